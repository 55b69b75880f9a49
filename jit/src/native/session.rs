//! What compiled code is given while it runs, and how it calls back into the VM.

#![allow(unsafe_code)]

use std::mem::{MaybeUninit, offset_of};
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use lvm_vm::bytecode::Pc;
use lvm_vm::probe::SamplerState;
use lvm_vm::runtime::{CallFailure, Guest, Host, Placement, Resolved, State, UnitId};
use lvm_vm::trace::{ExitBuffer, ExitId, Head, MAX_ARGUMENTS};
use lvm_vm::values::{Heap, Level};

use super::{Entry, direct};

pub(crate) const SINKS: usize = 8;

/// The state shared by all the traces that run during one entry into compiled code. Traces load every
/// host address from here, so their code contains none.
#[repr(C)]
pub(super) struct Session<'a> {
    /// Nonzero once a trace has exited or a call has failed. Every calling trace then exits too.
    is_leaving: u64,
    stack_limit: usize,
    interrupt: *const u32,
    entry_table: *const Entry,
    heap_words: *mut u64,
    heap: *mut Heap,
    routines: *const Resolved,
    /// The library's state, which is passed to routines.
    library: *mut (),
    direct: *const *const (),
    places: *const Placement,
    /// The height of the scope stack, including the entries that calling traces have added.
    height: usize,
    levels: *mut Level,
    innermost: Level,
    directory_rows: usize,
    leave: unsafe extern "C" fn(*mut Session<'_>, u64, u64, *const u64) -> u64,
    /// Null unless there is a profiler, and only traces compiled for one use it.
    sampler_state: *const SamplerState,
    /// The OSR entry at which to enter the trace, numbered from 1, or 0 for none. The trace clears it on getting there.
    osr_entry: u64,
    frame: *const u64,
    /// The random state used by traces that force exits.
    chance: u64,
    /// The target of dummy stores, which make Cranelift compute a value early. Nothing reads it.
    sinks: [MaybeUninit<u64>; SINKS],
    /// The arguments that are not passed in registers, indexed by their position in the call.
    arguments: [MaybeUninit<u64>; MAX_ARGUMENTS],
    guest: Guest<'a>,
    exit_buffer: &'a mut ExitBuffer,
    failure: Option<CallFailure>,
    was_stack_full: bool,
}

/// Where compiled code finds the fields of the session.
pub(crate) mod field {
    use super::{Session, offset_of};

    macro_rules! offsets {
        ($($name:ident: $field:ident),*) => { $(pub const $name: usize = offset_of!(Session<'_>, $field);)* };
    }

    offsets! {
        IS_LEAVING: is_leaving, STACK_LIMIT: stack_limit, INTERRUPT: interrupt, DIRECTORY: entry_table,
        HEAP_WORDS: heap_words, HEAP: heap, ROUTINES: routines, LIBRARY: library, GUEST: guest,
        DIRECT: direct, PLACES: places, HEIGHT: height,
        LEVELS: levels, INNERMOST: innermost, DIRECTORY_ROWS: directory_rows, LEAVE: leave, SAMPLER_STATE: sampler_state,
        WAY_IN: osr_entry, FRAME: frame, CHANCE: chance, SINKS: sinks, ARGUMENTS: arguments
    }
}

/// How a session has ended.
pub(super) struct Ending {
    pub has_left: bool,
    pub has_missed_way_in: bool,
    pub failure: Option<CallFailure>,
    pub was_stack_full: bool,
    pub chance: u64,
}

impl<'a> Session<'a> {
    #[inline(always)]
    pub fn new(
        (state, host, exit_buffer): (&'a mut State, &'a mut dyn Host, &'a mut ExitBuffer),
        entry_table: &[Entry],
        stack_limit: usize,
        chance: u64,
    ) -> Self {
        let (library_type, library) = host.state();
        Self {
            is_leaving: 0,
            stack_limit,
            interrupt: state.interrupt().flag().as_ptr(),
            entry_table: entry_table.as_ptr(),
            heap_words: state.heap_mut().anchor(),
            heap: state.heap_mut(),
            routines: state.program().routines(library_type).as_ptr(),
            library,
            direct: direct::FUNCTIONS.as_ptr(),
            places: state.program().places().as_ptr(),
            height: state.scopes_mut().height(),
            levels: state.scopes_mut().levels_mut().as_mut_ptr(),
            innermost: state.scopes_mut().innermost(),
            directory_rows: entry_table.len(),
            leave,
            sampler_state: state
                .probe()
                .map_or(ptr::null(), |probe| &raw const *probe.sampler_state),
            osr_entry: 0,
            frame: ptr::null(),
            chance,
            sinks: [const { MaybeUninit::uninit() }; SINKS],
            arguments: [const { MaybeUninit::uninit() }; MAX_ARGUMENTS],
            guest: state.guest(),
            exit_buffer,
            failure: None,
            was_stack_full: false,
        }
    }

    #[inline(always)]
    pub fn pass(&mut self, position: usize, argument: u64) {
        self.arguments[position].write(argument);
    }

    pub fn aim_at(&mut self, osr_entry: usize, frame: *const u64) {
        (self.osr_entry, self.frame) = (osr_entry as u64 + 1, frame);
    }

    #[inline(always)]
    pub fn end(&mut self) -> Ending {
        let failure =
            self.guest.heap_mut().release().map(|failure| *failure).or(self.failure.take());
        Ending {
            has_left: self.is_leaving != 0,
            has_missed_way_in: self.osr_entry != 0,
            failure,
            was_stack_full: self.was_stack_full,
            chance: self.chance,
        }
    }

    /// Runs `work` for a trace. If it returns `None`, it has changed nothing: the trace exits, and the interpreter
    /// repeats the op to find the fault. A panic is caught, and resumed once the frames have been rebuilt.
    #[inline(always)]
    pub fn work(&mut self, work: impl FnOnce(&mut Guest<'_>) -> Option<u64>) -> u64 {
        match panic::catch_unwind(AssertUnwindSafe(|| work(&mut self.guest))) {
            Ok(Some(result)) => return result,
            Ok(None) => {}
            Err(payload) => self.failure = Some(CallFailure::Panic(payload)),
        }
        self.start_leaving()
    }

    /// Tells the calling traces to exit. The result is a dummy.
    #[inline(always)]
    fn start_leaving(&mut self) -> u64 {
        self.is_leaving = 1;
        0
    }
}

/// Adds the exit of the trace at this head to the exit buffer.
///
/// # Safety
/// `session` must come from the trace's parameters. The first word at `record` must be the exit's
/// number, with the count of the words that follow in its high half.
unsafe extern "C" fn leave(
    session: *mut Session<'_>,
    unit: u64,
    pc: u64,
    record: *const u64,
) -> u64 {
    // SAFETY: the trace passes its own session and a record that it has just filled, and uses neither
    // until this returns.
    let (session, exit, words) = unsafe {
        let first = record.read();
        (
            &mut *session,
            ExitId(first as u32),
            std::slice::from_raw_parts(record.add(1), (first >> 32) as usize),
        )
    };
    session.was_stack_full |= psm::stack_pointer().addr() < session.stack_limit;
    session.exit_buffer.push(Head { unit: UnitId(unit as u32), pc: Pc(pc as u32) }, exit, words);
    session.start_leaving()
}

/// The directory's entry for a unit that has no trace. It makes the caller exit.
///
/// # Safety
/// `session` must come from the calling trace's parameters.
pub(super) unsafe extern "C" fn missing(
    session: *mut Session<'_>,
    _: *mut u64,
    _: u64,
    _: u64,
    _: u64,
    _: u64,
) -> u64 {
    // SAFETY: the trace passes its own session, and does not use it until this call returns.
    unsafe { &mut *session }.start_leaving()
}
