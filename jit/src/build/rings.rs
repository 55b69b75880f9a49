//! The inline form of the ops on rings.

use lvm_vm::bytecode::{Op, Operand, Relation};
use lvm_vm::semantics::descriptor::RingEnd;

use super::Builder;
use crate::ir::Value;

/// A [`lvm_vm::semantics::descriptor::Ring`] whose fields are SSA values.
#[derive(Clone, Copy)]
struct Ring {
    front: Value,
    rear: Value,
    count: Value,
}

impl Builder<'_> {
    fn ring(&mut self, count: Value, selector: Operand) -> Ring {
        let [selector, _] = self.halves(selector);
        Ring {
            front: self.shift_right(selector, 16u32),
            rear: self.and(selector, 0xFFFFu32),
            count,
        }
    }

    fn after(&mut self, ring: Ring, position: Value) -> Value {
        let next = self.add(position, 1u32);
        let wraps = self.unsigned(next, Relation::Equal, ring.count);
        self.select(wraps, 0u32, next)
    }

    fn before(&mut self, ring: Ring, position: Value) -> Value {
        let from = self.select(position, position, ring.count);
        self.sub(from, 1u32)
    }

    /// The conditions under which the ring has an element at `end`.
    fn ring_conditions(&mut self, ring: Ring, end: RingEnd) -> [Value; 3] {
        let rear = if matches!(end, RingEnd::Front | RingEnd::Rear) {
            ring.rear
        } else {
            self.after(ring, ring.rear)
        };
        let [front_fits, rear_fits] = [ring.front, ring.rear]
            .map(|position| self.unsigned(position, Relation::Less, ring.count));
        [front_fits, rear_fits, self.unsigned(ring.front, Relation::Unequal, rear)]
    }

    pub(super) fn ring_op(&mut self, op: Op) -> Option<()> {
        let (result, value) = match op {
            Op::RingHas { result, vector, selector, end } => {
                let count = self.vector(vector).count;
                let ring = self.ring(count, selector);
                let [front_fits, rear_fits, has_end] = self.ring_conditions(ring, end);
                // A selector is very rarely out of bounds, so that case is left to the interpreter.
                [front_fits, rear_fits].into_iter().for_each(|fits| self.guard(fits));
                (result, has_end)
            }
            Op::RingSubscript { result, vector, selector, end, .. } => {
                let vector = self.vector(vector);
                let ring = self.ring(vector.count, selector);
                self.ring_conditions(ring, end).into_iter().for_each(|holds| self.guard(holds));
                let position = match end {
                    RingEnd::Front => ring.front,
                    RingEnd::Rear => self.before(ring, ring.rear),
                    RingEnd::BeforeFront => self.before(ring, ring.front),
                    RingEnd::AfterRear => ring.rear,
                };
                (result, self.add(position, vector.origin))
            }
            Op::RingMove { result, vector, selector, end } => {
                let [first, _] = self.halves(vector);
                let last = self.and(first, 0xFFFFu32);
                let count = self.add(last, 1u32);
                let ring = self.ring(count, selector);
                let (front, rear) = match end {
                    RingEnd::Front => (self.after(ring, ring.front), ring.rear),
                    RingEnd::Rear => (ring.front, self.before(ring, ring.rear)),
                    RingEnd::BeforeFront => (self.before(ring, ring.front), ring.rear),
                    RingEnd::AfterRear => (ring.front, self.after(ring, ring.rear)),
                };
                let high = self.shift_left(front, 16u32);
                (result, self.or(high, rear))
            }
            not_ring_op!() => return None,
        };
        self.write(result, value);
        Some(())
    }
}
