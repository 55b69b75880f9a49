//! Checks that a faulty module, library or back end cannot harm the host.

mod support;

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use lvm_jit::Cranelift;
use lvm_vm::bytecode::Fingerprint;
use lvm_vm::bytecode::Relation::{Equal, Less};
use lvm_vm::bytecode::{
    Arithmetic, Class, Import, ImportId, LinkId, ListId, Module, Op, Operand, Pc, Signature, Size,
    Unit, Variable, VariableId,
};
use lvm_vm::runtime::routine::Passed;
use lvm_vm::runtime::{Library, Outcome, Program, Stop, UnitId, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::trace::{
    Backend, CompileError, Compiled, Head, Log, Prepared, Request, Tracer, Tuning,
};
use lvm_vm::values::{Heap, Kind, Value};
use support::*;

const TRIPS: i64 = 100;

/// Runs `body` for `A` from 1 to [`TRIPS`]. Register 0 is a word, 1 a real, and 2 and 3 are values.
fn looping(body: &[Op]) -> Module {
    let start = [Op::Enter {}, Op::Loop {}, add(var(0), var(0), int(1))];
    let end = [branch(var(0), Less, int(TRIPS), 1), Op::Return { value: var(0) }];
    let registers = vec![Class::Word, Class::Real, Class::Value, Class::Value];
    let main = Unit::new("MAIN", registers, [&start[..], body, &end].concat());
    module([Unit { lists: vec![vec![var(0)]], ..main }])
}

/// Overflow checks are deferred and a NaN keeps its payload, so a program could try to forge a value from one.
#[test]
fn a_real_with_chosen_bits_never_becomes_a_value() {
    let (value, result) = (reg(2), reg(0));
    let uses = [
        (Kind::Tuple, Op::Count { result, a: value }),
        (Kind::Block, Op::Count { result, a: value }),
        (Kind::Set, Op::MarkShared { a: value }),
        (Kind::Pointer, Op::Follow { result: reg(3), a: value }),
    ];
    for (kind, used) in uses {
        // Only the last trip has the forged bits.
        let forged = (kind.tag() | 1 << 46) as i64;
        let mut module = looping(&[
            Op::Div { result, a: var(0), b: int(TRIPS), width: FULL },
            Op::Mul { result, a: result, b: int(forged), width: FULL },
            Op::Calculate { result: reg(1), a: result, b: int(0), operation: Arithmetic::Add },
            Op::BoxReal { result: value, a: reg(1) },
            used,
        ]);
        // On the other trips `used` faults because it is given a number, and the handler skips it.
        let code = [branch(var(0), Equal, int(TRIPS), 4), Op::Supply { value: int(0) }];
        let rest = [Op::Return { value: int(0) }; 2];
        let handler = unit("HANDLER", 1, &[], &[&code[..], &rest].concat());
        module.links.extend(support::module([handler]).links);
        module.handler = Some(LinkId(1));
        off_and_eager(&module, |vm| {
            assert_eq!(
                vm.run(&mut no_library()),
                Err(Stop::Fault(Fault::RealOverflow)),
                "{used:?}"
            );
        });
    }
}

/// Makes the routine's result on the last trip. On the other trips the routine returns an empty tuple.
type Last = Box<dyn Fn() -> Value>;

/// A loop that counts the members of what a routine gives, in each tier in turn.
fn calling(last: impl Fn() -> Value + Copy + 'static) -> impl Iterator<Item = (Vm, Library<Last>)> {
    let call = Op::CallHost { result: reg(2), routine: ImportId(0), arguments: ListId(0) };
    let mut module = looping(&[call, Op::Count { result: reg(0), a: reg(2) }]);
    let signature = Signature { parameters: vec![Class::Word], result: Class::Value };
    module.imports.push(Import { name: "give".into(), signature });
    [(false, None), (true, None), (true, Some(Tuning::EAGER))].into_iter().map(move |tier| {
        let routines = lvm_vm::routines! {
            |last: Last, memory, heap|
            heap Allocates, variables None {
                "give" (trip: i64) -> Value = if trip < TRIPS { empty_tuple(heap) } else { Ok(last()) };
            }
        };
        let library = Library { state: Box::new(last) as Last, routines: routines.into() };
        let mut vm = Vm::new(module.clone(), &library, MEMORY).unwrap();
        match tier {
            (false, _) => vm.forbid_quick_code(),
            (_, Some(tuning)) => {
                vm.set_tracer(Tracer::new(Box::new(Cranelift::default()), tuning, None))
            }
            _ => {}
        }
        (vm, library)
    })
}

fn empty_tuple(heap: &mut Heap) -> Result<Value, Fault> {
    Ok(heap.new_tuple(&[])?.value())
}

#[test]
fn a_routine_that_panics_unwinds_to_the_embedder_with_its_frame_in_place() {
    let mut traces = 0;
    for (mut vm, mut library) in calling(|| panic!("the routine's own words")) {
        let payload = panic::catch_unwind(AssertUnwindSafe(|| vm.run(&mut library))).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"the routine's own words"));
        assert_eq!(static_word(&mut vm, 0), TRIPS as u64);
        if vm.statistics().traces_compiled > 0 {
            assert_eq!(vm.state().position().1, Pc(3));
            traces += 1;
        }
    }
    assert_eq!(traces, 1);
}

#[test]
fn a_value_that_a_routine_makes_up_is_refused_in_every_tier() {
    let far = [Kind::Tuple, Kind::Set, Kind::Array, Kind::Block, Kind::Pointer, Kind::Text]
        .map(|kind| kind.tag() | 1 << 46);
    let others = [Value::procedure_word(UnitId(0), 0), Value::procedure_word(UnitId(9), 0)];
    for forged in far.into_iter().chain(others).chain([f64::INFINITY.to_bits()]) {
        for (mut vm, mut library) in calling(move || Passed::from_word(forged)) {
            let stop = vm.run(&mut library).unwrap_err().to_string();
            assert_eq!(stop, "a library routine gave a value that does not exist", "{forged:x}");
            assert_eq!(static_word(&mut vm, 0), TRIPS as u64);
        }
    }
}

/// Each level keeps the limbs of long bitstrings across its call, so its native frame is large.
fn wide_recursion(depth: i64) -> Module {
    let call = Op::Call { result: reg(2), callee: LinkId(1), arguments: ListId(0) };
    let main = unit("MAIN", 0, &[&[int(depth)]], &[call, Op::Return { value: reg(2) }]);
    let mut code = vec![branch(reg(0), Equal, int(0), 13), add(reg(1), reg(0), int(-1))];
    let wide = |number| Operand::Ref(VariableId(number));
    code.extend((4..8).map(|number| Op::WideCountOnes { result: reg(number), a: wide(number) }));
    code.push(call);
    code.extend((4..8).map(|number| add(reg(2), reg(2), reg(number))));
    code.extend([add(reg(2), reg(2), int(1)), Op::Return { value: reg(2) }]);
    let mut module = module([main, unit("DOWN", 1, &[&[reg(1)]], &code)]);
    module.variables.extend((4..8).map(|_| Variable::scalar("W", Size::new(4096).unwrap())));
    module
}

#[test]
fn compiled_recursion_keeps_within_the_stack_of_a_small_thread() {
    let run = || {
        off_and_eager(&wide_recursion(100_000), |vm| {
            assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(100_000)));
        })
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(run).unwrap().join().unwrap();
}

struct Unverifiable;

impl Backend for Unverifiable {
    fn prepare(&mut self, _: &Request<'_>) -> Result<Prepared, CompileError> {
        Err(CompileError::Unverified("the types do not agree".into()))
    }

    fn image(&mut self, _: &Request<'_>) -> Option<Vec<u8>> {
        None
    }

    fn restore(&mut self, _: &Program, _: Head, _: &[u8]) -> Option<Compiled> {
        None
    }
}

#[test]
fn a_trace_that_fails_verification_is_logged_and_left_to_the_interpreter() {
    let (mut vm, lines) = (load(&looping(&[]), None), Rc::new(RefCell::new(Vec::new())));
    let kept = lines.clone();
    let log =
        Log { write: Box::new(move |line| kept.borrow_mut().push(line.to_string())), dump: false };
    vm.set_tracer(Tracer::new(Box::new(Unverifiable), Tuning::EAGER, Some(log)));
    assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(TRIPS as u64)));
    let statistics = vm.statistics();
    assert_eq!((statistics.failed_verifications, statistics.trace_entries), (1, 0));
    assert_eq!(
        *lines.borrow(),
        [
            "abort at @1 in MAIN: the trace failed verification, so it is not run: the types do not agree"
        ]
    );
}

/// The two modules have the same layout and the same recorded paths.
#[test]
#[allow(unsafe_code)]
fn native_code_runs_only_with_the_module_that_it_was_made_for() {
    let [first, second] = [3, 5].map(|step| looping(&[add(var(1), var(1), int(step))]));
    let mut earlier = load(&first, None);
    let backend = Cranelift::making_images(Fingerprint::of(&first));
    earlier.set_tracer(Tracer::new(Box::new(backend), Tuning::EAGER, None));
    earlier.run(&mut no_library()).unwrap();
    let stored = earlier.stored_traces();

    for (module, sum, traces_compiled) in [(&first, 300, 0), (&second, 500, 1)] {
        let mut vm = load(module, None);
        // SAFETY: this build has just stored the traces, and the fingerprint is the loaded module's.
        let backend = unsafe { Cranelift::trusting_images(Fingerprint::of(module)) };
        vm.set_tracer(Tracer::new(Box::new(backend), Tuning::EAGER, None));
        vm.load_traces(&stored).unwrap();
        vm.run(&mut no_library()).unwrap();
        assert_eq!(
            (static_word(&mut vm, 1), vm.statistics().traces_compiled),
            (sum, traces_compiled)
        );
        assert!(vm.statistics().trace_entries > 0);
    }
}
