//! Bytecode as text.

use std::fmt::{self, Display, Formatter};

use super::{Field, Literal, Mode, Module, Operand, Pc, Target, Unit, VariableId};

/// Shows a verified module: its variables, then each unit's code beside its source.
pub struct Disassembly<'a>(pub &'a Module);

/// Shows one instruction of a verified module.
pub struct OpListing<'a> {
    pub module: &'a Module,
    pub unit: &'a Unit,
    pub pc: Pc,
}

fn variable_name(module: &Module, id: VariableId) -> String {
    match module.variables[id.index()].name.as_str() {
        "" => id.to_string(),
        name => name.into(),
    }
}

impl OpListing<'_> {
    fn operand(&self, operand: Operand, real: bool) -> String {
        match operand {
            Operand::Reg(reg) => reg.to_string(),
            Operand::Static(id) => variable_name(self.module, id),
            Operand::Ref(id) => format!("&{}", variable_name(self.module, id)),
            Operand::Cell(cell) => format!("${}", self.module.cells[cell.index()]),
            Operand::Literal(literal) => match &self.unit.literals[literal.index()] {
                Literal::Number(number) => format!("${number:?}"),
                Literal::Bits(bits) => format!("${bits:#x}"),
                Literal::Text(text) => format!("$'{}'", text.escape_debug()),
                Literal::Undefined => "$undefined".into(),
                Literal::Procedure(link) => format!("${link}"),
                Literal::Mark(payload) => format!("$mark{payload:#x}"),
                Literal::Integer(number) => format!("${number}"),
                Literal::EmptyTuple => "$<>".into(),
                Literal::EmptySet => "${}".into(),
            },
            Operand::Const(bits) if real => format!("{:?}", f64::from_bits(bits)),
            Operand::Const(bits) if (bits as i64).unsigned_abs() < 1 << 31 => {
                (bits as i64).to_string()
            }
            Operand::Const(bits) => format!("{bits:#x}"),
        }
    }
}

impl Display for OpListing<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut op = self.unit.code[self.pc.index()];
        let info = op.info();
        let real = (info.name.contains("Real") && info.name != "RealFromWord")
            || ["Calculate", "Counting", "Item", "FetchItem", "PutItem"].contains(&info.name);
        let mut parts = Vec::new();
        op.for_each_operand(|_, operand| parts.push(self.operand(operand, real)));
        let list = |items: Vec<String>| format!("({})", items.join(", "));
        op.for_each_target(|target| {
            parts.push(match target {
                Target::Code(pc) => pc.to_string(),
                Target::Link(link) => self.module.links[link.index()].name.clone(),
                Target::Cell(cell) => self.operand(Operand::Cell(*cell), false),
                Target::Layout(layout) => self.module.layouts[layout.index()].name.clone(),
                Target::Import(import) => self.module.imports[import.index()].name.clone(),
                Target::Message(message) => format!("{:?}", self.unit.messages[message.index()]),
                Target::Table(table) => {
                    list(self.unit.tables[table.index()].iter().map(Pc::to_string).collect())
                }
                Target::List(arguments) => {
                    let arguments = &self.unit.lists[arguments.index()];
                    list(arguments.iter().map(|&argument| self.operand(argument, false)).collect())
                }
            });
        });
        let mut text = format!("{:<15}{}", info.name, parts.join(", "));
        if !op.parameters().is_empty() {
            text += &format!(" [{}]", op.parameters().join(", "));
        }
        f.write_str(text.trim_end())
    }
}

impl Display for Disassembly<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let module = self.0;
        writeln!(f, "machine {}", module.machine)?;
        for (index, variable) in module.variables.iter().enumerate() {
            write!(f, "variable {}: ", variable_name(module, VariableId::at(index)))?;
            if let Some(length) = variable.length {
                write!(f, "{length} x ")?;
            }
            match variable.mode {
                Mode::Bits => write!(f, "{} bits", variable.size)?,
                Mode::Real => write!(f, "real")?,
            }
            f.write_str(if variable.is_stacked { ", stacked" } else { "" })?;
            writeln!(f, "{}", if variable.fills.is_empty() { "" } else { ", preset" })?;
        }
        for layout in &module.layouts {
            writeln!(f, "{} {}", if layout.is_table { "table" } else { "layout" }, layout.name)?;
            for (number, Field { name, declared, count, .. }) in layout.fields.iter().enumerate() {
                let repeats = if *count > 1 { format!("({count})") } else { String::new() };
                writeln!(f, "  field {number}: {}", format!("{name}{repeats} {declared}").trim())?;
            }
        }
        let lines: Vec<Vec<&str>> =
            module.sources.iter().map(|source| source.text.lines().collect()).collect();
        for link in &module.links {
            match &link.unit {
                Some(unit) => write_unit(f, module, unit, &lines)?,
                None => writeln!(f, "\nunit {}: left to the link", link.name)?,
            }
        }
        Ok(())
    }
}

fn write_unit(
    f: &mut Formatter<'_>,
    module: &Module,
    unit: &Unit,
    lines: &[Vec<&str>],
) -> fmt::Result {
    let (parameters, registers) = (unit.parameters.len(), unit.registers.len());
    writeln!(f, "\nunit {}: {parameters} parameters, {registers} registers", unit.name)?;
    let mut shown = None;
    for pc in unit.pcs() {
        let site = unit.sites[pc.index()];
        let line = lines
            .get(site.file.index())
            .and_then(|lines| lines.get((site.line as usize).checked_sub(1)?))
            .map(|line| unit.excerpt(site).unwrap_or(line));
        if let Some(line) = line
            && shown.replace((site.file, site.line)) != Some((site.file, site.line))
        {
            let text = line.trim().replace(char::is_control, " ");
            writeln!(f, "  ; {}:{}  {text}", module.sources[site.file.index()].name, site.line)?;
        }
        writeln!(f, "{:>7}  {}", pc.to_string(), OpListing { module, unit, pc })?;
    }
    Ok(())
}
