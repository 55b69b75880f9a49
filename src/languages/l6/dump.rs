//! The octal dumps.

use std::collections::{BTreeMap, BTreeSet};

use lvm_compiler::l6::protocol::{ClauseKind, Step};
use lvm_compiler::l6::{Bug, Field, Register};
use lvm_stdlib::l6::{Block, LAST_ADDRESS, OpenFile, characters, storage};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::part::Template;
use lvm_vm::values::Spans;

use super::image::{Call, Callee, Image};

/// The bit, in each half of a boundary tag, that marks the adjacent block as allocated.
const LIVE: u64 = 0o400_000;
pub(super) const MAX_SPACING: u64 = 9;

/// The sections of a dump, in the order in which they are printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Area {
    Files,
    Bugs,
    Fields,
    Storage,
    Traceback,
    Contents,
    Definitions,
}

/// Each area, with the bit that selects it in the mask of a dump tuple, and its heading.
const AREAS: [(Area, u64, &str); 7] = [
    (Area::Files, 0, "OPEN FILES"),
    (Area::Bugs, 0o20, "BUGS"),
    (Area::Fields, 0o10, "FIELDS"),
    (Area::Storage, 0o40, "USER-ALLOCATED STORAGE AREA"),
    (Area::Traceback, 0o1, "TRACEBACK"),
    (Area::Contents, 0o2, "FIELD CONTENTS STACK"),
    (Area::Definitions, 0o4, "FIELD DEFINITION STACK"),
];

impl Area {
    pub fn all() -> impl Iterator<Item = Self> {
        AREAS.into_iter().map(|(area, ..)| area)
    }
}

pub(super) struct Dump {
    pub areas: BTreeSet<Area>,
    pub is_narrow: bool,
    pub has_characters: bool,
    pub spacing: u64,
}

type Written = Result<(), Fault>;

struct Writer<'a> {
    dump: &'a Dump,
    image: &'a Image,
    put: &'a mut dyn FnMut(&str) -> Written,
}

impl Dump {
    pub fn of_tuple(spacing: u64, mask: u64) -> Self {
        let chosen = AREAS.into_iter().filter(|(_, bit, _)| mask & bit != 0).map(|(area, ..)| area);
        let areas = if mask & 0o77 == 0 { Area::all().collect() } else { chosen.collect() };
        Self {
            areas,
            is_narrow: mask & 0o100 != 0,
            has_characters: mask & 0o200 != 0,
            spacing: spacing.min(MAX_SPACING),
        }
    }

    /// Calls `put` with each line of the dump, without a line end.
    pub fn write(
        &self,
        image: &Image,
        spans: &Spans,
        files: &[OpenFile],
        put: &mut dyn FnMut(&str) -> Written,
    ) -> Written {
        let mut writer = Writer { dump: self, image, put };
        for (area, _, heading) in AREAS.into_iter().filter(|(area, ..)| self.areas.contains(area)) {
            writer.line(heading)?;
            match area {
                Area::Files => files.iter().try_for_each(|file| writer.file(file)),
                Area::Bugs => {
                    let bugs = Bug::all().map(|bug| (bug, image.register(Register::Bug(bug))));
                    writer.bugs(bugs.filter(|&(_, word)| word != 0).collect())
                }
                Area::Fields => Field::all().try_for_each(|field| {
                    match image.register(Register::Field(field)) {
                        0 => Ok(()),
                        word => writer.line(&format!(
                            "{field}= {} {:012o}",
                            definition(word),
                            mask_of(Template(word))
                        )),
                    }
                }),
                Area::Storage => writer.storage(spans),
                Area::Traceback => image
                    .calls
                    .iter()
                    .enumerate()
                    .rev()
                    .try_for_each(|(below, call)| writer.call(below + 1, call)),
                Area::Contents => writer.groups(&image.contents, Writer::words),
                Area::Definitions => writer.groups(&image.definitions, |writer, group| {
                    group.iter().try_for_each(|&word| writer.line(&definition(word)))
                }),
            }?;
        }
        Ok(())
    }
}

fn mask_of(template: Template) -> u64 {
    !u64::MAX.unbounded_shl(template.count()) << template.shift().min(63)
}

fn definition(word: u64) -> String {
    let (template, last) = (Template(word), 35 - i64::from(Template(word).shift()));
    match word {
        0 => "*** UNDEFINED ***".into(),
        _ => format!("{}[{},{last}]", template.offset(), last + 1 - i64::from(template.count())),
    }
}

/// Names a step's position in its line, such as `THEN tuple 2`.
pub(super) fn tuple_of(step: Step) -> String {
    match step.clause {
        ClauseKind::If => format!("test {}", step.tuple),
        ClauseKind::Then => format!("THEN tuple {}", step.tuple),
        ClauseKind::Else => format!("ELSE tuple {}", step.tuple),
    }
}

/// Computes the boundary tags that a dump shows between blocks, by address, and lists the free blocks.
fn tags(spans: &Spans) -> (BTreeMap<u32, u64>, Vec<Block>) {
    let (mut tags, mut free, mut next) =
        (BTreeMap::from([(2, LIVE << 18), (LAST_ADDRESS, LIVE)]), Vec::new(), 3);
    let mut tag = |Block { start, size }, kind: u64| {
        let half = kind | u64::from(size + 1);
        *tags.entry(start - 1).or_default() |= half;
        *tags.entry(start + size).or_default() |= half << 18;
    };
    for block in storage::blocks(spans).map(Some).chain([None]) {
        let start = block.map_or(LAST_ADDRESS + 1, |block| block.start);
        free.extend((start > next).then(|| Block { start: next, size: start - next - 1 }));
        if let Some(block) = block {
            tag(block, LIVE);
            next = start + block.size + 1;
        }
    }
    free.iter().for_each(|&block| tag(block, 0));
    (tags, free)
}

impl Writer<'_> {
    fn line(&mut self, line: &str) -> Written {
        (self.put)(line)?;
        (1..self.dump.spacing).try_for_each(|_| (self.put)(""))
    }

    fn width(&self) -> usize {
        if self.dump.is_narrow { 2 } else { 4 }
    }

    /// Writes `text`, followed by `words` as characters if the dump asks for those.
    fn row(&mut self, text: &str, words: &[u64]) -> Written {
        let shown = |code: u8| if (0o40..0o175).contains(&code) { char::from(code) } else { '.' };
        let [left, right] = [1, 0].map(|shift| {
            words.iter().flat_map(|word| characters(word >> shift)).map(shown).collect::<String>()
        });
        if self.dump.has_characters {
            self.line(&format!("{text} *{left}* *{right}*"))
        } else {
            self.line(text)
        }
    }

    fn file(&mut self, file: &OpenFile) -> Written {
        let direction = if file.is_output { "OUTPUT" } else { "INPUT" };
        self.line(&format!("CHANNEL {} {direction} {}", file.channel, file.name))?;
        if file.status == 0 { Ok(()) } else { self.line(&format!("STATUS {:06o}", file.status)) }
    }

    fn bugs(&mut self, bugs: Vec<(Bug, u64)>) -> Written {
        bugs.chunks(self.width()).try_for_each(|row| {
            let (texts, words): (Vec<String>, Vec<u64>) =
                row.iter().map(|&(bug, word)| (format!("{bug}={word:012o}"), word)).unzip();
            self.row(&texts.join(" "), &words)
        })
    }

    fn words(&mut self, words: &[u64]) -> Written {
        words.chunks(self.width()).try_for_each(|row| self.row(&octal(row), row))
    }

    fn storage(&mut self, spans: &Spans) -> Written {
        let ((tags, free), width) = (tags(spans), self.width() as u32);
        let (mut free, mut is_skipping) = (free.into_iter().peekable(), false);
        for first in (0..=LAST_ADDRESS).step_by(width as usize) {
            let word =
                |address| tags.get(&address).copied().unwrap_or_else(|| self.image.word(address));
            let row: Vec<u64> = (first..first + width).map(word).collect();
            while free.next_if(|block| block.start + block.size <= first).is_some() {}
            let is_unused = free.peek().is_some_and(|block| block.start <= first)
                && row.iter().all(|&word| word == 0);
            match (is_unused, std::mem::replace(&mut is_skipping, is_unused)) {
                (false, _) => self.row(&format!("{first:06o} {}", octal(&row)), &row)?,
                (true, false) => self.line("")?,
                (true, true) => {}
            }
        }
        Ok(())
    }

    fn call(&mut self, level: usize, Call { callee, from, locals, .. }: &Call) -> Written {
        self.line(&match callee {
            Callee::Procedure(name) => format!("{level}: PROCEDURE {name} CALLED BY"),
            Callee::Subroutine(label) => format!("{level}: SUBROUTINE {label} CALLED BY"),
        })?;
        let tuple = tuple_of(from.step).to_uppercase();
        self.line(&match from.step.direct_statement() {
            Some(_) => format!("A DIRECT STATEMENT AT {tuple}"),
            None => format!("PROCEDURE {} AT LINE {} {tuple}", from.procedure, from.step.line),
        })?;
        let (mut bugs, mut fields) = (Vec::new(), Vec::new());
        for &(register, word) in locals {
            match register {
                Register::Bug(bug) => bugs.push((bug, word)),
                Register::Field(field) => fields.push(format!("{field}= {}", definition(word))),
            }
        }
        if !bugs.is_empty() {
            self.line("LOCAL BUGS").and_then(|()| self.bugs(bugs))?;
        }
        let heading = fields.first().map(|_| "LOCAL FIELDS");
        heading
            .into_iter()
            .chain(fields.iter().map(String::as_str))
            .try_for_each(|line| self.line(line))
    }

    fn groups(&mut self, stack: &[u64], write: impl Fn(&mut Self, &[u64]) -> Written) -> Written {
        Image::groups(stack).try_for_each(|group| {
            self.line(&format!("BLOCK OF {}", group.len())).and_then(|()| write(self, group))
        })
    }
}

fn octal(words: &[u64]) -> String {
    words.iter().map(|word| format!("{word:012o}")).collect::<Vec<_>>().join(" ")
}
