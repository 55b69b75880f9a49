//! The plain interpreter. It implements every case of every op, and a recorder can observe it. It
//! never calls itself, so guest recursion uses no host stack.

use std::sync::atomic::{AtomicU32, Ordering};

use super::block_ops;
use super::host::Host;
use super::memory::{Memory, Reference};
use super::observer::Observer;
use super::program::{LoadedUnit, Program, Slot};
use super::quick::QuickCode;
use super::state::{Outcome, State, Stop};
use super::value_ops::ValueState;
use crate::bytecode::{Op, Operand, Pc, family};
use crate::probe::Activity;
use crate::semantics::descriptor::Vector;
use crate::semantics::part::Template;
use crate::semantics::{self, Fault, real, word};
use crate::trace::Seen;
use crate::values::{Heap, Value};

/// Why the interpreter gave control back.
#[derive(Debug)]
pub(crate) enum Pause {
    /// The top frame is at an `Enter` or `Loop` whose countdown has run out.
    Head,
    /// The frames have changed or the tracer has acted, and the run just continues.
    Diverted,
    /// A handler returned without handling its fault, which therefore ends the run.
    Declined(Fault),
    /// A garbage collection is needed. The top frame's op then runs again.
    Collect {
        is_exhausted: bool,
    },
    Done(Outcome),
}

impl State {
    /// Runs until the tracer is needed or the run ends.
    pub(crate) fn interpret<O: Observer>(
        &mut self,
        host: &mut dyn Host,
        observer: &mut O,
    ) -> Result<Pause, Stop> {
        loop {
            if !O::RECORDS
                && self.warm_up()
                && let Err(fault) = observer.run_quickly(self, host)
            {
                return self.raise(fault);
            }
            let frame = self.stack.top();
            let mut pc = frame.pc.index();
            if O::RECORDS {
                observer.resumes(
                    &self.program,
                    frame.unit,
                    self.depth(),
                    &self.stack.words[frame.base..],
                );
            }
            let activation = Activation {
                program: &self.program,
                unit: self.program.unit(frame.unit),
                memory: self.program.memory(&mut self.stack.words),
                managed: &mut self.managed,
                base: frame.base,
                countdowns: &mut self.countdowns[frame.unit.index()],
                interrupt: self.interrupt.flag(),
            };
            let stepped = activation.run(&mut pc, observer);
            if let Some(sampled) = observer.take_sampled() {
                self.stack.go_to(sampled);
                self.charge(Activity::Interpreted);
                self.stack.go_to(Pc::at(pc));
                continue;
            }
            self.stack.go_to(Pc::at(pc));
            if matches!(stepped, Ok(Stepped::IntoWarmCode)) {
                continue;
            }
            let pause =
                match stepped.map_err(Stop::Fault).and_then(|_| self.control(host, observer)) {
                    Err(Stop::Fault(fault)) => self.raise(fault).map(Some),
                    other => other,
                };
            if let Some(pause) = pause? {
                return Ok(pause);
            }
        }
    }

    /// Makes quick code for the top frame's unit once it is warm, and drops stale quick code.
    /// Returns whether there is quick code to run.
    #[inline]
    fn warm_up(&mut self) -> bool {
        let unit = &mut self.program.units[self.stack.top().unit.index()];
        if unit.feedback.is_stale() {
            unit.feedback.start_again();
            (unit.quick, unit.trips) = Default::default();
        }
        let unit = self.program.unit(self.stack.top().unit);
        unit.is_warm() && !self.program.forbids_quick_code && {
            unit.quick.get_or_init(|| QuickCode::new(&self.program, unit, self.stack.window));
            true
        }
    }
}

/// Why `Activation::run` stopped, if no op failed.
enum Stepped {
    /// The next op needs more than this frame, or the observer asked to stop.
    ToControl,
    IntoWarmCode,
}

/// The state that one frame's ops use, as separate borrows so that it can stay in host registers.
struct Activation<'a> {
    program: &'a Program,
    unit: &'a LoadedUnit,
    memory: Memory<'a>,
    managed: &'a mut ValueState,
    base: usize,
    countdowns: &'a mut [u16],
    interrupt: &'a AtomicU32,
}

impl Activation<'_> {
    #[inline(always)]
    fn get(&self, slot: Slot) -> u64 {
        self.memory.words[slot.index(self.base)]
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, value: u64) {
        self.memory.words[slot.index(self.base)] = value;
    }

    #[inline(always)]
    fn reference(&self, slot: Slot) -> Reference {
        Reference::from_bits(self.get(slot))
    }

    #[inline(always)]
    fn value(&self, slot: Slot) -> Value {
        Value::from_word(self.get(slot))
    }

    #[inline(always)]
    fn real(&self, slot: Slot) -> f64 {
        f64::from_bits(self.get(slot))
    }

    #[inline(always)]
    fn on_values(&mut self, op: &Op<Slot>, result: Option<Slot>) -> Result<(), Fault> {
        let base = self.base;
        let done =
            self.managed.execute(op, self.memory.words, |words, slot| words[slot.index(base)]);
        let value = done?.unwrap_or_default();
        if let Some(result) = result {
            self.set(result, value);
        }
        Ok(())
    }

    #[inline(always)]
    fn on_blocks(&mut self, op: &Op<Slot>) -> Result<u64, Fault> {
        let Memory { places, module, .. } = self.memory;
        on_blocks(
            op,
            &mut self.managed.heap,
            Memory { words: self.memory.words, places, module },
            self.base,
        )
    }

    /// Reads the template operand of the op at `pc`, and reports it to the recorder.
    #[inline(always)]
    fn template<O: Observer>(&self, slot: Slot, pc: usize, observer: &mut O) -> Template {
        let template = Template(self.get(slot));
        if O::RECORDS
            && let Op::LoadPart { template: Operand::Static(variable), .. }
            | Op::StorePart { template: Operand::Static(variable), .. } = self.unit.unit.code[pc]
        {
            observer.used_template(variable, template);
        }
        template
    }

    /// Runs until an op fails or needs more than this frame, and leaves `at` on that op.
    #[inline(always)]
    fn run<O: Observer>(mut self, at: &mut usize, observer: &mut O) -> Result<Stepped, Fault> {
        let code = self.unit.code.as_slice();
        let machine = self.memory.machine();
        let mut pc = *at;
        loop {
            if !observer.ran(Pc::at(pc)) {
                return Ok(Stepped::ToControl);
            }
            pc = *at;
            let op = &code[pc];
            if O::RECORDS {
                let cell = |cell| Value::from_word(self.memory.words[self.program.cell_word(cell)]);
                let seen = Seen::of(op, &self.managed.heap, cell, |slot| self.get(slot));
                observer.starts(Pc::at(pc), seen, self.program);
            }
            let mut fork = |taken: Option<Pc>| {
                observer.forked(Pc::at(pc), taken.is_some());
                taken.map_or(pc + 1, Pc::index)
            };
            match *op {
                Op::Enter {} | Op::Loop {} => {
                    let countdown = &mut self.countdowns[pc];
                    if observer.is_satisfied()
                        || *countdown == 0
                        || self.interrupt.load(Ordering::Relaxed) != 0
                    {
                        return Ok(Stepped::ToControl);
                    }
                    *countdown -= 1;
                    if !O::RECORDS && self.unit.heat() {
                        *at = pc + 1;
                        return Ok(Stepped::IntoWarmCode);
                    }
                }
                Op::Jump { target } => {
                    *at = target.index();
                    continue;
                }
                Op::Branch { a, b, test, target } => {
                    // A conditional move here would make each dispatch wait for the comparison.
                    if word::compare(self.get(a), self.get(b), test) {
                        *at = std::hint::black_box(fork(Some(target)));
                        continue;
                    }
                    fork(None);
                }
                Op::BranchReal { a, b, test, target } => {
                    if real::compare(self.real(a), self.real(b), test) {
                        *at = std::hint::black_box(fork(Some(target)));
                        continue;
                    }
                    fork(None);
                }
                Op::Switch { index, table } => {
                    let index = usize::try_from(self.get(index)).unwrap_or(usize::MAX);
                    let to = self.unit.unit.tables[table.index()]
                        .get(index)
                        .copied()
                        .unwrap_or(Pc::at(pc + 1));
                    observer.switched(Pc::at(pc), to);
                    *at = to.index();
                    continue;
                }
                Op::BranchReplaced { target } => {
                    if self.unit.is_replaced {
                        *at = target.index();
                        continue;
                    }
                }
                Op::Counting { .. } => {}
                Op::Match { result, a, kinds, target } => {
                    let a = self.value(a);
                    self.set(result, a.word());
                    self.unit.feedback.note(Pc::at(pc), a.is(kinds));
                    if a.is(kinds) {
                        *at = std::hint::black_box(fork(Some(target)));
                        continue;
                    }
                    fork(None);
                }
                Op::Unbox { result, a, kind, target } => {
                    let a = self.value(a);
                    self.unit.feedback.note(Pc::at(pc), a.is(kind));
                    if a.is(kind) {
                        self.set(result, a.unboxed());
                        *at = std::hint::black_box(fork(Some(target)));
                        continue;
                    }
                    self.set(result, 0);
                    fork(None);
                }
                Op::Follow { result, .. }
                | Op::Locate { result, .. }
                | Op::Fetch { result, .. }
                | Op::Item { result, .. }
                | Op::FetchItem { result, .. }
                | Op::Put { target: result, .. }
                | Op::Share { result, .. }
                | Op::Height { result } => self.on_values(op, Some(result))?,
                Op::PutItem { .. } | Op::Close {} => self.on_values(op, None)?,
                Op::Enclose { result, .. }
                | Op::Make { result, .. }
                | Op::MakeArray { result, .. }
                | Op::GetWord { result, .. }
                | Op::GetValue { result, .. }
                | Op::Lookup { result, .. }
                | Op::LookupLong { result, .. }
                | Op::Count { result, .. }
                | Op::Nth { result, .. } => {
                    let value = self.on_blocks(op)?;
                    self.set(result, value);
                }
                Op::Expect { .. }
                | Op::GetLong { .. }
                | Op::SetWord { .. }
                | Op::SetValue { .. }
                | Op::SetLong { .. }
                | Op::MarkShared { .. } => _ = self.on_blocks(op)?,
                Op::Incarnation { result, of, depth } => {
                    let found = self.memory.incarnation(self.reference(of), self.get(depth));
                    let Some(found) = found else { return Ok(Stepped::ToControl) };
                    self.set(result, found.bits());
                }
                Op::Open {} | Op::Bind { .. } => {
                    self.managed.scopes.reserve(1)?;
                    self.on_values(op, None)?;
                }
                Op::Call { .. }
                | Op::Apply { .. }
                | Op::Ask { .. }
                | Op::CallHost { .. }
                | Op::Return { .. }
                | Op::Fail { .. }
                | Op::Suspend {}
                | Op::Retry {}
                | Op::Supply { .. }
                | Op::Depth { .. }
                | Op::Escape { .. }
                | Op::EscapeToLabel { .. }
                | Op::Unwind { .. } => return Ok(Stepped::ToControl),

                // The commonest memory ops skip the general path below.
                Op::Load { result, from, width } => {
                    self.set(result, self.memory.load(self.reference(from)) & width.mask());
                }
                Op::Store { to, value } => self.memory.store(self.reference(to), self.get(value)),
                Op::LoadPart { result, store, pointer, template, addressing, least } => {
                    let (store, template) =
                        (self.reference(store), self.template(template, pc, observer));
                    self.set(
                        result,
                        self.memory.load_part(
                            store,
                            self.get(pointer),
                            template,
                            addressing,
                            least,
                        )?,
                    );
                }
                Op::StorePart { store, pointer, template, value, addressing } => {
                    let (store, template) =
                        (self.reference(store), self.template(template, pc, observer));
                    self.memory.store_part(
                        store,
                        self.get(pointer),
                        template,
                        addressing,
                        self.get(value),
                    )?;
                }
                Op::LoadItem { result, store, vector, index, words, .. } => {
                    self.set(
                        result,
                        self.memory.load_item(
                            self.reference(store),
                            self.get(vector),
                            self.get(index),
                            words,
                        )?,
                    );
                }
                Op::StoreItem { store, vector, index, value, words, floor, .. } => {
                    let item = Vector::decode(self.get(vector))?.element(self.get(index))?;
                    self.memory.store_referent(
                        self.reference(store),
                        item,
                        self.get(value),
                        words,
                        floor,
                    )?;
                }
                Op::LoadReferent { result, store, reference, selector, words } => {
                    self.set(
                        result,
                        self.memory.load_selected(
                            self.reference(store),
                            self.get(reference),
                            self.get(selector),
                            words,
                        )?,
                    );
                }
                Op::LoadElement { result, array, index } => {
                    let element = self.memory.element(self.reference(array), self.get(index))?;
                    self.set(result, self.memory.load(element));
                }
                Op::StoreElement { array, index, value } => {
                    let element = self.memory.element(self.reference(array), self.get(index))?;
                    self.memory.store(element, self.get(value));
                }

                #[allow(unreachable_patterns, reason = "the commonest have arms above")]
                family!(words | memory) => {
                    match semantics::evaluate(op, machine, |slot| self.get(slot)) {
                        Some((result, value)) => self.set(result, value?),
                        None => {
                            let Memory { places, module, .. } = self.memory;
                            through_memory(
                                Memory { words: self.memory.words, places, module },
                                op,
                                self.base,
                            )?;
                        }
                    }
                }
            }
            *at = pc + 1;
        }
    }
}

#[inline(never)]
pub(super) fn through_memory(
    mut memory: Memory<'_>,
    op: &Op<Slot>,
    base: usize,
) -> Result<(), Fault> {
    let mut output = None;
    let values = op.map(|role, slot| {
        if role.writes() {
            output = Some(slot.index(base));
        }
        memory.words[slot.index(base)]
    });
    let result = memory.execute(&values)?;
    if let Some(output) = output {
        memory.words[output] = result;
    }
    Ok(())
}

#[inline(never)]
pub(super) fn on_words(op: &Op<Slot>, memory: Memory<'_>, base: usize) -> Result<(), Fault> {
    if let Some((result, value)) =
        semantics::evaluate(op, memory.machine(), |slot| memory.words[slot.index(base)])
    {
        memory.words[result.index(base)] = value?;
    }
    Ok(())
}

#[inline(never)]
pub(super) fn on_values(
    op: &Op<Slot>,
    managed: &mut ValueState,
    words: &mut [u64],
    base: usize,
) -> Result<u64, Fault> {
    let done = managed.execute(op, words, |words, slot| words[slot.index(base)])?;
    Ok(done.unwrap_or_default())
}

#[inline(never)]
pub(super) fn on_blocks(
    op: &Op<Slot>,
    heap: &mut Heap,
    mut memory: Memory<'_>,
    base: usize,
) -> Result<u64, Fault> {
    let done = block_ops::execute(op, heap, &mut memory, |words, slot| words[slot.index(base)]);
    done.map(Option::unwrap_or_default)
}
