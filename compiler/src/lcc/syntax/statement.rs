//! Computational and control-flow statements.

use super::ast::{Expression, ExpressionKind, ForClause, Label, Output, Statement, StatementKind};
use super::error::ErrorKind;
use super::parser::{Parsed, Parser};
use super::token::{Keyword, Kind, Symbol};

fn starts_for_clause(kind: &Kind) -> bool {
    use Keyword::*;
    matches!(kind, Kind::Keyword(For | From | By | To | While | Do))
}

impl Parser {
    pub(super) fn statements(&mut self) -> Parsed<Vec<Statement>> {
        let mut statements = vec![self.statement()?];
        while self.eat(';') {
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    pub(super) fn rest_of_compound(&mut self) -> Parsed<Vec<Statement>> {
        let statements = self.statements()?;
        self.end_list('}', ErrorKind::NoBrace).map(|()| statements)
    }

    pub(super) fn rest_of_block(&mut self) -> Parsed<Vec<Statement>> {
        let statements = self.statements()?;
        self.end_list(Keyword::End, ErrorKind::NoEnd).map(|()| statements)
    }

    fn end_list(&mut self, closer: impl Into<Kind>, missing: ErrorKind) -> Parsed<()> {
        if self.at(Kind::End) || self.at(Symbol::Procedure) {
            return Err(self.error(missing));
        }
        self.close(closer, ErrorKind::NoTerminator)
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let mut labels = Vec::new();
        while matches!(self.peek(), Kind::Name(_)) && *self.peek_second() == ':'.into() {
            if !self.allows_labels {
                return Err(ErrorKind::OutOfPlace
                    .saying("AN IMMEDIATE STEP CANNOT HAVE A LABEL", self.span()));
            }
            self.labels += 1;
            labels.push(Label { name: self.name(ErrorKind::NoName)?, ordinal: self.labels });
            self.skip();
        }
        let (start, kind) = (self.span(), self.nested(Self::unlabelled)?);
        Ok(Statement { labels, kind, span: self.since(start) })
    }

    fn unlabelled(&mut self) -> Parsed<StatementKind> {
        if self.at_terminator() {
            Ok(StatementKind::Compound(Vec::new()))
        } else if starts_for_clause(self.peek()) {
            Ok(StatementKind::For(self.for_clause()?.into(), self.statement()?.into()))
        } else if self.eat('{') {
            self.rest_of_compound().map(StatementKind::Compound)
        } else if self.eat('!') {
            self.expression().map(StatementKind::Translate)
        } else if self.eat('?') {
            self.requests()
        } else if self.prefix().is_some() {
            self.expression().map(StatementKind::Expression)
        } else if let Kind::Keyword(keyword) = *self.peek()
            && !matches!(keyword, Keyword::Part | Keyword::Step)
        {
            self.after_keyword(keyword)
        } else {
            let primary = self.primary(ErrorKind::NoStatement)?;
            self.starting_with(primary)
        }
    }

    fn starting_with(&mut self, primary: Expression) -> Parsed<StatementKind> {
        match self.eat_arrow(&primary)? {
            true => Ok(StatementKind::Assign(primary, self.right_side()?)),
            false => self.rest_of_expression(primary).map(StatementKind::Expression),
        }
    }

    pub(super) fn optional_expression(&mut self) -> Parsed<Option<Expression>> {
        (!self.at_terminator()).then(|| self.expression()).transpose()
    }

    fn after_keyword(&mut self, keyword: Keyword) -> Parsed<StatementKind> {
        let start = self.span();
        self.skip();
        if self.at(Symbol::Assign) {
            return Err(ErrorKind::NoStatement.saying("A KEYWORD CANNOT BE A NAME", start));
        }
        Ok(match keyword {
            Keyword::Begin => StatementKind::Block(self.rest_of_block()?),
            Keyword::If => {
                let (condition, then) = (self.condition()?, self.statement()?);
                let otherwise = self.eat(Keyword::Else).then(|| self.statement()).transpose()?;
                StatementKind::If(condition, then.into(), otherwise.map(Box::new))
            }
            Keyword::Case => {
                let selector = self.selector()?;
                if self.at('(') {
                    let operand = self.case_expression(selector)?;
                    let primary = self.suffixes(self.made(operand, start), true)?;
                    return self.starting_with(primary);
                }
                self.expect('{', ErrorKind::CaseBrace)?;
                let case = self.arms(selector, ';', Self::statement)?;
                self.end_list('}', ErrorKind::NoBrace)?;
                StatementKind::Case(case.into())
            }
            Keyword::Return => {
                let has_result = self.at(Symbol::Procedure) || !self.at_terminator();
                StatementKind::Return(has_result.then(|| self.source()).transpose()?)
            }
            Keyword::Go | Keyword::Goto
                if keyword == Keyword::Goto || self.eat(Keyword::To) || !self.at_terminator() =>
            {
                StatementKind::GoTo(self.expression()?)
            }
            Keyword::Array => self.arrays(false)?,
            Keyword::New if self.eat(Keyword::Array) => self.arrays(true)?,
            Keyword::New => StatementKind::New(self.list(|this| {
                Ok((
                    this.name(ErrorKind::NoName)?,
                    this.eat(Symbol::Assign).then(|| this.right_side()).transpose()?,
                ))
            })?),
            Keyword::Type => StatementKind::Type(self.outputs()?),
            Keyword::Write => StatementKind::Write(self.outputs()?, self.as_file()?),
            Keyword::Line => StatementKind::Line(self.optional_expression()?),
            Keyword::Otherwise => {
                return Err(ErrorKind::OutOfPlace.saying("OTHERWISE WITHOUT CASE", start));
            }
            _ => self.command(keyword)?.ok_or(ErrorKind::NoStatement.at(start))?,
        })
    }

    fn arrays(&mut self, are_new: bool) -> Parsed<StatementKind> {
        let group =
            |this: &mut Self| Ok((this.list(|this| this.name(ErrorKind::NoName))?, this.bounds()?));
        Ok(StatementKind::Arrays { are_new, groups: self.list(group)? })
    }

    fn requests(&mut self) -> Parsed<StatementKind> {
        let is_text = self.eat('$');
        let request = |this: &mut Self| {
            let input = this.input(is_text)?;
            let goes_on =
                matches!(this.peek(), Kind::Symbol(Symbol::Binary(_) | Symbol::Mark('(')));
            if input.variable.is_none() || goes_on {
                Err(this.error(ErrorKind::RequestVariable))
            } else {
                Ok(input)
            }
        };
        self.list(request).map(StatementKind::Input)
    }

    fn for_clause(&mut self) -> Parsed<ForClause> {
        let mut clause = ForClause::default();
        if self.eat(Keyword::For) {
            let (start, name) = (self.span(), self.name(ErrorKind::ControlledVariable)?);
            clause.variable = Some(self.made(ExpressionKind::Name(name), start));
            if self.at('[') || self.at('(') {
                return Err(self.error(ErrorKind::ControlledVariable));
            }
        }
        if self.eat(Keyword::From) || (clause.variable.is_some() && self.eat(Symbol::Assign)) {
            clause.from = Some(self.expression()?);
        }
        (clause.by, clause.to) = (self.after(Keyword::By)?, self.after(Keyword::To)?);
        if clause.by.is_none() {
            clause.by = self.after(Keyword::By)?;
        }
        clause.condition = self.after(Keyword::While)?;
        self.delimiter(Keyword::Do, "DO IS NEEDED").map(|()| clause)
    }

    fn outputs(&mut self) -> Parsed<Vec<Output>> {
        let ends_here = |this: &Self| this.at(',') || this.at(Keyword::As) || this.at_terminator();
        let outputs = self.list(|this| {
            if ends_here(this) && !this.at(Symbol::Procedure) {
                return Ok(None);
            } else if !(this.at('(') && starts_for_clause(this.peek_second())) {
                return Ok(Some(Output::Value(this.expression()?)));
            }
            this.skip();
            let (clause, outputs) = (this.for_clause()?, this.nested(Self::outputs)?);
            this.delimiter(')', ") IS NEEDED")?;
            if ends_here(this) {
                Ok(Some(Output::Repeated(clause.into(), outputs)))
            } else {
                Err(this.error(ErrorKind::AfterIteration))
            }
        });
        Ok(outputs?.into_iter().flatten().collect())
    }
}
