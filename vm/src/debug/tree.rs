//! Values as trees, for a debugger. Children are found lazily, so an array of millions of elements
//! costs nothing, and a cycle of pointers is simply an infinite tree.

use super::{Encoding, ValueForm};
use crate::bytecode::{BlockKind, Class, FieldNumber, Mode, Size, VariableId, Width};
use crate::runtime::{CallResult, Reference, State};
use crate::semantics::descriptor::{Referent, Vector};
use crate::semantics::part::Template;
use crate::semantics::text::PackedString;
use crate::semantics::wide::{self, Limbs};
use crate::semantics::word;
use crate::values::{Block, Kind, Value};

/// What one node of a [`Tree`] holds, apart from its children.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Datum {
    /// The variable has no storage at this point of the run.
    Unavailable,
    /// An undefined value, or a null pointer or descriptor.
    Undefined,
    Integer(i64),
    /// The second zero of a ones' complement machine.
    MinusZero,
    /// An integer of more than 63 bits. The limbs of its magnitude are least significant first.
    LongInteger {
        is_negative: bool,
        magnitude: Vec<u64>,
    },
    Real(f64),
    /// A bit string or a logic value, with the lowest 64 bits first.
    Bits {
        length: u64,
        limbs: Vec<u64>,
    },
    Text(String),
    /// A procedure, by its name.
    Procedure(String),
    /// A label, an atom or an entry, by its unique number.
    Mark(u64),
    /// Its one child is what it points to.
    Pointer,
    /// Its children are its elements.
    Array,
    Tuple,
    Set,
    /// A structure of the named type. Its children are its fields.
    Record(String),
    /// Its children are its rows, each with its key as the last field.
    Table,
    /// A vector descriptor. Its children are its elements, and `first` is the subscript of the first.
    Vector {
        address: u32,
        element_bits: u32,
        first: u32,
    },
    /// The descriptor of a field that is `bits` long. Its one child is that field.
    Referent {
        address: u32,
        bits: u32,
    },
    /// Two words that are not a valid descriptor.
    Pair(u32, u32),
    /// An L6 field definition: the offset of its word from a pointer, its width, and its shift
    /// within the word.
    Template {
        offset: i64,
        bits: u32,
        shift: u32,
    },
}

/// How a child is reached from its parent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    /// A subscript, or a position counted from 1.
    Index(i64),
    Field(String),
    /// Following a pointer.
    Target,
}

/// A value in a stopped run.
#[derive(Clone)]
pub struct Tree<'a> {
    pub(super) state: &'a State,
    pub(super) node: Node,
}

#[derive(Clone)]
pub(super) enum Node {
    Unavailable,
    Bits(Limbs, Encoding),
    /// A static array.
    Elements(Reference, Encoding),
    /// A field of more than two words, in the array that descriptors point into.
    Words(VariableId, Referent),
    Value(Value, ValueForm),
    /// One row of a block, counted from 1.
    Row(Block, u64),
    /// A repeated field of such a row.
    Repeated(Block, u64, FieldNumber),
}

pub(super) const SCALAR: Encoding = Encoding::Signed(Width::of(32));

pub(super) fn encoding_of(size: Size, mode: Mode) -> Encoding {
    if mode == Mode::Real { Encoding::Real } else { Encoding::Bits(size) }
}

impl<'a> Tree<'a> {
    pub(super) fn unavailable(state: &'a State) -> Self {
        Self { state, node: Node::Unavailable }
    }

    pub(super) fn of_value(state: &'a State, value: Value, form: ValueForm) -> Self {
        Self { state, node: Node::Value(value, form) }
    }

    pub(super) fn of_bits(state: &'a State, bits: &[u64], encoding: Encoding) -> Self {
        let size = if let Encoding::Bits(size) = encoding { size } else { Size::REGISTER };
        Self { state, node: Node::Bits(wide::resize(bits, size), encoding) }
    }

    pub(super) fn of_variable(state: &'a State, at: Reference, encoding: Encoding) -> Self {
        match state.program().places()[at.place()].is_array {
            true => Self { state, node: Node::Elements(at, encoding) },
            false => Self::of_bits(state, &state.bits_at(at), encoding),
        }
    }

    /// A field of the array `store`. `encoding` applies only if the field takes one or two words.
    pub(super) fn of_referent(
        state: &'a State,
        store: VariableId,
        referent @ Referent { shape, address }: Referent,
        encoding: Encoding,
    ) -> Self {
        let word = |offset| state.word_of(store, u64::from(address) + offset);
        let bits = match shape.span() {
            1 => word(0).map(|only| shape.extract(only as u32).into()),
            2 => word(0).zip(word(1)).map(|(first, second)| second << 32 | first),
            _ => return Self { state, node: Node::Words(store, referent) },
        };
        bits.map_or(Self::unavailable(state), |bits| Self::of_bits(state, &[bits], encoding))
    }

    /// The result of a call that the embedder made. A subroutine's result is undefined.
    #[doc(hidden)]
    pub fn of_result(
        state: &'a State,
        CallResult { class, word }: CallResult,
        form: ValueForm,
    ) -> Self {
        match class {
            Class::Word | Class::Real => Self::of_value(state, Value::UNDEFINED, form),
            Class::Value => {
                let given = Value::from_word(word);
                Self::of_value(
                    state,
                    state.heap().follow(given).map_or(given, |(_, end)| end),
                    form,
                )
            }
            Class::Reference => {
                let at = Reference::from_bits(word);
                at.variable().map_or(Self::unavailable(state), |variable| {
                    let variable = &state.program().module().variables[variable.index()];
                    Self::of_variable(state, at, encoding_of(variable.size, variable.mode))
                })
            }
        }
    }

    /// The tagged value, if it is one.
    #[doc(hidden)]
    pub fn as_value(&self) -> Option<Value> {
        if let Node::Value(value, _) = self.node { Some(value) } else { None }
    }

    /// The static array that it is, if it is one.
    #[doc(hidden)]
    pub fn as_static_array(&self) -> Option<VariableId> {
        if let Node::Elements(at, _) = self.node { at.variable() } else { None }
    }

    /// Its characters, if it is a string. Bits that form a valid packed string count as one, even
    /// where [`Self::datum`] shows them as a number, as it does for the empty string.
    pub fn text(&self) -> Option<String> {
        let machine = &self.state.program().module().machine;
        match &self.node {
            Node::Value(value, ValueForm::Word) => {
                Some(self.state.heap().text(value)?.chars().collect())
            }
            Node::Value(value, ValueForm::Marked) => {
                let characters = self.state.heap().text(value)?.chars().map(|it| it as u8);
                Some(machine.charset.shown(&Vec::from_iter(characters)))
            }
            Node::Bits(bits, Encoding::Bits(size)) => {
                let mut characters = Vec::new();
                PackedString::new(bits, *size, machine).ok()?.append_to(&mut characters, machine);
                Some(machine.charset.shown(&characters))
            }
            _ => None,
        }
    }

    /// What this node holds.
    pub fn datum(&self) -> Datum {
        match &self.node {
            Node::Unavailable => Datum::Unavailable,
            Node::Bits(bits, encoding) => self.decode(bits, *encoding),
            Node::Elements(..) | Node::Words(..) | Node::Repeated(..) => Datum::Array,
            Node::Value(value, form) => self.classify(*value, *form),
            Node::Row(block, _) => {
                Datum::Record(self.state.heap().shape_of(*block).0.layout.name.clone())
            }
        }
    }

    fn decode(&self, bits: &[u64], encoding: Encoding) -> Datum {
        let (machine, word) = (&self.state.program().module().machine, bits[0]);
        let pair = Datum::Pair(word as u32, (word >> 32) as u32);
        match encoding {
            Encoding::Real => Datum::Real(f64::from_bits(word)),
            Encoding::Signed(width) | Encoding::Address { width, .. } => {
                Datum::Integer(word::sign_extend(word, width) as i64)
            }
            Encoding::Bits(size) if machine.is_signed(size) => match machine.signed(word) {
                0 if word != 0 => Datum::MinusZero,
                number => Datum::Integer(number),
            },
            Encoding::Bits(size) => match self.text() {
                Some(text) if !text.is_empty() && size > machine.word.into() => Datum::Text(text),
                _ if wide::bit_length(bits) < 64 => Datum::Integer(word as i64),
                _ => Datum::LongInteger { is_negative: false, magnitude: bits.into() },
            },
            Encoding::WordOrPair if word >> 32 == 0 => self.decode(bits, SCALAR),
            Encoding::Value(_) => Datum::Unavailable,
            _ if word == 0 => Datum::Undefined,
            Encoding::WordOrPair | Encoding::Pair => pair,
            Encoding::Vector { .. } => Vector::decode(word).map_or(pair, |vector| Datum::Vector {
                address: vector.address,
                element_bits: vector.bits,
                first: vector.origin,
            }),
            Encoding::Referent { .. } => {
                Referent::decode(word).map_or(pair, |Referent { shape, address }| Datum::Referent {
                    address,
                    bits: shape.width * shape.span(),
                })
            }
            Encoding::Template => {
                let template = Template(word);
                let (offset, bits, shift) = (template.offset(), template.count(), template.shift());
                Datum::Template { offset, bits, shift }
            }
        }
    }

    fn classify(&self, value: Value, form: ValueForm) -> Datum {
        let heap = self.state.heap();
        let datum = match value.kind() {
            Kind::Undefined => Some(Datum::Undefined),
            Kind::Number => value.as_number().map(Datum::Real),
            Kind::Integer | Kind::Long => heap.integer(value).map(|number| {
                i64::try_from(&number).map(Datum::Integer).unwrap_or_else(|_| {
                    let (sign, magnitude) = number.to_u64_digits();
                    Datum::LongInteger { is_negative: sign == num_bigint::Sign::Minus, magnitude }
                })
            }),
            Kind::Bits if form == ValueForm::Word => {
                Some(Datum::Bits { length: 32, limbs: vec![value.payload()] })
            }
            Kind::Bits | Kind::LongBits => heap
                .bit_string(value)
                .map(|(limbs, length)| Datum::Bits { length, limbs: limbs.to_vec() }),
            Kind::Text => self.text().map(Datum::Text),
            Kind::Procedure => value.as_procedure().map(|(unit, _)| {
                Datum::Procedure(self.state.program().unit(unit).unit.name.clone())
            }),
            Kind::Mark => Some(Datum::Mark(value.payload())),
            Kind::ItemPointer | Kind::Pointer | Kind::Alias => Some(Datum::Pointer),
            Kind::Array => Some(Datum::Array),
            Kind::Tuple => Some(Datum::Tuple),
            Kind::Set => Some(Datum::Set),
            Kind::Block => Block::of(value).map(|block| match heap.shape_of(block) {
                (resolved_layout, BlockKind::Single, _) => {
                    Datum::Record(resolved_layout.layout.name.clone())
                }
                (_, BlockKind::Array, _) => Datum::Array,
                (_, BlockKind::Table, _) => Datum::Table,
            }),
        };
        datum.unwrap_or(Datum::Unavailable)
    }
}
