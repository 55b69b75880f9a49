//! The guest's call stack and variables, as an error report shows them.

use std::fmt;

use super::memory::Reference;
use super::stack::Frame;
use super::state::State;
use crate::bytecode::{Class, Mode, Named, Operand, Site, Size};
use crate::machine::Machine;
use crate::semantics::text::PackedString;
use crate::semantics::wide;
use crate::values::{Kind, Value};

/// Longer numbers are summed up, not spelled out.
const MAX_SHOWN_BITS: u64 = 1024;

/// One frame of the call stack.
#[derive(Clone, Debug, PartialEq)]
pub struct FrameReport<'a> {
    pub procedure: &'a str,
    pub site: Site,
    /// The text that the site marks, if that is not its source's line.
    pub excerpt: Option<&'a str>,
}

/// The value of a variable, in the form that says most.
#[derive(Clone, Debug, PartialEq)]
pub enum Shown {
    Number(String),
    Text(String),
    Array {
        name: String,
        length: u32,
    },
    /// A tagged value, summed up.
    Summary(String),
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(text) | Self::Summary(text) => f.write_str(text),
            Self::Text(text) => {
                write!(f, "'{}'", text.replace('\'', "''").replace(char::is_control, "?"))
            }
            Self::Array { name, length } => write!(f, "the array {name}({length})"),
        }
    }
}

impl State {
    /// The call stack, innermost frame first.
    pub fn backtrace(&self) -> impl ExactSizeIterator<Item = FrameReport<'_>> {
        self.stack.frames.iter().rev().map(|frame| {
            let unit = &self.program.unit(frame.unit).unit;
            let site = unit.sites[frame.pc.index()];
            FrameReport { procedure: &unit.name, site, excerpt: unit.excerpt(site) }
        })
    }

    /// The arguments and scalars that the top frame can see.
    pub fn variables(&mut self) -> Vec<(String, Shown)> {
        let Some(&frame) = self.stack.frames.last() else { return Vec::new() };
        let names = self.program.unit(frame.unit).unit.names.clone();
        names.into_iter().map(|named| (named.name.clone(), self.show(frame, &named))).collect()
    }

    fn named_value(&self, named: &Named) -> Option<Value> {
        let unit = &self.program.unit(self.position().0).unit;
        (unit.class_of(named.place) == Class::Value).then(|| self.operand(named.place))?
    }

    fn show(&mut self, frame: Frame, named: &Named) -> Shown {
        if let Some(value) = self.named_value(named) {
            let value = self.heap().content(value).unwrap_or(value);
            return Shown::Summary(match value.is(Kind::Mark) {
                true => "an atom or an entry".into(),
                false => self.heap().describe(value),
            });
        }
        let module = &self.program.module;
        let at = match named.place {
            Operand::Static(variable) | Operand::Ref(variable) => Reference::to(variable),
            Operand::Const(bits) => return show_bits(&[bits], named, &module.machine),
            Operand::Cell(_) | Operand::Literal(_) => {
                unreachable!("these are values")
            }
            Operand::Reg(reg) => {
                let bits = self.stack.words[frame.base + reg.index()];
                if self.program.unit(frame.unit).unit.registers[reg.index()] != Class::Reference {
                    return show_bits(&[bits], named, &module.machine);
                }
                Reference::from_bits(bits)
            }
        };
        if let Some(variable) = at.variable().map(|variable| &module.variables[variable.index()])
            && let Some(length) = variable.length
        {
            return Shown::Array { name: variable.name.clone(), length };
        }
        show_bits(&self.program.memory(&mut self.stack.words).read(at), named, &module.machine)
    }
}

fn show_bits(bits: &[u64], named: &Named, machine: &Machine) -> Shown {
    let bits = wide::resize(bits, named.size);
    if named.mode == Mode::Real {
        return Shown::Number(format!("{:?}", f64::from_bits(bits[0])));
    }
    if machine.is_signed(named.size) {
        let number = machine.signed(bits[0]);
        return Shown::Number(if number == 0 && bits[0] != 0 {
            "-0".into()
        } else {
            number.to_string()
        });
    }
    match PackedString::new(&bits, named.size, machine) {
        Ok(text) if text.layout.length > 0 && named.size > Size::from(machine.word) => {
            let mut characters = Vec::new();
            text.append_to(&mut characters, machine);
            Shown::Text(machine.charset.shown(&characters))
        }
        _ if wide::bit_length(&bits) > MAX_SHOWN_BITS => {
            Shown::Number(format!("a number of {} bits", wide::bit_length(&bits)))
        }
        _ => Shown::Number(wide::to_number(&bits).to_string()),
    }
}
