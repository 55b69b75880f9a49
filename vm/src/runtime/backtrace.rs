//! The guest's call stack, as an error report shows it.

use super::state::State;
use crate::bytecode::Site;

/// One frame of the call stack.
#[derive(Clone, Debug, PartialEq)]
pub struct FrameReport<'a> {
    pub procedure: &'a str,
    pub site: Site,
    /// The text that the site refers to, if that is not a line of a source file.
    pub excerpt: Option<&'a str>,
}

impl State {
    /// The call stack, innermost frame first.
    pub fn backtrace(&self) -> impl ExactSizeIterator<Item = FrameReport<'_>> {
        self.stack.frames.iter().rev().map(|frame| {
            let unit = &self.program.unit(frame.unit).unit;
            let site = unit.sites[frame.pc.index()];
            FrameReport { procedure: &unit.name, site, excerpt: unit.excerpt(site) }
        })
    }
}
