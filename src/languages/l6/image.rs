//! A copy of an L6 machine's state that is independent of any VM. It is used for dumps, for
//! drawings, and to resume a run after an edit.

use std::fmt;

use lvm_compiler::l6::protocol::{CONTENTS, DEFINITIONS, STORE, Stack, Step};
use lvm_compiler::l6::{Name, Register};
use lvm_vm::bytecode::{Construct, Pc, Reg, Site, VariableId};
use lvm_vm::runtime::{Reference, State, Stop};

/// Identifies one tuple (an L6 operation) in a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TupleAddress {
    pub procedure: Name,
    pub step: Step,
}

impl fmt::Display for TupleAddress {
    /// Uses the notation of commands, such as `SORT;3:E2`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.step.direct_statement() {
            Some(_) => f.write_str("A DIRECT STATEMENT"),
            None if self.step.line == 0 => self.procedure.fmt(f),
            None => write!(f, "{};{}", self.procedure, self.step),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Callee {
    Procedure(Name),
    Subroutine(Name),
}

/// An entry of the return stack.
#[derive(Clone, Debug)]
pub(super) struct Call {
    pub callee: Callee,
    pub from: TupleAddress,
    /// The label to go to if the call fails, when the caller took that label from a variable.
    pub fail_exit: Name,
    pub locals: Box<[(Register, u64)]>,
    /// Whether an edit has removed the line that the call returns to, or a declaration of its locals.
    pub is_damaged: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Image {
    pub registers: [u64; Register::COUNT],
    /// The words of storage, starting at address 1. Trailing zero words are omitted.
    storage: Vec<u64>,
    pub contents: Vec<u64>,
    pub definitions: Vec<u64>,
    /// Outermost first.
    pub calls: Vec<Call>,
}

impl Default for Image {
    fn default() -> Self {
        let (storage, contents, definitions, calls) = Default::default();
        Self { registers: [0; Register::COUNT], storage, contents, definitions, calls }
    }
}

pub(super) fn read(state: &mut State, variable: VariableId) -> u64 {
    state.memory().load(Reference::to(variable))
}

pub(super) fn write(state: &mut State, variable: VariableId, word: u64) {
    state.memory().store(Reference::to(variable), word);
}

fn read_stack(state: &mut State, stack: Stack) -> Vec<u64> {
    let (height, memory) = (read(state, stack.height), state.memory());
    (0..height)
        .map_while(|depth| memory.incarnation(Reference::to(stack.words), depth))
        .map(|word| memory.load(word))
        .collect()
}

fn write_stack(state: &mut State, stack: Stack, words: &[u64]) -> Result<(), Stop> {
    let variable = Reference::to(stack.words);
    if !words.is_empty() {
        state.add_incarnations(variable, words.len() as u64)?;
    }
    write(state, stack.height, words.len() as u64);
    let mut memory = state.memory();
    for (depth, &word) in (0..).zip(words) {
        memory.incarnation(variable, depth).into_iter().for_each(|to| memory.store(to, word));
    }
    Ok(())
}

impl Image {
    /// Copies the machine's state from a VM, except for `calls`, which is left empty.
    pub fn of(state: &mut State) -> Self {
        let [contents, definitions] = [CONTENTS, DEFINITIONS].map(|stack| read_stack(state, stack));
        Self { contents, definitions, ..Self::without_stacks(state) }
    }

    pub fn without_stacks(state: &mut State) -> Self {
        let mut registers = [0; Register::COUNT];
        Register::all()
            .for_each(|register| registers[register.index()] = read(state, register.variable()));
        let memory = state.memory();
        let words = memory.words_of(Reference::to(STORE)).unwrap_or_default();
        let storage =
            words[..words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1)].into();
        Self { registers, storage, ..Self::default() }
    }

    /// Copies this state, except for `calls`, into a VM that has not run yet.
    pub fn restore(&self, state: &mut State) -> Result<(), Stop> {
        Register::all()
            .for_each(|register| write(state, register.variable(), self.register(register)));
        if let Some(words) = state.memory().words_of_mut(Reference::to(STORE)) {
            words[..self.storage.len()].copy_from_slice(&self.storage);
        }
        write_stack(state, CONTENTS, &self.contents)?;
        write_stack(state, DEFINITIONS, &self.definitions)
    }

    pub fn register(&self, register: Register) -> u64 {
        self.registers[register.index()]
    }

    pub fn word(&self, address: u32) -> u64 {
        self.storage.get((address as usize).wrapping_sub(1)).copied().unwrap_or(0)
    }

    /// Splits a stack into its groups of words, topmost first. Each group is stored with its length above it.
    pub fn groups(mut words: &[u64]) -> impl Iterator<Item = &[u64]> {
        std::iter::from_fn(move || {
            let (&count, rest) = words.split_last()?;
            let group;
            (words, group) = rest.split_at(rest.len().checked_sub(count as usize)?);
            Some(group)
        })
    }
}

/// The number of frames that the L6 program can see. A top frame that has not started, or that only
/// looks up a label, is left out: it counts as part of its caller's tuple, which can be run again.
pub(super) fn depth(state: &State) -> usize {
    let top = state.depth() - 1;
    let is_passing = state.frame(top).1 == Pc(0) || state.unit_at(top).site == Site::default();
    state.depth() - usize::from(is_passing && top > 0)
}

fn name_in(text: &str) -> Name {
    Name::parse(text).unwrap_or_default()
}

fn place_at(state: &State, depth: usize) -> TupleAddress {
    let unit = state.unit_at(depth);
    let procedure = name_in(unit.procedure_name());
    TupleAddress {
        procedure,
        step: Step::from_number(unit.sites[state.frame(depth).1.index()].step),
    }
}

/// The tuple that a run has stopped at.
pub(super) fn standing(state: &State) -> TupleAddress {
    place_at(state, depth(state) - 1)
}

/// The calls in progress in this VM, outermost first: one for each frame above the first.
pub(super) fn calls(state: &State) -> impl DoubleEndedIterator<Item = Call> {
    (1..depth(state)).map(|depth| {
        let unit = state.unit_at(depth);
        let callee = match &unit.description.construct {
            Construct::Subroutine { label: Some(label), .. } => Callee::Subroutine(name_in(label)),
            Construct::Subroutine { label: None, .. } if !unit.parameters.is_empty() => {
                Callee::Subroutine(Name(state.register_at(depth, Reg(0))))
            }
            _ => Callee::Procedure(name_in(&unit.name)),
        };
        let fail_exit = state.unit_at(depth - 1).description.fail_exit;
        let locals = unit.description.saves.iter().filter_map(|save| {
            let local = Register::all().nth(save.variable.index())?;
            Some((local, state.register_at(depth, save.register)))
        });
        Call {
            callee,
            from: place_at(state, depth - 1),
            fail_exit: fail_exit
                .map_or(Name::NONE, |label| Name(state.register_at(depth - 1, label))),
            locals: locals.collect(),
            is_damaged: false,
        }
    })
}
