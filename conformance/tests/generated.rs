//! Generated programs must do the same with the JIT off, on and eager.
//!
//! `LVM_SEEDS=1000..50000` runs other seeds than the usual slice.

use std::ops::Range;

use lvm::Jit;
use lvm_conformance::generator::{Agreed, compare};

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("LVM_SEEDS") else { return 0..200 };
    let bounds = range
        .split_once("..")
        .and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    bounds.expect("LVM_SEEDS is FIRST..END")
}

#[test]
fn the_jit_cannot_be_observed() {
    let results: Vec<Agreed> = seeds()
        .map(|seed| {
            compare(seed, &[Jit::Eager, Jit::On]).unwrap_or_else(|problem| panic!("{problem}"))
        })
        .collect();
    let compiled = results.iter().filter(|result| result.entered_compiled_code).count();
    let finished = results.iter().filter(|result| result.ran_to_its_end).count();
    println!(
        "{} programs: {compiled} entered compiled code, {finished} ran to their end",
        results.len()
    );
    assert!(compiled * 10 >= results.len() * 8, "only {compiled} entered compiled code");
    assert!(finished * 2 >= results.len(), "only {finished} ran to their end");
    assert!(finished < results.len(), "none tested a run-time error");
}
