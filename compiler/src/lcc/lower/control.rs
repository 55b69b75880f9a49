//! Loops, blocks and returns.

use lvm_vm::bytecode::{Arithmetic, Class, Op, Operand, Relation};
use lvm_vm::values::{Kind, Kinds};

use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::ir::{Label, Test};
use crate::lcc::syntax::ast::{ForClause, Statement};

impl Lowering<'_> {
    pub fn block(&mut self, statements: &[Statement]) {
        self.open();
        self.with_bound_labels(statements);
        self.close();
    }

    /// Lowers the body of a unit that runs as part of another step: a `!`, or a prelude (the statements
    /// that a caller puts before a part). A prelude's labels are declared in the part's block.
    pub fn inline_statements(&mut self, statements: &[Statement], is_prelude: bool) {
        self.within_labels(statements, is_prelude, |this| this.statements(statements));
        let ran_out = self.ran_out();
        self.give(ran_out);
    }

    pub fn return_nothing(&mut self) {
        self.close_down_to(0);
        let nothing = self.undefined();
        self.give(nothing);
    }

    /// Returns a result from the innermost block or compound operand, or else from the unit.
    pub fn leave(&mut self, result: Evaluated) {
        let (mut value, blocks) =
            (self.boxed(result), self.catcher.map_or(0, |catcher| catcher.blocks));
        self.close_down_to(blocks);
        if matches!(result, Evaluated::Given(_)) && self.blocks > blocks {
            value = self.unless_kind(value, Kinds::DIRECT, |this, pointer| {
                let height = this.ir.register(Class::Word);
                this.ir.emit(Op::Height { result: height });
                this.routine("lcc.outliving", Class::Value, &[pointer, height])
            });
        }
        let Some(catcher) = self.catcher else { return self.give(value) };
        self.copy(catcher.result, value);
        self.ir.jump(catcher.end);
    }

    /// Propagates a `RETURN` from inline statements, whose result is `given`. Falls through if they ran off
    /// their end.
    pub fn return_unless_ran_out(&mut self, given: Operand) {
        let (nothing, done) = (self.ir.label(), self.ir.label());
        self.if_kind(given, Kind::Mark, done);
        self.if_kind(given, Kind::Undefined, nothing);
        self.leave(Evaluated::Given(given));
        self.ir.bind(nothing);
        self.return_nothing();
        self.ir.bind(done);
    }

    /// Lowers a `FOR` loop. `labelled` has the statement that `body` lowers, if any, to be checked for
    /// labels.
    pub fn repeat(
        &mut self,
        clause: &ForClause,
        labelled: &[Statement],
        body: impl FnOnce(&mut Self),
    ) {
        let (site, has_labels) = (self.ir.site, labelled.iter().any(Statement::has_label));
        self.open();
        // A jump from another frame to a label loses the registers, so a loop with labels keeps its state
        // in cells.
        let keep = |this: &mut Self, what: &str, number: Operand| match has_labels {
            true => {
                let value = this.fetch(Evaluated::Number(number));
                Evaluated::Cell(this.bind(&format!("{what} {}", this.blocks), value))
            }
            false => Evaluated::Number(number),
        };
        let [by, to] =
            [("BY", &clause.by), ("TO", &clause.to)].map(|(what, expression)| {
                match self.number(expression.as_ref()?) {
                    constant @ Operand::Const(_) => Some(Evaluated::Number(constant)),
                    number => Some(keep(self, what, number)),
                }
            });
        let by = by.unwrap_or(Evaluated::Number(real(1.0)));
        let counter = match &clause.variable {
            Some(variable) => {
                let target = self.target(variable);
                let from = match &clause.from {
                    Some(from) => self.plain(from),
                    None => self.fetch(Evaluated::Number(real(1.0))),
                };
                self.put(target, from);
                Some(target.spot)
            }
            None => {
                let a = clause.from.as_ref().map_or(real(1.0), |from| self.number(from));
                let result = self.ir.register(Class::Real);
                self.ir.emit(Op::Move { result, a });
                to.map(|_| keep(self, "FOR", result))
            }
        };

        self.within_labels(labelled, true, |this| {
            this.ir.site = site;
            let (head, done) = (this.ir.loop_head(), this.ir.label());
            counter.into_iter().for_each(|counter| this.stop_beyond(counter, by, to, done));
            clause.condition.iter().for_each(|condition| this.require(condition, done));
            body(this);
            this.ir.site = site;
            counter.into_iter().for_each(|counter| this.advance(counter, by));
            this.ir.jump(head);
            this.ir.bind(done);
        });
        self.close();
    }

    fn stop_beyond(
        &mut self,
        counter: Evaluated,
        by: Evaluated,
        to: Option<Evaluated>,
        done: Label,
    ) {
        let [counter, by, limit] = [counter, by, to.unwrap_or(by)].map(|spot| self.as_number(spot));
        self.ir.emit(Op::Counting { a: counter, b: by, c: limit });
        let Some(to) = to.map(|_| limit) else { return };
        let (downward, within) = (self.ir.label(), self.ir.label());
        self.ir.branch(Test::Reals(by, real(0.0), Relation::Less), downward);
        self.ir.branch(Test::Reals(counter, to, Relation::Greater), done);
        self.ir.jump(within);
        self.ir.bind(downward);
        self.ir.branch(Test::Reals(counter, to, Relation::Less), done);
        self.ir.bind(within);
    }

    fn advance(&mut self, counter: Evaluated, by: Evaluated) {
        let target = matches!(counter, Evaluated::Cell(_)).then(|| self.target_at(counter));
        let (a, b) = (self.as_number(counter), self.as_number(by));
        let result = self.calculate(Arithmetic::Add, a, b);
        match target {
            Some(target) => {
                let value = self.fetch(Evaluated::Number(result));
                self.put(target, value);
            }
            None => self.ir.emit(Op::Move { result: a, a: result }),
        }
    }
}
