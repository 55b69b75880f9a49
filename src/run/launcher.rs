//! Creates the VMs of one run from its settings, and accumulates their statistics.

use lvm_vm::bytecode::Module;
use lvm_vm::runtime::{Host, LoadError, Stop, Vm};

use crate::bundle::TraceCache;
use crate::{Error, Interrupt, Report, Settings};

pub(crate) struct Launcher {
    pub settings: Settings,
    pub report: Report,
    /// Whether the report should include the JIT's recorded paths, for storing in a bundle.
    pub(super) keeps_paths: bool,
    #[cfg(feature = "jit")]
    pub(super) log: super::tracing::SharedLog,
    #[cfg(feature = "profiler")]
    pub(super) profiler: Option<super::profiling::Profiler>,
}

impl Launcher {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            report: Report::default(),
            keeps_paths: false,
            #[cfg(feature = "jit")]
            log: None,
            #[cfg(feature = "profiler")]
            profiler: None,
        }
    }

    pub fn keeping_paths(settings: Settings) -> Self {
        Self { keeps_paths: true, ..Self::new(settings) }
    }

    pub fn interrupt(&self) -> &Interrupt {
        &self.settings.interrupt
    }

    /// Replaces `stop` by the pending interrupt, if any, because an interrupted wait for input
    /// appears as a failed read.
    pub fn cause(&self, stop: Stop) -> Stop {
        self.interrupt().take().map_or(stop, Stop::from)
    }

    #[cfg_attr(not(feature = "jit"), expect(unused_variables, reason = "only the JIT uses traces"))]
    pub fn launch(
        &mut self,
        module: Module,
        trace_cache: &TraceCache,
        host: &dyn Host,
    ) -> Result<Vm, Error> {
        let mut vm =
            Vm::new(module, host, self.settings.max_memory).map_err(|error| match error {
                LoadError::TooBig { .. } | LoadError::HostMemory(_) | LoadError::OutOfMemory => {
                    Error::TooBig(error.to_string())
                }
                _ => Error::Input(error.to_string()),
            })?;
        vm.set_interrupt(self.interrupt().clone());
        #[cfg(feature = "profiler")]
        self.profiler.iter().filter_map(|it| it.probe()).for_each(|probe| vm.set_probe(probe));
        if self.settings.collects_always {
            vm.collect_always();
        }
        if !self.settings.quick_code {
            vm.forbid_quick_code();
        }
        #[cfg(feature = "jit")]
        self.add_tracer(&mut vm, trace_cache)?;
        Ok(vm)
    }

    /// Adds the statistics of a VM that has finished to the report.
    pub fn collect_statistics(&mut self, vm: &mut Vm) {
        if self.keeps_paths {
            self.report.traces = vm.stored_traces();
        }
        self.report.statistics += vm.statistics();
        self.report.collections = vm.collections();
        self.report.peak_memory = self.report.peak_memory.max(vm.peak_memory());
    }

    /// Stops the profiler, and returns the report with the profile and the statistics of all the VMs.
    pub(super) fn take_report(&mut self) -> Report {
        #[cfg(feature = "profiler")]
        if let Some(profiler) = self.profiler.take() {
            self.report.profile = profiler.finish();
        }
        std::mem::take(&mut self.report)
    }
}
