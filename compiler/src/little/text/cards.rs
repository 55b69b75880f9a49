//! Chooses the lines that make up the text, by obeying conditional and inclusion directives.

use lvm_vm::bytecode::{FileId, SourceText};
use rustc_hash::{FxHashMap, FxHashSet};

use super::library::{self, Member};
use super::token::is_in_name;
use crate::diagnostic::Code;
use crate::diagnostic::Reporter;
use crate::diagnostic::suggest::did_you_mean;
use crate::little::{Options, SourceSet};
use crate::source::{OriginId, OriginKind, Span};

/// The columns of a line that hold text. The rest identify the card.
pub(super) const COLUMNS: usize = 72;
/// The most lines that inclusion may bring in.
const MAX_INCLUDED_LINES: usize = 2_000_000;
const MAX_INCLUDE_DEPTH: usize = 100;

/// A source line that the directives have selected.
pub(super) struct Card {
    /// Covers the directive at its start, if any; the text follows.
    pub span: Span,
    /// The letters of a `ZZYORG` directive, which leaves no text.
    pub resets: Option<String>,
}

/// The text columns of a line, without the blanks that pad it.
pub(super) fn columns_of(line: &str) -> Vec<char> {
    let blanked =
        |character| if matches!(character, '\t' | '\x0c' | '\0') { ' ' } else { character };
    line.chars().take(COLUMNS).map(blanked).collect()
}

#[derive(Debug, PartialEq)]
pub(super) enum Directive {
    /// `.+NAME` or `.-NAME`, with a point after it for a group. `length` counts its columns.
    Condition {
        name: String,
        wanted: bool,
        is_group: bool,
        length: usize,
    },
    EndGroup(String),
    Set {
        names: Vec<String>,
        value: bool,
    },
    Include(String),
    Member(String),
    ResetCounters(String),
    Malformed(&'static str),
}

impl Directive {
    /// The directive on a line, or `None` for a line of code.
    pub fn parse(columns: &[char]) -> Option<Self> {
        let [' ', '.', after @ ..] = columns else { return None };
        let after = after.iter().collect::<String>().to_ascii_uppercase();
        let (sign, after) = match after.chars().next()? {
            sign @ ('+' | '-' | '.' | '=') => (sign, &after[1..]),
            _ if after.starts_with("ZZYORG") => ('=', after.as_str()),
            _ => return None,
        };
        let (name, rest) =
            after.split_at(after.find(|character| !is_in_name(character)).unwrap_or(after.len()));
        let operand = rest.split_whitespace().next().unwrap_or("");
        let uncommented = rest.split('$').next().unwrap_or("").split("/*").next().unwrap_or("");
        let named = |make: fn(String) -> Self| match library::member_name(operand) {
            "" => Self::Malformed("the directive needs a member's name"),
            name => make(name.into()),
        };
        Some(match (sign, name) {
            ('=', "INCLUDE") => named(Self::Include),
            ('=', "MEMBER") => named(Self::Member),
            ('=', "ZZYORG") => Self::ResetCounters(uncommented.trim().into()),
            ('=', _) => {
                Self::Malformed("unknown directive: after `.=` comes INCLUDE, MEMBER or ZZYORG")
            }
            (_, "") => Self::Malformed("a conditional directive needs a name in column 4"),
            ('.', _) => Self::EndGroup(name.into()),
            (_, "SET") => {
                let names = uncommented.split([',', ' ', ';', '.']).filter(|name| !name.is_empty());
                Self::Set { names: names.map(String::from).collect(), value: sign == '+' }
            }
            _ => {
                let is_group = rest.starts_with('.');
                let length = 3 + name.len() + usize::from(is_group);
                Self::Condition { name: name.into(), wanted: sign == '+', is_group, length }
            }
        })
    }
}

pub(super) fn read(text: SourceSet, options: &Options, reporter: &mut Reporter) -> Vec<Card> {
    let mut add = |files: Vec<SourceText>| {
        files.into_iter().map(|file| reporter.sources.add(file)).collect::<Vec<_>>()
    };
    let (sources, libraries) = (add(text.sources), add(text.libraries));
    let conditions = options.conditions.iter().cloned().chain([options.machine_condition().into()]);
    let mut reader = Reader {
        members: library::index(&libraries, &reporter.sources),
        has_libraries: !libraries.is_empty(),
        conditions: conditions.collect(),
        skipping: None,
        including: Vec::new(),
        included_lines: 0,
        cards: Vec::new(),
        reporter,
    };
    if let Some(&file) = sources.first() {
        for name in &options.first_members {
            reader.include(name, Span::new(file, 1, 1, 1));
        }
    }
    for file in sources {
        let lines = 1..reader.reporter.sources.line_count(file) + 1;
        lines.for_each(|line| reader.line(file, line, None));
    }
    if let Some((name, span)) = reader.skipping {
        reader.reporter.warning(
            Code::IgnoredText,
            span,
            format!("the rest of the text is skipped, since no ` ..{name}` ends this group"),
        );
    }
    reader.cards
}

struct Reader<'a> {
    reporter: &'a mut Reporter,
    members: FxHashMap<String, Member>,
    has_libraries: bool,
    conditions: FxHashSet<String>,
    /// The name and directive of the group that is being skipped.
    skipping: Option<(String, Span)>,
    including: Vec<String>,
    included_lines: usize,
    cards: Vec<Card>,
}

impl Reader<'_> {
    fn line(&mut self, file: FileId, line: u32, origin: Option<OriginId>) {
        let text = self.reporter.sources.line(file, line);
        let start = Span { origin, ..Span::new(file, line, 1, 0) };
        let whole = Span {
            column: 2,
            length: text.trim().chars().count().min(COLUMNS - 1) as u32,
            ..start
        };
        let directive = (text.chars().nth(1) == Some('.'))
            .then(|| Directive::parse(&columns_of(text)))
            .flatten();
        if let Some((skipped, _)) = &self.skipping {
            match &directive {
                Some(Directive::Condition { name, .. } | Directive::EndGroup(name))
                    if name == skipped =>
                {
                    self.skipping = None
                }
                _ => return,
            }
        }
        match directive {
            None => self.cards.push(Card { span: start, resets: None }),
            Some(Directive::Condition { name, wanted, is_group, length }) => {
                if self.conditions.contains(&name) == wanted {
                    self.cards
                        .push(Card { span: Span { length: length as u32, ..start }, resets: None });
                } else if is_group {
                    self.skipping = Some((name, whole));
                }
            }
            Some(Directive::Set { names, value: true }) => self.conditions.extend(names),
            Some(Directive::Set { names, value: false }) => {
                self.conditions.retain(|name| !names.contains(name))
            }
            Some(Directive::Include(name)) => self.include(&name, whole),
            Some(Directive::ResetCounters(letters)) => {
                self.cards.push(Card { span: whole, resets: Some(letters) })
            }
            Some(Directive::Malformed(problem)) => {
                _ = self.reporter.error(Code::BadDirective, whole, problem)
            }
            Some(Directive::EndGroup(_) | Directive::Member(_)) => {}
        }
    }

    fn include(&mut self, name: &str, directive: Span) {
        let Some(member) = self.members.get(name).cloned() else {
            let advice = if self.has_libraries {
                did_you_mean(name, self.members.keys().map(String::as_str))
            } else {
                Some("name a text library with --option LIB=FILE".into())
            };
            self.reporter.error_noted(
                Code::BadDirective,
                directive,
                format!("no library has the member {name}"),
                advice,
            );
            return;
        };
        if self.including.iter().any(|outer| outer == name) {
            self.reporter.error(
                Code::BadDirective,
                directive,
                format!("the member {name} includes itself"),
            );
            return;
        }
        if self.included_lines > MAX_INCLUDED_LINES {
            return;
        }
        self.included_lines += member.lines.len() + 1;
        if self.included_lines > MAX_INCLUDED_LINES {
            self.reporter.abandon(
                directive,
                format!("inclusion brings in more than {MAX_INCLUDED_LINES} lines"),
            );
        } else if self.including.len() == MAX_INCLUDE_DEPTH {
            self.reporter
                .abandon(directive, format!("inclusion nests more than {MAX_INCLUDE_DEPTH} deep"));
        } else {
            let origin =
                self.reporter.sources.add_origin(OriginKind::Include, name.into(), directive);
            self.including.push(name.into());
            member.lines.for_each(|line| self.line(member.file, line, Some(origin)));
            self.including.pop();
        }
    }
}
