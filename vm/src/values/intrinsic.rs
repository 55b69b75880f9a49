//! Intrinsics: the fast paths of library routines, which compiled code does inline.
//!
//! A routine that names an intrinsic must return exactly what the intrinsic does, in the cases that it covers.

use super::collection::{Collection, Set, Tuple};
use super::equality::has_parts;
use super::heap::Heap;
use super::set::FEW;
use super::spans::SpanIntrinsic;
use super::text::{SHORT_LENGTH, Text};
use super::value::{Kind, Kinds, Value};

/// A collation table: the rank of each Latin-1 character.
pub type Ranks = [u16; 256];

#[derive(Clone, Copy, Debug)]
pub enum Intrinsic {
    /// [`Heap::point_to_item`].
    ItemPointer,
    /// The length of a text, as a number.
    Length,
    /// The substring of a Latin-1 text between two whole positions, counted from 1.
    Part,
    /// The concatenation of two short texts, if the result is short too.
    Join,
    /// Whether two short texts differ, once both are padded with blanks.
    Differ,
    /// Compares two short texts, padded with blanks, by rank. The result is the real -1, 0 or 1.
    Order(&'static Ranks),
    /// The rank of the first character of a short text, as a number.
    FirstRank(&'static Ranks),
    /// [`Heap::equal`], if the first value can be compared by its bits alone.
    Equal,
    /// The 32 bits of a logic value, shifted by a whole count below 32.
    ShiftLeft,
    ShiftRight,
    /// Whether a value is a member of a set.
    Member,
    /// [`Heap::add_member`], or appending to a tuple.
    With,
    /// [`Heap::image_for`].
    Image,
    /// [`Heap::set_image`] for a key that has an image, or [`Heap::set_member`] with
    /// positions counted from 1.
    Store,
    Spans(SpanIntrinsic),
}

/// Which inline form of an intrinsic fits the arguments of one call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    /// The intrinsic's only form, or its form for a set with an index.
    Usual,
    /// The form for a small set, which is searched by its tags.
    SmallSet,
    Tuple,
    Unsuited,
}

/// Only a simple value is sought, stored or replaced inline.
fn is_simple(value: Value) -> bool {
    value.is(Intrinsic::SIMPLE_KINDS) || value.is_short_text()
}

impl Intrinsic {
    /// Values of these kinds and short texts are *simple*: they are equal only if their bits are.
    pub const SIMPLE_KINDS: Kinds = Kinds { first: Kind::Mark, last: Kind::Block };

    pub(crate) fn ranks(self) -> Option<&'static Ranks> {
        if let Self::Order(ranks) | Self::FirstRank(ranks) = self { Some(ranks) } else { None }
    }

    pub(crate) fn case(self, heap: &Heap, arguments: [u64; 3]) -> Case {
        let [a, b, c] = arguments.map(Value::from_word);
        let are_short = a.is_short_text() && b.is_short_text();
        let is_usual = match self {
            Self::ItemPointer | Self::Spans(_) => true,
            Self::Length => a.is(Kind::Text),
            Self::Part => {
                let [_, first, last] = arguments.map(f64::from_bits);
                let are_whole = first.fract() == 0.0 && last.fract() == 0.0;
                matches!(heap.text(&a), Some(Text::Narrow(_)))
                    && are_whole
                    && last - first < SHORT_LENGTH as f64
            }
            Self::Join => are_short && a.short_length() + b.short_length() <= SHORT_LENGTH,
            Self::Differ | Self::Order(_) => are_short,
            Self::FirstRank(_) => a.is_short_text(),
            Self::Equal => !has_parts(a),
            Self::ShiftLeft | Self::ShiftRight => {
                let count = f64::from_bits(arguments[1]);
                a.is(Kind::Bits) && count.fract() == 0.0 && (0.0..32.0).contains(&count)
            }
            Self::Member => return heap.case_of_member(b, a).unwrap_or(Case::Unsuited),
            Self::With => return heap.case_of_adding(a, b).unwrap_or(Case::Unsuited),
            Self::Image => return heap.case_of_key(a, b).unwrap_or(Case::Unsuited),
            Self::Store => return heap.case_of_storing(a, b, c).unwrap_or(Case::Unsuited),
        };
        if is_usual { Case::Usual } else { Case::Unsuited }
    }
}

/// These tests must match the guards in `jit/src/build/sets.rs`.
impl Heap {
    /// Compiled code always reads `FEW` bytes of tags below a small set's members, so those must
    /// lie within the heap.
    fn case_of_search(&self, set: Set, has_index: bool, key: Value) -> Option<Case> {
        let is_small = self.length(set) <= FEW && 8 * self.first_member(set.0) >= FEW;
        let case = if has_index { Some(Case::Usual) } else { is_small.then_some(Case::SmallSet) };
        case.filter(|_| is_simple(key))
    }

    fn case_of_member(&self, set: Value, member: Value) -> Option<Case> {
        let set = Set::of(set)?;
        self.case_of_search(set, self.index_of(set).is_some(), member)
    }

    fn case_of_key(&self, map: Value, key: Value) -> Option<Case> {
        let map = Set::of(map)?;
        self.case_of_search(map, self.map_of(map).is_some(), key)
    }

    fn case_of_adding(&self, to: Value, member: Value) -> Option<Case> {
        let (collection, length) = Collection::of(to).map(|it| (it, self.length(it)))?;
        if self.is_shared(collection) || length >= self.room_in(to) {
            return None;
        }
        let Some(set) = Set::of(to) else { return is_simple(member).then_some(Case::Tuple) };
        let has_room = self.index_of(set).is_none_or(|index| length < index.capacity());
        self.case_of_member(to, member).filter(|_| has_room && self.map_of(set).is_none())
    }

    fn case_of_storing(&self, to: Value, key: Value, new: Value) -> Option<Case> {
        Collection::of(to).filter(|&it| !self.is_shared(it) && is_simple(new))?;
        if let Some(tuple) = Tuple::of(to) {
            let position = key.is(Kind::Integer).then(|| key.unboxed().wrapping_sub(1) as usize)?;
            let is_vacant = || position == self.length(tuple) && position < self.room_in(to);
            return self
                .member(tuple, position)
                .map_or_else(is_vacant, is_simple)
                .then_some(Case::Tuple);
        }
        let (case, set) = (self.case_of_key(to, key)?, Set::of(to)?);
        let (position, old) = self.only_pair_in(set, self.map_of(set), key)?;
        let pair = Tuple::of(self.member(set, position as usize)?)?;
        (is_simple(old) && !self.is_shared(pair) && self.index_of(set).is_none()).then_some(case)
    }
}
