//! The text of a string descriptor.

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::descriptor::{
    DescriptorFault, Floor, Referent, Ring, RingEnd, Selector, Shape, Vector, Words,
};

use super::{Done, Failure};

/// A string that a routine has been given.
pub(super) struct StringArgument {
    store: Reference,
    descriptor: u64,
    vector: Vector,
    selector: u64,
    /// Where the selector is.
    place: Referent,
}

impl StringArgument {
    pub fn at(memory: &Memory<'_>, store: Reference, string: u64) -> Done<Self> {
        let string = Referent::decode(string)?;
        let [text, place] = [(2, 0), (1, 2)].map(|(words, displacement)| {
            string.narrowed(Selector { shape: Shape::whole(words), displacement })
        });
        let descriptor = memory.load_referent(store, text?, Words::Two)?;
        let selector = memory.load_referent(store, place?, Words::One)?;
        Ok(Self { store, descriptor, vector: Vector::decode(descriptor)?, selector, place: place? })
    }

    /// The string's character codes, from front to rear.
    pub fn codes(mut self, memory: &Memory<'_>) -> Done<Vec<u8>> {
        let mut codes = Vec::new();
        loop {
            let index = match self.vector.ring_subscript(self.selector, RingEnd::Front) {
                Err(DescriptorFault::Empty) => return Ok(codes),
                other => other?,
            };
            codes
                .push(memory.load_referent(self.store, self.vector.element(index)?, Words::One)?
                    as u8);
            self.selector = Ring::moved(self.descriptor, self.selector, RingEnd::Front);
        }
    }

    fn select(&mut self, memory: &mut Memory<'_>, selector: u64, floor: Floor) -> Done<()> {
        self.selector = selector;
        Ok(memory.store_referent(self.store, self.place, selector, Words::One, floor)?)
    }

    pub fn clear(&mut self, memory: &mut Memory<'_>, floor: Floor) -> Done<()> {
        self.select(memory, 0, floor)
    }

    pub fn push(&mut self, memory: &mut Memory<'_>, code: u8, floor: Floor) -> Done<()> {
        let index = self
            .vector
            .ring_subscript(self.selector, RingEnd::AfterRear)
            .or(Err(Failure::NoRoom))?;
        memory.store_referent(
            self.store,
            self.vector.element(index)?,
            code.into(),
            Words::One,
            floor,
        )?;
        self.select(memory, Ring::moved(self.descriptor, self.selector, RingEnd::AfterRear), floor)
    }

    /// The string's length. It is correct only if the string has been cleared and then changed by `push` alone.
    pub fn length(&self) -> u64 {
        self.selector
    }
}
