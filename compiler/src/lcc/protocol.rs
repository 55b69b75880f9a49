//! What translated code and the conversation that runs it agree on. Bytecode files hold these names.

use lvm_vm::bytecode::{Construct, LanguageName, Unit};

use super::numbering::{Grain, Group, StepNumber};

pub const LANGUAGE: LanguageName = LanguageName::new("LCC");

macro_rules! named {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name { $($(#[$variant_doc])* $variant,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }

            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|known| known.name() == name)
            }
        }
    };
}
pub(super) use named;

named! {
    /// The question of an `Ask` op. A group is three arguments: whether it counts parts, and two
    /// numbers. A variable is its name, or a pointer to an element. What is left out is undefined.
    Request {
        /// Gives the next immediate step as a procedure.
        NextLine = "next line",
        /// The same from the file being loaded, or undefined at its end.
        NextLoaded = "next loaded line",
        /// The step of this op's site has ended, and its group has been edited.
        Advance = "advance",
        /// A purpose, and a text or two numbers. Gives a procedure.
        Translate = "translate",
        /// The list that `Helper::Spare` was given.
        CallSparing = "call sparing",
        Return = "return",
        GoToStep = "go to step",
        /// A name or a pointer. Goes on if that is no label.
        GoToLabel = "go to label",
        Pause = "pause",
        Go = "go",
        Recover = "recover",
        Exit = "exit",
        ExitAll = "exit all",
        ExitTo = "exit to",
        Off = "off",
        OffSave = "off save",
        /// A message and a variable. Gives the reply as a procedure.
        Input = "input",
        /// The same, but gives the reply as a text.
        InputText = "input text",
        GroupText = "group text",
        /// A group, then each pattern and its replacement.
        Alter = "alter",
        /// A group and the new step's number.
        Combine = "combine",
        /// A group, a first number and an increment.
        Copy = "copy",
        Renumber = "renumber",
        /// A first number and an increment.
        NumberLines = "number lines",
        DeleteSteps = "delete steps",
        DeleteValues = "delete values",
        DeleteAll = "delete all",
        DeleteFile = "delete file",
        DisplaySteps = "display steps",
        DisplayVariable = "display variable",
        DisplayValues = "display values",
        DisplayReturn = "display return",
        DisplayFiles = "display files",
        SaveSteps = "save steps",
        SaveVariable = "save variable",
        SaveValues = "save values",
        SaveAll = "save all",
        Use = "use",
        Load = "load",
        Print = "print",
        External = "external",
        Internal = "internal",
        Help = "help",
        /// The errors that translated code finds. Each has the value at fault.
        NotAValue = "not a value",
        NotAnArray = "not an array",
        NotAVariable = "not a variable",
        NotAssignable = "not assignable",
        NoSuchCase = "no such case",
    }
}

named! {
    /// The units that translated code and the conversation call. Each takes values.
    Helper {
        /// The loop of one user level. It never returns.
        User = "(user)",
        /// The loop that runs a file's lines.
        Load = "(load)",
        /// Keeps spare arguments for the length of a call.
        Spare = "(spare)",
        /// The next four convert what a variable holds.
        Number = "(number)",
        Bits = "(logic value)",
        Plain = "(value)",
        Array = "(array)",
        /// Calls a procedure or evaluates a text, once.
        Evaluate = "(evaluate)",
        /// Calls a procedure, and gives its result as it is.
        Mention = "(mention)",
        /// The next four give a pointer to the place that an assignment sets.
        Place = "(place)",
        ArrayPlace = "(place of an array)",
        Target = "(target)",
        ArrayTarget = "(target of an array)",
        /// The logic value of `≠`.
        Difference = "(difference)",
        /// A real that is below, at or above zero.
        Order = "(order)",
    }
}

/// What a text or a pair of numbers is translated as. Its number is its place in this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Expression,
    /// Gives a pointer to the variable that it names.
    Variable,
    Statements,
    Call(Grain),
}

impl Purpose {
    const ALL: [Self; 5] = [
        Self::Expression,
        Self::Variable,
        Self::Statements,
        Self::Call(Grain::Parts),
        Self::Call(Grain::Steps),
    ];

    pub fn number(self) -> u32 {
        Self::ALL.iter().take_while(|&&other| other != self).count() as u32
    }

    pub fn numbered(number: u32) -> Option<Self> {
        Self::ALL.get(number as usize).copied()
    }
}

/// The link and unit at which an LCC program starts.
pub(super) const CONVERSATION: &str = "(conversation)";
pub(super) const IMMEDIATE: &str = "an immediate step";
/// Statements that run as a part of the step that has them: those of a `!`, or before a part.
pub(super) const INLINE: &str = "!";
pub(super) const ANONYMOUS: &str = "∇";
/// The cell that holds the spare arguments. No name in a program has a blank.
pub const SPARE_ARGUMENTS: &str = "spare arguments";

/// The cell that holds the statements which a part's caller has put before it.
pub const PRELUDE: &str = "before the part";

/// Whether a program can write the name of this cell.
pub fn is_variable_name(cell: &str) -> bool {
    !cell.is_empty() && !cell.contains(' ')
}

/// What a frame is to the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role<'a> {
    User,
    Load,
    Immediate,
    Inline,
    Group(Group),
    /// With the name that it was first given, if any.
    Procedure(Option<&'a str>),
    /// A helper or a built-in function, by name.
    Internal(&'a str),
    /// Code of another language.
    Foreign,
}

impl<'a> Role<'a> {
    pub fn of(unit: &'a Unit) -> Self {
        match &unit.description.construct {
            _ if unit.description.language != LANGUAGE => Self::Foreign,
            Construct::CommandLoop { reads_file: false } => Self::User,
            Construct::CommandLoop { reads_file: true } => Self::Load,
            Construct::Command => Self::Immediate,
            Construct::Fragment => Self::Inline,
            &Construct::Steps { first, last, is_block } => {
                Self::Group(Group::of_steps(first, last, is_block))
            }
            Construct::Anonymous => Self::Procedure(None),
            Construct::Procedure | Construct::Subroutine { .. } => {
                Self::Procedure(Some(&unit.name))
            }
            Construct::Builtin { name } => Self::Internal(name),
            Construct::Generated => Self::Internal(&unit.name),
        }
    }
}

/// Tells one label from the others: its step, and its place among that step's labels. It is the key
/// of the label's entry and the payload of its value. A step's own entry has the place 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LabelKey(pub u64);

impl LabelKey {
    /// The entry of a part at which its prelude is called.
    pub const PRELUDE: Self = Self(0);
    const ORDINAL_BITS: u32 = 20;
    /// A step's own key is its number, in ten-thousandths, times this.
    pub(super) const STEP_STRIDE: u64 = 1 << Self::ORDINAL_BITS;

    pub fn new(step: StepNumber, ordinal: u32) -> Self {
        Self(
            u64::from(step.scaled()) << Self::ORDINAL_BITS
                | u64::from(ordinal) & ((1 << Self::ORDINAL_BITS) - 1),
        )
    }

    pub fn step(self) -> StepNumber {
        StepNumber::from_scaled((self.0 >> Self::ORDINAL_BITS) as u32)
    }
}
