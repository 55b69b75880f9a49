//! The monitor, LITTLE's tracing facility. It emits no code unless it is requested at compile time.

use lvm_vm::bytecode::{Boundary, Mode, Operand};
use rustc_hash::FxHashMap;

use super::Lowerer;
use crate::diagnostic::Code;
use crate::little::check::{Node, Typed, Var};
use crate::little::options::{Help, MonitorLevel};
use crate::little::syntax::ast::{Expr, Extractor, Ident, MonitorOption, Watch};
use crate::little::text::Name;
use crate::source::Span;

/// What the `TRACE` directives so far have asked for.
#[derive(Clone, Default)]
pub(super) struct Watching {
    entry: bool,
    pub flow: bool,
    stores: bool,
    /// Exceptions to `stores`.
    stores_by_name: FxHashMap<Name, bool>,
}

impl Watching {
    pub fn from_help(help: Help) -> Self {
        Self { entry: help.entry, flow: help.flow, stores: help.stores, ..Self::default() }
    }

    fn set(&mut self, watch: Watch, names: &[Ident], on: bool) {
        match watch {
            Watch::Entry => self.entry = on,
            Watch::Flow => self.flow = on,
            Watch::Stores if names.is_empty() => {
                (self.stores, self.stores_by_name) = (on, FxHashMap::default())
            }
            Watch::Stores => {
                self.stores_by_name.extend(names.iter().map(|ident| (ident.name.clone(), on)))
            }
            // Subscripts are always checked, so these options have no effect.
            Watch::Index | Watch::Bytes => {}
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn directive(&mut self, on: bool, watches: &[(Watch, Vec<Ident>)], span: Span) {
        let level = self.options.monitor_level();
        let in_procedure = !self.procedure.groups.is_empty();
        for (watch, names) in watches
            .iter()
            .filter(|(watch, _)| *watch != Watch::Index && level > MonitorLevel::Nothing)
        {
            if in_procedure && *watch != Watch::Stores {
                self.check.reporter.error(
                    Code::Misplaced,
                    span,
                    "TRACE ENTRY and TRACE FLOW must stand outside procedures",
                );
            } else if level == MonitorLevel::Everything {
                let watching = if in_procedure {
                    &mut self.procedure.watching
                } else {
                    &mut self.watching_by_default
                };
                watching.set(*watch, names, on);
            } else if on {
                self.check.reporter.warning(
                    Code::IgnoredText,
                    span,
                    "TRACE is ignored at monitor level 1; --option MLEV=2 turns it on",
                );
            }
        }
    }

    pub(super) fn assert(&mut self, condition: &Expr, span: Span) {
        let condition = self.check.expression(condition);
        if self.options.monitor_level() >= MonitorLevel::Assertions {
            let holds = self.ir.label();
            self.branch(&condition, true, holds);
            self.at(span);
            self.ir.fail("assertion failed: this ASSERT is false", &[]);
            self.ir.bind(holds);
        }
    }

    pub(super) fn monitor(&mut self, options: &[MonitorOption]) {
        let is_active = self.options.monitor_level() == MonitorLevel::Everything;
        for option in options {
            match option {
                MonitorOption::Limit(limit) => {
                    let limit = self.check.integer(limit, "the limit");
                    if is_active {
                        let limit = self.number(&limit);
                        self.call_routine("little.monitor.limit", &[limit]);
                    }
                }
                MonitorOption::Switch(watch, on) if is_active => {
                    let routine = match watch {
                        Watch::Entry => "little.monitor.show_entry",
                        Watch::Flow => "little.monitor.show_flow",
                        Watch::Stores => "little.monitor.show_stores",
                        Watch::Bytes | Watch::Index => "little.monitor.show_bytes",
                    };
                    self.call_routine(routine, &[Operand::Const((*on).into())]);
                }
                MonitorOption::Switch(..) => {}
            }
        }
    }

    /// The number of a statement's line, counting the procedure's header as 1.
    fn line_in_procedure(&self, span: Span) -> u32 {
        let sources = &self.check.reporter.sources;
        let header = sources.written(self.procedure.span);
        let places = [span]
            .into_iter()
            .chain(sources.origins_of(span).map(|origin| origin.at))
            .map(|place| sources.written(place));
        let mut beside_header =
            places.filter(|place| (place.file, place.origin) == (header.file, header.origin));
        beside_header.next().map_or(span.line, |place| place.line.saturating_sub(header.line) + 1)
    }

    pub(super) fn trace_flow(&mut self, event: &str, span: Span) {
        if self.procedure.watching.flow {
            let string_constant = self
                .check
                .module
                .string_constant(&format!("{} : {event}", self.line_in_procedure(span)));
            self.at(span);
            self.call_routine("little.monitor.flow", &[string_constant]);
        }
    }

    pub(super) fn trace_entry(&mut self, name: &str) {
        self.trace_passage(&format!("ENTRY {name}"), None);
    }

    pub(super) fn trace_exit(&mut self, name: &str, result: Option<&Typed>) {
        self.trace_passage(&format!("EXIT {name}"), result);
    }

    fn trace_passage(&mut self, text: &str, value: Option<&Typed>) {
        if self.procedure.watching.entry {
            let string_constant = self.check.module.string_constant(text);
            match value.map(|value| (value.mode, self.reference(value))) {
                None => self.call_routine("little.monitor.passage", &[string_constant]),
                Some((Mode::Bits, value)) => {
                    self.call_routine("little.monitor.result", &[string_constant, value])
                }
                Some((Mode::Real, value)) => {
                    self.call_routine("little.monitor.real_result", &[string_constant, value])
                }
            };
        }
    }

    pub(super) fn assign_and_trace(&mut self, target: &Typed, source: &Typed, span: Span) {
        let watching = &self.procedure.watching;
        let is_watched =
            |var: &Var| watching.stores_by_name.get(&var.name).copied().unwrap_or(watching.stores);
        if !target.variable().is_some_and(is_watched) || target.managed.is_some() {
            return self.assign(target, source);
        }
        let (target, source) = (self.hold_target(target), self.hold(source));
        self.assign(&target, &source);

        let (text, numbers) = describe(&target);
        let string_constant = self
            .check
            .module
            .string_constant(&format!("{} : {text}", self.line_in_procedure(span)));
        let mut arguments = vec![string_constant, self.reference(&source)];
        arguments.extend(numbers.into_iter().map(|number| self.number(number)));
        arguments.resize(5, Operand::Const(0));
        let routine = match &target.node {
            Node::Extract(extractor, _) if matches!(**extractor, Extractor::Character(_)) => {
                "little.monitor.character_store"
            }
            _ if source.mode == Mode::Real => "little.monitor.real_store",
            _ => "little.monitor.store",
        };
        self.at(span);
        self.call_routine(routine, &arguments);
    }
}

/// A target as text, with `{}` for each of the numbers that go with it.
fn describe(target: &Typed) -> (String, Vec<&Typed>) {
    match &target.node {
        Node::Element(array, index) => (format!("{}({{}})", array.name), vec![index]),
        Node::Extract(extractor, of) => {
            let prefix = match **extractor {
                Extractor::Field { boundary: Boundary::Any, .. } => ".E. {}, {},",
                Extractor::Field { boundary: Boundary::OneWord, .. } => ".F. {}, {},",
                Extractor::Substring { .. } => ".S. {}, {},",
                Extractor::Character(_) => ".CH. {},",
                Extractor::Length => ".LEN.",
            };
            let (text, numbers) = describe(of);
            (format!("{prefix} {text}"), [extractor.operands(), numbers].concat())
        }
        _ => (target.variable().map_or(String::new(), |var| var.name.to_string()), Vec::new()),
    }
}
