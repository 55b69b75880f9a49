//! The op table. Encoding, verifying, liveness, disassembly and `docs/bytecode.md` all read it.
//!
//! A row is: number, name, (operands), [immediates], effect, flow. Numbers are stored in files, so
//! they never change and are never reused.

use super::op_macro::{Effect, Flow, Immediate, OpInfo, Sink, Source, Target, op_table};
use super::{
    Arithmetic, BlockKind, Boundary, CellId, Comparison, FieldNumber, ImportId, LayoutId, LinkId,
    ListId, MessageId, Operand, Pc, Relation, Role, Seek, Size, TableId, WideOperation, Width,
};
use crate::semantics::descriptor::{Floor, RingEnd, Words};
use crate::semantics::part::Addressing;
use crate::values::{Kind, Kinds};

op_table! {
    /// Starts every unit: polls for a stop, and counts towards a trace.
    1 Enter () [] Control Next;
    /// Heads a loop: polls for a stop, and counts towards a trace. Every backward jump lands on one.
    2 Loop () [] Control Next;
    /// Goes to `target`.
    3 Jump () [target: Pc] Control Jump;
    /// Goes to `target` if the words `a` and `b` pass `test`.
    4 Branch (a: In, b: In) [test: Comparison, target: Pc] Control Fork;
    /// Goes to `target` if the reals `a` and `b` pass `test`. Not-a-number counts as greater.
    5 BranchReal (a: In, b: In) [test: Relation, target: Pc] Control Fork;
    /// Goes to entry `index` of `table`, counting from 0, or on if there is no such entry.
    6 Switch (index: In) [table: TableId] Control Fork;
    /// Calls the unit now in the link `callee`, with `arguments` in its first registers.
    7 Call (result: OutResult) [callee: LinkId, arguments: ListId] Control Next;
    /// Calls a library routine, which may fail.
    8 CallHost (result: OutResult) [routine: ImportId, arguments: ListId] Control Next;
    /// Ends the frame. From the first frame it ends the run; from a handler it declines the failure.
    9 Return (value: InResult) [] Control Leave;
    /// Fails with `message`, in which each `{}` shows the next of `arguments` as a signed number.
    10 Fail () [message: MessageId, arguments: ListId] Control Leave;
    /// Hands control to the embedder, who may replace units and then go on.
    11 Suspend () [] Control Next;
    /// Ends a handler and runs the failed op again.
    12 Retry () [] Control Leave;
    /// Ends a handler and goes on after the failed op, with `value` as its result.
    13 Supply (value: In) [] Control Leave;
    /// The number of frames, this one included.
    14 Depth (result: Out) [] Control Next;
    /// Drops frames until `depth` are left. The call that the top one made gives `value`.
    15 Unwind (depth: In, value: In) [] Control Leave;
    /// Calls the procedure `callee`. Fails if it is none, or takes another number of `arguments`.
    16 Apply (result: OutValue, callee: InValue) [arguments: ListId] Control Next;
    /// Hands control to the embedder, who reads `question` and the values in `arguments`, and answers.
    17 Ask (result: OutValue) [question: MessageId, arguments: ListId] Control Next;
    /// Goes to `target` if the embedder has replaced this unit by newer code.
    18 BranchReplaced () [target: Pc] Control Fork;

    /// `a`.
    20 Move (result: Out, a: In) [] Pure Next;
    /// `a + b`, cut to `width`.
    21 Add (result: Out, a: In, b: In) [width: Width] Pure Next;
    /// `a - b`, cut to `width`.
    22 Sub (result: Out, a: In, b: In) [width: Width] Pure Next;
    /// `a * b`, cut to `width`.
    23 Mul (result: Out, a: In, b: In) [width: Width] Pure Next;
    /// `a / b` in two's complement of `width`, toward zero. Fails if `b` is 0.
    24 Div (result: Out, a: In, b: In) [width: Width] Checked Next;
    /// The remainder of `Div`, with the sign of `a`.
    25 Rem (result: Out, a: In, b: In) [width: Width] Checked Next;
    /// `a / b`, unsigned. Fails if `b` is 0.
    26 DivUnsigned (result: Out, a: In, b: In) [] Checked Next;
    /// `a` and `b`, bit by bit.
    27 And (result: Out, a: In, b: In) [] Pure Next;
    /// `a` or `b`, bit by bit.
    28 Or (result: Out, a: In, b: In) [] Pure Next;
    /// `a` exclusive-or `b`, bit by bit.
    29 Xor (result: Out, a: In, b: In) [] Pure Next;
    /// The two's complement number of `width` in `a`, widened to 64 bits.
    30 SignExtend (result: Out, a: In) [width: Width] Pure Next;
    /// `a + b` in ones' complement of `width`. Never minus zero.
    31 AddOnes (result: Out, a: In, b: In) [width: Width] Pure Next;
    /// `a * b` in ones' complement of `width`. Never minus zero.
    32 MulOnes (result: Out, a: In, b: In) [width: Width] Pure Next;
    /// The ones' complement number of `width` in `a`, as 64 bits of two's complement.
    33 FromOnes (result: Out, a: In) [width: Width] Pure Next;
    /// The reverse of `FromOnes`.
    34 ToOnes (result: Out, a: In) [width: Width] Pure Next;
    /// How many bits of `a` are ones.
    35 CountOnes (result: Out, a: In) [] Pure Next;
    /// The position of the highest one in `a`, or 0.
    36 BitLength (result: Out, a: In) [] Pure Next;
    /// 1 if the words `a` and `b` pass `test`, else 0.
    37 Compare (result: Out, a: In, b: In) [test: Comparison] Pure Next;
    /// The `count` bits of `a` from bit `first`. Fails if they leave `width` or `boundary`.
    38 Extract (result: Out, a: In, first: In, count: In) [width: Width, boundary: Boundary] Checked Next;
    /// Replaces that field of `target` by the low bits of `value`.
    39 Insert (target: InOut, first: In, count: In, value: In) [width: Width, boundary: Boundary] Checked Next;
    /// The low `width` bits of `a`, shifted left by the signed `count`, or right if that is negative, and cut.
    40 Shift (result: Out, a: In, count: In) [width: Width] Pure Next;

    /// `a + b`.
    50 RealAdd (result: Out, a: In, b: In) [] Pure Next;
    /// `a - b`.
    51 RealSub (result: Out, a: In, b: In) [] Pure Next;
    /// `a * b`.
    52 RealMul (result: Out, a: In, b: In) [] Pure Next;
    /// `a / b`. Fails if `b` is zero or not finite.
    53 RealDiv (result: Out, a: In, b: In) [] Checked Next;
    /// The square root of `a`. Fails if `a` is negative.
    54 RealSqrt (result: Out, a: In) [] Checked Next;
    /// `a` without its sign.
    55 RealAbs (result: Out, a: In) [] Pure Next;
    /// `a` without its fraction.
    56 RealTruncate (result: Out, a: In) [] Pure Next;
    /// `a`. Fails if it is not finite; one such check covers all the arithmetic that led to it.
    57 Finite (result: Out, a: In) [] Checked Next;
    /// The real nearest to the signed 64-bit number `a`.
    58 RealFromWord (result: Out, a: In) [] Pure Next;
    /// The whole part of `a` as a signed 64-bit number. Fails unless its magnitude fits `width`.
    59 WordFromReal (result: Out, a: In) [width: Width] Checked Next;
    /// 1 if the reals `a` and `b` pass `test`, else 0.
    60 CompareReal (result: Out, a: In, b: In) [test: Relation] Pure Next;
    /// The greatest whole number that is not above `a`.
    61 RealFloor (result: Out, a: In) [] Pure Next;
    /// `a operation b`. Fails unless the result is finite. A zero may get either sign.
    62 Calculate (result: Out, a: In, b: In) [operation: Arithmetic] Checked Next;
    /// Nothing. A trace keeps as an integer each of these reals that it has only seen whole and within 32 bits.
    63 Counting (a: In, b: In, c: In) [] Control Next;

    /// The low `width` bits of `from`.
    70 Load (result: Out, from: InRef) [width: Width] Reads Next;
    /// Sets `to` to `value`, cut or filled with zeros.
    71 Store (to: InRef, value: In) [] Writes Next;
    /// The low 64 bits of element `index` of `array`, counting from 1. Fails outside the array.
    72 LoadElement (result: Out, array: InRef, index: In) [] Reads Next;
    /// Sets element `index` of `array`, as `Store` does.
    73 StoreElement (array: InRef, index: In, value: In) [] Writes Next;
    /// A reference to element `index` of `array`. Fails outside the array.
    74 Element (result: OutRef, array: InRef, index: In) [] Checked Next;
    /// How many elements `array` has.
    75 Length (result: Out, array: InRef) [] Pure Next;
    /// The low 64 of the `count` bits of `from` from bit `first`. Fails if they leave it or `boundary`.
    76 LoadField (result: Out, from: InRef, first: In, count: In) [boundary: Boundary] Reads Next;
    /// Replaces that field of `to` by `value`, cut or filled with zeros.
    77 StoreField (to: InRef, first: In, count: In, value: In) [boundary: Boundary] Writes Next;
    /// How many bits `of` has.
    78 SizeOf (result: Out, of: InRef) [] Pure Next;
    /// A reference to incarnation `depth` of a stacked variable, counting from 0. A new one is zero.
    79 Incarnation (result: OutRef, of: InRef, depth: In) [] Checked Next;

    /// Sets `to` to the low `size` bits of `a`.
    80 WideCopy (to: InRef, a: InRef) [size: Size] Writes Next;
    /// Sets `to` to the complement of `a`, cut to `size`.
    81 WideNot (to: InRef, a: InRef) [size: Size] Writes Next;
    /// Sets `to` to the unsigned `a operation b`, cut to `size`. Division fails if `b` is 0.
    82 Wide (to: InRef, a: InRef, b: InRef) [operation: WideOperation, size: Size] Writes Next;
    /// 1 if the unsigned `a` and `b` pass `test`, else 0.
    83 WideCompare (result: Out, a: InRef, b: InRef) [test: Relation] Reads Next;
    /// How many bits of `a` are ones.
    84 WideCountOnes (result: Out, a: InRef) [] Reads Next;
    /// The position of the highest one in `a`, or 0.
    85 WideBitLength (result: Out, a: InRef) [] Reads Next;
    /// Sets `to` to the `count` bits of `from` from bit `first`. Fails if they leave it or `boundary`.
    86 WideExtract (to: InRef, from: InRef, first: In, count: In) [boundary: Boundary] Writes Next;
    /// Replaces the `count` bits of `to` from bit `first` by `value`, cut or filled with zeros.
    87 WideInsert (to: InRef, first: In, count: In, value: InRef) [boundary: Boundary] Writes Next;
    /// The part of a word of the array `store` that `template` selects from `pointer`. Fails if that is null, or the part is outside or shorter than `least`.
    88 LoadPart (result: Out, store: InRef, pointer: In, template: In) [addressing: Addressing, least: Width] Reads Next;
    /// Replaces that part by the low bits of `value`.
    89 StorePart (store: InRef, pointer: In, template: In, value: In) [addressing: Addressing] Writes Next;

    /// The code of character `index` of the string `from`. Fails outside it.
    90 LoadChar (result: Out, from: InRef, index: In) [] Reads Next;
    /// Replaces character `index` of the string `to`. Fails outside it.
    91 StoreChar (to: InRef, index: In, value: In) [] Writes Next;
    /// Sets `to` to a new string of the `count` characters of `from` from position `first`.
    92 Substring (to: InRef, from: InRef, first: In, count: In) [] Writes Next;
    /// Replaces those characters of `to` by the string `value`, cut or padded with blanks.
    93 Overwrite (to: InRef, first: In, count: In, value: InRef) [] Writes Next;
    /// Sets `to` to a new string of the characters of `a`, then those of `b`.
    94 Concat (to: InRef, a: InRef, b: InRef) [] Writes Next;
    /// The position in the string `b` where the string `a` first occurs, or 0. Null occurs nowhere.
    95 Find (result: Out, a: InRef, b: InRef) [] Reads Next;
    /// 1 if the strings `a` and `b` have the same characters, else 0.
    96 SameText (result: Out, a: InRef, b: InRef) [] Reads Next;

    /// `a`.
    100 Copy (result: OutValue, a: InValue) [] Pure Next;
    /// `a`. Goes to `target` if it is of one of `kinds`.
    101 Match (result: OutValue, a: InValue) [kinds: Kinds, target: Pc] Control Fork;
    /// If `a` is of `kind`, which is number, bits, mark or integer, gives its real or word and goes to `target`. Else 0.
    102 Unbox (result: Out, a: InValue) [kind: Kind, target: Pc] Control Fork;
    /// The real `a` as a number. Fails unless it is finite.
    103 BoxReal (result: OutValue, a: In) [] Checked Next;
    /// The low 32 bits of `a` as a value.
    104 BoxBits (result: OutValue, a: In) [] Pure Next;
    /// What the chain of pointers from `a` ends in, or `a` if it is no pointer.
    105 Follow (result: OutValue, a: InValue) [] Reads Next;
    /// The last pointer of that chain, or `a`.
    106 Locate (result: OutValue, a: InValue) [] Reads Next;
    /// As `Follow`, but fails if the result is undefined.
    107 Fetch (result: OutValue, a: InValue) [] Reads Next;
    /// The element of `array` whose subscript is nearest to the real `index`. Fails if there is none.
    108 Item (result: OutValue, array: InValue, index: In) [] Reads Next;
    /// `Item`, then `Fetch`.
    109 FetchItem (result: OutValue, array: InValue, index: In) [] Reads Next;
    /// Stores `a`: where `through` points if it is a pointer, and else in `target` or in its box.
    110 Put (target: InOutValue, through: InValue, a: InValue) [] Writes Next;
    /// Stores `a`: where `through` points if it is a pointer, and else in that element of `array`.
    111 PutItem (array: InValue, index: In, through: InValue, a: InValue) [] Writes Next;
    /// A pointer to the newest incarnation of `cell`, which moves to a box unless it is in one.
    112 Share (result: OutValue) [cell: CellId] Writes Next;
    /// Opens a block.
    113 Open () [] Writes Next;
    /// Gives `cell` a new incarnation that holds `a`, until the innermost block is closed.
    114 Bind (a: InValue) [cell: CellId] Writes Next;
    /// Closes the innermost block, and brings back the incarnations that it hid. Fails if none is open.
    115 Close () [] Writes Next;
    /// How many open blocks and hidden incarnations there are.
    116 Height (result: Out) [] Reads Next;
    /// 1 if `a` and `b` are the very same value, else 0.
    117 Same (result: Out, a: InValue, b: InValue) [] Pure Next;
    /// The low 48 bits of `a` as a signed integer value.
    118 BoxInteger (result: OutValue, a: In) [] Pure Next;
    /// A pointer to a new box that holds `a`.
    119 Enclose (result: OutValue, a: InValue) [] Writes Next;

    /// A new block of one blank row, or an empty table if `layout` is a table's.
    120 Make (result: OutValue) [layout: LayoutId] Writes Next;
    /// A new array of `length` blank rows. Fails if `length` is negative.
    121 MakeArray (result: OutValue, length: In) [layout: LayoutId] Writes Next;
    /// Fails unless `a` is such a block or table. A single block may stand for its prefix.
    122 Expect (a: InValue) [block_kind: BlockKind, layout: LayoutId] Reads Next;
    /// Repetition `repeat`, from 1, of a field of `row`, which a single block ignores. Fails if there is none.
    123 GetWord (result: Out, block: InValue, row: In, repeat: In) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Reads Next;
    /// The same for a field that holds a value.
    124 GetValue (result: OutValue, block: InValue, row: In, repeat: In) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Reads Next;
    /// Sets `to` to such a field of more than 64 bits.
    125 GetLong (to: InRef, block: InValue, row: In, repeat: In) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Writes Next;
    /// Sets the field that `GetWord` reads to `a`, cut.
    126 SetWord (block: InValue, row: In, repeat: In, a: In) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Writes Next;
    /// Sets the field that `GetValue` reads.
    127 SetValue (block: InValue, row: In, repeat: In, a: InValue) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Writes Next;
    /// Sets the field that `GetLong` reads to `a`, cut or filled with zeros.
    128 SetLong (block: InValue, row: In, repeat: In, a: InRef) [block_kind: BlockKind, field: FieldNumber, layout: LayoutId] Writes Next;
    /// Finds, makes or drops the row of `table` that has `key`, and gives its number, or 0 if there is none.
    129 Lookup (result: Out, table: InValue, key: In) [seek: Seek, layout: LayoutId] Writes Next;
    /// The same for a key of any size.
    130 LookupLong (result: Out, table: InValue, key: InRef) [seek: Seek, layout: LayoutId] Writes Next;
    /// How many rows an array or table has, or how many members a tuple or set. Fails for anything else.
    131 Count (result: Out, a: InValue) [] Reads Next;
    /// Member `index` of a tuple or set, counting from 1. Fails if there is none.
    132 Nth (result: OutValue, a: InValue, index: In) [] Reads Next;
    /// Makes the next update of the tuple or set `a` work on a copy. Fails if it is neither.
    133 MarkShared (a: InValue) [] Writes Next;

    /// 1 if the descriptor `vector` has an element `index`, else 0. Like the ops below, it fails on a malformed descriptor.
    140 HasItem (result: Out, vector: In, index: In) [] Checked Next;
    /// A two-word reference to that element. Fails if there is none. `name` is for the message.
    141 Subscript (result: Out, vector: In, index: In) [name: MessageId] Checked Next;
    /// So many `words` of that element, in the array `store` of 32-bit words. Part of a word is widened.
    142 LoadItem (result: Out, store: InRef, vector: In, index: In) [words: Words, name: MessageId] Reads Next;
    /// Sets them. Fails below `floor`.
    143 StoreItem (store: InRef, vector: In, index: In, value: In) [words: Words, floor: Floor, name: MessageId] Writes Next;
    /// A two-word reference to the field that `selector` selects from `reference`; to all of it if `selector` is -1.
    144 Narrow (result: Out, reference: In, selector: In) [] Checked Next;
    /// So many `words` of that field. One within part of a word is taken from the widened part.
    145 LoadReferent (result: Out, store: InRef, reference: In, selector: In) [words: Words] Reads Next;
    /// Sets them. Fails below `floor`.
    146 StoreReferent (store: InRef, reference: In, selector: In, value: In) [words: Words, floor: Floor] Writes Next;
    /// 1 if the ring that `selector` selects from `vector` has an element at that `end`, or room for one, else 0.
    147 RingHas (result: Out, vector: In, selector: In) [end: RingEnd] Checked Next;
    /// The subscript of that element. Fails if there is none.
    148 RingSubscript (result: Out, vector: In, selector: In) [end: RingEnd, name: MessageId] Checked Next;
    /// The selector once that element has been taken out, or put in.
    149 RingMove (result: Out, vector: In, selector: In) [end: RingEnd] Pure Next;

    /// Ends calls and blocks, and goes to the entry `key` of the innermost caller that has one. Goes on if it cannot.
    150 Escape (key: In) [] Control Next;
    /// The same for the entry that the mark in `cell` names, in the caller whose block has bound `cell`.
    151 EscapeToLabel () [cell: CellId] Control Next;
}

impl<O: Copy> Op<O> {
    /// Visits each operand in the order of the table. Argument lists are not operands.
    pub fn for_each_operand(&self, visit: impl FnMut(Role, O)) {
        self.map(visit);
    }

    /// The operand that the op writes, if any. No op writes two.
    pub fn output(&self) -> Option<O> {
        let mut output = None;
        self.for_each_operand(|role, operand| {
            if role.writes() {
                output = Some(operand);
            }
        });
        output
    }

    /// The vector descriptor or two-word reference that the op decodes, if any.
    pub fn descriptor(&self) -> Option<O> {
        match *self {
            Op::HasItem { vector, .. }
            | Op::Subscript { vector, .. }
            | Op::LoadItem { vector, .. }
            | Op::StoreItem { vector, .. }
            | Op::RingHas { vector, .. }
            | Op::RingSubscript { vector, .. } => Some(vector),
            Op::Narrow { reference, .. }
            | Op::LoadReferent { reference, .. }
            | Op::StoreReferent { reference, .. } => Some(reference),
            _ => None,
        }
    }

    /// The argument list, if the op has one.
    pub fn arguments(mut self) -> Option<ListId> {
        let mut found = None;
        self.for_each_target(|target| {
            if let Target::List(list) = target {
                found = Some(*list);
            }
        });
        found
    }
}
