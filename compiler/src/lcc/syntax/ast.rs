//! The tree of a step. Chains of operators and of suffixes are flat, so only nesting makes it deep.

use lvm_vm::bytecode::{Arithmetic, Relation};

use crate::lcc::numbering::Grain;
use crate::lcc::protocol::Request;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Power,
    Arithmetic(Arithmetic),
    Relation(Relation),
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Equivalent,
    Join,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Plus,
    Minus,
    Truncate,
    Not,
}

#[derive(Debug)]
pub(crate) struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum ExpressionKind {
    Number(f64),
    Bits(u32),
    Text(String),
    Name(String),
    Parenthesised(Box<Expression>),
    /// Subscripts and argument lists, each with the span from the start of the operand to its end.
    Suffixed(Box<Expression>, Vec<(Suffix, Span)>),
    Extracted {
        from: Box<Expression>,
        first: Option<Box<Expression>>,
        last: Option<Box<Expression>>,
    },
    Unary(Unary, Box<Expression>),
    /// Each operator takes all that is before it as its left operand.
    Chain(Box<Expression>, Vec<(Binary, Expression)>),
    Assign(Box<[Expression; 2]>),
    If(Box<[Expression; 3]>),
    Case(Box<Case<Expression>>),
    /// A part or step call, with the statements that come before a part's own.
    Call(Box<Range>, Option<Vec<Statement>>),
    Block(Vec<Statement>),
    Compound(Vec<Statement>),
    Translated(Box<Expression>),
    Input(Box<Input>),
    GroupText(Box<Range>),
}

#[derive(Debug)]
pub(crate) enum Suffix {
    Subscript(Expression),
    Arguments(Vec<Source>),
}

/// What can be assigned, passed or returned. Only an assignment takes an array.
#[derive(Debug)]
pub(crate) enum Source {
    Expression(Expression),
    Pointer(Expression),
    Procedure(Procedure),
    Array(Vec<Bound>),
}

#[derive(Debug)]
pub(crate) struct Procedure {
    pub formals: Vec<String>,
    pub body: Body,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Body {
    Expression(Expression),
    Statements(Vec<Statement>),
}

#[derive(Debug)]
pub(crate) struct Bound {
    pub lower: Option<Expression>,
    pub upper: Expression,
}

#[derive(Debug)]
pub(crate) struct Case<T> {
    pub selector: Expression,
    pub arms: Vec<T>,
    pub otherwise: Option<T>,
}

/// A group as it is written. With no number, it is every step.
#[derive(Debug)]
pub(crate) struct Range {
    pub grain: Grain,
    pub first: Option<Expression>,
    pub last: Option<Expression>,
}

#[derive(Debug)]
pub(crate) struct Input {
    pub is_text: bool,
    pub message: Option<String>,
    pub variable: Option<Expression>,
}

#[derive(Debug, Default)]
pub(crate) struct ForClause {
    pub variable: Option<Expression>,
    pub from: Option<Expression>,
    pub by: Option<Expression>,
    pub to: Option<Expression>,
    pub condition: Option<Expression>,
}

#[derive(Debug)]
pub(crate) enum Output {
    Value(Expression),
    Repeated(Box<ForClause>, Vec<Output>),
}

#[derive(Debug)]
pub(crate) struct Label {
    pub name: String,
    /// Its place among the labels of its step, counted from 1.
    pub ordinal: u32,
}

#[derive(Debug)]
pub(crate) struct Statement {
    pub labels: Vec<Label>,
    pub kind: StatementKind,
    pub span: Span,
}

/// One argument of a command that the interactive system carries out.
#[derive(Debug)]
pub(crate) enum Detail {
    Group(Range),
    Number(Option<Expression>),
    Value(Expression),
    Variable(Expression),
}

#[derive(Debug)]
pub(crate) enum StatementKind {
    Expression(Expression),
    Assign(Expression, Source),
    Compound(Vec<Statement>),
    Block(Vec<Statement>),
    Translate(Expression),
    If(Expression, Box<Statement>, Option<Box<Statement>>),
    For(Box<ForClause>, Box<Statement>),
    Case(Box<Case<Statement>>),
    Return(Option<Source>),
    GoTo(Expression),
    New(Vec<(String, Option<Source>)>),
    Arrays {
        are_new: bool,
        groups: Vec<(Vec<String>, Vec<Bound>)>,
    },
    Type(Vec<Output>),
    Write(Vec<Output>, Option<Expression>),
    Line(Option<Expression>),
    Input(Vec<Input>),
    Delete(Vec<Expression>),
    /// Requests that the interactive system carries out in order.
    Commands(Vec<(Request, Vec<Detail>)>),
}

impl Statement {
    /// Whether it or a statement within it has a label. Those in operands do not count.
    pub fn has_label(&self) -> bool {
        let any = |statements: &[Statement]| statements.iter().any(Self::has_label);
        !self.labels.is_empty()
            || match &self.kind {
                StatementKind::Compound(statements) | StatementKind::Block(statements) => {
                    any(statements)
                }
                StatementKind::If(_, then, otherwise) => {
                    then.has_label() || otherwise.as_deref().is_some_and(Self::has_label)
                }
                StatementKind::For(_, body) => body.has_label(),
                StatementKind::Case(case) => any(&case.arms) || any(case.otherwise.as_slice()),
                _ => false,
            }
    }

    /// Visits the labels that belong to the same block as this statement.
    pub fn for_each_label<'a>(&'a self, visit: &mut impl FnMut(&'a Label)) {
        self.labels.iter().for_each(&mut *visit);
        let mut inner = |statement: &'a Statement| statement.for_each_label(visit);
        match &self.kind {
            StatementKind::Compound(statements) => statements.iter().for_each(inner),
            StatementKind::If(_, then, otherwise) => {
                [Some(then), otherwise.as_ref()].into_iter().flatten().for_each(|arm| inner(arm))
            }
            StatementKind::Case(case) => case.arms.iter().chain(&case.otherwise).for_each(inner),
            _ => {}
        }
    }
}
