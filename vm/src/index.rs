/// Declares a newtype that indexes one kind of table.
#[macro_export]
macro_rules! index_type {
    ($(#[$attribute:meta])* $name:ident, $prefix:literal) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The position as a `usize`.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            /// The index for `position`. This cannot overflow: every table is limited to far fewer
            /// than 2^32 entries.
            #[inline]
            pub fn at(position: usize) -> Self {
                Self(position as u32)
            }

            /// Appends `item` to `table` and gives its index.
            pub fn push<T>(table: &mut Vec<T>, item: T) -> Self {
                table.push(item);
                Self::at(table.len() - 1)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, concat!($prefix, "{}"), self.0)
            }
        }
    };
}
