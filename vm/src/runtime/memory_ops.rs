//! The ops that work through references.

use super::memory::{Memory, Reference};
use crate::bytecode::{Boundary, Op, Size, WideOperation, Width, family};
use crate::semantics::Fault;
use crate::semantics::descriptor::{Referent, Vector};
use crate::semantics::part::{Addressing, Template};
use crate::semantics::wide;
use crate::semantics::word::Field;

/// A result of up to this many limbs is computed on the host's stack.
const SHORT_LIMBS: usize = 16;

impl Memory<'_> {
    #[inline(always)]
    fn part(
        &self,
        store: Reference,
        pointer: u64,
        template: Template,
        addressing: Addressing,
        least: Width,
    ) -> Result<(Reference, Field), Fault> {
        let place = &self.places[store.place()];
        let field = template.field(least, place.size.low_width())?;
        Ok((
            self.element(store, addressing.address(pointer, template.offset(), place.length)?)?,
            field,
        ))
    }

    #[inline(always)]
    pub(super) fn load_part(
        &self,
        store: Reference,
        pointer: u64,
        template: Template,
        addressing: Addressing,
        least: Width,
    ) -> Result<u64, Fault> {
        let (word, field) = self.part(store, pointer, template, addressing, least)?;
        Ok(field.extract(self.load(word)))
    }

    #[inline(always)]
    pub(super) fn store_part(
        &mut self,
        store: Reference,
        pointer: u64,
        template: Template,
        addressing: Addressing,
        value: u64,
    ) -> Result<(), Fault> {
        let (word, field) = self.part(store, pointer, template, addressing, Width::of(1))?;
        self.update(word, |limbs| limbs[0] = field.insert(limbs[0], value));
        Ok(())
    }

    /// Executes an op whose operands have been replaced by their values, and returns its result. It handles
    /// only the `memory` family: not control ops, nor those that [`crate::semantics::evaluate`] covers.
    #[inline(always)]
    pub(super) fn execute(&mut self, op: &Op<u64>) -> Result<u64, Fault> {
        let at = Reference::from_bits;
        match *op {
            Op::Load { from, width, .. } => return Ok(self.load(at(from)) & width.mask()),
            Op::LoadElement { array, index, .. } => {
                return Ok(self.load(self.element(at(array), index)?));
            }
            Op::Element { array, index, .. } => return Ok(self.element(at(array), index)?.bits()),
            Op::Incarnation { of, depth, .. } => {
                let found = self.incarnation(at(of), depth).map(Reference::bits);
                return found.ok_or(Fault::Control("there is no such incarnation"));
            }
            Op::Length { array, .. } => return Ok(self.places[at(array).place()].length.into()),
            Op::SizeOf { of, .. } => return Ok(self.size(at(of)).bits().into()),
            Op::LoadField { from, first, count, boundary, .. } => {
                let field = self.field(at(from), first, count, boundary)?;
                return Ok(wide::read_field(&self.read(at(from)), field));
            }
            Op::LoadPart { store, pointer, template, addressing, least, .. } => {
                return self.load_part(at(store), pointer, Template(template), addressing, least);
            }
            Op::LoadItem { store, vector, index, words, .. } => {
                return Ok(self.load_item(at(store), vector, index, words)?);
            }
            Op::LoadReferent { store, reference, selector, words, .. } => {
                return Ok(self.load_selected(at(store), reference, selector, words)?);
            }
            Op::WideCompare { a, b, test, .. } => {
                return Ok(test.holds(wide::compare(&self.read(at(a)), &self.read(at(b)))).into());
            }
            Op::WideCountOnes { a, .. } => return Ok(wide::count_ones(&self.read(at(a)))),
            Op::WideBitLength { a, .. } => return Ok(wide::bit_length(&self.read(at(a)))),
            Op::LoadChar { from, index, .. } => {
                let field = self.layout(at(from))?.character(index)?;
                return Ok(wide::read_field(&self.read(at(from)), field));
            }
            Op::Find { a, b, .. } => return self.position_of(at(a), at(b)),
            Op::SameText { a, b, .. } => return self.is_same_text(at(a), at(b)).map(u64::from),

            Op::Store { to, value } => self.store(at(to), value),
            Op::StoreElement { array, index, value } => {
                self.store(self.element(at(array), index)?, value)
            }
            Op::StorePart { store, pointer, template, value, addressing } => {
                self.store_part(at(store), pointer, Template(template), addressing, value)?
            }
            Op::StoreItem { store, vector, index, value, words, floor, .. } => self
                .store_referent(
                    at(store),
                    Vector::decode(vector)?.element(index)?,
                    value,
                    words,
                    floor,
                )?,
            Op::StoreReferent { store, reference, selector, value, words, floor } => self
                .store_referent(
                    at(store),
                    Referent::decode(reference)?.field(selector)?,
                    value,
                    words,
                    floor,
                )?,
            Op::StoreField { to, first, count, value, boundary } => {
                let field = self.field(at(to), first, count, boundary)?;
                self.update(at(to), |limbs| wide::insert(limbs, field, &[value]));
            }
            Op::WideCopy { to, a, size } => self.copy_bits(at(to), at(a), size),
            Op::WideNot { to, a, size } => self.write(at(to), &wide::not(&self.read(at(a)), size)),
            Op::Wide { to, a, b, operation, size } => {
                self.operate(at(to), [at(a), at(b)], operation, size)?
            }
            Op::WideExtract { to, from, first, count, boundary } => {
                let field = self.field(at(from), first, count, boundary)?;
                self.write(at(to), &wide::extract(&self.read(at(from)), field));
            }
            Op::WideInsert { to, first, count, value, boundary } => {
                let field = self.field(at(to), first, count, boundary)?;
                let value = self.copy(at(value));
                self.update(at(to), |limbs| wide::insert(limbs, field, &value));
            }
            Op::StoreChar { to, index, value } => {
                let field = self.layout(at(to))?.character(index)?;
                self.update(at(to), |limbs| wide::write_field(limbs, field, value));
            }
            Op::Substring { to, from, first, count } => {
                self.substring(at(to), at(from), first, count)?
            }
            Op::Overwrite { to, first, count, value } => {
                self.overwrite(at(to), first, count, at(value))?
            }
            Op::Concat { to, a, b } => self.concatenate(at(to), at(a), at(b))?,
            family!(control | words | values | blocks) => {
                return Err(Fault::Control("the op does not work on memory"));
            }
        }
        Ok(0)
    }

    /// Sets `to` to the low `size` bits of `from`.
    #[inline]
    fn copy_bits(&mut self, to: Reference, from: Reference, size: Size) {
        let [(target, start), (source, first)] = [to, from].map(|it| self.locate(it));
        if target.stride.min(source.stride) < 8 {
            return self.store(to, self.load(from) & size.low_width().mask());
        }
        let (kept, start) = (size.min(target.size).min(source.size), start / 8);
        self.words.copy_within(first / 8..first / 8 + kept.limbs(), start);
        let limbs = &mut self.words[start..][..target.size.limbs()];
        limbs[kept.limbs() - 1] &= kept.limb_mask(kept.limbs() - 1);
        limbs[kept.limbs()..].fill(0);
    }

    /// Executes the op `Wide`.
    #[inline]
    fn operate(
        &mut self,
        to: Reference,
        [a, b]: [Reference; 2],
        operation: WideOperation,
        size: Size,
    ) -> Result<(), Fault> {
        let (size, mut short, mut long) = (size.min(self.size(to)), [0; SHORT_LIMBS], Vec::new());
        let result = short.get_mut(..size.limbs()).unwrap_or_else(|| {
            long.resize(size.limbs(), 0);
            &mut long
        });
        wide::operate_into(result, operation, &self.read(a), &self.read(b), size)?;
        self.update(to, |limbs| {
            limbs.iter_mut().enumerate().for_each(|(index, own)| *own = wide::limb(result, index))
        });
        Ok(())
    }

    fn field(
        &self,
        of: Reference,
        first: u64,
        count: u64,
        boundary: Boundary,
    ) -> Result<Field, Fault> {
        Field::checked(first, count, self.size(of), boundary, self.machine())
    }
}
