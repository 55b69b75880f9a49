//! The report of a run: its result, its statistics, and the description of a failure.

use lvm_compiler::diagnostic::{Diagnostic, Mark};
use lvm_stdlib::Runtime;
use lvm_vm::runtime::{FrameReport, State, Stop};
use lvm_vm::semantics::Fault;
use lvm_vm::trace::StoredTraces;

use super::frames::depths_with_source;
use crate::languages::{LanguageDefinition, fault_message};
use crate::{Collections, Drawing, Error, Language, Statistics, Status};

/// How many frames to show at each end of a deep stack.
const STACK_ENDS: usize = 20;
const MAX_VARIABLES: usize = 200;

/// The outcome of a run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    pub result: Result<(), Error>,
    pub statistics: Statistics,
    pub collections: Collections,
    /// The peak size, in bytes, of the variables, the heap and the call stack together.
    pub peak_memory: u64,
    /// The storage of an L6 program at its end, if [`crate::Settings::draws`] asked for that.
    pub drawing: Option<Drawing>,
    /// Where the time went, if [`crate::Settings::sampling`] asked for that.
    #[cfg(feature = "profiler")]
    pub profile: Option<crate::Profile>,
    /// The exit status that the program chose. It applies only if `result` is `Ok`.
    pub(crate) chosen: Status,
    pub(crate) traces: StoredTraces,
}

impl Default for Report {
    fn default() -> Self {
        let (statistics, collections, peak_memory, drawing, chosen) = Default::default();
        Self {
            result: Ok(()),
            statistics,
            collections,
            peak_memory,
            drawing,
            #[cfg(feature = "profiler")]
            profile: None,
            chosen,
            traces: StoredTraces::default(),
        }
    }
}

impl Report {
    pub fn status(&self) -> Status {
        self.result.as_ref().map_or_else(Error::status, |()| self.chosen)
    }
}

/// What has stopped a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// A run-time error in the program, or output that could not be written.
    Error,
    Memory,
    Time,
    /// The output limit, or a limit of the language, such as the size of L6's storage.
    OtherLimit,
    Interrupted,
}

/// A place in the source. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub file: &'a str,
    pub line: u32,
    pub column: u32,
}

/// Why a program stopped, where, and in what state.
#[derive(Clone, Debug)]
pub struct Failure {
    pub(crate) status: Status,
    cause: Cause,
    diagnostic: Diagnostic,
    /// The call stack, one line for each frame, innermost first.
    stack: Vec<String>,
    /// The variables of the innermost frame, one line each.
    variables: Vec<String>,
}

/// How a run ended.
#[derive(Clone)]
pub(crate) enum Ending {
    /// The program ended by itself, with this exit status.
    Finished(Status),
    Stopped(Stop),
    /// The language's driver reported an error. If the diagnostic has no source position, the
    /// current one is added.
    Failed(Status, Cause, Diagnostic),
}

impl Ending {
    pub const NORMAL: Self = Self::Finished(Status::Success);
}

impl From<Result<(), Stop>> for Ending {
    fn from(result: Result<(), Stop>) -> Self {
        result.map_or_else(Self::Stopped, |()| Self::NORMAL)
    }
}

impl Failure {
    /// Closes the files of a run. Returns a failure if the run was stopped or the files could not be closed.
    pub(super) fn closing(
        ending: Ending,
        runtime: &mut Runtime,
        state: Option<&mut State>,
    ) -> Option<Self> {
        // A program that fails, or exits with a nonzero status, must not replace a file that it was reading.
        if !matches!(ending, Ending::Finished(Status::Success)) || runtime.quota().is_exceeded() {
            runtime.abandon_replacements();
        }
        let closing = runtime.finish().err();
        Self::of(ending, runtime, closing, state)
    }

    /// Describes the failure of a run, or returns `None` if there was none. `closing` is any error
    /// from closing its files.
    pub(super) fn of(
        mut ending: Ending,
        runtime: &Runtime,
        mut closing: Option<Fault>,
        mut state: Option<&mut State>,
    ) -> Option<Self> {
        // The languages handle a failed write in different ways, so the output limit is reported
        // here for all.
        if runtime.quota().is_exceeded() {
            state = state.filter(|_| !matches!(ending, Ending::Finished(_)));
            let limit = Fault::Limit("the output limit was reached".into());
            (ending, closing) = (Ending::Stopped(limit.into()), None);
        }
        // A broken pipe, as when `head` exits, is not an error. Nor is the same fault reported twice.
        let is_known = |fault: &Fault| matches!(&ending, Ending::Stopped(Stop::Fault(known)) if known == fault);
        let closing = closing.filter(|fault| *fault != Fault::OutputClosed && !is_known(fault));
        let cause = match &ending {
            Ending::Stopped(Stop::OutOfMemory) => Cause::Memory,
            Ending::Stopped(Stop::TimedOut) => Cause::Time,
            Ending::Stopped(Stop::Interrupted | Stop::Terminated) => Cause::Interrupted,
            Ending::Stopped(Stop::Fault(Fault::Limit(_))) => Cause::OtherLimit,
            Ending::Failed(_, cause, _) => *cause,
            _ => Cause::Error,
        };
        let (status, mut diagnostic) = match ending {
            Ending::Finished(_) | Ending::Stopped(Stop::Fault(Fault::OutputClosed)) => {
                let (diagnostic, stack, variables) =
                    (Diagnostic::error(closing?.to_string()), Vec::new(), Vec::new());
                return Some(Self {
                    status: Status::RunTimeError,
                    cause,
                    diagnostic,
                    stack,
                    variables,
                });
            }
            Ending::Stopped(Stop::Fault(Fault::Limit(limit))) => {
                (Status::LimitReached, Diagnostic::error(limit))
            }
            Ending::Stopped(Stop::Fault(fault)) => {
                let message =
                    state.as_ref().map_or(fault.to_string(), |state| fault_message(&fault, state));
                (Status::RunTimeError, Diagnostic::error(message))
            }
            Ending::Stopped(stop @ (Stop::Interrupted | Stop::Terminated)) => {
                (Status::Interrupted, Diagnostic::error(stop.to_string()))
            }
            Ending::Stopped(limit) => (Status::LimitReached, Diagnostic::error(limit.to_string())),
            Ending::Failed(status, _, diagnostic) => (status, diagnostic),
        };
        diagnostic.notes.extend(closing.map(|fault| fault.to_string()));
        let Some(state) = state else {
            return Some(Self {
                status,
                cause,
                diagnostic,
                stack: Vec::new(),
                variables: Vec::new(),
            });
        };
        if let (Some(frame), true) = (shown_frames(state).next(), diagnostic.marks.is_empty()) {
            let mark = Mark::at(&state.program().module().sources, frame.site, "");
            diagnostic.marks.extend(
                mark.map(|mark| Mark {
                    text: frame.excerpt.map_or(mark.text, String::from),
                    ..mark
                }),
            );
        }
        let innermost = depths_with_source(state).next();
        let note = innermost.and_then(|depth| language_at(state, depth).locate_failure(state));
        diagnostic.notes.splice(0..0, note);
        let (stack, variables) = (stack_lines(state), variable_lines(state));
        Some(Self { status, cause, diagnostic, stack, variables })
    }

    pub(crate) fn add_note(&mut self, note: String) {
        self.diagnostic.notes.push(note);
    }

    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// Where the program stopped, if that has a source position.
    pub fn place(&self) -> Option<Place<'_>> {
        self.diagnostic.marks.first().map(|mark| Place {
            file: &mark.path,
            line: mark.line,
            column: mark.column,
        })
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.diagnostic.message
    }

    pub(crate) fn render(&self, colour: bool) -> String {
        let text = self.diagnostic.render(colour) + &with_variables(&self.stack, &self.variables);
        text.replace(|character: char| character.is_control() && !"\n\x1b".contains(character), " ")
    }
}

/// Formats the stack with the variables under its innermost frame. Each line is preceded by a newline.
fn with_variables(stack: &[String], variables: &[String]) -> String {
    let (innermost, callers) = stack.split_at(stack.len().min(1));
    let variables =
        variables.iter().filter(|_| !stack.is_empty()).map(|variable| format!("    {variable}"));
    innermost
        .iter()
        .cloned()
        .chain(variables)
        .chain(callers.iter().cloned())
        .map(|line| format!("\n{line}"))
        .collect()
}

/// The call stack, as an error shows it.
pub(crate) fn stack_text(state: &mut State) -> String {
    with_variables(&stack_lines(state), &variable_lines(state))
}

fn language_at(state: &State, depth: usize) -> &'static dyn LanguageDefinition {
    Language::of_unit(state.unit_at(depth), state.program().module()).definition()
}

/// The frames that have a source line, innermost first.
fn shown_frames(state: &State) -> impl Iterator<Item = FrameReport<'_>> {
    state.backtrace().filter(|frame| frame.site.line > 0)
}

fn stack_lines(state: &State) -> Vec<String> {
    let depth = shown_frames(state).count();
    let line = |(index, frame): (usize, FrameReport<'_>)| {
        if (STACK_ENDS..depth.saturating_sub(STACK_ENDS)).contains(&index) {
            return (index == STACK_ENDS)
                .then(|| format!("... {} more calls", depth - 2 * STACK_ENDS));
        }
        let source = state.program().module().sources.get(frame.site.file.index());
        let place = source.map_or(String::new(), |source| {
            format!(" at {}:{}:{}", source.name, frame.site.line, frame.site.column)
        });
        Some(format!(
            "{} {}{place}",
            if index == 0 { "in" } else { "called from" },
            frame.procedure
        ))
    };
    shown_frames(state).enumerate().filter_map(line).collect()
}

/// Formats the variables of the innermost frame that has a source line, in the style of its language.
fn variable_lines(state: &mut State) -> Vec<String> {
    let Some(depth) = depths_with_source(state).next() else { return Vec::new() };
    let mut lines = language_at(state, depth).show_variables(state, depth);
    let more = lines.drain(lines.len().min(MAX_VARIABLES)..).count();
    lines.extend((more > 0).then(|| format!("... {more} more variables")));
    lines
}
