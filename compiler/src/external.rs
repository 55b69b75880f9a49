//! Adapters through which a program calls the functions of the application that embeds lvm.
//!
//! An adapter is a unit that looks like a procedure of the calling language. It hands each argument
//! to the library, calls the function there, and converts the result.

use lvm_vm::bytecode::{
    Class, Mode, Module, Op, Operand, Reg, Relation, Shape, Site, Size, Unit, Variable, Width,
};
use lvm_vm::machine::{Machine, Negatives};

use crate::ir::{Builder, ModuleBuilder, Test};
use crate::link::name_hash;

/// The maximum length of a string that an external function returns to LITTLE or MIDL.
const MAX_STRING_RESULT: u64 = 4000;

/// The type of a parameter or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer,
    Real,
    Text,
}

/// The name and the signature of one of the application's functions.
#[derive(Clone, Debug)]
pub struct External {
    /// In capitals.
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Option<Type>,
}

impl External {
    /// The number by which an adapter finds the function at run time. Bundles hold it, so it never changes.
    pub fn key(&self) -> u64 {
        let letter = |of_type: &Type| match of_type {
            Type::Integer => 'I',
            Type::Real => 'R',
            Type::Text => 'T',
        };
        let parameters = String::from_iter(self.parameters.iter().map(letter));
        let result = String::from_iter(self.result.iter().map(letter));
        name_hash(&format!("{}({parameters}){result}", self.name))
    }
}

/// Emits an adapter's calls of the library.
pub(crate) struct Adapter<'a> {
    pub module: &'a mut ModuleBuilder,
    pub ir: &'a mut Builder,
}

impl Adapter<'_> {
    pub fn routine(&mut self, name: &str, arguments: &[Operand], result: Class) -> Operand {
        let parameters = Vec::from_iter(arguments.iter().map(|&it| self.ir.unit.class_of(it)));
        let routine = self.module.import(&format!("external.{name}"), &parameters, result);
        self.ir.call_host(routine, result, arguments)
    }

    pub fn pass(&mut self, routine: &str, position: usize, argument: Operand) {
        self.routine(routine, &[Operand::Const(position as u64), argument], Class::Word);
    }

    /// Calls the function. If its result is a number, returns the bits of that number.
    pub fn call(&mut self, external: &External) -> Operand {
        self.routine("call", &[Operand::Const(external.key())], Class::Word)
    }

    /// Converts a word of the target machine to a signed 64-bit number.
    fn widened(&mut self, a: Operand) -> Operand {
        let Machine { word: width, negatives, .. } = self.ir.machine;
        self.ir.word(|result| match negatives {
            Negatives::TwosComplement => Op::SignExtend { result, a, width },
            Negatives::OnesComplement => Op::FromOnes { result, a, width },
        })
    }

    /// Converts a signed 64-bit number to a word of the target machine. The code fails if it does not fit.
    fn narrowed(&mut self, a: Operand, function: &str) -> Operand {
        let Machine { word: width, negatives, .. } = self.ir.machine;
        let word = self.ir.word(|result| match negatives {
            Negatives::TwosComplement => Op::And { result, a, b: Operand::Const(width.mask()) },
            Negatives::OnesComplement => Op::ToOnes { result, a, width },
        });
        let fits = Test::signed(self.widened(word), Relation::Equal, a);
        self.ir.require(fits, &format!("{function} gives {{}}, which does not fit a word"), &[a]);
        word
    }

    /// A reference to a new variable that holds `a`.
    fn kept(&mut self, a: Operand, size: Size, mode: Mode) -> Operand {
        let variable = self.module.variable(Variable { mode, ..Variable::scalar("", size) });
        self.ir.emit(Op::Move { result: Operand::Static(variable), a });
        Operand::Ref(variable)
    }
}

/// Builds a module that wraps each external function in a LITTLE or MIDL procedure.
pub fn procedures<'a>(externals: impl Iterator<Item = &'a External>, machine: Machine) -> Module {
    let mut module = ModuleBuilder::new(machine);
    for external in externals {
        let unit = procedure(&mut module, external);
        module.define(&external.name, unit);
    }
    module.module
}

/// Builds one adapter, which takes its arguments by reference and returns a reference to its result.
fn procedure(module: &mut ModuleBuilder, external: &External) -> Unit {
    let machine = module.module.machine;
    let mut ir = Builder::new(&external.name, Site::default(), machine);
    let shape = |of_type: &Type| match of_type {
        Type::Integer | Type::Text => Shape { size: machine.word.into(), is_array: false },
        Type::Real => Shape::WORD,
    };
    ir.unit.parameters = external.parameters.iter().map(shape).collect();
    ir.unit.registers = vec![Class::Reference; external.parameters.len()];
    ir.unit.result = external.result.map_or(Class::Word, |_| Class::Reference);
    ir.emit(Op::Enter {});

    let mut adapter = Adapter { module, ir: &mut ir };
    for (position, of_type) in external.parameters.iter().enumerate() {
        let from = Operand::Reg(Reg::at(position));
        let (routine, argument) = match of_type {
            Type::Integer => {
                let word = adapter.ir.word(|result| Op::Load { result, from, width: machine.word });
                ("pass_integer", adapter.widened(word))
            }
            Type::Real => {
                let width = Width::FULL;
                ("pass_real", adapter.ir.real(|result| Op::Load { result, from, width }))
            }
            Type::Text => ("pass_string", from),
        };
        adapter.pass(routine, position, argument);
    }
    let a = adapter.call(external);
    let value = match external.result {
        None => Operand::Const(0),
        Some(Type::Integer) => {
            let word = adapter.narrowed(a, &external.name);
            adapter.kept(word, machine.word.into(), Mode::Bits)
        }
        Some(Type::Real) => {
            let real = adapter.ir.real(|result| Op::Finite { result, a });
            adapter.kept(real, Size::REGISTER, Mode::Real)
        }
        Some(Type::Text) => {
            let bits = machine.string_bits(machine.longest_string().min(MAX_STRING_RESULT));
            let string = Variable::scalar("", Size::new(bits).unwrap_or(Size::MAX));
            let string = Operand::Ref(adapter.module.variable(string));
            adapter.routine("take_string", &[string], Class::Word);
            string
        }
    };
    ir.emit(Op::Return { value });
    ir.finish()
}
