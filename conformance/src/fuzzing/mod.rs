//! The fuzz targets and their seed inputs. lvm must either reject an input, or run it safely with
//! the same results with and without the JIT. Otherwise the target panics.

mod containers;
mod readers;
mod sandbox;
mod sources;

use std::path::Path;

use lvm::Language;

use crate::case::{Case, cases_in};
use readers::Data;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// A program or a conversation, with its machine and its input.
    Source(Language),
    /// The text that one of the suite's programs reads.
    Get,
    /// The binary file that one of the suite's programs reads.
    Read,
    /// The body of a `.lbc` file, which is given a valid checksum.
    Bytecode,
    /// The options, files and recorded paths of a `.lvb` file, which is given a valid checksum.
    Bundle,
}

/// How far an input got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Refused,
    Failed,
    Finished,
}

impl Target {
    /// The names are those of `fuzz/fuzz_targets`.
    pub const NAMED: [(&str, Self); 9] = [
        ("little", Self::Source(Language::Little)),
        ("midl", Self::Source(Language::Midl)),
        ("l6", Self::Source(Language::L6)),
        ("lcc", Self::Source(Language::Lcc)),
        ("simple", Self::Source(Language::Simple)),
        ("get", Self::Get),
        ("read", Self::Read),
        ("lbc", Self::Bytecode),
        ("lvb", Self::Bundle),
    ];

    /// The seed inputs, which are made from the suite and the examples.
    pub fn seeds(self) -> Vec<Vec<u8>> {
        match self {
            Self::Source(language) => sources::seeds(language),
            Self::Get => readers::seeds(Data::Text),
            Self::Read => readers::seeds(Data::Binary),
            Self::Bytecode => containers::bytecode_seeds(),
            Self::Bundle => containers::bundle_seeds(),
        }
    }

    pub fn attempt(self, input: &[u8]) -> Outcome {
        let outcome = match self {
            Self::Source(language) => sources::attempt(language, input),
            Self::Get => readers::attempt(Data::Text, input),
            Self::Read => readers::attempt(Data::Binary, input),
            Self::Bytecode => containers::attempt_bytecode(input),
            Self::Bundle => containers::attempt_bundle(input),
        };
        outcome.unwrap_or(Outcome::Refused)
    }
}

const LANGUAGES: [Language; 5] =
    [Language::Little, Language::Midl, Language::L6, Language::Lcc, Language::Simple];

/// The programs of `language` in a folder of the workspace.
fn cases(folder: &str, language: Language) -> Vec<Case> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    cases_in(&root.join(folder).join(format!("{language:?}").to_lowercase()))
}

/// The whole, correct programs of every language in a folder of the workspace.
fn plain_cases(folder: &str) -> impl Iterator<Item = Case> {
    LANGUAGES.into_iter().flat_map(|language| cases(folder, language)).filter(Case::is_plain)
}

/// Converts `result` to an option, and checks that an error renders to a non-empty message.
fn accepted<T>(result: Result<T, lvm::Error>) -> Option<T> {
    result.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}
