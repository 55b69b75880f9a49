//! Fuzzes `.lbc` and `.lvb` files. An input is a file's sections, whose lengths and checksum are
//! fixed up before the file is read.

use std::sync::LazyLock;
use std::time::Duration;

use lvm::{Build, Bundle, Environment, Jit, Options, Settings};

use super::sandbox::{Files, Sandbox};
use super::{Outcome, accepted, plain_cases};
use crate::case::Case;

/// The start of a header: the magic number and the version. The length and the checksum follow.
const BYTECODE: &[u8] = b"\x89LBC\r\n\x1a\n\x03\0\0\0";
const BUNDLE: &[u8] = b"\x89LVB\r\n\x1a\n\x03\0\0\0";
const HEADER: usize = 24;
const TAGS: [&[u8]; 10] =
    [b"HEAD", b"TEXT", b"DATA", b"CODE", b"DRIV", b"dbug", b"PROG", b"OPTS", b"FILE", b"warm"];
/// The size of a section's header: a tag and a length.
const SECTION_HEADER: usize = 12;

/// Guesses where sections start, by looking for a known tag followed by a plausible length.
fn section_starts(body: &[u8]) -> Vec<usize> {
    let headers = body.windows(SECTION_HEADER).enumerate();
    let is_header = |header: &[u8]| TAGS.contains(&&header[..4]) && header[7..] == [0; 5];
    headers.filter(|(_, header)| is_header(header)).map(|(start, _)| start).collect()
}

fn with_right_lengths(mut body: Vec<u8>) -> Vec<u8> {
    let mut end = body.len();
    for start in section_starts(&body).into_iter().rev() {
        let length = end.saturating_sub(start + SECTION_HEADER) as u64;
        body[start + 4..start + SECTION_HEADER].copy_from_slice(&length.to_le_bytes());
        end = start;
    }
    body
}

fn sealed(start: &[u8], body: &[u8]) -> Vec<u8> {
    [start, &(body.len() as u64).to_le_bytes(), &crc32fast::hash(body).to_le_bytes(), body].concat()
}

/// Bundles a case without its source text, which is not worth mutating.
fn stripped(case: &Case) -> Option<Bundle> {
    let mut bundle = Bundle::new(case.main_build().and_then(Build::program).ok()?);
    bundle.strip();
    Some(bundle)
}

/// Splits a bundle's body into the program's section and the sections after it.
fn halves(bundle: &Bundle) -> (Vec<u8>, Vec<u8>) {
    let mut program = bundle.to_bytes().split_off(HEADER);
    let options =
        section_starts(&program).into_iter().rfind(|&at| program[at..].starts_with(b"OPTS"));
    let rest = program.split_off(options.expect("a bundle has options"));
    (program, rest)
}

pub fn bytecode_seeds() -> Vec<Vec<u8>> {
    let body = |bundle| {
        let (mut program, _) = halves(&bundle);
        program.split_off(section_starts(&program)[1])
    };
    plain_cases("conformance").filter_map(|case| stripped(&case)).map(body).collect()
}

pub fn attempt_bytecode(input: &[u8]) -> Option<Outcome> {
    let mut build = Build::new();
    accepted(build.bytecode("fuzzed.lbc", &sealed(BYTECODE, &with_right_lengths(input.into()))))?;
    let program = accepted(build.program())?;
    assert!(!program.disassembly().to_string().is_empty());
    Some(Sandbox::default().compare(&program, &[Jit::Eager]))
}

/// Some of the suite's programs, of each language. The first byte of an input chooses one.
static BUNDLES: LazyLock<Vec<Bundle>> = LazyLock::new(|| {
    let is_short = |case: &Case| !case.name().starts_with("deep") && case.max_memory.is_none();
    plain_cases("conformance")
        .filter(is_short)
        .step_by(5)
        .filter_map(|case| stripped(&case))
        .collect()
});

pub fn bundle_seeds() -> Vec<Vec<u8>> {
    let seed = |(number, mut bundle): (u8, Bundle)| {
        let timeout = Some(Duration::from_secs(1));
        bundle.set_options(Options { timeout, folder: Some("data".into()), ..Options::default() });
        bundle.add_file("data/a.txt", &b"text\n"[..]).expect("the name is plain");
        let settings = Settings { jit: Jit::Eager, timeout, ..Settings::default() };
        bundle.warm(
            settings,
            Environment { files: Box::new(Files::default()), ..Environment::default() },
        );
        [vec![number], halves(&bundle).1].concat()
    };
    (0..=u8::MAX).zip(BUNDLES.clone()).map(seed).collect()
}

pub fn attempt_bundle(input: &[u8]) -> Option<Outcome> {
    // Also feed the raw input to the parsers of the header and of an executable's trailer.
    for start in [BUNDLE, b"\x7fELF"] {
        accepted(Bundle::from_bytes("fuzzed", &[start, input].concat()));
    }
    let (&number, rest) = input.split_first()?;
    let body =
        [halves(BUNDLES.get(usize::from(number))?).0, with_right_lengths(rest.into())].concat();
    let bundle = accepted(Bundle::from_bytes("fuzzed.lvb", &sealed(BUNDLE, &body)))?;
    let sandbox = Sandbox { has_forged_paths: true, ..Sandbox::default() };
    Some(sandbox.compare(&bundle.into_program(), &[Jit::On]))
}
