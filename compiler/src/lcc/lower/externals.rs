//! The procedures that `EXTERNAL` can bind: functions of LITTLE or MIDL, and those of the embedder.

use lvm_vm::bytecode::{
    Class, Construct, Description, LinkId, Mode, Module, Op, Operand, Size, Unit, Variable, Width,
};

use super::helpers;
use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::external::{Adapter, External, Type};
use crate::ir::ModuleBuilder;
use crate::lcc::builtin::folded;
use crate::lcc::syntax::significant;
use crate::little::is_real;

/// The link of the procedure that `EXTERNAL` binds to `name`, if the program has that function.
pub fn external_link(name: &str) -> String {
    format!("external {}", folded(significant(name)))
}

/// Whether the unit takes real scalars by reference, and returns a reference to a real.
fn is_function_of_reals(unit: &Unit) -> bool {
    let (types, classes) = (&unit.interface, unit.signature());
    types.parameters.len() == classes.parameters.len()
        && types.result.is_some()
        && types.parameters.iter().chain(&types.result).all(is_real)
        && classes.parameters.iter().chain([&classes.result]).all(|&it| it == Class::Reference)
}

/// Adds an LCC wrapper for each of `externals`, and for each function of reals in a linked program. This
/// cannot wait until `EXTERNAL` runs: the arguments need variables, which cannot be added to a running
/// program.
pub fn bind_externals<'a>(module: Module, externals: impl Iterator<Item = &'a External>) -> Module {
    let functions = module.links.iter().enumerate().filter_map(|(index, link)| {
        let unit = link.unit.as_ref().filter(|unit| is_function_of_reals(unit))?;
        Some((LinkId::at(index), link.name.clone(), unit.parameters.len()))
    });
    let (functions, mut module) = (functions.collect::<Vec<_>>(), ModuleBuilder::resume(module));
    // If the program has a function of the same name, that replaces the embedder's.
    externals.for_each(|external| call_embedder(&mut module, external));
    for (callee, name, parameters) in functions {
        call_function(&mut module, callee, name, parameters);
    }
    helpers::define_called(&mut module, |_| false);
    module.module
}

fn call_function(module: &mut ModuleBuilder, callee: LinkId, name: String, parameters: usize) {
    let construct = Construct::Builtin { name: name.clone() };
    let mut code = Lowering::new(module, &format!("({name})"), construct, parameters);
    let numbers = code.numbers(parameters);
    let pass = |number| {
        let copy = Variable { mode: Mode::Real, ..Variable::scalar("", Size::REGISTER) };
        let copy = code.module.variable(copy);
        // Adding zero turns -0.0 into 0.0, since LCC does not distinguish them.
        code.ir.emit(Op::RealAdd { result: Operand::Static(copy), a: number, b: real(0.0) });
        Operand::Ref(copy)
    };
    let arguments: Vec<Operand> = numbers.into_iter().map(pass).collect();
    let (from, arguments) = (code.ir.register(Class::Reference), code.ir.list(&arguments));
    code.ir.emit(Op::Call { result: from, callee, arguments });
    let number = code.ir.real(|result| Op::Load { result, from, width: Width::FULL });
    let result = code.fetch(Evaluated::Number(number));
    code.give(result);
    code.define(&external_link(&name));
}

fn call_embedder(module: &mut ModuleBuilder, external: &External) {
    let External { name, parameters, result } = external;
    let mut code = Lowering::new(module, name, Construct::Generated, parameters.len());
    // The unit is not marked as LCC code, so its errors are reported like those of any external function.
    code.ir.unit.description = Description::default();
    // All arguments are converted before any is passed, because a conversion can run a procedure that also
    // calls the embedder.
    let convert = |(position, of_type): (usize, &Type)| {
        let given = Evaluated::Given(code.parameter(position));
        if *of_type == Type::Text {
            return ("pass_text", code.as_plain(given));
        }
        let a = code.as_number(given);
        let number = code.ir.real(|result| Op::RealAdd { result, a, b: real(0.0) });
        (if *of_type == Type::Real { "pass_real" } else { "pass_whole" }, number)
    };
    let arguments = Vec::from_iter(parameters.iter().enumerate().map(convert));
    let mut adapter = Adapter { module: code.module, ir: &mut code.ir };
    for (position, (routine, argument)) in arguments.into_iter().enumerate() {
        adapter.pass(routine, position, argument);
    }
    let a = adapter.call(external);
    let given = match result {
        None => Evaluated::Given(code.undefined()),
        Some(Type::Integer) => {
            Evaluated::Number(code.ir.real(|result| Op::RealFromWord { result, a }))
        }
        Some(Type::Real) => Evaluated::Number(code.ir.real(|result| Op::Finite { result, a })),
        Some(Type::Text) => Evaluated::Given(adapter.routine("take_text", &[], Class::Value)),
    };
    let given = code.boxed(given);
    code.give(given);
    code.define(&external_link(name));
}
