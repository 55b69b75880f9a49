//! From procedures to units.
//!
//! `DO` is a call. A procedure's own unit saves its locals in registers. A subroutine's unit has a copy of
//! each line that is reachable from its label. The *whole* unit has every line, and takes the label to
//! start at as an argument. It is used for label variables, for subroutines that would need too many copied
//! lines, and by the interactive system, which restarts it at any tuple.

mod control;
mod data;
mod fields;
mod io;
mod lines;
mod stacks;

use std::collections::{BTreeMap, BTreeSet};

use lvm_vm::bytecode::{
    CommonBlock, FileId, Member, Module, Op, Operand, Site, SourceText, Unit, VariableId,
};
use lvm_vm::debug::{Declaration, Encoding, Scope};
use lvm_vm::machine::Machine;

use super::protocol::{self, MAX_LINES, Step};
use super::syntax::{Action, Destination};
use super::{LabelUse, Line, Name, Outline, Procedure, Register};
use crate::ir::{Builder, ModuleBuilder};
use crate::link::idle_unit;

/// A procedure's subroutines may copy at most `COPIES.0 * lines + COPIES.1` of its lines in total.
const COPIES: (usize, usize) = (6, 2000);

/// What the interactive system adds to its procedures.
#[derive(Clone, Debug, Default)]
pub struct Debugging<'a> {
    pub breakpoints: BTreeSet<(Name, Step)>,
    /// The pending direct statements, each with the procedure whose labels it uses.
    pub direct_statements: Vec<(Name, &'a Line)>,
    /// The procedures in which the run may be resumed.
    pub resumed: BTreeSet<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// The unit that a `DO` of the procedure calls.
    Procedure,
    /// Like `Procedure`, but without saving locals. A run starts here.
    Start,
    Subroutine(Name),
    Whole,
    /// Looks up the label in a label variable, and returns whether it is undefined, external or local.
    Directory,
}

/// The link of a procedure's whole unit, whose entries are sorted by their keys.
pub fn whole_link(procedure: Name) -> String {
    format!("all of {procedure}")
}

pub(super) fn start_link(procedure: &str) -> String {
    format!("start of {procedure}")
}

/// One procedure, and the units requested for it.
struct Source<'a> {
    procedure: &'a Procedure,
    outline: Outline,
    file: FileId,
    debugging: &'a Debugging<'a>,
    /// The lines of each unit that has been asked for.
    units: BTreeMap<Kind, BTreeSet<u32>>,
    pending: Vec<Kind>,
    spare_copies: usize,
}

impl<'a> Source<'a> {
    fn line(&self, number: u32) -> Option<&'a Line> {
        match Step::start_of(number).direct_statement() {
            Some(index) => Some(self.debugging.direct_statements.get(index)?.1),
            None => self.procedure.line(number),
        }
    }

    /// The line number of the procedure's `END`.
    fn end(&self) -> u32 {
        self.procedure.lines.len() as u32 + 1
    }

    /// The lines that can run after `start` without a call, or `None` if there are over `most`.
    fn reach(&self, start: u32, most: usize) -> Option<BTreeSet<u32>> {
        let (mut reached, mut pending, mut has_all_labels) = (BTreeSet::new(), vec![start], false);
        while let Some(number) = pending.pop() {
            let (true, Some(line)) = (reached.insert(number), self.line(number)) else { continue };
            if reached.len() > most {
                return None;
            }
            for destination in line.destinations() {
                match destination.it {
                    (Destination::Label(name), LabelUse::Jump) => {
                        pending.extend(self.outline.labels.get(name))
                    }
                    (Destination::Variable(_), LabelUse::Jump)
                        if !std::mem::replace(&mut has_all_labels, true) =>
                    {
                        pending.extend(self.outline.labels.values());
                    }
                    _ => {}
                }
            }
            let leaves = |action: &Action| {
                action.then.transfer.is_some()
                    && (action.tests.is_empty() || action.otherwise.transfer.is_some())
            };
            pending.extend(Some(number + 1).filter(|_| !line.action().is_some_and(leaves)));
        }
        Some(reached)
    }

    /// Requests a unit, and returns the kind to call. That is `Whole` for a subroutine whose label is
    /// undefined or that would copy too many lines.
    fn want(&mut self, kind: Kind) -> Kind {
        if self.units.contains_key(&kind) {
            return kind;
        }
        let lines = match kind {
            Kind::Procedure | Kind::Start => self.reach(1, usize::MAX).unwrap_or_default(),
            Kind::Subroutine(label) => {
                let Some(&start) = self.outline.labels.get(&label) else {
                    return self.want(Kind::Whole);
                };
                let lines = self.reach(start, self.spare_copies);
                self.spare_copies =
                    lines.as_ref().map_or(0, |lines| self.spare_copies.saturating_sub(lines.len()));
                let Some(lines) = lines else { return self.want(Kind::Whole) };
                lines
            }
            Kind::Whole => {
                let direct = (MAX_LINES..).zip(&self.debugging.direct_statements);
                let own = direct.filter(|(_, (name, _))| *name == self.procedure.name);
                (1..=self.end()).chain(own.map(|(number, _)| number)).collect()
            }
            Kind::Directory => BTreeSet::new(),
        };
        self.units.insert(kind, lines);
        self.pending.push(kind);
        kind
    }

    fn link_name(&self, kind: Kind) -> String {
        let name = self.procedure.name;
        match kind {
            Kind::Procedure => name.to_string(),
            Kind::Start => start_link(&name.to_string()),
            Kind::Subroutine(label) => format!("{name};{label}"),
            Kind::Whole => whole_link(name),
            Kind::Directory => format!("labels of {name}"),
        }
    }
}

fn new_module() -> ModuleBuilder {
    let (mut module, variables) = (ModuleBuilder::default(), protocol::variables());
    // All the files of a program share these variables.
    let members = (0..variables.len()).map(VariableId::at).map(Member::Variable).collect();
    let common = CommonBlock { name: "L6 machine".into(), site: Site::default(), members };
    module.module = Module {
        language: protocol::LANGUAGE,
        variables,
        commons: vec![common],
        globals: Register::all().map(|register| declaration(register, Scope::Global)).collect(),
        ..Module::default()
    };
    module
}

/// The debug information of a bug or a field.
fn declaration(register: Register, scope: Scope) -> Declaration {
    let (name, written_type, encoding) = match register {
        Register::Bug(bug) => {
            let (width, store, addressing) = (protocol::WORD, protocol::STORE, protocol::POINTERS);
            (bug.to_string(), "bug", Encoding::Address { width, store, addressing })
        }
        Register::Field(field) => (field.to_string(), "field", Encoding::Template),
    };
    let declaration = Declaration::new(name, scope, encoding, Operand::Static(register.variable()));
    Declaration { written_type: written_type.into(), ..declaration }
}

/// A module that has no code, for the interactive system to load its sources.
pub fn of_sources(sources: Vec<SourceText>) -> Module {
    Module { sources, ..new_module().module }
}

/// Lowers one procedure. `other` may request a unit in addition to the procedure's own.
fn lower(
    module: &mut ModuleBuilder,
    procedure: &Procedure,
    file: FileId,
    debugging: &Debugging<'_>,
    other: impl FnOnce(&Outline) -> Option<Kind>,
) {
    let (outline, spare_copies) =
        (Outline::of(procedure), COPIES.0 * procedure.lines.len() + COPIES.1);
    let (units, pending, other) = (BTreeMap::new(), Vec::new(), other(&outline));
    let mut source = Source { procedure, outline, file, debugging, units, pending, spare_copies };
    for kind in other.into_iter().chain([Kind::Procedure]) {
        source.want(kind);
    }
    while let Some(kind) = source.pending.pop() {
        let link = module.link(&source.link_name(kind));
        module.module.links[link.index()].unit = Some(lines::lower_unit(module, &mut source, kind));
    }
}

/// Builds the module of one file. Its first link is that of the first procedure.
pub(super) fn for_file(procedures: &[Procedure]) -> Module {
    let mut module = new_module();
    for (index, procedure) in procedures.iter().enumerate() {
        let start =
            |outline: &Outline| (index == 0 && !outline.locals.is_empty()).then_some(Kind::Start);
        lower(&mut module, procedure, FileId(0), &Debugging::default(), start);
    }
    module.module
}

/// Builds a program for the interactive system, which restarts its first frame in a `Whole` unit. Each
/// procedure is a separate source. Only those reachable from the resumed procedures are compiled.
pub fn for_session<'a>(
    find: impl Fn(Name) -> Option<&'a Procedure>,
    debugging: &Debugging<'_>,
) -> Module {
    let (mut module, mut pending) =
        (new_module(), Vec::from_iter(debugging.resumed.iter().copied()));
    let (mut known, mut links_seen) = (debugging.resumed.clone(), 0);
    while let Some(name) = pending.pop() {
        let Some(procedure) = find(name) else { continue };
        let text = procedure.lines.iter().flat_map(|line| [&line.text, "\n"]).collect();
        let file =
            FileId::push(&mut module.module.sources, SourceText { name: name.to_string(), text });
        lower(&mut module, procedure, file, debugging, |_| {
            debugging.resumed.contains(&name).then_some(Kind::Whole)
        });
        let called =
            module.module.links[links_seen..].iter().filter_map(|link| Name::parse(&link.name));
        pending.extend(called.filter(|&name| known.insert(name)));
        links_seen = module.module.links.len();
    }
    let entry = module.define("start", idle_unit());
    let mut module = Module { entry: Some(entry), ..module.module };
    for link in &mut module.links {
        link.unit.get_or_insert_with(|| missing_procedure(&link.name));
    }
    module
}

/// A unit that fails in place of an undefined procedure. It has no site, so its error is shown at the `DO`.
pub(super) fn missing_procedure(name: &str) -> Unit {
    let mut ir = Builder::new(name, Site::default(), Machine::default());
    ir.emit(Op::Enter {});
    ir.fail(&format!("'{name}' is an undefined procedure"), &[]);
    ir.finish()
}
