//! Input, output and dumps.

use lvm_vm::bytecode::{Op, Operand, Relation};

use super::data::{ONE, ZERO};
use super::lines::Lowerer;
use crate::ir::Test;
use crate::l6::protocol::{ARGUMENTS, Request, STORE};
use crate::l6::syntax::{Direction, Item, Output, TextOperand};

impl Lowerer<'_, '_> {
    /// Passes a text to the library, as the first or second text argument of the next call.
    fn pass_text(&mut self, slot: Operand, text: &TextOperand) {
        let (routine, text_variable, extent) = match text {
            TextOperand::Literal(text) => {
                ("l6.literal", self.module.string_constant(text), Operand::Const(text.len() as u64))
            }
            TextOperand::Variable(variable) => {
                ("l6.string", Operand::Ref(STORE), self.read(variable))
            }
        };
        self.call_library(routine, &[text_variable, extent, slot]);
    }

    pub(super) fn init(&mut self, output: &TextOperand, input: &TextOperand) {
        self.pass_text(ZERO, output);
        self.pass_text(ONE, input);
        self.call_library("l6.init", &[]);
    }

    pub(super) fn open(&mut self, direction: Direction, file: &TextOperand, items: [&Item; 3]) {
        let [channel, _buffers, mode] = items.map(|item| self.value(item));
        self.pass_text(ZERO, file);
        self.call_library(
            if direction == Direction::Input { "l6.open_input" } else { "l6.open_output" },
            &[channel, mode],
        );
    }

    pub(super) fn put(&mut self, output: &Output, channel: &Item, is_forced: bool) {
        let channel = self.value(channel);
        match output {
            Output::Characters { value, count } => {
                let arguments = [channel, self.value(count), self.value(value)];
                self.call_library("l6.write", &arguments)
            }
            Output::Text(text) => {
                self.pass_text(ZERO, text);
                self.call_library("l6.write_text", &[channel])
            }
        };
        if is_forced {
            self.call_library("l6.force", &[channel]);
        }
    }

    pub(super) fn dump(&mut self, items: [&Item; 3]) {
        let (values, done) = (items.map(|item| self.value(item)), self.ir.label());
        let spacing = self.signed(values[0]);
        self.ir.branch(Test::signed(spacing, Relation::AtMost, ZERO), done);
        for (argument, a) in ARGUMENTS.into_iter().zip(values) {
            self.ir.emit(Op::Move { result: Operand::Static(argument), a });
        }
        self.request(Request::Dump);
        self.ir.bind(done);
    }
}
