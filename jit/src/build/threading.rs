//! Jump threading: takes a path past a merge when the branch that follows has a known outcome on that path.
//!
//! For example, an inlined procedure may return a constant for failure, which its caller then tests.

use lvm_vm::bytecode::{Op, Operand, Reg};
use lvm_vm::trace::{Next, NodeId, Step};
use smallvec::SmallVec;

use super::Builder;
use crate::ir::Type;

/// The most ops that are duplicated on one path.
const MAX_AHEAD: u32 = 8;

/// What is known of an operand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Knowledge {
    Nothing,
    Kind,
    Bits,
}

impl Builder<'_> {
    /// Builds `node` on the current path if it leads to a branch with a known outcome. Returns whether it did.
    pub(super) fn thread(&mut self, node: NodeId) -> bool {
        if !(self.ahead > 0 || self.plan.is_join(node)) || !self.leads_to_decision(node) {
            return false;
        }
        let before =
            (self.context, self.pc, self.current_loop, self.seen, self.frequency, self.elsewhere);
        self.stand_at(node);
        self.ahead += 1;
        self.step(&self.plan.nodes[node.index()]);
        self.ahead -= 1;
        (self.context, self.pc, self.current_loop, self.seen, self.frequency, self.elsewhere) =
            before;
        true
    }

    /// Whether only jumps and moves lie between `id` and a fork whose outcome is known.
    fn leads_to_decision(&self, mut id: NodeId) -> bool {
        let (context, mut moved) =
            (self.plan.nodes[id.index()].context, SmallVec::<[(Reg, Knowledge); 4]>::new());
        for _ in self.ahead..MAX_AHEAD {
            let node = &self.plan.nodes[id.index()];
            let known = |operand| match operand {
                Operand::Reg(reg)
                    if let Some(&(_, known)) = moved.iter().rfind(|(to, _)| *to == reg) =>
                {
                    known
                }
                Operand::Reg(reg) => match self.state.registers[self.slot(context, reg)] {
                    Some(value) if self.trace.constant(value).is_some() => Knowledge::Bits,
                    Some(value) if self.trace.type_of(value) == Type::Real => Knowledge::Kind,
                    _ => Knowledge::Nothing,
                },
                Operand::Const(_) | Operand::Literal(_) => Knowledge::Bits,
                _ => Knowledge::Nothing,
            };
            id = match (self.plan.unit(context).code[node.pc.index()], &node.step) {
                _ if self.plan.loops.is_head(id) => return false,
                (Op::Branch { a, b, .. } | Op::BranchReal { a, b, .. }, _) => {
                    return known(a).min(known(b)) == Knowledge::Bits;
                }
                (Op::Match { a, .. } | Op::Unbox { a, .. }, _) => {
                    return known(a) != Knowledge::Nothing;
                }
                (Op::Jump { .. }, &Step::Then(Next::Node(next))) => next,
                (
                    Op::Move { result: Operand::Reg(to), a }
                    | Op::Copy { result: Operand::Reg(to), a },
                    &Step::Then(Next::Node(next)),
                ) => {
                    moved.push((to, known(a)));
                    next
                }
                _ => return false,
            };
        }
        false
    }
}
