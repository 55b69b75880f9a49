//! Owns compiled code, enters it, and takes its calls. All of the workspace's `unsafe` is here.

#![allow(unsafe_code)]

use std::mem::{ManuallyDrop, offset_of};

use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use lvm_vm::runtime::{Host, Place, Program, State};
use lvm_vm::semantics::Fault;
use lvm_vm::trace::{ExitId, Left, NativeCode};

use crate::ir::Callout;

/// The session, memory, the root frame, the places and the interrupt flag. It gives the exit taken.
type Entry =
    unsafe extern "C" fn(*mut Session<'_>, *mut u64, *mut u64, *const Place, *const u32) -> u64;
pub(crate) const ENTRY_PARAMETERS: usize = 5;

/// Where in a session compiled code finds the function that takes its calls.
pub(crate) const CALLOUT_OFFSET: i32 = offset_of!(Session<'_>, take_call) as i32;

/// One run of a trace, as its callouts see it.
#[repr(C)]
struct Session<'a> {
    take_call: unsafe extern "C" fn(*mut Session<'_>, u64, *mut u64) -> u64,
    callouts: &'a [Callout],
    state: &'a mut State,
    host: &'a mut dyn Host,
    fault: Option<Fault>,
}

/// One trace in a module of its own, since Cranelift frees only whole modules.
pub(crate) struct Code {
    module: ManuallyDrop<JITModule>,
    entry: Entry,
    callouts: Vec<Callout>,
    /// Identifies the program whose layout is built into the code.
    program: u64,
    frame_words: usize,
}

impl Code {
    pub fn new(
        function: Function,
        isa: OwnedTargetIsa,
        callouts: Vec<Callout>,
        program: &Program,
        frame_words: usize,
    ) -> Result<Self, String> {
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let id = module
            .declare_anonymous_function(&function.signature)
            .map_err(|error| error.to_string())?;
        module
            .define_function(id, &mut Context::for_function(function))
            .map_err(|error| format!("Cranelift failed: {error:?}"))?;
        module.finalize_definitions().map_err(|error| error.to_string())?;
        // SAFETY: `lower` gives every function this signature, in the platform's C convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Self {
            module: ManuallyDrop::new(module),
            entry,
            callouts,
            program: program.places().as_ptr() as u64,
            frame_words,
        })
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the module is taken only here, and its code runs only while `self` is borrowed.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

impl NativeCode for Code {
    fn run(&self, state: &mut State, host: &mut dyn Host) -> Left {
        let (places, interrupt) =
            (state.program().places().as_ptr(), state.interrupt().flag().as_ptr());
        assert_eq!(
            places as u64, self.program,
            "a trace runs only on the program that it was compiled for"
        );
        let (words, base) = state.memory_and_base();
        assert!(
            base + self.frame_words <= words.len(),
            "the tracer makes room for a trace's frames"
        );
        let memory = words.as_mut_ptr();
        let mut session = Session { take_call, callouts: &self.callouts, state, host, fault: None };
        // SAFETY: the code touches only the frames checked above and the program's own places, with
        // every index guarded. The verifier has shown that references are genuine, and the tracer has
        // checked the bindings. No callout resizes memory, so the pointers stay good.
        let exit =
            unsafe { (self.entry)(&raw mut session, memory, memory.add(base), places, interrupt) };
        Left { exit: ExitId(exit as u32), fault: session.fault }
    }
}

/// Carries out a callout, leaves its result in the first word of `buffer`, and gives 0 if it failed.
///
/// # Safety
/// `session` must be the one that the trace was entered with. `buffer` must hold the callout's
/// arguments, and have room for at least one word.
unsafe extern "C" fn take_call(session: *mut Session<'_>, callout: u64, buffer: *mut u64) -> u64 {
    // SAFETY: the trace passes on the pointer that `run` gave it, and does nothing during the call.
    let session = unsafe { &mut *session };
    let callout = session.callouts[callout as usize];
    let count = match callout {
        Callout::Op(op) => op.info().operands.iter().filter(|(_, role)| role.reads()).count(),
        Callout::Host(_, count) => count,
    };
    // SAFETY: the trace has just stored that many words there.
    let arguments = unsafe { std::slice::from_raw_parts(buffer, count) };
    let result =
        match callout {
            Callout::Op(op) => {
                let mut arguments = arguments.iter().copied();
                session
                    .state
                    .execute(&op.map(
                        |role, ()| if role.reads() { arguments.next().unwrap_or(0) } else { 0 },
                    ))
                    .ok()
            }
            Callout::Host(import, _) => session
                .state
                .call_host(session.host, import, arguments)
                .map_err(|fault| session.fault = Some(fault))
                .ok(),
        };
    // SAFETY: the buffer has at least one word, and `arguments` is no longer in use.
    unsafe { buffer.write(result.unwrap_or(0)) };
    result.is_some().into()
}
