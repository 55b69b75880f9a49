//! Makes the VMs of one run, as its settings say, and adds up what they have done.

use std::cell::RefCell;
use std::rc::Rc;

use lvm_jit::Cranelift;
use lvm_vm::bytecode::Module;
use lvm_vm::bytecode::file::Fingerprint;
use lvm_vm::runtime::{Host, LoadError, Stop, Vm};
use lvm_vm::trace::{Tracer, Tuning};

use crate::bundle::TraceCache;
use crate::profiling::Profiler;
use crate::{Error, Interrupt, Jit, Log, Report, Settings};

pub(crate) struct Launcher {
    pub settings: Settings,
    log: Option<Rc<RefCell<Log>>>,
    pub report: Report,
    pub profiler: Option<Profiler>,
    is_learning: bool,
}

impl Launcher {
    pub fn new(mut settings: Settings) -> Self {
        let log = settings.jit_log.take().map(|log| Rc::new(RefCell::new(log)));
        Self { settings, log, report: Report::default(), profiler: None, is_learning: false }
    }

    pub fn learning(settings: Settings) -> Self {
        Self { is_learning: true, ..Self::new(settings) }
    }

    pub fn interrupt(&self) -> &Interrupt {
        &self.settings.interrupt
    }

    /// Why a run has really stopped: a wait for input that is cut short comes back as a failed read.
    pub fn cause(&self, stop: Stop) -> Stop {
        self.interrupt().take().map_or(stop, Stop::from)
    }

    pub fn launch(
        &mut self,
        module: Module,
        trace_cache: &TraceCache,
        host: &dyn Host,
    ) -> Result<Vm, Error> {
        let backend = match self.is_learning {
            true => Cranelift::making_images(Fingerprint::of(&module)),
            false => trace_cache.backend(&module),
        };
        let mut vm =
            Vm::new(module, host, self.settings.max_memory).map_err(|error| match error {
                LoadError::TooBig { .. } | LoadError::HostMemory(_) | LoadError::OutOfMemory => {
                    Error::TooBig(error.to_string())
                }
                _ => Error::Input(error.to_string()),
            })?;
        vm.set_interrupt(self.interrupt().clone());
        self.profiler.iter().filter_map(Profiler::probe).for_each(|probe| vm.set_probe(probe));
        if self.settings.collects_always {
            vm.collect_always();
        }
        if !self.settings.quick_code {
            vm.forbid_quick_code();
        }
        let tuning = match self.settings.jit {
            Jit::On if self.is_learning => Tuning::REPEATABLE,
            Jit::On => Tuning::NORMAL,
            Jit::Eager => Tuning::EAGER,
            Jit::Restless => Tuning::RESTLESS,
            Jit::Off => return Ok(vm),
        };
        let log = self.log.clone().map(|shared| {
            let dump = shared.borrow().dump;
            Log { dump, write: Box::new(move |line| (shared.borrow_mut().write)(line)) }
        });
        vm.set_tracer(Tracer::new(Box::new(backend), tuning, log));
        let refused = |_| {
            Error::Input("the bundle is damaged: its recorded paths do not fit its program".into())
        };
        vm.load_traces(&trace_cache.traces).map_err(refused)?;
        Ok(vm)
    }

    /// Takes the figures of a VM that will run no more.
    pub fn collect_statistics(&mut self, mut vm: Vm) {
        if self.is_learning {
            self.report.traces = vm.stored_traces();
        }
        self.report.statistics += vm.statistics();
        self.report.collections = vm.collections();
        self.report.peak_memory = self.report.peak_memory.max(vm.peak_memory());
    }
}
