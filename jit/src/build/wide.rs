//! The inline form of ops on long bitstrings, unrolled limb by limb.

use lvm_vm::bytecode::{Boundary, Op, Operand, Relation, Size, WideOperation, Width};

use super::Builder;
use super::fields::Field;
use super::memory::Target;
use crate::ir::{Binary, Inst, Type, Unary, Value};

/// The most limbs that are unrolled. Beyond 4096 bits, a call costs little compared with the work.
const MAX_LIMBS: usize = 64;
/// The most limb-by-limb products in one multiplication.
const MAX_PRODUCTS: usize = 24;
/// The fewest limbs for which vectors are used. A shorter bitstring has often just been stored limb by
/// limb, and a vector load would then stall on store forwarding.
const MIN_VECTOR_LIMBS: usize = 4;

impl Builder<'_> {
    /// A target that is short enough to unroll.
    pub(super) fn inline_target(&mut self, operand: Operand) -> Option<Target> {
        self.target(operand).filter(|target| target.size.limbs() <= MAX_LIMBS)
    }

    pub(super) fn zero_from(&mut self, target: &Target, limb: usize) {
        let zero = self.int(0u64);
        (limb..target.size.limbs()).for_each(|index| self.set_limb(target, index as u64, zero));
    }

    fn limbs(&mut self, target: &Target, count: usize) -> Vec<Value> {
        (0..count).map(|index| self.limb(target, index as u64)).collect()
    }

    /// Sets limb `index` of `to` to `value`, cut to `size`.
    fn put_limb(&mut self, to: &Target, index: usize, value: Value, size: Size) {
        let value = self.and(value, size.min(to.size).limb_mask(index));
        self.set_limb(to, index as u64, value);
    }

    pub(super) fn put_limbs(&mut self, to: &Target, limbs: &[Value], size: Size) {
        let count = limbs.len().min(to.size.limbs());
        limbs[..count]
            .iter()
            .enumerate()
            .for_each(|(index, &value)| self.put_limb(to, index, value, size));
        self.zero_from(to, count);
    }

    pub(super) fn wide_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::WideCopy { to, a, size } => self.bitwise(to, [a], size, |_, [a]| a),
            Op::WideNot { to, a, size } => {
                self.bitwise(to, [a], size, |this, [a]| this.unary(Unary::Not, a))
            }
            Op::Wide { to, a, b, operation, size } => match operation {
                WideOperation::And => self.bitwise(to, [a, b], size, |this, [a, b]| this.and(a, b)),
                WideOperation::Or => self.bitwise(to, [a, b], size, |this, [a, b]| this.or(a, b)),
                WideOperation::Xor => self.bitwise(to, [a, b], size, |this, [a, b]| this.xor(a, b)),
                WideOperation::Add | WideOperation::Sub => {
                    self.add_or_subtract(to, a, b, operation == WideOperation::Sub, size)
                }
                WideOperation::Mul => self.multiply(to, a, b, size),
                WideOperation::Div => None,
            },
            Op::WideCompare { result, a, b, test } => {
                self.compare_wide(a, b, test).map(|truth| self.write(result, truth))
            }
            Op::WideCountOnes { result, a } => self.summarise(result, a, |this, total, _, limb| {
                let ones = this.unary(Unary::CountOnes, limb);
                this.add(total, ones)
            }),
            Op::WideBitLength { result, a } => {
                self.summarise(result, a, |this, below, index, limb| {
                    let length = this.bit_length(limb);
                    let here = this.add(length, index as u64 * 64);
                    this.select(limb, here, below)
                })
            }
            Op::WideExtract { to, from, first, count, boundary } => {
                let (to, from) = (self.inline_target(to)?, self.target(from)?);
                let pieces = self.pieces(&from, first, count, boundary)?;
                let limbs: Vec<Value> =
                    pieces.into_iter().map(|piece| self.read_field(&from, piece)).collect();
                self.put_limbs(&to, &limbs, to.size);
                Some(())
            }
            Op::WideInsert { to, first, count, value, boundary } => {
                let (to, value) = (self.target(to)?, self.target(value)?);
                let pieces = self.pieces(&to, first, count, boundary)?;
                for (limb, piece) in self.limbs(&value, pieces.len()).into_iter().zip(pieces) {
                    self.write_field(&to, piece, limb);
                }
                Some(())
            }
            _ => None,
        }
    }

    /// Builds a bitwise op. Each result limb depends only on the same limb of the operands, so `to` may
    /// be an operand.
    fn bitwise<const N: usize>(
        &mut self,
        to: Operand,
        operands: [Operand; N],
        size: Size,
        combine: fn(&mut Self, [Value; N]) -> Value,
    ) -> Option<()> {
        let to = self.inline_target(to)?;
        let operands: [Target; N] = operands
            .map(|operand| self.target(operand))
            .into_iter()
            .collect::<Option<Vec<_>>>()?
            .try_into()
            .ok()?;
        let shortest =
            operands.iter().fold(size.min(to.size), |shortest, operand| shortest.min(operand.size));
        let whole_limbs = shortest.bits() as usize / 64;
        let in_vectors = if whole_limbs < MIN_VECTOR_LIMBS { 0 } else { whole_limbs & !1 };
        for bytes in (0..in_vectors as i64 * 8).step_by(16) {
            let load = |operand: Target| {
                self.emit(
                    Inst::Load { from: operand.at.plus(bytes), bytes: 16, width: Width::FULL },
                    Type::Vector,
                )
            };
            let vectors = operands.map(load);
            let value = combine(self, vectors);
            self.store(to.at.plus(bytes), 16, value);
        }
        for index in in_vectors..to.size.limbs() {
            let limbs = operands.map(|operand| self.limb(&operand, index as u64));
            let value = combine(self, limbs);
            self.put_limb(&to, index, value, size);
        }
        Some(())
    }

    /// The low limb of `a + b`, and its carry.
    fn add_carrying(&mut self, a: Value, b: Value) -> (Value, Value) {
        let sum = self.add(a, b);
        let is_trivial = [a, b].iter().any(|&side| self.trace.constant(side) == Some(0));
        (sum, if is_trivial { self.int(0u64) } else { self.unsigned(sum, Relation::Less, a) })
    }

    fn add_or_subtract(
        &mut self,
        to: Operand,
        a: Operand,
        b: Operand,
        subtracts: bool,
        size: Size,
    ) -> Option<()> {
        let (to, a, b) = (self.inline_target(to)?, self.target(a)?, self.target(b)?);
        let mut carry = self.int(u64::from(subtracts));
        for index in 0..to.size.limbs() {
            let (x, y) = (self.limb(&a, index as u64), self.limb(&b, index as u64));
            let y = if subtracts { self.unary(Unary::Not, y) } else { y };
            let (partial, first) = self.add_carrying(x, y);
            let (sum, second) = self.add_carrying(partial, carry);
            carry = self.or(first, second);
            self.put_limb(&to, index, sum, size);
        }
        Some(())
    }

    fn multiply(&mut self, to: Operand, a: Operand, b: Operand, size: Size) -> Option<()> {
        let (to, a, b) = (self.inline_target(to)?, self.target(a)?, self.target(b)?);
        let count = size.min(to.size).limbs();
        let (a_count, b_count) = (a.size.limbs().min(count), b.size.limbs().min(count));
        if a_count.min(b_count) > 1 && a_count * b_count > MAX_PRODUCTS {
            return None;
        }
        let (a, b) = (self.limbs(&a, a_count), self.limbs(&b, b_count));
        let mut product = vec![self.int(0u64); count + 1];
        for (row, &x) in a.iter().enumerate() {
            let mut carry = self.int(0u64);
            let end = count.min(row + b_count);
            for (sum, &y) in product[row..end].iter_mut().zip(&b) {
                let (low, high) = (self.mul(x, y), self.binary(Binary::MulHigh, x, y));
                let (partial, first) = self.add_carrying(low, carry);
                let second;
                (*sum, second) = self.add_carrying(partial, *sum);
                let carries = self.add(first, second);
                carry = self.add(high, carries);
            }
            product[end] = carry;
        }
        self.put_limbs(&to, &product[..count], size);
        Some(())
    }

    fn compare_wide(&mut self, a: Operand, b: Operand, test: Relation) -> Option<Value> {
        let (a, b) = (self.inline_target(a)?, self.inline_target(b)?);
        let count = a.size.max(b.size).limbs();
        let pairs = self.limbs(&a, count).into_iter().zip(self.limbs(&b, count));
        let zero = self.int(0u64);
        // The highest pair that differs decides. Equality needs only to know whether there is one.
        let (x, y) = pairs.fold((zero, zero), |(below_x, below_y), (x, y)| {
            let difference = self.xor(x, y);
            match test.is_order() {
                true => (self.select(difference, x, below_x), self.select(difference, y, below_y)),
                false => (self.or(below_x, difference), zero),
            }
        });
        Some(self.unsigned(x, test, y))
    }

    /// Folds the limbs of `a`, lowest first, starting from zero.
    fn summarise(
        &mut self,
        result: Operand,
        a: Operand,
        step: fn(&mut Self, Value, usize, Value) -> Value,
    ) -> Option<()> {
        let a = self.inline_target(a)?;
        let mut summary = self.int(0u64);
        for index in 0..a.size.limbs() {
            let limb = self.limb(&a, index as u64);
            summary = step(self, summary, index, limb);
        }
        self.write(result, summary);
        Some(())
    }

    /// Checks a field whose length is constant or has always been short, and cuts it into pieces of
    /// a limb each.
    fn pieces(
        &mut self,
        of: &Target,
        first: Operand,
        count: Operand,
        boundary: Boundary,
    ) -> Option<Vec<Field>> {
        let bits = self.word(count);
        if self.trace.constant(bits).is_none() && !self.seen.has_many() {
            let is_short = self.unsigned(bits, Relation::AtMost, 64u32);
            self.guard_seen(is_short);
            return Some(vec![self.field(first, count, of.size, boundary)]);
        }
        let bits = self
            .trace
            .constant(bits)
            .filter(|&bits| bits <= u64::from(of.size.bits()).min(MAX_LIMBS as u64 * 64))?
            as u32;
        let start = self.field(first, count, of.size, boundary).offset;
        let piece = |done: u32| {
            let offset = self.add(start, done);
            self.fixed_field(offset, (bits - done).min(64))
        };
        Some((0..bits).step_by(64).map(piece).collect())
    }
}
