//! The live blocks as boxes of their fields, with arrows for bugs and pointers.

mod dot;
mod layout;
mod survey;
mod svg;

use std::path::Path;

use lvm_compiler::l6::{Bug, Field};
use lvm_stdlib::l6::Block;

/// The form of a drawing's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DrawingFormat {
    Svg,
    /// Graphviz's language.
    Dot,
}

impl DrawingFormat {
    /// The format that a file's extension names, in any letter case.
    pub fn of_file(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "svg" => Some(Self::Svg),
            "dot" | "gv" => Some(Self::Dot),
            _ => None,
        }
    }
}

/// What a bug or field holds.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Held {
    Text(String),
    Null,
    /// The figure that it points to, and how many words into that block.
    Arrow {
        to: usize,
        offset: u32,
    },
}

/// One block.
#[derive(Clone, Debug)]
struct Figure {
    block: Block,
    fields: Vec<(Field, Held)>,
    /// The figure from which it was first reached, unless that was a bug or nothing.
    parent: Option<usize>,
    is_reachable: bool,
}

impl Figure {
    fn title(&self) -> String {
        let Block { start, size } = self.block;
        format!("#{start:o}: {size} word{}", if size == 1 { "" } else { "s" })
    }
}

/// A picture of an L6 program's storage.
#[derive(Clone, Debug)]
pub struct Drawing {
    bugs: Vec<(Bug, Held)>,
    /// Each comes after its parent.
    figures: Vec<Figure>,
    left_out: usize,
}

impl Drawing {
    /// The most blocks that are drawn: those nearest the bugs.
    pub const MAX_BLOCKS: usize = 200;

    /// The text of its file.
    pub fn render(&self, format: DrawingFormat) -> String {
        match format {
            DrawingFormat::Svg => svg::render(self),
            DrawingFormat::Dot => dot::render(self),
        }
    }

    /// Says how many blocks are left out, if any are.
    pub fn omission(&self) -> Option<String> {
        let blocks = if self.left_out == 1 { "block is" } else { "blocks are" };
        (self.left_out > 0).then(|| {
            format!(
                "the {} blocks nearest the bugs are drawn; {} more {blocks} left out",
                Self::MAX_BLOCKS,
                self.left_out
            )
        })
    }

    /// How many figures lie before one on the shortest way to it.
    fn distance(&self, figure: usize) -> usize {
        std::iter::successors(self.figures[figure].parent, |&parent| self.figures[parent].parent)
            .count()
    }

    /// What to say beneath the picture.
    fn notes(&self) -> Vec<String> {
        let has_lost = self.figures.iter().any(|figure| !figure.is_reachable);
        let lost = has_lost.then(|| "a dashed outline marks a block that no bug leads to".into());
        let empty = self.figures.is_empty().then(|| "no block is allocated".into());
        [empty, lost, self.omission()].into_iter().flatten().collect()
    }
}

/// Text as both SVG and Graphviz's labels take it.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\\', "&#92;")
        .replace(']', "&#93;")
}
