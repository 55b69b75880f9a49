//! Converts between the serialised types that files hold and the VM's in-memory ("working") types.
//!
//! Each serialised type lists its own fields in storage order. So reordering the fields of a working type
//! does not change the format, and adding one is a compile error until the format handles it.

use lvm_vm::codec::Malformed;

pub(super) type Restored<T> = Result<T, Malformed>;

/// The serialised form of the working type `W`.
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

/// Serialises each of these newtypes as its inner type.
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

/// Declares a serialised struct and its conversions. After `+` come the working type's fields that
/// are not stored, each with the value that it gets on loading.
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

/// Declares a serialised enum and its conversions. A variant is stored as its position in the list,
/// so add new ones at the end.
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
