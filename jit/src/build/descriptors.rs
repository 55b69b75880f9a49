//! The inline form of subscripts, references and fields.
//!
//! Each access is built from one general formula that works for any descriptor. If the format is a
//! constant, or has always been the same, most of the formula folds away.

use lvm_vm::bytecode::{Op, Operand, Relation, Width};
use lvm_vm::semantics::descriptor::{self, Floor, Selector, WHOLE, WORD_MASK, Words};

use super::Builder;
use super::facts::Fact;
use super::fields::Field;
use super::memory::Target;
use crate::ir::{Address, Inst, Type, Value};

/// A [`descriptor::Shape`] whose fields are SSA values.
#[derive(Clone, Copy)]
struct Shape {
    words: Value,
    left: Value,
    width: Value,
    is_signed: Value,
}

#[derive(Clone, Copy)]
struct Referent {
    shape: Shape,
    address: Value,
    /// For an element known to have 8 or 16 bits: its vector's address, and its index from zero.
    among_parts: Option<(Value, Value)>,
}

#[derive(Clone, Copy)]
pub(super) struct Vector {
    bits: Value,
    is_signed: Value,
    pub origin: Value,
    pub count: Value,
    address: Value,
}

impl Builder<'_> {
    /// The low and high 32-bit words of an operand.
    pub(super) fn halves(&mut self, operand: Operand) -> [Value; 2] {
        let value = self.word(operand);
        match self.facts.of(value) {
            Some(Fact::Pair(words)) => words,
            _ => [self.and(value, WORD_MASK), self.shift_right(value, 32u32)],
        }
    }

    fn pair(&mut self, first: Value, second: Value) -> Value {
        let high = self.shift_left(second, 32u32);
        let value = self.or(high, first);
        self.with_fact(value, Fact::Pair([first, second]))
    }

    fn bits_at(&mut self, word: Value, shift: u32, mask: u32) -> Value {
        let above = self.shift_right(word, shift);
        self.and(above, mask)
    }

    /// If the op has met only one format, guards that `found` is that format and returns it as a constant.
    fn usual_format(&mut self, found: Value) -> Value {
        match self.seen.only_format() {
            Some(format) if self.trace.constant(found).is_none() => {
                let is_same = self.unsigned(found, Relation::Equal, u32::from(format));
                self.guard_seen(is_same);
                self.int(u32::from(format))
            }
            _ => found,
        }
    }

    pub(super) fn vector(&mut self, operand: Operand) -> Vector {
        use descriptor::Vector as Encoding;
        let [first, address] = self.halves(operand);
        let format = self.shift_right(first, Encoding::SIZE_AT);
        let format = self.usual_format(format);
        let size = self.and(format, 255u32);
        let is_valid = self.within(size, 1, i64::from(Encoding::BYTES) + 1);
        self.guard(is_valid);
        let (is_whole, halving) =
            (self.unsigned(size, Relation::Less, Encoding::BYTES), self.and(size, 1u32));
        let (whole, part) = (self.shift_left(size, 5u32), self.shift_left(8u32, halving));
        let (last, sign) = (
            self.and(first, 0xFFFFu32),
            self.shift_right(format, descriptor::Shape::SIGN_AT - Encoding::SIZE_AT),
        );
        Vector {
            bits: self.select(is_whole, whole, part),
            is_signed: self.select(is_whole, 0u32, sign),
            origin: self.bits_at(format, Encoding::ORIGIN_AT - Encoding::SIZE_AT, 1),
            count: self.add(last, 1u32),
            address,
        }
    }

    /// An element's index from zero, and whether it is within bounds.
    fn position(&mut self, vector: Vector, index: Operand) -> (Value, Value) {
        let index = self.word(index);
        let index = self.and(index, WORD_MASK);
        let before = self.sub(index, vector.origin);
        (before, self.unsigned(before, Relation::Less, vector.count))
    }

    fn vector_item(&mut self, vector: Operand, index: Operand) -> Referent {
        let vector = self.vector(vector);
        let (before, exists) = self.position(vector, index);
        self.guard(exists);
        let (words, known) =
            (self.shift_right(vector.bits, 5u32), self.trace.constant(vector.bits));
        let (offset, left) = match known {
            Some(32..) => (self.mul(before, words), self.int(0u32)),
            _ => {
                let bits = self.mul(before, vector.bits);
                (self.shift_right(bits, 5u32), self.and(bits, 31u32))
            }
        };
        let shape = Shape {
            words,
            left,
            width: self.select(words, 32u32, vector.bits),
            is_signed: vector.is_signed,
        };
        let among_parts = matches!(known, Some(8 | 16)).then_some((vector.address, before));
        Referent { shape, address: self.add(vector.address, offset), among_parts }
    }

    /// Checks a selector, and gives its shape and displacement.
    fn selector(&mut self, word: Value) -> (Shape, Value) {
        use descriptor::Shape as Encoding;
        let [words, left, width, is_signed] = [
            (Encoding::WORDS_AT, 127),
            (Encoding::LEFT_AT, 31),
            (Encoding::WIDTH_AT, 31),
            (Encoding::SIGN_AT, 1),
        ]
        .map(|(shift, mask)| self.bits_at(word, shift, mask));
        let (end, has_bits) =
            (self.add(left, width), self.unsigned(width, Relation::Unequal, 0u32));
        let (fits, is_bare) = (
            self.unsigned(end, Relation::AtMost, 32u32),
            self.unsigned(end, Relation::Equal, 0u32),
        );
        let is_part = self.and(has_bits, fits);
        let is_valid = self.select(words, is_bare, is_part);
        self.guard(is_valid);
        (
            Shape { words, left, width: self.select(words, 32u32, width), is_signed },
            self.and(word, Selector::MAX_DISPLACEMENT),
        )
    }

    fn referent(&mut self, reference: Operand) -> Referent {
        let [first, address] = self.halves(reference);
        let format = self.shift_right(first, 16u32);
        let shape = match self.seen.only_format() {
            // A reference to whole words has zeros in the low 16 bits of its first word, so one
            // comparison checks it all.
            Some(usual)
                if usual & 0x7F00 != 0
                    && usual & 0xFF == 0
                    && self.trace.constant(format).is_none() =>
            {
                let usual = self.int(u32::from(usual) << 16);
                let is_same = self.unsigned(first, Relation::Equal, usual);
                self.guard_seen(is_same);
                self.selector(usual).0
            }
            _ => {
                let (shape, displacement) = self.selector(first);
                let is_bare = self.unsigned(displacement, Relation::Equal, 0u32);
                self.guard(is_bare);
                shape
            }
        };
        Referent { shape, address, among_parts: None }
    }

    fn span(&mut self, shape: Shape) -> Value {
        self.select(shape.words, shape.words, 1u32)
    }

    /// Checks a selector against a referent, and gives its shape and its word's address.
    fn selected(&mut self, referent: Referent, selector: Operand) -> (Shape, Value) {
        let word = self.word(selector);
        let (shape, displacement) = self.selector(word);
        let (span, room) = (self.span(shape), self.span(referent.shape));
        let end = self.add(displacement, span);
        let is_inside = self.unsigned(end, Relation::AtMost, room);
        self.guard(is_inside);
        (shape, self.add(referent.address, displacement))
    }

    fn narrowed(&mut self, referent: Referent, selector: Operand) -> Referent {
        let (shape, address) = self.selected(referent, selector);
        let missing = self.sub(32u32, referent.shape.width);
        let is_real = self.unsigned(shape.left, Relation::AtLeast, missing);
        self.guard(is_real);
        let within = self.sub(shape.left, missing);
        Referent {
            shape: Shape { left: self.add(referent.shape.left, within), ..shape },
            address,
            among_parts: None,
        }
    }

    fn reference(&mut self, Referent { shape, address, .. }: Referent) -> Value {
        use descriptor::Shape as Encoding;
        let fits = self.unsigned(address, Relation::AtMost, WORD_MASK);
        self.guard(fits);
        let width = self.and(shape.width, 31u32);
        let parts = [
            (shape.words, Encoding::WORDS_AT),
            (shape.left, Encoding::LEFT_AT),
            (width, Encoding::WIDTH_AT),
            (shape.is_signed, Encoding::SIGN_AT),
        ];
        let first = parts.into_iter().fold(self.int(0u32), |word, (part, shift)| {
            let part = self.shift_left(part, shift);
            self.or(word, part)
        });
        self.pair(first, address)
    }

    fn field_of_word(&mut self, shape: Shape) -> Field {
        let spare = self.sub(32u32, shape.width);
        Field {
            offset: self.sub(spare, shape.left),
            count: shape.width,
            mask: self.shift_right(WORD_MASK, spare),
            in_one_limb: true,
        }
    }

    /// Sign-extends a right-aligned field to 32 bits, if its shape is signed.
    fn widened(&mut self, bits: Value, shape: Shape) -> Value {
        if self.trace.constant(shape.is_signed) == Some(0) {
            return bits;
        }
        let highest = self.sub(shape.width, 1u32);
        let sign = self.shift_left(shape.is_signed, highest);
        let flipped = self.xor(bits, sign);
        let extended = self.sub(flipped, sign);
        self.and(extended, WORD_MASK)
    }

    fn taken_from(&mut self, word: Value, shape: Shape) -> Value {
        let field = self.field_of_word(shape);
        let bits = self.extract(word, field);
        self.widened(bits, shape)
    }

    /// Guards an access, and returns its address and size in bytes. Part of a word is accessed directly
    /// only if its width is a constant.
    fn access(
        &mut self,
        store: Target,
        referent: Referent,
        words: Words,
        floor: Floor,
    ) -> (Address, u32) {
        let can_move =
            self.within(referent.shape.words, if words == Words::Two { 2 } else { 0 }, 2);
        self.guard(can_move);
        let last = self.trace.constant(store.length).unwrap_or(0) as i64 + 1 - words as i64;
        let is_inside = self.within(referent.address, floor.0.max(1).into(), last);
        self.guard(is_inside);
        match referent.among_parts.zip(self.trace.constant(referent.shape.width)) {
            Some(((start, before), width)) => {
                // The host is little-endian, so a word's leftmost part has the highest address.
                let (bytes, start) = (width as u32 / 8, self.element_at(store, start, 0).at);
                let mirrored = self.xor(before, 4 / bytes - 1);
                (self.indexed(start, mirrored, bytes), bytes)
            }
            None => (self.element_at(store, referent.address, 0).at, 4 * words as u32),
        }
    }

    fn load_bytes(&mut self, from: Address, bytes: u32) -> Value {
        self.emit(Inst::Load { from, bytes, width: Width::of(8 * bytes as u8) }, Type::Int)
    }

    fn load_referent(&mut self, store: Target, referent: Referent, words: Words) -> Value {
        let (from, bytes) = self.access(store, referent, words, Floor(1));
        let loaded = self.load_bytes(from, bytes);
        match bytes {
            8 => loaded,
            4 => self.taken_from(loaded, referent.shape),
            _ => self.widened(loaded, referent.shape),
        }
    }

    fn store_referent(
        &mut self,
        store: Target,
        referent: Referent,
        value: Operand,
        words: Words,
        floor: Floor,
    ) {
        let ((to, bytes), mut value) =
            (self.access(store, referent, words, floor), self.word(value));
        if bytes == 4 && self.trace.constant(referent.shape.width) != Some(32) {
            let (old, field) = (self.load_bytes(to, 4), self.field_of_word(referent.shape));
            value = self.insert(old, field, value);
        }
        self.store(to, bytes, value);
    }

    /// The target for `store`, if it is an array of 32-bit words whose length is a constant.
    fn word_store(&mut self, store: Operand) -> Option<Target> {
        self.target(store).filter(|store| {
            store.is_array_of_words()
                && store.size.bits() == 32
                && self.trace.constant(store.length).is_some()
        })
    }

    /// Whether `selector` is the constant that selects a whole referent. A variable selector is guarded
    /// not to be that.
    fn is_whole(&mut self, selector: Operand) -> bool {
        let word = self.word(selector);
        if self.trace.constant(word).is_none() {
            let is_selector = self.unsigned(word, Relation::Unequal, WHOLE);
            self.guard(is_selector);
        }
        self.trace.constant(word) == Some(WHOLE)
    }

    fn field_referent(&mut self, reference: Operand, selector: Operand) -> Referent {
        let referent = self.referent(reference);
        if self.is_whole(selector) { referent } else { self.narrowed(referent, selector) }
    }

    pub(super) fn descriptor_op(&mut self, op: Op) -> Option<()> {
        let (result, value) = match op {
            Op::HasItem { result, vector, index } => {
                let vector = self.vector(vector);
                (result, self.position(vector, index).1)
            }
            Op::Subscript { result, vector, index, .. } => {
                let item = self.vector_item(vector, index);
                (result, self.reference(item))
            }
            Op::LoadItem { result, store, vector, index, words, .. } => {
                let (store, item) = (self.word_store(store)?, self.vector_item(vector, index));
                (result, self.load_referent(store, item, words))
            }
            Op::StoreItem { store, vector, index, value, words, floor, .. } => {
                let (store, item) = (self.word_store(store)?, self.vector_item(vector, index));
                self.store_referent(store, item, value, words, floor);
                return Some(());
            }
            Op::Narrow { result, reference, selector } => {
                let field = self.field_referent(reference, selector);
                (result, self.reference(field))
            }
            Op::LoadReferent { result, store, reference, selector, words } => {
                let (store, whole) = (self.word_store(store)?, self.referent(reference));
                (
                    result,
                    if self.is_whole(selector) {
                        self.load_referent(store, whole, words)
                    } else {
                        self.load_field_of(store, whole, selector, words)
                    },
                )
            }
            Op::StoreReferent { store, reference, selector, value, words, floor } => {
                let (store, field) =
                    (self.word_store(store)?, self.field_referent(reference, selector));
                self.store_referent(store, field, value, words, floor);
                return Some(());
            }
            not_descriptor_op!() => return self.ring_op(op),
        };
        self.write(result, value);
        Some(())
    }

    fn load_field_of(
        &mut self,
        store: Target,
        whole: Referent,
        selector: Operand,
        words: Words,
    ) -> Value {
        let (shape, address) = self.selected(whole, selector);
        let word = self.load_referent(
            store,
            Referent {
                shape: Shape { words: shape.words, ..whole.shape },
                address,
                among_parts: None,
            },
            words,
        );
        if words == Words::Two { word } else { self.taken_from(word, shape) }
    }
}
