//! Compiles a loop's recorded paths to native code.
//!
//! `plan` walks the bytecode along the recorded edges; `build` turns that into guarded SSA;
//! `passes` simplify it; `lower` makes Cranelift's IR; `codegen` has that compiled; and
//! `native` owns and runs the result.

mod build;
mod codegen;
mod ir;
mod lower;
mod native;
mod passes;
mod plan;

use std::rc::Rc;

use lvm_vm::trace::{Backend, Compiled, Request};

/// The JIT's back end, for one VM. It costs nothing until the first trace.
#[derive(Default)]
pub struct Cranelift {
    target: Option<codegen::Target>,
    directory: Rc<native::Directory>,
}

impl Backend for Cranelift {
    fn compile(&mut self, request: &Request<'_>) -> Result<Compiled, String> {
        let target = match &self.target {
            Some(target) => target,
            None => self.target.insert(codegen::Target::host()?),
        };
        let plan = plan::Plan::new(request.program, request.graph);
        let mut trace = build::build(&plan)?;
        let mut dump = String::new();
        if request.dump {
            dump = format!("recorded bytecode\n{plan}\ntrace IR\n{trace}\n");
        }
        passes::optimise(&mut trace);
        let (function, places) = lower::lower(&trace, &*target.optimising, request.marked_as);
        if request.dump {
            dump += &format!("optimised trace IR\n{trace}\nCranelift IR\n{function}");
        }
        let exits: Vec<_> = trace.snapshots.iter().map(|snapshot| snapshot.exit).collect();
        let machine_code = target.compile(function, request.marked_as.is_some())?;
        let code = native::Code::new(
            &machine_code,
            target,
            trace.callouts,
            &plan,
            self.directory.clone(),
        )?;
        Ok(Compiled {
            map: machine_code.map(code.address(), places),
            code: Box::new(code),
            exits,
            ops: plan.nodes.len(),
            frame_words: plan.frame_words,
            binds: plan.has_values,
            dump,
        })
    }
}
