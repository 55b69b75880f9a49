//! Makes programs whose control flow is hard for the JIT, in all five languages. Each is a batch
//! program that reads no input and writes no file.
//!
//! `graph` makes a random control-flow graph, and `fill` turns it into a language-neutral `program`. Each
//! language's module then writes that program as source. `recursion` is a separate generator that needs no
//! graph.

mod fill;
mod graph;
mod l6;
mod lcc;
mod little;
mod midl;
mod program;
mod recursion;
mod simple;

use fastrand::Rng;
use lvm::{Language, Machine};

use super::{Generated, Shape};

/// The program of `seed`. There is none for recursion in LITTLE, which forbids it.
pub(super) fn generate(language: Language, shape: Shape, seed: u64) -> Option<Generated> {
    let rng = &mut Rng::with_seed(seed);
    let text = if shape == Shape::Recursion {
        recursion::generate(language, rng)?
    } else {
        let program = fill::program(shape, rng);
        match language {
            Language::Midl => little::spell(&program, &midl::DATA, rng),
            Language::L6 => l6::spell(&program, rng),
            Language::Lcc => lcc::spell(&program, rng),
            Language::Simple => simple::spell(&program, rng),
            _ => little::spell(&program, &little::DATA, rng),
        }
    };
    let machine = match language {
        Language::Little | Language::Midl => {
            let name = pick(rng, &["w64", "w64", "w64", "s370", "cdc6600", "dec10"]);
            name.parse().expect("the listed machines exist")
        }
        _ => Machine::default(),
    };
    Some(Generated { machine, text })
}

fn one_in(rng: &mut Rng, chances: u32) -> bool {
    rng.u32(..chances) == 0
}

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn join<T>(
    items: impl IntoIterator<Item = T>,
    between: &str,
    f: impl FnMut(T) -> String,
) -> String {
    items.into_iter().map(f).collect::<Vec<_>>().join(between)
}
