//! Operations on a set of pairs as a map. The second component of a pair is the *image* of its key.
//!
//! A large map has an index of its keys, and a row for each pair with copies of its key and image,
//! so that a lookup need not read the pair. If a key has several pairs, they are chained. Only the
//! first is in the index, and its row has no image. That row instead caches the set of the key's
//! images, in a box, until one of the key's pairs is added, removed or moved, or memory runs short.

use std::ops::Range;

use smallvec::SmallVec;

use super::budget::OutOfMemory;
use super::collection::{HASH, MAP, Set, Tuple};
use super::equality::key_hash;
use super::heap::Heap;
use super::index::{Index, Vacancy};
use super::scopes::Level;
use super::set::{FEW, InsertHint, pair_in, tag_of_key};
use super::value::{Kind, Value};
use crate::bytecode::CellId;

/// The words of a row: a key and an image.
pub const ROW_WORDS: usize = 2;
/// The words for each member: its row, and one word for the links of its chain.
const WORDS_EACH: usize = ROW_WORDS + 1;
/// The first entry of a chain has no back link. It holds this flag and the chain's length instead.
const FIRST: u32 = 1 << 31;

/// A map's storage: the index of its keys, then a row for each member of the set, then the links of each.
#[derive(Clone, Copy)]
pub(super) struct Map(pub Index);

impl Map {
    #[inline(always)]
    fn key(self, entry: u32) -> usize {
        self.0.extent().end + ROW_WORDS * (entry as usize - 1)
    }

    #[inline(always)]
    fn image(self, entry: u32) -> usize {
        self.key(entry) + 1
    }

    #[inline(always)]
    fn links_word(self, entry: u32) -> usize {
        self.0.extent().end + ROW_WORDS * self.0.capacity() + entry as usize - 1
    }

    /// The previous and next entries that have the same key. The next is 0 at the end of the chain.
    #[inline(always)]
    fn links(self, words: &[u64], entry: u32) -> [u32; 2] {
        bytemuck::cast(words[self.links_word(entry)])
    }

    fn links_mut(self, words: &mut [u64], entry: u32) -> &mut [u32; 2] {
        bytemuck::cast_mut(&mut words[self.links_word(entry)])
    }

    pub fn extent(self) -> Range<usize> {
        self.0.extent().start..self.0.extent().end + WORDS_EACH * self.0.capacity()
    }

    /// The words that hold values, for a set of that length.
    pub fn rows(self, length: usize) -> Range<usize> {
        self.key(1)..self.key(1) + ROW_WORDS * length
    }
}

enum Images {
    None,
    One(Value),
    Several(Set),
}

/// Whether a row's image word holds its own pair's image, rather than undefined or a cached set.
#[inline(always)]
fn is_image(listed: Value) -> bool {
    listed != Value::UNDEFINED && !listed.is(Kind::Alias)
}

impl Heap {
    #[inline(always)]
    pub(super) fn map_of(&self, set: Set) -> Option<Map> {
        Index::from_word(self.field(set.0, MAP)).map(Map)
    }

    #[inline(always)]
    fn pair_at(&self, set: Set, position: usize) -> Option<[Value; 2]> {
        pair_in(&self.arena.words, self.at(self.first_member(set.0) + position))
    }

    /// The set's key index, which is built on demand. Returns `None` for a small set, which is
    /// searched by its tags.
    #[inline(always)]
    fn provide_map(&mut self, set: Set) -> Result<Option<Map>, OutOfMemory> {
        match self.map_of(set) {
            None if self.length(set) > FEW => self.index_keys(set),
            known => Ok(known),
        }
    }

    #[inline(never)]
    fn index_keys(&mut self, set: Set) -> Result<Option<Map>, OutOfMemory> {
        let room = Some(self.room_in(set.0)).filter(|&room| room <= FIRST as usize / 2);
        let index = self.new_index(room.ok_or(OutOfMemory)?, WORDS_EACH)?;
        self.arena.words[set.0.start() + MAP] = index.word();
        (0..self.length(set)).for_each(|position| self.list_pair(set, position, None));
        Ok(Some(Map(index)))
    }

    #[inline(always)]
    fn first_with(&self, map: Map, key: Value) -> Result<u32, Vacancy> {
        let words = &self.arena.words;
        map.0.find(words, key_hash(words, key), |entry| self.equal(self.at(map.key(entry)), key))
    }

    /// Adds the member at `position` to the key index. If the index is full, drops it instead.
    /// `vacancy`, if given, is where a search for the member's key has just ended.
    pub(super) fn list_pair(&mut self, set: Set, position: usize, vacancy: Option<Vacancy>) {
        let Some(map) = self.map_of(set).filter(|map| position < map.0.capacity()) else {
            return self.arena.words[set.0.start() + MAP] = 0;
        };
        let (entry, pair) = (position as u32 + 1, self.pair_at(set, position));
        let [key, image] = pair.unwrap_or([Value::UNDEFINED; 2]);
        self.set_at(map.key(entry), key);
        self.set_at(map.image(entry), image);
        *map.links_mut(&mut self.arena.words, entry) = [FIRST + 1, 0];
        match pair.map(|_| vacancy.map_or_else(|| self.first_with(map, key), Err)) {
            None => {}
            Some(Err(vacancy)) => map.0.fill(&mut self.arena.words, vacancy, entry),
            Some(Ok(first)) => {
                self.set_at(map.image(first), Value::UNDEFINED);
                let words = &mut self.arena.words;
                let [length, after] = map.links(words, first);
                *map.links_mut(words, first) = [length + 1, entry];
                *map.links_mut(words, entry) = [first, after];
                if after != 0 {
                    map.links_mut(words, after)[0] = entry;
                }
            }
        }
    }

    pub(super) fn unlist_pair(&mut self, set: Set, position: usize) {
        let entry = position as u32 + 1;
        let is_listed = |map: &Map| self.at(map.key(entry)) != Value::UNDEFINED;
        let Some(map) = self.map_of(set).filter(is_listed) else { return };
        let [before, after] = map.links(&self.arena.words, entry);
        let is_first = before >= FIRST;
        let first =
            if is_first { Ok(after) } else { self.first_with(map, self.at(map.key(entry))) };
        let words = &mut self.arena.words;
        let hash_of =
            |words: &[u64], entry| key_hash(words, Value::from_word(words[map.key(entry)]));
        if after != 0 {
            map.links_mut(words, after)[0] = before;
        }
        match (is_first, after) {
            (true, 0) => return map.0.remove(words, entry, hash_of),
            (true, _) => {
                let hash = hash_of(words, entry);
                map.0.renumber(words, hash, entry, after);
            }
            (false, _) => map.links_mut(words, before)[1] = after,
        }
        let Ok(first) = first else { return };
        let [length, next] = map.links(words, first);
        map.links_mut(words, first)[0] = length.saturating_sub(1).max(FIRST);
        let pair = self.pair_at(set, first as usize - 1).filter(|_| next == 0);
        self.set_at(map.image(first), pair.map_or(Value::UNDEFINED, |[_, image]| image));
    }

    /// Drops a map's cached sets of images.
    pub(super) fn forget_images(&mut self, map: Map, length: usize) {
        for word in (1..=length as u32).map(|entry| map.image(entry)) {
            if self.at(word).is(Kind::Alias) {
                self.set_at(word, Value::UNDEFINED);
            }
        }
    }

    /// The position and the image of each pair of a small set that starts with `key`.
    #[inline(always)]
    fn scan_pairs(&self, set: Set, key: Value) -> impl Iterator<Item = (u32, Value)> {
        let mut candidates = self.tagged(set, tag_of_key(&self.arena.words, key));
        std::iter::from_fn(move || {
            while candidates != 0 {
                let position = candidates.trailing_zeros();
                candidates &= candidates - 1;
                match self.pair_at(set, position as usize) {
                    Some([first, image]) if self.equal(first, key) => {
                        return Some((position, image));
                    }
                    _ => {}
                }
            }
            None
        })
    }

    /// The position and the image of the pair that starts with `key`, if there is exactly one.
    #[inline(always)]
    pub fn only_pair_for(
        &mut self,
        set: Set,
        key: Value,
    ) -> Result<Option<(u32, Value)>, OutOfMemory> {
        self.provide_map(set).map(|map| self.only_pair_in(set, map, key))
    }

    #[inline(always)]
    pub(super) fn only_pair_in(
        &self,
        set: Set,
        map: Option<Map>,
        key: Value,
    ) -> Option<(u32, Value)> {
        let Some(map) = map else {
            let mut pairs = self.scan_pairs(set, key);
            return pairs.next().filter(|_| pairs.next().is_none());
        };
        let entry = self.first_with(map, key).ok()?;
        Some((entry - 1, self.at(map.image(entry)))).filter(|&(_, image)| is_image(image))
    }

    /// The image of `key` if it has exactly one, and otherwise undefined.
    #[inline(always)]
    pub fn image_for(&mut self, set: Set, key: Value) -> Result<Value, OutOfMemory> {
        Ok(self.only_pair_for(set, key)?.map_or(Value::UNDEFINED, |(_, image)| image))
    }

    /// The positions of the pairs that start with `key`, in order.
    #[inline]
    pub fn pairs_for(&mut self, set: Set, key: Value) -> Result<SmallVec<[u32; 4]>, OutOfMemory> {
        Ok(match self.provide_map(set)? {
            Some(map) => self.chain_from(map, self.first_with(map, key).unwrap_or(0)),
            None => self.scan_pairs(set, key).map(|(position, _)| position).collect(),
        })
    }

    /// The positions of a key's pairs, in order, given its first entry or 0.
    fn chain_from(&self, map: Map, mut entry: u32) -> SmallVec<[u32; 4]> {
        let mut positions = SmallVec::new();
        while entry != 0 {
            positions.push(entry - 1);
            entry = map.links(&self.arena.words, entry)[1];
        }
        // Apart from its first entry, a chain is mostly newest first, so reversing it leaves little to sort.
        positions.get_mut(1..).into_iter().for_each(<[u32]>::reverse);
        positions.sort_unstable();
        positions
    }

    /// Makes a set of one key's images. They come from distinct pairs, so there are no
    /// duplicates to check for.
    #[inline]
    fn set_of_images(&mut self, images: &[Value]) -> Result<Set, OutOfMemory> {
        let set = self.empty_set(images.len())?;
        for &image in images {
            self.mark_shared(image);
            self.add_new_member(set, image);
        }
        Ok(set)
    }

    /// The images of `key`, as a set if it has several.
    #[inline(always)]
    fn look_up_images(&mut self, set: Set, key: Value) -> Result<Images, OutOfMemory> {
        let Some(map) = self.provide_map(set)? else {
            let images = SmallVec::<[Value; 8]>::from_iter(
                self.scan_pairs(set, key).map(|(_, image)| image),
            );
            return Ok(match images[..] {
                [] => Images::None,
                [only] => Images::One(only),
                _ => Images::Several(self.set_of_images(&images)?),
            });
        };
        let Ok(first) = self.first_with(map, key) else { return Ok(Images::None) };
        match self.at(map.image(first)) {
            only if is_image(only) => Ok(Images::One(only)),
            kept if let Some(images) = self.content(kept).and_then(Set::of) => {
                Ok(Images::Several(images))
            }
            _ => self.keep_images(set, map, first).map(Images::Several),
        }
    }

    #[inline(never)]
    fn keep_images(&mut self, set: Set, map: Map, first: u32) -> Result<Set, OutOfMemory> {
        // Prefer the row's copy of the image, since the pair is seldom in the cache.
        let image_at = |position: u32| match self.at(map.image(position + 1)) {
            listed if is_image(listed) => Some(listed),
            _ => Some(self.pair_at(set, position as usize)?[1]),
        };
        let images = SmallVec::<[Value; 16]>::from_iter(
            self.chain_from(map, first).into_iter().filter_map(image_at),
        );
        let images = self.set_of_images(&images)?;
        let shared = self.mark_shared(images.0);
        let kept = self.new_box(shared, CellId::default(), Level::GLOBAL)?;
        self.set_at(map.image(first), kept);
        Ok(images)
    }

    /// The set of the images of `key`. It is new, or else shared.
    pub fn images_for(&mut self, set: Set, key: Value) -> Result<Set, OutOfMemory> {
        match self.look_up_images(set, key)? {
            Images::None => self.empty_set(0),
            Images::One(only) => self.set_of_images(&[only]),
            Images::Several(images) => Ok(images),
        }
    }

    pub fn count_images(&mut self, set: Set, key: Value) -> Result<usize, OutOfMemory> {
        let Some(map) = self.provide_map(set)? else {
            return Ok(self.scan_pairs(set, key).count());
        };
        let length = |first| (map.links(&self.arena.words, first)[0] & !FIRST) as usize;
        Ok(self.first_with(map, key).map_or(0, length))
    }

    /// Adds the images of `key` to another set, in place unless that is shared.
    pub fn include_images(&mut self, to: Set, set: Set, key: Value) -> Result<Set, OutOfMemory> {
        match self.look_up_images(set, key)? {
            Images::None => Ok(to),
            Images::One(only) => {
                self.mark_shared(only);
                self.add_member(to, only)
            }
            Images::Several(images) => self.include(to, images),
        }
    }

    /// Makes `image` the only image of `key`, in place unless the set is shared. Neither may be undefined.
    pub fn set_image(&mut self, set: Set, key: Value, image: Value) -> Result<Set, OutOfMemory> {
        let tagged = |heap: &Self| InsertHint::Tagged(tag_of_key(&heap.arena.words, key));
        let (only, absence) =
            match self.provide_map(set)?.map(|map| (map, self.first_with(map, key))) {
                Some((_, Err(vacancy))) => (None, Some(InsertHint::Keyed(vacancy))),
                Some((map, Ok(entry))) => {
                    (Some(entry - 1).filter(|_| is_image(self.at(map.image(entry)))), None)
                }
                None => {
                    let mut pairs = self.scan_pairs(set, key);
                    match pairs.next() {
                        Some((position, _)) => (pairs.next().is_none().then_some(position), None),
                        None => (None, Some(tagged(self))),
                    }
                }
            };
        let set = self.owned_set(set, usize::from(absence.is_some()))?;
        if let Some(only) = only {
            return self.replace_image(set, only, image).map(|()| set);
        }
        let pair = self.new_tuple(&[key, image])?;
        if absence.is_none() {
            let positions = self.pairs_for(set, key)?;
            self.remove_members(set, &positions);
        }
        self.push_member(set, pair.0, absence.unwrap_or_else(|| tagged(self)));
        Ok(set)
    }

    /// Removes the members at `positions`, which must be ascending. It starts from the last, so
    /// that the other positions stay valid.
    pub fn remove_members(&mut self, set: Set, positions: &[u32]) {
        positions.iter().rev().for_each(|&position| self.remove_member(set, position as usize));
    }

    /// Replaces the image of the pair at `position`, which is the only pair for its key. The old
    /// image may have been updated in place, so its hash cannot be relied on.
    #[inline]
    fn replace_image(&mut self, set: Set, position: u32, image: Value) -> Result<(), OutOfMemory> {
        let (word, position) = (self.first_member(set.0) + position as usize, position as usize);
        let Some((old, [key, _])) = Tuple::of(self.at(word)).zip(self.pair_at(set, position))
        else {
            return Ok(());
        };
        let (old_hash, pair) = (self.hash(old.0), self.owned_tuple(old, 0)?);
        self.unlist_member(set, position);
        self.set_at(self.first_member(pair.0) + 1, image);
        self.arena.words[pair.0.start() + HASH] =
            self.share_of_hash(0, key).wrapping_add(self.share_of_hash(1, image));
        self.set_at(word, pair.0);
        self.change_hash(set.0, old_hash, self.hash(pair.0));
        self.list_member(set, position);
        if let Some(map) = self.map_of(set) {
            self.set_at(map.image(position as u32 + 1), image);
        }
        Ok(())
    }
}
