//! The one-word, NaN-boxed value.

use std::fmt;

use crate::runtime::UnitId;

/// The dynamic type of a value. The order makes each useful set of kinds one range of signed words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// A finite double.
    Number,
    /// 32 bits.
    Bits,
    Text,
    Undefined,
    Array,
    Procedure,
    /// 48 bits that mean something to the front end, such as a label.
    Mark,
    /// A signed integer of 48 bits.
    Integer,
    /// Rows of fields, as a layout describes them: one, an array of them, or a table.
    Block,
    Tuple,
    Set,
    /// An integer beyond 48 bits.
    Long,
    /// A string of 32 bits or more.
    LongBits,
    /// Points to an element of an array.
    ItemPointer,
    /// Points to a box: one incarnation of a variable, moved to the heap.
    Pointer,
    /// What a cell holds once its incarnation has moved to a box.
    Alias,
}

const KINDS: [Kind; 16] = {
    use Kind::*;
    [
        Number,
        Bits,
        Text,
        Undefined,
        Array,
        Procedure,
        Mark,
        Integer,
        Block,
        Tuple,
        Set,
        Long,
        LongBits,
        ItemPointer,
        Pointer,
        Alias,
    ]
};

impl Kind {
    /// The high 16 bits of every value of this kind. The tag of `Number` is infinity, and all
    /// numbers lie below it as signed words.
    #[inline(always)]
    pub const fn tag(self) -> u64 {
        (0x7FF0 + self as u64) << 48
    }
}

/// The kinds from `first` to `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Kinds {
    pub first: Kind,
    pub last: Kind,
}

impl Kinds {
    /// The kinds that an expression can evaluate to.
    pub const PLAIN: Self = Self { first: Kind::Number, last: Kind::Text };
    /// What an assignment may simply overwrite.
    pub const PLAIN_OR_UNDEFINED: Self = Self { first: Kind::Number, last: Kind::Undefined };
    /// What a chain of pointers can end in.
    pub const DIRECT: Self = Self { first: Kind::Number, last: Kind::LongBits };
    pub const COLLECTIONS: Self = Self { first: Kind::Tuple, last: Kind::Set };
    /// These kinds, and texts, are compared by their contents.
    pub const COMPOSITE: Self = Self { first: Kind::Tuple, last: Kind::LongBits };
    pub const INDIRECT: Self = Self { first: Kind::ItemPointer, last: Kind::Alias };
    pub const POINTERS: Self = Self { first: Kind::ItemPointer, last: Kind::Pointer };
    pub const BOXES: Self = Self { first: Kind::Pointer, last: Kind::Alias };

    /// The least and greatest values of these kinds, as signed words.
    #[inline]
    pub fn bounds(self) -> (i64, i64) {
        let low = if self.first == Kind::Number { i64::MIN } else { self.first.tag() as i64 };
        (low, (self.last.tag() | Value::PAYLOAD) as i64)
    }
}

impl From<Kind> for Kinds {
    #[inline]
    fn from(kind: Kind) -> Self {
        Self { first: kind, last: kind }
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last {
            self.first.fmt(f)
        } else {
            write!(f, "{}..{}", self.first, self.last)
        }
    }
}

/// A NaN-boxed value: a finite double, or a kind and a 48-bit payload encoded as a NaN.
///
/// A value that points into the heap is valid only until a collection fails to reach it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(u64);

impl Value {
    pub const PAYLOAD: u64 = (1 << 48) - 1;
    pub const UNDEFINED: Self = Self(Kind::Undefined.tag());
    /// A procedure's payload holds its unit in the bits below this one, and its arity in the rest.
    pub const ARITY_SHIFT: u32 = 32;

    /// `None` unless it is finite.
    #[inline]
    pub fn number(number: f64) -> Option<Self> {
        number.is_finite().then_some(Self(number.to_bits()))
    }

    #[inline]
    pub fn whole(number: i32) -> Self {
        Self(f64::from(number).to_bits())
    }

    #[inline]
    pub fn of_bits(bits: u32) -> Self {
        Self::tagged(Kind::Bits, bits.into())
    }

    /// `None` unless it fits 48 bits.
    #[inline]
    pub fn integer(number: i64) -> Option<Self> {
        (number << 16 >> 16 == number).then_some(Self::wrapped_integer(number as u64))
    }

    #[inline]
    pub(crate) fn wrapped_integer(bits: u64) -> Self {
        Self::tagged(Kind::Integer, bits & Self::PAYLOAD)
    }

    #[inline]
    pub fn as_integer(self) -> Option<i64> {
        self.is(Kind::Integer).then_some((self.0 as i64) << 16 >> 16)
    }

    /// The double of a number, or the payload of bits, a mark or an integer. An integer is sign-extended.
    #[inline]
    pub(crate) fn unboxed(self) -> u64 {
        match self.as_integer() {
            Some(number) => number as u64,
            None if self.is(Kind::Number) => self.0,
            None => self.payload(),
        }
    }

    pub fn mark(payload: u64) -> Self {
        Self::tagged(Kind::Mark, payload & Self::PAYLOAD)
    }

    pub(crate) fn procedure(unit: UnitId, arity: usize) -> Self {
        Self(Self::procedure_word(unit, arity))
    }

    /// The bits of the procedure value for `unit`, which takes `arity` arguments.
    pub fn procedure_word(unit: UnitId, arity: usize) -> u64 {
        Kind::Procedure.tag() | (arity as u64 & 0xFFFF) << Self::ARITY_SHIFT | u64::from(unit.0)
    }

    #[inline]
    pub(super) fn object(kind: Kind, word: usize) -> Self {
        Self::tagged(kind, word as u64 * 8)
    }

    #[inline]
    fn tagged(kind: Kind, payload: u64) -> Self {
        Self(kind.tag() | payload)
    }

    /// Reinterprets the contents of a register of the class `Value`.
    #[inline]
    pub(crate) fn from_word(word: u64) -> Self {
        Self(word)
    }

    #[inline]
    pub fn word(self) -> u64 {
        self.0
    }

    /// Its bytes, little-endian like all of the guest's memory.
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        bytemuck::bytes_of(&self.0)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        KINDS[((self.0 as i64 >> 48) - 0x7FF0).max(0) as usize]
    }

    #[inline]
    pub fn is(self, kinds: impl Into<Kinds>) -> bool {
        let (low, high) = kinds.into().bounds();
        (low..=high).contains(&(self.0 as i64))
    }

    #[inline]
    pub fn payload(self) -> u64 {
        self.0 & Self::PAYLOAD
    }

    /// The word of the heap at which its object starts.
    #[inline]
    pub(super) fn start(self) -> usize {
        self.payload() as usize / 8
    }

    #[inline]
    pub fn as_number(self) -> Option<f64> {
        self.is(Kind::Number).then_some(f64::from_bits(self.0))
    }

    #[inline]
    pub fn as_bits(self) -> Option<u32> {
        self.is(Kind::Bits).then_some(self.0 as u32)
    }

    /// A procedure's unit, and how many arguments it takes.
    #[inline]
    pub fn as_procedure(self) -> Option<(UnitId, usize)> {
        let arity = (self.payload() >> Self::ARITY_SHIFT) as usize;
        self.is(Kind::Procedure).then_some((UnitId(self.0 as u32), arity))
    }

    /// Converts an alias to a pointer to its box. Any other value is returned unchanged.
    #[inline]
    pub fn unaliased(self) -> Self {
        if self.is(Kind::Alias) { Self::tagged(Kind::Pointer, self.payload()) } else { self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_value_is_of_its_own_kind_alone() {
        let numbers = [0.0, -0.0, f64::MAX, f64::MIN, f64::MIN_POSITIVE, -1.5];
        let numbers = numbers.map(|number| (Value::number(number).unwrap(), Kind::Number));
        let others = KINDS[1..].iter().flat_map(|&kind| {
            [0, Value::PAYLOAD].map(|payload| (Value::tagged(kind, payload), kind))
        });
        for (value, kind) in numbers.into_iter().chain(others) {
            assert_eq!(value.kind(), kind);
            assert!(KINDS.iter().all(|&other| value.is(other) == (other == kind)));
        }
    }

    #[test]
    fn only_finite_doubles_are_numbers() {
        for number in [f64::INFINITY, f64::NEG_INFINITY, f64::NAN, -f64::NAN] {
            assert_eq!(Value::number(number), None);
        }
    }
}
