//! The statements that the interactive system carries out: editing, filing, and leaving or resuming.

use super::ast::{Detail, Expression, Range, StatementKind};
use super::error::ErrorKind;
use super::parser::{Parsed, Parser};
use super::token::{Keyword, Kind, Symbol};
use crate::lcc::numbering::Grain;
use crate::lcc::protocol::Request;

type Commands = Vec<(Request, Vec<Detail>)>;

/// What `DELETE`, `DISPLAY` and `SAVE` work on.
enum Objects {
    All,
    Values,
    Groups(Vec<Range>),
    Variables(Vec<Expression>),
}

impl Objects {
    /// Saves all the objects with one request, so that the file gets all of them or none.
    fn save(self) -> (Request, Vec<Detail>) {
        match self {
            Self::All => (Request::SaveAll, Vec::new()),
            Self::Values => (Request::SaveValues, Vec::new()),
            Self::Groups(ranges) => {
                (Request::SaveSteps, ranges.into_iter().map(Detail::Group).collect())
            }
            Self::Variables(names) => {
                (Request::SaveVariable, names.into_iter().map(Detail::Variable).collect())
            }
        }
    }

    /// Makes one command for each object, using the request `steps`, `variable` or `values` as its kind
    /// needs.
    fn commands(self, [steps, variable, values]: [Request; 3]) -> Commands {
        let of_steps = |range| (steps, vec![Detail::Group(range)]);
        match self {
            Self::All => vec![
                of_steps(Range { grain: Grain::Steps, first: None, last: None }),
                (values, Vec::new()),
            ],
            Self::Values => vec![(values, Vec::new())],
            Self::Groups(ranges) => ranges.into_iter().map(of_steps).collect(),
            Self::Variables(names) => {
                names.into_iter().map(|name| (variable, vec![Detail::Variable(name)])).collect()
            }
        }
    }
}

impl Parser {
    /// The rest of the statement that `keyword` has begun, if it begins one.
    pub(super) fn command(&mut self, keyword: Keyword) -> Parsed<Option<StatementKind>> {
        let value =
            |expression: Option<Expression>| expression.into_iter().map(Detail::Value).collect();
        let command = match keyword {
            Keyword::Go => (Request::Go, Vec::new()),
            Keyword::Pause => (Request::Pause, value(self.optional_expression()?)),
            Keyword::Recover => (Request::Recover, value(self.optional_expression()?)),
            Keyword::Exit if self.eat(Keyword::All) => (Request::ExitAll, Vec::new()),
            Keyword::Exit if self.at_terminator() => (Request::Exit, Vec::new()),
            Keyword::Exit => {
                self.eat(Keyword::To);
                self.eat(Keyword::Part);
                (Request::ExitTo, vec![Detail::Number(Some(self.expression()?))])
            }
            Keyword::Off => {
                (if self.eat(Keyword::Save) { Request::OffSave } else { Request::Off }, Vec::new())
            }
            Keyword::Use => (Request::Use, value(Some(self.file()?))),
            Keyword::Load => (Request::Load, value(Some(self.file()?))),
            Keyword::Print => (Request::Print, value(Some(self.file()?))),
            Keyword::Alter => (Request::Alter, self.alteration()?),
            Keyword::Combine => {
                self.eat(Keyword::Step);
                let range = self.range(Grain::Steps, ErrorKind::NoNumber)?;
                (Request::Combine, vec![Detail::Group(range), self.new_number()?])
            }
            Keyword::Copy => (
                Request::Copy,
                vec![Detail::Group(self.group()?), self.new_number()?, self.increment()?],
            ),
            Keyword::Number if self.at(Keyword::As) => {
                self.starts_numbering = true;
                (Request::NumberLines, vec![self.new_number()?, self.increment()?])
            }
            Keyword::Number => {
                let (group, start) =
                    (Detail::Group(self.group()?), Detail::Number(self.after(Keyword::As)?));
                (Request::Renumber, vec![group, start, self.increment()?])
            }
            Keyword::Delete if self.at(Keyword::File) => {
                (Request::DeleteFile, value(Some(self.file()?)))
            }
            Keyword::Delete if self.eat(Keyword::All) => (Request::DeleteAll, Vec::new()),
            Keyword::Display if self.eat(Keyword::File) => {
                if matches!(self.peek(), Kind::Name(name) if name.eq_ignore_ascii_case("CATALOG")) {
                    self.skip();
                }
                (Request::DisplayFiles, Vec::new())
            }
            Keyword::Display if self.eat(Keyword::Return) => {
                self.eat(Keyword::Step);
                (Request::DisplayReturn, Vec::new())
            }
            Keyword::Delete | Keyword::Display | Keyword::Save => {
                return self.on_objects(keyword).map(Some);
            }
            _ => return Ok(None),
        };
        Ok(Some(StatementKind::Commands(vec![command])))
    }

    fn on_objects(&mut self, keyword: Keyword) -> Parsed<StatementKind> {
        use Request::*;
        Ok(StatementKind::Commands(match (keyword, self.objects()?) {
            (Keyword::Delete, Objects::Variables(variables)) => {
                return Ok(StatementKind::Delete(variables));
            }
            (Keyword::Delete, objects) => {
                objects.commands([DeleteSteps, DeleteValues, DeleteValues])
            }
            (Keyword::Display, objects) => {
                objects.commands([DisplaySteps, DisplayVariable, DisplayValues])
            }
            (_, objects) => {
                let file = self.as_file()?.map(|file| (Use, vec![Detail::Value(file)]));
                file.into_iter().chain([objects.save()]).collect()
            }
        }))
    }

    fn objects(&mut self) -> Parsed<Objects> {
        if self.eat(Keyword::All) {
            return Ok(Objects::All);
        } else if self.eat(Keyword::Values) {
            return Ok(Objects::Values);
        } else if matches!(self.peek(), Kind::Name(_)) {
            return self.list(|this| this.variable(ErrorKind::NoName)).map(Objects::Variables);
        }
        match self.grain() {
            Some(grain) if !self.at_number() => {
                Ok(Objects::Groups(vec![Range { grain, first: None, last: None }]))
            }
            None if !self.at_number() => Err(self.error(ErrorKind::NoSaveObject)),
            grain => self
                .list(|this| this.range(grain.unwrap_or(Grain::Steps), ErrorKind::NoNumber))
                .map(Objects::Groups),
        }
    }

    fn alteration(&mut self) -> Parsed<Vec<Detail>> {
        let group = Detail::Group(self.group()?);
        if !self.eat(':') {
            self.expect(',', ErrorKind::AlterDelimiter)?;
        }
        let pairs = self.list(|this| {
            let pattern = this.expression().map_err(|error| match error.kind {
                ErrorKind::NoOperator if error.column == this.span().column => {
                    this.error(ErrorKind::NoArrow)
                }
                _ => error,
            })?;
            this.expect(Symbol::Becomes, ErrorKind::NoArrow)?;
            Ok([pattern, this.expression()?].map(Detail::Value))
        })?;
        Ok([group].into_iter().chain(pairs.into_iter().flatten()).collect())
    }

    fn new_number(&mut self) -> Parsed<Detail> {
        self.expect(Keyword::As, ErrorKind::NoAs)?;
        Ok(Detail::Number(Some(self.expression()?)))
    }

    fn increment(&mut self) -> Parsed<Detail> {
        self.after(Keyword::By).map(Detail::Number)
    }

    fn file(&mut self) -> Parsed<Expression> {
        self.eat(Keyword::File);
        self.expression()
    }

    pub(super) fn as_file(&mut self) -> Parsed<Option<Expression>> {
        self.eat(Keyword::As).then(|| self.file()).transpose()
    }
}
