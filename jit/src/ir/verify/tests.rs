//! Each test makes a small change to a valid trace, and checks that the verifier rejects it.

use lvm_vm::bytecode::{Pc, Relation};
use lvm_vm::trace::{ContextId, Exit, ExitKind, Slot};

use super::*;
use crate::ir::{Block, Callee, Snapshot};

const HEAD: BlockId = BlockId(1);
const BODY: BlockId = BlockId(2);
const AFTER: BlockId = BlockId(3);

/// A loop that counts from 0 to 9, and polls.
struct Counting {
    trace: Trace,
    counter: Value,
    poll: Value,
    next: Value,
}

impl Counting {
    fn new() -> Self {
        let (mut trace, place) = (Trace::default(), (ContextId::ROOT, Pc(0)));
        let [zero, one, nine] = [0, 1, 9].map(|bits| trace.shared(Inst::Const(bits), Type::Int));
        let mut define = |inst| trace.define(inst, Type::Int, place);
        let (counter, poll) = (define(Inst::Param), define(Inst::Poll(ExitId(0))));
        let condition = define(Inst::Test(Test::Signed(Relation::Less), counter, nine));
        let next = define(Inst::Binary(Binary::Add, counter, one));
        trace.snapshots.push(Snapshot {
            exit: Exit { kind: ExitKind::End, context: place.0, pc: place.1 },
            slots: vec![(Slot::Register(0), SnapshotValue::Word(counter))],
        });
        let block = |params: &[Value], body: &[Value], end| {
            let (params, body) = (params.into(), body.into());
            Block {
                params,
                body,
                end,
                end_place: place,
                safepoint: None,
                counter: None,
                preheader_state: None,
                is_cold: false,
            }
        };
        let branch = Terminator::Branch { condition, taken: BODY, not_taken: AFTER, retry: None };
        trace.blocks = vec![
            block(&[], &[], Terminator::Jump(HEAD, vec![zero])),
            block(&[counter], &[poll, condition], branch),
            block(&[], &[next], Terminator::Jump(HEAD, vec![next])),
            block(&[], &[], Terminator::Exit(ExitId(0))),
        ];
        Self { trace, counter, poll, next }
    }

    fn block(&mut self, id: BlockId) -> &mut Block {
        &mut self.trace.blocks[id.index()]
    }

    fn append(&mut self, block: BlockId, inst: Inst, ty: Type) -> Value {
        let value = self.trace.define(inst, ty, (ContextId::ROOT, Pc(0)));
        self.block(block).body.push(value);
        value
    }

    fn drop_poll(&mut self) {
        let poll = self.poll;
        self.block(HEAD).body.retain(|&value| value != poll);
    }

    fn bound(&mut self) {
        self.drop_poll();
        self.block(HEAD).counter = Some(self.counter);
    }
}

fn problem_after(change: impl FnOnce(&mut Counting)) -> Option<Problem> {
    let mut counting = Counting::new();
    change(&mut counting);
    let verdict = counting.trace.verify_values().and_then(|()| counting.trace.verify_polls());
    verdict.err().map(|flaw| flaw.problem)
}

#[test]
fn a_loop_that_polls_or_is_bounded_passes() {
    assert_eq!(problem_after(|_| {}), None);
    assert_eq!(problem_after(Counting::bound), None);
}

#[test]
fn a_definition_must_dominate_its_uses() {
    let changes: [fn(&mut Counting); 3] = [
        |it| _ = it.append(AFTER, Inst::Unary(Unary::Not, it.next), Type::Int),
        |it| it.trace.snapshots[0].slots[0].1 = SnapshotValue::Word(it.next),
        |it| it.block(BlockId(0)).end = Terminator::Jump(HEAD, vec![it.counter]),
    ];
    changes
        .into_iter()
        .for_each(|change| assert_eq!(problem_after(change), Some(Problem::Undominated)));
    let used_early = problem_after(|it| {
        it.append(BODY, Inst::Unary(Unary::Not, it.next), Type::Int);
        it.block(BODY).body.reverse();
    });
    assert_eq!(used_early, Some(Problem::Undominated));
    assert_eq!(
        problem_after(|it| it.block(AFTER).body = vec![it.next]),
        Some(Problem::DefinedTwice)
    );
}

#[test]
fn types_must_agree() {
    let real_of_int = |it: &mut Counting| {
        it.append(BODY, Inst::Binary(Binary::RealAdd, it.next, it.next), Type::Real);
    };
    assert_eq!(problem_after(real_of_int), Some(Problem::WrongType));
    let real_for_int = problem_after(|it| {
        let real = it.append(BODY, Inst::Unary(Unary::RealFromInt, it.next), Type::Real);
        it.block(BODY).end = Terminator::Jump(HEAD, vec![real]);
    });
    assert_eq!(real_for_int, Some(Problem::WrongArguments));
}

#[test]
fn blocks_must_be_well_formed() {
    let unended = problem_after(|it| it.block(AFTER).end = Terminator::Exit(ExitId(u32::MAX)));
    assert_eq!(unended, Some(Problem::NoSnapshot));
    let shared = problem_after(|it| it.block(BODY).end = Terminator::Jump(AFTER, Vec::new()));
    assert_eq!(shared, Some(Problem::SharedTarget));
}

#[test]
fn a_cycle_may_have_only_one_entry() {
    let mut counting = Counting::new();
    let condition = counting.counter;
    counting.block(BlockId(0)).end =
        Terminator::Branch { condition, taken: HEAD, not_taken: BODY, retry: None };
    assert_eq!(counting.trace.verify_polls().unwrap_err().problem, Problem::Irreducible);
}

#[test]
fn every_cycle_must_poll_or_be_bounded() {
    let changes: [fn(&mut Counting); 4] = [
        Counting::drop_poll,
        // An outer cycle starts the count again.
        |it| {
            it.bound();
            it.block(AFTER).end = it.block(BlockId(0)).end.clone();
        },
        |it| {
            it.bound();
            it.block(BODY).end = Terminator::Jump(HEAD, vec![it.counter]);
        },
        |it| {
            it.bound();
            it.append(
                BODY,
                Inst::Call { callee: Callee::Trace, arguments: vec![it.next], exit: ExitId(0) },
                Type::Int,
            );
        },
    ];
    changes.into_iter().for_each(|change| assert_eq!(problem_after(change), Some(Problem::NoPoll)));
    let recursion = problem_after(|it| {
        it.trace.is_callable = true;
        it.append(
            AFTER,
            Inst::Call { callee: Callee::Trace, arguments: vec![it.counter], exit: ExitId(0) },
            Type::Int,
        );
    });
    assert_eq!(recursion, Some(Problem::NoCallPoll));
}
