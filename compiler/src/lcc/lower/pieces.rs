//! Code that is translated while a program runs. Each piece is a module to attach to that program.

use lvm_vm::bytecode::{Construct, LinkId, Module};
use lvm_vm::machine::Machine;

use super::Translator;
use super::unit::Lowering;
use super::{builtins, helpers};
use crate::ir::ModuleBuilder;
use crate::lcc::builtin::Builtin;
use crate::lcc::numbering::Group;
use crate::lcc::protocol::{Helper, INLINE};
use crate::lcc::step::Step;
use crate::lcc::syntax::{Parser, SyntaxError};

const ENTRY: &str = "piece";

fn piece(translate: impl FnOnce(&mut Translator) -> LinkId) -> Module {
    let mut translator = Translator::new(Machine::default());
    let entry = Some(translate(&mut translator));
    Module { entry, ..translator.0.module }
}

/// A module with the `wanted` helpers and those that they call, except any for which `is_present` is true.
pub fn helpers(wanted: &[Helper], is_present: impl Fn(Helper) -> bool) -> Module {
    let mut module = ModuleBuilder::new(Machine::default());
    wanted.iter().for_each(|helper| _ = module.link(helper.name()));
    helpers::define_called(&mut module, is_present);
    module.module
}

pub fn immediate(step: &Step) -> Module {
    piece(|translator| translator.immediate(ENTRY, step))
}

/// The statements of a `!`.
pub fn inline(step: &Step) -> Module {
    piece(|translator| translator.statements(ENTRY, INLINE, Construct::Fragment, step))
}

/// `steps` are those of `group`, in order.
pub fn group(group: Group, steps: &[&Step]) -> Module {
    piece(|translator| translator.group(ENTRY, group, steps))
}

pub fn builtin(builtin: Builtin) -> Module {
    piece(|translator| builtins::define(&mut translator.0, ENTRY, builtin))
}

/// Compiles a unit that returns the value of the expression `text`.
pub fn expression(text: &str) -> Result<Module, SyntaxError> {
    let expression = Parser::new(text, 0).lone_expression()?;
    Ok(piece(|translator| {
        let mut code = Lowering::new(&mut translator.0, INLINE, Construct::Fragment, 0);
        let value = code.plain(&expression);
        code.give(value);
        code.define(ENTRY)
    }))
}

/// Compiles a unit that returns a pointer to the variable that `text` names.
pub fn variable(text: &str) -> Result<Module, SyntaxError> {
    let variable = Parser::new(text, 0).lone_variable()?;
    Ok(piece(|translator| {
        let mut code = Lowering::new(&mut translator.0, INLINE, Construct::Fragment, 0);
        let spot = code.spot(&variable);
        let pointer = code.pointer_to(spot);
        code.give(pointer);
        code.define(ENTRY)
    }))
}
