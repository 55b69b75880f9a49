//! Hashing values, and comparing them to any depth without recursion.

use std::hash::Hasher;

use rustc_hash::{FxHashSet, FxHasher};
use smallvec::{SmallVec, smallvec};

use super::collection::{self, Collection};
use super::heap::Heap;
use super::value::{Kind, Kinds, Value};
use super::{long, text};

/// After this many comparisons their results are remembered, since parts may be shared over and over.
const UNREMEMBERED: usize = 1000;

#[inline]
pub(super) fn mix(word: u64) -> u64 {
    let fold = |a: u64, b: u64| {
        let (low, high) = a.carrying_mul(b, 0);
        low ^ high
    };
    fold(fold(word ^ 0x243F_6A88_85A3_08D3, 0x9E37_79B9_7F4A_7C15), 0xD6E8_FEB8_6659_FD93)
}

pub(super) fn hash_of_words(words: &[u64]) -> u64 {
    hash_of_bytes(bytemuck::cast_slice(words))
}

fn hash_of_bytes(bytes: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(bytes);
    mix(hasher.finish())
}

/// The bytes that tell a text, a long integer or a long bit string from others of its kind.
fn bytes_in(words: &[u64], value: Value) -> &[u8] {
    let header = words[value.start()];
    let length =
        if value.is(Kind::Text) { text::bytes_of(header) } else { 8 * long::words_of(header) };
    &bytemuck::cast_slice(&words[value.start()..])[..length]
}

#[inline]
pub(super) fn hash_in(words: &[u64], value: Value) -> u64 {
    if value.is(Kinds::COLLECTIONS) {
        mix(words[value.start() + collection::HASH] ^ (value.word() - value.payload()))
    } else if value.is(Kinds::COMPOSITE) || value.is(Kind::Text) {
        hash_of_bytes(bytes_in(words, value))
    } else {
        mix(value.word())
    }
}

/// Two collections that are being compared.
struct Comparison {
    a: Collection,
    b: Collection,
    /// The member of `a` in hand.
    position: usize,
    /// For sets: the members of `b` by hash, and the next that the one in hand might be.
    others: Vec<(u64, Value)>,
    candidate: usize,
}

impl Heap {
    #[inline]
    pub(super) fn hash(&self, value: Value) -> u64 {
        hash_in(&self.arena.words, value)
    }

    /// Whether two values are the same, or are of one kind and have equal parts. Blocks have none.
    #[inline]
    pub fn equal(&self, a: Value, b: Value) -> bool {
        a == b || (a.word() ^ b.word() <= Value::PAYLOAD && self.equal_within(a, b))
    }

    /// The answer, unless it depends on the members.
    #[inline]
    fn equal_outside(&self, a: Value, b: Value) -> Option<bool> {
        match a.kind() {
            _ if a == b => Some(true),
            kind if kind != b.kind() => Some(false),
            Kind::Text | Kind::Long | Kind::LongBits => {
                Some(bytes_in(&self.arena.words, a) == bytes_in(&self.arena.words, b))
            }
            Kind::Tuple | Kind::Set => [collection::HASH, collection::LENGTH]
                .into_iter()
                .any(|field| self.field(a, field) != self.field(b, field))
                .then_some(false),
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

    /// The next two members to compare, given how the last two did; or else the whole answer.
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

    fn equal_within(&self, a: Value, b: Value) -> bool {
        if let Some(answer) = self.equal_outside(a, b) {
            return answer;
        }
        let mut open: SmallVec<[Comparison; 2]> = smallvec![self.comparison(a, b)];
        let (mut known_equal, mut finished, mut last) = (FxHashSet::default(), 0, None);
        while let Some(innermost) = open.last_mut() {
            match self.advance(innermost, last) {
                Ok((a, b)) => {
                    last = self
                        .equal_outside(a, b)
                        .or_else(|| known_equal.contains(&(a, b)).then_some(true));
                    // Only bytecode that fails to mark what it shares can make a collection hold itself.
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
