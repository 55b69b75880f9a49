//! Reading lines and replies.

use lvm_compiler::lcc::{LineAssembler, Role, Step, StepOrigin, pieces};
use lvm_stdlib::cause_of;
use lvm_stdlib::io::Keyed;
use lvm_stdlib::lcc::{Problem, from_typed, spelled};
use lvm_vm::bytecode::{FileId, SourceText};
use lvm_vm::runtime::Vm;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Kind, Value};

use super::editing::Numbering;
use super::errors::{ConversationError, marker_line};
use super::frames::USER_MEMORY_RESERVE;
use super::steps::{ScriptLine, cost};
use super::{Conversation, ConversationResult, User};

/// The width of the prompt at each user level. Deeper levels cycle through the list.
const INDENTATION: [usize; 4] = [4, 7, 10, 1];
const MAX_STEP_BYTES: usize = 16 << 20;

pub(super) struct Keyboard {
    user: User,
    /// The placeholder source file that the sites of typed steps refer to.
    file: FileId,
    lines: u32,
}

impl Keyboard {
    pub fn new(user: User, vm: &mut Vm) -> Self {
        let file = vm.add_source(SourceText { name: "(typed)".into(), text: String::new() });
        Self { user, file, lines: 0 }
    }

    pub fn has_user(&self) -> bool {
        !matches!(self.user, User::Absent { .. })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.user, User::At(_))
    }

    pub fn replies_are_typed(&self) -> bool {
        matches!(self.user, User::At(_) | User::Absent { replies_are_typed: true })
    }
}

impl Conversation {
    /// The next line, or `None` at the end of the input. Only a terminal shows the prompt.
    pub(super) fn read(&mut self, prompt: &str) -> ConversationResult<Option<String>> {
        self.check_interrupt()?;
        self.keyboard.lines += 1;
        let read = match &mut self.keyboard.user {
            User::At(terminal) => {
                self.library.state.lcc.flush().map_err(ConversationError::fatal)?;
                terminal.read_line(prompt)
            }
            _ => self.lcc().read_line().map(|line| line.map_or(Keyed::End, Keyed::Line)),
        };
        match read {
            Ok(Keyed::Line(line)) => Ok(Some(line)),
            Ok(Keyed::End) => Ok(None),
            Ok(Keyed::Interrupted) => Err(ConversationError::Interrupted),
            Err(error) => {
                self.check_interrupt()?;
                Err(ConversationError::fatal(Fault::Other(format!(
                    "cannot read the input: {}",
                    cause_of(&error)
                ))))
            }
        }
    }

    /// Reads a whole step or reply, which may span several lines. Returns it with the width of the
    /// prompt before its last line. Continuation lines have no prompt.
    fn read_step(
        &mut self,
        mut prompt: String,
        is_numbered: bool,
    ) -> ConversationResult<Option<(String, usize)>> {
        let mut typing = LineAssembler::default();
        loop {
            let indent = if self.keyboard.is_terminal() { prompt.chars().count() } else { 0 };
            let typed = match self.read(&prompt)? {
                Some(line) => typing.take(&line),
                None => return Ok(typing.finish().map(|typed| (typed.text, indent))),
            };
            if let Some(typed) = typed {
                return Ok(Some((typed.text, indent)));
            } else if typing.bytes() > MAX_STEP_BYTES {
                return Err(ConversationError::Limit(Problem::TooLarge));
            } else if typing.is_continuing() || !is_numbered {
                prompt.clear();
            }
        }
    }

    /// Parses a line. A delayed step is stored, and an immediate step is returned for the caller to
    /// run. `index` says which of the module's scripts the line is from, if any.
    pub(super) fn accept(
        &mut self,
        line: String,
        origin: StepOrigin,
        index: Option<usize>,
    ) -> ConversationResult<Option<Step>> {
        self.numbering = self.numbering.filter(|_| !line.trim().is_empty());
        let given = self
            .numbering
            .map(|numbering| numbering.next.ok_or(Problem::NoStepNumber("10000".into())))
            .transpose()?;
        let step = Step::parse(line.clone(), origin.clone(), given)
            .map_err(|error| ConversationError::Syntax(line, error, Some(origin)))?;
        let Some(number) = step.number else {
            return Ok(Some(step).filter(|step| !step.split_comment().0.is_empty()));
        };
        let read_at = index
            .filter(|_| self.numbering.is_none())
            .map(|index| ScriptLine { script: index, line: step.origin.line });
        self.set_step(number, Some(step), read_at);
        self.numbering = self.numbering.map(Numbering::advanced);
        Ok(None)
    }

    fn run_step(&mut self, step: &Step) -> ConversationResult {
        let budget = self.state().budget().clone();
        let procedure =
            budget.with_overdraft(USER_MEMORY_RESERVE, || self.attach(pieces::immediate(step)))?;
        self.answer(procedure)
    }

    /// Handles a line from a file. Unless it is an immediate step, the waiting op runs again and
    /// asks for the next line.
    pub(super) fn take_filed_line(
        &mut self,
        line: String,
        origin: StepOrigin,
        index: Option<usize>,
    ) -> ConversationResult {
        self.require_room(cost(line.len()).saturating_sub(USER_MEMORY_RESERVE))?;
        self.accept(line, origin, index)?.map_or(Ok(()), |step| self.run_step(&step))
    }

    pub(super) fn next_line(&mut self) -> ConversationResult {
        while let Some((index, script)) = self.scripts.front_mut() {
            let text = self
                .vm
                .state()
                .program()
                .module()
                .sources
                .get(script.file.index())
                .map_or("", |source| &source.text);
            let (index, Some((line, origin))) = (*index, script.next(text)) else {
                self.scripts.pop_front();
                continue;
            };
            return match self
                .compiled_at(ScriptLine { script: index, line: origin.line }, Role::Immediate)
                .filter(|_| self.numbering.is_none())
            {
                Some(procedure) => self.answer(procedure),
                None => self.take_filed_line(line, origin, Some(index)),
            };
        }
        if !self.keyboard.has_user() {
            return self.log_off(false);
        }
        self.update_reload()?;
        let prompt = match self.numbering.and_then(|numbering| numbering.next) {
            Some(next) => format!("{next}: "),
            None => " ".repeat(INDENTATION[(self.levels.len() - 1) % INDENTATION.len()]),
        };
        let Some((line, indent)) = self.read_step(prompt, self.numbering.is_some())? else {
            return self.log_off(false);
        };
        let origin = StepOrigin::outside_source(self.keyboard.file, self.keyboard.lines);
        match self.accept(line, origin, None) {
            Err(ConversationError::Syntax(_, error, _)) => {
                self.type_line(&marker_line(error, indent))
            }
            accepted => accepted?.map_or(Ok(()), |step| self.run_step(&step)),
        }
    }

    /// Handles `?`, LCC's input request. After a bad reply at a terminal, the waiting op asks again.
    pub(super) fn input(
        &mut self,
        is_text: bool,
        message: Value,
        variable: Value,
    ) -> ConversationResult {
        let heap = self.state().heap();
        let at = self.running_step().map_or(String::new(), |step| format!("AT {step} "));
        let message = match variable.kind() {
            _ if message != Value::UNDEFINED => spelled(heap, message),
            Kind::Undefined => format!("{at}?"),
            Kind::Text => format!("{at}{} ←", spelled(heap, variable)),
            _ => format!("{at}{} ←", self.name_of(variable)),
        };
        let prompt = format!("{message} ");
        match self.keyboard.user {
            User::At(_) => {}
            User::Absent { replies_are_typed: true } => {
                self.lcc().type_text(&prompt).map_err(ConversationError::fatal)?
            }
            _ => self.type_line(&message)?,
        }
        let ended = || Problem::NoReply("THE INPUT HAS ENDED".into());
        if is_text {
            let reply = from_typed(&self.read(&prompt)?.ok_or_else(ended)?);
            let text = self.allocate(|heap| heap.new_text(&reply))?;
            return self.answer(text);
        }
        let (reply, _) = self.read_step(prompt.clone(), true)?.ok_or_else(ended)?;
        match pieces::expression(&reply) {
            Ok(piece) => {
                let unit = self.attach(piece)?.as_procedure().unwrap_or_default().0;
                self.answer_by_calling(unit, &[])
            }
            Err(error) if self.keyboard.replies_are_typed() => {
                self.type_line(&marker_line(error, prompt.chars().count()))
            }
            Err(error) => Err(ConversationError::Syntax(reply, error, None)),
        }
    }
}
