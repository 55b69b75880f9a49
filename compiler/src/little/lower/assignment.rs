//! Assignment to variables, elements and their parts.

use lvm_vm::bytecode::{Boundary, Op, Operand, Size};

use super::Lowerer;
use super::reference::is_scalar_formal;
use crate::little::check::{Node, Typed};
use crate::little::syntax::ast::Extractor;
use crate::source::Span;

impl Lowerer<'_> {
    /// Evaluates the subscript and positions of `target` now, and returns a target that uses those values.
    pub(super) fn hold_target(&mut self, target: &Typed) -> Typed {
        let node = match &target.node {
            Node::Element(array, index) => Node::Element(array.clone(), Box::new(self.hold(index))),
            Node::Extract(extractor, of) => {
                let extractor = extractor.map(|operand| self.hold(operand));
                Node::Extract(Box::new(extractor), Box::new(self.hold_target(of)))
            }
            Node::Midl(operation, operands) => self.hold_form(operation, operands),
            other => other.clone(),
        };
        Typed::of_type(node, target.type_of(), target.span)
    }

    pub(super) fn assign(&mut self, target: &Typed, source: &Typed) {
        let whole = if let Node::Extract(_, of) = &target.node { of } else { target };
        if target.is_invalid() {
            return;
        } else if whole.managed.is_some() || whole.as_midl().is_some() {
            return self.assign_form(target, source);
        } else if target.calls || source.calls {
            let (target, source) = (self.hold_target(target), self.hold(source));
            return self.assign(&target, &source);
        }
        match &target.node {
            Node::Extract(extractor, of) => self.assign_part(extractor, of, source, target.span),
            Node::Variable(_) | Node::Element(..) => self.assign_whole(target, source),
            _ => {}
        }
    }

    fn assign_whole(&mut self, target: &Typed, source: &Typed) {
        let Some(width) = target.size.width() else { return self.assign_long(target, source) };
        let op = match &target.node {
            Node::Element(array, index) => {
                let index = self.number(index);
                Op::StoreElement {
                    array: self.reference_to(array),
                    index,
                    value: self.value(source).operand,
                }
            }
            _ => {
                let value = self.value(source);
                let value = self.ir.resized(value, width).operand;
                match target.variable().and_then(|var| var.direct()) {
                    Some(result) => Op::Move { result, a: value },
                    None => Op::Store { to: self.whole(target), value },
                }
            }
        };
        self.at(target.span);
        self.ir.emit(op);
    }

    fn assign_long(&mut self, target: &Typed, source: &Typed) {
        let to = self.whole(target);
        if is_scalar_formal(target) && source.size > target.size {
            let a = self.reference(source);
            self.ir.emit(Op::WideCopy { to, a, size: target.size });
        } else {
            self.store_value(to, source);
        }
    }

    pub(super) fn assign_part(
        &mut self,
        extractor: &Extractor<Typed>,
        of: &Typed,
        source: &Typed,
        span: Span,
    ) {
        let op = match self.positions(extractor, false) {
            Extractor::Field { first, count, boundary }
                if of.size <= Size::REGISTER && !is_scalar_formal(of) =>
            {
                return self.assign_register_field(of, (first, count, boundary), source, span);
            }
            Extractor::Field { first, count, boundary } => {
                let whole = self.whole(of);
                let is_short =
                    source.size <= Size::REGISTER || matches!(count, Operand::Const(..=64));
                let value =
                    if is_short { self.value(source).operand } else { self.reference(source) };
                self.at(span);
                return self.emit_on_field(of, whole, |to| match is_short {
                    true => Op::StoreField { to, first, count, value, boundary },
                    false => Op::WideInsert { to, first, count, value, boundary },
                });
            }
            Extractor::Substring { first, count } => {
                Op::Overwrite { to: self.whole(of), first, count, value: self.reference(source) }
            }
            Extractor::Character(index) => {
                Op::StoreChar { to: self.whole(of), index, value: self.value(source).operand }
            }
            Extractor::Length => unreachable!("it has become a field"),
        };
        self.at(span);
        self.ir.emit(op);
        if let (Node::Variable(var), Op::Overwrite { to, .. } | Op::StoreChar { to, .. }) =
            (&of.node, op)
        {
            self.take_back(var, to);
        }
    }

    fn assign_register_field(
        &mut self,
        of: &Typed,
        field: (Operand, Operand, Boundary),
        source: &Typed,
        span: Span,
    ) {
        let ((first, count, boundary), width) = (field, of.size.low_width());
        let of = self.hold_target(of);
        let (value, target) = (self.value(source).operand, self.value(&of).operand);
        self.at(span);
        self.ir.emit(Op::Insert { target, first, count, value, width, boundary });
        if let Node::Element(array, index) = &of.node {
            let (index, array) = (self.number(index), self.reference_to(array));
            self.ir.emit(Op::StoreElement { array, index, value: target });
        }
    }
}
