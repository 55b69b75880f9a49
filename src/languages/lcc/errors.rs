//! Turns VM faults into LCC errors, reports them, and decides how the conversation continues.

use lvm_compiler::diagnostic::Diagnostic;
use lvm_compiler::lcc::{
    Builtin, Helper, Request, Role, StepOrigin, SyntaxError, TranslationKind, quoted,
};
use lvm_stdlib::lcc::{Problem, name_of, name_of_item, numeral, spelled};
use lvm_vm::bytecode::{Class, Op, Operand};
use lvm_vm::runtime::{FrameReport, LoadError, Stop};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Array, Kind, OutOfMemory, Owner, Value};

use super::frames::Cause;
use super::{Conversation, ConversationResult};
use crate::Cause as Why;
use crate::Status;
use crate::languages::fault_message;
use crate::run::Ending;

/// A message shows at most this many characters of a string.
const SHOWN_CHARACTERS: usize = 60;

/// If memory runs out with more frames than this on the stack, the error blames the depth of the calls.
const DEEP: usize = 2000;

/// Why the op at which the VM has stopped cannot continue.
pub(super) enum ConversationError {
    /// An LCC error, as its code and its message.
    Error(&'static str, String),
    /// A syntax error in text other than the line just typed: the text, the error, and its origin
    /// if it is from a file.
    Syntax(String, SyntaxError, Option<StepOrigin>),
    /// A limit was reached. The run cannot be resumed, because it would reach the limit again.
    Limit(Problem),
    Interrupted,
    End(Ending),
}

impl ConversationError {
    pub fn fatal(stop: impl Into<Stop>) -> Self {
        match stop.into() {
            Stop::OutOfMemory | Stop::Fault(Fault::OutOfMemory) => OutOfMemory.into(),
            other => Self::End(Ending::Stopped(other)),
        }
    }
}

impl From<Problem> for ConversationError {
    fn from(problem: Problem) -> Self {
        let (code, text) = problem.code_and_text();
        Self::Error(code, text)
    }
}

impl From<OutOfMemory> for ConversationError {
    fn from(_: OutOfMemory) -> Self {
        Self::Limit(Problem::OutOfMemory)
    }
}

impl From<LoadError> for ConversationError {
    fn from(error: LoadError) -> Self {
        Self::Limit(if error == LoadError::OutOfMemory {
            Problem::OutOfMemory
        } else {
            Problem::TooLarge
        })
    }
}

fn shortened(text: &str) -> String {
    let more = if text.chars().nth(SHOWN_CHARACTERS).is_some() { "..." } else { "" };
    text.chars().take(SHOWN_CHARACTERS).chain(more.chars()).collect()
}

/// Formats a syntax error in the line just typed, with a `|` under the faulty column. `indent` is
/// the width of the prompt.
pub(super) fn marker_line(error: SyntaxError, indent: usize) -> String {
    let (heading, before) = (format!("ERROR {}", error.code()), indent + error.column as usize - 1);
    match before.checked_sub(heading.len()) {
        Some(gap) => format!("{heading}{}| {}", " ".repeat(gap), error.text),
        None => format!("{}| {heading} {}", " ".repeat(before), error.text),
    }
}

impl Conversation {
    pub(super) fn stopped(&mut self, stop: Stop) -> ConversationResult {
        let fault = match stop {
            Stop::Interrupted => return Err(ConversationError::Interrupted),
            Stop::Fault(fault) => fault,
            other => return Err(ConversationError::fatal(other)),
        };
        // An interrupted wait for input appears as a failed read, so check for an interrupt first.
        self.check_interrupt()?;
        let (op, role) = (self.state().waiting_op(), self.role(self.state().depth() - 1));
        Err(match (fault, role) {
            (fault @ Fault::OutputClosed, _) => return Err(ConversationError::fatal(fault)),
            (fault, Role::Foreign) => {
                let unit = &self.state().program().unit(self.state().position().0).unit;
                Problem::Foreign(format!(
                    "IN {}: {}",
                    unit.name,
                    fault_message(&fault, self.state())
                ))
            }
            (Fault::Coded(coded), _) => return Err(ConversationError::Error(coded.0, coded.1)),
            (Fault::Undefined, _) => return self.undefined(op),
            (Fault::ArgumentCount, _) => return self.adjust_arguments(),
            (Fault::DivisionByZero, _) => Problem::DivisionByZero,
            (Fault::RealOverflow, _) => Problem::Overflow,
            (Fault::Index { .. }, _) => Problem::Subscript,
            (Fault::WrongKind(_), _) if let Op::Apply { callee, .. } = op => {
                Problem::NotAProcedure(self.described_in_place(self.operand(callee)))
            }
            (Fault::NegativeRoot(number), Role::Internal(name)) => {
                Problem::Domain(name.into(), numeral(number))
            }
            (Fault::Other(_), Role::Internal(name)) => Problem::Domain(
                name.into(),
                self.state()
                    .waiting_arguments()
                    .first()
                    .map(|&given| self.described(given))
                    .unwrap_or_default(),
            ),
            (fault, _) => return Err(ConversationError::fatal(fault)),
        }
        .into())
    }

    pub(super) fn operand(&self, operand: Operand) -> Value {
        self.state().operand(operand).unwrap_or(Value::UNDEFINED)
    }

    pub(super) fn name_of(&self, pointer: Value) -> String {
        name_of(self.state().heap(), &self.state().program().module().cells, pointer)
    }

    fn undefined(&mut self, op: Op) -> ConversationResult {
        let (heap, cells) = (self.state().heap(), &self.state().program().module().cells);
        let (first, name) = match op {
            Op::Fetch { a: a @ Operand::Cell(cell), .. } => {
                (self.operand(a), Some(cells[cell.index()].clone()))
            }
            Op::Fetch { a, .. } => (self.operand(a), None),
            Op::FetchItem { array, index, .. }
                if let Some(array) = Array::of(self.operand(array)) =>
            {
                let subscript =
                    (self.operand(index).as_number().unwrap_or(0.0) + 0.5).floor() as i64;
                (
                    heap.item(array, subscript).unwrap_or(Value::UNDEFINED),
                    Some(name_of_item(heap, cells, array, subscript)),
                )
            }
            _ => (Value::UNDEFINED, None),
        };
        let last = heap.follow(first).map_err(ConversationError::fatal)?.0;
        let Some(name) = heap.pointee(last).map(|_| self.name_of(last)).or(name) else {
            return Err(Problem::NoResult.into());
        };
        let procedure = self.builtin(Builtin::added(&name).ok_or(Problem::Undefined(name))?)?;
        self.answer(procedure)
    }

    /// Describes a value for an error message.
    pub(super) fn described(&self, value: Value) -> String {
        let heap = self.state().heap();
        match (value.kind(), Array::of(value).map(|array| heap.owner(array))) {
            (Kind::Text, _) => quoted(&shortened(&spelled(heap, value))),
            (_, Some(Owner::Place(pointer))) => format!("THE ARRAY {}", self.name_of(pointer)),
            (_, Some(Owner::Row(outer, subscript))) => {
                format!(
                    "THE ARRAY {}",
                    name_of_item(heap, &self.state().program().module().cells, outer, subscript)
                )
            }
            (Kind::Mark, _) => "A LABEL".into(),
            (Kind::Procedure, _) => {
                match self.procedure_name(value.as_procedure().unwrap_or_default().0) {
                    Some(name) => format!("THE PROCEDURE {name}"),
                    None => "A PROCEDURE".into(),
                }
            }
            (Kind::Undefined, _) => "AN EMPTY RESULT".into(),
            _ => spelled(heap, value),
        }
    }

    /// Like `described`, but starts with the source text that produced the value, if that is known.
    fn described_in_place(&self, value: Value) -> String {
        let mut frames = self.state().backtrace().zip((0..self.state().depth()).rev());
        let frame = frames
            .find(|&(_, depth)| !matches!(self.role(depth), Role::Internal(_)))
            .map(|(frame, _)| frame);
        let written = frame.filter(|frame| frame.site.line > 0).and_then(
            |FrameReport { site, excerpt, .. }| {
                let line = excerpt.or_else(|| {
                    self.state().program().module().sources.get(site.file.index())?.line(site.line)
                })?;
                Some(
                    line.chars()
                        .skip((site.column as usize).saturating_sub(1))
                        .take(site.length as usize)
                        .collect::<String>(),
                )
            },
        );
        written.map_or(String::new(), |written| format!("IN {}, ", shortened(&written)))
            + &self.described(value)
    }

    pub(super) fn complaint(&self, request: Request, value: Value) -> Problem {
        let described = self.described(value);
        match request {
            Request::NotAValue => Problem::NotAValue(described),
            Request::NotAnArray => Problem::NotAnArray(self.described_in_place(value)),
            Request::NoSuchCase => Problem::NoSuchCase(described),
            Request::NotAVariable if !value.is(Kind::Procedure) => Problem::NotAVariable(described),
            _ => Problem::NotAssignable(described),
        }
    }

    /// Whether the top frame is a helper that resolves the target of an assignment.
    pub(super) fn is_finding_target(&self) -> bool {
        let (program, (top, _)) = (self.state().program(), self.state().position());
        let is_running = |helper: Helper| {
            program.link_named(helper.name()).is_some_and(|link| program.linked(link) == top)
        };
        is_running(Helper::Target) || is_running(Helper::ArrayTarget)
    }

    /// Whether the failed op should have produced a number, logic value or string, which `RECOVER`
    /// can supply.
    fn wants_result(&self) -> bool {
        let purpose = || {
            self.state().waiting_arguments().first()?.as_bits().and_then(TranslationKind::numbered)
        };
        match (self.state().waiting_op(), self.request()) {
            _ if self.is_finding_target() => false,
            _ if self.role(self.state().depth() - 1) == Role::Foreign => true,
            (_, Some(Request::NoSuchCase)) => {
                self.state().waiting_arguments().get(1) == Some(&Value::of_bits(1))
            }
            (_, Some(Request::Translate)) => {
                matches!(purpose(), Some(TranslationKind::Expression | TranslationKind::Call(_)))
            }
            (_, Some(request)) => {
                matches!(
                    request,
                    Request::NotAValue | Request::Input | Request::InputText | Request::GroupText
                )
            }
            (Op::CallHost { routine, .. }, _) => {
                let import = &self.state().program().module().imports[routine.index()];
                import.signature.result != Class::Word
                    && !["lcc.array", "lcc.element"].contains(&&*import.name)
            }
            (op, _) => op.output().is_some() && !matches!(op, Op::Item { .. }),
        }
    }

    /// The depth of the frame whose `?` is evaluating a typed reply, if any. After an error in the
    /// reply, that frame can ask again.
    fn request_being_answered(&self) -> Option<usize> {
        let depth = (self.level().depth..self.state().depth() - 1)
            .rfind(|&depth| self.request_at(depth) == Some(Request::Input));
        depth.filter(|&depth| {
            self.keyboard.replies_are_typed()
                && (depth + 1..self.state().depth()).all(|above| self.step_of(above).is_none())
        })
    }

    pub(super) fn report(&mut self, trouble: ConversationError) -> ConversationResult {
        let step = self.running_step();
        let at = step.map_or(String::new(), |step| format!(" AT {step}"));
        let (mut status, mut cause, mut mark) = (Status::RunTimeError, Why::Error, None);
        let message = match trouble {
            ConversationError::End(_) => return Err(trouble),
            ConversationError::Interrupted => return self.attention(),
            ConversationError::Error(code, text) => format!("{code}{at} {text}"),
            ConversationError::Limit(problem) => {
                cause = if problem == Problem::OutOfMemory { Why::Memory } else { Why::OtherLimit };
                let is_deep = self.state().depth() - self.level().depth > DEEP;
                let problem = if problem == Problem::OutOfMemory && is_deep {
                    Problem::TooDeep
                } else {
                    problem
                };
                status = Status::LimitReached;
                let (code, text) = problem.code_and_text();
                format!("{code}{at} {text}")
            }
            ConversationError::Syntax(line, error, origin) => {
                let before: String = line.chars().take(error.column as usize - 1).collect();
                let near: String = before
                    .chars()
                    .skip(before.chars().count().saturating_sub(SHOWN_CHARACTERS))
                    .collect();
                let marked = format!("{near}|{}", shortened(&line[before.len()..]));
                mark = origin.and_then(|origin| {
                    origin.mark(&self.state().program().module().sources, &line, error)
                });
                let place = mark.as_ref().map_or(String::new(), |mark| {
                    format!(" IN LINE {} OF {}", mark.line, mark.path)
                });
                if self.request() == Some(Request::NextLine) {
                    status = Status::BadInput;
                }
                match mark.is_some() && !self.keyboard.has_user() {
                    true => format!("{}{at} {}", error.code(), error.text),
                    false => format!("{}{at} {}{place}: {marked}", error.code(), error.text),
                }
            }
        };
        if let Some(request) =
            self.request_being_answered().filter(|_| status == Status::RunTimeError)
        {
            self.type_line(&format!("ERROR {message}"))?;
            return self.unwind(request + 1);
        }
        if !self.keyboard.has_user() || self.state().is_in_call() {
            return Err(ConversationError::End(Ending::Failed(
                status,
                cause,
                Diagnostic::error(message).marked(mark),
            )));
        }
        self.type_line(&format!("ERROR {message}"))?;
        match (status, step) {
            (Status::LimitReached, _) => self.unwind_and_collect(),
            (_, Some(step)) => {
                self.open_level(Cause::Error { wants_result: self.wants_result() }, Some(step))
            }
            (_, None) => self.drop_line(),
        }
    }
}
