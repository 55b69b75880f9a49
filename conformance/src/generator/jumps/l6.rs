//! Writes a program as L6 source. A slot is a field of the block at `P`, and its kind is its template.
//!
//! The array is the block at `Q`, and `X` is scratch. L6 checks neither divisors nor the bounds of
//! blocks, so only a null link is an error.

use fastrand::Rng;

use super::program::{
    Action, KINDS, LENGTH, Label, Operand, Program, Routine, SLOTS, Statement, Test,
};
use super::{join, pick};

const FIELDS: [&str; SLOTS] = ["U", "V"];

pub(super) fn spell(program: &Program, rng: &mut Rng) -> String {
    // A field is often redefined with the same bits, so that only its word offset changes.
    let bits = [(); SLOTS].map(|()| pick(rng, &["0 35", "0 17", "18 35", "5 29", "30 35"]));
    let mut speller = Speller { rng, bits };
    let (random, [first, second]) = (program.random, bits);
    let external = if program.procedure.is_some() { "EXTERNAL PART\n" } else { "" };
    let words = join(0..KINDS, " ", |_| "(XW = Y) (Y * 77) (X + 1)".into());
    let main = speller.routine(&program.main);
    let mut text = format!(
        "PROCEDURE MAIN\n{external}\
         THEN (0 D W 0 35) (0 D U {first}) (1 D V {second}) (P GT {KINDS}) (Q GT {LENGTH})\n\
         THEN (X = P) (Y = #123456701234) {words}\n\
         THEN (R = {random}) (A = 3) (B = 5) (C = 7) (D = 11)\n\
         {main} THEN (1 DUMP #276) HALT\nEND\n"
    );
    if let Some(procedure) = &program.procedure {
        let locals = pick(speller.rng, &["", "LCLF U\n", "LCLF U,V\n"]);
        let body = speller.routine(procedure);
        text += &format!("PROCEDURE PART\nLCLB A\n{locals}THEN (A = X)\n{body} THEN DONE\nEND\n");
    }
    text
}

struct Speller<'a> {
    rng: &'a mut Rng,
    /// The usual first and last bit of each field.
    bits: [&'static str; SLOTS],
}

impl Speller<'_> {
    /// The source of a routine, ending with its end label.
    fn routine(&mut self, routine: &Routine) -> String {
        let blocks = join(routine.labelled(), "\n", |(label, block)| {
            format!("{label} {}", join(block, "\n", |statement| self.statement(statement)))
        });
        format!("{blocks}\n{}", routine.end())
    }

    fn statement(&mut self, statement: &Statement) -> String {
        let when = |&Test(left, relation, right): &Test| {
            format!("IF ({left} {} {right}) THEN", relation.sign("#"))
        };
        match statement {
            Statement::Do(action) => format!("THEN {}", self.tuples(*action)),
            Statement::If(test, first, second) => {
                let otherwise = if second.is_empty() { "" } else { " ELSE " };
                format!("{} {}{otherwise}{}", when(test), self.arm(first), self.arm(second))
            }
            Statement::Jump(label) => format!("THEN {label}"),
            Statement::Branch(test, label) => format!("{} {label}", when(test)),
            Statement::TwoWay(test, first, second) => {
                format!("{} {first} ELSE {second}", when(test))
            }
            Statement::Switch(labels) => {
                format!("THEN (K + 1) (K GOTO {})", join(labels, " ", Label::to_string))
            }
        }
    }

    fn arm(&mut self, actions: &[Action]) -> String {
        join(actions, " ", |&action| self.tuples(action))
    }

    fn tuples(&mut self, action: Action) -> String {
        match action {
            Action::Set(target, value) => format!("({target} = {value})"),
            Action::Compute(target, left, operator, right) => {
                let (sign, own) = (operator.sign("/", "MOD"), Operand::from(target));
                if left == own {
                    format!("({target} {sign} {right})")
                } else if right == own {
                    format!("(X = {left}) (X {sign} {right}) ({target} = X)")
                } else {
                    format!("({target} = {left}) ({target} {sign} {right})")
                }
            }
            Action::Mix(value) => format!("(S * 31) (S + {value})"),
            Action::Roll(sides) => {
                format!("(R * 3533) (R + 7001) (R & 65535) (K = R) (K R 8) (K MOD {sides})")
            }
            Action::Load(target) => format!("(X = Q) (X + K) ({target} = XW)"),
            Action::Store(value) => format!("(X = Q) (X + K) (XW = {value})"),
            Action::Follow(target) => format!("(X = P) (X * K) ({target} = XW)"),
            Action::Change { slot, kind } => {
                let (field, usual) = (FIELDS[slot], self.bits[slot]);
                match self.rng.u32(..8) {
                    0 => format!("(2 D {field} {kind} 31)"),
                    1 => {
                        format!("({kind} D {field} {})", pick(self.rng, &["0 35", "3 9", "#7770"]))
                    }
                    _ => format!("({kind} D {field} {usual})"),
                }
            }
            Action::Read { slot, into } => {
                format!("({into} {} P{})", pick(self.rng, &["=", "=", "+", "X"]), FIELDS[slot])
            }
            Action::Write { slot, from } => {
                format!("(P{} {} {from})", FIELDS[slot], pick(self.rng, &["+", "X", "IC"]))
            }
            Action::Call(argument) => format!("(X = {argument}) (PART DO)"),
        }
    }
}
