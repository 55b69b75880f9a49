//! Draws L6's allocated blocks as boxes of fields, with arrows for pointers in fields and in bugs
//! (L6's registers).

mod dot;
mod layout;
mod survey;
mod svg;

use std::path::Path;

use lvm_compiler::l6::{Bug, Field};
use lvm_stdlib::l6::Block;

/// The file format of a drawing.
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
    /// A pointer: the index of the target figure, and the offset in words into its block.
    Arrow {
        to: usize,
        offset: u32,
    },
}

/// The box that is drawn for one block.
#[derive(Clone, Debug)]
struct Figure {
    block: Block,
    fields: Vec<(Field, Held)>,
    /// The figure from which this one was first reached. `None` if it was reached from a bug, or not at all.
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
    /// Every figure comes after its parent.
    figures: Vec<Figure>,
    left_out: usize,
}

impl Drawing {
    /// At most this many blocks are drawn. Those nearest the bugs are chosen.
    pub const MAX_BLOCKS: usize = 200;

    /// Renders the drawing as the text of a file in `format`.
    pub fn render(&self, format: DrawingFormat) -> String {
        match format {
            DrawingFormat::Svg => svg::render(self),
            DrawingFormat::Dot => dot::render(self),
        }
    }

    /// A message that says how many blocks were left out, or `None` if all are drawn.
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

    /// The number of ancestors of `figure`, which is its depth in the breadth-first search.
    fn distance(&self, figure: usize) -> usize {
        std::iter::successors(self.figures[figure].parent, |&parent| self.figures[parent].parent)
            .count()
    }

    /// The notes to print beneath the picture.
    fn notes(&self) -> Vec<String> {
        let has_lost = self.figures.iter().any(|figure| !figure.is_reachable);
        let lost = has_lost.then(|| "a dashed outline marks a block that no bug leads to".into());
        let empty = self.figures.is_empty().then(|| "no block is allocated".into());
        [empty, lost, self.omission()].into_iter().flatten().collect()
    }
}

/// Escapes text for both SVG and Graphviz's HTML labels.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\\', "&#92;")
        .replace(']', "&#93;")
}
