//! Starts and resumes runs, and runs direct statements, which are those typed at the prompt.

use lvm_compiler::l6::protocol::{ARGUMENTS, Exit, MAX_LINES, Request, Resumption, Step};
use lvm_compiler::l6::syntax::Body;
use lvm_compiler::l6::{self, Debugging, Line, Name, Procedure};
use lvm_stdlib::l6::storage;
use lvm_vm::runtime::{State, Stop, Vm};
use lvm_vm::semantics::Fault;

use super::breakpoints::announcement;
use super::commands::number;
use super::{CommandError, CommandResult, Session, error};
use crate::bundle::TraceCache;
use crate::languages::fault_message;
use crate::languages::l6::image::{self, Image, TupleAddress, standing, write};
use crate::languages::l6::{Halt, proceed};

pub(super) const STACK_DAMAGE: &str = "stack damage -- can't continue";
/// An error message lists at most this many callers.
const CALLERS_SHOWN: usize = 5;
/// The bytes of VM memory allowed for each spare word of core. It is twice a 64-bit word, because
/// the VM's stacks grow by doubling and its frames are larger than the PDP-10's.
const STACK_BYTES_PER_WORD: u64 = 2 * 8;

/// The point at which a run starts or resumes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub place: TupleAddress,
    resumption: Resumption,
    /// Whether an edit has removed its line.
    pub is_damaged: bool,
}

/// A direct statement that has not yet run to its end.
pub(super) struct Direct {
    pub procedure: Name,
    line: Line,
    /// The state to restore when it ends: the suspended position, the call depth and the current procedure.
    pub interrupted: Option<Position>,
    level: usize,
    pub current: Option<Name>,
}

#[derive(Default)]
pub(super) struct Suspension {
    pub position: Option<Position>,
    pub directs: Vec<Direct>,
}

/// A VM in which a command has started a run.
pub(super) struct Running {
    pub vm: Vm,
    start: TupleAddress,
    /// How many more times to skip the breakpoint at `start`, if there is one.
    passes: u64,
    /// Whether the user's core maximum applies to this run.
    is_restricted: bool,
}

/// How a run in one VM ended.
enum Ending {
    Halt,
    Exit(u64),
    Breakpoint,
    EndOfDirect,
}

impl Position {
    fn before(place: TupleAddress) -> Self {
        Self::at(place, Resumption::Before)
    }

    fn at(place: TupleAddress, resumption: Resumption) -> Self {
        Self { place, resumption, is_damaged: false }
    }

    fn restart(self, state: &mut State) -> Result<(), Stop> {
        let (program, lost) = (state.program(), Fault::Other(STACK_DAMAGE.into()));
        let unit = program
            .link_named(&l6::whole_link(self.place.procedure))
            .map(|link| program.linked(link))
            .ok_or(lost.clone())?;
        let entries = &program.unit(unit).unit.entries;
        let found = entries
            .binary_search_by_key(&self.place.step.entry_key(self.resumption), |entry| entry.key);
        state.restart(unit, entries[found.map_err(|_| lost)?].pc)
    }
}

impl Session {
    pub(super) fn run(&mut self, rest: &str) -> CommandResult {
        let procedure = self.workspace.choose(rest.trim_end_matches(';'))?;
        self.undefined()?;
        self.abandon_unfinished();
        let registers = self.image.registers;
        (self.image, self.suspension) = Default::default();
        self.image.registers = registers;
        self.storage = storage::empty();
        self.library.state.l6.channels.revive_teletype();
        self.start(Position::before(TupleAddress { procedure, step: Step::start_of(1) }), 0)
    }

    pub(super) fn execute(&mut self, rest: &str) -> CommandResult {
        let place = self.place(rest, None)?;
        if self.is_damaged() {
            (self.image.calls, self.suspension) = Default::default();
        }
        self.library.state.l6.channels.revive_teletype();
        self.start(Position::before(place), 0)
    }

    pub(super) fn go_on(&mut self, rest: &str) -> CommandResult {
        let passes = if rest.is_empty() { 0 } else { number(rest)? };
        match self.suspension.position {
            _ if self.is_damaged() => error(STACK_DAMAGE),
            Some(position) => self.start(position, passes),
            None => error("no program is suspended -- can't continue"),
        }
    }

    pub(super) fn direct(&mut self, line: Line) -> CommandResult {
        if let Body::Faulty(fault) = &line.statement.body {
            return error(&fault.it);
        }
        self.typed_pointers.learn(&line);
        if self.suspension.position.is_none() {
            self.library.state.l6.channels.revive_teletype();
        }
        let (current, index) = (self.workspace.current, self.suspension.directs.len() as u32);
        let place = TupleAddress {
            procedure: current.unwrap_or(Name::NONE),
            step: Step::start_of(MAX_LINES + index),
        };
        let (interrupted, level) = (self.suspension.position, self.image.calls.len());
        self.suspension.directs.push(Direct {
            procedure: place.procedure,
            line,
            interrupted,
            level,
            current,
        });
        self.start(Position::before(place), 0)
    }

    /// Whether an edit has removed something that the run needs in order to resume.
    pub(super) fn is_damaged(&self) -> bool {
        self.suspension.position.is_some_and(|position| position.is_damaged)
            || self.image.calls.iter().any(|call| call.is_damaged)
    }

    /// Compiles a new VM that starts at `position`, for the session to run next. A breakpoint at
    /// that position is skipped `passes` times.
    fn start(&mut self, position: Position, passes: u64) -> CommandResult {
        self.take_interrupt()?;
        let (mut vm, spare) = (self.compile(position.place)?, self.spare_words());
        if let (Some(0), Some(maximum)) = (spare, self.user_maximum) {
            self.suspension.position = Some(position);
            return if self.wants_more_core(maximum)? { self.start(position, 0) } else { Ok(()) };
        }
        storage::allow(&mut self.storage, spare);
        self.image
            .restore(vm.state_mut())
            .and_then(|()| position.restart(vm.state_mut()))
            .or_else(|stop| error(stop.to_string()))?;
        spare.into_iter().for_each(|words| {
            vm.state().budget().restrict(words.saturating_mul(STACK_BYTES_PER_WORD))
        });

        vm.state_mut().heap_mut().spans = std::mem::take(&mut self.storage);
        self.running =
            Some(Running { vm, start: position.place, passes, is_restricted: spare.is_some() });
        Ok(())
    }

    /// Runs the program until it stops, then copies its state out of the VM and reports why it stopped.
    pub(super) fn go_on_running(&mut self, mut running: Running) -> CommandResult {
        running.vm.set_fuel(self.fuel);
        let ending = self.drive(&mut running).transpose();
        self.fuel = running.vm.set_fuel(None);
        let Some(ending) = ending else {
            self.running = Some(running);
            return Err(CommandError::OutOfFuel);
        };
        let Running { mut vm, is_restricted, .. } = running;
        let ending = ending.map_err(|stop| match stop {
            _ if self.teletype().take_interruption() => Stop::Interrupted,
            Stop::Fault(fault @ Fault::Part(_)) => {
                self.launcher.cause(Fault::Other(fault_message(&fault, vm.state())).into())
            }
            other => self.launcher.cause(other),
        });
        self.storage = std::mem::take(&mut vm.state_mut().heap_mut().spans);
        let (place, mut calls) = (standing(vm.state()), std::mem::take(&mut self.image.calls));
        // If the stacks have filled the memory, there is no room to copy them, so the run cannot be resumed.
        if matches!(ending, Err(Stop::OutOfMemory)) && !is_restricted {
            self.image = Image::without_stacks(vm.state_mut());
            self.suspension = Suspension::default();
        } else {
            calls.extend(image::calls(vm.state()));
            self.image = Image::of(vm.state_mut());
            self.image.calls = calls;
        }
        self.launcher.collect_statistics(&mut vm);
        drop(vm);
        let forced = self.library.state.l6.channels.force_all();
        self.suspension.position = None;
        self.workspace.current = Some(place.procedure).filter(|&name| name != Name::NONE);
        let reported = self.report(ending, place);
        self.forget_finished_directs();
        reported.and(forced.map_err(CommandError::from))
    }

    fn compile(&mut self, start: TupleAddress) -> CommandResult<Vm> {
        let directs = &self.suspension.directs;
        // A direct statement that cannot jump, call or return is compiled without the workspace's procedures.
        let typed = start.step.direct_statement().and_then(|index| directs.get(index));
        let is_alone = typed.is_some_and(|direct| !direct.line.goes_elsewhere());
        let callers = self.image.calls.iter().map(|call| call.from.procedure).filter(|_| !is_alone);
        let debugging = Debugging {
            breakpoints: self
                .breakpoints
                .values()
                .map(|place| (place.procedure, place.step))
                .collect(),
            direct_statements: directs
                .iter()
                .map(|direct| (direct.procedure, &direct.line))
                .collect(),
            resumed: callers.chain([start.procedure]).collect(),
        };
        // With no current procedure, a direct statement may call any procedure, so it is compiled
        // in a stand-in that declares them all `EXTERNAL`.
        let held = self.workspace.all().take_while(|_| !is_alone);
        let lines =
            held.map(|kept| Line::new(&format!("EXTERNAL {}", kept.procedure.name))).collect();
        let stand_in = Procedure {
            name: if is_alone { start.procedure } else { Name::NONE },
            lines,
            ..Procedure::default()
        };
        let module = l6::for_session(
            |name| if name == stand_in.name { Some(&stand_in) } else { self.workspace.find(name) },
            &debugging,
        );
        self.launcher
            .launch(module, &TraceCache::default(), &self.library)
            .or_else(|refusal| error(refusal.to_string().trim_start_matches("error: ")))
    }

    /// Runs the VM until the run ends, or returns `None` if the fuel runs out. Calls that were made
    /// in earlier VMs are in `self.image.calls`, so returns from them are carried out here.
    fn drive(&mut self, running: &mut Running) -> Result<Option<Ending>, Stop> {
        let Running { vm, start, passes, .. } = running;
        loop {
            match proceed(vm, &mut self.library, &self.image.calls)? {
                Halt::OutOfFuel => return Ok(None),
                Halt::Asked(Request::Breakpoint)
                    if *passes > 0 && standing(vm.state()) == *start =>
                {
                    *passes -= 1
                }
                Halt::Asked(Request::Breakpoint) => return Ok(Some(Ending::Breakpoint)),
                Halt::Asked(Request::EndOfDirectStatement) => return Ok(Some(Ending::EndOfDirect)),
                Halt::Asked(Request::Halt | Request::Dump) => return Ok(Some(Ending::Halt)),
                Halt::Returned(_)
                    if self.image.calls.last().is_some_and(|call| call.is_damaged) =>
                {
                    return Err(Fault::Other(STACK_DAMAGE.into()).into());
                }
                Halt::Returned(exit) => {
                    let Some(call) = self.image.calls.pop() else {
                        return Ok(Some(Ending::Exit(exit)));
                    };
                    let state = vm.state_mut();
                    call.locals
                        .iter()
                        .for_each(|&(register, word)| write(state, register.variable(), word));
                    write(state, ARGUMENTS[0], call.fail_exit.0);
                    let resumption = if exit == Exit::Done as u64 {
                        Resumption::Returned
                    } else {
                        Resumption::Failed
                    };
                    Position::at(call.from, resumption).restart(state)?;
                }
            }
        }
    }

    fn report(&mut self, ending: Result<Ending, Stop>, place: TupleAddress) -> CommandResult {
        let level = self.image.calls.len();
        if place.step.direct_statement().is_none() {
            self.is_unfinished = !matches!(ending, Ok(Ending::Halt | Ending::Exit(_)));
        }
        match ending {
            Ok(Ending::Halt) => {
                self.say(format!("HALT AT LEVEL {level}")).and_then(|()| self.say_core_used())
            }
            Ok(Ending::Exit(exit)) => {
                self.say(if exit == Exit::Done as u64 {
                    "DONE AT LEVEL 0"
                } else {
                    "FAIL AT LEVEL 0"
                })?;
                self.say_core_used()
            }
            Ok(Ending::Breakpoint) => {
                self.suspension.position = Some(Position::at(place, Resumption::PastBreakpoint));
                let number = self
                    .breakpoints
                    .iter()
                    .find(|(_, set)| **set == place)
                    .map(|(&number, _)| number);
                self.say(announcement(number.unwrap_or_default(), place))
            }
            Ok(Ending::EndOfDirect) => {
                place
                    .step
                    .direct_statement()
                    .into_iter()
                    .for_each(|index| self.leave_direct(index));
                Ok(())
            }
            Err(Stop::Interrupted) => {
                self.suspension.position = Some(Position::before(place));
                self.say(format!("% INTERRUPTED AT {place}; CONTINUE RESUMES"))
            }
            Err(stop @ (Stop::TimedOut | Stop::Terminated | Stop::Fault(Fault::OutputClosed))) => {
                Err(CommandError::fatal(stop))
            }
            Err(stop @ (Stop::OutOfMemory | Stop::Fault(Fault::Limit(_)))) => {
                let is_users = stop == Stop::OutOfMemory || storage::is_restricted(&self.storage);
                let Some(maximum) = self.user_maximum.filter(|_| is_users) else {
                    self.abandon_direct(place);
                    return self.say_system_maximum(&stop);
                };
                let position = Position::before(place);
                self.suspension.position = Some(position);
                if self.wants_more_core(maximum)? { self.start(position, 0) } else { Ok(()) }
            }
            Err(Stop::Fault(fault)) => {
                let message = format!("{fault}{}", self.describe_location(place));
                self.abandon_direct(place);
                error(message)
            }
        }
    }

    /// Abandons a direct statement that has failed, so that the suspended program can still be continued.
    fn abandon_direct(&mut self, place: TupleAddress) {
        let newest = self.suspension.directs.len().checked_sub(1);
        let is_typed = |&index: &usize| {
            place.step.direct_statement() == Some(index)
                || (self.is_pending(index) && self.suspension.directs[index].interrupted.is_some())
        };
        newest.filter(is_typed).into_iter().for_each(|index| self.leave_direct(index));
    }

    fn describe_location(&self, place: TupleAddress) -> String {
        let callers = self
            .image
            .calls
            .iter()
            .rev()
            .take(CALLERS_SHOWN)
            .map(|call| format!(", called from {}", call.from));
        let more = self
            .image
            .calls
            .len()
            .checked_sub(CALLERS_SHOWN + 1)
            .map(|more| format!(" and {} more", more + 1));
        match place.step.direct_statement() {
            Some(_) => String::new(),
            None => format!(" at {place}{}", callers.chain(more).collect::<String>()),
        }
    }

    /// Restores the position, the calls and the current procedure from when direct statement
    /// `index` was typed.
    fn leave_direct(&mut self, index: usize) {
        let Some(direct) = self.suspension.directs.drain(index..).next() else { return };
        (self.suspension.position, self.workspace.current) = (direct.interrupted, direct.current);
        for call in
            self.image.calls.split_off(direct.level.min(self.image.calls.len())).into_iter().rev()
        {
            call.locals
                .iter()
                .for_each(|&(register, word)| self.image.registers[register.index()] = word);
        }
    }

    /// Whether the run can still resume in, or return to, direct statement `index`.
    fn is_pending(&self, index: usize) -> bool {
        let places = self
            .image
            .calls
            .iter()
            .map(|call| call.from)
            .chain(self.suspension.position.map(|position| position.place));
        places.filter_map(|place| place.step.direct_statement()).any(|pending| pending == index)
    }

    fn forget_finished_directs(&mut self) {
        while self
            .suspension
            .directs
            .len()
            .checked_sub(1)
            .is_some_and(|newest| !self.is_pending(newest))
        {
            self.suspension.directs.pop();
        }
    }
}
