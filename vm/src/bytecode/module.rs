//! A module: variables, units of code, the links between them, and the source they came from.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::{
    CellId, Class, Construct, Conversation, Description, FileId, Flow, Interface, LanguageName,
    Layout, LinkId, ListId, Op, Operand, Pc, Reg, Role, Size, Start, Target, VariableId,
};
use crate::debug::{Declaration, Location};
use crate::machine::Machine;
use crate::values::Value;

/// A compiled program, or a part of one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Module {
    /// The language whose driver runs it.
    pub language: LanguageName,
    pub machine: Machine,
    pub sources: Vec<SourceText>,
    pub variables: Vec<Variable>,
    pub commons: Vec<CommonBlock>,
    /// The names of the cells. Each starts undefined, unless it is listed in `starts`.
    pub cells: Vec<String>,
    pub starts: Vec<Start>,
    pub layouts: Vec<Layout>,
    /// The procedures that are used as data, each with the site of one such use.
    pub mentioned: Vec<(LinkId, Site)>,
    pub links: Vec<Link>,
    pub imports: Vec<Import>,
    /// Where a run starts.
    pub entry: Option<LinkId>,
    /// Called with the fault's code when an op fails.
    pub handler: Option<LinkId>,
    /// Debug information: the variables that belong to no procedure.
    pub globals: Vec<Declaration>,
    pub conversation: Conversation,
}

impl Module {
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.links.iter().filter_map(|link| link.unit.as_ref())
    }

    pub fn units_mut(&mut self) -> impl Iterator<Item = &mut Unit> {
        self.links.iter_mut().filter_map(|link| link.unit.as_mut())
    }
}

/// A source file, kept for messages.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct SourceText {
    pub name: String,
    /// Lines end in a line feed alone.
    pub text: String,
}

impl SourceText {
    /// The line numbered `line`, counting from 1.
    pub fn line(&self, line: u32) -> Option<&str> {
        self.text.split('\n').nth((line as usize).checked_sub(1)?)
    }
}

/// The stretch of source that an instruction or declaration came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Site {
    pub file: FileId,
    /// Counted from 1.
    pub line: u32,
    /// In characters, counted from 1.
    pub column: u32,
    /// In characters.
    pub length: u32,
    /// The step, such as a statement or an L6 tuple, numbered within the procedure.
    pub step: u32,
}

/// How the bits of a variable are interpreted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    Bits,
    Real,
}

/// A static scalar or array. Each has storage of its own.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Variable {
    /// Empty for a compiler's temporary.
    pub name: String,
    pub site: Site,
    pub size: Size,
    pub mode: Mode,
    /// The number of elements, or `None` for a scalar.
    pub length: Option<u32>,
    /// The most elements that the loader may add to an array. It uses at most half of the free
    /// memory for them.
    pub spare: u32,
    /// Whether it has an incarnation for each depth of a recursion.
    pub is_stacked: bool,
    /// Starting values, applied in order. Elements that no fill covers start as zero.
    pub fills: Vec<Fill>,
}

impl Variable {
    /// A scalar that starts as zero.
    pub fn scalar(name: &str, size: Size) -> Self {
        let (site, mode) = (Site::default(), Mode::Bits);
        Self {
            name: name.into(),
            site,
            size,
            mode,
            length: None,
            spare: 0,
            is_stacked: false,
            fills: Vec::new(),
        }
    }

    /// Whether it can be an `Operand::Static`.
    pub fn is_static_operand(&self) -> bool {
        self.length.is_none() && !self.is_stacked && self.size.width().is_some()
    }

    pub fn shape(&self) -> Shape {
        Shape { size: self.size, is_array: self.length.is_some() }
    }
}

/// The starting value of a run of elements.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Fill {
    /// Counted from 0.
    pub first: u32,
    pub count: u32,
    /// Lowest limb first.
    pub value: Vec<u64>,
}

/// A group of variables that the linker shares among all modules that have a group of this name.
#[derive(Clone, Debug, PartialEq)]
pub struct CommonBlock {
    pub name: String,
    pub site: Site,
    pub members: Vec<Member>,
}

/// One variable of a common block.
#[derive(Clone, Debug, PartialEq)]
pub enum Member {
    Variable(VariableId),
    /// Cells are shared by name, so the linker only checks that the declarations agree.
    Cell {
        name: String,
        written_type: String,
        site: Site,
    },
}

/// A named slot that holds a unit, or waits for the linker to supply one.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Link {
    pub name: String,
    pub unit: Option<Unit>,
}

/// The classes of a routine's or unit's parameters and result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Class>,
    pub result: Class,
}

/// A library routine that the module needs.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Import {
    pub name: String,
    pub signature: Signature,
}

/// What a parameter expects, for the linker to check. Memory safety does not depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub size: Size,
    pub is_array: bool,
}

impl Shape {
    /// A scalar that fills a register.
    pub const WORD: Self = Self { size: Size::REGISTER, is_array: false };
}

/// A constant value.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Number(f64),
    Bits(u32),
    Text(String),
    Undefined,
    /// The unit that the link holds when the literal's own unit is loaded. Its parameters and
    /// result must be values.
    Procedure(LinkId),
    Mark(u64),
    /// It must fit in 48 bits.
    Integer(i64),
    EmptyTuple,
    EmptySet,
}

impl Hash for Literal {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        std::mem::discriminant(self).hash(hasher);
        match self {
            Self::Text(text) => text.hash(hasher),
            Self::Procedure(link) => link.hash(hasher),
            simple => simple.value().hash(hasher),
        }
    }
}

impl Literal {
    /// Its value, if that needs neither the heap nor a loaded unit.
    pub fn value(&self) -> Option<Value> {
        match *self {
            Self::Number(number) => Value::number(number),
            Self::Bits(bits) => Some(Value::of_bits(bits)),
            Self::Undefined => Some(Value::UNDEFINED),
            Self::Mark(payload) => Some(Value::mark(payload)),
            Self::Integer(number) => Value::integer(number),
            Self::Text(_) | Self::Procedure(_) | Self::EmptyTuple | Self::EmptySet => None,
        }
    }
}

/// A point at which an escape or the embedder may restart a frame, since the code there
/// relies on no register.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Entry {
    pub pc: Pc,
    /// How many blocks the unit has open there.
    pub blocks: u32,
    /// The front end's own number and name for it.
    pub key: u64,
    pub name: String,
}

/// The text that one step's sites refer to by column, when that is not a line of a source file.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Excerpt {
    pub step: u32,
    pub text: String,
}

/// An immutable piece of code with a frame of registers.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Unit {
    pub name: String,
    pub site: Site,
    /// The parameters are the first registers, and nothing writes to them.
    pub parameters: Vec<Shape>,
    pub result: Class,
    /// The class of each register. Those that are not parameters start as zero.
    pub registers: Vec<Class>,
    pub code: Vec<Op>,
    /// One for each instruction.
    pub sites: Vec<Site>,
    pub lists: Vec<Vec<Operand>>,
    pub tables: Vec<Vec<Pc>>,
    pub messages: Vec<String>,
    pub literals: Vec<Literal>,
    pub entries: Vec<Entry>,
    pub excerpts: Vec<Excerpt>,
    pub interface: Interface,
    /// The signature that each call site expects, by its argument list, for the linker to check.
    pub expectations: Vec<(ListId, Interface)>,
    pub description: Description,
    /// Debug information: its parameters and locals, and the globals that it uses.
    pub declarations: Vec<Declaration>,
}

impl Unit {
    /// A unit of `code` with no parameters, tables or source.
    pub fn new(name: &str, registers: Vec<Class>, code: Vec<Op>) -> Self {
        Self {
            name: name.into(),
            site: Site::default(),
            parameters: Vec::new(),
            result: Class::Word,
            registers,
            sites: vec![Site::default(); code.len()],
            code,
            lists: Vec::new(),
            tables: Vec::new(),
            messages: Vec::new(),
            literals: Vec::new(),
            entries: Vec::new(),
            excerpts: Vec::new(),
            interface: Interface::default(),
            expectations: Vec::new(),
            description: Description::default(),
            declarations: Vec::new(),
        }
    }

    /// The name of the source procedure that its code belongs to.
    pub fn procedure_name(&self) -> &str {
        match &self.description.construct {
            Construct::Subroutine { procedure, .. } => procedure,
            _ => &self.name,
        }
    }

    /// The classes of its parameters and result.
    pub fn signature(&self) -> Signature {
        let parameters = self.registers.iter().take(self.parameters.len()).copied().collect();
        Signature { parameters, result: self.result }
    }

    /// The class of an operand. Panics if it is a register that does not exist.
    pub fn class_of(&self, operand: Operand) -> Class {
        match operand {
            Operand::Reg(reg) => self.registers[reg.index()],
            Operand::Static(_) | Operand::Const(_) => Class::Word,
            Operand::Ref(_) => Class::Reference,
            Operand::Cell(_) | Operand::Literal(_) => Class::Value,
        }
    }

    /// Whether it can be a procedure value, which requires its parameters and result to be values.
    pub fn is_procedure(&self) -> bool {
        let parameters = self.registers.iter().take(self.parameters.len());
        self.parameters.len() <= u16::MAX.into()
            && parameters.chain([&self.result]).all(|&class| class == Class::Value)
    }

    /// Whether any op has a tagged value as an operand, or uses dynamic scope.
    pub fn works_on_values(&self) -> bool {
        let uses_scopes = |op: &Op| {
            matches!(op, Op::Open {} | Op::Close {} | Op::Escape { .. } | Op::EscapeToLabel { .. })
        };
        let mut found = self.code.iter().any(uses_scopes);
        for pc in self.pcs() {
            self.for_each_operand(pc, |_, operand| found |= self.class_of(operand) == Class::Value);
        }
        found
    }

    /// The text that `site` refers to, if that is not a line of a source file.
    pub fn excerpt(&self, site: Site) -> Option<&str> {
        self.excerpts.iter().find(|excerpt| excerpt.step == site.step).map(|excerpt| &*excerpt.text)
    }

    /// The places that the instruction at `pc` can jump to.
    pub fn jump_targets(&self, pc: Pc) -> SmallVec<[Pc; 2]> {
        let mut targets = SmallVec::new();
        let mut op = self.code[pc.index()];
        op.for_each_target(|target| match target {
            Target::Code(target) => targets.push(*target),
            Target::Table(table) => targets.extend_from_slice(&self.tables[table.index()]),
            _ => {}
        });
        targets
    }

    /// The places that can run right after the instruction at `pc`, in this frame.
    pub fn successors(&self, pc: Pc) -> SmallVec<[Pc; 2]> {
        let mut successors = self.jump_targets(pc);
        if matches!(self.code[pc.index()].info().flow, Flow::Next | Flow::Fork) {
            successors.push(pc.next());
        }
        successors
    }

    /// Visits the operands of the instruction at `pc`, then its arguments.
    pub fn for_each_operand(&self, pc: Pc, mut visit: impl FnMut(Role, Operand)) {
        let op = &self.code[pc.index()];
        op.for_each_operand(&mut visit);
        for &argument in op.arguments().map_or(&[][..], |list| &self.lists[list.index()]) {
            visit(Role::In, argument);
        }
    }

    /// Replaces every operand: in the code, the argument lists and the debug information.
    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        for op in &mut self.code {
            *op = op.map(|_, operand| rewrite(operand));
        }
        for operand in self.lists.iter_mut().flatten() {
            *operand = rewrite(*operand);
        }
        for declaration in &mut self.declarations {
            declaration.rewrite_operands(&mut rewrite);
        }
        let Description { saves, fail_exit, .. } = &mut self.description;
        for save in saves.iter_mut() {
            if let Operand::Static(variable) = rewrite(Operand::Static(save.variable)) {
                save.variable = variable;
            }
        }
        for register in saves.iter_mut().map(|save| &mut save.register).chain(fail_exit) {
            if let Operand::Reg(new) = rewrite(Operand::Reg(*register)) {
                *register = new;
            }
        }
    }

    /// Renumbers every cell, both in operands and in immediates.
    pub fn renumber_cells(&mut self, renumber: impl Fn(CellId) -> CellId) {
        self.rewrite_operands(|operand| match operand {
            Operand::Cell(cell) => Operand::Cell(renumber(cell)),
            other => other,
        });
        for op in &mut self.code {
            op.for_each_target(|target| {
                if let Target::Cell(cell) = target {
                    *cell = renumber(*cell);
                }
            });
        }
    }

    /// The registers that a report, a debugger or a driver may read at any op. They stay live throughout.
    pub fn named_registers(&self) -> impl Iterator<Item = Reg> {
        let declared = self.declarations.iter().filter_map(|it| match it.location {
            Location::Operand(Operand::Reg(reg))
            | Location::Stored { address: Operand::Reg(reg), .. } => Some(reg),
            _ => None,
        });
        declared.chain(self.description.registers())
    }

    /// Every position in the code.
    pub fn pcs(&self) -> impl DoubleEndedIterator<Item = Pc> + use<> {
        (0..self.code.len()).map(Pc::at)
    }
}
