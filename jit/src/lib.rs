//! Compiles a loop's recorded paths to native code.
//!
//! `plan` walks the bytecode along the recorded edges; `build` turns that into guarded SSA;
//! `passes` simplify it; `lower` makes Cranelift's IR; `codegen` has that compiled, as a `job`; and
//! `native` owns and runs the result.

mod build;
mod codegen;
mod ir;
mod job;
mod lower;
mod native;
mod outline;
mod passes;
mod plan;

use std::rc::Rc;

use lvm_vm::trace::{Backend, Compiled, Prepared, Request};

use job::{Unfinished, Workshop};
use outline::{Outline, Site};

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    workshop: Option<Rc<Workshop>>,
    directory: Rc<native::Directory>,
    trusts_images: bool,
}

impl Cranelift {
    fn workshop(&mut self) -> Result<Rc<Workshop>, String> {
        match &self.workshop {
            Some(workshop) => Ok(workshop.clone()),
            None => {
                Ok(self.workshop.insert(Rc::new(Workshop::new(codegen::Target::host()?))).clone())
            }
        }
    }

    /// The job, and the rest of what [`Backend::prepare`] gives.
    fn lower<T>(
        &mut self,
        request: &Request<'_>,
        give: impl FnOnce(Unfinished, &plan::Plan<'_>, String) -> T,
    ) -> Result<T, String> {
        let (workshop, plan) = (self.workshop()?, plan::Plan::new(request.program, request.graph));
        let mut trace = build::build(&plan)?;
        let mut dump = String::new();
        if request.dump {
            dump = format!("recorded bytecode\n{plan}\ntrace IR\n{trace}\n");
        }
        passes::optimise(&mut trace);
        let (function, places) = lower::lower(&trace, &*workshop.target.optimising, request);
        if request.dump {
            dump += &format!("optimised trace IR\n{trace}\nCranelift IR\n{function}");
        }
        let exits = trace.snapshots.iter().map(|snapshot| snapshot.exit).collect();
        let outline = Outline {
            exits,
            callouts: trace.callouts,
            ops: plan.nodes.len(),
            frame_words: plan.frame_words,
            binds: plan.has_values,
        };
        let (places, site) =
            (request.marked_as.map(|_| places), Site::new(request, self.directory.clone()));
        Ok(give(
            Unfinished {
                workshop,
                function: Some(function),
                answer: Default::default(),
                places,
                outline,
                site,
            },
            &plan,
            dump,
        ))
    }
}

impl Backend for Cranelift {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, String> {
        self.lower(request, |job, plan, dump| Prepared {
            ops: job.outline.ops,
            exits: job.outline.exits.len(),
            cut_at: plan.cut_at,
            dump,
            job: Box::new(job),
        })
    }

    fn image(&mut self, request: &Request<'_>) -> Option<Vec<u8>> {
        let Unfinished { workshop, function, outline, .. } =
            self.lower(request, |job, _, _| job).ok()?;
        outline.image(
            &workshop.target.compile(function?, false).ok()?,
            &workshop.target,
            request.program,
        )
    }

    fn restore(&mut self, request: &Request<'_>, image: &[u8]) -> Option<Compiled> {
        let workshop = self.trusts_images.then(|| self.workshop().ok())??;
        Outline::restore(
            image,
            &workshop.target,
            request.program,
            Site::new(request, self.directory.clone()),
        )
    }
}
