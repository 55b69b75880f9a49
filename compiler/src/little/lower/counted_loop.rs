//! `DO` loops.
//!
//! The end test applies to counter plus step, before truncation to the counter's size. To avoid a wider
//! type, the counter is tested before it is stepped, against a bound one step short of the limit.

use lvm_vm::bytecode::{Class, Mode, Op, Operand, Relation, Size, WideOperation, Width};

use super::Lowerer;
use crate::diagnostic::Code;
use crate::ir::{Label, Test};
use crate::little::check::{Node, Typed};
use crate::little::syntax::ast::{Binary, Constant, Direction, DoLoop, ExprKind};

const BAD_STEP: &str = "the step of a DO loop must be greater than zero, but is {}";

/// What the end of a `DO` loop needs.
pub(super) struct Counting {
    counter: Typed,
    stepped: Typed,
    goes_on: GoesOn,
}

enum GoesOn {
    /// Continue while the counter, as a signed number, has this relation to the bound.
    Words(Relation, Operand),
    /// Continue while this is true. Used for unsigned values longer than a word.
    Long(Box<Typed>),
}

fn comparison(left: &Typed, relation: Relation, right: &Typed) -> Typed {
    let node =
        Node::Binary(Binary::Compare(relation), Box::new(left.clone()), Box::new(right.clone()));
    Typed::new(node, Size::BIT, Mode::Bits, left.span)
}

impl Lowerer<'_> {
    /// Emits the loop's setup, which jumps to `quit` if the loop runs zero times.
    pub(super) fn start_counting(&mut self, header: &DoLoop, quit: Label) -> Counting {
        let (machine, span) = (self.check.machine, header.counter.span);
        let counter = self.counter(header);
        let mut bound = |expr, what| {
            let typed = self.check.integer(expr, what);
            self.hold(&typed)
        };
        let (first, last) = (
            bound(&header.first, "the start of a DO loop"),
            bound(&header.last, "the limit of a DO loop"),
        );
        let step = match &header.step {
            Some(step) => bound(step, "the step of a DO loop"),
            None => Typed::of_constant(Constant::integer(1), span),
        };
        self.procedure.temporaries.retain();
        let stride = self.number(&step);
        self.at(step.span);
        let is_positive = if step.size > machine.word.into() {
            Test::nonzero(stride)
        } else {
            Test::signed(stride, Relation::Greater, Operand::Const(0))
        };
        self.ir.require(is_positive, BAD_STEP, &[stride]);

        let (short_of, operation) = match header.direction {
            Direction::Up => (Relation::Less, WideOperation::Add),
            Direction::Down => (Relation::Greater, WideOperation::Sub),
        };
        self.branch(&comparison(&first, short_of.mirrored(), &last), true, quit);
        let longest = counter.size.max(last.size).max(step.size);
        let goes_on = if longest <= machine.word.into() {
            let last = self.number(&last);
            GoesOn::Words(short_of, self.bound(last, stride, header.direction))
        } else {
            let (high, low) = if header.direction == Direction::Up {
                (&last, &counter)
            } else {
                (&counter, &last)
            };
            let room =
                Typed::operation(WideOperation::Sub, high.clone(), low.clone(), span, &machine);
            let tests = (
                comparison(&counter, short_of, &last),
                comparison(&room, Relation::AtLeast, &step),
            );
            GoesOn::Long(Box::new(Typed::operation(
                WideOperation::And,
                tests.0,
                tests.1,
                span,
                &machine,
            )))
        };
        self.assign(&counter, &first);
        Counting {
            stepped: Typed::operation(operation, counter.clone(), step, span, &machine),
            counter,
            goes_on,
        }
    }

    /// Emits an internal loop that runs `body` for each number from `before + 1` to `last`.
    pub(super) fn count_up(
        &mut self,
        before: Operand,
        last: Operand,
        body: impl FnOnce(&mut Self, Operand),
    ) {
        let (index, done) = (self.ir.register(Class::Word), self.ir.label());
        self.ir.emit(Op::Move { result: index, a: before });
        let head = self.ir.loop_head();
        self.ir.branch(Test::signed(index, Relation::AtLeast, last), done);
        self.ir.emit(Op::Add { result: index, a: index, b: Operand::Const(1), width: Width::FULL });
        body(self, index);
        self.ir.jump(head);
        self.ir.bind(done);
    }

    fn counter(&mut self, header: &DoLoop) -> Typed {
        let counter = self.check.target(&header.counter);
        if counter.is_invalid()
            || (matches!(header.counter.kind, ExprKind::Name(_)) && counter.mode == Mode::Bits)
        {
            return counter;
        }
        self.check.reporter.error(
            Code::BadOperand,
            counter.span,
            "the counter of a DO loop must be a simple integer variable",
        );
        Typed::invalid(counter.span)
    }

    /// The first value of the counter from which a step would pass `last`. It saturates on overflow.
    fn bound(&mut self, last: Operand, step: Operand, direction: Direction) -> Operand {
        let width = Width::FULL;
        let slack = self.ir.word(|result| Op::Sub { result, a: step, b: Operand::Const(1), width });
        if slack == Operand::Const(0) {
            return last;
        }
        let (bound, unwrapped, extreme) = match direction {
            Direction::Up => (
                self.ir.word(|result| Op::Sub { result, a: last, b: slack, width }),
                Relation::AtMost,
                i64::MIN,
            ),
            Direction::Down => (
                self.ir.word(|result| Op::Add { result, a: last, b: slack, width }),
                Relation::AtLeast,
                i64::MAX,
            ),
        };
        if self.check.machine.word < Width::FULL {
            return bound;
        }
        self.ir.choose(
            Class::Word,
            Test::signed(bound, unwrapped, last),
            |_| bound,
            |_| Operand::int(extreme),
        )
    }

    /// Steps the counter, and jumps to `head` unless that was the last trip.
    pub(super) fn end_counting(&mut self, counting: &Counting, head: Label) {
        let last_trip = self.ir.label();
        match &counting.goes_on {
            GoesOn::Words(relation, bound) => {
                let counter = self.number(&counting.counter);
                self.ir.branch(Test::signed(counter, relation.negated(), *bound), last_trip);
            }
            GoesOn::Long(condition) => self.branch(condition, false, last_trip),
        }
        self.assign(&counting.counter, &counting.stepped);
        self.ir.jump(head);
        self.ir.bind(last_trip);
        self.assign(&counting.counter, &counting.stepped);
    }
}
