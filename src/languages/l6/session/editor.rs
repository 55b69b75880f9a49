//! The character editor.

use std::ops::Range;

use lvm_compiler::l6::Name;

use super::editing::inner_line;
use super::lines::Lines;
use super::{CommandError, CommandResult, Session, error};

const ALTMODE: char = '\x1b';

/// The line that is being edited.
struct Draft {
    procedure: Name,
    number: u32,
    text: Vec<char>,
    pointer: usize,
}

/// What remains of a line of editor commands.
struct Commands<'a>(&'a str);

impl Commands<'_> {
    /// Parses the next command, and returns its count and its letter.
    fn next(&mut self) -> CommandResult<Option<(i64, char)>> {
        let text = self.0.trim_start_matches([' ', '\t', '\x0c', ALTMODE]);
        let (count, rest) = text.split_at(
            text.find(|next: char| !next.is_ascii_digit() && !"+-".contains(next))
                .unwrap_or(text.len()),
        );
        let mut rest = rest.chars();
        let letter = rest.next().map(|letter| letter.to_ascii_uppercase());
        self.0 = rest.as_str();
        let number = match count {
            "" | "+" => Some(1),
            "-" => Some(-1),
            _ => count.parse::<i32>().ok(),
        };
        match (number, letter) {
            (_, None) if count.is_empty() => Ok(None),
            (Some(number), Some(letter)) => Ok(Some((number.into(), letter))),
            _ => error(format!("'{count}' is not a count before an editor command")),
        }
    }

    fn string(&mut self) -> Vec<char> {
        let string;
        (string, self.0) = self.0.split_once(ALTMODE).unwrap_or((self.0, ""));
        string.chars().collect()
    }
}

impl Draft {
    /// The position `distance` characters from the pointer, clamped to the line.
    fn reach(&self, distance: i64) -> usize {
        self.pointer.saturating_add_signed(distance as isize).min(self.text.len())
    }

    fn change(&mut self, old: Range<usize>, new: Vec<char>) {
        self.pointer = old.start + new.len();
        self.text.splice(old, new);
    }

    /// Finds the `count`th occurrence of `string` after the pointer. If there is none, the pointer
    /// moves to the start of the line.
    fn find(&mut self, string: &[char], count: i64) -> CommandResult<Range<usize>> {
        if count < 1 {
            return error("the count of a search is at least 1");
        }
        let mut end = std::mem::take(&mut self.pointer);
        for _ in 0..count {
            match self.text[end..].windows(string.len()).position(|window| window == string) {
                Some(distance) => end += distance + string.len(),
                None => return error(format!("\"{}\" was not found", String::from_iter(string))),
            }
        }
        Ok(end - string.len()..end)
    }
}

impl Session {
    pub(super) fn edit(&mut self, rest: &str) -> CommandResult {
        let Lines { procedure, range } = self.lines(rest)?;
        let mut draft = self.open_line(procedure, range.map_or(1, |range| *range.start()))?;
        while let Some(line) = self.read_with(|teletype| teletype.ask_for_text("+"))? {
            match self.run_editor_commands(&mut draft, Commands(&line.replace("^[", "\x1b"))) {
                Ok(true) => {}
                Ok(false) => break,
                Err(CommandError::Error(message)) => self.complain(&message)?,
                Err(end) => return Err(end),
            }
        }
        Ok(())
    }

    fn open_line(&mut self, procedure: Name, number: u32) -> CommandResult<Draft> {
        let line = self.workspace.open(procedure)?.procedure.line(number);
        let Some(text) = line.map(|line| line.text.chars().collect()) else {
            return error(format!("{procedure} has no line {number}"));
        };
        self.say(format!("<EDITING LINE {number}>"))?;
        Ok(Draft { procedure, number, text, pointer: 0 })
    }

    fn keep(&mut self, &Draft { procedure, number, ref text, .. }: &Draft) -> CommandResult {
        let line = inner_line(&String::from_iter(text))?;
        if self
            .workspace
            .open(procedure)?
            .procedure
            .line(number)
            .is_some_and(|old| old.text == line.text)
        {
            return Ok(());
        }
        self.splice(procedure, number..number + 1, Some(line))?;
        self.check_line(procedure, number)
    }

    fn search(
        &mut self,
        draft: &mut Draft,
        string: Vec<char>,
        count: i64,
    ) -> CommandResult<Range<usize>> {
        if !string.is_empty() {
            self.last_search = string;
        }
        if self.last_search.is_empty() {
            error("there has been no search to repeat")
        } else {
            draft.find(&self.last_search, count)
        }
    }

    /// Runs a line of editor commands, and returns whether the editor is still open.
    fn run_editor_commands(
        &mut self,
        draft: &mut Draft,
        mut commands: Commands<'_>,
    ) -> CommandResult<bool> {
        while let Some((count, letter)) = commands.next()? {
            match letter {
                'A' => draft.pointer = draft.text.len(),
                'B' => draft.pointer = draft.reach(-count),
                'F' => draft.pointer = draft.reach(count),
                'D' => {
                    draft.change(draft.reach(count.min(0))..draft.reach(count.max(0)), Vec::new())
                }
                'I' => draft.change(draft.pointer..draft.pointer, commands.string()),
                'S' => draft.pointer = self.search(draft, commands.string(), count)?.end,
                'K' | 'R' => {
                    let found = self.search(draft, commands.string(), count)?;
                    draft.change(found, if letter == 'R' { commands.string() } else { Vec::new() });
                }
                'T' => {
                    let (before, after) = draft.text.split_at(draft.pointer);
                    self.say(format!(
                        "{}:{}%{}",
                        draft.number,
                        String::from_iter(before),
                        String::from_iter(after)
                    ))?;
                }
                'J' => *draft = self.open_line(draft.procedure, draft.number)?,
                'N' => {
                    *draft = self
                        .keep(draft)
                        .and_then(|()| self.open_line(draft.procedure, draft.number + 1))?
                }
                'E' => return self.keep(draft).map(|()| false),
                'X' => return Ok(false),
                _ => {
                    return error(format!(
                        "'{letter}' is not an editor command; X leaves the editor"
                    ));
                }
            }
        }
        Ok(true)
    }
}
