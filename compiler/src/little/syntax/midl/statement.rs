//! MIDL's own statements.

use super::ast::{
    Change, ComponentDeclaration, Definition, MidlStatement, Stacking, TypeExpr, TypeKind,
};
use super::vocabulary::Nature;
use crate::little::syntax::ast::{Expr, Ident, ProcedureKind, StatementKind};
use crate::little::syntax::parser::{Parsed, Parser};
use crate::little::text::{Kind, Token};

pub(in crate::little::syntax) const KEYWORDS: &[&str] =
    &["DCL", "DIMF", "DIMINISHF", "EXPECT", "EXTERNAL", "FOR", "GOBY", "GOTO", "TYPE"];
pub(super) const STACKINGS: &[&str] = &["STACK", "NOSTACK", "UNSTACK"];
const UPDATES: &[&str] = &[".WITH.", ".LESS.", ".IN.", ".OUT."];

fn midl(statement: MidlStatement) -> StatementKind {
    StatementKind::Midl(Box::new(statement))
}

impl Parser<'_> {
    /// Whether a MIDL target or operand starts here, even if it looks like a keyword.
    pub(in crate::little::syntax) fn starts_midl_target(&self) -> bool {
        let (Some(known), token, next) = (&self.midl, self.peek(), self.ahead(1)) else {
            return false;
        };
        if token.is_any(&["(", "@", "-"]) || next.is_any(UPDATES) || next.is_any(&["{", "[", "::"])
        {
            return true;
        }
        if !self.is_keyword(token) {
            return known.starts_structure(token)
                || token.is_any(&["SETOF", "TUPLOF"])
                || self.selects_component();
        }
        let is_header =
            token.is_any(&["IF", "ELSEIF", "ELSE", "WHILE", "UNTIL", "DO", "FOR", "ASSERT"]);
        let operand = self.ahead(self.past_parentheses(1));
        !is_header
            && match next.is("(") && operand.is_any(UPDATES) {
                true => known.starts_structure(token),
                false => {
                    known.components.contains_key(&token.text)
                        && (known.starts_structure(operand) || next.is("("))
                        && self.has_ahead(|token| token.is("=") || token.is_any(UPDATES))
                }
            }
    }

    /// The distance to the statement's next wanted token that is outside all parentheses.
    fn find_ahead(&self, is_wanted: impl Fn(&Token) -> bool) -> Option<usize> {
        let outside = std::iter::successors(Some(0), |&ahead| {
            Some(self.past_parentheses(ahead).max(ahead + 1))
        });
        let goes_on =
            |&ahead: &usize| !self.ahead(ahead).is(";") && self.ahead(ahead).kind != Kind::End;
        outside.take_while(goes_on).find(|&ahead| is_wanted(self.ahead(ahead)))
    }

    fn has_ahead(&self, is_wanted: impl Fn(&Token) -> bool) -> bool {
        self.find_ahead(is_wanted).is_some()
    }

    pub(in crate::little::syntax) fn after_midl_keyword(
        &mut self,
        keyword: &str,
    ) -> Parsed<StatementKind> {
        Ok(midl(match keyword {
            "DCL" => {
                let declared =
                    self.separated(",", |parser| Ok((parser.ident()?, parser.type_expr()?)))?;
                MidlStatement::Declare(declared, self.stacking())
            }
            "TYPE" => {
                let name = self.ident()?;
                self.expect(":")?;
                MidlStatement::Type(name, self.definition()?)
            }
            "EXPECT" | "EXTERNAL" => MidlStatement::Expect(self.separated(",", |parser| {
                let (name, enclosed) = (parser.ident()?, parser.in_parentheses(Self::type_expr)?);
                Ok((name, enclosed.map_or_else(|| parser.type_expr(), Ok)?))
            })?),
            "FOR" => {
                let variable = self.term()?;
                self.word_of(&["IN"])?;
                MidlStatement::For(variable, self.expression()?)
            }
            "GOBY" => {
                let index = match self.in_parentheses(Self::expression)? {
                    Some(index) => index,
                    None => self.bare_name()?,
                };
                MidlStatement::GoBy(
                    index,
                    self.parenthesised(|parser| parser.separated(",", Self::ident))?,
                )
            }
            "GOTO" => return self.after_go_to(),
            _ => {
                let name = Ident { name: keyword.into(), span: self.previous().span };
                let arguments =
                    self.parenthesised(|parser| parser.separated(",", Self::expression))?;
                return Ok(StatementKind::Call(name, arguments));
            }
        }))
    }

    fn stacking(&mut self) -> Option<Stacking> {
        let is_here = self.midl.is_some()
            && self.peek().is_any(STACKINGS)
            && !self.ahead(1).is_any(&["=", "("]);
        is_here
            .then(|| if self.advance().is("STACK") { Stacking::Stack } else { Stacking::NoStack })
    }

    /// A `SIZE` or `REAL` statement, with the `STACK` or `NOSTACK` that follows it.
    pub(in crate::little::syntax) fn with_stacking(
        &mut self,
        declaration: StatementKind,
    ) -> StatementKind {
        let typed = |kind, name: Ident| (name.clone(), TypeExpr { kind, span: name.span });
        let Some(stacking) = self.stacking() else { return declaration };
        let declared = match declaration {
            StatementKind::Size(sizes) => {
                sizes.into_iter().map(|(name, size)| typed(TypeKind::Bits(size), name)).collect()
            }
            StatementKind::Real(names) => {
                names.into_iter().map(|name| typed(TypeKind::Real, name)).collect()
            }
            other => return other,
        };
        midl(MidlStatement::Declare(declared, Some(stacking)))
    }

    fn definition(&mut self) -> Parsed<Definition> {
        let is_entry = self.peek().is("ENTRY") && !self.has_ahead(|token| token.is(","));
        if is_entry || self.ahead(self.past_parentheses(1)).is(";") {
            return self.type_expr().map(Definition::Alias);
        }
        let mut prefixes = Vec::new();
        while self.ahead(1).is(":") {
            prefixes.push(self.ident()?);
            self.advance();
        }
        let components = self.separated(",", |parser| {
            let (name, repeats) = (parser.ident()?, parser.in_parentheses(Self::expression)?);
            // The component is recorded now, so that an error later in the statement does not break each
            // use of it.
            if let Some(known) = &mut parser.midl {
                known.components.entry(name.name.clone()).or_insert(repeats.is_some());
            }
            Ok(ComponentDeclaration { name, repeats, of_type: parser.type_expr()? })
        })?;
        Ok(Definition::Structure { prefixes, components })
    }

    pub(in crate::little::syntax) fn drop_statement(&mut self) -> Parsed<Option<StatementKind>> {
        let is_here = self.midl.is_some() && self.eat(".DROP.");
        is_here.then(|| self.term().map(|dropped| midl(MidlStatement::Drop(dropped)))).transpose()
    }

    /// The rest of a statement that starts with the term `first` and adds or removes a member.
    pub(in crate::little::syntax) fn update(&mut self, first: Expr) -> Parsed<StatementKind> {
        self.update_at =
            self.find_ahead(|token| token.is_any(UPDATES)).map(|ahead| self.at + ahead);
        let first = self.operators(first, 0)?;
        if !self.peek().is_any(UPDATES) {
            return Err(self.expected("`=`"));
        }
        let word = self.advance();
        let change = if word.is_any(&[".WITH.", ".IN."]) { Change::With } else { Change::Less };
        let (target, member) = match word.is_any(&[".WITH.", ".LESS."]) {
            true => (first, self.expression()?),
            false => (self.term()?, first),
        };
        Ok(midl(MidlStatement::Update { target, change, member }))
    }

    /// Whether the rest of the statement is an update rather than an assignment.
    pub(in crate::little::syntax) fn is_updating(&self) -> bool {
        self.midl.is_some() && !self.peek().is("=") && self.has_ahead(|token| token.is_any(UPDATES))
    }

    /// Notes what a statement declares.
    pub(in crate::little::syntax) fn learn(&mut self, statement: &StatementKind) {
        let Some(known) = &mut self.midl else { return };
        match statement {
            StatementKind::Procedure(header) => {
                known.start_procedure();
                known.functions.extend(
                    (header.kind == ProcedureKind::Function).then(|| header.ident.name.clone()),
                );
            }
            StatementKind::Nameset(_) => known.declares_globals = true,
            StatementKind::Size(sizes) => {
                sizes.iter().for_each(|(ident, _)| known.declare(&ident.name, Nature::Plain))
            }
            StatementKind::Real(names) => {
                names.iter().for_each(|ident| known.declare(&ident.name, Nature::Plain))
            }
            StatementKind::Midl(statement) => match &**statement {
                MidlStatement::Declare(declared, _) => {
                    declared.iter().for_each(|(ident, written)| {
                        known.declare(&ident.name, known.nature_of(written))
                    })
                }
                MidlStatement::Type(ident, definition) => {
                    let nature = match definition {
                        Definition::Alias(written) => known.nature_of(written),
                        Definition::Structure { .. } => Nature::Managed,
                    };
                    known.types.insert(ident.name.clone(), nature);
                }
                MidlStatement::Expect(functions) => {
                    known.functions.extend(functions.iter().map(|(ident, _)| ident.name.clone()))
                }
                _ => {}
            },
            _ => {}
        }
    }
}
