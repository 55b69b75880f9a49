//! Fuses a run of ops on tagged values, speculating on each kind test that has always held.
//!
//! A number is stored as its own double and any other value as a NaN, so arithmetic can read a cell
//! without unboxing: a finite result proves that both operands were numbers. Before its last op, a run
//! writes only registers that are dead at its first op, the *origin*, so it can always restart there.

use super::feedback::Outcomes;
use super::select::{assignment, calculation, real_branch};
use super::translate::Translator;
use super::{Quick, SiteId, Word};
use crate::bytecode::{Op, Pc};
use crate::values::{Kind, Kinds};

/// Each jump target within a run gets its own copy of the rest, so this limit keeps the code size linear.
const LONGEST_RUN: usize = 48;

/// The deferred moves and kind checks of the run that is being fused.
struct Run {
    origin: Pc,
    /// Deferred moves: each register that has not been written yet, with the word that holds its value.
    aliases: Vec<(Word, Word)>,
    /// Each word that is assumed to have certain kinds, and whether that has been checked yet.
    assumed: Vec<(Word, Kinds, bool)>,
}

fn is_within(inner: Kinds, outer: Kinds) -> bool {
    outer.first <= inner.first && inner.last <= outer.last
}

/// Guesses whether a test for these kinds usually holds, when it has no feedback yet. Front ends
/// test for other kinds to choose between paths.
fn is_usual(kinds: Kinds) -> bool {
    kinds.first == Kind::Number || [Kind::Procedure, Kind::Array].map(Kinds::from).contains(&kinds)
}

impl Run {
    fn resolve(&self, word: Word) -> Word {
        self.aliases
            .iter()
            .find(|&&(register, _)| register == word)
            .map_or(word, |&(_, source)| source)
    }

    fn knows(&self, word: Word, kinds: Kinds) -> bool {
        self.assumed.iter().any(|&(known, own, _)| known == word && is_within(own, kinds))
    }

    fn assume(&mut self, word: Word, kinds: Kinds) {
        if !self.knows(word, kinds) {
            self.assumed.retain(|&(known, wider, _)| known != word || !is_within(kinds, wider));
            self.assumed.push((word, kinds, false));
        }
    }

    /// Resolves the operands of an op that bails out on a NaN, and marks them as checked to be numbers.
    fn numbers(&mut self, operands: [Word; 2]) -> [Word; 2] {
        let words = operands.map(|operand| self.resolve(operand));
        for (word, kinds, is_checked) in &mut self.assumed {
            *is_checked |= words.contains(word) && kinds.first == Kind::Number;
        }
        words
    }

    /// Like `numbers`, for an op that bails out unless it has an array and a whole subscript.
    fn subscripted(&mut self, array: Word, index: Word) -> [Word; 2] {
        let (array, [index, _]) = (self.resolve(array), self.numbers([index; 2]));
        for (word, kinds, is_checked) in &mut self.assumed {
            *is_checked |= *word == array && is_within(Kind::Array.into(), *kinds);
        }
        [array, index]
    }

    fn alias(&mut self, register: Word, source: Word) {
        self.aliases.retain(|&(old, _)| old != register);
        self.aliases.extend((register != source).then_some((register, source)));
    }
}

impl Translator<'_> {
    /// Emits a fused run from `origin`. Returns `None` if no run starts there, and otherwise the
    /// next pc, if any.
    pub(super) fn fuse_values(&mut self, origin: Pc) -> Option<Option<Pc>> {
        let (mut run, mut pc) = (Run { origin, aliases: Vec::new(), assumed: Vec::new() }, origin);
        for _ in 0..LONGEST_RUN {
            let Some(next) = self.defer(&mut run, pc) else { break };
            pc = self.past_jumps(next);
            run.aliases.retain(|&(register, _)| self.is_live(register, pc));
        }
        (pc != origin).then(|| self.finish(run, pc))
    }

    /// Adds the op at `pc` to the run, if it writes nothing that is live at the origin. Returns the next pc.
    fn defer(&mut self, run: &mut Run, pc: Pc) -> Option<Pc> {
        let (op, number) = (self.op(pc), Kinds::from(Kind::Number));
        let result = op.output().filter(|&result| !self.is_live(result, run.origin))?;
        // Stop if this op would overwrite the source of a deferred move whose register is still live.
        let mut successors = self.unit.unit.successors(pc).into_iter();
        let is_wanted = successors.any(|next| {
            run.aliases.iter().any(|&(register, source)| {
                source == result && register != result && self.is_live(register, next)
            })
        });
        let holds = |kinds| match self.unit.feedback.of(pc) {
            Outcomes::None => is_usual(kinds),
            outcomes => outcomes == Outcomes::AlwaysHeld,
        };
        let (a, kinds, next) = match op {
            _ if is_wanted => return None,
            Op::Unbox { a, kind: Kind::Number, target, .. } if holds(number) => {
                (a, Some(number), target)
            }
            Op::Match { a, kinds, target, .. } if holds(kinds) => (a, Some(kinds), target),
            Op::Copy { a, .. } => (a, None, pc.next()),
            Op::BoxReal { a, .. } if run.assumed.contains(&(run.resolve(a), number, true)) => {
                (a, None, pc.next())
            }
            Op::Calculate { a, b, operation, .. } => {
                let [a, b] = run.numbers([a, b]);
                self.check(run, pc, |word| word == result);
                self.emit(calculation(operation, result, a, b), run.origin, pc);
                run.alias(result, result);
                run.assumed.retain(|&(word, ..)| word != result);
                run.assumed.push((result, number, true));
                return Some(pc.next());
            }
            _ => return None,
        };
        let source = run.resolve(a);
        if source != result {
            self.check(run, pc, |word| word == result);
            run.assumed.retain(|&(word, ..)| word != result);
        }
        kinds.into_iter().for_each(|kinds| run.assume(source, kinds));
        run.alias(result, source);
        Some(next)
    }

    /// Emits the pending kind checks of the `chosen` words.
    fn check(&mut self, run: &mut Run, pc: Pc, chosen: impl Fn(Word) -> bool) {
        for (a, kinds, is_checked) in run.assumed.iter_mut().filter(|(word, ..)| chosen(*word)) {
            if !std::mem::replace(is_checked, true) {
                self.emit(
                    Quick::Require { result: self.scratch(), a: *a, span: (*kinds).into() },
                    run.origin,
                    pc,
                );
            }
        }
    }

    /// Emits all pending checks, and each deferred move whose register is live at one of the `successors`.
    fn flush(&mut self, run: &mut Run, pc: Pc, successors: &[Pc], written: Option<Word>) {
        for &(result, a) in &run.aliases {
            if Some(result) != written && successors.iter().any(|&next| self.is_live(result, next))
            {
                let due =
                    run.assumed.iter_mut().find(|(word, _, is_checked)| *word == a && !is_checked);
                let op = due.map_or(Quick::Move { result, a }, |(_, kinds, is_checked)| {
                    *is_checked = true;
                    Quick::Require { result, a, span: (*kinds).into() }
                });
                self.emit(op, run.origin, pc);
            }
        }
        self.check(run, pc, |_| true);
    }

    /// Ends a run, and includes the op at `pc` if that can read through the aliases. Returns the
    /// next pc, if any.
    fn finish(&mut self, mut run: Run, pc: Pc) -> Option<Pc> {
        let (op, next) = (self.op(pc), pc.next());
        let (last, other) = match op {
            Op::Calculate { result, a, b, operation } => {
                let [a, b] = run.numbers([a, b]);
                (calculation(operation, result, a, b), next)
            }
            Op::CompareReal { result, a, b, test } => {
                let [a, b] = run.numbers([a, b]);
                (Quick::CompareReal { result, a, b, test }, next)
            }
            Op::BranchReal { a, b, test, target } => {
                let [a, b] = run.numbers([a, b]);
                (real_branch(a, b, test, target), target)
            }
            Op::FetchItem { result, array, index } => {
                let [array, index] = run.subscripted(array, index);
                (Quick::FetchItem { result, array, index }, next)
            }
            Op::Item { result, array, index } => {
                let [array, index] = run.subscripted(array, index);
                (Quick::Item { result, array, index }, next)
            }
            Op::Fetch { result, a } => (Quick::Fetch { result, a: run.resolve(a) }, next),
            Op::Return { value } => {
                self.check(&mut run, pc, |_| true);
                self.emit(Quick::Return { value: run.resolve(value) }, run.origin, pc);
                return None;
            }
            // Only a register is fused: closing the block could change the value of a cell.
            Op::Close {}
                if let Op::Return { value } = self.op(next)
                    && self.is_register(value) =>
            {
                self.check(&mut run, pc, |_| true);
                self.emit(Quick::CloseAndReturn { value: run.resolve(value) }, run.origin, pc);
                return None;
            }
            Op::Apply { callee, .. }
                if let Some(site) = self.site(pc, |word| run.resolve(word)) =>
            {
                // `Apply` itself checks that the callee is a procedure.
                let callee = run.resolve(callee);
                run.assumed.retain(|&(word, kinds, _)| {
                    word != callee || !is_within(Kind::Procedure.into(), kinds)
                });
                (Quick::Apply { callee, site: SiteId::push(&mut self.code.sites, site) }, next)
            }
            Op::Bind { a, cell } => (Quick::Bind { a: run.resolve(a), cell }, next),
            Op::Put { target, through, a }
                if run.resolve(target) == target && run.resolve(through) == target =>
            {
                // `Put` itself checks that the target is plain or undefined.
                run.assumed.retain(|&(word, kinds, _)| {
                    word != target || !is_within(Kinds::PLAIN_OR_UNDEFINED, kinds)
                });
                (Quick::Put { target, a: run.resolve(a) }, next)
            }
            _ => {
                self.flush(&mut run, pc, &[pc], None);
                return Some(pc);
            }
        };
        let emitted = self.code.ops.len();
        self.flush(&mut run, pc, &[next, other], op.output());
        match last {
            Quick::Put { target, a }
                if self.code.ops.len() == emitted && self.assign_last(&run, target, a, next) => {}
            _ => self.emit(last, run.origin, pc),
        }
        Some(next)
    }

    /// Makes the run's last op store straight into `target`, if that op computes `value` and
    /// nothing else reads it. Returns whether it did.
    fn assign_last(&mut self, run: &Run, target: Word, value: Word, next: Pc) -> bool {
        let is_own = self.code.entries[run.origin.index()].index < self.code.ops.len() as u32;
        let Some(last) = self.code.ops.last().and_then(Quick::as_calculation).filter(|_| is_own)
        else {
            return false;
        };
        let (operation, [result, a, b]) = last;
        let index = self.code.ops.len() - 1;
        let is_wanted = result != value || self.is_live(result, next);
        if !is_wanted {
            self.code.ops[index] = assignment(operation, target, a, b);
        }
        !is_wanted
    }
}
