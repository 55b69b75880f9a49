//! Fills the nodes of a graph with statements, and chooses the test of each branch.

use fastrand::Rng;

use super::graph::{COUNTERS, Exit, Graph};
use super::program::Variable::{Choice, Clock, Counter, Data, Setting};
use super::program::{
    Action, KINDS, LENGTH, Label, Operand, Operator, Program, Relation, Routine, SLOTS, Statement,
    Test, Variable,
};
use super::{Shape, one_in, pick};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Main { may_call: bool },
    Procedure,
}

/// A kind of statement that does not jump out of its block.
#[derive(Clone, Copy)]
enum Work {
    Read,
    Action,
    RareChange,
    Arms,
    GuardedArms,
    SlotArms,
}

struct Filler<'a> {
    rng: &'a mut Rng,
    is_endless: bool,
    /// The value of `Clock` at which the program stops. An endless program runs on, but by then each
    /// `settling_test` goes only one way.
    fuel: u32,
    /// How many slots the program uses. With only one, a read is more likely to follow a change of the same slot.
    slots: usize,
    /// The few kinds of work that this program uses. Some bugs show only when a kind is absent, for example
    /// when nothing in a loop changes a slot.
    menu: Vec<Work>,
    /// The block being made.
    block: Vec<Statement>,
}

pub(super) fn program(shape: Shape, rng: &mut Rng) -> Program {
    let is_endless = shape == Shape::Endless;
    // A few programs run long enough to reach the JIT's default thresholds.
    let fuel = if one_in(rng, 8) { rng.u32(3000..8000) } else { rng.u32(25..120) };
    let (has_procedure, fails) = (one_in(rng, 5), !is_endless && one_in(rng, 6));
    let (random, slots) = (rng.u16(..), pick(rng, &[1, 1, SLOTS]));
    // Most graphs are small, since the eager JIT compiles a trace again for each new path.
    let length = match rng.u32(..10) {
        _ if has_procedure => rng.usize(3..=4),
        0 => rng.usize(7..=12),
        1..3 => rng.usize(3..=4),
        _ => rng.usize(5..=6),
    };
    let main = Graph::random(length, rng);
    let procedure = has_procedure.then(|| Graph::random(rng.usize(3..=4), rng));

    let menu = menu(rng);
    let mut filler = Filler { rng, is_endless, fuel, slots, menu, block: Vec::new() };
    let mut main = filler.routine(&main, Role::Main { may_call: has_procedure });
    let procedure = procedure.map(|graph| filler.routine(&graph, Role::Procedure));
    if fails {
        let at = filler.rng.usize(..main.blocks.len());
        main.blocks[at].splice(..0, filler.late_failure().into_iter().map(Statement::Do));
    }
    Program { random, main, procedure }
}

fn menu(rng: &mut Rng) -> Vec<Work> {
    use Work::{Action, Arms, GuardedArms, RareChange, Read, SlotArms};
    let sorts = [Read, Action, RareChange, Arms, GuardedArms, SlotArms];
    (0..pick(rng, &[0, 1, 1, 1, 2, 3])).map(|_| pick(rng, &sorts)).chain([Read]).collect()
}

impl Filler<'_> {
    fn one_in(&mut self, chances: u32) -> bool {
        one_in(self.rng, chances)
    }

    fn act(&mut self, action: Action) {
        self.block.push(Statement::Do(action));
    }

    fn increment(&mut self, variable: Variable) {
        self.act(Action::Compute(variable, variable.into(), Operator::Add, 1.into()));
    }

    fn routine(&mut self, graph: &Graph, role: Role) -> Routine {
        let (length, is_main) = (graph.nodes.len(), role != Role::Procedure);
        let first_counter = if is_main { 0 } else { COUNTERS };
        // The main routine has one more block, which starts it again.
        let end = Label(length + usize::from(is_main));
        let caller = (role == Role::Main { may_call: true }).then(|| self.rng.usize(..length));

        let mut blocks = Vec::new();
        for (at, node) in graph.nodes.iter().enumerate() {
            if graph.needs_fuel(at) || is_main && at == 0 {
                self.use_fuel(end);
            }
            for &counter in &node.resets {
                self.act(Action::Set(Counter(first_counter + counter), 0.into()));
            }
            for _ in 0..pick(self.rng, &[1, 1, 1, 2]) {
                self.work();
            }
            if caller == Some(at) {
                let argument = self.data();
                self.act(Action::Call(argument));
            }
            self.exit(&node.exit, first_counter);
            blocks.push(std::mem::take(&mut self.block));
        }
        if is_main {
            blocks.push(vec![Statement::Jump(Label(0))]);
        }
        Routine { blocks }
    }

    fn use_fuel(&mut self, end: Label) {
        self.increment(Clock);
        if !self.is_endless {
            let is_spent = Test(Clock, Relation::AtLeast, self.fuel.into());
            self.block.push(Statement::Branch(is_spent, end));
        }
    }

    fn exit(&mut self, exit: &Exit, first_counter: usize) {
        let statement = match *exit {
            Exit::Fall => return,
            Exit::Jump(target) => Statement::Jump(Label(target)),
            Exit::SideEntry(target) if !self.one_in(5) => {
                Statement::Branch(self.kind_test(), Label(target))
            }
            Exit::Branch(target) | Exit::SideEntry(target) => {
                Statement::Branch(self.branch_test(), Label(target))
            }
            Exit::TwoWay(first, second) => {
                Statement::TwoWay(self.branch_test(), Label(first), Label(second))
            }
            Exit::Switch(ref targets) => {
                self.act(Action::Roll(targets.len() as u32));
                Statement::Switch(targets.iter().copied().map(Label).collect())
            }
            Exit::Counted { head, counter } => {
                let (counter, trips) = (Counter(first_counter + counter), self.rng.u32(2..7));
                self.increment(counter);
                Statement::Branch(Test(counter, Relation::Less, trips.into()), Label(head))
            }
        };
        self.block.push(statement);
    }

    /// Chooses a branch's test. Like the other `_test` methods, it first adds to the block the actions that
    /// compute the test's operands.
    fn branch_test(&mut self) -> Test {
        let settles = self.one_in(if self.is_endless { 2 } else { 10 });
        match self.rng.u32(..8) {
            _ if settles => self.settling_test(),
            0..3 => self.kind_test(),
            3 => self.rare_test(),
            _ => self.even_test(),
        }
    }

    fn either_way(&mut self, variable: Variable, limit: u32) -> Test {
        Test(variable, pick(self.rng, &[Relation::Less, Relation::AtLeast]), limit.into())
    }

    /// A test that is often true and often false.
    fn even_test(&mut self) -> Test {
        let sides = self.rng.u32(2..5);
        match self.rng.u32(..6) {
            0 => return Test(self.data(), Relation::Less, self.operand()),
            1 => self.act(Action::Compute(Choice, Clock.into(), Operator::Remainder, sides.into())),
            _ => self.act(Action::Roll(sides)),
        }
        self.either_way(Choice, sides / 2)
    }

    /// A test that is seldom true, so that its path is often missing from the first trace.
    fn rare_test(&mut self) -> Test {
        if self.one_in(3) {
            return Test(Clock, Relation::Equal, self.rng.u32(self.fuel / 3..self.fuel).into());
        }
        let sides = pick(self.rng, &[8, 16, 50]);
        self.act(Action::Roll(sides));
        Test(Choice, Relation::Equal, 0.into())
    }

    /// A test that goes both ways at first, and later only one way. It can trap the program in a part of the
    /// graph that is fully compiled, so that the trace never exits.
    fn settling_test(&mut self) -> Test {
        let span = self.rng.u32(self.fuel / 3..self.fuel);
        let step = span.div_ceil(16);
        self.act(Action::Roll(32));
        self.act(Action::Compute(Choice, Choice.into(), Operator::Multiply, step.into()));
        self.act(Action::Compute(Choice, Choice.into(), Operator::Add, Clock.into()));
        self.either_way(Choice, span)
    }

    /// Gives a slot a random kind and branches on that kind, so that the two successors see different kinds.
    fn kind_test(&mut self) -> Test {
        let (slot, kinds) = (self.slot(), self.rng.u32(3..=KINDS));
        self.act(Action::Roll(kinds));
        self.act(Action::Change { slot, kind: Choice.into() });
        let relation = if self.one_in(8) { Relation::Less } else { Relation::AtLeast };
        Test(Choice, relation, self.rng.u32(1..3).into())
    }

    fn work(&mut self) {
        let result = self.data();
        match pick(self.rng, &self.menu) {
            Work::Read => {
                let action = self.read(result);
                self.act(action);
            }
            Work::Action => {
                let action = self.action(result);
                self.act(action);
            }
            Work::RareChange => return self.rare_change(),
            Work::GuardedArms => self.guarded_arms(result),
            Work::SlotArms => self.slot_arms(result),
            Work::Arms => {
                let test = self.even_test();
                let [first, second] = [1, 0].map(|least| self.arm(least, result));
                self.block.push(Statement::If(test, first, second));
            }
        }
        self.act(Action::Mix(result));
    }

    fn rare_change(&mut self) {
        let test = self.rare_test();
        let action = match self.one_in(4) {
            true => Action::Set(Setting, self.rng.u32(..KINDS).into()),
            false => Action::Change { slot: self.slot(), kind: self.rng.u32(..KINDS).into() },
        };
        self.block.push(Statement::If(test, vec![action], Vec::new()));
    }

    /// Adds an `If` whose first arm can fail if it runs when the test is false.
    fn guarded_arms(&mut self, result: Variable) {
        let is_inside = Test(Choice, Relation::Less, LENGTH.into());
        let is_not_zero = Test(Choice, Relation::Unequal, 0.into());
        let (sides, test, action) = match self.rng.u32(..5) {
            0 | 1 => (2 * LENGTH, is_inside, Action::Load(result)),
            2 => (2 * LENGTH, is_inside, Action::Store(self.data())),
            3 => (2, is_not_zero, Action::Follow(result)),
            _ => (3, is_not_zero, self.division(result)),
        };
        self.act(Action::Roll(sides));
        let other = self.arm(0, result);
        self.block.push(Statement::If(test, vec![action], other));
    }

    /// Adds an `If` whose arms each read a slot, one of them just after changing it. Both that read and a read
    /// after the `If` must see the right kind.
    fn slot_arms(&mut self, result: Variable) {
        let slot = self.slot();
        if !self.one_in(4) {
            let kind = self.rng.u32(..KINDS).into();
            self.act(Action::Change { slot, kind });
        }
        let test = self.even_test();
        let change = Action::Change { slot, kind: self.kind() };
        let mut arms = [vec![change, Action::Read { slot, into: result }], vec![self.read(result)]];
        self.rng.shuffle(&mut arms);
        let [first, second] = arms;
        self.block.push(Statement::If(test, first, second));
        if !self.one_in(4) {
            self.act(Action::Mix(result));
            self.act(Action::Read { slot, into: result });
        }
    }

    fn arm(&mut self, least: u32, result: Variable) -> Vec<Action> {
        let length = self.rng.u32(least..3);
        let action = |position| {
            let target = if position == 0 { result } else { self.data() };
            self.action(target)
        };
        (0..length).map(action).collect()
    }

    /// An action that cannot fail.
    fn action(&mut self, result: Variable) -> Action {
        use Operator::{Add, Divide, Multiply, Remainder, Subtract};
        match self.rng.u32(..12) {
            0 => Action::Set(result, self.operand()),
            1 => Action::Change { slot: self.slot(), kind: self.kind() },
            2 | 3 => self.read(result),
            4 => Action::Write { slot: self.slot(), from: self.data() },
            5 => {
                let (operator, divisor) =
                    (pick(self.rng, &[Divide, Remainder]), self.rng.u32(2..20));
                Action::Compute(result, self.data().into(), operator, divisor.into())
            }
            _ => {
                let operator = pick(self.rng, &[Add, Add, Subtract, Multiply]);
                Action::Compute(result, self.data().into(), operator, self.operand())
            }
        }
    }

    /// Steps that are harmless until the fuel is nearly spent, and then fail.
    fn late_failure(&mut self) -> Vec<Action> {
        let (late, result) = (self.rng.u32(self.fuel * 2 / 3..self.fuel * 9 / 10), self.data());
        // `Choice` is 1 until the clock reaches `late`, and then 0.
        let mut actions = vec![
            Action::Compute(Choice, (2 * late - 1).into(), Operator::Subtract, Clock.into()),
            Action::Compute(Choice, Choice.into(), Operator::Divide, late.into()),
        ];
        match self.rng.u32(..4) {
            0 => actions.push(self.division(result)),
            1 => actions.extend([
                Action::Compute(Choice, LENGTH.into(), Operator::Subtract, Choice.into()),
                Action::Load(result),
            ]),
            _ => actions.push(Action::Follow(result)),
        }
        actions
    }

    fn division(&mut self, result: Variable) -> Action {
        let operator = pick(self.rng, &[Operator::Divide, Operator::Remainder]);
        Action::Compute(result, self.data().into(), operator, Choice.into())
    }

    fn read(&mut self, into: Variable) -> Action {
        Action::Read { slot: self.slot(), into }
    }

    fn slot(&mut self) -> usize {
        self.rng.usize(..self.slots)
    }

    fn kind(&mut self) -> Operand {
        if self.one_in(3) { self.rng.u32(..KINDS).into() } else { Setting.into() }
    }

    fn data(&mut self) -> Variable {
        Data(self.rng.usize(..4))
    }

    fn operand(&mut self) -> Operand {
        match self.rng.u32(..8) {
            0 | 1 => pick(self.rng, &[1, 2, 7, 255, 4097, 65_535]).into(),
            2 => Clock.into(),
            3 => Counter(self.rng.usize(..COUNTERS)).into(),
            _ => self.data().into(),
        }
    }
}
