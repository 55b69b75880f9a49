//! The call stack of a stopped run, and the variables of each call.

use lvm_vm::bytecode::Site;
use lvm_vm::debug::{Declaration, Encoding, Scope, Tree, ValueForm};
use lvm_vm::runtime::State;

use crate::Place;

/// One call that is in progress.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    state: &'a State,
    depth: usize,
}

/// A variable, and its value in one frame.
#[derive(Clone)]
#[non_exhaustive]
pub struct Variable<'a> {
    pub name: &'a str,
    /// The type of the variable or of its elements, as its language writes it. Empty in LCC.
    pub written_type: &'a str,
    pub scope: Scope,
    pub declared_at: Option<Place<'a>>,
    pub value: Tree<'a>,
}

fn site_at(state: &State, depth: usize) -> Site {
    state.unit_at(depth).sites[state.frame(depth).1.index()]
}

/// The depths of the frames that have a source line, innermost first.
pub(super) fn depths_with_source(state: &State) -> impl Iterator<Item = usize> {
    (0..state.depth()).rev().filter(|&depth| site_at(state, depth).line > 0)
}

pub(super) fn with_source(state: &State) -> impl Iterator<Item = Frame<'_>> {
    depths_with_source(state).map(move |depth| Frame { state, depth })
}

pub(super) fn globals(state: &State) -> impl Iterator<Item = Variable<'_>> {
    let innermost = Frame { state, depth: state.depth() - 1 };
    state.program().module().globals.iter().map(move |global| innermost.read(global))
}

impl<'a> Frame<'a> {
    /// The name of its procedure, as an error's call stack shows it.
    pub fn procedure(self) -> &'a str {
        &self.state.unit_at(self.depth).name
    }

    /// The frame's source position: the step that runs next, or the call that is in progress.
    pub fn place(self) -> Option<Place<'a>> {
        self.place_of(site_at(self.state, self.depth))
    }

    /// Its parameters and locals, and the globals that its procedure uses.
    pub fn variables(self) -> impl Iterator<Item = Variable<'a>> {
        self.state.unit_at(self.depth).declarations.iter().map(move |it| self.read(it))
    }

    /// Looks up a variable as this frame sees it, including globals that the procedure does not
    /// use. In L6, a bug takes precedence over the field of the same name.
    pub fn value_of(self, name: &str) -> Option<Tree<'a>> {
        let own = self.state.unit_at(self.depth).declarations.iter();
        let named = own.chain(&self.state.program().module().globals).filter(|it| it.name == name);
        match named.min_by_key(|declaration| declaration.encoding == Encoding::Template) {
            Some(declaration) => Some(self.read(declaration).value),
            // A conversation can make variables that no compiled code names.
            None => self
                .state
                .find_cell(name)
                .map(|cell| self.state.read_cell(self.depth, cell, ValueForm::Word)),
        }
    }

    fn read(self, declaration: &'a Declaration) -> Variable<'a> {
        Variable {
            name: &declaration.name,
            written_type: &declaration.written_type,
            scope: declaration.scope,
            declared_at: self.place_of(declaration.site),
            value: self.state.read_variable(self.depth, declaration),
        }
    }

    fn place_of(self, Site { file, line, column, .. }: Site) -> Option<Place<'a>> {
        let source =
            self.state.program().module().sources.get(file.index()).filter(|_| line > 0)?;
        Some(Place { file: &source.name, line, column })
    }
}
