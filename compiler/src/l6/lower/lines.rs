//! A unit's frame, and its lines, tests and clauses.

use lvm_vm::bytecode::{
    Class, Comparison, Construct, Description, Excerpt, Op, Operand, Relation, Save, Shape, Site,
    Unit,
};
use lvm_vm::debug::Scope;
use lvm_vm::machine::Machine;
use rustc_hash::FxHashMap;

use super::{Kind, Source, declaration};
use crate::ir::{Builder, Label, ModuleBuilder, Test};
use crate::l6::Name;
use crate::l6::protocol::{ClauseKind, Exit, LANGUAGE, REQUEST, Request, Resumption, Step, WORD};
use crate::l6::syntax::{Action, Bit, Clause, Condition, Quantifier};
use crate::source::Span;

pub(super) struct Lowerer<'a, 's> {
    pub module: &'a mut ModuleBuilder,
    pub source: &'a mut Source<'s>,
    pub ir: Builder,
    pub step: Step,
    is_resumable: bool,
    line_labels: FxHashMap<u32, Label>,
    /// The code that goes to the label in a register, and that register.
    pub dispatch: Option<(Label, Operand)>,
}

pub(super) fn lower_unit(module: &mut ModuleBuilder, source: &mut Source<'_>, kind: Kind) -> Unit {
    let (procedure, lines) = (source.procedure, source.units[&kind].clone());
    let name = if let Kind::Subroutine(_) = kind {
        source.link_name(kind)
    } else {
        procedure.name.to_string()
    };
    let first = if let Kind::Subroutine(label) = kind { source.outline.labels[&label] } else { 0 };
    let site = Site {
        file: source.file,
        line: procedure.header_line + first,
        column: 1,
        length: 1,
        step: Step::start_of(first).number(),
    };
    let mut this = Lowerer {
        ir: Builder::new(
            &name,
            if kind == Kind::Directory { Site::default() } else { site },
            Machine::default(),
        ),
        is_resumable: kind == Kind::Whole && source.debugging.resumed.contains(&procedure.name),
        module,
        source,
        step: Step::start_of(0),
        line_labels: FxHashMap::default(),
        dispatch: None,
    };
    this.describe(kind);
    this.enter(kind);
    lines.into_iter().for_each(|line| this.line(line));
    this.ir.site = site;
    this.finish_dispatch();
    let mut unit = this.ir.finish();
    unit.entries.sort_by_key(|entry| entry.key);
    unit
}

impl Lowerer<'_, '_> {
    fn describe(&mut self, kind: Kind) {
        let procedure = self.source.procedure.name.to_string();
        let construct = match kind {
            Kind::Procedure | Kind::Start => Construct::Procedure,
            Kind::Subroutine(label) => {
                Construct::Subroutine { procedure, label: Some(label.to_string()) }
            }
            Kind::Whole => Construct::Subroutine { procedure, label: None },
            Kind::Directory => return,
        };
        self.ir.unit.description = Description::new(LANGUAGE, construct);
        let locals = self.source.outline.locals.iter();
        self.ir.unit.declarations = locals.map(|&local| declaration(local, Scope::Local)).collect();
    }

    fn enter(&mut self, kind: Kind) {
        self.ir.emit(Op::Enter {});
        let mut parameter = || {
            self.ir.unit.parameters.push(Shape::WORD);
            self.ir.register(Class::Word)
        };
        match kind {
            Kind::Start => {}
            Kind::Procedure => {
                for local in self.source.outline.locals.clone() {
                    let (variable, register) = (local.variable(), self.ir.variable(Class::Word));
                    self.ir.emit(Op::Move {
                        result: Operand::Reg(register),
                        a: Operand::Static(variable),
                    });
                    self.ir.unit.description.saves.push(Save { variable, register });
                }
            }
            Kind::Subroutine(label) => self.go_to_label(label),
            Kind::Whole => {
                let label = parameter();
                self.go_to_label_in(label);
            }
            Kind::Directory => {
                let label = parameter();
                self.directory(label);
            }
        }
    }

    pub fn label_of(&mut self, line: u32) -> Label {
        *self.line_labels.entry(line).or_insert_with(|| self.ir.label())
    }

    pub fn leave(&mut self, exit: Exit) {
        for Save { variable, register } in self.ir.unit.description.saves.clone() {
            self.ir.emit(Op::Move { result: Operand::Static(variable), a: Operand::Reg(register) });
        }
        self.ir.emit(Op::Return { value: Operand::Const(exit as u64) });
    }

    /// Suspends the run with `request`. The next op has this tuple's site too, so the run is shown as
    /// stopped at this tuple.
    pub fn request(&mut self, request: Request) {
        let result = Operand::Static(REQUEST);
        self.ir.emit(Op::Move { result, a: Operand::Const(request as u64) });
        self.ir.emit(Op::Suspend {});
        self.ir.emit(Op::Move { result, a: Operand::Const(0) });
    }

    /// Adds an entry here at which a suspended run can resume, if the unit is resumable. Returns whether it
    /// is.
    pub fn resumes(&mut self, resumption: Resumption) -> bool {
        if self.is_resumable {
            let here = self.ir.label();
            self.ir.bind(here);
            self.ir.entry(here, 0, self.step.entry_key(resumption), "");
        }
        self.is_resumable
    }

    fn at(&mut self, step: Step, Span { column, length, .. }: Span) {
        let line = self.source.procedure.header_line + step.line.min(self.source.end());
        if let Some(typed) = step.direct_statement().and_then(|_| self.source.line(step.line)) {
            let text = typed.text.chars().skip(column as usize - 1).take(length as usize).collect();
            self.ir.unit.excerpts.push(Excerpt { step: step.number(), text });
        }
        self.step = step;
        self.ir.site = Site { file: self.source.file, line, column, length, step: step.number() };
    }

    fn line(&mut self, number: u32) {
        let (start, error) =
            (self.label_of(number), self.source.outline.errors.get(&number).cloned());
        self.at(Step::start_of(number), Span::in_line(1, 1));
        self.ir.bind(start);
        self.resumes(Resumption::Before);
        match (self.source.line(number), error) {
            (None, _) => self.leave(Exit::Done),
            (_, Some(error)) => self.ir.fail(&error.it, &[]),
            (Some(line), None) => line.action().into_iter().for_each(|action| self.action(action)),
        }
        if self.step.direct_statement().is_some() {
            self.request(Request::EndOfDirectStatement);
            self.go_to_label(Name::HALT);
        }
    }

    fn action(&mut self, action: &Action) {
        let [then, otherwise, done] = [(); 3].map(|()| self.ir.label());
        // The test result that short-circuits, the clause taken then, and the clause taken otherwise.
        let (settling, settled, unsettled) = match action.quantifier {
            Quantifier::All => (false, otherwise, then),
            Quantifier::Any => (true, then, otherwise),
            Quantifier::None => (true, otherwise, then),
            Quantifier::NotAll => (false, then, otherwise),
        };
        for (tuple, test) in (1..).zip(&action.tests) {
            self.at(Step { tuple, ..self.step }, test.span);
            let test = self.test(&test.it);
            self.ir.branch(if settling { test } else { test.negated() }, settled);
        }
        self.ir.jump(unsettled);
        self.ir.bind(then);
        self.clause(ClauseKind::Then, &action.then);
        if action.then.transfer.is_none() {
            self.ir.jump(done);
        }
        self.ir.bind(otherwise);
        self.clause(ClauseKind::Else, &action.otherwise);
        self.ir.bind(done);
    }

    fn test(&mut self, condition: &Condition) -> Test {
        let compared = |a, relation, b| {
            Test::Words(
                a,
                b,
                match relation {
                    Relation::Equal | Relation::Unequal => Comparison::unsigned(relation),
                    _ => Comparison::signed(relation, WORD),
                },
            )
        };
        match condition {
            Condition::Compare(a, relation, b) => compared(self.value(a), *relation, self.value(b)),
            Condition::Range { value, low, high } => {
                let [value, low, high] = [value, low, high].map(|item| self.value(item));
                let [a, b] = [(low, value), (value, high)]
                    .map(|(a, b)| self.ir.truth(compared(a, Relation::AtMost, b)));
                Test::nonzero(self.and(a, b))
            }
            Condition::Subset(bit, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                compared(self.and(a, b), Relation::Equal, if *bit == Bit::One { a } else { b })
            }
            Condition::EndOfFile(channel) => {
                let channel = self.value(channel);
                Test::nonzero(self.call_library("l6.is_at_end", &[channel]))
            }
        }
    }

    fn clause(&mut self, clause: ClauseKind, Clause { tuples, transfer }: &Clause) {
        let line = self.step.line;
        for (tuple, operation) in (1..).zip(tuples) {
            self.start_tuple(Step { line, clause, tuple }, operation.span);
            self.operation(&operation.it);
        }
        if let Some(transfer) = transfer {
            self.start_tuple(Step { line, clause, tuple: tuples.len() as u16 + 1 }, transfer.span);
            self.go_to(&transfer.it);
        }
    }

    fn start_tuple(&mut self, step: Step, span: Span) {
        self.at(step, span);
        self.resumes(Resumption::Before);
        if self.source.debugging.breakpoints.contains(&(self.source.procedure.name, step)) {
            self.request(Request::Breakpoint);
        }
        self.resumes(Resumption::PastBreakpoint);
    }
}
