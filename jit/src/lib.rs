//! Compiles the recorded paths of a procedure or a loop to native code.
//!
//! `plan` restructures their loops so that they can be optimised; `build` turns them into SSA with guards;
//! `passes` simplify the SSA; `ir` verifies it; `lower` translates it to Cranelift IR; `codegen` runs
//! Cranelift; and `native` owns and runs the machine code. `stage` sequences the steps after `build`, and
//! `job` runs them on the VM's thread or a background one. `cfg` finds loops for all of these.

// First, since its macros are in scope only after it.
#[macro_use]
mod op_groups;

mod build;
mod cfg;
mod codegen;
mod ir;
mod job;
mod lower;
mod native;
mod outline;
mod passes;
mod plan;
mod stage;

use std::cell::OnceCell;
use std::rc::Rc;

use lvm_vm::bytecode::Fingerprint;
use lvm_vm::runtime::Program;
use lvm_vm::trace::{
    Backend, CompileError, Compiled, Detail, Head, JitUnavailable, Prepared, Request,
};

use job::{CompilerThread, PendingTrace, Unfinished};
use lower::Setting;
use outline::{InstallTarget, TraceMetadata};
use plan::Plan;
use stage::{Finished, Stage, noticed};

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    compiler_thread: OnceCell<Result<Rc<CompilerThread>, JitUnavailable>>,
    entry_table: Rc<native::EntryTable>,
    images: Images,
}

/// Whether a back end produces or loads images: native code saved for a later run. The fingerprint
/// is that of the module that its VM has loaded.
#[derive(Clone, Copy, Default)]
enum Images {
    #[default]
    Ignored,
    Made(Fingerprint),
    Trusted(Fingerprint),
}

impl Cranelift {
    /// A back end that includes native code in the traces that it stores, for later runs of `module`.
    pub fn making_images(module: Fingerprint) -> Self {
        Self { images: Images::Made(module), ..Self::default() }
    }

    fn compiler_thread(&self) -> Result<Rc<CompilerThread>, JitUnavailable> {
        self.compiler_thread.get_or_init(|| CompilerThread::new().map(Rc::new)).clone()
    }
}

fn built(plan: &Plan<'_>, request: &Request<'_>) -> Result<Stage, CompileError> {
    Ok(Stage::Built(build::build(plan)?.into(), Setting::of(request)))
}

impl Backend for Cranelift {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, CompileError> {
        let (compiler_thread, plan) = (self.compiler_thread()?, Plan::new(request));
        let (mut stage, mut exits) = (built(&plan, request)?, None);
        let mut dump =
            (request.detail == Detail::Stages).then(|| format!("recorded bytecode\n{plan}\n"));
        if request.detail != Detail::None {
            let lowered = stage.lowered(&compiler_thread.target, dump.as_mut()).map_err(noticed)?;
            exits = Some(lowered.snapshots.len());
            stage = Stage::Lowered(lowered);
        }
        let job = Unfinished {
            compiler_thread,
            order: PendingTrace::new(stage),
            outline: TraceMetadata::of(request.region),
            site: InstallTarget::new(
                request.program,
                request.region.head,
                self.entry_table.clone(),
            ),
        };
        Ok(Prepared {
            job: Box::new(job),
            ops: plan.order().len(),
            exits,
            dump: dump.unwrap_or_default(),
        })
    }

    fn image(&mut self, request: &Request<'_>) -> Option<Vec<u8>> {
        let Images::Made(module) = self.images else { return None };
        let target = &self.compiler_thread().ok()?.target;
        let finished = built(&Plan::new(request), request).and_then(|stage| stage.finish(target));
        let Finished { code, snapshots, .. } = finished.map_err(noticed).ok()?;
        TraceMetadata { snapshots, ..TraceMetadata::of(request.region) }
            .image(&code, target, module)
    }

    fn restore(&mut self, program: &Program, head: Head, image: &[u8]) -> Option<Compiled> {
        let Images::Trusted(module) = self.images else { return None };
        let site = InstallTarget::new(program, head, self.entry_table.clone());
        TraceMetadata::restore(image, &self.compiler_thread().ok()?.target, module, site)
    }

    fn release_memory(&mut self) {
        self.entry_table.release_stack();
    }
}
