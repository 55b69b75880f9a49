//! Random LCC expressions, grouped by the type that they can be used as.

use super::Generator;

/// Integers and fractions. Some lie at the limits of what a trace keeps as an integer, or assumes will not overflow.
const NUMBERS: &[&str] = &[
    "0",
    "1",
    "1",
    "2",
    "3",
    "7",
    "10",
    "0.5",
    "2.25",
    "1E-3",
    "255",
    "2147483647",
    "2147483648",
    "4503599627370497",
    "1E150",
];

impl Generator {
    pub(super) fn subscript(&mut self, depth: u32, count: u32) -> String {
        match self.rng.u32(..40) {
            0 => self.number(depth),
            1..10 => self.rng.u32(..count).to_string(),
            10..28 => format!(
                "{} % {count}",
                self.pick(&["I", "I", "(I + 3)", "(I * I)", "ABS(_J)", "ABS(_K)"])
            ),
            _ => format!("ABS(_{}) % {count}", self.number(depth)),
        }
    }

    /// A variable whose type may change.
    pub(super) fn varying(&mut self, depth: u32) -> String {
        match self.rng.u32(..9) {
            0..4 => self.pick(&["V0", "V1", "V2"]).into(),
            4 => "Q".into(),
            5 => format!("M[{} - 1, {} + 1]", self.subscript(depth, 4), self.subscript(depth, 4)),
            _ => format!("A[{}]", self.subscript(depth, 8)),
        }
    }

    /// An expression whose value is a number or converts to one. It is a primary, so it needs no parentheses as
    /// an operand.
    pub(super) fn number(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            return match self.rng.u32(..8) {
                0..3 => self.pick(NUMBERS).into(),
                3 => self.pick(&["V0", "V1", "V2", "A[2]"]).into(),
                _ => self.pick(&["N0", "N1", "N2", "I", "I", "J", "K", "P"]).into(),
            };
        };
        let [a, b] = [inner, self.rng.u32(..depth)].map(|depth| self.number(depth));
        match self.rng.u32(..24) {
            0..7 => format!("({a} {} {b})", self.pick(&["+", "+", "-", "*"])),
            7..10 => format!(
                "({a} {} {})",
                self.pick(&["/", "//", "%", "%"]),
                self.pick(&["2", "7", "-3", "0.25", "1000"])
            ),
            10 => format!(
                "({a} {} (ABS({b}) + {}))",
                self.pick(&["/", "//", "%"]),
                self.pick(&["1", "1", "1", "0"])
            ),
            11 => format!("({}{a})", self.pick(&["-", "_", "+"])),
            12 => format!("{}({a})", self.pick(&["ABS", "ENTIER", "SGN", "SIN", "ARCTAN"])),
            13 => format!("(({a} % 9) ^ {})", self.pick(&["2", "3"])),
            14 => format!("(IF {} THEN {a} ELSE {b})", self.condition(inner)),
            15 => format!("CASE {} OF ({a}, {b}, OTHERWISE 5)", self.subscript(inner, 4)),
            16 => format!("({} := {a} % 1000)", self.pick(&["N0", "N1", "V0"])),
            17 => format!("LENGTH({})", self.string(inner)),
            18 => format!("G[{}]({a})", self.subscript(inner, 3)),
            19 => format!(
                "DOWN({}, {a})",
                self.pick(&["2", "I % 6", "(IF I % 97 = 3 THEN 300 ELSE 1)"])
            ),
            20 => format!("BEGIN NEW N0 := {a} + 0; IF N0 > 3 THEN RETURN N0; RETURN {b} END"),
            21 => self.varying(inner),
            _ => self.call(inner).unwrap_or(a),
        }
    }

    pub(super) fn call(&mut self, depth: u32) -> Option<String> {
        self.calls = self.calls.checked_sub(1)?;
        if !self.parts.is_empty() && self.one_in(2) {
            let part = self.pick(&self.parts.clone());
            return Some(match self.rng.u32(..4) {
                0 => format!("(PART {part} {{ NEW V2 := {} }})", self.any(depth)),
                1 => format!("(PART ({part} + I * 0))"),
                _ => format!("(PART {part})"),
            });
        }
        let procedure = self.rng.choice(&self.procedures)?.clone();
        let count = procedure.formals + usize::from(self.one_in(12));
        let mut arguments = [format!("{} + 0", self.number(depth)), self.any(depth), "9".into()];
        if self.one_in(4) {
            arguments[1] = self.pick(&["@V2", "@A[5]", "@Q"]).into();
        }
        Some(if count == 0 {
            procedure.name
        } else {
            format!("{}({})", procedure.name, arguments[..count].join(", "))
        })
    }

    pub(super) fn condition(&mut self, depth: u32) -> String {
        let (inner, relation) =
            (depth.saturating_sub(1), self.pick(&["<", "<=", "=", "<>", ">", ">="]));
        match self.rng.u32(..if depth == 0 { 4 } else { 9 }) {
            0 | 1 => format!("(I % {} {relation} {})", self.rng.u32(2..9), self.rng.u32(..3)),
            2 => format!("(I {relation} {})", self.pick(&[3, 20, 850, 930])),
            3 | 4 => format!("({} {relation} {})", self.number(inner), self.number(inner)),
            5 => format!("({} {relation} {})", self.string(inner), self.string(inner)),
            6 => format!(
                "({} {} {})",
                self.condition(inner),
                self.pick(&["/\\", "\\/", "=="]),
                self.condition(inner)
            ),
            7 => format!("(~{})", self.condition(inner)),
            _ => self.number(inner),
        }
    }

    pub(super) fn string(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            return self.pick(&["S0", "S1", "'AB'", "''", "'x←y'"]).into();
        };
        match self.rng.u32(..5) {
            0 => format!("({} & {})", self.string(inner), self.any(inner)),
            1 => format!("({} & 'PADDING')[{}:7]", self.string(inner), self.rng.u32(1..5)),
            2 => format!(
                "({} {} {})",
                self.string(inner),
                self.pick(&["<<", ">>"]),
                self.subscript(inner, 3)
            ),
            _ => self.string(inner),
        }
    }

    /// A number, a logic value, or a string that converts to one.
    pub(super) fn any(&mut self, depth: u32) -> String {
        let inner = depth.saturating_sub(1);
        match self.rng.u32(..12) {
            0 => self.condition(depth),
            1 => format!("({} {} 0xFF0F)", self.number(inner), self.pick(&["/\\", "\\/", "=="])),
            2 => {
                format!("(({} /\\ TRUE) {} 3)[9:30]", self.number(inner), self.pick(&["<<", ">>"]))
            }
            3 => {
                self.pick(&["'12'", "'N1 + 1'", "'I % 5'", "(I % 4 & '+1')", "(!'N0 - I')"]).into()
            }
            4 => self.varying(inner),
            _ => format!("({} % 10007)", self.number(depth)),
        }
    }
}
