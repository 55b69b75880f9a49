//! References, and the inline form of the ops that go through them.

use std::mem::offset_of;

use lvm_vm::bytecode::{Op, Operand, Relation, Size, VariableId, Width};
use lvm_vm::runtime::{Access, Placement, Reference};
use lvm_vm::trace::Binding;

use super::Builder;
use super::emit::Int;
use super::facts::Fact;
use crate::ir::{ANYWHERE, Address, Binary, HOST, Inst, Pointer, Region, SCALARS, Type, Value};
use crate::native::field;

/// Arrays are spread over this many alias regions, since each costs Cranelift time in every block.
const ARRAY_REGIONS: u32 = 24;

/// What a reference points to, when its size is known while compiling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    reference: Value,
    /// The variable that is referred to, if that is known too.
    pub variable: Option<VariableId>,
    pub at: Address,
    pub length: Value,
    pub stride: u32,
    /// The size, or `Size::MAX` if the reference could be to any variable.
    pub size: Size,
    /// The actual size in bits, which may be known only at run time.
    pub bits: Value,
    /// Whether the target is known to be the first of `length` elements.
    is_array: bool,
    /// Whether the target is known not to be a static scalar.
    is_in_memory: bool,
}

impl Target {
    /// Whether the target could be a static variable that is cached in an SSA value.
    pub fn may_be_static(&self) -> bool {
        !self.is_in_memory && self.size <= Size::REGISTER
    }

    pub fn is_array_of_words(&self) -> bool {
        self.is_array && self.size <= Size::REGISTER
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
            true if self.plan.region.bindings.iter().any(is_shaped_array) => Region(1),
            true => Region(1 + place as u32 % ARRAY_REGIONS),
        }
    }

    /// The address of the [`Placement`] of a reference.
    pub(super) fn place_of(&mut self, reference: Value) -> Address {
        let places = self.in_session(field::PLACES);
        let places = self.read_fixed(places);
        let place = self.and(reference, u32::MAX);
        self.indexed(
            Address { base: places, offset: 0, region: HOST },
            place,
            size_of::<Placement>() as u32,
        )
    }

    pub(super) fn place_field(&mut self, place: Address, offset: usize, bytes: u32) -> Value {
        self.emit(
            Inst::Load { from: place.plus(offset as i64), bytes, width: Width::of(32) },
            Type::Int,
        )
    }

    /// Whether `length` elements from `first` on have storage.
    pub(super) fn has_whole_at(&mut self, place: Address, first: Value, length: Value) -> Value {
        let (end, stored) =
            (self.add(first, length), self.place_field(place, offset_of!(Placement, stored), 4));
        self.unsigned(end, Relation::AtMost, stored)
    }

    /// The address of an element of a variable whose storage is looked up while the trace runs.
    fn looked_up(
        &mut self,
        place: Address,
        element: Value,
        stride: u32,
        region: Region,
    ) -> Address {
        let (memory, offset) = (
            self.pointer(Pointer::Memory),
            self.read_fixed(place.plus(offset_of!(Placement, offset) as i64)),
        );
        let start = Address { base: self.add(memory, offset), offset: 0, region };
        self.indexed(start, element, stride)
    }

    /// Looks up, once on entry, the storage of a reference parameter of which only the shape is known.
    pub(super) fn bind_shaped(
        &mut self,
        reference: Value,
        length: Value,
        size: Size,
        is_array: bool,
    ) -> Value {
        let (place, element) = (self.place_of(reference), self.shift_right(reference, 32u32));
        let stride = Placement::stride_of(size, is_array);
        let at = self.looked_up(place, element, stride, self.region(0, is_array));
        let is_in_memory = is_array;
        let bits = self.int(size.bits());
        let target = Target {
            reference,
            variable: None,
            at,
            length,
            stride,
            size,
            bits,
            is_array,
            is_in_memory,
        };
        self.with_fact(reference, Fact::Refers(target))
    }

    pub(super) fn target(&mut self, operand: Operand) -> Option<Target> {
        let value = self.read(operand);
        let Some(bits) = self.trace.constant(value) else {
            let Some(Fact::Refers(target)) = self.facts.of(value) else { return None };
            return Some(Target { reference: value, ..target });
        };
        let reference = Reference::from_bits(bits);
        let place = *self.plan.program.places().get(reference.place())?;
        let Placement { offset, length, stride, size, is_array, is_stacked, .. } = place;
        let (region, element) =
            (self.region(reference.place(), is_array), self.int(reference.element()));
        let at = if is_stacked {
            let place = self.place_of(value);
            self.looked_up(place, element, stride, region)
        } else {
            let base = self.pointer(Pointer::Memory);
            self.indexed(Address { base, offset: offset as i64, region }, element, stride)
        };
        Some(Target {
            reference: value,
            variable: reference.variable(),
            at,
            length: self.int(length),
            stride,
            size,
            bits: self.int(size.bits()),
            is_array: is_array && place.has_whole_at(reference.element()),
            is_in_memory: is_array || is_stacked,
        })
    }

    /// A target that is only read. If nothing is known about the reference, it is read in whole limbs,
    /// and the caller must mask off the bits above its actual size.
    pub(super) fn source(&mut self, operand: Operand) -> Target {
        self.target(operand).unwrap_or_else(|| {
            self.expose_statics(Access::Reads, None);
            let reference = self.word(operand);
            let (place, element) = (self.place_of(reference), self.shift_right(reference, 32u32));
            let [stride, bits] = [offset_of!(Placement, stride), offset_of!(Placement, size)]
                .map(|offset| self.place_field(place, offset, 4));
            let bytes = self.mul(element, stride);
            let (at, length) = (self.looked_up(place, bytes, 1, ANYWHERE), self.int(1u64));
            Target {
                reference,
                variable: None,
                at,
                length,
                stride: 8,
                size: Size::MAX,
                bits,
                is_array: false,
                is_in_memory: true,
            }
        })
    }

    /// Guards that a source has at least `bits` bits, if its size is known only at run time. The caller
    /// checks a constant `size`.
    pub(super) fn guard_true_size(&mut self, source: &Target, bits: Value) {
        if self.trace.constant(source.bits).is_none() {
            let fits = self.unsigned(bits, Relation::AtMost, source.bits);
            self.guard(fits);
        }
    }

    /// `target`, with its reference and address advanced by `elements` elements.
    fn moved(&mut self, target: Target, elements: Value) -> Target {
        let high = self.shift_left(elements, 32u32);
        let (reference, at) =
            (self.add(target.reference, high), self.indexed(target.at, elements, target.stride));
        Target { reference, at, ..target }
    }

    /// Writes a newly computed reference to `result`. A reference to an array's first element keeps the
    /// facts about the array.
    fn refer(&mut self, result: Operand, target: Target) {
        let reference = match self.facts.of(target.reference) {
            Some(_) => target.reference,
            None => self.with_fact(target.reference, Fact::Refers(target)),
        };
        self.write(result, reference);
    }

    fn incarnation(&mut self, of: Operand, depth: Operand) -> Option<Target> {
        let Operand::Ref(variable) = of else { return None };
        let whole = self.target(of).filter(|_| self.plan.program.place(variable).is_stacked)?;
        let (depth, place) = (self.word(depth), self.place_of(whole.reference));
        let is_small = self.within(depth, 0, i32::MAX.into());
        self.guard(is_small);
        let first = self.mul(depth, whole.length);
        let exists = self.has_whole_at(place, first, whole.length);
        self.guard(exists);
        Some(self.moved(whole, first))
    }

    /// Checks a subscript, and gives the element.
    fn element(&mut self, array: Operand, index: Operand) -> Option<Target> {
        let array = self.target(array).filter(|array| array.is_array)?;
        let index = self.word(index);
        let before = self.sub(index, 1u32);
        let is_inside = match self.trace.constant(array.length) {
            Some(length) => self.within(index, 1, length as i64),
            None => self.unsigned(before, Relation::Less, array.length),
        };
        self.guard(is_inside);
        let at = self.indexed(array.at.plus(-i64::from(array.stride)), index, array.stride);
        Some(Target { at, is_array: false, ..self.moved(array, before) })
    }

    /// Element `index + offset` of an array. The caller must check the bounds, and must not use the
    /// result's `reference`.
    pub(super) fn element_at(&mut self, array: Target, index: Value, offset: i64) -> Target {
        let start = array.at.plus((offset - 1) * i64::from(array.stride));
        Target { at: self.indexed(start, index, array.stride), is_array: false, ..array }
    }

    /// The address `start + index * stride`. A small constant term of `index` is folded into the
    /// offset. A large one is not, because it would be loaded for each access.
    pub(super) fn indexed(&mut self, start: Address, index: Value, stride: u32) -> Address {
        if let Inst::Binary(Binary::Add, a, b) = *self.trace.inst(index)
            && let Some((rest, constant)) = [(a, b), (b, a)]
                .into_iter()
                .find_map(|(rest, other)| Some((rest, self.trace.constant(other)?)))
            && i32::try_from(constant as i64).is_ok()
        {
            return self.indexed(
                start.plus(constant.wrapping_mul(stride.into()) as i64),
                rest,
                stride,
            );
        }
        let bytes = self.mul(index, stride);
        match self.trace.constant(bytes) {
            Some(bytes) => start.plus(bytes as i64),
            None => Address { base: self.add(start.base, bytes), ..start },
        }
    }

    /// Loads one limb. A constant `index` beyond the target gives zero. A variable one must be in range.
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
            // Every store to an element truncates the value, so the bits above its size are zero.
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
            let mut low = self.limb(target, 0u32);
            if self.trace.constant(target.bits).is_none() {
                let (is_short, above) = (
                    self.unsigned(target.bits, Relation::Less, 64u32),
                    self.shift_left(1u64, target.bits),
                );
                let above = self.select(is_short, above, 0u64);
                let mask = self.sub(above, 1u64);
                low = self.and(low, mask);
            }
            self.cut(low, width)
        };
        self.write(result, value);
    }

    fn store_word(&mut self, target: &Target, value: Operand) {
        let value = self.read(value);
        self.set_limb(target, 0u32, value);
        self.zero_from(target, 1);
    }

    /// Builds an op inline. Returns `None` if it cannot, in which case anything emitted is harmless.
    pub(super) fn memory_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::Load { result, from, width } => {
                let from = self.source(from);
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
                let element = self.element(array, index)?;
                self.refer(result, element);
            }
            Op::Incarnation { result, of, depth } => {
                let incarnation = self.incarnation(of, depth)?;
                self.refer(result, incarnation);
            }
            Op::SizeOf { result, of } => {
                let bits = self.source(of).bits;
                self.write(result, bits);
            }
            Op::Length { result, array } => {
                let length = self.target(array)?.length;
                self.write(result, length);
            }
            not_memory_op!() => {
                let built = self
                    .field_op(op)
                    .or_else(|| self.part_op(op))
                    .or_else(|| self.descriptor_op(op));
                return built
                    .or_else(|| self.text_op(op))
                    .or_else(|| self.string_op(op))
                    .or_else(|| self.wide_op(op));
            }
        }
        Some(())
    }
}
