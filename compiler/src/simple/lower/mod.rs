//! From the checked program to a module.
//!
//! A scalar is zero-extended to 64 bits. A two-word value has its first word in the low half.

mod arithmetic;
mod calls;
mod debug_info;
mod expression;
mod fields;
mod function;
mod library;
mod places;
mod statements;

use std::collections::BTreeSet;

use lvm_vm::bytecode::{self, Class, Fill, Module, Op, Operand, Site, Size};
use lvm_vm::semantics::descriptor::Words;
use rustc_hash::FxHashMap;

use super::check::{Body, Definition, Home, Program, VariableId};
use super::protocol::{self, STORE};
use crate::ir::{Builder, Label, ModuleBuilder};
use crate::simple::operators::{WORD, ZERO};
use crate::source::{SourceMap, Span};

const MEMORY: Operand = Operand::Ref(STORE);

/// What is done with an expression.
#[derive(Clone, Copy, Debug)]
enum Use {
    Effect,
    /// Its value is read: this many words, or all of them if `None`.
    Value(Option<Words>),
    Store(Operand, Words),
    Reference,
}

const SCALAR: Use = Use::Value(Some(Words::One));

/// What the units of one module share.
struct Shared<'a> {
    program: &'a Program,
    sources: &'a SourceMap,
    module: ModuleBuilder,
    statics: FxHashMap<VariableId, Operand>,
    /// The sizes of the arguments of each kind of computed call.
    dispatchers: BTreeSet<Vec<Option<Words>>>,
}

struct Lowerer<'a, 's> {
    shared: &'a mut Shared<'s>,
    program: &'s Program,
    ir: Builder,
    body: &'s Body,
    convention: function::Convention,
    /// For each local, the register that has its value or its address.
    registers: FxHashMap<VariableId, Operand>,
    labels: Vec<Label>,
    /// The register and the label of each `Switch` on those labels.
    dispatches: Vec<(Operand, Label)>,
    blocks: Vec<statements::Block<'s>>,
    step: u32,
}

pub(super) fn lower(program: &Program, sources: &SourceMap) -> Module {
    let no_body = Body::default();
    let mut shared = Shared {
        program,
        sources,
        module: ModuleBuilder::default(),
        statics: FxHashMap::default(),
        dispatchers: BTreeSet::new(),
    };
    shared.lay_out();
    let entry = shared.module.link("the start");
    for function in &program.functions {
        let Definition::Own(body) = &function.definition else { continue };
        // The run starts in a copy of MAIN, to which failing is an error.
        let is_main = std::ptr::eq(function, &program.functions[program.main.index()]);
        let own = (!is_main || function.is_called || function.is_mentioned)
            .then(|| shared.module.link(&function.name));
        for link in own.into_iter().chain(is_main.then_some(entry)) {
            shared.module.module.links[link.index()].unit =
                Some(function::lower(&mut shared, function, body, link == entry));
        }
    }
    for sizes in std::mem::take(&mut shared.dispatchers) {
        let link = shared.module.link(&calls::dispatcher_name(&sizes));
        shared.module.module.links[link.index()].unit =
            Some(calls::dispatcher(&mut shared, &no_body, &sizes));
    }
    Module { entry: Some(entry), globals: shared.globals(), ..shared.module.module }
}

impl Shared<'_> {
    fn lay_out(&mut self) {
        let mut variables = protocol::variables(self.program.end);
        variables[STORE.index()].fills = self
            .program
            .contents
            .iter()
            .map(|&(address, word)| Fill { first: address - 1, count: 1, value: vec![word.into()] })
            .collect();
        self.module.module.variables = variables;
        for (id, variable) in (0..)
            .map(VariableId)
            .zip(&self.program.variables)
            .filter(|(_, variable)| variable.home == Home::Static)
        {
            let place =
                self.module.variable(bytecode::Variable::scalar(&variable.name, Size::REGISTER));
            self.statics.insert(id, Operand::Static(place));
        }
    }
}

impl<'a, 's> Lowerer<'a, 's> {
    fn new(
        shared: &'a mut Shared<'s>,
        name: &str,
        site: Site,
        body: &'s Body,
        convention: function::Convention,
    ) -> Self {
        let (mut ir, (registers, labels, blocks)) =
            (Builder::new(name, site, Default::default()), Default::default());
        ir.emit(Op::Enter {});
        Self {
            program: shared.program,
            shared,
            ir,
            body,
            convention,
            registers,
            labels,
            blocks,
            dispatches: Vec::new(),
            step: 0,
        }
    }

    fn at(&mut self, span: Span) {
        self.ir.site = self.shared.sources.site(span, self.step);
    }

    fn parameter(&mut self) -> Operand {
        self.ir.unit.parameters.push(bytecode::Shape::WORD);
        self.ir.register(Class::Word)
    }

    fn assign(&mut self, result: Operand, a: Operand) {
        self.ir.emit(Op::Move { result, a });
    }

    fn call_library(&mut self, name: &str, arguments: &[Operand]) -> Operand {
        let classes: Vec<Class> =
            arguments.iter().map(|&argument| self.ir.unit.class_of(argument)).collect();
        let routine = self.shared.module.import(&format!("simple.{name}"), &classes, Class::Word);
        self.ir.call_host(routine, Class::Word, arguments)
    }
}
