//! Parses statements, each a list of tokens (SIMPLE's *primaries*), into blocks of syntax trees.

mod ast;
mod declaration;
mod expression;
mod parser;
mod statement;

use super::text::{Kind, Token};
use crate::diagnostic::Code;
use crate::diagnostic::Reporter;
pub(super) use ast::*;
use parser::Parser;

/// Each file may start with global declarations.
pub(super) fn parse(files: Vec<Vec<Vec<Token>>>, reporter: &mut Reporter) -> Blocks {
    let mut blocks = Blocks::default();
    for statements in files {
        let (earlier, mut has_ended) = (blocks.functions.len(), false);
        for tokens in statements {
            let (span, starts_function) = (tokens[0].span, tokens[0].is("FUNCTION"));
            let is_faulty = tokens.iter().any(|token| token.kind == Kind::Faulty);
            if std::mem::take(&mut has_ended) && !starts_function {
                reporter.error(Code::Misplaced, span, "only a FUNCTION statement can follow END");
            }
            let (mut parser, function) =
                (Parser::new(tokens, reporter), blocks.functions[earlier..].last_mut());
            if starts_function {
                blocks.functions.push(parser.function());
            } else if parser.operator() == "END" {
                has_ended = parser.expect("END").and_then(|_| parser.end()).is_ok();
            } else if let Some(declarations) = parser.declarations() {
                if function.as_ref().is_some_and(|function| !function.statements.is_empty()) {
                    reporter.error(
                        Code::Misplaced,
                        span,
                        "declarations must come before the first executable statement",
                    );
                }
                function
                    .map_or(&mut blocks.globals, |function| &mut function.declarations)
                    .extend(declarations);
            } else if let Some(function) = function {
                function.statements.push(parser.statement());
            } else if !is_faulty {
                reporter.error(
                    Code::Misplaced,
                    span,
                    "the global block has only declarations; FUNCTION starts a function",
                );
            }
        }
    }
    blocks
}
