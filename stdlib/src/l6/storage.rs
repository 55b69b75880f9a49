//! L6's block allocator. Each block is followed by one extra word, where a dump shows the block's tag.

use lvm_vm::semantics::Fault;
use lvm_vm::values::{NewSpan, Spans, StorageSpan};

use crate::fault;

pub const LAST_ADDRESS: u32 = 0o377_777;
const FIRST_ADDRESS: u32 = 3;

/// A block's first word and its number of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub start: u32,
    pub size: u32,
}

/// Storage with no blocks.
pub fn empty() -> Spans {
    Spans::new(FIRST_ADDRESS, LAST_ADDRESS + 1)
}

/// Lets the used part of storage grow by at most `words` more words. `None` allows all of storage.
pub fn allow(storage: &mut Spans, words: Option<u64>) {
    let ceiling = words.map_or(u64::MAX, |words| words.saturating_add(storage.top().into()));
    storage.set_ceiling(ceiling.min(u64::from(LAST_ADDRESS) + 1) as u32);
}

/// Whether [`allow`] has put part of storage off limits.
pub fn is_restricted(storage: &Spans) -> bool {
    storage.ceiling() <= LAST_ADDRESS
}

/// The live blocks, in the order of their addresses.
pub fn blocks(storage: &Spans) -> impl Iterator<Item = Block> {
    storage.live().map(|StorageSpan { start, length }| Block { start, size: length - 1 })
}

pub(super) fn span_for(wanted: i64) -> Option<NewSpan> {
    let size = (wanted >= 1).then(|| wanted.min(LAST_ADDRESS.into()) as u32)?;
    Some(NewSpan { length: size + 1, cleared: size, shift: 0, marks: 0, head: None })
}

pub(super) fn get(storage: &mut Spans, wanted: i64) -> Result<Block, Fault> {
    let Some(span) = span_for(wanted) else {
        return fault(format!("a block has at least one word, not {wanted}"));
    };
    let full = || {
        Fault::Limit(format!(
            "storage, of {} words, has no room for a block of {wanted}",
            LAST_ADDRESS + 1
        ))
    };
    storage.get(span.length).map(|start| Block { start, size: span.cleared }).ok_or_else(full)
}

pub(super) fn free(storage: &mut Spans, start: u32) -> Result<Block, Fault> {
    match storage.free(start) {
        Some(length) => Ok(Block { start, size: length - 1 }),
        None => fault("pointer does not point to a block or allocator data destroyed"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_of_storage_can_be_one_block_once_the_rest_is_freed() {
        let mut storage = empty();
        let blocks: Vec<Block> = std::iter::from_fn(|| get(&mut storage, 2).ok()).collect();
        assert_eq!((blocks[0].start, blocks[1].start, blocks.len()), (3, 6, 43_689));
        blocks.iter().for_each(|block| assert_eq!(free(&mut storage, block.start), Ok(*block)));
        assert!(matches!(get(&mut storage, 131_069), Err(Fault::Limit(_))));
        assert_eq!(get(&mut storage, 131_068), Ok(Block { start: 3, size: 131_068 }));
    }

    #[test]
    fn live_blocks_never_overlap() {
        let (mut storage, mut live, mut seed) = (empty(), Vec::new(), 1u64);
        for _ in 0..20_000 {
            seed = seed * 48_271 % 2_147_483_647;
            match get(&mut storage, 1 + (seed % [8, 700][seed as usize / 8 % 2]) as i64) {
                Ok(block) if seed % 5 < 3 => live.push(block),
                other => {
                    live.extend(other);
                    let block: Block = live.swap_remove(seed as usize % live.len());
                    assert_eq!(free(&mut storage, block.start), Ok(block));
                }
            }
        }
        live.sort_by_key(|block| block.start);
        assert_eq!(blocks(&storage).collect::<Vec<_>>(), live);
        assert!(live.windows(2).all(|pair| pair[0].start + pair[0].size < pair[1].start));
    }
}
