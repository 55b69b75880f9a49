//! The standard functions.

use lvm_vm::bytecode::Mode::{self, Bits, Real};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intrinsic {
    Abs,
    Aint,
    Amod,
    Dim,
    Float,
    Iabs,
    Idim,
    Ifix,
    Isign,
    Mod,
    Sign,
    Sqrt,
    /// Computed by the library routine of this name.
    Library(&'static str),
}

/// A name, its function, the modes of its arguments and the mode of its value.
pub(super) type Row = (&'static str, Intrinsic, &'static [Mode], Mode);

pub(super) const INTRINSICS: &[Row] = &[
    ("ABS", Intrinsic::Abs, &[Real], Real),
    ("AINT", Intrinsic::Aint, &[Real], Real),
    ("ALOG", Intrinsic::Library("math.ln"), &[Real], Real),
    ("ALOG10", Intrinsic::Library("math.log10"), &[Real], Real),
    ("AMOD", Intrinsic::Amod, &[Real, Real], Real),
    ("ATAN", Intrinsic::Library("math.atan"), &[Real], Real),
    ("ATAN2", Intrinsic::Library("math.atan2"), &[Real, Real], Real),
    ("COS", Intrinsic::Library("math.cos"), &[Real], Real),
    ("DIM", Intrinsic::Dim, &[Real, Real], Real),
    ("EXP", Intrinsic::Library("math.exp"), &[Real], Real),
    ("FLOAT", Intrinsic::Float, &[Bits], Real),
    ("IABS", Intrinsic::Iabs, &[Bits], Bits),
    ("IDIM", Intrinsic::Idim, &[Bits, Bits], Bits),
    ("IFIX", Intrinsic::Ifix, &[Real], Bits),
    ("INT", Intrinsic::Ifix, &[Real], Bits),
    ("ISIGN", Intrinsic::Isign, &[Bits, Bits], Bits),
    ("MOD", Intrinsic::Mod, &[Bits, Bits], Bits),
    ("SIGN", Intrinsic::Sign, &[Real, Real], Real),
    ("SIN", Intrinsic::Library("math.sin"), &[Real], Real),
    ("SQRT", Intrinsic::Sqrt, &[Real], Real),
    ("TAN", Intrinsic::Library("math.tan"), &[Real], Real),
    ("TANH", Intrinsic::Library("math.tanh"), &[Real], Real),
];

/// Each code of `FILESTAT`, the routine that answers it, and whether the answer is a single bit.
pub(super) const FILE_QUERIES: &[(&str, &str, bool)] = &[
    ("ACCESS", "little.status.access", false),
    ("COLUMN", "little.status.column", false),
    ("END", "little.status.end", true),
    ("ERR", "little.status.error", false),
    ("ERROR", "little.status.error", false),
    ("LINESIZE", "little.status.line_size", false),
    ("STREAM", "little.status.stream", true),
];
