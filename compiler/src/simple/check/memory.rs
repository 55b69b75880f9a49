//! Lays out the store: constants from address 1, then external segments, then the other variables.

use std::collections::BTreeMap;
use std::rc::Rc;

use lvm_vm::semantics::descriptor::{Floor, Referent, Shape, Vector};
use rustc_hash::FxHashMap;

use super::Program;
use crate::simple::protocol::MAX_DECLARED_WORDS;

const SCRATCH_WORDS: u64 = 2 + Shape::MAX_WORDS as u64 + 1;
pub(super) const STRING_WORDS: u32 = 3;

/// The sizes that addresses depend on.
#[derive(Clone, Debug)]
pub(super) struct SegmentSizes {
    floor: u64,
    /// The words of each capability's segment.
    segments: BTreeMap<u32, u32>,
}

impl Default for SegmentSizes {
    fn default() -> Self {
        Self { floor: 4096, segments: BTreeMap::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Area {
    Constant,
    Global,
    External(u32),
}

pub(super) struct Memory {
    assumed: SegmentSizes,
    /// The sizes that the declarations have required so far.
    needed: SegmentSizes,
    segment_starts: BTreeMap<u32, u64>,
    end: u64,
    contents: BTreeMap<u32, u32>,
    strings: FxHashMap<Rc<[u8]>, u64>,
}

impl Memory {
    pub fn new(layout: &SegmentSizes) -> Self {
        let mut end = layout.floor + SCRATCH_WORDS;
        let start = |(&capability, &words): (&u32, &u32)| {
            end += u64::from(words);
            (capability, end - u64::from(words))
        };
        let (segment_starts, needed) = (
            layout.segments.iter().map(start).collect(),
            SegmentSizes { floor: 1, segments: BTreeMap::new() },
        );
        Self {
            assumed: layout.clone(),
            needed,
            segment_starts,
            end,
            contents: BTreeMap::new(),
            strings: FxHashMap::default(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.end.max(self.needed.floor) > MAX_DECLARED_WORDS.into()
    }

    pub fn is_global(&self, address: u32) -> bool {
        let first = self.assumed.floor
            + self.assumed.segments.values().copied().map(u64::from).sum::<u64>();
        u64::from(address) >= first
    }

    /// Reserves `words` words and returns their address, which is meaningless once memory is full.
    pub fn reserve(&mut self, area: Area, words: u32) -> u32 {
        let next = match area {
            Area::Constant => &mut self.needed.floor,
            Area::Global => &mut self.end,
            Area::External(capability) => {
                let longest = self.needed.segments.entry(capability).or_default();
                *longest = words.max(*longest);
                return self
                    .segment_starts
                    .get(&capability)
                    .map_or(0, |&start| start.min(MAX_DECLARED_WORDS.into()) as u32);
            }
        };
        *next += u64::from(words);
        (*next - u64::from(words)).min(MAX_DECLARED_WORDS.into()) as u32
    }

    /// Sets the initial value, of up to two words, of a referent that has none yet.
    pub fn set(&mut self, Referent { shape, address }: Referent, value: u64) {
        let first = self.contents.entry(address).or_default();
        *first = shape.insert(*first, value as u32);
        self.contents.extend((shape.words == 2).then_some((address + 1, (value >> 32) as u32)));
    }

    /// Allocates a vector and sets its initial elements.
    pub fn vector(&mut self, area: Area, vector: Vector, elements: &[u64]) -> Vector {
        let vector = Vector { address: self.reserve(area, vector.words()), ..vector };
        for (index, &value) in (vector.origin.into()..).zip(elements) {
            vector.element(index).into_iter().for_each(|element| self.set(element, value));
        }
        vector
    }

    /// A reference to a new string descriptor.
    pub fn string_descriptor(&mut self, area: Area, vector: u64, selector: u64) -> u64 {
        let address = self.reserve(area, STRING_WORDS);
        self.set(Referent { shape: Shape::whole(2), address }, vector);
        self.set(Referent { shape: Shape::whole(1), address: address + 2 }, selector);
        Referent { shape: Shape::whole(STRING_WORDS), address }.encode()
    }

    /// A reference to a constant string, whose ring has room for its codes.
    pub fn string(&mut self, codes: &Rc<[u8]>) -> u64 {
        self.strings.get(codes).copied().unwrap_or_else(|| {
            let ring = Vector {
                bits: 8,
                is_signed: false,
                origin: 0,
                count: codes.len() as u32 + 1,
                address: 0,
            };
            let ring = self.vector(
                Area::Constant,
                ring,
                &Vec::from_iter(codes.iter().copied().map(u64::from)),
            );
            let reference =
                self.string_descriptor(Area::Constant, ring.encode(), codes.len() as u64);
            self.strings.insert(codes.clone(), reference);
            reference
        })
    }

    /// The sizes to repeat the check with, or `None` if the assumed sizes were right.
    pub fn better_layout(&self) -> Option<SegmentSizes> {
        let has_served = self.needed.floor <= self.assumed.floor
            && self.needed.segments == self.assumed.segments;
        (!has_served).then(|| self.needed.clone())
    }

    pub fn finish(self, program: Program) -> Program {
        let contents = self.contents.into_iter().filter(|&(_, word)| word != 0).collect();
        Program {
            contents,
            floor: Floor(self.assumed.floor as u32),
            end: self.end as u32,
            ..program
        }
    }
}
