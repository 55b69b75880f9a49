//! Library routines. Each is declared once, by its Rust signature and its effects. Its classes follow
//! from the signature, and compiled code calls it directly, with its arguments in registers.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use super::guest::Guest;
use super::memory::{Memory, Reference};
use crate::bytecode::Class;
use crate::semantics::Fault;
use crate::values::{Heap, Intrinsic, Value};

/// A Rust type that can be a routine's argument or result.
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
    Reference: Reference, Reference::from_bits, Reference::bits;
    f64: Real, f64::from_bits, f64::to_bits;
    u64: Word, u64::from, u64::from;
    i64: Word, u64::cast_signed, i64::cast_unsigned;
    bool: Word, |word| word != 0, u64::from;
    (): Word, |_| (), |()| 0;
}

/// What a routine may do to the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum HeapAccess {
    /// It changes nothing.
    Reads,
    /// It allocates objects or indexes, marks collections as shared, or allocates and frees spans.
    Allocates,
    /// It also changes tuples, sets and tables.
    Updates,
    /// It also changes arrays, blocks, and the places that pointers point to.
    Writes,
}

/// What a routine may do to variables through references, whether they were passed now or earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    None,
    Reads,
    Writes,
}

/// A routine's side effects. Across a call, compiled code invalidates only what the routine may
/// change. No routine accesses a cell, or runs guest code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Effects {
    pub heap: HeapAccess,
    pub variables: Access,
}

/// Why a routine failed.
#[derive(Debug)]
pub enum CallFailure {
    Fault(Fault),
    /// A panic cannot unwind through JIT frames, so it is caught in the routine and resumed after
    /// the trace exits.
    Panic(Box<dyn Any + Send>),
}

impl CallFailure {
    /// Returns the fault, or resumes the panic.
    #[cold]
    pub(crate) fn into_fault(self) -> Fault {
        match self {
            Self::Fault(fault) => fault,
            Self::Panic(payload) => panic::resume_unwind(payload),
        }
    }
}

macro_rules! functions {
    ($($variant:ident($($argument:ident),*);)*) => {
        /// A routine's code. It takes the state `S` of its library, the guest, and a word for each
        /// argument. If it fails, it leaves the cause in the heap.
        pub enum Function<S> {
            $($variant(extern "C" fn(&mut S, &mut Guest<'_>, $($argument: u64),*) -> u64),)*
        }

        $(impl<S> From<extern "C" fn(&mut S, &mut Guest<'_>, $($argument: u64),*) -> u64> for Function<S> {
            fn from(function: extern "C" fn(&mut S, &mut Guest<'_>, $($argument: u64),*) -> u64) -> Self {
                Self::$variant(function)
            }
        })*

        impl<S> Function<S> {
            pub(super) fn address(&self) -> usize {
                match *self {
                    $(Self::$variant(function) => function as usize,)*
                }
            }

            pub(super) fn arity(&self) -> usize {
                match self {
                    $(Self::$variant(_) => <[&str]>::len(&[$(stringify!($argument)),*]),)*
                }
            }

            /// Calls the function, ignoring the arguments beyond its arity.
            #[inline(always)]
            pub(super) fn call(&self, state: &mut S, guest: &mut Guest<'_>, arguments: &Arguments) -> u64 {
                match *self {
                    $(Self::$variant(function) => {
                        let [$($argument,)* ..] = *arguments;
                        function(state, guest, $($argument),*)
                    })*
                }
            }
        }
    };
}

functions! {
    Takes0();
    Takes1(a);
    Takes2(a, b);
    Takes3(a, b, c);
    Takes4(a, b, c, d);
    Takes5(a, b, c, d, e);
}

/// Room for the most arguments that a routine takes.
pub(crate) type Arguments = [u64; 5];

/// One routine of a library whose state is `S`. See [`routines!`](crate::routines).
pub struct Routine<S> {
    pub name: &'static str,
    pub parameters: &'static [Class],
    pub result: Class,
    pub effects: Effects,
    pub intrinsic: Option<Intrinsic>,
    pub function: Function<S>,
}

/// Wraps the body of every routine. It catches panics, and rejects a result that is not a valid value, since
/// compiled code trusts every value. `given` is an argument that is already known to be a valid value.
#[doc(hidden)]
#[inline(always)]
pub fn conclude<T: Passed>(
    guest: &mut Guest<'_>,
    given: Option<u64>,
    work: impl FnOnce(&mut Memory<'_>, &mut Heap) -> Result<T, Fault>,
) -> u64 {
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
        let (mut memory, heap) = guest.parts();
        work(&mut memory, heap).map(T::into_word)
    }));
    let is_genuine = |word| given == Some(word) || guest.has_value(Value::from_word(word));
    let failure = match outcome {
        Ok(Ok(word)) if T::CLASS != Class::Value || is_genuine(word) => return word,
        Ok(Ok(_)) => {
            CallFailure::Fault(Fault::Control("a library routine gave a value that does not exist"))
        }
        Ok(Err(fault)) => CallFailure::Fault(fault),
        Err(payload) => CallFailure::Panic(payload),
    };
    fail(guest.heap_mut(), failure)
}

#[cold]
#[inline(never)]
fn fail(heap: &mut Heap, failure: CallFailure) -> u64 {
    heap.failure = Some(failure.into());
    0
}

/// An array of [`Routine`]s, in groups that have the same [`Effects`].
///
/// The first line names the library's state, the guest's memory and the heap for every body. Only
/// what the effects allow is mutable. A body gives a `Result`. A [`Intrinsic`] may follow the name.
///
/// ```
/// let [_] = lvm_vm::routines! {
///     |total: u64, memory, heap|
///     heap Reads, variables Reads {
///         "sum.add" (at: lvm_vm::runtime::Reference) -> u64 = {
///             *total += memory.load(at);
///             Ok(*total)
///         };
///     }
/// };
/// ```
#[macro_export]
macro_rules! routines {
    (@lend None $part:ident) => { &*$part };
    (@lend Reads $part:ident) => { &*$part };
    (@lend $changes:ident $part:ident) => { $part };
    (|$state:ident: $library:ty, $memory:ident, $heap:ident| $(heap $on_heap:ident, variables $on_variables:ident {
        $($name:literal $([$intrinsic:expr])? ($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*
    })*) => {{
        use $crate::bytecode::Class;
        use $crate::runtime::Guest;
        use $crate::runtime::routine::{Effects, HeapAccess, Passed, Routine, conclude};
        [$($({
            #[allow(unused_variables, reason = "few routines use all that they are lent")]
            extern "C" fn function($state: &mut $library, guest: &mut Guest<'_>, $($argument: u64),*) -> u64 {
                let words: &[(Class, u64)] = &[$((<$type as Passed>::CLASS, $argument)),*];
                let given = words.first().filter(|(class, _)| *class == Class::Value).map(|&(_, word)| word);
                $(let $argument = <$type as Passed>::from_word($argument);)*
                conclude::<$result>(guest, given, |$memory, $heap| {
                    let $memory = $crate::routines!(@lend $on_variables $memory);
                    let $heap = $crate::routines!(@lend $on_heap $heap);
                    $body
                })
            }
            let function: extern "C" fn(&mut $library, &mut Guest<'_>, $($argument: u64),*) -> u64 = function;
            Routine::<$library> {
                name: $name,
                parameters: &[$(<$type as Passed>::CLASS),*],
                result: <$result as Passed>::CLASS,
                effects: Effects { heap: HeapAccess::$on_heap, variables: $crate::runtime::routine::Access::$on_variables },
                intrinsic: None $(.or(Some($intrinsic)))?,
                function: function.into(),
            }
        },)*)*]
    }};
}
