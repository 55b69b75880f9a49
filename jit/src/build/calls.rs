//! Calls: inlined, of other traces, and back into the VM.

use lvm_vm::bytecode::{Class, Effect, ImportId, ListId, Op, Operand, Pc, Relation, Role};
use lvm_vm::runtime::{Access, UnitId};
use lvm_vm::trace::{Callee, ContextId, ExitKind};
use lvm_vm::values;

use super::Builder;
use super::emit::Int;
use super::values::PARTS;
use crate::ir::{Address, Callout, CalloutId, HOST, Inst, Pointer, SCALARS, Type, Value};
use crate::native::{
    DIRECTORY_OFFSET, DIRECTORY_ROWS_OFFSET, FRAME_BYTES_OFFSET, MEMORY_END_OFFSET, RETURNED, Row,
    STACK_LIMIT_OFFSET, TRAIL_LIMIT_OFFSET,
};

impl Builder<'_> {
    fn arguments(&mut self, list: ListId) -> Vec<Value> {
        self.plan.unit(self.context).lists[list.index()]
            .iter()
            .map(|&argument| self.read(argument))
            .collect()
    }

    /// `procedure` is the value that an `Apply` calls.
    pub(super) fn call(&mut self, result: Operand, procedure: Option<Operand>, arguments: ListId) {
        let arguments = self.arguments(arguments);
        let callee =
            self.plan.graph.callee(self.context, self.pc).expect("only recorded calls are planned");
        let unit = match callee {
            Callee::Inlined(context) => Some(self.plan.graph.context(context).unit),
            Callee::Traced(unit) => Some(unit),
            Callee::Varying => None,
        };
        let procedure = procedure.map(|procedure| self.word(procedure));
        if let Some((procedure, unit)) = procedure.zip(unit) {
            let expected = values::Value::procedure_word(unit, arguments.len());
            let is_same = self.unsigned(procedure, Relation::Equal, expected);
            self.guard_seen(is_same);
        }
        let row = match (callee, procedure) {
            (Callee::Inlined(context), _) => return self.inline_call(context, &arguments),
            (Callee::Traced(unit), _) => self.row_of(unit.0),
            (Callee::Varying, procedure) => {
                self.row_of_procedure(procedure.expect("only Apply varies"), arguments.len())
            }
        };
        self.check_depth();
        self.call_trace(row, unit, &arguments, result);
    }

    /// Leaves the call to the interpreter unless the host's stack and the trail have room for one
    /// more trace. Every caller then leaves too, so the interpreter starts again with both empty.
    fn check_depth(&mut self) {
        for (pointer, relation, limit) in [
            (Pointer::Stack, Relation::AtLeast, STACK_LIMIT_OFFSET),
            (Pointer::Trail, Relation::Less, TRAIL_LIMIT_OFFSET),
        ] {
            let (pointer, limit) = (self.pointer(pointer), self.in_session(limit));
            let limit = self.read_fixed(limit);
            let has_room = self.unsigned(pointer, relation, limit);
            self.guard(has_room);
        }
    }

    /// The row of the directory for a unit, which must have a trace.
    fn row_of(&mut self, unit: impl Int) -> Value {
        let unit = self.int(unit);
        let (directory, bytes) =
            (self.session(DIRECTORY_OFFSET), self.mul(unit, size_of::<Row>() as u64));
        let row = self.add(directory, bytes);
        let code = self.load_word(Address { base: row, offset: 0, region: HOST }, Type::Int);
        // Recording the call again is what gets a trace for a procedure not met before.
        if self.trace.constant(unit).is_some() {
            self.guard(code)
        } else {
            self.guard_seen(code)
        }
        row
    }

    fn row_of_procedure(&mut self, procedure: Value, arity: usize) -> Value {
        let unit = self.sub(procedure, values::Value::procedure_word(UnitId(0), arity));
        let rows = self.session(DIRECTORY_ROWS_OFFSET);
        let is_listed = self.unsigned(unit, Relation::Less, rows);
        self.guard_seen(is_listed);
        let row = self.row_of(unit);

        let from = Address { base: row, offset: FRAME_BYTES_OFFSET as i64, region: HOST };
        let (bytes, root) = (self.load_word(from, Type::Int), self.pointer(Pointer::Frame));
        let frame = self.add(root, 8 * self.plan.frame(self.context).end as u64);
        let (needed, end) = (self.add(frame, bytes), self.session(MEMORY_END_OFFSET));
        let fits = self.unsigned(needed, Relation::AtMost, end);
        self.guard(fits);
        row
    }

    /// No guest frame is pushed, and the caller's registers stay in values. If the callee leaves
    /// by any exit but a return, each caller in turn stores its snapshot and notes the exit below it.
    fn call_trace(
        &mut self,
        row: Value,
        unit: Option<UnitId>,
        arguments: &[Value],
        result: Operand,
    ) {
        self.expose(Access::Writes, |_| true);
        let is_own = unit == Some(self.plan.graph.head.unit);
        let is_trusted = is_own && self.trusts_recursion;
        self.disturbs_scopes |= !is_own;
        if is_trusted {
            self.lend_cells()
        } else {
            self.expose_cells(|_| true)
        }
        if self.may_bind_for_caller(unit, arguments.len()) {
            self.release_scopes();
        }
        self.heap_changed(&PARTS);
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
        let trail = Address { base: self.pointer(Pointer::Trail), offset: 0, region: SCALARS };
        self.trace.snapshots[exit.index()].stores.push((trail, taken));
        let condition = self.unsigned(taken, Relation::AtLeast, RETURNED);
        self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);

        // Knowing the result keeps the variable behind a returned reference inline.
        let code = unit.map_or(&[][..], |unit| &self.plan.program.unit(unit).unit.code);
        let mut results = code
            .iter()
            .filter_map(|op| if let Op::Return { value } = op { Some(*value) } else { None });
        let value = match results.next().filter(|&first| results.all(|other| other == first)) {
            Some(constant @ (Operand::Const(_) | Operand::Ref(_))) => self.read(constant),
            _ => self.load_word(trail.plus(8), self.natural_type(result)),
        };
        self.write(result, value);
        if !is_trusted {
            self.check_scopes(self.pc.next());
        }
        self.check_templates(self.pc.next());
    }

    /// Whether the callee is likely to bind a cell in its caller's block, and so fail `check_scopes`.
    fn may_bind_for_caller(&self, callee: Option<UnitId>, arity: usize) -> bool {
        let program = self.plan.program;
        let binds = |unit| program.unit(unit).binds_for_caller;
        match callee {
            Some(unit) => binds(unit),
            None => (0..program.unit_count())
                .map(UnitId::at)
                .any(|unit| binds(unit) && program.unit(unit).unit.parameters.len() == arity),
        }
    }

    /// Leaves the root frame's result where a trace that called this one finds it.
    pub(super) fn pass_result(&mut self, value: Operand) {
        self.disturbs_scopes |= self.has_open_blocks();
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
                Some(self.held_as(value, loaded.unit.registers[reg.index()]));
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
        (self.context, self.elsewhere) = (caller, Some((caller, call)));
        if let Some(result) = self.plan.unit(caller).code[call.index()].output() {
            self.write(result, value);
        }
    }

    pub(super) fn call_host(&mut self, result: Operand, routine: ImportId, arguments: ListId) {
        let arguments = self.arguments(arguments);
        self.expose_statics(self.plan.program.access(routine), None);
        let value =
            self.callout(Callout::Host(routine, arguments.len()), arguments, ExitKind::HostFault);
        let signature = &self.plan.program.module().imports[routine.index()].signature;
        if signature.result == Class::Value || signature.parameters.contains(&Class::Value) {
            self.heap_changed(&PARTS);
        }
        self.write(result, value);
    }

    /// Has the VM carry out an op. If it fails it has changed nothing, so the interpreter can repeat it.
    pub(super) fn call_op(&mut self, op: Op) {
        let mut arguments = Vec::new();
        let (mut may_touch_statics, mut has_values) = (false, false);
        op.for_each_operand(|role, operand| {
            if role.reads() {
                arguments.push(self.read(operand));
            }
            has_values |= self.plan.unit(self.context).class_of(operand) == Class::Value;
            may_touch_statics |= role == Role::InRef
                && self.target(operand).is_none_or(|target| target.may_be_static());
        });
        if may_touch_statics {
            self.expose_statics(
                if op.info().effect == Effect::Writes { Access::Writes } else { Access::Reads },
                None,
            );
        }
        self.expose_to(op);
        let value = self.callout(
            Callout::Op(op.map(|_, _| ()), arguments.len()),
            arguments,
            ExitKind::Guard,
        );
        if has_values {
            self.heap_changed(&PARTS);
        }
        if let Some(result) = op.output() {
            self.write(result, value);
        }
    }

    pub(super) fn callout(
        &mut self,
        callout: Callout,
        arguments: Vec<Value>,
        on_failure: ExitKind,
    ) -> Value {
        let (callout, exit) =
            (CalloutId::push(&mut self.trace.callouts, callout), self.exit_here(on_failure));
        self.emit(Inst::Call { callout, arguments, exit }, Type::Int)
    }
}
