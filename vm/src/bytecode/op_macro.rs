//! Turns the rows of the op table into the `Op` type, its reader and writer, and its visitors.

use super::{
    Arithmetic, BlockKind, Boundary, CellId, Comparison, FieldNumber, ImportId, LayoutId, LinkId,
    ListId, MessageId, Pc, Relation, Role, Seek, Size, TableId, WideOperation, Width,
};
use crate::semantics::descriptor::{Floor, RingEnd, Words};
use crate::semantics::part::Addressing;
use crate::values::{Kind, Kinds};

/// Where control can go after an op.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// To the next instruction.
    Next,
    /// To a target, or to the next instruction.
    Fork,
    /// To a target only.
    Jump,
    /// Out of the frame.
    Leave,
}

/// What an op does beside writing its output operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Nothing: the result depends on the operands alone.
    Pure,
    /// May fail, depending on the operands alone.
    Checked,
    /// Reads through references, and may fail.
    Reads,
    /// Writes through references, and may fail.
    Writes,
    /// Changes what runs next, or runs other code.
    Control,
}

/// One row of the op table.
#[derive(Debug)]
pub struct OpInfo {
    pub number: u8,
    pub name: &'static str,
    pub operands: &'static [(&'static str, Role)],
    pub immediates: &'static [&'static str],
    pub flow: Flow,
    pub effect: Effect,
    pub meaning: &'static str,
}

/// An immediate that is an index into a table, and so must be verified and relocated.
#[derive(Debug)]
pub enum Target<'a> {
    Code(&'a mut Pc),
    Link(&'a mut LinkId),
    Import(&'a mut ImportId),
    List(&'a mut ListId),
    Table(&'a mut TableId),
    Message(&'a mut MessageId),
    Cell(&'a mut CellId),
    Layout(&'a mut LayoutId),
}

/// A value that an instruction carries beside its operands.
pub(super) trait Immediate {
    fn target(&mut self) -> Option<Target<'_>> {
        None
    }
}

impl Immediate for Width {}
impl Immediate for Size {}
impl Immediate for Relation {}
impl Immediate for Comparison {}
impl Immediate for Boundary {}
impl Immediate for WideOperation {}
impl Immediate for Arithmetic {}
impl Immediate for BlockKind {}
impl Immediate for Seek {}
impl Immediate for Addressing {}
impl Immediate for Words {}
impl Immediate for Floor {}
impl Immediate for RingEnd {}
impl Immediate for FieldNumber {}
impl Immediate for Kind {}
impl Immediate for Kinds {}

macro_rules! targets {
    ($($index:ty => $variant:ident),*) => {$(
        impl Immediate for $index {
            fn target(&mut self) -> Option<Target<'_>> {
                Some(Target::$variant(self))
            }
        }
    )*};
}

targets!(
    Pc => Code, LinkId => Link, ImportId => Import, ListId => List, TableId => Table,
    MessageId => Message, CellId => Cell, LayoutId => Layout
);

/// Takes the operands and immediates of an op that is being written to a file.
pub trait Sink<T> {
    fn put(&mut self, part: T);
}

/// Gives the operands and immediates of an op that is being read from a file.
pub trait Source<T> {
    fn take(&mut self) -> Option<T>;
}

macro_rules! op_table {
    ($(
        $(#[doc = $meaning:literal])+
        $number:literal $name:ident
        ($($operand:ident: $role:ident),*) [$($immediate:ident: $kind:ty),*]
        $effect:ident $flow:ident;
    )*) => {
        /// One instruction. `O` is the type of its operands: `Operand` in a module, a memory slot
        /// once loaded, or the operand's value.
        #[derive(Clone, Copy, Debug, PartialEq, Hash)]
        #[repr(u8)]
        pub enum Op<O = Operand> {
            $($(#[doc = $meaning])+ $name { $($immediate: $kind,)* $($operand: O,)* },)*
        }

        enum Row { $($name,)* }

        /// The op table.
        pub static OPS: &[OpInfo] = &[$(OpInfo {
            number: $number,
            name: stringify!($name),
            operands: &[$((stringify!($operand), Role::$role)),*],
            immediates: &[$(stringify!($immediate)),*],
            flow: Flow::$flow,
            effect: Effect::$effect,
            meaning: concat!($($meaning),+),
        },)*];

        impl<O: Copy> Op<O> {
            /// This op's row of the table.
            pub fn info(&self) -> &'static OpInfo {
                &OPS[match self { $(Self::$name { .. } => Row::$name,)* } as usize]
            }

            /// The same instruction with each operand converted, in the order of the table.
            #[inline]
            pub fn map<P>(&self, mut convert: impl FnMut(Role, O) -> P) -> Op<P> {
                match *self {$(
                    Self::$name { $($immediate,)* $($operand,)* } => Op::$name {
                        $($immediate,)*
                        $($operand: convert(Role::$role, $operand),)*
                    },
                )*}
            }

            /// Visits each immediate that is an index into a table.
            pub fn for_each_target(&mut self, mut visit: impl FnMut(Target<'_>)) {
                match self {$(
                    Self::$name { $($immediate,)* .. } => {
                        $(if let Some(target) = $immediate.target() {
                            visit(target);
                        })*
                    }
                )*}
            }

            /// The text of each immediate that is not an index into a table.
            pub fn parameters(&self) -> Vec<String> {
                let mut texts = Vec::new();
                match *self {$(
                    Self::$name { $(mut $immediate,)* .. } => {
                        $(if $immediate.target().is_none() {
                            texts.push($immediate.to_string());
                        })*
                    }
                )*}
                texts
            }
        }

        impl Op {
            /// Gives `sink` the operands and then the immediates, in the order of the table.
            pub fn write_parts<S>(self, sink: &mut S)
            where
                S: Sink<Operand> $($(+ Sink<$kind>)*)*,
            {
                match self {$(
                    Self::$name { $($immediate,)* $($operand,)* } => {
                        $(sink.put($operand);)*
                        $(sink.put($immediate);)*
                    }
                )*}
            }

            /// The op with that number, or `None` if there is no such op or `source` fails.
            pub fn read_parts<S>(number: u8, source: &mut S) -> Option<Self>
            where
                S: Source<Operand> $($(+ Source<$kind>)*)*,
            {
                match number {
                    $($number => Some(Self::$name {
                        $($operand: source.take()?,)*
                        $($immediate: source.take()?,)*
                    }),)*
                    _ => None,
                }
            }
        }
    };
}

pub(super) use op_table;
