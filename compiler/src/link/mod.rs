//! The linker: joins modules by the names of their procedures and common blocks, and checks each call.

mod calls;
pub(crate) mod entries;
mod externals;
mod merge;

use lvm_vm::bytecode::{Module, Op, Operand, Unit};

use crate::diagnostic::Code;
use crate::diagnostic::{Diagnostic, Severity};
pub use externals::check_external_calls;

/// A module, and the name of the file that it came from.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub module: Module,
}

/// What the linked module is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// To be linked again. It may lack procedures, including the main one.
    Part,
    /// To run.
    Program,
    /// To run as far as the first call of a missing procedure.
    IncompleteProgram,
    /// To have its procedures called by the embedder. It needs no main procedure.
    Library,
}

/// A predefined procedure, which a program's own procedure of the same name overrides.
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
    let severity = match goal {
        Goal::Program | Goal::Library => Severity::Error,
        Goal::Part | Goal::IncompleteProgram => Severity::Warning,
    };
    if goal != Goal::Part {
        entries::supply(&mut linked, severity, &mut diagnostics);
    }
    calls::widen_copies(&mut linked.module);
    if goal != Goal::Part {
        if goal == Goal::Library && linked.module.entry.is_none() {
            linked.module.entry = Some(linked.define("(start)", idle_unit()));
        }
        calls::resolve_missing(&mut linked, library, severity, &mut diagnostics);
        if linked.module.entry.is_none() {
            diagnostics.push(
                Diagnostic::error(format!(
                    "there is no PROG procedure to start from in {}",
                    names.join(", ")
                ))
                .coded(Code::NoMain),
            );
        }
    }
    (linked.module, diagnostics)
}

/// A main procedure that does nothing.
pub(crate) fn idle_unit() -> Unit {
    Unit::new("", Vec::new(), vec![Op::Enter {}, Op::Return { value: Operand::Const(0) }])
}

/// FNV-1a. Bytecode files store these hashes, so the function must not change.
pub(crate) fn name_hash(name: &str) -> u64 {
    name.bytes().fold(0xCBF2_9CE4_8422_2325, |hash: u64, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
    })
}
