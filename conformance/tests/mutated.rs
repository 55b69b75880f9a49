//! A short, deterministic run of each fuzz target. `LVM_MUTATIONS=100000` tries more inputs for each.

use fastrand::Rng;
use libtest_mimic::{Arguments, Trial};
use lvm_conformance::fuzzing::{Outcome, Target};

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let (at, other) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
    match rng.u32(..6) {
        0 => drop(bytes.drain(at..(at + rng.usize(1..20)).min(bytes.len() - 1))),
        1 => bytes.insert(at, bytes[other]),
        2 => bytes[at] = rng.choice(*b"();,.'*/+-=:$0 \n[]{}@!?").unwrap_or_default(),
        3 => bytes[at] ^= 1 << rng.u32(..3),
        4 => bytes[at] = rng.u8(..100),
        _ => bytes[at] = bytes[other],
    }
}

/// Runs mutated seeds. As a check on the mutations, some inputs must run to their end and some must not.
fn try_mutations(target: Target) {
    let count = std::env::var("LVM_MUTATIONS")
        .map_or(800, |count| count.parse().expect("LVM_MUTATIONS is a number"));
    let mut finished = 0;
    for (seed, mut input) in (0..count).zip(target.seeds().into_iter().cycle()) {
        let mut rng = Rng::with_seed(seed);
        (0..rng.u32(1..3)).for_each(|_| mutate(&mut input, &mut rng));
        let outcome = std::panic::catch_unwind(|| target.attempt(&input));
        let outcome = outcome.unwrap_or_else(|_| panic!("seed {seed}: {}", input.escape_ascii()));
        finished += u64::from(outcome == Outcome::Finished);
    }
    assert!(finished * 50 > count && finished < count, "{finished} of {count} finished");
}

fn main() {
    let trials = Target::NAMED.map(|(name, target)| {
        Trial::test(format!("mutations_do_no_harm::{name}"), move || {
            try_mutations(target);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}
