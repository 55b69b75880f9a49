//! Converts between the types that files hold and those that the VM works with.
//!
//! A file's type lists its own fields, in the order in which they are stored. So reordering a working
//! type changes no file, and adding a field to one does not compile until the format has a place for it.

use lvm_vm::codec::Malformed;

pub(super) type Restored<T> = Result<T, Malformed>;

/// The form in which a file holds a `W`.
pub(super) trait Form<W>: Sized {
    fn of(working: &W) -> Self;
    fn restore(self) -> Restored<W>;
}

macro_rules! unchanged {
    ($($plain:ty),*) => {$(
        impl Form<$plain> for $plain {
            fn of(working: &Self) -> Self {
                working.to_owned()
            }

            fn restore(self) -> Restored<Self> {
                Ok(self)
            }
        }
    )*};
}

unchanged!(bool, u8, u32, u64, i64, f64, String);

impl<W, F: Form<W>> Form<Vec<W>> for Vec<F> {
    fn of(working: &Vec<W>) -> Self {
        working.iter().map(F::of).collect()
    }

    fn restore(self) -> Restored<Vec<W>> {
        self.into_iter().map(F::restore).collect()
    }
}

impl<W, F: Form<W>> Form<Option<W>> for Option<F> {
    fn of(working: &Option<W>) -> Self {
        working.as_ref().map(F::of)
    }

    fn restore(self) -> Restored<Option<W>> {
        self.map(F::restore).transpose()
    }
}

impl<V, W, E: Form<V>, F: Form<W>> Form<(V, W)> for (E, F) {
    fn of((first, second): &(V, W)) -> Self {
        (E::of(first), F::of(second))
    }

    fn restore(self) -> Restored<(V, W)> {
        Ok((self.0.restore()?, self.1.restore()?))
    }
}

/// Stores each of these newtypes as what it wraps.
macro_rules! unwrapped {
    ($($working:path as $form:ty;)*) => {$(
        impl Form<$working> for $form {
            fn of(working: &$working) -> Self {
                working.0.to_owned()
            }

            fn restore(self) -> Restored<$working> {
                Ok($working(self))
            }
        }
    )*};
}

/// Declares a file's struct, and its conversion. After `+` come the working type's fields that it
/// does not hold, with the values that they get.
macro_rules! records {
    ($($name:ident for $working:ty {
        $($field:ident: $form:ty,)*
    } $(+ { $($lacking:ident: $value:expr,)* })?)*) => {$(
        #[derive(bincode::Encode, bincode::Decode)]
        pub(super) struct $name {
            $(pub $field: $form,)*
        }

        impl Form<$working> for $name {
            fn of(working: &$working) -> Self {
                Self { $($field: Form::of(&working.$field),)* }
            }

            fn restore(self) -> Restored<$working> {
                type Working = $working;
                Ok(Working { $($field: self.$field.restore()?,)* $($($lacking: $value,)*)? })
            }
        }
    )*};
}

/// Declares a file's enum, and its conversion. A variant is stored as its position in this list, so a
/// new one goes at the end.
macro_rules! choices {
    ($($name:ident for $working:ty {
        $($variant:ident $(($item:ident: $item_form:ty))? $({ $($field:ident: $form:ty),* })?,)*
    })*) => {$(
        #[derive(bincode::Encode, bincode::Decode)]
        pub(super) enum $name {
            $($variant $(($item_form))? $(($($form,)*))?,)*
        }

        impl Form<$working> for $name {
            fn of(working: &$working) -> Self {
                type Working = $working;
                match working {$(
                    Working::$variant $(($item))? $({ $($field,)* })? => {
                        Self::$variant $((Form::of($item)))? $(($(Form::of($field),)*))?
                    }
                )*}
            }

            fn restore(self) -> Restored<$working> {
                type Working = $working;
                Ok(match self {$(
                    Self::$variant $(($item))? $(($($field,)*))? => {
                        Working::$variant $(($item.restore()?))? $({ $($field: $field.restore()?,)* })?
                    }
                )*})
            }
        }
    )*};
}

pub(super) use {choices, records, unwrapped};
