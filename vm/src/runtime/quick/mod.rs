//! A warm unit's ops in a form that is quicker to interpret: specialised, fused, and never stored.
//!
//! The top frame's live registers are copied to a *window* of fixed words, so every operand is one
//! index into memory. A quick op has only the usual case. At any other it changes nothing, and the
//! run goes back to its *origin* in code that has less fused, and at last to the plain interpreter.

mod feedback;
mod formula;
mod fuse;
mod run;
mod select;
mod translate;

pub(super) use feedback::Feedback;
use formula::Formula;

use crate::bytecode::{
    Arithmetic, CellId, Comparison, ImportId, LinkId, ListId, Pc, Relation, TableId, Width,
};
use crate::index_type;
use crate::semantics::descriptor::{Floor, RingEnd, Vector, Words};
use crate::semantics::part::Addressing;
use crate::values::{Accessor, Array, Heap, Kind, Kinds, Value};

/// The words of the window. A unit with as many registers stays with the plain interpreter.
pub(super) const WINDOW_WORDS: usize = 256;
/// Formulas have a second one.
pub(super) const ALL_WINDOW_WORDS: usize = 2 * WINDOW_WORDS;

/// An operand: an index into memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Word(u32);

/// Where a quick op goes: an instruction while the code is made, and then an index into the code.
#[derive(Clone, Copy, Debug)]
struct Label(u32);

/// [`Kinds`] as a range of words.
#[derive(Clone, Copy, Debug)]
struct Span {
    low: u64,
    width: u64,
}

impl From<Kinds> for Span {
    fn from(kinds: Kinds) -> Self {
        let (low, high) = kinds.bounds();
        Self { low: low as u64, width: high.wrapping_sub(low) as u64 }
    }
}

impl Span {
    #[inline(always)]
    fn has(self, value: Value) -> bool {
        value.word().wrapping_sub(self.low) <= self.width
    }
}

/// Elements of one size at a fixed place, counted in that size from the start of memory.
#[derive(Clone, Copy, Debug)]
struct Row {
    first: u32,
    count: u32,
    origin: u8,
    /// Is exclusive-ored into a position, since a descriptor's parts fill a word from the left.
    swap: u8,
    width: Width,
}

impl Row {
    #[inline(always)]
    fn position(self, index: u64) -> Option<usize> {
        let before = index.wrapping_sub(self.origin.into());
        (before < self.count.into())
            .then(|| (self.first as usize + before as usize) ^ usize::from(self.swap))
    }
}

/// A store of whole words at a fixed place, whose parts templates select.
#[derive(Clone, Copy, Debug)]
struct Store {
    /// The word that has the address 0.
    zero: u32,
    length: u32,
    width: Width,
    addressing: Addressing,
}

/// A comparison of the low bits of two words.
#[derive(Clone, Copy, Debug)]
struct Fork {
    a: Word,
    b: Word,
    width: Width,
    target: Label,
}

/// Where a name is that of an op, so is the meaning.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
enum Quick {
    /// Leaves the op to the plain interpreter.
    Leave,
    Jump {
        target: Label,
    },
    /// A jump to a loop's head, and the head itself.
    Again {
        head: Pc,
        target: Label,
    },
    /// `Add`, then `Again`.
    Step {
        result: Word,
        a: Word,
        b: Word,
        width: Width,
        head: Pc,
        target: Label,
    },
    /// `Step`, unless the signed `counter` has reached `limit`.
    Count {
        compared: Width,
        width: Width,
        counter: Word,
        limit: Word,
        step: Word,
        head: Pc,
        target: Label,
    },
    Equal(Fork),
    Unequal(Fork),
    Less(Fork),
    AtMost(Fork),
    Below(Fork),
    NotAbove(Fork),
    /// Like every comparison of reals here, it has no case for not-a-number, which a value that is no number is.
    RealLess(Fork),
    RealAtMost(Fork),
    BranchReal {
        a: Word,
        b: Word,
        test: Relation,
        target: Label,
    },
    Switch {
        index: Word,
        table: TableId,
    },
    Match {
        result: Word,
        a: Word,
        target: Label,
        span: Span,
    },
    Unbox {
        result: Word,
        a: Word,
        kind: Kind,
        target: Label,
    },
    Call {
        callee: LinkId,
        site: SiteId,
    },
    Apply {
        callee: Word,
        site: SiteId,
    },
    CallHost {
        result: Word,
        routine: ImportId,
        arguments: ListId,
    },
    Return {
        value: Word,
    },
    /// `Close`, then `Return` of what the word held before that.
    CloseAndReturn {
        value: Word,
    },

    Move {
        result: Word,
        a: Word,
    },
    Add {
        result: Word,
        a: Word,
        b: Word,
        mask: u64,
    },
    Sub {
        result: Word,
        a: Word,
        b: Word,
        mask: u64,
    },
    Mul {
        result: Word,
        a: Word,
        b: Word,
        mask: u64,
    },
    Div {
        result: Word,
        a: Word,
        b: Word,
        width: Width,
    },
    Rem {
        result: Word,
        a: Word,
        b: Word,
        width: Width,
    },
    And {
        result: Word,
        a: Word,
        b: Word,
    },
    Or {
        result: Word,
        a: Word,
        b: Word,
    },
    Xor {
        result: Word,
        a: Word,
        b: Word,
    },
    /// `a` rotated right, and masked: a field or a shift that is constant.
    Rotate {
        result: Word,
        a: Word,
        count: u32,
        mask: u64,
    },
    Compare {
        result: Word,
        a: Word,
        b: Word,
        test: Comparison,
    },
    Same {
        result: Word,
        a: Word,
        b: Word,
    },

    RealAdd {
        result: Word,
        a: Word,
        b: Word,
    },
    RealSub {
        result: Word,
        a: Word,
        b: Word,
    },
    RealMul {
        result: Word,
        a: Word,
        b: Word,
    },
    Finite {
        result: Word,
        a: Word,
    },
    /// These five have only finite results, and so show that their operands are numbers.
    Sum {
        result: Word,
        a: Word,
        b: Word,
    },
    Difference {
        result: Word,
        a: Word,
        b: Word,
    },
    Product {
        result: Word,
        a: Word,
        b: Word,
    },
    Ratio {
        result: Word,
        a: Word,
        b: Word,
    },
    Calculate {
        result: Word,
        a: Word,
        b: Word,
        operation: Arithmetic,
    },
    /// The same, then `Put`.
    PutSum {
        target: Word,
        a: Word,
        b: Word,
    },
    PutDifference {
        target: Word,
        a: Word,
        b: Word,
    },
    PutProduct {
        target: Word,
        a: Word,
        b: Word,
    },
    Assign {
        target: Word,
        a: Word,
        b: Word,
        operation: Arithmetic,
    },
    CompareReal {
        result: Word,
        a: Word,
        b: Word,
        test: Relation,
    },

    Load {
        result: Word,
        from: Word,
        mask: u64,
    },
    Store {
        to: Word,
        value: Word,
    },
    LoadElement {
        result: Word,
        array: Word,
        index: Word,
    },
    StoreElement {
        array: Word,
        index: Word,
        value: Word,
    },
    Incarnation {
        result: Word,
        of: Word,
        depth: Word,
    },
    Load8 {
        result: Word,
        index: Word,
        row: Row,
    },
    Load16 {
        result: Word,
        index: Word,
        row: Row,
    },
    Load32 {
        result: Word,
        index: Word,
        row: Row,
    },
    Load64 {
        result: Word,
        index: Word,
        row: Row,
    },
    Store8 {
        value: Word,
        index: Word,
        row: Row,
    },
    Store16 {
        value: Word,
        index: Word,
        row: Row,
    },
    Store32 {
        value: Word,
        index: Word,
        row: Row,
    },
    Store64 {
        value: Word,
        index: Word,
        row: Row,
    },
    LoadPart {
        least: Width,
        result: Word,
        pointer: Word,
        template: Word,
        store: Store,
    },
    StorePart {
        value: Word,
        pointer: Word,
        template: Word,
        store: Store,
    },
    LoadItem {
        result: Word,
        store: Word,
        vector: Word,
        index: Word,
        words: Words,
    },
    StoreItem {
        value: Word,
        store: Word,
        vector: Word,
        index: Word,
        words: Words,
        floor: Floor,
    },

    RingHas {
        end: RingEnd,
        result: Word,
        selector: Word,
        vector: Vector,
    },
    RingSubscript {
        end: RingEnd,
        result: Word,
        selector: Word,
        vector: Vector,
    },
    RingMove {
        result: Word,
        vector: Word,
        selector: Word,
        end: RingEnd,
    },

    /// `Move`, if `a` is in the span.
    Require {
        result: Word,
        a: Word,
        span: Span,
    },
    /// `Move`, if `target` is plain or undefined.
    Put {
        target: Word,
        a: Word,
    },
    Fetch {
        result: Word,
        a: Word,
    },
    Follow {
        result: Word,
        a: Word,
    },
    FetchItem {
        result: Word,
        array: Word,
        index: Word,
    },
    Item {
        result: Word,
        array: Word,
        index: Word,
    },
    PutItem {
        array: Word,
        index: Word,
        through: Word,
        a: Word,
    },
    /// `Put` as the bytecode has it.
    PutThrough {
        target: Word,
        through: Word,
        a: Word,
    },
    /// `GetWord` or `GetValue`, of a field that fits a word.
    GetField {
        result: Word,
        block: Word,
        row: Word,
        field: FieldId,
    },
    SetField {
        block: Word,
        row: Word,
        a: Word,
        field: FieldId,
    },
    /// `Lookup`, which adds no row. The field is the table's key.
    FindRow {
        result: Word,
        table: Word,
        key: Word,
        field: FieldId,
    },
    /// `Count`.
    Size {
        result: Word,
        a: Word,
    },
    Nth {
        result: Word,
        a: Word,
        index: Word,
    },
    Open,
    /// `Open`, then `Bind` for so many of the formals, which are different cells.
    OpenWith {
        count: u8,
        formals: [(CellId, Word); 3],
    },
    Bind {
        a: Word,
        cell: CellId,
    },
    Close,

    /// These run the op as the plain interpreter would, and fail as it does.
    OnWords(Pc),
    OnMemory(Pc),
    OnValues(Pc, Word),
    OnBlocks(Pc, Word),
}

const _: () = assert!(size_of::<Quick>() == 32);

impl Quick {
    /// Its operation, result and operands, if it is checked arithmetic.
    fn as_calculation(&self) -> Option<(Arithmetic, [Word; 3])> {
        match *self {
            Self::Sum { result, a, b } => Some((Arithmetic::Add, [result, a, b])),
            Self::Difference { result, a, b } => Some((Arithmetic::Sub, [result, a, b])),
            Self::Product { result, a, b } => Some((Arithmetic::Mul, [result, a, b])),
            Self::Ratio { result, a, b } => Some((Arithmetic::Div, [result, a, b])),
            Self::Calculate { result, a, b, operation } => Some((operation, [result, a, b])),
            _ => None,
        }
    }

    fn target(&mut self) -> Option<&mut Label> {
        match self {
            Self::Jump { target }
            | Self::Again { target, .. }
            | Self::Step { target, .. }
            | Self::Count { target, .. }
            | Self::BranchReal { target, .. }
            | Self::Match { target, .. }
            | Self::Unbox { target, .. } => Some(target),
            Self::Equal(fork)
            | Self::Unequal(fork)
            | Self::Less(fork)
            | Self::AtMost(fork)
            | Self::Below(fork)
            | Self::NotAbove(fork)
            | Self::RealLess(fork)
            | Self::RealAtMost(fork) => Some(&mut fork.target),
            _ => None,
        }
    }
}

/// How to go on at one instruction.
#[derive(Clone, Copy, Debug)]
struct Entry {
    index: u32,
    /// Where its live registers are listed, and how many there are.
    live: u32,
    count: u8,
    site: Option<SiteId>,
}

index_type!(
    /// A call within one unit.
    SiteId, "site"
);

index_type!(
    /// A field that one unit reads or writes.
    FieldId, "field"
);

/// What a call and its return move between the window and the frames.
#[derive(Debug)]
struct Site {
    pc: Pc,
    arguments: Box<[Word]>,
    /// The registers that the frame must have while it waits, each with the word that has its value.
    saved: Box<[(u8, Word)]>,
    /// Those that are read afterwards.
    restored: Box<[u8]>,
    result: Word,
    /// The quick op that follows.
    next: usize,
}

/// The instructions that one quick op stands for.
#[derive(Clone, Copy, Debug)]
struct Source {
    /// Where to start again. Nothing that matters there has been changed since.
    origin: Pc,
    /// The one that is charged with its time, and with a fault.
    own: Pc,
}

/// It starts with one op for each instruction, at that instruction's index. The fused ones follow.
/// Its length is a power of two, so that a mask takes the place of a check in each dispatch.
#[derive(Debug, Default)]
pub(super) struct QuickCode {
    ops: Vec<Quick>,
    sources: Vec<Source>,
    entries: Vec<Entry>,
    live: Vec<u8>,
    sites: Vec<Site>,
    fields: Vec<Accessor>,
    parameters: usize,
    registers: usize,
    /// The registers that are read before they are written, and the first op after `Enter`.
    zeroed: Box<[u8]>,
    start: usize,
    formula: Option<Box<Formula>>,
}

impl QuickCode {
    /// The parameters come first.
    #[inline(always)]
    fn live_at(&self, entry: Entry) -> &[u8] {
        &self.live[entry.live as usize..][..entry.count.into()]
    }
}

/// The bits of a finite number. Subtracting it from itself costs less than a test of its exponent.
#[inline(always)]
#[expect(clippy::eq_op)]
fn finite(number: f64) -> Option<u64> {
    (!(number - number).is_nan()).then_some(number.to_bits())
}

/// An array and a subscript that is a whole number.
#[inline(always)]
fn subscripted(array: u64, index: u64) -> Option<(Array, i64)> {
    /// Adding this leaves a small whole number in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let index = f64::from_bits(index);
    let whole = i64::from((index + ROUNDER).to_bits() as i32);
    Array::of(Value::from_word(array)).zip((whole as f64 == index).then_some(whole))
}

/// What a chain of pointers ends in, unless that is undefined.
#[inline(always)]
fn fetched(heap: &Heap, value: Value) -> Option<u64> {
    let end = if value.is(Kinds::DIRECT) { value } else { heap.chain(value).ok()?.content };
    (end != Value::UNDEFINED).then_some(end.word())
}

impl Word {
    /// Whether it is one of the registers in the window that starts at `window`.
    fn is_in_window(self, window: usize) -> bool {
        (window..window + WINDOW_WORDS).contains(&(self.0 as usize))
    }
}
