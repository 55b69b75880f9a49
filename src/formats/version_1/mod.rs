//! Reads versions 1 and 2 of `.lbc`, which have the same layout.

mod migration;

use lvm_vm::bytecode::{self, Module};

use super::container::{FileError, Sections};
use super::form::{Form, Restored, records};
use super::ops::Op;
use super::shared::{
    Class, Content, Entry, Excerpt, Fill, Import, Interface, Literal, Machine, Mode, Operand,
    Shape, Site, SourceText, Start,
};

records! {
    Variable for bytecode::Variable {
        name: String,
        site: Site,
        size: u32,
        mode: Mode,
        length: Option<u32>,
        is_stacked: bool,
        fills: Vec<Fill>,
    } + {
        spare: 0,
    }
    Field for bytecode::Field {
        name: String,
        declared: String,
        content: Content,
        count: u32,
    } + {
        mode: bytecode::Mode::Bits,
    }
    Layout for bytecode::Layout {
        name: String,
        prefix: Option<u32>,
        is_table: bool,
        fields: Vec<Field>,
    }
    Nameset for migration::Nameset { name: String, site: Site, members: Vec<u32>, }
    Named for migration::Named { name: String, place: Operand, size: u32, mode: Mode, }
}

#[derive(bincode::Decode)]
struct Unit {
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
    names: Vec<Named>,
    literals: Vec<Literal>,
    entries: Vec<Entry>,
    excerpts: Vec<Excerpt>,
    interface: Interface,
    expectations: Vec<(u32, Interface)>,
}

#[derive(bincode::Decode)]
struct Data {
    variables: Vec<Variable>,
    namesets: Vec<Nameset>,
    cells: Vec<String>,
    starts: Vec<Start>,
    layouts: Vec<Layout>,
}

#[derive(bincode::Decode)]
struct Code {
    links: Vec<(String, Option<Unit>)>,
    imports: Vec<Import>,
    entry: Option<u32>,
    handler: Option<u32>,
    mentioned: Vec<(u32, Site)>,
}

impl Unit {
    fn restore(self) -> Restored<(bytecode::Unit, Vec<migration::Named>)> {
        let unit = bytecode::Unit {
            name: self.name,
            site: self.site.restore()?,
            parameters: self.parameters.restore()?,
            result: self.result.restore()?,
            registers: self.registers.restore()?,
            code: self.code.restore()?,
            sites: self.sites.restore()?,
            lists: self.lists.restore()?,
            tables: self.tables.restore()?,
            messages: self.messages,
            literals: self.literals.restore()?,
            entries: self.entries.restore()?,
            excerpts: self.excerpts.restore()?,
            interface: self.interface.restore()?,
            expectations: self.expectations.restore()?,
            description: bytecode::Description::default(),
            declarations: Vec::new(),
        };
        Ok((unit, self.names.restore()?))
    }
}

pub(super) fn read(sections: &mut Sections<'_>) -> Result<Module, FileError> {
    let machine: Machine = sections.required(*b"MACH")?;
    let sources: Vec<SourceText> = sections.required(*b"TEXT")?;
    let Data { variables, namesets, cells, starts, layouts } = sections.required(*b"DATA")?;
    let Code { links, imports, entry, handler, mentioned } = sections.required(*b"CODE")?;
    let mut module = Module {
        machine: machine.restore()?,
        sources: sources.restore()?,
        variables: variables.restore()?,
        cells,
        starts: starts.restore()?,
        layouts: layouts.restore()?,
        mentioned: mentioned.restore()?,
        imports: imports.restore()?,
        entry: entry.restore()?,
        handler: handler.restore()?,
        ..Module::default()
    };
    let mut names = Vec::new();
    for (name, unit) in links {
        let (unit, own_names) = unit.map(Unit::restore).transpose()?.unzip();
        module.links.push(bytecode::Link { name, unit });
        names.extend(own_names);
    }
    // The migration indexes the module's tables without checks, so verify the module first.
    bytecode::verify(&module).map_err(FileError::Invalid)?;
    Ok(migration::migrate(module, namesets.restore()?, names))
}
