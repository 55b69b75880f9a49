//! Follows the interpreter and adds the path that it takes to a graph.

use super::graph::{Callee, ContextId, TraceGraph};
use super::seen::Seen;
use crate::bytecode::{Pc, VariableId};
use crate::runtime::{Observer, Program, UnitId};
use crate::semantics::part::Template;

pub(super) struct Recorder<'a> {
    pub graph: &'a mut TraceGraph,
    /// The frame that the interpreter is in, or that made the call being passed over.
    pub context: ContextId,
    /// How many frames deep the interpreter is in a call that is not inlined.
    hidden: usize,
    pub forks: u32,
    /// The procedures met at calls that have had several. Each needs a trace of its own.
    pub applied: Vec<UnitId>,
    /// Whether the path has gone outside the loop.
    left: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(graph: &'a mut TraceGraph, context: ContextId) -> Self {
        Self { graph, context, hidden: 0, forks: 0, applied: Vec::new(), left: false }
    }

    /// Whether what runs now belongs to another trace.
    pub fn is_passing_over(&self) -> bool {
        self.hidden > 0
    }

    /// Notes that the path has reached `pc`, and says whether it is still inside the loop.
    pub fn reached(&mut self, pc: Pc) -> bool {
        self.left |= !self.is_passing_over() && !self.graph.contains(self.context, pc);
        !self.left
    }
}

impl Observer for Recorder<'_> {
    const PAUSES_AT_LOOPS: bool = true;

    fn forked(&mut self, from: Pc, to: Pc) {
        self.forks += 1;
        if self.reached(from) && self.reached(to) && !self.is_passing_over() {
            self.graph.add_edge(self.context, from, to, 1);
        }
    }

    fn saw(&mut self, at: Pc, seen: Seen) {
        if self.reached(at) && !self.is_passing_over() {
            self.graph.add_seen(self.context, at, seen);
        }
    }

    fn used_template(&mut self, at: Pc, variable: VariableId, template: Template) {
        if self.reached(at) && !self.is_passing_over() {
            self.graph.templates.see(variable, template);
        }
    }

    fn called(&mut self, at: Pc, callee: UnitId, program: &Program) -> bool {
        self.forks += 1;
        if self.is_passing_over() {
            self.hidden += 1;
        } else if self.reached(at) {
            match self.graph.add_call(self.context, at, callee, program) {
                Some(Callee::Inlined(context)) => self.context = context,
                Some(Callee::Traced(_)) => self.hidden = 1,
                Some(Callee::Varying) => {
                    self.hidden = 1;
                    self.applied.push(callee);
                }
                None => self.left = true,
            }
        }
        !self.left
    }

    fn returned(&mut self) -> bool {
        match self.graph.context(self.context).caller {
            _ if self.is_passing_over() => self.hidden -= 1,
            Some((caller, _)) => self.context = caller,
            None => self.left = true,
        }
        !self.left
    }
}
