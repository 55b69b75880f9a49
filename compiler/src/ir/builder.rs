//! Builds one unit.

use std::ops::Range;

use lvm_vm::bytecode::{
    Class, Comparison, Entry, ImportId, ListId, Literal, LiteralId, MessageId, Op, Operand, Pc,
    Reg, Relation, Site, TableId, Unit, Width,
};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::{self, real, word};

use rustc_hash::FxHashSet;

use super::{allocate, optimise};

/// A place in the code that may not be known yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(Pc);

/// A condition that can be branched on or converted to a value.
#[derive(Clone, Copy, Debug)]
pub enum Test {
    Words(Operand, Operand, Comparison),
    Reals(Operand, Operand, Relation),
}

impl Test {
    pub fn nonzero(value: Operand) -> Self {
        Self::Words(value, Operand::Const(0), Comparison::unsigned(Relation::Unequal))
    }

    /// Compares two 64-bit signed numbers.
    pub fn signed(a: Operand, relation: Relation, b: Operand) -> Self {
        Self::Words(a, b, Comparison::signed(relation, Width::FULL))
    }

    /// Whether `a`, unsigned, is less than `limit`.
    pub fn below(a: Operand, limit: u64) -> Self {
        Self::Words(a, Operand::Const(limit), Comparison::unsigned(Relation::Less))
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Words(a, b, test) => Self::Words(a, b, test.negated()),
            Self::Reals(a, b, test) => Self::Reals(a, b, test.negated()),
        }
    }

    /// The result of the test, if it is known at compile time.
    pub fn outcome(self) -> Option<bool> {
        match self {
            Self::Words(Operand::Const(a), Operand::Const(b), test) => {
                Some(word::compare(a, b, test))
            }
            Self::Reals(Operand::Const(a), Operand::Const(b), test) => {
                Some(real::compare(f64::from_bits(a), f64::from_bits(b), test))
            }
            _ => None,
        }
    }
}

/// A unit under construction. Until it is finished, each `Pc` in it stands for a label.
pub struct Builder {
    pub unit: Unit,
    pub machine: Machine,
    /// The source site attached to each op that is emitted.
    pub site: Site,
    labels: Vec<Option<Pc>>,
    erased: Vec<Range<usize>>,
    /// The registers that hold source variables, and so may be reassigned.
    variables: FxHashSet<Reg>,
}

impl Builder {
    pub fn new(name: &str, site: Site, machine: Machine) -> Self {
        let unit = Unit { site, ..Unit::new(name, Vec::new(), Vec::new()) };
        Self {
            unit,
            machine,
            site,
            labels: Vec::new(),
            erased: Vec::new(),
            variables: FxHashSet::default(),
        }
    }

    pub fn register(&mut self, class: Class) -> Operand {
        Operand::Reg(Reg::push(&mut self.unit.registers, class))
    }

    /// A register for a variable of the source.
    pub fn variable(&mut self, class: Class) -> Reg {
        let reg = Reg::push(&mut self.unit.registers, class);
        self.variables.insert(reg);
        reg
    }

    pub fn emit(&mut self, op: Op) {
        self.unit.code.push(op);
        self.unit.sites.push(self.site);
    }

    /// Emits the op that `make` builds around a fresh register, and returns its result. An op on constants
    /// is folded instead, unless it would fail: then it is emitted, and fails at run time.
    pub fn value(&mut self, class: Class, make: impl Fn(Operand) -> Op) -> Operand {
        let probe = make(Operand::Const(0));
        let mut constant = true;
        let values = probe.map(|_, operand| match operand {
            Operand::Const(bits) => bits,
            _ => {
                constant = false;
                0
            }
        });
        if constant
            && class != Class::Value
            && let Some((_, Ok(bits))) = semantics::evaluate(&values, &self.machine, |bits| bits)
        {
            return Operand::Const(bits);
        }
        let result = self.register(class);
        self.emit(make(result));
        result
    }

    pub fn word(&mut self, make: impl Fn(Operand) -> Op) -> Operand {
        self.value(Class::Word, make)
    }

    pub fn real(&mut self, make: impl Fn(Operand) -> Op) -> Operand {
        self.value(Class::Real, make)
    }

    /// The current value of `operand`, copied to a register if a later assignment could change it.
    pub fn keep(&mut self, class: Class, operand: Operand) -> Operand {
        let may_change = match operand {
            Operand::Reg(reg) => self.variables.contains(&reg),
            _ => matches!(operand, Operand::Static(_)),
        };
        match class {
            _ if !may_change => operand,
            Class::Value => self.value(class, |result| Op::Copy { result, a: operand }),
            _ => self.value(class, |result| Op::Move { result, a: operand }),
        }
    }

    pub fn label(&mut self) -> Label {
        Label(Pc::push(&mut self.labels, None))
    }

    pub fn bind(&mut self, label: Label) {
        self.labels[label.0.index()] = Some(Pc::at(self.unit.code.len()));
    }

    /// Starts a loop here, and returns the label of its head.
    pub fn loop_head(&mut self) -> Label {
        let head = self.label();
        self.bind(head);
        self.emit(Op::Loop {});
        head
    }

    pub fn jump(&mut self, label: Label) {
        self.emit(Op::Jump { target: label.0 });
    }

    pub fn branch(&mut self, test: Test, label: Label) {
        let target = label.0;
        match (test.outcome(), test) {
            (Some(true), _) => self.jump(label),
            (Some(false), _) => {}
            (None, Test::Words(a, b, test)) => self.emit(Op::Branch { a, b, test, target }),
            (None, Test::Reals(a, b, test)) => self.emit(Op::BranchReal { a, b, test, target }),
        }
    }

    /// Emits the conditional jump that `make` builds, with `label` as its target.
    pub fn fork(&mut self, label: Label, make: impl FnOnce(Pc) -> Op) {
        self.emit(make(label.0));
    }

    /// Lets the embedder restart a frame at `label`.
    pub fn entry(&mut self, label: Label, blocks: u32, key: u64, name: &str) {
        self.unit.entries.push(Entry { pc: label.0, blocks, key, name: name.into() });
    }

    pub fn literal(&mut self, literal: Literal) -> Operand {
        // Only the latest literals are searched for a duplicate, since the few that recur are among them.
        let mut latest = self.unit.literals.iter().enumerate().rev().take(16);
        let known = latest.find(|(_, known)| **known == literal).map(|(at, _)| LiteralId::at(at));
        Operand::Literal(known.unwrap_or_else(|| LiteralId::push(&mut self.unit.literals, literal)))
    }

    pub fn message(&mut self, text: &str) -> MessageId {
        let known =
            self.unit.messages.iter().take(32).position(|known| known == text).map(MessageId::at);
        known.unwrap_or_else(|| MessageId::push(&mut self.unit.messages, text.into()))
    }

    /// 1 if `test` holds, else 0.
    pub fn truth(&mut self, test: Test) -> Operand {
        match test {
            Test::Words(a, b, test) => self.word(|result| Op::Compare { result, a, b, test }),
            Test::Reals(a, b, test) => self.word(|result| Op::CompareReal { result, a, b, test }),
        }
    }

    /// The value that `when_true` or `when_false` computes, as `test` decides.
    pub fn choose(
        &mut self,
        class: Class,
        test: Test,
        when_true: impl FnOnce(&mut Self) -> Operand,
        when_false: impl FnOnce(&mut Self) -> Operand,
    ) -> Operand {
        match test.outcome() {
            Some(true) => return when_true(self),
            Some(false) => return when_false(self),
            None => {}
        }
        let (result, otherwise, done) = (self.register(class), self.label(), self.label());
        self.branch(test.negated(), otherwise);
        let a = when_true(self);
        self.emit(Op::Move { result, a });
        self.jump(done);
        self.bind(otherwise);
        let a = when_false(self);
        self.emit(Op::Move { result, a });
        self.bind(done);
        result
    }

    /// Emits a `Switch` whose table is filled in later, by [`Self::set_table`].
    pub fn switch(&mut self, index: Operand) -> TableId {
        let table = TableId::push(&mut self.unit.tables, Vec::new());
        self.emit(Op::Switch { index, table });
        table
    }

    pub fn set_table(&mut self, table: TableId, labels: impl IntoIterator<Item = Label>) {
        self.unit.tables[table.index()] = labels.into_iter().map(|label| label.0).collect();
    }

    pub fn list(&mut self, arguments: &[Operand]) -> ListId {
        ListId::push(&mut self.unit.lists, arguments.into())
    }

    pub fn call_host(&mut self, routine: ImportId, class: Class, arguments: &[Operand]) -> Operand {
        let (result, arguments) = (self.register(class), self.list(arguments));
        self.emit(Op::CallHost { result, routine, arguments });
        result
    }

    /// Fails with `message`, in which each `{}` shows the next argument.
    pub fn fail(&mut self, message: &str, arguments: &[Operand]) {
        let message = self.message(message);
        let arguments = self.list(arguments);
        self.emit(Op::Fail { message, arguments });
    }

    /// Fails unless `test` holds.
    pub fn require(&mut self, test: Test, message: &str, arguments: &[Operand]) {
        if test.outcome() != Some(true) {
            let passed = self.label();
            self.branch(test, passed);
            self.fail(message, arguments);
            self.bind(passed);
        }
    }

    /// How many ops have been emitted.
    pub fn position(&self) -> usize {
        self.unit.code.len()
    }

    /// Moves the ops from position `from` on to just before position `to`. None may have been erased.
    pub fn hoist(&mut self, from: usize, to: usize) {
        let count = self.position() - from;
        self.unit.code[to..].rotate_right(count);
        self.unit.sites[to..].rotate_right(count);
        for pc in self.labels.iter_mut().flatten().filter(|pc| pc.index() >= to) {
            *pc = Pc::at(
                pc.index().checked_sub(from).map_or(pc.index() + count, |within| to + within),
            );
        }
    }

    /// Marks a range of ops for deletion when the unit is finished.
    pub fn erase(&mut self, ops: Range<usize>) {
        self.erased.push(ops);
    }

    /// Finishes the unit, whose last op must not fall through. A source with errors may leave labels
    /// unbound; they are bound to that op.
    pub fn finish(self) -> Unit {
        let Self { mut unit, labels, erased, .. } = self;
        let last = Pc::at(unit.code.len() - 1);
        optimise::retarget(&mut unit, |label| labels[label.index()].unwrap_or(last));
        let mut keep = vec![true; unit.code.len()];
        for ops in erased {
            keep[ops].fill(false);
        }
        optimise::retain(&mut unit, &keep);
        optimise::optimise(&mut unit);
        allocate::allocate_registers(&mut unit);
        unit
    }
}
