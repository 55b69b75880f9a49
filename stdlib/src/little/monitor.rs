//! The output of the monitor, LITTLE's debugging trace. It goes to file 2.

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, wide};

use super::Runtime;
use super::arguments::{FileNumber, caption, string};
use super::files::Verb;
use super::numerals::{Numeral, Significance, byte_digits};
use super::put::quote;

/// The kinds of line, each of which can be turned off.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    Entry,
    Flow,
    Stores,
}

/// What the compiler knows of a value that is to be shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hint {
    Bits,
    Real,
    Character,
}

pub(super) struct Monitor {
    /// Indexed by [`Topic`].
    pub shows: [bool; 3],
    pub shows_bytes: bool,
    limit: i64,
    lines: i64,
}

impl Default for Monitor {
    fn default() -> Self {
        Self { shows: [true; 3], shows_bytes: false, limit: i64::MAX, lines: 0 }
    }
}

impl Monitor {
    pub fn set_limit(&mut self, limit: i64) {
        self.limit = limit;
        self.apply_limit();
    }

    fn apply_limit(&mut self) {
        if self.lines >= self.limit {
            self.shows = [false; 3];
        }
    }
}

impl Runtime {
    /// Writes one line of monitor output: `text` with `numbers` filled in, and then `value` if there is one.
    pub(super) fn monitor_line(
        &mut self,
        memory: &Memory<'_>,
        topic: Topic,
        (text, numbers): (Reference, &[i64]),
        value: Option<(Reference, Hint)>,
    ) -> Result<(), Fault> {
        if !self.monitor.shows[topic as usize] {
            return Ok(());
        }
        let mut line = caption(memory, text, numbers);
        if let Some((value, hint)) = value {
            let natural = natural_form(memory, value, hint);
            let bytes =
                (natural.is_none() || self.monitor.shows_bytes).then(|| byte_form(memory, value));
            for form in natural.into_iter().chain(bytes) {
                line.extend(b" = ");
                line.extend(form);
            }
        }
        self.files
            .unit(FileNumber::LISTING, Verb::PUT)?
            .with_printer(|printer| printer.put_line(&line))?;
        self.monitor.lines += 1;
        self.monitor.apply_limit();
        Ok(())
    }
}

/// The value as the constant that the programmer most likely had in mind, if there is one.
fn natural_form(memory: &Memory<'_>, value: Reference, hint: Hint) -> Option<Vec<u8>> {
    let (machine, size, low) = (memory.machine(), memory.size(value), memory.load(value));
    let mut text = Vec::new();
    match hint {
        Hint::Character => {
            text.extend([b'1', b'R', machine.charset.decode(low & machine.character.mask())])
        }
        Hint::Real => Numeral::significant(
            Some(f64::from_bits(low)).filter(|real| real.is_finite())?,
            Significance::DEFAULT,
            true,
        )
        .write(&mut text, 0),
        Hint::Bits if size > machine.word.into() => {
            quote(&mut text, &string(memory, value).ok().filter(|text| !text.is_empty())?)
        }
        Hint::Bits if machine.is_signed(size) && low >> (size.bits() - 1) != 0 => return None,
        Hint::Bits => text.extend(low.to_string().bytes()),
    }
    Some(text)
}

/// The value as a byte constant of whole words, highest first.
fn byte_form(memory: &Memory<'_>, value: Reference) -> Vec<u8> {
    let (machine, bits) = (memory.machine(), memory.read(value));
    let (count, digit_bits) = (machine.word.bits(), machine.digit_bits());
    let word = |index| {
        byte_digits(
            &[wide::read_field(&bits, Field { offset: index * count, count })],
            count,
            digit_bits,
        )
    };
    let words: Vec<String> =
        (0..memory.size(value).bits().div_ceil(count)).rev().map(word).collect();
    format!("{digit_bits}B'{}'", words.join(" ")).into_bytes()
}
