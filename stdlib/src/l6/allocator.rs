//! Hands out the blocks of storage. Its records lie outside storage, so no program can spoil them.
//!
//! A block of n words takes a *span* of n + 1, the last being where a dump shows its tag.

use std::collections::BTreeSet;

use lvm_vm::semantics::Fault;

use crate::fault;

pub const LAST_ADDRESS: u32 = 0o377_777;
const FIRST_ADDRESS: u32 = 3;
/// A free span shorter than this waits in a list of its own length, and is not split.
const SHORT_SPANS: usize = 32;

/// A block's first word and its number of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub start: u32,
    pub size: u32,
}

pub struct Allocator {
    /// For each address below the top, the size of the live block that starts there, or 0.
    sizes: Vec<u32>,
    short: [Vec<u32>; SHORT_SPANS],
    /// The other free spans, by length and then start.
    long: BTreeSet<(u32, u32)>,
    /// The top may not pass this.
    ceiling: u32,
}

impl Default for Allocator {
    fn default() -> Self {
        let (short, long) = Default::default();
        Self { sizes: vec![0; FIRST_ADDRESS as usize], short, long, ceiling: LAST_ADDRESS + 1 }
    }
}

impl Allocator {
    /// The address above every span that has been used.
    pub fn top(&self) -> u32 {
        self.sizes.len() as u32
    }

    /// Lets the top rise by at most `words`, or else as far as storage goes.
    pub fn allow(&mut self, words: Option<u64>) {
        let ceiling = words.map_or(u64::MAX, |words| words.saturating_add(self.top().into()));
        self.ceiling = ceiling.min(u64::from(LAST_ADDRESS) + 1) as u32;
    }

    /// Whether [`Self::allow`] keeps it from some of storage.
    pub fn is_restricted(&self) -> bool {
        self.ceiling <= LAST_ADDRESS
    }

    /// The live blocks, in the order of their addresses.
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        let all = (0..).zip(&self.sizes).map(|(start, &size)| Block { start, size });
        all.filter(|block| block.size > 0)
    }

    #[inline]
    pub(super) fn get(&mut self, size: i64) -> Result<Block, Fault> {
        if size < 1 {
            return fault(format!("a block has at least one word, not {size}"));
        }
        let span = size.min(LAST_ADDRESS.into()) as u32 + 1;
        let reused = self.short.get_mut(span as usize).and_then(Vec::pop);
        let start = reused.map_or_else(|| self.find_room(span, size), Ok)?;
        self.sizes[start as usize] = span - 1;
        Ok(Block { start, size: span - 1 })
    }

    #[inline]
    pub(super) fn free(&mut self, start: u32) -> Result<Block, Fault> {
        match self.sizes.get_mut(start as usize).map(std::mem::take) {
            None | Some(0) => {
                fault("pointer does not point to a block or allocator data destroyed")
            }
            Some(size) => {
                match self.short.get_mut(size as usize + 1) {
                    Some(list) => list.push(start),
                    None => _ = self.long.insert((size + 1, start)),
                }
                Ok(Block { start, size })
            }
        }
    }

    fn find_room(&mut self, span: u32, size: i64) -> Result<u32, Fault> {
        let found = self.take(span).or_else(|| {
            self.join_free_spans();
            self.take(span)
        });
        found.ok_or_else(|| {
            Fault::Limit(format!(
                "storage, of {} words, has no room for a block of {size}",
                LAST_ADDRESS + 1
            ))
        })
    }

    /// From the shortest long span that will do, or else from the top.
    fn take(&mut self, span: u32) -> Option<u32> {
        if let Some(&(length, start)) = self.long.range((span, 0)..).next() {
            self.long.remove(&(length, start));
            self.long.extend((length > span).then(|| (length - span, start + span)));
            return Some(start);
        }
        let start = self.top();
        (start + span <= self.ceiling).then(|| {
            self.sizes.resize((start + span) as usize, 0);
            start
        })
    }

    fn join_free_spans(&mut self) {
        let (mut end, mut gaps) = (FIRST_ADDRESS, BTreeSet::new());
        for Block { start, size } in self.blocks() {
            gaps.extend((start > end).then(|| (start - end, end)));
            end = start + size + 1;
        }
        self.short.iter_mut().for_each(Vec::clear);
        self.long = gaps;
        self.sizes.truncate(end as usize);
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
