//! `GETIPP` and `GETSPP`, which read the program's arguments.

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::Fault;

use super::Runtime;
use super::arguments::{capacity, store_string, string};
use super::coding::{Coding, lacking};
use super::numerals::parse_integer;
use crate::fault;

impl Runtime {
    /// Looks up a request, `NAME=DEFAULT/ALTERNATE`, in the program's arguments, and returns the name and its
    /// value. `ALTERNATE` is used when the name is given without a value.
    fn parameter(
        &self,
        memory: &Memory<'_>,
        request: Reference,
    ) -> Result<(String, String), Fault> {
        let request = Coding::of(memory.machine()).text(&string(memory, request)?)?;
        let (name, values) = request.split_once('=').unwrap_or((&request, ""));
        let (default, alternate) = values.split_once('/').unwrap_or((values, ""));
        let given = self.arguments.iter().rev().find_map(|argument| {
            let (key, value) = argument
                .split_once('=')
                .map_or((argument.as_str(), None), |(key, value)| (key, Some(value)));
            key.eq_ignore_ascii_case(name.trim()).then_some(value)
        });
        let value = match given {
            Some(Some(value)) => value,
            Some(None) if !alternate.trim().is_empty() => alternate,
            _ => default,
        };
        Ok((name.trim().into(), value.into()))
    }

    pub(super) fn integer_parameter(
        &self,
        memory: &mut Memory<'_>,
        variable: Reference,
        request: Reference,
    ) -> Result<(), Fault> {
        let (name, value) = self.parameter(memory, request)?;
        let size = memory.size(variable);
        match parse_integer(value.trim().as_bytes(), size, memory.machine()) {
            Some(number) if number.fits => memory.write(variable, &number.bits),
            Some(_) => {
                return fault(format!(
                    "the parameter {name} is {value}, which does not fit a variable of {size} bits"
                ));
            }
            None => {
                return fault(format!("the parameter {name} must be an integer, but is '{value}'"));
            }
        }
        Ok(())
    }

    pub(super) fn string_parameter(
        &self,
        memory: &mut Memory<'_>,
        variable: Reference,
        request: Reference,
    ) -> Result<(), Fault> {
        let (name, value) = self.parameter(memory, request)?;
        let (machine, place) = (memory.machine(), format!("in the parameter {name}"));
        let characters =
            Coding::of(machine).characters(&value).map_err(|it| lacking(machine, it, &place))?;
        let room = capacity(memory, variable);
        if characters.len() > room {
            return fault(format!(
                "the parameter {name} has {} characters, but its variable holds {room}",
                characters.len()
            ));
        }
        store_string(memory, variable, &characters, &place)
    }
}
