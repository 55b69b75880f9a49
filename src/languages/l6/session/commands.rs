//! The commands, and how they may be abbreviated.

use lvm_compiler::l6::Line;

use super::{CommandResult, Session, error};

type Action = fn(&mut Session, &str) -> CommandResult;

/// Each command's name and handler. The handler receives the rest of the line after the name.
pub(super) const COMMANDS: [(&str, Action); 29] = [
    ("BREAKPOINT", |session, rest| session.breakpoint(rest)),
    ("CLEAR", |session, rest| session.clear(rest)),
    ("CLOSE", |session, rest| {
        nothing(rest).and_then(|()| Ok(session.library.state.l6.channels.close_all()?))
    }),
    ("CONTINUE", |session, rest| session.go_on(rest)),
    ("CORE", |session, rest| session.core(rest)),
    ("DDT", |session, _| session.say("% DDT DOES NOT APPLY HERE; USE BREAKPOINT, DUMP AND DRAW")),
    ("DELETE", |session, rest| session.delete(rest)),
    ("DRAW", |session, rest| session.draw(rest)),
    ("DUMP", |session, rest| session.dump(rest)),
    ("EDIT", |session, rest| session.edit(rest)),
    ("ERRORS", |session, rest| session.errors(rest)),
    ("EXECUTE", |session, rest| session.execute(rest)),
    ("EXIT", |session, rest| nothing(rest).and_then(|()| session.exit(false))),
    ("HELP", |session, rest| session.help(rest)),
    ("INSERT", |session, rest| session.insert(rest)),
    ("LABELS", |session, rest| nothing(rest).and_then(|()| session.labels())),
    ("LIST", |session, rest| session.list(rest)),
    ("LOAD", |session, rest| session.load(rest)),
    ("LOCK", |session, rest| session.lock(rest, true)),
    ("PROCEDURES", |session, rest| session.procedures(rest)),
    ("PROMPT", |session, rest| session.prompt(rest)),
    ("REMOVE", |session, rest| session.remove(rest)),
    ("RENAME", |session, rest| session.rename(rest)),
    ("REPLACE", |session, rest| session.replace(rest)),
    ("RUN", |session, rest| session.run(rest)),
    ("SAVE", |session, rest| session.save(rest)),
    ("STORE", |session, _| {
        session.say("% STORE DOES NOT APPLY HERE; SAVE/FILE:NAME KEEPS THE PROCEDURES")
    }),
    ("UNDEFINED", |session, rest| nothing(rest).and_then(|()| session.undefined())),
    ("UNLOCK", |session, rest| session.lock(rest, false)),
];

const DIRECT: [&str; 6] = ["THEN", "IF", "IFALL", "IFANY", "IFNONE", "IFNALL"];

pub(super) fn nothing(rest: &str) -> CommandResult {
    if rest.is_empty() {
        Ok(())
    } else {
        error(format!("'{rest}' does not belong in this command"))
    }
}

pub(super) fn number(text: &str) -> CommandResult<u64> {
    let parsed = text.trim().parse().ok().filter(|_| !text.contains('+'));
    parsed.map_or_else(|| error(format!("'{}' is not a number", text.trim())), Ok)
}

/// Returns the row of `table` named exactly `word`, or else all the rows whose names start with it.
pub(super) fn candidates<'t, T>(word: &str, table: &'t [(&str, T)]) -> Vec<&'t (&'t str, T)> {
    let word = word.to_ascii_uppercase();
    match table.iter().find(|(name, _)| *name == word) {
        Some(exact) => vec![exact],
        None => {
            table.iter().filter(|(name, _)| !word.is_empty() && name.starts_with(&word)).collect()
        }
    }
}

/// Returns the single candidate for `word`, and fails if there is none or several. `kind` says in
/// the error what was expected, such as "command".
pub(super) fn only<'t, T>(
    word: &str,
    kind: &str,
    candidates: Vec<&'t (&str, T)>,
) -> CommandResult<&'t T> {
    let names: Vec<&str> = candidates.iter().map(|(name, _)| *name).collect();
    match candidates[..] {
        [(_, meaning)] => Ok(meaning),
        [] => error(format!("'{word}' is not a {kind}")),
        _ => error(format!("'{word}' is ambiguous: {}", names.join(" or "))),
    }
}

impl Session {
    pub(super) fn run_command(&mut self, line: &str) -> CommandResult {
        let line =
            line.trim_matches(|blank: char| blank.is_whitespace() || "\0\x1a".contains(blank));
        let (word, rest) = line
            .split_at(line.find(|next: char| !next.is_ascii_alphabetic()).unwrap_or(line.len()));
        match word {
            "" if line.is_empty() || line.starts_with('/') => Ok(()),
            "" if line.starts_with('(') => error("a direct statement starts with THEN or IF"),
            "" => error(format!("'{line}' is not a command")),
            _ if DIRECT.iter().any(|direct| direct.eq_ignore_ascii_case(word)) => {
                self.direct(Line::new(line))
            }
            _ => only(word, "command", candidates(word, &COMMANDS))?(self, rest.trim()),
        }
    }

    fn prompt(&mut self, rest: &str) -> CommandResult {
        self.teletype().prompt = match rest.parse::<char>() {
            Ok(character) if !character.is_alphanumeric() => Some(character),
            _ if rest.eq_ignore_ascii_case("NONE") => None,
            _ => return error("PROMPT takes one special character, or NONE"),
        };
        Ok(())
    }
}
