//! Groups of steps, labels, and `GO TO`. A `GO TO` within the unit is a plain jump, and one to a caller is
//! an escape. The interactive system handles the rest: those through a pointer, past a user level, or into
//! a group that has been edited.

use lvm_vm::bytecode::{Arithmetic, Literal, Op, Operand, Relation, Width};
use lvm_vm::values::{Kind, Kinds};
use rustc_hash::FxHashMap;

use super::mention::{Evaluated, real};
use super::unit::Lowering;
use crate::ir::{Label, Test};
use crate::lcc::numbering::StepNumber;
use crate::lcc::protocol::{LabelKey, PRELUDE, Request};
use crate::lcc::step::Step;
use crate::lcc::syntax::ast::{self, Expression, ExpressionKind, Statement};

/// The labels of one block, or of a list of statements that is not a block.
struct LabelScope {
    names: FxHashMap<String, LabelKey>,
    /// How many blocks the unit has open at these labels.
    blocks: u32,
    /// Whether each label is also bound to its name as a value, so that a declaration can hide it.
    is_bound: bool,
    /// Whether they lie in the steps of a group, and so can be edited.
    is_of_group: bool,
}

#[derive(Default)]
pub(super) struct Labels {
    scopes: Vec<LabelScope>,
    places: FxHashMap<LabelKey, Label>,
    /// The unit's steps in order. `blocks_at_steps` is the number of blocks open at the start of each.
    steps: Vec<(StepNumber, Label)>,
    blocks_at_steps: u32,
}

impl<'a> Lowering<'a> {
    fn place(&mut self, key: LabelKey) -> Label {
        *self.labels.places.entry(key).or_insert_with(|| self.ir.label())
    }

    fn enter_scope<'s>(
        &mut self,
        statements: impl Iterator<Item = (StepNumber, &'s Statement)>,
        is_bound: bool,
        is_of_group: bool,
    ) {
        let mut names = FxHashMap::default();
        for (step, statement) in statements {
            statement.for_each_label(&mut |label| {
                let key = LabelKey::new(step, label.ordinal);
                names.insert(label.name.clone(), key);
                if is_bound {
                    let value = self.ir.literal(Literal::Mark(key.0));
                    self.bind(&label.name, value);
                }
            });
        }
        self.labels.scopes.push(LabelScope { names, blocks: self.blocks, is_bound, is_of_group });
    }

    /// Lowers some code with the labels of `statements` in scope.
    pub fn within_labels(
        &mut self,
        statements: &[Statement],
        are_bound: bool,
        lower: impl FnOnce(&mut Self),
    ) {
        let step = self.step_number();
        self.enter_scope(statements.iter().map(|statement| (step, statement)), are_bound, false);
        lower(self);
        self.labels.scopes.pop();
    }

    /// Lowers the statements of the block that has just been opened, binding each label to its name.
    pub fn with_bound_labels(&mut self, statements: &[Statement]) {
        self.within_labels(statements, true, |this| this.statements(statements));
    }

    /// Lowers statements that are not a block. Their labels are local, and are not bound to their names.
    pub fn with_local_labels(&mut self, statements: &[Statement]) {
        self.within_labels(statements, false, |this| this.statements(statements));
    }

    pub fn label(&mut self, label: &ast::Label) {
        let key = LabelKey::new(self.step_number(), label.ordinal);
        let place = self.place(key);
        self.ir.bind(place);
        // A label inside an operand gets no entry: restarting there would lose the registers of the
        // enclosing expression.
        if self.catcher.is_none() {
            self.ir.entry(place, self.blocks, key.0, &label.name);
        }
    }

    /// Lowers the body of the unit for a part call or a step call.
    pub fn steps(&mut self, steps: &[&'a Step], is_part: bool) {
        let numbered = || steps.iter().filter_map(|step| Some((step.number?, *step)));
        steps.iter().take(1).for_each(|first| self.begin_step(first));
        if is_part {
            self.open();
        }
        let statements = numbered()
            .flat_map(|(number, step)| step.body.iter().map(move |statement| (number, statement)));
        self.enter_scope(statements, is_part, true);
        self.labels.steps = numbered().map(|(number, _)| (number, self.ir.label())).collect();
        self.labels.blocks_at_steps = self.blocks;
        if is_part {
            self.prelude();
        }
        let mut edited = Vec::new();
        for (index, (number, step)) in numbered().enumerate() {
            let (start, is_replaced) = (self.labels.steps[index].1, self.ir.label());
            if index > 0 {
                self.begin_step(step);
            }
            self.ir.bind(start);
            self.ir.entry(start, self.blocks, LabelKey::new(number, 0).0, "");
            self.statements(&step.body);
            self.ir.fork(is_replaced, |target| Op::BranchReplaced { target });
            edited.push((is_replaced, self.ir.site));
        }
        self.return_nothing();
        for (label, site) in edited {
            self.ir.site = site;
            self.ir.bind(label);
            let never = self.ask(Request::Advance, &[]);
            self.give(never);
        }
    }

    /// Calls the prelude: the statements that a part's caller has put before it. They belong to none of its
    /// steps.
    fn prelude(&mut self) {
        let (site, done) = (self.ir.site, self.ir.label());
        self.ir.site = Default::default();
        let statements = self.if_kind(self.parameter(0), Kind::Undefined, done);
        self.bind(PRELUDE, statements);
        let call = self.ir.label();
        self.ir.bind(call);
        self.ir.entry(call, self.blocks, LabelKey::PRELUDE.0, "");
        let given = self.apply(statements, &[]);
        self.return_unless_ran_out(given);
        self.ir.bind(done);
        self.ir.site = site;
    }

    pub fn go_to(&mut self, destination: &Expression) {
        let spot = match &destination.kind {
            ExpressionKind::Parenthesised(inner) => return self.go_to(inner),
            ExpressionKind::If(parts) => {
                return self.branches(&parts[0], &parts[1], Some(&parts[2]), Self::go_to);
            }
            ExpressionKind::Case(case) => return self.cases(case, None, Self::go_to),
            _ => self.spot(destination),
        };
        let done = self.ir.label();
        match (spot, &destination.kind) {
            (Evaluated::Cell(cell), ExpressionKind::Name(name)) => {
                self.go_to_own_label(name);
                self.if_kind(Operand::Cell(cell), Kinds::PLAIN, done);
                self.ir.emit(Op::EscapeToLabel { cell });
                let name = self.text(name);
                self.ask(Request::GoToLabel, &[name]);
            }
            (Evaluated::Item { array, index }, _) => {
                let item = self.value(|result| Op::Item { result, array, index });
                self.if_kind(item, Kinds::DIRECT, done);
                self.ask(Request::GoToLabel, &[item]);
            }
            (Evaluated::Given(given), _) => {
                self.if_kind(given, Kinds::DIRECT, done);
                self.ask(Request::GoToLabel, &[given]);
            }
            _ => {}
        }
        self.ir.bind(done);
        let (number, elsewhere) = (self.as_number(spot), self.ir.label());
        self.go_to_step(number, elsewhere);
        self.ir.bind(elsewhere);
        let number = self.fetch(Evaluated::Number(number));
        self.ask(Request::GoToStep, &[number]);
    }

    /// Jumps if `name` refers to one of this unit's labels that is in scope. Otherwise falls through.
    fn go_to_own_label(&mut self, name: &str) {
        let found = self.labels.scopes.iter().rev().find_map(|scope| {
            Some((*scope.names.get(name)?, scope.blocks, scope.is_bound, scope.is_of_group))
        });
        let Some((key, blocks, is_bound, is_of_group)) = found else { return };
        let (is_label, otherwise) = (self.ir.label(), self.ir.label());
        if is_bound {
            let cell = Operand::Cell(self.cell(name));
            let held = self.if_unboxed(cell, Kind::Mark, is_label);
            self.ir.jump(otherwise);
            self.ir.bind(is_label);
            self.ir.branch(Test::signed(held, Relation::Unequal, Operand::Const(key.0)), otherwise);
        }
        if is_of_group {
            self.ir.fork(otherwise, |target| Op::BranchReplaced { target });
        }
        self.close_down_to(blocks);
        let place = self.place(key);
        self.ir.jump(place);
        self.ir.bind(otherwise);
    }

    /// Goes to `elsewhere` if neither this unit nor an escape can reach the step.
    fn go_to_step(&mut self, number: Operand, elsewhere: Label) {
        let a = self.ir.real(|result| Op::RealAbs { result, a: number });
        self.ir.branch(Test::Reals(a, real(1e4), Relation::AtLeast), elsewhere);
        let scaled = self.calculate(Arithmetic::Mul, a, real(1e4));
        let a = self.calculate(Arithmetic::Add, scaled, real(0.5));
        let scaled = self.ir.real(|result| Op::RealFloor { result, a });
        if !self.labels.steps.is_empty() {
            let is_callers = self.ir.label();
            self.ir.fork(elsewhere, |target| Op::BranchReplaced { target });
            self.search_steps(scaled, 0..self.labels.steps.len(), is_callers);
            self.ir.bind(is_callers);
        }
        // Step 0 is excluded, because its key would be that of the prelude's entry.
        self.ir.branch(Test::Reals(scaled, real(0.0), Relation::Equal), elsewhere);
        let (width, b) = (Width::FULL, Operand::Const(LabelKey::STEP_STRIDE));
        let a = self.ir.word(|result| Op::WordFromReal { result, a: scaled, width });
        let key = self.ir.word(|result| Op::Mul { result, a, b, width });
        self.ir.emit(Op::Escape { key });
    }

    /// Emits a binary search of the steps. For a constant step number, it folds to a single path.
    fn search_steps(&mut self, scaled: Operand, among: std::ops::Range<usize>, elsewhere: Label) {
        let middle = among.start.midpoint(among.end);
        let (number, start) = self.labels.steps[middle];
        let here = real(number.scaled().into());
        if among.len() == 1 {
            self.ir.branch(Test::Reals(scaled, here, Relation::Unequal), elsewhere);
            self.close_down_to(self.labels.blocks_at_steps);
            return self.ir.jump(start);
        }
        let (is_above, upper) = (Test::Reals(scaled, here, Relation::AtLeast), self.ir.label());
        if is_above.outcome() != Some(true) {
            self.ir.branch(is_above, upper);
            self.search_steps(scaled, among.start..middle, elsewhere);
        }
        self.ir.bind(upper);
        if is_above.outcome() != Some(false) {
            self.search_steps(scaled, middle..among.end, elsewhere);
        }
    }
}
