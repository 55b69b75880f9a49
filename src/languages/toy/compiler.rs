//! Compiles the toy language straight to the IR, a line at a time.

use std::collections::BTreeMap;

use lvm_compiler::ir::{Builder, Label, ModuleBuilder, Test};
use lvm_vm::bytecode::{
    Class, FileId, Module, Op, Operand, Relation, Site, Size, SourceText, Variable, Width,
};
use lvm_vm::debug::{Declaration, Encoding, Location, Scope};

use crate::{Code, Diagnostic, Mark};

struct Repetition {
    remaining: Operand,
    head: Label,
    done: Label,
}

#[derive(Default)]
struct Variables {
    module: ModuleBuilder,
    named: BTreeMap<String, Operand>,
}

impl Variables {
    fn find_or_declare(&mut self, name: &str, site: Site) -> Operand {
        *self.named.entry(name.into()).or_insert_with(|| {
            let place =
                Operand::Static(self.module.variable(Variable::scalar(name, Size::REGISTER)));
            self.module.module.globals.push(Declaration {
                name: name.into(),
                site,
                scope: Scope::Global,
                written_type: "number".into(),
                dimension: None,
                encoding: Encoding::Signed(Width::FULL),
                location: Location::Operand(place),
            });
            place
        })
    }
}

fn add(ir: &mut Builder, to: Operand, amount: i64) {
    ir.emit(Op::Add { result: to, a: to, b: Operand::int(amount), width: Width::FULL });
}

pub(super) fn compile(source: SourceText) -> (Module, Vec<Diagnostic>) {
    let (sources, mut variables) = (vec![source], Variables::default());
    let start = Site { file: FileId(0), line: 1, column: 1, length: 1, step: 1 };
    let mut ir = Builder::new("MAIN", start, variables.module.module.machine);
    ir.emit(Op::Enter {});
    let (mut open, mut errors) = (Vec::new(), Vec::new());
    let mut refuse = |code, site, message: &str| {
        errors.push(Diagnostic::error(message).coded(code).marked(Mark::at(&sources, site, "")));
    };
    for (line, text) in (1..).zip(sources[0].text.lines()) {
        ir.site = Site { line, length: text.len() as u32, step: line, ..start };
        let words = Vec::from_iter(text.split_whitespace());
        match (&words[..], words.last().and_then(|word| word.parse().ok())) {
            (["add", name, _], Some(amount)) => {
                let variable = variables.find_or_declare(name, ir.site);
                add(&mut ir, variable, amount);
            }
            (["repeat", _], Some(count)) => {
                let remaining = Operand::Reg(ir.variable(Class::Word));
                ir.emit(Op::Move { result: remaining, a: Operand::int(count) });
                let (head, done) = (ir.loop_head(), ir.label());
                ir.branch(Test::signed(remaining, Relation::AtMost, Operand::int(0)), done);
                open.push(Repetition { remaining, head, done });
            }
            (["end"], _) if let Some(Repetition { remaining, head, done }) = open.pop() => {
                add(&mut ir, remaining, -1);
                ir.jump(head);
                ir.bind(done);
            }
            _ => refuse(Code::Syntax, ir.site, "expected add, repeat, or the end of a repeat"),
        }
    }
    for Repetition { done, .. } in open {
        refuse(Code::UnmatchedBlock, ir.site, "a repeat has no end");
        ir.bind(done);
    }
    ir.emit(Op::Return { value: Operand::int(0) });
    let entry = Some(variables.module.define("MAIN", ir.finish()));
    (Module { language: super::NAME, sources, entry, ..variables.module.module }, errors)
}
