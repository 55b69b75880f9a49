//! Quick code: a warm unit's ops, specialised and fused into superinstructions. It is
//! never written to a file.
//!
//! The top frame's live registers are copied to a *window* at a fixed address, so every operand is
//! one index into memory. A quick op implements only the fast path. In any other case it *bails
//! out* with nothing changed: execution restarts at the op's *origin* in unfused quick code, and if
//! that bails out too, in the plain interpreter.

mod feedback;
mod frameless;
mod fuse;
mod run;
mod select;
mod translate;

pub(super) use feedback::Feedback;
use frameless::FramelessCall;

use crate::bytecode::{
    Arithmetic, CellId, Comparison, ImportId, LinkId, ListId, Pc, Relation, TableId, Width,
};
use crate::index_type;
use crate::semantics::descriptor::{Floor, RingEnd, Vector, Words};
use crate::semantics::part::Addressing;
use crate::values::{Accessor, Array, Heap, Kind, Kinds, Value};

/// The size of the register window. A unit with this many registers or more gets no quick code.
pub(super) const WINDOW_WORDS: usize = 256;
/// The size of both windows. Frameless calls use the second.
pub(super) const ALL_WINDOW_WORDS: usize = 2 * WINDOW_WORDS;

/// An operand: an index into memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Word(u32);

/// A jump target: a bytecode pc during translation, and afterwards an index into the quick code.
#[derive(Clone, Copy, Debug)]
struct Label(u32);

/// [`Kinds`] as a range of tagged words, which one comparison can test.
#[derive(Clone, Copy, Debug)]
struct KindRange {
    low: u64,
    width: u64,
}

impl From<Kinds> for KindRange {
    fn from(kinds: Kinds) -> Self {
        let (low, high) = kinds.bounds();
        Self { low: low as u64, width: high.wrapping_sub(low) as u64 }
    }
}

impl KindRange {
    #[inline(always)]
    fn has(self, value: Value) -> bool {
        value.word().wrapping_sub(self.low) <= self.width
    }
}

/// An array at a fixed address. `first` is counted in elements from the start of memory.
#[derive(Clone, Copy, Debug)]
struct Row {
    first: u32,
    count: u32,
    origin: u8,
    /// XORed into an element's position, because a descriptor's vector packs elements
    /// from the high end of a word.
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

/// L6's storage: an array of whole words at a fixed address, whose fields are selected by templates.
#[derive(Clone, Copy, Debug)]
struct Store {
    /// The index in memory that corresponds to address 0.
    zero: u32,
    length: u32,
    width: Width,
    addressing: Addressing,
}

/// A conditional branch that compares the low `width` bits of two words.
#[derive(Clone, Copy, Debug)]
struct Fork {
    a: Word,
    b: Word,
    width: Width,
    target: Label,
}

/// A quick op. A variant with the name of a bytecode op has the same meaning.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
enum Quick {
    /// Hands the op to the plain interpreter.
    Leave,
    Jump {
        target: Label,
    },
    /// A jump to a loop's head, fused with the head's countdown and poll.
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
    /// Like every real comparison here, it bails out on a NaN, and so on any value that is not a number.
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
        span: KindRange,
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
    /// `Close`, then `Return`. The result is read before the block is closed.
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
    /// `a` rotated right and masked. It implements a constant field extraction or a constant shift.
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
    /// These five bail out unless the result is finite, which proves that their operands are numbers.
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
    /// These four are checked arithmetic followed by `Put`.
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

    /// A guard: `Move` if the kind of `a` is in `span`, and otherwise bail out.
    Require {
        result: Word,
        a: Word,
        span: KindRange,
    },
    /// `Move` if `target` is plain or undefined, and otherwise bail out.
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
    /// The bytecode's general `Put`, which may store through a pointer.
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
    /// `Lookup` with `Seek::Find`. The field is the table's key.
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
    /// `Open`, then `Bind` for the first `count` formals, which must be distinct cells.
    OpenWith {
        count: u8,
        formals: [(CellId, Word); 3],
    },
    Bind {
        a: Word,
        cell: CellId,
    },
    Close,

    /// These four call the plain interpreter's code for the op, and raise the same faults.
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

/// How to enter quick code at one bytecode instruction.
#[derive(Clone, Copy, Debug)]
struct Entry {
    index: u32,
    /// The start and length of its list of live registers in `QuickCode::live`.
    live: u32,
    count: u8,
    site: Option<SiteId>,
}

index_type!(
    /// A call site within one unit.
    SiteId, "site"
);

index_type!(
    /// A field that one unit reads or writes.
    FieldId, "field"
);

/// A call site: the registers that the call and its return copy between the window and the frames.
#[derive(Debug)]
struct CallSite {
    pc: Pc,
    arguments: Box<[Word]>,
    /// The registers to save in the frame during the call, each with the word that holds its value.
    saved: Box<[(u8, Word)]>,
    /// The registers to reload after the call.
    restored: Box<[u8]>,
    result: Word,
    /// The index of the quick op to return to.
    next: usize,
}

/// Maps a quick op back to the bytecode.
#[derive(Clone, Copy, Debug)]
struct Source {
    /// Where to restart after a bailout. Nothing that is live there has been changed.
    origin: Pc,
    /// The instruction to which its time and its faults are attributed.
    own: Pc,
}

/// A unit's quick code. `ops` starts with one unfused op for each instruction, at that
/// instruction's index, and the fused ops follow. Its length is a power of two, so that dispatch
/// needs a mask instead of a bounds check.
#[derive(Debug, Default)]
pub(super) struct QuickCode {
    ops: Vec<Quick>,
    sources: Vec<Source>,
    entries: Vec<Entry>,
    live: Vec<u8>,
    sites: Vec<CallSite>,
    fields: Vec<Accessor>,
    parameters: usize,
    registers: usize,
    /// The registers that a call must zero, since they are read before they are written; and the
    /// first op after `Enter`.
    zeroed: Box<[u8]>,
    start: usize,
    frameless: Option<Box<FramelessCall>>,
}

impl QuickCode {
    /// The registers that are live at `entry`. The parameters come first.
    #[inline(always)]
    fn live_at(&self, entry: Entry) -> &[u8] {
        &self.live[entry.live as usize..][..entry.count.into()]
    }
}

/// The bits of `number`, if it is finite. Subtracting it from itself is cheaper than testing its exponent.
#[inline(always)]
#[expect(clippy::eq_op)]
fn finite(number: f64) -> Option<u64> {
    (!(number - number).is_nan()).then_some(number.to_bits())
}

/// Decodes an array and a subscript, if the subscript is a whole number that fits 32 bits.
#[inline(always)]
fn subscripted(array: u64, index: u64) -> Option<(Array, i64)> {
    /// Adding this rounds a small double to an integer, and leaves that in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let index = f64::from_bits(index);
    let whole = i64::from((index + ROUNDER).to_bits() as i32);
    Array::of(Value::from_word(array)).zip((whole as f64 == index).then_some(whole))
}

/// The value at the end of a chain of pointers, unless that is undefined.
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
