//! Finds the branches that are better computed than predicted.

use lvm_vm::bytecode::Size;
use lvm_vm::bytecode::{Class, Effect, Op, Operand, Pc};
use lvm_vm::trace::ContextId;

use super::Plan;

/// The most instructions in one arm, jumps included.
const MAX_ARM: usize = 8;
/// A branch that goes one way this many times more than the other is left to the predictor.
const PREDICTABLE: u32 = 8;

/// Positions that run one after another. The last is where the other arm joins this one.
pub(crate) type Arm = Vec<Pc>;

fn pointer_of(op: Op) -> Option<Operand> {
    if let Op::LoadPart { pointer, .. } = op { Some(pointer) } else { None }
}

impl Plan<'_> {
    /// The taken and untaken arms of a branch, and where they join, if a select would be better.
    pub(super) fn short_arms(
        &self,
        context: ContextId,
        pc: Pc,
        target: Pc,
    ) -> Option<(Arm, Arm, Pc)> {
        let counts = [target, pc.next()].map(|to| self.graph.taken(context, pc, to));
        if counts[0].min(counts[1]).saturating_mul(PREDICTABLE) <= counts[0].max(counts[1]) {
            return None;
        }
        let [mut taken, mut not_taken]: [Arm; 2] = [target, pc.next()].map(|start| {
            std::iter::successors(Some(start), |&pc| self.harmless_successor(context, pc))
                .take(MAX_ARM + 1)
                .collect()
        });
        let join = *taken.iter().find(|pc| not_taken.contains(pc))?;
        for arm in [&mut taken, &mut not_taken] {
            arm.truncate(arm.iter().position(|&pc| pc == join)? + 1);
        }
        // A read that fails needlessly is an exit, so both arms must read through the same pointers.
        let pointers = |arm: &Arm| {
            let ops = arm[..arm.len() - 1].iter().map(|pc| self.unit(context).code[pc.index()]);
            let written: Vec<_> = ops.clone().map(|op| op.output()).collect();
            let pointers =
                ops.enumerate().filter_map(|(position, op)| Some((pointer_of(op)?, position)));
            pointers
                .map(|(pointer, position)| {
                    (!written[..position].contains(&Some(pointer))).then_some(pointer)
                })
                .collect::<Option<Vec<_>>>()
        };
        (pointers(&taken)? == pointers(&not_taken)?).then_some((taken, not_taken, join))
    }

    /// What runs after `pc`, if running `pc` needlessly does no harm and only one thing has followed it.
    fn harmless_successor(&self, context: ContextId, pc: Pc) -> Option<Pc> {
        let unit = self.unit(context);
        match unit.code[pc.index()] {
            _ if !self.graph.contains(context, pc) => None,
            Op::Jump { target } => Some(target),
            Op::Branch { target, .. } | Op::BranchReal { target, .. } => {
                let mut seen = [target, pc.next()]
                    .into_iter()
                    .filter(|&to| self.graph.taken(context, pc, to) > 0);
                seen.next().filter(|_| seen.next().is_none())
            }
            Op::LoadPart {
                store: Operand::Ref(store),
                template: Operand::Static(template),
                ..
            } => {
                let place = self.program.place(store);
                let is_inline = place.is_array && !place.is_stacked && place.size <= Size::REGISTER;
                (is_inline && self.templates.contains_key(&template)).then(|| pc.next())
            }
            op => {
                // An op on a reference may have to call the VM, and a select would hide a value's kind.
                let mut is_harmless = op.info().effect == Effect::Pure;
                op.for_each_operand(|_, operand| {
                    is_harmless &= matches!(operand, Operand::Ref(_))
                        || unit.class_of(operand).agrees_with(Class::Word);
                });
                is_harmless.then(|| pc.next())
            }
        }
    }
}
