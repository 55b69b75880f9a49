//! The meaning of what MIDL adds: its types, and the expressions on them.

mod assignment;
mod calls;
mod definitions;
mod expression;
mod operators;
mod selectors;
mod types;

use lvm_vm::bytecode::{BlockKind, FieldNumber, Literal, Operand, Relation, WideOperation};
use rustc_hash::FxHashMap;

pub(in crate::little) use calls::Called;
pub(crate) use types::{Type, Types};

use super::{Node, Typed};
use crate::little::syntax::ast::ProcedureKind;
use crate::little::syntax::midl::ast::{Bracket, Measure, SetlType};
use crate::little::text::Name;
use crate::source::Span;

/// What a MIDL text has defined.
#[derive(Default)]
pub(in crate::little) struct Definitions {
    pub types: Types,
    /// Where each type is defined, if an analysis is being recorded.
    pub type_spans: FxHashMap<Name, Span>,
    /// Every procedure of the text, later ones too.
    procedures: FxHashMap<Name, ProcedureKind>,
    /// The result types that `EXPECT` and `EXTERNAL` have declared.
    expected: FxHashMap<Name, (Type, Span)>,
    /// The result types of the functions defined so far.
    defined: FxHashMap<Name, (Type, Span)>,
}

/// What a node does with its operands.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::little) enum Operation {
    Literal(Literal),
    /// A value that has been computed already, and that may be stored without being marked as shared.
    Held(Operand),
    /// What a pointer, an array or a maptable holds. The second operand is the index or key.
    Row(BlockKind),
    /// A component of a structure. If it is repeated, the second operand is the index.
    Component(FieldNumber),
    /// A cast of the operand to the node's pointer type, with a run-time check if it could fail.
    Qualified,
    /// An allocation. The operand, if any, is an array's length.
    New,
    /// A call of the library. Operands of LITTLE's types are passed as numbers.
    Routine(&'static str),
    SetOf,
    TupleOf,
    Arithmetic(WideOperation),
    /// A comparison of SETL objects.
    Compare(Relation),
    /// Whether two pointers or entries are identical.
    Same,
    /// `.NELT.`
    Size,
    /// Whether the operand, a row of a maptable, exists.
    Defined,
    /// The operands are a SETL object and its argument.
    Applied(Bracket),
    /// `.SUB.`
    Slice,
    ToSetl(SetlType),
    ToBits(Measure, u32),
    /// `.C.`
    Join,
    /// A call through the plain `ENTRY` that is the first operand, whose type is not known yet.
    UntypedCall,
}

impl Typed {
    pub fn midl(operation: Operation, operands: Vec<Typed>, of_type: Type, span: Span) -> Self {
        match operands.iter().any(Self::is_invalid) {
            true => Self::invalid(span),
            false => Self::of_type(Node::Midl(Box::new(operation), operands), of_type, span),
        }
    }

    pub fn as_midl(&self) -> Option<(&Operation, &[Typed])> {
        if let Node::Midl(operation, operands) = &self.node {
            Some((operation, operands))
        } else {
            None
        }
    }
}
