//! Splits a file into tokens, which SIMPLE calls primaries.

use lvm_vm::bytecode::FileId;

use super::{Kind, Token};
use crate::diagnostic::Code;
use crate::diagnostic::Reporter;
use crate::source::Span;

/// The number of significant characters in a name.
const NAME_LENGTH: usize = 127;
/// What a word processor or a PDF puts for quotes and minus signs.
const TYPOGRAPHIC: &str = "‘’“”–—−";

struct Lexer<'a> {
    characters: Vec<char>,
    at: usize,
    file: FileId,
    line: u32,
    line_start: usize,
    /// The position after the last character that was not ignored.
    end: usize,
    reporter: &'a mut Reporter,
}

/// Maps a character outside quotes to SIMPLE's character set. `None` if it is ignored.
fn native(character: char) -> Option<char> {
    match character {
        '_' | '←' => Some('←'),
        '^' | '↑' => Some('↑'),
        '\t' => Some(' '),
        '\n' | ' '..=']' | 'a'..='z' => Some(character.to_ascii_uppercase()),
        _ => None,
    }
}

fn push_codes(character: char, codes: &mut Vec<u8>) {
    match character {
        '←' => codes.push(0o77),
        '↑' => codes.push(0o76),
        _ if character.is_ascii() => codes.push((character as u8 + 96) % 128),
        _ => codes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
    }
}

/// The tokens of a file. The last is a [`Kind::End`].
pub(super) fn tokens(text: &str, file: FileId, reporter: &mut Reporter) -> Vec<Token> {
    // The first line end closes any comment, and the second the statement.
    let characters = text.chars().chain(['\n'; 2]).collect();
    let mut lexer = Lexer { characters, at: 0, file, line: 1, line_start: 0, end: 0, reporter };
    let mut tokens: Vec<Token> = Vec::new();
    while let Some(first) = lexer.peek() {
        let start = lexer.here();
        let kind = lexer.primary(first, tokens.last().is_none_or(|last| last.kind == Kind::End));
        let length = if lexer.line == start.line {
            (lexer.end - lexer.line_start) as u32 + 1 - start.column
        } else {
            1
        };
        tokens.extend(kind.map(|kind| Token { kind, span: Span { length, ..start } }));
    }
    tokens
}

impl Lexer<'_> {
    fn here(&self) -> Span {
        Span {
            later_end: None,
            file: self.file,
            line: self.line,
            column: (self.at - self.line_start) as u32 + 1,
            length: 1,
            origin: None,
        }
    }

    fn raw(&self) -> char {
        self.characters.get(self.at).copied().unwrap_or('\n')
    }

    fn advance(&mut self) -> char {
        let character = self.raw();
        self.at += 1;
        self.end = self.at;
        if character == '\n' {
            (self.line, self.line_start) = (self.line + 1, self.at);
        }
        character
    }

    /// The next character that is not ignored.
    fn peek(&mut self) -> Option<char> {
        loop {
            let character = *self.characters.get(self.at)?;
            if let Some(native) = native(character) {
                return Some(native);
            } else if TYPOGRAPHIC.contains(character) {
                self.reporter.warning(
                    Code::IgnoredText,
                    self.here(),
                    format!("the typographic {character} is ignored; SIMPLE has only ' \" and -"),
                );
            }
            self.at += 1;
        }
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> String {
        std::iter::from_fn(|| {
            self.peek().filter(|&next| belongs(next)).inspect(|_| _ = self.advance())
        })
        .collect()
    }

    fn skip_line(&mut self) {
        while self.advance() != '\n' {}
    }

    fn primary(&mut self, first: char, starts_statement: bool) -> Option<Kind> {
        let start = self.here();
        match first {
            'A'..='Z' | '\\' => {
                let mut word = self.take_while(|next| next.is_ascii_alphanumeric() || next == '\\');
                word.truncate(NAME_LENGTH);
                return Some(Kind::of_word(&word));
            }
            '0'..='9' => return Some(self.number(start)),
            _ => self.advance(),
        };
        match first {
            '*' if starts_statement => self.skip_line(),
            '.' if self.peek() == Some('.') => self.skip_line(),
            '\n' | ';' => return Some(Kind::End),
            '"' | '\'' => {
                return Some(
                    self.quoted(first).unwrap_or_else(|message| self.faulty(start, message)),
                );
            }
            sign => return Kind::of_sign(sign),
        }
        None
    }

    fn faulty(&mut self, span: Span, message: &str) -> Kind {
        self.reporter.error(Code::BadToken, span, message);
        Kind::Faulty
    }

    fn number(&mut self, start: Span) -> Kind {
        let value = |digits: &str, radix: u32| {
            digits.bytes().fold(0u32, |value, digit| {
                value.wrapping_mul(radix).wrapping_add((digit - b'0').into())
            })
        };
        let digits = self.take_while(|next| next.is_ascii_digit());
        if self.peek() != Some('B') {
            return Kind::Number(value(&digits, 10));
        }
        self.advance();
        let scale = self.take_while(|next| next.is_ascii_digit());
        let zeros = if scale.is_empty() { 0 } else { scale.parse().unwrap_or(u32::MAX) };
        match digits.contains(['8', '9']) {
            true => self.faulty(
                Span { length: digits.len() as u32 + 1, ..start },
                "an octal number has no digit 8 or 9",
            ),
            false => Kind::Number(value(&digits, 8).unbounded_shl(zeros.saturating_mul(3))),
        }
    }

    fn quoted(&mut self, quote: char) -> Result<Kind, &'static str> {
        let mut codes = Vec::new();
        loop {
            if self.raw() == '\n' {
                return Err("this constant lacks its closing quote");
            }
            match (self.advance(), self.raw()) {
                (character, _) if character == quote => break,
                ('&', '\\') if quote == '"' => self.skip_line(),
                ('&', '0'..='7') => {
                    let digits = (0..3)
                        .map_while(|_| self.raw().to_digit(8).inspect(|_| _ = self.advance()));
                    codes.push(digits.fold(0, |code, digit| code * 8 + digit) as u8);
                }
                ('&', letter) if letter.is_ascii_alphabetic() => {
                    codes.push(self.advance().to_ascii_uppercase() as u8 - b' ' + 0o100)
                }
                ('&', '\n') => {}
                ('&', _) => push_codes(self.advance(), &mut codes),
                (character, _) => push_codes(character, &mut codes),
            }
        }
        match (quote, codes.len()) {
            ('"', _) => Ok(Kind::Text(codes.into())),
            (_, 1..=4) => {
                Ok(Kind::Number(codes.iter().fold(0, |word, &code| word << 8 | u32::from(code))))
            }
            _ => Err("a character constant has one to four characters"),
        }
    }
}
