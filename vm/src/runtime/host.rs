//! How a module's imports reach the routines that the embedder supplies.

use std::any::TypeId;
use std::ptr;

use super::guest::Guest;
use super::routine::{Arguments, Effects, Routine};
use crate::bytecode::Import;
use crate::index_type;
use crate::values::{Intrinsic, Ranks};

index_type!(
    /// A routine of a [`Library`].
    RoutineId, "routine"
);

/// A table of routines, and the state that they share.
pub struct Library<S> {
    pub state: S,
    pub routines: Vec<Routine<S>>,
}

/// An import resolved to a routine of the host. Its effects come from the host, never from the module.
#[derive(Clone, Copy, Debug)]
pub struct Resolved {
    /// The address of its function, for compiled code.
    pub address: usize,
    /// The collation table that its intrinsic needs, if any, for compiled code.
    pub ranks: Option<&'static Ranks>,
    pub effects: Effects,
    pub intrinsic: Option<Intrinsic>,
    pub(super) id: RoutineId,
}

/// A [`Library`] with its state type erased. The trait is sealed, because compiled code trusts its answers.
pub trait Host: sealed::Sealed {
    /// The routine that has the import's name and signature.
    fn resolve(&self, import: &Import) -> Option<Resolved>;

    /// Calls a routine for the interpreter. If it fails, the cause is left in the heap.
    fn call(&mut self, routine: RoutineId, guest: &mut Guest<'_>, arguments: &Arguments) -> u64;

    /// The type of the state that its routines take.
    fn state_type(&self) -> TypeId;

    /// The type and address of the state, for compiled code.
    fn state(&mut self) -> (TypeId, *mut ());
}

mod sealed {
    pub trait Sealed {}
    impl<S> Sealed for super::Library<S> {}
}

impl<S: 'static> Host for Library<S> {
    fn resolve(&self, import: &Import) -> Option<Resolved> {
        let index = self.routines.iter().position(|routine| routine.name == import.name)?;
        let Routine { parameters, result, effects, intrinsic, ref function, .. } =
            self.routines[index];
        let suits = import.signature.parameters == parameters
            && import.signature.result == result
            && function.arity() == parameters.len();
        suits.then(|| Resolved {
            address: function.address(),
            ranks: intrinsic.and_then(Intrinsic::ranks),
            effects,
            intrinsic,
            id: RoutineId::at(index),
        })
    }

    fn call(&mut self, routine: RoutineId, guest: &mut Guest<'_>, arguments: &Arguments) -> u64 {
        self.routines[routine.index()].function.call(&mut self.state, guest, arguments)
    }

    fn state_type(&self) -> TypeId {
        TypeId::of::<S>()
    }

    fn state(&mut self) -> (TypeId, *mut ()) {
        (TypeId::of::<S>(), ptr::from_mut(&mut self.state).cast())
    }
}
