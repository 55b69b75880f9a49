//! Generated programs must do the same with the JIT off, on, eager and restless.
//!
//! `LVM_SEEDS=1000..50000` runs other seeds than the usual slice.

use std::ops::Range;

use lvm::Language;
use lvm_conformance::generator::{Agreed, compare};

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("LVM_SEEDS") else { return 0..80 };
    let bounds = range
        .split_once("..")
        .and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    bounds.expect("LVM_SEEDS is FIRST..END")
}

/// Also checks that the programs test what they are meant to.
fn compare_all(language: Language) -> Vec<Agreed> {
    let results: Vec<Agreed> = seeds()
        .map(|seed| compare(language, seed).unwrap_or_else(|problem| panic!("{problem}")))
        .collect();
    let compiled = results.iter().filter(|result| result.entered_compiled_code).count();
    let failed = results.iter().filter(|result| result.met_an_error).count();
    println!("{} programs: {compiled} entered compiled code, {failed} met an error", results.len());
    assert!(compiled * 10 >= results.len() * 8, "only {compiled} entered compiled code");
    assert!(failed * 2 <= results.len(), "{failed} met an error");
    assert!(failed > 0, "none tested a run-time error");
    results
}

#[test]
fn the_jit_cannot_be_observed_in_little() {
    compare_all(Language::Little);
}

#[test]
fn the_jit_cannot_be_observed_in_midl() {
    compare_all(Language::Midl);
}

#[test]
fn the_jit_cannot_be_observed_in_l6() {
    compare_all(Language::L6);
}

#[test]
fn the_jit_cannot_be_observed_in_simple() {
    compare_all(Language::Simple);
}

#[test]
fn the_jit_cannot_be_observed_in_lcc() {
    let results = compare_all(Language::Lcc);
    let edited = results.iter().filter(|result| result.lost_a_trace).count();
    println!("{edited} edited a step that had been compiled");
    assert!(edited * 5 >= results.len(), "only {edited} edited a step that had been compiled");
}
