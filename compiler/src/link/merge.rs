//! Moves modules into one, renumbering what their code refers to.

use lvm_vm::bytecode::{
    FileId, Layout, LayoutId, LinkId, Literal, Mode, Module, Nameset, Operand, Site, Start, Target,
    Unit, Variable, VariableId,
};

use rustc_hash::FxHashSet;

use super::Input;
use crate::diagnostic::{Diagnostic, Mark};
use crate::ir::ModuleBuilder;

pub(super) fn merge(inputs: Vec<Input>, diagnostics: &mut Vec<Diagnostic>) -> ModuleBuilder {
    let Some(first) = inputs.first() else { return ModuleBuilder::default() };
    let (first_name, machine) = (first.name.clone(), first.module.machine);
    let mut merger = Merger { linked: ModuleBuilder::new(machine), diagnostics };
    for Input { name, module } in inputs {
        if module.machine != machine {
            let message = format!(
                "{name} is for the machine {}, but {first_name} is for {machine}",
                module.machine
            );
            merger.diagnostics.push(Diagnostic::error(message));
        }
        merger.add(module);
    }
    merger.linked
}

struct Merger<'a> {
    linked: ModuleBuilder,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Merger<'_> {
    fn add(&mut self, mut module: Module) {
        self.add_sources(&mut module);
        let variables = self.add_variables(module.variables, module.namesets);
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
        for (link, &id) in module.links.into_iter().zip(&links) {
            let Some(mut unit) = link.unit else { continue };
            unit.renumber_cells(|cell| cells[cell.index()]);
            for literal in &mut unit.literals {
                if let Literal::Procedure(link) = literal {
                    *link = links[link.index()];
                }
            }
            unit.rewrite_operands(|operand| match operand {
                Operand::Static(variable) => Operand::Static(variables[variable.index()]),
                Operand::Ref(variable) => Operand::Ref(variables[variable.index()]),
                other => other,
            });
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
                self.diagnostics.push(Diagnostic::error(format!(
                    "the type {} differs between files",
                    layout.name
                )));
            }
            numbers.push(number);
        }
        numbers
    }

    fn add_sources(&mut self, module: &mut Module) {
        let sources = &mut self.linked.module.sources;
        let first_file = sources.len();
        sources.append(&mut module.sources);
        let units = module.links.iter_mut().filter_map(|link| link.unit.as_mut());
        let sites = (units.flat_map(|unit| unit.sites.iter_mut().chain([&mut unit.site])))
            .chain(module.variables.iter_mut().map(|variable| &mut variable.site))
            .chain(module.mentioned.iter_mut().map(|(_, site)| site))
            .chain(module.namesets.iter_mut().map(|nameset| &mut nameset.site));
        for site in sites.filter(|site| **site != Site::default()) {
            site.file = FileId::at(first_file + site.file.index());
        }
    }

    /// Gives the new number of each variable. Members of a known nameset become the known ones.
    fn add_variables(
        &mut self,
        variables: Vec<Variable>,
        namesets: Vec<Nameset>,
    ) -> Vec<VariableId> {
        let mut shared = vec![None; variables.len()];
        let mut new_namesets = Vec::new();
        for nameset in namesets {
            match self
                .linked
                .module
                .namesets
                .iter()
                .find(|known| known.name == nameset.name)
                .cloned()
            {
                Some(known) => self.share(&known, &nameset, &variables, &mut shared),
                None => new_namesets.push(nameset),
            }
        }
        let place = |(variable, shared): (Variable, Option<VariableId>)| {
            shared.unwrap_or_else(|| self.linked.variable(variable))
        };
        let numbers: Vec<VariableId> = variables.into_iter().zip(shared).map(place).collect();
        for mut nameset in new_namesets {
            nameset.members.iter_mut().for_each(|member| *member = numbers[member.index()]);
            self.linked.module.namesets.push(nameset);
        }
        numbers
    }

    fn share(
        &mut self,
        known: &Nameset,
        new: &Nameset,
        variables: &[Variable],
        shared: &mut [Option<VariableId>],
    ) {
        for position in 0..known.members.len().max(new.members.len()) {
            let ours = known
                .members
                .get(position)
                .map(|&id| (id, &self.linked.module.variables[id.index()]));
            let theirs = new.members.get(position).map(|&id| (id, &variables[id.index()]));
            let side = |member: Option<(_, &Variable)>, nameset: &Nameset| match member {
                Some((_, variable)) => (variable.site, describe(variable)),
                None => (nameset.site, "no such member".into()),
            };
            let (here, there) = (side(theirs, new), side(ours, known));
            let (Some((id, ours)), Some((their_id, theirs)), true) =
                (ours, theirs, here.1 == there.1)
            else {
                let message = format!(
                    "the nameset {} differs between files, at member {}",
                    new.name,
                    position + 1
                );
                return self.conflict(message, (here.0, &here.1), (there.0, &there.1));
            };
            shared[their_id.index()] = Some(id);
            if ours.fills.is_empty() {
                self.linked.module.variables[id.index()].fills.clone_from(&theirs.fills);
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
        self.diagnostics.push(Diagnostic::error(message).marked(mark(here)).marked(mark(there)));
    }
}

fn describe(variable: &Variable) -> String {
    // A member that holds a value is stood for by a bit, whose name has its type.
    if variable.name.contains(": ") {
        return variable.name.clone();
    }
    let element = match variable.mode {
        Mode::Bits => format!("size {}", variable.size),
        Mode::Real => "real".into(),
    };
    match variable.length {
        Some(length) => format!("{}: {element}, {length} elements", variable.name),
        None => format!("{}: {element}", variable.name),
    }
}
