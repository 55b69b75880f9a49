//! `PUT`.

use lvm_vm::runtime::Memory;
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, wide};
use lvm_vm::values::Heap;

use super::Runtime;
use super::arguments::{FileNumber, Item, MAX_PARAMETER, caption, skip_count, string};
use super::files::Verb;
use super::numerals::{Numeral, Significance, join};
use super::printer::Printer;
use super::unit::{Access, Channel, Unit};
use crate::fault;

/// A function that formats an item into the buffer, and returns whether the item fitted its field.
pub(super) type ItemFormatter = fn(&Memory<'_>, Item, Access, &mut Vec<u8>) -> Result<bool, Fault>;

impl Runtime {
    pub(super) fn put(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        editor: ItemFormatter,
        item: Item,
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::PUT)?;
        self.field.clear();
        unit.status.bad_data |= !editor(memory, item, unit.access, &mut self.field)?;
        unit.put(memory, &self.field)
    }

    /// Writes with the format `A`. A string that fits is appended straight to the current line.
    #[inline]
    pub(super) fn put_string(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: Item,
    ) -> Result<(), Fault> {
        let append = |line: &mut Vec<u8>, width| {
            let start = line.len();
            let is_string = memory.read_text(item.at, line).is_ok();
            if width > 0 {
                line.resize(start + width, b' ');
            }
            is_string
        };
        if let [width @ 0..=MAX_PARAMETER, 0, _] = item.parameters
            && let Some(Unit { channel: Channel::Printer(printer), .. }) =
                self.files.if_ready(file, Verb::PUT)
            && printer.try_appending(|line| append(line, width as usize))
        {
            return Ok(());
        }
        self.put(memory, file, A, item)
    }

    pub(super) fn put_listed(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        editor: ItemFormatter,
        item: Item,
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::PUT)?;
        self.field.clear();
        unit.status.bad_data |= !editor(memory, item, unit.access, &mut self.field)?;
        unit.put_item(memory, &self.field)
    }

    /// Writes with the format `AL`. On a `PRINT` file the string has no quotes, and may be split across lines
    /// like any text.
    pub(super) fn put_listed_string(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: Item,
    ) -> Result<(), Fault> {
        match self.access(memory, file)? {
            Access::Print => self.put(memory, file, BARE, item),
            _ => self.put_listed(memory, file, QUOTED, item),
        }
    }

    pub(super) fn put_column(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        amount: i64,
        is_relative: bool,
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::PUT)?;
        unit.move_column(amount, is_relative)
    }

    #[inline]
    pub(super) fn put_skip(
        &mut self,
        memory: &Memory<'_>,
        heap: &Heap,
        file: FileNumber,
        lines: i64,
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::PUT)?;
        let most = if unit.access == Access::String { 1 } else { u64::MAX };
        for skipped in 0..skip_count(lines)?.min(most) {
            if skipped > 0 {
                heap.poll()?;
            }
            unit.with_printer(Printer::end_line)?;
        }
        Ok(())
    }

    pub(super) fn put_page(&mut self, memory: &Memory<'_>, file: FileNumber) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::PUT)?;
        if unit.access == Access::Put {
            return fault(format!("PAGE needs access PRINT, but file {file} has access PUT"));
        }
        unit.with_printer(Printer::new_page)
    }
}

/// The item as a real, or `None` if its bits are an infinity or a NaN.
fn real(memory: &Memory<'_>, item: Item) -> Option<f64> {
    Some(f64::from_bits(memory.load(item.at))).filter(|value| value.is_finite())
}

fn integer(memory: &Memory<'_>, item: Item, digits: usize) -> Numeral {
    Numeral::integer(&memory.read(item.at), memory.size(item.at), memory.machine(), digits)
}

fn left_adjusted(field: &mut Vec<u8>, width: usize, group: usize) -> bool {
    if group > 0 {
        let characters = std::mem::take(field);
        join(field, characters.chunks(group));
    }
    if width > 0 {
        field.resize(width, b' ');
    }
    true
}

/// Right-aligns a numeral in its field, and returns whether it fitted. If it is missing or too wide, the field
/// is filled with asterisks.
fn right_adjusted(
    item: Item,
    field: &mut Vec<u8>,
    numeral: Option<Numeral>,
) -> Result<bool, Fault> {
    let (width, group) = (item.field_width()?, item.group_width(2)?);
    numeral.inspect(|numeral| numeral.write(field, group));
    let fits = !field.is_empty() && (width == 0 || field.len() <= width);
    if fits {
        field.splice(..0, std::iter::repeat_n(b' ', width.saturating_sub(field.len())));
    } else {
        *field = vec![b'*'; width.max(1)];
    }
    Ok(fits)
}

fn listed(field: &mut Vec<u8>, numeral: Option<Numeral>) -> bool {
    let fits = numeral.inspect(|numeral| numeral.write(field, 0)).is_some();
    field.extend((!fits).then_some(b'*'));
    fits
}

/// The number of digits for a real in a list format. If the format gives none, a `PUT` file gets enough to read
/// the value back exactly.
fn significance(item: Item, access: Access) -> Result<Significance, Fault> {
    Ok(match item.parameter(0, "the number of digits")? {
        0 if access == Access::Put => Significance::Exact,
        0 => Significance::DEFAULT,
        digits => Significance::Digits(digits),
    })
}

/// Appends the characters of the item's lowest `count` codes.
fn codes(memory: &Memory<'_>, item: Item, count: usize, field: &mut Vec<u8>) {
    let (machine, bits) = (memory.machine(), memory.read(item.at));
    let width = machine.character.bits();
    let code = |place| wide::read_field(&bits, Field { offset: place * width, count: width });
    field.extend((0..count as u32).rev().map(|place| machine.charset.decode(code(place))));
}

/// Appends `characters` as a string constant.
pub(crate) fn quote(field: &mut Vec<u8>, characters: &[u8]) {
    field.push(b'\'');
    for &character in characters {
        field.extend(std::iter::repeat_n(character, if character == b'\'' { 2 } else { 1 }));
    }
    field.push(b'\'');
}

pub(super) const NAME: ItemFormatter = |memory, item, _, field| {
    field.extend(caption(memory, item.at, &item.parameters[..1]));
    Ok(true)
};

const A: ItemFormatter = |memory, item, _, field| {
    memory.read_text(item.at, field)?;
    Ok(left_adjusted(field, item.field_width()?, item.group_width(1)?))
};

const BARE: ItemFormatter = |memory, item, _, field| {
    memory.read_text(item.at, field)?;
    field.push(b' ');
    Ok(true)
};

const QUOTED: ItemFormatter = |memory, item, _, field| {
    quote(field, &string(memory, item.at)?);
    Ok(true)
};

pub(super) const B: ItemFormatter = |memory, item, _, field| {
    right_adjusted(item, field, Some(Numeral::bytes(&memory.read(item.at), item.digit_bits(1)?)))
};

pub(super) const BL: ItemFormatter = |memory, item, _, field| {
    let digit_bits = item.digit_bits(0)?;
    field.extend(format!("{digit_bits}B'").bytes());
    Numeral::bytes(&memory.read(item.at), digit_bits).write(field, 0);
    field.push(b'\'');
    Ok(true)
};

pub(super) const E: ItemFormatter = |memory, item, _, field| {
    let places = item.decimal_width()?;
    let numeral = |value| {
        if value == 0.0 { Numeral::fixed(0.0, 0) } else { Numeral::scientific(value, places) }
    };
    right_adjusted(item, field, real(memory, item).map(numeral))
};

pub(super) const EL: ItemFormatter = |memory, item, access, field| {
    let digits = significance(item, access)?;
    Ok(listed(field, real(memory, item).map(|value| Numeral::significant(value, digits, true))))
};

pub(super) const F: ItemFormatter = |memory, item, _, field| {
    let places = item.decimal_width()?;
    right_adjusted(item, field, real(memory, item).map(|value| Numeral::fixed(value, places)))
};

pub(super) const FL: ItemFormatter = |memory, item, access, field| {
    let digits = significance(item, access)?;
    Ok(listed(field, real(memory, item).map(|value| Numeral::significant(value, digits, false))))
};

pub(super) const I: ItemFormatter = |memory, item, _, field| {
    right_adjusted(item, field, Some(integer(memory, item, item.decimal_width()?)))
};

pub(super) const IL: ItemFormatter =
    |memory, item, _, field| Ok(listed(field, Some(integer(memory, item, 1))));

pub(super) const R: ItemFormatter = |memory, item, _, field| {
    let (width, group) = (item.field_width()?.max(1), item.group_width(1)?);
    let held = memory.size(item.at).bits() / memory.machine().character.bits();
    let room = if group == 0 { width } else { width - width / (group + 1) };
    codes(memory, item, room.min(held.max(1) as usize), field);
    Ok(left_adjusted(field, width, group))
};

pub(super) const RL: ItemFormatter = |memory, item, _, field| {
    let count = item.field_width()?.max(1);
    field.extend(format!("{count}R").bytes());
    codes(memory, item, count, field);
    Ok(true)
};
