//! Tokens, and their spellings.

use lvm_vm::bytecode::{Arithmetic, Relation};

use super::ast::Binary;
use super::error::SyntaxError;
use crate::lcc::protocol::named;
use crate::source::Span;

named! {
    /// A reserved word. `PARTS` and `STEPS` are read as `PART` and `STEP`.
    Keyword {
        All = "ALL", Alter = "ALTER", Array = "ARRAY", As = "AS", Begin = "BEGIN", By = "BY",
        Case = "CASE", Combine = "COMBINE", Copy = "COPY", Delete = "DELETE", Display = "DISPLAY",
        Do = "DO", Else = "ELSE", End = "END", Exit = "EXIT", File = "FILE", For = "FOR",
        Form = "FORM", From = "FROM", Go = "GO", Goto = "GOTO", If = "IF", In = "IN", Line = "LINE",
        Load = "LOAD", New = "NEW", Number = "NUMBER", Of = "OF", Off = "OFF",
        Otherwise = "OTHERWISE", Part = "PART", Pause = "PAUSE", Print = "PRINT", Punch = "PUNCH",
        Read = "READ", Recover = "RECOVER", Return = "RETURN", Save = "SAVE", Share = "SHARE",
        Step = "STEP", Then = "THEN", To = "TO", Type = "TYPE", Use = "USE", Values = "VALUES",
        While = "WHILE", With = "WITH", Write = "WRITE",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symbol {
    Binary(Binary),
    Assign,
    Becomes,
    Truncate,
    Not,
    Procedure,
    Pointer,
    /// One of `( ) [ ] { } , ; : ! ? $ "`.
    Mark(char),
}

/// Each symbol's glyph and ASCII spelling. A spelling comes before any that is a prefix of it.
pub(super) const SYMBOLS: &[(&[&str], Symbol)] = {
    use Arithmetic::*;
    use Relation::*;
    const fn on_numbers(operation: Arithmetic) -> Symbol {
        Symbol::Binary(Binary::Arithmetic(operation))
    }
    const fn relation(relation: Relation) -> Symbol {
        Symbol::Binary(Binary::Relation(relation))
    }
    &[
        (&["←←", "<<"], Symbol::Binary(Binary::ShiftLeft)),
        (&["→→", ">>"], Symbol::Binary(Binary::ShiftRight)),
        (&["←", ":="], Symbol::Assign),
        (&["→", "->"], Symbol::Becomes),
        (&["↑", "^"], Symbol::Binary(Binary::Power)),
        (&["↓", "_"], Symbol::Truncate),
        (&["÷", "//"], on_numbers(Quotient)),
        (&["•", "%"], on_numbers(Remainder)),
        (&["□", "∘", "&"], Symbol::Binary(Binary::Join)),
        (&["¬", "~"], Symbol::Not),
        (&["∧", "/\\"], Symbol::Binary(Binary::And)),
        (&["∨", "\\/"], Symbol::Binary(Binary::Or)),
        (&["≡", "=="], Symbol::Binary(Binary::Equivalent)),
        (&["≤", "<="], relation(AtMost)),
        (&["≥", ">="], relation(AtLeast)),
        (&["≠", "<>"], relation(Unequal)),
        (&["∇", "\\"], Symbol::Procedure),
        (&["⊃", "@"], Symbol::Pointer),
        (&["<"], relation(Less)),
        (&[">"], relation(Greater)),
        (&["="], relation(Equal)),
        (&["+"], on_numbers(Add)),
        (&["-"], on_numbers(Sub)),
        (&["*"], on_numbers(Mul)),
        (&["/"], on_numbers(Div)),
    ]
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Name(String),
    Keyword(Keyword),
    Symbol(Symbol),
    Number {
        value: f64,
        has_exponent: bool,
    },
    Bits(u32),
    Text(String),
    /// A character that is no part of the language.
    Stray,
    Malformed(SyntaxError),
    /// The end of the text, or the start of its comment.
    End,
}

impl From<Keyword> for Kind {
    fn from(keyword: Keyword) -> Self {
        Self::Keyword(keyword)
    }
}

impl From<Symbol> for Kind {
    fn from(symbol: Symbol) -> Self {
        Self::Symbol(symbol)
    }
}

impl From<char> for Kind {
    fn from(mark: char) -> Self {
        Self::Symbol(Symbol::Mark(mark))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// Where it starts, in bytes.
    pub offset: usize,
}
