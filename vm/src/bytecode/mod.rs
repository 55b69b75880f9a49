//! The stored form of a program: ops, modules, files, and what can be learned without running them.

mod blocks;
mod disassemble;
mod family;
pub mod file;
mod immediate;
mod layout;
mod liveness;
mod module;
mod op;
mod op_macro;
mod operand;
mod reference;
mod verify;

pub(crate) use blocks::open_blocks;
pub use disassemble::{Disassembly, OpListing};
pub(crate) use family::family;
pub use immediate::{Arithmetic, Boundary, Comparison, Relation, Size, WideOperation, Width};
pub use layout::{
    Content, Field, FieldNumber, Holder, Interface, Layout, LayoutId, Lineage, Seek, Start,
};
pub use liveness::{Liveness, Registers};
pub use module::{
    Entry, Excerpt, Fill, Import, Link, Literal, Mode, Module, Named, Nameset, Shape, Signature,
    Site, SourceText, Unit, Variable,
};
pub use op::{OPS, Op};
pub use op_macro::{Effect, Flow, OpInfo, Target};
pub use operand::{
    CellId, Class, FileId, ImportId, LinkId, ListId, LiteralId, MessageId, Operand, Pc, Reg, Role,
    TableId, VariableId,
};
pub use reference::reference_manual;
pub use verify::{VerifyError, verify, verify_library, verify_procedures, verify_unit};
