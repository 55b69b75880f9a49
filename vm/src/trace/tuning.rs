//! Every number that decides what to record, inline and compile, and when.

use std::time::Duration;

/// A unit without source is a helper if it has at most so many ops. Helpers are expanded so deep.
pub(super) const MAX_HELPER_OPS: usize = 256;
pub(super) const MAX_EXPANSION_DEPTH: u32 = 5;
/// A call whose callee has been replaced this often is taken to vary.
pub(super) const MAX_REPLACEMENTS: u32 = 3;
/// So many callees of a call that varies are compiled along with it.
pub(super) const MAX_TARGETS: usize = 16;

/// No recording follows more ops than the first, or more than the second without news.
pub(super) const MAX_RECORDED_OPS: u64 = 2_000_000;
pub(super) const MAX_PATIENCE: u64 = 300_000;
/// A recording follows so many trips of a loop that has a trace.
pub(super) const SAMPLED_TRIPS: u16 = 10;
/// An exit whose recordings have brought no news is, after so many times, recorded only now and then.
pub(super) const RECORDED_EXITS: u32 = 64;

/// A loop is no longer hoisted from once that has failed so often for no new case.
pub(super) const MISGUESSES: u32 = 32;

/// The deepest chain of calls that one trace inlines by choice.
pub(super) const MAX_INLINE_DEPTH: u32 = 12;
/// For inlining, so many ops of a unit on values count as one.
pub(super) const OPS_PER_VALUE_OP: f64 = 3.0;
/// A unit that has run at most so many ops may exist only to call another.
pub(super) const WRAPPER_OPS: usize = 32;

/// Each entry into compiled code checks all constants, so there are at most so many.
pub(super) const MAX_CONSTANTS: usize = 256;
/// Once so many have changed, only procedures and templates become constants.
pub(super) const MAX_DEMOTIONS: usize = 12;

/// So many frames are looked through for a loop or a call that holds a hot head.
pub(super) const MAX_CLIMB: usize = 64;
/// A run is expected to go on for as long as it has, and this much longer.
pub(super) const HORIZON: Duration = Duration::from_millis(1000);
/// Entering compiled code costs about what interpreting so many ops does.
pub(super) const OPS_PER_ENTRY: u64 = 32;
/// Each time that so many more traces have been freed, heads wait twice as long.
pub(super) const INVALIDATIONS_PER_DOUBLING: u64 = 8;

/// The JIT may take this much time, and one part in so many of the run, and what traces have saved.
pub(super) const ALLOWANCE: Duration = Duration::from_micros(1500);
pub(super) const SHARE_OF_TIME: u32 = 10;
/// It may also take so many times the run so far, up to a limit.
pub(super) const STAKE_PER_RUN: u32 = 3;
pub(super) const MAX_STAKE: Duration = Duration::from_millis(500);
/// A trace is taken to save so many times what it takes, beyond the time of entering it.
pub(super) const SAVING: u32 = 3;
pub(super) const TIME_PER_ENTRY: Duration = Duration::from_nanos(150);
/// A trace's first few entries are timed, and then one in so many.
pub(super) const FIRST_TIMED_ENTRIES: u64 = 4;
pub(super) const ENTRIES_PER_TIMING: u32 = 61;
/// An entry that leaves sooner than this has cost more than it saved.
pub(super) const FUTILE_TIME: Duration = Duration::from_nanos(200);
/// After so many of those in a row, the head is left to the interpreter for a while.
pub(super) const MAX_FUTILE_ENTRIES: u32 = 12;
/// What recording an op and compiling one are taken to cost, and a trace besides its ops.
pub(super) const TIME_PER_RECORDED_OP: Duration = Duration::from_nanos(4);
pub(super) const TIME_PER_COMPILED_OP: Duration = Duration::from_micros(6);
pub(super) const TIME_PER_TRACE: Duration = Duration::from_micros(100);
/// A trace is compiled only if the memory limit leaves so many bytes for each op.
pub(super) const BYTES_PER_OP: u64 = 1024;
/// The run waits for so many ops to be compiled, and leaves more to another thread.
pub(super) const FEW_OPS: usize = 150;

/// How keen the tracer is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    /// Arrivals at a head before anything is done about it.
    pub(super) hot: u16,
    /// Arrivals between two looks at a head that has to wait.
    pub(super) recheck: u16,
    /// How often a hot head must have been recorded, and a loop or call round it, to be compiled.
    pub(super) recorded_runs: u32,
    pub(super) outer_runs: u32,
    /// Ops without news that end a recording, at first; and how many more for each op that it finds.
    pub(super) patience: u64,
    pub(super) patience_per_op: u64,
    /// The same for one that starts at an exit.
    pub(super) exit_patience: u64,
    /// Exits to be taken, for each op of a trace, before compiling it again is worth the time.
    exits_per_op: f64,

    /// A callee of so many ops is always inlined.
    pub(super) tiny_callee: f64,
    /// A larger one is if it has at most so many ops for each unit of its call's heat.
    pub(super) callee_per_heat: f64,
    /// A trace of up to the first size inlines all that is warm, and none grows by choice beyond the second.
    pub(super) small_trace: f64,
    pub(super) largest_trace: f64,

    /// Whether it compiles only what is likely to pay.
    pub(super) is_choosy: bool,
    /// Whether it goes by the clock, and uses another thread.
    pub(super) is_thrifty: bool,
    pub(super) forces_exits: bool,
}

impl Tuning {
    /// Compiling an op costs about what interpreting it three thousand times does.
    pub const NORMAL: Self = Self {
        hot: 2000,
        recheck: 200,
        recorded_runs: 24,
        outer_runs: 3,
        patience: 1500,
        patience_per_op: 100,
        exit_patience: 300,
        exits_per_op: 1.0,
        tiny_callee: 14.0,
        callee_per_heat: 30.0,
        small_trace: 120.0,
        largest_trace: 500.0,
        is_choosy: true,
        is_thrifty: true,
        forces_exits: false,
    };

    /// The same run always learns the same.
    pub const REPEATABLE: Self = Self { is_thrifty: false, ..Self::NORMAL };

    /// Records at the first chance and compiles at once, for tests.
    pub const EAGER: Self = Self {
        hot: 0,
        recheck: 0,
        recorded_runs: 1,
        patience: 0,
        patience_per_op: 0,
        exit_patience: 64,
        exits_per_op: 0.0,
        tiny_callee: 8.0,
        callee_per_heat: 8.0,
        small_trace: 40.0,
        largest_trace: 120.0,
        is_choosy: false,
        is_thrifty: false,
        ..Self::NORMAL
    };

    /// Its traces also leave at random guards, so that tests reach snapshots that no failure would.
    pub const RESTLESS: Self = Self { forces_exits: true, ..Self::EAGER };

    /// Exits to be taken before a trace of `ops` is compiled again. It doubles as versions pile up.
    pub(super) fn misses_allowed(&self, ops: usize, version: u32) -> u64 {
        ((self.exits_per_op * ops as f64) as u64 + 1) << (version / 3).min(24)
    }
}
