//! The paths recorded from one head, merged where position and inlined call stack agree.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::seen::Seen;
use super::templates::Templates;
use super::tuning::{MAX_GRAPH_SIZE, MAX_INLINE_DEPTH, SHORT_RECURSION, SMALL_UNIT};
use crate::bytecode::{Op, Pc, Size, Unit};
use crate::index_type;
use crate::runtime::{Program, Reference, UnitId};

index_type!(
    /// An inlined call stack within one graph.
    ContextId, "c"
);

impl ContextId {
    /// The frame in which the trace starts.
    pub const ROOT: Self = Self(0);
}

/// An `Enter` or `Loop` op: where a trace can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Head {
    pub unit: UnitId,
    pub pc: Pc,
}

impl Head {
    /// Whether it is a unit's `Enter`, so that traces can call its trace.
    pub fn is_entry(self) -> bool {
        self.pc == Pc(0)
    }
}

/// A frame on a recorded path.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    pub unit: UnitId,
    /// The frame and the instruction that called it. The root has none.
    pub caller: Option<(ContextId, Pc)>,
    /// How many inlined frames there are, up to and including this one.
    pub depth: u32,
}

/// How a trace makes a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Inlined(ContextId),
    /// By calling the trace that starts at this unit's `Enter`.
    Traced(UnitId),
    /// By calling the trace of whichever procedure is applied.
    Varying,
}

/// What a trace assumes of one parameter of its root frame. It is checked on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// Always this reference.
    Exact(Reference),
    /// Always a whole variable, or a whole incarnation of one, of this form.
    Shaped {
        size: Size,
        is_array: bool,
    },
    Any,
}

impl Binding {
    fn shape_of(program: &Program, reference: Reference) -> Self {
        let place = program.places()[reference.place()];
        if place.has_whole_at(reference.element()) {
            Self::Shaped { size: place.size, is_array: place.is_array }
        } else {
            Self::Any
        }
    }

    /// The strongest assumption that covers this one and a parameter that holds `bits`.
    pub fn widened(self, program: &Program, bits: u64) -> Self {
        let seen = Reference::from_bits(bits);
        match self {
            Self::Exact(known) if known == seen => self,
            Self::Exact(known) => Self::shape_of(program, known).widened(program, bits),
            Self::Shaped { .. } if self == Self::shape_of(program, seen) => self,
            Self::Shaped { .. } | Self::Any => Self::Any,
        }
    }
}

/// Every fork and call seen from one head. With the bytecode, it is all that a trace is built from.
#[derive(Debug)]
pub struct TraceGraph {
    pub head: Head,
    /// The code of the root frame that belongs to the loop. A path that goes outside has left it.
    pub extent: RangeInclusive<Pc>,
    pub bindings: Vec<Binding>,
    pub templates: Templates,
    pub(super) contexts: Vec<Context>,
    pub(super) calls: FxHashMap<(ContextId, Pc), Callee>,
    /// The size beyond which only small units are inlined.
    inlining: usize,
    /// How often each edge out of a fork was taken while recording.
    pub(super) edges: FxHashMap<(ContextId, Pc, Pc), u32>,
    pub(super) seen: FxHashMap<(ContextId, Pc), Seen>,
    /// How often what is known of a call or of what an op has seen has changed.
    revisions: usize,
    /// Whether the procedures that `Apply` calls keep being replaced, so that none is relied on.
    pub(super) distrusts_procedures: bool,
    /// The size that each inner graph had when it was last copied in.
    grafts: FxHashMap<(ContextId, Head), usize>,
}

impl TraceGraph {
    pub(super) fn new(head: Head, unit: &Unit, bindings: Vec<Binding>, inlining: usize) -> Self {
        Self {
            head,
            extent: head.pc..=last_of_loop(unit, head.pc),
            bindings,
            templates: Templates::default(),
            contexts: vec![Context { unit: head.unit, caller: None, depth: 0 }],
            calls: FxHashMap::default(),
            inlining,
            edges: FxHashMap::default(),
            seen: FxHashMap::default(),
            revisions: 0,
            distrusts_procedures: false,
            grafts: FxHashMap::default(),
        }
    }

    pub(super) fn without_paths(&self) -> Self {
        let (calls, edges, seen, grafts) = Default::default();
        let contexts = self.contexts[..1].into();
        Self {
            extent: self.extent.clone(),
            bindings: self.bindings.clone(),
            templates: Templates::default(),
            contexts,
            calls,
            edges,
            seen,
            grafts,
            ..*self
        }
    }

    /// Callers come before those they call.
    pub fn contexts(&self) -> &[Context] {
        &self.contexts
    }

    pub fn context(&self, id: ContextId) -> Context {
        self.contexts[id.index()]
    }

    /// How the call at `pc` is made, if a path went through it.
    pub fn callee(&self, context: ContextId, pc: Pc) -> Option<Callee> {
        self.calls.get(&(context, pc)).copied()
    }

    /// The units whose own traces this one calls.
    pub fn traced_callees(&self) -> impl Iterator<Item = UnitId> {
        self.calls
            .values()
            .filter_map(|callee| if let Callee::Traced(unit) = callee { Some(*unit) } else { None })
    }

    pub(super) fn calls_traces(&self) -> bool {
        self.calls.values().any(|callee| !matches!(callee, Callee::Inlined(_)))
    }

    /// The units that the trace runs, or calls by name.
    pub(super) fn units(&self) -> impl Iterator<Item = UnitId> {
        self.contexts.iter().map(|context| context.unit).chain(self.traced_callees())
    }

    /// What the op at `pc` has met.
    pub fn seen(&self, context: ContextId, pc: Pc) -> Seen {
        self.seen.get(&(context, pc)).copied().unwrap_or_default()
    }

    pub(super) fn add_seen(&mut self, context: ContextId, pc: Pc, seen: Seen) {
        let known = self.seen(context, pc);
        if known | seen != known && !self.is_full() {
            self.seen.insert((context, pc), known | seen);
            self.revisions += 1;
        }
    }

    /// How often the fork at `from` was seen to go to `to`.
    pub fn taken(&self, context: ContextId, from: Pc, to: Pc) -> u32 {
        self.edges.get(&(context, from, to)).copied().unwrap_or(0)
    }

    /// Whether the position is part of the loop.
    pub fn contains(&self, context: ContextId, pc: Pc) -> bool {
        context != ContextId::ROOT || self.extent.contains(&pc)
    }

    pub(super) fn size(&self) -> usize {
        self.edges.len() + self.calls.len() + self.revisions + self.templates.revisions()
    }

    pub(super) fn is_full(&self) -> bool {
        self.size() >= MAX_GRAPH_SIZE
    }

    pub(super) fn add_edge(&mut self, context: ContextId, from: Pc, to: Pc, times: u32) {
        if !self.is_full() {
            let taken = self.edges.entry((context, from, to)).or_default();
            *taken = taken.saturating_add(times);
        }
    }

    /// How a call is made, decided now if it is new; or `None` if the graph has no room for it.
    pub(super) fn add_call(
        &mut self,
        context: ContextId,
        pc: Pc,
        unit: UnitId,
        program: &Program,
    ) -> Option<Callee> {
        let (known, call) = (
            self.callee(context, pc),
            &program.unit(self.context(context).unit).unit.code[pc.index()],
        );
        let is_varying = match known {
            Some(Callee::Inlined(inlined)) => self.context(inlined).unit != unit,
            Some(Callee::Traced(traced)) => traced != unit,
            Some(Callee::Varying) => true,
            None if self.is_full() => return None,
            None => self.distrusts_procedures,
        };
        if is_varying && matches!(call, Op::Apply { .. }) {
            self.vary(context, pc);
            return Some(Callee::Varying);
        }
        if known.is_some() {
            return known;
        }
        let callers = std::iter::successors(Some(context), |&id| Some(self.context(id).caller?.0));
        let copies = callers.filter(|&id| self.context(id).unit == unit).count();
        let (code, depth) = (&program.unit(unit).unit.code, self.context(context).depth + 1);
        let is_deeply_recursive = copies >= if code.len() <= SHORT_RECURSION { 3 } else { 2 };
        let is_small = code.len() <= SMALL_UNIT
            && !code.iter().any(|op| matches!(op, Op::Call { .. } | Op::Apply { .. }));
        let callee = if is_small
            || (!is_deeply_recursive && depth <= MAX_INLINE_DEPTH && self.size() < self.inlining)
        {
            Callee::Inlined(ContextId::push(
                &mut self.contexts,
                Context { unit, caller: Some((context, pc)), depth },
            ))
        } else {
            Callee::Traced(unit)
        };
        self.calls.insert((context, pc), callee);
        Some(callee)
    }

    fn vary(&mut self, context: ContextId, pc: Pc) {
        self.revisions +=
            usize::from(self.calls.insert((context, pc), Callee::Varying) != Some(Callee::Varying));
    }

    /// Copies in the paths of an inner loop or callee whose root frame is `at`.
    pub(super) fn graft(&mut self, at: ContextId, inner: &TraceGraph, program: &Program) {
        if self.grafts.insert((at, inner.head), inner.size()) == Some(inner.size()) {
            return;
        }
        self.templates.merge(&inner.templates);
        let mut mapped: Vec<Option<ContextId>> = Vec::with_capacity(inner.contexts.len());
        for context in &inner.contexts {
            let callee = match context.caller {
                None => Some(Callee::Inlined(at)),
                Some((caller, pc)) => mapped[caller.index()]
                    .filter(|_| inner.callee(caller, pc) != Some(Callee::Varying))
                    .and_then(|caller| self.add_call(caller, pc, context.unit, program)),
            };
            mapped.push(if let Some(Callee::Inlined(context)) = callee {
                Some(context)
            } else {
                None
            });
        }
        for (&(context, pc), &callee) in &inner.calls {
            match (mapped[context.index()].filter(|_| !self.is_full()), callee) {
                (Some(context), Callee::Traced(_)) => {
                    self.calls.entry((context, pc)).or_insert(callee);
                }
                (Some(context), Callee::Varying) => self.vary(context, pc),
                _ => {}
            }
        }
        for (&(context, pc), &seen) in &inner.seen {
            if let Some(context) = mapped[context.index()] {
                self.add_seen(context, pc, seen);
            }
        }
        for (&(context, from, to), &times) in &inner.edges {
            if let Some(context) = mapped[context.index()] {
                self.add_edge(context, from, to, times);
            }
        }
    }
}

/// The last instruction that jumps back into the code from `head` on; for `Enter`, the unit's last.
fn last_of_loop(unit: &Unit, head: Pc) -> Pc {
    unit.pcs().skip(head.index()).fold(head, |last, pc| {
        let comes_back =
            || unit.jump_targets(pc).iter().any(|target| (head..=last).contains(target));
        if head == Pc(0) || comes_back() { pc } else { last }
    })
}
