//! How an op is stored: its number, its operands and its immediates, in the order of the op table.

use bincode::de::Decoder;
use bincode::enc::Encoder;
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};
use lvm_vm::bytecode::{self, Sink, Source};
use lvm_vm::codec::Malformed;
use lvm_vm::semantics::{descriptor, part};
use lvm_vm::values;

use super::form::{Form, Restored, choices, records, unwrapped};
use super::shared::Operand;

unwrapped! {
    bytecode::FieldNumber as u16;
    descriptor::Floor as u32;
}

choices! {
    Relation for bytecode::Relation { Less, Equal, AtMost, Greater, Unequal, AtLeast, }
    Boundary for bytecode::Boundary { Any, OneWord, }
    WideOperation for bytecode::WideOperation { And, Or, Xor, Add, Sub, Mul, Div, }
    Arithmetic for bytecode::Arithmetic { Add, Sub, Mul, Div, Quotient, Remainder, }
    BlockKind for bytecode::BlockKind { Single, Array, Table, }
    Seek for bytecode::Seek { Find, Make, Drop, }
    Words for descriptor::Words { One, Two, }
    RingEnd for descriptor::RingEnd { Front, Rear, BeforeFront, AfterRear, }
    Kind for values::Kind {
        Number, Bits, Text, Undefined, Array, Procedure, Mark, Integer, Block, Tuple, Set, Long, LongBits,
        ItemPointer, Pointer, Alias,
    }
}

records! {
    Comparison for bytecode::Comparison { relation: Relation, signed: bool, width: u8, }
    Kinds for values::Kinds { first: Kind, last: Kind, }
    Addressing for part::Addressing { width: u8, lowest: u8, }
}

/// An operand or an immediate.
trait Part: Sized {
    type Stored: Form<Self> + Encode + Decode<()>;
}

macro_rules! parts {
    ($($($working:ty),+ => $form:ty;)*) => {$($(
        impl Part for $working {
            type Stored = $form;
        }
    )+)*};
}

parts! {
    bytecode::CellId, bytecode::ImportId, bytecode::LayoutId, bytecode::LinkId, bytecode::ListId => u32;
    bytecode::MessageId, bytecode::Pc, bytecode::TableId, bytecode::Size, descriptor::Floor => u32;
    bytecode::Width => u8;
    bytecode::FieldNumber => u16;
    bytecode::Operand => Operand;
    bytecode::Relation => Relation;
    bytecode::Comparison => Comparison;
    bytecode::Boundary => Boundary;
    bytecode::WideOperation => WideOperation;
    bytecode::Arithmetic => Arithmetic;
    bytecode::BlockKind => BlockKind;
    bytecode::Seek => Seek;
    descriptor::Words => Words;
    descriptor::RingEnd => RingEnd;
    part::Addressing => Addressing;
    values::Kind => Kind;
    values::Kinds => Kinds;
}

pub(super) struct Op(bytecode::Op);

impl Form<bytecode::Op> for Op {
    fn of(op: &bytecode::Op) -> Self {
        Self(*op)
    }

    fn restore(self) -> Restored<bytecode::Op> {
        Ok(self.0)
    }
}

/// An encoder or a decoder, and the first error that it has met.
struct Stream<'a, C, E> {
    coder: &'a mut C,
    error: Option<E>,
}

impl<T: Part, E: Encoder> Sink<T> for Stream<'_, E, EncodeError> {
    fn put(&mut self, part: T) {
        self.error = self.error.take().or_else(|| T::Stored::of(&part).encode(self.coder).err());
    }
}

impl<T: Part, D: Decoder> Source<T> for Stream<'_, D, DecodeError> {
    fn take(&mut self) -> Option<T> {
        let part = T::Stored::decode(&mut self.coder.with_context(())).and_then(|stored| {
            stored.restore().map_err(|Malformed(cause)| DecodeError::Other(cause))
        });
        part.map_err(|error| self.error = Some(error)).ok()
    }
}

impl Encode for Op {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        self.0.info().number.encode(encoder)?;
        let mut stream = Stream { coder: encoder, error: None };
        self.0.write_parts(&mut stream);
        stream.error.map_or(Ok(()), Err)
    }
}

impl<Context> Decode<Context> for Op {
    fn decode<D: Decoder>(decoder: &mut D) -> Result<Self, DecodeError> {
        let number = u8::decode(decoder)?;
        let mut stream = Stream { coder: decoder, error: None };
        let op = bytecode::Op::read_parts(number, &mut stream).map(Self);
        op.ok_or_else(|| stream.error.unwrap_or(DecodeError::Other("an op number is unknown")))
    }
}

bincode::impl_borrow_decode!(Op);
