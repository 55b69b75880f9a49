//! Bundles: a whole program in one file, with its options, its data files and its stored traces.

mod files;
mod scratch;

use std::collections::BTreeMap;
use std::sync::Arc;

use lvm_vm::trace::StoredTraces;

use crate::formats::bundle as format;
use crate::{Environment, Error, Options, Program, Report, Settings};

pub(crate) use files::{BundledFiles, plain_name};

/// Everything that a bundle holds besides the program's module.
#[derive(Clone, Debug, Default)]
pub(crate) struct BundleContents {
    pub options: Options,
    pub files: Arc<BTreeMap<String, Arc<[u8]>>>,
    pub trace_cache: TraceCache,
}

/// The recorded paths and native code from a training run. They are valid only for the module of that run.
#[derive(Clone, Debug, Default)]
pub(crate) struct TraceCache {
    pub traces: StoredTraces,
    /// How many of the file's traces were dropped because a different version of lvm recorded them.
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

    /// Creates the JIT back end for a VM that runs `module`. It accepts stored native code only if
    /// this cache is trusted.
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
    /// The most bytes of data files that `lvm bundle` accepts. [`Self::add_file`] does not check this.
    pub const MAX_DATA_BYTES: u64 = 512 << 20;

    pub fn new(program: Program) -> Self {
        Self { program }
    }

    /// Reads a `.lvb` file, or the bundle inside an executable, and drops any native code. `name`
    /// is for messages.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut program = format::decode(name, bytes)?;
        program.bundled.trace_cache.traces =
            program.bundled.trace_cache.traces.without_native_code();
        Ok(Self { program })
    }

    /// Like [`Self::from_bytes`], but for the running executable's own bundle, whose native code is
    /// kept and run.
    ///
    /// # Safety
    /// `bytes` must be what [`Self::attach_to`] returned for this same executable, because native
    /// code cannot be verified.
    #[allow(unsafe_code)]
    pub unsafe fn from_own_executable(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut program = format::decode_attached(name, bytes)?;
        program.bundled.trace_cache.is_trusted = true;
        Ok(Self { program })
    }

    pub fn into_program(self) -> Program {
        self.program
    }

    /// Sets the options that [`Program::options`] returns.
    pub fn set_options(&mut self, options: Options) -> &mut Self {
        self.program.bundled.options = options;
        self
    }

    /// Adds a read-only data file. `name` is a relative path, separated by `/`, that stays inside the bundle.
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

    /// Removes the source text, but keeps line numbers and names. Files whose text is needed at run
    /// time, such as LCC scripts, are kept. Returns the names of those files.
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

    /// Runs the program once and, if it succeeds, stores the JIT's traces in the bundle. Files that
    /// the program writes go to scratch files, so the files of `environment` are not changed.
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

    /// Appends this bundle, with its native code, to `executable`, which is a copy of the running executable.
    pub fn attach_to(&self, executable: Vec<u8>) -> Vec<u8> {
        format::attach(
            executable,
            &format::encode(&self.program, self.program.bundled.trace_cache.traces.clone()),
        )
    }
}
