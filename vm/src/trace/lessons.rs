//! What one run's JIT has learned, in a form that a later run of the same module can start from.
//!
//! Recorded paths are not trusted. They only choose which checked cases get compiled, so it is
//! enough that they name real code and real calls.

use bincode::{Decode, Encode};

use super::backend::Request;
use super::cache::{Basis, Hot, Status};
use super::graph::{Binding, Callee, Context, ContextId, Head, TraceGraph};
use super::seen::Seen;
use super::tracer::Tracer;
use super::tuning::{MAX_GRAPH_SIZE, MAX_INLINE_DEPTH};
use crate::bytecode::{Class, Op, Pc, Size, VariableId};
use crate::container::{self, FileError};
use crate::runtime::{Program, Reference, State, UnitId};
use crate::semantics::part::Template;

/// One trace.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Lesson {
    pub paths: Vec<u8>,
    /// Its native code, or nothing. Only a back end that trusts its lessons reads this.
    pub image: Vec<u8>,
}

#[derive(Encode, Decode)]
enum StoredBinding {
    Exact(u64),
    Shaped(Size, bool),
    Any,
}

#[derive(Encode, Decode, PartialEq, Eq, PartialOrd, Ord)]
enum StoredCall {
    Traced(u32),
    Varying,
}

/// A context's number, and an instruction of its unit.
type Spot = (u32, Pc);

#[derive(Encode, Decode)]
struct Paths {
    head: (u32, Pc),
    bindings: Vec<StoredBinding>,
    /// For each context but the root: its call and its unit. One of `calls` may have taken its place.
    inlined: Vec<(Spot, u32)>,
    calls: Vec<(Spot, StoredCall)>,
    edges: Vec<(Spot, Pc, u32)>,
    seen: Vec<(Spot, u32)>,
    templates: Vec<(VariableId, u64, u32)>,
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort();
    items
}

impl Paths {
    fn of(graph: &TraceGraph) -> Self {
        let binding = |&binding: &Binding| match binding {
            Binding::Exact(reference) => StoredBinding::Exact(reference.bits()),
            Binding::Shaped { size, is_array } => StoredBinding::Shaped(size, is_array),
            Binding::Any => StoredBinding::Any,
        };
        let call = |(&(context, pc), &callee): (&(ContextId, Pc), &Callee)| match callee {
            Callee::Inlined(_) => None,
            Callee::Traced(unit) => Some(((context.0, pc), StoredCall::Traced(unit.0))),
            Callee::Varying => Some(((context.0, pc), StoredCall::Varying)),
        };
        let inlined =
            |context: &Context| context.caller.map(|(caller, pc)| ((caller.0, pc), context.unit.0));
        Self {
            head: (graph.head.unit.0, graph.head.pc),
            bindings: graph.bindings.iter().map(binding).collect(),
            inlined: graph.contexts.iter().filter_map(inlined).collect(),
            calls: sorted(graph.calls.iter().filter_map(call)),
            edges: sorted(
                graph
                    .edges
                    .iter()
                    .map(|(&(context, from, to), &times)| ((context.0, from), to, times)),
            ),
            seen: sorted(graph.seen.iter().map(|(&(context, pc), seen)| ((context.0, pc), seen.0))),
            templates: graph
                .templates
                .0
                .iter()
                .map(|(&variable, &(template, changes))| (variable, template.0, changes))
                .collect(),
        }
    }

    /// `None` unless they fit the program.
    fn graph(self, program: &Program, inlining: usize) -> Option<TraceGraph> {
        let unit = |number: u32| Some(UnitId(number)).filter(|&unit| program.is_original(unit));
        let head = Head { unit: unit(self.head.0)?, pc: self.head.1 };
        let root = &program.unit(head.unit).unit;
        let classes = root.signature().parameters;
        let parts = self.inlined.len() + self.calls.len() + self.edges.len();
        if !matches!(root.code.get(head.pc.index())?, Op::Enter {} | Op::Loop {})
            || classes.len() != self.bindings.len()
            || parts > 2 * MAX_GRAPH_SIZE
        {
            return None;
        }
        let binding = |(binding, class): (StoredBinding, Class)| match (binding, class) {
            (StoredBinding::Any, _) => Some(Binding::Any),
            (StoredBinding::Shaped(size, is_array), Class::Reference) => {
                Some(Binding::Shaped { size, is_array })
            }
            (StoredBinding::Exact(bits), Class::Reference) => {
                let reference = Reference::from_bits(bits);
                program.places().get(reference.place()).map(|_| Binding::Exact(reference))
            }
            _ => None,
        };
        let bindings =
            self.bindings.into_iter().zip(classes).map(binding).collect::<Option<_>>()?;
        let mut graph = TraceGraph::new(head, root, bindings, inlining);

        // Whether the op there can call that unit, or with `None` any procedure.
        let can_call = |graph: &TraceGraph, (context, pc): Spot, callee: Option<UnitId>| {
            let caller = &program.unit(graph.contexts.get(context as usize)?.unit).unit;
            let fits = match (*caller.code.get(pc.index())?, callee) {
                (Op::Call { callee: link, .. }, Some(callee)) => program.linked(link) == callee,
                (Op::Apply { arguments, .. }, Some(callee)) => {
                    let callee = &program.unit(callee).unit;
                    callee.is_procedure()
                        && callee.parameters.len() == caller.lists[arguments.index()].len()
                }
                (op, _) => matches!(op, Op::Apply { .. }),
            };
            fits.then_some((ContextId(context), pc))
        };
        for (call, callee) in self.inlined {
            let call = can_call(&graph, call, Some(unit(callee)?))?;
            let depth = Some(graph.context(call.0).depth + 1)
                .filter(|&depth| depth <= MAX_INLINE_DEPTH + 1)?;
            let context = ContextId::push(
                &mut graph.contexts,
                Context { unit: UnitId(callee), caller: Some(call), depth },
            );
            graph.calls.insert(call, Callee::Inlined(context));
        }
        for (call, callee) in self.calls {
            let callee =
                if let StoredCall::Traced(callee) = callee { Some(unit(callee)?) } else { None };
            graph.calls.insert(
                can_call(&graph, call, callee)?,
                callee.map_or(Callee::Varying, Callee::Traced),
            );
        }
        let context =
            |number: u32| Some(ContextId(number)).filter(|id| id.index() < graph.contexts.len());
        let edges = self
            .edges
            .into_iter()
            .map(|((number, from), to, times)| Some(((context(number)?, from, to), times)));
        let seen = self
            .seen
            .into_iter()
            .map(|((number, pc), seen)| Some(((context(number)?, pc), Seen(seen))));
        (graph.edges, graph.seen) = (edges.collect::<Option<_>>()?, seen.collect::<Option<_>>()?);
        for (variable, template, changes) in self.templates {
            let declared = program.module().variables.get(variable.index())?;
            (declared.length.is_none() && !declared.is_stacked && declared.size <= Size::REGISTER)
                .then_some(())?;
            graph.templates.0.insert(variable, (Template(template), changes));
        }
        Some(graph)
    }
}

impl Tracer {
    /// The traces of the code that the module started with. Each is compiled again, with all that is known of it.
    pub(crate) fn lessons(&mut self, program: &Program) -> Vec<Lesson> {
        let graphs = self.cache.0.values().filter_map(|status| {
            if let Status::Hot(hot) = status { Some(&hot.graph) } else { None }
        });
        let mut graphs: Vec<&TraceGraph> =
            graphs.filter(|graph| graph.units().all(|unit| program.is_original(unit))).collect();
        graphs.sort_by_key(|graph| (graph.head.unit, graph.head.pc));
        let lesson = |graph| Lesson {
            paths: container::encode(Paths::of(graph)),
            image: self
                .backend
                .image(&Request {
                    program,
                    graph,
                    dump: false,
                    marked_as: None,
                    forces_exits: false,
                })
                .unwrap_or_default(),
        };
        graphs.into_iter().map(lesson).collect()
    }

    /// Starts on a trace for each lesson, before the first op has run.
    pub(crate) fn study(&mut self, lessons: &[Lesson], state: &mut State) -> Result<(), FileError> {
        for Lesson { paths, image } in lessons {
            let graph =
                container::decode::<Paths>(paths)?.graph(state.program(), self.tuning.inlining);
            let mut hot = Hot::new(
                graph.ok_or(FileError::damaged("its recorded paths do not fit its program"))?,
            );
            let (head, request) = (
                hot.graph.head,
                Request {
                    program: state.program(),
                    graph: &hot.graph,
                    dump: false,
                    marked_as: None,
                    forces_exits: false,
                },
            );
            let restored =
                state.probe().is_none().then(|| self.backend.restore(&request, image)).flatten();
            let needs_compiling =
                restored.map(|compiled| hot.install(compiled, Basis::of(&hot.graph, 0))).is_none();
            self.cache.0.insert(head, Status::Hot(Box::new(hot)));
            if needs_compiling {
                self.compile(head, state, true);
            }
        }
        Ok(())
    }
}
