//! Writes tokens back as source text: a statement a line, indented by its groups.

use super::cards::COLUMNS;
use super::token::{Kind, Token};

const MARGIN: usize = 6;
const INDENT: usize = 4;
/// Deeper groups are not indented further, so that their statements still have room.
const MAX_INDENTED: usize = 8;

pub(crate) fn listing(tokens: &[Token]) -> String {
    let mut text = String::new();
    let mut depth = 0usize;
    for statement in tokens.split_inclusive(|token| token.is(";") || token.is("THEN")) {
        let is_keyword = statement.get(1).is_none_or(|second| !second.is("="));
        let starts = |words: &[&str]| is_keyword && statement[0].is_any(words);
        if statement.len() == 1 && statement[0].is(";") {
            continue;
        }
        let outdent = usize::from(starts(&["ELSE", "ELSEIF"]));
        write_statement(
            &mut text,
            statement,
            MARGIN + INDENT * depth.saturating_sub(outdent).min(MAX_INDENTED),
        );
        if starts(&["DO", "WHILE", "UNTIL", "NAMESET", "FOR"])
            || (!starts(&["ELSEIF"]) && statement[statement.len() - 1].is("THEN"))
        {
            depth += 1;
        } else if starts(&["END"]) {
            depth = depth.saturating_sub(1);
        }
    }
    text
}

fn write_statement(text: &mut String, statement: &[Token], indent: usize) {
    let mut line: Vec<char> = vec![' '; indent];
    for (index, token) in statement.iter().enumerate() {
        let spelling: Vec<char> = token.to_string().chars().collect();
        let blank = usize::from(index > 0 && !touches(&statement[index - 1], token));
        // Two numbers on one line would read as one.
        let joins = index > 0
            && [&statement[index - 1], token]
                .iter()
                .all(|token| matches!(token.kind, Kind::Integer | Kind::Real));
        if index > 0 && (joins || line.len() + blank + spelling.len() > COLUMNS) {
            end_line(text, &line);
            line = vec![' '; indent + INDENT];
        } else {
            line.extend(std::iter::repeat_n(' ', blank));
        }
        if line.len() + spelling.len() > COLUMNS
            && spelling.len() <= COLUMNS
            && line.iter().all(|&character| character == ' ')
        {
            line.truncate(COLUMNS - spelling.len());
        }
        // A long constant runs on in column 1 of the next line.
        for character in spelling {
            if line.len() == COLUMNS {
                end_line(text, &line);
                line.clear();
            }
            line.push(character);
        }
    }
    end_line(text, &line);
}

fn end_line(text: &mut String, line: &[char]) {
    text.extend(line);
    text.push('\n');
}

/// Whether two tokens are written with no blank between them.
fn touches(before: &Token, after: &Token) -> bool {
    let pairs = [("<", "="), (">", "="), ("^", "="), ("!", "!")];
    let opens_arguments =
        before.kind == Kind::Name && after.is("(") && !before.is_any(&["IF", "WHILE", "UNTIL"]);
    after.is_any(&[",", ";", ")"])
        || before.is("(")
        || before.is(":")
        || opens_arguments
        || pairs.iter().any(|(first, second)| before.is(first) && after.is(second))
}
