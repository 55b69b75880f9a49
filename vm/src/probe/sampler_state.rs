//! The state shared by the timer's signal handler, the VM and compiled code.

use std::mem::offset_of;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, compiler_fence};

use crate::runtime::Interrupt;

/// The deepest nesting of trace calls under a profiler. Beyond it all the traces exit, their frames are
/// rebuilt in the guest's memory, and the count starts again.
pub const MAX_NATIVE_CALLS: usize = 2048;
const LOG_WORDS: usize = 1 << 14;

/// A position in a trace. The high half is the trace's number, and the low half an index into its
/// source map's places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(pub u64);

impl Mark {
    pub fn new(trace: u64, place: u32) -> Self {
        Self(trace << 32 | u64::from(place))
    }

    pub(crate) fn parts(self) -> (u64, usize) {
        (self.0 >> 32, self.0 as u32 as usize)
    }
}

/// A tick that came while compiled code was running.
pub(crate) struct NativeSample {
    pub address: usize,
    /// Where a trace last called the VM.
    pub callout: Mark,
    /// The call site in each calling trace, outermost first.
    pub calls: Vec<Mark>,
}

#[repr(C)]
pub struct SamplerState {
    /// Compiled code writes `callout`, `depth` and `calls`.
    callout: AtomicU64,
    depth: AtomicU64,
    calls: [AtomicU64; MAX_NATIVE_CALLS + 1],
    /// The ticks that are not in the log and have not yet become samples.
    ticks: AtomicU32,
    is_native: AtomicBool,
    is_waiting: AtomicBool,
    /// For each native sample: the address, the callout, the number of calls, and the calls.
    log: Box<[AtomicU64]>,
    logged: AtomicUsize,
    interrupt: Interrupt,
}

impl SamplerState {
    pub const CALLOUT_OFFSET: usize = offset_of!(Self, callout);
    pub const DEPTH_OFFSET: usize = offset_of!(Self, depth);
    pub const CALLS_OFFSET: usize = offset_of!(Self, calls);

    /// `interrupt` must be the interrupt that the VM polls.
    pub fn new(interrupt: Interrupt) -> Self {
        let (callout, depth, ticks, is_native, is_waiting, logged) = Default::default();
        let (calls, log) = (
            std::array::from_fn(|_| AtomicU64::new(0)),
            (0..LOG_WORDS).map(|_| AtomicU64::new(0)).collect(),
        );
        Self { callout, depth, calls, ticks, is_native, is_waiting, log, logged, interrupt }
    }

    /// Counts one timer tick, without locking or allocating. Only a signal handler on the VM's own
    /// thread may pass the `address` that was interrupted.
    pub fn tick(&self, address: Option<usize>) {
        let (start, depth) =
            (self.logged.load(Relaxed), (self.depth.load(Relaxed) as usize).min(self.calls.len()));
        match (
            address.filter(|_| self.is_native.load(Relaxed)),
            self.log.get(start..start + 3 + depth),
        ) {
            _ if self.is_waiting.load(Relaxed) => {}
            (Some(address), Some(room)) => {
                let calls = self.calls.iter().map(|call| call.load(Relaxed));
                let words = [address as u64, self.callout.load(Relaxed), depth as u64]
                    .into_iter()
                    .chain(calls);
                room.iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
                self.logged.store(start + room.len(), Relaxed);
                if start > LOG_WORDS / 2 {
                    self.interrupt.nudge();
                }
            }
            _ => _ = self.ticks.fetch_add(1, Relaxed),
        }
    }

    /// Time spent waiting for input does not count.
    pub fn set_waiting(&self, is_waiting: bool) {
        self.is_waiting.store(is_waiting, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn has_ticks(&self) -> bool {
        self.ticks.load(Relaxed) != 0
    }

    #[inline]
    pub(crate) fn take_ticks(&self) -> u32 {
        if self.has_ticks() { self.ticks.swap(0, Relaxed) } else { 0 }
    }

    #[inline]
    pub(crate) fn enter_native(&self) {
        self.callout.store(0, Relaxed);
        self.is_native.store(true, Relaxed);
    }

    /// Called when compiled code returns. Returns the logged samples, and where a trace last called the VM.
    #[inline]
    pub(crate) fn leave_native(&self) -> (Vec<NativeSample>, Mark) {
        self.is_native.store(false, Relaxed);
        compiler_fence(std::sync::atomic::Ordering::SeqCst);
        let (mut words, mut samples) = (
            self.log[..self.logged.load(Relaxed)].iter().map(|word| word.load(Relaxed)),
            Vec::new(),
        );
        self.logged.store(0, Relaxed);
        while let (Some(address), Some(callout), Some(depth)) =
            (words.next(), words.next(), words.next())
        {
            samples.push(NativeSample {
                address: address as usize,
                callout: Mark(callout),
                calls: words.by_ref().take(depth as usize).map(Mark).collect(),
            });
        }
        (samples, Mark(self.callout.load(Relaxed)))
    }
}
