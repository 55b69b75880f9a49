//! The work that a trace asks of the VM.

#![allow(unsafe_code)]

use std::ops::Range;

use lvm_vm::bytecode::{ImportId, LayoutId, Op, Pc, Seek, Size, WideOperation};
use lvm_vm::runtime::{Bytes, MAX_PIECES, Memory, Reference, UnitId, position_in_bytes};
use lvm_vm::semantics::Fault;

use super::Session;

/// The bit from which a stretch of memory has its length.
pub(crate) const STRETCH_LENGTH_AT: u32 = 44;

/// The arguments that it does not take hold anything. So does its result, if it makes the trace leave.
///
/// # Safety
/// The session must come from the trace's parameters.
pub(super) type Function = unsafe extern "C" fn(*mut Session<'_>, u64, u64, u64, u64) -> u64;

macro_rules! direct_calls {
    ($($(#[$doc:meta])* $name:ident($session:ident, $arguments:pat) => $work:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Direct {
            $($(#[$doc])* $name,)*
        }

        /// In the order of [`Direct`].
        pub(super) static FUNCTIONS: &[Function] = &[$({
            unsafe extern "C" fn call(session: *mut Session<'_>, a: u64, b: u64, c: u64, d: u64) -> u64 {
                // SAFETY: the trace passes on its session, and waits meanwhile.
                let ($session, $arguments) = (unsafe { &mut *session }, [a, b, c, d]);
                let result = $work;
                $session.conclude(result)
            }
            call
        }),*];
    };
}

direct_calls! {
    Substring(session, [to, from, first, count]) =>
        on_memory(session, |it| it.substring(at(to), at(from), first, count).map(|()| 0));
    Concatenate(session, [to, a, b, _]) =>
        on_memory(session, |it| it.concatenate(at(to), at(a), at(b)).map(|()| 0));
    Overwrite(session, [to, first, count, value]) =>
        on_memory(session, |it| it.overwrite(at(to), first, count, at(value)).map(|()| 0));
    Position(session, [pattern, text, ..]) =>
        on_memory(session, |it| it.position_of(at(pattern), at(text)));
    SameText(session, [a, b, ..]) =>
        on_memory(session, |it| it.is_same_text(at(a), at(b)).map(u64::from));
    /// These take stretches of memory, each a first byte with a length above it. The numbers are
    /// the pieces that are joined, and the bits of a word.
    Join1In64(session, [to, a, ..]) => join::<8, 1>(session, to, [a]);
    Join2In64(session, [to, a, b, _]) => join::<8, 2>(session, to, [a, b]);
    Join3In64(session, [to, a, b, c]) => join::<8, 3>(session, to, [a, b, c]);
    Join1In32(session, [to, a, ..]) => join::<4, 1>(session, to, [a]);
    Join2In32(session, [to, a, b, _]) => join::<4, 2>(session, to, [a, b]);
    Join3In32(session, [to, a, b, c]) => join::<4, 3>(session, to, [a, b, c]);
    PositionInBytes(session, [pattern, text, ..]) => on_bytes(session, |it| position_in_bytes(&it[stretch(pattern)], &it[stretch(text)]));
    SameBytes(session, [a, b, ..]) => on_bytes(session, |it| u64::from(it[stretch(a)] == it[stretch(b)]));
    Store(session, [to, value, ..]) => on_memory(session, |it| {
        it.store(at(to), value);
        Ok(0)
    });
    /// The last argument of these three is a size.
    CopyBits(session, [to, from, size, _]) => on_memory(session, |it| {
        it.copy_bits(at(to), at(from), sized(size));
        Ok(0)
    });
    Multiply(session, [to, a, b, size]) =>
        on_memory(session, |it| it.operate(at(to), [at(a), at(b)], WideOperation::Mul, sized(size)).map(|()| 0));
    Divide(session, [to, a, b, size]) =>
        on_memory(session, |it| it.operate(at(to), [at(a), at(b)], WideOperation::Div, sized(size)).map(|()| 0));
    /// Any other op, found by its unit and its place there. What it reads is in the session.
    Op(session, [unit, pc, ..]) => session.execute(UnitId(unit as u32), Pc(pc as u32));
    /// A general routine, with so many of the session's arguments.
    Routine(session, [import, count, ..]) => session.call_host(ImportId(import as u32), count as usize);
    FindRow(session, [table, key, layout, _]) => session.look_up(LayoutId(layout as u32), Seek::Find, [table, key]);
    MakeRow(session, [table, key, layout, _]) => session.look_up(LayoutId(layout as u32), Seek::Make, [table, key]);
    DropRow(session, [table, key, layout, _]) => session.look_up(LayoutId(layout as u32), Seek::Drop, [table, key]);
    /// Allocates once the heap's free run is used up, and gives the first word.
    Refill(session, [words, ..]) => session.refill(words as usize);
}

impl Direct {
    pub fn joining(pieces: usize, has_long_words: bool) -> Self {
        let calls: [Self; MAX_PIECES] = match has_long_words {
            true => [Self::Join1In64, Self::Join2In64, Self::Join3In64],
            false => [Self::Join1In32, Self::Join2In32, Self::Join3In32],
        };
        calls[pieces - 1]
    }

    /// The call that takes what an op reads, in order, and then any size that it has.
    pub fn of(op: &Op) -> Option<(Self, Option<Size>)> {
        Some(match *op {
            Op::Substring { .. } => (Self::Substring, None),
            Op::Store { .. } => (Self::Store, None),
            Op::Concat { .. } => (Self::Concatenate, None),
            Op::Overwrite { .. } => (Self::Overwrite, None),
            Op::Find { .. } => (Self::Position, None),
            Op::SameText { .. } => (Self::SameText, None),
            Op::WideCopy { size, .. } => (Self::CopyBits, Some(size)),
            Op::Wide { operation: WideOperation::Mul, size, .. } => (Self::Multiply, Some(size)),
            Op::Wide { operation: WideOperation::Div, size, .. } => (Self::Divide, Some(size)),
            _ => return None,
        })
    }
}

fn sized(bits: u64) -> Size {
    Size::new(bits).expect("the trace passes on an op's size")
}

fn at(reference: u64) -> Reference {
    Reference::from_bits(reference)
}

#[inline(always)]
fn stretch(word: u64) -> Range<usize> {
    let start = (word & ((1 << STRETCH_LENGTH_AT) - 1)) as usize;
    start..start + (word >> STRETCH_LENGTH_AT) as usize
}

#[inline(always)]
fn join<const WORD: usize, const N: usize>(
    session: &mut Session<'_>,
    to: u64,
    pieces: [u64; N],
) -> Option<u64> {
    on_bytes(session, |it| Bytes::<WORD>::join(it, stretch(to), pieces.map(stretch))).map(|()| 0)
}

#[inline(always)]
fn on_bytes<T>(session: &mut Session<'_>, work: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
    session.catching(|session| Some(work(session.memory().bytes_mut())))
}

/// An op that fails has changed nothing, and the interpreter repeats it to find out why.
#[inline(always)]
fn on_memory(
    session: &mut Session<'_>,
    op: impl FnOnce(&mut Memory<'_>) -> Result<u64, Fault>,
) -> Option<u64> {
    session.catching(|session| op(&mut session.memory()).ok())
}
