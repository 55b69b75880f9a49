//! Statements and control blocks.

use lvm_vm::bytecode::{Class, Op, Operand, Width};

use super::{Lowerer, SCALAR, Use};
use crate::ir::{Label, Test};
use crate::simple::check::{Action, Expr, Loop};
use crate::simple::protocol::{BREAK, REQUEST};
use crate::simple::syntax::Phase;

/// After this many, a function's computed `GOTO`s share one jump table, to avoid quadratic code size.
const MAX_DISPATCHES: usize = 32;

pub(super) struct Block<'s> {
    pub end: Label,
    rest: Rest<'s>,
}

/// What has yet to be emitted of a block.
enum Rest<'s> {
    /// Where its last test goes if it is false.
    If(Option<Label>),
    Loop {
        repetition: &'s Loop,
        head: Label,
        step: u32,
    },
}

impl<'s> Lowerer<'_, 's> {
    pub(super) fn statements(&mut self) {
        self.labels = (0..self.body.label_count).map(|_| self.ir.label()).collect();
        for (step, statement) in (1..).zip(&self.body.statements) {
            self.step = step;
            self.at(statement.span);
            statement.label.iter().for_each(|label| self.ir.bind(self.labels[label.index()]));
            match &statement.action {
                Action::Nothing => {}
                Action::Evaluate(expr) => _ = self.apply(expr, Use::Effect),
                Action::Break => self.request(Operand::Const(BREAK)),
                Action::If(test) => {
                    self.blocks.push(Block { end: self.ir.label(), rest: Rest::If(None) });
                    self.start_arm(Some(test));
                }
                Action::Else(test) => {
                    if let Some(&Block { end, rest: Rest::If(Some(otherwise)) }) =
                        self.blocks.last()
                    {
                        self.ir.jump(end);
                        self.ir.bind(otherwise);
                    }
                    self.start_arm(test.as_ref());
                }
                Action::Loop(repetition) => self.start_loop(repetition),
                Action::End => self.end_block(),
            }
        }
    }

    /// Suspends the run with `request`. The next op has the same site, so the run is shown as stopped at
    /// this statement.
    pub(super) fn request(&mut self, request: Operand) {
        self.assign(Operand::Static(REQUEST), request);
        self.ir.emit(Op::Suspend {});
        self.assign(Operand::Static(REQUEST), super::ZERO);
    }

    fn start_arm(&mut self, test: Option<&Expr>) {
        let otherwise = test.map(|test| {
            let otherwise = self.ir.label();
            self.branch(test, false, otherwise);
            otherwise
        });
        self.blocks.last_mut().into_iter().for_each(|block| block.rest = Rest::If(otherwise));
    }

    fn start_loop(&mut self, repetition: &'s Loop) {
        let (head, end) = (self.ir.label(), self.ir.label());
        self.blocks.push(Block { end, rest: Rest::Loop { repetition, head, step: self.step } });
        repetition.start.iter().for_each(|start| _ = self.apply(start, Use::Effect));
        self.ir.bind(head);
        self.ir.emit(Op::Loop {});
        repetition
            .order
            .iter()
            .take_while(|&&phase| phase != Phase::Body)
            .for_each(|&phase| self.phase(repetition, phase, end));
    }

    fn phase(&mut self, repetition: &Loop, phase: Phase, end: Label) {
        match (phase, &repetition.update) {
            (Phase::Test, _) => self.branch(&repetition.test, false, end),
            (Phase::Update, Some(update)) => _ = self.apply(update, Use::Effect),
            _ => {}
        }
    }

    fn end_block(&mut self) {
        match self.blocks.last() {
            Some(&Block { end, rest: Rest::Loop { repetition, head, step } }) => {
                self.step = step;
                self.at(repetition.test.span);
                repetition
                    .order
                    .iter()
                    .skip_while(|&&phase| phase != Phase::Body)
                    .for_each(|&phase| self.phase(repetition, phase, end));
                self.ir.jump(head);
            }
            Some(&Block { rest: Rest::If(Some(otherwise)), .. }) => self.ir.bind(otherwise),
            _ => {}
        }
        self.blocks.pop().into_iter().for_each(|block| self.ir.bind(block.end));
    }

    pub(super) fn go_to(&mut self, label: &Expr) {
        let (a, first) = (self.apply(label, SCALAR), Operand::Const(self.body.first_label.into()));
        self.at(label.span);
        match self.ir.word(|result| Op::Sub { result, a, b: first, width: Width::FULL }) {
            Operand::Const(index) if let Some(&known) = self.labels.get(index as usize) => {
                return self.ir.jump(known);
            }
            Operand::Const(_) => {}
            index => self.dispatch(index),
        }
        self.fail_with("GOTO {}, which is not a label of this function", a);
    }

    /// Jumps to the label numbered `a`, or falls through if there is none.
    fn dispatch(&mut self, a: Operand) {
        if let Some(&(result, switch)) = self.dispatches.get(MAX_DISPATCHES) {
            self.ir.emit(Op::Move { result, a });
            return self.ir.branch(Test::below(result, self.labels.len() as u64), switch);
        }
        let (result, switch) = (self.ir.register(Class::Word), self.ir.label());
        self.ir.emit(Op::Move { result, a });
        self.ir.bind(switch);
        let table = self.ir.switch(result);
        self.ir.set_table(table, self.labels.iter().copied());
        self.dispatches.push((result, switch));
    }
}
