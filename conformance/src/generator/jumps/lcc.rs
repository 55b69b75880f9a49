//! Writes a program as LCC source. A slot is a variable, `X0` or `X1`, that holds a number, a numeric string or
//! a logic value. Each block becomes a step. The main routine is part 1, and the procedure is part 2.

use fastrand::Rng;

use super::program::{
    Action, KINDS, LENGTH, Label, Operand, Program, Routine, Statement, Test, VARIABLES, Variable,
};
use super::{join, pick};

pub(super) fn spell(program: &Program, rng: &mut Rng) -> String {
    // Most of these values convert to 12, so comparing one with 12 shows whether it was converted.
    let mut unusual = [pick(rng, &["'12'", "'12'", "'3*4'"]), pick(rng, &["0xC", "0xC", "TRUE"])];
    rng.shuffle(&mut unusual);
    let values = ["5", pick(rng, &["12", "12", "12", "2.5", "3000000000"]), unusual[0], unusual[1]];
    let mut speller = Speller { rng, values, part: 1 };

    let zeros = join(VARIABLES, "; ", |name| format!("{name} := 0"));
    let kinds = join(0..values.len(), "; ", |kind| format!("KINDS[{kind}] := {}", values[kind]));
    // The setup and the report are each one line with no loop, since the eager JIT would compile every extra
    // step or loop.
    let row = join(0..LENGTH, "; ", |index| format!("ROW[{index}] := {}", 20 + index));
    let elements = join(0..LENGTH, ", ", |index| format!("ROW[{index}]"));
    let (random, last) = (program.random, LENGTH - 1);
    let main = speller.routine(&program.main);
    speller.part = 2;
    let procedure = program.procedure.as_ref().map(|routine| speller.routine(routine));
    format!(
        "{zeros}; R := {random}; A := 3; B := 5; C := 7; D := 11; X0 := 5; X1 := 12; \
         ARRAY ROW[0:{last}], KINDS[0:{}], LINKS[0:1]; LINKS[1] := 9; {kinds}; {row}\n\
         {main}{}PART 1; DISPLAY VALUES; TYPE {elements}\n",
        KINDS - 1,
        procedure.unwrap_or_default(),
    )
}

struct Speller<'a> {
    rng: &'a mut Rng,
    /// A value of each kind.
    values: [&'static str; KINDS as usize],
    part: u32,
}

impl Speller<'_> {
    fn routine(&mut self, routine: &Routine) -> String {
        let steps = join(routine.labelled(), "\n", |(label, block)| {
            let statements = join(block, "; ", |statement| self.statement(statement));
            format!("{}: {}: {statements}", self.step(label), self.name(label))
        });
        let end = routine.end();
        format!("{steps}\n{}: {}:\n", self.step(end), self.name(end))
    }

    fn step(&self, Label(position): Label) -> String {
        format!("{}.{:02}", self.part, position + 1)
    }

    fn name(&self, label: Label) -> String {
        format!("P{}{label}", self.part)
    }

    fn jump(&mut self, label: Label) -> String {
        format!("GO TO {}", if self.rng.bool() { self.step(label) } else { self.name(label) })
    }

    fn statement(&mut self, statement: &Statement) -> String {
        let when = |&Test(left, relation, right): &Test| {
            format!("IF {left} {} {right} THEN", relation.sign("<>"))
        };
        match statement {
            Statement::Do(action) => self.action(*action),
            Statement::If(test, first, second) if second.is_empty() => {
                format!("{} {}", when(test), self.arm(first))
            }
            Statement::If(test, first, second) => {
                format!("{} {} ELSE {}", when(test), self.arm(first), self.arm(second))
            }
            Statement::Jump(label) => self.jump(*label),
            Statement::Branch(test, label) => format!("{} {}", when(test), self.jump(*label)),
            Statement::TwoWay(test, first, second) => {
                format!("{} {} ELSE {}", when(test), self.jump(*first), self.jump(*second))
            }
            Statement::Switch(labels) if self.rng.bool() => {
                format!("GO TO CASE K + 1 OF ({})", join(labels, ", ", |&label| self.step(label)))
            }
            Statement::Switch(labels) => {
                format!("CASE K + 1 OF {{ {} }}", join(labels, "; ", |&label| self.jump(label)))
            }
        }
    }

    fn arm(&mut self, actions: &[Action]) -> String {
        format!("{{ {} }}", join(actions, "; ", |&action| self.action(action)))
    }

    fn action(&mut self, action: Action) -> String {
        match action {
            Action::Set(target, value) => format!("{target} := {value}"),
            Action::Compute(target, left, operator, right) => {
                let value = format!("{left} {} {right}", operator.sign("//", "%"));
                match target {
                    // Numbers do not wrap, and would grow until they overflowed.
                    Variable::Data(_) => format!("{target} := ({value}) % 100003"),
                    _ => format!("{target} := {value}"),
                }
            }
            Action::Mix(value) => format!("S := (S * 31 + {value}) % 1000003"),
            Action::Roll(sides) => {
                format!("R := (R * 3533 + 7001) % 65536; K := R // 256 % {sides}")
            }
            Action::Load(target) => format!("{target} := ROW[K]"),
            Action::Store(value) => format!("ROW[K] := {value}"),
            Action::Follow(target) => format!("{target} := LINKS[K]"),
            Action::Change { slot, kind: Operand::Constant(kind) } => {
                format!("X{slot} := {}", self.values[kind as usize])
            }
            Action::Change { slot, kind } => format!("X{slot} := KINDS[{kind}]"),
            // A comparison sees the value's own kind, whereas arithmetic first converts it to a number.
            Action::Read { slot, into } => match self.rng.u32(..8) {
                0..2 => format!("{into} := X{slot} + 1"),
                2 | 3 => format!("{into} := ({into} + X{slot} * 3) % 100003"),
                4 if self.rng.bool() => format!("{into} := LENGTH(X{slot} & 'A')"),
                _ => {
                    let relation = pick(self.rng, &["= 12", "= 12", "= 12", "<> 12", "> 7", "< 7"]);
                    format!("IF X{slot} {relation} THEN {into} := {into} + 1")
                }
            },
            Action::Write { slot, from } => match self.rng.u32(..3) {
                0 => format!("X{slot} := X{}", 1 - slot),
                _ => format!("X{slot} := {from}"),
            },
            Action::Call(argument) => {
                let hidden = pick(self.rng, &["", "", ", X0 := X1"]);
                format!("PART 2 {{ NEW A := {argument}{hidden} }}")
            }
        }
    }
}
