//! Compiles a loop's recorded paths to native code.
//!
//! `plan` walks the bytecode along the recorded edges; `build` turns that into guarded SSA;
//! `passes` simplify it; `lower` hands it to Cranelift; and `native` owns and runs the result.

mod build;
mod ir;
mod lower;
mod native;
mod passes;
mod plan;

use std::rc::Rc;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use lvm_vm::trace::{Backend, Compiled, Request};

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    isa: Option<OwnedTargetIsa>,
    directory: Rc<native::Directory>,
}

fn host_isa() -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [("opt_level", "speed"), ("enable_verifier", verifies)] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    cranelift_native::builder()?
        .finish(settings::Flags::new(flags))
        .map_err(|error| error.to_string())
}

impl Backend for Cranelift {
    fn compile(&mut self, request: &Request<'_>) -> Result<Compiled, String> {
        let isa = match &self.isa {
            Some(isa) => isa,
            None => self.isa.insert(host_isa()?),
        };
        let plan = plan::Plan::new(request.program, request.graph);
        let mut trace = build::build(&plan)?;
        let mut dump = String::new();
        if request.dump {
            dump = format!("recorded bytecode\n{plan}\ntrace IR\n{trace}\n");
        }
        passes::optimise(&mut trace);
        let function = lower::lower(&trace, isa.as_ref());
        if request.dump {
            dump += &format!("optimised trace IR\n{trace}\nCranelift IR\n{function}");
        }
        let exits: Vec<_> = trace.snapshots.iter().map(|snapshot| snapshot.exit).collect();
        let code = native::Code::new(
            function,
            isa.clone(),
            trace.callouts,
            &plan,
            self.directory.clone(),
        )?;
        Ok(Compiled {
            code: Box::new(code),
            exits,
            ops: plan.nodes.len(),
            frame_words: plan.frame_words,
            binds: plan.has_values,
            dump,
        })
    }
}
