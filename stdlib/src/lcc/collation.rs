//! The order of characters, which is EBCDIC's for those that it has.

use std::cmp::Ordering;

use lvm_vm::values::Text;

/// Runs of characters that have consecutive codes in code page 037.
const RUNS: &[(u32, &str)] = &[
    (0x40, " "),
    (0x4B, ".<(+|&"),
    (0x5A, "!$*);¬-/"),
    (0x6B, ",%_>?"),
    (0x7A, ":#@'=\""),
    (0x81, "abcdefghi"),
    (0x91, "jklmnopqr"),
    (0xA2, "stuvwxyz"),
    (0xC1, "ABCDEFGHI"),
    (0xD1, "JKLMNOPQR"),
    (0xE2, "STUVWXYZ"),
    (0xF0, "0123456789"),
];

static LATIN1: std::sync::LazyLock<[u32; 256]> = std::sync::LazyLock::new(|| {
    let mut codes = std::array::from_fn(|point| 256 + point as u32);
    for (code, character) in RUNS.iter().flat_map(|&(first, run)| (first..).zip(run.chars())) {
        codes[character as usize] = code;
    }
    codes
});

/// Any other character comes after those, in the order of Unicode.
pub(super) fn code_of(character: char) -> u32 {
    LATIN1.get(character as usize).copied().unwrap_or(256 + u32::from(character))
}

/// The shorter is taken to go on with blanks.
pub(super) fn compare(a: Text<'_>, b: Text<'_>) -> Ordering {
    fn padded(text: Text<'_>) -> impl Iterator<Item = char> {
        text.chars().chain(std::iter::repeat(' '))
    }
    let differing = match (a, b) {
        (Text::Narrow(a), Text::Narrow(b)) if a.len() == b.len() => {
            a.iter().zip(b).find(|(a, b)| a != b).map(|(&a, &b)| (a.into(), b.into()))
        }
        _ => padded(a).zip(padded(b)).take(a.len().max(b.len())).find(|(a, b)| a != b),
    };
    differing.map_or(Ordering::Equal, |(a, b)| code_of(a).cmp(&code_of(b)))
}
