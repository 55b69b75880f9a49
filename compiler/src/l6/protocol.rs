//! The interface between compiled L6 and its driver: the variables, the numbering of tuples, and the
//! reasons for which a run suspends itself.

use std::fmt;

use lvm_vm::bytecode::{LanguageName, Module, Size, Variable, VariableId, Width};
use lvm_vm::semantics::part::Addressing;

use super::Register;

pub const LANGUAGE: LanguageName = LanguageName::new("L6");

pub const WORD: Width = Width::of(36);
pub const POINTERS: Addressing = Addressing { width: Width::of(18), lowest: 3 };
pub const LAST_ADDRESS: u32 = 0o377_777;

/// The most lines in a procedure. Direct statements are numbered from here on.
pub const MAX_LINES: u32 = 500_000;
/// The most tuples in a clause.
pub const MAX_TUPLES: usize = 1000;

const fn after_registers(index: u32) -> VariableId {
    VariableId(Register::COUNT as u32 + index)
}

pub const STORE: VariableId = after_registers(0);
pub const REQUEST: VariableId = after_registers(1);
pub const ARGUMENTS: [VariableId; 3] = [after_registers(2), after_registers(3), after_registers(4)];

/// A stack of groups of words. Each group is stored as its words followed by their count.
#[derive(Clone, Copy, Debug)]
pub struct Stack {
    pub name: &'static str,
    /// A stacked variable, with an incarnation for each word.
    pub words: VariableId,
    pub height: VariableId,
}

pub const CONTENTS: Stack =
    Stack { name: "field contents stack", words: after_registers(5), height: after_registers(6) };
pub const DEFINITIONS: Stack =
    Stack { name: "field definition stack", words: after_registers(7), height: after_registers(8) };

impl Register {
    pub fn variable(self) -> VariableId {
        VariableId::at(self.index())
    }
}

/// The first variables of every L6 module, in the order of the constants above.
pub(super) fn variables() -> Vec<Variable> {
    let word = |name: &str| Variable::scalar(name, Size::REGISTER);
    let store = Variable { length: Some(LAST_ADDRESS), ..Variable::scalar("storage", WORD.into()) };
    let stacks = [CONTENTS, DEFINITIONS].into_iter().flat_map(|Stack { name, .. }| {
        [Variable { is_stacked: true, ..word(name) }, word(&format!("height of the {name}"))]
    });
    (Register::all().map(|register| word(&register.to_string())))
        .chain([store])
        .chain(["request", "argument 1", "argument 2", "argument 3"].map(word))
        .chain(stacks)
        .collect()
}

/// Whether the module starts with L6's `variables`.
pub fn has_variables(module: &Module) -> bool {
    module.variables.starts_with(&variables())
}

/// Why the code has run a `Suspend` op. [`REQUEST`] holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Halt = 1,
    /// The [`ARGUMENTS`] are the spacing, the mask and the channel.
    Dump,
    Breakpoint,
    EndOfDirectStatement,
}

impl Request {
    pub fn from_word(word: u64) -> Option<Self> {
        let all = [Self::Halt, Self::Dump, Self::Breakpoint, Self::EndOfDirectStatement];
        all.into_iter().find(|&request| request as u64 == word)
    }
}

/// How a subroutine or procedure exits. Every unit returns one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Fail = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ClauseKind {
    If,
    Then,
    Else,
}

/// One tuple of a procedure. A clause's transfer label counts as the tuple after its last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    pub line: u32,
    pub clause: ClauseKind,
    /// Counted from 1; 0 is the start of the line.
    pub tuple: u16,
}

impl Step {
    pub fn start_of(line: u32) -> Self {
        Self { line, clause: ClauseKind::If, tuple: 0 }
    }

    /// The step number that a site stores.
    pub(super) fn number(self) -> u32 {
        self.line << 12 | (self.clause as u32) << 10 | u32::from(self.tuple)
    }

    pub fn from_number(number: u32) -> Self {
        let clause = match number >> 10 & 3 {
            0 => ClauseKind::If,
            1 => ClauseKind::Then,
            _ => ClauseKind::Else,
        };
        Self { line: number >> 12, clause, tuple: number as u16 & 1023 }
    }

    /// The index of the pending direct statement that contains this step, if any.
    pub fn direct_statement(self) -> Option<usize> {
        self.line.checked_sub(MAX_LINES).map(|index| index as usize)
    }

    /// The key of the entry at which a suspended run goes on.
    pub fn entry_key(self, resumption: Resumption) -> u64 {
        // Tests have no side effects, so a run that stopped in one resumes at the start of the line.
        let (step, resumption) = match self.clause {
            ClauseKind::If => (Self::start_of(self.line), Resumption::Before),
            _ => (self, resumption),
        };
        u64::from(step.number()) << 2 | resumption as u64
    }
}

impl fmt::Display for Step {
    /// Formats the step in the syntax of the `BREAKPOINT` command.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.clause {
            ClauseKind::If => write!(f, "{}", self.line),
            ClauseKind::Then => write!(f, "{}:T{}", self.line, self.tuple),
            ClauseKind::Else => write!(f, "{}:E{}", self.line, self.tuple),
        }
    }
}

/// Where in a tuple a suspended run goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumption {
    Before,
    PastBreakpoint,
    /// At the fail exit of a `DO`. If that is a label variable, the first of the [`ARGUMENTS`] has the
    /// label.
    Failed,
    /// After a `DO`.
    Returned,
}
