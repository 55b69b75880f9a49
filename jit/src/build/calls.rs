//! Calls: inlined, of other traces, and back into the VM.

use lvm_vm::bytecode::{Effect, ImportId, ListId, Op, Operand, Pc, Relation, Role};
use lvm_vm::runtime::{Access, UnitId};
use lvm_vm::trace::{Callee, ContextId, ExitKind};

use super::Builder;
use super::state::{HOST, SCALARS, type_of_class};
use crate::ir::{Address, Callout, CalloutId, Inst, Pointer, Type, Value};
use crate::native::{DIRECTORY_OFFSET, RETURNED, Row};

impl Builder<'_> {
    fn arguments(&mut self, list: ListId) -> Vec<Value> {
        self.plan.unit(self.context).lists[list.index()]
            .iter()
            .map(|&argument| self.read(argument))
            .collect()
    }

    pub(super) fn call(&mut self, result: Operand, arguments: ListId) {
        let arguments = self.arguments(arguments);
        match self
            .plan
            .graph
            .callee(self.context, self.pc)
            .expect("only recorded calls are planned")
        {
            Callee::Inlined(context) => self.inline_call(context, &arguments),
            Callee::Traced(unit) => self.call_trace(unit, &arguments, result),
        }
    }

    /// No guest frame is pushed, and the caller's registers stay in values. If the callee leaves
    /// by any exit but a return, each caller in turn stores its snapshot and notes the exit below it.
    fn call_trace(&mut self, unit: UnitId, arguments: &[Value], result: Operand) {
        let directory = self.session(DIRECTORY_OFFSET);
        let row = self.add(directory, (unit.index() * size_of::<Row>()) as u64);
        let code = self.load_word(Address { base: row, offset: 0, region: HOST }, Type::Int);
        self.guard(code);

        self.expose(Access::Writes, |_| true);
        let (root, offset) =
            (self.pointer(Pointer::Frame), 8 * self.plan.frame(self.context).end as i64);
        for (position, &argument) in (0..).zip(arguments) {
            self.store(
                Address { base: root, offset: offset + 8 * position, region: SCALARS },
                8,
                argument,
            );
        }
        let frame = self.add(root, offset as u64);
        let taken = self.emit(Inst::CallTrace { row, frame }, Type::Int);
        let exit = self.exit_here(ExitKind::Callee(unit));
        self.trace.snapshots[exit.index()].stores.push((Pointer::Trail, 0, taken));
        let condition = self.unsigned(taken, Relation::AtLeast, RETURNED);
        self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);

        // Knowing the result keeps the variable behind a returned reference inline.
        let code = &self.plan.program.unit(unit).unit.code;
        let mut results = code
            .iter()
            .filter_map(|op| if let Op::Return { value } = op { Some(*value) } else { None });
        let value = match results.next().filter(|&first| results.all(|other| other == first)) {
            Some(constant @ (Operand::Const(_) | Operand::Ref(_))) => self.read(constant),
            _ => {
                let from =
                    Address { base: self.pointer(Pointer::Trail), offset: 8, region: SCALARS };
                self.load_word(from, self.natural_type(result))
            }
        };
        self.write(result, value);
    }

    /// Leaves the root frame's result where a trace that called this one finds it.
    pub(super) fn pass_result(&mut self, value: Operand) {
        let (value, base) = (self.read(value), self.pointer(Pointer::Trail));
        self.store(Address { base, offset: 0, region: SCALARS }, 8, value);
    }

    fn inline_call(&mut self, callee: ContextId, arguments: &[Value]) {
        let loaded = self.plan.loaded(callee);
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
        let value = self.callout(
            Callout::Op(op.map(|_, _| ()), arguments.len()),
            arguments,
            ExitKind::Guard,
        );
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
