//! Finds the blocks to draw, breadth first from the bugs.

use lvm_compiler::l6::protocol::{POINTERS, WORD};
use lvm_compiler::l6::{Bug, Field, Pointers, Register};
use lvm_stdlib::l6::{Block, LAST_ADDRESS, characters, signed, storage};
use lvm_vm::bytecode::Width;
use lvm_vm::semantics::part::Template;
use lvm_vm::values::Spans;

use super::{Drawing, Figure, Held};
use crate::languages::l6::image::Image;

struct Survey<'a> {
    image: &'a Image,
    pointers: &'a Pointers,
    blocks: Vec<Block>,
    /// For each block, the index of its figure, if it has one yet.
    numbers: Vec<Option<usize>>,
    figures: Vec<Figure>,
    /// For each figure, the address by which it was first reached.
    entrances: Vec<u32>,
    has_left_the_bugs: bool,
}

impl Drawing {
    pub(in crate::languages::l6) fn new(image: &Image, spans: &Spans, pointers: &Pointers) -> Self {
        let blocks: Vec<Block> = storage::blocks(spans).collect();
        let (numbers, (figures, entrances)) = (vec![None; blocks.len()], Default::default());
        let mut survey = Survey {
            image,
            pointers,
            blocks,
            numbers,
            figures,
            entrances,
            has_left_the_bugs: false,
        };
        let bugs = Bug::all()
            .map(|bug| (bug, image.register(Register::Bug(bug))))
            .filter(|&(_, word)| word != 0);
        let bugs = bugs
            .map(|(bug, word)| (bug, survey.held(Register::Bug(bug), word, WORD.bits(), None)))
            .collect();
        let (mut filled, mut unreached) = (0, 0..survey.blocks.len());
        loop {
            while filled < survey.figures.len() {
                survey.fill(filled);
                filled += 1;
            }
            survey.has_left_the_bugs = true;
            let next = unreached.find(|&block| survey.numbers[block].is_none());
            if next
                .and_then(|block| survey.figure_of(block, survey.blocks[block].start, None))
                .is_none()
            {
                break;
            }
        }
        Self { bugs, left_out: survey.blocks.len() - survey.figures.len(), figures: survey.figures }
    }
}

/// Formats a value as text if its field is a whole number of printable characters, and otherwise as
/// a number. A single character is shown both ways.
fn spelled(word: u64, bits: u32) -> String {
    let text = &characters(word)[5 - (bits as usize / 7).min(5)..];
    let text = text.split(|&code| code == 0).find(|part| !part.is_empty()).unwrap_or_default();
    let is_text = bits.is_multiple_of(7)
        && !text.is_empty()
        && text.iter().all(|code| (b' '..=b'~').contains(code));
    let is_padded_number = text.len() < bits as usize / 7 && word & 0x7F != 0;
    match is_text && !is_padded_number {
        true if bits == 7 => format!("{word} '{}'", char::from(text[0])),
        true => format!("'{}'", String::from_utf8_lossy(text)),
        false => signed(word).to_string(),
    }
}

impl Survey<'_> {
    /// Returns the index of a block's figure, creating the figure if needed. `None` if the drawing is full.
    fn figure_of(&mut self, block: usize, entrance: u32, parent: Option<usize>) -> Option<usize> {
        if self.numbers[block].is_none() && self.figures.len() < Drawing::MAX_BLOCKS {
            self.numbers[block] = Some(self.figures.len());
            self.figures.push(Figure {
                block: self.blocks[block],
                fields: Vec::new(),
                parent,
                is_reachable: !self.has_left_the_bugs,
            });
            self.entrances.push(entrance);
        }
        self.numbers[block]
    }

    fn held(&mut self, register: Register, word: u64, bits: u32, holder: Option<usize>) -> Held {
        let (address, is_certain) =
            ((word & POINTERS.width.mask()) as u32, self.pointers.is_certain(register));
        if bits < POINTERS.width.bits()
            || !self.pointers.includes(register)
            || !(is_certain || u64::from(address) == word)
        {
            return Held::Text(spelled(word, bits));
        }
        let before = self.blocks.partition_point(|block| block.start <= address).checked_sub(1);
        let offset = before.map(|block| (block, address - self.blocks[block].start));
        match offset.filter(|&(block, offset)| offset < self.blocks[block].size) {
            Some((block, offset)) => match self.figure_of(block, address, holder) {
                Some(to) => Held::Arrow { to, offset },
                None => Held::Text(format!("to #{address:o}")),
            },
            None if word == 0 => Held::Null,
            None if is_certain && (3..=LAST_ADDRESS).contains(&address) => {
                Held::Text(format!("#{address:o} (free)"))
            }
            None => Held::Text(spelled(word, bits)),
        }
    }

    fn fill(&mut self, number: usize) {
        let (Block { start, size }, entrance) =
            (self.figures[number].block, self.entrances[number]);
        let mut templates: Vec<(Field, Template)> = Field::all()
            .map(|field| (field, Template(self.image.register(Register::Field(field)))))
            .collect();
        templates.sort_by_key(|(_, template)| {
            (template.offset(), std::cmp::Reverse(template.shift() + template.count()))
        });
        let address = |origin: u32, template: Template| {
            u32::try_from(i64::from(origin) + template.offset())
                .ok()
                .filter(|address| (start..start + size).contains(address))
        };
        // If a field with a negative offset falls inside the block, pointers are meant to point
        // into its middle. Offsets then count from the address by which the block was reached.
        let looks_back = templates
            .iter()
            .any(|&(_, template)| template.offset() < 0 && address(entrance, template).is_some());
        for (field, template) in templates {
            if let (Ok(bits), Some(address)) = (
                template.field(Width::of(1), WORD),
                address(if looks_back { entrance } else { start }, template),
            ) {
                let held = self.held(
                    Register::Field(field),
                    bits.extract(self.image.word(address)),
                    bits.count,
                    Some(number),
                );
                self.figures[number].fields.push((field, held));
            }
        }
    }
}
