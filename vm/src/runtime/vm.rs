//! The VM as an embedder uses it: load a module, run it, edit it while it is suspended.

use super::host::Host;
use super::interpreter::Pause;
use super::interrupt::Interrupt;
use super::layout::lay_out;
use super::program::{ConstantPool, Program, Slot};
use super::stack::Stack;
use super::state::{Outcome, State, Stop};
use crate::bytecode::{LinkId, Module, Unit, VerifyError, verify, verify_unit};
use crate::trace::{Statistics, Tracer};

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
}

/// One program, with everything it needs to run. VMs share nothing.
pub struct Vm {
    state: State,
    tracer: Option<Tracer>,
}

impl Vm {
    /// Verifies and loads a linked module whose imports `host` has.
    /// Its variables and stack may take `max_memory` bytes.
    pub fn new(module: Module, host: &dyn Host, max_memory: u64) -> Result<Self, LoadError> {
        verify(&module)?;
        let entry = module.entry.ok_or(LoadError::NoEntry)?;
        let routines = module.imports.iter().map(|import| match host.resolve(&import.name) {
            Some((id, signature, access)) if signature == import.signature => Ok((id, access)),
            _ => Err(LoadError::UnknownRoutine(import.name.clone())),
        });
        let routines = routines.collect::<Result<_, _>>()?;
        let units = module
            .links
            .iter()
            .map(|link| link.unit.clone().ok_or_else(|| LoadError::Unlinked(link.name.clone())));
        let units: Vec<Unit> = units.collect::<Result<_, _>>()?;

        let (places, needed) = lay_out(&module.variables);
        // Half of what a slot can address is kept for constants.
        let limit = max_memory.min(Slot::LIMIT * 4);
        if needed > limit {
            return Err(LoadError::TooBig { needed, limit });
        }
        let variable_words = (needed / 8) as usize;
        let referenced = vec![false; module.variables.len()];
        let mut program =
            Program { module, places, units: Vec::new(), links: Vec::new(), routines, referenced };
        let mut pool = ConstantPool::new(variable_words);
        program.links = units.into_iter().map(|unit| program.load(unit, &mut pool)).collect();

        let stack = Stack::new(variable_words + pool.values.len(), max_memory);
        let mut stack = stack.map_err(|_| LoadError::HostMemory(needed))?;
        stack.words[variable_words..].copy_from_slice(&pool.values);
        program.memory(&mut stack.words).apply_fills();

        let entry = program.linked(entry);
        let (interrupt, handled, countdowns) = Default::default();
        let mut state = State { program, stack, interrupt, handled, countdowns };
        state.clear_countdowns();
        let needed =
            state.stack.bytes() + 8 * (state.program.unit(entry).unit.registers.len() as u64 + 2);
        state.push_frame(entry).map_err(|_| LoadError::TooBig { needed, limit })?;
        Ok(Self { state, tracer: None })
    }

    /// Turns the JIT on.
    pub fn set_tracer(&mut self, tracer: Tracer) {
        self.tracer = Some(tracer);
        self.state.clear_countdowns();
    }

    /// Makes the VM poll `interrupt`.
    pub fn set_interrupt(&mut self, interrupt: Interrupt) {
        self.state.interrupt = interrupt;
    }

    /// Runs from the start, or from where the last run was suspended or interrupted.
    /// `host` is the one that the module was loaded with.
    pub fn run(&mut self, host: &mut dyn Host) -> Result<Outcome, Stop> {
        loop {
            let pause = match (self.state.interpret(host, &mut ())?, &mut self.tracer) {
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
                Pause::Head | Pause::Diverted => {}
            }
        }
    }

    /// Repoints a link cell. Frames that are running the old unit finish it; later calls get the new.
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
        let referenced = program.referenced.clone();
        let mut pool = ConstantPool::new(self.state.stack.floor);
        program.module.links[link.index()].unit = Some(unit.clone());
        self.state.countdowns.push(vec![0; unit.code.len()]);
        let new = program.load(unit, &mut pool);
        let old = std::mem::replace(&mut program.links[link.index()], new);
        self.state.stack.add_constants(&pool.values);
        if let Some(tracer) = &mut self.tracer {
            if referenced == program.referenced {
                tracer.unit_replaced(old);
            } else {
                tracer.new_variable_referenced();
            }
        }
        Ok(())
    }

    /// The program, its frames and its variables.
    pub fn state(&mut self) -> &mut State {
        &mut self.state
    }

    /// What the JIT has done.
    pub fn statistics(&self) -> Statistics {
        self.tracer.as_ref().map(Tracer::statistics).unwrap_or_default()
    }

    /// The most bytes that variables and stack have taken.
    pub fn peak_memory(&self) -> u64 {
        self.state.stack.bytes()
    }
}
