//! Version 3 of `.lbc`, which this build writes.

use lvm_vm::bytecode::{self, LanguageName, Module};
use lvm_vm::debug;

use super::container::{FileError, Sections, Tag, write_section};
use super::form::{Form, Restored, choices, records};
use super::ops::{Addressing, Op};
use super::shared::{
    Class, Content, Entry, Excerpt, Fill, Import, Interface, Literal, Machine, Mode, Operand,
    Shape, Site, SourceText, Start,
};

const HEAD: Tag = *b"HEAD";
const SOURCES: Tag = *b"TEXT";
const DATA: Tag = *b"DATA";
const CODE: Tag = *b"CODE";
const DRIVER: Tag = *b"DRIV";
const DEBUG: Tag = *b"dbug";

impl Form<LanguageName> for String {
    fn of(name: &LanguageName) -> Self {
        name.to_string()
    }

    fn restore(self) -> Restored<LanguageName> {
        Ok(LanguageName(self.into()))
    }
}

choices! {
    Member for bytecode::Member {
        Variable(variable: u32),
        Cell { name: String, written_type: String, site: Site },
    }
    Construct for bytecode::Construct {
        Generated,
        Procedure,
        Anonymous,
        Subroutine { procedure: String, label: Option<String> },
        Steps { first: u32, last: u32, is_block: bool },
        Command,
        Fragment,
        Builtin { name: String },
        CommandLoop { reads_file: bool },
    }
    Scope for debug::Scope { Parameter(position: u32), Local, Global, Dynamic, }
    ValueForm for debug::ValueForm { Word, Marked, }
    Encoding for debug::Encoding {
        Bits(size: u32),
        Signed(width: u8),
        Real,
        Value(form: ValueForm),
        Vector { store: u32 },
        Referent { store: u32 },
        Pair,
        WordOrPair,
        Address { width: u8, store: u32, addressing: Addressing },
        Template,
    }
    Location for debug::Location {
        Nowhere,
        Operand(operand: Operand),
        Stored { store: u32, address: Operand },
    }
}

records! {
    Variable for bytecode::Variable {
        name: String,
        site: Site,
        size: u32,
        mode: Mode,
        length: Option<u32>,
        spare: u32,
        is_stacked: bool,
        fills: Vec<Fill>,
    }
    CommonBlock for bytecode::CommonBlock { name: String, site: Site, members: Vec<Member>, }
    Field for bytecode::Field {
        name: String,
        declared: String,
        content: Content,
        mode: Mode,
        count: u32,
    }
    Layout for bytecode::Layout {
        name: String,
        prefix: Option<u32>,
        is_table: bool,
        fields: Vec<Field>,
    }
    Link for bytecode::Link { name: String, unit: Option<Unit>, }
    Unit for bytecode::Unit {
        name: String,
        site: Site,
        parameters: Vec<Shape>,
        result: Class,
        registers: Vec<Class>,
        code: Vec<Op>,
        sites: Vec<Site>,
        lists: Vec<Vec<Operand>>,
        tables: Vec<Vec<u32>>,
        messages: Vec<String>,
        literals: Vec<Literal>,
        entries: Vec<Entry>,
        excerpts: Vec<Excerpt>,
        interface: Interface,
        expectations: Vec<(u32, Interface)>,
    } + {
        description: bytecode::Description::default(),
        declarations: Vec::new(),
    }
    Save for bytecode::Save { variable: u32, register: u32, }
    Description for bytecode::Description {
        language: String,
        construct: Construct,
        saves: Vec<Save>,
        fail_exit: Option<u32>,
    }
    Script for bytecode::Script { file: u32, compiled: Vec<(u32, u32)>, }
    Conversation for bytecode::Conversation { scripts: Vec<Script>, rounds_saved_numbers: bool, }
    Declaration for debug::Declaration {
        name: String,
        site: Site,
        scope: Scope,
        written_type: String,
        dimension: Option<u32>,
        encoding: Encoding,
        location: Location,
    }
}

#[derive(bincode::Encode, bincode::Decode)]
struct Data {
    variables: Vec<Variable>,
    commons: Vec<CommonBlock>,
    cells: Vec<String>,
    starts: Vec<Start>,
    layouts: Vec<Layout>,
}

#[derive(bincode::Encode, bincode::Decode)]
struct Code {
    links: Vec<Link>,
    imports: Vec<Import>,
    entry: Option<u32>,
    handler: Option<u32>,
    mentioned: Vec<(u32, Site)>,
}

#[derive(bincode::Encode, bincode::Decode)]
struct Driver {
    conversation: Conversation,
    /// One for each link that has a unit.
    units: Vec<Description>,
}

#[derive(bincode::Encode, bincode::Decode)]
struct Debug {
    globals: Vec<Declaration>,
    /// One list for each link that has a unit.
    units: Vec<Vec<Declaration>>,
}

pub(super) fn write(module: &Module) -> Vec<u8> {
    let head: (String, Machine) = (Form::of(&module.language), Form::of(&module.machine));
    let data = Data {
        variables: Form::of(&module.variables),
        commons: Form::of(&module.commons),
        cells: Form::of(&module.cells),
        starts: Form::of(&module.starts),
        layouts: Form::of(&module.layouts),
    };
    let code = Code {
        links: Form::of(&module.links),
        imports: Form::of(&module.imports),
        entry: Form::of(&module.entry),
        handler: Form::of(&module.handler),
        mentioned: Form::of(&module.mentioned),
    };
    let driver = Driver {
        conversation: Form::of(&module.conversation),
        units: module.units().map(|unit| Form::of(&unit.description)).collect(),
    };
    let debug = Debug {
        globals: Form::of(&module.globals),
        units: module.units().map(|unit| Form::of(&unit.declarations)).collect(),
    };
    let mut body = Vec::new();
    write_section(&mut body, HEAD, head);
    write_section(&mut body, SOURCES, Vec::<SourceText>::of(&module.sources));
    write_section(&mut body, DATA, data);
    write_section(&mut body, CODE, code);
    write_section(&mut body, DRIVER, driver);
    write_section(&mut body, DEBUG, debug);
    body
}

pub(super) fn read(sections: &mut Sections<'_>) -> Result<Module, FileError> {
    let (language, machine): (String, Machine) = sections.required(HEAD)?;
    let sources: Vec<SourceText> = sections.required(SOURCES)?;
    let Data { variables, commons, cells, starts, layouts } = sections.required(DATA)?;
    let Code { links, imports, entry, handler, mentioned } = sections.required(CODE)?;
    let driver: Driver = sections.required(DRIVER)?;
    let mut module = Module {
        language: language.restore()?,
        machine: machine.restore()?,
        sources: sources.restore()?,
        variables: variables.restore()?,
        commons: commons.restore()?,
        cells,
        starts: starts.restore()?,
        layouts: layouts.restore()?,
        mentioned: mentioned.restore()?,
        links: links.restore()?,
        imports: imports.restore()?,
        entry: entry.restore()?,
        handler: handler.restore()?,
        globals: Vec::new(),
        conversation: driver.conversation.restore()?,
    };
    fill_units(&mut module, driver.units, |unit| &mut unit.description)?;
    if let Some(Debug { globals, units }) = sections.optional(DEBUG)? {
        module.globals = globals.restore()?;
        fill_units(&mut module, units, |unit| &mut unit.declarations)?;
    }
    Ok(module)
}

/// Sets one field of each unit from a section's list.
fn fill_units<W>(
    module: &mut Module,
    stored: Vec<impl Form<W>>,
    field: impl Fn(&mut bytecode::Unit) -> &mut W,
) -> Result<(), FileError> {
    if stored.len() != module.units().count() {
        return Err(FileError::Damaged("its sections do not have the same units"));
    }
    for (unit, stored) in module.units_mut().zip(stored) {
        *field(unit) = stored.restore()?;
    }
    Ok(())
}
