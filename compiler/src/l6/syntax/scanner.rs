//! Splits a line into words, and a tuple into its elements.

use super::{Marked, Parsed, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::l6) enum Element {
    /// In capitals.
    Word(String),
    /// Without its quotes, and with its escapes as typed.
    Quoted(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::l6) enum Token {
    /// In capitals. A comma or a bracket is a word by itself.
    Word(String),
    Tuple(Vec<Marked<Element>>),
    End,
}

pub(in crate::l6) struct Scanner {
    characters: Vec<char>,
    at: usize,
}

impl Scanner {
    pub fn new(line: &str) -> Self {
        Self { characters: line.chars().collect(), at: 0 }
    }

    fn peek(&self) -> Option<char> {
        self.characters.get(self.at).copied()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> String {
        let taken: String =
            self.characters[self.at..].iter().take_while(|&&next| belongs(next)).collect();
        self.at += taken.chars().count();
        taken.to_ascii_uppercase()
    }

    /// Skips blanks, and gives the position after them.
    fn start(&mut self) -> usize {
        self.take_while(char::is_whitespace);
        self.at
    }

    fn since(&self, start: usize) -> Span {
        Span::in_line(start as u32 + 1, (self.at - start) as u32)
    }

    pub fn next(&mut self) -> Parsed<Marked<Token>> {
        let start = self.start();
        let token = match self.peek() {
            None | Some('/') => Token::End,
            Some('(') => Token::Tuple(self.elements()?),
            Some(single @ (',' | '[' | ']' | ')' | '*')) => {
                self.at += 1;
                Token::Word(single.into())
            }
            Some(_) => Token::Word(
                self.take_while(|next| !next.is_whitespace() && !"/(),[]*".contains(next)),
            ),
        };
        Ok(self.since(start).mark(token))
    }

    fn elements(&mut self) -> Parsed<Vec<Marked<Element>>> {
        let (opening, mut elements) = (self.at, Vec::new());
        self.at += 1;
        loop {
            let (start, is_operator) = (self.start(), elements.len() == 1);
            let element = match self.peek() {
                Some(')') => break self.at += 1,
                Some(quote @ ('\'' | '"')) => Element::Quoted(self.quoted(quote)?),
                Some(next) if next != '(' && (next != '/' || is_operator) => {
                    let ends = |next: char| {
                        next.is_whitespace() || "()".contains(next) || (next == '/' && !is_operator)
                    };
                    Element::Word(self.take_while(|next| !ends(next)))
                }
                _ => return self.since(opening).error("this tuple lacks its closing parenthesis"),
            };
            elements.push(self.since(start).mark(element));
        }
        Ok(elements)
    }

    fn quoted(&mut self, quote: char) -> Parsed<String> {
        let (start, mut text) = (self.at, String::new());
        self.at += 1;
        while let Some(next) = self.peek() {
            self.at += 1;
            if next == quote && self.peek() != Some(quote) {
                return Ok(text);
            }
            self.at += usize::from(next == quote);
            text.push(next);
        }
        self.since(start).error("this string lacks its closing quote")
    }
}
