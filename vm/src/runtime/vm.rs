//! The VM as an embedder uses it: load a module, run it, edit it while it is suspended.

use super::fuel::Fuel;
use super::host::Host;
use super::interpreter::Pause;
use super::interrupt::Interrupt;
use super::layout::{add_spare_elements, lay_out};
use super::loading::resolve;
use super::observer::Ticking;
use super::program::{Program, Slot, UnitId};
use super::stack::Stack;
use super::state::{Outcome, State, Stop};
use super::value_ops::ValueState;
use crate::bytecode::{
    FileId, LinkId, Module, Operand, SourceText, Unit, VerifyError, verify, verify_unit,
};
use crate::codec::Malformed;
use crate::probe::{Activity, Probe};
use crate::trace::{Statistics, StoredTraces, Tracer};
use crate::values::{Budget, Collections, Heap, LayoutTable, OutOfMemory, Scopes, Value};

/// Why a module or unit cannot run.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoadError {
    #[error("the bytecode is invalid: {0}")]
    Invalid(#[from] VerifyError),
    #[error("the program has no main procedure")]
    NoEntry,
    #[error("the procedure {0} is not linked")]
    Unlinked(String),
    #[error("the bytecode needs the library routine {0:?}, which this lvm lacks")]
    UnknownRoutine(String),
    #[error("the new code for {0} takes or gives other classes than the old")]
    SignatureChanged(String),
    #[error("the program's variables need {needed} bytes, more than the memory limit of {limit}")]
    TooBig { needed: u64, limit: u64 },
    #[error("the host cannot supply the {0} bytes that the program's variables need")]
    HostMemory(u64),
    #[error("the memory limit was reached")]
    OutOfMemory,
}

impl From<OutOfMemory> for LoadError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// One program, with everything it needs to run. VMs share nothing.
pub struct Vm {
    state: State,
    tracer: Option<Tracer>,
    fuel: Option<Fuel>,
}

impl Vm {
    /// Verifies and loads a linked module whose imports `host` has.
    /// Its variables, stack and heap may take `max_memory` bytes.
    pub fn new(mut module: Module, host: &dyn Host, max_memory: u64) -> Result<Self, LoadError> {
        verify(&module)?;
        let entry = module.entry.ok_or(LoadError::NoEntry)?;
        let routines = module.imports.iter().map(|import| resolve(host, import));
        let routines: Vec<_> = routines.collect::<Result<_, _>>()?;
        if let Some(link) = module.links.iter().find(|link| link.unit.is_none()) {
            return Err(LoadError::Unlinked(link.name.clone()));
        }
        let units: Vec<Option<Unit>> = module.links.iter().map(|link| link.unit.clone()).collect();

        add_spare_elements(&mut module.variables, max_memory);
        let (places, needed) = lay_out(&module.variables);
        // Half of the range that a slot can address is reserved for constants.
        let limit = max_memory.min(Slot::LIMIT * 4);
        if needed > limit {
            return Err(LoadError::TooBig { needed, limit });
        }
        let (cells, budget) = (std::mem::take(&mut module.cells), Budget::new(max_memory));
        let spare = cells.len() + units.iter().flatten().map(count_constants).sum::<usize>();
        let stack = Stack::new((needed / 8) as usize, spare, budget.clone());
        let mut stack = stack.map_err(|_| LoadError::HostMemory(needed))?;
        let program = Program {
            link_numbers: module
                .links
                .iter()
                .map(|link| link.name.clone())
                .zip((0..).map(LinkId))
                .collect(),
            links: (0..units.len()).map(UnitId::at).collect(),
            first_units: units.len(),
            referenced: vec![false; module.variables.len()],
            layout_table: LayoutTable::new(&module.layouts).into(),
            module,
            places,
            routines,
            host_type: Some(host.state_type()),
            ..Program::default()
        };
        program.memory(&mut stack.words).apply_fills();

        let (heap, scopes) =
            (Heap::new(budget.clone(), program.layout_table.clone()), Scopes::new(budget.clone()));
        let managed = ValueState { heap, scopes, cells: Vec::new() };
        let (collections, interrupt, interposed, countdowns, probe) = Default::default();
        let mut state = State {
            program,
            stack,
            managed,
            budget,
            collections,
            interrupt,
            interposed,
            protected_frames: 0,
            countdowns,
            probe,
        };
        cells.iter().try_for_each(|name| state.add_cell(name).map(drop))?;
        state.program.cell_is_permanent.fill(true);
        state
            .program
            .module
            .starts
            .clone()
            .into_iter()
            .try_for_each(|start| state.start_cell(start))?;
        state.load(units, true)?;
        let entry = state.program.linked(entry);
        let needed =
            state.stack.bytes() + 8 * (state.program.unit(entry).unit.registers.len() as u64 + 2);
        state.push_frame(entry).map_err(|_| LoadError::TooBig { needed, limit })?;
        Ok(Self { state, tracer: None, fuel: None })
    }

    /// Turns the JIT on.
    pub fn set_tracer(&mut self, tracer: Tracer) {
        self.tracer = Some(tracer);
        self.state.clear_countdowns();
    }

    /// What the JIT has recorded and compiled, for a later run.
    pub fn stored_traces(&mut self) -> StoredTraces {
        self.tracer
            .as_mut()
            .map(|tracer| tracer.stored_traces(&self.state.program))
            .unwrap_or_default()
    }

    /// Gives the JIT, if it is on, the traces stored by an earlier run. Call this before running.
    pub fn load_traces(&mut self, stored: &StoredTraces) -> Result<(), Malformed> {
        self.tracer.as_mut().map_or(Ok(()), |tracer| tracer.load_traces(stored))
    }

    /// Limits the number of loop iterations and calls from now on, or lifts the limit. Returns the
    /// fuel that was left. Compiled code does not count fuel, so a run with a limit is interpreted.
    pub fn set_fuel(&mut self, amount: Option<u64>) -> Option<u64> {
        let left = self.fuel.take().map(|mut fuel| fuel.reclaim(&mut self.state));
        if left.is_none() && amount.is_some() {
            self.state.clear_countdowns();
        }
        self.fuel = amount.map(Fuel::new);
        left
    }

    /// Makes the VM poll `interrupt`.
    pub fn set_interrupt(&mut self, interrupt: Interrupt) {
        self.state.heap_mut().interrupt = interrupt.clone();
        self.state.interrupt = interrupt;
    }

    /// Turns profiling on. Call this before any trace is compiled.
    pub fn set_probe(&mut self, probe: Probe) {
        probe.sampler_state.take_ticks();
        self.state.probe = Some(probe);
    }

    /// Runs from the start, or from where the last run was suspended or interrupted.
    /// `host` is the one that the module was loaded with.
    pub fn run(&mut self, host: &mut dyn Host) -> Result<Outcome, Stop> {
        // The time since the last run was spent in the host, serving the op at which that run stopped.
        self.state.charge(Activity::Library);
        loop {
            let ended = self.run_within_limit(host);
            // The stack may have run out only because of garbage in the heap, or memory that the
            // JIT holds. Free those and retry.
            let is_final = self
                .tracer
                .as_mut()
                .is_some_and(|tracer| std::mem::take(&mut tracer.has_lost_frames));
            if ended == Err(Stop::OutOfMemory) && !is_final {
                let (before, heap) = (self.state.budget.remaining(), self.state.heap());
                if heap.capacity() > 0 && !heap.is_exhausted() {
                    self.collect();
                }
                if self.state.budget.remaining() <= before {
                    self.tracer.iter_mut().for_each(Tracer::release_memory);
                }
                if self.state.budget.remaining() > before {
                    continue;
                }
            }
            return ended;
        }
    }

    fn run_within_limit(&mut self, host: &mut dyn Host) -> Result<Outcome, Stop> {
        loop {
            let mut tracer = self.tracer.as_mut().filter(|_| self.fuel.is_none());
            let recorded = tracer.as_mut().and_then(|tracer| tracer.record(&mut self.state, host));
            let pause = match (recorded, &self.state.probe) {
                (Some(pause), _) => pause?,
                (None, None) => self.state.interpret(host, &mut ())?,
                (None, Some(probe)) => {
                    let sampler_state = probe.sampler_state.clone();
                    self.state.interpret(host, &mut Ticking::new(&sampler_state))?
                }
            };
            let pause = match (pause, tracer) {
                (Pause::Head, _) if let Some(fuel) = &mut self.fuel => {
                    match fuel.admit(&mut self.state) {
                        true => Pause::Diverted,
                        false => Pause::Done(Outcome::OutOfFuel),
                    }
                }
                (Pause::Head, Some(tracer)) => tracer.arrive(&mut self.state, host)?,
                (Pause::Head, None) => {
                    let (unit, pc) = self.state.position();
                    self.state.set_countdown(unit, pc, u16::MAX);
                    Pause::Diverted
                }
                (pause, _) => pause,
            };
            match pause {
                Pause::Done(outcome) => return Ok(outcome),
                Pause::Declined(fault) => return Err(fault.into()),
                Pause::Collect { is_exhausted } => self.collect_for(is_exhausted),
                Pause::Head | Pause::Diverted => {}
            }
        }
    }

    /// Repoints a link. Frames that are running the old unit finish it; later calls get the new.
    pub fn replace(&mut self, link: LinkId, unit: Unit) -> Result<(), LoadError> {
        let program = &mut self.state.program;
        let cell = program
            .module
            .links
            .get(link.index())
            .ok_or_else(|| LoadError::Unlinked(link.to_string()))?;
        verify_unit(&program.module, &unit)?;
        if cell.unit.as_ref().map(Unit::signature) != Some(unit.signature()) {
            return Err(LoadError::SignatureChanged(cell.name.clone()));
        }
        // Nothing records which cells a replacement unit uses, so none may be freed from now on.
        program.cell_is_permanent.fill(true);
        let (old, stored) = (program.linked(link), unit.clone());
        let loaded = self.adding_code(|state| Ok(state.load(vec![Some(unit)], false)?))?;
        if let Some((new, _)) = loaded[0].and_then(Value::as_procedure) {
            self.state.program.module.links[link.index()].unit = Some(stored);
            self.state.program.links[link.index()] = new;
            self.retire(old);
            self.tracer.iter_mut().for_each(Tracer::code_changed);
        }
        Ok(())
    }

    /// Loads the units of a module that has no variables, and returns its entry as a procedure value.
    /// Its cells, imports and empty links are resolved by name in the program, and its sites refer to
    /// the program's sources. This may collect garbage first, which frees any unreachable units.
    pub fn attach(&mut self, piece: Module, host: &dyn Host) -> Result<Value, LoadError> {
        if self.state.heap().is_due() {
            self.collect();
        }
        self.adding_code(|state| state.attach(piece, host))
    }

    /// Like [`Self::attach`], but adds the units permanently, each under the name of its link. Like
    /// the units that came with the program, they do not count against the memory limit.
    pub fn extend(&mut self, library: Module, host: &dyn Host) -> Result<(), LoadError> {
        self.adding_code(|state| state.extend(library, host))
    }

    fn adding_code<T>(
        &mut self,
        add: impl FnOnce(&mut State) -> Result<T, LoadError>,
    ) -> Result<T, LoadError> {
        let known =
            |program: &Program| (program.referenced.clone(), program.read_once.get().is_some());
        let before = known(&self.state.program);
        let added = add(&mut self.state);
        if let Some(tracer) = &mut self.tracer
            && before != known(&self.state.program)
        {
            tracer.code_changed();
        }
        added
    }

    /// Marks a unit as replaced by newer code. Its traces are freed, and its frames keep running
    /// until they reach a `BranchReplaced`.
    pub fn retire(&mut self, unit: UnitId) {
        let retired = &mut self.state.program.units[unit.index()];
        (retired.is_replaced, retired.quick) = (true, Default::default());
        if let Some(tracer) = &mut self.tracer {
            tracer.unit_replaced(unit);
        }
    }

    /// Adds a source file that the sites of later code can refer to.
    pub fn add_source(&mut self, source: SourceText) -> FileId {
        FileId::push(&mut self.state.program.module.sources, source)
    }

    /// Runs the garbage collector.
    pub fn collect(&mut self) {
        self.collect_for(false);
    }

    fn collect_for(&mut self, is_exhausted: bool) {
        if is_exhausted {
            // The memory may be held by stack space that a finished recursion no longer needs.
            self.state.trim();
        }
        let freed = self.state.collect(is_exhausted);
        self.state.charge(Activity::Collecting);
        if let Some(probe) = self.state.probe.as_ref().filter(|_| !freed.is_empty()) {
            probe.listener.borrow_mut().forget_units();
        }
        if let Some(tracer) = &mut self.tracer
            && !freed.is_empty()
        {
            tracer.units_freed(&freed);
        }
    }

    /// Makes every op that allocates collect first, for tests.
    pub fn collect_always(&mut self) {
        self.state.heap_mut().collect_always();
    }

    /// Turns quick code off, for tests. Call this before running.
    pub fn forbid_quick_code(&mut self) {
        self.state.program.forbids_quick_code = true;
    }

    /// The program, its frames and its variables.
    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    /// What the JIT has done.
    pub fn statistics(&self) -> Statistics {
        self.tracer.as_ref().map(Tracer::statistics).unwrap_or_default()
    }

    /// What the collector has done.
    pub fn collections(&self) -> Collections {
        self.state.collections
    }

    /// The peak number of bytes charged to the memory limit.
    pub fn peak_memory(&self) -> u64 {
        self.state.budget.peak()
    }
}

/// An upper bound on the words that a unit's constants take.
fn count_constants(unit: &Unit) -> usize {
    let mut constants = rustc_hash::FxHashSet::default();
    for pc in unit.pcs() {
        unit.for_each_operand(pc, |_, operand| {
            if matches!(operand, Operand::Const(_) | Operand::Ref(_) | Operand::Literal(_)) {
                constants.insert(operand);
            }
        });
    }
    constants.len()
}
