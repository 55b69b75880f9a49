//! Transfers, `GOTO`, `DO` and label variables.

use lvm_vm::bytecode::{Class, Comparison, Op, Operand, Relation, Width};

use super::Kind;
use super::lines::Lowerer;
use crate::ir::{Label, Test};
use crate::l6::protocol::{ARGUMENTS, Exit, Request, Resumption, STORE};
use crate::l6::syntax::{Destination, Item, Path};
use crate::l6::{LabelUse, Name};

/// The results of looking up a label in a procedure's `Directory` unit.
const UNDEFINED: u64 = 0;
const EXTERNAL: u64 = 1;
const LOCAL: u64 = 2;

fn compared(a: Operand, relation: Relation, constant: u64) -> Test {
    Test::Words(a, Operand::Const(constant), Comparison::unsigned(relation))
}

impl Lowerer<'_, '_> {
    /// Emits a binary search of the sorted `names`. What `found` emits must not fall through.
    fn search(
        &mut self,
        label: Operand,
        names: &[Name],
        missing: Label,
        found: &impl Fn(&mut Self, Name),
    ) {
        match *names {
            [] => self.ir.jump(missing),
            [name] => {
                self.ir.branch(compared(label, Relation::Unequal, name.0), missing);
                found(self, name);
            }
            _ => {
                let ((low, high), upper) = (names.split_at(names.len() / 2), self.ir.label());
                self.ir.branch(compared(label, Relation::AtLeast, high[0].0), upper);
                self.search(label, low, missing, found);
                self.ir.bind(upper);
                self.search(label, high, missing, found);
            }
        }
    }

    fn local_labels(&self) -> Vec<Name> {
        let mut names: Vec<Name> =
            self.source.outline.labels.keys().copied().chain(Name::ENDINGS).collect();
        names.sort();
        names
    }

    fn externals(&self) -> Vec<Name> {
        self.source.outline.externals.iter().copied().collect()
    }

    pub(super) fn directory(&mut self, label: Operand) {
        for (names, answer) in [(self.local_labels(), LOCAL), (self.externals(), EXTERNAL)] {
            let (missing, value) = (self.ir.label(), Operand::Const(answer));
            self.search(label, &names, missing, &|this, _| this.ir.emit(Op::Return { value }));
            self.ir.bind(missing);
        }
        self.ir.emit(Op::Return { value: Operand::Const(UNDEFINED) });
    }

    fn call_link(&mut self, name: &str, result: Operand, arguments: &[Operand]) {
        let (callee, arguments) = (self.module.link(name), self.ir.list(arguments));
        self.ir.emit(Op::Call { result, callee, arguments });
    }

    fn call_unit(&mut self, kind: Kind, result: Operand, label: Operand) {
        let kind = self.source.want(kind);
        let arguments =
            if matches!(kind, Kind::Whole | Kind::Directory) { &[label][..] } else { &[] };
        self.call_link(&self.source.link_name(kind), result, arguments);
    }

    /// Emits code that reads the label that `pointer` points to, and looks it up in the directory. Returns
    /// the label and the result of the lookup.
    fn look_up(&mut self, pointer: Operand) -> (Operand, Operand) {
        let (label, answer) = (
            self.call_library("l6.label", &[Operand::Ref(STORE), pointer]),
            self.ir.register(Class::Word),
        );
        self.call_unit(Kind::Directory, answer, label);
        (label, answer)
    }

    /// Like [`Self::look_up`] for a label variable, but the code fails if the result is below `least`.
    fn usable_label(&mut self, variable: &Path, least: u64) -> (Operand, Operand) {
        let (pointer, usable) = (self.read(variable), self.ir.label());
        let (label, answer) = self.look_up(pointer);
        self.ir.branch(compared(answer, Relation::AtLeast, least), usable);
        self.call_library("l6.refuse_label", &[Operand::Ref(STORE), pointer, answer]);
        self.ir.bind(usable);
        (label, answer)
    }

    pub(super) fn go_to_label(&mut self, name: Name) {
        match (name, self.source.outline.labels.get(&name)) {
            (Name::HALT, _) => {
                self.request(Request::Halt);
                self.ir.fail("the program has halted", &[]);
            }
            (Name::DONE, _) => self.leave(Exit::Done),
            (Name::FAIL, _) => self.leave(Exit::Fail),
            (_, Some(&line)) => self.go_to_line(line),
            (_, None) => self.ir.fail(&self.source.outline.complaint(name), &[]),
        }
    }

    fn go_to_line(&mut self, line: u32) {
        let label = self.label_of(line);
        self.ir.jump(label);
    }

    pub(super) fn go_to_label_in(&mut self, a: Operand) {
        let (code, result) = *self
            .dispatch
            .get_or_insert_with(|| (self.ir.label(), Operand::Reg(self.ir.variable(Class::Word))));
        self.ir.emit(Op::Move { result, a });
        self.ir.jump(code);
    }

    /// Emits, at the end of the unit, the label search that all jumps through label variables share.
    pub(super) fn finish_dispatch(&mut self) {
        if let Some((code, label)) = self.dispatch {
            let missing = self.ir.label();
            self.ir.bind(code);
            self.search(label, &self.local_labels(), missing, &Self::go_to_label);
            self.ir.bind(missing);
        }
        self.ir.fail("the label is no longer defined", &[]);
    }

    pub(super) fn go_to(&mut self, destination: &Destination) {
        match destination {
            Destination::Label(name) => self.go_to_label(*name),
            Destination::ThisLine => self.go_to_line(self.step.line),
            Destination::Variable(variable) => {
                let (label, _) = self.usable_label(variable, LOCAL);
                self.go_to_label_in(label);
            }
        }
    }

    pub(super) fn branch_on(&mut self, index: &Item, destinations: &[Destination]) {
        let (a, b, onward) = (self.value(index), Operand::Const(1), self.ir.label());
        let index = self.ir.word(|result| Op::Sub { result, a, b, width: Width::FULL });
        self.ir.branch(Test::below(index, destinations.len() as u64).negated(), onward);
        let cases: Vec<Label> = destinations.iter().map(|_| self.ir.label()).collect();
        let table = self.ir.switch(index);
        self.ir.set_table(table, cases.iter().copied());
        let last = cases[cases.len() - 1];
        for (case, destination) in cases.into_iter().zip(destinations) {
            self.ir.bind(case);
            match destination {
                Destination::Label(name)
                    if case != last && !self.source.outline.has(*name, LabelUse::Jump) =>
                {
                    self.ir.jump(last)
                }
                Destination::Variable(variable) if case != last => {
                    let pointer = self.read(variable);
                    let (label, answer) = self.look_up(pointer);
                    self.ir.branch(compared(answer, Relation::Unequal, LOCAL), last);
                    self.go_to_label_in(label);
                }
                _ => self.go_to(destination),
            }
        }
        self.ir.bind(onward);
    }

    pub(super) fn call(&mut self, callee: &Destination, fail_exit: Option<&Destination>) {
        let held = if let Some(Destination::Variable(variable)) = fail_exit {
            let (a, _) = self.usable_label(variable, LOCAL);
            let known = self.ir.unit.description.fail_exit;
            let register = known.unwrap_or_else(|| self.ir.variable(Class::Word));
            self.ir.unit.description.fail_exit = Some(register);
            self.ir.emit(Op::Move { result: Operand::Reg(register), a });
            Some(Operand::Reg(register))
        } else {
            None
        };
        let (exit, failed, returned) =
            (self.ir.register(Class::Word), self.ir.label(), self.ir.label());
        match *callee {
            Destination::Label(name) if self.source.outline.externals.contains(&name) => {
                self.call_link(&name.to_string(), exit, &[])
            }
            Destination::Label(name) if self.source.outline.has(name, LabelUse::Call) => {
                self.call_unit(Kind::Subroutine(name), exit, Operand::Const(name.0));
            }
            Destination::Variable(ref variable) => self.call_variable(variable, exit),
            _ => self.go_to(callee),
        }
        if fail_exit.is_some() {
            self.ir.branch(Test::nonzero(exit), failed);
        }
        self.ir.jump(returned);
        if let (true, Some(result)) = (self.resumes(Resumption::Failed), held) {
            self.ir.emit(Op::Move { result, a: Operand::Static(ARGUMENTS[0]) });
        }
        self.ir.bind(failed);
        match (held, fail_exit) {
            (Some(label), _) => self.go_to_label_in(label),
            (None, Some(destination)) => self.go_to(destination),
            (None, None) => {}
        }
        self.ir.bind(returned);
        self.resumes(Resumption::Returned);
    }

    fn call_variable(&mut self, variable: &Path, exit: Operand) {
        let ((label, _), local, called) =
            (self.usable_label(variable, EXTERNAL), self.ir.label(), self.ir.label());
        self.search(label, &self.externals(), local, &|this, name| {
            this.call_link(&name.to_string(), exit, &[]);
            this.ir.jump(called);
        });
        self.ir.bind(local);
        self.call_unit(Kind::Whole, exit, label);
        self.ir.bind(called);
    }
}
