//! Gives names their meanings and places, and expressions their types.

mod addressed;
mod analysis;
mod calls;
mod declarations;
mod expression;
mod fold;
mod memory;
mod places;
mod statements;
mod typed;
mod types;
mod vectors;

use std::rc::Rc;

use lvm_vm::bytecode::FileId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::library::LIBRARY;
use super::syntax::{self, Blocks, Name, Type};
use crate::analysis::DefinitionId;
use crate::diagnostic::Code;
use crate::diagnostic::Reporter;
use crate::diagnostic::suggest::did_you_mean;
use crate::source::Span;
use memory::{Memory, SegmentSizes};
pub(super) use typed::*;

/// Labels and function numbers fit in half a word.
const MAX_NUMBER: usize = 0xFFFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Meaning {
    Variable(VariableId),
    Constant(u64),
    /// One that `CONSTANT` declares, and may declare again.
    Redeclarable(u64),
    Label(LabelId),
    Function(FunctionId),
    Macro,
    Faulty,
}

#[derive(Clone, Copy, Debug)]
struct Symbol {
    meaning: Meaning,
    ty: Type,
    /// The type of what it refers to or selects, where that is declared.
    target: Option<Type>,
    span: Span,
}

type SymbolTable = FxHashMap<Rc<str>, Symbol>;

struct Checker<'a> {
    reporter: &'a mut Reporter,
    program: Program,
    memory: Memory,
    library: SymbolTable,
    globals: SymbolTable,
    /// `None` in the global block.
    locals: Option<SymbolTable>,
    /// The names that need an address: in the whole program, and in this function.
    addressed: FxHashSet<Rc<str>>,
    addressed_here: FxHashSet<Rc<str>>,
    /// The current function, if an analysis is being recorded.
    definition: Option<DefinitionId>,
    body: Body,
    result: Type,
    blocks: Vec<statements::OpenBlock>,
    label_count: usize,
}

/// `None` if there is an error.
pub(super) fn check(blocks: &Blocks, reporter: &mut Reporter) -> Option<Program> {
    // Addresses are needed before the sizes of constant and external memory are known, so the check is
    // repeated if it assumed the wrong sizes.
    let mut layout = SegmentSizes::default();
    loop {
        let Checker { program, memory, .. } = Checker::run(blocks, &layout, reporter);
        match memory.better_layout() {
            _ if reporter.has_errors() => return None,
            Some(better) => layout = better,
            None => return Some(memory.finish(program)),
        }
    }
}

impl<'a> Checker<'a> {
    fn run(blocks: &Blocks, layout: &SegmentSizes, reporter: &'a mut Reporter) -> Self {
        let addressed: Vec<_> = blocks.functions.iter().map(addressed::in_function).collect();
        let (program, library, globals, addressed_here, body, open) = Default::default();
        let mut this = Self {
            reporter,
            program,
            memory: Memory::new(layout),
            library,
            globals,
            locals: None,
            addressed: addressed
                .iter()
                .flatten()
                .cloned()
                .chain(addressed::in_declarations(&blocks.globals))
                .collect(),
            addressed_here,
            definition: None,
            body,
            result: Type::Scalar,
            blocks: open,
            label_count: 0,
        };
        this.declare_functions(blocks);
        blocks.globals.iter().for_each(|declaration| this.declaration(declaration));
        let own = (LIBRARY.len()..).map(FunctionId::at).zip(&blocks.functions);
        own.clone().for_each(|(id, function)| this.signature(id, function));
        for ((id, function), addressed) in own.zip(addressed) {
            this.addressed_here = addressed;
            this.record_function(function);
            this.function(id, function);
        }
        this.find_main(blocks);
        this
    }

    fn declare_functions(&mut self, blocks: &Blocks) {
        let symbol = |id, span| Symbol {
            meaning: Meaning::Function(id),
            ty: Type::Scalar,
            target: None,
            span,
        };
        for function in LIBRARY {
            let (formals, definition) =
                (Some(function.formals.into()), Definition::Library(function.body));
            let id = FunctionId::push(
                &mut self.program.functions,
                Function::new(function.name.into(), formals, function.result, definition),
            );
            self.library.insert(function.name.into(), symbol(id, Span::default()));
        }
        for syntax::Function { name, result, .. } in &blocks.functions {
            let id = FunctionId::push(
                &mut self.program.functions,
                Function::new(name.text.clone(), None, *result, Definition::Own(Body::default())),
            );
            if id.number() as usize > MAX_NUMBER {
                let most = MAX_NUMBER - LIBRARY.len();
                self.reporter.abandon(name.span, format!("a program has at most {most} functions"));
                return;
            } else if !name.text.is_empty() {
                self.declare(&name.text, symbol(id, name.span));
            }
        }
    }

    fn find_main(&mut self, blocks: &Blocks) {
        match self.globals.get("MAIN") {
            Some(&Symbol { meaning: Meaning::Function(id), span, .. }) => {
                self.program.main = id;
                if self.program.functions[id.index()]
                    .formals
                    .iter()
                    .flatten()
                    .any(|(_, default)| default.is_none())
                {
                    self.reporter.error(
                        Code::BadDeclaration,
                        span,
                        "MAIN is called with no arguments, so each of its formals needs a default",
                    );
                }
            }
            _ if blocks.functions.iter().any(|function| function.name.text.is_empty()) => {}
            _ => {
                let start = Span::new(FileId(0), 1, 1, 1);
                self.reporter.error(
                    Code::NoMain,
                    blocks.functions.first().map_or(start, |function| function.name.span),
                    "there is no FUNCTION MAIN() to start from",
                );
            }
        }
    }

    fn scope(&mut self) -> &mut SymbolTable {
        self.locals.as_mut().unwrap_or(&mut self.globals)
    }

    fn declare(&mut self, name: &Rc<str>, symbol: Symbol) {
        match (self.scope().get(name).map(|old| (old.meaning, old.span)), symbol.meaning) {
            (None | Some((Meaning::Faulty, _)), _)
            | (Some((Meaning::Redeclarable(_), _)), Meaning::Redeclarable(_)) => {
                self.record_definition(name, symbol);
                self.scope().insert(name.clone(), symbol);
            }
            (Some((_, first)), _) => {
                // Functions and labels are declared in advance, so the two spans may be out of source
                // order.
                let mut spans = [first, symbol.span];
                spans.sort_by_key(|span| (span.file, span.line, span.column));
                self.reporter.error_between(
                    Code::Redefined,
                    spans[1],
                    format!("{name} is declared twice"),
                    spans[0],
                    "first declared here",
                );
            }
        }
    }

    fn scopes(&self) -> impl Iterator<Item = &SymbolTable> {
        self.locals.iter().chain([&self.globals, &self.library])
    }

    fn find(&self, name: &str) -> Option<Symbol> {
        self.scopes().find_map(|scope| scope.get(name)).copied()
    }

    /// Looks up a name, and reports an error if it is not declared.
    fn look_up(&mut self, Name { text, span }: &Name) -> Symbol {
        self.record_use(text, *span);
        self.find(text).unwrap_or_else(|| {
            let names = self
                .locals
                .iter()
                .chain([&self.globals, &self.library])
                .flat_map(SymbolTable::keys);
            self.reporter.error_once(
                Code::Undeclared,
                *span,
                format!("{text} is not declared"),
                || did_you_mean(text, names.map(|name| &**name)),
            );
            Symbol { meaning: Meaning::Faulty, ty: Type::Never, target: None, span: *span }
        })
    }
}
