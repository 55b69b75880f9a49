//! From tokens to a flat list of statements. Groups are matched later, so they may nest to any depth.

pub(super) mod ast;
mod constant;
mod expression;
mod io;
pub(super) mod midl;
mod parser;
mod recovery;
mod statement;

use lvm_vm::machine::Machine;

use super::Dialect;
use super::text::{Name, Token};
use crate::diagnostic::Reporter;

pub(super) fn parse(
    tokens: Vec<Token>,
    macro_names: &[Name],
    machine: &Machine,
    dialect: Dialect,
    reporter: &mut Reporter,
) -> Vec<ast::Statement> {
    let mut parser = parser::Parser::new(tokens, macro_names, machine, dialect, reporter);
    let mut statements = Vec::new();
    while !parser.at_end() {
        statements.push(parser.statement_or_recover());
    }
    statements
}
