//! Calls without a frame.
//!
//! Many procedures have no side effects, at least on some paths. A *frameless call* of one runs in a second
//! register window, and reads its arguments directly instead of binding its formals. If it reaches
//! an op that it cannot run that way, it gives up with nothing changed, and the call is made in
//! full. A frameless call that gives up too often is no longer tried.

use std::cell::Cell;

use super::{Fork, Quick, QuickCode, Word, fetched, finite, subscripted};
use crate::bytecode::{Op, Operand, Pc, Role};
use crate::runtime::interpreter::on_words;
use crate::runtime::{LoadedUnit, Program};
use crate::semantics::{real, word};
use crate::values::{Heap, Value};

/// A unit with more ops than this is never called without a frame.
const MAX_OPS: usize = 200;
/// A frameless call's initial credit. It gains two for each success and loses one for each failure, and is
/// no longer tried at zero.
const FIRST_CREDIT: u8 = 64;

/// The cells that a unit binds to its parameters, in a block that encloses its whole body.
pub(super) struct Formals {
    /// The word of each cell and that of its parameter, in binding order.
    bindings: Vec<(Word, Word)>,
    window: usize,
    /// The first op after the bindings.
    pub body: Pc,
}

impl Formals {
    fn of(program: &Program, unit: &LoadedUnit, window: usize) -> Self {
        let (code, parameters) = (&unit.unit.code, unit.unit.parameters.len());
        let binding = |op: &Op| match *op {
            Op::Bind { a: Operand::Reg(reg), cell } if reg.index() < parameters => {
                Some((Word(program.cell_word(cell) as u32), Word((window + reg.index()) as u32)))
            }
            _ => None,
        };
        if code[1] != (Op::Open {}) {
            return Self { bindings: Vec::new(), window, body: Pc(1) };
        }
        let bindings = Vec::from_iter(code[2..].iter().map_while(binding));
        Self { body: Pc::at(2 + bindings.len()), bindings, window }
    }

    /// Rewrites an op to run without a frame. An op that cannot do so becomes `Retry`, which makes
    /// the frameless call give up.
    pub fn rewrite(&self, op: Op<Word>, pc: Pc, unit: &LoadedUnit) -> Op<Word> {
        let is_within = self.body > Pc(1) && unit.open_blocks(pc) == 1;
        let is_own = |word: Word| word.is_in_window(self.window);
        let argument = |_: Role, word| {
            let binding = self.bindings.iter().rfind(|&&(cell, _)| is_within && cell == word);
            binding.map_or(word, |&(_, parameter)| parameter)
        };
        match op {
            Op::Close {} if is_within => Op::Jump { target: pc.next() },
            Op::Call { .. } | Op::Apply { .. } | Op::Open {} | Op::Loop {} => Op::Retry {},
            Op::Return { .. } if is_within => Op::Retry {},
            _ if op.output().is_some_and(|output| !is_own(output)) => Op::Retry {},
            _ => op.map(argument),
        }
    }
}

#[derive(Debug)]
pub(super) struct FramelessCall {
    code: QuickCode,
    window: usize,
    credit: Cell<u8>,
}

impl FramelessCall {
    /// Returns `None` if the unit cannot be called without a frame, as when every path through it has a side effect.
    pub fn of(program: &Program, unit: &LoadedUnit, window: usize) -> Option<Self> {
        let formals = (unit.code.len() <= MAX_OPS).then(|| Formals::of(program, unit, window))?;
        let code = QuickCode::translated(program, unit, window, Some(&formals));
        let returns =
            code.ops[unit.code.len()..].iter().any(|op| matches!(op, Quick::Return { .. }));
        (returns && code.zeroed.is_empty()).then_some(Self {
            code,
            window,
            credit: FIRST_CREDIT.into(),
        })
    }

    #[inline(always)]
    pub fn is_worth_trying(&self) -> bool {
        self.credit.get() > 0
    }

    /// Returns the result of calling `unit`, or `None` if the call needs a frame.
    #[inline(never)]
    pub fn call(
        &self,
        arguments: &[Word],
        (program, unit): (&Program, &LoadedUnit),
        words: &mut [u64],
        heap: &Heap,
    ) -> Option<u64> {
        for (position, argument) in arguments.iter().enumerate() {
            words[self.window + position] = words[argument.0 as usize];
        }
        let (result, credit) = (self.evaluate(program, unit, words, heap), self.credit.get());
        self.credit.set(if result.is_some() { credit.saturating_add(2) } else { credit - 1 });
        result
    }

    /// A frameless call has no loops, so this needs no poll.
    #[inline(always)]
    fn evaluate(
        &self,
        program: &Program,
        unit: &LoadedUnit,
        words: &mut [u64],
        heap: &Heap,
    ) -> Option<u64> {
        let (ops, mut next) = (self.code.ops.as_slice(), self.code.start);
        loop {
            let op = &ops[next];
            next += 1;
            let get = |word: Word| words[word.0 as usize];
            let (real, value) = (|it| f64::from_bits(get(it)), |it| Value::from_word(get(it)));
            let ordered = |a, b| real(a).partial_cmp(&real(b));
            macro_rules! fork {
                ($test:expr, $target:expr) => {{
                    if $test {
                        std::hint::cold_path();
                        next = $target.0 as usize;
                    }
                    continue;
                }};
            }
            let (result, word) = match *op {
                Quick::Return { value } => return Some(get(value)),
                Quick::Jump { target } => fork!(true, target),
                Quick::Equal(Fork { a, b, width, target }) => {
                    fork!((get(a) ^ get(b)) & width.mask() == 0, target)
                }
                Quick::Unequal(Fork { a, b, width, target }) => {
                    fork!((get(a) ^ get(b)) & width.mask() != 0, target)
                }
                Quick::RealLess(Fork { a, b, target, .. }) => fork!(ordered(a, b)?.is_lt(), target),
                Quick::RealAtMost(Fork { a, b, target, .. }) => {
                    fork!(ordered(a, b)?.is_le(), target)
                }
                Quick::BranchReal { a, b, test, target } => {
                    fork!(test.holds(ordered(a, b)?), target)
                }
                Quick::Match { result, a, span, target } => {
                    next = if span.has(value(a)) { target.0 as usize } else { next };
                    (result, get(a))
                }
                Quick::Unbox { result, a, kind, target } if value(a).is(kind) => {
                    next = target.0 as usize;
                    (result, value(a).unboxed())
                }
                Quick::Unbox { result, .. } => (result, 0),
                Quick::Require { result, a, span } if span.has(value(a)) => (result, get(a)),
                Quick::Move { result, a } => (result, get(a)),
                Quick::Finite { result, a } => (result, finite(real(a))?),
                Quick::Sum { result, a, b } => (result, finite(real(a) + real(b))?),
                Quick::Difference { result, a, b } => (result, finite(real(a) - real(b))?),
                Quick::Product { result, a, b } => (result, finite(real(a) * real(b))?),
                Quick::Ratio { result, a, b } => (result, finite(real(a) / real(b))?),
                Quick::Calculate { result, a, b, operation } => {
                    (result, finite(real::unchecked(operation, real(a), real(b)))?)
                }
                Quick::CompareReal { result, a, b, test } => {
                    (result, test.holds(ordered(a, b)?).into())
                }
                Quick::Compare { result, a, b, test } => {
                    (result, word::compare(get(a), get(b), test).into())
                }
                Quick::Add { result, a, b, mask } => (result, get(a).wrapping_add(get(b)) & mask),
                Quick::Sub { result, a, b, mask } => (result, get(a).wrapping_sub(get(b)) & mask),
                Quick::And { result, a, b } => (result, get(a) & get(b)),
                Quick::Or { result, a, b } => (result, get(a) | get(b)),
                Quick::Xor { result, a, b } => (result, get(a) ^ get(b)),
                Quick::Fetch { result, a } => (result, fetched(heap, value(a))?),
                Quick::FetchItem { result, array, index } => {
                    let (array, subscript) = subscripted(get(array), get(index))?;
                    (result, fetched(heap, heap.item(array, subscript)?)?)
                }
                Quick::OnWords(pc) => {
                    on_words(&unit.code[pc.index()], program.memory(words), self.window).ok()?;
                    continue;
                }
                _ => return None,
            };
            words[result.0 as usize] = word;
        }
    }
}
