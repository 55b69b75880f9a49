//! Cuts the text of a step into tokens.

use super::error::ErrorKind;
use super::token::{Keyword, Kind, SYMBOLS, Token};
use crate::lcc::builtin::Builtin;
use crate::source::Span;

const SIGNIFICANT_CHARACTERS: usize = 8;
/// In a string, `₁₀` is this one character.
const TEN: &str = "⏨";
const TENS: [&str; 2] = ["₁₀", TEN];
/// The start of Unicode's Control Pictures block.
const PICTURES: u32 = 0x2400;

pub(crate) fn is_quote(character: char) -> bool {
    matches!(character, '\'' | '‘' | '’')
}

pub(crate) fn is_comment_mark(character: char) -> bool {
    matches!(character, 'Δ' | '∆' | '#')
}

/// The significant characters of a name. The rest are ignored.
pub fn significant(name: &str) -> &str {
    name.get(..SIGNIFICANT_CHARACTERS).unwrap_or(name)
}

/// `text` as a quoted string constant.
pub fn quoted(text: &str) -> String {
    let times = |character| if is_quote(character) || character == '|' { 2 } else { 1 };
    let body: String = text
        .chars()
        .flat_map(|character| std::iter::repeat_n(character, times(character)))
        .collect();
    format!("'{body}'")
}

/// The picture that stands for a control character after a bar, as `␊` does for a line feed.
pub(crate) fn picture(character: char) -> Option<char> {
    let is_control = character < ' ' && character != '\t';
    char::from_u32(u32::from(character) + PICTURES).filter(|_| is_control)
}

fn pictured(picture: char) -> Option<char> {
    char::from_u32(u32::from(picture).checked_sub(PICTURES)?).filter(|&it| it < ' ')
}

/// A string constant that reads back from a file as exactly these characters.
pub fn constant(characters: impl Iterator<Item = char>) -> String {
    let mut text = String::from("'");
    for character in characters {
        match (character, picture(character)) {
            (_, Some(picture)) => text.extend(['|', picture]),
            ('₀', _) if text.ends_with('₁') => text += "|₀",
            _ if is_quote(character) || character == '|' => text.extend([character; 2]),
            _ if TEN.starts_with(character) => text += TENS[0],
            _ => text.push(character),
        }
    }
    text + "'"
}

/// The tokens of `text` from the byte `start`. The last is the end, or a malformed constant.
pub(in crate::lcc) fn tokens(text: &str, start: usize) -> Vec<Token> {
    let mut lexer = Lexer { rest: &text[start..], column: text[..start].chars().count() as u32 };
    let mut tokens = Vec::new();
    loop {
        lexer.take_while(char::is_whitespace);
        let (start, offset) = (lexer.column, text.len() - lexer.rest.len());
        let kind = lexer.token();
        let span = Span::in_line(start + 1, (lexer.column - start).max(1));
        let kind =
            kind.unwrap_or_else(|text| Kind::Malformed(ErrorKind::BadConstant.saying(text, span)));
        let is_last = matches!(kind, Kind::End | Kind::Malformed(_));
        tokens.push(Token { kind, span, offset });
        if is_last {
            return tokens;
        }
    }
}

struct Lexer<'a> {
    rest: &'a str,
    column: u32,
}

type Lexed = Result<Kind, &'static str>;

impl<'a> Lexer<'a> {
    fn advance(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.column += taken.chars().count() as u32;
        taken
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.advance(self.rest.find(|character| !belongs(character)).unwrap_or(self.rest.len()))
    }

    fn eat_any(&mut self, spellings: &[&str]) -> bool {
        let found = spellings.iter().find(|spelling| self.rest.starts_with(**spelling));
        found.map(|spelling| self.advance(spelling.len())).is_some()
    }

    fn next_character(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.advance(character.len_utf8());
        Some(character)
    }

    fn token(&mut self) -> Lexed {
        let Some(first) = self.rest.chars().next().filter(|&first| !is_comment_mark(first)) else {
            return Ok(Kind::End);
        };
        let starts_number = self
            .rest
            .strip_prefix('.')
            .unwrap_or(self.rest)
            .starts_with(|next: char| next.is_ascii_digit());
        if self.eat_any(&["∠", "0x", "0X"]) {
            self.hexadecimal()
        } else if starts_number || TENS.iter().any(|ten| self.rest.starts_with(ten)) {
            self.number()
        } else if first.is_ascii_alphabetic() {
            Ok(word(self.take_while(|next| next.is_ascii_alphanumeric() || next == '_')))
        } else if is_quote(first) {
            self.string()
        } else if let Some(&(_, symbol)) =
            SYMBOLS.iter().find(|(spellings, _)| self.eat_any(spellings))
        {
            Ok(symbol.into())
        } else {
            self.next_character();
            Ok(if "()[]{},;:!?$\"".contains(first) { first.into() } else { Kind::Stray })
        }
    }

    fn hexadecimal(&mut self) -> Lexed {
        let is_left = self.eat_any(&["L", "l"]);
        if !is_left {
            self.eat_any(&["R", "r"]);
        }
        let digits = self.take_while(|next| next.is_ascii_alphanumeric());
        let bits = u32::from_str_radix(digits, 16).ok().filter(|_| digits.len() <= 8);
        let bits = bits.ok_or("A LOGIC VALUE HAS 1 TO 8 HEXADECIMAL DIGITS")?;
        Ok(Kind::Bits(if is_left { bits << (32 - 4 * digits.len()) } else { bits }))
    }

    fn number(&mut self) -> Lexed {
        let base = self.take_while(|next| next.is_ascii_digit() || next == '.');
        let has_digits = |text: &str| {
            text.strip_prefix(['+', '-'])
                .unwrap_or(text)
                .starts_with(|next: char| next.is_ascii_digit())
        };
        let has_letter = self.rest.strip_prefix(['E', 'e']).is_some_and(has_digits);
        let has_exponent = self.eat_any(if has_letter { &["E", "e"] } else { &TENS });
        let mut written = if base.is_empty() { "1".to_owned() } else { base.to_owned() };
        if has_exponent {
            written += if self.eat_any(&["-"]) { "e-" } else { "e" };
            if !written.ends_with('-') {
                self.eat_any(&["+"]);
            }
            written += self.take_while(|next| next.is_ascii_digit() || next == '.');
        }
        match written.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Kind::Number { value, has_exponent }),
            Ok(_) => Err("THE NUMBER IS TOO LARGE"),
            Err(_) => Err("BAD NUMBER"),
        }
    }

    fn string(&mut self) -> Lexed {
        let mut body = String::new();
        self.next_character();
        loop {
            let character = self.next_character().ok_or("THE STRING IS NEVER CLOSED")?;
            match (character, self.rest.chars().next()) {
                (quote, Some(next)) if is_quote(quote) && is_quote(next) => body.push(quote),
                (quote, _) if is_quote(quote) => return Ok(Kind::Text(body)),
                ('₁', Some('₀')) => body += TEN,
                ('|', Some('₀')) => body.push('₀'),
                ('|', Some(next)) if let Some(control) = pictured(next) => body.push(control),
                ('|', Some(next)) if next == '|' || next.is_ascii_uppercase() => {
                    body.push(next.to_ascii_lowercase())
                }
                _ => {
                    body.push(character);
                    continue;
                }
            }
            self.next_character();
        }
    }
}

/// A keyword or built-in name may be typed all in lower case.
fn word(typed: &str) -> Kind {
    let is_lower = !typed.contains(|letter: char| letter.is_ascii_uppercase());
    let upper = if is_lower { typed.to_ascii_uppercase() } else { typed.to_owned() };
    match upper.as_str() {
        "TRUE" => Kind::Bits(u32::MAX),
        "FALSE" => Kind::Bits(0),
        "PARTS" => Keyword::Part.into(),
        "STEPS" => Keyword::Step.into(),
        _ => Keyword::named(&upper).map_or_else(
            || {
                let is_builtin = is_lower && Builtin::standard(significant(&upper)).is_some();
                Kind::Name(significant(if is_builtin { &upper } else { typed }).into())
            },
            Kind::from,
        ),
    }
}
