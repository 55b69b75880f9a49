//! What a compiler records about each variable of the source.

use crate::bytecode::{Operand, Site, Size, VariableId, Width};
use crate::semantics::part::Addressing;

/// One variable of the source program.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Declaration {
    pub name: String,
    /// Where it is declared. The site is empty if the language has no declarations.
    pub site: Site,
    pub scope: Scope,
    /// The type of the variable or of its elements, as its language writes it. Empty if the language has no types.
    pub written_type: String,
    /// The number of elements that it is declared with, if it is an array.
    pub dimension: Option<u32>,
    pub encoding: Encoding,
    pub location: Location,
}

/// Which code a variable belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// A formal parameter, with its position counted from 0.
    Parameter(u32),
    Local,
    Global,
    /// The name means the variable of the innermost running block that has declared it.
    Dynamic,
}

/// How to interpret the bits of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// A bit string. It is signed if it is exactly one word of the machine, and may be a packed string if it is longer.
    Bits(Size),
    /// A two's complement integer.
    Signed(Width),
    Real,
    /// A tagged value, which carries its own kind.
    Value(ValueForm),
    /// The descriptor of a vector that lies in the array `store`.
    Vector {
        store: VariableId,
    },
    /// The descriptor of a field that lies in the array `store`.
    Referent {
        store: VariableId,
    },
    /// Two words of 32 bits.
    Pair,
    /// A signed word of 32 bits, or a pair if the second word is not zero.
    WordOrPair,
    /// A signed integer that may also point into the array `store`, where templates select its fields.
    Address {
        width: Width,
        store: VariableId,
        addressing: Addressing,
    },
    /// An L6 field definition, which selects a field from an `Address`.
    Template,
}

/// How a language encodes the tagged values of the kinds `Bits` and `Text`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ValueForm {
    /// `Bits` has 32 bits, and a text is Unicode.
    Word,
    /// The highest set bit of `Bits` only marks the length, and a text holds the machine's characters.
    Marked,
}

/// Where a variable lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    /// The variable is never used, and has no storage.
    Nowhere,
    /// The operand holds the variable, or a reference to it.
    Operand(Operand),
    /// The variable lies in the array `store` of 32-bit words, at the address that the operand holds.
    Stored { store: VariableId, address: Operand },
}

impl Encoding {
    /// The array that a value in this encoding points into.
    pub fn store(mut self) -> Option<VariableId> {
        self.store_mut().copied()
    }

    fn store_mut(&mut self) -> Option<&mut VariableId> {
        match self {
            Self::Vector { store } | Self::Referent { store } | Self::Address { store, .. } => {
                Some(store)
            }
            _ => None,
        }
    }
}

impl Declaration {
    /// A variable with no site, type or dimension.
    pub fn new(name: impl Into<String>, scope: Scope, encoding: Encoding, at: Operand) -> Self {
        Self {
            name: name.into(),
            site: Site::default(),
            scope,
            written_type: String::new(),
            dimension: None,
            encoding,
            location: Location::Operand(at),
        }
    }

    /// Replaces each register, variable and cell that it names.
    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        let (operand, store) = match &mut self.location {
            Location::Nowhere => (None, None),
            Location::Operand(operand) => (Some(operand), None),
            Location::Stored { store, address } => (Some(address), Some(store)),
        };
        if let Some(operand) = operand {
            *operand = rewrite(*operand);
        }
        for store in store.into_iter().chain(self.encoding.store_mut()) {
            if let Operand::Ref(new) = rewrite(Operand::Ref(*store)) {
                *store = new;
            }
        }
    }
}
