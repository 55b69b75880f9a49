//! Inlined calls, and calls from the trace back into the VM.

use lvm_vm::bytecode::{Effect, ImportId, ListId, Op, Operand, Pc, Role};
use lvm_vm::runtime::Access;
use lvm_vm::trace::ExitKind;

use super::Builder;
use super::state::type_of_class;
use crate::ir::{Callout, CalloutId, Inst, Type, Value};

impl Builder<'_> {
    fn arguments(&mut self, list: ListId) -> Vec<Value> {
        self.plan.unit(self.context).lists[list.index()]
            .iter()
            .map(|&argument| self.read(argument))
            .collect()
    }

    pub(super) fn inline_call(&mut self, arguments: ListId) {
        let callee =
            self.plan.graph.callee(self.context, self.pc).expect("only recorded calls are planned");
        let (arguments, loaded) = (self.arguments(arguments), self.plan.loaded(callee));
        self.state.registers.resize(self.plan.frame(callee).end, None);
        for &reg in loaded.liveness().before(Pc(0)) {
            let value = arguments.get(reg.index()).copied().unwrap_or_else(|| self.int(0u64));
            let slot = self.slot(callee, reg);
            self.state.registers[slot] =
                Some(self.typed(value, type_of_class(loaded.unit.registers[reg.index()])));
        }
    }

    pub(super) fn inline_return(&mut self, value: Operand) {
        let (caller, call) = self
            .plan
            .graph
            .context(self.context)
            .caller
            .expect("the root frame's return is an exit");
        let value = self.read(value);
        self.state.registers.truncate(self.plan.frame(caller).end);
        self.context = caller;
        if let Some(result) = self.plan.unit(caller).code[call.index()].output() {
            self.write(result, value);
        }
    }

    pub(super) fn call_host(&mut self, result: Operand, routine: ImportId, arguments: ListId) {
        let arguments = self.arguments(arguments);
        self.expose_statics(self.plan.program.access(routine), None);
        let value =
            self.callout(Callout::Host(routine, arguments.len()), arguments, ExitKind::HostFault);
        self.write(result, value);
    }

    /// Has the VM carry out an op. If it fails it has changed nothing, so the interpreter can repeat it.
    pub(super) fn call_op(&mut self, op: Op) {
        let mut arguments = Vec::new();
        let mut may_touch_statics = false;
        op.for_each_operand(|role, operand| {
            if role.reads() {
                arguments.push(self.read(operand));
            }
            may_touch_statics |= role == Role::InRef
                && self.target(operand).is_none_or(|target| target.may_be_static());
        });
        if may_touch_statics {
            self.expose_statics(
                if op.info().effect == Effect::Writes { Access::Writes } else { Access::Reads },
                None,
            );
        }
        let value = self.callout(Callout::Op(op.map(|_, _| ())), arguments, ExitKind::Guard);
        if let Some(result) = op.output() {
            self.write(result, value);
        }
    }

    fn callout(&mut self, callout: Callout, arguments: Vec<Value>, on_failure: ExitKind) -> Value {
        let (callout, exit) =
            (CalloutId::push(&mut self.trace.callouts, callout), self.exit_here(on_failure));
        self.emit(Inst::Call { callout, arguments, exit }, Type::Int)
    }
}
