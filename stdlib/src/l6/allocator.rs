//! Hands out the blocks of storage. After each lies one more word, where a dump shows its tag.

use lvm_vm::semantics::Fault;

use crate::fault;
use crate::spans::{Span, Spans};

pub const LAST_ADDRESS: u32 = 0o377_777;
const FIRST_ADDRESS: u32 = 3;

/// A block's first word and its number of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub start: u32,
    pub size: u32,
}

pub struct Allocator(Spans);

impl Default for Allocator {
    fn default() -> Self {
        Self(Spans::new(FIRST_ADDRESS, LAST_ADDRESS + 1))
    }
}

impl Allocator {
    /// The address above every block that has been used.
    pub fn top(&self) -> u32 {
        self.0.top()
    }

    /// Lets the top rise by at most `words`, or else as far as storage goes.
    pub fn allow(&mut self, words: Option<u64>) {
        let ceiling = words.map_or(u64::MAX, |words| words.saturating_add(self.top().into()));
        self.0.ceiling = ceiling.min(u64::from(LAST_ADDRESS) + 1) as u32;
    }

    /// Whether [`Self::allow`] keeps it from some of storage.
    pub fn is_restricted(&self) -> bool {
        self.0.ceiling <= LAST_ADDRESS
    }

    /// The live blocks, in the order of their addresses.
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        self.0.live().map(|Span { start, length }| Block { start, size: length - 1 })
    }

    #[inline]
    pub(super) fn get(&mut self, wanted: i64) -> Result<Block, Fault> {
        if wanted < 1 {
            return fault(format!("a block has at least one word, not {wanted}"));
        }
        let size = wanted.min(LAST_ADDRESS.into()) as u32;
        let full = || {
            Fault::Limit(format!(
                "storage, of {} words, has no room for a block of {wanted}",
                LAST_ADDRESS + 1
            ))
        };
        self.0.get(size + 1).map(|start| Block { start, size }).ok_or_else(full)
    }

    #[inline]
    pub(super) fn free(&mut self, start: u32) -> Result<Block, Fault> {
        match self.0.free(start) {
            Some(length) => Ok(Block { start, size: length - 1 }),
            None => fault("pointer does not point to a block or allocator data destroyed"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_of_storage_can_be_one_block_once_the_rest_is_freed() {
        let mut allocator = Allocator::default();
        let blocks: Vec<Block> = std::iter::from_fn(|| allocator.get(2).ok()).collect();
        assert_eq!((blocks[0].start, blocks[1].start, blocks.len()), (3, 6, 43_689));
        blocks.iter().for_each(|block| assert_eq!(allocator.free(block.start), Ok(*block)));
        assert!(matches!(allocator.get(131_069), Err(Fault::Limit(_))));
        assert_eq!(allocator.get(131_068), Ok(Block { start: 3, size: 131_068 }));
    }

    #[test]
    fn live_blocks_never_overlap() {
        let (mut allocator, mut live, mut seed) = (Allocator::default(), Vec::new(), 1u64);
        for _ in 0..20_000 {
            seed = seed * 48_271 % 2_147_483_647;
            match allocator.get(1 + (seed % [8, 700][seed as usize / 8 % 2]) as i64) {
                Ok(block) if seed % 5 < 3 => live.push(block),
                other => {
                    live.extend(other);
                    let block: Block = live.swap_remove(seed as usize % live.len());
                    assert_eq!(allocator.free(block.start), Ok(block));
                }
            }
        }
        live.sort_by_key(|block| block.start);
        assert_eq!(allocator.blocks().collect::<Vec<_>>(), live);
        assert!(live.windows(2).all(|pair| pair[0].start + pair[0].size < pair[1].start));
    }
}
