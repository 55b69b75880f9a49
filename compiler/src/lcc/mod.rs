//! The front end for LCC.
//!
//! `typing` joins lines into steps, `syntax` parses each, and `lower` makes a unit of each immediate step,
//! procedure, and group of steps that is called. LCC is interactive, so most of this also runs while the
//! program does. `protocol` is the interface between translated code and the interactive system, which the
//! code calls the *conversation*.

mod analysis;
mod builtin;
mod lower;
mod numbering;
mod protocol;
mod script;
mod step;
mod syntax;
mod typing;

pub use builtin::{Builtin, cell_name};
pub use lower::{bind_externals, external_link, pieces};
pub use numbering::{Backwards, Grain, Group, StepNumber};
pub use protocol::{
    Helper, LANGUAGE, LabelKey, PRELUDE, Request, Role, SPARE_ARGUMENTS, TranslationKind,
    is_variable_name,
};
pub use script::{ScriptReader, compile};
pub use step::{Step, StepOrigin};
pub use syntax::{ErrorKind, SyntaxError, constant, quoted};
pub use typing::{LineAssembler, StepText, as_line};
