//! The verifier. A module that it accepts cannot access anything outside the guest's own memory.

use super::{
    BlockKind, Class, Content, FieldNumber, Flow, Layout, LayoutId, Link, Literal, Member, Module,
    Op, Operand, Pc, Role, Signature, Site, Target, Unit, Variable, VariableId,
};
use crate::debug::{Declaration, Location};
use crate::values::Kind;

/// The most registers in one frame.
const MAX_REGISTERS: usize = 1 << 16;
const NO_PROCEDURE: &str = "a procedure is missing, or takes or gives more than values";

/// The rule that a module breaks, and where.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct VerifyError {
    pub place: String,
    pub problem: &'static str,
}

type Checked<T = ()> = Result<T, &'static str>;

fn require(condition: bool, problem: &'static str) -> Checked {
    if condition { Ok(()) } else { Err(problem) }
}

fn within(place: impl Fn() -> String) -> impl Fn(&'static str) -> VerifyError {
    move |problem| VerifyError { place: place(), problem }
}

/// Checks a whole module. Empty links pass, so that a module can be checked before linking.
pub fn verify(module: &Module) -> Result<(), VerifyError> {
    verify_tables(module).map_err(within(|| "the module".into()))?;
    for (index, variable) in module.variables.iter().enumerate() {
        verify_variable(module, variable).map_err(within(|| format!("variable {index}")))?;
    }
    module.units().try_for_each(|unit| verify_unit(module, unit))
}

/// Checks one unit against the tables of `module`.
pub fn verify_unit(module: &Module, unit: &Unit) -> Result<(), VerifyError> {
    verify_with(module, &module.links, unit)
}

/// Checks units that are to be added to `module` as procedure values. Their procedure literals are
/// indices into `procedures`.
pub fn verify_procedures(module: &Module, procedures: &[Link]) -> Result<(), VerifyError> {
    for unit in procedures.iter().filter_map(|link| link.unit.as_ref()) {
        require(unit.is_procedure(), NO_PROCEDURE)
            .map_err(within(|| format!("{:?}", unit.name)))?;
    }
    verify_library(module, procedures)
}

/// Like [`verify_procedures`], for units that are only called through links and so may have any signature.
pub fn verify_library(module: &Module, library: &[Link]) -> Result<(), VerifyError> {
    let mut units = library.iter().filter_map(|link| link.unit.as_ref());
    units.try_for_each(|unit| verify_with(module, library, unit))
}

fn verify_with(module: &Module, procedures: &[Link], unit: &Unit) -> Result<(), VerifyError> {
    let verifier = UnitVerifier { module, procedures, unit };
    verifier.frame().map_err(within(|| format!("{:?}", unit.name)))?;
    for pc in unit.pcs() {
        verifier.instruction(pc).map_err(within(|| format!("{:?} {pc}", unit.name)))?;
    }
    Ok(())
}

fn verify_tables(module: &Module) -> Checked {
    require(module.machine.validate().is_ok(), "the machine parameters are impossible")?;
    for common in &module.commons {
        verify_site(module, common.site)?;
        common.members.iter().try_for_each(|member| match *member {
            Member::Variable(id) => variable(module, id).map(drop),
            Member::Cell { site, .. } => verify_site(module, site),
        })?;
    }
    // A global cannot be in a register, so check the globals against a unit that has no registers.
    let frameless = Unit::new("", Vec::new(), Vec::new());
    let verifier = UnitVerifier { module, procedures: &[], unit: &frameless };
    module.globals.iter().try_for_each(|global| verifier.declaration(global))?;
    for script in &module.conversation.scripts {
        require(script.file.index() < module.sources.len(), "a script is no source file")?;
        let are_links = script.compiled.iter().all(|(_, link)| link.index() < module.links.len());
        require(are_links, "no such procedure")?;
    }
    (0..module.layouts.len()).try_for_each(|index| verify_layout(&module.layouts, index))?;
    for start in &module.starts {
        require(start.cell.index() < module.cells.len(), "no such cell")?;
        start.object.into_iter().try_for_each(|id| layout(module, id).map(drop))?;
        start
            .array
            .into_iter()
            .try_for_each(|(id, _)| held_by(module, BlockKind::Array, id).map(drop))?;
    }
    for &(link, site) in &module.mentioned {
        require(link.index() < module.links.len(), "no such procedure")?;
        verify_site(module, site)?;
    }
    for import in &module.imports {
        require(import.signature.result != Class::Reference, "a routine gives a reference")?;
    }
    for (link, parameters) in [(module.entry, 0), (module.handler, 1)] {
        let Some(link) = link else { continue };
        let unit = module.links.get(link.index()).and_then(|link| link.unit.as_ref());
        let signature = unit.ok_or("the entry or handler has no code")?.signature();
        let suits = signature.parameters == vec![Class::Word; parameters];
        require(suits, "the entry or handler has the wrong parameters")?;
    }
    Ok(())
}

fn verify_layout(layouts: &[Layout], index: usize) -> Checked {
    let (Layout { prefix, is_table, fields, .. }, (_, bytes)) =
        (&layouts[index], layouts[index].offsets());
    require(!fields.is_empty() && fields.iter().all(|field| field.count > 0), "a layout is empty")?;
    require(bytes <= Layout::MAX_BYTES, "a layout is too large")?;
    let has_key = fields.last().is_some_and(|key| key.content != Content::Value && key.count == 1);
    require(!is_table || has_key, "a table's last field is no key")?;
    let suits =
        |prefix: &Layout| !is_table && !prefix.is_table && fields.starts_with(&prefix.fields);
    require(
        prefix.is_none_or(|id| layouts[..index].get(id.index()).is_some_and(suits)),
        "a prefix does not fit",
    )
}

fn layout(module: &Module, id: LayoutId) -> Checked<&Layout> {
    module.layouts.get(id.index()).ok_or("no such layout")
}

fn held_by(module: &Module, block_kind: BlockKind, id: LayoutId) -> Checked<&Layout> {
    let layout = layout(module, id)?;
    require(
        layout.is_table == (block_kind == BlockKind::Table),
        "a layout does not suit its holder",
    )?;
    Ok(layout)
}

fn verify_variable(module: &Module, variable: &Variable) -> Checked {
    verify_site(module, variable.site)?;
    let length = variable.length.unwrap_or(1);
    require(length > 0, "an array has no elements")?;
    let inside = |first: u32, count| first.checked_add(count).is_some_and(|end| end <= length);
    let fit = variable.fills.iter().all(|fill| inside(fill.first, fill.count));
    require(fit, "a starting value lies outside the variable")
}

fn verify_site(module: &Module, site: Site) -> Checked {
    let known = site == Site::default() || site.file.index() < module.sources.len();
    require(known, "a site names no source file")
}

fn variable(module: &Module, id: VariableId) -> Checked<&Variable> {
    module.variables.get(id.index()).ok_or("no such variable")
}

struct UnitVerifier<'a> {
    module: &'a Module,
    procedures: &'a [Link],
    unit: &'a Unit,
}

impl UnitVerifier<'_> {
    fn frame(&self) -> Checked {
        let unit = self.unit;
        require(unit.registers.len() <= MAX_REGISTERS, "too many registers")?;
        require(unit.parameters.len() <= unit.registers.len(), "a parameter has no register")?;
        require(unit.sites.len() == unit.code.len(), "the sites do not match the code")?;
        require(unit.code.first() == Some(&Op::Enter {}), "the code does not start with Enter")?;
        let stops = |op: &Op| matches!(op.info().flow, Flow::Jump | Flow::Leave);
        require(unit.code.last().is_some_and(stops), "the code runs off its end")?;
        for &site in unit.sites.iter().chain([&unit.site]) {
            verify_site(self.module, site)?;
        }
        let in_code = |target: &Pc| target.index() < unit.code.len();
        require(unit.tables.iter().flatten().all(in_code), "a jump table leaves the code")?;
        unit.lists.iter().flatten().try_for_each(|&operand| self.class(operand).map(drop))?;
        require(unit.entries.iter().all(|entry| in_code(&entry.pc)), "an entry leaves the code")?;
        unit.literals.iter().try_for_each(|literal| self.literal(literal))?;
        for save in &unit.description.saves {
            self.class(Operand::Static(save.variable))?;
        }
        for register in unit.description.registers() {
            self.expect(Operand::Reg(register), Class::Word)?;
        }
        unit.declarations.iter().try_for_each(|declaration| self.declaration(declaration))
    }

    fn declaration(&self, declaration: &Declaration) -> Checked {
        verify_site(self.module, declaration.site)?;
        if let Some(store) = declaration.encoding.store() {
            variable(self.module, store)?;
        }
        match declaration.location {
            Location::Nowhere => Ok(()),
            Location::Operand(operand) => self.class(operand).map(drop),
            Location::Stored { store, address } => {
                variable(self.module, store)?;
                self.expect(address, Class::Word)
            }
        }
    }

    fn literal(&self, literal: &Literal) -> Checked {
        match literal {
            Literal::Number(number) => require(number.is_finite(), "a number is not finite"),
            Literal::Integer(_) => require(literal.value().is_some(), "an integer is too long"),
            Literal::Procedure(link) => {
                let unit = self.procedures.get(link.index()).and_then(|link| link.unit.as_ref());
                require(unit.is_some_and(Unit::is_procedure), NO_PROCEDURE)
            }
            _ => Ok(()),
        }
    }

    fn class(&self, operand: Operand) -> Checked<Class> {
        match operand {
            Operand::Reg(reg) => {
                self.unit.registers.get(reg.index()).copied().ok_or("no such register")
            }
            Operand::Static(id) => {
                require(variable(self.module, id)?.is_static_operand(), "a static is too big")?;
                Ok(Class::Word)
            }
            Operand::Const(_) => Ok(Class::Word),
            Operand::Ref(id) => variable(self.module, id).map(|_| Class::Reference),
            Operand::Cell(cell) => {
                self.module.cells.get(cell.index()).map(|_| Class::Value).ok_or("no such cell")
            }
            Operand::Literal(literal) => self
                .unit
                .literals
                .get(literal.index())
                .map(|_| Class::Value)
                .ok_or("no such literal"),
        }
    }

    fn expect(&self, operand: Operand, class: Class) -> Checked {
        require(self.class(operand)?.agrees_with(class), "an operand has the wrong class")
    }

    fn instruction(&self, pc: Pc) -> Checked {
        let op = self.unit.code[pc.index()];
        require(pc.0 == 0 || op != Op::Enter {}, "Enter is not first")?;
        self.targets(op)?;
        let mut checked = Ok(());
        op.for_each_operand(|role, operand| checked = checked.and(self.operand(role, operand)));
        checked?;
        for target in self.unit.jump_targets(pc) {
            let polls = target > pc || self.unit.code[target.index()] == Op::Loop {};
            require(polls, "a backward jump does not land on Loop")?;
        }
        match op {
            Op::Call { result, callee, arguments } => {
                let Some(callee) = &self.module.links[callee.index()].unit else { return Ok(()) };
                self.call(&callee.signature(), &self.unit.lists[arguments.index()], result)
            }
            Op::CallHost { result, routine, arguments } => {
                let signature = &self.module.imports[routine.index()].signature;
                self.call(signature, &self.unit.lists[arguments.index()], result)
            }
            // The callee may change the cell, and a waiting frame must still know what it called.
            Op::Apply { callee: Operand::Cell(_), .. } => Err("a cell is called"),
            Op::Apply { arguments, .. } | Op::Ask { arguments, .. } => {
                let mut arguments = self.unit.lists[arguments.index()].iter();
                require(arguments.len() <= u16::MAX.into(), "too many arguments")?;
                arguments.try_for_each(|&argument| self.expect(argument, Class::Value))
            }
            Op::Unbox { kind, .. } => require(
                matches!(kind, Kind::Number | Kind::Bits | Kind::Mark | Kind::Integer),
                "that kind has no word",
            ),
            Op::MakeArray { layout, .. } => {
                held_by(self.module, BlockKind::Array, layout).map(drop)
            }
            Op::Expect { block_kind, layout, .. } => {
                held_by(self.module, block_kind, layout).map(drop)
            }
            Op::Lookup { layout, .. } | Op::LookupLong { layout, .. } => {
                held_by(self.module, BlockKind::Table, layout).map(drop)
            }
            Op::GetWord { block_kind, field, layout, .. }
            | Op::SetWord { block_kind, field, layout, .. } => {
                self.field(block_kind, layout, field, Class::Word)
            }
            Op::GetValue { block_kind, field, layout, .. }
            | Op::SetValue { block_kind, field, layout, .. } => {
                self.field(block_kind, layout, field, Class::Value)
            }
            Op::GetLong { block_kind, field, layout, .. }
            | Op::SetLong { block_kind, field, layout, .. } => {
                self.field(block_kind, layout, field, Class::Reference)
            }
            _ => Ok(()),
        }
    }

    fn field(
        &self,
        block_kind: BlockKind,
        layout: LayoutId,
        field: FieldNumber,
        class: Class,
    ) -> Checked {
        let field = held_by(self.module, block_kind, layout)?.fields.get(field.index());
        require(
            field.is_some_and(|field| field.content.class() == class),
            "the op does not suit its field",
        )
    }

    fn targets(&self, mut op: Op) -> Checked {
        let (module, unit) = (self.module, self.unit);
        let mut exist = true;
        op.for_each_target(|target| {
            exist &= match target {
                Target::Code(pc) => pc.index() < unit.code.len(),
                Target::Link(link) => link.index() < module.links.len(),
                Target::Import(import) => import.index() < module.imports.len(),
                Target::Cell(cell) => cell.index() < module.cells.len(),
                Target::Layout(layout) => layout.index() < module.layouts.len(),
                Target::List(list) => list.index() < unit.lists.len(),
                Target::Table(table) => table.index() < unit.tables.len(),
                Target::Message(message) => message.index() < unit.messages.len(),
            }
        });
        require(exist, "an immediate points outside its table")
    }

    fn operand(&self, role: Role, operand: Operand) -> Checked {
        match role {
            Role::In | Role::Out | Role::InOut => self.expect(operand, Class::Word)?,
            Role::InRef | Role::OutRef => self.expect(operand, Class::Reference)?,
            Role::InValue | Role::OutValue | Role::InOutValue => {
                self.expect(operand, Class::Value)?
            }
            Role::InResult => self.expect(operand, self.unit.result)?,
            Role::OutResult => self.class(operand).map(drop)?,
        }
        let writable = match operand {
            Operand::Reg(reg) => reg.index() >= self.unit.parameters.len(),
            Operand::Static(_) | Operand::Cell(_) => true,
            Operand::Const(_) | Operand::Ref(_) | Operand::Literal(_) => false,
        };
        require(writable || !role.writes(), "a constant or parameter is written")
    }

    fn call(&self, signature: &Signature, arguments: &[Operand], result: Operand) -> Checked {
        require(arguments.len() == signature.parameters.len(), "wrong number of arguments")?;
        for (&argument, &class) in arguments.iter().zip(&signature.parameters) {
            self.expect(argument, class)?;
        }
        self.expect(result, signature.result)
    }
}
