//! The slow end of a compilation, which another thread can do while the run goes on.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use cranelift_codegen::ir::Function;
use lvm_vm::trace::{CompileError, Compiled, JitUnavailable, Job};

use crate::codegen::{MachineCode, Target};
use crate::ir::Place;
use crate::native;
use crate::outline::{Outline, Site};

/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

type Answer = Arc<OnceLock<(Result<MachineCode, CompileError>, Duration)>>;
type Order = (Function, bool, Answer);

/// One thread for each VM that needs it, which ends soon after the VM.
pub(crate) struct Workshop {
    pub target: Target,
    /// `None` inside if the machine has no core to spare.
    orders: OnceCell<Option<Sender<Order>>>,
}

impl Workshop {
    pub fn new() -> Result<Self, JitUnavailable> {
        let target = Target::host()?;
        native::try_executable_memory(&target)?;
        Ok(Self { target, orders: OnceCell::new() })
    }

    fn start(&self) -> Option<Sender<Order>> {
        std::thread::available_parallelism().ok().filter(|cores| cores.get() > 1)?;
        let (target, (orders, waiting)) = (self.target.clone(), mpsc::channel::<Order>());
        let work = move || {
            for (function, keeps_places, answer) in
                waiting.into_iter().filter(|(.., answer)| Arc::strong_count(answer) > 1)
            {
                let started = Instant::now();
                answer.get_or_init(|| (target.compile(function, keeps_places), started.elapsed()));
            }
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).ok().map(|_| orders)
    }
}

pub(crate) struct Unfinished {
    pub workshop: Rc<Workshop>,
    /// `None` once the worker has it.
    pub function: Option<Function>,
    pub answer: Answer,
    /// What the source locations number, if the trace is for a profiler.
    pub places: Option<Vec<Place>>,
    pub outline: Outline,
    pub site: Site,
}

impl Job for Unfinished {
    fn send_off(&mut self) -> bool {
        let Some(orders) = self.workshop.orders.get_or_init(|| self.workshop.start()) else {
            return false;
        };
        let order = self
            .function
            .take()
            .map(|function| (function, self.places.is_some(), self.answer.clone()));
        self.function = order.and_then(|order| orders.send(order).err()).map(|refused| refused.0.0);
        self.function.is_none()
    }

    fn is_done(&self) -> bool {
        self.answer.get().is_some()
    }

    fn finish(self: Box<Self>) -> (Result<Compiled, CompileError>, Duration) {
        let Self { workshop, function, answer, places, outline, site } = *self;
        if let Some(function) = function {
            answer.get_or_init(|| {
                (workshop.target.compile(function, places.is_some()), Duration::ZERO)
            });
        }
        let (made, time) = answer.wait();
        let install = |code: &MachineCode| {
            outline.install(&code.bytes(), &workshop.target, site, |address| {
                code.map(address, places.unwrap_or_default())
            })
        };
        (made.as_ref().map_err(CompileError::clone).and_then(install), *time)
    }
}
