//! Checks a function's labels, statements and control blocks.

use std::rc::Rc;

use lvm_vm::bytecode::Relation;

use super::expression::Use;
use super::{
    Action, Body, Checker, Definition, Expr, FunctionId, Kind, LabelId, Loop, MAX_NUMBER, Meaning,
    Statement, Symbol, SymbolTable,
};
use crate::diagnostic::Code;
use crate::simple::syntax::{self, Binary, Name, Phase, Repetition, Type};
use crate::source::Span;

/// Limits the locals of a function, since a frame has a limited number of registers.
const MAX_LOCALS: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum BlockKind {
    If,
    /// An `IF` block after its `ELSE`.
    Else,
    Loop,
}

pub(super) struct OpenBlock {
    kind: BlockKind,
    labels: Vec<Rc<str>>,
    span: Span,
}

impl Checker<'_> {
    pub(super) fn function(&mut self, id: FunctionId, function: &syntax::Function) {
        (self.locals, self.result) = (Some(SymbolTable::default()), function.result);
        self.body = Body { span: function.name.span, ..Body::default() };
        for formal in function.formals.iter().flatten() {
            let symbol = self.variable(&formal.name, formal.ty, Some(formal.target));
            self.declare(&formal.name.text, symbol);
        }
        let labels = self.declare_labels(function);
        function.declarations.iter().for_each(|declaration| self.declaration(declaration));
        for (statement, label) in function.statements.iter().zip(labels) {
            let action = self.action(statement);
            self.body.statements.push(Statement { label, action, span: statement.span });
        }
        for block in std::mem::take(&mut self.blocks) {
            self.reporter.error(
                Code::UnmatchedBlock,
                block.span,
                if block.kind == BlockKind::Loop {
                    "this loop has no ENDFOR or ENDWHILE"
                } else {
                    "this IF has no ENDIF"
                },
            );
        }
        if self.body.locals.len() > MAX_LOCALS || self.body.label_count > MAX_NUMBER {
            self.reporter.error(
                Code::Limit,
                function.name.span,
                format!("a function has at most {MAX_LOCALS} variables and {MAX_NUMBER} labels"),
            );
        }
        self.program.functions[id.index()].definition =
            Definition::Own(std::mem::take(&mut self.body));
    }

    /// Declares a function's labels. Labels of the same place share a value. Values are unique in the
    /// program until they run out, and are then reused. Returns the label, if any, that starts at each
    /// statement.
    fn declare_labels(&mut self, function: &syntax::Function) -> Vec<Option<LabelId>> {
        let (mut starts, mut labels, mut count, mut is_labelled) =
            (Vec::new(), Vec::new(), 0, false);
        for statement in &function.statements {
            let is_new = !is_labelled && !statement.labels.is_empty();
            starts.push(is_new.then(|| LabelId::at(count)));
            count += usize::from(is_new);
            labels.extend(statement.labels.iter().map(|name| (LabelId::at(count - 1), name)));
            is_labelled =
                (is_labelled || is_new) && matches!(statement.action, syntax::Action::Nothing);
        }
        if self.label_count + count > MAX_NUMBER {
            self.label_count = 0;
        }
        (self.body.first_label, self.body.label_count) = (self.label_count as u32 + 1, count);
        self.label_count += count;
        for (label, name) in labels {
            if let Some(global) =
                self.globals.get(&name.text).filter(|global| global.meaning != Meaning::Faulty)
            {
                self.reporter.error_between(
                    Code::Redefined,
                    name.span,
                    format!("{} is declared globally, so it cannot be a label", name.text),
                    global.span,
                    "declared here",
                );
            }
            self.declare(
                &name.text,
                Symbol {
                    meaning: Meaning::Label(label),
                    ty: Type::Scalar,
                    target: None,
                    span: name.span,
                },
            );
        }
        starts
    }

    pub(super) fn exit(&mut self, label: Option<&Name>, span: Span) -> Expr {
        match self
            .blocks
            .iter()
            .rposition(|block| label.is_none_or(|label| block.labels.contains(&label.text)))
        {
            Some(depth) => Expr::of(Kind::Exit(depth), Type::Never, span),
            None => self.refuse_as(
                Code::UnmatchedBlock,
                span,
                label.map_or("EXIT is not within a control block".into(), |label| {
                    format!("EXIT is not within a control block labelled {}", label.text)
                }),
            ),
        }
    }

    fn open(&mut self, kind: BlockKind, statement: &syntax::Statement) {
        let labels = statement.labels.iter().map(|label| label.text.clone()).collect();
        self.blocks.push(OpenBlock { kind, labels, span: statement.span });
    }

    /// Finds the innermost open block of one of `kinds`, reporting and closing any inside it. Returns
    /// whether there is one.
    fn reach(&mut self, kinds: &[BlockKind], word: &str, span: Span) -> bool {
        match self.blocks.iter().rposition(|block| kinds.contains(&block.kind)) {
            Some(depth) => {
                if let Some(inner) = self.blocks.drain(depth + 1..).next_back() {
                    self.reporter.error_between(
                        Code::UnmatchedBlock,
                        span,
                        format!("{word} comes before an inner block has been closed"),
                        inner.span,
                        "that block starts here",
                    );
                }
                true
            }
            None => {
                self.reporter.error(
                    Code::UnmatchedBlock,
                    span,
                    format!("{word} has no open block that it can belong to"),
                );
                false
            }
        }
    }

    fn action(&mut self, statement: &syntax::Statement) -> Action {
        let span = statement.span;
        match &statement.action {
            syntax::Action::Nothing => Action::Nothing,
            syntax::Action::Break => Action::Break,
            syntax::Action::Evaluate(expr) => Action::Evaluate(self.expression(expr, Use::Dropped)),
            syntax::Action::If(test) => {
                self.open(BlockKind::If, statement);
                Action::If(self.scalar(test))
            }
            syntax::Action::ElseIf(test) => {
                self.reach(&[BlockKind::If], "ELSEIF", span);
                Action::Else(Some(self.scalar(test)))
            }
            syntax::Action::Else => {
                if self.reach(&[BlockKind::If], "ELSE", span) {
                    self.blocks
                        .last_mut()
                        .into_iter()
                        .for_each(|block| block.kind = BlockKind::Else);
                }
                Action::Else(None)
            }
            syntax::Action::EndIf => self.close(&[BlockKind::If, BlockKind::Else], "ENDIF", span),
            syntax::Action::EndLoop => self.close(&[BlockKind::Loop], "the end of a loop", span),
            syntax::Action::Loop(order, repetition) => {
                self.open(BlockKind::Loop, statement);
                Action::Loop(self.repetition(*order, repetition, span).into())
            }
        }
    }

    fn close(&mut self, kinds: &[BlockKind], word: &str, span: Span) -> Action {
        if self.reach(kinds, word, span) {
            self.blocks.pop();
        }
        Action::End
    }

    /// Resolves a loop's control variable, declaring it if it is new.
    fn control_variable(&mut self, name: &Name) -> Expr {
        if self.find(&name.text).is_none()
            || (self.library.contains_key(&name.text)
                && !self.globals.contains_key(&name.text)
                && !self.scope().contains_key(&name.text))
        {
            let symbol = self.variable(name, Type::Scalar, None);
            self.declare(&name.text, symbol);
        }
        match self.named(name) {
            variable @ (Expr { kind: Kind::Variable(_), ty: Type::Scalar | Type::Any, .. }
            | Expr { kind: Kind::Faulty, .. }) => variable,
            _ => self.refuse_as(
                Code::TypeMismatch,
                name.span,
                format!("wrong type: the control variable {} must be a scalar variable", name.text),
            ),
        }
    }

    fn set(&mut self, variable: &Name, value: Expr) -> Expr {
        let (target, span) = (self.control_variable(variable), value.span);
        self.assignment(target, value, span)
    }

    fn repetition(
        &mut self,
        order: Option<[Phase; 3]>,
        repetition: &Repetition,
        span: Span,
    ) -> Loop {
        let (start, test, update) = match repetition {
            Repetition::While(test) => (None, self.scalar(test), None),
            Repetition::Recurrence { variable, first, next, test } => {
                self.control_variable(variable);
                let [first, next] = [first.as_ref(), Some(next)].map(|value| {
                    value.map(|value| self.scalar(value)).map(|value| self.set(variable, value))
                });
                (first, self.scalar(test), next)
            }
            Repetition::Count { variable, first, step, limit } => {
                let [tested, stepped] = [(); 2].map(|()| self.control_variable(variable));
                let (first, limit) = (self.scalar(first), self.scalar(limit));
                let step =
                    step.as_ref().map_or(Expr::of(Kind::Constant(1), Type::Scalar, span), |step| {
                        self.scalar(step)
                    });
                let relation = if step.constant().is_some_and(|step| (step as i32) < 0) {
                    Relation::AtLeast
                } else {
                    Relation::AtMost
                };
                let next = self.binary(Binary::Add, stepped, step, span);
                (
                    Some(self.set(variable, first)),
                    self.binary(Binary::Compare(relation), tested, limit, span),
                    Some(self.set(variable, next)),
                )
            }
        };
        let usual = if start.is_none() {
            [Phase::Update, Phase::Test, Phase::Body]
        } else {
            [Phase::Test, Phase::Body, Phase::Update]
        };
        Loop { order: order.unwrap_or(usual), start, test, update }
    }
}
