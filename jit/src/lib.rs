//! Compiles the recorded paths of a procedure or a loop to native code.
//!
//! `plan` gives their loops a shape that can be optimised; `build` turns them into guarded SSA;
//! `passes` simplify it; `ir` verifies it; `lower` makes Cranelift's IR; `codegen` has that
//! compiled, as a `job`; and `native` owns and runs the result. `cfg` finds loops for them all.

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

use std::cell::OnceCell;
use std::rc::Rc;

use lvm_vm::bytecode::file::Fingerprint;
use lvm_vm::runtime::Program;
use lvm_vm::trace::{Backend, CompileError, Compiled, Head, JitUnavailable, Prepared, Request};

use ir::Flaw;
use job::{Order, Unfinished, Workshop};
use lower::Lowered;
use outline::{Outline, Site};
use plan::Plan;

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    workshop: OnceCell<Result<Rc<Workshop>, JitUnavailable>>,
    directory: Rc<native::Directory>,
    images: Images,
}

/// What a back end does with native code that outlasts its run, and the module that its VM has loaded.
#[derive(Clone, Copy, Default)]
enum Images {
    #[default]
    Ignored,
    Made(Fingerprint),
    Trusted(Fingerprint),
}

impl Cranelift {
    /// A back end that puts native code in the traces that it stores, for later runs of `module`.
    pub fn making_images(module: Fingerprint) -> Self {
        Self { images: Images::Made(module), ..Self::default() }
    }

    fn workshop(&self) -> Result<Rc<Workshop>, JitUnavailable> {
        self.workshop.get_or_init(|| Workshop::new().map(Rc::new)).clone()
    }

    /// Cranelift's IR, and each stage's if that was asked for.
    fn lower(
        &self,
        plan: &Plan<'_>,
        request: &Request<'_>,
    ) -> Result<(Lowered, String), CompileError> {
        let (workshop, mut trace) = (self.workshop()?, build::build(plan)?);
        let mut dump = String::new();
        if request.dump {
            dump = format!("recorded bytecode\n{plan}\ntrace IR\n{trace}\n");
        }
        // The passes rely on this, and they erase the names that tie facts to their guards.
        trace.verify_values().map_err(unverified)?;
        passes::optimise(&mut trace);
        trace.verify_values().and_then(|()| trace.verify_polls()).map_err(unverified)?;
        let lowered = lower::lower(&trace, &*workshop.target.optimising, request);
        if request.dump {
            dump += &format!("optimised trace IR\n{trace}\nCranelift IR\n{}", lowered.function);
        }
        Ok((lowered, dump))
    }
}

/// A release build goes on in the interpreter. A debug build stops, so that no test can miss it.
fn unverified(flaw: Flaw) -> CompileError {
    let error = CompileError::Unverified(flaw.to_string());
    debug_assert!(false, "{error}");
    error
}

impl Backend for Cranelift {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, CompileError> {
        let plan = Plan::new(request);
        let (Lowered { function, snapshots, places }, dump) = self.lower(&plan, request)?;
        let exits = snapshots.len();
        let job = Unfinished {
            workshop: self.workshop()?,
            order: Order::new(function, places.is_some()),
            places: places.unwrap_or_default(),
            outline: Outline { snapshots, is_callable: request.region.is_callable },
            site: Site::new(request.program, request.region.head, self.directory.clone()),
        };
        Ok(Prepared { job: Box::new(job), ops: plan.order().len(), exits, dump })
    }

    fn image(&mut self, request: &Request<'_>) -> Option<Vec<u8>> {
        let Images::Made(module) = self.images else { return None };
        let (Lowered { function, snapshots, .. }, _) =
            self.lower(&Plan::new(request), request).ok()?;
        let target = &self.workshop().ok()?.target;
        Outline { snapshots, is_callable: request.region.is_callable }.image(
            &target.compile(function, false).ok()?,
            target,
            module,
        )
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
