//! Pointers, and chains of them.
//!
//! A variable lives in its cell until something points to it. That incarnation then moves to a heap
//! box. So a pointer never refers to a cell or to the scope stack, and compiled code can keep cells
//! in registers regardless of pointers.

use super::array::{self, Array};
use super::budget::OutOfMemory;
use super::heap::Heap;
use super::scopes::Level;
use super::value::{Kind, Kinds, Value};
use crate::bytecode::CellId;
use crate::semantics::Fault;

pub(super) const CONTENT: usize = 0;
pub(super) const CELL: usize = 1;
const LEVEL: usize = 2;
pub(super) const BOX_WORDS: usize = 3;

const ARRAY: usize = 0;
const SUBSCRIPT: usize = 1;
pub(super) const ITEM_WORD: usize = 2;
pub(super) const ITEM_POINTER_WORDS: usize = 3;

/// A chain longer than this is followed with path compression. Each level of a recursion may add a link.
const SHORT_CHAIN: usize = 8;

/// What a pointer points to.
#[derive(Clone, Copy, Debug)]
pub enum Pointee {
    /// The incarnation of a cell that the block at this level made.
    Variable(CellId, Level),
    Item(Array, i64),
}

/// Where a chain of pointers ends.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    /// The last pointer, or the starting value if that is not a pointer.
    pub last: Value,
    pub content: Value,
}

impl Heap {
    /// Allocates a box, and returns an alias of it.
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
        // `item_word` calls `admit` itself when it allocates the array's storage.
        let had_storage =
            Array::of(array).is_some_and(|array| !self.stored_subscripts(array).is_empty());
        let (word, subscript) = self.item_word(array, subscript)?;
        if had_storage {
            self.admit()?;
        }
        Ok(self.item_pointer([array.word(), subscript as u64, word as u64])?)
    }

    pub(crate) fn item_pointer(
        &mut self,
        fields: [u64; ITEM_POINTER_WORDS],
    ) -> Result<Value, OutOfMemory> {
        self.object(Kind::ItemPointer, fields)
    }

    /// If `alias` is a box that holds an array with storage, returns the index and contents of each
    /// heap word that is read to reach the elements.
    pub(crate) fn boxed_array_words(&self, alias: Value) -> Option<[(usize, u64); 4]> {
        let held = self.content(alias).filter(|_| alias.is(Kind::Alias))?;
        Array::of(held).filter(|&array| !self.stored_subscripts(array).is_empty())?;
        let [lower, usable, origin] =
            [array::LOWER, array::USABLE, array::ORIGIN].map(|field| held.start() + field);
        Some(
            [alias.start() + CONTENT, lower, usable, origin]
                .map(|word| (word, self.arena.words[word])),
        )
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

    /// The index of the heap word that `pointer` points to, which identifies its target.
    #[inline]
    pub fn place(&self, pointer: Value) -> Option<usize> {
        if pointer.is(Kinds::BOXES) {
            Some(pointer.start() + CONTENT)
        } else {
            pointer.is(Kind::ItemPointer).then(|| self.field(pointer, ITEM_WORD) as usize)
        }
    }

    /// The value that `pointer` points to.
    #[inline]
    pub fn content(&self, pointer: Value) -> Option<Value> {
        self.place(pointer).map(|word| self.at(word))
    }

    /// Stores `content` through `pointer`. Returns `false`, and does nothing, if that is not a
    /// pointer or an alias.
    #[inline]
    pub fn set_content(&mut self, pointer: Value, content: Value) -> bool {
        let Some(word) = self.place(pointer) else { return false };
        if self.at(word).is(Kinds::INDIRECT) {
            self.chain_cache.take();
        } else if !content.is(Kind::Number)
            && let Some(Pointee::Item(array, subscript)) = self.pointee(pointer)
        {
            self.end_numbers_at(array, subscript);
        }
        self.set_at(word, content);
        true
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
        let mut chain = Chain { last: value, content: value };
        for _ in 0..SHORT_CHAIN {
            let Some(content) = self.content(chain.content) else { return Ok(chain) };
            chain = Chain { last: chain.content.unaliased(), content };
        }
        self.rest_of_chain(chain)
    }

    #[inline(never)]
    fn rest_of_chain(&self, mut chain: Chain) -> Result<Chain, Fault> {
        let (mut chain_cache, mut passed) = (self.chain_cache.borrow_mut(), Vec::new());
        for _ in 0..=self.capacity() {
            let mut link = chain.content;
            if link.is(Kinds::BOXES) {
                passed.push(link.start());
                link = chain_cache.get(&link.start()).copied().unwrap_or(link);
            } else {
                chain_cache.extend(passed.drain(..).map(|start| (start, chain.last)));
            }
            let Some(content) = self.content(link) else { return Ok(chain) };
            chain = Chain { last: link.unaliased(), content };
        }
        Err(Fault::Control("pointers form a circle"))
    }
}
