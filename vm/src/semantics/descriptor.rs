//! Descriptors of vectors, references, field selectors and rings, over a store of 32-bit words.
//!
//! A two-word value fills one register, with its first word in the low half. A program can use any
//! bits as a descriptor, so every use validates it.

use std::fmt;

pub const WORD_MASK: u64 = 0xFFFF_FFFF;
/// The selector that selects the whole referent.
pub const WHOLE: u64 = u64::MAX;

/// How many words an op moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Words {
    One = 1,
    Two = 2,
}

/// The lowest writable address. Everything below it is constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Floor(pub u32);

impl fmt::Display for Floor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "from {}", self.0)
    }
}

/// Which end of a ring buffer an op refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RingEnd {
    Front,
    Rear,
    BeforeFront,
    AfterRear,
}

/// Why a descriptor cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DescriptorFault {
    #[error("the vector descriptor is null or malformed")]
    BadVector,
    #[error("the reference is null or malformed")]
    BadReference,
    #[error("the field selector is null or malformed")]
    BadSelector,
    #[error("subscript {index} is out of bounds {first} to {last}")]
    Bounds { index: i32, first: u32, last: u32 },
    #[error("the field lies outside the value")]
    OutsideValue,
    #[error("a multi-word of {0} words is used as a value")]
    MultiWord(u32),
    #[error("a value of one word is used where two are needed")]
    OneWord,
    #[error("the address {0} is outside memory")]
    OutsideMemory(u64),
    #[error("a store to constant memory, at the address {0}")]
    Constant(u64),
    #[error("the ring is empty")]
    Empty,
    #[error("the ring is full")]
    Full,
    #[error("the ring selector ({front}, {rear}) is out of bounds for {count} elements")]
    Selector { front: u32, rear: u32, count: u32 },
}

type Checked<T> = Result<T, DescriptorFault>;

/// The size and position of a field: some whole words, or some bits of one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The number of whole words, or 0 for part of a word.
    pub words: u32,
    /// The number of bits above the field in its word.
    pub left: u32,
    /// The width in bits, which is 32 for whole words.
    pub width: u32,
    pub is_signed: bool,
}

impl Shape {
    pub const SIGN_AT: u32 = 31;
    pub const WORDS_AT: u32 = 24;
    pub const LEFT_AT: u32 = 19;
    pub const WIDTH_AT: u32 = 14;
    pub const MAX_WORDS: u32 = 127;

    pub fn whole(words: u32) -> Self {
        Self { words, left: 0, width: 32, is_signed: false }
    }

    /// The number of words that it touches.
    #[inline]
    pub fn span(self) -> u32 {
        self.words.max(1)
    }

    /// How many bits lie below it.
    #[inline]
    pub fn shift(self) -> u32 {
        32 - self.left - self.width
    }

    /// Extracts the field from `word`, with sign or zero extension.
    #[inline]
    pub fn extract(self, word: u32) -> u32 {
        let (raised, spare) = (word << self.left, 32 - self.width);
        if self.is_signed { (raised as i32 >> spare) as u32 } else { raised >> spare }
    }

    #[inline]
    pub fn insert(self, word: u32, value: u32) -> u32 {
        let mask = (u32::MAX >> (32 - self.width)) << self.shift();
        word & !mask | value << self.shift() & mask
    }

    /// Fails unless it can be loaded or stored as that many words.
    #[inline]
    pub fn require(self, words: Words) -> Checked<()> {
        match self.span() {
            span @ 3.. => Err(DescriptorFault::MultiWord(span)),
            span if span < words as u32 => Err(DescriptorFault::OneWord),
            _ => Ok(()),
        }
    }
}

/// Selects a field of a value: its shape, and its offset in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Selector {
    pub shape: Shape,
    pub displacement: u32,
}

impl Selector {
    pub const MAX_DISPLACEMENT: u32 = (1 << Shape::WIDTH_AT) - 1;

    #[inline]
    pub fn decode(word: u64) -> Checked<Self> {
        let word = word as u32;
        let (words, left, width) = (
            word >> Shape::WORDS_AT & 127,
            word >> Shape::LEFT_AT & 31,
            word >> Shape::WIDTH_AT & 31,
        );
        let is_valid = if words == 0 { width > 0 && left + width <= 32 } else { left | width == 0 };
        let shape = Shape {
            words,
            left,
            width: if words == 0 { width } else { 32 },
            is_signed: word >> Shape::SIGN_AT == 1,
        };
        is_valid
            .then_some(Self { shape, displacement: word & Self::MAX_DISPLACEMENT })
            .ok_or(DescriptorFault::BadSelector)
    }

    #[inline]
    pub fn encode(self) -> u64 {
        let Shape { words, left, width, is_signed } = self.shape;
        let size =
            words << Shape::WORDS_AT | left << Shape::LEFT_AT | (width & 31) << Shape::WIDTH_AT;
        (u32::from(is_signed) << Shape::SIGN_AT | size | self.displacement).into()
    }
}

/// What a reference refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Referent {
    pub shape: Shape,
    pub address: u32,
}

impl Referent {
    #[inline]
    pub fn decode(reference: u64) -> Checked<Self> {
        match Selector::decode(reference) {
            Ok(Selector { shape, displacement: 0 }) => {
                Ok(Self { shape, address: (reference >> 32) as u32 })
            }
            _ => Err(DescriptorFault::BadReference),
        }
    }

    #[inline]
    pub fn encode(self) -> u64 {
        u64::from(self.address) << 32 | Selector { shape: self.shape, displacement: 0 }.encode()
    }

    #[inline]
    fn at(shape: Shape, address: u64) -> Checked<Self> {
        u32::try_from(address)
            .map(|address| Self { shape, address })
            .or(Err(DescriptorFault::OutsideMemory(address)))
    }

    /// A field of this referent. A referent that is part of a word is treated as the low end of a
    /// word, and the field must lie within its bits.
    #[inline]
    pub fn narrowed(self, Selector { shape, displacement }: Selector) -> Checked<Self> {
        let left = (self.shape.left + shape.left).wrapping_sub(32 - self.shape.width);
        if displacement + shape.span() > self.shape.span() || shape.left < 32 - self.shape.width {
            return Err(DescriptorFault::OutsideValue);
        }
        Self::at(Shape { left, ..shape }, u64::from(self.address) + u64::from(displacement))
    }

    /// Like [`Self::narrowed`], for an encoded selector, which may be [`WHOLE`].
    #[inline]
    pub fn field(self, selector: u64) -> Checked<Self> {
        if selector == WHOLE { Ok(self) } else { self.narrowed(Selector::decode(selector)?) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vector {
    /// The width of each element: 8, 16 or a multiple of 32 bits.
    pub bits: u32,
    pub is_signed: bool,
    /// The first subscript: 0 or 1.
    pub origin: u32,
    pub count: u32,
    pub address: u32,
}

impl Vector {
    pub const MAX_COUNT: u32 = 1 << 16;
    pub const ORIGIN_AT: u32 = 30;
    pub const SIZE_AT: u32 = 16;
    /// The size code for 8-bit elements. The next code is for 16-bit ones.
    pub const BYTES: u32 = 128;

    #[inline]
    pub fn decode(descriptor: u64) -> Checked<Self> {
        let word = descriptor as u32;
        let bits = match word >> Self::SIZE_AT & 255 {
            words @ 1..Self::BYTES => 32 * words,
            Self::BYTES => 8,
            129 => 16,
            _ => return Err(DescriptorFault::BadVector),
        };
        let (is_signed, origin) = (word >> Shape::SIGN_AT == 1, word >> Self::ORIGIN_AT & 1);
        Ok(Self {
            bits,
            is_signed,
            origin,
            count: (word & 0xFFFF) + 1,
            address: (descriptor >> 32) as u32,
        })
    }

    pub fn encode(self) -> u64 {
        let size = if self.bits < 32 { Self::BYTES + self.bits / 16 } else { self.bits / 32 };
        let format = u32::from(self.is_signed) << Shape::SIGN_AT
            | self.origin << Self::ORIGIN_AT
            | size << Self::SIZE_AT;
        u64::from(self.address) << 32 | u64::from(format | (self.count - 1))
    }

    /// The number of words that its elements take.
    pub fn words(self) -> u32 {
        (self.count * self.bits).div_ceil(32)
    }

    #[inline]
    pub fn has(self, index: u64) -> bool {
        (index as u32).wrapping_sub(self.origin) < self.count
    }

    /// The element at `index`. Elements smaller than a word are packed from its high end.
    #[inline]
    pub fn element(self, index: u64) -> Checked<Referent> {
        if !self.has(index) {
            return Err(DescriptorFault::Bounds {
                index: index as i32,
                first: self.origin,
                last: self.origin + self.count - 1,
            });
        }
        let before = (index as u32 - self.origin) * self.bits;
        let shape = Shape {
            words: self.bits / 32,
            left: before % 32,
            width: self.bits.min(32),
            is_signed: self.is_signed && self.bits < 32,
        };
        Referent::at(shape, u64::from(self.address) + u64::from(before / 32))
    }

    /// The subscript of one end of the ring that `selector` selects.
    #[inline(always)]
    pub fn ring_subscript(self, selector: u64, end: RingEnd) -> Checked<u64> {
        let ring = Ring::new(self.count, selector);
        let Ring { front, rear, count } = ring;
        let index = match end {
            _ if front >= count || rear >= count => {
                return Err(DescriptorFault::Selector { front, rear, count });
            }
            RingEnd::Front | RingEnd::Rear if front == rear => return Err(DescriptorFault::Empty),
            RingEnd::BeforeFront | RingEnd::AfterRear if ring.after(rear) == front => {
                return Err(DescriptorFault::Full);
            }
            RingEnd::Front => front,
            RingEnd::Rear => ring.before(rear),
            RingEnd::BeforeFront => ring.before(front),
            RingEnd::AfterRear => rear,
        };
        Ok((index + self.origin).into())
    }
}

/// A ring buffer: the position of its front, and the position just past its rear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ring {
    pub front: u32,
    pub rear: u32,
    pub count: u32,
}

impl Ring {
    #[inline]
    pub fn new(count: u32, selector: u64) -> Self {
        Self { front: selector as u32 >> 16, rear: selector as u32 & 0xFFFF, count }
    }

    #[inline]
    fn after(self, position: u32) -> u32 {
        if position + 1 == self.count { 0 } else { position + 1 }
    }

    #[inline]
    fn before(self, position: u32) -> u32 {
        if position == 0 { self.count - 1 } else { position - 1 }
    }

    /// The new selector after the element at that end has been removed or added.
    #[inline]
    pub fn moved(vector: u64, selector: u64, end: RingEnd) -> u64 {
        let ring = Self::new((vector as u32 & 0xFFFF) + 1, selector);
        let (front, rear) = match end {
            RingEnd::Front => (ring.after(ring.front), ring.rear),
            RingEnd::Rear => (ring.front, ring.before(ring.rear)),
            RingEnd::BeforeFront => (ring.before(ring.front), ring.rear),
            RingEnd::AfterRear => (ring.front, ring.after(ring.rear)),
        };
        u64::from(front) << 16 | u64::from(rear)
    }
}
