//! Operands, their classes, and the indices that instructions hold.

use bincode::{Decode, Encode};

use crate::index_type;

index_type!(
    /// A register of the running frame.
    Reg, "r"
);
index_type!(
    /// A variable or array of the module.
    #[derive(Encode, Decode)]
    VariableId, "v"
);
index_type!(
    /// A position in a unit's code.
    #[derive(Encode, Decode)]
    Pc, "@"
);
index_type!(
    /// A link, through which a unit is called.
    LinkId, "link"
);
index_type!(
    /// A library routine that the module imports.
    ImportId, "import"
);
index_type!(
    /// An argument list of the unit.
    ListId, "list"
);
index_type!(
    /// A jump table of the unit.
    TableId, "table"
);
index_type!(
    /// An error text of the unit.
    MessageId, "message"
);
index_type!(
    /// A source file of the module.
    FileId, "file"
);

index_type!(
    /// A variable of the module that has dynamic scope and holds a value.
    #[derive(Encode, Decode)]
    CellId, "cell"
);
index_type!(
    /// A constant value of the unit.
    LiteralId, "literal"
);

impl Pc {
    /// The instruction after this one.
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// What a register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Up to 64 bits.
    Word,
    /// An IEEE double. Its bits may be read as a word, and a word's as a real.
    Real,
    /// A reference to a variable or an array element. No op can make one from a word.
    Reference,
    /// A tagged value. No op can turn a word into a value that points into the heap.
    Value,
}

impl Class {
    /// Words and reals are interchangeable. Any other class agrees only with itself.
    pub fn agrees_with(self, other: Self) -> bool {
        self == other || [self, other].iter().all(|class| matches!(class, Self::Word | Self::Real))
    }
}

/// Where an instruction finds a value or puts one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Reg(Reg),
    /// A scalar variable of at most 64 bits.
    Static(VariableId),
    Const(u64),
    /// A reference to a variable, or to the first element of an array.
    Ref(VariableId),
    Cell(CellId),
    Literal(LiteralId),
}

impl Operand {
    /// A 64-bit two's complement constant.
    pub fn int(value: i64) -> Self {
        Self::Const(value as u64)
    }
}

/// What an op does with one of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Reads a word or a real.
    In,
    /// Writes a word or a real.
    Out,
    /// Reads a word, then writes it.
    InOut,
    /// Reads a reference.
    InRef,
    /// Writes a reference.
    OutRef,
    /// Reads a value.
    InValue,
    /// Writes a value.
    OutValue,
    /// Reads a value, then writes it.
    InOutValue,
    /// Reads a value of the class that the unit returns.
    InResult,
    /// Writes a value of the class that the callee returns.
    OutResult,
}

impl Role {
    pub fn reads(self) -> bool {
        matches!(
            self,
            Self::In
                | Self::InOut
                | Self::InRef
                | Self::InValue
                | Self::InOutValue
                | Self::InResult
        )
    }

    pub fn writes(self) -> bool {
        matches!(
            self,
            Self::Out
                | Self::InOut
                | Self::OutRef
                | Self::OutValue
                | Self::InOutValue
                | Self::OutResult
        )
    }
}
