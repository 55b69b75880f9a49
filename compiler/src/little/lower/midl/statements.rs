//! MIDL's own statements, and assignment to what it adds.

use lvm_vm::bytecode::{Class, Operand, Seek, Size};

use crate::little::check::{Called, Node, Operation, Type, Typed};
use crate::little::lower::Lowerer;
use crate::little::syntax::ast::{Expr, ExprKind, Extractor, Statement};
use crate::little::syntax::midl::ast::{Bracket, Change, MidlStatement, SetlRoutine};
use crate::source::Span;

/// Makes the new value of a SETL object from the old, which it may update in place.
type Changing<'c, 'l> = &'c mut dyn FnMut(&mut Lowerer<'l>, Operand) -> Operand;

impl<'l> Lowerer<'l> {
    pub(in crate::little::lower) fn midl_statement(
        &mut self,
        statement: &MidlStatement,
        opener: &Statement,
    ) {
        let span = opener.span;
        match statement {
            MidlStatement::Declare(declared, stacking) => {
                for (ident, written) in declared {
                    match self.check.written_type(written) {
                        Some(of_type) => self.declare(ident, of_type, *stacking),
                        None => _ = self.check.scope.already_reported.insert(ident.name.clone()),
                    }
                }
            }
            MidlStatement::Type(..) => self.check.pass_type(),
            MidlStatement::Expect(functions) => {
                functions.iter().for_each(|(ident, written)| self.check.expect(ident, written))
            }
            MidlStatement::Update { target, change, member } => {
                let (target, member) = (self.check.updated(target), self.check.member(member));
                let routine = if *change == Change::With { "midl.with" } else { "midl.less" };
                self.update_by(&target, SetlRoutine(routine), &member, span);
            }
            MidlStatement::Drop(dropped) => self.drop_entries(dropped),
            MidlStatement::GoBy(index, labels) => self.go_by(index, labels, span),
            MidlStatement::For(variable, source) => self.open_for(variable, source, opener),
        }
    }

    pub(in crate::little::lower) fn called(&mut self, called: Called, span: Span) {
        match called {
            Called::Subroutine(call @ Typed { node: Node::Call(..), .. }) => {
                self.call_function(&call, Class::Word);
            }
            Called::Subroutine(_) => {}
            Called::Function(call) => _ = self.object(&call),
            Called::Update(target, routine, argument) => {
                self.update_by(&target, routine, &argument, span)
            }
        }
    }

    fn update_by(
        &mut self,
        target: &Typed,
        SetlRoutine(routine): SetlRoutine,
        argument: &Typed,
        span: Span,
    ) {
        // Updating a part removes it from its container. The argument may be that container, so it is
        // marked as shared.
        let is_kept = routine == "midl.with" || target.calls || part_of_object(target).is_some();
        let argument = if is_kept { self.stored(argument) } else { self.object(argument) };
        let target = self.hold_target(target);
        if let Some((map, on_pair)) = change_of_one_pair(&target, routine) {
            return self
                .update(map, &mut |this, map| this.on_part(on_pair, &target, map, Some(argument)));
        }
        self.update(&target, &mut |this, old| {
            this.at(span);
            this.call_library(routine, Class::Value, &[old, argument])
        });
    }

    /// Applies `change` to `target`, which must come from [`Self::hold_target`].
    fn update(&mut self, target: &Typed, change: Changing<'_, 'l>) {
        let Some((whole, [read, write])) = part_of_object(target) else {
            let old = self.object(target);
            let new = change(self, old);
            return self.store_object(target, new);
        };
        let read = if read == "midl.apply" { "midl.take" } else { read };
        self.update(whole, &mut |this, whole| {
            let part = this.on_part(read, target, whole, None);
            let part = change(this, part);
            this.on_part(write, target, whole, Some(part))
        });
    }

    /// Calls a routine with the operands of `part`, using `whole` as the containing object.
    fn on_part(
        &mut self,
        routine: &str,
        part: &Typed,
        whole: Operand,
        new: Option<Operand>,
    ) -> Operand {
        let mut arguments = match part.as_midl() {
            Some((Operation::Slice, [first, count, _])) => {
                vec![self.object(first), self.object(count), whole]
            }
            Some((_, [_, argument])) => vec![whole, self.object(argument)],
            _ => Vec::new(),
        };
        arguments.extend(new);
        self.at(part.span);
        self.call_library(routine, Class::Value, &arguments)
    }

    pub(super) fn store_object(&mut self, target: &Typed, value: Operand) {
        match (&target.node, part_of_object(target)) {
            (Node::Invalid, _) => {}
            (Node::Variable(var), _) => self.write_variable(var, value),
            (_, Some(_)) => {
                let target = self.hold_target(target);
                let Some((whole, [_, write])) = part_of_object(&target) else { return };
                self.update(whole, &mut |this, whole| {
                    this.on_part(write, &target, whole, Some(value))
                });
            }
            _ => {
                let spot = self.spot(target, Seek::Make);
                self.set(spot, target.type_of(), value);
            }
        }
    }

    /// Evaluates the subexpressions of a MIDL target now, and returns a target that uses those values.
    pub(in crate::little::lower) fn hold_form(
        &mut self,
        operation: &Operation,
        operands: &[Typed],
    ) -> Node {
        let is_whole = |position: usize| match operation {
            Operation::Component(_) | Operation::Applied(_) | Operation::Qualified => position == 0,
            Operation::Slice => position == 2,
            _ => false,
        };
        let mut held = operands.to_vec();
        let order: Vec<usize> = if *operation == Operation::Slice {
            vec![0, 1, 2]
        } else {
            (0..held.len()).rev().collect()
        };
        for position in order {
            held[position] = if is_whole(position) {
                self.hold_target(&held[position])
            } else {
                self.hold(&held[position])
            };
        }
        Node::Midl(Box::new(operation.clone()), held)
    }

    /// The right side is computed first, and then the target is found.
    pub(in crate::little::lower) fn assign_form(&mut self, target: &Typed, source: &Typed) {
        self.with_row_of(target, source, |this| this.assign_found(target, source));
    }

    fn assign_found(&mut self, target: &Typed, source: &Typed) {
        let source = &*self.steady(source, target.calls);
        match (target.type_of(), &target.node) {
            (_, Node::Extract(extractor, of)) => {
                self.assign_within(extractor, of, source, target.span)
            }
            (structure @ Type::Structure(_), _) => {
                let (from, to) = (self.row(source, Seek::Find), self.row(target, Seek::Make));
                self.at(target.span);
                self.copy_row(to, from, structure);
            }
            (plain @ (Type::Bits(_) | Type::Real), _) => {
                let a = if target.size > Size::REGISTER {
                    self.reference(source)
                } else {
                    self.value(source).operand
                };
                let spot = self.spot(target, Seek::Make);
                self.set(spot, plain, a);
            }
            _ => {
                let value = match source.as_midl() {
                    Some((Operation::Arithmetic(operation), operands @ [left, right]))
                        if !right.calls && left.is_same_as(target) =>
                    {
                        self.calculate(*operation, operands, true, source.span)
                    }
                    _ => self.stored(source),
                };
                self.store_object(target, value);
            }
        }
    }

    /// Assigns part of a field by updating a copy and storing it back.
    fn assign_within(
        &mut self,
        extractor: &Extractor<Typed>,
        of: &Typed,
        source: &Typed,
        span: Span,
    ) {
        let (source, extractor) = (self.hold(source), extractor.map(|operand| self.hold(operand)));
        let of = self.hold_target(of);
        let copy = match extractor {
            Extractor::Field { .. } | Extractor::Length if of.size <= Size::REGISTER => {
                self.hold(&of)
            }
            _ => Typed::new(Node::HeldInMemory(self.copy_of(&of)), of.size, of.mode, of.span),
        };
        self.assign_part(&extractor, &copy, &source, span);
        self.assign_form(&of, &copy);
    }

    fn drop_entries(&mut self, dropped: &Expr) {
        let typed = self.check.single(dropped);
        if typed.is_table_row() && matches!(dropped.kind, ExprKind::Apply(..)) {
            self.row(&typed, Seek::Drop);
        } else if let Some(Type::Map(..)) = typed.managed {
            self.object(&Typed::midl(
                Operation::Routine("midl.clear"),
                vec![typed],
                Type::Null,
                dropped.span,
            ));
        } else {
            self.check.mismatch(&typed, "a maptable, with or without a key,");
        }
    }
}

/// If `routine` adds a member to `F{X}` or removes one, returns the map and the equivalent routine on one
/// pair.
fn change_of_one_pair<'t>(target: &'t Typed, routine: &str) -> Option<(&'t Typed, &'static str)> {
    match (target.as_midl()?, routine) {
        ((Operation::Applied(Bracket::Curly), [map, _]), "midl.with") => {
            Some((map, "midl.with_pair"))
        }
        ((Operation::Applied(Bracket::Curly), [map, _]), "midl.less") => {
            Some((map, "midl.less_pair"))
        }
        _ => None,
    }
}

/// The SETL object that `typed` is a part of, and the routines that read and replace that part.
fn part_of_object(typed: &Typed) -> Option<(&Typed, [&'static str; 2])> {
    match typed.as_midl()? {
        (Operation::Applied(bracket), [whole, _]) => Some((whole, Bracket::routines(*bracket))),
        (Operation::Slice, [.., whole]) => Some((whole, ["midl.slice", "midl.splice"])),
        _ => None,
    }
}
