//! Every number that decides what to record, inline and compile, and when.

use std::time::Duration;

/// A unit without source is a helper if it has at most this many ops. The next constant limits nested expansions.
pub(super) const MAX_HELPER_OPS: usize = 256;
pub(super) const MAX_EXPANSION_DEPTH: u32 = 5;
/// A call whose callee has been replaced this many times is treated as having several callees.
pub(super) const MAX_REPLACEMENTS: u32 = 3;
/// At most this many callees of a polymorphic call are recorded and compiled along with it.
pub(super) const MAX_TARGETS: usize = 16;

/// A recording ends after this many ops in all, or after `MAX_PATIENCE` ops with nothing new.
pub(super) const MAX_RECORDED_OPS: u64 = 2_000_000;
pub(super) const MAX_PATIENCE: u64 = 300_000;
/// A recording interprets this many trips of a loop that already has a trace.
pub(super) const SAMPLED_TRIPS: u16 = 10;
/// An exit starts a recording the first this many times it is taken, and after that only at powers of two.
pub(super) const RECORDED_EXITS: u32 = 64;

/// Less is hoisted from a loop once its hoisted guards have failed this many times with no new case recorded.
pub(super) const HOISTING_FAILURES: u32 = 32;

/// The deepest nesting of inlined calls. Helpers are inlined regardless.
pub(super) const MAX_INLINE_DEPTH: u32 = 12;
/// For inlining, this many ops count as one in a unit that works on values.
pub(super) const OPS_PER_VALUE_OP: f64 = 3.0;
/// A unit that has run at most this many distinct ops may be a wrapper, which exists only to call another.
pub(super) const WRAPPER_OPS: usize = 32;

/// The most globals that are assumed constant. Entering compiled code may have to check them all.
pub(super) const MAX_CONSTANTS: usize = 256;
/// Once this many assumed constants have changed, only procedures and templates become constants.
pub(super) const MAX_DEMOTIONS: usize = 12;

/// The most frames that are searched for a loop or a caller around a hot head.
pub(super) const MAX_CLIMB: usize = 64;
/// A run is expected to go on for as long as it has, and this much longer.
pub(super) const HORIZON: Duration = Duration::from_millis(1000);
/// Entering compiled code costs about as much as interpreting this many ops.
pub(super) const OPS_PER_ENTRY: u64 = 32;
/// The threshold for a hot head doubles each time this many more traces have been invalidated.
pub(super) const INVALIDATIONS_PER_DOUBLING: u64 = 8;

/// The JIT's time budget includes this allowance, the run time divided by `SHARE_OF_TIME`, and what
/// traces have saved.
pub(super) const ALLOWANCE: Duration = Duration::from_micros(1500);
pub(super) const SHARE_OF_TIME: u32 = 10;
/// The budget also includes an advance of this many times the run so far, up to `MAX_STAKE`.
pub(super) const STAKE_PER_RUN: u32 = 3;
pub(super) const MAX_STAKE: Duration = Duration::from_millis(500);
/// A trace is assumed to save this many times its running time, not counting `TIME_PER_ENTRY` for entering it.
pub(super) const SAVING: u32 = 3;
pub(super) const TIME_PER_ENTRY: Duration = Duration::from_nanos(150);
/// This many of a trace's first entries are timed, and after that one in `ENTRIES_PER_TIMING`.
pub(super) const FIRST_TIMED_ENTRIES: u64 = 4;
pub(super) const ENTRIES_PER_TIMING: u32 = 61;
/// An entry that exits sooner than this is futile: it cost more than it saved.
pub(super) const FUTILE_TIME: Duration = Duration::from_nanos(200);
/// After this many futile entries in a row, the head is left to the interpreter for a while.
pub(super) const MAX_FUTILE_ENTRIES: u32 = 12;
/// The estimated costs of recording an op, of compiling an op, and of the fixed work for each trace.
pub(super) const TIME_PER_RECORDED_OP: Duration = Duration::from_nanos(4);
pub(super) const TIME_PER_COMPILED_OP: Duration = Duration::from_micros(6);
pub(super) const TIME_PER_TRACE: Duration = Duration::from_micros(100);
/// A trace is compiled only if the memory limit leaves this many bytes for each op.
pub(super) const BYTES_PER_OP: u64 = 1024;
/// A compilation of up to this many ops is done at once. A larger one goes to the background thread.
pub(super) const FEW_OPS: usize = 150;

/// The thresholds that decide how eagerly the tracer records and compiles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    /// Arrivals at a head before anything is done about it.
    pub(super) hot: u16,
    /// Arrivals before a waiting head is looked at again.
    pub(super) recheck: u16,
    /// How often a hot head must have been recorded to be compiled. `outer_runs` applies to a loop or
    /// caller around it.
    pub(super) recorded_runs: u32,
    pub(super) outer_runs: u32,
    /// A recording ends after this many ops with nothing new. Each newly seen op adds `idle_ops_per_new_op` to that.
    pub(super) idle_op_limit: u64,
    pub(super) idle_ops_per_new_op: u64,
    /// The initial patience of a recording that starts at an exit.
    pub(super) idle_op_limit_after_exit: u64,
    /// A trace is recompiled only after this many exits for each of its ops.
    exits_per_op: f64,

    /// A callee of at most this many ops is inlined however seldom it is called.
    pub(super) tiny_callee: f64,
    /// A larger callee is inlined if its size is at most this times the call's heat, which is its relative frequency.
    pub(super) callee_per_heat: f64,
    /// Up to this size, a trace inlines every call that is not cold. Beyond `largest_trace`, it inlines
    /// only tiny callees and those that it must.
    pub(super) small_trace: f64,
    pub(super) largest_trace: f64,

    /// Whether to compile only what is likely to pay.
    pub(super) is_selective: bool,
    /// Whether to keep to a time budget and use the background thread. Both make decisions depend on the clock.
    pub(super) is_time_budgeted: bool,
    pub(super) forces_exits: bool,
}

impl Tuning {
    /// The default. Compiling an op costs about as much as interpreting it three thousand times.
    pub const NORMAL: Self = Self {
        hot: 2000,
        recheck: 200,
        recorded_runs: 24,
        outer_runs: 3,
        idle_op_limit: 1500,
        idle_ops_per_new_op: 100,
        idle_op_limit_after_exit: 300,
        exits_per_op: 1.0,
        tiny_callee: 14.0,
        callee_per_heat: 30.0,
        small_trace: 120.0,
        largest_trace: 500.0,
        is_selective: true,
        is_time_budgeted: true,
        forces_exits: false,
    };

    /// Ignores the clock, so that the same run always records and compiles the same traces.
    pub const REPEATABLE: Self = Self { is_time_budgeted: false, ..Self::NORMAL };

    /// Records at the first chance and compiles at once, for tests.
    pub const EAGER: Self = Self {
        hot: 0,
        recheck: 0,
        recorded_runs: 1,
        idle_op_limit: 0,
        idle_ops_per_new_op: 0,
        idle_op_limit_after_exit: 64,
        exits_per_op: 0.0,
        tiny_callee: 8.0,
        callee_per_heat: 8.0,
        small_trace: 40.0,
        largest_trace: 120.0,
        is_selective: false,
        is_time_budgeted: false,
        ..Self::NORMAL
    };

    /// Like `EAGER`, but guards also exit at random, so that tests cover snapshots that no real failure reaches.
    pub const RESTLESS: Self = Self { forces_exits: true, ..Self::EAGER };

    /// How many exits a trace of `ops` ops takes before it is recompiled. The number doubles every three versions.
    pub(super) fn misses_allowed(&self, ops: usize, version: u32) -> u64 {
        ((self.exits_per_op * ops as f64) as u64 + 1) << (version / 3).min(24)
    }
}
