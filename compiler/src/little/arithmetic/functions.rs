//! The standard functions.

use lvm_vm::bytecode::{Class, Op, Relation, WideOperation};

use super::{FULL, Value, ZERO};
use crate::ir::{Builder, Test};
use crate::little::check::Intrinsic;

impl Builder {
    fn magnitude(&mut self, x: Value) -> Value {
        let number = self.signed(x);
        let width = self.machine.word;
        let negated =
            |ir: &mut Self| ir.word(|result| Op::Sub { result, a: ZERO, b: number, width });
        Value::new(
            self.choose(Class::Word, Test::signed(number, Relation::Less, ZERO), negated, |_| {
                number
            }),
            width,
        )
    }

    /// Emits a standard function inline. Returns `None` for one that the library computes.
    pub(in crate::little) fn intrinsic(
        &mut self,
        function: Intrinsic,
        arguments: &[Value],
    ) -> Option<Value> {
        let (x, y, width) = (arguments[0], arguments[arguments.len() - 1], self.machine.word);
        let (a, b) = (x.operand, y.operand);
        let zero = Value::new(ZERO, width);
        let real = match function {
            Intrinsic::Library(_) => return None,
            Intrinsic::Iabs => return Some(self.magnitude(x)),
            Intrinsic::Mod => {
                return Some(self.divide(x, y, |result, a, b, width| Op::Rem {
                    result,
                    a,
                    b,
                    width,
                }));
            }
            Intrinsic::Idim => {
                let greater = self.compare(x, Relation::Greater, y);
                return Some(Value::new(
                    self.choose(Class::Word, greater, |ir| ir.subtract(x, y).operand, |_| ZERO),
                    width,
                ));
            }
            Intrinsic::Isign => {
                let (sign, magnitude) = (self.signed(y), self.magnitude(x));
                self.require(
                    Test::nonzero(sign),
                    "the second argument of ISIGN must not be zero",
                    &[],
                );
                let negated = |ir: &mut Self| ir.subtract(zero, magnitude).operand;
                let negative = Test::signed(sign, Relation::Less, ZERO);
                return Some(Value::new(
                    self.choose(Class::Word, negative, negated, |_| magnitude.operand),
                    width,
                ));
            }
            Intrinsic::Ifix => {
                let number = self.word(|result| Op::WordFromReal { result, a, width });
                return Some(self.word_of(number));
            }
            Intrinsic::Float => {
                let a = self.signed(x);
                self.real(|result| Op::RealFromWord { result, a })
            }
            Intrinsic::Abs => self.real(|result| Op::RealAbs { result, a }),
            Intrinsic::Sqrt => self.real(|result| Op::RealSqrt { result, a }),
            Intrinsic::Aint => {
                // Adding zero turns the minus zero that -0.5 leaves into zero.
                let whole = self.real(|result| Op::RealTruncate { result, a });
                self.operate_real(WideOperation::Add, whole, ZERO)
            }
            Intrinsic::Amod => {
                let quotient = self.operate_real(WideOperation::Div, a, b);
                let whole = self.real(|result| Op::RealTruncate { result, a: quotient });
                let multiple = self.operate_real(WideOperation::Mul, b, whole);
                let remainder = self.operate_real(WideOperation::Sub, a, multiple);
                self.finite(remainder)
            }
            Intrinsic::Dim => {
                let difference = |ir: &mut Self| ir.operate_real(WideOperation::Sub, a, b);
                let difference = self.choose(
                    Class::Real,
                    Test::Reals(a, b, Relation::Greater),
                    difference,
                    |_| ZERO,
                );
                self.finite(difference)
            }
            Intrinsic::Sign => {
                self.require(
                    Test::Reals(b, ZERO, Relation::Unequal),
                    "the second argument of SIGN must not be zero",
                    &[],
                );
                let magnitude = self.real(|result| Op::RealAbs { result, a });
                let negated = |ir: &mut Self| ir.operate_real(WideOperation::Sub, ZERO, magnitude);
                self.choose(Class::Real, Test::Reals(b, ZERO, Relation::Less), negated, |_| {
                    magnitude
                })
            }
        };
        Some(Value::new(real, FULL))
    }
}
