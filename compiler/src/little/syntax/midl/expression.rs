//! MIDL's operands, selectors, prefixes and type descriptors.

use super::ast::{
    Bracket, Conversion, Infix, Measure, MidlExpr, Niladic, Prefix, SetlRoutine, SetlType,
    TypeExpr, TypeKind,
};
use crate::diagnostic::Code;
use crate::little::syntax::ast::{Constant, Expr, ExprKind};
use crate::little::syntax::parser::{Parsed, Parser};
use crate::little::text::Kind;

/// The constants that `.TYPE.` gives, from 1 up.
const TYPE_CODES: [&str; 9] =
    [".INT.", ".BLANK.", ".SET.", ".TUPL.", ".STR.", ".LAB.", ".BITS.", ".PTR.", ".REAL."];
const MAX_TYPE_DEPTH: u32 = 100;

fn niladic(word: &str) -> Option<Niladic> {
    Some(match word {
        ".OM." => Niladic::Undefined,
        ".TRUE." => Niladic::Truth(true),
        ".FALSE." => Niladic::Truth(false),
        ".NL." => Niladic::EmptySet,
        ".NULC." => Niladic::EmptyString,
        ".NULT." => Niladic::EmptyTuple,
        ".NEWAT." => Niladic::NewAtom,
        _ => return None,
    })
}

fn prefix(word: &str) -> Option<Prefix> {
    let routine = match word {
        "@" => return Some(Prefix::Arrow),
        ".TYPE." => return Some(Prefix::Type),
        ".NELT." => return Some(Prefix::Size),
        ".DEF." => return Some(Prefix::Defined),
        ".ARB." => "midl.arbitrary",
        ".DEC." => "midl.decimal",
        ".OCT." => "midl.octal",
        ".MIN." => "midl.least",
        ".MAX." => "midl.greatest",
        ".BOT." => "midl.floor",
        ".TOP." => "midl.ceiling",
        ".POW." => "midl.power_set",
        _ => return None,
    };
    Some(Prefix::Setl(SetlRoutine(routine)))
}

impl Parser<'_> {
    /// MIDL's own operator here, and its precedence.
    pub(in crate::little::syntax) fn infix(&self) -> Option<(Infix, u8)> {
        Some(
            match &*self
                .midl
                .as_ref()
                .and(Some(self.peek()))
                .filter(|token| token.kind == Kind::Mark)?
                .text
            {
                ".MIN." => (Infix::Setl(SetlRoutine("midl.min")), 5),
                ".MAX." => (Infix::Setl(SetlRoutine("midl.max")), 5),
                ".NPOW." => (Infix::Setl(SetlRoutine("midl.subsets")), 5),
                ".EQL." => (Infix::Alike(true), 4),
                ".NEQL." => (Infix::Alike(false), 4),
                ".ELMT." => (Infix::Member, 4),
                ".C." => (Infix::Join, 1),
                _ => return None,
            },
        )
    }

    /// The operand that starts here, if it is of a form that LITTLE lacks.
    pub(in crate::little::syntax) fn midl_operand(&mut self) -> Parsed<Option<Expr>> {
        let (token, span) = (self.peek().clone(), self.peek().span);
        if let Some(index) =
            TYPE_CODES.iter().position(|code| self.midl.is_some() && token.is(code))
        {
            self.advance();
            let code = Constant::new(&[index as u64 + 1], self.machine.word.into());
            return self.node(ExprKind::Constant(Box::new(code)), span).map(Some);
        }
        let form = match token.kind {
            Kind::Name if self.midl.is_some() => self.after_name()?,
            Kind::Mark if self.midl.is_some() => self.after_mark(&token.text)?,
            _ => None,
        };
        form.map(|form| self.node(ExprKind::Midl(Box::new(form)), span)).transpose()
    }

    fn after_mark(&mut self, mark: &str) -> Parsed<Option<MidlExpr>> {
        Ok(Some(if let Some(operand) = niladic(mark) {
            self.advance();
            MidlExpr::Niladic(operand)
        } else if let Some(prefix) = prefix(mark) {
            self.advance();
            MidlExpr::Prefix(prefix, self.term()?)
        } else if self.eat(".SUB.") {
            MidlExpr::Slice([self.before_comma()?, self.before_comma()?, self.term()?])
        } else if self.eat(".CN.") {
            let conversion = self.conversion()?;
            self.expect(",")?;
            MidlExpr::Convert(conversion, self.term()?)
        } else {
            return Ok(None);
        }))
    }

    fn after_name(&mut self) -> Parsed<Option<MidlExpr>> {
        let is_descriptor = self.peek().is_any(&["BITS", "PTR", "MAP"]);
        let is_own = |known: &super::Vocabulary| {
            known.variable("NEW").is_some() || known.functions.contains("NEW")
        };
        Ok(Some(if self.ahead(if is_descriptor { self.past_parentheses(1) } else { 1 }).is("::") {
            let qualifier = self.type_expr()?;
            self.expect("::")?;
            MidlExpr::Qualified(qualifier, self.term()?)
        } else if self.selects_component() {
            let (name, repeat) = (self.ident()?, self.in_parentheses(Self::expression)?);
            MidlExpr::Component { name, repeat, of: self.term()? }
        } else if self.ahead(1).is_any(&["{", "["]) {
            let name = self.advance();
            let map = self.node(ExprKind::Name(name.text), name.span)?;
            let (bracket, closing) =
                if self.advance().is("{") { (Bracket::Curly, "}") } else { (Bracket::Square, "]") };
            let arguments = self.separated(",", Self::expression)?;
            self.expect(closing)?;
            MidlExpr::Bracketed(bracket, map, arguments)
        } else if self.peek().is("NEW")
            && self.ahead(1).is("(")
            && !self.midl.as_ref().is_some_and(is_own)
        {
            self.at += 2;
            let (of_type, length) =
                (self.type_expr()?, self.eat(",").then(|| self.expression()).transpose()?);
            self.expect(")")?;
            MidlExpr::New(of_type, length)
        } else {
            return Ok(None);
        }))
    }

    fn conversion(&mut self) -> Parsed<Conversion> {
        if self.peek().kind != Kind::Name {
            return Ok(Conversion::Bits(Measure::Bare, self.expression()?));
        }
        let words = [
            "BITS", "CHARS", "PTR", "REAL", "SETLINT", "SETLSTR", "SETLBSTR", "SETLREAL", "SETLPTR",
        ];
        Ok(match self.word_of(&words)? {
            "BITS" => Conversion::Bits(Measure::Bits, self.parenthesised(Self::expression)?),
            "CHARS" => Conversion::Bits(Measure::Characters, self.parenthesised(Self::expression)?),
            "PTR" => Conversion::Pointer,
            "REAL" => Conversion::Real,
            "SETLINT" => Conversion::Setl(SetlType::Integer),
            "SETLSTR" => Conversion::Setl(SetlType::String),
            "SETLBSTR" => Conversion::Setl(SetlType::BitString),
            "SETLREAL" => Conversion::Setl(SetlType::Real),
            _ => Conversion::Setl(SetlType::Pointer),
        })
    }

    pub(super) fn type_expr(&mut self) -> Parsed<TypeExpr> {
        self.type_within(0)
    }

    fn type_within(&mut self, depth: u32) -> Parsed<TypeExpr> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a type"));
        }
        let ident = self.ident()?;
        let span = ident.span;
        if depth > MAX_TYPE_DEPTH {
            return Err(self.reporter.error(
                Code::Limit,
                span,
                format!("this type is more than {MAX_TYPE_DEPTH} levels deep"),
            ));
        }
        let inner = |parser: &mut Self| parser.type_within(depth + 1).map(Box::new);
        let is_named = |parser: &Self, name: &str| {
            parser.midl.as_ref().is_some_and(|known| known.types.contains_key(name))
        };
        let kind = match &*ident.name {
            name if is_named(self, name) && !self.peek().is("(") => TypeKind::Named(ident),
            "BITS" => TypeKind::Bits(self.parenthesised(Self::expression)?),
            "REAL" => TypeKind::Real,
            "SETLOBJ" => TypeKind::Object,
            "ENTRY" => {
                let is_stacking = self.peek().is_any(super::statement::STACKINGS)
                    && !is_named(self, &self.peek().text);
                let has_result =
                    self.peek().kind == Kind::Name && !is_stacking && !self.line_starts_statement();
                TypeKind::Entry(has_result.then(|| inner(self)).transpose()?)
            }
            "MAP" => self.parenthesised(|parser| {
                Ok(TypeKind::Map(parser.before_comma()?, inner(parser)?))
            })?,
            "PTR" => {
                let pointed =
                    self.in_parentheses(|parser| Ok((parser.eat("*"), inner(parser)?)))?;
                match pointed {
                    Some((true, element)) => TypeKind::Array(element),
                    other => TypeKind::Pointer(other.map(|(_, pointed)| pointed)),
                }
            }
            _ => TypeKind::Named(ident),
        };
        Ok(TypeExpr { kind, span: self.since(span) })
    }
}
