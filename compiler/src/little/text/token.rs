//! Tokens.

use std::fmt;
use std::rc::Rc;

use crate::little::Dialect;
use crate::source::Span;

/// A name in upper case.
pub(crate) type Name = Rc<str>;

pub(super) fn is_letter(character: char) -> bool {
    character.is_ascii_alphabetic() || character == '_'
}

pub(super) fn is_in_name(character: char) -> bool {
    is_letter(character) || character.is_ascii_digit()
}

/// The operators of more than one character. Most are words between two points.
pub(crate) fn operators(dialect: Dialect) -> impl Iterator<Item = &'static str> + Clone {
    OPERATORS.iter().chain(if dialect == Dialect::Midl { MIDL_OPERATORS } else { &[] }).copied()
}

const MIDL_OPERATORS: &[&str] = &[
    ".ARB.", ".BITS.", ".BLANK.", ".BOT.", ".C.", ".CN.", ".DEC.", ".DEF.", ".DROP.", ".ELMT.",
    ".EQL.", ".FALSE.", ".INS.", ".INT.", ".LAB.", ".LESS.", ".MAX.", ".MIN.", ".NELT.", ".NEQL.",
    ".NEWAT.", ".NL.", ".NPOW.", ".NULC.", ".NULT.", ".OCT.", ".OM.", ".OUT.", ".POW.", ".PTR.",
    ".REAL.", ".SET.", ".STR.", ".SUB.", ".TOP.", ".TRUE.", ".TUPL.", ".TYPE.", ".WITH.", "::",
];

const OPERATORS: &[&str] = &[
    ".A.", ".AND.", ".CC.", ".CH.", ".CS.", ".E.", ".EQ.", ".EX.", ".EXOR.", ".F.", ".FB.", ".GE.",
    ".GT.", ".IN.", ".LE.", ".LEN.", ".LT.", ".N.", ".NB.", ".NE.", ".NOT.", ".OR.", ".PAD.",
    ".PS.", ".S.", ".SDS.", ".SEQ.", ".SL.", ".SNE.", ".SO.", ".WS.",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    /// Decimal digits.
    Integer,
    /// A real as Rust would read it.
    Real,
    /// The width of a digit, then the digits.
    Bytes,
    /// The characters of a constant such as `1RA`.
    Codes,
    /// The characters of a string.
    String,
    /// A word between points, or one special character.
    Mark,
    /// The letters of a `ZZYORG` directive, which the macro processor consumes.
    ResetCounters,
    /// Stands for text whose error has been reported.
    Invalid,
    /// Follows the last token.
    End,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub text: Rc<str>,
    pub span: Span,
}

impl Token {
    /// Whether it is the name or mark spelled `text`.
    pub fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Name | Kind::Mark) && *self.text == *text
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub fn same_as(&self, other: &Token) -> bool {
        self.kind == other.kind && self.text == other.text
    }
}

/// The token as it could be written in a program.
impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = &*self.text;
        let is_simple = || text.starts_with(is_letter) && text.chars().all(is_in_name);
        match self.kind {
            Kind::Name if !is_simple() && text != "1F" => {
                write!(f, "{}N{text}", text.chars().count())
            }
            Kind::Bytes => write!(f, "{}B'{}'", &text[..1], &text[1..]),
            Kind::Codes => write!(f, "{}R{text}", text.chars().count()),
            Kind::String => write!(f, "'{}'", text.replace('\'', "''")),
            Kind::Invalid => f.write_str("?"),
            _ => f.write_str(text),
        }
    }
}
