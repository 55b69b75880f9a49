//! A toy language, which shows all that a new language needs. It exists only in tests.
//!
//! Each line is `add NAME NUMBER`, `repeat NUMBER`, or the `end` of a repetition. Variables start at 0.

mod compiler;
mod tests;

use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::LanguageName;

use super::definition::{Linkage, link_result};
use super::{Inputs, Language, LanguageDefinition, LinkPurpose};
use crate::{Bytecode, Error};

const NAME: LanguageName = LanguageName::new("TOY");

pub(super) struct Toy;

impl LanguageDefinition for Toy {
    fn name(&self) -> LanguageName {
        NAME
    }

    fn extension(&self) -> &'static str {
        "toy"
    }

    fn linkage(&self) -> Linkage {
        Linkage::Alone
    }

    fn link(&self, mut inputs: Inputs, _: LinkPurpose) -> Result<Bytecode, Error> {
        match (inputs.names.len(), inputs.take_sources(Language::Toy).pop(), inputs.modules.pop()) {
            (1, Some(source), _) => {
                let (module, diagnostics) = compiler::compile(source);
                link_result(module, diagnostics)
            }
            (1, _, Some(bytecode)) => link_result(bytecode.module, Vec::new()),
            _ => Err(Error::Input("a toy program is one file".into())),
        }
    }

    fn input_use(&self) -> InputUse {
        InputUse::Little
    }
}
