//! Writes a program as SIMPLE source. Slot 0 is the vector descriptor `V0`, the field selector `F0` or the
//! reference `P0`, and slot 1 is `V1`, `F1` or `P1`. A slot's kind is its format.

use fastrand::Rng;

use super::program::{
    Action, KINDS, LENGTH, Label, Operand, Program, Routine, Statement, Test, VARIABLES,
};
use super::{join, pick};

const DECLARATIONS: &str = "\
FIELD WHOLE(0), LOW(0:20,31), MID(SIGNED 0:5,13), HIGH(0:0,7)
VECTOR WORDS[9], HALVES[9 SIGNED 16 BIT], BYTES[9 8 BIT], SMALL[9 SIGNED ONE\\BASED 8 BIT], V0, V1
VECTOR FORMATS _ WORDS, HALVES, BYTES, SMALL
VECTOR SELECTORS _ WHOLE, LOW, MID, HIGH
VECTOR LINKS[2 REFERENCES]
REFERENCE P0, P1, RECORD
SCALAR F0, F1";
const VECTORS: [&str; KINDS as usize] = ["WORDS", "HALVES", "BYTES", "SMALL"];
const FIELDS: [&str; KINDS as usize] = ["WHOLE", "LOW", "MID", "HIGH"];

/// How a slot is represented. Each slot has one representation for the whole program, so that its reads see its
/// changes.
#[derive(Clone, Copy)]
enum Medium {
    Vector,
    Field,
    Reference,
}

pub(super) fn spell(program: &Program, rng: &mut Rng) -> String {
    let media = [(); 2].map(|()| pick(rng, &[Medium::Vector, Medium::Field, Medium::Reference]));
    let mut speller = Speller { rng, media, tables: Vec::new() };
    let procedure = program.procedure.as_ref().map(|routine| {
        let (tables, body) = speller.routine(routine);
        format!("FUNCTION PART(A)\n{tables}{body} RETURN A\n")
    });
    let (tables, body) = speller.routine(&program.main);
    format!(
        "{DECLARATIONS}, {}\nVECTOR ROW[{LENGTH}]\n\
         FUNCTION SHOW(X)\nIOUT(X); COUT(' ')\n{}FUNCTION MAIN()\n{tables}\
         R _ {}; A _ 3; B _ 5; C _ 7; D _ 11; RECORD _ MAKE(1); RECORD.WHOLE _ -123456789\n\
         V0 _ WORDS; V1 _ BYTES; F0 _ WHOLE; F1 _ MID; P0 _ @WORDS[2]; P1 _ @BYTES[2]; LINKS[1] _ RECORD\n\
         FOR H _ 1 TO 8 DO; ROW[H REM {LENGTH}] _ H * H; WORDS[H] _ H * 100003; HALVES[H] _ -H * 999\n\
         BYTES[H] _ H * 31; SMALL[H] _ -H; ENDFOR\n\
         {body} {}; SHOW(RECORD.WHOLE); SHOW(F0); SHOW(F1); SHOW($P0); SHOW($P1); SHOW(V0[1]); SHOW(V1[1])\n\
         FOR H _ 1 TO 8 DO; SHOW(ROW[H REM {LENGTH}]); {}; ENDFOR\nCRLF()\n",
        VARIABLES.join(", "),
        procedure.unwrap_or_default(),
        program.random,
        join(VARIABLES, "; ", |name| format!("SHOW({name})")),
        join(VECTORS, "; ", |name| format!("SHOW({name}[H])")),
    )
}

struct Speller<'a> {
    rng: &'a mut Rng,
    media: [Medium; 2],
    /// The declarations of the label tables that the routine has needed so far.
    tables: Vec<String>,
}

impl Speller<'_> {
    /// The routine's declarations, and its statements up to the label of its end.
    fn routine(&mut self, routine: &Routine) -> (String, String) {
        let blocks = join(routine.labelled(), "\n", |(label, block)| {
            format!("{label}: {}", join(block, "\n", |statement| self.statement(statement)))
        });
        (std::mem::take(&mut self.tables).concat(), format!("{blocks}\n{}:", routine.end()))
    }

    fn statement(&mut self, statement: &Statement) -> String {
        let when = |&Test(left, relation, right): &Test| {
            format!("IF {left} {} {right} THEN", relation.sign("#"))
        };
        match statement {
            Statement::Do(action) => self.action(*action),
            Statement::If(test, first, second) => {
                let otherwise = if second.is_empty() { "" } else { "ELSE; " };
                format!("{}; {}{otherwise}{}ENDIF", when(test), self.arm(first), self.arm(second))
            }
            Statement::Jump(label) => format!("GOTO {label}"),
            Statement::Branch(test, label) => format!("{} GOTO {label}", when(test)),
            Statement::TwoWay(test, first, second) if self.rng.bool() => {
                format!("GOTO ({} {first} ELSE {second})", when(test))
            }
            Statement::TwoWay(test, first, second) => {
                format!("{} GOTO {first} ELSE GOTO {second}", when(test))
            }
            Statement::Switch(labels) => {
                let (number, labels) = (self.tables.len(), join(labels, ", ", Label::to_string));
                self.tables.push(format!("VECTOR CASES{number} _ {labels}\n"));
                format!("GOTO CASES{number}[K]")
            }
        }
    }

    fn arm(&mut self, actions: &[Action]) -> String {
        join(actions, "", |&action| self.action(action) + "; ")
    }

    fn action(&mut self, action: Action) -> String {
        match action {
            Action::Set(target, value) => format!("{target} _ {value}"),
            Action::Compute(target, left, operator, right) => {
                format!("{target} _ {left} {} {right}", operator.sign("/", "REM"))
            }
            Action::Mix(value) => format!("S _ S * 31 + {value}"),
            Action::Roll(sides) => {
                format!("R _ AND(R * 3533 + 7001, 65535); K _ R SHIFT 8 REM {sides}")
            }
            Action::Load(target) => format!("{target} _ ROW[K]"),
            Action::Store(value) => format!("ROW[K] _ {value}"),
            Action::Follow(target) => format!("{target} _ LINKS[K].LOW"),
            Action::Change { slot, kind } => self.change(slot, kind),
            Action::Read { slot, into } => format!("{into} _ {}", self.place(slot)),
            Action::Write { slot, from } => format!("{} _ {from}", self.place(slot)),
            Action::Call(argument) => format!("{argument} _ PART({argument})"),
        }
    }

    fn change(&mut self, slot: usize, kind: Operand) -> String {
        let (vector, field) = match kind {
            Operand::Constant(kind) => {
                (VECTORS[kind as usize].into(), FIELDS[kind as usize].into())
            }
            Operand::Variable(kind) => (format!("FORMATS[{kind}]"), format!("SELECTORS[{kind}]")),
        };
        match self.media[slot] {
            Medium::Vector => format!("V{slot} _ {vector}"),
            Medium::Field => format!("F{slot} _ {field}"),
            Medium::Reference if self.rng.bool() => format!("P{slot} _ @RECORD.{field}"),
            Medium::Reference => format!("P{slot} _ @{vector}[{}]", self.rng.u32(1..9)),
        }
    }

    fn place(&mut self, slot: usize) -> String {
        match self.media[slot] {
            // Whether 0 and 9 are in bounds depends on the vector's origin.
            Medium::Vector => {
                format!("V{slot}[{}]", pick(self.rng, &["3", "Z + 1", "0: D", "AND(T, 15):"]))
            }
            Medium::Field => format!("{}F{slot}", pick(self.rng, &["RECORD.", "RECORD.", "B$"])),
            Medium::Reference => format!("($P{slot})"),
        }
    }
}
