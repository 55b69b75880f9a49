//! Translates a unit to quick code: straight-line *chains* of fused ops along its usual paths.

use super::frameless::{Formals, FramelessCall};
use super::{CallSite, Entry, Label, Quick, QuickCode, SiteId, Source, WINDOW_WORDS, Word};
use crate::bytecode::{Arithmetic, CellId, Class, Flow, Op, Pc, Reg, Relation};
use crate::runtime::{LoadedUnit, Program};

use super::select::calculation;

pub(super) struct Translator<'a> {
    pub program: &'a Program,
    pub unit: &'a LoadedUnit,
    window: usize,
    pub code: QuickCode,
    /// The instructions at which a chain has yet to be started.
    pending: Vec<Pc>,
    /// Set only when translating a frameless call.
    formals: Option<&'a Formals>,
}

impl QuickCode {
    pub fn new(program: &Program, unit: &LoadedUnit, window: usize) -> Self {
        let frameless = FramelessCall::of(program, unit, window + WINDOW_WORDS).map(Box::new);
        Self { frameless, ..Self::translated(program, unit, window, None) }
    }

    pub(super) fn translated(
        program: &Program,
        unit: &LoadedUnit,
        window: usize,
        formals: Option<&Formals>,
    ) -> Self {
        let (parameters, registers) = (unit.unit.parameters.len(), unit.unit.registers.len());
        let code = Self { parameters, registers, ..Self::default() };
        let first = formals.map_or(Pc(1), |formals| formals.body);
        let mut translator =
            Translator { program, unit, window, code, pending: Vec::new(), formals };
        for pc in unit.unit.pcs() {
            translator.add_entry(pc);
            let op = translator.select(pc);
            translator.emit(op, pc, pc);
        }
        translator.pending = vec![first];
        while let Some(start) = translator.pending.pop() {
            if !translator.has_chain(start) {
                translator.chain(start);
            }
        }
        let Translator { mut code, .. } = translator;
        for target in code.ops.iter_mut().filter_map(Quick::target) {
            target.0 = code.entries[target.0 as usize].index;
        }
        for site in &mut code.sites {
            site.next = code.entries[site.pc.next().index()].index as usize;
        }
        code.ops.resize(code.ops.len().next_power_of_two(), Quick::Leave);
        code.start = code.entries[first.index()].index as usize;
        code.zeroed = code.live_at(code.entries[0])[parameters..].into();
        code
    }
}

impl Translator<'_> {
    pub fn op(&self, pc: Pc) -> Op<Word> {
        let op = self.unit.code[pc.index()].map(|_, slot| Word(slot.index(self.window) as u32));
        self.formals.map_or(op, |formals| formals.rewrite(op, pc, self.unit))
    }

    /// A word of the window that no register uses, for discarded results.
    pub fn scratch(&self) -> Word {
        Word((self.window + WINDOW_WORDS - 1) as u32)
    }

    pub fn is_register(&self, word: Word) -> bool {
        word.is_in_window(self.window)
    }

    /// Whether `word` is live before `pc`. A word that is not a register always is.
    pub fn is_live(&self, word: Word, pc: Pc) -> bool {
        let register =
            (word.0 as usize).checked_sub(self.window).filter(|&index| index < WINDOW_WORDS);
        register.is_none_or(|index| self.unit.liveness().before(pc).contains(Reg::at(index)))
    }

    fn add_entry(&mut self, pc: Pc) {
        let (live, code) = (self.unit.liveness().before(pc), &mut self.code);
        let registers = live.iter().map(|reg| reg.0 as u8);
        let count = registers.clone().count();
        let listed = code
            .entries
            .last()
            .filter(|&&last| registers.clone().eq(code.live_at(last).iter().copied()));
        let start = listed.map(|last| last.live).unwrap_or_else(|| {
            code.live.extend(registers);
            (code.live.len() - count) as u32
        });
        let site = self.site(pc, |word| word).map(|site| SiteId::push(&mut self.code.sites, site));
        self.code.entries.push(Entry { index: pc.0, live: start, count: count as u8, site });
    }

    /// Describes the call at `pc`, if there is one. `source` maps each operand to the word that
    /// holds its value.
    pub fn site(&self, pc: Pc, source: impl Fn(Word) -> Word) -> Option<CallSite> {
        let (Op::Call { result, arguments, .. } | Op::Apply { result, arguments, .. }) =
            self.op(pc)
        else {
            return None;
        };
        let (unit, liveness) = (&self.unit.unit, self.unit.liveness());
        let word = |reg: Reg| Word((self.window + reg.index()) as u32);
        let is_restored =
            |reg: &Reg| word(*reg) != result && liveness.before(pc.next()).contains(*reg);
        // The collector reads every value that is live at the call.
        let is_saved = |reg: &Reg| {
            reg.index() >= unit.parameters.len()
                && (liveness.before(pc.next()).contains(*reg)
                    || unit.registers[reg.index()] == Class::Value)
        };
        let live = liveness.before(pc).iter();
        let slots = self.unit.lists[arguments.index()].iter();
        Some(CallSite {
            pc,
            arguments: slots.map(|slot| source(Word(slot.index(self.window) as u32))).collect(),
            saved: live
                .clone()
                .filter(is_saved)
                .map(|reg| (reg.0 as u8, source(word(reg))))
                .collect(),
            restored: live.filter(is_restored).map(|reg| reg.0 as u8).collect(),
            result,
            next: 0,
        })
    }

    pub fn emit(&mut self, mut op: Quick, origin: Pc, own: Pc) {
        self.pending.extend(op.target().map(|target| Pc(target.0)));
        self.code.ops.push(op);
        self.code.sources.push(Source { origin, own });
    }

    fn has_chain(&self, pc: Pc) -> bool {
        self.code.entries[pc.index()].index != pc.0
    }

    /// Follows jumps and no-ops from `pc`. It terminates because every cycle contains a `Loop`.
    pub fn past_jumps(&self, mut pc: Pc) -> Pc {
        loop {
            match self.op(pc) {
                Op::Jump { target } => pc = target,
                Op::BranchReplaced { target } if self.unit.is_replaced => pc = target,
                Op::BranchReplaced { .. } | Op::Counting { .. } => pc = pc.next(),
                _ => return pc,
            }
        }
    }

    fn chain(&mut self, start: Pc) {
        let (first, mut next, mut labelled) = (self.code.ops.len(), Some(start), 0);
        while let Some(named) = next {
            let (pc, here) = (self.past_jumps(named), self.code.ops.len() as u32);
            // If the last run emitted no op, its label still needs an op to point to, so the `Add`
            // cannot end the chain.
            if self.op(pc) == (Op::Loop {}) && labelled < here && self.close_with_step(pc, first) {
                return;
            }
            let (is_known, known) = (self.has_chain(pc), self.code.entries[pc.index()].index);
            if is_known && named == start && here as usize == first {
                self.code.entries[named.index()].index = known;
                return;
            }
            if !self.has_chain(named) {
                self.code.entries[named.index()].index = here;
            }
            if is_known && self.op(pc) != (Op::Loop {}) {
                return self.emit(Quick::Jump { target: Label(pc.0) }, pc, pc);
            }
            (self.code.entries[pc.index()].index, labelled) = (here, here);
            next = self.fuse_values(pc).unwrap_or_else(|| self.fuse_words(pc));
        }
    }

    /// Fuses an `Add` at the end of the chain with the jump to the loop's `head`. Returns whether it did.
    fn close_with_step(&mut self, head: Pc, first: usize) -> bool {
        let (Some(last), Some(source)) = (self.code.ops[first..].last(), self.code.sources.last())
        else {
            return false;
        };
        let (Quick::Add { .. }, Op::Add { result, a, b, width }) = (last, self.op(source.own))
        else {
            return false;
        };
        let here = self.code.ops.len();
        self.code.ops[here - 1] =
            Quick::Step { result, a, b, width, head, target: Label(head.next().0) };
        self.pending.push(head.next());
        true
    }

    /// Emits the op at `pc`, fused with the following ones if possible. Returns the
    /// next pc of the chain, if any.
    fn fuse_words(&mut self, pc: Pc) -> Option<Pc> {
        let op = self.op(pc);
        let (fused, next) = self
            .counted(pc)
            .or_else(|| self.checked_real(pc))
            .or_else(|| self.opened_with_formals(pc))
            .unwrap_or_else(|| (self.select(pc), pc.next()));
        self.emit(fused, pc, pc);
        if let Op::Switch { table, .. } = op {
            self.pending.extend(&self.unit.unit.tables[table.index()]);
        }
        let goes_on = matches!(op.info().flow, Flow::Next | Flow::Fork)
            && !matches!(fused, Quick::Again { .. });
        goes_on.then_some(next)
    }

    /// Fuses the end of a counted loop: the test of the counter, its increment, and the jump back.
    fn counted(&self, pc: Pc) -> Option<(Quick, Pc)> {
        let Op::Branch { a: counter, b: limit, test, target: done } = self.op(pc) else {
            return None;
        };
        let Op::Add { result, a, b: step, width } = self.op(pc.next()) else { return None };
        let head = self.past_jumps(pc.next().next());
        let is_counting =
            test.signed && test.relation == Relation::AtLeast && [result, a] == [counter; 2];
        (is_counting && self.op(head) == (Op::Loop {})).then_some((
            Quick::Count {
                compared: test.width,
                width,
                counter,
                limit,
                step,
                head,
                target: Label(head.next().0),
            },
            done,
        ))
    }

    /// Fuses `Open` with the first bindings of its block.
    fn opened_with_formals(&self, pc: Pc) -> Option<(Quick, Pc)> {
        let (mut formals, mut count, mut next) = ([(CellId(0), self.scratch()); 3], 0, pc.next());
        while self.op(pc) == (Op::Open {})
            && count < formals.len()
            && let Op::Bind { a, cell } = self.op(next)
            && self.is_register(a)
            && formals[..count].iter().all(|&(other, _)| other != cell)
        {
            (formals[count], count, next) = ((cell, a), count + 1, next.next());
        }
        (count > 0).then_some((Quick::OpenWith { count: count as u8, formals }, next))
    }

    /// Fuses real arithmetic with the check that its result is finite.
    fn checked_real(&self, pc: Pc) -> Option<(Quick, Pc)> {
        let (operation, unchecked, a, b) = match self.op(pc) {
            Op::RealAdd { result, a, b } => (Arithmetic::Add, result, a, b),
            Op::RealSub { result, a, b } => (Arithmetic::Sub, result, a, b),
            Op::RealMul { result, a, b } => (Arithmetic::Mul, result, a, b),
            _ => return None,
        };
        let (Op::Finite { result, a: checked }, next) = (self.op(pc.next()), pc.next().next())
        else {
            return None;
        };
        (checked == unchecked && (result == unchecked || !self.is_live(unchecked, next)))
            .then(|| (calculation(operation, result, a, b), next))
    }
}
