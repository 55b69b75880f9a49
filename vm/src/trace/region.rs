//! What one trace is made from: the recorded paths from a head, through the calls that it inlines.
//! Whatever has not been recorded is an exit.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::rc::Rc;

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;

use super::assumptions::{Assumed, Global, HoistingLimit, Visibility};
use super::exits::{Exit, ExitKind};
use super::inlining::{Callee, Context, ContextId, Inlining};
use super::profile::{Binding, OpProfile, Profiles, Target};
use super::seen::Seen;
use super::summary::Summary;
use super::templates::Templates;
use super::tuning::Tuning;
use crate::bytecode::{CellId, Effect, Op, Operand, Pc, family};
use crate::index_type;
use crate::runtime::{Goal, Landing, Program, UnitId};

/// The most ops in one trace, which keeps a compilation to tenths of a second.
pub const MAX_OPS: usize = 24_000;
/// A call with more arguments than this is left to the interpreter.
pub const MAX_ARGUMENTS: usize = 64;
/// An op is copied for each set of bindings under which it runs, up to this many times.
const MAX_SCOPE_COPIES: u8 = 8;

/// An `Enter` or `Loop` op: where a trace can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Head {
    pub unit: UnitId,
    pub pc: Pc,
}

impl Head {
    pub fn entry_of(unit: UnitId) -> Self {
        Self { unit, pc: Pc(0) }
    }

    /// Whether this is a unit's `Enter`, so that its trace takes arguments and returns a result.
    pub fn is_entry(self) -> bool {
        self.pc == Pc(0)
    }

    /// The ops that belong to this head: the whole unit, or the loop up to the last jump back into it.
    pub(super) fn extent(self, program: &Program) -> RangeInclusive<Pc> {
        let loaded = program.unit(self.unit);
        if self.is_entry() {
            return self.pc..=Pc::at(loaded.unit.code.len() - 1);
        }
        let later = &loaded.back_edges()
            [loaded.back_edges().partition_point(|&(from, _)| from < self.pc)..];
        let reach =
            |last, &(from, to): &(Pc, Pc)| if (self.pc..=last).contains(&to) { from } else { last };
        self.pc..=later.iter().fold(self.pc, reach)
    }
}

index_type!(
    /// One op in one inlined frame. Copying can give an op several.
    NodeId, "n"
);

/// Where control goes next: to another node of the trace, or to an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Node(NodeId),
    /// An exit on an edge of a branch resumes at the branch, so the interpreter runs the branch again.
    Exit(Exit),
}

/// What follows an op.
#[derive(Clone, Debug)]
pub enum Step {
    /// The op runs, and control goes to this successor. For an inlined return, that is in the caller.
    Then(Next),
    /// A call. The successor is the callee's first op if the call is inlined, and otherwise the op after the call.
    Call(Callee, Next),
    /// The op leaves inlined calls and blocks that the trace has opened.
    Escape(Landing, Next),
    /// The trace returns to its caller.
    Return,
    /// The trace exits without running the op.
    Stop(ExitKind),
    Fork {
        taken: Next,
        not_taken: Next,
    },
    Switch {
        cases: Vec<Next>,
        default: Next,
    },
}

#[derive(Clone, Debug)]
pub struct Node {
    pub context: ContextId,
    pub pc: Pc,
    pub step: Step,
    pub seen: Seen,
    /// How often the op was recorded, and in `taken` how often it jumped.
    pub runs: u32,
    pub taken: u32,
}

pub struct Region {
    pub head: Head,
    /// The root frame and the inlined frames. A caller comes before its callees.
    pub contexts: Vec<Context>,
    /// The first node is the head.
    pub nodes: Vec<Node>,
    /// The loops at which the interpreter can also enter a procedure's trace, as in on-stack
    /// replacement. If there are any, the head's step is a switch with a case for each.
    pub osr_entries: Vec<Pc>,
    pub bindings: Vec<Binding>,
    /// Whether other traces may call it.
    pub is_callable: bool,
    /// Whether the trace calls other traces. `callees` has the units that it is known to call.
    pub has_calls: bool,
    pub(super) callees: BTreeSet<UnitId>,
    /// The cells that the trace uses without having bound them. `bound_cells` has the cells that it binds.
    pub free_cells: BTreeMap<CellId, Visibility>,
    pub(super) bound_cells: BTreeSet<CellId>,
    pub(super) reads: BTreeSet<Global>,
    pub(super) writes: BTreeSet<Global>,
    /// The globals that receive the result of an op with side effects, which the interpreter cannot repeat.
    pub(super) results: BTreeSet<Global>,
    /// The first op that was left out because the trace had reached a size limit.
    pub(super) cut_at: Option<Head>,

    /// This field and the following ones are filled in once all the regions compiled together are known.
    pub assumed: Assumed,
    pub templates: Templates,
    pub hoisting_limits: FxHashMap<Head, HoistingLimit>,
    pub summaries: FxHashMap<UnitId, Rc<Summary>>,
}

impl Region {
    /// Builds the region that starts at `head`. Returns `None` if the head has never been recorded.
    pub(super) fn form(
        head: Head,
        hot_loops: &[Pc],
        program: &Program,
        profiles: &Profiles,
        tuning: &Tuning,
    ) -> Option<Self> {
        let root =
            profiles.own.get(&head.unit).copied().filter(|&id| profiles[id].runs(head.pc) > 0)?;
        let extent = head.extent(program);
        let Inlining { contexts, calls, .. } =
            Inlining::choose(program, profiles, (head, root), extent.clone(), tuning);
        let (
            nodes,
            callees,
            free_cells,
            bound_cells,
            reads,
            writes,
            results,
            assumed,
            templates,
            summaries,
        ) = Default::default();
        let bindings = profiles[root].bindings.clone();
        let region = Self {
            head,
            contexts,
            nodes,
            osr_entries: Vec::new(),
            bindings,
            is_callable: head.is_entry(),
            has_calls: false,
            callees,
            free_cells,
            bound_cells,
            reads,
            writes,
            results,
            cut_at: None,
            hoisting_limits: FxHashMap::default(),
            assumed,
            templates,
            summaries,
        };
        let (numbers, copies, scopes_of, scopes) = Default::default();
        let mut walk =
            Walk { program, profiles, extent, calls, region, numbers, copies, scopes_of, scopes };
        walk.reach(ContextId::ROOT, head.pc, None);
        for node in 0.. {
            let Some(&Node { context, pc, .. }) = walk.region.nodes.get(node) else { break };
            walk.region.nodes[node].step = walk.step(context, pc, walk.scopes_of[node]);
        }
        walk.add_ways_in(hot_loops);
        Some(walk.region)
    }

    pub fn context(&self, id: ContextId) -> Context {
        self.contexts[id.index()]
    }
}

index_type!(
    /// The innermost entry of a stack of blocks and bindings that the trace has made.
    ScopeId, "scope"
);

/// An entry of the scope stack: the cell that it binds, or `None` if it opens a block, and then the entry below it.
type ScopeLink = (Option<CellId>, Option<ScopeId>);

#[derive(Default)]
struct Scopes {
    all: Vec<ScopeLink>,
    numbers: FxHashMap<ScopeLink, ScopeId>,
}

impl Scopes {
    fn push(&mut self, scope: ScopeLink) -> Option<ScopeId> {
        Some(*self.numbers.entry(scope).or_insert_with(|| ScopeId::push(&mut self.all, scope)))
    }

    /// The entries from `top` downwards, innermost first.
    fn from(&self, top: Option<ScopeId>) -> impl Iterator<Item = ScopeLink> {
        let at = |id: Option<ScopeId>| id.map(|id| self.all[id.index()]);
        std::iter::successors(at(top), move |&(_, below)| at(below))
    }
}

struct Walk<'a> {
    program: &'a Program,
    profiles: &'a Profiles,
    extent: RangeInclusive<Pc>,
    calls: FxHashMap<(ContextId, Pc), Callee>,
    region: Region,
    /// The node for each op and scope stack. Paths merge only where they have made the same bindings.
    numbers: FxHashMap<(ContextId, Pc, Option<ScopeId>), NodeId>,
    copies: FxHashMap<(ContextId, Pc), u8>,
    scopes_of: Vec<Option<ScopeId>>,
    scopes: Scopes,
}

impl Walk<'_> {
    fn site(&self, context: ContextId, pc: Pc) -> OpProfile {
        self.profiles[self.region.context(context).profile].sites[pc.index()]
    }

    /// Adds an OSR entry for each of `loops` that the procedure reaches with no block open.
    fn add_ways_in(&mut self, loops: &[Pc]) {
        let node_at =
            |&pc: &Pc| Some((pc, Next::Node(*self.numbers.get(&(ContextId::ROOT, pc, None))?)));
        let (osr_entries, cases): (Vec<Pc>, Vec<Next>) = loops.iter().filter_map(node_at).unzip();
        if let Step::Then(default) = self.region.nodes[0].step
            && !osr_entries.is_empty()
        {
            (self.region.osr_entries, self.region.nodes[0].step) =
                (osr_entries, Step::Switch { cases, default });
        }
    }

    fn is_inside(&self, context: ContextId, pc: Pc) -> bool {
        context != ContextId::ROOT || self.extent.contains(&pc)
    }

    /// Returns the node for a position, creating it if necessary, or an exit if the position is not
    /// part of the trace.
    fn reach(&mut self, context: ContextId, pc: Pc, scope: Option<ScopeId>) -> Next {
        if let Some(&node) = self.numbers.get(&(context, pc, scope)) {
            return Next::Node(node);
        }
        let OpProfile { runs, taken, seen } = self.site(context, pc);
        let exit = |kind| Next::Exit(Exit { kind, context, pc });
        if !self.is_inside(context, pc) {
            return exit(ExitKind::End);
        } else if runs == 0 {
            return exit(ExitKind::Unrecorded);
        }
        let copies = self.copies.entry((context, pc)).or_default();
        if *copies == MAX_SCOPE_COPIES || self.region.nodes.len() == MAX_OPS {
            self.region
                .cut_at
                .get_or_insert(Head { unit: self.region.contexts[context.index()].unit, pc });
            return exit(ExitKind::End);
        }
        *copies += 1;
        let node = Node { context, pc, step: Step::Stop(ExitKind::End), seen, runs, taken };
        let node = NodeId::push(&mut self.region.nodes, node);
        self.numbers.insert((context, pc, scope), node);
        self.scopes_of.push(scope);
        Next::Node(node)
    }

    /// Follows an edge of the branch at `pc`. An edge that has not been recorded becomes an exit.
    fn follow(
        &mut self,
        (context, pc): (ContextId, Pc),
        to: Pc,
        is_recorded: bool,
        scope: Option<ScopeId>,
    ) -> Next {
        match is_recorded || !self.is_inside(context, to) {
            false => Next::Exit(Exit { kind: ExitKind::Unrecorded, context, pc }),
            true => match self.reach(context, to, scope) {
                Next::Exit(exit) => Next::Exit(Exit { pc, ..exit }),
                node => node,
            },
        }
    }

    fn see_globals(&mut self, context: ContextId, pc: Pc, scope: Option<ScopeId>) {
        let unit = &self.program.unit(self.region.context(context).unit).unit;
        let (op, links) = (unit.code[pc.index()], self.site(context, pc).seen.links());
        let mut see = |global: Global, visibility: Visibility| {
            let region = &mut self.region;
            let globals =
                if visibility == Visibility::Read { &mut region.reads } else { &mut region.writes };
            globals.insert(global);
            if let Global::Cell(cell) = global
                && self.scopes.from(scope).all(|(bound, _)| bound != Some(cell))
            {
                let known = region.free_cells.entry(cell).or_insert(visibility);
                *known = visibility.max(*known);
            }
        };
        unit.for_each_operand(pc, |role, operand: Operand| {
            let visibility = if role.writes() { Visibility::Written } else { Visibility::Read };
            Global::of(operand).into_iter().for_each(|global| see(global, visibility));
        });
        let is_repeatable =
            matches!(op.info().effect, Effect::Pure | Effect::Checked | Effect::Reads);
        match op {
            Op::Share { cell, .. } if links == Some(1..=1) => {
                see(Global::Cell(cell), Visibility::Read)
            }
            Op::EscapeToLabel { cell } => see(Global::Cell(cell), Visibility::Read),
            Op::Share { cell, .. } => see(Global::Cell(cell), Visibility::PointedTo),
            Op::Bind { cell, .. } if scope.is_none() => {
                see(Global::Cell(cell), Visibility::Written)
            }
            Op::Bind { cell, .. } => {
                self.region.writes.insert(Global::Cell(cell));
                self.region.bound_cells.insert(cell);
            }
            _ => {}
        }
        self.region.results.extend(op.output().and_then(Global::of).filter(|_| !is_repeatable));
    }

    fn call(
        &mut self,
        context: ContextId,
        pc: Pc,
        arguments: usize,
        scope: Option<ScopeId>,
    ) -> Step {
        let callee = match self.calls.get(&(context, pc)) {
            Some(&Callee::Inlined(callee)) => {
                return Step::Call(Callee::Inlined(callee), self.reach(callee, Pc(0), scope));
            }
            Some(_) if arguments > MAX_ARGUMENTS => return Step::Stop(ExitKind::Guard),
            Some(&callee) => callee,
            None => return Step::Stop(ExitKind::Unrecorded),
        };
        self.region.has_calls = true;
        match (callee, self.profiles[self.region.context(context).profile].target(pc)) {
            (Callee::Traced(unit), _) => _ = self.region.callees.insert(unit),
            (_, Some(Target::Several(units))) => self
                .region
                .callees
                .extend(units.iter().filter(|&&unit| self.program.is_procedure(unit, arguments))),
            _ => {}
        }
        Step::Call(callee, self.reach(context, pc.next(), scope))
    }

    /// `None` if the escape leaves a frame or a block that was there before the trace.
    fn escape(
        &mut self,
        here: (ContextId, Pc),
        goal: Goal,
        scope: Option<ScopeId>,
    ) -> Option<Step> {
        let (program, region) = (self.program, &self.region);
        let mut frames = std::iter::successors(Some(here), |&(at, _)| region.context(at).caller);
        let landing =
            goal.find(program, frames.clone().map(|(at, pc)| (region.context(at).unit, pc)))?;
        let (context, _) = frames.nth(landing.frames_dropped)?;
        let mut block_starts = self.scopes.from(scope).filter(|(bound, _)| bound.is_none());
        let scope = match landing.blocks_closed.checked_sub(1) {
            Some(outermost) => block_starts.nth(outermost)?.1,
            None => scope,
        };
        drop(block_starts);
        Some(Step::Escape(landing, self.reach(context, landing.pc, scope)))
    }

    fn step(&mut self, context: ContextId, pc: Pc, scope: Option<ScopeId>) -> Step {
        self.see_globals(context, pc, scope);
        let Context { unit, profile, caller, .. } = self.region.context(context);
        let (loaded, here) = (self.program.unit(unit), (context, pc));
        let (unit, OpProfile { runs, taken, .. }) = (&loaded.unit, self.site(context, pc));
        let is_entry = self.region.head.is_entry();
        let (next, scope) = match unit.code[pc.index()] {
            Op::Jump { target } => (target, scope),
            Op::BranchReplaced { target } if loaded.is_replaced => (target, scope),
            Op::Branch { target, .. }
            | Op::BranchReal { target, .. }
            | Op::Match { target, .. }
            | Op::Unbox { target, .. } => {
                return Step::Fork {
                    not_taken: self.follow(here, pc.next(), runs > taken, scope),
                    taken: self.follow(here, target, taken > 0, scope),
                };
            }
            Op::Switch { table, .. } => {
                let recorded = &self.profiles[profile].cases;
                let mut case =
                    |to| self.follow(here, to, recorded.binary_search(&(pc, to)).is_ok(), scope);
                let cases = unit.tables[table.index()].iter().map(|&to| case(to)).collect();
                return Step::Switch { cases, default: case(pc.next()) };
            }
            Op::Call { arguments, .. } | Op::Apply { arguments, .. } => {
                return self.call(context, pc, unit.lists[arguments.index()].len(), scope);
            }
            Op::Return { .. } => {
                return match caller {
                    Some((caller, call)) => Step::Then(self.reach(caller, call.next(), scope)),
                    None if is_entry && scope.is_none() => Step::Return,
                    None => Step::Stop(ExitKind::End),
                };
            }
            Op::Escape { key: Operand::Const(key) } => {
                let step = self.escape(here, Goal::Entry(key), scope);
                return step.unwrap_or(Step::Stop(ExitKind::Guard));
            }
            // If the trace has not bound the cell, it guards that the block just outside the trace has.
            Op::EscapeToLabel { cell } => {
                let inside = self.scopes.from(scope).take_while(|&(bound, _)| bound != Some(cell));
                let blocks_inside = inside.filter(|(bound, _)| bound.is_none()).count();
                let step = self.escape(here, Goal::Label { cell, key: None, blocks_inside }, scope);
                return step.unwrap_or(Step::Stop(ExitKind::Guard));
            }
            Op::Open {} => (pc.next(), self.scopes.push((None, scope))),
            // The innermost block may have been opened by a calling trace, in which case the VM has no record of it.
            Op::Bind { .. } if scope.is_none() && is_entry => {
                return Step::Stop(ExitKind::Guard);
            }
            Op::Bind { cell, .. } if scope.is_some() => {
                let is_new = self
                    .scopes
                    .from(scope)
                    .map_while(|(bound, _)| bound)
                    .all(|bound| bound != cell);
                (pc.next(), if is_new { self.scopes.push((Some(cell), scope)) } else { scope })
            }
            Op::Close {} => match self.scopes.from(scope).find(|(bound, _)| bound.is_none()) {
                Some((_, below)) => (pc.next(), below),
                None => return Step::Stop(ExitKind::End),
            },
            Op::Fail { .. }
            | Op::Ask { .. }
            | Op::Suspend {}
            | Op::Retry {}
            | Op::Supply { .. }
            | Op::Depth { .. }
            | Op::Escape { .. }
            | Op::Unwind { .. } => {
                return Step::Stop(ExitKind::Guard);
            }
            Op::Enter {}
            | Op::Loop {}
            | Op::BranchReplaced { .. }
            | Op::CallHost { .. }
            | Op::Counting { .. } => (pc.next(), scope),
            #[allow(unreachable_patterns, reason = "a few ops of these families have arms above")]
            family!(words | memory | values | blocks) => (pc.next(), scope),
        };
        Step::Then(self.reach(context, next, scope))
    }
}
