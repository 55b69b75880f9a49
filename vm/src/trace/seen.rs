//! What an op has met while it was recorded: kinds, chains of pointers, whole numbers and formats.

use std::ops::{BitOr, RangeInclusive};

use bincode::{Decode, Encode};

use crate::bytecode::{CellId, Op};
use crate::semantics::real;
use crate::values::{Array, Case, Heap, Kind, Kinds, Shortcut, Value};

/// The longest chain of pointers that a trace follows inline.
const MAX_LINKS: usize = 5;

/// A set of cases. A trace handles those that were seen, and leaves at any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Seen(u32);

impl Seen {
    /// The bits below this one each stand for a chain of so many pointers. This one is for any
    /// case that only the VM has.
    const UNUSUAL: u32 = 1 << (MAX_LINKS + 1);
    /// What a chain has ended in, or a test has been made on.
    const NUMBER: u32 = Self::UNUSUAL << 1;
    const ARRAY: u32 = Self::NUMBER << 1;
    const OTHER_KIND: u32 = Self::ARRAY << 1;
    /// What pointers have led to.
    const ITEM: u32 = Self::OTHER_KIND << 1;
    const BOX: u32 = Self::ITEM << 1;
    /// The first of a bit for each [`Case`].
    const CASE: u32 = Self::BOX << 1;
    /// The first of three bits each, for up to three reals: that one has been no whole number
    /// within [`Self::MAGNITUDES`], has passed the first of those or the second, or has been negative.
    const FRACTION: u32 = Self::CASE << 4;
    const LARGE: u32 = Self::FRACTION << 3;
    const HUGE: u32 = Self::LARGE << 3;
    const NEGATIVE: u32 = Self::HUGE << 3;
    /// The counter of a loop has been at least 2 to the power [`Self::FEW`], or its limit has. Or a
    /// field has had more bits than a register.
    const MANY: u32 = Self::NEGATIVE << 3;
    /// An element has lain beyond its array's leading numbers, or been given something else.
    const MIXED: u32 = Self::MANY << 1;

    /// A loop within this power of two ends soon enough without a poll.
    pub const FEW: u32 = 14;

    /// The powers of two by which whole numbers are bounded. The product of two sums within the
    /// first is still exact as a double.
    const MAGNITUDES: [u32; 3] = [22, 31, 50];

    /// What `op` is about to meet.
    #[inline(always)]
    pub(crate) fn of<O: Copy>(
        op: &Op<O>,
        heap: &Heap,
        cell: impl Fn(CellId) -> Value,
        read: impl Fn(O) -> u64,
    ) -> Self {
        let (value, real) = (|it| Value::from_word(read(it)), |it| f64::from_bits(read(it)));
        let item = |array, index| {
            let item =
                Array::of(value(array)).and_then(|it| heap.item(it, real(index).round() as i64));
            item.unwrap_or(Value::UNDEFINED)
        };
        let mixed = |is_mixed: bool| Self(Self::MIXED * u32::from(is_mixed));
        let subscript = |array, index| {
            let is_leading = |it| heap.is_leading_number(it, real(index).round() as i64);
            Self::reals([real(index)]) | mixed(!Array::of(value(array)).is_some_and(is_leading))
        };
        // Through a pointer, only the VM takes a number out of an array.
        let replaces_number = |through, new| {
            value(through).is(Kind::ItemPointer)
                && !value(new).is(Kind::Number)
                && heap.content(value(through)).is_some_and(|old| old.is(Kind::Number))
        };
        match *op {
            Op::Put { through, a, .. } | Op::PutItem { through, a, .. }
                if replaces_number(through, a) =>
            {
                Self(Self::UNUSUAL)
            }
            Op::Match { a, .. } => Self::kind(value(a)),
            Op::Follow { a, .. } | Op::Locate { a, .. } | Op::Fetch { a, .. } => {
                Self::chain(heap, value(a))
            }
            Op::Item { array, index, .. } => subscript(array, index),
            Op::FetchItem { array, index, .. } => {
                subscript(array, index) | Self::chain(heap, item(array, index))
            }
            Op::Put { target, through, a } => match value(through).is(Kinds::DIRECT) {
                true => Self(if value(target).is(Kind::Alias) { Self::UNUSUAL } else { 1 }),
                false => Self::store(heap, value(through), Value::UNDEFINED, value(a)),
            },
            Op::PutItem { array, index, through, a } => {
                subscript(array, index)
                    | mixed(!value(a).is(Kind::Number))
                    | Self::store(heap, value(through), item(array, index), value(a))
            }
            Op::Share { cell: id, .. } => Self(1 << u32::from(cell(id).is(Kind::Alias))),
            Op::Counting { a, b, c } => {
                let numbers = [a, b, c].map(real);
                let is_many = numbers.iter().any(|it| it.abs() >= f64::from(1 << Self::FEW));
                Self::reals(numbers) | Self(Self::MANY * u32::from(is_many))
            }
            Op::WideExtract { count, .. } | Op::WideInsert { count, .. } => {
                Self(Self::MANY * u32::from(read(count) > 64))
            }
            Op::Calculate { a, b, operation, .. } => {
                Self::reals([real(a), real(b), real::unchecked(operation, real(a), real(b))])
            }
            _ => op.descriptor().map_or(Self(0), |it| Self::format((read(it) >> 16) as u16)),
        }
    }

    /// What the call of a routine that has a shortcut is about to meet.
    pub(crate) fn of_call(shortcut: Shortcut, heap: &Heap, arguments: [u64; 3]) -> Self {
        Self(Self::CASE << shortcut.case(heap, arguments) as u32)
            | Self::reals(arguments.map(f64::from_bits))
    }

    #[inline(always)]
    fn reals<const N: usize>(numbers: [f64; N]) -> Self {
        let bits = |(position, number): (u32, f64)| {
            let [small, large, exact] =
                Self::MAGNITUDES.map(|bits| number.abs() < (1u64 << bits) as f64);
            let bits = match exact && number as i64 as f64 == number {
                true => {
                    [(Self::LARGE, !small), (Self::HUGE, !large), (Self::NEGATIVE, number < 0.0)]
                        .map(|(bit, is_set)| bit * u32::from(is_set))
                        .iter()
                        .sum()
                }
                false => Self::FRACTION,
            };
            bits << position
        };
        Self((0..).zip(numbers).map(bits).sum())
    }

    fn kind(value: Value) -> Self {
        Self(match value.kind() {
            Kind::Number => Self::NUMBER,
            Kind::Array => Self::ARRAY,
            _ => Self::OTHER_KIND,
        })
    }

    fn link(pointer: Value) -> Self {
        Self(if pointer.is(Kind::ItemPointer) { Self::ITEM } else { Self::BOX })
    }

    fn chain(heap: &Heap, mut value: Value) -> Self {
        let mut seen = Self(0);
        for links in 0..=MAX_LINKS {
            let Some(content) = heap.content(value) else {
                return seen | Self(1 << links) | Self::kind(value);
            };
            (seen, value) = (seen | Self::link(value), content);
        }
        Self(Self::UNUSUAL)
    }

    /// A store of `new` through a pointer, or else over `own`. Only the VM stores or replaces an
    /// array or a pointer, so that a trace may keep those which it has read.
    fn store(heap: &Heap, through: Value, own: Value, new: Value) -> Self {
        let (old, path) = heap
            .content(through)
            .map_or((own, Self(1)), |old| (old, Self(2) | Self::link(through)));
        let of = |value: Value| match value {
            _ if value.is(Kinds::PLAIN_OR_UNDEFINED) => Self(0),
            _ if value.is(Kinds::INDIRECT) || value.is(Kind::Array) => Self(Self::UNUSUAL),
            _ => Self(Self::OTHER_KIND),
        };
        path | of(old) | of(new)
    }

    /// The ones of a descriptor's format go in the low half, and its zeros in the high.
    fn format(format: u16) -> Self {
        Self(u32::from(!format) << 16 | u32::from(format))
    }

    /// The format, if only one has been met.
    pub fn only_format(self) -> Option<u16> {
        Some(self.0 as u16).filter(|&format| Self::format(format) == self)
    }

    /// If that real has always been whole: the power of two that bounds it, and whether it has been negative.
    pub fn whole(self, position: u32) -> Option<(u32, bool)> {
        let has = |bit: u32| self.0 & bit << position != 0;
        let magnitude =
            Self::MAGNITUDES[usize::from(has(Self::LARGE)) + usize::from(has(Self::HUGE))];
        (!has(Self::FRACTION)).then_some((magnitude, has(Self::NEGATIVE)))
    }

    /// The fewest and most pointers followed, unless there has been a case that only the VM has.
    /// For `Share`, 1 stands for a cell that was in a box already.
    pub fn links(self) -> Option<RangeInclusive<u32>> {
        let lengths = self.0 & (Self::UNUSUAL - 1);
        (lengths != 0 && self.0 & Self::UNUSUAL == 0)
            .then(|| lengths.trailing_zeros()..=lengths.ilog2())
    }

    pub fn has_many(self) -> bool {
        self.0 & Self::MANY != 0
    }

    pub fn is_mixed(self) -> bool {
        self.0 & Self::MIXED != 0
    }

    pub fn has_items(self) -> bool {
        self.0 & Self::ITEM != 0
    }

    pub fn has_boxes(self) -> bool {
        self.0 & Self::BOX != 0
    }

    /// Numbers or arrays, if only those have been met.
    pub fn only_kind(self) -> Option<Kind> {
        match self.0 & (Self::NUMBER | Self::ARRAY | Self::OTHER_KIND) {
            Self::NUMBER => Some(Kind::Number),
            Self::ARRAY => Some(Kind::Array),
            _ => None,
        }
    }

    /// For a store: whether it has met nothing but plain and undefined values.
    pub fn is_plain(self) -> bool {
        self.0 & Self::OTHER_KIND == 0
    }

    pub fn has_case(self, case: Case) -> bool {
        self.0 & Self::CASE << case as u32 != 0
    }
}

impl BitOr for Seen {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
