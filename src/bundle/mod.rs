//! A whole program in one file, with its options, its data and what the JIT has learned of it.

mod files;
mod scratch;

use std::collections::BTreeMap;
use std::sync::Arc;

use lvm_vm::trace::StoredTraces;

use crate::formats::bundle as format;
use crate::{Environment, Error, Options, Program, Report, Settings};

pub(crate) use files::{BundledFiles, plain_name};

/// What a program has from its bundle.
#[derive(Clone, Debug, Default)]
pub(crate) struct BundleContents {
    pub options: Options,
    pub files: Arc<BTreeMap<String, Arc<[u8]>>>,
    pub trace_cache: TraceCache,
}

/// What an earlier run has left for the JIT. It is of use only with the module that it came with.
#[derive(Clone, Debug, Default)]
pub(crate) struct TraceCache {
    pub traces: StoredTraces,
    /// How many traces of the file were dropped, because another lvm recorded them.
    dropped: usize,
    /// Whether its native code may be run. Only [`Bundle::from_own_executable`] sets this.
    is_trusted: bool,
}

impl TraceCache {
    pub fn new(traces: StoredTraces) -> Self {
        Self { traces, ..Self::default() }
    }

    pub fn dropping(count: usize) -> Self {
        Self { dropped: count, ..Self::default() }
    }

    pub fn description(&self) -> String {
        match self.dropped {
            0 => self.traces.count().to_string(),
            dropped => format!("0; {dropped} of an older lvm are dropped, so warm it again"),
        }
    }

    /// The back end for a VM that has loaded `module`, and is to be given these traces.
    #[cfg(feature = "jit")]
    #[allow(unsafe_code)]
    pub fn backend(&self, module: &lvm_vm::bytecode::Module) -> lvm_jit::Cranelift {
        if !self.is_trusted || self.traces.count() == 0 {
            return lvm_jit::Cranelift::default();
        }
        // SAFETY: the caller of `from_own_executable` has vouched for these traces.
        unsafe { lvm_jit::Cranelift::trusting_images(lvm_vm::bytecode::Fingerprint::of(module)) }
    }
}

/// A program that is being packed for a `.lvb` file, or that has been read from one.
#[derive(Clone, Debug)]
pub struct Bundle {
    program: Program,
}

impl Bundle {
    /// The bytes that the data files of one bundle may take.
    pub const MAX_DATA_BYTES: u64 = 512 << 20;

    pub fn new(program: Program) -> Self {
        Self { program }
    }

    /// Reads a `.lvb` file, or an executable that has one. `name` is for messages.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut program = format::decode(name, bytes)?;
        program.bundled.trace_cache.traces =
            program.bundled.trace_cache.traces.without_native_code();
        Ok(Self { program })
    }

    /// The same for the running executable's own bundle, whose native code is then used.
    ///
    /// # Safety
    /// `bytes` must be what [`Self::attach_to`] gave for this very executable. Nothing can check native code.
    #[allow(unsafe_code)]
    pub unsafe fn from_own_executable(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut program = format::decode_attached(name, bytes)?;
        program.bundled.trace_cache.is_trusted = true;
        Ok(Self { program })
    }

    pub fn into_program(self) -> Program {
        self.program
    }

    /// Sets what [`Program::options`] gives.
    pub fn set_options(&mut self, options: Options) -> &mut Self {
        self.program.bundled.options = options;
        self
    }

    /// Adds a file that the program can read and cannot write. `name` is a relative path with `/` and no `..`.
    pub fn add_file(
        &mut self,
        name: &str,
        contents: impl Into<Arc<[u8]>>,
    ) -> Result<&mut Self, Error> {
        let refused = |cause| Error::Input(format!("cannot bundle {name}: {cause}"));
        let name = files::plain_name(name)
            .filter(|plain| !plain.is_empty())
            .ok_or_else(|| refused("its name leads outside the bundle"))?;
        let (files, contents) = (Arc::make_mut(&mut self.program.bundled.files), contents.into());
        if files.get(&name).is_some_and(|old| *old != contents) {
            return Err(refused("another file has that name"));
        }
        files.insert(name, contents);
        Ok(self)
    }

    /// Leaves out the source text, and keeps lines and names. A file whose text the run itself reads,
    /// as it does LCC's, has to stay. It gives the names of such files.
    pub fn strip(&mut self) -> Vec<String> {
        let (module, mut kept) = (&mut self.program.module, Vec::new());
        for (index, source) in module.sources.iter_mut().enumerate() {
            if module.conversation.scripts.iter().any(|script| script.file.index() == index) {
                kept.push(source.name.clone());
            } else {
                source.text.clear();
            }
        }
        kept
    }

    /// Runs the program once and, if it succeeds, keeps what the JIT has learned. The files that it
    /// writes are scratch files of `environment`, and replace none of its own.
    pub fn warm(&mut self, settings: Settings, environment: Environment) -> Report {
        let files = Box::new(scratch::ScratchFiles::new(environment.files));
        self.program.bundled.trace_cache = TraceCache::default();
        let mut report =
            self.program.clone().record_paths(settings, Environment { files, ..environment });
        if report.status() == crate::Status::Success {
            self.program.bundled.trace_cache = TraceCache::new(std::mem::take(&mut report.traces));
        }
        report
    }

    /// The contents of its `.lvb` file, which holds no native code. The same inputs give the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        format::encode(&self.program, self.program.bundled.trace_cache.traces.without_native_code())
    }

    /// A copy of the running `executable` with this bundle, and its native code, at the end.
    pub fn attach_to(&self, executable: Vec<u8>) -> Vec<u8> {
        format::attach(
            executable,
            &format::encode(&self.program, self.program.bundled.trace_cache.traces.clone()),
        )
    }
}
