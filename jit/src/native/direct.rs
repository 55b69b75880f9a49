//! The VM functions that traces call. Each operation has its own function, which takes its arguments in registers.

#![allow(unsafe_code)]

use std::ops::Range;

use lvm_vm::bytecode::{
    BlockKind, Boundary, FieldNumber, LayoutId, MessageId, Op, Relation, Seek, Size, WideOperation,
    Width,
};
use lvm_vm::runtime::{Bytes, Guest, MAX_PIECES, position_in_bytes};
use lvm_vm::semantics::descriptor::{Floor, Words};
use lvm_vm::semantics::part::Addressing;

use super::Session;

/// A byte range is passed as one word. Its start is in the low bits, and its length begins at this bit.
pub(crate) const STRETCH_LENGTH_AT: u32 = 44;

/// An immediate of an op, which a trace passes on as a constant.
trait Immediate {
    fn into_word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! immediates {
    ($($type:ty: |$own:ident| $into:expr, |$word:ident| $from:expr;)*) => {$(
        impl Immediate for $type {
            fn into_word(self) -> u64 {
                let $own = self;
                $into
            }

            #[inline(always)]
            fn from_word($word: u64) -> Self {
                $from
            }
        }
    )*};
}

macro_rules! choices {
    ($($type:ident: $($choice:ident),*;)*) => {
        immediates! {$(
            $type: |own| match own { $(Self::$choice => Self::$choice as u64,)* }, |word| match word {
                $(_ if word == Self::$choice as u64 => Self::$choice,)*
                _ => unreachable!("a trace passes on an op's own immediates"),
            };
        )*}
    };
}

immediates! {
    Width: |width| width.bits().into(), |word| Width::of(word as u8);
    Size: |size| size.bits().into(), |word| Size::new(word).expect("it was a size");
    LayoutId: |layout| layout.0.into(), |word| LayoutId(word as u32);
    MessageId: |message| message.0.into(), |word| MessageId(word as u32);
    FieldNumber: |field| field.0.into(), |word| FieldNumber(word as u16);
    Floor: |floor| floor.0.into(), |word| Floor(word as u32);
    Addressing: |it| u64::from(it.lowest) << 8 | it.width.into_word(),
        |word| Addressing { width: Width::from_word(word), lowest: (word >> 8) as u8 };
}

choices! {
    Boundary: Any, OneWord;
    BlockKind: Single, Array, Table;
    Relation: Less, Equal, AtMost, Greater, Unequal, AtLeast;
    Seek: Find, Make, Drop;
    WideOperation: And, Or, Xor, Add, Sub, Mul, Div;
    Words: One, Two;
}

/// Defines a function that takes the session and these words, and gives its address. If `work` returns
/// `None`, the trace exits.
macro_rules! function {
    ($guest:ident $(, $argument:ident)* => $work:expr) => {{
        /// # Safety
        /// The session must come from the trace's parameters.
        unsafe extern "C" fn function(session: *mut Session<'_>, $($argument: u64),*) -> u64 {
            // SAFETY: the trace passes its own session, and does not use it until this call returns.
            unsafe { &mut *session }.work(|$guest| $work)
        }
        function as *const ()
    }};
}

macro_rules! direct_calls {
    (
        helpers { $($(#[$doc:meta])* $helper:ident($guest:ident, $($argument:ident),*) => $work:expr;)* }
        $($family:ident {
            $($op:ident($($operand:ident),*) [$($immediate:ident),*] $(-> $result:ident)?;)*
        })*
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Direct {
            $($(#[$doc])* $helper,)*
            $($($op,)*)*
        }

        /// The functions' addresses, indexed by [`Direct`].
        pub(super) const FUNCTIONS: &[*const ()] = &[
            $(function!($guest $(, $argument)* => $work),)*
            $($(function!(guest $(, $operand)* $(, $immediate)* => guest.$family(&Op::$op {
                $($operand,)*
                $($immediate: Immediate::from_word($immediate),)*
                $($result: 0,)?
            })),)*)*
        ];

        impl Direct {
            /// The function for an op, with the op's operands and then its immediates. Returns `None`
            /// for an op that is always inline.
            pub fn of<O: Copy>(op: &Op<O>) -> Option<(Self, Vec<O>, Vec<u64>)> {
                match *op {
                    $($(Op::$op { $($operand,)* $($immediate,)* .. } => {
                        Some((Self::$op, vec![$($operand),*], vec![$($immediate.into_word()),*]))
                    })*)*
                    not_called_op!() => None,
                }
            }
        }
    };
}

direct_calls! {
    helpers {
        /// These functions take byte ranges, each packed in one word. The numbers in a name are how
        /// many pieces are joined, and the bits in the guest machine's word.
        Join1In64(guest, to, a) => join::<8, 1>(guest, to, [a]);
        Join2In64(guest, to, a, b) => join::<8, 2>(guest, to, [a, b]);
        Join3In64(guest, to, a, b, c) => join::<8, 3>(guest, to, [a, b, c]);
        Join1In32(guest, to, a) => join::<4, 1>(guest, to, [a]);
        Join2In32(guest, to, a, b) => join::<4, 2>(guest, to, [a, b]);
        Join3In32(guest, to, a, b, c) => join::<4, 3>(guest, to, [a, b, c]);
        PositionInBytes(guest, pattern, text) =>
            on_bytes(guest, |it| position_in_bytes(&it[stretch(pattern)], &it[stretch(text)]));
        SameBytes(guest, a, b) => on_bytes(guest, |it| u64::from(it[stretch(a)] == it[stretch(b)]));
        /// The slow path of allocation, for when the free run is used up. Returns the index of the first word.
        Refill(guest, words) => guest.heap_mut().allocate_words(words as usize).map(|start| start as u64);
    }
    on_words {
        AddOnes(a, b) [width] -> result;
        MulOnes(a, b) [width] -> result;
    }
    on_memory {
        Store(to, value) [];
        LoadElement(array, index) [] -> result;
        StoreElement(array, index, value) [];
        Element(array, index) [] -> result;
        Length(array) [] -> result;
        StoreField(to, first, count, value) [boundary];
        Incarnation(of, depth) [] -> result;
        WideCopy(to, a) [size];
        WideNot(to, a) [size];
        Wide(to, a, b) [operation, size];
        WideCompare(a, b) [test] -> result;
        WideCountOnes(a) [] -> result;
        WideBitLength(a) [] -> result;
        WideExtract(to, from, first, count) [boundary];
        WideInsert(to, first, count, value) [boundary];
        LoadPart(store, pointer, template) [addressing, least] -> result;
        StorePart(store, pointer, template, value) [addressing];
        StoreChar(to, index, value) [];
        Substring(to, from, first, count) [];
        Overwrite(to, first, count, value) [];
        Concat(to, a, b) [];
        Find(a, b) [] -> result;
        SameText(a, b) [] -> result;
        LoadItem(store, vector, index) [words, name] -> result;
        StoreItem(store, vector, index, value) [words, floor, name];
        LoadReferent(store, reference, selector) [words] -> result;
        StoreReferent(store, reference, selector, value) [words, floor];
    }
    on_values {
        Follow(a) [] -> result;
        Locate(a) [] -> result;
        Fetch(a) [] -> result;
        FetchItem(array, index) [] -> result;
        Put(target, through, a) [];
        PutItem(array, index, through, a) [];
    }
    on_blocks {
        Make() [layout] -> result;
        MakeArray(length) [layout] -> result;
        GetLong(to, block, row, repeat) [block_kind, field, layout];
        SetLong(block, row, repeat, a) [block_kind, field, layout];
        Lookup(table, key) [seek, layout] -> result;
        LookupLong(table, key) [seek, layout] -> result;
    }
}

impl Direct {
    pub fn joining(pieces: usize, has_long_words: bool) -> Self {
        let calls: [Self; MAX_PIECES] = match has_long_words {
            true => [Self::Join1In64, Self::Join2In64, Self::Join3In64],
            false => [Self::Join1In32, Self::Join2In32, Self::Join3In32],
        };
        calls[pieces - 1]
    }
}

#[inline(always)]
fn stretch(word: u64) -> Range<usize> {
    let start = (word & ((1 << STRETCH_LENGTH_AT) - 1)) as usize;
    start..start + (word >> STRETCH_LENGTH_AT) as usize
}

#[inline(always)]
fn join<const WORD: usize, const N: usize>(
    guest: &mut Guest<'_>,
    to: u64,
    pieces: [u64; N],
) -> Option<u64> {
    on_bytes(guest, |it| Bytes::<WORD>::join(it, stretch(to), pieces.map(stretch))).map(|()| 0)
}

#[inline(always)]
fn on_bytes<T>(guest: &mut Guest<'_>, work: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
    Some(work(guest.parts().0.bytes_mut()))
}
