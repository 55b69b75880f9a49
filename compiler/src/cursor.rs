//! A parser's position in a list of tokens.

use crate::source::Span;

pub(crate) trait Spanned {
    fn span(&self) -> Span;
}

/// The last token marks the end of the text, and the cursor never moves past it.
pub(crate) struct Cursor<T> {
    pub tokens: Vec<T>,
    /// The index of the next token.
    pub at: usize,
}

impl<T: Spanned> Cursor<T> {
    pub fn new(tokens: Vec<T>) -> Self {
        assert!(!tokens.is_empty(), "there is a token for the end");
        Self { tokens, at: 0 }
    }

    pub fn at_end(&self) -> bool {
        self.at + 1 >= self.tokens.len()
    }

    /// The token `count` places after the next one.
    pub fn ahead(&self, count: usize) -> &T {
        &self.tokens[(self.at + count).min(self.tokens.len() - 1)]
    }

    pub fn previous(&self) -> &T {
        &self.tokens[self.at.saturating_sub(1)]
    }

    /// The span of the next token.
    pub fn span(&self) -> Span {
        self.ahead(0).span()
    }

    /// From `start` to the end of the last token that was taken.
    pub fn since(&self, start: Span) -> Span {
        start.through(self.previous().span())
    }

    pub fn skip(&mut self) {
        self.at += usize::from(!self.at_end());
    }

    /// Takes the next token if it is the one that is wanted.
    pub fn skip_if(&mut self, is_wanted: impl FnOnce(&T) -> bool) -> bool {
        let is_next = is_wanted(self.ahead(0));
        if is_next {
            self.skip();
        }
        is_next
    }
}

/// Lets a parser call the methods of its `cursor` field directly. Its tokens must have a `span` field.
macro_rules! parser_of {
    ($parser:ty, $token:ty) => {
        impl $crate::cursor::Spanned for $token {
            fn span(&self) -> $crate::source::Span {
                self.span
            }
        }

        impl std::ops::Deref for $parser {
            type Target = $crate::cursor::Cursor<$token>;

            fn deref(&self) -> &Self::Target {
                &self.cursor
            }
        }

        impl std::ops::DerefMut for $parser {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.cursor
            }
        }
    };
}

pub(crate) use parser_of;
