//! Leaving compiled code: what each exit records, and rebuilding the interpreter's state from that.
//!
//! A called trace has no guest frame, and no trace tells the VM about the blocks that it opens. An exit
//! only copies its live values to a buffer, the *exit buffer*, and each calling trace then does the same.

use bincode::{Decode, Encode};
use smallvec::SmallVec;

use super::inlining::{Context, ContextId};
use super::profile::ProfileId;
use super::region::Head;
use super::traces::Traces;
use crate::bytecode::{CellId, Pc};
use crate::index_type;
use crate::runtime::{Program, State, Stop};
use crate::values::Value;

/// An exit buffer whose capacity exceeds this many words is freed instead of being reused.
const KEPT_WORDS: usize = 1 << 14;

index_type!(
    /// One way out of a compiled trace.
    ExitId, "exit "
);

/// Why compiled code gives up control at an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode)]
pub enum ExitKind {
    /// A path or a case has not been recorded.
    Unrecorded,
    /// The loop has ended, or the trace may not go further.
    End,
    /// The called trace took an exit of its own, or could not be run.
    Call,
    /// An op is about to fail, or needs a case that only the interpreter has.
    Guard,
    /// A guard that was hoisted out of a loop has failed before the first trip.
    Hoisted,
    /// A poll found an interrupt pending.
    Poll,
    /// A call of a library routine has failed.
    HostFault,
}

/// Where the interpreter resumes. That may be a few ops before the op that caused the exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Exit {
    pub kind: ExitKind,
    pub context: ContextId,
    pub pc: Pc,
}

impl Exit {
    /// Whether the exit only makes the interpreter redo the trace's work, so that taking it needlessly is harmless.
    pub fn starts_over(self) -> bool {
        matches!(self.kind, ExitKind::Guard | ExitKind::Unrecorded | ExitKind::Hoisted)
    }
}

/// A piece of interpreter state that a trace has not written to memory, and that an exit must restore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Slot {
    /// A register, numbered from the first register of the trace's root frame.
    Register(u32),
    /// A word that is a static variable or a cell.
    Memory(u32),
    /// The scope level that a cell had before the trace overwrote it for a call.
    Level(CellId),
    /// A block that the trace has opened. Blocks and bindings come last in a snapshot, outermost first.
    Block,
    /// A binding that was never stored in memory. The slot holds its value.
    Private(CellId),
    /// A binding whose value is in memory. The slot holds the outer value that it hides.
    Public(CellId),
}

/// How to get a value from the words of the exit buffer.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Source {
    Const(u64),
    Word(u32),
    /// The real that equals this signed word.
    Whole(u32),
    /// An item pointer whose allocation was sunk into the exit. It has the array, the subscript and the item's word.
    ItemPointer(Box<[Source; 3]>),
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Snapshot {
    pub exit: Exit,
    pub slots: Vec<(Slot, Source)>,
}

impl Context {
    /// An upper bound on the memory needed to rebuild this frame and its inlined callers, with room for growth.
    pub fn bytes_to_rebuild(self, program: &Program) -> usize {
        let registers = self.base + program.unit(self.unit).unit.registers.len();
        16 * (registers + 3 * (self.depth as usize + 2))
    }
}

impl Slot {
    /// An upper bound on the memory that this slot needs at an exit, in the exit buffer and in the scopes.
    pub fn bytes_to_rebuild(self) -> usize {
        16 * if matches!(self, Self::Block | Self::Private(_) | Self::Public(_)) { 7 } else { 1 }
    }
}

#[derive(Default)]
pub struct ExitBuffer {
    /// The exit of each trace, innermost first, and where its words start.
    exits: Vec<(Head, ExitId, usize)>,
    words: Vec<u64>,
}

impl ExitBuffer {
    pub fn push(&mut self, head: Head, exit: ExitId, words: &[u64]) {
        self.exits.push((head, exit, self.words.len()));
        self.words.extend_from_slice(words);
    }

    /// The innermost trace's head and exit, and the number of traces that exited.
    pub(super) fn innermost(&self) -> (Head, ExitId, usize) {
        (self.exits[0].0, self.exits[0].1, self.exits.len())
    }

    /// Why the innermost trace exited.
    pub(super) fn kind(&self, traces: &Traces) -> ExitKind {
        let (head, exit, _) = self.innermost();
        traces.get(head).expect("no trace is freed while it runs").compiled.snapshots[exit.index()]
            .exit
            .kind
    }

    pub(super) fn clear(&mut self) {
        if self.words.capacity() + self.exits.capacity() > KEPT_WORDS {
            *self = Self::default();
        }
        self.exits.clear();
        self.words.clear();
    }

    /// Rebuilds the interpreter's frames and bindings. `see_frame` is called with the depth and the
    /// profile of each frame.
    pub(super) fn rebuild(
        &self,
        traces: &Traces,
        state: &mut State,
        mut see_frame: impl FnMut(usize, ProfileId),
    ) -> Result<(), Stop> {
        let left = self.exits.iter().map(|&(head, exit, start)| {
            let trace = traces.get(head).expect("no trace is freed while it runs");
            (
                &trace.info.contexts[..],
                &trace.compiled.snapshots[exit.index()],
                &self.words[start..],
            )
        });
        // Memory is first put back as it was before any of the traces bound a cell.
        let mut bindings: SmallVec<[Option<(CellId, u64)>; 16]> = SmallVec::new();
        for (_, Snapshot { slots, .. }, words) in left.clone() {
            for (slot, source) in slots {
                match *slot {
                    Slot::Memory(word) => {
                        *state.word_mut(word as usize) = source.value(words, state)?
                    }
                    Slot::Level(cell) => {
                        let level = source.value(words, state)?;
                        state.scopes_mut().restore_level(cell, level)
                    }
                    _ => {}
                }
            }
            for (slot, source) in slots.iter().rev() {
                bindings.push(match *slot {
                    Slot::Block => None,
                    Slot::Private(cell) => Some((cell, source.value(words, state)?)),
                    Slot::Public(cell) => {
                        let (hidden, word) =
                            (source.value(words, state)?, state.program().cell_word(cell));
                        Some((cell, std::mem::replace(state.word_mut(word), hidden)))
                    }
                    _ => break,
                });
            }
        }
        state.replay_bindings(bindings.into_iter().rev())?;

        for (index, (contexts, Snapshot { exit, slots }, words)) in left.rev().enumerate() {
            let base =
                if index == 0 { state.top_base() } else { state.push_called(contexts[0].unit)? };
            let frames = std::iter::successors(Some(contexts[exit.context.index()]), |frame| {
                Some(contexts[frame.caller?.0.index()])
            });
            for Context { unit, caller, profile, .. } in
                SmallVec::<[_; 8]>::from_iter(frames).into_iter().rev()
            {
                if let Some((_, call)) = caller {
                    state.go_to(call);
                    state.push_called(unit)?;
                }
                see_frame(state.depth(), profile);
            }
            state.go_to(exit.pc);
            for (slot, source) in slots {
                if let Slot::Register(register) = *slot {
                    *state.word_mut(base + register as usize) = source.value(words, state)?;
                }
            }
        }
        Ok(())
    }
}

impl Source {
    #[inline]
    fn value(&self, words: &[u64], state: &mut State) -> Result<u64, Stop> {
        Ok(match self {
            Self::Const(bits) => *bits,
            Self::Word(index) => words[*index as usize],
            Self::Whole(index) => (words[*index as usize] as i64 as f64).to_bits(),
            Self::ItemPointer(parts) => {
                let [array, subscript, word] = &**parts;
                let fields = [
                    array.value(words, state)?,
                    subscript.value(words, state)?,
                    word.value(words, state)?,
                ];
                state
                    .overdrawing(0, |state| state.heap_mut().item_pointer(fields))
                    .map(Value::word)?
            }
        })
    }
}
