//! Builds guarded SSA from a plan and the bytecode.
//!
//! Registers live in SSA values and reach memory only at exits. Static variables are cached in
//! values too. In each loop a few are *pinned*: carried round it, with their stores put off until it
//! is left. All others are stored at once, so that exits stay small and values die early.

mod blocks;
mod calls;
mod cells;
mod control;
mod descriptors;
mod emit;
mod entry;
mod facts;
mod fields;
mod forms;
mod joins;
mod memory;
mod numbers;
mod ops;
mod parts;
mod rings;
mod state;
mod text;
mod values;
mod wide;

use lvm_vm::bytecode::{Mode, Pc, VariableId};
use lvm_vm::trace::{CompileError, ContextId, ExitId};
use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Epoch, Place, Trace, Value};
use crate::plan::{NodeId, Plan};
use facts::Facts;
use forms::Lessons;
use joins::Layout;
use state::State;

/// The most integers, and the most reals, that one loop keeps in machine registers.
const MAX_PINNED: usize = 9;
/// A few rounds settle any usual loop. Values handed down a long row of variables take one each.
const MAX_ROUNDS: usize = 40;

/// What one loop does with a static variable, not counting the loops inside it.
#[derive(Clone, Copy, Debug, Default)]
struct Use {
    /// It is read before it is written.
    is_loaded: bool,
    is_written: bool,
    /// Something in the loop needs it to be in memory.
    is_exposed: bool,
}

/// For each loop, the variables that it uses, in the order of their first use.
type Uses = FxHashMap<NodeId, Vec<(VariableId, Use)>>;

struct Builder<'a> {
    plan: &'a Plan<'a>,
    trace: Trace,
    block: BlockId,
    state: State,
    /// The op being built, and its loop.
    context: ContextId,
    pc: Pc,
    zone: Option<NodeId>,
    /// Where new instructions belong, if not to that op.
    elsewhere: Option<Place>,
    /// The exit that the guards of this op share.
    guard_exit: Option<ExitId>,

    pinned: Uses,
    uses: Uses,
    /// Each way from one loop into another, with the variables whose values are at hand there.
    descents: Vec<(NodeId, NodeId, Vec<VariableId>)>,
    /// The blocks that are waiting to go to each node, with the state at their ends.
    arrivals: Vec<Vec<(BlockId, State)>>,
    /// The loops begun. A head dominates its loop, so only its back edges arrive later.
    heads: FxHashMap<NodeId, Layout>,
    lessons: FxHashMap<NodeId, Lessons>,
    /// Whether this round has rested on an assumption that a loop broke.
    is_void: bool,
    /// Whether a call of this very trace is taken to leave the cells and scopes as it found them, and to look
    /// at no scope but its own; and whether anything built so far could do otherwise.
    trusts_recursion: bool,
    disturbs_scopes: bool,
    facts: Facts,
    /// For each value of which more has been found out, what it was at first.
    origins: FxHashMap<Value, Value>,
    last_epoch: Epoch,
    /// The root frame's registers as they were on entry, which need no storing.
    entry_registers: Vec<Option<Value>>,
}

/// Builds at least twice. Which variable a reference means shows only while building, so the first round
/// finds out what each loop uses, and the second pins it.
pub(crate) fn build(plan: &Plan<'_>) -> Result<Trace, CompileError> {
    let Builder { mut uses, mut lessons, disturbs_scopes, descents, .. } =
        Builder::run(plan, Uses::default(), FxHashMap::default(), plan.is_callable());
    let mut trusts_recursion = plan.is_callable() && !disturbs_scopes;
    // What an inner loop reads, the loop round it has read too. So its counter keeps a known range.
    for (outer, inner, at_hand) in descents.into_iter().rev() {
        let read = uses
            .get(&inner)
            .into_iter()
            .flatten()
            .filter(|(variable, used)| used.is_loaded && !at_hand.contains(variable));
        let read: Vec<VariableId> = read.map(|&(variable, _)| variable).collect();
        for (variable, used) in uses.get_mut(&outer).into_iter().flatten() {
            used.is_loaded |= used.is_written && read.contains(variable);
        }
    }
    for variables in uses.values_mut() {
        variables.retain(|(_, used)| used.is_loaded && !used.is_exposed);
        variables.sort_by_key(|(_, used)| !used.is_written);
        let mut counts = [0; 2];
        variables.retain(|(variable, _)| {
            let count = &mut counts
                [usize::from(plan.program.module().variables[variable.index()].mode == Mode::Real)];
            *count += 1;
            *count <= MAX_PINNED
        });
    }
    for _ in 0..MAX_ROUNDS {
        let builder = Builder::run(plan, uses, lessons, trusts_recursion);
        let is_misled = trusts_recursion && builder.disturbs_scopes;
        trusts_recursion &= !is_misled;
        if !builder.is_void && !is_misled {
            return Ok(builder.trace);
        }
        (uses, lessons) = (builder.pinned, builder.lessons);
    }
    Err(CompileError::Declined("the kinds of the loop's values do not settle".into()))
}

impl<'a> Builder<'a> {
    fn run(
        plan: &'a Plan<'a>,
        pinned: Uses,
        lessons: FxHashMap<NodeId, Lessons>,
        trusts_recursion: bool,
    ) -> Self {
        let mut builder = Self {
            plan,
            trace: Trace::default(),
            block: BlockId(0),
            state: State::default(),
            context: ContextId::ROOT,
            pc: plan.graph.head.pc,
            zone: None,
            elsewhere: None,
            guard_exit: None,
            pinned,
            uses: Uses::default(),
            descents: Vec::new(),
            arrivals: vec![Vec::new(); plan.nodes.len()],
            heads: FxHashMap::default(),
            lessons,
            is_void: false,
            trusts_recursion,
            disturbs_scopes: false,
            facts: Facts::default(),
            origins: FxHashMap::default(),
            last_epoch: Epoch(0),
            entry_registers: Vec::new(),
        };
        builder.trace.is_callable = plan.is_callable();
        builder.block = builder.new_block();
        builder.enter();
        builder.check_templates(plan.graph.head.pc.next());
        builder.mark_safepoint();
        builder.arrive(plan.order[0]);
        for &node in &plan.order {
            if builder.start(node) {
                builder.step(&plan.nodes[node.index()].step);
            }
        }
        builder
    }

    fn note_use(&mut self, variable: VariableId, note: impl FnOnce(&mut Use)) {
        let Some(zone) = self.zone else { return };
        let variables = self.uses.entry(zone).or_default();
        let position =
            variables.iter().position(|(known, _)| *known == variable).unwrap_or_else(|| {
                variables.push((variable, Use::default()));
                variables.len() - 1
            });
        note(&mut variables[position].1);
    }

    fn pinned_here(&self) -> &[(VariableId, Use)] {
        self.zone.and_then(|zone| self.pinned.get(&zone)).map_or(&[], Vec::as_slice)
    }

    /// Whether this loop puts off the stores of `variable`.
    fn defers(&self, variable: VariableId) -> bool {
        self.pinned_here().iter().any(|(pinned, used)| *pinned == variable && used.is_written)
    }
}
