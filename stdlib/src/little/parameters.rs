//! `GETIPP` and `GETSPP`, which read the program's arguments.

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::Fault;

use super::Runtime;
use super::arguments::{capacity, store_string, string};
use super::coding::{Coding, lacking};
use super::numerals::parse_integer;
use crate::fault;

impl Runtime {
    /// The name and the value that the second argument, `NAME=DEFAULT/ALTERNATE`, asks for.
    fn parameter(&self, call: &HostCall<'_, '_>) -> Result<(String, String), Fault> {
        let request =
            Coding::of(call.memory.machine()).text(&string(&call.memory, call.reference(1))?)?;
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

    pub(super) fn integer_parameter(&self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        let ((name, value), variable) = (self.parameter(call)?, call.reference(0));
        let size = call.memory.size(variable);
        match parse_integer(value.trim().as_bytes(), size, call.memory.machine()) {
            Some(number) if number.fits => call.memory.write(variable, &number.bits),
            Some(_) => {
                return fault(format!(
                    "the parameter {name} is {value}, which does not fit a variable of {size} bits"
                ));
            }
            None => {
                return fault(format!("the parameter {name} must be an integer, but is '{value}'"));
            }
        }
        Ok(0)
    }

    pub(super) fn string_parameter(&self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        let ((name, value), variable) = (self.parameter(call)?, call.reference(0));
        let (machine, place) = (call.memory.machine(), format!("in the parameter {name}"));
        let characters =
            Coding::of(machine).characters(&value).map_err(|it| lacking(machine, it, &place))?;
        let room = capacity(&call.memory, variable);
        if characters.len() > room {
            return fault(format!(
                "the parameter {name} has {} characters, but its variable holds {room}",
                characters.len()
            ));
        }
        store_string(&mut call.memory, variable, &characters, &place).map(|()| 0)
    }
}
