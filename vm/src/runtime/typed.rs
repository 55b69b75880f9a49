//! Routines that need only the heap. Each is declared by its Rust signature, from which its
//! classes follow, and by its effects. Compiled code calls it directly, with its arguments in registers.

use std::panic::{self, AssertUnwindSafe};

use super::host::{CallFailure, forged};
use crate::bytecode::Class;
use crate::semantics::Fault;
use crate::values::{Heap, Shortcut, Value};

/// The most arguments that a typed routine takes.
pub const MAX_ARGUMENTS: usize = 4;

/// The arguments that it does not take hold anything. If it fails, it leaves the cause in the heap.
pub type Function = extern "C" fn(&mut Heap, u64, u64, u64, u64) -> u64;

/// What an argument or a result can be.
pub trait Passed: Sized {
    const CLASS: Class;
    fn from_word(word: u64) -> Self;
    fn into_word(self) -> u64;
}

macro_rules! passed {
    ($($rust:ty: $class:ident, $from:expr, $into:expr;)*) => {$(
        impl Passed for $rust {
            const CLASS: Class = Class::$class;

            #[inline(always)]
            fn from_word(word: u64) -> Self {
                $from(word)
            }

            #[inline(always)]
            fn into_word(self) -> u64 {
                $into(self)
            }
        }
    )*};
}

passed! {
    Value: Value, Value::from_word, Value::word;
    f64: Real, f64::from_bits, f64::to_bits;
    u64: Word, u64::from, u64::from;
    bool: Word, |word| word != 0, u64::from;
}

/// What a typed routine may change. Compiled code forgets only that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effects {
    /// Nothing, and its heap is not mutable.
    Reads,
    /// It makes objects or indexes, and marks collections as shared.
    Allocates,
    /// It also changes tuples, sets and tables.
    Updates,
    /// It also changes arrays, and the places that pointers point to.
    Writes,
}

#[derive(Clone, Copy, Debug)]
pub struct TypedBody {
    pub function: Function,
    pub effects: Effects,
    pub shortcut: Option<Shortcut>,
}

impl TypedBody {
    /// Calls it for the interpreter.
    #[inline(always)]
    pub(super) fn run(
        self,
        heap: &mut Heap,
        [a, b, c, d]: [u64; MAX_ARGUMENTS],
    ) -> Result<u64, Fault> {
        let result = (self.function)(heap, a, b, c, d);
        heap.failure.take().map_or(Ok(result), |failure| Err(failure.into_fault()))
    }
}

#[derive(Clone, Copy)]
pub struct TypedRoutine {
    pub name: &'static str,
    pub parameters: &'static [Class],
    pub result: Class,
    pub body: TypedBody,
}

/// The frame round every typed routine. No panic passes it, nor any value that names nothing.
#[doc(hidden)]
#[inline(always)]
pub fn conclude<T: Passed>(
    heap: &mut Heap,
    arguments: &[Value],
    work: impl FnOnce(&mut Heap) -> Result<T, Fault>,
) -> u64 {
    let is_genuine = |heap: &Heap, value: Value| {
        arguments.first() == Some(&value) || (heap.holds(value) && value.as_procedure().is_none())
    };
    let failure = match panic::catch_unwind(AssertUnwindSafe(|| work(heap).map(T::into_word))) {
        Ok(Ok(word)) if T::CLASS != Class::Value || is_genuine(heap, Value::from_word(word)) => {
            return word;
        }
        Ok(Ok(_)) => CallFailure::Fault(forged()),
        Ok(Err(fault)) => CallFailure::Fault(fault),
        Err(payload) => CallFailure::Panic(payload),
    };
    fail(heap, failure)
}

#[cold]
#[inline(never)]
fn fail(heap: &mut Heap, failure: CallFailure) -> u64 {
    heap.failure = Some(failure.into());
    0
}

/// An array of [`TypedRoutine`]s, each written `"name" Allocates(heap, a: Value) -> Value = body;`.
/// The body gives a `Result`. A [`Shortcut`] may stand in brackets after the name.
#[macro_export]
macro_rules! typed_routines {
    (@heap Reads $heap:ident) => { &*$heap };
    (@heap $effects:ident $heap:ident) => { $heap };
    ($($name:literal $([$shortcut:expr])? $effects:ident($heap:ident $(, $argument:ident: $type:ty)*) -> $result:ty = $body:expr;)*) => {{
        use $crate::runtime::typed::{Effects, Passed, TypedBody, TypedRoutine, conclude};
        [$({
            extern "C" fn function(heap: &mut $crate::values::Heap, a: u64, b: u64, c: u64, d: u64) -> u64 {
                let [$($argument,)* ..] = [a, b, c, d];
                let given = [<$crate::values::Value as Passed>::from_word(a)];
                let is_value = [$(<$type as Passed>::CLASS),*].first() == Some(&$crate::bytecode::Class::Value);
                $(let $argument = <$type as Passed>::from_word($argument);)*
                conclude::<$result>(heap, &given[..usize::from(is_value)], |$heap| {
                    let $heap = $crate::typed_routines!(@heap $effects $heap);
                    $body
                })
            }
            let shortcut = None $(.or(Some($shortcut)))?;
            TypedRoutine {
                name: $name,
                parameters: &[$(<$type as Passed>::CLASS),*],
                result: <$result as Passed>::CLASS,
                body: TypedBody { function, effects: Effects::$effects, shortcut },
            }
        }),*]
    }};
}
