//! `CONTLPR`, `STITLR` and `ETITLR`, which control the pages of file 2.

use std::ops::RangeInclusive;

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::Fault;

use super::Runtime;
use super::arguments::{FileNumber, integer, string};
use super::files::Verb;
use super::pages::{LINES_PER_PAGE, Pages, place};
use super::printer::{DEFAULT_LINE_SIZE, Printer};
use super::unit::Channel;
use crate::fault;

/// The columns that `STITLR` replaces.
const TITLE_TEXT_COLUMNS: usize = 60;

fn argument_in(
    memory: &Memory<'_>,
    at: Reference,
    what: &str,
    range: RangeInclusive<usize>,
) -> Result<usize, Fault> {
    let value = integer(memory, at);
    match usize::try_from(value) {
        Ok(value) if range.contains(&value) => Ok(value),
        _ => fault(format!(
            "{what} must be from {} to {}, but is {value}",
            range.start(),
            range.end()
        )),
    }
}

impl Runtime {
    fn pages(&mut self) -> Result<&mut Pages, Fault> {
        match &mut self.files.unit(FileNumber::LISTING, Verb::PUT)?.channel {
            Channel::Printer(printer) => Ok(&mut printer.pages),
            _ => fault("file 2 is a STRING file, which has no pages"),
        }
    }

    /// `CONTLPR(ACTION, VALUE)`.
    pub(super) fn control_listing(
        &mut self,
        memory: &mut Memory<'_>,
        action: Reference,
        operand: Reference,
    ) -> Result<(), Fault> {
        let value = integer(memory, operand);
        let column = || argument_in(memory, operand, "the column", 0..=DEFAULT_LINE_SIZE);
        let pages = self.pages()?;
        match integer(memory, action) {
            2 => self.files.unit(FileNumber::LISTING, Verb::PUT)?.set_column(value)?,
            5 if pages.is_paging && (pages.lines_left() as i64) < value => {
                self.files.unit(FileNumber::LISTING, Verb::PUT)?.with_printer(Printer::new_page)?
            }
            6 => pages.is_paging = value != 0,
            7 => (pages.has_titles, pages.titles) = (value != 0, Default::default()),
            8 => pages.number_column = column()?,
            9 => pages.date_column = column()?,
            10 => memory.store(operand, LINES_PER_PAGE as u64),
            13 => pages.number = value,
            // Actions 19 and 21 limit the numbers of lines and pages to save paper, and are ignored.
            5 | 19 | 21 => {}
            action => return fault(format!("CONTLPR has no action {action}")),
        }
        Ok(())
    }

    /// `STITLR(LINE, TEXT)`.
    pub(super) fn set_title(
        &mut self,
        memory: &Memory<'_>,
        line: Reference,
        text: Reference,
    ) -> Result<(), Fault> {
        self.enter_title(memory, line, 1, TITLE_TEXT_COLUMNS, &string(memory, text)?)
    }

    /// `ETITLR(LINE, TEXT, COLUMN, WIDTH)`.
    pub(super) fn edit_title(
        &mut self,
        memory: &Memory<'_>,
        [line, text, column, width]: [Reference; 4],
    ) -> Result<(), Fault> {
        let text = string(memory, text)?;
        let column = argument_in(memory, column, "the column of a title", 1..=DEFAULT_LINE_SIZE)?;
        let width = argument_in(memory, width, "the width of a title", 0..=DEFAULT_LINE_SIZE)?;
        self.enter_title(memory, line, column, if width == 0 { text.len() } else { width }, &text)
    }

    fn enter_title(
        &mut self,
        memory: &Memory<'_>,
        line: Reference,
        column: usize,
        width: usize,
        text: &[u8],
    ) -> Result<(), Fault> {
        let line = argument_in(memory, line, "the number of a title line", 0..=1)?;
        place(&mut self.pages()?.titles[line], column, width, text);
        Ok(())
    }
}
