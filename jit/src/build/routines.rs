//! Calls back into the VM: of library routines, and for the ops that have no inline form.

use lvm_vm::bytecode::{Class, Effect, ImportId, ListId, Op, Operand, Role};
use lvm_vm::runtime::typed::{Effects, TypedBody};
use lvm_vm::runtime::{Access, Body};
use lvm_vm::trace::{ExitKind, MAX_ARGUMENTS};

use super::Builder;
use crate::ir::{Callee, Inst, Part, Type, Value};
use crate::native::Direct;

impl Builder<'_> {
    pub(super) fn words(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.word(operand)).collect()
    }

    fn pass_in_session(&mut self, arguments: &[Value]) {
        let fit = self.int(u64::from(arguments.len() <= MAX_ARGUMENTS));
        self.guard(fit);
        for (position, &argument) in arguments.iter().enumerate().take(MAX_ARGUMENTS) {
            let to = self.argument_address(position);
            self.store(to, 8, argument);
        }
    }

    pub(super) fn call_host(&mut self, result: Operand, routine: ImportId, arguments: ListId) {
        let operands = self.operands(arguments);
        let value = match self.plan.program.body(routine) {
            Body::General(_, access, shortcut) => {
                self.expose_statics(access, None);
                let call = |this: &mut Self| this.call_general(routine, operands);
                shortcut
                    .and_then(|shortcut| self.span_shortcut(shortcut, operands, call))
                    .unwrap_or_else(|| call(self))
            }
            Body::Typed(body) => self
                .shortcut(routine, body, operands)
                .unwrap_or_else(|| self.call_typed(routine, body, operands)),
        };
        self.write(result, value);
    }

    fn call_general(&mut self, routine: ImportId, operands: &[Operand]) -> Value {
        let arguments = self.words(operands);
        self.pass_in_session(&arguments);
        let (arguments, exit) = (
            vec![self.int(routine.0), self.int(operands.len() as u64)],
            self.exit_here(ExitKind::HostFault),
        );
        let value = self.emit(
            Inst::Call { callee: Callee::Direct(Direct::Routine), arguments, exit },
            Type::Int,
        );
        let signature = &self.plan.program.module().imports[routine.index()].signature;
        if signature.result == Class::Value || signature.parameters.contains(&Class::Value) {
            self.heap_changed(&Part::CHANGING);
        }
        value
    }

    pub(super) fn call_typed(
        &mut self,
        routine: ImportId,
        body: TypedBody,
        operands: &[Operand],
    ) -> Value {
        let (arguments, exit) = (self.words(operands), self.exit_here(ExitKind::HostFault));
        let value =
            self.emit(Inst::Call { callee: Callee::Typed(routine), arguments, exit }, Type::Int);
        self.heap_changed(match body.effects {
            Effects::Reads | Effects::Allocates => &[],
            Effects::Updates => &[Part::Members, Part::Fields],
            Effects::Writes => &Part::CHANGING,
        });
        value
    }

    /// Has the VM carry out an op.
    pub(super) fn call_op(&mut self, op: Op) {
        let mut arguments = Vec::new();
        let (mut may_touch_statics, mut has_values) = (false, false);
        op.for_each_operand(|role, operand| {
            if role.reads() {
                arguments.push(self.word(operand));
            }
            has_values |= self.plan.unit(self.context).class_of(operand) == Class::Value;
            may_touch_statics |= role == Role::InRef
                && self.target(operand).is_none_or(|target| target.may_be_static());
        });
        let writes = op.info().effect == Effect::Writes;
        if may_touch_statics {
            self.expose_statics(if writes { Access::Writes } else { Access::Reads }, None);
        }
        let value = match Direct::of(&op) {
            Some((direct, size)) => {
                arguments.extend(size.map(|size| self.int(size.bits())));
                self.call_directly(direct, arguments)
            }
            None => {
                self.pass_in_session(&arguments);
                let place = vec![
                    self.int(self.plan.region.context(self.context).unit.0),
                    self.int(self.pc.0),
                ];
                self.call_directly(Direct::Op, place)
            }
        };
        if has_values && writes {
            self.heap_changed(&Part::CHANGING);
        }
        op.output().into_iter().for_each(|result| self.write(result, value));
    }

    /// If it fails it has changed nothing, so the interpreter can repeat the op.
    pub(super) fn call_directly(&mut self, direct: Direct, arguments: Vec<Value>) -> Value {
        let exit = self.exit_here(ExitKind::Guard);
        self.emit(Inst::Call { callee: Callee::Direct(direct), arguments, exit }, Type::Int)
    }
}
