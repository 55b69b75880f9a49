//! Numbers and strings.

use crate::l6::protocol::WORD;

const MAX_TEXT: usize = 100_000;

/// A numeral in any of its forms, as a word.
pub(super) fn number(text: &str) -> Result<u64, String> {
    let malformed = || format!("{text} is not a number, bug or bug-field string");
    let (radix, signed) = match (text.strip_prefix('.'), text.split_once('#')) {
        (Some(digits), _) if !digits.starts_with(['+', '-']) => (16, digits),
        (_, Some(("", signed))) => (8, signed),
        (_, Some((base, signed))) => match base.parse() {
            Ok(base @ 2..=10) => (base, signed),
            Ok(_) => return Err(format!("the base {base} is not from 2 to 10")),
            Err(_) => return Err(malformed()),
        },
        _ => (10, text),
    };
    let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        let is_numeral = radix != 10 && !digits.is_empty();
        return Err(if is_numeral {
            format!("{text} is not a number in base {radix}")
        } else {
            malformed()
        });
    }
    let magnitude =
        u64::from_str_radix(digits, radix).ok().filter(|&magnitude| magnitude <= WORD.mask());
    let magnitude = magnitude.ok_or_else(|| format!("{text} does not fit in 36 bits"))?;
    Ok(if signed.starts_with('-') { magnitude.wrapping_neg() & WORD.mask() } else { magnitude })
}

fn escaped(letter: char) -> Option<char> {
    let code: u8 = match letter {
        'B' => 0o7,
        'T' => 0o11,
        'L' => 0o12,
        'V' | 'W' => 0o13,
        'F' => 0o14,
        'C' => 0o15,
        'X' => 0o30,
        'Y' => 0o31,
        'Z' => 0o32,
        'A' => 0o33,
        'D' => 0o34,
        'U' => 0o35,
        'E' => 0o36,
        'S' => 0o37,
        '!' => b'!',
        _ => return None,
    };
    Some(code.into())
}

/// The characters that a string stands for.
pub(super) fn characters(typed: &str) -> Result<String, String> {
    if let Some(foreign) = typed.chars().find(|character| !character.is_ascii()) {
        return Err(format!("a string holds only ASCII, and {foreign} is not in it"));
    } else if typed.len() > MAX_TEXT {
        return Err(format!("a string has at most {MAX_TEXT} characters"));
    }
    let (mut text, mut rest) = (String::new(), typed.chars().peekable());
    while let Some(character) = rest.next() {
        let control = rest.peek().filter(|_| character == '!').and_then(|&letter| escaped(letter));
        text.push(control.inspect(|_| _ = rest.next()).unwrap_or(character));
    }
    Ok(text)
}

/// A string of one to five characters, right-justified in a word.
pub(super) fn packed(typed: &str) -> Result<u64, String> {
    match characters(typed)? {
        text if (1..=5).contains(&text.len()) => {
            Ok(text.bytes().fold(0, |word, code| word << 7 | u64::from(code)))
        }
        text => Err(format!(
            "a string that is used as a value has 1 to 5 characters, not {}",
            text.len()
        )),
    }
}
