//! Follows the interpreter and adds the path that it takes to a graph.

use super::graph::{ContextId, TraceGraph};
use crate::bytecode::Pc;
use crate::runtime::{Observer, UnitId};

pub(super) struct Recorder<'a> {
    pub graph: &'a mut TraceGraph,
    /// The frame that the interpreter is in.
    pub context: ContextId,
    pub forks: u32,
    /// Whether the path has gone outside the loop.
    pub left: bool,
    /// Why a call was not followed.
    pub refusal: Option<&'static str>,
}

impl<'a> Recorder<'a> {
    pub fn new(graph: &'a mut TraceGraph, context: ContextId) -> Self {
        Self { graph, context, forks: 0, left: false, refusal: None }
    }

    /// Notes that the path has reached `pc`, and says whether it is still inside the loop.
    pub fn reached(&mut self, pc: Pc) -> bool {
        self.left |= !self.graph.contains(self.context, pc);
        !self.left
    }
}

impl Observer for Recorder<'_> {
    const PAUSES_AT_LOOPS: bool = true;

    fn forked(&mut self, from: Pc, to: Pc) {
        self.forks += 1;
        if self.reached(from) && self.reached(to) {
            self.graph.add_edge(self.context, from, to, 1);
        }
    }

    fn called(&mut self, at: Pc, callee: UnitId) -> bool {
        if !self.reached(at) {
            return false;
        }
        self.forks += 1;
        match self.graph.add_call(self.context, at, callee) {
            Ok(context) => self.context = context,
            Err(refusal) => self.refusal = Some(refusal),
        }
        self.refusal.is_none()
    }

    fn returned(&mut self) -> bool {
        match self.graph.context(self.context).caller {
            Some((caller, _)) => self.context = caller,
            None => self.left = true,
        }
        !self.left
    }
}
