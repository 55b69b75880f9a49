//! The unary and binary operators, and conditions.

use lvm_vm::bytecode::{Arithmetic, Class, Comparison, Op, Operand, Relation};
use lvm_vm::values::Kind;

use super::mention::{Evaluated, TRUE, real};
use super::unit::Lowering;
use crate::ir::{Label, Test};
use crate::lcc::protocol::Helper;
use crate::lcc::syntax::ast::{Binary, Expression, ExpressionKind, Unary};

/// Whether the expression yields a number, whatever the variables hold.
fn is_numeric(expression: &Expression) -> bool {
    match &expression.kind {
        ExpressionKind::Number(_) | ExpressionKind::Unary(Unary::Minus | Unary::Truncate, _) => {
            true
        }
        ExpressionKind::Parenthesised(inner) => is_numeric(inner),
        ExpressionKind::Chain(_, rest) => {
            matches!(rest.last(), Some((Binary::Power | Binary::Arithmetic(_), _)))
        }
        _ => false,
    }
}

/// A relation whose operands have been evaluated.
enum Related {
    Known(Evaluated),
    /// The kinds of these two values are known only at run time.
    Values(Operand, Relation, Operand),
}

impl Lowering<'_> {
    pub fn unary(&mut self, operator: Unary, operand: Evaluated) -> Evaluated {
        match (operator, operand) {
            (Unary::Plus, _) => self.settled(operand),
            (Unary::Minus, _) => {
                let number = self.as_number(operand);
                Evaluated::Number(self.calculate(Arithmetic::Sub, real(0.0), number))
            }
            (Unary::Truncate, _) => {
                let a = self.as_number(operand);
                Evaluated::Number(self.ir.real(|result| Op::RealTruncate { result, a }))
            }
            (Unary::Not, Evaluated::Truth(test)) => Evaluated::Truth(test.negated()),
            (Unary::Not, _) => {
                let bits = self.as_bits(operand);
                Evaluated::Bits(self.exclusive_or(bits, Operand::Const(TRUE)))
            }
        }
    }

    pub fn exclusive_or(&mut self, a: Operand, b: Operand) -> Operand {
        self.ir.word(|result| Op::Xor { result, a, b })
    }

    pub fn chain(&mut self, first: &Expression, rest: &[(Binary, Expression)]) -> Evaluated {
        let start = self.spot(first);
        rest.iter()
            .fold(start, |left, (operator, right)| self.binary(first, left, *operator, right))
    }

    /// `first` is the leftmost operand of the left side, and is used for the span.
    fn binary(
        &mut self,
        first: &Expression,
        left: Evaluated,
        operator: Binary,
        right: &Expression,
    ) -> Evaluated {
        let span = first.span.through(right.span);
        match operator {
            Binary::Arithmetic(_) | Binary::Power => {
                let (a, b) = (self.as_number(left), self.number(right));
                self.at(span);
                Evaluated::Number(match operator {
                    Binary::Arithmetic(operation) => self.calculate(operation, a, b),
                    _ if b == real(2.0) => self.calculate(Arithmetic::Mul, a, a),
                    _ => self.routine("lcc.power", Class::Real, &[a, b]),
                })
            }
            Binary::Relation(relation) => match self.relate(left, relation, right) {
                Related::Known(spot) => spot,
                Related::Values(a, relation, b) => {
                    let result = self.ir.register(Class::Word);
                    self.relate_values(a, relation, b, |this, outcome| {
                        let a = this.as_bits(outcome);
                        this.ir.emit(Op::Move { result, a });
                    });
                    Evaluated::Bits(result)
                }
            },
            Binary::And | Binary::Or | Binary::Equivalent => self.logical(left, operator, right),
            Binary::ShiftLeft | Binary::ShiftRight => {
                let (value, count) = (self.as_plain(left), self.number(right));
                self.at(span);
                let routine = if operator == Binary::ShiftLeft {
                    "lcc.shift_left"
                } else {
                    "lcc.shift_right"
                };
                Evaluated::Plain(self.routine(routine, Class::Value, &[value, count]))
            }
            Binary::Join => {
                let arguments = [self.as_plain(left), self.plain(right)];
                self.at(span);
                Evaluated::Text(self.routine("lcc.join", Class::Value, &arguments))
            }
        }
    }

    fn logical(&mut self, left: Evaluated, operator: Binary, right: &Expression) -> Evaluated {
        let left =
            if let Evaluated::Truth(_) = left { left } else { Evaluated::Bits(self.as_bits(left)) };
        let right = self.spot(right);
        let (a, b, all) = match (left, right) {
            (Evaluated::Truth(a), Evaluated::Truth(b)) => (self.ir.truth(a), self.ir.truth(b), 1),
            _ => (self.as_bits(left), self.as_bits(right), TRUE),
        };
        let bits = match operator {
            Binary::And => self.ir.word(|result| Op::And { result, a, b }),
            Binary::Or => self.ir.word(|result| Op::Or { result, a, b }),
            _ => {
                let difference = self.exclusive_or(a, b);
                self.exclusive_or(difference, Operand::Const(all))
            }
        };
        if all == 1 { Evaluated::Truth(Test::nonzero(bits)) } else { Evaluated::Bits(bits) }
    }

    fn relate(&mut self, left: Evaluated, relation: Relation, right: &Expression) -> Related {
        if matches!(left, Evaluated::Number(_)) || is_numeric(right) {
            let (a, b) = (self.as_number(left), self.number(right));
            return Related::Known(Evaluated::Truth(Test::Reals(a, b, relation)));
        }
        let (left, right) = (self.settled(left), self.spot(right));
        let sides = [left, self.settled(right)];
        if sides.iter().all(|side| matches!(side, Evaluated::Bits(_) | Evaluated::Truth(_))) {
            let [a, b] = sides.map(|side| self.as_bits(side));
            return Related::Known(match relation.is_order() {
                true => Evaluated::Truth(Test::Words(a, b, Comparison::unsigned(relation))),
                false => {
                    let difference = self.exclusive_or(a, b);
                    self.equality(difference, relation)
                }
            });
        }
        let [a, b] = sides.map(|side| self.fetch(side));
        match sides.iter().all(|side| matches!(side, Evaluated::Plain(_))) {
            true => Related::Values(a, relation, b),
            false => Related::Known(self.relate_by_helper(a, relation, b)),
        }
    }

    fn equality(&mut self, difference: Operand, relation: Relation) -> Evaluated {
        Evaluated::Bits(if relation == Relation::Equal {
            self.exclusive_or(difference, Operand::Const(TRUE))
        } else {
            difference
        })
    }

    fn relate_by_helper(&mut self, a: Operand, relation: Relation, b: Operand) -> Evaluated {
        if relation.is_order() {
            return Evaluated::Truth(Test::Reals(
                self.help(Helper::Order, &[a, b]),
                real(0.0),
                relation,
            ));
        }
        let difference = self.help(Helper::Difference, &[a, b]);
        self.equality(difference, relation)
    }

    /// Compares two values. `finish` is emitted twice: on the general path, and on the fast path for two
    /// numbers.
    fn relate_values(
        &mut self,
        a: Operand,
        relation: Relation,
        b: Operand,
        finish: impl Fn(&mut Self, Evaluated),
    ) {
        let [one_number, others, numbers, done] = [(); 4].map(|()| self.ir.label());
        let x = self.if_unboxed(a, Kind::Number, one_number);
        self.ir.jump(others);
        self.ir.bind(one_number);
        let y = self.if_unboxed(b, Kind::Number, numbers);
        self.ir.bind(others);
        let outcome = self.relate_by_helper(a, relation, b);
        finish(self, outcome);
        self.ir.jump(done);
        self.ir.bind(numbers);
        finish(self, Evaluated::Truth(Test::Reals(x, y, relation)));
        self.ir.bind(done);
    }

    /// Goes to `otherwise` unless `condition` is true.
    pub fn require(&mut self, condition: &Expression, otherwise: Label) {
        let outcome = match &condition.kind {
            ExpressionKind::Parenthesised(inner) => return self.require(inner, otherwise),
            ExpressionKind::Chain(first, all)
                if let [rest @ .., (Binary::Relation(relation), right)] = &all[..] =>
            {
                let left = self.chain(first, rest);
                match self.relate(left, *relation, right) {
                    Related::Known(spot) => spot,
                    Related::Values(a, relation, b) => {
                        return self.relate_values(a, relation, b, |this, outcome| {
                            this.require_true(outcome, otherwise)
                        });
                    }
                }
            }
            _ => self.spot(condition),
        };
        self.require_true(outcome, otherwise);
    }

    fn require_true(&mut self, spot: Evaluated, otherwise: Label) {
        let test = match self.settled(spot) {
            Evaluated::Truth(test) => test,
            Evaluated::Bits(bits) => Test::nonzero(bits),
            Evaluated::Plain(value) => {
                let (is_logic, done) = (self.ir.label(), self.ir.label());
                let bits = self.if_unboxed(value, Kind::Bits, is_logic);
                self.require_true(Evaluated::Text(value), otherwise);
                self.ir.jump(done);
                self.ir.bind(is_logic);
                self.require_true(Evaluated::Bits(bits), otherwise);
                return self.ir.bind(done);
            }
            other => Test::Reals(self.as_number(other), real(0.0), Relation::Unequal),
        };
        self.ir.branch(test.negated(), otherwise);
    }
}
