//! Upgrades a version 1 module. That version encoded a module's language, each unit's kind and the types of
//! variables in names. The names and numbers here are those of version 1, and must not change.

use lvm_vm::bytecode::{
    Class, CommonBlock, Construct, Description, LanguageName, LinkId, Member, Mode, Module, Op,
    Operand, Pc, Save, Script, Site, Size, Unit, VariableId, Width,
};
use lvm_vm::debug::{Declaration, Encoding, Location, Scope, ValueForm};

pub(in crate::formats) struct Nameset {
    pub name: String,
    pub site: Site,
    pub members: Vec<VariableId>,
}

/// A variable that is visible in a unit.
pub(in crate::formats) struct Named {
    pub name: String,
    pub place: Operand,
    pub size: Size,
    pub mode: Mode,
}

const LCC_HELPERS: [&str; 13] = [
    "spare",
    "number",
    "logic value",
    "value",
    "array",
    "evaluate",
    "mention",
    "place",
    "place of an array",
    "target",
    "target of an array",
    "difference",
    "order",
];
/// The name of the unit that the linker generates for calls through a MIDL entry variable.
const DISPATCHER: &str = "(entry)";
const SIMPLE_STORE: VariableId = VariableId(0);
const SIMPLE_SPARE_WORDS: u32 = 9 << 21;

/// `names` has a list for each of the module's units.
pub(super) fn migrate(
    mut module: Module,
    namesets: Vec<Nameset>,
    names: Vec<Vec<Named>>,
) -> Module {
    let entry = module.entry.map(|entry| &*module.links[entry.index()].name);
    let callable = callable_language(&module);
    let language = match (namesets.first().map(|first| &*first.name), entry) {
        (Some("L6 machine"), _) => "L6",
        (Some("SIMPLE machine"), _) => "SIMPLE",
        (_, Some("(conversation)")) => "LCC",
        _ => callable,
    };
    module.language = LanguageName::new(language);
    module.commons = namesets.into_iter().map(|nameset| common_block(nameset, &module)).collect();
    for field in module.layouts.iter_mut().flat_map(|layout| &mut layout.fields) {
        field.mode = if field.declared == "REAL" { Mode::Real } else { Mode::Bits };
    }
    for (unit, names) in module.units_mut().zip(names) {
        match language {
            "L6" => describe_l6(unit, names),
            "SIMPLE" => describe_simple(unit, names),
            "LCC" if let Some(construct) = lcc_construct(unit) => {
                unit.description = Description::new(LanguageName::new(language), construct)
            }
            _ if unit.name == DISPATCHER => {}
            _ => describe_little(unit, names, callable),
        }
    }
    match (language, module.variables.get_mut(SIMPLE_STORE.index())) {
        ("SIMPLE", Some(store)) => store.spare = SIMPLE_SPARE_WORDS,
        ("LCC", _) => find_scripts(&mut module),
        _ => {}
    }
    module
}

/// Guesses between LITTLE and MIDL, which version 1 does not distinguish, from the file names and
/// from features that only MIDL uses.
fn callable_language(module: &Module) -> &'static str {
    let is_midl = !module.layouts.is_empty()
        || module.imports.iter().any(|import| import.name.starts_with("midl."))
        || module.sources.iter().any(|source| source.name.to_lowercase().ends_with(".midl"));
    if is_midl { "MIDL" } else { "LITTLE" }
}

/// Version 1 represented a member that holds a tagged value by a placeholder variable named `NAME: TYPE`.
fn common_block(Nameset { name, site, members }: Nameset, module: &Module) -> CommonBlock {
    let member = |id: VariableId| match module.variables.get(id.index()) {
        Some(variable) if let Some((name, written_type)) = variable.name.split_once(": ") => {
            Member::Cell {
                name: name.into(),
                written_type: written_type.into(),
                site: variable.site,
            }
        }
        _ => Member::Variable(id),
    };
    CommonBlock { name, site, members: members.into_iter().map(member).collect() }
}

/// Version 1 listed the parameters first, and did not distinguish globals from locals.
fn scope_at(position: usize, unit: &Unit) -> Scope {
    if position < unit.parameters.len() { Scope::Parameter(position as u32) } else { Scope::Local }
}

fn describe_little(unit: &mut Unit, names: Vec<Named>, language: &'static str) {
    unit.description = Description::new(LanguageName::new(language), Construct::Procedure);
    for (position, Named { name, place, size, mode }) in names.into_iter().enumerate() {
        let is_value = match place {
            Operand::Reg(reg) => unit.registers.get(reg.index()) == Some(&Class::Value),
            other => matches!(other, Operand::Cell(_)),
        };
        let encoding = match mode {
            _ if is_value => Encoding::Value(ValueForm::Marked),
            Mode::Real => Encoding::Real,
            Mode::Bits => Encoding::Bits(size),
        };
        unit.declarations.push(Declaration::new(name, scope_at(position, unit), encoding, place));
    }
}

/// Version 1 named a scalar `NAME` and any other variable `TYPE NAME`, with the prefix `@` if the
/// variable was in SIMPLE's store.
fn describe_simple(unit: &mut Unit, names: Vec<Named>) {
    if unit.site == Site::default() {
        return;
    }
    unit.description = Description::new(LanguageName::new("SIMPLE"), Construct::Procedure);
    for (position, Named { name, place, .. }) in names.into_iter().enumerate() {
        let (store, plain) = (SIMPLE_STORE, name.trim_start_matches('@'));
        let (written_type, own_name) = plain.split_once(' ').unwrap_or(("SCALAR", plain));
        let encoding = match written_type {
            "VECTOR" => Encoding::Vector { store },
            "REFERENCE" => Encoding::Referent { store },
            "DESCRIPTOR" => Encoding::Pair,
            "ANY" => Encoding::WordOrPair,
            _ => Encoding::Signed(Width::of(32)),
        };
        let mut declaration = Declaration::new(own_name, scope_at(position, unit), encoding, place);
        declaration.written_type = written_type.into();
        if name.starts_with('@') {
            declaration.location = Location::Stored { store, address: place };
        }
        unit.declarations.push(declaration);
    }
}

/// Version 1 named a subroutine `PROCEDURE;LABEL`. Its named registers held the fail exit and the
/// saved locals.
fn describe_l6(unit: &mut Unit, names: Vec<Named>) {
    let construct = match unit.name.split_once(';') {
        _ if unit.site == Site::default() => return,
        Some((procedure, label)) => {
            Construct::Subroutine { procedure: procedure.into(), label: Some(label.into()) }
        }
        None if unit.parameters.is_empty() => Construct::Procedure,
        None => Construct::Subroutine { procedure: unit.name.clone(), label: None },
    };
    unit.description = Description::new(LanguageName::new("L6"), construct);
    // In version 1 the first 26 variables are the bugs, and the next 36 are the fields.
    let (letters, bugs) = ("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", 26);
    for Named { name, place, .. } in names {
        let Operand::Reg(register) = place else { continue };
        let variable = match name.strip_prefix("field ") {
            Some(field) => letters.find(field).map(|position| bugs + position),
            None => letters.find(&name),
        };
        match variable.map(VariableId::at) {
            Some(variable) => unit.description.saves.push(Save { variable, register }),
            None => unit.description.fail_exit = Some(register),
        }
    }
}

/// `None` if the unit is not LCC's.
fn lcc_construct(unit: &Unit) -> Option<Construct> {
    let in_parentheses = unit.name.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let part = unit.name.strip_prefix("PART ").and_then(|number| number.parse::<u32>().ok());
    Some(match (&*unit.name, in_parentheses, part) {
        (DISPATCHER, ..) => return None,
        ("(conversation)" | "(user)", ..) => Construct::CommandLoop { reads_file: false },
        ("(load)", ..) => Construct::CommandLoop { reads_file: true },
        (_, Some(helper), _) if LCC_HELPERS.contains(&helper) => Construct::Generated,
        (_, Some(name), _) => Construct::Builtin { name: name.into() },
        ("an immediate step", ..) => Construct::Command,
        ("!", ..) => Construct::Fragment,
        ("∇", ..) => Construct::Anonymous,
        // Version 1 precompiled only whole parts. Step numbers are stored multiplied by 10,000.
        (.., Some(part @ ..10_000)) => {
            Construct::Steps { first: part * 10_000, last: part * 10_000 + 9_999, is_block: true }
        }
        _ if unit.is_procedure() && unit.interface.result.is_none() => Construct::Procedure,
        _ => return None,
    })
}

/// Recovers LCC's scripts. In version 1 the entry unit had an `Ask` op for each script, and the
/// name of a precompiled unit's link held its file and line.
fn find_scripts(module: &mut Module) {
    let mut scripts = Vec::new();
    if let Some(entry) = module.entry.and_then(|entry| module.links[entry.index()].unit.as_mut()) {
        for (position, op) in entry.code.iter_mut().enumerate() {
            if matches!(op, Op::Ask { question, .. } if entry.messages[question.index()] == "script")
            {
                scripts.push(Script { file: entry.sites[position].file, compiled: Vec::new() });
                *op = Op::Jump { target: Pc::at(position + 1) };
            }
        }
    }
    for (id, link) in (0..).map(LinkId).zip(&module.links) {
        let place = link.name.trim_start_matches("part ending at ").strip_prefix("line ");
        if let Some((line, file)) = place.and_then(|place| place.split_once(" of file "))
            && let (Ok(line), Ok(file)) = (line.parse(), file.parse::<usize>())
            && let Some(script) = scripts.get_mut(file)
        {
            script.compiled.push((line, id));
        }
    }
    scripts.iter_mut().for_each(|script| script.compiled.sort_unstable());
    module.conversation.scripts = scripts;
    module.conversation.rounds_saved_numbers =
        module.cells.iter().any(|cell| cell == "ten-digit saves");
}
