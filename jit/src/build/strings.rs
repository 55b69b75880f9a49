//! The ops on whole strings, where a character is a byte.
//!
//! The trace locates and checks the characters inline, with the variables' sizes as constants. It moves
//! strings that fit a register, and calls the VM for longer ones. A temporary string that only the next
//! op reads is never built: that op reads the pieces from their sources.

use lvm_vm::bytecode::{Op, Operand, Relation, Size, VariableId};
use lvm_vm::runtime::{Access, MAX_PIECES};
use smallvec::{SmallVec, smallvec};

use super::Builder;
use super::memory::Target;
use crate::ir::{Address, Pointer, Type, Unary, Value};
use crate::native::{Direct, STRETCH_LENGTH_AT};

/// The number of characters that fit a register.
pub(super) const SHORT: u32 = 8;
/// The most limbs of a variable that is assigned inline. A larger one seldom holds a short string, and
/// is slow to clear.
const MAX_CLEARED_LIMBS: usize = 6;

/// A range of bytes in memory. A string's characters are stored in reverse, with the last at the lowest address.
#[derive(Clone, Copy, Debug)]
pub(super) struct ByteRange {
    start: Value,
    pub length: Value,
    /// The address just above the first character. The eight bytes below it are safe to read.
    pub end: Address,
    /// An upper bound on the length.
    pub room: u32,
    variable: Option<VariableId>,
}

impl ByteRange {
    pub fn bytes(self) -> [Value; 2] {
        [self.start, self.length]
    }
}

type Pieces = SmallVec<[ByteRange; MAX_PIECES]>;

/// A deferred string, which has not been written to its temporary variable. It was computed after the checkpoint.
#[derive(Clone, Debug)]
pub(super) struct DeferredString {
    pub variable: VariableId,
    to: Target,
    pieces: Pieces,
}

impl Builder<'_> {
    fn string_word(&self) -> Option<u32> {
        self.plan.program.module().machine.string_word_bytes().map(|bytes| bytes as u32)
    }

    pub(super) fn string_op(&mut self, op: Op) -> Option<()> {
        let word = self.string_word()?;
        match op {
            Op::Substring { to, from, first, count } => {
                let target = self.target(to).filter(|to| to.size > Size::REGISTER)?;
                let [first, count] = [first, count].map(|operand| self.word(operand));
                let [whole] = self.pieces_of([from], 1, word);
                let part = self.part_of(whole[0], first, count);
                self.give_string((to, target), smallvec![part], &[from], word);
            }
            Op::Concat { to, a, b } => {
                let target = self.target(to).filter(|to| to.size > Size::REGISTER)?;
                let pieces = self.pieces_of([a, b], MAX_PIECES, word).into_iter().flatten();
                self.give_string((to, target), pieces.collect(), &[a, b], word);
            }
            Op::Find { result, a, b } | Op::SameText { result, a, b } => {
                let [x, y] = self.pieces_of([a, b], 2, word).map(|pieces| pieces[0]);
                self.drop_unmade(&[a, b]);
                let value = match op {
                    Op::Find { .. } => self.position_in(x, y, word),
                    _ => self.is_same_text(x, y, word),
                };
                self.write(result, value);
            }
            _ => return None,
        }
        Some(())
    }

    /// The operand's variable, if it is a temporary whose string may be deferred.
    pub(super) fn as_temporary(&self, operand: Operand) -> Option<VariableId> {
        let Operand::Ref(variable) = operand else { return None };
        self.string_word().and(Some(variable)).filter(|&it| self.plan.program.is_read_once(it))
    }

    fn deferred_strings(&self, operand: Operand) -> Option<&DeferredString> {
        self.state
            .deferred_strings
            .iter()
            .find(|deferred_strings| Operand::Ref(deferred_strings.variable) == operand)
    }

    /// Drops the deferred strings in `read`. The op that reads them must have passed its last guard.
    fn drop_unmade(&mut self, read: &[Operand]) {
        self.state
            .deferred_strings
            .retain(|deferred_strings| !read.contains(&Operand::Ref(deferred_strings.variable)));
    }

    pub(super) fn make_strings(&mut self) {
        for DeferredString { to, pieces, .. } in std::mem::take(&mut self.state.deferred_strings) {
            self.call_to_join(&to, &pieces);
        }
    }

    /// The pieces of each string. If there would be more than `most` in all, the deferred strings are built first.
    fn pieces_of<const N: usize>(
        &mut self,
        strings: [Operand; N],
        most: usize,
        word: u32,
    ) -> [Pieces; N] {
        let count = |&string| {
            self.deferred_strings(string)
                .map_or(1, |deferred_strings| deferred_strings.pieces.len())
        };
        if strings.iter().map(count).sum::<usize>() > most {
            self.settle();
        }
        // Locating a string may emit a store, which builds the deferred strings, so it is done before
        // they are looked at.
        let sources = strings.map(|string| {
            self.deferred_strings(string).is_none().then(|| self.string_source(string))
        });
        std::array::from_fn(|index| match self.deferred_strings(strings[index]) {
            Some(deferred_strings) => deferred_strings.pieces.clone(),
            None => {
                let source = sources[index].unwrap_or_else(|| self.string_source(strings[index]));
                smallvec![self.bytes_of(&source, word)]
            }
        })
    }

    fn string_source(&mut self, string: Operand) -> Target {
        let string = self.source(string);
        if string.may_be_static() {
            self.expose_statics(Access::Reads, Some(string.size));
        }
        string
    }

    fn first_byte(&mut self, target: &Target) -> Value {
        let memory = self.pointer(Pointer::Memory);
        let base = self.sub(target.at.base, memory);
        self.add(base, target.at.offset as u64)
    }

    /// Guards that a string's header is valid, and returns its bytes. A null string is always valid.
    fn bytes_of(&mut self, string: &Target, word: u32) -> ByteRange {
        let half = 4 * word;
        let (header, mask) = (self.limb(string, 0u32), (1u64 << half) - 1);
        let (length, above) = (self.and(header, mask), self.shift_right(header, half));
        let origin = self.and(above, mask);
        let top = self.sub(origin, 1u32);
        let top = self.select(length, top, 8 * word);
        let (spare, bytes) = (self.and(top, 8 * word - 1), self.shift_right(top, 3u32));
        let needed = self.add(length, word);
        let conditions = [
            self.unsigned(top, Relation::AtMost, string.bits),
            self.unsigned(spare, Relation::Equal, 0u32),
            self.unsigned(needed, Relation::AtMost, bytes),
        ];
        conditions.into_iter().for_each(|condition| self.guard(condition));
        let (first, below) = (self.first_byte(string), self.sub(bytes, length));
        let (start, end) = (self.add(first, below), self.indexed(string.at, bytes, 1));
        let room = (string.size.bits() / 8).saturating_sub(word);
        ByteRange { start, length, end, room, variable: string.variable }
    }

    fn part_of(&mut self, whole: ByteRange, first: Value, count: Value) -> ByteRange {
        let (before, is_short) =
            (self.sub(first, 1u32), self.unsigned(count, Relation::AtMost, whole.length));
        self.guard(is_short);
        let (before, rest) = (self.select(count, before, 0u32), self.sub(whole.length, count));
        let is_inside = self.unsigned(before, Relation::AtMost, rest);
        self.guard(is_inside);
        let (after, back) = (self.sub(rest, before), self.sub(0u32, before));
        let (start, end) = (self.add(whole.start, after), self.indexed(whole.end, back, 1));
        let room = self.trace.constant(count).unwrap_or(u64::MAX).min(whole.room.into()) as u32;
        ByteRange { start, length: count, end, room, ..whole }
    }

    /// The first [`SHORT`] characters, from the highest byte down, and then zeros.
    pub(super) fn leading(&mut self, string: ByteRange) -> Value {
        let bytes = self.load_word(string.end.plus(-8), Type::Int);
        let (bits, is_short) =
            (self.mul(string.length, 8u32), self.unsigned(string.length, Relation::Less, SHORT));
        let rest = self.shift_right(u64::MAX, bits);
        let rest = self.select(is_short, rest, 0u32);
        let mask = self.unary(Unary::Not, rest);
        self.and(bytes, mask)
    }

    /// Assigns the concatenation of `pieces`, which come from the operands in `read`. A string that
    /// would be truncated is left to the interpreter.
    fn give_string(
        &mut self,
        (operand, to): (Operand, Target),
        pieces: Pieces,
        read: &[Operand],
        word: u32,
    ) {
        let words = u64::from(to.size.bits()).min((1 << (4 * word)) - 2) / u64::from(8 * word);
        let zero = self.int(0u32);
        let length = pieces.iter().fold(zero, |sum, piece| self.add(sum, piece.length));
        let fits = self.unsigned(length, Relation::AtMost, (words - 1) * u64::from(word));
        self.guard(fits);
        // A deferred string is written later, so its variable must not hold a piece of any deferred string.
        let is_in_use = |variable| {
            let others = self
                .state
                .deferred_strings
                .iter()
                .flat_map(|deferred_strings| &deferred_strings.pieces);
            others.chain(&pieces).any(|piece| piece.variable == Some(variable))
        };
        let temporary = self.as_temporary(operand).filter(|&variable| !is_in_use(variable));
        self.drop_unmade(read);
        if let Some(variable) = temporary {
            self.checkpoint();
            self.state.deferred_strings.push(DeferredString { variable, to, pieces });
        } else if word == SHORT && to.size.limbs() <= MAX_CLEARED_LIMBS {
            let is_short = self.unsigned(length, Relation::AtMost, SHORT);
            self.either(
                is_short,
                |this| this.join_in_register(&to, &pieces),
                |this| this.call_to_join(&to, &pieces),
            );
        } else {
            self.call_to_join(&to, &pieces);
        }
    }

    /// Concatenates pieces that together fit one register. It returns 0, to match `call_to_join`.
    fn join_in_register(&mut self, to: &Target, pieces: &[ByteRange]) -> Value {
        let zero = self.int(0u32);
        let (mut codes, mut length) = (zero, zero);
        for &piece in pieces {
            // A shift by 64 would wrap, but it can happen only when the remaining pieces are empty.
            let (own, bits) = (self.leading(piece), self.mul(length, 8u32));
            let placed = self.shift_right(own, bits);
            (codes, length) = (self.or(codes, placed), self.add(length, piece.length));
        }
        let origin = self.select(length, 129u64 << 32, 65u64 << 32);
        let header = self.or(origin, length);
        self.put_limbs(to, &[header, codes], to.size);
        zero
    }

    fn call_to_join(&mut self, to: &Target, pieces: &[ByteRange]) -> Value {
        let mut stretches = vec![[self.first_byte(to), self.int(8 * to.size.limbs() as u64)]];
        stretches.extend(pieces.iter().map(|piece| piece.bytes()));
        self.call_on_bytes(Direct::joining(pieces.len(), self.string_word() == Some(8)), &stretches)
    }

    pub(super) fn call_on_bytes(&mut self, direct: Direct, stretches: &[[Value; 2]]) -> Value {
        let packed = |&[start, length]: &[Value; 2]| {
            let raised = self.shift_left(length, STRETCH_LENGTH_AT);
            self.or(raised, start)
        };
        let arguments = stretches.iter().map(packed).collect();
        self.call_directly(direct, arguments)
    }
}
