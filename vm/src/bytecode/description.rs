//! What a module tells the driver that runs it: its language, and what each unit is in the source.
//! The VM carries these facts and checks that their indices exist, but does not act on them.

use std::borrow::Cow;
use std::fmt;

use super::{FileId, LinkId, Reg, VariableId};

/// The name of a source language, as its manual writes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct LanguageName(pub Cow<'static, str>);

impl LanguageName {
    pub const fn new(name: &'static str) -> Self {
        Self(Cow::Borrowed(name))
    }
}

impl fmt::Display for LanguageName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The piece of source that a unit was compiled from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Construct {
    /// No source: the compiler or the linker generated the unit.
    #[default]
    Generated,
    /// A procedure, function or main program, which has the unit's name.
    Procedure,
    /// A procedure that is written without a name.
    Anonymous,
    /// The code of `procedure`, entered at a label. Without `label`, the unit's argument gives the label.
    Subroutine { procedure: String, label: Option<String> },
    /// The steps from `first` to `last`, numbered as in `Site::step`.
    Steps { first: u32, last: u32, is_block: bool },
    /// A line that runs as soon as it is read.
    Command,
    /// Statements or an expression that run as a part of their caller's step.
    Fragment,
    /// A function that the language supplies.
    Builtin { name: String },
    /// A loop that reads commands and runs them: the user's, or those of a file.
    CommandLoop { reads_file: bool },
}

/// A static variable that a call saves on entry and restores on return.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Save {
    pub variable: VariableId,
    /// The register that holds the caller's value during the call.
    pub register: Reg,
}

/// What a unit corresponds to in the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Description {
    /// Empty for a unit that the linker has made.
    pub language: LanguageName,
    pub construct: Construct,
    pub saves: Vec<Save>,
    /// The register that holds the label to go to if the pending call fails, when that label comes
    /// from a variable.
    pub fail_exit: Option<Reg>,
}

impl Description {
    pub fn new(language: LanguageName, construct: Construct) -> Self {
        Self { language, construct, ..Self::default() }
    }

    /// The registers that a driver reads from a frame.
    pub fn registers(&self) -> impl Iterator<Item = Reg> {
        self.saves.iter().map(|save| save.register).chain(self.fail_exit)
    }
}

/// A source file whose lines a run reads as commands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Script {
    pub file: FileId,
    /// The lines that were compiled ahead of time, sorted by line. A line's unit is the command on
    /// that line, or the group of steps that ends there.
    pub compiled: Vec<(u32, LinkId)>,
}

impl Script {
    pub fn compiled_at(&self, line: u32) -> Option<LinkId> {
        let found = self.compiled.binary_search_by_key(&line, |&(line, _)| line);
        found.ok().map(|index| self.compiled[index].1)
    }
}

/// What the driver of an interactive language needs. It is empty for any other language.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Conversation {
    /// In the order in which they are read.
    pub scripts: Vec<Script>,
    /// Whether saved numbers are rounded as printed ones are, instead of being exact.
    pub rounds_saved_numbers: bool,
}
