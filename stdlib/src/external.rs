//! Calls of the embedder's own functions.
//!
//! A generated adapter passes each argument by a routine of its own, and then calls the function by
//! its key. A string result is fetched by one more routine, which can run again after a collection
//! without calling the function twice.

use std::sync::Arc;

use lvm_vm::bytecode::Size;
use lvm_vm::machine::Machine;
use lvm_vm::routines;
use lvm_vm::runtime::{Reference, Routine};
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::{Fault, text};
use lvm_vm::values::Value;

use crate::lcc::{numeral, spelled};
use crate::little::{Coding, codes_of, lacking};
use crate::{Runtime as Library, fault};

/// The most arguments that such a function takes.
pub const MAX_ARGUMENTS: usize = 8;

/// A value that passes between the embedder and a program.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Plain {
    #[default]
    Nothing,
    Integer(i64),
    Real(f64),
    Text(String),
}

/// Takes a function's arguments, and gives its result or the message of its error.
pub type Function = Arc<dyn Fn(&mut [Plain]) -> Result<Plain, String> + Send + Sync>;

#[derive(Default)]
pub struct Runtime {
    /// Each with the key that its adapter knows it by, sorted by those keys.
    functions: Vec<(u64, Function)>,
    arguments: [Plain; MAX_ARGUMENTS],
    text_result: String,
}

impl Runtime {
    pub fn provide(&mut self, key: u64, function: Function) {
        let position = self.functions.partition_point(|&(known, _)| known < key);
        self.functions.insert(position, (key, function));
    }

    fn pass(&mut self, position: u64, argument: Plain) -> Result<(), Fault> {
        let slot = usize::try_from(position).ok().and_then(|at| self.arguments.get_mut(at));
        *slot.ok_or(Fault::Control("an external function has too many arguments"))? = argument;
        Ok(())
    }

    /// Gives the bits of a number, or else 0.
    fn call(&mut self, key: u64) -> Result<u64, Fault> {
        let Ok(found) = self.functions.binary_search_by_key(&key, |&(known, _)| known) else {
            return fault(
                "this calls a function of the application that built the program, and no function of that name and signature has been supplied",
            );
        };
        Ok(match (self.functions[found].1)(&mut self.arguments).map_err(Fault::Other)? {
            Plain::Nothing => 0,
            Plain::Integer(number) => number as u64,
            Plain::Real(number) => number.to_bits(),
            Plain::Text(text) => {
                self.text_result = text;
                0
            }
        })
    }
}

fn unconvertible(machine: &Machine, character: char) -> Fault {
    lacking(machine, character, "in a string from the application")
}

pub(crate) fn characters_of(text: &str, machine: &Machine) -> Result<Vec<u8>, Fault> {
    Coding::of(machine).characters(text).map_err(|character| unconvertible(machine, character))
}

/// `text` as a packed string of `machine` that fits a variable of `size`.
pub fn packed(text: &str, size: Size, machine: &Machine) -> Result<Limbs, Fault> {
    let characters = characters_of(text, machine)?;
    let (length, room) = (characters.len() as u64, machine.string_capacity(size));
    if length > room {
        return fault(format!("a string of {length} characters does not fit in {room}"));
    }
    let codes =
        codes_of(&characters, machine).map_err(|character| unconvertible(machine, character))?;
    Ok(wide::resize(&text::build(codes, machine)?, size))
}

fn whole(number: f64) -> Result<i64, Fault> {
    let is_whole = number.fract() == 0.0 && number.abs() < i64::MAX as f64;
    if is_whole {
        Ok(number as i64)
    } else {
        fault(format!("{} is not an integer", numeral(number)))
    }
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<Library>> {
    routines! {
        |lib: Library, memory, heap|
        heap Reads, variables None {
            "external.pass_integer" (position: u64, number: i64) -> () = lib.external.pass(position, Plain::Integer(number));
            "external.pass_real" (position: u64, number: f64) -> () = lib.external.pass(position, Plain::Real(number));
            "external.pass_whole" (position: u64, number: f64) -> () = lib.external.pass(position, Plain::Integer(whole(number)?));
            "external.pass_text" (position: u64, value: Value) -> () = lib.external.pass(position, Plain::Text(spelled(heap, value)));
            "external.call" (key: u64) -> u64 = lib.external.call(key);
        }
        heap Reads, variables Reads {
            "external.pass_string" (position: u64, string: Reference) -> () = {
                let (machine, mut characters) = (memory.machine(), Vec::new());
                text::PackedString::new(&memory.read(string), memory.size(string), machine)?.append_to(&mut characters, machine);
                lib.external.pass(position, Plain::Text(machine.charset.shown(&characters)))
            };
        }
        heap Reads, variables Writes {
            "external.take_string" (to: Reference) -> () = {
                let string = packed(&lib.external.text_result, memory.size(to), memory.machine())?;
                memory.write(to, &string);
                Ok(())
            };
        }
        heap Allocates, variables None {
            "external.take_text" () -> Value = {
                heap.admit()?;
                Ok(heap.new_text(&lib.external.text_result)?)
            };
        }
    }
    .into_iter()
}
