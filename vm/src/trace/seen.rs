//! The cases that an op has met while being recorded: kinds, pointer chains, whole numbers and descriptor formats.

use std::ops::{BitOr, RangeInclusive};

use bincode::{Decode, Encode};

use crate::bytecode::{CellId, Op};
use crate::semantics::real;
use crate::values::{Array, Case, Heap, Intrinsic, Kind, Kinds, Value};

/// The longest chain of pointers that a trace follows inline.
const MAX_LINKS: usize = 5;

/// A set of cases. A trace handles the cases that were seen, and exits on any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Seen(u32);

impl Seen {
    /// A case that only the VM handles. Each lower bit `n` means that a chain of `n` pointers was followed.
    const UNUSUAL: u32 = 1 << (MAX_LINKS + 1);
    /// These three bits give the kind of the value that ended a chain, or that was tested.
    const NUMBER: u32 = Self::UNUSUAL << 1;
    const ARRAY: u32 = Self::NUMBER << 1;
    const OTHER_KIND: u32 = Self::ARRAY << 1;
    /// These two bits say whether pointers led to array items or to boxes.
    const ITEM: u32 = Self::OTHER_KIND << 1;
    const BOX: u32 = Self::ITEM << 1;
    /// The first of four bits, one for each [`Case`].
    const CASE: u32 = Self::BOX << 1;
    /// Four groups of three bits, with a bit in each group for each of up to three reals. `FRACTION` means
    /// that the real was not a whole number below the last of [`Self::MAGNITUDES`]. `LARGE` and `HUGE` mean
    /// that it reached the first and the second of those bounds, and `NEGATIVE` that it was below zero.
    const FRACTION: u32 = Self::CASE << 4;
    const LARGE: u32 = Self::FRACTION << 3;
    const HUGE: u32 = Self::LARGE << 3;
    const NEGATIVE: u32 = Self::HUGE << 3;
    /// For a loop: its counter, step or limit reached 2 to the power [`Self::FEW`]. For a field: it had
    /// more than 64 bits.
    const MANY: u32 = Self::NEGATIVE << 3;
    /// An array element lay beyond the array's leading numbers, or was assigned something other than a number.
    const MIXED: u32 = Self::MANY << 1;

    /// A loop whose counter and limit stay below 2 to this power ends soon enough to need no poll.
    pub const FEW: u32 = 14;

    /// The bounds on whole numbers, as powers of two. Sums of numbers within the first bound can be
    /// multiplied, and the product is still exact as a double.
    const MAGNITUDES: [u32; 3] = [22, 31, 50];

    /// The cases that `op` is about to meet.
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
        // Only the VM handles a store through a pointer that replaces an array's number with something else.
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

    /// The cases that a call of a routine with an intrinsic is about to meet.
    pub(crate) fn of_call(intrinsic: Intrinsic, heap: &Heap, arguments: [u64; 3]) -> Self {
        Self(Self::CASE << intrinsic.case(heap, arguments) as u32)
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

    /// The cases of storing `new`: through `through` if that is a pointer, and otherwise over `own`. Only the
    /// VM stores or overwrites an array or a pointer, so a trace can keep using the ones that it has loaded.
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

    /// Records a descriptor's format. The low half collects its one bits, and the high half its zero bits.
    fn format(format: u16) -> Self {
        Self(u32::from(!format) << 16 | u32::from(format))
    }

    /// The format, if only one has been met.
    pub fn only_format(self) -> Option<u16> {
        Some(self.0 as u16).filter(|&format| Self::format(format) == self)
    }

    /// If the real at `position` has always been whole, returns the power of two that bounds it and
    /// whether it has ever been negative.
    pub fn whole(self, position: u32) -> Option<(u32, bool)> {
        let has = |bit: u32| self.0 & bit << position != 0;
        let magnitude =
            Self::MAGNITUDES[usize::from(has(Self::LARGE)) + usize::from(has(Self::HUGE))];
        (!has(Self::FRACTION)).then_some((magnitude, has(Self::NEGATIVE)))
    }

    /// The shortest and longest pointer chains followed, or `None` if there was a case that only the VM
    /// handles. For `Share`, 1 means that the cell was already in a box.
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

    /// The only kind that has been met, if that is `Number` or `Array`.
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
