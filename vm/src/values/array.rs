//! Arrays with any lower bound. A multidimensional array is an array of rows. A row's elements are
//! allocated when one of them is first used.

use smallvec::SmallVec;

use super::budget::OutOfMemory;
use super::heap::Heap;
use super::value::{Kind, Value};
use crate::semantics::Fault;

/// A pointer to the variable or element that holds the array, or the array of which it is a row.
const OWNER: usize = 0;
/// An array with the bounds that each of its rows has, or undefined.
const ROW: usize = 1;
pub(super) const VALUES: usize = 2;
pub(super) const LOWER: usize = 2;
pub(super) const USABLE: usize = 3;
/// The byte offset that the element with subscript 0 would have.
pub(super) const ORIGIN: usize = 4;
/// How many leading elements are known to be numbers, so that compiled code need not test their
/// kind. The count grows only when a program stores a number in the next element, so every tier
/// computes the same count.
pub(super) const NUMBERS: usize = 5;
const LENGTH: usize = 6;
/// Its subscript in the array of which it is a row.
const ROW_NUMBER: usize = 7;
pub(super) const WORDS: usize = 8;

/// An array of at most this many elements in all is allocated eagerly, so that a trace which makes
/// one need not exit to use it.
const SMALL: u64 = 1 << 16;

/// The subscripts of one dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    lower: i64,
    length: u64,
}

impl Bounds {
    /// Doubles represent every integer up to here, and the difference of two such bounds cannot overflow.
    pub const MAX: i64 = 1 << 53;

    /// `None` unless `lower <= upper` and both are within [`Self::MAX`] of zero.
    pub fn new(lower: i64, upper: i64) -> Option<Self> {
        (-Self::MAX <= lower && lower <= upper && upper <= Self::MAX)
            .then(|| Self { lower, length: (upper - lower + 1) as u64 })
    }

    pub fn lower(self) -> i64 {
        self.lower
    }

    pub fn upper(self) -> i64 {
        self.lower + self.length as i64 - 1
    }
}

/// What holds an array.
#[derive(Clone, Copy, Debug)]
pub enum Owner {
    /// The place that this pointer points to.
    Place(Value),
    /// The element of another array that has this subscript.
    Row(Array, i64),
    Nothing,
}

/// A value that is known to be an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Array(Value);

impl Array {
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        value.is(Kind::Array).then_some(Self(value))
    }

    pub fn value(self) -> Value {
        self.0
    }
}

/// The byte offset of the first element, given an array's header, or 0 if the elements have no storage.
#[inline]
pub(super) fn first_byte(fields: &[u64]) -> u64 {
    if fields[USABLE] == 0 { 0 } else { fields[ORIGIN].wrapping_add(fields[LOWER].wrapping_mul(8)) }
}

impl Heap {
    /// An array whose elements have no storage yet. If `row` is given, each element is an array
    /// with its bounds.
    pub fn new_array(&mut self, bounds: Bounds, row: Option<Array>) -> Result<Array, OutOfMemory> {
        let mut fields = [0; WORDS];
        fields[OWNER] = Value::UNDEFINED.word();
        fields[ROW] = row.map_or(Value::UNDEFINED, Array::value).word();
        (fields[LOWER], fields[LENGTH]) = (bounds.lower as u64, bounds.length);
        self.object(Kind::Array, fields).map(Array)
    }

    /// Stores `array` through `pointer`, and records that as its owner.
    pub fn install(&mut self, pointer: Value, array: Array) -> Result<(), OutOfMemory> {
        let elements = |count: u64, bounds: Bounds| count.saturating_mul(bounds.length);
        if self.dimensions(array).fold(1, elements) <= SMALL {
            self.give_all_storage(array)?;
        }
        self.arena.words[array.0.start() + OWNER] = pointer.word();
        self.set_content(pointer, array.0);
        Ok(())
    }

    fn give_all_storage(&mut self, array: Array) -> Result<(), OutOfMemory> {
        self.give_storage(array)?;
        let mut pending = SmallVec::<[Array; 2]>::from_iter(self.row(array).map(|_| array));
        while let Some(outer) = pending.pop() {
            for subscript in self.stored_subscripts(outer) {
                let Some(row) = self.item(outer, subscript).and_then(Array::of) else { continue };
                self.give_storage(row)?;
                pending.extend(self.row(row).map(|_| row));
            }
        }
        Ok(())
    }

    #[inline]
    fn bounds(&self, array: Array) -> Bounds {
        Bounds { lower: self.field(array.0, LOWER) as i64, length: self.field(array.0, LENGTH) }
    }

    fn row(&self, array: Array) -> Option<Array> {
        Array::of(Value::from_word(self.field(array.0, ROW)))
    }

    /// The bounds of each dimension, outermost first.
    pub fn dimensions(&self, array: Array) -> impl Iterator<Item = Bounds> {
        std::iter::successors(Some(array), |&array| self.row(array)).map(|array| self.bounds(array))
    }

    pub fn owner(&self, array: Array) -> Owner {
        let owner = Value::from_word(self.field(array.0, OWNER));
        match Array::of(owner) {
            Some(outer) => Owner::Row(outer, self.field(array.0, ROW_NUMBER) as i64),
            None if owner == Value::UNDEFINED => Owner::Nothing,
            None => Owner::Place(owner),
        }
    }

    /// The subscripts of the elements that have storage.
    pub fn stored_subscripts(&self, array: Array) -> std::ops::Range<i64> {
        self.bounds(array).lower..self.bounds(array).lower + self.field(array.0, USABLE) as i64
    }

    /// The elements that have storage, each with its subscript.
    pub fn items(&self, array: Array) -> impl DoubleEndedIterator<Item = (i64, Value)> {
        let (start, lower) = (self.first_item(array.0), self.bounds(array).lower);
        let items = &self.arena.words[start..][..self.field(array.0, USABLE) as usize];
        items.iter().enumerate().map(move |(at, &item)| (lower + at as i64, Value::from_word(item)))
    }

    /// An array of `values`, counted from 0.
    pub fn new_list(&mut self, values: &[Value]) -> Result<Array, OutOfMemory> {
        let list = self.new_array(Bounds { lower: 0, length: values.len() as u64 }, None)?;
        self.give_storage(list)?;
        (0..).zip(values).for_each(|(subscript, &value)| self.set_item(list, subscript, value));
        Ok(list)
    }

    /// The word of the heap at which an array's elements start.
    pub(super) fn first_item(&self, array: Value) -> usize {
        first_byte(&self.arena.words[array.start()..]) as usize / 8
    }

    #[inline]
    fn word_of_item(&self, array: Array, subscript: i64) -> usize {
        self.field(array.0, ORIGIN).wrapping_add((subscript as u64).wrapping_mul(8)) as usize / 8
    }

    #[inline]
    fn position(&self, array: Array, subscript: i64) -> u64 {
        subscript.wrapping_sub(self.field(array.0, LOWER) as i64) as u64
    }

    pub(crate) fn is_leading_number(&self, array: Array, subscript: i64) -> bool {
        self.position(array, subscript) < self.field(array.0, NUMBERS)
    }

    /// Cuts the array's run of leading numbers short, so that it ends before `subscript`.
    #[inline]
    pub(super) fn end_numbers_at(&mut self, array: Array, subscript: i64) {
        let position = self.position(array, subscript);
        let numbers = &mut self.arena.words[array.0.start() + NUMBERS];
        *numbers = position.min(*numbers);
    }

    #[inline]
    fn stored_word(&self, array: Array, subscript: i64) -> Option<usize> {
        (self.position(array, subscript) < self.field(array.0, USABLE))
            .then(|| self.word_of_item(array, subscript))
    }

    /// An element, if it has storage.
    #[inline]
    pub fn item(&self, array: Array, subscript: i64) -> Option<Value> {
        self.stored_word(array, subscript).map(|word| self.at(word))
    }

    /// Sets an element, if it has storage.
    #[inline]
    pub fn set_item(&mut self, array: Array, subscript: i64, value: Value) {
        let Some(word) = self.stored_word(array, subscript) else { return };
        self.set_at(word, value);
        if value.is(Kind::Number) {
            let position = self.position(array, subscript);
            let numbers = &mut self.arena.words[array.0.start() + NUMBERS];
            *numbers += u64::from(position == *numbers);
        } else {
            self.end_numbers_at(array, subscript);
        }
    }

    /// Rounds `subscript`, and returns the index of that element's word in the heap, with the
    /// rounded subscript. Allocates the array's storage if it has none.
    #[inline]
    pub(crate) fn item_word(
        &mut self,
        array: Value,
        subscript: f64,
    ) -> Result<(usize, i64), Fault> {
        let Some(array) = Array::of(array) else { return Err(Fault::WrongKind(array.kind())) };
        let (bounds, subscript) = (self.bounds(array), nearest_whole(subscript));
        let position = subscript.wrapping_sub(bounds.lower) as u64;
        if position >= self.field(array.0, USABLE) {
            if position >= bounds.length {
                return Err(Fault::Index { index: subscript, bounds });
            }
            self.admit()?;
            self.give_storage(array)?;
        }
        Ok((self.word_of_item(array, subscript), subscript))
    }

    fn give_storage(&mut self, array: Array) -> Result<(), OutOfMemory> {
        let Bounds { lower, length } = self.bounds(array);
        let (count, row) = (length as usize, self.row(array));
        // Allocate the elements and the headers of their rows together, so that an
        // oversized array fails at once.
        let start = self.allocate(count * (1 + row.map_or(0, |_| WORDS)))?;
        self.arena.words[start..start + count].fill(Value::UNDEFINED.word());
        if let Some(row) = row {
            let mut fields = [0; WORDS];
            fields[OWNER] = array.0.word();
            for field in [ROW, LOWER, LENGTH] {
                fields[field] = self.field(row.0, field);
            }
            for position in 0..count {
                let at = start + count + position * WORDS;
                fields[ROW_NUMBER] = (lower + position as i64) as u64;
                self.arena.words[at..at + WORDS].copy_from_slice(&fields);
                self.arena.words[start + position] = Value::object(Kind::Array, at).word();
            }
        }
        let fields = &mut self.arena.words[array.0.start()..];
        let origin = (start as i64).wrapping_sub(lower).wrapping_mul(8) as u64;
        (fields[ORIGIN], fields[USABLE], fields[NUMBERS]) = (origin, length, 0);
        Ok(())
    }
}

/// Rounds to the nearest integer, with halves going up. Saturates at the limits of `i64`.
#[inline]
fn nearest_whole(number: f64) -> i64 {
    let raised = number + 0.5;
    let whole = raised as i64;
    whole.saturating_sub((whole as f64 > raised).into())
}
