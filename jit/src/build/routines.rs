//! Calls back into the VM: of library routines, and for the ops that have no inline form.

use lvm_vm::bytecode::{Class, Effect, ImportId, ListId, Op, Operand, Role};
use lvm_vm::runtime::Access;
use lvm_vm::runtime::routine::{Effects, HeapAccess};
use lvm_vm::trace::ExitKind;

use super::Builder;
use crate::ir::{Callee, Inst, Part, Type, Value};
use crate::native::Direct;

impl Builder<'_> {
    pub(super) fn words(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.word(operand)).collect()
    }

    pub(super) fn call_host(&mut self, result: Operand, routine: ImportId, arguments: ListId) {
        let operands = self.operands(arguments);
        self.expose_statics(self.plan.program.routine(routine).effects.variables, None);
        let value = self
            .intrinsic(routine, operands)
            .unwrap_or_else(|| self.call_routine(routine, operands));
        self.write(result, value);
    }

    pub(super) fn call_routine(&mut self, routine: ImportId, operands: &[Operand]) -> Value {
        let Effects { heap, variables } = self.plan.program.routine(routine).effects;
        let (arguments, exit) = (self.words(operands), self.exit_here(ExitKind::HostFault));
        let callee = Callee::Routine(routine, variables);
        let value = self.emit(Inst::Call { callee, arguments, exit }, Type::Int);
        self.heap_changed(match heap {
            HeapAccess::Reads | HeapAccess::Allocates => &[],
            HeapAccess::Updates => &[Part::Members, Part::Fields],
            HeapAccess::Writes => &Part::CHANGING,
        });
        value
    }

    /// Builds a call to the VM's function for an op that has no inline form.
    pub(super) fn call_op(&mut self, op: Op) {
        let (mut may_touch_statics, mut has_values) = (false, false);
        op.for_each_operand(|role, operand| {
            has_values |= self.plan.unit(self.context).class_of(operand) == Class::Value;
            may_touch_statics |= role == Role::InRef
                && self.target(operand).is_none_or(|target| target.may_be_static());
        });
        let (direct, arguments) = self.direct_call_for(op);
        let writes = op.info().effect == Effect::Writes;
        if may_touch_statics {
            self.expose_statics(if writes { Access::Writes } else { Access::Reads }, None);
        }
        let value = self.call_directly(direct, arguments);
        if has_values && writes {
            self.heap_changed(&Part::CHANGING);
        }
        op.output().into_iter().for_each(|result| self.write(result, value));
    }

    pub(super) fn direct_call_for(&mut self, op: Op) -> (Direct, Vec<Value>) {
        let (direct, operands, immediates) = Direct::of(&op).expect("the op has been built inline");
        let mut arguments = self.words(&operands);
        arguments.extend(immediates.into_iter().map(|immediate| self.int(immediate)));
        (direct, arguments)
    }

    /// Calls a VM function. One that fails has changed nothing, so the trace exits and the interpreter
    /// repeats the op.
    pub(super) fn call_directly(&mut self, direct: Direct, arguments: Vec<Value>) -> Value {
        let exit = self.exit_here(ExitKind::Guard);
        self.emit(Inst::Call { callee: Callee::Direct(direct), arguments, exit }, Type::Int)
    }
}
