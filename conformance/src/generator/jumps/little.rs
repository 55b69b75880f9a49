//! Writes a program as LITTLE source, or as MIDL source, which differs only in its data.
//!
//! In LITTLE, slot 0 is a field of the wide variable `W0`, and its kind is its position `P0` and its size `N0`.
//! Slot 1 uses `W1`, `P1` and `N1`. The programs also pass arguments of several sizes to the same parameter.

use fastrand::Rng;

use super::super::fold_into_cards;
use super::program::{
    Action, LENGTH, Label, Operand, Operator, Program, Routine, Statement, Test, VARIABLES,
    Variable,
};
use super::{join, pick};

/// The text that declares, uses and prints a language's slots and links.
pub(super) struct Data {
    pub declarations: &'static str,
    pub setup: &'static str,
    pub report: &'static str,
    pub procedures: &'static str,
    /// The expression that `Action::Follow` reads.
    pub link: &'static str,
    pub change: fn(&mut Rng, usize, Operand) -> String,
    pub read: fn(&mut Rng, usize, Variable) -> String,
    pub write: fn(&mut Rng, usize, Variable) -> String,
}

pub(super) const DATA: Data = Data {
    declarations: "SIZE W0(130), W1(200), P0(.WS.), P1(.WS.), N0(.WS.), N1(.WS.), NARROW(9), FOLD(.WS.);",
    setup: "W0 = 4B'3FEDCBA9876543210F1E2D3C4B5A69788'; W1 = W0 * 1000003; P0 = 1; P1 = 60; N0 = 8; N1 = 20;",
    report: "PUT :W0 :W1 :P0 :P1 :N0 :N1 :NARROW,BL ,SKIP;",
    procedures: "SUBR BUMP(X, Y); SIZE X(40), Y(.WS.); X = X + Y; END SUBR; \
        FNCT FOLD(X); SIZE FOLD(.WS.), X(70); FOLD = .NB. X + .FB. X; END FNCT;",
    link: ".E. K, 9, W1",
    change,
    read,
    write,
};

/// Moves or resizes a slot's field. It may lie within a word or across two, and the largest is wider than a word.
fn change(rng: &mut Rng, slot: usize, kind: Operand) -> String {
    match rng.u32(..3) {
        0 => format!("P{slot} = 1 + 20 * {kind};"),
        1 => format!("N{slot} = 3 + 22 * {kind};"),
        _ => format!("P{slot} = 61 - 19 * {kind}; N{slot} = 8 + 20 * {kind};"),
    }
}

fn read(rng: &mut Rng, slot: usize, into: Variable) -> String {
    match rng.u32(..8) {
        0 => format!("{into} = FOLD({});", pick(rng, &["W0", "W1", "NARROW", "B"])),
        1 => format!("{into} = .NB. (.E. P{slot}, N{slot}, W{slot});"),
        2 => format!("{into} = {into} + (.E. P{slot}, 12, W{slot});"),
        _ => format!("{into} = .E. P{slot}, N{slot}, W{slot};"),
    }
}

fn write(rng: &mut Rng, slot: usize, from: Variable) -> String {
    match rng.u32(..4) {
        0 => format!("CALL BUMP({}, {from});", pick(rng, &["W0", "W1", "NARROW", "B"])),
        1 => format!("W{slot} = W{slot} * 3 + {from};"),
        _ => format!(".E. P{slot}, N{slot}, W{slot} = {from};"),
    }
}

pub(super) fn spell(program: &Program, data: &Data, rng: &mut Rng) -> String {
    let Data { declarations, setup, report, procedures, .. } = data;
    let mut speller = Speller { rng, data };
    let words = join(VARIABLES, ", ", |name| format!("{name}(.WS.)"));
    let items = join(VARIABLES, " ", |name| format!(":{name}"));
    let mut lines = vec![
        format!("PROG MAIN; SIZE {words}, ROW(.WS.); DIMS ROW({LENGTH}); {declarations}"),
        format!("R = {}; A = 3; B = 5; C = 7; D = 11; {setup}", program.random),
        join(1..=LENGTH, " ", |index| format!("ROW({index}) = {};", 20 + index)),
    ];
    lines.extend(speller.routine(&program.main));
    lines.push(format!("PUT {items} :ROW,IL ,SKIP; {report} END PROG; {procedures}"));
    if let Some(procedure) = &program.procedure {
        // The argument goes by reference, so this `A` is another name for a global.
        lines.push("SUBR PART(A); SIZE A(.WS.);".into());
        lines.extend(speller.routine(procedure));
        lines.push("RETURN; END SUBR;".into());
    }
    join(lines, "", |line| fold_into_cards(&line))
}

struct Speller<'a> {
    rng: &'a mut Rng,
    data: &'a Data,
}

/// The labels of a block. Each switch case that leads to the block needs a subscripted label of its own.
fn labels(routine: &Routine, label: Label) -> String {
    let mut text = format!("/{label}/");
    for (owner, block) in routine.labelled() {
        if let Some(Statement::Switch(targets)) = block.last() {
            for (case, _) in (1..).zip(targets).filter(|&(_, &target)| target == label) {
                text += &format!(" /FROM{owner}({case})/");
            }
        }
    }
    text
}

impl Speller<'_> {
    /// The source lines of a routine, ending with its end label.
    fn routine(&mut self, routine: &Routine) -> Vec<String> {
        let mut lines = Vec::new();
        for (label, block) in routine.labelled() {
            lines.push(labels(routine, label));
            lines.extend(block.iter().map(|statement| self.statement(statement, label)));
        }
        lines.push(labels(routine, routine.end()));
        lines
    }

    fn statement(&mut self, statement: &Statement, owner: Label) -> String {
        let when = |&Test(left, relation, right): &Test| {
            format!("IF ({left} {} {right})", relation.sign("^="))
        };
        match statement {
            Statement::Do(action) => self.action(*action),
            Statement::If(test, first, second) => {
                let otherwise = if second.is_empty() { "" } else { "ELSE " };
                format!(
                    "{} THEN {}{otherwise}{}END IF;",
                    when(test),
                    self.arm(first),
                    self.arm(second)
                )
            }
            Statement::Jump(label) => format!("GO TO {label};"),
            Statement::Branch(test, label) => format!("{} GO TO {label};", when(test)),
            Statement::TwoWay(test, first, second) => {
                format!("{} GO TO {first}; GO TO {second};", when(test))
            }
            Statement::Switch(labels) => {
                format!("GO TO FROM{owner}(K + 1) IN 1 TO {};", labels.len())
            }
        }
    }

    fn arm(&mut self, actions: &[Action]) -> String {
        join(actions, "", |&action| self.action(action) + " ")
    }

    fn action(&mut self, action: Action) -> String {
        match action {
            Action::Set(target, value) => format!("{target} = {value};"),
            Action::Compute(target, left, Operator::Remainder, right) => {
                format!("{target} = MOD({left}, {right});")
            }
            Action::Compute(target, left, operator, right) => {
                format!("{target} = {left} {} {right};", operator.sign("/", "MOD"))
            }
            Action::Mix(value) => format!("S = S * 31 + {value};"),
            Action::Roll(sides) => {
                format!("R = (R * 3533 + 7001) & 65535; K = MOD((.F. 9, 8, R), {sides});")
            }
            Action::Load(target) => format!("{target} = ROW(K + 1);"),
            Action::Store(value) => format!("ROW(K + 1) = {value};"),
            Action::Follow(target) => format!("{target} = {};", self.data.link),
            Action::Change { slot, kind } => (self.data.change)(self.rng, slot, kind),
            Action::Read { slot, into } => (self.data.read)(self.rng, slot, into),
            Action::Write { slot, from } => (self.data.write)(self.rng, slot, from),
            Action::Call(argument) => format!("CALL PART({argument});"),
        }
    }
}
