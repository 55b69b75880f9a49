//! The linker: joins modules by the names of their procedures and namesets, and checks each call.

mod calls;
pub(crate) mod entries;
mod merge;

use lvm_vm::bytecode::Module;

use crate::diagnostic::{Diagnostic, Severity};

/// A module, and the name of the file that it came from.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub module: Module,
}

/// What the linked module is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// To be linked again: it may lack procedures, the main one too.
    Part,
    /// To run.
    Program,
    /// To run as far as the first call of a missing procedure.
    IncompleteProgram,
}

/// A procedure that is there unless the program has one of the same name.
#[derive(Clone, Copy, Debug)]
pub struct LibraryProcedure {
    pub name: &'static str,
    /// The library routine that does the work. It takes every argument by reference.
    pub routine: &'static str,
    pub parameters: usize,
}

/// Links `inputs`. The module is of no use if any diagnostic is an error.
pub fn link(
    inputs: Vec<Input>,
    library: &[LibraryProcedure],
    goal: Goal,
) -> (Module, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let names: Vec<String> = inputs.iter().map(|input| input.name.clone()).collect();
    let mut linked = merge::merge(inputs, &mut diagnostics);
    calls::check(&linked.module, &mut diagnostics);
    let severity = if goal == Goal::Program { Severity::Error } else { Severity::Warning };
    if goal != Goal::Part {
        entries::supply(&mut linked, severity, &mut diagnostics);
    }
    calls::widen_copies(&mut linked.module);
    if goal != Goal::Part {
        calls::resolve_missing(&mut linked, library, severity, &mut diagnostics);
        if linked.module.entry.is_none() {
            diagnostics.push(Diagnostic::error(format!(
                "there is no PROG procedure to start from in {}",
                names.join(", ")
            )));
        }
    }
    (linked.module, diagnostics)
}
