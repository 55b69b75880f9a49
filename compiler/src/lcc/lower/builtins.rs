//! Built-in functions, and the functions of other languages that `EXTERNAL` can bind.

use lvm_vm::bytecode::{
    Class, LinkId, Mode, Module, Op, Operand, Reg, Size, Unit, Variable, Width,
};

use super::mention::{Spot, real};
use super::unit::Lowering;
use crate::ir::ModuleBuilder;
use crate::lcc::builtin::{Builtin, Work, folded};
use crate::lcc::protocol::{Helper, Request};
use crate::lcc::syntax::significant;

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
    let mut code = Lowering::new(module, &format!("({name})"), parameters);
    let result = match work {
        Work::Constant(number) => Spot::Number(real(number)),
        Work::Abs | Work::Floor | Work::Sqrt => {
            let a = code.numbers(1)[0];
            Spot::Number(code.ir.real(|result| match work {
                Work::Abs => Op::RealAbs { result, a },
                Work::Floor => Op::RealFloor { result, a },
                _ => Op::RealSqrt { result, a },
            }))
        }
        Work::Sign => {
            let number = code.numbers(1)[0];
            Spot::Number(code.sign_of_difference(number, real(0.0)))
        }
        Work::OnReals(routine, count) => {
            let arguments = code.numbers(count);
            Spot::Number(code.routine(routine, Class::Real, &arguments))
        }
        Work::Argument => {
            let position = code.numbers(1);
            Spot::Given(code.routine("lcc.argument", Class::Value, &position))
        }
        Work::OnValues(routine, values, _) => {
            let argument = |position| match code.parameter(position) {
                value if position < values => code.as_plain(Spot::Given(value)),
                pointer => code.pointed_place(pointer),
            };
            let arguments: Vec<Operand> = (0..parameters).map(argument).collect();
            Spot::Given(code.routine(routine, Class::Value, &arguments))
        }
        Work::External => Spot::Given(code.ask(Request::External, &[code.parameter(0)])),
        Work::Internal => Spot::Given(code.ask(Request::Internal, &[])),
        Work::Help => Spot::Given(code.ask(Request::Help, &[])),
    };
    let result = code.boxed(result);
    code.give(result);
    code.define(link)
}

impl Lowering<'_> {
    /// The first parameters, as reals.
    fn numbers(&mut self, count: usize) -> Vec<Operand> {
        (0..count).map(|position| self.as_number(Spot::Given(self.parameter(position)))).collect()
    }

    /// The place that an assignment through `pointer` would set. Anything but a pointer stays as it is.
    fn pointed_place(&mut self, pointer: Operand) -> Operand {
        self.unless_kind(pointer, lvm_vm::values::Kinds::DIRECT, |this, pointer| {
            this.help(Helper::Place, &[pointer])
        })
    }
}

/// The link of the procedure that `EXTERNAL` binds to `name`, if the program has that function.
pub fn external_link(name: &str) -> String {
    format!("external {}", folded(significant(name)))
}

/// Whether it takes real scalars by reference, and gives a reference to a real.
fn is_function_of_reals(module: &Module, unit: &Unit) -> bool {
    let is_real = |position| {
        let is_it =
            |named: &lvm_vm::bytecode::Named| named.place == Operand::Reg(Reg::at(position));
        unit.registers[position] == Class::Reference
            && unit.names.iter().any(|named| is_it(named) && named.mode == Mode::Real)
    };
    let gives_real = |op: &Op| match op {
        Op::Return { value: Operand::Ref(variable) } => {
            module.variables[variable.index()].mode == Mode::Real
        }
        other => !matches!(other, Op::Return { .. }),
    };
    unit.result == Class::Reference
        && unit
            .parameters
            .iter()
            .enumerate()
            .all(|(position, shape)| !shape.is_array && is_real(position))
        && unit.code.iter().all(gives_real)
}

/// Gives each function of reals in a linked program a procedure that calls it. Its arguments need
/// variables, which cannot be added once the program runs.
pub fn bind_externals(module: Module) -> Module {
    let functions = module.links.iter().enumerate().filter_map(|(index, link)| {
        let unit = link.unit.as_ref().filter(|unit| is_function_of_reals(&module, unit))?;
        Some((LinkId::at(index), link.name.clone(), unit.parameters.len()))
    });
    let (functions, mut module) = (functions.collect::<Vec<_>>(), ModuleBuilder::resume(module));
    for (callee, name, parameters) in functions {
        let mut code = Lowering::new(&mut module, &format!("({name})"), parameters);
        let numbers = code.numbers(parameters);
        let pass = |number| {
            let copy = Variable { mode: Mode::Real, ..Variable::scalar("", Size::REGISTER) };
            let copy = code.module.variable(copy);
            // Adding zero takes the sign from a zero, which LCC never shows.
            code.ir.emit(Op::RealAdd { result: Operand::Static(copy), a: number, b: real(0.0) });
            Operand::Ref(copy)
        };
        let arguments: Vec<Operand> = numbers.into_iter().map(pass).collect();
        let (from, arguments) = (code.ir.register(Class::Reference), code.ir.list(&arguments));
        code.ir.emit(Op::Call { result: from, callee, arguments });
        let number = code.ir.real(|result| Op::Load { result, from, width: Width::FULL });
        let result = code.fetch(Spot::Number(number));
        code.give(result);
        code.define(&external_link(&name));
    }
    super::helpers::define_called(&mut module, |_| false);
    module.module
}
