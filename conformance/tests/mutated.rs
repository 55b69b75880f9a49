//! Whatever bytes a bytecode file has behind its checksum, and whatever slips a source has, lvm
//! refuses it or runs it without harm. `LVM_MUTATIONS=2000` tries more of each program.

use std::io;
use std::path::Path;
use std::time::Duration;

use fastrand::Rng;
use lvm::{Build, Environment, FileSystem, Jit, Settings};
use lvm_conformance::case::{Case, cases_in};

/// The magic number, the version, the length and the checksum.
const HEADER: usize = 24;

/// A mutated title could name any of the host's files.
struct NoFiles;

impl FileSystem for NoFiles {
    fn open(&mut self, _: &str) -> io::Result<Box<dyn io::Read>> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn create(&mut self, _: &str) -> io::Result<Box<dyn io::Write>> {
        Ok(Box::new(io::sink()))
    }
}

/// Takes so much, and then fails, so that no run can go on writing.
fn limited_output() -> Box<dyn io::Write> {
    Box::new(io::Cursor::new(vec![0; 1 << 16].into_boxed_slice()))
}

/// Whether it was accepted. A panic or a crash fails the test.
fn runs(build: Build) -> bool {
    let Ok(program) = build.program().inspect_err(|error| assert!(!error.to_string().is_empty()))
    else {
        return false;
    };
    for jit in [Jit::Off, Jit::Eager] {
        let settings = Settings {
            jit,
            max_memory: 1 << 24,
            timeout: Some(Duration::from_millis(20)),
            ..Settings::default()
        };
        let report = program.clone().run(
            settings,
            Environment {
                files: Box::new(NoFiles),
                output: limited_output(),
                ..Environment::default()
            },
        );
        assert!(report.result.err().is_none_or(|error| !error.to_string().is_empty()));
    }
    true
}

/// Tries mutations of every plain program of the suite. Some must be accepted, and some refused.
fn mutate_all(mutated: impl Fn(&Case, &mut Rng) -> Option<Build>) {
    let each = std::env::var("LVM_MUTATIONS")
        .map_or(12, |count| count.parse().expect("LVM_MUTATIONS is a number"));
    let cases = ["little", "midl", "l6", "lcc", "simple"]
        .map(|folder| cases_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)))
        .concat();
    let (mut tried, mut accepted) = (0, 0);
    for case in cases.iter().filter(|case| case.is_plain()) {
        for seed in 0..each {
            println!("{} {seed}", case.name());
            tried += 1;
            accepted += u32::from(mutated(case, &mut Rng::with_seed(seed)).is_some_and(runs));
        }
    }
    println!("{accepted} of {tried} were accepted");
    assert!(accepted * 20 > tried && accepted < tried);
}

#[test]
fn mutated_bytecode_does_no_harm() {
    mutate_all(|case, rng| {
        let mut bytes = case.main_build().and_then(Build::compile).ok()?.to_bytes();
        // The source text is not worth changing.
        let start =
            bytes.windows(4).rposition(|tag| tag == b"DATA").expect("there is a data section");
        for _ in 0..rng.u32(1..3) {
            let at = rng.usize(start..bytes.len());
            bytes[at] = if rng.bool() { bytes[at] ^ 1 << rng.u32(..3) } else { rng.u8(..100) };
        }
        let checksum = crc32fast::hash(&bytes[HEADER..]).to_le_bytes();
        bytes[HEADER - 4..HEADER].copy_from_slice(&checksum);
        let mut build = Build::new();
        build.bytecode("mutated.lbc", &bytes).ok()?;
        build
            .clone()
            .compile()
            .iter()
            .for_each(|bytecode| assert!(!bytecode.disassembly().to_string().is_empty()));
        Some(build)
    });
}

#[test]
fn mutated_source_does_no_harm() {
    mutate_all(|case, rng| {
        let mut text = std::fs::read(&case.path).expect("the program can be read");
        for _ in 0..rng.u32(1..3) {
            let (at, other) = (rng.usize(..text.len()), rng.usize(..text.len()));
            match rng.u32(..4) {
                0 => drop(text.drain(at..(at + rng.usize(1..20)).min(text.len()))),
                1 => text.insert(at, text[other]),
                2 => text[at] = rng.choice(*b"();,.'*/+-=:$0 \n[]{}@!?").unwrap_or_default(),
                _ => text[at] = text[other],
            }
        }
        let mut build = case.empty_build();
        build.source(&case.path.to_string_lossy(), text).ok()?;
        Some(build)
    });
}
