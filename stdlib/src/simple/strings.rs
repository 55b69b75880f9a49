//! The text of a string descriptor.

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::descriptor::{
    DescriptorFault, Floor, Referent, Ring, RingEnd, Selector, Shape, Vector, Words,
};

use super::{Done, Failure};

/// A string that a routine has been given. Its first argument is the store.
pub(super) struct Text {
    descriptor: u64,
    vector: Vector,
    selector: u64,
    /// Where the selector is.
    place: Referent,
}

impl Text {
    pub fn at(call: &HostCall<'_, '_>, position: usize) -> Done<Self> {
        let string = Referent::decode(call.integer(position) as u64)?;
        let [text, place] = [(2, 0), (1, 2)].map(|(words, displacement)| {
            string.narrowed(Selector { shape: Shape::whole(words), displacement })
        });
        let descriptor = call.memory.load_referent(call.reference(0), text?, Words::Two)?;
        let selector = call.memory.load_referent(call.reference(0), place?, Words::One)?;
        Ok(Self { descriptor, vector: Vector::decode(descriptor)?, selector, place: place? })
    }

    /// From front to rear.
    pub fn codes(mut self, call: &HostCall<'_, '_>) -> Done<Vec<u8>> {
        let mut codes = Vec::new();
        loop {
            let index = match self.vector.ring_subscript(self.selector, RingEnd::Front) {
                Err(DescriptorFault::Empty) => return Ok(codes),
                other => other?,
            };
            codes.push(call.memory.load_referent(
                call.reference(0),
                self.vector.element(index)?,
                Words::One,
            )? as u8);
            self.selector = Ring::moved(self.descriptor, self.selector, RingEnd::Front);
        }
    }

    fn select(&mut self, call: &mut HostCall<'_, '_>, selector: u64, floor: Floor) -> Done<()> {
        self.selector = selector;
        Ok(call.memory.store_referent(
            call.reference(0),
            self.place,
            selector,
            Words::One,
            floor,
        )?)
    }

    pub fn clear(&mut self, call: &mut HostCall<'_, '_>, floor: Floor) -> Done<()> {
        self.select(call, 0, floor)
    }

    pub fn push(&mut self, call: &mut HostCall<'_, '_>, code: u8, floor: Floor) -> Done<()> {
        let index = self
            .vector
            .ring_subscript(self.selector, RingEnd::AfterRear)
            .or(Err(Failure::NoRoom))?;
        call.memory.store_referent(
            call.reference(0),
            self.vector.element(index)?,
            code.into(),
            Words::One,
            floor,
        )?;
        self.select(call, Ring::moved(self.descriptor, self.selector, RingEnd::AfterRear), floor)
    }

    /// The length of one that has only been added to since it was cleared.
    pub fn length(&self) -> u64 {
        self.selector
    }
}
