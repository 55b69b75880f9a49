//! From trees to units.
//!
//! Each use of a variable branches on its kind, and calls a helper for every kind but the expected one. A
//! trace therefore specialises on kinds by recording ordinary branches.

mod assignment;
mod builtins;
mod control;
mod expression;
mod externals;
mod helpers;
mod labels;
mod mention;
mod operators;
pub mod pieces;
mod statement;
mod unit;

use lvm_vm::bytecode::{CellId, Construct, LinkId, Module};
use lvm_vm::debug::Scope;
use lvm_vm::machine::Machine;

pub use externals::{bind_externals, external_link};

use super::numbering::{Grain, Group};
use super::protocol::{CONVERSATION, Helper, IMMEDIATE, LANGUAGE, is_variable_name};
use super::step::Step;
use crate::ir::ModuleBuilder;
use unit::Lowering;

/// Adds units to one module.
pub(super) struct Translator(ModuleBuilder);

impl Translator {
    pub fn new(machine: Machine) -> Self {
        Self(ModuleBuilder::new(machine))
    }

    /// Adds the entry point, which is the command loop of the first user level.
    pub fn conversation(&mut self) {
        let construct = Construct::CommandLoop { reads_file: false };
        let mut code = Lowering::new(&mut self.0, CONVERSATION, construct, 0);
        code.user_level();
        self.0.module.entry = Some(code.define(CONVERSATION));
        // This helper is always included, so that the user gets a prompt even with no memory left for new
        // code.
        self.0.link(Helper::User.name());
    }

    pub fn immediate(&mut self, link: &str, step: &Step) -> LinkId {
        self.statements(link, IMMEDIATE, Construct::Command, step)
    }

    fn statements(&mut self, link: &str, name: &str, construct: Construct, step: &Step) -> LinkId {
        let mut code = Lowering::new(&mut self.0, name, construct, 0);
        code.begin_step(step);
        code.inline_statements(&step.body, false);
        code.define(link)
    }

    /// `steps` are those of `group`, in order.
    pub fn group(&mut self, link: &str, group: Group, steps: &[&Step]) -> LinkId {
        let is_part = group.grain == Grain::Parts;
        let mut code =
            Lowering::new(&mut self.0, &group.to_string(), group.construct(), is_part.into());
        code.steps(steps, is_part);
        code.define(link)
    }

    /// The module, with the helpers that it calls.
    pub fn finish(mut self) -> Module {
        helpers::define_called(&mut self.0, |_| false);
        let cells = (0..).map(CellId).zip(&self.0.module.cells);
        let named = cells.filter(|(_, name)| is_variable_name(name));
        let globals =
            named.map(|(cell, name)| unit::declaration(name, Scope::Dynamic, cell)).collect();
        Module { language: LANGUAGE, globals, ..self.0.module }
    }
}
