//! Checks calls against their procedures, and resolves or reports calls of undefined procedures.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{
    Class, LinkId, Literal, MessageId, Module, Op, Operand, Pc, Shape, Target, TypePath, Unit,
    VariableId,
};

use super::LibraryProcedure;
use crate::diagnostic::suggest::did_you_mean;
use crate::diagnostic::{Code, MAX_DIAGNOSTICS};
use crate::diagnostic::{Diagnostic, Mark, Severity};
use crate::ir::ModuleBuilder;

/// How many of the calls of a missing procedure are marked in the source.
const MARKED_CALLS: usize = 8;

/// One `Call` op.
#[derive(Clone)]
pub(super) struct Call<'a> {
    caller: LinkId,
    pub unit: &'a Unit,
    pc: Pc,
    pub callee: LinkId,
    pub arguments: &'a [Operand],
    /// The result class that the caller expects. A function returns a value or a reference to its bits; a
    /// subroutine returns an unused word.
    pub wanted: Class,
    /// The types of the arguments and of the result, as far as they are known.
    pub given: &'a [TypePath],
    pub expected: Option<TypePath>,
}

impl Call<'_> {
    pub fn mark(&self, module: &Module, label: &str) -> Option<Mark> {
        Mark::at(&module.sources, self.unit.sites[self.pc.index()], label)
    }

    /// The variable that an argument is known to refer to.
    fn variable(&self, argument: Operand) -> Option<VariableId> {
        let mut earlier = self.unit.code[..self.pc.index()].iter().rev();
        match argument {
            Operand::Ref(variable) => Some(variable),
            Operand::Reg(reg)
                if reg.index() >= self.unit.parameters.len()
                    && self.unit.class_of(argument) == Class::Reference =>
            {
                match earlier.find(|op| op.output() == Some(argument))? {
                    Op::Incarnation { of: Operand::Ref(variable), .. } => Some(*variable),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    pub fn shape(&self, module: &Module, argument: Operand) -> Shape {
        match (self.variable(argument), argument) {
            (Some(variable), _) => module.variables[variable.index()].shape(),
            (_, Operand::Reg(reg)) => {
                self.unit.parameters.get(reg.index()).copied().unwrap_or(Shape::WORD)
            }
            _ => Shape::WORD,
        }
    }

    /// Views a call through an entry as a direct call, without the entry argument. A result of bits may
    /// then have any size.
    pub fn without_entry(&self) -> Self {
        let mut expected = self.expected.clone();
        expected
            .iter_mut()
            .filter(|_| self.wanted == Class::Reference)
            .for_each(|type_path| type_path.0.truncate(1));
        Self {
            arguments: &self.arguments[1..],
            given: self.given.get(1..).unwrap_or_default(),
            expected,
            ..*self
        }
    }

    /// Describes how the call disagrees with the signature of `callee`, if it does.
    pub fn mismatch(&self, module: &Module, name: &str, callee: &Unit) -> Option<String> {
        let named = |type_path: Option<&TypePath>| {
            type_path.map_or("a LITTLE value".into(), TypePath::to_string)
        };
        let (gives, expected) = (callee.interface.result.as_ref(), self.expected.as_ref());
        match (callee.result, self.wanted) {
            (Class::Word, Class::Word) => {}
            (Class::Word, _) => {
                return Some(format!("{name} is a subroutine, but is called as a function"));
            }
            (_, Class::Word) => {
                return Some(format!("{name} is a function, but is called by CALL"));
            }
            (a, b)
                if a == b
                    && gives
                        .zip(expected)
                        .is_none_or(|(gives, expected)| gives.meets(expected)) => {}
            _ => {
                return Some(format!(
                    "{name} gives {}, but is expected to give {}",
                    named(gives),
                    named(expected)
                ));
            }
        }
        if self.arguments.len() != callee.parameters.len() {
            let plural = if callee.parameters.len() == 1 { "" } else { "s" };
            return Some(format!(
                "{name} takes {} argument{plural}, but is given {}",
                callee.parameters.len(),
                self.arguments.len()
            ));
        }
        let describe = |shape: Shape| match shape.is_array {
            false => "a single value".into(),
            true => format!("an array of size {}", shape.size),
        };
        self.arguments.iter().zip(&callee.parameters).enumerate().find_map(
            |(position, (&argument, &shape))| {
                let (wanted, given) =
                    (callee.interface.parameters.get(position), self.given.get(position));
                let (wanted, given) =
                    match (callee.registers[position], self.unit.class_of(argument)) {
                        (Class::Reference, Class::Reference) => {
                            let given = Some(self.shape(module, argument));
                            let given = given.filter(|&given| {
                                (given.is_array || shape.is_array) && given != shape
                            })?;
                            (describe(shape), describe(given))
                        }
                        (a, b)
                            if a == b
                                && wanted
                                    .zip(given)
                                    .is_none_or(|(wanted, given)| wanted.meets(given)) =>
                        {
                            return None;
                        }
                        _ => (named(wanted), named(given)),
                    };
                Some(format!(
                    "argument {} of {name} must be {wanted}, but is {given}",
                    position + 1
                ))
            },
        )
    }
}

pub(super) fn calls(module: &Module) -> impl Iterator<Item = Call<'_>> {
    let units = module
        .links
        .iter()
        .enumerate()
        .filter_map(|(index, link)| Some((LinkId::at(index), link.unit.as_ref()?)));
    units.flat_map(|(caller, unit)| {
        unit.pcs().filter_map(move |pc| {
            let Op::Call { result, callee, arguments } = unit.code[pc.index()] else { return None };
            let found = unit.expectations.binary_search_by_key(&arguments, |(list, _)| *list);
            let interface = found.ok().map(|index| &unit.expectations[index].1);
            Some(Call {
                caller,
                unit,
                pc,
                callee,
                arguments: &unit.lists[arguments.index()],
                wanted: unit.class_of(result),
                given: interface.map_or(&[], |interface| &interface.parameters),
                expected: interface.and_then(|interface| interface.result.clone()),
            })
        })
    })
}

pub(super) fn check(module: &Module, diagnostics: &mut Vec<Diagnostic>) {
    let mismatches = calls(module).filter_map(|call| {
        let callee = module.links[call.callee.index()].unit.as_ref()?;
        let message = if module.entry == Some(call.callee) {
            format!("{} is the PROG procedure, which cannot be called", callee.name)
        } else {
            call.mismatch(module, &callee.name, callee)?
        };
        let definition = Mark::at(&module.sources, callee.site, "defined here");
        Some(
            Diagnostic::error(message)
                .coded(Code::BadCall)
                .marked(call.mark(module, ""))
                .marked(definition),
        )
    });
    diagnostics.extend(mismatches.take(MAX_DIAGNOSTICS));
}

/// Widens each temporary copy of an argument to the declared size of its parameter, so that the callee can
/// use all of it.
pub(super) fn widen_copies(module: &mut Module) {
    let mut wanted = Vec::new();
    for call in calls(module) {
        let parameters =
            module.links[call.callee.index()].unit.iter().flat_map(|unit| &unit.parameters);
        wanted.extend(
            call.arguments
                .iter()
                .map(|&argument| call.variable(argument))
                .zip(parameters.map(|shape| shape.size)),
        );
    }
    for (argument, size) in wanted {
        if let Some(variable) = argument
            && let copy = &mut module.variables[variable.index()]
            && copy.name.is_empty()
            && copy.size < size
        {
            copy.size = size;
        }
    }
}

/// Binds each undefined procedure to the library, or else reports it and makes its calls fail.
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
    let (mut patches, earlier, mut unreported) = (Vec::new(), diagnostics.len(), 0);
    for (link, calls) in unresolved {
        let name = &module.links[link.index()].name;
        let procedure = library.iter().find(|procedure| procedure.name == name);
        match procedure {
            Some(procedure) => {
                let unit = Unit {
                    parameters: vec![Shape::WORD; procedure.parameters],
                    ..Unit::new(name, vec![Class::Reference; procedure.parameters], Vec::new())
                };
                diagnostics.extend(calls.iter().filter_map(|call| {
                    let message = call.mismatch(module, name, &unit)?;
                    Some(
                        Diagnostic::error(message)
                            .coded(Code::BadCall)
                            .marked(call.mark(module, "")),
                    )
                }));
            }
            // The rest are only counted: finding a spelling suggestion for thousands of names would take
            // minutes.
            None if diagnostics.len() - earlier >= MAX_DIAGNOSTICS => unreported += 1,
            None => {
                diagnostics.push(Diagnostic { severity, ..missing(module, library, name, &calls) })
            }
        }
        patches.extend(calls.iter().map(|call| (call.caller, call.pc, procedure)));
    }
    if unreported > 0 {
        let more = Diagnostic::error(format!("{unreported} more procedures are missing"))
            .coded(Code::TooManyMessages);
        diagnostics.push(Diagnostic { severity, ..more });
    }
    for (caller, pc, procedure) in patches {
        patch(linked, caller, pc, procedure);
    }
    drop_empty_links(&mut linked.module);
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
    ))
    .coded(Code::MissingProcedure);
    diagnostic
        .marks
        .extend(calls.iter().take(MARKED_CALLS).filter_map(|call| call.mark(module, "")));
    diagnostic.marks.dedup();
    let defined =
        module.links.iter().filter(|link| link.unit.is_some()).map(|link| link.name.as_str());
    diagnostic
        .notes
        .extend(did_you_mean(name, defined.chain(library.iter().map(|procedure| procedure.name))));
    if calls.iter().all(|call| call.wanted == Class::Reference && call.arguments.len() == 1) {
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

fn drop_empty_links(module: &mut Module) {
    let mut kept = 0;
    let number = |is_kept: bool| {
        kept += usize::from(is_kept);
        LinkId::at(kept.saturating_sub(1))
    };
    let numbers: Vec<LinkId> =
        module.links.iter().map(|link| link.unit.is_some()).map(number).collect();
    module.links.retain(|link| link.unit.is_some());
    for unit in module.units_mut() {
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
    let compiled = module.conversation.scripts.iter_mut().flat_map(|script| &mut script.compiled);
    let named = [&mut module.entry, &mut module.handler].into_iter().flatten();
    for link in named.chain(compiled.map(|(_, link)| link)) {
        *link = numbers[link.index()];
    }
}
