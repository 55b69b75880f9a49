//! Checks that no user data or program output is lost. It covers files, text, signals and streams.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod characters;
mod confinement;
mod executables;
#[cfg(target_arch = "x86_64")]
mod failing_saves;
mod output_limit;
mod reading_back;
mod saving;
mod shell;
mod signals;
mod terminals;
