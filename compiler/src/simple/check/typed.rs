//! The checked program: names resolved, constants folded, and sizes known where they can be.

use std::collections::BTreeSet;
use std::rc::Rc;

use lvm_vm::index_type;
use lvm_vm::semantics::descriptor::{Floor, Words};

use crate::simple::library;
use crate::simple::syntax::{Binary, Phase, RingOperator, Type, Unary};
use crate::source::Span;

index_type!(VariableId, "variable");
index_type!(
    /// The library's functions are numbered first.
    FunctionId, "function"
);
index_type!(
    /// Counted within its function.
    LabelId, "label"
);

impl FunctionId {
    pub fn number(self) -> u64 {
        u64::from(self.0) + 1
    }
}

/// Where a variable is stored. Only one whose address is taken lies in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Static,
    Register,
    Fixed(u32),
    /// At this offset in its function's frame in the store.
    Frame(u32),
}

#[derive(Debug)]
pub struct Variable {
    pub name: Rc<str>,
    pub ty: Type,
    pub words: Words,
    pub home: Home,
    pub span: Span,
}

/// A vector, ring or string that is declared with its storage, so that its descriptor is a constant.
#[derive(Debug)]
pub struct Allotted {
    pub name: Rc<str>,
    pub ty: Type,
    pub descriptor: u64,
    pub span: Span,
}

/// The failure action that follows a colon.
#[derive(Debug)]
pub struct Recovery {
    pub into: Option<Box<Expr>>,
    pub action: Option<Box<Expr>>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: Kind,
    pub ty: Type,
    /// The size in words, rounded up, if it is known.
    pub words: Option<u32>,
    /// Whether it may change a variable.
    pub has_effects: bool,
    pub span: Span,
}

#[derive(Debug)]
pub enum Callee {
    Named(FunctionId),
    Computed(Box<Expr>),
}

#[derive(Debug)]
pub enum Kind {
    Constant(u64),
    Variable(VariableId),
    Sequence(Box<Expr>, Box<Expr>),
    If {
        test: Box<Expr>,
        then: Box<Expr>,
        otherwise: Option<Box<Expr>>,
    },
    Binary(Binary, Box<Expr>, Box<Expr>),
    Unary(Unary, Box<Expr>),
    Goto(Box<Expr>),
    Return(Option<(Box<Expr>, Words)>),
    Fail(Option<Box<Expr>>),
    /// Leaves the block at this nesting depth.
    Exit(usize),
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
        words: Words,
    },
    /// What a reference refers to. Only the left operand of `.` may be a multi-word.
    Referent {
        reference: Box<Expr>,
        may_be_large: bool,
    },
    Address(Box<Expr>),
    Field {
        base: Box<Expr>,
        selector: Box<Expr>,
    },
    Item {
        vector: Box<Expr>,
        index: Box<Expr>,
        name: Rc<str>,
        recovery: Option<Recovery>,
    },
    Ring {
        operator: RingOperator,
        vector: Box<Expr>,
        selector: Box<Expr>,
        name: Rc<str>,
        recovery: Option<Recovery>,
    },
    /// An argument's size is `None` if it depends on which function is called.
    Call {
        callee: Callee,
        arguments: Vec<(Expr, Option<Words>)>,
        recovery: Option<Recovery>,
    },
    Code,
    Faulty,
}

impl Expr {
    pub fn constant(&self) -> Option<u64> {
        if let Kind::Constant(value) = self.kind { Some(value) } else { None }
    }

    /// Whether it is a memory reference expression.
    pub fn is_place(&self) -> bool {
        match &self.kind {
            Kind::Field { base, .. } => base.is_place(),
            other => matches!(
                other,
                Kind::Variable(_)
                    | Kind::Referent { .. }
                    | Kind::Item { .. }
                    | Kind::Ring { .. }
                    | Kind::Faulty
            ),
        }
    }
}

#[derive(Debug)]
pub struct Loop {
    pub order: [Phase; 3],
    pub start: Option<Expr>,
    pub test: Expr,
    pub update: Option<Expr>,
}

/// What a statement does. The checker ensures that blocks are balanced.
#[derive(Debug)]
pub enum Action {
    Nothing,
    Evaluate(Expr),
    If(Expr),
    /// `ELSE`, or `ELSEIF` if it has a test.
    Else(Option<Expr>),
    Loop(Box<Loop>),
    End,
    Break,
}

#[derive(Debug)]
pub struct Statement {
    pub label: Option<LabelId>,
    pub action: Action,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Body {
    pub span: Span,
    /// The formals come first.
    pub locals: Vec<VariableId>,
    pub allotted: Vec<Allotted>,
    pub globals_used: BTreeSet<VariableId>,
    pub frame_words: u32,
    /// The value of the first label. The others follow it.
    pub first_label: u32,
    pub label_count: usize,
    pub statements: Vec<Statement>,
    pub can_fail: bool,
}

#[derive(Debug)]
pub enum Definition {
    Own(Body),
    Library(library::Body),
}

#[derive(Debug)]
pub struct Function {
    pub name: Rc<str>,
    /// Each formal's type and default value. `None` if the list has an error.
    pub formals: Option<Vec<(Type, Option<u32>)>>,
    pub result: Type,
    pub definition: Definition,
    pub is_called: bool,
    /// Whether its number is used as a value.
    pub is_mentioned: bool,
}

impl Function {
    pub(super) fn new(
        name: Rc<str>,
        formals: Option<Vec<(Type, Option<u32>)>>,
        result: Type,
        definition: Definition,
    ) -> Self {
        Self { name, formals, result, definition, is_called: false, is_mentioned: false }
    }
}

#[derive(Debug)]
pub struct Program {
    pub variables: Vec<Variable>,
    /// The variables that belong to no function.
    pub globals: Vec<VariableId>,
    pub allotted: Vec<Allotted>,
    pub functions: Vec<Function>,
    pub main: FunctionId,
    /// The words of the store that do not start as zero, by address.
    pub contents: Vec<(u32, u32)>,
    /// The four words from this address are the compiler's scratch space.
    pub floor: Floor,
    /// The first address above the declarations.
    pub end: u32,
}

impl Default for Program {
    fn default() -> Self {
        let (variables, globals, allotted, functions, main, contents) = Default::default();
        Self { variables, globals, allotted, functions, main, contents, floor: Floor(0), end: 0 }
    }
}
