//! Checks that compiled code agrees with the interpreter on random ops on blocks, tables, collections
//! and stacked variables, in combinations that no front end emits.

mod support;

use std::collections::BTreeSet;

use fastrand::Rng;
use lvm_vm::bytecode::{
    BlockKind, CellId, Class, Content, Field, FieldNumber, Layout, LayoutId, Literal, LiteralId,
    Module, OPS, Op, Operand, Pc, Relation, Seek, Size, Start, Unit, Variable, VariableId,
};
use lvm_vm::runtime::{Stop, Vm};
use lvm_vm::values::{Block, Collection, Heap, Kind, Value};
use support::*;

const TRIPS: i64 = 40;
const ROUNDS: u64 = 400;
/// The holder and layout of each cell's initial block, which most ops on that cell also use. The last
/// cell has a tuple.
const HELD: [(BlockKind, u32); 5] = [
    (BlockKind::Single, 0),
    (BlockKind::Single, 1),
    (BlockKind::Array, 1),
    (BlockKind::Table, 2),
    (BlockKind::Table, 3),
];
const CELLS: u32 = 6;
const REFERENCE: u32 = 4;
const LONG: Operand = Operand::Ref(VariableId(4));

/// Every layout starts with a word, values and a long field, in that order.
fn layouts() -> Vec<Layout> {
    let field = |bits, count| Field {
        name: String::new(),
        declared: String::new(),
        mode: lvm_vm::bytecode::Mode::Bits,
        content: Size::new(bits).map_or(Content::Value, Content::Bits),
        count,
    };
    let layout = |number: u32, last: Option<Field>, is_table| Layout {
        name: number.to_string(),
        prefix: (number == 1).then_some(LayoutId(0)),
        is_table,
        fields: [field(5, 3), field(0, 2), field(70, 1)].into_iter().chain(last).collect(),
    };
    vec![
        layout(0, None, false),
        layout(1, Some(field(64, 1)), false),
        layout(2, Some(field(4, 1)), true),
        layout(3, Some(field(100, 1)), true),
    ]
}

fn random_op(rng: &mut Rng, pc: u32, end: u32) -> Op {
    let cell = rng.usize(..HELD.len());
    let (block_kind, layout) = HELD[if rng.u32(..6) == 0 { rng.usize(..HELD.len()) } else { cell }];
    let (block, layout, table) = (
        Operand::Cell(CellId(cell as u32)),
        LayoutId(layout),
        Operand::Cell(CellId(rng.u32(3..5))),
    );
    let [a, b] = [(); 2].map(|()| match rng.u32(..4) {
        0 => Operand::Literal(LiteralId(rng.u32(..2))),
        1 => reg(rng.u32(..2)),
        _ => Operand::Cell(CellId(rng.u32(..CELLS))),
    });
    let [row, repeat, x] = [(); 3].map(|()| {
        rng.choice([int(1), int(1), int(2), int(0), var(0), var(1), reg(2), reg(3)]).unwrap()
    });
    let (value, word) = (reg(rng.u32(..2)), rng.choice([reg(2), reg(3), var(1), var(2)]).unwrap());
    let (seek, keyed) = (
        rng.choice([Seek::Find, Seek::Make, Seek::Make, Seek::Drop]).unwrap(),
        LayoutId(rng.u32(2..4)),
    );
    let ([words, values, long], tuple) =
        ([0, 1, 2].map(FieldNumber), Operand::Cell(CellId(CELLS - 1)));
    let stacked = Operand::Ref(VariableId(rng.u32(5..7)));
    let ops = [
        Op::Same { result: word, a, b },
        Op::BoxInteger { result: value, a: x },
        Op::Unbox { result: word, a, kind: Kind::Integer, target: Pc(rng.u32(pc + 1..=end)) },
        Op::Enclose { result: value, a },
        Op::Make { result: if rng.bool() { block } else { value }, layout },
        Op::MakeArray { result: value, length: x, layout: LayoutId(1) },
        Op::Expect { a, block_kind, layout },
        Op::GetWord { result: word, block, row, repeat, block_kind, field: words, layout },
        Op::GetValue { result: value, block, row, repeat, block_kind, field: values, layout },
        Op::GetLong { to: LONG, block, row, repeat, block_kind, field: long, layout },
        Op::SetWord { block, row, repeat, a: x, block_kind, field: words, layout },
        Op::SetValue { block, row, repeat, a, block_kind, field: values, layout },
        Op::SetLong { block, row, repeat, a: LONG, block_kind, field: long, layout },
        Op::Lookup { result: word, table, key: x, seek, layout: keyed },
        Op::Lookup {
            result: word,
            table: Operand::Cell(CellId(3)),
            key: var(0),
            seek,
            layout: LayoutId(2),
        },
        Op::LookupLong { result: word, table, key: LONG, seek, layout: keyed },
        Op::Count { result: word, a },
        Op::Nth { result: value, a: if rng.bool() { tuple } else { a }, index: x },
        Op::MarkShared { a },
        Op::Incarnation {
            result: reg(REFERENCE),
            of: stacked,
            depth: rng.choice([int(0), int(1), var(0)]).unwrap(),
        },
        Op::Element { result: reg(REFERENCE), array: reg(REFERENCE), index: row },
        Op::StoreElement { array: reg(REFERENCE), index: row, value: var(0) },
        Op::Store { to: rng.choice([reg(REFERENCE), LONG, stacked]).unwrap(), value: var(0) },
        Op::Load { result: word, from: reg(REFERENCE), width: FULL },
    ];
    rng.choice(ops).unwrap()
}

fn random_module(seed: u64) -> Module {
    let mut rng = Rng::with_seed(seed);
    let end = 3 + rng.u32(3..20);
    let code: Vec<Op> = [Op::Loop {}, add(var(0), var(0), int(1))]
        .into_iter()
        .chain((3..end).map(|pc| random_op(&mut rng, pc, end)))
        .chain([branch(var(0), Relation::Less, int(TRIPS), 1), Op::Return { value: int(0) }])
        .collect();
    let main = Unit {
        registers: vec![Class::Value, Class::Value, Class::Word, Class::Word, Class::Reference],
        literals: vec![Literal::Integer(-3), Literal::Undefined],
        ..unit("MAIN", 0, &[], &code)
    };
    let start = |(cell, (block_kind, layout)): (u32, (BlockKind, u32))| Start {
        cell: CellId(cell),
        object: (block_kind != BlockKind::Array).then_some(LayoutId(layout)),
        array: (block_kind == BlockKind::Array).then_some((LayoutId(layout), 3)),
        is_boxed: false,
    };
    let mut module = Module {
        cells: (0..CELLS).map(|cell| cell.to_string()).collect(),
        starts: (0..).zip(HELD).map(start).collect(),
        layouts: layouts(),
        ..module([main])
    };
    let sized = |bits| Variable::scalar("", Size::new(bits).unwrap());
    module.variables.push(sized(90));
    module.variables.extend([None, Some(3)].map(|length| Variable {
        length,
        is_stacked: true,
        ..sized(5)
    }));
    module
}

/// Describes a value without its address, so that two runs can be compared.
fn shown(heap: &Heap, value: Value, depth: u32) -> String {
    let Some(block) = Block::of(value).filter(|_| depth > 0) else {
        return format!(
            "{} {:?}",
            heap.describe(value),
            Collection::of(value).map(|of| heap.is_shared(of))
        );
    };
    let spots = heap.spots(heap.layout_table(), block, 0..heap.shape_of(block).2);
    let field = |spot| {
        heap.value_at(spot).map_or_else(
            || format!("{:?}", heap.bytes_at(spot)),
            |inner| shown(heap, inner, depth - 1),
        )
    };
    spots.map(field).collect()
}

/// Runs to the end. At each fault it notes the state, and resumes at the next op.
fn history(vm: &mut Vm) -> Vec<String> {
    let tuple = vm.state_mut().heap_mut().new_tuple(&[Value::whole(4), Value::whole(5)]).unwrap();
    vm.state_mut().set_cell(CellId(CELLS - 1), tuple.value());
    let mut history = Vec::new();
    loop {
        let ended = vm.run(&mut no_library());
        let words: Vec<_> = (0..7).map(|variable| words_of(vm, VariableId(variable))).collect();
        let state = vm.state_mut();
        let cells: Vec<_> =
            (0..CELLS).map(|cell| shown(state.heap(), state.cell(CellId(cell)), 2)).collect();
        history.push(format!("{ended:?} at {:?}: {words:?} {cells:?}", state.position()));
        let (Err(Stop::Fault(_)), (unit, pc)) = (ended, state.position()) else { return history };
        state.restart(unit, pc.next()).unwrap();
    }
}

#[test]
fn compiled_ops_on_blocks_agree_with_the_interpreter() {
    agree_on_random_modules(ROUNDS, random_module, history);
}

#[test]
fn every_op_on_blocks_is_exercised() {
    let mut rng = Rng::with_seed(0);
    let exercised: BTreeSet<&str> =
        (0..1000).map(|_| random_op(&mut rng, 0, 9).info().name).collect();
    let own = OPS.iter().filter(|info| {
        (FIRST_BLOCK_OP..FIRST_DESCRIPTOR_OP).contains(&info.number) || info.name == "Incarnation"
    });
    let missing: Vec<_> = own.filter(|info| !exercised.contains(info.name)).collect();
    assert!(missing.is_empty(), "{missing:?}");
}
