//! The slow final stages of a compilation, which a background thread can do while the program runs.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lvm_vm::trace::{CompileError, Compiled, JitUnavailable, Job};

use crate::codegen::Target;
use crate::native;
use crate::outline::{InstallTarget, TraceMetadata};
use crate::stage::{Finished, Stage, noticed};

/// The background thread's stack size, which is what a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

enum Progress {
    Waiting(Stage),
    Started,
    /// The result, and the time that the background thread spent on it.
    Done(Result<Box<Finished>, CompileError>, Duration),
}

/// A trace waiting for machine code. Whichever thread reaches it first compiles it.
pub(crate) struct PendingTrace(Mutex<Progress>);

impl PendingTrace {
    pub fn new(stage: Stage) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Progress::Waiting(stage))))
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Compiles the trace unless that has already started, and returns whether it did. `time` computes
    /// the duration to report from the start time.
    fn fill(&self, target: &Target, time: fn(&Instant) -> Duration) -> bool {
        let mut progress = self.progress();
        match std::mem::replace(&mut *progress, Progress::Started) {
            Progress::Waiting(stage) => {
                drop(progress);
                let started = Instant::now();
                let made = stage.finish(target).map(Box::new);
                *self.progress() = Progress::Done(made, time(&started));
                true
            }
            other => {
                *progress = other;
                false
            }
        }
    }
}

/// The target, and a VM's background compiler thread. The thread starts on first use and ends soon after the VM.
pub(crate) struct CompilerThread {
    pub target: Target,
    /// The thread's queue. It holds `None` if there is no spare core, or the thread could not be started.
    orders: OnceCell<Option<Sender<Arc<PendingTrace>>>>,
}

impl CompilerThread {
    pub fn new() -> Result<Self, JitUnavailable> {
        let target = Target::host()?;
        native::try_executable_memory(&target)?;
        Ok(Self { target, orders: OnceCell::new() })
    }

    fn start(&self) -> Option<Sender<Arc<PendingTrace>>> {
        std::thread::available_parallelism().ok().filter(|cores| cores.get() > 1)?;
        let (target, (orders, waiting)) =
            (self.target.clone(), mpsc::channel::<Arc<PendingTrace>>());
        let work = move || {
            // An order that nothing else refers to has been cancelled.
            for order in waiting.into_iter().filter(|order| Arc::strong_count(order) > 1) {
                order.fill(&target, Instant::elapsed);
            }
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).ok().map(|_| orders)
    }
}

pub(crate) struct Unfinished {
    pub compiler_thread: Rc<CompilerThread>,
    pub order: Arc<PendingTrace>,
    pub outline: TraceMetadata,
    pub site: InstallTarget,
}

impl Job for Unfinished {
    fn compile_in_background(&mut self) -> bool {
        let orders = self.compiler_thread.orders.get_or_init(|| self.compiler_thread.start());
        orders.as_ref().is_some_and(|orders| orders.send(self.order.clone()).is_ok())
    }

    fn is_done(&self) -> bool {
        matches!(*self.order.progress(), Progress::Done(..))
    }

    fn take_back(&mut self) -> bool {
        self.order.fill(&self.compiler_thread.target, |_| Duration::ZERO)
    }

    fn finish(self: Box<Self>) -> (Result<Compiled, CompileError>, Duration) {
        let Self { compiler_thread, order, outline, site } = *self;
        let Progress::Done(made, time) =
            std::mem::replace(&mut *order.progress(), Progress::Started)
        else {
            unreachable!("only a job that is done is finished")
        };
        let install = |finished: Box<Finished>| {
            let Finished { code, snapshots, places } = *finished;
            let map = |address| code.map(address, places);
            TraceMetadata { snapshots, ..outline }.install(
                &code.bytes(),
                &compiler_thread.target,
                site,
                map,
            )
        };
        (made.map_err(noticed).and_then(install), time)
    }
}
