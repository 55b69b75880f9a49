//! Runs generated programs in each tier, with the plain interpreter as the oracle.

use std::fmt;
use std::ops::Range;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm::{Build, Jit, Language, Program, Statistics, Status};

use super::{Generated, Shape, generate};
use crate::run::{Seen, Surroundings, run};

/// Every program runs on a thread with only this much stack.
const STACK_BYTES: usize = 256 << 10;
/// The time limit of an endless program. It is long enough for most of them to reach compiled code and stay there.
const ENDLESS_RUN: Duration = Duration::from_millis(50);
/// A program that runs for longer than this is reported as one that cannot be interrupted.
const PATIENCE: Duration = Duration::from_secs(300);

/// Counts the programs whose runs agreed, and how many of them reached the cases that the tests aim at.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub programs: usize,
    pub entered_compiled_code: usize,
    pub met_an_error: usize,
    /// The programs in which a trace was invalidated, for example because an LCC step in it was edited.
    pub lost_a_trace: usize,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} programs: {} entered compiled code, {} met an error, {} lost a trace",
            self.programs, self.entered_compiled_code, self.met_an_error, self.lost_a_trace
        )
    }
}

/// The result for a program whose runs all agreed.
struct Agreed {
    statistics: Statistics,
    met_an_error: bool,
}

/// Compares the runs of each seed's program, and describes the first that differ.
pub fn compare(language: Language, shape: Shape, seeds: Range<u64>) -> Result<Tally, String> {
    let mut tally = Tally::default();
    for seed in seeds {
        let Some(Generated { machine, text }) = generate(language, shape, seed) else { break };
        let name = format!("{language:?} {shape:?}, seed {seed}, machine {machine}");
        let describe = |problem: String| format!("{name}: {problem}\n{text}");

        let mut build = Build::new();
        let is_interactive = (language, shape) == (Language::Lcc, Shape::Structured);
        let program = match is_interactive {
            true => build.conversation(),
            false => {
                let added = build.machine(machine).language(language).source("generated", &text);
                added.and_then(|build| std::mem::take(build).program())
            }
        };
        let trial = Trial {
            program: program.map_err(|error| describe(error.to_string()))?,
            typed: is_interactive.then(|| text.clone()),
            has_heap: matches!(language, Language::Midl | Language::Lcc),
            seed,
        };
        let check = if shape == Shape::Endless { Trial::interrupt } else { Trial::compare };
        let Agreed { statistics, met_an_error } =
            on_small_thread(&name, move || check(&trial)).map_err(describe)?;
        tally.programs += 1;
        tally.entered_compiled_code += usize::from(statistics.trace_entries > 0);
        tally.met_an_error += usize::from(met_an_error);
        tally.lost_a_trace += usize::from(statistics.invalidations > 0);
    }
    Ok(tally)
}

/// Runs `work` on a thread with a small stack. The thread is named, so that a panic or a stack overflow
/// identifies the program.
fn on_small_thread(
    name: &str,
    work: impl FnOnce() -> Result<Agreed, String> + Send + 'static,
) -> Result<Agreed, String> {
    let (give, given) = mpsc::channel();
    let thread = std::thread::Builder::new().name(name.into()).stack_size(STACK_BYTES);
    thread.spawn(move || drop(give.send(work()))).map_err(|error| error.to_string())?;
    given.recv_timeout(PATIENCE).map_err(|error| match error {
        RecvTimeoutError::Timeout => "it cannot be stopped",
        RecvTimeoutError::Disconnected => "it panicked",
    })?
}

struct Trial {
    program: Program,
    /// The lines that the user types, if the program is an LCC conversation.
    typed: Option<String>,
    has_heap: bool,
    seed: u64,
}

impl Trial {
    fn see(&self, jit: Jit, surroundings: Surroundings<'_>) -> (Seen, Statistics) {
        let (is_interactive, input) =
            (self.typed.is_some(), self.typed.clone().unwrap_or_default());
        let surroundings = Surroundings { is_interactive, input: input.into(), ..surroundings };
        run(self.program.clone(), jit, surroundings)
    }

    /// Checks the other tiers against the plain interpreter. Compiling is most of the cost, so each seed runs
    /// only one of the two modes that compile everything, `Eager` and `Restless`.
    fn compare(&self) -> Result<Agreed, String> {
        let plain = Surroundings { is_plain: true, ..Surroundings::default() };
        let (expected, mut statistics) = self.see(Jit::Off, plain);
        let Seen { output, messages, status } = &expected;
        if output.contains("| ERROR SX") || *status == Status::LimitReached {
            return Err(format!("the program is faulty:\n{output}{messages}"));
        }
        let keen = if self.seed.is_multiple_of(2) { Jit::Eager } else { Jit::Restless };
        for jit in [Jit::Off, Jit::On, keen] {
            let collects_always = jit == keen && self.has_heap && self.seed % 8 < 2;
            let (seen, own) =
                self.see(jit, Surroundings { collects_always, ..Surroundings::default() });
            if seen != expected {
                return Err(format!(
                    "{jit:?} gave\n{}{}\nbut the plain interpreter gave\n{output}{messages}",
                    seen.output, seen.messages
                ));
            }
            statistics += own;
        }
        Ok(Agreed {
            statistics,
            met_an_error: *status != Status::Success || output.contains("ERROR"),
        })
    }

    fn interrupt(&self) -> Result<Agreed, String> {
        let jit = if self.seed % 4 == 3 { Jit::On } else { Jit::Eager };
        let (Seen { messages, status, .. }, statistics) =
            self.see(jit, Surroundings { timeout: Some(ENDLESS_RUN), ..Surroundings::default() });
        let is_answered = status == Status::LimitReached
            && messages.contains("time limit")
            && messages.contains("generated:");
        let agreed = Agreed { statistics, met_an_error: false };
        is_answered.then_some(agreed).ok_or_else(|| format!("{jit:?} named no place:\n{messages}"))
    }
}
