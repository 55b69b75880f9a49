//! Compiles the recorded paths of a procedure or a loop to native code.
//!
//! `plan` restructures their loops so that they can be optimised; `build` turns them into SSA with guards;
//! `passes` simplify the SSA; `ir` verifies it; `lower` translates it to Cranelift IR; `codegen` runs
//! Cranelift; and `native` owns and runs the machine code. `stage` sequences the steps after `build`, and
//! `job` runs them on the VM's thread or a background one. `cfg` finds loops for all of these.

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

use job::{Order, Unfinished, Workshop};
use lower::Setting;
use outline::{Outline, Site};
use plan::Plan;
use stage::{Finished, Stage, noticed};

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    workshop: OnceCell<Result<Rc<Workshop>, JitUnavailable>>,
    directory: Rc<native::Directory>,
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

    fn workshop(&self) -> Result<Rc<Workshop>, JitUnavailable> {
        self.workshop.get_or_init(|| Workshop::new().map(Rc::new)).clone()
    }
}

fn built(plan: &Plan<'_>, request: &Request<'_>) -> Result<Stage, CompileError> {
    Ok(Stage::Built(build::build(plan)?.into(), Setting::of(request)))
}

impl Backend for Cranelift {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, CompileError> {
        let (workshop, plan) = (self.workshop()?, Plan::new(request));
        let (mut stage, mut exits) = (built(&plan, request)?, None);
        let mut dump =
            (request.detail == Detail::Stages).then(|| format!("recorded bytecode\n{plan}\n"));
        if request.detail != Detail::None {
            let lowered = stage.lowered(&workshop.target, dump.as_mut()).map_err(noticed)?;
            exits = Some(lowered.snapshots.len());
            stage = Stage::Lowered(lowered);
        }
        let job = Unfinished {
            workshop,
            order: Order::new(stage),
            outline: Outline::of(request.region),
            site: Site::new(request.program, request.region.head, self.directory.clone()),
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
        let target = &self.workshop().ok()?.target;
        let finished = built(&Plan::new(request), request).and_then(|stage| stage.finish(target));
        let Finished { code, snapshots, .. } = finished.map_err(noticed).ok()?;
        Outline { snapshots, ..Outline::of(request.region) }.image(&code, target, module)
    }

    fn restore(&mut self, program: &Program, head: Head, image: &[u8]) -> Option<Compiled> {
        let Images::Trusted(module) = self.images else { return None };
        let site = Site::new(program, head, self.directory.clone());
        Outline::restore(image, &self.workshop().ok()?.target, module, site)
    }

    fn release_memory(&mut self) {
        self.directory.release_stack();
    }
}
