//! Runs an arbitrary program with tight limits on time and memory, and no access to the host's files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Cursor, Read, Write};
use std::rc::Rc;
use std::time::Duration;

use lvm::{Capture, Environment, FileSystem, Jit, Program, Settings, Status};

use super::Outcome;
use crate::run::Seen;

const MAX_WRITTEN: usize = 1 << 16;

/// A writer that fails after `MAX_WRITTEN` bytes, so that no run can write without end.
struct Limited {
    kept: Capture,
    room: usize,
}

impl Limited {
    fn to(kept: &Capture) -> Box<dyn Write> {
        Box::new(Self { kept: kept.clone(), room: MAX_WRITTEN })
    }
}

impl Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.room = self.room.checked_sub(bytes.len()).ok_or(io::ErrorKind::StorageFull)?;
        self.kept.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The files that a run has written, in memory.
#[derive(Clone, Default)]
pub struct Files {
    written: Rc<RefCell<BTreeMap<String, Capture>>>,
    /// If set, reading any file gives these bytes.
    forged: Option<Vec<u8>>,
}

impl Files {
    pub fn contents(&self) -> Vec<Vec<u8>> {
        self.written.borrow().values().map(Capture::bytes).collect()
    }
}

impl FileSystem for Files {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        let bytes =
            self.forged.clone().or_else(|| self.written.borrow().get(name).map(Capture::bytes));
        Ok(Box::new(Cursor::new(bytes.ok_or(io::ErrorKind::NotFound)?)))
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        self.written.borrow_mut().remove(name);
        self.append(name)
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        Ok(Limited::to(self.written.borrow_mut().entry(name.into()).or_default()))
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        self.create(name)?.write_all(contents)
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        Ok(self.written.borrow_mut().remove(name).map(drop).ok_or(io::ErrorKind::NotFound)?)
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        Ok(self.written.borrow().keys().cloned().collect())
    }
}

/// Whether a run reached a limit. A conversation reports that in its output, not in its exit status.
fn met_a_limit(run: &Seen) -> bool {
    run.status == Status::LimitReached
        || ["CORE MAXIMUM", "ERROR LM"].iter().any(|words| run.output.contains(words))
}

fn was_refused(run: &Seen) -> bool {
    run.status == Status::BadInput && run.output.is_empty()
}

#[derive(Default)]
pub struct Sandbox<'a> {
    pub input: &'a [u8],
    /// If set, reading any file gives these bytes instead of what the program wrote there.
    pub forged_file: Option<&'a [u8]>,
    pub is_interactive: bool,
    /// Whether the bundle's recorded paths are fuzzed. Only the JIT reads them, so a run with the
    /// JIT may be refused although the interpreter's was not.
    pub has_forged_paths: bool,
}

impl Sandbox<'_> {
    /// Runs the program once. `Jit::Off` turns quick code off too, which leaves only the plain interpreter.
    pub fn run(&self, program: &Program, jit: Jit, timeout: Duration) -> (Seen, Files) {
        let (output, errors) = (Capture::default(), Capture::default());
        let files = Files { forged: self.forged_file.map(<[u8]>::to_vec), ..Files::default() };
        let environment = Environment {
            input: Box::new(Cursor::new(self.input.to_vec())),
            output: Limited::to(&output),
            errors: Limited::to(&errors),
            files: Box::new(files.clone()),
            ..Environment::default()
        };
        let settings = Settings {
            jit,
            quick_code: jit != Jit::Off,
            max_memory: 1 << 24,
            timeout: Some(timeout),
            ..Settings::default()
        };
        let report = match self.is_interactive {
            true => program.clone().converse(settings, environment, None),
            false => program.clone().run(settings, environment),
        };
        let mut messages = errors.text();
        messages.extend(report.result.as_ref().err().map(lvm::Error::to_string));
        (Seen { output: output.text(), messages, status: report.status() }, files)
    }

    /// Runs it in the plain interpreter alone, and then in each of `modes`, which must agree.
    pub fn compare(&self, program: &Program, modes: &[Jit]) -> Outcome {
        let see = |jit, milliseconds| self.run(program, jit, Duration::from_millis(milliseconds)).0;
        let expected = see(Jit::Off, 20);
        for &jit in modes {
            let seen = see(jit, 40);
            if self.has_forged_paths && was_refused(&seen) {
                return Outcome::Refused;
            }
            // The modes may reach a limit at different places, so such runs are not compared.
            let is_limited = met_a_limit(&seen) || met_a_limit(&expected);
            // A page title includes the time of day, so a difference counts only if the interpreter
            // repeats its own result.
            if !is_limited && seen != expected && see(Jit::Off, 1000) == expected {
                panic!("{jit:?} gave\n{seen:#?}\nbut the interpreter gave\n{expected:#?}");
            }
        }
        match expected.status {
            Status::Success => Outcome::Finished,
            _ if was_refused(&expected) => Outcome::Refused,
            _ => Outcome::Failed,
        }
    }
}
