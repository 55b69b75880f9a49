//! MIDL's own statements, expressions and types, as they are written.

use crate::little::syntax::ast::{Expr, Ident};
use crate::source::Span;

#[derive(Debug)]
pub(crate) struct TypeExpr {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum TypeKind {
    Named(Ident),
    Bits(Expr),
    Real,
    Object,
    Entry(Option<Box<TypeExpr>>),
    Map(Expr, Box<TypeExpr>),
    Pointer(Option<Box<TypeExpr>>),
    Array(Box<TypeExpr>),
}

#[derive(Debug)]
pub(crate) struct ComponentDeclaration {
    pub name: Ident,
    pub repeats: Option<Expr>,
    pub of_type: TypeExpr,
}

#[derive(Debug)]
pub(crate) enum Definition {
    Alias(TypeExpr),
    Structure { prefixes: Vec<Ident>, components: Vec<ComponentDeclaration> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stacking {
    Stack,
    NoStack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    With,
    Less,
}

#[derive(Debug)]
pub(crate) enum MidlStatement {
    Declare(Vec<(Ident, TypeExpr)>, Option<Stacking>),
    Type(Ident, Definition),
    /// `EXPECT` or `EXTERNAL`.
    Expect(Vec<(Ident, TypeExpr)>),
    Update {
        target: Expr,
        change: Change,
        member: Expr,
    },
    Drop(Expr),
    GoBy(Expr, Vec<Ident>),
    For(Expr, Expr),
}

/// The operands that are written as one word between points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Niladic {
    Undefined,
    Truth(bool),
    EmptySet,
    EmptyString,
    EmptyTuple,
    NewAtom,
}

/// An operator that a library routine carries out on SETL objects, giving another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetlRoutine(pub &'static str);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prefix {
    Arrow,
    Type,
    Size,
    Defined,
    Setl(SetlRoutine),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Infix {
    /// `.C.`
    Join,
    /// `.EQL.`, or with `false` `.NEQL.`
    Alike(bool),
    Member,
    Setl(SetlRoutine),
}

/// How a SETL map is applied: `F(X)`, `F{X}` or `F[S]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bracket {
    Round,
    Curly,
    Square,
}

/// The unit of the count in a conversion from SETL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Bits,
    Characters,
    /// No unit was written. It is bits unless the context says otherwise.
    Bare,
    /// Bits or characters, as the value's type decides.
    Either,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetlType {
    Integer,
    String,
    BitString,
    Real,
    Pointer,
}

#[derive(Debug)]
pub(crate) enum Conversion {
    Bits(Measure, Expr),
    Real,
    Pointer,
    Setl(SetlType),
}

#[derive(Debug)]
pub(crate) enum MidlExpr {
    Niladic(Niladic),
    Component {
        name: Ident,
        repeat: Option<Expr>,
        of: Expr,
    },
    Qualified(TypeExpr, Expr),
    /// `.SUB.`: the first position, the count, and the sequence.
    Slice([Expr; 3]),
    /// `F{X}` or `F[S]`.
    Bracketed(Bracket, Expr, Vec<Expr>),
    Prefix(Prefix, Expr),
    Infix(Infix, Expr, Expr),
    Convert(Conversion, Expr),
    New(TypeExpr, Option<Expr>),
}

impl MidlExpr {
    /// The height of its highest operand.
    pub fn height(&self) -> u32 {
        let operands: Vec<&Expr> = match self {
            Self::Niladic(_) => Vec::new(),
            Self::Component { repeat, of, .. } => repeat.iter().chain([of]).collect(),
            Self::Qualified(_, of) | Self::Prefix(_, of) | Self::Convert(_, of) => vec![of],
            Self::Slice(operands) => operands.iter().collect(),
            Self::Bracketed(_, _, arguments) => arguments.iter().collect(),
            Self::Infix(_, left, right) => vec![left, right],
            Self::New(_, length) => length.iter().collect(),
        };
        operands.into_iter().map(|operand| operand.height).max().unwrap_or(0)
    }
}
