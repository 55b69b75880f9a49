//! Formats values as LCC's `TYPE` shows them.

use std::fmt::Write;

use lvm_vm::values::{Heap, Text, Value};

/// LCC counts `₁₀` as one character, so a string stores it as this one.
const TEN: char = '⏨';
const TYPED_TEN: &str = "₁₀";
const DIGITS: usize = 10;

/// Converts typed text to the form stored in strings, in which `₁₀` is a single character.
pub fn from_typed(typed: &str) -> String {
    typed.replace(TYPED_TEN, TEN.encode_utf8(&mut [0; 4]))
}

pub fn numeral(number: f64) -> String {
    let mut text = String::new();
    write_number(&mut text, number);
    text
}

/// Like [`numeral`], but with as many digits as are needed to read back as exactly `number`.
pub fn exact_numeral(number: f64) -> String {
    if format!("{:.*e}", DIGITS - 1, number).parse() == Ok(number) {
        return numeral(number);
    }
    let mut text = String::new();
    write_digits(&mut text, number, &format!("{:e}", number.abs()));
    text
}

/// A number, logic value or string as `TYPE` shows it. Any other value shows as nothing.
pub fn spelled(heap: &Heap, value: Value) -> String {
    let mut text = String::new();
    write_value(&mut text, heap, value);
    text
}

pub(super) fn write_value(text: &mut String, heap: &Heap, value: Value) {
    match (heap.text(&value), value.as_number(), value.as_bits()) {
        (Some(Text::Narrow(codes)), ..) => text.extend(codes.iter().copied().map(char::from)),
        (Some(wide), ..) => wide.chars().for_each(|character| match character {
            TEN => text.push_str(TYPED_TEN),
            other => text.push(other),
        }),
        (_, Some(number), _) => write_number(text, number),
        (.., Some(0)) => text.push_str("FALSE"),
        (.., Some(u32::MAX)) => text.push_str("TRUE"),
        (.., Some(bits)) => text.push_str(&format!("∠{bits:08X}")),
        _ => {}
    }
}

/// The number as an integer, if it is whole and has at most ten digits, so that `TYPE` shows it without an exponent.
pub(super) fn short_whole(number: f64) -> Option<i64> {
    Some(number as i64)
        .filter(|&whole| whole.unsigned_abs() < 10_000_000_000 && whole as f64 == number)
}

fn write_number(text: &mut String, number: f64) {
    if let Some(whole) = short_whole(number) {
        return text.push_str(itoa::Buffer::new().format(whole));
    }
    write_digits(text, number, &format!("{:.*e}", DIGITS - 1, number.abs()));
}

/// Appends `number` in LCC's notation. `scientific` is its magnitude in Rust's `e` format, with at least ten digits.
fn write_digits(text: &mut String, number: f64, scientific: &str) {
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((scientific, "0"));
    let digits = mantissa.replace('.', "");
    // `whole` is the number of digits before the decimal point.
    let (significant, whole) =
        (digits.trim_end_matches('0'), exponent.parse::<i32>().unwrap_or(0) + 1);
    let sign = if number < 0.0 { "-" } else { "" };
    let _ = match whole {
        -4..=0 => write!(text, "{sign}.{}{significant}", "0".repeat(whole.unsigned_abs() as usize)),
        1..=10 if significant.len() <= whole as usize => {
            write!(text, "{sign}{}", &digits[..whole as usize])
        }
        1..=10 => write!(
            text,
            "{sign}{}.{}",
            &significant[..whole as usize],
            &significant[whole as usize..]
        ),
        _ => write!(text, "{sign}.{significant}{TYPED_TEN}{whole:+}"),
    };
}

#[cfg(test)]
mod tests {
    use super::numeral;

    #[test]
    fn the_form_is_chosen_after_rounding() {
        for (number, typed) in [
            (-0.0, "0"),
            (9_999_999_999.4, "9999999999"),
            (9_999_999_999.6, ".1₁₀+11"),
            (0.000_009_999_999_999_9, ".00001"),
            (0.000_009_999, ".9999₁₀-5"),
            (-0.999_999_999_99, "-1"),
            (1_200.000_000_01, "1200"),
            (f64::MAX, ".1797693135₁₀+309"),
            (5e-324, ".4940656458₁₀-323"),
        ] {
            assert_eq!(numeral(number), typed);
        }
    }
}
