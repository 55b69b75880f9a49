//! References, and the inline form of the ops that go through them.

use std::mem::offset_of;

use lvm_vm::bytecode::{Op, Operand, Relation, Size, VariableId, Width};
use lvm_vm::runtime::{Access, Place, Reference};
use lvm_vm::trace::Binding;

use super::Builder;
use super::emit::Int;
use super::state::{HOST, SCALARS};
use crate::ir::{Address, Inst, Pointer, Region, Type, Value};
use crate::native::PLACES_OFFSET;

/// Arrays are spread over this many alias regions, since each costs Cranelift time in every block.
const ARRAY_REGIONS: u32 = 24;

/// What a reference points to, when its size is known while compiling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    /// The reference's bits without its element.
    place: Value,
    /// The variable itself, if that is known too.
    variable: Option<VariableId>,
    first: Address,
    pub at: Address,
    length: Value,
    stride: u32,
    pub size: Size,
    is_array: bool,
}

impl Target {
    /// Whether it could be a variable that is cached in a value.
    pub fn may_be_static(&self) -> bool {
        !self.is_array && self.size <= Size::REGISTER
    }

    fn as_static(&self) -> Option<VariableId> {
        self.variable.filter(|_| self.may_be_static())
    }
}

impl Builder<'_> {
    fn region(&self, place: usize, is_array: bool) -> Region {
        let is_shaped_array =
            |binding: &Binding| matches!(binding, Binding::Shaped { is_array: true, .. });
        match is_array {
            false => SCALARS,
            true if self.plan.graph.bindings.iter().any(is_shaped_array) => Region(1),
            true => Region(1 + place as u32 % ARRAY_REGIONS),
        }
    }

    /// The address of the [`Place`] of a reference to a whole variable.
    pub(super) fn place_of(&mut self, reference: Value) -> Address {
        let (places, row) =
            (self.session(PLACES_OFFSET), self.mul(reference, size_of::<Place>() as u64));
        Address { base: self.add(places, row), offset: 0, region: HOST }
    }

    /// Looks up, once on entry, a parameter whose form alone is known.
    pub(super) fn bind_shaped(
        &mut self,
        reference: Value,
        entry: Address,
        size: Size,
        is_array: bool,
    ) {
        let offset = self.load_word(entry.plus(offset_of!(Place, offset) as i64), Type::Int);
        let from = entry.plus(offset_of!(Place, length) as i64);
        let length = self.emit(Inst::Load { from, bytes: 4, width: Width::of(32) }, Type::Int);
        let memory = self.pointer(Pointer::Memory);
        let first =
            Address { base: self.add(memory, offset), offset: 0, region: self.region(0, is_array) };
        let stride = Place::stride_of(size, is_array);
        self.targets.insert(
            reference,
            Target {
                place: reference,
                variable: None,
                first,
                at: first,
                length,
                stride,
                size,
                is_array,
            },
        );
    }

    pub(super) fn target(&mut self, operand: Operand) -> Option<Target> {
        let value = self.read(operand);
        let Some(bits) = self.trace.constant(value) else {
            return self.targets.get(&value).copied();
        };
        let reference = Reference::from_bits(bits);
        let Place { offset, length, stride, size, is_array } =
            *self.plan.program.places().get(reference.place())?;
        let first = Address {
            base: self.pointer(Pointer::Memory),
            offset: offset as i64,
            region: self.region(reference.place(), is_array),
        };
        let at = first.plus((reference.element() * u64::from(stride)) as i64);
        let (place, length) = (self.int(reference.place() as u64), self.int(length));
        Some(Target {
            place,
            variable: reference.variable(),
            first,
            at,
            length,
            stride,
            size,
            is_array,
        })
    }

    /// Checks a subscript, and gives the element.
    fn element(&mut self, array: Operand, index: Operand) -> Option<Target> {
        let array = self.target(array).filter(|array| array.is_array)?;
        let index = self.word(index);
        let is_inside = match self.trace.constant(array.length) {
            Some(length) => self.within(index, 1, length as i64),
            None => {
                let before = self.sub(index, 1u32);
                self.unsigned(before, Relation::Less, array.length)
            }
        };
        self.guard(is_inside);
        Some(Target {
            at: self.indexed(array.first.plus(-i64::from(array.stride)), index, array.stride),
            ..array
        })
    }

    fn indexed(&mut self, start: Address, index: Value, stride: u32) -> Address {
        let bytes = self.mul(index, stride);
        match self.trace.constant(bytes) {
            Some(bytes) => start.plus(bytes as i64),
            None => Address { base: self.add(start.base, bytes), ..start },
        }
    }

    /// One limb. A constant `index` may lie beyond the target, where all is zero; no other may.
    pub(super) fn limb(&mut self, target: &Target, index: impl Int) -> Value {
        let index = self.int(index);
        if self.trace.constant(index).is_some_and(|index| index >= target.size.limbs() as u64) {
            return self.int(0u64);
        }
        if target.size <= Size::REGISTER {
            return self.small(target, Type::Int);
        }
        let from = self.indexed(target.at, index, 8);
        self.load_word(from, Type::Int)
    }

    /// The value of a target of at most 64 bits.
    fn small(&mut self, target: &Target, ty: Type) -> Value {
        let value = match target.as_static() {
            Some(variable) => self.read_static(variable),
            None if target.may_be_static() => {
                self.expose_statics(Access::Reads, Some(target.size));
                self.load_word(target.at, ty)
            }
            None if target.size == Size::REGISTER => self.load_word(target.at, ty),
            // Every store to an element cuts the value, so nothing lies above its size.
            None => self.emit(
                Inst::Load {
                    from: target.at,
                    bytes: target.stride,
                    width: target.size.low_width(),
                },
                Type::Int,
            ),
        };
        self.typed(value, ty)
    }

    /// Sets one limb. In a long target, `value` must have no ones above the size.
    pub(super) fn set_limb(&mut self, target: &Target, index: impl Int, mut value: Value) {
        if target.size > Size::REGISTER {
            let index = self.int(index);
            if self.trace.constant(index).is_none_or(|index| index < target.size.limbs() as u64) {
                let to = self.indexed(target.at, index, 8);
                self.store(to, 8, value);
            }
            return;
        }
        if target.size < Size::REGISTER {
            value = self.typed(value, Type::Int);
        }
        if target.size.bits() < target.stride * 8 {
            value = self.cut(value, target.size.low_width());
        }
        if let Some(variable) = target.as_static() {
            return self.write(Operand::Static(variable), value);
        }
        if target.may_be_static() {
            self.expose_statics(Access::Writes, Some(target.size));
        }
        self.store(target.at, target.stride, value);
    }

    fn load_into(&mut self, result: Operand, target: &Target, width: Width) {
        let value = if width == Width::FULL && target.size <= Size::REGISTER {
            self.small(target, self.natural_type(result))
        } else {
            let low = self.limb(target, 0u32);
            self.cut(low, width)
        };
        self.write(result, value);
    }

    fn store_word(&mut self, target: &Target, value: Operand) {
        let value = self.read(value);
        self.set_limb(target, 0u32, value);
        self.zero_from(target, 1);
    }

    /// Builds an op inline; or, having built nothing that matters, gives `None` if it cannot be.
    pub(super) fn memory_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::Load { result, from, width } => {
                let from = self.target(from)?;
                self.load_into(result, &from, width);
            }
            Op::LoadElement { result, array, index } => {
                let element = self.element(array, index)?;
                self.load_into(result, &element, Width::FULL);
            }
            Op::Store { to, value } => {
                let to = self.inline_target(to)?;
                self.store_word(&to, value);
            }
            Op::StoreElement { array, index, value } => {
                self.inline_target(array)?;
                let element = self.element(array, index)?;
                self.store_word(&element, value);
            }
            Op::Element { result, array, index } => {
                let (element, index) = (self.element(array, index)?, self.word(index));
                let before = self.sub(index, 1u32);
                let high = self.shift_left(before, 32u32);
                let reference = self.or(high, element.place);
                // A constant needs no entry. Nor does element 1, whose reference is the array's.
                if reference != element.place && self.trace.constant(reference).is_none() {
                    self.targets.insert(reference, element);
                }
                self.write(result, reference);
            }
            Op::SizeOf { result, of } => {
                let bits = self.target(of)?.size.bits();
                let bits = self.int(bits);
                self.write(result, bits);
            }
            Op::Length { result, array } => {
                let length = self.target(array)?.length;
                self.write(result, length);
            }
            _ => {
                return self.field_op(op).or_else(|| self.text_op(op)).or_else(|| self.wide_op(op));
            }
        }
        Some(())
    }
}
