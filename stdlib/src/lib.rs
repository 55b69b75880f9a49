//! Run-time libraries: what bytecode reaches through `CallHost`.

#![forbid(unsafe_code)]

pub mod external;
pub mod io;
pub mod l6;
pub mod lcc;
mod little;
mod math;
mod midl;
pub mod simple;

use lvm_vm::bytecode::Module;
use lvm_vm::runtime::Library;
use lvm_vm::semantics::Fault;

pub use io::cause_of;
use io::{Environment, Files, InputUse, PromptingInput, Quota, SharedInput, SharedOutput};
use little::{BACKWARD_MOVES, Coding, Prompting};
pub use midl::{described, setl_object};

/// The state that the routines keep during one run.
pub struct Runtime {
    little: little::Runtime,
    midl: midl::Runtime,
    pub lcc: lcc::Runtime,
    pub l6: l6::Runtime,
    pub simple: simple::Runtime,
    pub external: external::Runtime,
    files: Files,
}

impl Runtime {
    /// Keeps every output that is open from replacing a file that was being read. Call it when a run has failed.
    pub fn abandon_replacements(&self) {
        self.files.abandon_replacements();
    }

    pub fn quota(&self) -> &Quota {
        self.files.quota()
    }

    /// Writes out unfinished lines and closes every file. Call it however the run ended.
    pub fn finish(&mut self) -> Result<(), Fault> {
        self.little
            .finish()
            .and(self.l6.channels.finish())
            .and(self.simple.files.finish())
            .and(self.lcc.flush())
    }
}

/// Every routine, ready for one run of `module` in `environment`.
pub fn library(
    module: &Module,
    environment: Environment,
    input_use: InputUse,
    quota: Quota,
) -> Library<Runtime> {
    let may_overwrite = module.imports.iter().any(|import| BACKWARD_MOVES.contains(&&*import.name));
    let prompting = match input_use {
        _ if environment.input_is_typed => Prompting::Whole,
        InputUse::Little if !may_overwrite => Prompting::Trimmed,
        _ => Prompting::Withheld,
    };
    let Environment { input, input_file, output, errors, files, arguments, .. } = environment;
    let [output, errors] = [output, errors].map(|stream| SharedOutput::new(stream, quota.clone()));
    let files = Files::new(files, input_file, quota);
    let input = Box::new(PromptingInput { input, output: output.clone() });
    let [little_input, lcc_input, l6_input, simple_input] =
        SharedInput::for_each_library(input, input_use);
    let teletype = l6::Teletype::new(l6_input, output.clone());
    let little = little::Runtime::new(
        little_input,
        output.clone(),
        files.clone(),
        arguments.clone(),
        prompting,
        Coding::of(&module.machine),
    );
    let state = Runtime {
        little,
        midl: midl::Runtime::default(),
        simple: simple::Runtime::new(
            simple::Files::new(simple_input, output.clone(), errors, files.clone()),
            arguments.clone(),
        ),
        l6: l6::Runtime::new(l6::Channels::new(teletype, files.clone(), arguments.clone())),
        lcc: lcc::Runtime::new(lcc_input, output, files.clone(), arguments),
        external: external::Runtime::default(),
        files,
    };
    Library {
        state,
        routines: little::routines()
            .chain(midl::routines())
            .chain(lcc::routines())
            .chain(l6::routines())
            .chain(simple::routines())
            .chain(math::routines())
            .chain(external::routines())
            .collect(),
    }
}

/// A fault with a message for the user.
fn fault<T>(message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Other(message.into()))
}
