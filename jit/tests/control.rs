//! Control beyond call and return, on hand-built bytecode, with the JIT off and eager.

mod support;

use std::time::Duration;

use lvm_vm::bytecode::Relation::{AtLeast, Equal, Less, Unequal};
use lvm_vm::bytecode::{Class, LinkId, ListId, Module, Op, Operand, Pc, Unit, VariableId};
use lvm_vm::runtime::{Interrupt, LoadError, Outcome, Reason, Stop};
use lvm_vm::semantics::Fault;
use support::*;

fn call(result: Operand, callee: u32) -> Op {
    Op::Call { result, callee: LinkId(callee), arguments: ListId(0) }
}

/// Sums what unit 1 gives for 1 to `trips`. `A` counts the trips.
fn summing(trips: i64) -> Unit {
    let code = [
        Op::Loop {},
        add(var(0), var(0), int(1)),
        call(reg(1), 1),
        add(reg(0), reg(0), reg(1)),
        branch(var(0), Less, int(trips), 1),
        Op::Return { value: reg(0) },
    ];
    unit("SUM", 0, &[&[var(0)]], &code)
}

/// Calls itself with one less until that is `bottom`, and gives the sum of its arguments.
fn countdown(bottom: i64) -> Module {
    let main =
        unit("MAIN", 0, &[&[int(1_000_000)]], &[call(reg(0), 1), Op::Return { value: reg(0) }]);
    let code = [
        branch(reg(0), Equal, int(bottom), 6),
        add(reg(1), reg(0), int(-1)),
        call(reg(2), 1),
        add(reg(2), reg(2), reg(0)),
        Op::Return { value: reg(2) },
        Op::Depth { result: var(0) },
        Op::Return { value: int(0) },
    ];
    module([main, unit("DOWN", 1, &[&[reg(1)]], &code)])
}

#[test]
fn recursion_goes_a_million_deep() {
    off_and_eager(&countdown(0), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(500_000_500_000)));
        assert_eq!(static_word(vm, 0), 1_000_002, "inlined frames count too");
    });
}

#[test]
fn recursion_stays_in_compiled_code() {
    let main = unit("MAIN", 0, &[&[int(27)]], &[call(reg(0), 1), Op::Return { value: reg(0) }]);
    let code = [
        branch(reg(0), AtLeast, int(2), 3),
        Op::Return { value: reg(0) },
        add(reg(1), reg(0), int(-1)),
        call(reg(2), 1),
        add(reg(1), reg(0), int(-2)),
        call(reg(3), 1),
        add(reg(2), reg(2), reg(3)),
        Op::Return { value: reg(2) },
    ];
    off_and_eager(&module([main, unit("FIBONACCI", 1, &[&[reg(1)]], &code)]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(196_418)));
        assert!(vm.statistics().trace_entries < 1000, "of 635,621 calls: {:?}", vm.statistics());
    });
}

#[test]
fn endless_recursion_reaches_the_memory_limit() {
    off_and_eager(&countdown(i64::MAX), |vm| {
        assert_eq!(vm.run(&mut no_library()), Err(Stop::OutOfMemory));
        // Leaving a trace may overdraw by 64 KiB, to rebuild the frames that it had inlined.
        assert!((MEMORY * 9 / 10..=MEMORY + (64 << 10)).contains(&vm.peak_memory()));
    });
}

/// Sums `60 / B` over 100 trips, where `B` is set to the trip's number modulo 5 in an inlined call.
/// Each full round of five gives 60 + 30 + 20 + 15 = 125, and one division by zero.
fn dividing(handler: &[Op]) -> Module {
    let divide = [
        Op::Rem { result: var(1), a: reg(0), b: int(5), width: FULL },
        Op::Move { result: reg(2), a: int(60) },
        Op::Div { result: reg(1), a: reg(2), b: var(1), width: FULL },
        Op::Return { value: reg(1) },
    ];
    let handler = [&[add(var(2), var(2), reg(0))], handler].concat();
    let units = [summing(100), unit("DIVIDE", 1, &[], &divide), unit("HANDLER", 1, &[], &handler)];
    Module { handler: Some(LinkId(2)), ..module(units) }
}

#[test]
fn a_handler_can_supply_the_result_of_a_failed_op() {
    off_and_eager(&dividing(&[Op::Supply { value: int(1000) }]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(20 * 1125)));
        assert_eq!(static_word(vm, 2), 20 * Fault::DivisionByZero.code());
    });
}

#[test]
fn a_handler_can_mend_an_operand_and_retry() {
    off_and_eager(&dividing(&[Op::Move { result: var(1), a: int(6) }, Op::Retry {}]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(20 * 135)));
    });
}

#[test]
fn a_handler_can_unwind_to_a_caller() {
    off_and_eager(&dividing(&[Op::Unwind { depth: int(1), value: int(7) }]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(20 * 132)));
    });
}

#[test]
fn a_handler_that_returns_leaves_the_fault_and_its_frames() {
    off_and_eager(&dividing(&[Op::Return { value: int(0) }]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Err(Stop::Fault(Fault::DivisionByZero)));
        assert_eq!(
            vm.state().backtrace().map(|frame| frame.procedure).collect::<Vec<_>>(),
            ["DIVIDE", "SUM"]
        );
        assert_eq!(vm.state().position().1, Pc(3));
        assert_eq!(static_word(vm, 0), 5);
    });
}

#[test]
fn a_suspended_handler_goes_on_when_run_again() {
    off_and_eager(&dividing(&[Op::Suspend {}, Op::Supply { value: int(0) }]), |vm| {
        for pause in 1..=20 {
            assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Suspended));
            assert_eq!(static_word(vm, 0), 5 * pause);
        }
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(20 * 125)));
    });
}

#[test]
fn unwinding_drops_many_frames_at_once() {
    let code = [
        branch(reg(0), Unequal, int(0), 3),
        Op::Unwind { depth: int(1), value: int(3) },
        add(reg(1), reg(0), int(-1)),
        call(reg(2), 1),
        Op::Return { value: int(-1) },
    ];
    off_and_eager(&module([summing(200), unit("DIVE", 1, &[&[reg(1)]], &code)]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(600)));
    });
}

#[test]
fn no_word_can_be_passed_off_as_a_reference() {
    let element = Op::Element { result: reg(0), array: Operand::Ref(VariableId(0)), index: int(9) };
    let mut main = unit(
        "MAIN",
        0,
        &[],
        &[element, Op::Store { to: reg(0), value: int(1) }, Op::Return { value: int(0) }],
    );
    main.registers[0] = Class::Reference;
    let code = [
        branch(reg(0), Unequal, int(4), 3),
        Op::Supply { value: int(1 << 40) },
        Op::Return { value: int(0) },
    ];
    let forging =
        Module { handler: Some(LinkId(1)), ..module([main, unit("HANDLER", 1, &[], &code)]) };
    let refusal = Fault::Control("the waiting op cannot be given a result");
    assert_eq!(load(&forging, None).run(&mut no_library()), Err(Stop::Fault(refusal)));
}

/// A unit that returns `value`, and suspends the run on trip 50.
fn giving(value: i64) -> Unit {
    unit(
        "GIVE",
        1,
        &[],
        &[branch(reg(0), Unequal, int(50), 3), Op::Suspend {}, Op::Return { value: int(value) }],
    )
}

#[test]
fn a_hot_unit_can_be_replaced_while_a_frame_still_runs_it() {
    off_and_eager(&module([summing(100), giving(1)]), |vm| {
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Suspended));
        let before = vm.statistics();
        vm.replace(LinkId(1), giving(1000)).unwrap();
        // Trip 50 finishes the old unit.
        assert_eq!(vm.run(&mut no_library()), Ok(Outcome::Finished(50 + 50 * 1000)));
        if before.traces_compiled > 0 {
            assert!(vm.statistics().invalidations > 0);
            assert!(
                vm.statistics().traces_compiled > before.traces_compiled,
                "the new unit was not compiled"
            );
        }
    });
}

#[test]
fn a_replacement_must_be_valid_and_keep_the_signature() {
    let mut vm = load(&module([summing(100), giving(1)]), None);
    let other = unit("GIVE", 2, &[], &[Op::Return { value: int(0) }]);
    assert_eq!(vm.replace(LinkId(1), other), Err(LoadError::SignatureChanged("GIVE".into())));
    let invalid = unit("GIVE", 1, &[], &[Op::Return { value: reg(99) }]);
    assert!(matches!(vm.replace(LinkId(1), invalid), Err(LoadError::Invalid(_))));
}

#[test]
fn an_endless_loop_can_be_interrupted_and_resumed() {
    let code = [
        Op::Loop {},
        add(var(0), var(0), int(1)),
        add(reg(0), reg(0), int(2)),
        branch(reg(0), AtLeast, int(0), 1),
        Op::Return { value: int(0) },
    ];
    off_and_eager(&module([unit("SPIN", 0, &[], &code)]), |vm| {
        let interrupt = Interrupt::default();
        vm.set_interrupt(interrupt.clone());
        while static_word(vm, 0) < 100_000 {
            for (reason, stop) in
                [(Reason::Interrupted, Stop::Interrupted), (Reason::TimedOut, Stop::TimedOut)]
            {
                std::thread::scope(|scope| {
                    scope.spawn(|| {
                        std::thread::sleep(Duration::from_millis(20));
                        interrupt.raise(reason);
                    });
                    assert_eq!(vm.run(&mut no_library()), Err(stop));
                });
                assert_eq!(vm.state().register(lvm_vm::bytecode::Reg(0)), 2 * static_word(vm, 0));
            }
        }
    });
}
