//! Numbers as text, and back.

use lvm_vm::bytecode::Size;
use lvm_vm::machine::Machine;
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::word::Field;
use num_bigint::BigUint;

/// The number of significant digits when a list format does not specify one.
const DEFAULT_SIGNIFICANCE: usize = 6;

/// How many digits of a real a list format writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Significance {
    Digits(usize),
    /// The default number of digits, or more if they are needed to read back the same value.
    Exact,
}

impl Significance {
    pub const DEFAULT: Self = Self::Digits(DEFAULT_SIGNIFICANCE);

    fn digits(self, value: f64) -> usize {
        let reads_back = |digits: usize| format!("{value:.*e}", digits - 1).parse() == Ok(value);
        match self {
            Self::Digits(digits) => digits,
            Self::Exact => {
                let shortest =
                    format!("{:e}", value.abs()).find('e').unwrap_or(0).saturating_sub(1);
                (shortest.max(DEFAULT_SIGNIFICANCE)..17).find(|&it| reads_back(it)).unwrap_or(17)
            }
        }
    }
}

/// A formatted number, split into the parts whose digits are grouped separately.
#[derive(Debug, Default)]
pub(super) struct Numeral {
    is_negative: bool,
    whole: String,
    /// The digits after the point, if there is a point.
    fraction: Option<String>,
    exponent: Option<i32>,
}

impl Numeral {
    /// A bitstring in decimal, with at least `digits` digits.
    pub fn integer(bits: &[u64], size: Size, machine: &Machine, digits: usize) -> Self {
        let number = if machine.is_signed(size) { machine.signed(bits[0]) } else { 0 };
        let mut whole = match bits {
            _ if machine.is_signed(size) => {
                itoa::Buffer::new().format(number.unsigned_abs()).to_owned()
            }
            [small] => itoa::Buffer::new().format(*small).to_owned(),
            _ => wide::to_number(bits).to_string(),
        };
        whole.insert_str(0, &"0".repeat(digits.saturating_sub(whole.len())));
        Self { is_negative: number < 0, whole, ..Self::default() }
    }

    /// A bitstring in digits of `digit_bits`, without leading zeros.
    pub fn bytes(bits: &[u64], digit_bits: u32) -> Self {
        Self {
            whole: byte_digits(bits, wide::bit_length(bits).max(1) as u32, digit_bits),
            ..Self::default()
        }
    }

    /// A finite real with `places` after the point.
    pub fn fixed(value: f64, places: usize) -> Self {
        Self::of_digits(value, &format!("{:.places$}", value.abs()))
    }

    /// A finite real with one digit before the point, `places` after it, and an exponent.
    pub fn scientific(value: f64, places: usize) -> Self {
        let text = format!("{:.places$e}", value.abs());
        let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        Self { exponent: exponent.parse().ok(), ..Self::of_digits(value, digits) }
    }

    /// A finite real, rounded to `significance`. It has an exponent if it needs one, or if `always_exponent` is set.
    pub fn significant(value: f64, significance: Significance, always_exponent: bool) -> Self {
        let digits = significance.digits(value);
        let scientific = Self::scientific(value, digits - 1);
        match scientific.exponent {
            Some(exponent) if !always_exponent && (-4..digits as i32).contains(&exponent) => {
                Self::fixed(value, (digits as i32 - 1 - exponent) as usize)
            }
            _ => scientific,
        }
    }

    fn of_digits(value: f64, digits: &str) -> Self {
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let is_negative = value < 0.0 && digits.contains(|digit| matches!(digit, '1'..='9'));
        Self { is_negative, whole: whole.into(), fraction: Some(fraction.into()), exponent: None }
    }

    /// Appends it to `text`, with a blank after every `group` digits counted from the point.
    pub fn write(&self, text: &mut Vec<u8>, group: usize) {
        let group = if group == 0 { usize::MAX } else { group };
        if self.is_negative {
            text.push(b'-');
        }
        join(text, self.whole.as_bytes().rchunks(group).rev());
        if let Some(fraction) = &self.fraction {
            text.push(b'.');
            join(text, fraction.as_bytes().chunks(group));
        }
        if let Some(exponent) = self.exponent {
            text.extend(format!("E{exponent:+03}").bytes());
        }
    }
}

/// Appends the groups to `text`, with a blank between each two.
pub(super) fn join<'a>(text: &mut Vec<u8>, groups: impl Iterator<Item = &'a [u8]>) {
    for (index, group) in groups.enumerate() {
        if index > 0 {
            text.push(b' ');
        }
        text.extend_from_slice(group);
    }
}

/// The low `count` bits, in digits of `digit_bits`.
pub(super) fn byte_digits(bits: &[u64], count: u32, digit_bits: u32) -> String {
    let digit =
        |place| wide::read_field(bits, Field { offset: place * digit_bits, count: digit_bits });
    (0..count.div_ceil(digit_bits))
        .rev()
        .map(|place| char::from(b"0123456789ABCDEF"[digit(place) as usize]))
        .collect()
}

/// A value that has been read, and whether its variable can hold all of it.
pub(super) struct Converted {
    pub bits: Limbs,
    pub fits: bool,
}

impl Converted {
    pub fn unsigned(bits: Limbs, size: Size) -> Self {
        Self { fits: wide::bit_length(&bits) <= size.bits().into(), bits }
    }
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] | rest => (false, rest),
    }
}

fn parse_digits(digits: &[u8], radix: u32) -> Option<Limbs> {
    let is_sound = digits.len() <= Size::MAX.bits() as usize
        && digits.iter().all(|&digit| char::from(digit).is_digit(radix));
    let text = std::str::from_utf8(digits).ok().filter(|_| is_sound)?;
    match u64::from_str_radix(text, radix) {
        Ok(small) => Some(Limbs::from_slice(&[small])),
        Err(_) if text.is_empty() => Some(Limbs::from_slice(&[0])),
        Err(_) => BigUint::parse_bytes(digits, radix).map(|number| wide::from_number(&number)),
    }
}

/// Parses a decimal integer for a variable of `size`. Empty text is 0.
pub(super) fn parse_integer(text: &[u8], size: Size, machine: &Machine) -> Option<Converted> {
    let (is_negative, digits) = split_sign(text);
    let magnitude = parse_digits(digits, 10).filter(|_| !digits.is_empty() || text.is_empty())?;
    if !is_negative || wide::bit_length(&magnitude) == 0 {
        return Some(Converted::unsigned(magnitude, size));
    }
    let number = (magnitude[0] as i64).wrapping_neg();
    let word = machine.word_of(number);
    let is_exact = magnitude.len() == 1 && number < 0 && machine.signed(word) == number;
    Some(Converted {
        bits: Limbs::from_slice(&[word]),
        fits: is_exact && size >= machine.word.into(),
    })
}

pub(super) fn parse_bytes(digits: &[u8], digit_bits: u32, size: Size) -> Option<Converted> {
    parse_digits(digits, 1 << digit_bits).map(|bits| Converted::unsigned(bits, size))
}

/// Parses a real. If it has no point, its last `places` digits are the fraction. Empty text is 0.
pub(super) fn parse_real(text: &[u8], places: usize) -> Option<Converted> {
    let text = std::str::from_utf8(text)
        .ok()
        .filter(|text| text.bytes().all(|byte| b"0123456789+-.Ee".contains(&byte)))?;
    let (digits, exponent) = text.split_once(['E', 'e']).unwrap_or((text, "0"));
    let exponent = exponent.parse::<i64>().ok()?.saturating_sub(if digits.contains('.') {
        0
    } else {
        places as i64
    });
    let value = if text.is_empty() {
        0.0
    } else {
        format!("{digits}e{exponent}").parse::<f64>().ok()? + 0.0
    };
    value.is_finite().then(|| Converted { bits: Limbs::from_slice(&[value.to_bits()]), fits: true })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(numeral: &Numeral, group: usize) -> String {
        let mut text = Vec::new();
        numeral.write(&mut text, group);
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn reals_round_before_their_form_is_chosen() {
        assert_eq!(text(&Numeral::scientific(9.9996, 3), 0), "1.000E+01");
        assert_eq!(
            text(&Numeral::significant(999_999.6, Significance::DEFAULT, false), 0),
            "1.00000E+06"
        );
        assert_eq!(
            text(&Numeral::significant(0.000_1, Significance::Digits(2), false), 0),
            "0.00010"
        );
        assert_eq!(
            text(&Numeral::significant(123_456.0, Significance::DEFAULT, false), 0),
            "123456."
        );
        assert_eq!(text(&Numeral::fixed(-0.004, 2), 0), "0.00");
        assert_eq!(text(&Numeral::fixed(-1234.5, 4), 3), "-1 234.500 0");
    }

    #[test]
    fn only_real_constants_are_read_as_reals() {
        let read = |text: &str, places| {
            parse_real(text.as_bytes(), places).map(|real| f64::from_bits(real.bits[0]))
        };
        assert_eq!(read("-125E1", 2), Some(-12.5));
        assert_eq!(read(".5", 2), Some(0.5));
        for bad in ["inf", "NaN", ".", "E5", "1E", "1E999", "1-2"] {
            assert_eq!(read(bad, 0), None, "{bad}");
        }
    }
}
