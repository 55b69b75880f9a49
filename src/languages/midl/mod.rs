//! MIDL, a dialect of LITTLE's front end. It is linked and run as LITTLE is.

use lvm_compiler::analysis::Analysis;
use lvm_compiler::frontend::Analyse;
use lvm_compiler::link::LibraryProcedure;
use lvm_compiler::little::{self, Dialect};
use lvm_stdlib::external::Plain;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{LanguageName, SourceText};
use lvm_vm::machine::Machine;
use lvm_vm::runtime::{State, UnitId};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use super::definition::Linkage;
use super::little::{Little, source_set};
use super::options::CompilerOptions;
use super::{Inputs, LanguageDefinition, LinkPurpose};
use crate::{Bytecode, Error};

pub(super) struct Midl;

impl LanguageDefinition for Midl {
    fn name(&self) -> LanguageName {
        Dialect::Midl.language()
    }

    fn extension(&self) -> &'static str {
        "midl"
    }

    fn linkage(&self) -> Linkage {
        Little.linkage()
    }

    fn link(&self, inputs: Inputs, purpose: LinkPurpose) -> Result<Bytecode, Error> {
        Little.link(inputs, purpose)
    }

    fn analyse(&self, sources: Vec<SourceText>, options: &CompilerOptions) -> Analysis {
        little::compile(source_set(options, Dialect::Midl, sources), &options.little, Analyse::Yes)
            .analysis
    }

    fn input_use(&self) -> InputUse {
        Little.input_use()
    }

    fn expand(&self, sources: Vec<SourceText>, options: &CompilerOptions) -> String {
        little::expand(source_set(options, Dialect::Midl, sources), &options.little).0
    }

    fn library(&self) -> &'static [LibraryProcedure] {
        Little.library()
    }

    fn describe_fault(&self, fault: &Fault, state: &State) -> Option<String> {
        match fault {
            Fault::NullPointer { wanted } => {
                Some(format!("the pointer is null (.OM.), where {wanted} is needed"))
            }
            _ => Little.describe_fault(fault, state),
        }
    }

    fn show_variables(&self, state: &mut State, depth: usize) -> Vec<String> {
        Little.show_variables(state, depth)
    }

    fn find_procedure(&self, state: &State, name: &str) -> Result<UnitId, String> {
        Little.find_procedure(state, name)
    }

    fn value_of(&self, plain: Plain, machine: &Machine, heap: &mut Heap) -> Result<Value, String> {
        lvm_stdlib::setl_object(plain, machine, heap).map_err(|fault| fault.to_string())
    }
}
