//! `FOR` loops. They iterate over a snapshot of a collection, or over the keys that a maptable had at the
//! start.

use lvm_vm::bytecode::{BlockKind, Class, FieldNumber, Literal, Op, Operand, Relation, Width};
use lvm_vm::values::{Kind, Kinds};

use super::rows::{FieldLocation, Row};
use crate::ir::{Label, Test};
use crate::little::arithmetic::Value;
use crate::little::check::{Node, Operation, Type, Typed};
use crate::little::lower::Lowerer;
use crate::little::syntax::ast::{Constant, Expr, Statement};
use crate::source::Span;

/// A loop nested in more groups than this spills its state to a tuple while its body runs. Keeping it in
/// registers across every inner loop would make compile time quadratic in the depth.
const MAX_DEPTH_IN_REGISTERS: usize = 32;
/// The most registers that one loop has.
const PLACES_PER_LOOP: usize = 8;
const ZERO: Operand = Operand::Const(0);

/// The registers of one loop. For a maptable, `batch` has only some of the keys.
#[derive(Clone, Copy)]
struct Iteration {
    batch: Operand,
    index: Operand,
    count: Operand,
    keys: Option<Keys>,
}

#[derive(Clone, Copy)]
struct Keys {
    table: Operand,
    cursor: Operand,
    /// The number of keys in the earlier batches, and the total number of keys.
    done: Operand,
    total: Operand,
}

impl Iteration {
    fn registers(self) -> impl Iterator<Item = Operand> {
        let keys =
            self.keys.map(|Keys { table, cursor, done, total }| [table, cursor, done, total]);
        [self.batch, self.index, self.count].into_iter().chain(keys.into_iter().flatten())
    }
}

impl Lowerer<'_> {
    pub(super) fn open_for(&mut self, variable: &Expr, source: &Expr, opener: &Statement) {
        let (variable, source, span) =
            (self.check.single(variable), self.check.single(source), opener.span);
        let source = match source.managed {
            Some(Type::Object | Type::Null | Type::Map(..)) => source,
            _ => self.check.mismatch(&source, "a maptable or a SETL object"),
        };
        let (whole, quit, has_more) = (self.object(&source), self.ir.label(), self.ir.label());
        self.at(span);
        let iteration = match source.managed {
            Some(Type::Map(..)) => self.over_keys(whole),
            _ => self.over_members(whole),
        };
        let Iteration { batch, index, count, .. } = iteration;
        self.park(iteration);
        let head = self.ir.loop_head();
        self.unpark(iteration);
        self.ir.branch(Test::signed(index, Relation::Less, count), has_more);
        self.next_batch(iteration, has_more);

        let last = match source.managed {
            Some(Type::Map(..)) => Typed::of_constant(Constant::integer(0), span),
            _ if source.is_invalid() => source.clone(),
            _ => Typed::midl(
                Operation::Literal(Literal::Undefined),
                Vec::new(),
                Type::Object,
                variable.span,
            ),
        };
        let variable = match (variable.managed, last.managed) {
            _ if last.is_invalid() => last.clone(),
            (None, None) | (Some(Type::Object), Some(_)) => self.check.assignable(variable),
            (_, None) => self.check.mismatch(&variable, "a LITTLE variable, for the keys,"),
            _ => self.check.mismatch(&variable, "a SETL variable"),
        };
        self.assign(&variable, &last);
        self.ir.jump(quit);
        self.ir.bind(has_more);
        self.at(span);
        self.ir.emit(Op::Add { result: index, a: index, b: Operand::Const(1), width: Width::FULL });
        self.park(iteration);
        let next = self.next_of(source.type_of(), batch, index, span);
        self.assign(&variable, &next);
        self.open_repeating("FOR", (head, quit), opener);
    }

    fn zeroed(&mut self) -> Operand {
        let result = self.ir.register(Class::Word);
        self.ir.emit(Op::Move { result, a: ZERO });
        result
    }

    fn over_members(&mut self, whole: Operand) -> Iteration {
        let batch = self.usually(
            Class::Value,
            |this, unusual| {
                this.require_kind(whole, Kinds::COLLECTIONS, unusual);
                this.ir.emit(Op::MarkShared { a: whole });
                whole
            },
            |this| this.call_library("midl.iterated", Class::Value, &[whole]),
        );
        let count = self.ir.word(|result| Op::Count { result, a: batch });
        Iteration { batch, index: self.zeroed(), count, keys: None }
    }

    /// Starts an iteration over a maptable's keys, with an empty first batch.
    fn over_keys(&mut self, whole: Operand) -> Iteration {
        let [table, batch] =
            [(); 2].map(|()| self.ir.value(Class::Value, |result| Op::Copy { result, a: whole }));
        let cursor = self.call_library("midl.cursor", Class::Value, &[table]);
        let total = self.ir.word(|result| Op::Count { result, a: table });
        let [done, index, count] = [(); 3].map(|()| self.zeroed());
        Iteration { batch, index, count, keys: Some(Keys { table, cursor, done, total }) }
    }

    /// Fetches the next batch of keys and jumps to `has_more`. Falls through if none are left.
    fn next_batch(&mut self, Iteration { batch, index, count, keys }: Iteration, has_more: Label) {
        let Some(Keys { table, cursor, done, total }) = keys else { return };
        let ended = self.ir.label();
        self.ir.emit(Op::Add { result: done, a: done, b: count, width: Width::FULL });
        self.ir.branch(Test::signed(done, Relation::AtLeast, total), ended);
        let a = self.call_library("midl.next_keys", Class::Value, &[table, cursor, done, total]);
        self.ir.emit(Op::Copy { result: batch, a });
        self.ir.emit(Op::Count { result: count, a: batch });
        self.ir.emit(Op::Move { result: index, a: ZERO });
        self.ir.jump(has_more);
        self.ir.bind(ended);
    }

    /// For a deeply nested loop: the tuple that it spills to, and each register with its index there.
    fn parking(&mut self, iteration: Iteration) -> Option<(Operand, Vec<(Operand, Operand)>)> {
        let first =
            PLACES_PER_LOOP * self.procedure.groups.len().checked_sub(MAX_DEPTH_IN_REGISTERS)?;
        let tuple =
            *self.procedure.parked_loops.get_or_insert_with(|| self.ir.register(Class::Value));
        let indexed = |(register, index): (Operand, usize)| {
            (register, self.ir.literal(Literal::Integer(index as i64)))
        };
        Some((tuple, iteration.registers().zip(first + 1..).map(indexed).collect()))
    }

    fn park(&mut self, iteration: Iteration) {
        let Some((tuple, places)) = self.parking(iteration) else { return };
        let exists = self.ir.label();
        self.branch_on_kind(tuple, Kind::Tuple.into(), exists);
        let a = self.ir.literal(Literal::EmptyTuple);
        self.ir.emit(Op::Copy { result: tuple, a });
        self.ir.bind(exists);
        for (a, index) in places {
            let value = match self.ir.unit.class_of(a) {
                Class::Value => a,
                _ => self.ir.value(Class::Value, |result| Op::BoxInteger { result, a }),
            };
            let a = self.call_library("midl.store", Class::Value, &[tuple, index, value]);
            self.ir.emit(Op::Copy { result: tuple, a });
        }
    }

    fn unpark(&mut self, iteration: Iteration) {
        let Some((tuple, places)) = self.parking(iteration) else { return };
        for (result, index) in places {
            let (a, next) =
                (self.call_library("midl.apply", Class::Value, &[tuple, index]), self.ir.label());
            match self.ir.unit.class_of(result) {
                Class::Value => self.ir.emit(Op::Copy { result, a }),
                _ => self.ir.fork(next, |target| Op::Unbox {
                    result,
                    a,
                    kind: Kind::Integer,
                    target,
                }),
            }
            self.ir.bind(next);
        }
    }

    fn next_of(&mut self, source: Type, a: Operand, index: Operand, span: Span) -> Typed {
        let Type::Map(size, entry) = source else {
            let member = self.ir.value(Class::Value, |result| Op::Nth { result, a, index });
            self.mark_shared(member);
            return Typed::midl(Operation::Held(member), Vec::new(), Type::Object, span);
        };
        let field = FieldNumber(
            self.check.midl.types.components(self.check.midl.types.get(entry)).len() as u16,
        );
        let row = Row {
            block: a,
            number: index,
            block_kind: BlockKind::Table,
            layout: self.layout_of(BlockKind::Table, source),
        };
        let key =
            self.get(FieldLocation { row, field, repeat: Operand::Const(1) }, Type::Bits(size));
        let node = size
            .width()
            .map_or(Node::HeldInMemory(key), |width| Node::Held(Value::new(key, width)));
        Typed::of_type(node, Type::Bits(size), span)
    }
}
