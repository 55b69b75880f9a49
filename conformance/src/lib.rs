//! Checks lvm from the outside: programs with known results, and generated programs whose results
//! must not depend on the JIT. `docs/testing.md` says how to add and run them.

pub mod case;
pub mod fuzzing;
pub mod generator;
pub mod run;
