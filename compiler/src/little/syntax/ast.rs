//! Statements and expressions as they are written.

use lvm_vm::bytecode::{Boundary, Mode, Relation, Size, WideOperation};
use lvm_vm::semantics::wide::Limbs;

use super::midl::ast::{MidlExpr, MidlStatement};
use crate::little::text::{Name, Token};
use crate::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Constant {
    pub bits: Limbs,
    pub size: Size,
    pub mode: Mode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Plus,
    Minus,
    Not,
    FirstBit,
    CountBits,
    StringSize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Operate(WideOperation),
    Compare(Relation),
    SameText,
    DifferentText,
    Concat,
    Find,
    Pad,
}

/// Picks out part of a value, to read or to assign. `E` is the form of its operands.
#[derive(Clone, Debug)]
pub(crate) enum Extractor<E> {
    Field { first: E, count: E, boundary: Boundary },
    Substring { first: E, count: E },
    Character(E),
    Length,
}

impl<E> Extractor<E> {
    /// The same extractor with its operands converted, left to right.
    pub fn map<T>(&self, mut convert: impl FnMut(&E) -> T) -> Extractor<T> {
        match self {
            Self::Field { first, count, boundary } => Extractor::Field {
                first: convert(first),
                count: convert(count),
                boundary: *boundary,
            },
            Self::Substring { first, count } => {
                Extractor::Substring { first: convert(first), count: convert(count) }
            }
            Self::Character(index) => Extractor::Character(convert(index)),
            Self::Length => Extractor::Length,
        }
    }

    pub fn operands(&self) -> Vec<&E> {
        match self {
            Self::Field { first, count, .. } | Self::Substring { first, count } => {
                vec![first, count]
            }
            Self::Character(index) => vec![index],
            Self::Length => Vec::new(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    /// The span of the expression's main operator or name.
    pub span: Span,
    /// The length of the longest path down to a leaf.
    pub height: u32,
}

#[derive(Debug)]
pub(crate) enum ExprKind {
    Constant(Box<Constant>),
    Name(Name),
    /// An element or a call.
    Apply(Name, Vec<Expr>),
    /// Kept because `(X)` is an expression, and so is not passed by reference.
    Parenthesised(Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Extract(Box<Extractor<Expr>>, Box<Expr>),
    Midl(Box<MidlExpr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProcedureKind {
    Program,
    Subroutine,
    Function,
}

#[derive(Debug)]
pub(crate) struct Header {
    pub kind: ProcedureKind,
    pub ident: Ident,
    pub formals: Vec<Ident>,
    pub is_recursive: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Up,
    Down,
}

#[derive(Debug)]
pub(crate) struct DoLoop {
    pub counter: Expr,
    pub first: Expr,
    pub last: Expr,
    pub step: Option<Expr>,
    pub direction: Direction,
}

/// `NAME(START) = VALUE, VALUE(REPEATS), ...`
#[derive(Debug)]
pub(crate) struct DataItem {
    pub name: Ident,
    pub start: Option<Expr>,
    pub values: Vec<(Expr, Option<Expr>)>,
}

/// An item of an input or output statement. With `last`, it is a range of array elements.
#[derive(Debug)]
pub(crate) struct Item {
    pub first: Expr,
    pub last: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transfer {
    In,
    Out,
}

/// A data format.
#[derive(Debug)]
pub(crate) struct Format {
    /// One of `A`, `B`, `E`, `F`, `I` and `R`; or `S` for MIDL's `SETLFORMAT`.
    pub letter: char,
    pub is_list: bool,
    pub is_named: bool,
    pub parameters: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Column,
    Page,
    Skip,
    Space,
}

#[derive(Debug)]
pub(crate) enum Formatted {
    Control(Control, Option<Expr>, Span),
    Data(Vec<Item>, Format),
}

#[derive(Debug)]
pub(crate) struct FileStatement {
    pub file: Expr,
    pub access: Ident,
    pub title: Option<Expr>,
    pub line_size: Option<Expr>,
}

/// What the monitor can watch or show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Watch {
    Entry,
    Flow,
    Stores,
    Bytes,
    Index,
}

#[derive(Debug)]
pub(crate) enum MonitorOption {
    Switch(Watch, bool),
    Limit(Expr),
}

/// What is left of a statement that could not be parsed.
#[derive(Debug, Default)]
pub(crate) struct FaultyStatement {
    /// Whether it seems to start a group that an `END` will close.
    pub opens_group: bool,
    /// Names that it may have declared, whose uses should cause no further errors.
    pub names: Vec<Name>,
}

#[derive(Debug)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    pub span: Span,
    /// The first tokens of a statement that opens a group, for `END`, `CONT` and `QUIT` to match.
    pub head: Vec<Token>,
}

#[derive(Debug)]
pub(crate) enum StatementKind {
    Null,
    Invalid(FaultyStatement),
    Label(Ident, Option<Expr>),

    Size(Vec<(Ident, Expr)>),
    Real(Vec<Ident>),
    Dims(Vec<(Ident, Expr)>),
    Data(Vec<DataItem>),
    Access(Vec<Ident>),

    Procedure(Header),
    Nameset(Ident),
    If(Expr),
    ElseIf(Expr),
    Else,
    Do(Box<DoLoop>),
    While(Expr),
    Until(Expr),
    End(Vec<Token>),
    Continue(Vec<Token>),
    Quit(Vec<Token>),

    Assign(Expr, Expr),
    SimpleIf(Expr, Box<Statement>),
    Call(Ident, Vec<Expr>),
    GoTo(Ident),
    GoToIndexed(Ident, Expr, Option<Box<(Expr, Expr)>>),
    Return,

    File(Box<FileStatement>),
    Rewind(Expr),
    Formatted(Transfer, Option<Expr>, Vec<Formatted>),
    Unformatted(Transfer, Expr, Vec<Item>),

    Assert(Expr),
    /// `TRACE` and `CHECK` (true) or their opposites (false): what to watch, each with the names that it
    /// covers.
    Directive(bool, Vec<(Watch, Vec<Ident>)>),
    Monitor(Vec<MonitorOption>),

    Midl(Box<MidlStatement>),
}
