//! Defining and expanding macros.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Kind, Token};
use crate::analysis::Target;
use crate::diagnostic::Code;
use crate::diagnostic::{Reported, Reporter};
use crate::source::{OriginKind, Span};

const MAX_DEPTH: u32 = 500;
/// Expansion may produce `BUDGET.0` tokens, plus `BUDGET.1` for each token in the source.
const BUDGET: (usize, usize) = (2_000_000, 20);

struct Macro {
    /// Where its name is defined.
    span: Span,
    dummies: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

#[derive(Default)]
pub(super) struct Expander {
    globals: FxHashMap<Rc<str>, Rc<Macro>>,
    /// `None` in a global block.
    locals: Option<FxHashMap<Rc<str>, Rc<Macro>>>,
    /// The tokens still to be scanned, in reverse order. Index 0 is a [`Kind::End`].
    pending: Vec<Token>,
    budget: usize,
}

impl Expander {
    /// Expands macros and splits the tokens into statements. A `MACRO` statement is reduced to its keyword
    /// and name.
    pub fn expand(&mut self, mut tokens: Vec<Token>, reporter: &mut Reporter) -> Vec<Vec<Token>> {
        tokens.reverse();
        (self.budget, self.pending, self.locals) =
            (BUDGET.0 + BUDGET.1 * tokens.len(), tokens, None);
        let (mut statements, mut statement) = (Vec::new(), Vec::new());
        while let Some(token) = self.pending.pop().filter(|_| !reporter.is_abandoned) {
            match &token.kind {
                Kind::End => statements.extend(
                    Some(std::mem::take(&mut statement)).filter(|statement| !statement.is_empty()),
                ),
                Kind::Operator("MACRO") if statement.is_empty() => {
                    let name = self.define(token.span, reporter);
                    statement.extend(name.into_iter().flat_map(|name| [token.clone(), name]));
                }
                Kind::Name(name) if let Some(called) = self.find(name) => {
                    if self.call(name, &called, token.span, reporter).is_err() {
                        statement.push(Token { kind: Kind::Faulty, ..token });
                    }
                }
                _ => {
                    if statement.is_empty() && token.is("FUNCTION") {
                        self.locals = Some(FxHashMap::default());
                    }
                    statement.push(token);
                }
            }
        }
        statements
    }

    fn find(&self, name: &str) -> Option<Rc<Macro>> {
        self.locals.as_ref().and_then(|locals| locals.get(name)).or(self.globals.get(name)).cloned()
    }

    fn next_in_statement(&mut self) -> Option<Token> {
        self.pending.pop_if(|token| token.kind != Kind::End)
    }

    /// Takes the rest of a `MACRO` statement, and gives its name.
    fn define(&mut self, keyword: Span, reporter: &mut Reporter) -> Result<Token, Reported> {
        let tokens: Vec<Token> = std::iter::from_fn(|| self.next_in_statement()).collect();
        let arrow = tokens.iter().position(|token| token.is("←"));
        let (head, body) = tokens.split_at(arrow.unwrap_or(tokens.len()));
        let Some((token @ Token { kind: Kind::Name(name), span }, list)) = head.split_first()
        else {
            return Err(reporter.error(
                Code::BadMacro,
                head.first().map_or(keyword, |token| token.span),
                "MACRO needs a name, which cannot be a reserved word",
            ));
        };
        let (Some(dummies), Some(_)) = (dummies(list), arrow) else {
            return Err(reporter.error(
                Code::BadMacro,
                *span,
                format!("expected MACRO {name} ← body, or MACRO {name}(names) ← body"),
            ));
        };
        if self.find(name).is_some() {
            return Err(reporter.error(
                Code::Redefined,
                *span,
                format!("{name} is already declared as a macro"),
            ));
        }
        let ended = |token: &Token| {
            if token.is("!") { Token { kind: Kind::End, ..*token } } else { token.clone() }
        };
        let defined = Macro { span: *span, dummies, body: body[1..].iter().map(ended).collect() };
        self.locals.as_mut().unwrap_or(&mut self.globals).insert(name.clone(), Rc::new(defined));
        Ok(token.clone())
    }

    fn arguments(&mut self) -> Option<Vec<Vec<Token>>> {
        self.pending.pop_if(|token| token.is("("))?;
        let (mut arguments, mut argument, mut depth) = (Vec::new(), Vec::new(), 0usize);
        loop {
            let token = self.next_in_statement()?;
            match token.kind {
                Kind::Operator(")") if depth == 0 => break arguments.push(argument),
                Kind::Operator("," | ":") if depth == 0 => {
                    arguments.push(std::mem::take(&mut argument))
                }
                _ => {
                    depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
                    argument.push(token);
                }
            }
        }
        Some(arguments)
    }

    fn call(
        &mut self,
        name: &Rc<str>,
        called: &Macro,
        at: Span,
        reporter: &mut Reporter,
    ) -> Result<(), Reported> {
        reporter.analysis.refer(name, at, Target::Declaration(called.span));
        let (dummies, mut arguments) = (called.dummies.as_deref().unwrap_or_default(), Vec::new());
        if called.dummies.is_some() {
            arguments = self.arguments().ok_or_else(|| {
                reporter.error(
                    Code::BadMacro,
                    at,
                    format!("the macro {name} needs its arguments in parentheses"),
                )
            })?;
            if arguments.len() != dummies.len()
                && !(dummies.is_empty() && arguments.concat().is_empty() && arguments.len() == 1)
            {
                return Err(reporter.error(
                    Code::BadMacro,
                    at,
                    format!(
                        "the macro {name} takes {} arguments, not {}",
                        dummies.len(),
                        arguments.len()
                    ),
                ));
            }
        }
        let origin = Some(reporter.sources.add_origin(OriginKind::Macro, name.clone(), at));
        let mut is_spent = reporter.sources.depth(at) >= MAX_DEPTH;
        for token in called.body.iter().rev() {
            let own = [Token { kind: token.kind.clone(), span: Span { origin, ..token.span } }];
            let dummy = dummies
                .iter()
                .position(|dummy| matches!(&token.kind, Kind::Name(name) if name == dummy));
            let tokens = dummy.map_or(&own[..], |dummy| &arguments[dummy]);
            is_spent |= self.budget <= tokens.len();
            if is_spent {
                reporter.is_abandoned = true;
                return Err(reporter.error(
                    Code::BadMacro,
                    at,
                    format!("the expansion of the macro {name} does not end, or is too large"),
                ));
            }
            self.budget -= tokens.len().max(1);
            self.pending.extend(tokens.iter().rev().cloned());
        }
        Ok(())
    }
}

/// The names in a dummy list, if there is one. `None` if it is malformed.
fn dummies(list: &[Token]) -> Option<Option<Vec<Rc<str>>>> {
    let name = |tokens: &[Token]| {
        if let [Token { kind: Kind::Name(name), .. }] = tokens { Some(name.clone()) } else { None }
    };
    match list {
        [] => Some(None),
        [open, close] if open.is("(") && close.is(")") => Some(Some(Vec::new())),
        [open, inner @ .., close] if open.is("(") && close.is(")") => {
            inner.split(|token| token.is(",")).map(name).collect::<Option<_>>().map(Some)
        }
        _ => None,
    }
}
