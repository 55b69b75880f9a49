//! A language-neutral program of labelled blocks, which can be written in any of the five languages.

use std::fmt;

/// The length of the array, whose indexes start at 0.
pub(super) const LENGTH: u32 = 4;
/// The number of slots. A slot is something whose kind can change at run time. Depending on the language, it is
/// a dynamically typed variable, a field's template or a descriptor.
pub(super) const SLOTS: usize = 2;
/// The number of kinds that a slot can have. The last two are the unusual ones.
pub(super) const KINDS: u32 = 4;
/// Every variable's name, for declarations and for the final report. `S` is the checksum, and `R`
/// is the state of the program's own random numbers.
pub(super) const VARIABLES: [&str; 13] =
    ["S", "A", "B", "C", "D", "R", "K", "T", "Z", "I", "J", "M", "N"];

/// An integer variable. All are global, except that `Data(0)` is local in the procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Variable {
    /// One of four variables that may hold any value.
    Data(usize),
    /// The temporary that holds the operand of the next test, subscript or switch.
    Choice,
    /// The fuel that has been used.
    Clock,
    /// A kind that seldom changes, though the compiler cannot know that.
    Setting,
    /// One of four loop counters.
    Counter(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operand {
    Variable(Variable),
    Constant(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy)]
pub(super) enum Relation {
    Less,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Copy)]
pub(super) struct Test(pub Variable, pub Relation, pub Operand);

/// A step with no jump in it.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Set(Variable, Operand),
    Compute(Variable, Operand, Operator, Operand),
    /// Folds a variable into the checksum.
    Mix(Variable),
    /// Sets `Choice` to a random number below this one, which is at most 256.
    Roll(u32),
    /// Reads the array's element at `Choice`.
    Load(Variable),
    /// Writes the array's element at `Choice`.
    Store(Variable),
    /// Reads through a link that is valid if `Choice` is 1. If `Choice` is 0, the read is a run-time error.
    Follow(Variable),
    /// Gives a slot a kind, which is below `KINDS`.
    Change {
        slot: usize,
        kind: Operand,
    },
    /// Reads a slot in some way that suits every kind.
    Read {
        slot: usize,
        into: Variable,
    },
    /// Writes to a slot, or through it.
    Write {
        slot: usize,
        from: Variable,
    },
    /// Calls the procedure, passing this variable as its `Data(0)`.
    Call(Variable),
}

/// The position of a block in its routine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label(pub usize);

pub(super) enum Statement {
    Do(Action),
    /// Only the second arm may be empty.
    If(Test, Vec<Action>, Vec<Action>),
    Jump(Label),
    Branch(Test, Label),
    TwoWay(Test, Label, Label),
    /// Goes to the label at `Choice`.
    Switch(Vec<Label>),
}

/// A sequence of blocks, none of them empty. The label just past the last block is the routine's end.
pub(super) struct Routine {
    pub blocks: Vec<Vec<Statement>>,
}

pub(super) struct Program {
    /// The initial value of `R`. The four `Data` variables start as 3, 5, 7 and 11, and the other variables as 0.
    pub random: u16,
    pub main: Routine,
    pub procedure: Option<Routine>,
}

impl Routine {
    pub(super) fn labelled(&self) -> impl Iterator<Item = (Label, &[Statement])> {
        self.blocks.iter().enumerate().map(|(at, block)| (Label(at), block.as_slice()))
    }

    pub(super) fn end(&self) -> Label {
        Label(self.blocks.len())
    }
}

impl Relation {
    /// The relation's symbol. The caller supplies the one for `Unequal`, which differs between languages.
    pub(super) fn sign(self, unequal: &'static str) -> &'static str {
        match self {
            Self::Less => "<",
            Self::AtLeast => ">=",
            Self::Equal => "=",
            Self::Unequal => unequal,
        }
    }
}

impl Operator {
    /// The operator's symbol. The caller supplies those for division and remainder, which differ between languages.
    pub(super) fn sign(self, divide: &'static str, remainder: &'static str) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => divide,
            Self::Remainder => remainder,
        }
    }
}

impl From<Variable> for Operand {
    fn from(variable: Variable) -> Self {
        Self::Variable(variable)
    }
}

impl From<u32> for Operand {
    fn from(constant: u32) -> Self {
        Self::Constant(constant)
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Data(number) => ["A", "B", "C", "D"][number],
            Self::Choice => "K",
            Self::Clock => "T",
            Self::Setting => "Z",
            Self::Counter(number) => ["I", "J", "M", "N"][number],
        })
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(variable) => variable.fmt(f),
            Self::Constant(constant) => constant.fmt(f),
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "L{}", self.0)
    }
}
