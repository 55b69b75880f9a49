//! The interface between translated code and the interactive system. Bytecode files hold these names.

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
    /// What an `Ask` op requests of the interactive system. The comments list the arguments and the result.
    /// A group is three arguments: whether it counts parts, and two numbers. A variable is its name, or a
    /// pointer to an element. An omitted argument is undefined.
    Request {
        /// Gives the next immediate step as a procedure.
        NextLine = "next line",
        /// Like `NextLine`, but from the file being loaded. Gives undefined at its end.
        NextLoaded = "next loaded line",
        /// The step of this op's site has ended, and its group has been edited.
        Advance = "advance",
        /// A purpose, and a text or two numbers. Gives a procedure.
        Translate = "translate",
        /// Makes a call that has spare arguments. Takes the list that `Helper::Spare` was given.
        CallSparing = "call sparing",
        Return = "return",
        GoToStep = "go to step",
        /// A name or a pointer. Execution continues if that is not a label.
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
        /// Like `Input`, but gives the reply as a text.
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
        /// The errors that translated code detects. Each takes the offending value.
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
        /// Binds the spare arguments for the duration of a call.
        Spare = "(spare)",
        /// The next four convert what a variable holds.
        Number = "(number)",
        Bits = "(logic value)",
        Plain = "(value)",
        Array = "(array)",
        /// Calls a procedure or evaluates a text, once.
        Evaluate = "(evaluate)",
        /// Calls a procedure, and returns its result unconverted.
        Mention = "(mention)",
        /// The next four give a pointer to the place that an assignment sets.
        Place = "(place)",
        ArrayPlace = "(place of an array)",
        Target = "(target)",
        ArrayTarget = "(target of an array)",
        /// Compares two values with `≠`, and returns a logic value.
        Difference = "(difference)",
        /// Compares two values for order, and returns a negative, zero or positive real.
        Order = "(order)",
    }
}

/// What a text or a pair of numbers is translated as. It is encoded as its index in this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TranslationKind {
    Expression,
    /// Gives a pointer to the variable that it names.
    Variable,
    Statements,
    Call(Grain),
}

impl TranslationKind {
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
/// The name of a unit that runs as part of another step: the statements of a `!`, or a part's prelude.
pub(super) const INLINE: &str = "!";
pub(super) const ANONYMOUS: &str = "∇";
/// The cell that holds the spare arguments. The blank keeps it apart from every name in a program.
pub const SPARE_ARGUMENTS: &str = "spare arguments";

/// The cell that holds the statements which a part's caller has put before it.
pub const PRELUDE: &str = "before the part";

/// Whether the cell's name is one that a program can use, as opposed to an internal one.
pub fn is_variable_name(cell: &str) -> bool {
    !cell.is_empty() && !cell.contains(' ')
}

/// How a frame is presented to the user.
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

/// Identifies a label by its step and its ordinal within that step. It is the key of the label's entry and
/// the payload of its value. A step's own entry has ordinal 0.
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
