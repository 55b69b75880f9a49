//! LCC's collating order, which follows EBCDIC for the characters that EBCDIC has.

use std::cmp::Ordering;

use lvm_vm::values::{Ranks, Text};

/// Runs of characters that have consecutive codes in code page 037.
const RUNS: &[(u16, &[u8])] = &[
    (0x40, b" "),
    (0x4B, b".<(+|&"),
    (0x5A, b"!$*);\xAC-/"),
    (0x6B, b",%_>?"),
    (0x7A, b":#@'=\""),
    (0x81, b"abcdefghi"),
    (0x91, b"jklmnopqr"),
    (0xA2, b"stuvwxyz"),
    (0xC1, b"ABCDEFGHI"),
    (0xD1, b"JKLMNOPQR"),
    (0xE2, b"STUVWXYZ"),
    (0xF0, b"0123456789"),
];

pub(super) static LATIN1: Ranks = {
    let (mut codes, mut point) = ([0; 256], 0);
    while point < codes.len() {
        codes[point] = 256 + point as u16;
        point += 1;
    }
    let mut runs = RUNS;
    while let [(first, run), rest @ ..] = runs {
        let mut position = 0;
        while position < run.len() {
            codes[run[position] as usize] = *first + position as u16;
            position += 1;
        }
        runs = rest;
    }
    codes
};

/// A character's rank. Characters that are not in `RUNS` come after all that are, in Unicode order.
pub(super) fn code_of(character: char) -> u32 {
    LATIN1.get(character as usize).map_or(256 + u32::from(character), |&code| code.into())
}

/// Compares two strings, as if the shorter were padded with blanks.
pub(super) fn compare(a: Text<'_>, b: Text<'_>) -> Ordering {
    fn padded(text: Text<'_>) -> impl Iterator<Item = char> {
        text.chars().chain(std::iter::repeat(' '))
    }
    let differing = match (a, b) {
        (Text::Narrow(a), Text::Narrow(b)) => {
            let (shared, is_other) = (a.len().min(b.len()), |&code: &u8| code != b' ');
            let pair = a.iter().copied().zip(b.iter().copied()).find(|(a, b)| a != b);
            let pair =
                pair.or_else(|| a[shared..].iter().copied().find(is_other).map(|a| (a, b' ')));
            pair.or_else(|| b[shared..].iter().copied().find(is_other).map(|b| (b' ', b)))
                .map(|(a, b)| (a.into(), b.into()))
        }
        _ => padded(a).zip(padded(b)).take(a.len().max(b.len())).find(|(a, b)| a != b),
    };
    differing.map_or(Ordering::Equal, |(a, b)| code_of(a).cmp(&code_of(b)))
}
