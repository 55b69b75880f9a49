//! Calls of units, whether inlined or made to another trace, and returns and escapes from them.

use lvm_vm::bytecode::{Class, ListId, Op, Operand, Pc, Relation, VariableId};
use lvm_vm::runtime::{Access, Landing, Reference, UnitId};
use lvm_vm::trace::{Callee, ContextId, ExitKind, Summary};
use lvm_vm::values;

use super::Builder;
use crate::ir::{self, Address, HOST, Inst, Part, Terminator, Type, Value};
use crate::native::{REGISTER_ARGUMENTS, field};

impl<'a> Builder<'a> {
    pub(super) fn operands(&self, list: ListId) -> &'a [Operand] {
        &self.plan.unit(self.context).lists[list.index()]
    }

    pub(super) fn argument_address(&mut self, position: usize) -> Address {
        self.passed(field::ARGUMENTS + 8 * position)
    }

    pub(super) fn call(&mut self, op: Op, callee: Callee) {
        let (result, procedure, operands) = match op {
            Op::Call { result, arguments, .. } => (result, None, self.operands(arguments)),
            Op::Apply { result, callee, arguments } => {
                (result, Some(self.word(callee)), self.operands(arguments))
            }
            _ => unreachable!("only calls are planned as calls"),
        };
        let unit = match callee {
            Callee::Inlined(context) => Some(self.plan.region.context(context).unit),
            Callee::Traced(unit) => Some(unit),
            Callee::Varying => None,
        };
        let row = match (procedure, unit) {
            (Some(procedure), None) => self.row_of(procedure, operands.len()),
            (Some(procedure), Some(unit)) => {
                let is_same = self.unsigned(
                    procedure,
                    Relation::Equal,
                    values::Value::procedure_word(unit, operands.len()),
                );
                self.guard_seen(is_same);
                self.int(unit.0)
            }
            (None, unit) => self.int(unit.expect("only Apply varies").0),
        };
        let arguments = Vec::from_iter(operands.iter().map(|&operand| self.read(operand)));
        if let Callee::Inlined(context) = callee {
            return self.start_frame(context, Pc(0), &arguments);
        }
        let (unknown, summaries) = (Summary::unknown(), &self.plan.region.summaries);
        let summary =
            unit.and_then(|unit| summaries.get(&unit)).map_or(&unknown, |summary| summary);
        self.expose_to_callee(summary, operands, &arguments);
        let given = self.call_trace(row, summary, &arguments);
        let value = unit.and_then(|unit| self.only_result(unit)).unwrap_or(given);
        self.write(result, value);
    }

    /// Guards that a value is a procedure of `arity` arguments, and returns its index in the directory of traces.
    fn row_of(&mut self, procedure: Value, arity: usize) -> Value {
        let unit = self.sub(procedure, values::Value::procedure_word(UnitId(0), arity));
        let rows = self.session(field::DIRECTORY_ROWS);
        let is_listed = self.unsigned(unit, Relation::Less, rows);
        self.guard_seen(is_listed);
        unit
    }

    fn expose_to_callee(&mut self, summary: &Summary, operands: &[Operand], arguments: &[Value]) {
        let (program, caller) = (self.plan.program, self.plan.unit(self.context));
        let references = operands
            .iter()
            .zip(arguments)
            .filter(|(operand, _)| caller.class_of(**operand) == Class::Reference);
        let variable_of = |bits| Reference::from_bits(bits).variable();
        let given: Vec<Option<Option<VariableId>>> =
            references.map(|(_, &value)| self.trace.constant(value).map(variable_of)).collect();
        let reaches_any = summary.uses_references || given.contains(&None);
        self.expose(|variable| {
            match given.contains(&Some(Some(variable)))
                || (reaches_any && program.is_referenced(variable))
            {
                true => Access::Writes,
                false => summary.access(variable),
            }
        });
        // Reloading a clean static variable after the call costs less than spilling it across the call.
        let pinned = Vec::from_iter(self.pinned_here().iter().map(|&(variable, _)| variable));
        self.state.statics.retain(|variable, cached| cached.is_dirty || pinned.contains(variable));
        if summary.works_on_values {
            self.expose_cells();
        }
    }

    /// Calls another trace. No guest frame is pushed, and the caller's registers stay in SSA values. If
    /// the callee exits or has no trace, each caller in turn exits at its call.
    fn call_trace(&mut self, row: Value, summary: &Summary, arguments: &[Value]) -> Value {
        let lent = if summary.works_on_values { self.lend_scopes() } else { Vec::new() };
        for (position, &argument) in arguments.iter().enumerate().skip(REGISTER_ARGUMENTS) {
            let to = self.argument_address(position);
            self.store(to, 8, argument);
        }
        let entry_table = Address { base: self.session(field::DIRECTORY), offset: 0, region: HOST };
        let from = self.indexed(entry_table, row, 8);
        let mut words = vec![self.load_word(from, Type::Int)];
        words.extend(
            arguments
                .iter()
                .take(REGISTER_ARGUMENTS)
                .map(|&argument| self.typed(argument, Type::Int)),
        );
        let exit = self.exit_here(ExitKind::Call);
        self.trace.snapshots[exit.index()].slots.splice(0..0, lent.iter().map(|lent| lent.slot()));
        let result =
            self.emit(Inst::Call { callee: ir::Callee::Trace, arguments: words, exit }, Type::Int);
        self.take_back(lent);
        if summary.works_on_values {
            self.heap_changed(&Part::CHANGING);
        }
        result
    }

    /// The result of a unit that always returns the same constant or reference. Knowing the reference
    /// lets accesses through it stay inline.
    fn only_result(&mut self, unit: UnitId) -> Option<Value> {
        let code = self.plan.program.unit(unit).unit.code.iter();
        let mut results =
            code.filter_map(|op| if let Op::Return { value } = op { Some(*value) } else { None });
        let first =
            results.next().filter(|first| matches!(first, Operand::Const(_) | Operand::Ref(_)))?;
        results.all(|other| other == first).then(|| self.read(first))
    }

    pub(super) fn return_from_trace(&mut self, op: Op) {
        let Op::Return { value } = op else { unreachable!("only a return is planned as one") };
        let result = self.word(value);
        self.expose(|_| Access::Reads);
        self.flush_cells(|_| true);
        self.count_scopes(0);
        self.end_block(Terminator::Return(result));
    }

    /// Makes `context` the top frame, about to run `pc`. Its registers after `arguments` are zero.
    fn start_frame(&mut self, context: ContextId, pc: Pc, arguments: &[Value]) {
        let loaded = self.plan.loaded(context);
        self.state.registers.resize(self.plan.frame(context).end, None);
        for reg in loaded.liveness().before(pc).iter() {
            let value = arguments.get(reg.index()).copied().unwrap_or_else(|| self.int(0u64));
            let slot = self.slot(context, reg);
            self.state.registers[slot] =
                Some(self.held_as(value, loaded.unit.registers[reg.index()]));
        }
    }

    pub(super) fn escape(&mut self, op: Op, landing: Landing) {
        if let Op::EscapeToLabel { cell } = op {
            self.check_label(cell, landing.key);
        }
        (0..landing.blocks_closed).for_each(|_| self.close_block());
        let caller_of = |context| self.plan.region.context(context).caller;
        let callers = std::iter::successors(caller_of(self.context), |&(it, _)| caller_of(it));
        let (context, call) =
            callers.take(landing.frames_dropped).last().expect("an escape drops a frame");
        (self.context, self.elsewhere) = (context, Some((context, call)));
        self.start_frame(context, landing.pc, &[]);
    }

    pub(super) fn inline_return(&mut self, value: Operand) {
        let (caller, call) = self
            .plan
            .region
            .context(self.context)
            .caller
            .expect("the root frame's return is a step of its own");
        let (value, result) =
            (self.read(value), self.plan.unit(caller).code[call.index()].output());
        self.state.registers.truncate(self.plan.frame(caller).end);
        (self.context, self.elsewhere) = (caller, Some((caller, call)));
        result.into_iter().for_each(|result| self.write(result, value));
    }
}
