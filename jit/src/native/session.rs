//! What compiled code is given while it runs, and the functions by which it calls back into the VM.

#![allow(unsafe_code)]

use std::mem::{MaybeUninit, offset_of};
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use lvm_vm::bytecode::{ImportId, LayoutId, Op, Seek};
use lvm_vm::probe::Beacon;
use lvm_vm::runtime::{Host, Place, State};
use lvm_vm::semantics::Fault;
use lvm_vm::trace::CallFailure;
use lvm_vm::values::Saved;

use super::Row;
use crate::ir::Callout;

/// One entry into compiled code: what all the traces that it runs share.
#[repr(C)]
pub(super) struct Session<'a> {
    take_call: unsafe extern "C" fn(*mut Session<'_>, *const Callout, *mut u64) -> u64,
    refill: unsafe extern "C" fn(*mut Session<'_>, usize) -> i64,
    find: unsafe extern "C" fn(*mut Session<'_>, u64, u64, usize) -> i64,
    interrupt: *const u32,
    /// Null unless there is a profiler, and only traces compiled for one use it.
    beacon: *const Beacon,
    places: *const Place,
    directory: *const Row,
    directory_rows: usize,
    memory_end: *const u64,
    /// A trace calls another only while its trail is below this, and its stack pointer is not below that.
    trail_limit: *const u64,
    stack_limit: usize,
    /// Changes when a callout makes the heap grow.
    heap: *mut u64,
    /// The bytes of the heap from which traces allocate, moving the start.
    free: usize,
    free_end: usize,
    /// The room for scopes stays where it is, and traces move the top within it.
    scopes: *mut Saved,
    scopes_top: *mut Saved,
    scopes_end: *const Saved,
    /// The random number of traces that force exits.
    chance: u64,
    /// Traces store here what they want computed early. Nothing reads it.
    sinks: MaybeUninit<[u64; SINKS]>,
    state: &'a mut State,
    host: &'a mut dyn Host,
    failure: Option<CallFailure>,
}

/// How far traces may go in calling each other.
pub(super) struct Limits {
    pub trail: *const u64,
    pub stack: usize,
}

impl<'a> Session<'a> {
    /// `memory` is all of the state's.
    #[inline]
    pub fn new(
        state: &'a mut State,
        host: &'a mut dyn Host,
        memory: &Range<*mut u64>,
        directory: &[Row],
        limits: Limits,
        chance: u64,
    ) -> Self {
        let scopes = state.scopes_mut().room_mut().as_mut_ptr_range();
        let mut session = Self {
            take_call,
            refill,
            find,
            interrupt: state.interrupt().flag().as_ptr(),
            beacon: state.probe().map_or(ptr::null(), |probe| &raw const *probe.beacon),
            places: state.program().places().as_ptr(),
            directory: directory.as_ptr(),
            directory_rows: directory.len(),
            memory_end: memory.end,
            trail_limit: limits.trail,
            stack_limit: limits.stack,
            heap: ptr::null_mut(),
            free: 0,
            free_end: 0,
            scopes: scopes.start,
            scopes_top: scopes.start,
            scopes_end: scopes.end,
            chance,
            sinks: MaybeUninit::uninit(),
            state,
            host,
            failure: None,
        };
        session.take_over();
        session
    }

    /// Gives why a call failed, if one did, and the random number for the next session.
    #[inline]
    pub fn end(mut self) -> (Option<CallFailure>, u64) {
        self.hand_over();
        (self.failure, self.chance)
    }

    /// Does work for a trace. A panic makes the trace leave as a failure does, and goes on from there.
    #[inline(always)]
    fn catching<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        panic::catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|payload| {
            self.failure = Some(CallFailure::Panic(payload));
            None
        })
    }

    /// Tells the VM what traces have done to the heap and the scopes.
    #[inline]
    fn hand_over(&mut self) {
        self.state.heap_mut().use_run(self.free / 8);
        let height = (self.scopes_top.addr() - self.scopes.addr()) / size_of::<Saved>();
        self.state.scopes_mut().set_height(height);
    }

    /// Learns what the VM has done to them.
    #[inline]
    fn take_over(&mut self) {
        self.take_over_heap();
        self.scopes_top = self.scopes.wrapping_add(self.state.scopes_mut().height());
    }

    #[inline]
    fn take_over_heap(&mut self) {
        let heap = self.state.heap_mut();
        let run = heap.free_run();
        (self.heap, self.free, self.free_end) =
            (heap.words_mut().as_mut_ptr(), 8 * run.start, 8 * run.end);
    }

    /// Does work that leaves the scopes alone.
    #[inline(always)]
    fn on_heap<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.state.heap_mut().use_run(self.free / 8);
        let result = self.catching(work);
        self.take_over_heap();
        result
    }

    #[inline(always)]
    fn call_host(&mut self, import: ImportId, arguments: &[u64]) -> Option<u64> {
        self.on_heap(|this| match this.state.call_host(this.host, import, arguments) {
            Ok(result) => Some(result),
            Err(fault) => this.fail(fault),
        })
    }

    #[cold]
    #[inline(never)]
    fn fail(&mut self, fault: Fault) -> Option<u64> {
        self.failure = Some(CallFailure::Fault(fault));
        None
    }

    #[inline(never)]
    fn look_up(&mut self, layout: LayoutId, seek: Seek, operands: [u64; 2]) -> Option<u64> {
        self.on_heap(|this| this.state.look_up(layout, seek, operands))
    }

    #[inline(never)]
    fn execute(&mut self, op: &Op<()>, arguments: &[u64]) -> Option<u64> {
        self.hand_over();
        let mut arguments = arguments.iter().copied();
        let op = op.map(|role, ()| if role.reads() { arguments.next().unwrap_or(0) } else { 0 });
        let result = self.catching(|this| this.state.execute(&op).ok());
        self.take_over();
        result
    }
}

pub(crate) const SINKS: usize = 8;
pub(crate) const SINKS_OFFSET: usize = offset_of!(Session<'_>, sinks);
pub(crate) const REFILL_OFFSET: usize = offset_of!(Session<'_>, refill);
pub(crate) const CHANCE_OFFSET: usize = offset_of!(Session<'_>, chance);
pub(crate) const FIND_OFFSET: usize = offset_of!(Session<'_>, find);
pub(crate) const FREE_OFFSET: usize = offset_of!(Session<'_>, free);
pub(crate) const FREE_END_OFFSET: usize = offset_of!(Session<'_>, free_end);
pub(crate) const TAKE_CALL_OFFSET: usize = offset_of!(Session<'_>, take_call);
pub(crate) const INTERRUPT_OFFSET: usize = offset_of!(Session<'_>, interrupt);
pub(crate) const BEACON_OFFSET: usize = offset_of!(Session<'_>, beacon);
pub(crate) const PLACES_OFFSET: usize = offset_of!(Session<'_>, places);
pub(crate) const DIRECTORY_OFFSET: usize = offset_of!(Session<'_>, directory);
pub(crate) const MEMORY_END_OFFSET: usize = offset_of!(Session<'_>, memory_end);
pub(crate) const TRAIL_LIMIT_OFFSET: usize = offset_of!(Session<'_>, trail_limit);
pub(crate) const STACK_LIMIT_OFFSET: usize = offset_of!(Session<'_>, stack_limit);
pub(crate) const DIRECTORY_ROWS_OFFSET: usize = offset_of!(Session<'_>, directory_rows);
pub(crate) const HEAP_OFFSET: usize = offset_of!(Session<'_>, heap);
pub(crate) const SCOPES_TOP_OFFSET: usize = offset_of!(Session<'_>, scopes_top);
pub(crate) const SCOPES_END_OFFSET: usize = offset_of!(Session<'_>, scopes_end);

/// Carries out a callout, leaves its result in the first word of `buffer`, and gives 0 if it failed.
///
/// # Safety
/// `session` and `callout` must come from the trace's parameters. `buffer` must hold the callout's
/// arguments, and have room for at least one word.
unsafe extern "C" fn take_call(
    session: *mut Session<'_>,
    callout: *const Callout,
    buffer: *mut u64,
) -> u64 {
    // SAFETY: the trace passes on the session and one of its own callouts, and waits meanwhile.
    let (session, callout) = unsafe { (&mut *session, &*callout) };
    let count = match *callout {
        Callout::Op(_, count) | Callout::Host(_, count) => count,
        Callout::Lookup(..) => 2,
    };
    // SAFETY: the trace has just stored that many words there.
    let arguments = unsafe { std::slice::from_raw_parts(buffer, count) };
    let result = match callout {
        Callout::Op(op, _) => session.execute(op, arguments),
        Callout::Host(import, _) => session.call_host(*import, arguments),
        Callout::Lookup(layout, seek) => {
            session.look_up(*layout, *seek, [arguments[0], arguments[1]])
        }
    };
    // SAFETY: the buffer has at least one word, and `arguments` is no longer in use.
    unsafe { buffer.write(result.unwrap_or(0)) };
    result.is_some().into()
}

/// Allocates when the trace's own run is used up, and gives the first byte, or -1 if it must leave.
///
/// # Safety
/// `session` must come from the trace's parameters.
unsafe extern "C" fn refill(session: *mut Session<'_>, words: usize) -> i64 {
    // SAFETY: the trace passes on its session, and waits meanwhile.
    let session = unsafe { &mut *session };
    let start = session.on_heap(|session| session.state.heap_mut().allocate_in_place(words));
    start.map_or(-1, |start| 8 * start as i64)
}

/// See [`crate::ir::Inst::Find`].
///
/// # Safety
/// `session` must come from the trace's parameters.
unsafe extern "C" fn find(session: *mut Session<'_>, table: u64, key: u64, stride: usize) -> i64 {
    // SAFETY: the trace passes on its session, and waits meanwhile.
    let session = unsafe { &mut *session };
    session.catching(|session| session.state.find_row(table, stride, key)).map_or(-1, i64::from)
}
