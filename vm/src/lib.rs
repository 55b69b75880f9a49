//! The virtual machine: a register bytecode, its semantics, and the runtime that executes it.
//!
//! Nothing here knows a source language, and nothing here makes native code: the JIT plugs in
//! through [`trace::Backend`], and run-time libraries through [`runtime::Host`].

#![forbid(unsafe_code)]

#[cfg(not(target_endian = "little"))]
compile_error!("lvm lays out guest memory for a little-endian host");

pub mod bytecode;
pub mod clock;
pub mod codec;
pub mod debug;
mod index;
pub mod machine;
pub mod probe;
pub mod runtime;
pub mod semantics;
pub mod shortage;
pub mod trace;
pub mod values;
