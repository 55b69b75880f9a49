//! Calls of a program's procedures from Rust.

use std::any::type_name;

use lvm_compiler::little::is_real;
use lvm_stdlib::external::{MAX_ARGUMENTS, Plain, packed};
use lvm_vm::bytecode::{Class, Module, Shape, Size, Unit, Variable, VariableId};
use lvm_vm::debug::{Tree, ValueForm};
use lvm_vm::machine::Machine;
use lvm_vm::runtime::{Argument, CallResult, Reference, State, Vm};
use lvm_vm::semantics::wide::Limbs;

use super::{Arguments, FromGuest};
use crate::Language;
use crate::languages::LanguageDefinition;

/// One variable for each argument position, to hold arguments that are passed by reference.
/// Variables cannot be added to a running program, so each is made large enough for any procedure.
#[derive(Default)]
pub(crate) struct ArgumentVariables(Vec<VariableId>);

impl ArgumentVariables {
    pub fn add_to(module: &mut Module) -> Self {
        let size_at = |position: usize| {
            let taking =
                module.units().filter(|it| it.registers.get(position) == Some(&Class::Reference));
            let shapes = taking.filter_map(|unit| unit.parameters.get(position));
            shapes.map(|shape| shape.size).fold(Size::REGISTER, Size::max)
        };
        let sizes = Vec::from_iter((0..MAX_ARGUMENTS).map(size_at));
        let add = |size| VariableId::push(&mut module.variables, Variable::scalar("", size));
        Self(sizes.into_iter().map(add).collect())
    }
}

/// A call from Rust into the program, whose frame has been pushed.
pub(crate) struct GuestCall {
    value_form: ValueForm,
}

impl GuestCall {
    /// Converts the arguments and pushes the callee's frame. On an error it returns a message, and
    /// the program's state is unchanged.
    pub fn begin(
        vm: &mut Vm,
        language: &dyn LanguageDefinition,
        name: &str,
        arguments: impl Arguments,
        variables: &ArgumentVariables,
    ) -> Result<Self, String> {
        if vm.state().is_collection_due() {
            vm.collect();
        }
        let (state, given) = (vm.state_mut(), arguments.into_list());
        let callee = language.find_procedure(state, name)?;
        let (unit, module) = (&state.program().unit(callee).unit, state.program().module());
        if given.len() != unit.parameters.len() {
            return Err(format!(
                "its number of parameters is {}, not {}",
                unit.parameters.len(),
                given.len()
            ));
        }
        let (own_language, machine) =
            (Language::of_unit(unit, module).definition(), module.machine);
        let wanted = Vec::from_iter((0..given.len()).map(|position| Wanted::by(unit, position)));
        let pass = |((plain, wanted), &variable): ((Plain, Wanted), &VariableId)| match wanted {
            Wanted::Value => {
                own_language.value_of(plain, &machine, state.heap_mut()).map(Argument::Value)
            }
            Wanted::Bits { shape, is_real } => {
                let bits = bits_of(plain, shape, is_real, &machine)?;
                state.memory().write(Reference::to(variable), &bits);
                Ok(Argument::Variable(variable))
            }
        };
        let passed = (1..).zip(given.into_iter().zip(wanted).zip(&variables.0).map(pass));
        let passed: Result<Vec<Argument>, String> = passed
            .map(|(number, argument)| {
                argument.map_err(|cause| format!("argument {number}: {cause}"))
            })
            .collect();
        state.begin_call(callee, &passed?).map_err(|stop| stop.to_string())?;
        Ok(Self { value_form: own_language.value_form() })
    }

    /// Converts the call's result to `T`. An error message is worded to follow the procedure's name.
    pub fn read<T: FromGuest>(self, state: &State, result: CallResult) -> Result<T, String> {
        let value = Tree::of_result(state, result, self.value_form);
        T::from_guest(&value).ok_or_else(|| {
            format!("has given {:?}, which cannot be read as {}", value.datum(), type_name::<T>())
        })
    }
}

/// The kind of argument that a parameter expects.
enum Wanted {
    Value,
    Bits { shape: Shape, is_real: bool },
}

impl Wanted {
    fn by(unit: &Unit, position: usize) -> Self {
        if unit.registers[position] == Class::Value {
            return Self::Value;
        }
        let is_real = unit.interface.parameters.get(position).is_some_and(is_real);
        Self::Bits { shape: unit.parameters[position], is_real }
    }
}

fn bits_of(given: Plain, shape: Shape, is_real: bool, machine: &Machine) -> Result<Limbs, String> {
    let Shape { size, is_array } = shape;
    let word = match (given, is_real) {
        _ if is_array => return Err("an array cannot be passed".into()),
        (Plain::Real(number), true) if number.is_finite() => number.to_bits(),
        (Plain::Integer(number), true) => (number as f64).to_bits(),
        (_, true) => return Err("it must be a finite number".into()),
        (Plain::Text(text), false) => {
            return packed(&text, size, machine).map_err(|fault| fault.to_string());
        }
        (Plain::Integer(number), false) => {
            let (word, fits) = match machine.is_signed(size) {
                true => {
                    (machine.word_of(number), machine.signed(machine.word_of(number)) == number)
                }
                false => (number as u64, number >= 0 && number as u64 & !size.limb_mask(0) == 0),
            };
            if !fits {
                return Err(format!("{number} does not fit its size of {size} bits"));
            }
            word
        }
        (_, false) => return Err("it must be an integer or a string".into()),
    };
    Ok(Limbs::from_slice(&[word]))
}
