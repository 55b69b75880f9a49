//! MIDL, a dialect of LITTLE's front end. It is linked and run as LITTLE is.

use lvm_compiler::little::Dialect;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::Module;

use super::definition::Linkage;
use super::little::{self, Little};
use super::{Inputs, Language, LanguageDefinition, Purpose, Run};
use crate::{Bytecode, Error};

pub(super) struct Midl;

impl LanguageDefinition for Midl {
    fn name(&self) -> &'static str {
        "MIDL"
    }

    fn extension(&self) -> &'static str {
        "midl"
    }

    fn recognises(&self, module: &Module) -> bool {
        Little.recognises(module)
    }

    fn linkage(&self) -> Linkage {
        Little.linkage()
    }

    fn expand(&self, inputs: &Inputs) -> String {
        little::expand(inputs, Language::Midl, Dialect::Midl)
    }

    fn link(&self, inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error> {
        Little.link(inputs, purpose)
    }

    fn input_use(&self) -> InputUse {
        Little.input_use()
    }

    fn run(&self, run: Run<'_>) -> Result<(), Error> {
        Little.run(run)
    }
}
