//! Fuzzes the front ends. An input is a machine's name, a program and its input, joined by
//! `SEPARATOR`. In L6 and LCC, if the program is empty, its input is run as a conversation.

use std::fs;

use lvm::{Build, Jit, Language};

use super::sandbox::Sandbox;
use super::{Outcome, accepted, cases};

const SEPARATOR: u8 = 0x1e;

pub fn seeds(language: Language) -> Vec<Vec<u8>> {
    let seed = |case: crate::case::Case| {
        let text = if case.is_session() { Ok(Vec::new()) } else { fs::read(&case.path) };
        let machine = case.machine.clone().unwrap_or_default().into();
        [machine, text.expect("a listed file can be read"), case.input()].join(&SEPARATOR)
    };
    ["conformance", "examples"]
        .into_iter()
        .flat_map(|folder| cases(folder, language))
        .map(seed)
        .collect()
}

pub fn attempt(language: Language, input: &[u8]) -> Option<Outcome> {
    let mut parts = input.splitn(3, |&byte| byte == SEPARATOR);
    let (machine, text, input) = (parts.next()?, parts.next()?, parts.next().unwrap_or_default());
    let mut build = Build::new();
    build.language(language).machine(String::from_utf8_lossy(machine).parse().unwrap_or_default());
    let is_interactive = text.is_empty() && matches!(language, Language::L6 | Language::Lcc);
    let program = if is_interactive {
        build.conversation()
    } else {
        accepted(build.source("fuzzed", text))?;
        build.program()
    };
    let program = accepted(program)?;
    assert!(program.warnings().iter().all(|warning| !warning.render(false).is_empty()));
    Some(Sandbox { input, is_interactive, ..Sandbox::default() }.compare(&program, &[Jit::Eager]))
}
