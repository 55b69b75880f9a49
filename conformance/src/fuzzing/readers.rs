//! The first byte of an input chooses one of the suite's programs, and the rest is what it reads.

use std::fs;
use std::sync::LazyLock;
use std::time::Duration;

use lvm::{Build, Jit, Program};

use super::sandbox::Sandbox;
use super::{Outcome, plain_cases};
use crate::case::Case;

/// The bytes that start a MIDL record, before its length. The next two constants are offsets in the record.
const RECORD: &[u8] = b"\x89MIDL\r\n\x1arecord\0\x01";
const CHECKSUM_AT: usize = 24;
const BODY_AT: usize = 32;

#[derive(Clone, Copy)]
pub enum Data {
    Text,
    Binary,
}

struct Reader {
    program: Program,
    /// The data that the program reads in the suite, which serve as seeds.
    samples: Vec<Vec<u8>>,
}

fn program_of(case: &Case) -> Option<Program> {
    case.main_build().and_then(Build::program).ok()
}

fn text_reader(case: Case) -> Option<Reader> {
    let input = Some(case.input()).filter(|input| !input.is_empty())?;
    Some(Reader { program: program_of(&case)?, samples: vec![input] })
}

/// Selects a case that does binary input. Such cases read back what they write, so their files are the seeds.
fn binary_reader(case: Case) -> Option<Reader> {
    let text = fs::read_to_string(&case.path).ok()?;
    ["READ ", "#10", "#13", "#14"].iter().find(|&sign| text.contains(sign))?;
    let program = program_of(&case)?;
    let (seen, files) = Sandbox::default().run(&program, Jit::Off, Duration::from_secs(60));
    let samples = files.contents();
    (seen.status == lvm::Status::Success && !samples.is_empty() && !case.name().starts_with("deep"))
        .then_some(Reader { program, samples })
}

fn readers(data: Data) -> &'static [Reader] {
    static TEXT: LazyLock<Vec<Reader>> =
        LazyLock::new(|| plain_cases("conformance").filter_map(text_reader).collect());
    static BINARY: LazyLock<Vec<Reader>> =
        LazyLock::new(|| plain_cases("conformance").filter_map(binary_reader).collect());
    match data {
        Data::Text => &TEXT,
        Data::Binary => &BINARY,
    }
}

/// Recomputes the checksum of each MIDL record, so that mutated records get past that check.
fn with_right_checksums(mut file: Vec<u8>) -> Vec<u8> {
    for start in 0..file.len() {
        let record = &mut file[start..];
        let Some(length) = record.strip_prefix(RECORD).and_then(<[u8]>::first_chunk) else {
            continue;
        };
        let length = usize::try_from(u64::from_le_bytes(*length)).unwrap_or(usize::MAX);
        if let Some(body) = record.get(BODY_AT..).and_then(|rest| rest.get(..length)) {
            let checksum = u64::from(crc32fast::hash(body)).to_le_bytes();
            record[CHECKSUM_AT..BODY_AT].copy_from_slice(&checksum);
        }
    }
    file
}

pub fn seeds(data: Data) -> Vec<Vec<u8>> {
    let numbered = (0..=u8::MAX).zip(readers(data));
    numbered
        .flat_map(|(number, reader)| {
            reader.samples.iter().map(move |sample| [&[number], &sample[..]].concat())
        })
        .collect()
}

pub fn attempt(data: Data, input: &[u8]) -> Option<Outcome> {
    let (&number, input) = input.split_first()?;
    let Reader { program, .. } = readers(data).get(usize::from(number))?;
    Some(match data {
        Data::Text => Sandbox { input, ..Sandbox::default() }.compare(program, &[]),
        Data::Binary => {
            let file = with_right_checksums(input.into());
            Sandbox { forged_file: Some(&file), ..Sandbox::default() }.compare(program, &[])
        }
    })
}
