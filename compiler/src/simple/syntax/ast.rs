//! The syntax tree.

use std::fmt;
use std::rc::Rc;

use lvm_vm::bytecode::Relation;
use lvm_vm::semantics::descriptor::RingEnd;

use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Scalar,
    Vector,
    Reference,
    Descriptor,
    Any,
    /// The type of an expression that transfers control or has an error. It is compatible with every type.
    Never,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// An operator whose operands and result are scalars.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Compare(Relation),
    Rem,
    Add,
    Subtract,
    Multiply,
    Divide,
    Shift,
    Cycle,
    BitAnd,
    BitOr,
    BitXor,
    /// `value@selector`
    Place,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Plus,
    Negate,
    Not,
    Abs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RingOperator {
    pub end: RingEnd,
    /// Whether the selector changes.
    pub moves: bool,
}

impl RingOperator {
    pub fn puts(self) -> bool {
        matches!(self.end, RingEnd::BeforeFront | RingEnd::AfterRear)
    }
}

/// The failure action that follows a colon.
#[derive(Debug)]
pub struct Failure {
    pub into: Option<Name>,
    pub action: Option<Box<Expr>>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub depth: u32,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(u32),
    Text(Rc<[u8]>),
    Name(Rc<str>),
    /// The first is evaluated for its effects.
    Sequence(Box<Expr>, Box<Expr>),
    If {
        test: Box<Expr>,
        then: Box<Expr>,
        otherwise: Option<Box<Expr>>,
    },
    Binary(Binary, Box<Expr>, Box<Expr>),
    Unary(Unary, Box<Expr>),
    Goto(Box<Expr>),
    Return {
        succeeds: bool,
        value: Option<Box<Expr>>,
    },
    Exit(Option<Name>),
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
    },
    Indirect(Box<Expr>),
    Address(Box<Expr>),
    /// `base.selector` if it `is_indirect`, or else `base$selector`.
    Field {
        base: Box<Expr>,
        selector: Box<Expr>,
        is_indirect: bool,
    },
    Item {
        vector: Box<Expr>,
        index: Box<Expr>,
        failure: Option<Failure>,
    },
    Ring {
        operator: RingOperator,
        vector: Box<Expr>,
        selector: Option<Box<Expr>>,
        failure: Option<Failure>,
    },
    Call {
        callee: Box<Expr>,
        arguments: Vec<Option<Expr>>,
        failure: Option<Failure>,
    },
    Code(Vec<Expr>),
    Faulty,
}

impl ExprKind {
    pub fn operands(&self) -> Vec<&Expr> {
        let (mut operands, failure): (Vec<&Expr>, _) = match self {
            Self::Number(_) | Self::Text(_) | Self::Name(_) | Self::Exit(_) | Self::Faulty => {
                (Vec::new(), &None)
            }
            Self::Sequence(a, b)
            | Self::Binary(_, a, b)
            | Self::Assign { target: a, value: b }
            | Self::Field { base: a, selector: b, .. } => (vec![a, b], &None),
            Self::If { test, then, otherwise } => (
                [test, then].into_iter().chain(otherwise).map(|operand| &**operand).collect(),
                &None,
            ),
            Self::Unary(_, a) | Self::Goto(a) | Self::Indirect(a) | Self::Address(a) => {
                (vec![a], &None)
            }
            Self::Return { value, .. } => (value.as_deref().into_iter().collect(), &None),
            Self::Item { vector, index, failure } => (vec![vector, index], failure),
            Self::Ring { vector, selector, failure, .. } => {
                (selector.as_deref().into_iter().chain([&**vector]).collect(), failure)
            }
            Self::Call { callee, arguments, failure } => {
                (arguments.iter().flatten().chain([&**callee]).collect(), failure)
            }
            Self::Code(words) => (words.iter().collect(), &None),
        };
        operands.extend(failure.as_ref().and_then(|failure| failure.action.as_deref()));
        operands
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collection {
    Vector,
    Ring,
    String,
}

/// The storage specification in a vector's brackets.
#[derive(Debug)]
pub struct Space {
    pub count: Expr,
    pub is_signed: bool,
    pub is_one_based: bool,
    pub capability: Option<Expr>,
    /// The element size: a count, and the number of bits in its unit.
    pub size: Option<(Expr, u32)>,
}

#[derive(Debug)]
pub struct VectorDeclaration {
    pub collection: Collection,
    pub space: Option<Space>,
    pub element: Option<Type>,
    pub initial: Vec<Expr>,
}

#[derive(Debug)]
pub enum Extent {
    Word,
    Bits(Expr, Expr),
    Through(Expr),
}

#[derive(Debug)]
pub enum Declared {
    Variable {
        ty: Type,
        target: Option<Type>,
    },
    Constant(Expr),
    Vector(Box<VectorDeclaration>),
    Field {
        is_signed: bool,
        displacement: Expr,
        extent: Box<Extent>,
        target: Option<Type>,
    },
    Equivalence {
        vector: Name,
        index: Expr,
    },
    Macro,
    /// A name in a faulty declaration, which may have been meant to declare it.
    Faulty,
}

#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    pub declared: Declared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Test,
    Body,
    Update,
}

#[derive(Debug)]
pub enum Repetition {
    While(Expr),
    /// `FOR variable ← first, next WHILE test`
    Recurrence {
        variable: Name,
        first: Option<Expr>,
        next: Expr,
        test: Expr,
    },
    Count {
        variable: Name,
        first: Expr,
        step: Option<Expr>,
        limit: Expr,
    },
}

#[derive(Debug)]
pub enum Action {
    Nothing,
    Evaluate(Expr),
    If(Expr),
    ElseIf(Expr),
    Else,
    EndIf,
    Loop(Option<[Phase; 3]>, Box<Repetition>),
    EndLoop,
    Break,
}

impl Action {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Evaluate(expr) | Self::If(expr) | Self::ElseIf(expr) => vec![expr],
            Self::Loop(_, repetition) => match &**repetition {
                Repetition::While(test) => vec![test],
                Repetition::Recurrence { first: optional, next: a, test: b, .. }
                | Repetition::Count { step: optional, first: a, limit: b, .. } => {
                    optional.iter().chain([a, b]).collect()
                }
            },
            _ => Vec::new(),
        }
    }
}

#[derive(Debug)]
pub struct Statement {
    pub labels: Vec<Name>,
    pub action: Action,
    pub span: Span,
}

#[derive(Debug)]
pub struct Formal {
    pub name: Name,
    pub ty: Type,
    pub target: Type,
    pub default: Option<Expr>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    /// `None` if the statement is faulty.
    pub formals: Option<Vec<Formal>>,
    pub result: Type,
    pub declarations: Vec<Declaration>,
    pub statements: Vec<Statement>,
}

#[derive(Debug, Default)]
pub struct Blocks {
    pub globals: Vec<Declaration>,
    pub functions: Vec<Function>,
}
