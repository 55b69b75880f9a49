//! Owns compiled code, enters it, and takes its calls. All of this crate's `unsafe` is here.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::mem::{ManuallyDrop, MaybeUninit, offset_of};
use std::ptr;
use std::rc::Rc;

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use lvm_vm::bytecode::Op;
use lvm_vm::bytecode::{ImportId, LayoutId, Seek};
use lvm_vm::probe::{Beacon, MAX_NATIVE_CALLS};
use lvm_vm::runtime::{Host, Place, State, UnitId};
use lvm_vm::semantics::Fault;
use lvm_vm::trace::{ExitId, Left, NativeCode};
use lvm_vm::values::Saved;
use smallvec::{SmallVec, smallvec};

use crate::Cranelift;
use crate::codegen::{Bytes, Target};
use crate::ir::Callout;
use crate::lower::signature;
use crate::outline::Site;

/// The session, memory, the root frame, the trail and the trace's callouts. It gives the exit taken.
type Entry =
    unsafe extern "C" fn(*mut Session<'_>, *mut u64, *mut u64, *mut u64, *const Callout) -> u64;
pub(crate) const ENTRY_PARAMETERS: usize = 5;
/// Is added to the number of an exit by which a trace returns to its caller.
pub(crate) const RETURNED: u64 = 1 << 33;
/// Is added to the number of an exit that follows one of its callee's.
pub(crate) const CALLEE_LEFT: u64 = 1 << 32;

/// One entry into compiled code: what all the traces that it runs share.
#[repr(C)]
struct Session<'a> {
    take_call: unsafe extern "C" fn(*mut Session<'_>, *const Callout, *mut u64) -> u64,
    refill: unsafe extern "C" fn(*mut Session<'_>, usize) -> i64,
    find: unsafe extern "C" fn(*const Session<'_>, u64, u64, usize) -> i64,
    interrupt: *const u32,
    /// Null unless there is a profiler, and only traces compiled for one use it.
    beacon: *const Beacon,
    places: *const Place,
    directory: *const Row,
    directory_rows: usize,
    memory_end: *const u64,
    trail_end: *const u64,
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
    fault: Option<Fault>,
}

impl Session<'_> {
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
    fn on_heap<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.state.heap_mut().use_run(self.free / 8);
        let result = work(self);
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
        self.fault = Some(fault);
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
        let result = self.state.execute(&op).ok();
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
pub(crate) const TRAIL_END_OFFSET: usize = offset_of!(Session<'_>, trail_end);
pub(crate) const DIRECTORY_ROWS_OFFSET: usize = offset_of!(Session<'_>, directory_rows);
pub(crate) const HEAP_OFFSET: usize = offset_of!(Session<'_>, heap);
pub(crate) const SCOPES_TOP_OFFSET: usize = offset_of!(Session<'_>, scopes_top);
pub(crate) const SCOPES_END_OFFSET: usize = offset_of!(Session<'_>, scopes_end);

/// How to call the trace that starts at one unit's `Enter`. The first word is zero if there is none.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Row {
    entry: Option<Entry>,
    callouts: *const Callout,
    /// What the unit's own registers take, for which its caller must have room.
    frame_bytes: usize,
}

pub(crate) const CALLOUTS_OFFSET: usize = offset_of!(Row, callouts);
pub(crate) const FRAME_BYTES_OFFSET: usize = offset_of!(Row, frame_bytes);
const NO_TRACE: Row = Row { entry: None, callouts: ptr::null(), frame_bytes: 0 };

/// A row for each unit. Traces link through it because their own pages cannot be written.
pub(crate) type Directory = RefCell<Vec<Row>>;

/// One trace in a module of its own, since Cranelift frees only whole modules.
pub(crate) struct Code {
    module: ManuallyDrop<JITModule>,
    entry: Entry,
    callouts: Vec<Callout>,
    directory: Rc<Directory>,
    /// The unit whose row of the directory it has filled.
    listed_as: Option<UnitId>,
    /// Identifies the program whose layout is built into the code.
    places: *const Place,
    frame_words: usize,
    chance: Cell<u64>,
}

impl Cranelift {
    /// A back end that runs the native code in its lessons.
    ///
    /// # Safety
    /// Each lesson that its VM studies must be one that this very build gave for the same module.
    pub unsafe fn trusting_images() -> Self {
        Self { trusts_images: true, ..Self::default() }
    }
}

impl Code {
    pub fn new(
        bytes: Bytes<'_>,
        target: &Target,
        callouts: Vec<Callout>,
        frame_words: usize,
        site: Site,
    ) -> Result<Self, String> {
        let mut module = JITModule::new(JITBuilder::with_isa(
            target.optimising.clone(),
            default_libcall_names(),
        ));
        let id = module
            .declare_anonymous_function(&signature(&*target.optimising, ENTRY_PARAMETERS))
            .map_err(|error| error.to_string())?;
        module
            .define_function_bytes(id, bytes.alignment.into(), bytes.code, &bytes.relocations)
            .map_err(|error| format!("Cranelift failed: {error:?}"))?;
        module.finalize_definitions().map_err(|error| error.to_string())?;
        // SAFETY: `lower` gives every function this signature, in the platform's C convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };

        let Site { directory, units, callable, places } = site;
        let (listed_as, rows) =
            (callable.map(|(unit, _)| unit), units.max(directory.borrow().len()));
        directory.borrow_mut().resize(rows, NO_TRACE);
        if let Some((unit, registers)) = callable {
            directory.borrow_mut()[unit.index()] =
                Row { entry: Some(entry), callouts: callouts.as_ptr(), frame_bytes: 8 * registers };
        }
        Ok(Self {
            module: ManuallyDrop::new(module),
            entry,
            callouts,
            directory,
            listed_as,
            places,
            frame_words,
            chance: Cell::new(1),
        })
    }

    pub fn address(&self) -> usize {
        self.entry as usize
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // A newer version may have taken the row over.
        let mut rows = self.directory.borrow_mut();
        if let Some(row) = self.listed_as.map(|unit| &mut rows[unit.index()])
            && row.entry.is_some_and(|entry| ptr::fn_addr_eq(entry, self.entry))
        {
            *row = NO_TRACE;
        }
        // SAFETY: the module is taken only here. Its code is no longer listed, and no code runs
        // while the directory can be changed.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

impl NativeCode for Code {
    fn run(&self, state: &mut State, host: &mut dyn Host) -> Left {
        let (places, interrupt) =
            (state.program().places().as_ptr(), state.interrupt().flag().as_ptr());
        assert_eq!(
            places, self.places,
            "a trace runs only on the program that it was compiled for"
        );
        let (words, base) = state.memory_and_base();
        assert!(
            base + self.frame_words <= words.len(),
            "the tracer makes room for a trace's frames"
        );
        let memory = words.as_mut_ptr_range();
        let scopes = state.scopes_mut().room_mut().as_mut_ptr_range();
        let directory = self.directory.borrow();
        let mut trail = [MaybeUninit::<u64>::uninit(); MAX_NATIVE_CALLS + 1];
        let trail = trail.as_mut_ptr_range();
        let mut session = Session {
            take_call,
            refill,
            find,
            free: 0,
            free_end: 0,
            interrupt,
            beacon: state.probe().map_or(ptr::null(), |probe| &raw const *probe.beacon),
            places,
            directory: directory.as_ptr(),
            directory_rows: directory.len(),
            heap: ptr::null_mut(),
            scopes: scopes.start,
            scopes_top: scopes.start,
            scopes_end: scopes.end,
            chance: self.chance.get(),
            sinks: MaybeUninit::uninit(),
            memory_end: memory.end,
            trail_end: trail.end.cast(),
            state,
            host,
            fault: None,
        };
        session.take_over();
        // SAFETY: the code touches only frames that have been checked, here or on entry to a callee,
        // and the program's own places, with every index guarded. The verifier has shown that
        // references are genuine, and the tracer has checked the bindings. It reaches the
        // heap only through values whose kind it has tested, and nothing is collected while it runs.
        // No callout resizes memory or the scopes, and the borrow keeps every listed trace alive.
        let mut taken = unsafe {
            (self.entry)(
                &raw mut session,
                memory.start,
                memory.start.add(base),
                trail.start.cast(),
                self.callouts.as_ptr(),
            )
        };

        session.hand_over();
        self.chance.set(session.chance);
        let mut exits: SmallVec<_> = smallvec![ExitId(taken as u32)];
        while taken & CALLEE_LEFT != 0 {
            // SAFETY: an exit with this flag has stored its callee's exit at its own level of the trail.
            taken = unsafe { trail.start.add(exits.len() - 1).read().assume_init() };
            exits.push(ExitId(taken as u32));
        }
        Left { exits, fault: session.fault }
    }
}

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
unsafe extern "C" fn find(session: *const Session<'_>, table: u64, key: u64, stride: usize) -> i64 {
    // SAFETY: the trace passes on its session, and waits meanwhile.
    unsafe { &*session }.state.find_row(table, stride, key).map_or(-1, i64::from)
}
