//! The serialised types that all versions of `.lbc` share. They must not change: a version that
//! needs a different encoding declares its own type.

use lvm_vm::codec::Malformed;
use lvm_vm::{bytecode, machine};

use super::form::{Form, Restored, choices, records, unwrapped};

unwrapped! {
    bytecode::CellId as u32;
    bytecode::FileId as u32;
    bytecode::ImportId as u32;
    bytecode::LayoutId as u32;
    bytecode::LinkId as u32;
    bytecode::ListId as u32;
    bytecode::LiteralId as u32;
    bytecode::MessageId as u32;
    bytecode::Pc as u32;
    bytecode::Reg as u32;
    bytecode::TableId as u32;
    bytecode::VariableId as u32;
    bytecode::TypePath as Vec<String>;
}

impl Form<bytecode::Width> for u8 {
    fn of(width: &bytecode::Width) -> Self {
        width.bits() as u8
    }

    fn restore(self) -> Restored<bytecode::Width> {
        bytecode::Width::new(self.into()).ok_or(Malformed("a width is out of range"))
    }
}

impl Form<bytecode::Size> for u32 {
    fn of(size: &bytecode::Size) -> Self {
        size.bits()
    }

    fn restore(self) -> Restored<bytecode::Size> {
        bytecode::Size::new(self.into()).ok_or(Malformed("a size is out of range"))
    }
}

choices! {
    CharSet for machine::CharSet { Ascii, Ebcdic, Display, }
    Negatives for machine::Negatives { TwosComplement, OnesComplement, }
    Mode for bytecode::Mode { Bits, Real, }
    Class for bytecode::Class { Word, Real, Reference, Value, }
    Content for bytecode::Content { Bits(size: u32), Value, }
    Operand for bytecode::Operand {
        Reg(register: u32),
        Static(variable: u32),
        Const(bits: u64),
        Ref(variable: u32),
        Cell(cell: u32),
        Literal(literal: u32),
    }
    Literal for bytecode::Literal {
        Number(number: f64),
        Bits(bits: u32),
        Text(text: String),
        Undefined,
        Procedure(link: u32),
        Mark(payload: u64),
        Integer(number: i64),
        EmptyTuple,
        EmptySet,
    }
}

records! {
    Machine for machine::Machine {
        word: u8,
        pointer: u8,
        character: u8,
        string_length: u8,
        string_origin: u8,
        charset: CharSet,
        negatives: Negatives,
    }
    SourceText for bytecode::SourceText { name: String, text: String, }
    Site for bytecode::Site { file: u32, line: u32, column: u32, length: u32, step: u32, }
    Fill for bytecode::Fill { first: u32, count: u32, value: Vec<u64>, }
    Start for bytecode::Start {
        cell: u32,
        object: Option<u32>,
        array: Option<(u32, u32)>,
        is_boxed: bool,
    }
    Signature for bytecode::Signature { parameters: Vec<Class>, result: Class, }
    Import for bytecode::Import { name: String, signature: Signature, }
    Shape for bytecode::Shape { size: u32, is_array: bool, }
    Entry for bytecode::Entry { pc: u32, blocks: u32, key: u64, name: String, }
    Excerpt for bytecode::Excerpt { step: u32, text: String, }
    Interface for bytecode::Interface { parameters: Vec<Vec<String>>, result: Option<Vec<String>>, }
}
