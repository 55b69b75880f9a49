//! Owns compiled code, and enters it. All of this crate's `unsafe` is in this folder.

#![allow(unsafe_code)]

mod direct;
mod session;
mod stack;

use std::cell::{Cell, RefCell, RefMut};
use std::mem::ManuallyDrop;
use std::ptr;

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use lvm_vm::bytecode::Fingerprint;
use lvm_vm::bytecode::Pc;
use lvm_vm::runtime::{Host, State};
use lvm_vm::trace::{
    CompileError, ExitBuffer, JitUnavailable, MAX_ARGUMENTS, NativeCode, TraceResult,
};

use crate::codegen::{Bytes, Target};
use crate::lower::signature;
use crate::outline::InstallTarget;
use crate::{Cranelift, Images};
pub(crate) use direct::{Direct, STRETCH_LENGTH_AT};
use session::{Ending, Session, missing};
pub(crate) use session::{SINKS, field};
pub(crate) use stack::EXPANSION;
use stack::Stack;

/// A trace's entry point. It takes the session, the guest's memory and the first four arguments. Its
/// result is meaningful only if the trace did not exit.
type Entry = unsafe extern "C" fn(*mut Session<'_>, *mut u64, u64, u64, u64, u64) -> u64;
pub(crate) const REGISTER_ARGUMENTS: usize = 4;
pub(crate) const ENTRY_PARAMETERS: usize = 2 + REGISTER_ARGUMENTS;
/// The most arguments that any function called by a trace takes.
pub(crate) const MAX_PARAMETERS: usize = 8;

/// What the traces of one VM share.
#[derive(Default)]
pub(crate) struct EntryTable {
    /// The entry point of each unit's trace. Calls go through this table, because installed code cannot be patched.
    rows: RefCell<Vec<Entry>>,
    stack: RefCell<Stack>,
}

impl EntryTable {
    pub fn release_stack(&self) {
        self.stack.borrow_mut().release();
    }

    #[inline]
    fn rows(&self, at_least: usize) -> RefMut<'_, Vec<Entry>> {
        let mut rows = self.rows.borrow_mut();
        if rows.len() < at_least {
            rows.resize(at_least, missing);
        }
        rows
    }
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

/// The installed machine code of one trace.
pub(crate) struct Code {
    _pages: Pages,
    entry: Entry,
    site: InstallTarget,
    osr_entries: Vec<Pc>,
    chance: Cell<u64>,
}

impl Cranelift {
    /// A back end that runs the native code of stored traces, if that was made for `module`.
    ///
    /// # Safety
    /// `module` must be the fingerprint of what its VM has loaded, and the traces that the VM
    /// loads must be ones that this very build stored.
    pub unsafe fn trusting_images(module: Fingerprint) -> Self {
        Self { images: Images::Trusted(module), ..Self::default() }
    }
}

impl Code {
    pub fn new(
        bytes: &Bytes<'_>,
        target: &Target,
        site: InstallTarget,
        is_callable: bool,
        osr_entries: Vec<Pc>,
    ) -> Result<Self, CompileError> {
        let pages = Pages::new(bytes, target)?;
        // SAFETY: `lower` gives every function this signature, in the platform's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(pages.start) };
        let (unit, mut stack) = (site.head.unit.index(), site.entry_table.stack.borrow_mut());
        stack.largest_frame = stack.largest_frame.max(bytes.stack_bytes);
        drop(stack);
        if is_callable {
            site.entry_table.rows(unit + 1)[unit] = entry;
        }
        Ok(Self { _pages: pages, entry, site, osr_entries, chance: Cell::new(1) })
    }

    pub fn address(&self) -> usize {
        self.entry as usize
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // A newer version of the trace may have replaced this one in the directory.
        if let Some(row) = self.site.entry_table.rows(0).get_mut(self.site.head.unit.index())
            && ptr::fn_addr_eq(*row, self.entry)
        {
            *row = missing;
        }
    }
}

impl NativeCode for Code {
    fn run(
        &self,
        state: &mut State,
        host: &mut dyn Host,
        exit_buffer: &mut ExitBuffer,
    ) -> TraceResult {
        let InstallTarget { ref entry_table, head, places } = self.site;
        let (program, (unit, pc)) = (state.program(), state.position());
        let osr_entry = self.osr_entries.iter().position(|&osr_entry| osr_entry == pc);
        assert!(
            program.places().as_ptr() == places
                && unit == head.unit
                && (pc == head.pc || osr_entry.is_some()),
            "a trace runs only where it was compiled for"
        );
        let parameters =
            if head.is_entry() { program.unit(head.unit).unit.parameters.len() } else { 0 };
        let (rows, mut stack) =
            (entry_table.rows(program.unit_count()), entry_table.stack.borrow_mut());
        let ran = stack.run(state.budget().remaining(), |stack_limit| {
            let (words, base) = state.memory_and_base();
            let (memory, mut first) = (words.as_mut_ptr(), [0; REGISTER_ARGUMENTS]);
            let frame = memory.wrapping_add(base);
            let mut session =
                Session::new((state, host, exit_buffer), &rows, stack_limit, self.chance.get());
            osr_entry.into_iter().for_each(|osr_entry| session.aim_at(osr_entry, frame));
            first[0] = frame.expose_provenance() as u64;
            for position in 0..parameters.min(MAX_ARGUMENTS) {
                // SAFETY: the top frame is one of this unit, and its parameters are its first registers.
                let argument = unsafe { frame.add(position).read() };
                match first.get_mut(position) {
                    Some(register) => *register = argument,
                    None => session.pass(position, argument),
                }
            }
            let [a, b, c, d] = first;
            // SAFETY: the code touches only the top frame and the program's own places, with every index
            // guarded. The host's stack has room for its frame, and it checks for more before it calls.
            // The verifier has shown that references are genuine. It reaches the heap only through
            // values whose kind it has tested. No op makes one of those from bits, the VM checks those
            // that routines give, and the heap is neither collected nor moved while it runs. No call
            // resizes memory or unwinds, and the borrow keeps every listed trace alive.
            let result = unsafe { (self.entry)(&raw mut session, memory, a, b, c, d) };
            (result, session.end())
        });
        let Some((result, Ending { has_left, has_missed_way_in, failure, was_stack_full, chance })) =
            ran
        else {
            return TraceResult::Declined;
        };
        self.chance.set(chance);
        if was_stack_full {
            stack.deepen(state.budget());
        }
        match has_left {
            true if has_missed_way_in => TraceResult::Declined,
            true => TraceResult::Exited(failure),
            false => TraceResult::Returned(result),
        }
    }
}
