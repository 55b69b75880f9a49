//! The children of each kind of node in a [`Tree`].

use super::tree::{Node, SCALAR, encoding_of};
use super::{Encoding, Key, Location, Tree, ValueForm};
use crate::bytecode::{BlockKind, Content, FieldNumber, Operand, VariableId, Width};
use crate::runtime::Reference;
use crate::semantics::descriptor::{Referent, Shape, Vector};
use crate::semantics::part::{Addressing, Template};
use crate::semantics::wide;
use crate::values::{Array, Block, Collection, Selection, Value};

impl<'a> Tree<'a> {
    /// How many children it has.
    pub fn child_count(&self) -> u64 {
        let heap = self.state.heap();
        let fields_of = |block| &heap.shape_of(block).0.layout.fields;
        match self.node {
            Node::Elements(at, _) => self.state.program().places()[at.place()].length.into(),
            Node::Words(_, referent) => referent.shape.span().into(),
            Node::Row(block, _) => fields_of(block).len() as u64,
            Node::Repeated(block, _, field) => fields_of(block)[field.index()].count.into(),
            Node::Bits(ref bits, Encoding::Vector { .. }) => {
                Vector::decode(bits[0]).map_or(0, |vector| vector.count.into())
            }
            Node::Bits(ref bits, Encoding::Referent { .. }) => {
                Referent::decode(bits[0]).is_ok().into()
            }
            Node::Bits(ref bits, Encoding::Address { width, store, addressing }) => {
                self.parts(bits[0], width, store, addressing).count() as u64
            }
            Node::Value(value, _) if let Some(array) = Array::of(value) => heap
                .dimensions(array)
                .next()
                .map_or(0, |bounds| bounds.upper().abs_diff(bounds.lower()) + 1),
            Node::Value(value, _) if let Some(collection) = Collection::of(value) => {
                heap.length(collection) as u64
            }
            Node::Value(value, _) if let Some(block) = Block::of(value) => {
                match heap.shape_of(block) {
                    (_, BlockKind::Single, _) => fields_of(block).len() as u64,
                    (_, _, rows) => rows as u64,
                }
            }
            Node::Value(value, _) => heap.content(value).is_some().into(),
            Node::Unavailable | Node::Bits(..) => 0,
        }
    }

    /// The child at `position`, counted from 0.
    pub fn child(&self, position: u64) -> Option<(Key, Self)> {
        if position >= self.child_count() {
            return None;
        }
        let (state, counted) = (self.state, Key::Index(position as i64 + 1));
        Some(match self.node {
            Node::Elements(at, encoding) => {
                let element = state.element_of(at, position + 1)?;
                (counted, Self::of_bits(state, &state.bits_at(element), encoding))
            }
            Node::Words(store, Referent { address, .. }) => {
                let address = address.checked_add(position as u32)?;
                let word = Referent { shape: Shape::whole(1), address };
                (Key::Index(position as i64), Self::of_referent(state, store, word, SCALAR))
            }
            Node::Row(block, row) => self.field(block, row, FieldNumber(position as u16))?,
            Node::Repeated(block, row, field) => {
                (counted, self.repetition(block, row, field, position + 1)?)
            }
            Node::Bits(ref bits, Encoding::Vector { store }) => {
                let vector = Vector::decode(bits[0]).ok()?;
                let index = u64::from(vector.origin) + position;
                (Key::Index(index as i64), self.referent(store, vector.element(index).ok()?))
            }
            Node::Bits(ref bits, Encoding::Referent { store }) => {
                (Key::Target, self.referent(store, Referent::decode(bits[0]).ok()?))
            }
            Node::Bits(ref bits, encoding @ Encoding::Address { width, store, addressing }) => {
                let mut parts = self.parts(bits[0], width, store, addressing);
                let (name, part) = parts.nth(position as usize)?;
                (Key::Field(name.into()), Self::of_bits(state, &[part], encoding))
            }
            Node::Value(value, form) => self.child_of_value(value, form, position)?,
            Node::Unavailable | Node::Bits(..) => return None,
        })
    }

    /// All its children, in order.
    pub fn children(&self) -> impl Iterator<Item = (Key, Self)> + use<'a> {
        let parent = self.clone();
        (0..self.child_count()).map_while(move |position| parent.child(position))
    }

    fn child_of_value(&self, value: Value, form: ValueForm, position: u64) -> Option<(Key, Self)> {
        let (heap, counted) = (self.state.heap(), Key::Index(position as i64 + 1));
        let (key, child) = if let Some(array) = Array::of(value) {
            let subscript = heap.dimensions(array).next()?.lower() + position as i64;
            (Key::Index(subscript), heap.item(array, subscript).unwrap_or(Value::UNDEFINED))
        } else if let Some(collection) = Collection::of(value) {
            (counted, heap.member(collection, position as usize)?)
        } else if let Some(block) = Block::of(value) {
            let (resolved_layout, block_kind, _) = heap.shape_of(block);
            return match (block_kind, &resolved_layout.layout.fields[..]) {
                (BlockKind::Single, _) => self.field(block, 1, FieldNumber(position as u16)),
                // An element that is not a structure is stored as a row with one unnamed field.
                (_, [only]) if only.name.is_empty() => {
                    Some((counted, self.field(block, position + 1, FieldNumber(0))?.1))
                }
                _ => Some((counted, self.with(Node::Row(block, position + 1)))),
            };
        } else {
            (Key::Target, heap.content(value)?)
        };
        Some((key, Self::of_value(self.state, child, form)))
    }

    fn with(&self, node: Node) -> Self {
        Self { state: self.state, node }
    }

    fn field(&self, block: Block, row: u64, number: FieldNumber) -> Option<(Key, Self)> {
        let field = self.state.heap().shape_of(block).0.layout.fields.get(number.index())?;
        let key = if field.name.is_empty() { Key::Target } else { Key::Field(field.name.clone()) };
        match field.count {
            1 => Some((key, self.repetition(block, row, number, 1)?)),
            _ => Some((key, self.with(Node::Repeated(block, row, number)))),
        }
    }

    fn repetition(&self, block: Block, row: u64, field: FieldNumber, repeat: u64) -> Option<Self> {
        let heap = self.state.heap();
        let (resolved_layout, block_kind, _) = heap.shape_of(block);
        let selection = Selection { block_kind, layout: resolved_layout.id, field, row, repeat };
        let found = heap.select(block.value(), selection).ok()?;
        let Content::Bits(size) = found.content else {
            return Some(Self::of_value(self.state, heap.value_at(found)?, ValueForm::Marked));
        };
        let encoding = encoding_of(size, resolved_layout.layout.fields[field.index()].mode);
        Some(match size.width() {
            Some(_) => Self::of_bits(self.state, &[heap.word_at(found)], encoding),
            None => Self::of_bits(self.state, heap.limbs_at(found), encoding),
        })
    }

    /// A descriptor does not say what type its field has, so two words are shown as a pair.
    fn referent(&self, store: VariableId, referent: Referent) -> Self {
        let encoding = if referent.shape.span() == 1 { SCALAR } else { Encoding::Pair };
        Self::of_referent(self.state, store, referent, encoding)
    }

    /// The name and the contents of each defined field that can be reached from `pointer`.
    fn parts(
        &self,
        pointer: u64,
        word: Width,
        store: VariableId,
        addressing: Addressing,
    ) -> impl Iterator<Item = (&'a str, u64)> {
        let (state, program) = (self.state, self.state.program());
        program.module().globals.iter().filter_map(move |global| {
            let (Encoding::Template, Location::Operand(Operand::Static(variable))) =
                (global.encoding, global.location)
            else {
                return None;
            };
            let template = Template(state.bits_at(Reference::to(variable))[0]);
            let field = template.field(Width::of(1), word).ok()?;
            let length = program.place(store).length;
            let address = addressing.address(pointer, template.offset(), length).ok()?;
            Some((&*global.name, wide::read_field(&[state.word_of(store, address)?], field)))
        })
    }
}
