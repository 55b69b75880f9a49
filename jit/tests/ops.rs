//! Every op's compiled form against the interpreter's, on edge values, sizes and machines.

mod support;

use std::collections::BTreeSet;

use fastrand::Rng;
use lvm_vm::bytecode::{
    Arithmetic, Boundary, Class, Comparison, Effect, Fill, LinkId, ListId, MessageId, Module, OPS,
    Op, OpInfo, Operand, Relation, Role, Shape, Size, Variable, VariableId, WideOperation, Width,
};
use lvm_vm::machine::Machine;
use lvm_vm::runtime::Outcome;
use lvm_vm::semantics::descriptor::{self, Floor, Referent, RingEnd, Selector, Vector, Words};
use lvm_vm::semantics::part::{Addressing, Template};
use lvm_vm::semantics::text;
use lvm_vm::trace::Tuning;
use support::*;

const TRIPS: u32 = 48;
const ROUNDS: u64 = 24;
const STORE_WORDS: u32 = 40;
const SIZES: [u64; 14] = [1, 8, 13, 32, 36, 60, 64, 65, 128, 150, 256, 330, 640, 4200];
const REALS: [f64; 10] =
    [0.0, -0.0, 1.0, -2.5, 0.75, 1e300, -1e300, 2147483648.0, -9.3e18, f64::INFINITY];

/// One of each op that is not control flow, with random immediates. Each operand is a letter that gives its purpose.
fn ops(rng: &mut Rng) -> Vec<Op<char>> {
    let width = Width::of(rng.choice([1, 8, 16, 31, 32, 36, 60, 63, 64, 64]).unwrap());
    let relations = [
        Relation::Less,
        Relation::Equal,
        Relation::AtMost,
        Relation::Greater,
        Relation::Unequal,
        Relation::AtLeast,
    ];
    let relation = rng.choice(relations).unwrap();
    let boundary = if rng.bool() { Boundary::Any } else { Boundary::OneWord };
    let size = Size::new(rng.choice(SIZES).unwrap()).unwrap();
    let (result, a, b, value, x, y, first, count, index, array, to, from) =
        ('o', 'w', 'w', 'w', 'r', 'r', 'p', 'p', 'p', 'a', 'm', 'm');
    let (s, t) = ('s', 's');
    let mut ops = vec![
        Op::Move { result, a },
        Op::Add { result, a, b, width },
        Op::Sub { result, a, b, width },
        Op::Mul { result, a, b, width },
        Op::Div { result, a, b, width },
        Op::Rem { result, a, b, width },
        Op::DivUnsigned { result, a, b },
        Op::And { result, a, b },
        Op::Or { result, a, b },
        Op::Xor { result, a, b },
        Op::SignExtend { result, a, width },
        Op::Shift { result, a, count: 'c', width },
        Op::AddOnes { result, a, b, width },
        Op::MulOnes { result, a, b, width },
        Op::FromOnes { result, a, width },
        Op::ToOnes { result, a, width },
        Op::CountOnes { result, a },
        Op::BitLength { result, a },
        Op::Compare { result, a, b, test: Comparison { relation, signed: rng.bool(), width } },
        Op::Extract { result, a, first, count, width, boundary },
        Op::Insert { target: result, first, count, value, width, boundary },
        Op::RealAdd { result, a: x, b: 'f' },
        Op::RealSub { result, a: x, b: 'f' },
        Op::RealMul { result, a: 'f', b: 'f' },
        Op::RealDiv { result, a: x, b: y },
        Op::RealSqrt { result, a: x },
        Op::RealAbs { result, a: x },
        Op::RealTruncate { result, a: x },
        Op::RealFloor { result, a: x },
        Op::Finite { result, a },
        Op::RealFromWord { result, a },
        Op::WordFromReal { result, a: x, width },
        Op::CompareReal { result, a, b: y, test: relation },
        Op::Load { result, from, width },
        Op::Store { to, value },
        Op::LoadElement { result, array, index },
        Op::StoreElement { array, index, value },
        Op::Length { result, array },
        Op::SizeOf { result, of: from },
        Op::LoadField { result, from, first, count, boundary },
        Op::StoreField { to, first, count, value, boundary },
        Op::WideCopy { to, a: from, size },
        Op::WideNot { to, a: from, size },
        Op::WideCompare { result, a: from, b: from, test: relation },
        Op::WideCountOnes { result, a: from },
        Op::WideBitLength { result, a: from },
        Op::WideExtract { to, from, first, count, boundary },
        Op::WideInsert { to, first, count, value: from, boundary },
        Op::LoadChar { result, from: s, index },
        Op::StoreChar { to: s, index, value },
        Op::Substring { to, from: s, first, count },
        Op::Overwrite { to: s, first, count, value: t },
        Op::Concat { to, a: s, b: t },
        Op::Find { result, a: s, b: t },
        Op::SameText { result, a: s, b: t },
    ];
    use WideOperation::{Add, And, Div, Mul, Or, Sub, Xor};
    let (store, vector, reference, selector, name) = ('S', 'v', 'e', 'l', MessageId(0));
    let (words, floor) =
        (if rng.u32(..3) == 0 { Words::Two } else { Words::One }, Floor(rng.u32(..6)));
    let end = rng
        .choice([RingEnd::Front, RingEnd::Rear, RingEnd::BeforeFront, RingEnd::AfterRear])
        .unwrap();
    let (addressing, least) = (
        Addressing { width: Width::of(rng.u8(4..20)), lowest: rng.u8(..5) },
        Width::of(rng.u8(1..12)),
    );
    ops.extend([
        Op::LoadPart { result, store: 'P', pointer: 'i', template: 't', addressing, least },
        Op::StorePart { store: 'P', pointer: 'i', template: 't', value, addressing },
        Op::HasItem { result, vector, index: 'i' },
        Op::Subscript { result, vector, index: 'i', name },
        Op::LoadItem { result, store, vector, index: 'i', words, name },
        Op::StoreItem { store, vector, index: 'i', value, words, floor, name },
        Op::Narrow { result, reference, selector },
        Op::LoadReferent { result, store, reference, selector, words },
        Op::StoreReferent { store, reference, selector, value, words, floor },
        Op::RingHas { result, vector, selector: 'g', end },
        Op::RingSubscript { result, vector, selector: 'g', end, name },
        Op::RingMove { result, vector, selector: 'g', end },
    ]);
    ops.extend([And, Or, Xor, Add, Sub, Mul, Div].map(|operation| Op::Wide {
        to,
        a: from,
        b: from,
        operation,
        size,
    }));
    use Arithmetic as A;
    let operations = [A::Add, A::Sub, A::Mul, A::Div, A::Quotient, A::Remainder];
    ops.extend(operations.map(|operation| Op::Calculate { result, a: 'n', b: 'n', operation }));
    ops
}

fn word(rng: &mut Rng) -> u64 {
    let power = 1u64 << rng.choice([0, 7, 15, 30, 31, 32, 35, 59, 60, 62, 63]).unwrap();
    let candidates = [
        0,
        u64::MAX,
        power,
        power - 1,
        power.wrapping_neg(),
        rng.u64(..),
        rng.u64(..) >> rng.u32(..64),
    ];
    rng.choice(candidates).unwrap()
}

/// A shift's count, an index, a template, a vector descriptor, a reference, a selector or a ring selector.
fn plausible(rng: &mut Rng, purpose: char) -> u64 {
    let (left, words, is_signed) = (
        rng.choice([0, 1, 8, 24, 31]).unwrap(),
        rng.choice([0, 0, 1, 2, 2, 5]).unwrap(),
        rng.bool(),
    );
    let part =
        descriptor::Shape { words, left, width: rng.u32(1..=(32 - left).min(31)), is_signed };
    let shape = if words == 0 {
        part
    } else {
        descriptor::Shape { is_signed, ..descriptor::Shape::whole(words) }
    };
    let address = rng.choice([0, 1, 3, 9, STORE_WORDS - 1, STORE_WORDS, u32::MAX]).unwrap();
    match purpose {
        'c' => rng.i64(-66..66) as u64,
        'i' => rng.choice([0, 1, 2, 3, 4, 7, STORE_WORDS.into(), u32::MAX.into()]).unwrap(),
        't' => {
            (rng.i64(-3..4) as u64) << Template::OFFSET_AT
                | rng.u64(..20) << Template::SHIFT_AT
                | rng.u64(..38)
        }
        'v' => Vector {
            bits: rng.choice([8, 16, 32, 64, 96]).unwrap(),
            is_signed,
            origin: rng.u32(..2),
            count: rng.choice([1, 3, 8, 65536]).unwrap(),
            address,
        }
        .encode(),
        'e' => Referent { shape, address }.encode(),
        'l' if rng.u32(..4) == 0 => descriptor::WHOLE,
        'l' => Selector { shape, displacement: rng.choice([0, 0, 1, 4]).unwrap() }.encode(),
        _ => {
            rng.choice([0, 1, 2, 7, 65535]).unwrap() << 16
                | rng.choice([0, 1, 2, 7, 65535]).unwrap()
        }
    }
}

/// A value for an operand of that purpose.
fn sample(rng: &mut Rng, purpose: char, size: Size, machine: &Machine) -> Vec<u64> {
    match purpose {
        'c' | 'i' | 't' | 'v' | 'e' | 'l' | 'g' if rng.u32(..12) > 0 => {
            vec![plausible(rng, purpose)]
        }
        'r' => vec![rng.choice(REALS).unwrap().to_bits()],
        // A zero result may have either sign, so these operands are chosen never to give a negative zero.
        'n' => vec![
            rng.choice([0.0, 1.0, 3.0, 0.75, 1e300, 1.7e308, 4294967296.0, 0.5])
                .map(f64::to_bits)
                .unwrap(),
        ],
        'f' => vec![rng.choice(&REALS[..REALS.len() - 1]).unwrap().to_bits()],
        'p' => {
            let highest = rng.choice([3, 3, 9, 9, 40, 70, 140, 0]).unwrap();
            vec![if highest == 0 { word(rng) } else { rng.u64(..highest) }]
        }
        's' if rng.u32(..8) > 0 => {
            let codes: Vec<u64> = (0..rng.u64(..=machine.string_capacity(size).min(20)))
                .map(|_| rng.u64(1..4))
                .collect();
            text::build(codes.into_iter(), machine).unwrap().to_vec()
        }
        _ => (0..size.limbs()).map(|_| word(rng)).collect(),
    }
}

struct Maker<'a> {
    rng: &'a mut Rng,
    module: Module,
    /// The ops that each trip runs before the op under test.
    setup: Vec<Op>,
    /// The two variables that the reference parameter is given in turn.
    actuals: [Operand; 2],
    last_place: Option<Operand>,
}

const PARAMETER: u32 = 0;
const TRIP: u32 = 1;

impl Maker<'_> {
    fn variable(&mut self, purpose: char, size: Size, length: Option<u32>) -> VariableId {
        let machine = self.module.machine;
        let fills = (0..length.unwrap_or(1))
            .map(|first| Fill { first, count: 1, value: sample(self.rng, purpose, size, &machine) })
            .collect();
        VariableId::push(
            &mut self.module.variables,
            Variable { length, fills, ..Variable::scalar("", size) },
        )
    }

    fn operand(&mut self, role: Role, purpose: char) -> Operand {
        let register = reg(2 + self.setup.len() as u32 + if role == Role::InRef { 8 } else { 0 });
        if let 'S' | 'P' = purpose {
            let usual = if purpose == 'S' { 32 } else { 36 };
            let size = Size::new(if self.rng.u32(..6) == 0 {
                self.rng.choice(SIZES).unwrap()
            } else {
                usual
            })
            .unwrap();
            return Operand::Ref(self.variable('w', size, Some(STORE_WORDS)));
        }
        if role == Role::InRef {
            let place = self
                .last_place
                .filter(|_| purpose != 'a' && self.rng.u32(..5) == 0)
                .unwrap_or_else(|| self.place(purpose, register));
            return *self.last_place.insert(place);
        }
        if purpose == 'o' {
            return var(1);
        }
        if self.rng.u32(..3) == 0 {
            return Operand::Const(
                sample(self.rng, purpose, Size::REGISTER, &self.module.machine)[0],
            );
        }
        let array = Operand::Ref(self.variable(purpose, Size::REGISTER, Some(TRIPS)));
        // A trace specialises on a value that seldom changes, and on a template in a static variable.
        if let (Operand::Ref(variable), true) = (array, self.rng.u32(..3) == 0) {
            let fills = &mut self.module.variables[variable.index()].fills;
            let usual = fills[0].value.clone();
            fills
                .iter_mut()
                .filter(|fill| fill.first % 20 != 19)
                .for_each(|fill| fill.value.clone_from(&usual));
        }
        let register = if purpose == 't' { var(0) } else { register };
        self.setup.push(Op::LoadElement { result: register, array, index: reg(TRIP) });
        register
    }

    /// A variable, an element that differs on each trip, or the parameter.
    fn place(&mut self, purpose: char, register: Operand) -> Operand {
        let [size, other_size] =
            [(); 2].map(|()| Size::new(self.rng.choice(SIZES).unwrap()).unwrap());
        let length = (purpose == 'a').then_some(7);
        match self.rng.u32(..4) {
            0 => {
                let sizes = [size, if self.rng.bool() { size } else { other_size }];
                self.actuals = sizes.map(|size| Operand::Ref(self.variable(purpose, size, length)));
                reg(PARAMETER)
            }
            1 => Operand::Ref(self.variable(purpose, size, length)),
            _ => {
                let array = Operand::Ref(self.variable(purpose, size, Some(TRIPS)));
                self.setup.push(Op::Element { result: register, array, index: reg(TRIP) });
                register
            }
        }
    }
}

/// A module that runs `op` in a loop, keeps each result, and folds each fault's code into `C`.
fn exercising(op: Op<char>, machine: Machine, rng: &mut Rng) -> Module {
    let mut maker = Maker {
        rng,
        module: Module { machine, ..module([]) },
        setup: Vec::new(),
        actuals: [Operand::Ref(VariableId(3)); 2],
        last_place: None,
    };
    let op = op.map(|role, purpose| maker.operand(role, purpose));
    let results = Operand::Ref(maker.variable('w', Size::REGISTER, Some(TRIPS)));
    let keep = Op::StoreElement { array: results, index: reg(TRIP), value: var(1) };
    let ending = [
        op,
        keep,
        branch(reg(TRIP), Relation::Less, int(TRIPS.into()), 1),
        Op::Return { value: int(0) },
    ];
    let mut looping = unit(
        "LOOP",
        1,
        &[],
        &[&[Op::Loop {}, add(reg(TRIP), reg(TRIP), int(1))], &maker.setup[..], &ending].concat(),
    );
    looping.registers =
        [vec![Class::Reference], vec![Class::Word; 9], vec![Class::Reference; 8]].concat();
    looping.parameters = vec![Shape::WORD];
    looping.messages = vec!["V".into()];

    let call = |list| Op::Call { result: reg(0), callee: LinkId(1), arguments: ListId(list) };
    let main = unit(
        "MAIN",
        0,
        &[&maker.actuals[..1], &maker.actuals[1..]],
        &[call(0), call(1), call(0), Op::Return { value: int(0) }],
    );
    let note = [
        Op::Mul { result: var(2), a: var(2), b: int(31), width: FULL },
        add(var(2), var(2), reg(0)),
        Op::Supply { value: int(-77) },
    ];
    Module {
        links: module([main, looping, unit("HANDLER", 1, &[], &note)]).links,
        handler: Some(LinkId(2)),
        ..maker.module
    }
}

#[test]
fn compiled_ops_agree_with_the_interpreter() {
    let rounds = std::env::var("LVM_ROUNDS")
        .map_or(ROUNDS, |rounds| rounds.parse().expect("LVM_ROUNDS is a number"));
    for seed in 0..rounds {
        let mut rng = Rng::with_seed(seed);
        let (_, machine) = Machine::NAMED[seed as usize % Machine::NAMED.len()];
        for op in ops(&mut rng) {
            let module = exercising(op, machine, &mut rng);
            let [interpreted, compiled] = [None, Some(Tuning::EAGER)].map(|tuning| {
                let mut vm = load(&module, tuning);
                assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(0)));
                assert_eq!(vm.statistics().trace_entries > 0, tuning.is_some());
                (0..module.variables.len())
                    .map(|variable| words_of(&mut vm, VariableId::at(variable)))
                    .collect::<Vec<_>>()
            });
            assert!(
                interpreted == compiled,
                "seed {seed}: {op:?}\n{}",
                lvm_vm::bytecode::Disassembly(&module)
            );
        }
    }
}

#[test]
fn every_op_is_exercised() {
    // `Element` supplies the operands of the others, and `blocks.rs` has `Incarnation`.
    let exercised: BTreeSet<&str> = ops(&mut Rng::with_seed(0))
        .iter()
        .map(|op| op.info().name)
        .chain(["Element", "Incarnation"])
        .collect();
    let is_here = |info: &&OpInfo| {
        info.effect != Effect::Control
            && !(FIRST_VALUE_OP..FIRST_DESCRIPTOR_OP).contains(&info.number)
    };
    let all: BTreeSet<&str> = OPS.iter().filter(is_here).map(|info| info.name).collect();
    assert_eq!(exercised, all);
}
