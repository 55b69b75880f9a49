//! Pointers, and chains of them.
//!
//! A variable lives in its cell until something points to it. Then that incarnation moves to a box,
//! so a pointer never has to find a cell or a saved value, and compiled code can keep cells in
//! registers whatever pointers there are.

use super::array::Array;
use super::budget::OutOfMemory;
use super::heap::Heap;
use super::scopes::Level;
use super::value::{Kind, Kinds, Value};
use crate::bytecode::CellId;
use crate::semantics::Fault;

pub(super) const CONTENT: usize = 0;
const CELL: usize = 1;
const LEVEL: usize = 2;
pub(super) const BOX_WORDS: usize = 3;

const ARRAY: usize = 0;
const SUBSCRIPT: usize = 1;
const ITEM_WORD: usize = 2;
pub(super) const ITEM_POINTER_WORDS: usize = 3;

/// What a pointer points to.
#[derive(Clone, Copy, Debug)]
pub enum Pointee {
    /// The incarnation of a cell that belongs to a block.
    Variable(CellId, Level),
    Item(Array, i64),
}

/// Where a chain of pointers ends.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    /// The last pointer, or the first value if that is none.
    pub last: Value,
    pub content: Value,
    /// How many pointers were followed, if all led to boxes.
    pub boxes: Option<usize>,
}

impl Heap {
    /// An alias of a new box.
    pub(crate) fn new_box(
        &mut self,
        content: Value,
        cell: CellId,
        level: Level,
    ) -> Result<Value, OutOfMemory> {
        self.object::<BOX_WORDS>(Kind::Alias, [content.word(), cell.0.into(), level.0 as u64])
    }

    /// A pointer to the element whose subscript is nearest to `subscript`.
    pub fn point_to_item(&mut self, array: Value, subscript: f64) -> Result<Value, Fault> {
        // Giving the array its storage is an admission already.
        let had_storage =
            Array::of(array).is_some_and(|array| !self.stored_subscripts(array).is_empty());
        let (word, subscript) = self.item_word(array, subscript)?;
        if had_storage {
            self.admit()?;
        }
        let fields: [_; ITEM_POINTER_WORDS] = [array.word(), subscript as u64, word as u64];
        Ok(self.object(Kind::ItemPointer, fields)?)
    }

    /// `None` unless it is a pointer or an alias.
    pub fn pointee(&self, pointer: Value) -> Option<Pointee> {
        let field = |field| self.field(pointer, field);
        match pointer.kind() {
            Kind::Pointer | Kind::Alias => {
                Some(Pointee::Variable(CellId(field(CELL) as u32), Level(field(LEVEL) as usize)))
            }
            Kind::ItemPointer => {
                let array = Array::of(Value::from_word(field(ARRAY)))?;
                Some(Pointee::Item(array, field(SUBSCRIPT) as i64))
            }
            _ => None,
        }
    }

    /// The word of the heap that it points to, which tells one place from all others.
    #[inline]
    pub fn place(&self, pointer: Value) -> Option<usize> {
        if pointer.is(Kinds::BOXES) {
            Some(pointer.start() + CONTENT)
        } else {
            pointer.is(Kind::ItemPointer).then(|| self.field(pointer, ITEM_WORD) as usize)
        }
    }

    /// What is in the place that it points to.
    #[inline]
    pub fn content(&self, pointer: Value) -> Option<Value> {
        self.place(pointer).map(|word| self.at(word))
    }

    /// Does nothing, and says so, unless it is a pointer or an alias.
    #[inline]
    pub fn set_content(&mut self, pointer: Value, content: Value) -> bool {
        self.place(pointer).map(|word| self.set_at(word, content)).is_some()
    }

    #[inline]
    pub(crate) fn at(&self, word: usize) -> Value {
        Value::from_word(self.arena.words[word])
    }

    #[inline]
    pub(crate) fn set_at(&mut self, word: usize, content: Value) {
        self.arena.words[word] = content.word();
    }

    /// The last pointer of the chain that starts with `value`, and what that points to. For any
    /// other value, both are the value itself.
    pub fn follow(&self, value: Value) -> Result<(Value, Value), Fault> {
        self.chain(value).map(|chain| (chain.last, chain.content))
    }

    #[inline]
    pub(crate) fn chain(&self, value: Value) -> Result<Chain, Fault> {
        let mut chain = Chain { last: value, content: value, boxes: Some(0) };
        for _ in 0..=self.capacity() {
            let Some(content) = self.content(chain.content) else { return Ok(chain) };
            let boxes = chain.boxes.filter(|_| chain.content.is(Kinds::BOXES));
            chain = Chain { last: chain.content.unaliased(), content, boxes: boxes.map(|n| n + 1) };
        }
        Err(Fault::Control("pointers form a circle"))
    }
}
