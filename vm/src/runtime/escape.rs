//! Escapes: jumps out of a call, to an entry of one of its callers.
//!
//! The interpreter and the JIT use the same search to find the target. If the search finds none,
//! execution continues at the next op, which can ask the embedder.

use super::program::{Program, UnitId};
use super::state::State;
use crate::bytecode::{CellId, Entry, Op, Pc};
use crate::semantics::Fault;
use crate::values::{Kind, Value};

/// Which entry an escape looks for.
#[derive(Clone, Copy)]
pub(crate) enum Goal {
    /// The one with this key, in the innermost caller that has it.
    Entry(u64),
    /// The entry with the same name as `cell`, in the block that has `blocks_inside` open blocks
    /// within it. `key` is `None` when compiling a trace, which does not know it until run time.
    Label { cell: CellId, key: Option<u64>, blocks_inside: usize },
}

/// The target of an escape, and how many frames and blocks it unwinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Landing {
    pub frames_dropped: usize,
    pub blocks_closed: usize,
    pub pc: Pc,
    /// The key of the target entry.
    pub key: u64,
}

impl Goal {
    /// Finds the target. `frames` are innermost first, starting with the one that executes the escape.
    pub fn find(
        self,
        program: &Program,
        frames: impl Iterator<Item = (UnitId, Pc)>,
    ) -> Option<Landing> {
        let mut blocks_above = 0;
        for (frames_dropped, (unit, pc)) in frames.enumerate() {
            let loaded = program.unit(unit);
            let is_calling =
                matches!(loaded.unit.code[pc.index()], Op::Call { .. } | Op::Apply { .. });
            // Only the embedder knows which entries the newer code has.
            if loaded.is_replaced || (frames_dropped > 0 && !is_calling) {
                return None;
            }
            let blocks_so_far = blocks_above + loaded.open_blocks(pc);
            let blocks_at = |entry: &Entry| loaded.open_blocks(entry.pc);
            let mut entries = loaded.unit.entries.iter();
            let found = match self {
                Self::Entry(key) => entries.rfind(|entry| entry.key == key),
                Self::Label { cell, key, blocks_inside } => {
                    let name = &program.module().cells[cell.index()];
                    match blocks_so_far.checked_sub(blocks_inside) {
                        Some(blocks @ 1..) => Some(entries.rfind(|entry| {
                            key.is_none_or(|key| key == entry.key)
                                && entry.name == *name
                                && blocks_at(entry) == blocks
                        })?),
                        // A label outside every block is not bound to a cell, but it
                        // still shadows the one sought.
                        _ if entries.any(|entry| entry.blocks == 0 && entry.name == *name) => {
                            return None;
                        }
                        _ => None,
                    }
                }
            };
            if let Some(entry) = found {
                // A jump within one frame could loop without a poll. A jump out of a call cannot,
                // since `Enter` polls.
                let is_possible = frames_dropped > 0 && blocks_at(entry) <= loaded.open_blocks(pc);
                return is_possible.then(|| Landing {
                    frames_dropped,
                    blocks_closed: blocks_so_far - blocks_at(entry),
                    pc: entry.pc,
                    key: entry.key,
                });
            }
            blocks_above = blocks_so_far;
        }
        None
    }
}

impl State {
    /// Stops escapes from unwinding any of the outermost `count` frames.
    pub fn protect_frames(&mut self, count: usize) {
        self.protected_frames = count;
    }

    pub(super) fn escape(&mut self, goal: Goal) -> Result<(), Fault> {
        let reachable = self.stack.frames.iter().skip(self.protected_frames.saturating_sub(1));
        let landing = goal.find(&self.program, reachable.rev().map(|it| (it.unit, it.pc)));
        let Some(Landing { frames_dropped, blocks_closed, pc, .. }) = landing else {
            self.go_to(self.position().1.next());
            return Ok(());
        };
        (0..blocks_closed).try_for_each(|_| self.close_block())?;
        self.drop_frames(self.depth() - frames_dropped);
        let registers = self.top_base()..self.frame_end();
        self.stack.words[registers].fill(0);
        self.go_to(pc);
        Ok(())
    }

    pub(super) fn escape_to_label(&mut self, cell: CellId) -> Result<(), Fault> {
        let (mark, level) =
            (Value::from_word(self.word(self.program.cell_word(cell))), self.level_of(cell));
        let find_block = || self.managed.scopes.blocks().position(|(block, _)| block == level);
        match mark.is(Kind::Mark).then(find_block).flatten() {
            Some(blocks_inside) => {
                self.escape(Goal::Label { cell, key: Some(mark.payload()), blocks_inside })
            }
            None => {
                self.go_to(self.position().1.next());
                Ok(())
            }
        }
    }
}
