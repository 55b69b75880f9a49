//! Checks random updates of SETL objects against a model that copies everything. This shows that a
//! program cannot observe in-place updates or the indexes of large sets.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use fastrand::Rng;
use lvm::{Build, Jit};
use lvm_conformance::run::{Surroundings, run};

const VARIABLES: usize = 4;

/// The derived order matches the order in which lvm prints members, except for sets of sets.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Object {
    Integer(u32),
    Set(usize, BTreeSet<Object>),
    Pair(Box<[Object; 2]>),
}

fn set(members: impl IntoIterator<Item = Object>) -> Object {
    let members: BTreeSet<Object> = members.into_iter().collect();
    Object::Set(members.len(), members)
}

impl Object {
    fn members(&self) -> BTreeSet<Object> {
        if let Self::Set(_, members) = self { members.clone() } else { BTreeSet::new() }
    }

    fn image_of(&self, first: &Self) -> Option<&Self> {
        if let Self::Pair(pair) = self { (pair[0] == *first).then_some(&pair[1]) } else { None }
    }

    fn images(&self, first: &Self) -> Vec<Self> {
        self.members().iter().filter_map(|member| member.image_of(first).cloned()).collect()
    }

    fn with_images(&self, first: &Self, images: impl IntoIterator<Item = Self>) -> Self {
        let others = self.members().into_iter().filter(|member| member.image_of(first).is_none());
        set(others
            .chain(images.into_iter().map(|image| Self::Pair(Box::new([first.clone(), image])))))
    }

    fn weight(&self) -> usize {
        match self {
            Self::Integer(_) => 1,
            Self::Set(_, members) => 1 + members.iter().map(Self::weight).sum::<usize>(),
            Self::Pair(pair) => pair.iter().map(Self::weight).sum(),
        }
    }
}

impl Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => write!(f, "{number}"),
            Self::Pair(pair) => write!(f, "<{},{}>", pair[0], pair[1]),
            Self::Set(_, members) => {
                write!(
                    f,
                    "{{{}}}",
                    members.iter().map(Self::to_string).collect::<Vec<_>>().join(",")
                )
            }
        }
    }
}

/// Generates a statement that changes one variable, and returns it with the variable's expected new value.
fn step(rng: &mut Rng, variables: &[Object], changed: usize) -> (String, Object) {
    let (other, key, number) = (rng.usize(..VARIABLES), rng.u32(..12), rng.u32(..12));
    let (old, from, first) = (&variables[changed], &variables[other], Object::Integer(key));
    let (text, member) = match rng.u32(..6) {
        0 if from.weight() < 12 => (format!("V{other}"), from.clone()),
        1 | 2 => (
            format!("TUPLOF(I({key}), I({number}))"),
            Object::Pair(Box::new([first.clone(), Object::Integer(number)])),
        ),
        _ => (format!("I({number})"), Object::Integer(number)),
    };
    let (v, w, ours, theirs) =
        (format!("V{changed}"), format!("V{other}"), old.members(), from.members());
    match (rng.u32(..20), &old.images(&first)[..], &from.images(&first)[..]) {
        (0, ..) => (format!("{v} = {w};"), from.clone()),
        (1, ..) => (format!("{v} = {v} + {w};"), set(&ours | &theirs)),
        (2, ..) => (format!("{v} = {w} + {v};"), set(&ours | &theirs)),
        (3, ..) if rng.bool() => (format!("{v} = {v} - {w};"), set(&ours - &theirs)),
        (3, ..) => (format!("{v} = {v} * {w};"), set(&ours & &theirs)),
        (4 | 5, ..) => (format!("{v} .LESS. {text};"), set(&ours - &[member].into())),
        (6 | 7, ..) => (format!("{v}(I({key})) = {text};"), old.with_images(&first, [member])),
        (8, ..) => {
            (format!("{v}(I({key})) = SETOF({text});"), old.with_images(&first, [set([member])]))
        }
        (9, ..) => (format!("DIMF(I({key}), {v});"), old.with_images(&first, [])),
        (10, _, images) => (
            format!("{v}{{I({number})}} = {w}{{I({key})}};"),
            old.with_images(&Object::Integer(number), images.to_vec()),
        ),
        (11, _, [image @ Object::Set(..)]) => (format!("{v} = {w}(I({key}));"), image.clone()),
        (12..16, [Object::Set(_, inner)], _) => (
            format!("{v}(I({key})) .WITH. {text};"),
            old.with_images(&first, [set(inner | &[member].into())]),
        ),
        _ => (format!("{v} .WITH. {text};"), set(&ours | &[member].into())),
    }
}

#[test]
fn updates_agree_with_a_model_that_copies() {
    let mut largest = 0;
    for seed in 0..60 {
        let (mut rng, mut variables) = (Rng::with_seed(seed), vec![set([]); VARIABLES]);
        let mut text = String::from("+* I(N) = (.CN. SETLINT, N) **\nPROG P;\n");
        text.extend(
            (0..VARIABLES).map(|number| format!("DCL V{number} SETLOBJ; V{number} = .NL.;\n")),
        );
        let mut expected = String::new();
        for count in 1..=400 {
            let changed = rng.usize(..VARIABLES);
            let (statement, value) = step(&mut rng, &variables, changed);
            text += &(statement + "\n");
            largest = value.members().len().max(largest);
            variables[changed] = value;
            for (number, value) in variables.iter().enumerate().filter(|_| count % 20 == 0) {
                text += &format!("PUT :V{number},SETLFORMAT;\n");
                expected += &value.to_string();
            }
        }
        let mut build = Build::new();
        build.source("model.midl", text.clone() + "END;\n").unwrap();
        let surroundings =
            Surroundings { collects_always: seed % 2 == 0, ..Surroundings::default() };
        let (seen, _) = run(build.program().unwrap(), Jit::Off, surroundings);
        assert!(
            seen.output.replace([' ', '\n'], "") == expected,
            "seed {seed}: {}\n{text}",
            seen.messages
        );
    }
    assert!(largest > 30, "no set had more than {largest} members");
}
