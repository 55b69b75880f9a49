//! Checks calls against their procedures, and settles the calls of procedures that no file has.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{
    Class, LinkId, Literal, MessageId, Module, Op, Operand, Pc, Shape, Target, Unit,
};

use super::LibraryProcedure;
use crate::diagnostic::{Diagnostic, Mark, Severity};
use crate::ir::ModuleBuilder;
use crate::suggest::did_you_mean;

/// How many of the calls of a missing procedure are marked in the source.
const MARKED_CALLS: usize = 8;
/// One wrong header can upset any number of calls.
const MAX_MISMATCHES: usize = 200;

/// One `Call` op.
struct Call<'a> {
    caller: LinkId,
    unit: &'a Unit,
    pc: Pc,
    callee: LinkId,
    arguments: &'a [Operand],
    /// A function gives a reference to its value; a subroutine gives a meaningless word.
    wants_value: bool,
}

impl Call<'_> {
    fn mark(&self, module: &Module, label: &str) -> Option<Mark> {
        Mark::at(&module.sources, self.unit.sites[self.pc.index()], label)
    }

    fn shape(&self, module: &Module, argument: Operand) -> Shape {
        match argument {
            Operand::Ref(variable) => module.variables[variable.index()].shape(),
            Operand::Reg(reg) => {
                self.unit.parameters.get(reg.index()).copied().unwrap_or(Shape::WORD)
            }
            _ => Shape::WORD,
        }
    }

    /// How the call fails to suit a procedure of that name, kind and parameters.
    fn mismatch(
        &self,
        module: &Module,
        name: &str,
        gives_value: bool,
        parameters: &[Shape],
    ) -> Option<String> {
        if self.wants_value != gives_value {
            let (is, used) =
                if gives_value { ("function", "by CALL") } else { ("subroutine", "as a function") };
            return Some(format!("{name} is a {is}, but is called {used}"));
        }
        if self.arguments.len() != parameters.len() {
            let plural = if parameters.len() == 1 { "" } else { "s" };
            return Some(format!(
                "{name} takes {} argument{plural}, but is given {}",
                parameters.len(),
                self.arguments.len()
            ));
        }
        let describe = |shape: Shape| match shape.is_array {
            false => "a single value".into(),
            true => format!("an array of size {}", shape.size),
        };
        let shapes = self.arguments.iter().map(|&argument| self.shape(module, argument));
        let (position, (given, &wanted)) = (1..)
            .zip(shapes.zip(parameters))
            .find(|(_, (given, wanted))| (given.is_array || wanted.is_array) && given != *wanted)?;
        Some(format!(
            "argument {position} of {name} must be {}, but is {}",
            describe(wanted),
            describe(given)
        ))
    }
}

fn calls(module: &Module) -> impl Iterator<Item = Call<'_>> {
    let units = module
        .links
        .iter()
        .enumerate()
        .filter_map(|(index, link)| Some((LinkId::at(index), link.unit.as_ref()?)));
    units.flat_map(|(caller, unit)| {
        unit.pcs().filter_map(move |pc| {
            let Op::Call { result, callee, arguments } = unit.code[pc.index()] else { return None };
            let wants_value = matches!(result, Operand::Reg(reg) if unit.registers[reg.index()] == Class::Reference);
            Some(Call { caller, unit, pc, callee, arguments: &unit.lists[arguments.index()], wants_value })
        })
    })
}

pub(super) fn check(module: &Module, diagnostics: &mut Vec<Diagnostic>) {
    let mismatches = calls(module).filter_map(|call| {
        let callee = module.links[call.callee.index()].unit.as_ref()?;
        let message = if module.entry == Some(call.callee) {
            format!("{} is the PROG procedure, which cannot be called", callee.name)
        } else {
            call.mismatch(
                module,
                &callee.name,
                callee.result == Class::Reference,
                &callee.parameters,
            )?
        };
        let definition = Mark::at(&module.sources, callee.site, "defined here");
        Some(Diagnostic::error(message).marked(call.mark(module, "")).marked(definition))
    });
    diagnostics.extend(mismatches.take(MAX_MISMATCHES));
}

/// Makes each nameless copy of an argument as large as its parameter, so that the procedure can use
/// it as a variable of the size that it declared.
pub(super) fn widen_copies(module: &mut Module) {
    let mut wanted = Vec::new();
    for call in calls(module) {
        let parameters =
            module.links[call.callee.index()].unit.iter().flat_map(|unit| &unit.parameters);
        wanted.extend(call.arguments.iter().copied().zip(parameters.map(|shape| shape.size)));
    }
    for (argument, size) in wanted {
        if let Operand::Ref(variable) = argument
            && let copy = &mut module.variables[variable.index()]
            && copy.name.is_empty()
            && copy.size < size
        {
            copy.size = size;
        }
    }
}

/// Sends each call of an empty cell to the library, or else reports it and makes it fail.
pub(super) fn resolve_missing(
    linked: &mut ModuleBuilder,
    library: &[LibraryProcedure],
    severity: Severity,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let module = &linked.module;
    let mut unresolved: BTreeMap<LinkId, Vec<Call<'_>>> = BTreeMap::new();
    for call in calls(module).filter(|call| module.links[call.callee.index()].unit.is_none()) {
        unresolved.entry(call.callee).or_default().push(call);
    }
    let mut patches = Vec::new();
    for (link, calls) in unresolved {
        let name = &module.links[link.index()].name;
        let procedure = library.iter().find(|procedure| procedure.name == name);
        match procedure {
            Some(procedure) => {
                let parameters = vec![Shape::WORD; procedure.parameters];
                diagnostics.extend(calls.iter().filter_map(|call| {
                    let message = call.mismatch(module, name, false, &parameters)?;
                    Some(Diagnostic::error(message).marked(call.mark(module, "")))
                }));
            }
            None => {
                diagnostics.push(Diagnostic { severity, ..missing(module, library, name, &calls) })
            }
        }
        patches.extend(calls.iter().map(|call| (call.caller, call.pc, procedure)));
    }
    for (caller, pc, procedure) in patches {
        patch(linked, caller, pc, procedure);
    }
    drop_empty_cells(&mut linked.module);
}

fn missing(
    module: &Module,
    library: &[LibraryProcedure],
    name: &str,
    calls: &[Call<'_>],
) -> Diagnostic {
    let mut callers: Vec<&str> = calls.iter().map(|call| call.unit.name.as_str()).collect();
    callers.dedup();
    let mut diagnostic = Diagnostic::error(format!(
        "no file defines the procedure {name}, called by {}",
        callers.join(", ")
    ));
    diagnostic
        .marks
        .extend(calls.iter().take(MARKED_CALLS).filter_map(|call| call.mark(module, "")));
    diagnostic.marks.dedup();
    let defined =
        module.links.iter().filter(|link| link.unit.is_some()).map(|link| link.name.as_str());
    diagnostic
        .notes
        .extend(did_you_mean(name, defined.chain(library.iter().map(|procedure| procedure.name))));
    if calls.iter().all(|call| call.wants_value && call.arguments.len() == 1) {
        diagnostic
            .notes
            .push(format!("if {name} is meant to be an array, it needs a DIMS statement"));
    }
    diagnostic
}

fn patch(linked: &mut ModuleBuilder, caller: LinkId, pc: Pc, procedure: Option<&LibraryProcedure>) {
    let routine = procedure.map(|found| {
        linked.import(found.routine, &vec![Class::Reference; found.parameters], Class::Word)
    });
    let links = &mut linked.module.links;
    let op = links[caller.index()].unit.as_ref().map(|unit| unit.code[pc.index()]);
    let Some(Op::Call { result, callee, arguments }) = op else { return };
    let text = format!("no file defines the procedure {}", links[callee.index()].name);
    let Some(unit) = &mut links[caller.index()].unit else { return };
    unit.code[pc.index()] = match routine {
        Some(routine) => Op::CallHost { result, routine, arguments },
        None => Op::Fail { message: MessageId::push(&mut unit.messages, text), arguments },
    };
}

fn drop_empty_cells(module: &mut Module) {
    let mut kept = 0;
    let number = |is_kept: bool| {
        kept += usize::from(is_kept);
        LinkId::at(kept.saturating_sub(1))
    };
    let numbers: Vec<LinkId> =
        module.links.iter().map(|link| link.unit.is_some()).map(number).collect();
    module.links.retain(|link| link.unit.is_some());
    for unit in module.links.iter_mut().filter_map(|link| link.unit.as_mut()) {
        for op in &mut unit.code {
            op.for_each_target(|target| {
                if let Target::Link(link) = target {
                    *link = numbers[link.index()];
                }
            });
        }
        for literal in &mut unit.literals {
            if let Literal::Procedure(link) = literal {
                *link = numbers[link.index()];
            }
        }
    }
    for link in [&mut module.entry, &mut module.handler].into_iter().flatten() {
        *link = numbers[link.index()];
    }
}
