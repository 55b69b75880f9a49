//! The forms in which a profile is written.

#![forbid(unsafe_code)]

#[cfg(unix)]
mod flamegraph;
mod folded;
mod page;
#[cfg(unix)]
pub(crate) mod protobuf;
mod summary;

use std::io;
use std::path::Path;

use lvm_vm::probe::Activity;

use crate::{Baseline, Profile};

/// The form of a profile's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An interactive flamegraph.
    Svg,
    /// One page with the flamegraph, the source and the traces.
    Html,
    /// pprof's protobuf format, gzipped.
    Pprof,
    /// Folded stacks, with a line for each stack.
    Folded,
}

impl Format {
    /// The format that a file's name asks for, in any letter case, if this system can write it.
    pub fn of_file(path: &Path) -> Result<Self, &'static str> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        let endings = [
            (".svg", Self::Svg),
            (".html", Self::Html),
            (".pb.gz", Self::Pprof),
            (".folded", Self::Folded),
        ];
        match endings.into_iter().find(|(ending, _)| name.ends_with(ending)) {
            Some((_, Self::Svg | Self::Pprof)) if !cfg!(unix) => Err(ONLY_UNIX),
            found => found
                .map(|(_, format)| format)
                .ok_or("a profile's file ends in .svg, .html, .pb.gz or .folded"),
        }
    }
}

const ONLY_UNIX: &str = ".svg and .pb.gz are written only on Unix; use .html or .folded";

impl Profile {
    /// Renders the profile as the contents of a file. With a `baseline`, a flamegraph shows what has changed.
    pub fn render(&self, format: Format, baseline: Option<&Baseline>) -> io::Result<Vec<u8>> {
        match format {
            Format::Folded => Ok(folded::render(self).into()),
            Format::Html => Ok(page::render(self, baseline).into()),
            #[cfg(unix)]
            Format::Svg => flamegraph::render(self, baseline),
            #[cfg(unix)]
            Format::Pprof => protobuf::render(self),
            #[cfg(not(unix))]
            Format::Svg | Format::Pprof => Err(io::Error::other(ONLY_UNIX)),
        }
    }
}

/// Text with a visible sign for each control character.
fn printable(text: &str) -> String {
    let shown = |character: char| match character {
        '\t' | '\n' => ' ',
        '\0'..' ' => {
            char::from_u32(0x2400 + character as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
        }
        '\u{7f}'..'\u{a0}'
        | '\u{2028}'..='\u{202e}'
        | '\u{2066}'..='\u{2069}'
        | '\u{fffe}'
        | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(shown).collect()
}

/// The RGB colour of a step in the given activity, or of a procedure if there is none.
fn colour(activity: Option<Activity>) -> [u8; 3] {
    match activity {
        None => [203, 213, 225],
        Some(Activity::Interpreted) => [251, 191, 36],
        Some(Activity::Compiled) => [110, 212, 140],
        Some(Activity::Library) => [125, 185, 250],
        Some(Activity::Collecting) => [248, 130, 130],
        Some(Activity::Compiling) => [200, 160, 250],
    }
}
