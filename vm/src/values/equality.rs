//! Hashing values, and comparing them to any depth without recursion.

use std::hash::Hasher;

use rustc_hash::{FxHashSet, FxHasher};
use smallvec::{SmallVec, smallvec};

use super::collection::{self, Collection};
use super::heap::Heap;
use super::value::{Kind, Kinds, Value};
use super::{long, text};

/// After this many comparisons, pairs found equal are memoised, since shared substructure could be
/// compared over and over.
const UNREMEMBERED: usize = 1000;

/// The constants of `mix`. The word is XORed with the first. It is then multiplied by each of the
/// others, and the halves of each 128-bit product are XORed.
pub const MIXING: [u64; 3] = [0x243F_6A88_85A3_08D3, 0x9E37_79B9_7F4A_7C15, 0xD6E8_FEB8_6659_FD93];

#[inline]
pub(super) fn mix(word: u64) -> u64 {
    let fold = |a: u64, b: u64| {
        let (low, high) = a.carrying_mul(b, 0);
        low ^ high
    };
    fold(fold(word ^ MIXING[0], MIXING[1]), MIXING[2])
}

pub(super) fn hash_of_words(words: &[u64]) -> u64 {
    hash_of_bytes(bytemuck::cast_slice(words))
}

fn hash_of_bytes(bytes: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(bytes);
    mix(hasher.finish())
}

/// The bytes that determine the equality of a long text, a long integer or a long bit string.
#[inline]
fn bytes_in(words: &[u64], value: Value) -> &[u8] {
    if value.is(Kind::Text) {
        return &bytemuck::cast_slice(words)[text::Stored::at(words, value).bytes()];
    }
    bytemuck::cast_slice(&words[value.start()..][..long::words_of(words[value.start()])])
}

/// Whether it is compared by its contents, and so can equal a value with different bits.
#[inline(always)]
pub(super) fn has_parts(value: Value) -> bool {
    value.is(Kinds::COMPOSITE) || value.is_long_text()
}

#[inline(never)]
fn hash_of_long(words: &[u64], value: Value) -> u64 {
    hash_of_bytes(bytes_in(words, value))
}

/// A hash that equal values share, before an index scrambles it. A value without parts is its own
/// hash, which compiled code relies on.
#[inline(always)]
pub(super) fn key_hash(words: &[u64], value: Value) -> u64 {
    if !has_parts(value) {
        value.word()
    } else if value.is(Kinds::COLLECTIONS) {
        words[value.start() + collection::HASH] ^ (value.word() - value.payload())
    } else {
        hash_of_long(words, value)
    }
}

/// Two collections that are being compared.
struct Comparison {
    a: Collection,
    b: Collection,
    /// The position of the member of `a` that is being compared.
    position: usize,
    /// For sets: the members of `b` sorted by hash, and the index of the one to try
    /// against the current member.
    others: Vec<(u64, Value)>,
    candidate: usize,
}

impl Heap {
    #[inline(always)]
    pub(super) fn hash(&self, value: Value) -> u64 {
        mix(key_hash(&self.arena.words, value))
    }

    /// Structural equality: the values are identical, or have the same kind and equal contents.
    /// Blocks are compared by identity.
    #[inline(always)]
    pub fn equal(&self, a: Value, b: Value) -> bool {
        a == b || (self.may_be_equal(a, b) && self.equal_apart(a, b))
    }

    /// A quick test of whether two values with different bits could be equal.
    #[inline(always)]
    fn may_be_equal(&self, a: Value, b: Value) -> bool {
        has_parts(a)
            && a.word() ^ b.word() <= Value::PAYLOAD
            && (!a.is(Kinds::COLLECTIONS)
                || self.field(a, collection::HASH) == self.field(b, collection::HASH))
    }

    #[inline(never)]
    fn equal_apart(&self, a: Value, b: Value) -> bool {
        self.equal_outside(a, b).unwrap_or_else(|| self.equal_within(a, b))
    }

    /// Decides equality without recursing, or returns `None` if the members must be compared.
    #[inline]
    fn equal_outside(&self, a: Value, b: Value) -> Option<bool> {
        match a.kind() {
            _ if a == b => Some(true),
            kind if kind != b.kind() => Some(false),
            Kind::Text if !(a.is_long_text() && b.is_long_text()) => Some(false),
            Kind::Text | Kind::Long | Kind::LongBits => {
                Some(bytes_in(&self.arena.words, a) == bytes_in(&self.arena.words, b))
            }
            Kind::Tuple | Kind::Set => {
                let differ = |field| self.field(a, field) != self.field(b, field);
                if differ(collection::HASH) || differ(collection::LENGTH) {
                    return Some(false);
                }
                // Most equal collections have the same words in the same order.
                self.members(Collection(a)).eq(self.members(Collection(b))).then_some(true)
            }
            _ => Some(false),
        }
    }

    fn comparison(&self, a: Value, b: Value) -> Comparison {
        let (a, b) = (Collection(a), Collection(b));
        let mut others = Vec::new();
        if a.0.is(Kind::Set) {
            others.extend(self.members(b).map(|member| (self.hash(member), member)));
            others.sort_unstable_by_key(|&(hash, _)| hash);
        }
        Comparison { a, b, position: 0, others, candidate: 0 }
    }

    /// Returns the next two members to compare, given the result for the last two, or `Err` with
    /// the final answer.
    fn advance(&self, of: &mut Comparison, last: Option<bool>) -> Result<(Value, Value), bool> {
        of.position += usize::from(last == Some(true));
        let member = self.member(of.a, of.position).ok_or(true)?;
        if of.a.0.is(Kind::Tuple) {
            let other = self.member(of.b, of.position).filter(|_| last != Some(false));
            return Ok((member, other.ok_or(false)?));
        }
        let hash = self.hash(member);
        of.candidate = match last {
            Some(false) => of.candidate + 1,
            _ => of.others.partition_point(|&(other, _)| other < hash),
        };
        let other = of.others.get(of.candidate).filter(|&&(other, _)| other == hash);
        Ok((member, other.ok_or(false)?.1))
    }

    #[inline(never)]
    fn equal_within(&self, a: Value, b: Value) -> bool {
        // Sets that were made in the same order have their equal members side by side.
        let is_equal = |(a, b)| self.equal_outside(a, b) == Some(true);
        if self.members(Collection(a)).zip(self.members(Collection(b))).all(is_equal) {
            return true;
        }
        let mut open: SmallVec<[Comparison; 2]> = smallvec![self.comparison(a, b)];
        let (mut known_equal, mut finished, mut last) = (FxHashSet::default(), 0, None);
        while let Some(innermost) = open.last_mut() {
            match self.advance(innermost, last) {
                Ok((a, b)) => {
                    last = self
                        .equal_outside(a, b)
                        .or_else(|| known_equal.contains(&(a, b)).then_some(true));
                    // This guards against cycles, which only bytecode that fails to mark shared
                    // collections can make.
                    if open.len() > self.capacity() {
                        return false;
                    }
                    open.extend(last.is_none().then(|| self.comparison(a, b)));
                }
                Err(answer) => {
                    finished += 1;
                    if answer && finished > UNREMEMBERED {
                        known_equal.insert((innermost.a.0, innermost.b.0));
                    }
                    open.pop();
                    last = Some(answer);
                }
            }
        }
        last == Some(true)
    }
}
