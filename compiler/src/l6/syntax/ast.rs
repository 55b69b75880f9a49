//! Statements and tuples.

use lvm_vm::bytecode::Relation;

use crate::l6::protocol::ClauseKind;
use crate::l6::{Bug, Field, Name, Register};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Marked<T> {
    pub span: Span,
    pub it: T,
}

/// What is wrong with a line, and where.
pub type SyntaxError = Marked<String>;
pub(super) type Parsed<T> = Result<T, SyntaxError>;

impl Span {
    pub(crate) fn mark<T>(self, it: T) -> Marked<T> {
        Marked { span: self, it }
    }

    pub(in crate::l6) fn error<T>(self, message: impl Into<String>) -> Parsed<T> {
        Err(self.mark(message.into()))
    }
}

/// A bug, or a bug-field string.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    pub bug: Bug,
    pub fields: Vec<Field>,
}

impl Path {
    /// The bug or field that it ends in.
    pub fn last(&self) -> Register {
        self.fields.last().map_or(Register::Bug(self.bug), |&field| Register::Field(field))
    }
}

/// An operand that a tuple reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    Constant(u64),
    Path(Path),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TextOperand {
    Literal(String),
    Variable(Path),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    /// A label, which may be `HALT`, `DONE` or `FAIL`.
    Label(Name),
    Variable(Path),
    /// `*`
    ThisLine,
}

/// An operation that combines its first item with its second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combination {
    Add,
    Subtract,
    Multiply,
    Modulo,
    Or,
    And,
    ExclusiveOr,
    ShiftLeft,
    ShiftRight,
}

/// A query on the one bits or the zero bits of an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitQuery {
    Leftmost,
    Rightmost,
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bit {
    One,
    Zero,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Bits {
    Range(Item, Item),
    Mask(Item),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    Characters { value: Item, count: Item },
    Text(TextOperand),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    Get { pointer: Path, size: Item, link: Option<Path> },
    Free { pointer: Path, next: Option<Path> },
    Assign(Path, Item),
    Interchange(Path, Path),
    Combine(Combination, Path, Item),
    Divide { dividend: Path, divisor: Item, remainder: Option<Path> },
    Complement(Path, Item),
    Survey(BitQuery, Bit, Path, Item),
    Define { offset: Item, field: Field, bits: Bits },
    Increment(Field),
    Do { callee: Destination, fail_exit: Option<Destination> },
    Goto(Item, Vec<Destination>),
    SaveContents(Item, Vec<Item>),
    RestoreContents(Item, Vec<Path>),
    SaveDefinitions(Item, Vec<Field>),
    RestoreDefinitions(Item, Vec<Field>),
    Init { output: TextOperand, input: TextOperand },
    Open { direction: Direction, channel: Item, file: TextOperand, buffers: Item, mode: Item },
    Close(Item),
    Put { output: Output, channel: Item, is_forced: bool },
    Read { target: Path, count: Item, channel: Item },
    Dump { spacing: Item, mask: Item, channel: Item },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    Compare(Item, Relation, Item),
    Range {
        value: Item,
        low: Item,
        high: Item,
    },
    /// True if the second item has this bit value at every position where the first has it.
    Subset(Bit, Item, Item),
    EndOfFile(Item),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    All,
    Any,
    None,
    NotAll,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clause {
    pub tuples: Vec<Marked<Operation>>,
    pub transfer: Option<Marked<Destination>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action {
    pub quantifier: Quantifier,
    /// Empty in an unconditional statement.
    pub tests: Vec<Marked<Condition>>,
    pub then: Clause,
    pub otherwise: Clause,
}

impl Action {
    pub fn clauses(&self) -> [(ClauseKind, &Clause); 2] {
        [(ClauseKind::Then, &self.then), (ClauseKind::Else, &self.otherwise)]
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Empty,
    Header { name: Marked<Name>, is_locked: bool },
    End,
    External(Vec<Name>),
    Local(Vec<Register>),
    Action(Action),
    Faulty(SyntaxError),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statement {
    pub label: Option<Marked<Name>>,
    pub body: Body,
}
