//! Where the value of each register and static variable is.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{CellId, Class, Mode, Operand, Reg, Relation, Size, VariableId};
use lvm_vm::runtime::{Access, Reference, UnitId};
use lvm_vm::trace::{ContextId, ExitId, Global};

use super::Builder;
use super::cells::Cell;
use super::scopes::Entry;
use super::strings::DeferredString;
use crate::ir::{Address, Epoch, Inst, Part, Pointer, SCALARS, Type, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cached {
    pub value: Value,
    /// Memory does not have this value yet.
    pub is_dirty: bool,
}

/// The values at one point of the trace.
#[derive(Clone, Debug, Default)]
pub(super) struct State {
    /// The registers of the root frame and then of each inlined one.
    pub registers: Vec<Option<Value>>,
    pub statics: BTreeMap<VariableId, Cached>,
    pub cells: BTreeMap<CellId, Cell>,
    /// The blocks and bindings that the trace has made, outermost first.
    pub scopes: Vec<Entry>,
    /// How many of the entries in `scopes` the session's scope height includes.
    pub counted: usize,
    /// The current epoch of each part of the heap.
    pub epochs: [Epoch; Part::COUNT],
    /// An exit to an earlier op, at which the interpreter can still resume because memory has not changed since.
    pub checkpoint: Option<ExitId>,
    /// The unit and line of the last op that had a source line.
    pub statement: Option<(UnitId, u32)>,
    /// The results whose overflow checks are deferred. They were all computed after the checkpoint.
    pub unchecked: Vec<Value>,
    pub deferred_strings: Vec<DeferredString>,
    /// How many ops have run since the loop's head, or since every variable was last stored.
    pub age: u32,
}

impl State {
    /// Whether no work is deferred. While any is, the trace may exit only to the checkpoint.
    pub fn is_settled(&self) -> bool {
        self.unchecked.is_empty() && self.deferred_strings.is_empty()
    }
}

pub(super) fn type_of_class(class: Class) -> Type {
    if class == Class::Real { Type::Real } else { Type::Int }
}

impl Builder<'_> {
    pub(super) fn slot(&self, context: ContextId, reg: Reg) -> usize {
        self.plan.frame(context).start + reg.index()
    }

    pub(super) fn static_type(&self, variable: VariableId) -> Type {
        if self.plan.program.module().variables[variable.index()].mode == Mode::Real {
            Type::Real
        } else {
            Type::Int
        }
    }

    /// The type in which an operand is kept.
    pub(super) fn natural_type(&self, operand: Operand) -> Type {
        match operand {
            Operand::Reg(reg) => type_of_class(self.plan.unit(self.context).registers[reg.index()]),
            Operand::Static(variable) => self.static_type(variable),
            Operand::Const(_) | Operand::Ref(_) | Operand::Cell(_) | Operand::Literal(_) => {
                Type::Int
            }
        }
    }

    /// The value of an operand, in its natural type. A register that is not live reads as zero.
    pub(super) fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => {
                let ty = self.natural_type(operand);
                self.state.registers[self.slot(self.context, reg)]
                    .unwrap_or_else(|| self.trace.shared(Inst::Const(0), ty))
            }
            Operand::Static(variable) => self.read_static(variable),
            Operand::Const(bits) => self.int(bits),
            Operand::Cell(cell) => self.read_cell(cell),
            Operand::Literal(literal) => {
                self.constant_value(self.plan.loaded(self.context).literals[literal.index()].word())
            }
            Operand::Ref(variable) => {
                if self
                    .state
                    .deferred_strings
                    .iter()
                    .any(|deferred_strings| deferred_strings.variable == variable)
                {
                    self.settle();
                }
                self.int(Reference::to(variable).bits())
            }
        }
    }

    pub(super) fn word(&mut self, operand: Operand) -> Value {
        let value = self.read(operand);
        self.typed(value, Type::Int)
    }

    pub(super) fn number(&mut self, operand: Operand) -> Value {
        let value = self.read(operand);
        self.typed(value, Type::Real)
    }

    /// Converts `value` to the type of a register of that class. A guest value keeps its type, since
    /// `Real` shows that it is a number.
    pub(super) fn held_as(&mut self, value: Value, class: Class) -> Value {
        if class == Class::Value { value } else { self.typed(value, type_of_class(class)) }
    }

    pub(super) fn write(&mut self, operand: Operand, value: Value) {
        let value = match self.plan.unit(self.context).class_of(operand) {
            Class::Value => value,
            _ => self.typed(value, self.natural_type(operand)),
        };
        match operand {
            Operand::Reg(reg) => {
                let slot = self.slot(self.context, reg);
                self.state.registers[slot] = Some(value);
            }
            Operand::Static(variable) => self.write_static(variable, value),
            Operand::Cell(cell) => self.write_cell(cell, value),
            Operand::Const(_) | Operand::Ref(_) | Operand::Literal(_) => {
                unreachable!("the verifier refuses writes to constants")
            }
        }
    }

    pub(super) fn static_address(&mut self, variable: VariableId) -> Address {
        Address {
            base: self.pointer(Pointer::Memory),
            offset: self.plan.program.place(variable).offset as i64,
            region: SCALARS,
        }
    }

    pub(super) fn read_static(&mut self, variable: VariableId) -> Value {
        if let Some(constant) = self.plan.region.assumed.constant(Global::Static(variable)) {
            return self.trace.shared(Inst::Const(constant), self.static_type(variable));
        }
        let frequency = self.frequency;
        self.note_use(variable, |used| used.frequency += frequency);
        if let Some(cached) = self.state.statics.get(&variable) {
            return cached.value;
        }
        self.note_use(variable, |used| used.is_loaded = true);
        let from = self.static_address(variable);
        let value = self.load_word(from, self.static_type(variable));
        self.state.statics.insert(variable, Cached { value, is_dirty: false });
        value
    }

    fn write_static(&mut self, variable: VariableId, value: Value) {
        if let Some(constant) = self.plan.region.assumed.constant(Global::Static(variable)) {
            let bits = self.typed(value, Type::Int);
            let is_same = self.unsigned(bits, Relation::Equal, constant);
            return self.guard(is_same);
        }
        let frequency = self.frequency;
        self.note_use(variable, |used| {
            (used.is_written, used.frequency) = (true, used.frequency + frequency)
        });
        self.state.statics.insert(variable, Cached { value, is_dirty: true });
        // A store would force the deferred checks and strings, so it waits if there are any.
        if !self.defers(variable) && self.state.is_settled() {
            self.flush(variable);
        }
    }

    /// Stores a static variable, if memory does not have its value.
    pub(super) fn flush(&mut self, variable: VariableId) {
        if let Some(cached) = self.state.statics.get_mut(&variable)
            && std::mem::take(&mut cached.is_dirty)
        {
            let (value, to) = (cached.value, self.static_address(variable));
            self.store(to, 8, value);
        }
    }

    /// Prepares for an access through a reference that could point to any referenced scalar, or to any
    /// of the given `size`.
    pub(super) fn expose_statics(&mut self, access: Access, size: Option<Size>) {
        let program = self.plan.program;
        let is_reached = |variable| {
            program.is_referenced(variable)
                && size.is_none_or(|size| size == program.place(variable).size)
        };
        self.expose(|variable| if is_reached(variable) { access } else { Access::None });
    }

    /// Stores the static variables that other code may read, and forgets those that it may write.
    pub(super) fn expose(&mut self, access_to: impl Fn(VariableId) -> Access) {
        let cached = self.state.statics.keys().map(|&variable| (variable, access_to(variable)));
        for (variable, access) in
            Vec::from_iter(cached.filter(|&(_, access)| access != Access::None))
        {
            self.flush(variable);
            if access == Access::Writes {
                self.note_use(variable, |used| used.is_exposed = true);
                self.state.statics.remove(&variable);
            }
        }
    }
}
