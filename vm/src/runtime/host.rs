//! Library routines: how a module's imports reach the code that the embedder supplies.

use super::memory::{Memory, Reference};
use super::program::Program;
use crate::bytecode::{Class, ImportId, Signature};
use crate::index_type;
use crate::semantics::Fault;
use crate::values::{Heap, Value};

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

/// A routine's view of one call.
pub struct HostCall<'a, 'm> {
    pub(super) arguments: &'a [u64],
    pub memory: Memory<'m>,
    pub heap: &'a mut Heap,
}

impl HostCall<'_, '_> {
    /// An argument as a signed 64-bit number.
    pub fn integer(&self, position: usize) -> i64 {
        self.arguments[position] as i64
    }

    pub fn real(&self, position: usize) -> f64 {
        f64::from_bits(self.arguments[position])
    }

    #[inline]
    pub fn value(&self, position: usize) -> Value {
        Value::from_word(self.arguments[position])
    }

    pub fn reference(&self, position: usize) -> Reference {
        Reference::from_bits(self.arguments[position])
    }
}

/// The routines that a VM may call. A routine never runs guest code, and leaves the heap alone
/// unless it takes or gives a value.
pub trait Host {
    /// Finds a routine by name. Its effects come from here, never from the module.
    fn resolve(&self, name: &str) -> Option<(RoutineId, Signature, Access)>;

    /// Runs a routine whose signature the arguments have been verified against.
    fn call(&mut self, routine: RoutineId, call: &mut HostCall<'_, '_>) -> Result<u64, Fault>;
}

/// An import that has been found in the host.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resolved {
    pub routine: RoutineId,
    pub access: Access,
    pub result: Class,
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
        let Resolved { routine, result, .. } = self.routines[import.index()];
        let word = host.call(routine, call)?;
        if result == Class::Value && !self.has_value(Value::from_word(word), call.heap) {
            return Err(Fault::Control("a library routine gave a value that does not exist"));
        }
        Ok(word)
    }

    #[inline]
    fn has_value(&self, value: Value, heap: &Heap) -> bool {
        let Some((unit, arity)) = value.as_procedure() else { return heap.holds(value) };
        self.units.get(unit.index()).is_some_and(|loaded| {
            loaded.unit.is_procedure() && loaded.unit.parameters.len() == arity
        })
    }
}

/// One routine that works on the state `S` of its library.
pub struct Routine<S> {
    pub name: &'static str,
    pub parameters: &'static [Class],
    pub result: Class,
    pub access: Access,
    pub run: fn(&mut S, &mut HostCall<'_, '_>) -> Result<u64, Fault>,
}

/// A [`Host`] made of a table of routines and the state that they share.
pub struct Library<S> {
    pub state: S,
    pub routines: Vec<Routine<S>>,
}

impl<S> Host for Library<S> {
    fn resolve(&self, name: &str) -> Option<(RoutineId, Signature, Access)> {
        let index = self.routines.iter().position(|routine| routine.name == name)?;
        let routine = &self.routines[index];
        let signature = Signature { parameters: routine.parameters.into(), result: routine.result };
        Some((RoutineId::at(index), signature, routine.access))
    }

    fn call(&mut self, routine: RoutineId, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        (self.routines[routine.index()].run)(&mut self.state, call)
    }
}
