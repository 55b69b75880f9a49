//! Warns of code that runs past column 72, and of sequence numbers that fall before it.

use std::ops::Range;

use super::cards::COLUMNS;

const SEQUENCE_COLUMNS: usize = 8;
const TAB_STOP: usize = 8;

fn is_sequence_number(text: &str) -> bool {
    text.len() >= SEQUENCE_COLUMNS
        && text.ends_with(|last: char| last.is_ascii_digit())
        && !text.contains(['+', '*', '/', '='])
}

/// If `line` seems misaligned with the margin, returns the suspect columns, counted from 0, and a warning.
pub(super) fn doubt(line: &str) -> Option<(Range<usize>, &'static str)> {
    let line = line.trim_end();
    numbered_after_tabs(line).or_else(|| cut(line))
}

fn cut(line: &str) -> Option<(Range<usize>, &'static str)> {
    let (text, beyond) = line.split_at(line.char_indices().nth(COLUMNS)?.0);
    let beyond = beyond.split('$').next()?.split("/*").next()?.trim_end();
    let kept = text.trim_end();
    let is_open_at_the_edge = text.len() - kept.len() < 2 && !kept.ends_with(';');
    let is_text = beyond.contains([';', ',', '(', ')', '\''])
        || (is_open_at_the_edge && !beyond.is_empty() && !is_sequence_number(beyond));
    let columns = COLUMNS..COLUMNS + beyond.chars().count();
    is_text.then_some((columns, "this is ignored, since a line ends at column 72"))
}

/// Detects a sequence number that is in columns 73 to 80 only when tabs are expanded, as in an editor.
fn numbered_after_tabs(line: &str) -> Option<(Range<usize>, &'static str)> {
    let (before, word) = line.rsplit_once([' ', '\t']).filter(|_| line.contains('\t'))?;
    let shown = line[..=before.len()].chars().fold(0, |column, character| match character {
        '\t' => (column + 1usize).next_multiple_of(TAB_STOP),
        _ => column + 1,
    });
    let start = before.chars().count() + 1;
    (shown == COLUMNS && start < COLUMNS && is_sequence_number(word)).then_some((
        start..start + word.chars().count(),
        "a tab counts as one column, so this is read as text and not as a sequence number",
    ))
}
