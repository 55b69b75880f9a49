//! Programs made from a seed, which must do the same however they are run.

mod l6;
mod lcc;
mod little;
mod midl;
mod simple;

use lvm::{Build, Jit, Language, Machine};

use crate::run::{Surroundings, run};

/// A program and the machine that it is for.
struct Generated {
    machine: Machine,
    text: String,
}

/// Statements as lines, folded at blanks to stay within the card.
fn fold_into_cards(statements: &str) -> String {
    let (mut text, mut column) = (String::new(), 0);
    for word in statements.split(' ') {
        if column + word.len() >= 68 {
            text += "\n  ";
            column = 2;
        }
        text += "  ";
        text += word;
        column += word.len() + 2;
    }
    text + "\n"
}

/// What the runs of one program agreed on.
#[derive(Clone, Debug)]
pub struct Agreed {
    pub entered_compiled_code: bool,
    pub met_an_error: bool,
    /// A trace was freed because a step that it held was edited.
    pub lost_a_trace: bool,
}

/// Runs the program of `seed` with the JIT on, eager and restless, and compares all that a user sees with the
/// interpreter's run.
pub fn compare(language: Language, seed: u64) -> Result<Agreed, String> {
    let (mut build, converses) = (Build::new(), language == Language::Lcc);
    let (text, program, machine) = if converses {
        (lcc::generate(seed), build.conversation(), String::new())
    } else {
        let Generated { machine, text } = match language {
            Language::Midl => midl::generate(seed),
            Language::L6 => Generated { machine: Machine::default(), text: l6::generate(seed) },
            Language::Simple => {
                Generated { machine: Machine::default(), text: simple::generate(seed) }
            }
            _ => little::generate(seed),
        };
        let added = build.machine(machine).language(language).source("generated", &text).map(drop);
        (text, added.and_then(|()| build.program()), format!(", machine {machine}"))
    };
    let describe = |problem: String| format!("seed {seed}{machine}: {problem}\n{text}");
    let program = program.map_err(|error| describe(error.to_string()))?;
    let see = |jit, collects_always| {
        let input = if converses { text.clone().into() } else { Vec::new() };
        run(
            program.clone(),
            jit,
            Surroundings { input, converses, collects_always, ..Surroundings::default() },
        )
    };

    let (expected, _) = see(Jit::Off, false);
    if expected.output.contains("| ERROR SX") || expected.status == lvm::Status::LimitReached {
        return Err(describe(format!(
            "the program is faulty:\n{}{}",
            expected.output, expected.messages
        )));
    }
    let met_an_error = expected.status != lvm::Status::Success || expected.output.contains("ERROR");
    let mut agreed = Agreed { entered_compiled_code: false, met_an_error, lost_a_trace: false };
    let collecting = Some((Jit::Eager, true))
        .filter(|_| matches!(language, Language::Midl | Language::Lcc) && seed.is_multiple_of(4));
    for (jit, collects_always) in [(Jit::Eager, false), (Jit::On, false), (Jit::Restless, false)]
        .into_iter()
        .chain(collecting)
    {
        let (seen, statistics) = see(jit, collects_always);
        if seen != expected {
            return Err(describe(format!(
                "{jit:?} gave\n{}{}\nbut the interpreter gave\n{}{}",
                seen.output, seen.messages, expected.output, expected.messages
            )));
        }
        agreed.entered_compiled_code |= statistics.trace_entries > 0;
        agreed.lost_a_trace |= statistics.invalidations > 0;
    }
    Ok(agreed)
}
