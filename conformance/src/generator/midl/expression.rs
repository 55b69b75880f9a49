//! Random MIDL expressions of each type. The `depth` parameters limit their nesting.

use super::Generator;

impl Generator {
    /// A subscript from 1 to `count`. Occasionally it can also be `count + 1`, which is out of range.
    pub(super) fn index(&mut self, count: u32) -> String {
        let wanted = count + u32::from(self.one_in(60));
        format!("1 + MOD(({}) .AND. 511, {wanted})", self.word(0))
    }

    pub(super) fn word_variable(&mut self) -> &'static str {
        self.pick(&self.words.clone())
    }

    pub(super) fn pointer_variable(&mut self) -> &'static str {
        self.pick(&self.pointers.clone())
    }

    pub(super) fn set_variable(&mut self) -> &'static str {
        self.pick(&self.sets.clone())
    }

    /// A word-valued expression that can be both read and assigned.
    pub(super) fn word_place(&mut self) -> String {
        match self.rng.u32(..9) {
            0 => format!("NUM {}", self.pointer(1)),
            1 => format!("FLAGS({}) {}", self.index(4), self.pointer_variable()),
            2 => format!("V({})", self.index(8)),
            3 => format!("X({})", self.word(0)),
            4 => format!("COUNT Y(LONG {})", self.pointer_variable()),
            5 => format!(".E. {}, 20, LONG {}", self.rng.u32(1..80), self.pointer_variable()),
            6 => self.pick(&["NUM REC", "NUM BIG::ANY", "X(I)"]).into(),
            _ => self.word_variable().into(),
        }
    }

    pub(super) fn word(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            let variable = self.word_variable();
            return self.pick(&[variable, variable, "I", "I", "1", "7", "(I * 37)", "(-I)"]).into();
        };
        match self.rng.u32(..12) {
            0..3 => format!(
                "({} {} {})",
                self.word(inner),
                self.pick(&["+", "-", "*", ".EXOR."]),
                self.word(inner)
            ),
            3 => format!("(.CN. BITS(.WS.), {})", self.number(inner)),
            4 => format!(".NELT. {}", self.set(inner)),
            5 => self
                .pick(&[
                    ".NELT. X",
                    ".NELT. Y",
                    ".NELT. T",
                    ".NELT. F",
                    ".NELT. ROW B",
                    ".TYPE. N0",
                ])
                .into(),
            6 => format!("OP({})", self.word(inner)),
            7 if self.is_main => {
                format!("WALK(MOD(I, 4), {}, {})", self.pointer(inner), self.set(inner))
            }
            8 => format!("({})", self.condition(inner)),
            _ => self.word_place(),
        }
    }

    pub(super) fn condition(&mut self, depth: u32) -> String {
        let relation = self.pick(&["=", "^=", "<", "<=", ">", ">="]);
        match self.rng.u32(..8) {
            0 => format!(
                "{} {} {}",
                self.pointer(depth),
                self.pick(&["=", "^=", ".EQL."]),
                self.pointer(depth)
            ),
            1 => format!("{} {relation} {}", self.number(depth), self.number(depth)),
            2 => format!("{} {relation} {}", self.set(depth), self.set(depth)),
            3 => format!("{} .ELMT. {}", self.member(), self.set(depth)),
            4 => format!(".DEF. X({})", self.word(depth)),
            5 => format!("{} {relation} {}", self.word(depth), self.word(depth)),
            _ => format!("MOD(I, {}) = 1", self.rng.u32(2..9)),
        }
    }

    pub(super) fn pointer(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 1 } else { 7 }) {
            1 | 2 => format!("NEXT {}", self.pointer(depth - 1)),
            3 => format!("RING({})", self.index(8)),
            4 => format!("COPY({})", self.pointer(depth - 1)),
            5 => self.pick(&["NODE::ANY", "NEXT REC", "NEXT B"]).into(),
            _ => self.pointer_variable().into(),
        }
    }

    /// A SETL integer, which may be long.
    pub(super) fn number(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 3 } else { 8 }) {
            0 => self.pick(&["N0", "N1"]).into(),
            1 => format!("INT({})", self.word(0)),
            2 => self
                .pick(&["INT(2)", "INT(140737488355327)", "INT(4294967295)", "T(INT(1))"])
                .into(),
            3 => format!("({} / INT(MOD(I, {}) + 1))", self.number(depth - 1), self.rng.u32(2..9)),
            4 => format!("INT(({}))", self.word(depth - 1)),
            _ => format!(
                "({} {} {})",
                self.number(depth - 1),
                self.pick(&["+", "-", "*", ".MAX."]),
                self.number(depth - 1)
            ),
        }
    }

    /// A member for a set. There are only a few dozen distinct ones, which keeps sets small.
    pub(super) fn member(&mut self) -> String {
        let small = format!("INT(MOD({}, 20))", self.word(0));
        match self.rng.u32(..8) {
            0 => "TUPLOF(INT(MOD(I, 3)), .NL.)".into(),
            1 => "SETOF(.DEC. INT(MOD(I, 3)), .TRUE.)".into(),
            _ => small,
        }
    }

    pub(super) fn set_place(&mut self) -> String {
        match self.rng.u32(..6) {
            0 => format!("BAG {}", self.pointer_variable()),
            1 => format!("F(INT({}))", self.index(12)),
            2 => "BAG REC".into(),
            _ => self.set_variable().into(),
        }
    }

    pub(super) fn set(&mut self, depth: u32) -> String {
        match self.rng.u32(..if depth == 0 { 1 } else { 7 }) {
            1 | 2 => format!(
                "({} {} {})",
                self.set(depth - 1),
                self.pick(&["+", "+", "-", "*"]),
                self.set(depth - 1)
            ),
            3 => format!("SETOF({}, {})", self.member(), self.member()),
            4 if self.is_main => {
                format!("GROW(MOD(I, 3), {}, {})", self.pointer(0), self.set(depth - 1))
            }
            _ => self.set_place(),
        }
    }
}
