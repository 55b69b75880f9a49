//! From trees to units.
//!
//! Each use of a variable is a fork on its kind, followed by a call of a helper for every kind but
//! the usual one. So a trace learns the kinds as it learns any other branch.

mod assignment;
mod builtins;
mod control;
mod expression;
mod helpers;
mod labels;
mod mention;
mod operators;
pub mod pieces;
mod statement;
mod unit;

use lvm_vm::bytecode::{FileId, LinkId, Module};
use lvm_vm::machine::Machine;

pub use builtins::{bind_externals, external_link};

use super::numbering::{Grain, Group};
use super::protocol::{CONVERSATION, Helper, IMMEDIATE};
use super::step::Step;
use crate::ir::ModuleBuilder;
use unit::Lowering;

/// Adds units to one module.
pub(super) struct Translator(ModuleBuilder);

impl Translator {
    pub fn new(machine: Machine) -> Self {
        Self(ModuleBuilder::new(machine))
    }

    /// Adds the entry, which has the first `files` sources read.
    pub fn conversation(&mut self, files: usize) {
        let mut code = Lowering::new(&mut self.0, CONVERSATION, 0);
        (0..files).for_each(|file| code.announce_script(FileId::at(file)));
        code.user_level();
        self.0.module.entry = Some(code.define(CONVERSATION));
        // The user must get control even when there is no memory left to add code in.
        self.0.link(Helper::User.name());
    }

    pub fn immediate(&mut self, link: &str, step: &Step) -> LinkId {
        self.statements(link, IMMEDIATE, step)
    }

    fn statements(&mut self, link: &str, name: &str, step: &Step) -> LinkId {
        let mut code = Lowering::new(&mut self.0, name, 0);
        code.begin_step(step);
        code.inline_statements(&step.body, false);
        code.define(link)
    }

    /// `steps` are those of `group`, in order.
    pub fn group(&mut self, link: &str, group: Group, steps: &[&Step]) -> LinkId {
        let is_part = group.grain == Grain::Parts;
        let mut code = Lowering::new(&mut self.0, &group.to_string(), is_part.into());
        code.steps(steps, is_part);
        code.define(link)
    }

    /// The module, with the helpers that it calls.
    pub fn finish(mut self) -> Module {
        helpers::define_called(&mut self.0, |_| false);
        self.0.module
    }
}
