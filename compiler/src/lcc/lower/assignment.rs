//! Assignments and declarations.

use lvm_vm::bytecode::{Class, Op, Operand};
use lvm_vm::debug::Scope;
use lvm_vm::values::Kinds;

use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::lcc::protocol::Helper;
use crate::lcc::syntax::ast::{Bound, Expression, ExpressionKind, Source};

/// The place that an assignment sets, found before its right side is evaluated.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub spot: Evaluated,
    /// A pointer to the place to assign. If this is not a pointer, `spot` itself is assigned.
    through: Operand,
}

impl Lowering<'_> {
    pub fn target(&mut self, variable: &Expression) -> Target {
        let spot = self.spot(variable);
        self.target_at(spot)
    }

    pub fn target_at(&mut self, spot: Evaluated) -> Target {
        let content = match spot {
            Evaluated::Cell(cell) => Operand::Cell(cell),
            Evaluated::Item { array, index } => {
                self.value(|result| Op::Item { result, array, index })
            }
            _ => {
                let computed = self.boxed(spot);
                return Target { spot, through: self.help(Helper::Target, &[computed]) };
            }
        };
        let through = self.unless_kind(content, Kinds::PLAIN_OR_UNDEFINED, |this, content| {
            this.help(Helper::Place, &[content])
        });
        Target { spot, through }
    }

    pub fn put(&mut self, Target { spot, through }: Target, a: Operand) {
        let target = match spot {
            Evaluated::Item { array, index } => {
                return self.ir.emit(Op::PutItem { array, index, through, a });
            }
            Evaluated::Cell(cell) => Operand::Cell(cell),
            _ => self.value(|result| Op::Copy { result, a }),
        };
        self.ir.emit(Op::Put { target, through, a });
    }

    /// An assignment within an expression.
    pub fn assign_value(&mut self, variable: &Expression, value: &Expression) -> Evaluated {
        let (target, spot) = (self.target(variable), self.spot(value));
        let spot = self.settled(spot);
        let value = self.fetch(spot);
        self.put(target, value);
        spot
    }

    pub fn assign(&mut self, variable: &Expression, source: &Source) {
        if let Source::Array(_) = source {
            let spot = self.spot(variable);
            let (place, array) = (self.place_for_array(spot), self.passed(source, None));
            return self.install(place, array);
        }
        let name = if let ExpressionKind::Name(name) = &variable.kind {
            Some(name.as_str())
        } else {
            None
        };
        let (target, spot) = (self.target(variable), self.whole(source, name));
        let (value, put, done) = (self.boxed(spot), self.ir.label(), self.ir.label());
        self.at(variable.span);
        if let Evaluated::Given(_) = spot {
            self.if_kind(value, Kinds::DIRECT, put);
            let place = self.unless_kind(target.through, Kinds::INDIRECT, |this, _| {
                this.pointer_to(target.spot)
            });
            self.routine("lcc.aim", Class::Word, &[place, value]);
            self.ir.jump(done);
        }
        self.ir.bind(put);
        self.put(target, value);
        self.ir.bind(done);
    }

    fn place_for_array(&mut self, spot: Evaluated) -> Operand {
        let pointer = self.pointer_to(spot);
        self.help(Helper::ArrayTarget, &[pointer])
    }

    fn install(&mut self, place: Operand, array: Operand) {
        self.routine("lcc.install", Class::Word, &[place, array]);
    }

    pub fn bounds(&mut self, bounds: &[Bound]) -> Vec<[Operand; 2]> {
        let site = self.ir.site;
        let evaluate = |bound: &Bound| {
            [
                bound.lower.as_ref().map_or(real(1.0), |lower| self.number(lower)),
                self.number(&bound.upper),
            ]
        };
        let bounds = bounds.iter().map(evaluate).collect();
        self.ir.site = site;
        bounds
    }

    /// A new array, built from its last dimension outward.
    pub fn array(&mut self, bounds: &[[Operand; 2]]) -> Operand {
        let nothing = self.undefined();
        bounds.iter().rfold(nothing, |row, &[lower, upper]| {
            self.routine("lcc.array", Class::Value, &[lower, upper, row])
        })
    }

    pub fn declare_array(&mut self, name: &str, is_new: bool, array: Operand) {
        let nothing = self.undefined();
        let cell = self.variable(name, if is_new { Scope::Local } else { Scope::Dynamic });
        let spot = Evaluated::Cell(if is_new { self.bind(name, nothing) } else { cell });
        let place = if is_new { self.pointer_to(spot) } else { self.place_for_array(spot) };
        self.install(place, array);
    }

    pub fn declare(&mut self, name: &str, source: Option<&Source>) {
        let value = match source {
            Some(source) => self.passed(source, Some(name)),
            None => self.undefined(),
        };
        if let Some(Source::Array(_)) = source {
            return self.declare_array(name, true, value);
        }
        self.variable(name, Scope::Local);
        self.bind(name, value);
    }

    /// Makes the variable itself undefined, even if it is a pointer.
    pub fn delete(&mut self, variable: &Expression) {
        let (spot, nothing) = (self.spot(variable), self.undefined());
        self.put(Target { spot, through: nothing }, nothing);
    }
}
