//! Builds guarded SSA from a plan and the bytecode.
//!
//! Registers live in SSA values and reach memory only at exits. Static variables are cached in SSA values
//! too. In each loop a few are *pinned*: they are loop-carried, and their stores are deferred until the
//! loop is left. All others are stored at once, so that snapshots stay small and live ranges short.

#![allow(unreachable_patterns, reason = "a function may also have arms for ops of other groups")]

mod arrays;
mod attempts;
mod blocks;
mod calls;
mod cells;
mod control;
mod descriptors;
mod emit;
mod entry;
mod exits;
mod facts;
mod fields;
mod forms;
mod intrinsics;
mod joins;
mod loops;
mod memory;
mod numbers;
mod ops;
mod parts;
mod pointers;
mod rings;
mod routines;
mod scopes;
mod searches;
mod sets;
mod spans;
mod state;
mod strings;
mod tables;
mod text;
mod threading;
mod tuples;
mod values;
mod wholes;
mod wide;

use lvm_vm::bytecode::{Mode, Pc, VariableId};
use lvm_vm::trace::{Callee, CompileError, ContextId, ExitId, MAX_ARGUMENTS, NodeId, Seen, Step};
use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Epoch, OpSite, Trace, Value};
use crate::plan::Plan;
use facts::Facts;
use forms::LoopFacts;
use joins::BlockEntry;
use state::State;

/// The most integers, and the most reals, that one loop keeps in machine registers.
const MAX_PINNED: usize = 9;
/// The most times that a trace is rebuilt. A few rounds suffice for most loops, but a value that is
/// passed along a chain of variables takes one round for each.
const MAX_ROUNDS: usize = 40;

/// What one loop does with a static variable, not counting the loops inside it.
#[derive(Clone, Copy, Debug, Default)]
struct Use {
    /// The loop reads the variable before writing it.
    is_loaded: bool,
    is_written: bool,
    /// Something in the loop may write the variable in memory, so it cannot stay in a register.
    is_exposed: bool,
    /// How often the loop reads or writes the variable.
    frequency: f32,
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
    current_loop: Option<NodeId>,
    seen: Seen,
    frequency: f32,
    /// How many ops jump threading has built on the current path, ahead of their place in the plan.
    ahead: u32,
    /// The op to which new instructions are attributed, if that is not the current op.
    elsewhere: Option<OpSite>,
    /// Maps a checkpoint to its copy of the kind `Unrecorded`, if one has been made.
    unrecorded: FxHashMap<ExitId, ExitId>,

    pinned: Uses,
    uses: Uses,
    /// Each edge from an outer loop into an inner one, with the static variables that are cached there.
    descents: Vec<(NodeId, NodeId, Vec<VariableId>)>,
    /// The blocks that are waiting to go to each node, with the state at their ends.
    arrivals: Vec<Vec<(BlockId, State)>>,
    /// The loops whose heads have been built. A head dominates its loop, so any later arrival is a back edge.
    heads: FxHashMap<NodeId, BlockEntry>,
    /// The facts from earlier rounds, which this round assumes. `learned` adds what this round has found.
    loop_facts: FxHashMap<NodeId, LoopFacts>,
    learned: FxHashMap<NodeId, LoopFacts>,
    facts: Facts,
    /// Maps each refined value to the original value that it equals.
    origins: FxHashMap<Value, Value>,
    last_epoch: Epoch,
    /// For a loop's trace, the registers' values on entry. The frame still has them, so snapshots leave them out.
    entry_registers: Vec<Option<Value>>,
}

/// Builds the trace IR. The variable behind a reference becomes known only while building, so the first
/// round finds out which variables each loop uses, and later rounds pin them.
pub(crate) fn build(plan: &Plan<'_>) -> Result<Trace, CompileError> {
    if plan.is_entry() && plan.unit(ContextId::ROOT).parameters.len() > MAX_ARGUMENTS {
        return Err(CompileError::Declined(format!("it has over {MAX_ARGUMENTS} parameters")));
    }
    let first = Builder::run(plan, Uses::default(), FxHashMap::default());
    if first.uses.is_empty() && first.is_settled() {
        return Ok(first.trace);
    }
    let Builder { mut uses, learned: mut loop_facts, descents, .. } = first;
    // A variable that an inner loop reads counts as read by the outer loop too. The outer loop's
    // counter is then pinned, and keeps a known range.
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
    // A variable is worth a register if enough trips use it to outweigh spilling it around calls.
    let mut costs: FxHashMap<NodeId, f32> =
        plan.loops.heads().iter().map(|&head| (head, plan.frequency(head) / 4.0)).collect();
    for &node in plan.order() {
        if let (Step::Call(Callee::Traced(_) | Callee::Varying, _), Some(head)) =
            (&plan.nodes[node.index()].step, plan.loops.innermost(node))
        {
            *costs.entry(head).or_default() += 4.0 * plan.frequency(node);
        }
    }
    for (head, variables) in &mut uses {
        variables.retain(|(_, used)| {
            used.is_loaded && !used.is_exposed && used.frequency >= costs[head]
        });
        variables.sort_by(|(_, a), (_, b)| {
            b.is_written.cmp(&a.is_written).then(b.frequency.total_cmp(&a.frequency))
        });
        let mut counts = [0; 2];
        variables.retain(|(variable, _)| {
            let count = &mut counts
                [usize::from(plan.program.module().variables[variable.index()].mode == Mode::Real)];
            *count += 1;
            *count <= MAX_PINNED
        });
    }
    for _ in 0..MAX_ROUNDS {
        let builder = Builder::run(plan, uses, loop_facts);
        if builder.is_settled() {
            return Ok(builder.trace);
        }
        (uses, loop_facts) = (builder.pinned, builder.learned);
    }
    Err(CompileError::Declined("the kinds of the loop's values do not settle".into()))
}

impl<'a> Builder<'a> {
    fn run(plan: &'a Plan<'a>, pinned: Uses, loop_facts: FxHashMap<NodeId, LoopFacts>) -> Self {
        let mut builder = Self {
            plan,
            trace: Trace::default(),
            block: BlockId(0),
            state: State::default(),
            context: ContextId::ROOT,
            pc: plan.region.head.pc,
            current_loop: None,
            elsewhere: None,
            unrecorded: FxHashMap::default(),
            seen: Seen::default(),
            frequency: 0.0,
            ahead: 0,
            pinned,
            uses: Uses::default(),
            descents: Vec::new(),
            arrivals: vec![Vec::new(); plan.nodes.len()],
            heads: FxHashMap::default(),
            learned: loop_facts.clone(),
            loop_facts,
            facts: Facts::default(),
            origins: FxHashMap::default(),
            last_epoch: Epoch(0),
            entry_registers: Vec::new(),
        };
        builder.trace.is_callable = plan.is_entry();
        builder.block = builder.new_block();
        builder.enter();
        builder.arrive(plan.order()[0]);
        for &node in plan.order() {
            if builder.start(node) {
                builder.step(&plan.nodes[node.index()]);
            }
        }
        builder
    }

    fn note_use(&mut self, variable: VariableId, note: impl FnOnce(&mut Use)) {
        let Some(current_loop) = self.current_loop else { return };
        let variables = self.uses.entry(current_loop).or_default();
        let position =
            variables.iter().position(|(known, _)| *known == variable).unwrap_or_else(|| {
                variables.push((variable, Use::default()));
                variables.len() - 1
            });
        note(&mut variables[position].1);
    }

    fn pinned_here(&self) -> &[(VariableId, Use)] {
        self.current_loop
            .and_then(|current_loop| self.pinned.get(&current_loop))
            .map_or(&[], Vec::as_slice)
    }

    /// Whether the current loop defers the stores of `variable`.
    fn defers(&self, variable: VariableId) -> bool {
        self.pinned_here().iter().any(|(pinned, used)| *pinned == variable && used.is_written)
    }
}
