//! Rust functions that a program can call.

use std::fmt::{self, Display};
use std::sync::Arc;

use lvm_compiler::external::{External, Type};
use lvm_stdlib::Runtime;
use lvm_stdlib::external::{self, Plain};

use super::values::{Argument, for_each_arity};

/// A closure or function that a program can call. `P` is the tuple of its parameters' types.
///
/// It takes up to eight parameters, each an `i64`, `f64` or `String`. It returns one of those types, `()`, or
/// a `Result` of either. An `Err` becomes a run-time error in the program, with its text as the message.
pub trait Function<P>: Send + Sync + 'static {
    #[doc(hidden)]
    fn signature() -> (Vec<Type>, Option<Type>);
    #[doc(hidden)]
    fn call(&self, arguments: &mut [Plain]) -> Result<Plain, String>;
}

pub trait Parameter: Argument + Sized {
    const TYPE: Type;
    fn from_plain(plain: Plain) -> Option<Self>;
}

macro_rules! parameters {
    ($($rust:ty => $variant:ident),*) => {$(
        impl Parameter for $rust {
            const TYPE: Type = Type::$variant;

            fn from_plain(plain: Plain) -> Option<Self> {
                if let Plain::$variant(value) = plain { Some(value) } else { None }
            }
        }
    )*};
}

parameters!(i64 => Integer, f64 => Real, String => Text);

pub trait Returned {
    const TYPE: Option<Type>;
    fn into_result(self) -> Result<Plain, String>;
}

impl Returned for () {
    const TYPE: Option<Type> = None;

    fn into_result(self) -> Result<Plain, String> {
        Ok(Plain::Nothing)
    }
}

impl<T: Parameter> Returned for T {
    const TYPE: Option<Type> = Some(T::TYPE);

    fn into_result(self) -> Result<Plain, String> {
        Ok(self.into_plain())
    }
}

impl<T: Returned, E: Display> Returned for Result<T, E> {
    const TYPE: Option<Type> = T::TYPE;

    fn into_result(self) -> Result<Plain, String> {
        self.map_err(|error| error.to_string())?.into_result()
    }
}

/// Only forged bytecode can pass an argument of the wrong type.
fn take<T: Parameter>(slot: Option<&mut Plain>) -> Result<T, String> {
    let argument = slot.map(std::mem::take).and_then(T::from_plain);
    argument.ok_or_else(|| "an argument has the wrong type".into())
}

macro_rules! functions {
    ($(($($name:ident: $generic:ident),*))*) => {$(
        impl<Body, R: Returned, $($generic: Parameter),*> Function<($($generic,)*)> for Body
        where
            Body: Fn($($generic),*) -> R + Send + Sync + 'static,
        {
            fn signature() -> (Vec<Type>, Option<Type>) {
                (vec![$(<$generic as Parameter>::TYPE),*], R::TYPE)
            }

            #[allow(unused_mut, unused_variables, reason = "one list of parameters is empty")]
            fn call(&self, arguments: &mut [Plain]) -> Result<Plain, String> {
                let mut slots = arguments.iter_mut();
                $(let $name = take(slots.next())?;)*
                self($($name),*).into_result()
            }
        }
    )*};
}

for_each_arity!(functions);

/// The functions that an embedder has registered.
#[derive(Clone, Default)]
pub(crate) struct Functions(Vec<(External, external::Function)>);

impl Functions {
    /// Replaces any function of the same name.
    pub fn add<P, F: Function<P>>(&mut self, name: &str, function: F) {
        let (name, (parameters, result)) = (name.to_ascii_uppercase(), F::signature());
        self.0.retain(|(known, _)| known.name != name);
        let body = Arc::new(move |arguments: &mut [Plain]| function.call(arguments));
        self.0.push((External { name, parameters, result }, body));
    }

    pub fn signatures(&self) -> impl Iterator<Item = &External> {
        self.0.iter().map(|(external, _)| external)
    }

    /// Registers the functions with the runtime of one run.
    pub fn provide(self, runtime: &mut Runtime) {
        for (external, body) in self.0 {
            runtime.external.provide(external.key(), body);
        }
    }
}

impl fmt::Debug for Functions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.signatures()).finish()
    }
}
