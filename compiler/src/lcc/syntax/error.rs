//! The translator's errors, with the manual's numbers.

use std::fmt;

use crate::source::Span;

/// A kind of syntax error. Its value is its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    NoStatement = 1,
    BadConstant = 2,
    NoOperand = 3,
    NoOperator = 4,
    StrayBracket = 5,
    AfterExtractor = 6,
    OutOfPlace = 7,
    NoTerminator = 8,
    StrayParenthesis = 9,
    StrayEnd = 10,
    StrayThen = 11,
    StrayElse = 12,
    UnclosedGroup = 13,
    NoNumber = 14,
    ControlledVariable = 15,
    CaseBrace = 16,
    CaseParenthesis = 17,
    OtherwiseNotLast = 18,
    StoreIntoExtractor = 19,
    MoreThanExpression = 20,
    NoAs = 21,
    ArgumentDelimiter = 22,
    NoEnd = 24,
    NoBrace = 25,
    StrayBrace = 26,
    NoBounds = 27,
    RequestVariable = 28,
    UnpairedProcedure = 32,
    UnclosedFormals = 34,
    NoSaveObject = 35,
    NoGroup = 36,
    NoName = 38,
    NoArrow = 39,
    AlterDelimiter = 40,
    AfterIteration = 43,
    BadStepNumber = 44,
}

impl ErrorKind {
    fn text(self) -> &'static str {
        match self {
            Self::NoStatement => "NO STATEMENT STARTS LIKE THIS",
            Self::BadConstant => "BAD CONSTANT",
            Self::NoOperand => "AN OPERAND IS NEEDED",
            Self::NoOperator => "AN OPERATOR OR DELIMITER IS NEEDED",
            Self::StrayBracket => "] WITHOUT [",
            Self::AfterExtractor => "NO SUBSCRIPT OR EXTRACTOR MAY FOLLOW AN EXTRACTOR",
            Self::OutOfPlace => "THIS MEANS NOTHING HERE",
            Self::NoTerminator => "THE STATEMENT SHOULD END HERE",
            Self::StrayParenthesis => ") WITHOUT (",
            Self::StrayEnd => "END WITHOUT BEGIN",
            Self::StrayThen => "THEN WITHOUT IF",
            Self::StrayElse => "ELSE WITHOUT THEN",
            Self::UnclosedGroup => "THE CLOSING \" IS NEEDED",
            Self::NoNumber => "A STEP OR PART NUMBER IS NEEDED",
            Self::ControlledVariable => "FOR NEEDS A PLAIN NAME",
            Self::CaseBrace => "{ MUST FOLLOW OF",
            Self::CaseParenthesis => "( MUST FOLLOW OF",
            Self::OtherwiseNotLast => "NO CASE MAY FOLLOW OTHERWISE",
            Self::StoreIntoExtractor => "AN EXTRACTOR CANNOT BE ASSIGNED TO",
            Self::MoreThanExpression => "ONLY ONE EXPRESSION FITS HERE",
            Self::NoAs => "AS IS NEEDED",
            Self::ArgumentDelimiter => ", OR ) MUST FOLLOW AN ARGUMENT",
            Self::NoEnd => "BEGIN WITHOUT END",
            Self::NoBrace => "{ WITHOUT }",
            Self::StrayBrace => "} WITHOUT {",
            Self::NoBounds => "BOUNDS ARE NEEDED",
            Self::RequestVariable => "? NEEDS A VARIABLE",
            Self::UnpairedProcedure => "A ∇ LACKS ITS PARTNER",
            Self::UnclosedFormals => ") MUST END THE FORMALS",
            Self::NoSaveObject => "STEPS, VARIABLES, VALUES OR ALL IS NEEDED",
            Self::NoGroup => "STEPS OR PARTS ARE NEEDED",
            Self::NoName => "A NAME IS NEEDED",
            Self::NoArrow => "→ IS NEEDED",
            Self::AlterDelimiter => ": OR , MUST FOLLOW THE GROUP",
            Self::AfterIteration => "NOTHING MAY CONTINUE A FOR IN A LIST",
            Self::BadStepNumber => "A STEP NUMBER IS FROM 1.0001 TO 9999.9999, AND NOT WHOLE",
        }
    }

    pub(super) fn at(self, span: Span) -> SyntaxError {
        self.saying(self.text(), span)
    }

    pub(super) fn saying(self, text: &'static str, span: Span) -> SyntaxError {
        SyntaxError { kind: self, text, column: span.column, length: span.length }
    }
}

/// What is wrong with a step, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub kind: ErrorKind,
    pub text: &'static str,
    /// In characters, counted from 1.
    pub column: u32,
    pub length: u32,
}

impl SyntaxError {
    pub fn code(&self) -> String {
        format!("SX{:02}", self.kind as u8)
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.code(), self.text)
    }
}
