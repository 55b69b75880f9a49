//! Random expressions. Positions and divisors are nearly always made valid, and the few others test run-time errors.

use super::{Generator, LENGTH, Procedure, TEXTS, Variable};

/// One time in this many, an operand is not made valid, so that a run-time check may fail.
const RISK: u32 = 250;

impl Generator {
    pub(super) fn constant(&mut self) -> String {
        match self.rng.u32(..10) {
            0 => self.pick(&["0", "1", "(-1)", "(-2)"]).into(),
            // The largest word, and the one after it.
            1 => format!("({} + {})", u64::MAX >> (65 - self.word), self.rng.u32(..2)),
            2 => format!("4B'{:X}'", self.rng.u128(..) >> self.rng.u32(..128)),
            3 => (1u64 << self.rng.u32(..64)).to_string(),
            4 => format!("(-{})", self.rng.u32(..1000)),
            _ => self.rng.u32(..300).to_string(),
        }
    }

    /// A number from 1 to `highest`.
    pub(super) fn position(&mut self, highest: u32, depth: u32) -> String {
        match self.rng.u32(..RISK) {
            0 => format!("(.F. 1, 4, {} - 1)", self.short(0)),
            1..100 => self.rng.u32(1..=highest).to_string(),
            _ => format!("(MOD(.F. 1, 12, {}, {highest}) + 1)", self.short(depth)),
        }
    }

    /// An expression whose size is exactly one word.
    pub(super) fn short(&mut self, depth: u32) -> String {
        format!("(.E. 1, .WS., ({} ! W - W))", self.integer(depth))
    }

    pub(super) fn variable(&mut self, suits: impl Fn(&Variable) -> bool) -> Variable {
        let suitable: Vec<Variable> =
            self.variables.iter().filter(|variable| suits(variable)).cloned().collect();
        self.pick(&suitable)
    }

    pub(super) fn place(&mut self, variable: &Variable, depth: u32) -> String {
        if variable.is_array {
            format!("{}({})", variable.name, self.position(LENGTH, depth))
        } else {
            variable.name.clone()
        }
    }

    /// An extractor, with its operands, for a value of `size`.
    pub(super) fn field(&mut self, size: u32, depth: u32) -> String {
        let count = self.rng.u32(1..=size);
        match self.rng.u32(..5) {
            0 => format!(".F. {}, 1,", self.position(size, depth)),
            1 => {
                let count = count.min(self.word);
                format!(".F. {}, {count},", self.position(size.min(self.word) - count + 1, depth))
            }
            2 => format!(
                ".E. {}, {} - 1,",
                self.position(size - count + 1, depth),
                self.position(count + 1, depth)
            ),
            _ => format!(".E. {}, {count},", self.position(size - count + 1, depth)),
        }
    }

    pub(super) fn arguments(&mut self, procedure: &Procedure, depth: u32) -> String {
        let scalar = |_| {
            if self.one_in(2) {
                self.variable(|variable| !variable.is_array && variable.is_writable).name
            } else {
                format!("({})", self.integer(depth))
            }
        };
        let scalars: Vec<String> = (0..procedure.scalars).map(scalar).collect();
        format!("{}, {}", scalars.join(", "), self.pick(&["A0", "A1"]))
    }

    pub(super) fn condition(&mut self, depth: u32) -> String {
        let relation = self.pick(&["=", "^=", "<", "<=", ">", ">="]);
        let inner = depth.saturating_sub(1);
        match self.rng.u32(..10) {
            0 if depth > 0 => format!(
                "({} {} {})",
                self.condition(inner),
                self.pick(&["&", "!"]),
                self.condition(inner)
            ),
            1 => format!("({} {relation} {})", self.real(inner), self.real(inner)),
            2 => format!(
                "({} {} {})",
                self.string(inner),
                self.pick(&[".SEQ.", ".SNE."]),
                self.string(inner)
            ),
            3..6 => format!("(.F. 1, 3, {} {relation} {})", self.short(inner), self.rng.u32(..8)),
            _ => format!("({} {relation} {})", self.integer(inner), self.integer(inner)),
        }
    }

    pub(super) fn integer(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            return if self.one_in(4) {
                self.constant()
            } else {
                self.variable(|variable| !variable.is_array).name
            };
        };
        let nonzero = if self.one_in(RISK) { "" } else { " ! 1" };
        // All ones is zero too, in ones' complement.
        let divisor = |this: &mut Self| {
            format!("((.F. 1, 7, {}){nonzero}){}", this.short(inner), this.pick(&["", " * (-1)"]))
        };
        match self.rng.u32(..22) {
            0..7 => format!(
                "({} {} {})",
                self.integer(inner),
                self.pick(&["+", "+", "-", "-", "*", "&", "!", ".EXOR."]),
                self.integer(inner)
            ),
            7 => format!("({} / ({}))", self.integer(inner), divisor(self)),
            8 => format!(
                "{}({}, {})",
                self.pick(&["MOD", "ISIGN", "IDIM"]),
                self.short(inner),
                divisor(self)
            ),
            9 => format!("({} {})", self.pick(&["-", "^", ".FB.", ".NB."]), self.integer(inner)),
            10 => format!("IABS({})", self.short(inner)),
            11 => self.condition(inner),
            12..15 => {
                let variable = self.variable(|_| true);
                format!("({} {})", self.field(variable.size, inner), self.place(&variable, inner))
            }
            15 => format!("(.CH. {}, {})", self.position(LENGTH, inner), self.pick(&["S0", "S1"])),
            16 => {
                let text = if self.one_in(2) { "S1".into() } else { self.piece() };
                format!("({} .IN. {text})", self.string(inner))
            }
            17 => format!("IFIX(AMOD({}, 1000.0))", self.real(inner)),
            18 | 19 if self.procedures.iter().any(|procedure| procedure.is_function) => {
                self.function_call(inner)
            }
            _ => {
                let variable = self.variable(|_| true);
                self.place(&variable, inner)
            }
        }
    }

    fn function_call(&mut self, depth: u32) -> String {
        let functions: Vec<Procedure> =
            self.procedures.iter().filter(|procedure| procedure.is_function).cloned().collect();
        let function = self.pick(&functions);
        format!("{}({})", function.name, self.arguments(&function, depth))
    }

    pub(super) fn real(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            return if self.one_in(RISK) {
                "1.0E300".into()
            } else {
                self.pick(&["R0", "R1", "R0", "R1", "0.0", "2.5", "(-1.0E-3)"]).into()
            };
        };
        let positive = |this: &mut Self| {
            if this.one_in(RISK) {
                this.real(inner)
            } else {
                format!("(ABS({}) + 0.5)", this.real(inner))
            }
        };
        match self.rng.u32(..10) {
            0..3 => format!(
                "({} {} {})",
                self.real(inner),
                self.pick(&["+", "-", "*"]),
                self.real(inner)
            ),
            3 => format!("({} / {})", self.real(inner), positive(self)),
            4 => format!("{}({})", self.pick(&["SQRT", "ALOG"]), positive(self)),
            5 => format!("{}({})", self.pick(&["SIN", "ATAN", "AINT", "-"]), self.real(inner)),
            6 => format!(
                "{}({}, -{})",
                self.pick(&["DIM", "SIGN"]),
                self.real(inner),
                positive(self)
            ),
            7 => format!("FLOAT({})", self.short(inner)),
            _ => format!("RA({})", self.position(LENGTH, inner)),
        }
    }

    /// A string of at most 18 characters. It is usually a substring of one of the `TEXTS`, whose lengths change.
    pub(super) fn piece(&mut self) -> String {
        let (text, most) = (self.pick(&TEXTS), self.pick(&[3, 10, 19]));
        let count = format!("MOD({}, MOD(.LEN. {text}, {most}) + 1)", self.position(40, 0));
        match self.rng.u32(..6) {
            0 => self.pick(&["'A'", "''", "'KLBCD'", "'ABCDEFGH'", "'QUICK)BROWN'"]).into(),
            1 => format!("(.S. {}, 1, S0)", self.position(LENGTH, 0)),
            2 => format!("(.S. {}, {} - 1, S1)", self.position(4, 0), self.position(12, 0)),
            3 => format!("(.S. 1 + .LEN. {text} - {count}, {count}, {text})"),
            _ => format!("(.S. 1, {count}, {text})"),
        }
    }

    pub(super) fn string(&mut self, depth: u32) -> String {
        match self.rng.u32(..6) {
            4 | 5 => self.piece(),
            0 => self.pick(&["'B'", "'CD'", "''", "S0"]).into(),
            1 if depth > 0 => format!("({} !! {})", self.string(0), self.string(0)),
            _ => format!(
                "(.S. {}, {} - 1, {})",
                self.position(LENGTH - 3, depth),
                self.position(4, 0),
                self.pick(&["S0", "S1"])
            ),
        }
    }
}
