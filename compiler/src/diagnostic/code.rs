//! The kinds of mistake that compilers and the linker report.

use std::fmt;

macro_rules! codes {
    ($($variant:ident = $name:literal: $meaning:literal,)*) => {
        /// The kind of a message. Its name stays the same when the wording changes, so tools can rely on it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $meaning] $variant,)*
        }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    Syntax = "syntax": "The text does not follow the grammar.",
    BadToken = "bad-token": "A character, constant or comment is malformed.",
    Misplaced = "misplaced": "A statement is not allowed where it stands.",
    UnmatchedBlock = "unmatched-block": "A block is never closed, or a statement belongs to no open block.",
    BadMacro = "bad-macro": "A macro is defined or called wrongly.",
    BadDirective = "bad-directive": "A directive or an inclusion is wrong.",
    Undeclared = "undeclared": "A name, label, type or component is not declared.",
    Redefined = "redefined": "A name is declared twice, or in two ways.",
    BadDeclaration = "bad-declaration": "A declaration asks for what the language does not allow.",
    TypeMismatch = "type-mismatch": "A value has the wrong type.",
    BadOperand = "bad-operand": "An expression cannot be used in this way.",
    NotConstant = "not-constant": "A constant expression is needed.",
    OutOfRange = "out-of-range": "A constant is outside its range.",
    BadCall = "bad-call": "A call does not match its procedure.",
    BadIo = "bad-io": "A file, format or input or output statement is wrong.",
    NoMain = "no-main": "The program has nowhere to start.",
    MissingProcedure = "missing-procedure": "No file defines a procedure that is called.",
    LinkConflict = "link-conflict": "Files disagree about a machine, a type, a nameset or a procedure.",
    Limit = "limit": "The program exceeds a limit of the compiler.",
    TooManyMessages = "too-many-messages": "Further messages are left out.",
    MixedArithmetic = "mixed-arithmetic": "A real is used as the bits of an integer, or the reverse.",
    IgnoredText = "ignored-text": "Part of the text is skipped or has no effect.",
    UnusedOption = "unused-option": "An option has no effect on these files.",
    UncheckedCalls = "unchecked-calls": "Calls cannot be checked, because there is no main procedure.",
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
