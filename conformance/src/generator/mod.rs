//! Random programs, each made from a seed, which must behave the same in every tier.

mod comparison;
mod jumps;
mod l6;
mod lcc;
mod little;
mod midl;
mod simple;

use lvm::{Language, Machine};

pub use comparison::{Tally, compare};

/// The kinds of program that can be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// Nested loops and calls that use all of a language's operations. In LCC it is a conversation that also
    /// edits steps.
    Structured,
    /// An arbitrary jump graph that ends when its fuel runs out, or now and then in an error.
    Jumps,
    /// Deep recursion through procedures that need large native frames.
    Recursion,
    /// A jump graph that runs forever, without an error or any output, and so has to be interrupted.
    Endless,
}

impl Shape {
    pub const NAMED: [(&str, Self); 4] = [
        ("structured", Self::Structured),
        ("jumps", Self::Jumps),
        ("recursion", Self::Recursion),
        ("endless", Self::Endless),
    ];
}

/// A program and the machine that it is for.
pub struct Generated {
    pub machine: Machine,
    pub text: String,
}

/// The program of `seed`, if the language has any of that shape.
pub fn generate(language: Language, shape: Shape, seed: u64) -> Option<Generated> {
    let for_any_machine = |text| Generated { machine: Machine::default(), text };
    Some(match language {
        _ if shape != Shape::Structured => jumps::generate(language, shape, seed)?,
        Language::Midl => midl::generate(seed),
        Language::L6 => for_any_machine(l6::generate(seed)),
        Language::Lcc => for_any_machine(lcc::generate(seed)),
        Language::Simple => for_any_machine(simple::generate(seed)),
        _ => little::generate(seed),
    })
}

/// Wraps statements at blanks, so that each line fits the columns of a punched card.
fn fold_into_cards(statements: &str) -> String {
    let (mut text, mut column) = (String::new(), 0);
    for word in statements.split(' ') {
        if column + word.len() >= 68 {
            text += "\n  ";
            column = 2;
        }
        text += "  ";
        text += word;
        column += word.len() + 2;
    }
    text + "\n"
}
