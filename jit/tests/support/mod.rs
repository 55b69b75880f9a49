//! Hand-built modules, and running them with and without the JIT.

#![allow(dead_code, reason = "each test file uses its own part")]

use lvm_vm::bytecode::{
    Class, Comparison, Link, LinkId, Module, Op, Operand, Pc, Reg, Relation, Shape, Size, Unit,
    Variable, VariableId, Width,
};
use lvm_vm::runtime::{Library, Vm};
use lvm_vm::trace::{Tracer, Tuning};

pub const FULL: Width = Width::FULL;
/// The ops from this number on work on values, and `values.rs` exercises them.
pub const FIRST_VALUE_OP: u8 = 100;
/// The ops from this number on are exercised by `blocks.rs`, and so is `Incarnation`.
pub const FIRST_BLOCK_OP: u8 = 117;
/// The ops from this number on are exercised by `ops.rs`, and so are the ops on words.
pub const FIRST_DESCRIPTOR_OP: u8 = 140;
pub const MEMORY: u64 = 1 << 28;

pub fn reg(number: u32) -> Operand {
    Operand::Reg(Reg(number))
}

pub fn var(number: u32) -> Operand {
    Operand::Static(VariableId(number))
}

pub fn int(value: i64) -> Operand {
    Operand::int(value)
}

pub fn add(result: Operand, a: Operand, b: Operand) -> Op {
    Op::Add { result, a, b, width: FULL }
}

pub fn branch(a: Operand, relation: Relation, b: Operand, target: u32) -> Op {
    Op::Branch { a, b, test: Comparison::signed(relation, FULL), target: Pc(target) }
}

/// A unit with eight word registers. `Enter` is put before `code`, so that `code` starts at 1.
pub fn unit(name: &str, parameters: usize, lists: &[&[Operand]], code: &[Op]) -> Unit {
    Unit {
        parameters: vec![Shape::WORD; parameters],
        lists: lists.iter().map(|list| list.to_vec()).collect(),
        ..Unit::new(name, vec![Class::Word; 8], [&[Op::Enter {}], code].concat())
    }
}

/// A module with four static words, which starts in its first unit.
pub fn module(units: impl IntoIterator<Item = Unit>) -> Module {
    Module {
        variables: ["A", "B", "C", "D"].map(|name| Variable::scalar(name, Size::REGISTER)).into(),
        links: units
            .into_iter()
            .map(|unit| Link { name: unit.name.clone(), unit: Some(unit) })
            .collect(),
        entry: Some(LinkId(0)),
        ..Module::default()
    }
}

pub fn no_library() -> Library<()> {
    Library { state: (), routines: Vec::new() }
}

/// Without a tuning, only the plain interpreter runs.
pub fn load(module: &Module, tuning: Option<Tuning>) -> Vm {
    let mut vm = Vm::new(module.clone(), &no_library(), MEMORY).expect("the module is valid");
    match tuning {
        Some(tuning) => {
            vm.set_tracer(Tracer::new(Box::new(lvm_jit::Cranelift::default()), tuning, None))
        }
        None => vm.forbid_quick_code(),
    }
    vm
}

/// Runs `check` with the JIT off and then with it eager, and asserts that the second run entered a trace.
pub fn off_and_eager(module: &Module, check: impl Fn(&mut Vm)) {
    check(&mut load(module, None));
    let mut vm = load(module, Some(Tuning::EAGER));
    check(&mut vm);
    assert!(vm.statistics().trace_entries > 0, "no trace ran");
}

/// The words of memory that hold `variable`.
pub fn words_of(vm: &mut Vm, variable: VariableId) -> Vec<u64> {
    let place = *vm.state().program().place(variable);
    let words = (place.stored as usize * place.stride as usize).div_ceil(8);
    vm.state_mut().memory_and_base().0[place.offset as usize / 8..][..words].to_vec()
}

pub fn static_word(vm: &mut Vm, number: u32) -> u64 {
    words_of(vm, VariableId(number))[0]
}

/// Compares each module's `history` with the JIT off and eager. Half of the eager runs collect garbage
/// at every chance.
pub fn agree_on_random_modules(
    rounds: u64,
    random_module: fn(u64) -> Module,
    history: fn(&mut Vm) -> Vec<String>,
) {
    let rounds = std::env::var("LVM_ROUNDS")
        .map_or(rounds, |rounds| rounds.parse().expect("LVM_ROUNDS is a number"));
    let mut traces = 0;
    for seed in 0..rounds {
        let module = random_module(seed);
        let (expected, mut vm) =
            (history(&mut load(&module, None)), load(&module, Some(Tuning::EAGER)));
        if seed % 2 == 0 {
            vm.collect_always();
        }
        let seen = history(&mut vm);
        let difference = seen.iter().zip(&expected).find(|(seen, expected)| seen != expected);
        assert!(
            seen == expected,
            "seed {seed}: {difference:#?}\n{}",
            lvm_vm::bytecode::Disassembly(&module)
        );
        traces += vm.statistics().traces_compiled;
    }
    assert!(traces > rounds, "only {traces} traces were compiled");
}
