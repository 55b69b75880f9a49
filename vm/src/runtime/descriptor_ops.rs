//! Loads and stores through descriptors.

use super::memory::{Memory, Reference};
use crate::semantics::descriptor::{
    DescriptorFault, Floor, Referent, Selector, Vector, WHOLE, Words,
};

type Checked<T> = Result<T, DescriptorFault>;

impl Memory<'_> {
    /// References to the first and last of the one or two words at `address`.
    #[inline(always)]
    fn words_at(&self, store: Reference, address: u32, words: Words) -> Checked<[Reference; 2]> {
        let word = |address: u64| {
            self.find_element(store, address).ok_or(DescriptorFault::OutsideMemory(address))
        };
        let first = word(address.into())?;
        Ok([first, if words == Words::Two { word(u64::from(address) + 1)? } else { first }])
    }

    #[inline(always)]
    pub fn load_referent(
        &self,
        store: Reference,
        referent: Referent,
        words: Words,
    ) -> Checked<u64> {
        referent.shape.require(words)?;
        let [first, second] = self.words_at(store, referent.address, words)?;
        let low = u64::from(referent.shape.extract(self.load(first) as u32));
        Ok(if words == Words::Two { self.load(second) << 32 | low } else { low })
    }

    #[inline(always)]
    pub(super) fn load_item(
        &self,
        store: Reference,
        vector: u64,
        index: u64,
        words: Words,
    ) -> Checked<u64> {
        self.load_referent(store, Vector::decode(vector)?.element(index)?, words)
    }

    /// Loads the field that `selector` selects. If the referent is part of a word, it
    /// is widened to a word first.
    #[inline(always)]
    pub(super) fn load_selected(
        &self,
        store: Reference,
        reference: u64,
        selector: u64,
        words: Words,
    ) -> Checked<u64> {
        let referent = Referent::decode(reference)?;
        if referent.shape.words > 0 || selector == WHOLE {
            return self.load_referent(store, referent.field(selector)?, words);
        }
        let Selector { shape, displacement } = Selector::decode(selector)?;
        if displacement + shape.span() > 1 {
            return Err(DescriptorFault::OutsideValue);
        }
        self.load_referent(store, referent, words)
            .map(|widened| shape.extract(widened as u32).into())
    }

    #[inline(always)]
    pub fn store_referent(
        &mut self,
        store: Reference,
        referent: Referent,
        value: u64,
        words: Words,
        floor: Floor,
    ) -> Checked<()> {
        referent.shape.require(words)?;
        let [first, second] = self.words_at(store, referent.address, words)?;
        if referent.address < floor.0 {
            return Err(DescriptorFault::Constant(referent.address.into()));
        }
        self.store(first, referent.shape.insert(self.load(first) as u32, value as u32).into());
        if words == Words::Two {
            self.store(second, value >> 32);
        }
        Ok(())
    }
}
