//! Calls through entries, which are procedures used as data.
//!
//! An entry is a mark value hashed from its procedure's name, so it is the same in every file. A call
//! through one goes to a dispatcher that the linker generates for each interface. The dispatcher finds the
//! procedure among those that are used as data, and calls it if its signature matches.

use lvm_vm::bytecode::{
    Class, Interface, LinkId, Literal, Module, Op, Operand, Reg, Relation, Shape, Site, Size,
    Variable,
};
use lvm_vm::values::Kind;
use rustc_hash::FxHashMap;

use super::calls::{Call, calls};
use crate::diagnostic::Code;
use crate::diagnostic::{Diagnostic, Mark, Severity};
use crate::ir::{Builder, Label, ModuleBuilder, Test};

const PREFIX: &str = "(entry) ";

/// The mark that stands for a procedure: the name's hash folded to 47 bits, with bit 47 set to distinguish
/// it from an atom.
pub(crate) fn mark_of(procedure: &str) -> u64 {
    let hash = super::name_hash(procedure);
    1 << 47 | (hash ^ hash >> 47) & ((1 << 47) - 1)
}

/// The link of the dispatcher for `interface`. It takes the entry first, and then the interface's
/// parameters.
pub(crate) fn link_name(interface: &Interface) -> String {
    let parameters: Vec<String> = interface.parameters.iter().map(ToString::to_string).collect();
    let result =
        interface.result.as_ref().map_or(String::new(), |result| format!(" giving {result}"));
    format!("{PREFIX}({}){result}", parameters.join(", "))
}

/// A procedure that an entry may refer to, and any mismatch between it and the call.
struct Candidate {
    mark: u64,
    link: LinkId,
    problem: Option<String>,
}

/// Generates the dispatchers for calls through entries.
pub(super) fn supply(
    linked: &mut ModuleBuilder,
    missing: Severity,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let procedures = mentioned(&mut linked.module, missing, diagnostics);
    let module = &linked.module;
    let mut wanted: FxHashMap<LinkId, Call<'_>> = FxHashMap::default();
    for call in calls(module).filter(|call| !call.arguments.is_empty()) {
        let link = &module.links[call.callee.index()];
        if link.unit.is_none() && link.name.starts_with(PREFIX) {
            wanted.entry(call.callee).or_insert(call);
        }
    }
    let mut plans: Vec<Plan> =
        wanted.into_values().map(|call| Plan::new(module, &call, &procedures)).collect();
    plans.sort_by_key(|plan| plan.link);
    plans.into_iter().for_each(|plan| plan.carry_out(linked));
}

/// The procedures that are used as data, by their marks.
fn mentioned(
    module: &mut Module,
    missing: Severity,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<(u64, LinkId)> {
    let mut mentions = std::mem::take(&mut module.mentioned);
    mentions.sort_by_key(|&(link, _)| (mark_of(&module.links[link.index()].name), link));
    mentions.dedup_by_key(|(link, _)| *link);
    let mut procedures: Vec<(u64, LinkId)> = Vec::new();
    for (link, site) in mentions {
        let name = &module.links[link.index()].name;
        let problem = match procedures.last() {
            _ if module.links[link.index()].unit.is_none() => Diagnostic {
                severity: missing,
                ..Diagnostic::error(format!(
                    "{name} is not declared, and no file defines such a procedure"
                ))
                .coded(Code::Undeclared)
            },
            _ if module.entry == Some(link) => {
                Diagnostic::error(format!("{name} is the PROG procedure, which cannot be an entry"))
                    .coded(Code::BadOperand)
            }
            Some(&(mark, other)) if mark == mark_of(name) => Diagnostic::error(format!(
                "{name} and {} cannot both be entries; rename one",
                module.links[other.index()].name
            ))
            .coded(Code::LinkConflict),
            _ => {
                procedures.push((mark_of(name), link));
                continue;
            }
        };
        diagnostics.push(problem.marked(Mark::at(&module.sources, site, "")));
    }
    procedures
}

struct Plan {
    link: LinkId,
    classes: Vec<Class>,
    shapes: Vec<Shape>,
    result: Class,
    /// The size of the longest result among the candidates that match.
    longest: Size,
    candidates: Vec<Candidate>,
}

impl Plan {
    fn new(module: &Module, call: &Call<'_>, procedures: &[(u64, LinkId)]) -> Self {
        let mut plan = Self {
            link: call.callee,
            classes: call.arguments.iter().map(|&argument| call.unit.class_of(argument)).collect(),
            shapes: call.arguments.iter().map(|&argument| call.shape(module, argument)).collect(),
            result: call.wanted,
            longest: Size::BIT,
            candidates: Vec::new(),
        };
        let onward = call.without_entry();
        for &(mark, link) in procedures {
            let Some(unit) = &module.links[link.index()].unit else { continue };
            let problem = onward.mismatch(module, &unit.name, unit);
            if problem.is_none() {
                for (shape, wanted) in plan.shapes[1..].iter_mut().zip(&unit.parameters) {
                    shape.size = shape.size.max(wanted.size);
                }
                let sizes = unit.code.iter().filter_map(|op| match *op {
                    Op::Return { value: Operand::Ref(variable) } => {
                        Some(module.variables[variable.index()].size)
                    }
                    _ => None,
                });
                plan.longest = sizes.fold(plan.longest, Size::max);
            }
            plan.candidates.push(Candidate { mark, link, problem });
        }
        plan
    }

    fn carry_out(self, linked: &mut ModuleBuilder) {
        let mut ir = Builder::new("(entry)", Site::default(), linked.module.machine);
        (ir.unit.registers, ir.unit.parameters, ir.unit.result) =
            (self.classes.clone(), self.shapes.clone(), self.result);
        ir.emit(Op::Enter {});
        // All the candidates' results go through one variable, so that a trace knows the result's address.
        let kept = (self.result == Class::Reference)
            .then(|| Operand::Ref(linked.variable(Variable::scalar("", self.longest))));
        let (result, a, is_entry, unknown) =
            (ir.register(Class::Word), Operand::Reg(Reg(0)), ir.label(), ir.label());
        ir.fork(is_entry, |target| Op::Unbox { result, a, kind: Kind::Mark, target });
        let b = ir.literal(Literal::Undefined);
        let is_null = ir.word(|result| Op::Same { result, a, b });
        ir.require(Test::nonzero(is_null).negated(), "the entry that is called is .OM.", &[]);
        ir.jump(unknown);
        ir.bind(is_entry);
        self.choose(&mut ir, &self.candidates, (result, unknown), kept);
        ir.bind(unknown);
        ir.fail("the entry that is called is no procedure of this program", &[]);
        linked.module.links[self.link.index()].unit = Some(ir.finish());
    }

    fn choose(
        &self,
        ir: &mut Builder,
        among: &[Candidate],
        sought @ (mark, unknown): (Operand, Label),
        kept: Option<Operand>,
    ) {
        match among {
            [] => ir.jump(unknown),
            [only] => {
                ir.branch(
                    Test::signed(mark, Relation::Unequal, Operand::Const(only.mark)),
                    unknown,
                );
                self.call(ir, only, kept);
            }
            _ => {
                let ((lower, higher), is_higher) = (among.split_at(among.len() / 2), ir.label());
                ir.branch(Test::below(mark, higher[0].mark).negated(), is_higher);
                self.choose(ir, lower, sought, kept);
                ir.bind(is_higher);
                self.choose(ir, higher, sought, kept);
            }
        }
    }

    fn call(&self, ir: &mut Builder, candidate: &Candidate, kept: Option<Operand>) {
        if let Some(problem) = &candidate.problem {
            return ir.fail(&format!("the entry does not suit this call: {problem}"), &[]);
        }
        let arguments: Vec<Operand> =
            (1..self.classes.len()).map(|position| Operand::Reg(Reg::at(position))).collect();
        let (result, arguments) = (ir.register(self.result), ir.list(&arguments));
        ir.emit(Op::Call { result, callee: candidate.link, arguments });
        kept.into_iter().for_each(|to| ir.emit(Op::WideCopy { to, a: result, size: self.longest }));
        ir.emit(Op::Return { value: kept.unwrap_or(result) });
    }
}
