//! Moves modules into one, renumbering what their code refers to.

use lvm_vm::bytecode::{
    CommonBlock, FileId, Layout, LayoutId, LinkId, Literal, Member, Mode, Module, Operand, Site,
    Start, Target, Unit, Variable, VariableId,
};

use rustc_hash::FxHashSet;

use super::Input;
use crate::diagnostic::Code;
use crate::diagnostic::{Diagnostic, Mark};
use crate::ir::ModuleBuilder;

pub(super) fn merge(inputs: Vec<Input>, diagnostics: &mut Vec<Diagnostic>) -> ModuleBuilder {
    let Some(first) = inputs.first() else { return ModuleBuilder::default() };
    let (first_name, machine) = (first.name.clone(), first.module.machine);
    let mut merger = Merger { linked: ModuleBuilder::new(machine), diagnostics };
    merger.linked.module.language = first.module.language.clone();
    for Input { name, module } in inputs {
        if module.machine != machine {
            let message = format!(
                "{name} is for the machine {}, but {first_name} is for {machine}",
                module.machine
            );
            merger.diagnostics.push(Diagnostic::error(message).coded(Code::LinkConflict));
        }
        merger.add(module);
    }
    // The members of a common block are declared in every module that shares it.
    let (globals, mut known) = (&mut merger.linked.module.globals, FxHashSet::default());
    globals.retain(|global| known.insert((global.name.clone(), global.location)));
    merger.linked
}

struct Merger<'a> {
    linked: ModuleBuilder,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Merger<'_> {
    fn add(&mut self, mut module: Module) {
        self.add_sources(&mut module);
        let variables = self.add_variables(module.variables, module.commons);
        let links: Vec<LinkId> =
            module.links.iter().map(|link| self.linked.link(&link.name)).collect();
        let imports: Vec<_> = (module.imports.iter())
            .map(|import| {
                self.linked.import(
                    &import.name,
                    &import.signature.parameters,
                    import.signature.result,
                )
            })
            .collect();
        let cells: Vec<_> = module.cells.iter().map(|name| self.linked.cell(name)).collect();
        let layouts = self.add_layouts(module.layouts);
        let started: FxHashSet<_> =
            self.linked.module.starts.iter().map(|start| start.cell).collect();
        let starts = module.starts.iter().map(|start| Start {
            cell: cells[start.cell.index()],
            object: start.object.map(|layout| layouts[layout.index()]),
            array: start.array.map(|(layout, length)| (layouts[layout.index()], length)),
            ..*start
        });
        self.linked.module.starts.extend(starts.filter(|start| !started.contains(&start.cell)));
        let mentioned = module.mentioned.iter().map(|&(link, site)| (links[link.index()], site));
        self.linked.module.mentioned.extend(mentioned);
        let relocate = |operand| match operand {
            Operand::Static(variable) => Operand::Static(variables[variable.index()]),
            Operand::Ref(variable) => Operand::Ref(variables[variable.index()]),
            other => other,
        };
        for mut global in module.globals {
            global.rewrite_operands(|operand| match operand {
                Operand::Cell(cell) => Operand::Cell(cells[cell.index()]),
                other => relocate(other),
            });
            self.linked.module.globals.push(global);
        }
        let conversation = &mut self.linked.module.conversation;
        conversation.rounds_saved_numbers |= module.conversation.rounds_saved_numbers;
        for mut script in module.conversation.scripts {
            script.compiled.iter_mut().for_each(|(_, link)| *link = links[link.index()]);
            conversation.scripts.push(script);
        }
        for (link, &id) in module.links.into_iter().zip(&links) {
            let Some(mut unit) = link.unit else { continue };
            unit.renumber_cells(|cell| cells[cell.index()]);
            for literal in &mut unit.literals {
                if let Literal::Procedure(link) = literal {
                    *link = links[link.index()];
                }
            }
            unit.rewrite_operands(relocate);
            for op in &mut unit.code {
                op.for_each_target(|target| match target {
                    Target::Link(link) => *link = links[link.index()],
                    Target::Import(import) => *import = imports[import.index()],
                    Target::Layout(layout) => *layout = layouts[layout.index()],
                    _ => {}
                });
            }
            self.define(id, unit);
        }
        if let Some(entry) = module.entry {
            self.set_entry(links[entry.index()]);
        }
        let handler = &mut self.linked.module.handler;
        *handler = handler.or(module.handler.map(|link| links[link.index()]));
    }

    /// Gives the new number of each layout. Structures of one name are the same structure.
    fn add_layouts(&mut self, layouts: Vec<Layout>) -> Vec<LayoutId> {
        let mut numbers: Vec<LayoutId> = Vec::new();
        for layout in layouts {
            let layout =
                Layout { prefix: layout.prefix.map(|prefix| numbers[prefix.index()]), ..layout };
            let number = self.linked.layout(layout.clone());
            if self.linked.module.layouts[number.index()] != layout && !layout.is_table {
                self.diagnostics.push(
                    Diagnostic::error(format!("the type {} differs between files", layout.name))
                        .coded(Code::LinkConflict),
                );
            }
            numbers.push(number);
        }
        numbers
    }

    fn add_sources(&mut self, module: &mut Module) {
        let sources = &mut self.linked.module.sources;
        let first_file = sources.len();
        sources.append(&mut module.sources);
        let relocate = |site: &mut Site| {
            if *site != Site::default() {
                site.file = FileId::at(first_file + site.file.index());
            }
        };
        for unit in module.units_mut() {
            unit.sites.iter_mut().chain([&mut unit.site]).for_each(relocate);
            unit.declarations.iter_mut().for_each(|declaration| relocate(&mut declaration.site));
        }
        for common in &mut module.commons {
            relocate(&mut common.site);
            for member in &mut common.members {
                if let Member::Cell { site, .. } = member {
                    relocate(site);
                }
            }
        }
        module.variables.iter_mut().for_each(|variable| relocate(&mut variable.site));
        module.globals.iter_mut().for_each(|global| relocate(&mut global.site));
        module.mentioned.iter_mut().for_each(|(_, site)| relocate(site));
        for script in &mut module.conversation.scripts {
            script.file = FileId::at(first_file + script.file.index());
        }
    }

    /// Adds a module's variables and returns their new numbers. The members of a common block that is
    /// already linked map to its existing variables.
    fn add_variables(
        &mut self,
        variables: Vec<Variable>,
        commons: Vec<CommonBlock>,
    ) -> Vec<VariableId> {
        let (mut shared, mut new_commons) = (vec![None; variables.len()], Vec::new());
        for common in commons {
            match self.linked.module.commons.iter().find(|known| known.name == common.name).cloned()
            {
                Some(known) => self.share(&known, &common, &variables, &mut shared),
                None => new_commons.push(common),
            }
        }
        let place = |(variable, shared): (Variable, Option<VariableId>)| {
            shared.unwrap_or_else(|| self.linked.variable(variable))
        };
        let numbers: Vec<VariableId> = variables.into_iter().zip(shared).map(place).collect();
        for member in new_commons.iter_mut().flat_map(|common| &mut common.members) {
            if let Member::Variable(variable) = member {
                *variable = numbers[variable.index()];
            }
        }
        self.linked.module.commons.append(&mut new_commons);
        numbers
    }

    /// Checks that `new` is declared like `known`, and records in `shared` the linked variable that each of
    /// its `variables` maps to.
    fn share(
        &mut self,
        known: &CommonBlock,
        new: &CommonBlock,
        variables: &[Variable],
        shared: &mut [Option<VariableId>],
    ) {
        for position in 0..known.members.len().max(new.members.len()) {
            let here = describe_member(new, position, variables);
            let there = describe_member(known, position, &self.linked.module.variables);
            let (id, their_id) = match (known.members.get(position), new.members.get(position)) {
                (Some(Member::Cell { .. }), Some(Member::Cell { .. })) if here.1 == there.1 => {
                    continue;
                }
                (Some(&Member::Variable(ours)), Some(&Member::Variable(theirs)))
                    if here.1 == there.1 =>
                {
                    (ours, theirs)
                }
                _ => {
                    let message = format!(
                        "the nameset {} differs between files, at member {}",
                        new.name,
                        position + 1
                    );
                    return self.conflict(message, (here.0, &here.1), (there.0, &there.1));
                }
            };
            shared[their_id.index()] = Some(id);
            let (ours, theirs) =
                (&mut self.linked.module.variables[id.index()], &variables[their_id.index()]);
            if ours.fills.is_empty() {
                ours.fills.clone_from(&theirs.fills);
            } else if !theirs.fills.is_empty() && theirs.fills != ours.fills {
                let message = format!(
                    "{} of the nameset {} is given different DATA in two files",
                    ours.name, new.name
                );
                self.conflict(message, (here.0, "declared here"), (there.0, "and here"));
            }
        }
    }

    fn define(&mut self, link: LinkId, unit: Unit) {
        match &self.linked.module.links[link.index()].unit {
            Some(first) => {
                let message = format!("the procedure {} is defined twice", unit.name);
                self.conflict(
                    message,
                    (unit.site, "defined again here"),
                    (first.site, "first defined here"),
                );
            }
            None => self.linked.module.links[link.index()].unit = Some(unit),
        }
    }

    fn set_entry(&mut self, entry: LinkId) {
        let first = *self.linked.module.entry.get_or_insert(entry);
        let site = |link: LinkId| {
            self.linked.module.links[link.index()]
                .unit
                .as_ref()
                .map_or_else(Site::default, |unit| unit.site)
        };
        if first != entry {
            let message = "the program has more than one PROG procedure".into();
            self.conflict(message, (site(entry), "this one"), (site(first), "and this one"));
        }
    }

    fn conflict(&mut self, message: String, here: (Site, &str), there: (Site, &str)) {
        let mark = |(site, label)| Mark::at(&self.linked.module.sources, site, label);
        self.diagnostics.push(
            Diagnostic::error(message)
                .coded(Code::LinkConflict)
                .marked(mark(here))
                .marked(mark(there)),
        );
    }
}

/// Where a member of a common block is declared, and how. Members agree if these texts are equal.
fn describe_member(
    common: &CommonBlock,
    position: usize,
    variables: &[Variable],
) -> (Site, String) {
    match common.members.get(position) {
        Some(Member::Variable(id)) => {
            (variables[id.index()].site, describe(&variables[id.index()]))
        }
        Some(Member::Cell { name, written_type, site }) => {
            (*site, format!("{name}: {written_type}"))
        }
        None => (common.site, "no such member".into()),
    }
}

fn describe(variable: &Variable) -> String {
    let element = match variable.mode {
        Mode::Bits => format!("size {}", variable.size),
        Mode::Real => "real".into(),
    };
    match variable.length {
        Some(length) => format!("{}: {element}, {length} elements", variable.name),
        None => format!("{}: {element}", variable.name),
    }
}
