//! Statements.

use std::ops::Range;

use super::Generator;

impl Generator {
    pub(super) fn block(&mut self, lengths: Range<usize>, depth: u32) -> String {
        (0..self.rng.usize(lengths)).map(|_| self.statement(depth) + " ").collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else { return self.simple() };
        match self.rng.u32(..10) {
            0 | 1 => format!("IF {} THEN {}END IF;", self.condition(1), self.block(1..3, inner)),
            2 => format!(
                "IF {} THEN {}ELSE {}END IF;",
                self.condition(1),
                self.block(1..3, inner),
                self.block(1..3, inner)
            ),
            3 if self.may_iterate => {
                self.may_iterate = false;
                let text = format!(
                    "FOR E IN {}; W0 = W0 * 3 + .TYPE. E; {}END FOR;",
                    self.set(1),
                    self.simple() + " "
                );
                self.may_iterate = true;
                text
            }
            4 if let Some(counter) = self.counters.pop() => {
                let header = if self.one_in(2) {
                    format!("DO {counter} = 1 TO 3")
                } else {
                    format!("FOR {counter} IN X")
                };
                let text = format!("{header}; W1 = W1 * 5 + {counter}; {} END;", self.simple());
                self.counters.push(counter);
                text
            }
            _ => self.simple(),
        }
    }

    fn simple(&mut self) -> String {
        match self.rng.u32(..22) {
            0..4 => format!("{} = {};", self.word_place(), self.word(2)),
            4 => format!("{0} = {0} + {1};", self.word_place(), self.word(1)),
            5 => format!("{} = {};", self.pointer_variable(), self.pointer(2)),
            6 => format!(
                "{} {} = {};",
                self.pick(&["NEXT", "NEXT NEXT"]),
                self.pointer_variable(),
                self.pointer(1)
            ),
            7 => format!("RING({}) = {};", self.index(8), self.pointer(1)),
            8 => format!(
                "{0} = NEW({1}); NEXT {0} = NEXT REC; BAG {0} = .NL.;",
                self.pointer_variable(),
                self.pick(&["NODE", "BIG"])
            ),
            9 => match self.rng.u32(..3) {
                0 => format!("@{} = @{};", self.pointer_variable(), self.pointer_variable()),
                1 => format!("REC = @({});", self.pointer(1)),
                _ => format!("@{} = REC;", self.pointer_variable()),
            },
            10 => format!("CALL SWAP({}, {});", self.pointer_variable(), self.pointer(1)),
            11 => format!("CALL BUMP({}, {});", self.word_variable(), self.set_place()),
            12 => format!(".DROP. X({});", self.word(1)),
            13 | 14 => format!(
                "{} {} {};",
                self.set_place(),
                self.pick(&[".WITH.", ".WITH.", ".LESS."]),
                self.member()
            ),
            15 | 16 => format!("{} = {};", self.set_place(), self.set(2)),
            17 => {
                format!("{0} = {0} {1} {2};", self.set_place(), self.pick(&["+", "-"]), self.set(1))
            }
            18 => format!(
                "{0} = {1}; IF (.NELT. .DEC. {0} > 60) {0} = INT(I);",
                self.pick(&["N0", "N1"]),
                self.number(2)
            ),
            19 => format!("T(INT({})) = INT(({}));", self.index(6), self.word(1)),
            20 => format!("PUT :{},IL :{},SETLFORMAT ,SKIP;", self.word(2), self.set(1)),
            _ => self
                .pick(&[
                    "OP = HALF;",
                    "OP = TWICE;",
                    "IF (MOD(I, 23) = 0) .DROP. X;",
                    "V = COPY(V);",
                    "F{.TRUE.} .WITH. INT(MOD(I, 12)); F{.TRUE.} .LESS. INT(MOD(I, 5));",
                    ".SUB. INT(2), INT(2), T = TUPLOF(INT(I), T(INT(1)));",
                    "V = TRIM(NEW(WORD, 8 + MOD(I, 300)), 8);",
                    "WEIGHT B = WEIGHT B / 2.0 + FLOAT(I);",
                    "OWNER Y(I) = P0; .DROP. Y(I - 9);",
                    "IF (I = 14) ANY = P1;",
                    "IF (I = 18) NEXT P1 = .OM.;",
                ])
                .into(),
        }
    }
}
