//! Statements.

use lvm_vm::bytecode::{Class, Operand};
use lvm_vm::values::Kind;

use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::lcc::protocol::{Request, TranslationKind};
use crate::lcc::syntax::ast::{Detail, Expression, Output, Statement, StatementKind};

const TYPE: &str = "lcc.type";
const WRITE: &str = "lcc.write";

impl Lowering<'_> {
    pub fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        self.at(statement.span);
        statement.labels.iter().for_each(|label| self.label(label));
        match &statement.kind {
            StatementKind::Expression(expression) => self.type_result(expression),
            StatementKind::Assign(variable, source) => self.assign(variable, source),
            StatementKind::Compound(statements) => self.statements(statements),
            StatementKind::Block(statements) => self.block(statements),
            StatementKind::Translate(text) => {
                let text = self.plain(text);
                self.at(statement.span);
                let given = self.run_text(TranslationKind::Statements, text);
                self.return_unless_ran_out(given);
            }
            StatementKind::If(condition, then, otherwise) => {
                self.branches(condition, &**then, otherwise.as_deref(), Self::statement)
            }
            StatementKind::For(clause, body) => {
                self.repeat(clause, std::slice::from_ref(body), |this| this.statement(body))
            }
            StatementKind::Case(case) => self.cases(case, None, Self::statement),
            StatementKind::Return(None) => self.return_nothing(),
            StatementKind::Return(Some(source)) => {
                let result = self.whole(source, None);
                self.leave(result);
            }
            StatementKind::GoTo(destination) => self.go_to(destination),
            StatementKind::New(declarations) => {
                declarations.iter().for_each(|(name, source)| self.declare(name, source.as_ref()))
            }
            StatementKind::Arrays { are_new, groups } => {
                for (names, bounds) in groups {
                    let bounds = self.bounds(bounds);
                    for name in names {
                        let array = self.array(&bounds);
                        self.declare_array(name, *are_new, array);
                    }
                }
            }
            StatementKind::Type(outputs) => self.outputs(TYPE, outputs),
            StatementKind::Write(outputs, file) => {
                if let Some(file) = file {
                    let name = self.plain(file);
                    self.ask(Request::Use, &[name]);
                }
                self.outputs(WRITE, outputs);
            }
            StatementKind::Line(count) => {
                let count = count.as_ref().map_or(real(1.0), |count| self.number(count));
                self.blank_lines(count);
            }
            StatementKind::Input(inputs) => {
                for input in inputs {
                    self.input(input);
                }
            }
            StatementKind::Delete(variables) => {
                variables.iter().for_each(|variable| self.delete(variable))
            }
            StatementKind::Commands(commands) => {
                for (request, details) in commands {
                    let arguments: Vec<Operand> =
                        details.iter().flat_map(|detail| self.detail(detail)).collect();
                    self.at(statement.span);
                    self.ask(*request, &arguments);
                }
            }
        }
    }

    /// Prints the value of an expression, unless it is a call that returns none.
    fn type_result(&mut self, expression: &Expression) {
        let (spot, done) = (self.spot(expression), self.ir.label());
        let result = self.as_result(spot);
        if let Evaluated::Given(given) = result {
            self.if_kind(given, Kind::Undefined, done);
        }
        let value = self.as_plain(result);
        self.routine(TYPE, Class::Word, &[value]);
        self.ir.bind(done);
    }

    fn outputs(&mut self, routine: &str, outputs: &[Output]) {
        for output in outputs {
            match output {
                Output::Value(expression) => {
                    let value = self.plain(expression);
                    self.routine(routine, Class::Word, &[value]);
                }
                Output::Repeated(clause, outputs) => {
                    self.repeat(clause, &[], |this| this.outputs(routine, outputs))
                }
            }
        }
    }

    /// The routine prints some of the lines and returns how many are left, so the loop can poll for
    /// interrupts.
    fn blank_lines(&mut self, count: Operand) {
        use lvm_vm::bytecode::{Op, Relation};
        let left = self.ir.register(Class::Real);
        self.ir.emit(Op::Move { result: left, a: count });
        let head = self.ir.loop_head();
        let a = self.routine("lcc.blank_lines", Class::Real, &[left]);
        self.ir.emit(Op::Move { result: left, a });
        self.ir.branch(crate::ir::Test::Reals(left, real(0.0), Relation::Greater), head);
    }

    fn detail(&mut self, detail: &Detail) -> Vec<Operand> {
        vec![match detail {
            Detail::Group(range) => return self.group(range).into(),
            Detail::Number(number) => self.optional_number(number.as_ref()),
            Detail::Value(value) => self.plain(value),
            Detail::Variable(variable) => {
                let spot = self.spot(variable);
                self.designator(variable, spot)
            }
        }]
    }
}
