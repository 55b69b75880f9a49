//! Expressions whose names are resolved and whose sizes are known.

use lvm_vm::bytecode::{
    CellId, LinkId, Mode, Operand, Reg, Size, TypePath, VariableId, WideOperation, Width,
};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::wide::Limbs;

use super::{Intrinsic, Operation, Type};
use crate::little::arithmetic::Value;
use crate::little::syntax::ast::{Binary, Constant, Extractor, Unary};
use crate::little::text::Name;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Static(VariableId),
    /// The register that refers to the actual argument, whose size may differ.
    Formal(Reg),
    /// A bitstring that is local to each activation. It is kept in the register if it fits.
    Stacked(VariableId, Reg),
    /// A static value.
    Cell(CellId),
    /// A value that is local to each activation.
    Own(Reg),
    /// A copy of the argument, for a formal of one of MIDL's types.
    Given(Reg),
}

impl Storage {
    pub fn is_per_activation(self) -> bool {
        matches!(self, Self::Stacked(..) | Self::Own(_) | Self::Given(_))
    }
}

/// A declared variable or array.
#[derive(Clone, Debug)]
pub(crate) struct Var {
    pub name: Name,
    pub storage: Storage,
    pub size: Size,
    pub mode: Mode,
    /// Its type, if that is one that MIDL adds.
    pub managed: Option<Type>,
    pub is_array: bool,
}

impl Var {
    pub fn type_of(&self) -> Type {
        self.managed.unwrap_or(Type::of_plain(self.size, self.mode))
    }

    /// The variable as a direct operand, if it is a scalar that fits a register and needs no reference.
    pub fn direct(&self) -> Option<Operand> {
        match self.storage {
            _ if self.is_array || self.size > Size::REGISTER => None,
            Storage::Static(variable) => Some(Operand::Static(variable)),
            Storage::Stacked(_, reg) => Some(Operand::Reg(reg)),
            _ => None,
        }
    }

    pub fn is_formal(&self) -> bool {
        matches!(self.storage, Storage::Formal(_) | Storage::Given(_))
    }
}

#[derive(Clone, Debug)]
pub(in crate::little) struct Typed {
    pub node: Node,
    pub size: Size,
    pub mode: Mode,
    /// Its type, if that is one that MIDL adds.
    pub managed: Option<Type>,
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
    /// The value of a variable or element, as an rvalue.
    Copy(Box<Typed>),
    /// A call, with the result type that the linker must check, if any.
    Call(LinkId, Vec<Typed>, Option<Box<TypePath>>),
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
    Midl(Box<Operation>, Vec<Typed>),
}

impl Typed {
    pub fn new(node: Node, size: Size, mode: Mode, span: Span) -> Self {
        let typed = Self { node, size, mode, managed: None, span, calls: false };
        let is_call = matches!(typed.node, Node::Call(..))
            || matches!(typed.as_midl(), Some((Operation::UntypedCall, _)));
        Self { calls: is_call || typed.operands().iter().any(|operand| operand.calls), ..typed }
    }

    pub fn of_type(node: Node, of_type: Type, span: Span) -> Self {
        let (size, mode) = of_type.plain().unwrap_or((Size::REGISTER, Mode::Bits));
        Self { managed: of_type.managed(), ..Self::new(node, size, mode, span) }
    }

    pub fn type_of(&self) -> Type {
        self.managed.unwrap_or(Type::of_plain(self.size, self.mode))
    }

    /// Wraps a 64-bit number. Its size keeps it from being read as a narrower signed word.
    pub fn of_number(number: Operand, span: Span) -> Self {
        Self::new(Node::Held(Value::new(number, Width::FULL)), Size::REGISTER, Mode::Bits, span)
    }

    /// Makes it an rvalue, which cannot be assigned or passed by reference.
    pub fn into_value(self) -> Self {
        let is_place = matches!(self.node, Node::Variable(_) | Node::Element(..))
            || matches!(self.as_midl(), Some((Operation::Qualified, _)));
        let (of_type, span) = (self.type_of(), self.span);
        if is_place { Self::of_type(Node::Copy(Box::new(self)), of_type, span) } else { self }
    }

    pub fn is_whole_array(&self) -> bool {
        matches!(&self.node, Node::Variable(var) if var.is_array)
    }

    pub fn invalid(span: Span) -> Self {
        Self::new(Node::Invalid, Size::BIT, Mode::Bits, span)
    }

    pub fn of_constant(constant: Constant, span: Span) -> Self {
        Self::new(Node::Constant(Box::new(constant.bits)), constant.size, constant.mode, span)
    }

    pub fn of_variable(var: Var, span: Span) -> Self {
        Self::of_type(Node::Variable(var.clone()), var.type_of(), span)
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

    fn operands(&self) -> Vec<&Typed> {
        match &self.node {
            Node::Element(_, inner)
            | Node::Copy(inner)
            | Node::Unary(_, inner)
            | Node::FileStatus(_, inner) => vec![inner],
            Node::Binary(_, left, right) => vec![left, right],
            Node::Extract(extractor, of) => [extractor.operands(), vec![of]].concat(),
            Node::Intrinsic(_, operands) | Node::Midl(_, operands) | Node::Call(_, operands, _) => {
                operands.iter().collect()
            }
            Node::Invalid
            | Node::Constant(_)
            | Node::Variable(_)
            | Node::Held(_)
            | Node::HeldInMemory(_) => Vec::new(),
        }
    }

    /// Whether the two are structurally equal, and yield the same value each time that they are evaluated.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let is_alike = match (&self.node, &other.node) {
            (Node::Constant(a), Node::Constant(b)) => a == b,
            (Node::Variable(a), Node::Variable(b)) | (Node::Element(a, _), Node::Element(b, _)) => {
                a.storage == b.storage
            }
            (Node::Binary(a, ..), Node::Binary(b, ..)) => a == b,
            (Node::Intrinsic(a, _), Node::Intrinsic(b, _)) => a == b,
            (Node::Midl(a, _), Node::Midl(b, _)) => {
                a == b && matches!(**a, Operation::Row(_) | Operation::Component(_))
            }
            _ => false,
        };
        let pairs = || self.operands().into_iter().zip(other.operands());
        is_alike && self.type_of() == other.type_of() && pairs().all(|(a, b)| a.is_same_as(b))
    }

    pub fn contains(&self, part: &Self) -> bool {
        self.is_same_as(part) || self.operands().into_iter().any(|operand| operand.contains(part))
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
