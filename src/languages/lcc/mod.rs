//! LCC's driver, the conversation. It serves the `Ask` ops of translated code.
//!
//! The VM runs every step, and each user level is a frame that asks for lines. Whenever the VM
//! stops, the conversation reads, translates, edits, reports an error or rearranges the frames, and
//! runs it again.

mod arguments;
mod control;
mod definition;
mod editing;
mod errors;
mod filing;
mod frames;
mod input;
mod jumps;
mod reload;
mod saving;
mod steps;
mod translation;
mod variables;

use std::collections::VecDeque;

use lvm_compiler::lcc::{Request, ScriptReader};
use lvm_stdlib::Runtime;
use lvm_stdlib::lcc::Problem;
use lvm_vm::bytecode::Op;
use lvm_vm::clock::Stopwatch;
use lvm_vm::runtime::{Library, Outcome, State, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::values::Value;

use crate::Error;
use crate::run::{Driver, Event, Launch, Launcher, Parts, User};
pub(super) use definition::Lcc;
use errors::ConversationError;
use frames::{Loading, UserLevel};
use input::Keyboard;

use steps::Steps;
use translation::Translated;

const HELP: &str = include_str!("help.txt");

type ConversationResult<T = ()> = Result<T, ConversationError>;

struct Conversation {
    vm: Vm,
    launcher: Launcher,
    library: Library<Runtime>,
    has_begun: bool,
    keyboard: Keyboard,
    /// The scripts that have not been read to their end, each with its index among the module's scripts.
    scripts: VecDeque<(usize, ScriptReader)>,
    steps: Steps,
    translated: Translated,
    levels: Vec<UserLevel>,
    loads: Vec<Loading>,
    numbering: Option<editing::Numbering>,
    /// For an interrupt that is deferred until a step boundary: how many polls it has skipped, and
    /// since when.
    deferred_interrupt: Option<(u32, Stopwatch)>,
    reload: reload::Reload,
}

impl Driver for Conversation {
    fn resume(&mut self, fuel: Option<u64>) -> Event {
        self.vm.set_fuel(fuel);
        let mut handled = match std::mem::replace(&mut self.has_begun, true) {
            true => Ok(()),
            false => self.define_builtins().and_then(|()| self.offer_reload()),
        };
        loop {
            while let Err(trouble) = handled {
                handled = match trouble {
                    ConversationError::End(ending) => return Event::Ended(ending),
                    other => self.report(other),
                };
            }
            let tracked = self.tracked_frames();
            self.vm.state_mut().protect_frames(tracked);
            handled = match self.vm.run(&mut self.library) {
                Ok(Outcome::Asked) => self.serve(),
                Ok(other) => return other.into(),
                Err(stop) => self.stopped(stop),
            };
        }
    }

    fn parts(&mut self) -> Parts<'_> {
        Parts { launcher: &mut self.launcher, library: &mut self.library, vm: Some(&mut self.vm) }
    }

    fn state(&self) -> Option<&State> {
        Some(self.vm.state())
    }
}

impl Conversation {
    fn new(launch: Launch) -> Result<Self, Error> {
        let Launch { module, trace_cache, user, mut launcher, library, .. } = launch;
        let scripts = module.conversation.scripts.iter().map(|it| ScriptReader::new(it.file));
        let scripts = scripts.enumerate().collect();
        let mut vm = launcher.launch(module, &trace_cache, &library)?;
        let (keyboard, steps) =
            (Keyboard::new(user, &mut vm), Steps::new(vm.state().budget().clone()));
        let (translated, loads, reload) = Default::default();
        Ok(Self {
            vm,
            launcher,
            library,
            has_begun: false,
            keyboard,
            scripts,
            steps,
            translated,
            levels: vec![UserLevel::first()],
            loads,
            numbering: None,
            deferred_interrupt: None,
            reload,
        })
    }

    fn state(&self) -> &State {
        self.vm.state()
    }

    fn lcc(&mut self) -> &mut lvm_stdlib::lcc::Runtime {
        &mut self.library.state.lcc
    }

    fn type_line(&mut self, line: &str) -> ConversationResult {
        self.lcc().type_line(line).map_err(ConversationError::fatal)
    }

    fn answer(&mut self, value: Value) -> ConversationResult {
        self.vm.state_mut().answer(value).map_err(ConversationError::fatal)
    }

    /// The request of the top frame, if it has stopped at an `Ask` op.
    fn request(&self) -> Option<Request> {
        self.request_at(self.state().depth() - 1)
    }

    fn request_at(&self, depth: usize) -> Option<Request> {
        let (unit, pc) = self.state().frame(depth);
        let unit = &self.unit(unit).unit;
        let Op::Ask { question, .. } = unit.code[pc.index()] else { return None };
        Request::named(&unit.messages[question.index()])
    }

    fn serve(&mut self) -> ConversationResult {
        let request = self
            .request()
            .ok_or(ConversationError::fatal(Fault::Control("the question is unknown")))?;
        let all = self.state().waiting_arguments();
        let arguments =
            [0, 1, 2, 3, 4].map(|position| all.get(position).copied().unwrap_or(Value::UNDEFINED));
        let [first, second, third, fourth, fifth] = arguments;
        let group = [first, second, third];
        match request {
            // These return early, because they answer the request or rearrange the frames themselves.
            Request::NextLine => return self.next_line(),
            Request::NextLoaded => return self.next_loaded_line(),
            Request::Advance => return self.advance(),
            Request::Translate => return self.translate(group),
            Request::CallSparing => return self.call_sparing(first),
            Request::Return => return self.return_for_user(first),
            Request::GoToStep => return self.go_to_step(first),
            Request::GoToLabel => return self.go_to_label(first),
            Request::Pause => return self.pause(first),
            Request::Go => return self.go(),
            Request::Recover => return self.recover(first),
            Request::Exit | Request::ExitAll | Request::ExitTo => return self.exit(request, first),
            Request::DeleteAll => return self.delete_all(),
            Request::Off | Request::OffSave => return self.log_off(request == Request::OffSave),
            Request::Input | Request::InputText => {
                return self.input(request == Request::InputText, first, second);
            }
            Request::GroupText => return self.group_text(group),
            Request::Load => return self.load(first),
            Request::NotAValue
            | Request::NotAnArray
            | Request::NotAVariable
            | Request::NotAssignable
            | Request::NoSuchCase => {
                return Err(self.complaint(request, first).into());
            }

            Request::Alter => self.alter(group, all.get(3..).unwrap_or_default())?,
            Request::Combine => self.combine(group, fourth)?,
            Request::Copy | Request::Renumber => {
                self.copy(group, fourth, fifth, request == Request::Renumber)?
            }
            Request::NumberLines => self.number_lines(first, second)?,
            Request::DeleteSteps => self.delete_steps(self.group(group)?),
            Request::DeleteValues => self.delete_values(),
            Request::DeleteFile => self.delete_file(first)?,
            Request::DisplaySteps => self.display_steps(group)?,
            Request::DisplayVariable => self.display_variable(first)?,
            Request::DisplayValues => self.display_values()?,
            Request::DisplayReturn => self.display_return()?,
            Request::DisplayFiles => self.display_files()?,
            Request::SaveSteps => self.save_steps(&all)?,
            Request::SaveVariable => self.save_variables(&all)?,
            Request::SaveValues => self.save_values()?,
            Request::SaveAll => self.save_all()?,
            Request::Use => self.use_file(first)?,
            Request::Print => self.print_file(first)?,
            Request::External => self.external(first)?,
            Request::Internal => return Err(Problem::Internal.into()),
            Request::Help => self.type_line(HELP.trim_end())?,
        }
        self.answer(Value::UNDEFINED)
    }
}
