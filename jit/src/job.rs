//! The slow end of a compilation, which another thread can do while the run goes on.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use cranelift_codegen::ir::Function;
use lvm_vm::trace::{CompileError, Compiled, JitUnavailable, Job};

use crate::codegen::{MachineCode, Target};
use crate::ir::Place;
use crate::native;
use crate::outline::{Outline, Site};

/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// A function that whichever thread comes to it first compiles.
pub(crate) struct Order {
    function: Mutex<Option<Function>>,
    keeps_places: bool,
    answer: OnceLock<(Result<MachineCode, CompileError>, Duration)>,
}

impl Order {
    pub fn new(function: Function, keeps_places: bool) -> Arc<Self> {
        Arc::new(Self {
            function: Mutex::new(Some(function)),
            keeps_places,
            answer: OnceLock::new(),
        })
    }

    /// Says whether it was still to be done. `time` is given the moment of starting.
    fn fill(&self, target: &Target, time: fn(&Instant) -> Duration) -> bool {
        let function = self.function.lock().ok().and_then(|mut function| function.take());
        let started = Instant::now();
        function.is_some_and(|it| {
            self.answer.set((target.compile(it, self.keeps_places), time(&started))).is_ok()
        })
    }
}

/// One thread for each VM that needs it, which ends soon after the VM.
pub(crate) struct Workshop {
    pub target: Target,
    /// `None` inside if the machine has no core to spare.
    orders: OnceCell<Option<Sender<Arc<Order>>>>,
}

impl Workshop {
    pub fn new() -> Result<Self, JitUnavailable> {
        let target = Target::host()?;
        native::try_executable_memory(&target)?;
        Ok(Self { target, orders: OnceCell::new() })
    }

    fn start(&self) -> Option<Sender<Arc<Order>>> {
        std::thread::available_parallelism().ok().filter(|cores| cores.get() > 1)?;
        let (target, (orders, waiting)) = (self.target.clone(), mpsc::channel::<Arc<Order>>());
        let work = move || {
            // An order that nothing else holds has been called off.
            for order in waiting.into_iter().filter(|order| Arc::strong_count(order) > 1) {
                order.fill(&target, Instant::elapsed);
            }
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).ok().map(|_| orders)
    }
}

pub(crate) struct Unfinished {
    pub workshop: Rc<Workshop>,
    pub order: Arc<Order>,
    /// What the source locations number, if the trace is for a profiler.
    pub places: Vec<Place>,
    pub outline: Outline,
    pub site: Site,
}

impl Job for Unfinished {
    fn send_off(&mut self) -> bool {
        let orders = self.workshop.orders.get_or_init(|| self.workshop.start());
        orders.as_ref().is_some_and(|orders| orders.send(self.order.clone()).is_ok())
    }

    fn is_done(&self) -> bool {
        self.order.answer.get().is_some()
    }

    fn take_back(&mut self) -> bool {
        self.order.fill(&self.workshop.target, |_| Duration::ZERO)
    }

    fn finish(mut self: Box<Self>) -> (Result<Compiled, CompileError>, Duration) {
        self.take_back();
        let Self { workshop, order, places, outline, site } = *self;
        let (made, time) = order.answer.wait();
        let install = |code: &MachineCode| {
            outline
                .install(&code.bytes(), &workshop.target, site, |address| code.map(address, places))
        };
        (made.as_ref().map_err(CompileError::clone).and_then(install), *time)
    }
}
