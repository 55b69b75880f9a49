//! Library routines: how a module's imports reach the code that the embedder supplies.

use std::any::Any;

use super::memory::{Memory, Reference};
use super::program::Program;
use super::typed::{TypedBody, TypedRoutine};
use crate::bytecode::{Class, ImportId, Signature};
use crate::index_type;
use crate::semantics::Fault;
use crate::values::{Heap, SpanShortcut, Value};

index_type!(
    /// A routine of a [`Host`].
    RoutineId, "routine"
);

/// What a routine may do to variables whose references have been taken, now or earlier, and to the
/// places that pointers point to. It reaches no cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    None,
    Reads,
    Writes,
}

/// Why a routine that was called from compiled code, or a typed one, did not return.
#[derive(Debug)]
pub enum CallFailure {
    Fault(Fault),
    /// Native frames cannot be unwound, so the panic is caught below them and resumed above.
    Panic(Box<dyn Any + Send>),
}

impl CallFailure {
    /// A panic goes on from here.
    #[cold]
    pub(crate) fn into_fault(self) -> Fault {
        match self {
            Self::Fault(fault) => fault,
            Self::Panic(payload) => std::panic::resume_unwind(payload),
        }
    }
}

/// A routine's view of one call.
pub struct HostCall<'a, 'm> {
    pub arguments: &'a [u64],
    pub memory: Memory<'m>,
    pub heap: &'a mut Heap,
}

impl HostCall<'_, '_> {
    /// An argument as a signed 64-bit number.
    #[inline]
    pub fn integer(&self, position: usize) -> i64 {
        self.arguments[position] as i64
    }

    #[inline]
    pub fn real(&self, position: usize) -> f64 {
        f64::from_bits(self.arguments[position])
    }

    #[inline]
    pub fn value(&self, position: usize) -> Value {
        Value::from_word(self.arguments[position])
    }

    #[inline]
    pub fn reference(&self, position: usize) -> Reference {
        Reference::from_bits(self.arguments[position])
    }
}

/// How a routine is called.
#[derive(Clone, Copy, Debug)]
pub enum Body {
    /// Through [`Host::call`].
    General(RoutineId, Access, Option<SpanShortcut>),
    Typed(TypedBody),
}

/// The routines that a VM may call. A routine never runs guest code, and leaves the heap's values alone
/// unless it takes or gives a value.
pub trait Host {
    /// Finds a routine by name. Its effects come from here, never from the module.
    fn resolve(&self, name: &str) -> Option<(Signature, Body)>;

    /// Runs a routine whose signature the arguments have been verified against.
    fn call(&mut self, routine: RoutineId, call: &mut HostCall<'_, '_>) -> Result<u64, Fault>;
}

/// An import that has been found in the host.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resolved {
    pub body: Body,
    pub result: Class,
}

#[cold]
pub(super) fn forged() -> Fault {
    Fault::Control("a library routine gave a value that does not exist")
}

impl Program {
    /// Calls a routine for any tier. Compiled code trusts every value, so one that names nothing
    /// is stopped here.
    #[inline(always)]
    pub(super) fn call_host(
        &self,
        host: &mut dyn Host,
        import: ImportId,
        call: &mut HostCall<'_, '_>,
    ) -> Result<u64, Fault> {
        let Resolved { body, result } = self.routines[import.index()];
        match body {
            Body::Typed(body) => {
                let argument = |position| call.arguments.get(position).copied().unwrap_or(0);
                body.run(call.heap, [argument(0), argument(1), argument(2), argument(3)])
            }
            Body::General(routine, ..) => {
                let word = host.call(routine, call)?;
                let is_genuine =
                    result != Class::Value || self.has_value(Value::from_word(word), call.heap);
                if is_genuine { Ok(word) } else { Err(forged()) }
            }
        }
    }

    #[inline]
    fn has_value(&self, value: Value, heap: &Heap) -> bool {
        let Some((unit, arity)) = value.as_procedure() else { return heap.holds(value) };
        self.is_procedure(unit, arity)
    }
}

/// One routine that works on the state `S` of its library.
pub struct Routine<S> {
    pub name: &'static str,
    pub parameters: &'static [Class],
    pub result: Class,
    pub access: Access,
    pub shortcut: Option<SpanShortcut>,
    pub run: fn(&mut S, &mut HostCall<'_, '_>) -> Result<u64, Fault>,
}

/// A [`Host`] made of a table of routines and the state that they share.
pub struct Library<S> {
    pub state: S,
    pub routines: Vec<Routine<S>>,
    pub typed: Vec<TypedRoutine>,
}

impl<S> Host for Library<S> {
    fn resolve(&self, name: &str) -> Option<(Signature, Body)> {
        let signature =
            |parameters: &[Class], result| Signature { parameters: parameters.into(), result };
        if let Some(typed) = self.typed.iter().find(|typed| typed.name == name) {
            return Some((signature(typed.parameters, typed.result), Body::Typed(typed.body)));
        }
        let index = self.routines.iter().position(|routine| routine.name == name)?;
        let Routine { parameters, result, access, shortcut, .. } = self.routines[index];
        Some((signature(parameters, result), Body::General(RoutineId::at(index), access, shortcut)))
    }

    fn call(&mut self, routine: RoutineId, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        (self.routines[routine.index()].run)(&mut self.state, call)
    }
}
