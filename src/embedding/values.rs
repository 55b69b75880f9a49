//! The Rust types that can be passed to a program's procedure, and read from its result.

use lvm_stdlib::external::Plain;
use lvm_vm::debug::{Datum, Tree};

/// The arguments of a call: a tuple of up to eight, each an `i64`, `i32`, `f64`, `String` or `&str`.
pub trait Arguments {
    #[doc(hidden)]
    fn into_list(self) -> Vec<Plain>;
}

pub trait Argument {
    fn into_plain(self) -> Plain;
}

macro_rules! arguments {
    ($($rust:ty => $variant:ident),*) => {$(
        impl Argument for $rust {
            fn into_plain(self) -> Plain {
                Plain::$variant(self.into())
            }
        }
    )*};
}

arguments!(i64 => Integer, i32 => Integer, f64 => Real, String => Text, &str => Text);

macro_rules! tuples {
    ($(($($name:ident: $generic:ident),*))*) => {$(
        impl<$($generic: Argument),*> Arguments for ($($generic,)*) {
            fn into_list(self) -> Vec<Plain> {
                let ($($name,)*) = self;
                vec![$($name.into_plain()),*]
            }
        }
    )*};
}

/// Invokes a macro with parameter lists of every length from zero to eight.
macro_rules! for_each_arity {
    ($macro:ident) => {
        $macro! {
            ()
            (a: A)
            (a: A, b: B)
            (a: A, b: B, c: C)
            (a: A, b: B, c: C, d: D)
            (a: A, b: B, c: C, d: D, e: E)
            (a: A, b: B, c: C, d: D, e: E, f: F)
            (a: A, b: B, c: C, d: D, e: E, f: F, g: G)
            (a: A, b: B, c: C, d: D, e: E, f: F, g: G, h: H)
        }
    };
}

pub(super) use for_each_arity;

for_each_arity!(tuples);

/// A type that a program's value can be read as. Implement it to read a structure into a type of your own.
pub trait FromGuest: Sized {
    /// `None` if the value is not of this type.
    fn from_guest(value: &Tree<'_>) -> Option<Self>;
}

/// Ignores the value.
impl FromGuest for () {
    fn from_guest(_: &Tree<'_>) -> Option<Self> {
        Some(())
    }
}

/// Reads an integer, a short bit string, or a real that has no fraction.
impl FromGuest for i64 {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        match value.datum() {
            Datum::Integer(number) => Some(number),
            Datum::MinusZero => Some(0),
            Datum::Real(number) if number.fract() == 0.0 && number.abs() < Self::MAX as f64 => {
                Some(number as Self)
            }
            Datum::Bits { length: ..64, limbs } => limbs.first().map(|&bits| bits as Self),
            _ => None,
        }
    }
}

/// Reads a real, or an integer as the nearest real.
impl FromGuest for f64 {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        match value.datum() {
            Datum::Real(number) => Some(number),
            _ => i64::from_guest(value).map(|number| number as Self),
        }
    }
}

/// Reads an integer or a logic value. Anything but zero is true.
impl FromGuest for bool {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        i64::from_guest(value).map(|number| number != 0)
    }
}

impl FromGuest for String {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        value.text()
    }
}

/// Reads an undefined value as `None`.
impl<T: FromGuest> FromGuest for Option<T> {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        if value.datum() == Datum::Undefined { Some(None) } else { T::from_guest(value).map(Some) }
    }
}

/// Reads the elements of an array, a vector, a tuple or a set.
impl<T: FromGuest> FromGuest for Vec<T> {
    fn from_guest(value: &Tree<'_>) -> Option<Self> {
        let is_sequence = matches!(
            value.datum(),
            Datum::Array | Datum::Vector { .. } | Datum::Tuple | Datum::Set
        );
        is_sequence.then(|| value.children().map(|(_, child)| T::from_guest(&child)).collect())?
    }
}
