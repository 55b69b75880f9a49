//! Tells modules apart, so that native code runs only with the module that it was compiled for.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use bincode::{Decode, Encode};

use super::Module;

/// A hash of everything in a module that native code can depend on. It is stable only
/// within one build of lvm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn of(module: &Module) -> Self {
        // Stripping a bundle removes its source text, and that must not change the fingerprint.
        let Module {
            machine,
            variables,
            cells,
            starts,
            layouts,
            links,
            imports,
            entry,
            handler,
            language: _,
            sources: _,
            commons: _,
            mentioned: _,
            globals: _,
            conversation: _,
        } = module;
        let parts = (machine, variables, cells, starts, layouts, links, imports, entry, handler);
        Self(BuildHasherDefault::<DefaultHasher>::default().hash_one(parts))
    }
}
