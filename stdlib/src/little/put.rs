//! `PUT`. A data routine takes the file, a reference to the value, and the format's three parameters.

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, wide};

use super::Runtime;
use super::arguments::{caption, digit_bits, format_parameter, string};
use super::files::Verb;
use super::numerals::{Numeral, Significance, join};
use super::printer::Printer;
use super::unit::Access;
use crate::fault;

/// Lays out a value in `field`, and says whether it fitted.
pub(super) type Editor = fn(&HostCall<'_, '_>, Access, &mut Vec<u8>) -> Result<bool, Fault>;

impl Runtime {
    pub(super) fn put(
        &mut self,
        call: &mut HostCall<'_, '_>,
        editor: Editor,
    ) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::PUT)?;
        self.field.clear();
        unit.status.bad_data |= !editor(call, unit.access, &mut self.field)?;
        unit.put(&mut call.memory, &self.field).map(|()| 0)
    }

    pub(super) fn put_listed(
        &mut self,
        call: &mut HostCall<'_, '_>,
        editor: Editor,
    ) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::PUT)?;
        self.field.clear();
        unit.status.bad_data |= !editor(call, unit.access, &mut self.field)?;
        unit.put_item(&mut call.memory, &self.field).map(|()| 0)
    }

    /// For people a string has no quotes, and runs over line ends as any text does.
    pub(super) fn put_listed_string(&mut self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        match self.access(call)? {
            Access::Print => self.put(call, BARE),
            _ => self.put_listed(call, QUOTED),
        }
    }

    pub(super) fn put_column(
        &mut self,
        call: &HostCall<'_, '_>,
        is_relative: bool,
    ) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::PUT)?;
        unit.move_column(call.integer(1), is_relative).map(|()| 0)
    }

    pub(super) fn put_skip(&mut self, call: &HostCall<'_, '_>) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::PUT)?;
        let most = if unit.access == Access::String { 1 } else { u64::MAX };
        for skipped in 0..skip_count(call)?.min(most) {
            if skipped > 0 {
                call.heap.poll()?;
            }
            unit.with_printer(Printer::end_line)?;
        }
        Ok(0)
    }

    pub(super) fn put_page(&mut self, call: &HostCall<'_, '_>) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::PUT)?;
        if unit.access == Access::Put {
            return fault(format!(
                "PAGE needs access PRINT, but file {} has access PUT",
                call.integer(0)
            ));
        }
        unit.with_printer(Printer::new_page).map(|()| 0)
    }
}

pub(super) fn skip_count(call: &HostCall<'_, '_>) -> Result<u64, Fault> {
    u64::try_from(call.integer(1)).or_else(|_| {
        fault(format!("SKIP needs a count that is not negative, but is given {}", call.integer(1)))
    })
}

pub(super) fn field_width(call: &HostCall<'_, '_>) -> Result<usize, Fault> {
    format_parameter(call, 2, "the field width")
}

fn decimal_width(call: &HostCall<'_, '_>) -> Result<usize, Fault> {
    format_parameter(call, 3, "the decimal width")
}

pub(super) fn group_width(call: &HostCall<'_, '_>, position: usize) -> Result<usize, Fault> {
    format_parameter(call, position, "the group width")
}

/// The item as a real, unless its bits are those of no finite number.
fn real(call: &HostCall<'_, '_>) -> Option<f64> {
    Some(f64::from_bits(call.memory.load(call.reference(1)))).filter(|value| value.is_finite())
}

fn integer(call: &HostCall<'_, '_>, digits: usize) -> Numeral {
    let (memory, item) = (&call.memory, call.reference(1));
    Numeral::integer(&memory.read(item), memory.size(item), memory.machine(), digits)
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

/// A numeral that is missing or too wide becomes asterisks.
fn right_adjusted(
    call: &HostCall<'_, '_>,
    field: &mut Vec<u8>,
    numeral: Option<Numeral>,
) -> Result<bool, Fault> {
    let (width, group) = (field_width(call)?, group_width(call, 4)?);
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

/// What is written to be read back loses no digit unless the format says so.
fn significance(call: &HostCall<'_, '_>, access: Access) -> Result<Significance, Fault> {
    Ok(match format_parameter(call, 2, "the number of digits")? {
        0 if access == Access::Put => Significance::Exact,
        0 => Significance::DEFAULT,
        digits => Significance::Digits(digits),
    })
}

/// Appends the characters of the item's lowest `count` codes.
fn codes(call: &HostCall<'_, '_>, count: usize, field: &mut Vec<u8>) {
    let (machine, bits) = (call.memory.machine(), call.memory.read(call.reference(1)));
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

pub(super) const NAME: Editor = |call, _, field| {
    field.extend(caption(call, 1, 2..3));
    Ok(true)
};

pub(super) const A: Editor = |call, _, field| {
    call.memory.read_text(call.reference(1), field)?;
    Ok(left_adjusted(field, field_width(call)?, group_width(call, 3)?))
};

const BARE: Editor = |call, _, field| {
    call.memory.read_text(call.reference(1), field)?;
    field.push(b' ');
    Ok(true)
};

const QUOTED: Editor = |call, _, field| {
    quote(field, &string(&call.memory, call.reference(1))?);
    Ok(true)
};

pub(super) const B: Editor = |call, _, field| {
    right_adjusted(
        call,
        field,
        Some(Numeral::bytes(&call.memory.read(call.reference(1)), digit_bits(call, 3)?)),
    )
};

pub(super) const BL: Editor = |call, _, field| {
    let digit_bits = digit_bits(call, 2)?;
    field.extend(format!("{digit_bits}B'").bytes());
    Numeral::bytes(&call.memory.read(call.reference(1)), digit_bits).write(field, 0);
    field.push(b'\'');
    Ok(true)
};

pub(super) const E: Editor = |call, _, field| {
    let places = decimal_width(call)?;
    let numeral = |value| {
        if value == 0.0 { Numeral::fixed(0.0, 0) } else { Numeral::scientific(value, places) }
    };
    right_adjusted(call, field, real(call).map(numeral))
};

pub(super) const EL: Editor = |call, access, field| {
    let digits = significance(call, access)?;
    Ok(listed(field, real(call).map(|value| Numeral::significant(value, digits, true))))
};

pub(super) const F: Editor = |call, _, field| {
    let places = decimal_width(call)?;
    right_adjusted(call, field, real(call).map(|value| Numeral::fixed(value, places)))
};

pub(super) const FL: Editor = |call, access, field| {
    let digits = significance(call, access)?;
    Ok(listed(field, real(call).map(|value| Numeral::significant(value, digits, false))))
};

pub(super) const I: Editor =
    |call, _, field| right_adjusted(call, field, Some(integer(call, decimal_width(call)?)));

pub(super) const IL: Editor = |call, _, field| Ok(listed(field, Some(integer(call, 1))));

pub(super) const R: Editor = |call, _, field| {
    let (width, group) = (field_width(call)?.max(1), group_width(call, 3)?);
    let held = call.memory.size(call.reference(1)).bits() / call.memory.machine().character.bits();
    let room = if group == 0 { width } else { width - width / (group + 1) };
    codes(call, room.min(held.max(1) as usize), field);
    Ok(left_adjusted(field, width, group))
};

pub(super) const RL: Editor = |call, _, field| {
    let count = field_width(call)?.max(1);
    field.extend(format!("{count}R").bytes());
    codes(call, count, field);
    Ok(true)
};
