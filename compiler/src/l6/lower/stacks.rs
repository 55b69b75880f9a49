//! The stacks of field contents and of field definitions. The height is updated last, so a tuple that fails
//! leaves its stack unchanged.

use lvm_vm::bytecode::{Class, Op, Operand, Relation, Width};

use super::data::ONE;
use super::lines::Lowerer;
use crate::ir::Test;
use crate::l6::protocol::Stack;
use crate::l6::syntax::Item;

impl Lowerer<'_, '_> {
    fn word_of(&mut self, stack: Stack, depth: Operand) -> Operand {
        self.ir.value(Class::Reference, |result| Op::Incarnation {
            result,
            of: Operand::Ref(stack.words),
            depth,
        })
    }

    fn word_at(&mut self, stack: Stack, depth: Operand) -> Operand {
        let from = self.word_of(stack, depth);
        self.ir.word(|result| Op::Load { result, from, width: Width::FULL })
    }

    fn group_size(&mut self, count: &Item, members: usize) -> Operand {
        let count = self.value(count);
        let count = self.signed(count);
        let message = format!(
            "the count is {{}}, but it must be from 0 to the number of arguments, {members}"
        );
        self.ir.require(Test::below(count, members as u64 + 1), &message, &[count]);
        count
    }

    /// Calls `visit` for each of the first `count` members, with its stack position: `base` plus its index.
    fn each_member<T>(
        &mut self,
        members: &[T],
        count: Operand,
        base: Operand,
        visit: impl Fn(&mut Self, &T, Operand),
    ) {
        let done = self.ir.label();
        for (index, member) in (0..).zip(members) {
            let is_beyond = Test::below(count, index + 1);
            if is_beyond.outcome() == Some(true) {
                break;
            }
            self.ir.branch(is_beyond, done);
            let depth = if index == 0 { base } else { self.add(base, Operand::Const(index)) };
            visit(self, member, depth);
        }
        self.ir.bind(done);
    }

    pub(super) fn push<T>(
        &mut self,
        stack: Stack,
        count: &Item,
        members: &[T],
        read: impl Fn(&mut Self, &T) -> Operand,
    ) {
        let (count, height) =
            (self.group_size(count, members.len()), Operand::Static(stack.height));
        self.each_member(members, count, height, |this, member, depth| {
            let (value, to) = (read(this, member), this.word_of(stack, depth));
            this.ir.emit(Op::Store { to, value });
        });
        let last = self.add(height, count);
        let (to, a) = (self.word_of(stack, last), self.add(last, ONE));
        self.ir.emit(Op::Store { to, value: count });
        self.ir.emit(Op::Move { result: height, a });
    }

    pub(super) fn pop<T>(
        &mut self,
        stack: Stack,
        count: &Item,
        members: &[T],
        write: impl Fn(&mut Self, &T, Operand),
    ) {
        let (count, height) =
            (self.group_size(count, members.len()), Operand::Static(stack.height));
        self.ir.require(Test::nonzero(height), &format!("the {} is empty", stack.name), &[]);
        let last = self.subtract(height, ONE);
        let saved = self.word_at(stack, last);
        let message =
            format!("{{}} items are wanted, but the top group of the {} has only {{}}", stack.name);
        self.ir.require(Test::signed(count, Relation::AtMost, saved), &message, &[count, saved]);
        let base = self.subtract(last, saved);
        self.each_member(members, count, base, |this, member, depth| {
            let value = this.word_at(stack, depth);
            write(this, member, value);
        });
        self.ir.emit(Op::Move { result: height, a: base });
    }
}
