//! The functions that a program may call without defining them.

use super::syntax::Type::{self, Descriptor, Reference, Scalar, Vector};

/// How a call is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Body {
    /// Calls the routine of the same name. A failure is returned in the bits above a scalar result, or as a
    /// null descriptor.
    Routine,
    Length,
    GetCharacter,
    PutCharacter,
    Empty,
    Count,
    Halt,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LibraryFunction {
    pub name: &'static str,
    /// Each formal's type and default value.
    pub formals: &'static [(Type, Option<u32>)],
    pub result: Type,
    pub body: Body,
}

const NUMBER: (Type, Option<u32>) = (Scalar, None);
const STRING: (Type, Option<u32>) = (Reference, None);
const ZERO: (Type, Option<u32>) = (Scalar, Some(0));
const OUTPUT: (Type, Option<u32>) = (Scalar, Some(1));
const RADIX: (Type, Option<u32>) = (Scalar, Some(10));

const fn function(
    name: &'static str,
    formals: &'static [(Type, Option<u32>)],
    result: Type,
    body: Body,
) -> LibraryFunction {
    LibraryFunction { name, formals, result, body }
}

pub(super) const LIBRARY: [LibraryFunction; 22] = [
    function("CIN", &[ZERO], Scalar, Body::Routine),
    function("SIN", &[STRING, ZERO], Scalar, Body::Routine),
    function("IIN", &[ZERO, RADIX], Scalar, Body::Routine),
    function("COUT", &[NUMBER, OUTPUT], Scalar, Body::Routine),
    function("SOUT", &[STRING, OUTPUT], Scalar, Body::Routine),
    function("IOUT", &[NUMBER, OUTPUT, RADIX, ZERO], Scalar, Body::Routine),
    function("CRLF", &[OUTPUT], Scalar, Body::Routine),
    function("INFILE", &[STRING], Scalar, Body::Routine),
    function("OUTFILE", &[STRING], Scalar, Body::Routine),
    function("CLOSE", &[NUMBER], Scalar, Body::Routine),
    function("NARGS", &[], Scalar, Body::Routine),
    function("GETARG", &[NUMBER, STRING], Scalar, Body::Routine),
    function("LENGTH", &[STRING], Scalar, Body::Length),
    function("GCI", &[STRING], Scalar, Body::GetCharacter),
    function("WCI", &[NUMBER, STRING], Scalar, Body::PutCharacter),
    function("SETS", &[STRING], Scalar, Body::Empty),
    function("VSIZE", &[(Vector, None)], Scalar, Body::Count),
    function("MAKE", &[NUMBER], Reference, Body::Routine),
    function("MAKEV", &[NUMBER, (Scalar, Some(32)), ZERO, ZERO], Vector, Body::Routine),
    function("MAKES", &[NUMBER], Reference, Body::Routine),
    function("FREE", &[(Descriptor, None)], Scalar, Body::Routine),
    function("HALT", &[ZERO], Scalar, Body::Halt),
];

/// What the library's failure values mean.
pub(super) const FAILURES: &str =
    "1 is the end of input or empty, 2 no room, 3 not a number, 4 a bad file or argument";
