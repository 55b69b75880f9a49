//! The macro processor. It works on tokens, before any parsing.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::token::{Kind, Name, Token};
use crate::analysis::{SymbolKind, Target};
use crate::diagnostic::Code;
use crate::diagnostic::{Reported, Reporter};
use crate::source::{OriginKind, Span};

/// A chain of calls this long can only be a macro that calls itself.
const MAX_DEPTH: u32 = 500;
/// Expansion may produce this many tokens, plus [`TOKENS_PER_TOKEN`] for each token in the source.
const BASE_TOKENS: usize = 4_000_000;
const TOKENS_PER_TOKEN: usize = 20;

struct Macro {
    span: Span,
    /// `None` if it is called without parentheses.
    parameters: Option<Vec<Name>>,
    body: Vec<Token>,
}

/// The text after macros.
pub(crate) struct Expanded {
    pub tokens: Vec<Token>,
    /// A name that is not known may be a misspelling of one of these.
    pub macro_names: Vec<Name>,
}

pub(super) fn expand(mut tokens: Vec<Token>, reporter: &mut Reporter) -> Expanded {
    let budget = BASE_TOKENS + tokens.len() * TOKENS_PER_TOKEN;
    let mut output = Vec::with_capacity(tokens.len());
    tokens.reverse();
    let mut processor = Processor {
        reporter,
        pending: tokens,
        macros: FxHashMap::default(),
        counters: FxHashMap::default(),
        budget,
    };
    while let Some(token) = processor.next() {
        let span = token.span;
        match processor.process(token) {
            Ok(token) => output.extend(token),
            Err(Reported) => output.push(Token { kind: Kind::Invalid, text: "".into(), span }),
        }
    }
    Expanded { tokens: output, macro_names: processor.macros.into_keys().collect() }
}

/// Whether `name` is one of the symbols that stand for a generated name or integer.
fn is_generator(name: &str) -> bool {
    matches!(name.as_bytes(), [b'Z', b'Z', b'Y' | b'Z', b'A'..=b'Z' | b'_'])
}

struct Processor<'a> {
    reporter: &'a mut Reporter,
    /// The text still to be scanned, last token first.
    pending: Vec<Token>,
    macros: FxHashMap<Name, Rc<Macro>>,
    counters: FxHashMap<Name, u32>,
    budget: usize,
}

impl Processor<'_> {
    fn peek(&mut self) -> Option<&Token> {
        while let Some(reset) = self.pending.pop_if(|token| token.kind == Kind::ResetCounters) {
            for letter in reset.text.chars() {
                self.counters.remove(format!("ZZY{letter}").as_str());
            }
        }
        self.pending.last()
    }

    fn next(&mut self) -> Option<Token> {
        self.peek()?;
        self.pending.pop()
    }

    fn eat(&mut self, mark: &str) -> bool {
        self.peek().is_some_and(|token| token.is(mark)) && self.next().is_some()
    }

    fn name(&mut self) -> Option<Token> {
        self.peek().filter(|token| token.kind == Kind::Name)?;
        self.next()
    }

    /// Returns the token for the output, unless it starts a macro definition or call.
    fn process(&mut self, token: Token) -> Result<Option<Token>, Reported> {
        if token.is("+") && self.eat("*") {
            self.define(token.span);
            return Ok(None);
        }
        if token.kind != Kind::Name {
            return Ok(Some(token));
        }
        match self.macros.get(&token.text).cloned() {
            Some(definition) => self.call(&token, &definition).map(|()| None),
            None if is_generator(&token.text) => Ok(Some(self.generated(&token))),
            None => Ok(Some(token)),
        }
    }

    fn define(&mut self, start: Span) {
        let name = self.name();
        let parameters = self.eat("(").then(|| self.parameters());
        let is_well_formed = self.eat("=") && parameters.as_ref().is_none_or(Option::is_some);
        if name.is_none() || !is_well_formed {
            self.reporter.error(
                Code::BadMacro,
                start,
                "a macro is defined as `+* NAME = BODY **` or `+* NAME(A, B) = BODY **`",
            );
        }
        let body = self.body(start);
        let Some(name) = name else { return };
        if !is_well_formed {
            self.poison(&name);
        } else if body.is_empty() {
            self.macros.remove(&name.text);
        } else {
            self.reporter.analysis.define(&name.text, SymbolKind::Macro, name.span, None);
            self.macros.insert(
                name.text,
                Rc::new(Macro { span: name.span, parameters: parameters.flatten(), body }),
            );
        }
    }

    fn parameters(&mut self) -> Option<Vec<Name>> {
        let mut parameters = vec![self.name()?.text];
        while self.eat(",") {
            parameters.push(self.name()?.text);
        }
        self.eat(")").then_some(parameters)
    }

    fn body(&mut self, start: Span) -> Vec<Token> {
        let mut body = Vec::new();
        while let Some(token) = self.next() {
            if token.is("*") && self.eat("*") {
                return body;
            }
            let starts_another = token.is("+") && self.peek().is_some_and(|next| next.is("*"));
            body.push(token);
            if starts_another {
                break;
            }
        }
        self.reporter.error(Code::BadMacro, start, "this macro definition is not closed by **");
        let another = body.pop_if(|token| token.is("+"));
        self.pending.extend(another);
        self.give_back_later_lines(&mut body, start);
        body.pop_if(|token| token.is("*"));
        body
    }

    /// Recovers from a missing terminator: keeps the tokens on the line of `start`, and rescans the others.
    fn give_back_later_lines(&mut self, tokens: &mut Vec<Token>, start: Span) {
        let kept = tokens.iter().take_while(|token| token.span.is_on_line_of(start)).count();
        if self.spend(tokens.len(), start).is_ok() {
            self.pending.extend(tokens.drain(kept..).rev());
        }
    }

    /// The arguments of a call that should have `wanted`, after its opening parenthesis.
    fn arguments(&mut self, call: &Token, wanted: usize) -> Result<Vec<Vec<Token>>, Reported> {
        let is_header = |token: &Token| token.is_any(&["PROG", "SUBR", "FNCT"]);
        let mut gathered: Vec<Token> = Vec::new();
        let mut commas = Vec::new();
        let mut depth = 0usize;
        while let Some(token) = self.next() {
            // An argument may hold statements. But if the call then has the wrong number of arguments, or
            // runs into another procedure, its `)` is missing and this one closes something else.
            let is_closing = token.is(")") && depth == 0;
            if is_closing
                && (commas.len() + 1 == wanted || !gathered.iter().any(|token| token.is(";")))
            {
                let mut arguments: Vec<_> = commas
                    .into_iter()
                    .rev()
                    .map(|comma| gathered.split_off(comma).split_off(1))
                    .collect();
                arguments.push(gathered);
                arguments.reverse();
                return Ok(arguments);
            }
            if is_closing
                || (is_header(&token)
                    && gathered.last().is_some_and(|last| last.is(";"))
                    && !is_header(&gathered[0])
                    && self.peek().is_some_and(|next| next.kind == Kind::Name))
            {
                gathered.push(token);
                break;
            }
            if token.is(",") && depth == 0 {
                commas.push(gathered.len());
            }
            depth = (depth + usize::from(token.is_any(&["(", "[", "{"])))
                .saturating_sub(token.is_any(&[")", "]", "}"]).into());
            gathered.push(token);
        }
        self.give_back_later_lines(&mut gathered, call.span);
        self.pending.extend(gathered.pop_if(|token| token.is(";")));
        Err(self.reporter.error(
            Code::BadMacro,
            call.span,
            format!("the arguments of the macro {} are not closed by )", call.text),
        ))
    }

    /// Redefines a faulty macro so that later calls of it cause no further errors.
    fn poison(&mut self, name: &Token) {
        let body = vec![Token { kind: Kind::Invalid, ..name.clone() }];
        self.macros
            .insert(name.text.clone(), Rc::new(Macro { span: name.span, parameters: None, body }));
    }

    fn call(&mut self, call: &Token, definition: &Macro) -> Result<(), Reported> {
        self.reporter.analysis.refer(&call.text, call.span, Target::Declaration(definition.span));
        let parameters = definition.parameters.as_deref().unwrap_or_default();
        let arguments = if definition.parameters.is_some() && self.eat("(") {
            self.arguments(call, parameters.len())?
        } else {
            Vec::new()
        };
        if arguments.len() != parameters.len() {
            let plural = if parameters.len() == 1 { "" } else { "s" };
            let message = format!(
                "the macro {} takes {} argument{plural}, but is given {}",
                call.text,
                parameters.len(),
                arguments.len()
            );
            return Err(self.reporter.error_between(
                Code::BadMacro,
                call.span,
                message,
                definition.span,
                "defined here",
            ));
        }
        if self.reporter.sources.depth(call.span) >= MAX_DEPTH {
            self.poison(call);
            while self
                .pending
                .pop_if(|token| self.reporter.sources.written(token.span) != token.span)
                .is_some()
            {}
            return Err(self.reporter.limit(
                call.span,
                format!(
                    "runaway macro expansion: {} is called inside {MAX_DEPTH} other macro calls",
                    call.text
                ),
            ));
        }

        let origin =
            Some(self.reporter.sources.add_origin(OriginKind::Macro, call.text.clone(), call.span));
        let mut stepped: Vec<&Name> = Vec::new();
        for token in definition.body.iter().rev() {
            let is_name = token.kind == Kind::Name;
            if let Some(position) =
                parameters.iter().position(|parameter| is_name && *parameter == token.text)
            {
                self.spend(arguments[position].len() + 1, call.span)?;
                self.pending.extend(arguments[position].iter().rev().cloned());
                continue;
            }
            self.spend(1, call.span)?;
            let mut copy = Token { span: Span { origin, ..token.span }, ..token.clone() };
            if is_name && is_generator(&token.text) {
                if !stepped.contains(&&token.text) {
                    stepped.push(&token.text);
                    *self.counters.entry(token.text.clone()).or_default() += 1;
                }
                copy = self.generated(&copy);
            }
            self.pending.push(copy);
        }
        Ok(())
    }

    fn spend(&mut self, tokens: usize, at: Span) -> Result<(), Reported> {
        self.budget = self.budget.checked_sub(tokens).ok_or_else(|| {
            self.pending.clear();
            self.reporter.abandon(at, "runaway macro expansion: it has made millions of tokens")
        })?;
        Ok(())
    }

    /// What a generator symbol stands for now.
    fn generated(&self, symbol: &Token) -> Token {
        let count = self.counters.get(&symbol.text).copied().unwrap_or(0);
        let (kind, text) = match symbol.text.starts_with("ZZY") {
            true => (Kind::Integer, count.to_string()),
            false => (Kind::Name, format!("{}{count:05}", symbol.text)),
        };
        Token { kind, text: text.into(), span: symbol.span }
    }
}
