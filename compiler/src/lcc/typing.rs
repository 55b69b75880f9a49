//! From lines as they are typed to whole steps: backspaces, cancelled lines and continued ones.

use super::syntax::{is_comment_mark, is_quote, picture};

/// Collects the lines of one step.
#[derive(Debug, Default)]
pub struct LineAssembler {
    text: String,
    /// For each line so far, how many characters of the step come before it.
    starts: Vec<u32>,
    characters: u32,
    has_backspace: bool,
    is_in_string: bool,
}

/// A whole step, as the translator is to see it.
#[derive(Debug, PartialEq, Eq)]
pub struct StepText {
    pub text: String,
    /// For each line of the step, how many characters of the step precede it.
    pub starts: Vec<u32>,
    pub has_backspace: bool,
}

impl LineAssembler {
    /// Adds one line, and returns the step if that completes it.
    pub fn take(&mut self, line: &str) -> Option<StepText> {
        let mut kept = String::new();
        for character in line.chars() {
            if character == '\u{8}' {
                kept.pop();
            } else {
                kept.push(character);
            }
        }
        if kept.ends_with(CANCELS) {
            self.starts.extend(self.is_continuing().then_some(self.characters));
            return None;
        }
        let has_comment = kept.chars().any(|character| {
            self.is_in_string ^= is_quote(character);
            !self.is_in_string && is_comment_mark(character)
        });
        self.starts.push(self.characters);
        self.has_backspace |= kept.len() != line.len();
        // No step ends in a hyphen, so blanks after one are padding.
        if let Some(start) = kept.trim_end().strip_suffix('-').filter(|_| !has_comment) {
            self.text += start;
            self.characters += start.chars().count() as u32;
            return None;
        }
        self.text += &kept;
        self.finish()
    }

    /// The step that the end of the input has cut short, if there is one.
    pub fn finish(&mut self) -> Option<StepText> {
        let Self { text, starts, has_backspace, .. } = std::mem::take(self);
        (!starts.is_empty()).then_some(StepText { text, starts, has_backspace })
    }

    /// Whether a step has been begun.
    pub fn is_continuing(&self) -> bool {
        !self.starts.is_empty()
    }

    /// The length in bytes of the step so far.
    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}

const CANCELS: [char; 3] = ['□', '∘', '/'];

/// Writes `step` as one line that reads back as the same step, although `ALTER` can put any character in
/// it.
pub fn as_line(step: String) -> String {
    let (mut text, mut is_in_string, mut after_bar) = (String::new(), false, false);
    for character in step.chars() {
        is_in_string ^= is_quote(character);
        match picture(character) {
            Some(picture) if is_in_string => {
                text.extend(after_bar.then_some('|').into_iter().chain(['|', picture]))
            }
            Some(_) => text.push(' '),
            None => text.push(character),
        }
        after_bar = character == '|' && !after_bar;
    }
    if text.ends_with(CANCELS) { text + " " } else { text }
}
