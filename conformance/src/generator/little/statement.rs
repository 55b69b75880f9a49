//! Random statements. Every loop has a counter that nothing else assigns, so every program ends.

use std::ops::Range;

use super::{Generator, LENGTH, Procedure, TEXTS};

impl Generator {
    pub(super) fn block(&mut self, statements: Range<usize>) {
        for _ in 0..self.rng.usize(statements) {
            self.statement();
        }
    }

    pub(super) fn loop_body(&mut self, statements: Range<usize>) {
        self.loops += 1;
        self.block(statements);
        self.loops -= 1;
    }

    fn statement(&mut self) {
        match self.rng.u32(..20) {
            0 | 1 => self.if_group(),
            2 | 3 if self.loops_allowed > 0 => {
                self.loops_allowed -= 1;
                self.inner_loop();
                self.loops_allowed += 1;
            }
            4 if self.one_in(2) => self.indexed_jump(),
            5 if self.loops > 0 => {
                let (condition, leaves) = (
                    self.condition(2),
                    if self.loops > 1 { self.pick(&["CONT", "QUIT"]) } else { "CONT" },
                );
                self.line(&format!("IF {condition} {leaves};"));
            }
            9 | 10 => self.join(),
            6..9 => {
                let (condition, action) = (self.condition(2), self.simple());
                self.line(&format!("IF {condition} {action}"));
            }
            _ => {
                let action = self.simple();
                self.line(&action);
            }
        }
    }

    fn simple(&mut self) -> String {
        let subroutines: Vec<Procedure> =
            self.procedures.iter().filter(|procedure| !procedure.is_function).cloned().collect();
        let target = self.variable(|variable| variable.is_writable);
        match self.rng.u32(..20) {
            0 | 1 if !subroutines.is_empty() => {
                let subroutine = self.pick(&subroutines);
                format!("CALL {}({});", subroutine.name, self.arguments(&subroutine, 1))
            }
            2 => format!("{} = AMOD({}, 1.0E6);", self.pick(&["R0", "R1"]), self.real(3)),
            3 => format!("RA({}) = ATAN({});", self.position(LENGTH, 1), self.real(2)),
            4 => format!(
                ".CH. {}, S0 = 1RA + .F. 1, 3, {};",
                self.position(LENGTH, 1),
                self.short(1)
            ),
            5 => format!(".S. {}, 3, S1 = {};", self.position(LENGTH - 3, 1), self.string(1)),
            6 if self.one_in(2) => format!("PUT :{},IL;", self.integer(2)),
            7..10 => format!(
                "{} {} = {};",
                self.field(target.size, 1),
                self.place(&target, 1),
                self.integer(2)
            ),
            10..13 => format!("{0} = {0} + {1};", self.place(&target, 0), self.integer(0)),
            _ => format!("{} = {};", self.place(&target, 1), self.integer(3)),
        }
    }

    /// Assigns a concatenation to one of the `TEXTS`. The target may itself be one of the operands.
    fn join(&mut self) {
        let index = self.rng.usize(..TEXTS.len());
        let (text, count) = (TEXTS[index], self.rng.usize(1..=2 * index + 1));
        let mut pieces = Vec::from_iter((0..count).map(|_| self.piece()));
        if self.one_in(2) {
            pieces.insert(self.rng.usize(..=count), text.into());
        }
        let value = pieces.join(" !! ");
        self.line(&format!("IF .LEN. {text} < 6 THEN {text} = {value};"));
        let piece = self.piece();
        self.line(&format!("ELSE W = W * 3 + ('B' .IN. {text}); {text} = {piece}; END IF;"));
    }

    fn if_group(&mut self) {
        for keyword in ["IF", "ELSEIF"].into_iter().take(self.rng.usize(1..3)) {
            let condition = self.condition(2);
            self.line(&format!("{keyword} {condition} THEN"));
            self.block(1..3);
        }
        if self.one_in(2) {
            self.line("ELSE");
            self.block(1..3);
        }
        self.line("END IF;");
    }

    fn indexed_jump(&mut self) {
        let (label, cases) = (self.fresh("L"), self.rng.u32(2..7));
        let index = self.position(cases, 1);
        self.line(&format!("GO TO {label}({index}) IN 1 TO {cases};"));
        for case in 1..=cases {
            let (action, falls_through) = (self.simple(), self.one_in(3));
            self.line(&format!("/{label}({case})/ {action}"));
            if !falls_through {
                self.line(&format!("GO TO {label};"));
            }
        }
        self.line(&format!("/{label}/ ;"));
    }

    fn inner_loop(&mut self) {
        let (counter, trips) = (self.fresh("I"), self.position(5, 1));
        let size = self.pick(&[8, self.word, self.word, self.word + 5, 100]);
        self.declare(counter.clone(), size, false, false);
        let opener = match self.rng.u32(..6) {
            0 => format!("DO {counter} = {trips} + 2 TO 0 BY -{};", self.position(3, 0)),
            1 => format!("{counter} = 0; WHILE {counter} < 4; {counter} = {counter} + 1;"),
            2 => format!(
                "{counter} = 0; UNTIL {counter} >= {trips} ! {counter} > 20; {counter} = {counter} + 1;"
            ),
            3 => return self.two_entry_loop(&counter),
            _ => format!("DO {counter} = 1 TO {trips};"),
        };
        self.line(&opener);
        self.loop_body(1..4);
        self.line("END;");
    }

    /// A loop of `GO TO`s that can be entered in its middle, so that its graph is irreducible.
    fn two_entry_loop(&mut self, counter: &str) {
        let (label, condition) = (self.fresh("L"), self.condition(1));
        self.line(&format!("{counter} = 0; IF {condition} GO TO {label}M; /{label}/"));
        self.block(1..3);
        self.line(&format!("/{label}M/"));
        self.block(1..3);
        self.line(&format!("{counter} = {counter} + 1; IF ({counter} < 4) GO TO {label};"));
    }
}
