//! Every number that decides when to record and when to compile.

use std::time::Duration;

/// The deepest chain of calls that one trace inlines.
pub(super) const MAX_INLINE_DEPTH: u32 = 8;
/// A unit of at most this many ops that calls no other is inlined however large the graph is.
pub(super) const SMALL_UNIT: usize = 24;
/// A unit of at most this many ops is inlined into itself twice, and a longer one once.
pub(super) const SHORT_RECURSION: usize = 64;
/// Registers set aside for the frames of traces that a trace calls. One that finds no room exits.
pub(super) const CALL_ROOM: usize = 2048;
/// The most blocks and bindings that one trace keeps to itself, and so checks that there is room for.
pub const BINDING_ROOM: usize = 64;
/// A unit that works on values has about this many times the forks, most of which test kinds.
pub(super) const FORKS_FOR_KINDS: usize = 5;
/// A head whose trace has been freed this often, because a unit was replaced, inlines no more procedures.
pub(super) const MAX_INVALIDATIONS: u32 = 3;
/// Each time that so many more traces have been freed, new heads wait twice as long.
pub(super) const INVALIDATIONS_PER_DOUBLING: u64 = 4;
/// Recording this many forks takes about as long as leaving a trace and entering it again.
pub(super) const FORKS_PER_MISS: u32 = 8;
/// The most edges and inlined calls in one graph. Paths beyond that stay exits.
pub(super) const MAX_GRAPH_SIZE: usize = 12_000;

/// The JIT may take this much of the running thread's time, and then one part in so many.
pub(super) const ALLOWANCE: Duration = Duration::from_micros(1500);
pub(super) const SHARE_OF_TIME: u32 = 20;
/// Beyond that share a hot head waits, but after so much time and so many countdowns it has earned its trace.
pub(super) const LONGEST_WAIT: (Duration, u32) = (Duration::from_millis(1), 6);
/// What a recording is taken to cost for each fork. A clock would also count the traces that it runs.
pub(super) const TIME_PER_FORK: Duration = Duration::from_nanos(80);
/// The run waits for a trace of at most so many ops, and leaves a larger one to another thread.
pub(super) const SMALL_TRACE: usize = 150;
/// Arrivals between two looks at whether that thread has finished.
pub(super) const POLL_ARRIVALS: u16 = 48;
/// Arrivals that are interpreted after an exit about which nothing can be done yet, since more are likely.
pub(super) const REST_ARRIVALS: u16 = 48;
/// The most exits in a row that are not recorded, once recordings have been finding nothing new.
pub(super) const MAX_SKIPPED: u32 = 32;

/// How keen the tracer is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// Arrivals at a loop head before it is recorded.
    pub(super) hot_loop: u16,
    /// Calls of a unit before it is recorded. More, so that a loop that calls it goes first.
    pub(super) hot_entry: u16,
    /// A shorter unit that calls no other is interpreted faster than its trace could be entered.
    pub(super) shortest_unit: usize,
    /// Times that an exit is taken before the paths from it are recorded.
    pub(super) hot_exit: u32,
    /// Trips that the first recording of a loop follows.
    pub(super) trips: u32,
    /// Forks after which a recording ends at the next loop head.
    pub(super) forks: u32,
    /// The size of graph beyond which a call goes to the callee's own trace. Inlining every path of
    /// every call would grow exponentially with the depth of the calls.
    pub(super) inlining: usize,
    /// Exits to be taken, for each op of a trace, before compiling it again is worth the time.
    exits_per_op: u64,
    /// Whether it goes by the clock, and uses another thread.
    pub(super) is_thrifty: bool,
    pub(super) forces_exits: bool,
}

impl Tuning {
    /// Compiling an op costs about what interpreting it a thousand times does.
    pub const NORMAL: Self = Self {
        hot_loop: 800,
        hot_entry: 4000,
        shortest_unit: 16,
        hot_exit: 4,
        trips: 64,
        forks: 4000,
        inlining: 80,
        exits_per_op: 4,
        is_thrifty: true,
        forces_exits: false,
    };

    /// The same run always learns the same.
    pub const REPEATABLE: Self = Self { is_thrifty: false, ..Self::NORMAL };

    /// Records at the first chance and compiles at once, for tests.
    pub const EAGER: Self = Self {
        hot_loop: 0,
        hot_entry: 0,
        shortest_unit: 0,
        hot_exit: 1,
        trips: 1,
        forks: 64,
        inlining: 16,
        exits_per_op: 0,
        is_thrifty: false,
        forces_exits: false,
    };

    /// Its traces also leave at random guards, so that tests reach snapshots that no failure would.
    pub const RESTLESS: Self = Self { forces_exits: true, ..Self::EAGER };

    /// Exits to be taken before a trace of `ops` is compiled again. It doubles as versions pile up.
    pub(super) fn patience(&self, ops: usize, versions: u32) -> u64 {
        (self.exits_per_op * ops as u64 + 1) << (versions / 3).min(24)
    }
}
