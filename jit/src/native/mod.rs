//! Owns compiled code, and enters it. All of this crate's `unsafe` is in this folder.

#![allow(unsafe_code)]

mod session;
mod stack;

use std::cell::{Cell, RefCell};
use std::mem::{ManuallyDrop, MaybeUninit, offset_of};
use std::ptr;
use std::rc::Rc;

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use lvm_vm::bytecode::file::Fingerprint;
use lvm_vm::probe::MAX_NATIVE_CALLS;
use lvm_vm::runtime::{Host, Place, State, UnitId};
use lvm_vm::trace::{CompileError, ExitId, JitUnavailable, Left, NativeCode};
use smallvec::{SmallVec, smallvec};

use crate::codegen::{Bytes, Target};
use crate::ir::Callout;
use crate::lower::signature;
use crate::outline::Site;
use crate::{Cranelift, Images};
pub(crate) use session::*;

/// The session, memory, the root frame, the trail and the trace's callouts. It gives the exit taken.
type Entry =
    unsafe extern "C" fn(*mut Session<'_>, *mut u64, *mut u64, *mut u64, *const Callout) -> u64;
pub(crate) const ENTRY_PARAMETERS: usize = 5;
/// Is added to the number of an exit by which a trace returns to its caller.
pub(crate) const RETURNED: u64 = 1 << 33;
/// Is added to the number of an exit that follows one of its callee's.
pub(crate) const CALLEE_LEFT: u64 = 1 << 32;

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

/// The traces of one VM, as they know one another.
#[derive(Default)]
pub(crate) struct Directory {
    /// One for each unit. Traces link through these because their own pages cannot be written.
    rows: RefCell<Vec<Row>>,
    /// The largest native frame that any row has had.
    largest_stack_bytes: Cell<usize>,
}

/// Executable memory, in a module of its own, since Cranelift frees only whole modules.
struct Pages {
    module: ManuallyDrop<JITModule>,
    start: *const u8,
}

impl Pages {
    fn new(bytes: &Bytes<'_>, target: &Target) -> Result<Self, CompileError> {
        let builder = JITBuilder::with_isa(target.optimising.clone(), default_libcall_names());
        let mut pages =
            Self { module: ManuallyDrop::new(JITModule::new(builder)), start: ptr::null() };
        let declined = |error| CompileError::Declined(format!("cannot install the code: {error}"));
        let signature = signature(&*target.optimising, ENTRY_PARAMETERS);
        let id = pages.module.declare_anonymous_function(&signature).map_err(declined)?;
        pages
            .module
            .define_function_bytes(id, bytes.alignment.into(), bytes.code, &bytes.relocations)
            .map_err(declined)?;
        pages.module.finalize_definitions().map_err(declined)?;
        pages.start = pages.module.get_finalized_function(id);
        Ok(pages)
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the module is taken only here. The `Code` that has these pages has been unlisted,
        // and no code runs while the directory can be changed.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

/// Finds out, before any work is spent on a trace, whether the host would let it run.
pub(crate) fn try_executable_memory(target: &Target) -> Result<(), JitUnavailable> {
    let bytes = Bytes { code: &[0; 4], alignment: 4, relocations: Vec::new(), stack_bytes: 0 };
    Pages::new(&bytes, target).map(drop).map_err(|_| JitUnavailable::ExecutableMemory)
}

/// One trace.
pub(crate) struct Code {
    _pages: Pages,
    entry: Entry,
    callouts: Vec<Callout>,
    directory: Rc<Directory>,
    /// The unit whose row of the directory it has filled.
    listed_as: Option<UnitId>,
    /// Identifies the program whose layout is built into the code.
    places: *const Place,
    frame_words: usize,
    stack_bytes: usize,
    chance: Cell<u64>,
}

impl Cranelift {
    /// A back end that runs the native code in its lessons, if that was made for `module`.
    ///
    /// # Safety
    /// `module` must be the fingerprint of what its VM has loaded, and each lesson that the VM
    /// studies must be one that this very build gave.
    pub unsafe fn trusting_images(module: Fingerprint) -> Self {
        Self { images: Images::Trusted(module), ..Self::default() }
    }
}

impl Code {
    pub fn new(
        bytes: &Bytes<'_>,
        target: &Target,
        callouts: Vec<Callout>,
        frame_words: usize,
        site: Site,
    ) -> Result<Self, CompileError> {
        let (pages, stack_bytes) = (Pages::new(bytes, target)?, bytes.stack_bytes);
        // SAFETY: `lower` gives every function this signature, in the platform's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(pages.start) };

        let Site { directory, units, callable, places } = site;
        let mut rows = directory.rows.borrow_mut();
        let length = units.max(rows.len());
        rows.resize(length, NO_TRACE);
        if let Some((unit, registers)) = callable {
            rows[unit.index()] =
                Row { entry: Some(entry), callouts: callouts.as_ptr(), frame_bytes: 8 * registers };
            directory.largest_stack_bytes.update(|largest| largest.max(stack_bytes));
        }
        drop(rows);
        Ok(Self {
            _pages: pages,
            entry,
            callouts,
            directory,
            listed_as: callable.map(|(unit, _)| unit),
            places,
            frame_words,
            stack_bytes,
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
        let mut rows = self.directory.rows.borrow_mut();
        if let Some(row) = self.listed_as.map(|unit| &mut rows[unit.index()])
            && row.entry.is_some_and(|entry| ptr::fn_addr_eq(entry, self.entry))
        {
            *row = NO_TRACE;
        }
    }
}

impl NativeCode for Code {
    fn run(&self, state: &mut State, host: &mut dyn Host) -> Option<Left> {
        let stack = stack::limit(self.stack_bytes, self.directory.largest_stack_bytes.get())?;
        assert_eq!(
            state.program().places().as_ptr(),
            self.places,
            "a trace runs only on the program that it was compiled for"
        );
        let (words, base) = state.memory_and_base();
        assert!(
            base + self.frame_words <= words.len(),
            "the tracer makes room for a trace's frames"
        );
        let (memory, directory) = (words.as_mut_ptr_range(), self.directory.rows.borrow());
        let mut trail = [MaybeUninit::<u64>::uninit(); MAX_NATIVE_CALLS + 1];
        let trail = trail.as_mut_ptr().cast::<u64>();
        let limits = Limits { trail: trail.wrapping_add(MAX_NATIVE_CALLS), stack };
        let mut session = Session::new(state, host, &memory, &directory, limits, self.chance.get());
        // SAFETY: the code touches only frames that have been checked, here or on entry to a callee,
        // and the program's own places, with every index guarded. The host's stack has room for its
        // frame, and it checks for more before each call. The verifier has shown that references
        // are genuine, and the tracer has checked the bindings. It reaches the heap only through
        // values whose kind it has tested. No op makes one of those from bits, the VM checks those
        // that routines give, and nothing is collected while it runs. No callout resizes memory or
        // the scopes, or unwinds, and the borrow keeps every listed trace alive.
        let mut taken = unsafe {
            let frame = memory.start.add(base);
            (self.entry)(&raw mut session, memory.start, frame, trail, self.callouts.as_ptr())
        };

        let (failure, chance) = session.end();
        self.chance.set(chance);
        let mut exits: SmallVec<_> = smallvec![ExitId(taken as u32)];
        while taken & CALLEE_LEFT != 0 {
            // SAFETY: an exit with this flag has stored its callee's exit at its own level of the trail.
            taken = unsafe { trail.add(exits.len() - 1).read() };
            exits.push(ExitId(taken as u32));
        }
        Some(Left { exits, failure })
    }
}
