//! Reading and writing the guest's memory through references.

use std::ops::Range;

use super::layout::{Placement, place_index};
use crate::bytecode::{Module, Size, VariableId};
use crate::machine::Machine;
use crate::semantics::Fault;
use crate::semantics::wide::{self, Limbs};

/// A reference to a variable or an array element. The low 32 bits are the index of the placement,
/// and the high 32 the index of the element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reference(u64);

impl Reference {
    /// The variable itself, or an array's first element.
    pub fn to(variable: VariableId) -> Self {
        Self(place_index(variable) as u64)
    }

    /// Reinterprets the contents of a register of the class `Reference`.
    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The index of its [`Placement`].
    #[inline]
    pub fn place(self) -> usize {
        self.0 as u32 as usize
    }

    /// How many elements precede it.
    #[inline]
    pub fn element(self) -> u64 {
        self.0 >> 32
    }

    /// The variable, unless the reference was never set.
    pub fn variable(self) -> Option<VariableId> {
        self.place().checked_sub(1).map(VariableId::at)
    }

    #[inline]
    pub(super) fn with_element(self, element: u32) -> Self {
        Self(u64::from(element) << 32 | self.place() as u64)
    }
}

/// The guest's memory, as ops and library routines see it.
pub struct Memory<'a> {
    pub(super) words: &'a mut [u64],
    pub(super) places: &'a [Placement],
    pub(super) module: &'a Module,
}

/// The bits of a variable: borrowed if they take several limbs, and otherwise copied into one.
pub enum Bits<'a> {
    Limbs(&'a [u64]),
    Small(u64),
}

impl std::ops::Deref for Bits<'_> {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        match self {
            Self::Limbs(limbs) => limbs,
            Self::Small(limb) => std::slice::from_ref(limb),
        }
    }
}

impl Placement {
    /// The byte offset in memory of the element that `at` refers to.
    #[inline(always)]
    fn byte_of(&self, at: Reference) -> usize {
        (self.offset + at.element() * u64::from(self.stride)) as usize
    }

    /// A reference to element `index` of this array, counting from 1.
    #[inline(always)]
    pub(super) fn element(&self, array: Reference, index: u64) -> Option<Reference> {
        (index.wrapping_sub(1) < self.length.into() && self.has_whole_at(array.element()))
            .then(|| array.with_element((array.element() + index - 1) as u32))
    }

    #[inline(always)]
    fn load(&self, words: &[u64], at: Reference) -> u64 {
        let byte = self.byte_of(at);
        words[byte / 8] >> (byte % 8 * 8) & stride_mask(self)
    }

    #[inline]
    pub(super) fn read<'w>(&self, words: &'w [u64], at: Reference) -> Bits<'w> {
        match self.stride > 8 {
            true => Bits::Limbs(&words[self.byte_of(at) / 8..][..self.size.limbs()]),
            false => Bits::Small(self.load(words, at)),
        }
    }
}

impl<'a> Memory<'a> {
    pub fn module(&self) -> &'a Module {
        self.module
    }

    #[inline]
    pub fn machine(&self) -> &'a Machine {
        &self.module.machine
    }

    #[inline]
    pub fn size(&self, at: Reference) -> Size {
        self.places[at.place()].size
    }

    #[inline(always)]
    pub(super) fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self.words)
    }

    #[inline(always)]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(self.words)
    }

    /// The placement of `at`, and the byte offset of its element.
    #[inline(always)]
    pub(super) fn locate(&self, at: Reference) -> (&'a Placement, usize) {
        let place = &self.places[at.place()];
        (place, place.byte_of(at))
    }

    /// A reference to element `index` of an array, counting from 1.
    #[inline(always)]
    pub fn element(&self, array: Reference, index: u64) -> Result<Reference, Fault> {
        self.find_element(array, index)
            .ok_or_else(|| subscript_fault(self.module, array, index, self.length(array)))
    }

    #[inline(always)]
    pub(super) fn find_element(&self, array: Reference, index: u64) -> Option<Reference> {
        self.places[array.place()].element(array, index)
    }

    pub fn length(&self, array: Reference) -> u32 {
        self.places[array.place()].length
    }

    /// Zeroes `count` elements, at least one, from element `first` on.
    pub fn clear_elements(
        &mut self,
        array: Reference,
        first: u64,
        count: u64,
    ) -> Result<(), Fault> {
        let [(place, start), (_, last)] =
            [self.element(array, first)?, self.element(array, first + count.max(1) - 1)?]
                .map(|element| self.locate(element));
        bytemuck::cast_slice_mut::<u64, u8>(self.words)[start..last + place.stride as usize]
            .fill(0);
        Ok(())
    }

    /// The range of memory words of an array whose elements take one word each.
    fn extent_of_words(&self, array: Reference) -> Option<Range<usize>> {
        let (place, byte) = self.locate(array);
        let is_whole = place.stride == 8 && place.is_array && place.has_whole_at(array.element());
        is_whole.then(|| byte / 8..byte / 8 + place.length as usize)
    }

    /// The elements of an array, if they take one word each.
    pub fn words_of(&self, array: Reference) -> Option<&[u64]> {
        self.extent_of_words(array).map(|extent| &self.words[extent])
    }

    /// Like [`Self::words_of`]. The caller must not set any bit above the elements' size.
    pub fn words_of_mut(&mut self, array: Reference) -> Option<&mut [u64]> {
        self.extent_of_words(array).map(|extent| &mut self.words[extent])
    }

    /// A reference to an incarnation of a variable, if that has storage.
    #[inline]
    pub fn incarnation(&self, of: Reference, depth: u64) -> Option<Reference> {
        let place = &self.places[of.place()];
        let first = u64::from(u32::try_from(depth).ok()?) * u64::from(place.length);
        place.has_whole_at(first).then(|| of.with_element(first as u32))
    }

    /// The low 64 bits.
    #[inline(always)]
    pub fn load(&self, at: Reference) -> u64 {
        self.places[at.place()].load(self.words, at)
    }

    /// Sets the variable to `value`, truncated or zero-extended.
    #[inline(always)]
    pub fn store(&mut self, at: Reference, value: u64) {
        let (place, byte) = self.locate(at);
        let shift = byte % 8 * 8;
        let word = &mut self.words[byte / 8];
        *word = *word & !(stride_mask(place) << shift)
            | (value & place.size.low_width().mask()) << shift;
        if place.stride > 8 {
            self.words[byte / 8..][1..place.size.limbs()].fill(0);
        }
    }

    /// All the bits.
    #[inline]
    pub fn read(&self, at: Reference) -> Bits<'_> {
        self.places[at.place()].read(self.words, at)
    }

    /// Sets the variable to `value`, truncated or zero-extended.
    pub fn write(&mut self, at: Reference, value: &[u64]) {
        let size = self.size(at);
        self.update(at, |limbs| {
            let shared = limbs.len().min(value.len());
            limbs[..shared].copy_from_slice(&value[..shared]);
            limbs[shared..].fill(0);
            limbs[size.limbs() - 1] &= size.limb_mask(size.limbs() - 1);
        });
    }

    /// Changes the variable in place. `change` must leave the bits above its size zero.
    #[inline]
    pub fn update(&mut self, at: Reference, change: impl FnOnce(&mut [u64])) {
        match self.locate(at) {
            (place, byte) if place.stride > 8 => {
                change(&mut self.words[byte / 8..][..place.size.limbs()])
            }
            _ => {
                let mut limb = [self.load(at)];
                change(&mut limb);
                self.store(at, limb[0]);
            }
        }
    }

    /// A copy of all the bits, which stays the same while memory changes.
    pub fn copy(&self, at: Reference) -> Limbs {
        wide::resize(&self.read(at), self.size(at))
    }

    /// Gives every variable its starting value.
    pub(super) fn apply_fills(&mut self) {
        for (index, variable) in self.module.variables.iter().enumerate() {
            for fill in &variable.fills {
                for element in fill.first..fill.first + fill.count {
                    self.write(
                        Reference::to(VariableId::at(index)).with_element(element),
                        &fill.value,
                    );
                }
            }
        }
    }
}

/// A mask of one element's bytes, after they have been shifted to the low end of a word.
#[inline(always)]
fn stride_mask(place: &Placement) -> u64 {
    u64::MAX >> (64 - place.stride.min(8) * 8)
}

#[cold]
fn subscript_fault(module: &Module, array: Reference, index: u64, length: u32) -> Fault {
    let name = array.variable().map_or("", |variable| &module.variables[variable.index()].name);
    Fault::Subscript { array: name.into(), index: index as i64, length }
}
