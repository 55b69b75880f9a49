//! Splits card images into tokens.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::cards::{COLUMNS, Card, columns_of};
use super::margin;
use super::token::{Kind, Token, is_in_name, is_letter, operators};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::look_alike;
use crate::diagnostic::{Reported, Reporter};
use crate::little::Dialect;
use crate::source::Span;

const MARKS: &str = "=+-*/(),;:^&!<>";
/// How many cards a constant may run over. The longest string that any machine can hold fits.
const MAX_CONSTANT_CARDS: usize = 2000;

pub(super) fn lex(cards: &[Card], dialect: Dialect, reporter: &mut Reporter) -> Vec<Token> {
    let mut lexer = Lexer {
        cards,
        dialect,
        reporter,
        card: 0,
        columns: Vec::new(),
        at: 0,
        texts: FxHashSet::default(),
        tokens: Vec::new(),
    };
    lexer.load(0);
    while lexer.card < cards.len() {
        lexer.step();
    }
    lexer.tokens
}

type Lexed = Result<(Kind, String), Reported>;

struct Lexer<'a> {
    cards: &'a [Card],
    dialect: Dialect,
    reporter: &'a mut Reporter,
    card: usize,
    columns: Vec<char>,
    /// The next column, counted from 0.
    at: usize,
    /// Interns the text of tokens.
    texts: FxHashSet<Rc<str>>,
    tokens: Vec<Token>,
}

impl Lexer<'_> {
    fn load(&mut self, card: usize) {
        self.card = card;
        self.columns.clear();
        self.at = 0;
        if let Some(Card { span, resets: None }) = self.cards.get(card) {
            self.columns = columns_of(self.reporter.sources.line(span.file, span.line));
            self.at = span.length as usize;
        }
    }

    /// The character `ahead` columns on, in upper case. The card is padded with blanks.
    fn peek(&self, ahead: usize) -> char {
        self.columns.get(self.at + ahead).map_or(' ', char::to_ascii_uppercase)
    }

    fn run_length(&self, from: usize, belongs: impl Fn(char) -> bool) -> usize {
        self.columns
            .iter()
            .skip(self.at + from)
            .take_while(|&&character| belongs(character))
            .count()
    }

    fn take(&mut self, count: usize) -> String {
        let taken = (0..count).map(|ahead| self.peek(ahead)).collect();
        self.at += count;
        taken
    }

    fn span(&self, length: usize) -> Span {
        Span { column: self.at as u32 + 1, length: length as u32, ..self.cards[self.card].span }
    }

    fn push(&mut self, kind: Kind, text: &str, span: Span) {
        let text = self.texts.get(text).cloned().unwrap_or_else(|| {
            let text: Rc<str> = text.into();
            self.texts.insert(text.clone());
            text
        });
        self.tokens.push(Token { kind, text, span });
    }

    fn step(&mut self) {
        if let Some(letters) = &self.cards[self.card].resets {
            self.push(Kind::ResetCounters, letters, self.cards[self.card].span);
            return self.load(self.card + 1);
        }
        if self.at >= self.columns.len() {
            self.warn_if_cut();
            return self.load(self.card + 1);
        }
        let (card, start) = (self.card, self.span(1));
        let lexed = match (self.peek(0), self.peek(1)) {
            (' ', _) => return self.at += 1,
            ('$', _) => return self.load(self.card + 1),
            ('/', '*') => return self.skip_comment(),
            ('\'', _) => self.quoted(start).map(|text| (Kind::String, text)),
            ('.', _) if self.operator_length(0) > 0 => {
                Ok((Kind::Mark, self.take(self.operator_length(0))))
            }
            // `1F`, a scanning error for `IF`, stays one token, so that the parser can report it and still
            // open its group.
            ('1', 'F') if !is_in_name(self.peek(2)) => Ok((Kind::Name, self.take(2))),
            ('0'..='9', _) | ('.', '0'..='9') => self.number_or_counted(start),
            (first, _) if is_letter(first) => {
                Ok((Kind::Name, self.take(self.run_length(0, is_in_name))))
            }
            (':', ':') if self.dialect == Dialect::Midl => Ok((Kind::Mark, self.take(2))),
            ('@' | '↑' | '[' | ']' | '{' | '}', _) if self.dialect == Dialect::Midl => {
                Ok((Kind::Mark, self.take(1).replace('↑', "@")))
            }
            (first, _) if MARKS.contains(first) => Ok((Kind::Mark, self.take(1))),
            (other, _) => Err(self.stray(other)),
        };
        let end = if self.card == card { self.at } else { COLUMNS };
        let span = Span { length: (end as u32 + 1).saturating_sub(start.column), ..start };
        let (kind, text) = lexed.unwrap_or((Kind::Invalid, String::new()));
        self.push(kind, &text, span);
    }

    fn warn_if_cut(&mut self) {
        let span = self.cards[self.card].span;
        if let Some((columns, message)) =
            margin::doubt(self.reporter.sources.line(span.file, span.line))
        {
            let span =
                Span { column: columns.start as u32 + 1, length: columns.len() as u32, ..span };
            self.reporter.warning(Code::IgnoredText, span, message);
        }
    }

    fn stray(&mut self, character: char) -> Reported {
        let length = self.run_length(0, |other| other == character || !other.is_ascii());
        let advice = match character {
            '‘' | '’' | '“' | '”' | '"' | '`' => {
                Some("a string stands between plain apostrophes: 'TEXT'")
            }
            '–' | '—' | '−' => Some("the minus sign is the plain hyphen"),
            '¬' | '~' => Some("`not` is written ^"),
            '|' => Some("`or` is written !"),
            '†' if self.dialect == Dialect::Midl => Some("the up arrow is written ↑ or @"),
            '.' => Some("an operator has a point at each end, as in .AND."),
            _ => None,
        };
        let message = format!("the character {character:?} has no meaning here");
        let reported = self.reporter.error_noted(
            Code::BadToken,
            self.span(length),
            message,
            advice.map(String::from),
        );
        self.at += length;
        // The text between two wrong quotation marks is covered by the same error.
        let is_quote = |other| matches!(other, '‘' | '’' | '“' | '”' | '"' | '`');
        let quoted = self.run_length(0, |other| !is_quote(other) && other != '\'');
        if is_quote(character) && self.at + quoted < self.columns.len() {
            self.at += quoted + 1;
        }
        reported
    }

    fn skip_comment(&mut self) {
        let (start, card) = (self.span(2), self.card);
        self.at += 2;
        while self.card < self.cards.len() {
            if let Some(found) = self
                .columns
                .get(self.at..)
                .and_then(|rest| rest.windows(2).position(|pair| pair == ['*', '/']))
            {
                self.at += found + 2;
                return;
            }
            self.load(self.card + 1);
        }
        self.reporter.error(Code::BadToken, start, "this comment is never closed by */");
        if !self.reporter.is_full() {
            self.load(card + 1);
        }
    }

    /// The length of the word between points that starts `ahead` columns on, or 0.
    fn operator_length(&self, ahead: usize) -> usize {
        let length = self.run_length(ahead + 1, |character| character.is_ascii_alphanumeric()) + 2;
        if self.peek(ahead) != '.' || length == 2 || self.peek(ahead + length - 1) != '.' {
            return 0;
        }
        let word: String = (ahead..ahead + length).map(|column| self.peek(column)).collect();
        let is_misscanned = || operators(self.dialect).any(|operator| look_alike(operator, &word));
        let has_letters = word.contains(|character: char| character.is_ascii_alphabetic());
        let has_digits = word.contains(|character: char| character.is_ascii_digit());
        if has_letters && (!has_digits || is_misscanned()) { length } else { 0 }
    }

    /// The next character of a constant, which runs on over line ends.
    fn constant_character(&mut self, first_card: usize) -> Option<char> {
        while self.at >= COLUMNS {
            self.warn_if_cut();
            self.load(self.card + 1);
        }
        self.at += 1;
        let is_within = self.card < self.cards.len() && self.card - first_card < MAX_CONSTANT_CARDS;
        is_within.then(|| self.columns.get(self.at - 1).copied().unwrap_or(' '))
    }

    /// The characters up to `delimiter`. If `doubles`, two of it stand for one.
    fn delimited(&mut self, delimiter: char, doubles: bool) -> Option<String> {
        let (first_card, mut text) = (self.card, String::new());
        loop {
            let character = self.constant_character(first_card)?;
            if character == delimiter {
                let (card, at) = (self.card, self.at);
                if !doubles || self.constant_character(first_card) != Some(delimiter) {
                    self.go_back(card, at);
                    return Some(text);
                }
            }
            text.push(character);
        }
    }

    fn go_back(&mut self, card: usize, at: usize) {
        if self.card != card {
            self.load(card);
        }
        self.at = at;
    }

    fn quoted(&mut self, start: Span) -> Result<String, Reported> {
        let (card, opening) = (self.card, self.at);
        self.at += 1;
        let text = if self.reporter.is_full() && !self.columns[self.at..].contains(&'\'') {
            None
        } else {
            self.delimited('\'', true)
        };
        match text {
            Some(text) if self.card == card || !self.has_run_away(card) => Ok(text),
            _ => Err(self.unclosed(start, card, opening)),
        }
    }

    /// Whether a string that ends on a later card is probably missing its closing apostrophe. Ending it at
    /// the next string's opening would swap strings and code in all the rest of the text.
    fn has_run_away(&self, first_card: usize) -> bool {
        let span = self.cards[first_card].span;
        let first: String =
            columns_of(self.reporter.sources.line(span.file, span.line)).into_iter().collect();
        let signs = [
            first.split('$').next().is_some_and(|code| code.trim_end().ends_with(';')),
            self.columns.iter().filter(|&&character| character == '\'').count() % 2 == 0,
            is_in_name(self.peek(0)),
        ];
        signs.into_iter().filter(|&sign| sign).count() >= 2
    }

    /// Reports a constant with no end, and goes on at the last semicolon of its line.
    fn unclosed(&mut self, start: Span, card: usize, opening: usize) -> Reported {
        self.go_back(card, opening);
        let semicolon = self.columns.iter().rposition(|&character| character == ';');
        self.at = semicolon.filter(|&at| at > opening).unwrap_or(self.columns.len());
        self.reporter.error(Code::BadToken, start, "this constant is never closed")
    }

    /// If the digits `ahead` columns on are the count of a constant such as `1RA`, returns the letter after
    /// them.
    fn counted_letter(&self, ahead: usize) -> Option<char> {
        let digits = self.run_length(ahead, |character| character.is_ascii_digit());
        match (self.peek(ahead + digits), self.peek(ahead + digits + 1)) {
            _ if digits == 0 => None,
            (letter @ ('N' | 'Q' | 'R'), _) | (letter @ 'B', '\'') => Some(letter),
            _ => None,
        }
    }

    fn number_or_counted(&mut self, start: Span) -> Lexed {
        let Some(letter) = self.counted_letter(0) else { return self.number() };
        let (card, opening) = (self.card, self.at);
        let count = self.take(self.run_length(0, |character| character.is_ascii_digit()));
        self.at += 1;
        if letter == 'B' {
            return self.bytes(&count, start);
        }
        let text = match count.parse::<usize>() {
            Ok(0) => {
                self.constant_character(card).and_then(|delimiter| self.delimited(delimiter, false))
            }
            Ok(count @ ..1000) => (0..count).map(|_| self.constant_character(card)).collect(),
            _ => {
                return Err(self.reporter.error(
                    Code::BadToken,
                    start,
                    "the count of a constant has at most three digits",
                ));
            }
        };
        match (letter, text) {
            (_, None) => Err(self.unclosed(start, card, opening)),
            ('Q', Some(text)) => Ok((Kind::String, text)),
            (_, Some(text)) if text.is_empty() => Err(self.reporter.error(
                Code::BadToken,
                start,
                "this constant needs at least one character",
            )),
            ('R', Some(text)) => Ok((Kind::Codes, text)),
            (_, Some(text)) => Ok((Kind::Name, text.to_ascii_uppercase())),
        }
    }

    fn bytes(&mut self, width: &str, start: Span) -> Lexed {
        let digits = self.quoted(start)?.replace(' ', "").to_ascii_uppercase();
        let Ok(width @ 1..=4) = width.parse::<u32>() else {
            return Err(self.reporter.error(
                Code::BadToken,
                start,
                "the width of a byte constant is 1, 2, 3 or 4",
            ));
        };
        match digits.chars().find(|digit| !digit.is_digit(1 << width)) {
            Some(digit) => Err(self.reporter.error(
                Code::BadToken,
                start,
                format!("{digit:?} is not a digit of a {width}-bit byte"),
            )),
            None if digits.is_empty() => Err(self.reporter.error(
                Code::BadToken,
                start,
                "a byte constant needs at least one digit",
            )),
            None => Ok((Kind::Bytes, format!("{width}{digits}"))),
        }
    }

    /// Digits, which may have blanks between them.
    fn digits(&mut self) -> String {
        let mut digits = String::new();
        loop {
            let length = self.run_length(0, |character| character.is_ascii_digit());
            digits += &self.take(length);
            let blanks = self.run_length(0, |character| character == ' ');
            if length == 0
                || !self.peek(blanks).is_ascii_digit()
                || self.counted_letter(blanks).is_some()
            {
                return digits;
            }
            self.at += blanks;
        }
    }

    fn number(&mut self) -> Lexed {
        let mut text = self.digits();
        let mut kind = Kind::Integer;
        if self.peek(0) == '.' && self.operator_length(0) == 0 {
            kind = Kind::Real;
            text += &self.take(1);
            text += &self.digits();
        }
        let sign = usize::from(matches!(self.peek(1), '+' | '-'));
        if self.peek(0) == 'E' && self.peek(1 + sign).is_ascii_digit() {
            kind = Kind::Real;
            text += &self.take(1 + sign);
            text += &self.digits();
        }
        let misscanned = self.run_length(0, |character| "OoIl0123456789".contains(character));
        if misscanned > 0 && !is_in_name(self.peek(misscanned)) {
            let advice = "the scan may have O for 0, or I for 1".to_owned();
            let reported = self.reporter.error_noted(
                Code::BadToken,
                self.span(1),
                "a letter stands in a number",
                Some(advice),
            );
            self.at += misscanned;
            return Err(reported);
        }
        Ok((kind, text))
    }
}
