//! `GET`. Each routine returns whether it met the end of the file.

use lvm_vm::bytecode::Size;
use lvm_vm::machine::Machine;
use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, text};
use lvm_vm::values::Heap;

use super::Runtime;
use super::arguments::{FileNumber, Item, MAX_PARAMETER, capacity, skip_count};
use super::coding::{self, lacking};
use super::files::Verb;
use super::numerals::{Converted, parse_bytes, parse_integer, parse_real};
use super::scanner::{Halt, Scanned, Scanner};
use super::unit::{Access, Channel, Unit};
use crate::fault;

/// The kinds of data, each with an edit format and a list format.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Data {
    String,
    Bytes,
    Real,
    Integer,
    Codes,
}

impl Unit {
    /// Runs `scan`, keeping the status up to date. Gives `None` at the end of the file.
    #[inline]
    pub(super) fn scan<T>(
        &mut self,
        scan: impl FnOnce(&mut Scanner) -> Scanned<T>,
    ) -> Result<Option<T>, Fault> {
        let Channel::Scanner(scanner) = &mut self.channel else { return Ok(None) };
        scanner.substituted = None;
        let scanned = scan(scanner);
        self.status.streamed |= std::mem::take(&mut scanner.streamed);
        match scanned {
            Ok(value) => Ok(Some(value)),
            Err(Halt::Failed(error)) => Err(self.medium.failure("read", &error)),
            Err(Halt::End) => {
                self.status.at_end = true;
                Ok(None)
            }
        }
    }

    fn lacking(&self, machine: &Machine, character: char, line: u64) -> Fault {
        lacking(machine, character, &format!("on line {line} of {}", self.medium))
    }

    /// Fails if the last scan consumed a character outside Latin-1.
    pub(super) fn refuse_substitute(&self, machine: &Machine) -> Result<(), Fault> {
        match self.channel {
            Channel::Scanner(Scanner { substituted: Some((character, line)), .. }) => {
                Err(self.lacking(machine, character, line))
            }
            _ => Ok(()),
        }
    }

    /// The machine's codes for characters that have just been scanned.
    fn codes<'a>(
        &self,
        characters: &'a [u8],
        machine: &'a Machine,
    ) -> Result<impl ExactSizeIterator<Item = u64> + DoubleEndedIterator + Clone + use<'a>, Fault>
    {
        self.refuse_substitute(machine)?;
        coding::codes_of(characters, machine).map_err(|character| match &self.channel {
            Channel::Scanner(scanner) => self.lacking(machine, character, scanner.line_number()),
            _ => self.lacking(machine, character, 1),
        })
    }

    /// Stores a value that was read. Bad data, or a number that is too large, is stored as zero. Characters
    /// that do not fit are cut off.
    fn deliver(
        &mut self,
        memory: &mut Memory<'_>,
        to: Reference,
        data: Data,
        value: Option<Converted>,
    ) {
        self.status.bad_data |= !value.as_ref().is_some_and(|value| value.fits);
        let value = value.filter(|value| value.fits || matches!(data, Data::String | Data::Codes));
        memory.write(to, value.as_ref().map_or(&[], |value| &value.bits));
    }
}

impl Runtime {
    pub(super) fn get_column(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        amount: i64,
        is_relative: bool,
    ) -> Result<bool, Fault> {
        let unit = self.files.ready(memory, file, Verb::GET)?;
        if unit.scan(Scanner::start)?.is_none() {
            return Ok(true);
        }
        unit.move_column(amount, is_relative).map(|()| false)
    }

    #[inline]
    pub(super) fn get_skip(
        &mut self,
        memory: &Memory<'_>,
        heap: &Heap,
        file: FileNumber,
        lines: i64,
    ) -> Result<bool, Fault> {
        let (unit, lines) = (self.files.ready(memory, file, Verb::GET)?, skip_count(lines)?);
        for skipped in 0..lines {
            if unit.access == Access::String {
                return unit.set_column(1).map(|()| false);
            }
            if skipped > 0 {
                heap.poll()?;
            }
            if unit.scan(Scanner::next_line)?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn get_page(
        &mut self,
        memory: &Memory<'_>,
        heap: &Heap,
        file: FileNumber,
        lines: i64,
    ) -> Result<bool, Fault> {
        if self.files.ready(memory, file, Verb::GET)?.access != Access::String {
            return fault(format!("PAGE needs access PRINT, but file {file} has access GET"));
        }
        self.get_skip(memory, heap, file, lines)
    }

    /// Reads with the format `A`. A field that lies within the current line is copied straight to its variable.
    #[inline]
    pub(super) fn get_string(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: Item,
    ) -> Result<bool, Fault> {
        if let [width @ 1..=MAX_PARAMETER, 0, _] = item.parameters
            && let Some(Unit { channel: Channel::Scanner(scanner), .. }) =
                self.files.if_ready(file, Verb::GET)
            && scanner.try_taking(width as usize, |field| memory.try_writing_text(item.at, field))
        {
            return Ok(false);
        }
        self.get_edited(memory, file, Data::String, item)
    }

    pub(super) fn get_edited(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        data: Data,
        item: Item,
    ) -> Result<bool, Fault> {
        let width =
            if data == Data::Codes { item.field_width()?.max(1) } else { item.field_width()? };
        let machine = memory.machine();
        let size = memory.size(item.at);
        if width == 0 {
            return fault("on input, the field width of a format must be greater than zero");
        }
        if data == Data::String && u64::from(size.bits()) < machine.string_bits(1) {
            return fault(format!(
                "the A format cannot read into {size} bits, which have no room for a character"
            ));
        }
        let (unit, field) = (self.files.ready(memory, file, Verb::GET)?, &mut self.field);
        field.clear();
        if unit.scan(|scanner| scanner.take(width, field))?.is_none() {
            return Ok(true);
        }
        match data {
            Data::String | Data::Codes => drop_group_blanks(field, item.group_width(1)?),
            Data::Bytes | Data::Real | Data::Integer => {
                field.retain(|&character| character != b' ')
            }
        }
        let value = match data {
            Data::String => {
                let room = capacity(memory, item.at);
                field.truncate(room);
                if memory.try_writing_text(item.at, field) {
                    return Ok(false);
                }
                string_of(unit.codes(field, machine)?, room, machine)
            }
            Data::Codes => Some(packed(unit.codes(field, machine)?, size, machine)),
            Data::Bytes => parse_bytes(field, item.digit_bits(1)?, size),
            Data::Real => parse_real(field, item.decimal_width()?),
            Data::Integer => parse_integer(field, size, machine),
        };
        unit.deliver(memory, item.at, data, value);
        Ok(false)
    }

    pub(super) fn get_listed(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        data: Data,
        item: Item,
    ) -> Result<bool, Fault> {
        let machine = memory.machine();
        let (size, room) = (memory.size(item.at), capacity(memory, item.at));
        let (unit, field) = (self.files.ready(memory, file, Verb::GET)?, &mut self.field);
        let Some(form) = unit.scan(|scanner| list_field(scanner, field))? else {
            memory.store(item.at, 0);
            return Ok(true);
        };
        let value = match (data, form) {
            (Data::Integer, Form::Bare) => parse_integer(field, size, machine),
            (Data::Real, Form::Bare) => parse_real(field, 0),
            (Data::String, Form::String) => string_of(unit.codes(field, machine)?, room, machine),
            (Data::Codes, Form::Codes) => Some(packed(unit.codes(field, machine)?, size, machine)),
            (Data::Bytes, Form::Bytes(digit_bits)) => {
                field.retain(|&character| character != b' ');
                parse_bytes(field, digit_bits, size)
            }
            _ => None,
        };
        unit.deliver(memory, item.at, data, value);
        Ok(false)
    }
}

/// The form of the constant in a list field.
enum Form {
    Bare,
    String,
    Codes,
    Bytes(u32),
    Malformed,
}

/// Reads the next constant, whatever its form, and leaves its value part in `field`.
fn list_field(scanner: &mut Scanner, field: &mut Vec<u8>) -> Scanned<Form> {
    scanner.skip_separators()?;
    field.clear();
    scanner.take_while(|character| character.is_ascii_digit(), field)?;
    let count = std::str::from_utf8(field)
        .ok()
        .and_then(|digits| digits.parse::<usize>().ok())
        .filter(|&count| count < 1000);
    let form = match (count, scanner.peek_in_field()?.map(|letter| letter.to_ascii_uppercase())) {
        (None, Some(b'\'')) if field.is_empty() => {
            scanner.next()?;
            scanner.take_delimited(b'\'', true, field)?;
            Form::String
        }
        (Some(count), Some(letter @ (b'Q' | b'R'))) => {
            scanner.next()?;
            field.clear();
            if count == 0 {
                let delimiter = scanner.next()?;
                scanner.take_delimited(delimiter, false, field)?;
            }
            scanner.take(count, field)?;
            if letter == b'Q' { Form::String } else { Form::Codes }
        }
        (Some(digit_bits @ 1..=4), Some(b'B')) => {
            scanner.next()?;
            field.clear();
            if scanner.peek_in_field()? == Some(b'\'') {
                scanner.next()?;
                scanner.take_delimited(b'\'', false, field)?;
                Form::Bytes(digit_bits as u32)
            } else {
                Form::Malformed
            }
        }
        _ => return scanner.take_word(field).map(|()| Form::Bare),
    };
    let mut trailing = Vec::new();
    scanner.take_word(&mut trailing)?;
    Ok(if trailing.is_empty() { form } else { Form::Malformed })
}

/// Removes the character that follows each group.
fn drop_group_blanks(field: &mut Vec<u8>, group: usize) {
    if group > 0 {
        *field =
            field.chunks(group + 1).flat_map(|chunk| chunk.iter().take(group)).copied().collect();
    }
}

fn string_of(
    codes: impl ExactSizeIterator<Item = u64> + Clone,
    room: usize,
    machine: &Machine,
) -> Option<Converted> {
    let fits = codes.len() <= room;
    text::build(codes.take(room), machine).ok().map(|bits| Converted { bits, fits })
}

fn packed(
    codes: impl ExactSizeIterator<Item = u64> + DoubleEndedIterator,
    size: Size,
    machine: &Machine,
) -> Converted {
    let width = machine.character.bits();
    let mut bits = Limbs::from_elem(0, (codes.len() * width as usize).div_ceil(64));
    for (place, code) in (0..).zip(codes.rev()) {
        wide::write_field(&mut bits, Field { offset: place * width, count: width }, code);
    }
    Converted::unsigned(bits, size)
}
