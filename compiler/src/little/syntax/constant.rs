//! The values of literal constants, which depend on the machine.

use lvm_vm::bytecode::{Mode, Size, Width};
use lvm_vm::machine::{CharSet, Machine};
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{text, wide};
use num_bigint::BigUint;

use super::ast::Constant;
use crate::little::text::{Kind, Token};

impl Constant {
    pub fn new(bits: &[u64], size: Size) -> Self {
        Self { bits: wide::resize(bits, size), size, mode: Mode::Bits }
    }

    /// A number with as many bits as it needs.
    pub fn integer(value: u64) -> Self {
        Self::new(&[value], Size::new(wide::bit_length(&[value])).unwrap_or(Size::BIT))
    }

    pub fn real(value: f64) -> Self {
        Self { mode: Mode::Real, ..Self::new(&[value.to_bits()], Size::REGISTER) }
    }

    /// A new string of `codes`.
    pub fn string(codes: &[u64], machine: &Machine) -> Result<Self, String> {
        let bits =
            text::build(codes.iter().copied(), machine).map_err(|fault| fault.to_string())?;
        Ok(Self::new(&bits, size_of(machine.string_bits(codes.len() as u64))?))
    }

    /// The value as a signed number, if it is an integer that fits.
    pub fn number(&self, machine: &Machine) -> Option<i64> {
        match self.mode {
            Mode::Real => None,
            Mode::Bits if machine.is_signed(self.size) => Some(machine.signed(self.bits[0])),
            Mode::Bits => (wide::bit_length(&self.bits) < 64).then_some(self.bits[0] as i64),
        }
    }
}

fn size_of(bits: u64) -> Result<Size, String> {
    Size::new(bits.max(1))
        .ok_or_else(|| format!("this constant is longer than the limit of {} bits", Size::MAX))
}

/// Converts characters to the machine's codes. On an ASCII machine, each UTF-8 byte of a string is one
/// character, and a non-ASCII character is an error in a constant such as `1RA`.
fn codes(characters: &str, kind: Kind, machine: &Machine) -> Result<Vec<u64>, String> {
    let mut codes = Vec::new();
    for character in characters.chars() {
        let lacking = || format!("the machine {machine} has no character {character:?}");
        let mut buffer = [0; 4];
        let bytes: &[u8] = match (machine.charset, character.encode_utf8(&mut buffer).as_bytes()) {
            (CharSet::Ascii, [_, _, ..]) if kind == Kind::Codes => return Err(lacking()),
            (CharSet::Ascii, bytes) => bytes,
            _ => &[u8::try_from(character).map_err(|_| lacking())?],
        };
        for &byte in bytes {
            codes.push(machine.code_of(byte).ok_or_else(lacking)?);
        }
    }
    Ok(codes)
}

/// Packs pieces of `width` bits each, with the last in the lowest bits.
fn packed(pieces: &[u64], width: u32) -> Result<Constant, String> {
    let size = size_of(pieces.len() as u64 * u64::from(width))?;
    let mut constant = Constant::new(&[], size);
    for (index, &piece) in (0..).zip(pieces.iter().rev()) {
        wide::write_field(&mut constant.bits, Field { offset: index * width, count: width }, piece);
    }
    Ok(constant)
}

/// The constant that `token` spells, or what is wrong with it; `None` if it is no constant.
pub(super) fn literal(token: &Token, machine: &Machine) -> Option<Result<Constant, String>> {
    let text = &*token.text;
    let parameter = |width: Width| Ok(Constant::integer(width.bits().into()));
    Some(match (token.kind, text) {
        (Kind::Integer, _) => match text.parse() {
            Ok(value) => Ok(Constant::integer(value)),
            Err(_) => {
                let number: BigUint = text.parse().ok()?;
                size_of(number.bits()).map(|size| Constant::new(&wide::from_number(&number), size))
            }
        },
        (Kind::Real, _) => match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Constant::real(value)),
            _ => Err("this real constant is too large".into()),
        },
        (Kind::Bytes, _) => {
            let digits: Vec<u64> =
                text.chars().filter_map(|digit| digit.to_digit(16)).map(u64::from).collect();
            packed(&digits[1..], digits[0] as u32)
        }
        (Kind::Codes, _) => codes(text, token.kind, machine)
            .and_then(|codes| packed(&codes, machine.character.bits())),
        (Kind::String, _) => {
            codes(text, token.kind, machine).and_then(|codes| Constant::string(&codes, machine))
        }
        (Kind::Mark, ".WS.") => parameter(machine.word),
        (Kind::Mark, ".PS.") => parameter(machine.pointer),
        (Kind::Mark, ".CS.") => parameter(machine.character),
        (Kind::Mark, ".SL.") => parameter(machine.string_length),
        (Kind::Mark, ".SO.") => parameter(machine.string_origin),
        _ => return None,
    })
}
