//! The usual cases of routines that compiled code does inline.
//!
//! A routine that names a shortcut promises to give just that in those cases.

use super::collection::Set;
use super::equality::has_parts;
use super::heap::Heap;
use super::text::{SHORT_LENGTH, Text};
use super::value::{Kind, Kinds, Value};

/// For each character of Latin-1, its place in some order.
pub type Ranks = [u16; 256];

#[derive(Clone, Copy, Debug)]
pub enum Shortcut {
    /// [`Heap::point_to_item`].
    ItemPointer,
    /// The length of a text, as a number.
    Length,
    /// The characters of a narrow text from one whole position to another, counted from 1.
    Part,
    /// Two short texts as one that is short too.
    Join,
    /// Whether two short texts differ, once both are padded with blanks.
    Differ,
    /// The real -1, 0 or 1, as the first of two such texts comes before, with or after the second.
    Order(&'static Ranks),
    /// The rank of the first character of such a text, as a number.
    FirstRank(&'static Ranks),
    /// [`Heap::equal`], if the first has no parts.
    Equal,
    /// The 32 bits of a logic value, shifted by a whole count below 32.
    ShiftLeft,
    ShiftRight,
    /// Whether a value is a member of a set.
    Member,
    /// [`Heap::add_member`], if the set is no map, is not shared and has room.
    With,
    /// [`Heap::image_for`].
    Image,
}

/// How one call suits a shortcut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Usual,
    /// For a part, one that is not short. For a set, one without an index, or without room.
    Second,
    Unsuited,
}

impl Shortcut {
    /// Keys of these kinds are equal only if they are the same word.
    pub const SIMPLE_KEYS: Kinds = Kinds { first: Kind::Mark, last: Kind::Block };

    pub(crate) fn ranks(self) -> Option<&'static Ranks> {
        if let Self::Order(ranks) | Self::FirstRank(ranks) = self { Some(ranks) } else { None }
    }

    pub(crate) fn case(self, heap: &Heap, arguments: [u64; 3]) -> Case {
        let [a, b, _] = arguments.map(Value::from_word);
        let usual_if = |condition: bool| condition.then_some(true);
        let are_short = a.is_short_text() && b.is_short_text();
        let keyed = |set, key: Value| Set::of(set).filter(|_| key.is(Self::SIMPLE_KEYS));
        let is_usual = match self {
            Self::ItemPointer => Some(true),
            Self::Length => usual_if(a.is(Kind::Text)),
            Self::Part => {
                let [_, first, last] = arguments.map(f64::from_bits);
                let are_whole = first.fract() == 0.0 && last.fract() == 0.0;
                let is_narrow = matches!(heap.text(&a), Some(Text::Narrow(_)));
                (is_narrow && are_whole).then_some(last - first < SHORT_LENGTH as f64)
            }
            Self::Join => {
                usual_if(are_short && a.short_length() + b.short_length() <= SHORT_LENGTH)
            }
            Self::Differ | Self::Order(_) => usual_if(are_short),
            Self::FirstRank(_) => usual_if(a.is_short_text()),
            Self::Equal => usual_if(!has_parts(a)),
            Self::ShiftLeft | Self::ShiftRight => {
                let count = f64::from_bits(arguments[1]);
                usual_if(a.is(Kind::Bits) && count.fract() == 0.0 && (0.0..32.0).contains(&count))
            }
            Self::Member => keyed(b, a).map(|set| heap.index_of(set).is_some()),
            Self::With => keyed(a, b).map(|set| {
                let room =
                    heap.index_of(set).map_or(0, |index| index.capacity().min(heap.room_in(a)));
                heap.length(set) < room && !heap.is_shared(set) && heap.map_of(set).is_none()
            }),
            Self::Image => keyed(a, b).map(|set| heap.map_of(set).is_some()),
        };
        is_usual
            .map_or(Case::Unsuited, |is_usual| if is_usual { Case::Usual } else { Case::Second })
    }
}
