//! Built-in functions.

use lvm_vm::bytecode::{Class, Construct, LinkId, Op, Operand};

use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::ir::ModuleBuilder;
use crate::lcc::builtin::{Builtin, Work};
use crate::lcc::protocol::{Helper, Request};

pub(super) fn define(
    module: &mut ModuleBuilder,
    link: &str,
    Builtin { name, work }: Builtin,
) -> LinkId {
    let parameters = match work {
        Work::Constant(_) | Work::Help => 0,
        Work::OnReals(_, count) => count,
        Work::OnValues(_, values, pointers) => values + pointers,
        Work::Internal => 2,
        Work::Abs | Work::Floor | Work::Sign | Work::Sqrt | Work::Argument | Work::External => 1,
    };
    let construct = Construct::Builtin { name: name.into() };
    let mut code = Lowering::new(module, &format!("({name})"), construct, parameters);
    let result = match work {
        Work::Constant(number) => Evaluated::Number(real(number)),
        Work::Abs | Work::Floor | Work::Sqrt => {
            let a = code.numbers(1)[0];
            Evaluated::Number(code.ir.real(|result| match work {
                Work::Abs => Op::RealAbs { result, a },
                Work::Floor => Op::RealFloor { result, a },
                _ => Op::RealSqrt { result, a },
            }))
        }
        Work::Sign => {
            let number = code.numbers(1)[0];
            Evaluated::Number(code.sign_of_difference(number, real(0.0)))
        }
        Work::OnReals(routine, count) => {
            let arguments = code.numbers(count);
            Evaluated::Number(code.routine(routine, Class::Real, &arguments))
        }
        Work::Argument => {
            let position = code.numbers(1);
            Evaluated::Given(code.routine("lcc.argument", Class::Value, &position))
        }
        Work::OnValues(routine, values, _) => {
            let argument = |position| match code.parameter(position) {
                value if position < values => code.as_plain(Evaluated::Given(value)),
                pointer => code.pointed_place(pointer),
            };
            let arguments: Vec<Operand> = (0..parameters).map(argument).collect();
            Evaluated::Given(code.routine(routine, Class::Value, &arguments))
        }
        Work::External => Evaluated::Given(code.ask(Request::External, &[code.parameter(0)])),
        Work::Internal => Evaluated::Given(code.ask(Request::Internal, &[])),
        Work::Help => Evaluated::Given(code.ask(Request::Help, &[])),
    };
    let result = code.boxed(result);
    code.give(result);
    code.define(link)
}

impl Lowering<'_> {
    /// The first `count` parameters, converted to reals.
    pub fn numbers(&mut self, count: usize) -> Vec<Operand> {
        (0..count)
            .map(|position| self.as_number(Evaluated::Given(self.parameter(position))))
            .collect()
    }

    /// The place that an assignment through `pointer` would set. Anything but a pointer stays as it is.
    fn pointed_place(&mut self, pointer: Operand) -> Operand {
        self.unless_kind(pointer, lvm_vm::values::Kinds::DIRECT, |this, pointer| {
            this.help(Helper::Place, &[pointer])
        })
    }
}
