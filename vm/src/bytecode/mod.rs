//! A compiled program: its ops and modules, and their static analyses.

mod blocks;
mod description;
mod disassemble;
mod family;
mod fingerprint;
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
pub use description::{Construct, Conversation, Description, LanguageName, Save, Script};
pub use disassemble::{Disassembly, OpListing};
pub(crate) use family::family;
pub use fingerprint::Fingerprint;
pub use immediate::{Arithmetic, Boundary, Comparison, Relation, Size, WideOperation, Width};
pub use layout::{
    BlockKind, Content, Field, FieldNumber, Interface, Layout, LayoutId, Seek, Start, TypePath,
};
pub use liveness::{Liveness, Registers};
pub use module::{
    CommonBlock, Entry, Excerpt, Fill, Import, Link, Literal, Member, Mode, Module, Shape,
    Signature, Site, SourceText, Unit, Variable,
};
pub use op::{OPS, Op};
pub use op_macro::{Effect, Flow, OpInfo, Sink, Source, Target};
pub use operand::{
    CellId, Class, FileId, ImportId, LinkId, ListId, LiteralId, MessageId, Operand, Pc, Reg, Role,
    TableId, VariableId,
};
pub use reference::reference_manual;
pub use verify::{VerifyError, verify, verify_library, verify_procedures, verify_unit};
