//! Generated programs must behave the same in every tier. `scripts/compare-generated` runs many more.

use lvm::Language::{self, L6, Lcc, Little, Midl, Simple};
use lvm_conformance::generator::{Shape, Tally, compare};

const LANGUAGES: [Language; 5] = [Little, Midl, L6, Lcc, Simple];

/// Checks that the tiers agree, and that at least 80% of the programs reach compiled code.
fn agree(language: Language, shape: Shape, seeds: u64) -> Tally {
    let tally = compare(language, shape, 0..seeds).unwrap_or_else(|problem| panic!("{problem}"));
    assert_eq!(tally.programs as u64, seeds);
    assert!(tally.entered_compiled_code * 10 >= tally.programs * 8, "{language:?}: {tally}");
    tally
}

/// Like `agree`, but also checks that at least one program, and at most half, meet an error.
fn agree_on_errors_too(language: Language, shape: Shape) -> Tally {
    let tally = agree(language, shape, 80);
    assert!((1..=tally.programs / 2).contains(&tally.met_an_error), "{language:?}: {tally}");
    tally
}

#[test]
fn the_jit_cannot_be_observed_in_structured_programs() {
    for language in [Little, Midl, L6, Simple] {
        agree_on_errors_too(language, Shape::Structured);
    }
}

#[test]
fn the_jit_cannot_be_observed_in_conversations_that_edit_compiled_steps() {
    let tally = agree_on_errors_too(Lcc, Shape::Structured);
    assert!(tally.lost_a_trace * 5 >= tally.programs, "{tally}");
}

#[test]
fn the_jit_cannot_be_observed_in_arbitrary_jump_graphs() {
    for language in LANGUAGES {
        agree_on_errors_too(language, Shape::Jumps);
    }
}

#[test]
fn deep_recursion_runs_on_a_small_thread() {
    for language in [Midl, L6, Lcc, Simple] {
        agree(language, Shape::Recursion, 10);
    }
}

#[test]
fn an_endless_program_answers_an_interrupt_with_a_place() {
    for language in LANGUAGES {
        // How many reach compiled code in time depends on the machine, so that is not checked.
        let tally = compare(language, Shape::Endless, 0..12);
        assert_eq!(tally.unwrap_or_else(|problem| panic!("{problem}")).programs, 12);
    }
}
