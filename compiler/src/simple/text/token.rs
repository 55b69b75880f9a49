//! Tokens, which SIMPLE calls primaries.

use std::fmt;
use std::rc::Rc;

use crate::source::Span;

const RESERVED: &str = "ABS AND ANY ANYS BIT BREAK BTU BUT BY CODE CONSTANT CYCLE DESCRIPTOR DESCRIPTORS DO \
    ELSE ELSEIF END ENDFOR ENDIF ENDWHILE EOR EQUIVALENCE EXIT EXTERNAL FIELD FOR FRETURN FRONT FUNCTION GETF \
    GETR GLOBAL GOTO IF MACRO NOT ONE\\BASED OR PUTF PUTR REAR REFERENCE REFERENCES REM RETURN RETURNING RING \
    RINGS SCALAR SCALARS SHIFT SIGNED SRETURN STRING STRINGS TBU THEN THRU TO TUB UBT UTB VECTOR VECTORS WHERE \
    WHILE WORD";
const SIGNS: &str = "! # % & ( ) * + , - . / $ : < = > ? @ [ ] ↑ ←";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::simple) enum Kind {
    Name(Rc<str>),
    /// A reserved word or a special character.
    Operator(&'static str),
    /// A number or a character constant.
    Number(u32),
    /// The codes of a string constant.
    Text(Rc<[u8]>),
    /// A line end or a semicolon.
    End,
    /// Text for which an error has been reported.
    Faulty,
}

#[derive(Clone, Debug)]
pub(in crate::simple) struct Token {
    pub kind: Kind,
    pub span: Span,
}

impl Kind {
    pub(super) fn of_word(word: &str) -> Self {
        RESERVED
            .split(' ')
            .find(|reserved| *reserved == word)
            .map_or_else(|| Self::Name(word.into()), Self::Operator)
    }

    pub(super) fn of_sign(sign: char) -> Option<Self> {
        SIGNS.split(' ').find(|known| known.starts_with(sign)).map(Self::Operator)
    }
}

impl Token {
    pub fn is(&self, operator: &str) -> bool {
        matches!(self.kind, Kind::Operator(own) if own == operator)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => f.write_str(name),
            Self::Operator(operator) => f.write_str(operator),
            Self::Number(number) => number.fmt(f),
            Self::Text(codes) => {
                let spelled = |&code: &u8| match code {
                    ..0o137 if !b"\"&".contains(&(code + b' ')) => {
                        char::from(code + b' ').to_string()
                    }
                    _ => format!("&{code:03o}"),
                };
                write!(f, "\"{}\"", codes.iter().map(spelled).collect::<String>())
            }
            Self::End => f.write_str("the end of the statement"),
            Self::Faulty => f.write_str("?"),
        }
    }
}
