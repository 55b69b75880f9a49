//! Checks that compiled code agrees with the interpreter on random ops on values, in combinations that
//! no front end emits.

mod support;

use std::collections::BTreeSet;

use fastrand::Rng;
use lvm_vm::bytecode::{
    Arithmetic, CellId, Class, LinkId, ListId, Literal, LiteralId, Module, OPS, Op, Operand, Pc,
    Relation, Shape, Unit,
};
use lvm_vm::runtime::{Outcome, Stop, Vm};
use lvm_vm::values::{Array, Heap, Kind, Kinds, Value};
use support::*;

const CELLS: u32 = 5;
const TRIPS: i64 = 30;
const ROUNDS: u64 = 400;
/// The registers of each unit by class. Register 0 is a procedure's parameter.
const VALUES: std::ops::Range<u32> = 1..4;
const REALS: std::ops::Range<u32> = 4..7;
const WORD: u32 = 7;

fn literals(procedures: u32) -> Vec<Literal> {
    let numbers = [0.0, 1.0, 2.0, 2.5, 2147483647.0, 1e308].map(Literal::Number);
    let others =
        [Literal::Bits(5), Literal::Text("T".into()), Literal::Undefined, Literal::Mark(3)];
    numbers
        .into_iter()
        .chain(others)
        .chain((1..=procedures).map(|link| Literal::Procedure(LinkId(link))))
        .collect()
}

/// A random op for position `pc` of a body that ends at `end`. The unit has `literals` literals.
fn random_op(rng: &mut Rng, pc: u32, end: u32, literals: u32) -> Op {
    let cell = CellId(rng.u32(..CELLS));
    let [result, callee] = [(); 2].map(|()| reg(rng.u32(VALUES)));
    let [a, through, array] = [(); 3].map(|()| match rng.u32(..4) {
        0 => Operand::Literal(LiteralId(rng.u32(..literals))),
        1 => reg(rng.u32(..VALUES.end)),
        _ => Operand::Cell(CellId(rng.u32(..CELLS))),
    });
    let [x, y] =
        [(); 2].map(|()| match rng.choice([0.0, 1.0, 2.0, 1.5, 1e300]).filter(|_| rng.bool()) {
            Some(number) => Operand::Const(f64::to_bits(number)),
            None => reg(rng.u32(REALS)),
        });
    let (real, target) = (reg(rng.u32(REALS)), Pc(rng.u32(pc + 1..=end.min(pc + 4))));
    let kinds = rng
        .choice([
            Kinds::PLAIN,
            Kinds::DIRECT,
            Kinds::BOXES,
            Kind::Array.into(),
            Kind::Procedure.into(),
        ])
        .unwrap();
    let operation = rng
        .choice([
            Arithmetic::Add,
            Arithmetic::Add,
            Arithmetic::Mul,
            Arithmetic::Div,
            Arithmetic::Remainder,
        ])
        .unwrap();
    let array = if rng.u32(..4) > 0 { Operand::Cell(CellId(0)) } else { array };
    let ops = [
        Op::Copy { result, a },
        Op::Copy { result: callee, a: Operand::Literal(LiteralId(literals - 1)) },
        Op::Match { result, a, kinds, target },
        Op::Unbox { result: real, a, kind: Kind::Number, target },
        Op::Unbox { result: reg(WORD), a, kind: Kind::Bits, target },
        Op::BoxReal { result, a: x },
        Op::BoxBits { result, a: var(0) },
        Op::RealFromWord { result: real, a: var(0) },
        Op::Calculate { result: real, a: x, b: y, operation },
        Op::Counting { a: x, b: y, c: real },
        Op::BranchReal { a: x, b: y, test: Relation::Less, target },
        Op::Follow { result, a },
        Op::Locate { result, a },
        Op::Fetch { result, a },
        Op::Item { result, array, index: x },
        Op::FetchItem { result, array, index: x },
        Op::Put { target: Operand::Cell(cell), through, a },
        Op::PutItem { array, index: x, through, a },
        Op::Share { result, cell },
        Op::Open {},
        Op::Bind { a, cell },
        Op::Close {},
        Op::Height { result: reg(WORD) },
        Op::Apply { result, callee, arguments: ListId(0) },
    ];
    rng.choice(ops).unwrap()
}

/// For link 0, the main loop. For any other, a procedure that may call the procedures before it.
fn random_unit(rng: &mut Rng, link: u32) -> Unit {
    let literals = literals(link.checked_sub(1).unwrap_or(2));
    let (start, result) = (if link == 0 { 3 } else { 1 }, reg(VALUES.start));
    let end = start + rng.u32(3..20);
    let body: Vec<Op> =
        (start..end).map(|pc| random_op(rng, pc, end, literals.len() as u32)).collect();
    let code = match link {
        0 => [
            &[Op::Loop {}, add(var(0), var(0), int(1))],
            &body[..],
            &[branch(var(0), Relation::Less, int(TRIPS), 1)],
        ]
        .concat(),
        _ => body,
    };
    Unit {
        parameters: vec![Shape::WORD; link.min(1) as usize],
        result: Class::Value,
        registers: [vec![Class::Value; 4], vec![Class::Real; 3], vec![Class::Word; 1]].concat(),
        literals,
        ..unit(
            &link.to_string(),
            0,
            &[&[reg(2)]],
            &[&code[..], &[Op::Return { value: result }]].concat(),
        )
    }
}

fn random_module(seed: u64) -> Module {
    let mut rng = Rng::with_seed(seed);
    Module {
        cells: (0..CELLS).map(|cell| cell.to_string()).collect(),
        ..module((0..3).map(|link| random_unit(&mut rng, link)))
    }
}

/// Describes a value without its address or the sign of a zero, so that two runs can be compared.
fn shown(heap: &Heap, value: Value, depth: u32) -> String {
    let inner: Vec<Value> = match Array::of(value) {
        _ if depth == 0 => Vec::new(),
        Some(array) => heap.items(array).map(|(_, item)| item).collect(),
        None => heap.content(value).into_iter().collect(),
    };
    let inner: Vec<String> = inner.into_iter().map(|value| shown(heap, value, depth - 1)).collect();
    format!(
        "{} {:?} {:?} {inner:?}",
        value.kind(),
        value.as_number().map(|number| number + 0.0),
        value.as_bits()
    )
}

/// Runs to the end. At each fault it notes the state, and then resumes.
fn history(vm: &mut Vm) -> Vec<String> {
    let list = vm.state_mut().heap_mut().new_list(&[Value::whole(4); 3]).unwrap();
    vm.state_mut().set_cell(CellId(0), list.value());
    (2..CELLS).for_each(|cell| vm.state_mut().set_cell(CellId(cell), Value::whole(1)));
    let mut history = Vec::new();
    loop {
        let ended = vm.run(&mut no_library());
        let state = vm.state_mut();
        let cells: Vec<_> =
            (0..CELLS).map(|cell| shown(state.heap(), state.cell(CellId(cell)), 3)).collect();
        history.push(format!(
            "{:?} at {:?}: {cells:?} {:?}",
            ended.as_ref().err(),
            state.position(),
            state.blocks(None).collect::<Vec<_>>()
        ));
        match (ended, state.wanted_class()) {
            (Ok(Outcome::Finished(_)), _) => return history,
            (Err(Stop::Fault(_)), Some(Class::Value)) => state.answer(Value::whole(1)).unwrap(),
            (Err(Stop::Fault(_)), _) if history.len() < 600 => {
                let (unit, pc) = state.position();
                state.restart(unit, pc.next()).unwrap();
            }
            _ => return history,
        }
    }
}

#[test]
fn compiled_ops_on_values_agree_with_the_interpreter() {
    agree_on_random_modules(ROUNDS, random_module, history);
}

#[test]
fn every_op_on_values_is_exercised() {
    let mut rng = Rng::with_seed(0);
    let exercised: BTreeSet<&str> =
        (0..1000).map(|_| random_op(&mut rng, 0, 9, 9).info().name).collect();
    let missing: Vec<_> = OPS
        .iter()
        .filter(|info| {
            (FIRST_VALUE_OP..FIRST_BLOCK_OP).contains(&info.number)
                && !exercised.contains(info.name)
        })
        .collect();
    assert!(missing.is_empty(), "{missing:?}");
}
