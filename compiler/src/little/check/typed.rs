//! Expressions whose names are resolved and whose sizes are known.

use lvm_vm::bytecode::{LinkId, Mode, Operand, Reg, Size, VariableId, WideOperation};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::wide::Limbs;

use super::Intrinsic;
use crate::little::arithmetic::Value;
use crate::little::syntax::ast::{Binary, Constant, Extractor, Unary};
use crate::little::text::Name;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Static(VariableId),
    /// The register that refers to the actual argument, whose size may differ.
    Formal(Reg),
}

/// A declared variable or array.
#[derive(Clone, Debug)]
pub(crate) struct Var {
    pub name: Name,
    pub storage: Storage,
    pub size: Size,
    pub mode: Mode,
    pub is_array: bool,
}

impl Var {
    pub fn reference(&self) -> Operand {
        match self.storage {
            Storage::Static(variable) => Operand::Ref(variable),
            Storage::Formal(reg) => Operand::Reg(reg),
        }
    }

    /// The variable as a direct operand, if it can be one.
    pub fn direct(&self) -> Option<Operand> {
        match self.storage {
            Storage::Static(variable) if !self.is_array && self.size.width().is_some() => {
                Some(Operand::Static(variable))
            }
            _ => None,
        }
    }

    pub fn is_formal(&self) -> bool {
        matches!(self.storage, Storage::Formal(_))
    }
}

#[derive(Clone, Debug)]
pub(in crate::little) struct Typed {
    pub node: Node,
    pub size: Size,
    pub mode: Mode,
    pub span: Span,
    /// Whether it calls a function, which might change any variable.
    pub calls: bool,
}

#[derive(Clone, Debug)]
pub(in crate::little) enum Node {
    /// Stands for an expression whose error has been reported.
    Invalid,
    Constant(Box<Limbs>),
    /// A scalar; or a whole array, as an argument or an item to transfer.
    Variable(Var),
    Element(Var, Box<Typed>),
    /// The value of a variable or element, as opposed to the thing itself.
    Copy(Box<Typed>),
    Call(LinkId, Vec<Typed>),
    Unary(Unary, Box<Typed>),
    Binary(Binary, Box<Typed>, Box<Typed>),
    Extract(Box<Extractor<Typed>>, Box<Typed>),
    Intrinsic(Intrinsic, Vec<Typed>),
    /// The routine that answers a `FILESTAT`, and the file.
    FileStatus(&'static str, Box<Typed>),
    /// A value that has been computed already.
    Held(Value),
    /// A reference to a temporary that has been computed already.
    HeldInMemory(Operand),
}

impl Typed {
    pub fn new(node: Node, size: Size, mode: Mode, span: Span) -> Self {
        let calls = match &node {
            Node::Call(..) => true,
            Node::Element(_, inner)
            | Node::Copy(inner)
            | Node::Unary(_, inner)
            | Node::FileStatus(_, inner) => inner.calls,
            Node::Binary(_, left, right) => left.calls || right.calls,
            Node::Extract(extractor, of) => {
                of.calls || extractor.operands().iter().any(|operand| operand.calls)
            }
            Node::Intrinsic(_, arguments) => arguments.iter().any(|argument| argument.calls),
            Node::Invalid
            | Node::Constant(_)
            | Node::Variable(_)
            | Node::Held(_)
            | Node::HeldInMemory(_) => false,
        };
        Self { node, size, mode, span, calls }
    }

    pub fn invalid(span: Span) -> Self {
        Self::new(Node::Invalid, Size::BIT, Mode::Bits, span)
    }

    pub fn of_constant(constant: Constant, span: Span) -> Self {
        Self::new(Node::Constant(Box::new(constant.bits)), constant.size, constant.mode, span)
    }

    pub fn of_variable(var: Var, span: Span) -> Self {
        Self::new(Node::Variable(var.clone()), var.size, var.mode, span)
    }

    pub fn element(array: Var, index: Typed, span: Span) -> Self {
        Self::new(Node::Element(array.clone(), Box::new(index)), array.size, array.mode, span)
    }

    /// An integer operation, with the size that the language gives its result.
    pub fn operation(
        operation: WideOperation,
        left: Typed,
        right: Typed,
        span: Span,
        machine: &Machine,
    ) -> Self {
        let longer = left.size.max(right.size);
        let size = match operation {
            WideOperation::And | WideOperation::Or | WideOperation::Xor => longer,
            _ if longer <= machine.word.into() => machine.word.into(),
            WideOperation::Div => left.size,
            _ => longer,
        };
        Self::new(
            Node::Binary(Binary::Operate(operation), Box::new(left), Box::new(right)),
            size,
            Mode::Bits,
            span,
        )
    }

    pub fn is_invalid(&self) -> bool {
        matches!(self.node, Node::Invalid)
    }

    pub fn constant(&self) -> Option<Constant> {
        let Node::Constant(bits) = &self.node else { return None };
        Some(Constant { bits: (**bits).clone(), size: self.size, mode: self.mode })
    }

    /// The value, if it is an integer constant that fits 64 signed bits.
    pub fn number(&self, machine: &Machine) -> Option<i64> {
        self.constant()?.number(machine)
    }

    /// The variable that it is, or is an element or part of.
    pub fn variable(&self) -> Option<&Var> {
        match &self.node {
            Node::Variable(var) | Node::Element(var, _) => Some(var),
            Node::Extract(_, of) => of.variable(),
            _ => None,
        }
    }
}
