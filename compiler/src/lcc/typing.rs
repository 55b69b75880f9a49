//! From lines as they are typed to whole steps: backspaces, cancelled lines and continued ones.

use super::syntax::{is_comment_mark, is_quote};

/// Collects the lines of one step.
#[derive(Debug, Default)]
pub struct Typing {
    text: String,
    lines: u32,
    is_in_string: bool,
}

/// A whole step, as the translator is to see it.
#[derive(Debug, PartialEq, Eq)]
pub struct Typed {
    pub text: String,
    /// How many lines before the last it began.
    pub earlier_lines: u32,
}

impl Typing {
    /// Takes one line, and gives the step if that ends it.
    pub fn take(&mut self, line: &str) -> Option<Typed> {
        let mut kept = String::new();
        for character in line.chars() {
            if character == '\u{8}' {
                kept.pop();
            } else {
                kept.push(character);
            }
        }
        if kept.ends_with(CANCELS) {
            self.lines += u32::from(self.lines > 0);
            return None;
        }
        let has_comment = kept.chars().any(|character| {
            self.is_in_string ^= is_quote(character);
            !self.is_in_string && is_comment_mark(character)
        });
        self.text += &kept;
        self.lines += 1;
        if kept.ends_with('-') && !has_comment {
            self.text.pop();
            return None;
        }
        self.finish()
    }

    /// The step that the end of the input has cut short, if there is one.
    pub fn finish(&mut self) -> Option<Typed> {
        let Self { text, lines, .. } = std::mem::take(self);
        Some(Typed { text, earlier_lines: lines.checked_sub(1)? })
    }

    /// Whether a step has been begun.
    pub fn is_continuing(&self) -> bool {
        self.lines > 0
    }

    /// The bytes of the step so far.
    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}

const CANCELS: [char; 3] = ['□', '∘', '/'];

/// `text` as a line that reads back as it is, neither cancelled nor continued.
pub fn as_line(text: String) -> String {
    if text.ends_with(CANCELS) || text.ends_with('-') { text + " " } else { text }
}
