//! Attaches the JIT to a VM.

use std::cell::RefCell;
use std::rc::Rc;

use lvm_jit::Cranelift;
use lvm_vm::bytecode::Fingerprint;
use lvm_vm::runtime::Vm;
use lvm_vm::trace::{Tracer, Tuning};

use super::Launcher;
use crate::bundle::TraceCache;
use crate::{Error, Jit, Log};

/// The log that all the VMs of one run write to.
pub(super) type SharedLog = Option<Rc<RefCell<Log>>>;

impl Launcher {
    pub(super) fn add_tracer(
        &mut self,
        vm: &mut Vm,
        trace_cache: &TraceCache,
    ) -> Result<(), Error> {
        let tuning = match self.settings.jit {
            Jit::On if self.keeps_paths => Tuning::REPEATABLE,
            Jit::On => Tuning::NORMAL,
            Jit::Eager => Tuning::EAGER,
            Jit::Restless => Tuning::RESTLESS,
            Jit::Off => return Ok(()),
        };
        let module = vm.state().program().module();
        let backend = match self.keeps_paths {
            true => Cranelift::making_images(Fingerprint::of(module)),
            false => trace_cache.backend(module),
        };
        if let Some(log) = self.settings.jit_log.take() {
            self.log = Some(Rc::new(RefCell::new(log)));
        }
        let log = self.log.clone().map(|shared| {
            let dump = shared.borrow().dump;
            Log { dump, write: Box::new(move |line| (shared.borrow_mut().write)(line)) }
        });
        vm.set_tracer(Tracer::new(Box::new(backend), tuning, log));
        vm.load_traces(&trace_cache.traces).map_err(|_| {
            Error::Input("the bundle is damaged: its recorded paths do not fit its program".into())
        })
    }
}
