//! `HELP`.

use super::commands::{candidates, only};
use super::inspection::folded;
use super::{CommandResult, Session};

/// Each topic starts with a line of `==` and its name.
const TEXT: &str = include_str!("help.txt");

fn topics() -> Vec<(&'static str, &'static str)> {
    TEXT.split("== ").filter_map(|topic| topic.split_once('\n')).collect()
}

impl Session {
    pub(super) fn help(&mut self, rest: &str) -> CommandResult {
        let topics = topics();
        match if rest.is_empty() { "HELP" } else { rest } {
            "*" => self.deliver(None, &folded(topics.iter().map(|(name, _)| name.to_string()))),
            word => self
                .deliver(None, only(word, "topic; HELP * lists them", candidates(word, &topics))?),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_command_has_a_topic() {
        for (command, _) in super::super::commands::COMMANDS {
            assert!(
                super::topics()
                    .iter()
                    .any(|(name, text)| *name == command && text.contains(command)),
                "{command}"
            );
        }
    }
}
