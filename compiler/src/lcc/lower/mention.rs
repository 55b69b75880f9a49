//! Evaluated operands, and their conversion to the kind that the context needs.

use lvm_vm::bytecode::{Arithmetic, CellId, Class, Literal, Op, Operand, Width};
use lvm_vm::values::{Kind, Kinds};

use super::builtins;
use super::unit::Lowering;
use crate::ir::Test;
use crate::lcc::builtin::Builtin;
use crate::lcc::protocol::Helper;

pub(super) const TRUE: u64 = u32::MAX as u64;

pub(super) fn real(number: f64) -> Operand {
    Operand::Const(number.to_bits())
}

/// An operand whose subexpressions have been evaluated. If it is a variable or element, it is still unread.
#[derive(Clone, Copy)]
pub(super) enum Evaluated {
    Cell(CellId),
    Item {
        array: Operand,
        index: Operand,
    },
    /// The result of a call: undefined, a pointer, a procedure or a plain value.
    Given(Operand),
    /// A number, logic value or string.
    Plain(Operand),
    Text(Operand),
    /// An unboxed real.
    Number(Operand),
    /// An unboxed logic value.
    Bits(Operand),
    /// `TRUE` or `FALSE`.
    Truth(Test),
}

impl Lowering<'_> {
    /// What the spot holds, at the end of any chain of pointers.
    pub fn fetch(&mut self, spot: Evaluated) -> Operand {
        match spot {
            Evaluated::Cell(cell) => self.fetch_cell(cell),
            Evaluated::Given(a) => self.value(|result| Op::Fetch { result, a }),
            Evaluated::Item { array, index } => {
                self.value(|result| Op::FetchItem { result, array, index })
            }
            Evaluated::Plain(value) | Evaluated::Text(value) => value,
            Evaluated::Number(Operand::Const(bits)) => {
                self.ir.literal(Literal::Number(f64::from_bits(bits)))
            }
            Evaluated::Number(a) => self.value(|result| Op::BoxReal { result, a }),
            Evaluated::Bits(_) | Evaluated::Truth(_) => match self.as_bits(spot) {
                Operand::Const(bits) => self.ir.literal(Literal::Bits(bits as u32)),
                a => self.value(|result| Op::BoxBits { result, a }),
            },
        }
    }

    /// An undefined name may mean one of the functions that lvm adds.
    fn fetch_cell(&mut self, cell: CellId) -> Operand {
        let a = Operand::Cell(cell);
        let Some(builtin) = Builtin::added(&self.module.module.cells[cell.index()]) else {
            return self.value(|result| Op::Fetch { result, a });
        };
        let (is_undefined, done) = (self.ir.label(), self.ir.label());
        let result = self.if_kind(a, Kind::Undefined, is_undefined);
        self.ir.emit(Op::Fetch { result, a });
        self.ir.jump(done);
        self.ir.bind(is_undefined);
        let link = format!("procedure {}", self.module.module.links.len());
        let function =
            self.ir.literal(Literal::Procedure(builtins::define(self.module, &link, builtin)));
        self.copy(result, function);
        self.ir.bind(done);
        result
    }

    /// Returns a value for the fast path's test of kind, and the spot that the slow path fetches from.
    fn first_look(&mut self, spot: Evaluated) -> (Operand, Evaluated) {
        match spot {
            Evaluated::Cell(cell) => (Operand::Cell(cell), spot),
            Evaluated::Given(value) => (value, spot),
            _ => {
                let value = self.fetch(spot);
                (value, Evaluated::Plain(value))
            }
        }
    }

    fn unboxed(&mut self, spot: Evaluated, kind: Kind, helper: Helper) -> Operand {
        let ((value, spot), done) = (self.first_look(spot), self.ir.label());
        let (result, fetched) = (self.if_unboxed(value, kind, done), self.fetch(spot));
        let a = self.help(helper, &[fetched]);
        self.ir.emit(Op::Move { result, a });
        self.ir.bind(done);
        result
    }

    /// The spot's value if it is of one of `kinds`, or else the result of converting it with `helper`.
    pub fn converted(
        &mut self,
        spot: Evaluated,
        kinds: impl Into<Kinds>,
        helper: Helper,
    ) -> Operand {
        let (value, spot) = self.first_look(spot);
        self.unless_kind(value, kinds, |this, _| {
            let fetched = this.fetch(spot);
            this.help(helper, &[fetched])
        })
    }

    pub fn as_number(&mut self, spot: Evaluated) -> Operand {
        match spot {
            Evaluated::Number(number) => number,
            Evaluated::Bits(_) | Evaluated::Truth(_) => {
                let a = self.as_bits(spot);
                self.ir.real(|result| Op::RealFromWord { result, a })
            }
            _ => self.unboxed(spot, Kind::Number, Helper::Number),
        }
    }

    pub fn as_bits(&mut self, spot: Evaluated) -> Operand {
        match spot {
            Evaluated::Bits(bits) => bits,
            Evaluated::Truth(test) => {
                let b = self.ir.truth(test);
                self.ir.word(|result| Op::Sub {
                    result,
                    a: Operand::Const(0),
                    b,
                    width: Width::of(32),
                })
            }
            Evaluated::Number(a) => {
                let magnitude = self.ir.real(|result| Op::RealAbs { result, a });
                let a = self.calculate(Arithmetic::Remainder, magnitude, real(TRUE as f64 + 1.0));
                self.ir.word(|result| Op::WordFromReal { result, a, width: Width::FULL })
            }
            _ => self.unboxed(spot, Kind::Bits, Helper::Bits),
        }
    }

    /// Converts the spot to a number, logic value or string.
    pub fn as_plain(&mut self, spot: Evaluated) -> Operand {
        match spot {
            Evaluated::Cell(_) | Evaluated::Item { .. } | Evaluated::Given(_) => {
                self.converted(spot, Kinds::PLAIN, Helper::Plain)
            }
            _ => self.fetch(spot),
        }
    }

    /// Reads the spot now if it is a variable, an element or a call's result, so that later code cannot
    /// change it.
    pub fn settled(&mut self, spot: Evaluated) -> Evaluated {
        match spot {
            Evaluated::Cell(_) | Evaluated::Item { .. } | Evaluated::Given(_) => {
                Evaluated::Plain(self.as_plain(spot))
            }
            _ => spot,
        }
    }

    /// Reads a variable or element, calling any procedure that it holds. The result of a call is not
    /// converted.
    pub fn as_result(&mut self, spot: Evaluated) -> Evaluated {
        match spot {
            Evaluated::Cell(_) | Evaluated::Item { .. } => {
                Evaluated::Given(self.converted(spot, Kinds::PLAIN, Helper::Mention))
            }
            _ => spot,
        }
    }

    /// Boxes a spot that [`Self::as_result`] has returned.
    pub fn boxed(&mut self, spot: Evaluated) -> Operand {
        if let Evaluated::Given(value) = spot { value } else { self.fetch(spot) }
    }

    pub fn as_array(&mut self, spot: Evaluated) -> Operand {
        let fetched = self.fetch(spot);
        self.converted(Evaluated::Plain(fetched), Kind::Array, Helper::Array)
    }

    pub fn as_procedure(&mut self, spot: Evaluated) -> Operand {
        let (value, spot) = self.first_look(spot);
        self.unless_kind(value, Kind::Procedure, |this, _| this.fetch(spot))
    }

    /// A pointer to a variable or an element.
    pub fn pointer_to(&mut self, spot: Evaluated) -> Operand {
        match spot {
            Evaluated::Cell(cell) => self.value(|result| Op::Share { result, cell }),
            Evaluated::Item { array, index } => {
                self.routine("lcc.element", Class::Value, &[array, index])
            }
            _ => self.boxed(spot),
        }
    }

    pub fn calculate(&mut self, operation: Arithmetic, a: Operand, b: Operand) -> Operand {
        self.ir.real(|result| Op::Calculate { result, a, b, operation })
    }
}
