//! Makes L6 programs from a seed. They always end, and mostly without an error: the bugs P, Q and R
//! stay on a ring of blocks, whose links no other field overlaps.

use fastrand::Rng;

const SETUP: &str = "\
PROCEDURE MAIN
EXTERNAL WALK
THEN (0 D N 18 35) (0 D B 0 17) (1 D V 0 35) (2 D S 3 9) (2 D T 5 29) (3 D U 0 6) (-1 D M 0 35)
THEN (P GT 6) (PN = P) (PB = P) (A = -7) (B = 100003) (C = #123456701234) (W GT 2)
IF (J < 5) THEN (Q GT 6) (QN = PN) (QB = P) (PNB = Q) (PN = Q) (QV = J) (J + 1) *
THEN (R = PB) (0 D L 0 34)
";
/// The fields that hold data, and may be defined again.
const FIELDS: [&str; 4] = ["V", "S", "T", "U"];

struct Generator {
    rng: Rng,
    labels: u32,
    /// The counters that no open loop uses.
    counters: Vec<&'static str>,
    callees: Vec<&'static str>,
}

pub fn generate(seed: u64) -> String {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        labels: 0,
        counters: vec!["J", "K"],
        callees: vec!["ONE", "TWO", "@W"],
    };
    // A few programs run long enough to reach the JIT's default thresholds.
    let trips = if generator.one_in(6) { 1500 } else { generator.rng.u32(5..80) };
    let main = generator.lines(4..12);
    (generator.counters, generator.callees) = (vec!["H"], Vec::new());
    let [one, two, before, after] = [(); 4].map(|()| generator.lines(1..4));
    let (verdict, deeper) = (generator.test(), generator.rng.u32(1..5));
    format!(
        "{SETUP}THEN (WL = \"TWO\") (WL L 14)\nTURN THEN (I + 1)\n{main}\
         IF (I O 7) THEN (E = {deeper}) (WALK DO)\nIF (I < {trips}) THEN TURN\nTHEN (1 DUMP #276) HALT\n\
         ONE {one}IF {verdict} THEN FAIL ELSE DONE\nTWO {two}THEN DONE\nEND\n\
         PROCEDURE WALK\nEXTERNAL WALK\nLCLB E,A,Q\nLCLF S,U\nIF (E = 0) THEN FAIL\n{before}THEN (E - 1) (WALK DO LAST) (C + A)\nLAST {after}END\n"
    )
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick(&mut self, items: &[&'static str]) -> &'static str {
        items[self.rng.usize(..items.len())]
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("L{}", self.labels)
    }

    fn pointer(&mut self) -> String {
        self.pick(&["P", "Q", "R"]).to_owned() + self.pick(&["", "", "", "N", "B", "NN", "NBB"])
    }

    fn place(&mut self) -> String {
        if self.rng.bool() {
            self.pick(&["A", "B", "C", "D"]).into()
        } else {
            self.pointer() + self.pick(&FIELDS)
        }
    }

    fn item(&mut self) -> String {
        match self.rng.u32(..6) {
            0 => self
                .pick(&[
                    "0",
                    "1",
                    "-1",
                    "35",
                    "36",
                    "-36",
                    "#400000000000",
                    "#377777777777",
                    "'AB'",
                    "64",
                ])
                .into(),
            1 => self.rng.i32(-9..40).to_string(),
            2 => "I".into(),
            _ => self.place(),
        }
    }

    fn test(&mut self) -> String {
        match self.rng.u32(..8) {
            0 => format!("({} R {} {})", self.item(), self.item(), self.item()),
            1 => format!("({} = {})", self.pointer(), self.pointer()),
            2 | 3 => format!("({} O I)", self.rng.u32(1..6)),
            _ => format!(
                "({} {} {})",
                self.item(),
                self.pick(&["=", "#", "<", "<=", ">", ">=", "O", "Z"]),
                self.item()
            ),
        }
    }

    /// Gives a field another layout, which lies within the blocks.
    fn redefinition(&mut self) -> String {
        let (field, first) = (self.pick(&FIELDS), self.rng.u32(..36));
        match self.rng.u32(..5) {
            0 => format!("(X = I) (X MOD 4) (X + 1) (Y = I) (Y MOD 29) (X D {field} Y 31)"),
            1 => format!(
                "({} D {field} #{:o})",
                self.rng.u32(1..5),
                ((2u64 << self.rng.u32(..=first)) - 1) << (35 - first)
            ),
            2 => format!(
                "({field} SFD) ({field} IFLD) ({} + {}{field}) ({field} RFD)",
                self.pick(&["A", "B"]),
                self.pointer()
            ),
            3 => format!("(2 SFD {field} T) (2 RFD T {field})"),
            _ => format!("({} D {field} {first} {})", self.rng.u32(1..5), self.rng.u32(first..36)),
        }
    }

    fn tuple(&mut self) -> String {
        const OPERATORS: [&str; 19] = [
            "=", "=", "+", "+", "-", "*", "/", "MOD", "!", "&", "X", "C", "L", "R", "COL", "CZL",
            "COR", "CZR", "CZ",
        ];
        match self.rng.u32(..24) {
            0 | 1 => format!("({} = {})", self.pick(&["P", "Q", "R"]), self.pointer()),
            2 | 3 => self.redefinition(),
            4 => format!("({} IC {})", self.place(), self.place()),
            5 => format!("({} / {} {})", self.place(), self.item(), self.place()),
            6 => format!(
                "(2 SFC {} {}) (2 RFC {} {})",
                self.item(),
                self.item(),
                self.place(),
                self.place()
            ),
            7 => format!(
                "(X = I) (X & 3) (X + 6) (Z GT X ZN) (ZV = {}) (A + ZV) (Z FR ZN)",
                self.item()
            ),
            8 if !self.callees.is_empty() => {
                format!("({} DO)", self.callees[self.rng.usize(..self.callees.len())])
            }
            9 if self.one_in(4) => "(X = B) (X & 15) (X + 'A') (X OUTS 1)".into(),
            _ => format!("({} {} {})", self.place(), self.pick(&OPERATORS), self.item()),
        }
    }

    fn tuples(&mut self) -> String {
        (0..self.rng.u32(1..4)).map(|_| self.tuple()).collect::<Vec<_>>().join(" ")
    }

    fn lines(&mut self, count: std::ops::Range<u32>) -> String {
        (0..self.rng.u32(count)).map(|_| self.line()).collect()
    }

    /// One line or a few. The first has no label.
    fn line(&mut self) -> String {
        let (first, second) = (self.label(), self.label());
        match self.rng.u32(..14) {
            0 | 1 if let Some(counter) = self.counters.pop() => {
                let (body, trips) = (self.lines(1..3), self.rng.u32(1..7));
                self.counters.push(counter);
                format!(
                    "THEN ({counter} = 0)\n{first} {body}IF ({counter} < {trips}) THEN ({counter} + 1) {first}\n"
                )
            }
            2 => format!(
                "THEN (X = I) (X MOD 4) (X GOTO {first} {second}) {}\n{first} THEN {}\n{second}\n",
                self.tuples(),
                self.tuples()
            ),
            3 if !self.callees.is_empty() => {
                format!("THEN (ONE DO {first}) {}\n{first}\n", self.tuples())
            }
            4 if self.one_in(8) => {
                let mistake = self.pick(&[
                    "(Q = 0) (A = QV)",
                    "(3 D N 20 35) (A = PNV)",
                    "(A RFC)",
                    "(A = P9)",
                    "(X = 3) (A = XM)",
                    "(W = P) @W",
                    "(X = P) (X + 1) (X FR)",
                ]);
                format!("IF (I = {}) THEN {mistake}\n", self.rng.u32(3..60))
            }
            5 => format!(
                "IF (I = {}) THEN {}\n",
                self.rng.choice([9, 30, 1000]).unwrap_or(9),
                self.redefinition()
            ),
            6..=8 => format!(
                "{} {} {} THEN {}\n",
                self.pick(&["IFALL", "IFANY", "IFNONE", "IFNALL"]),
                self.test(),
                self.test(),
                self.tuples()
            ),
            9 | 10 => format!("IF {} THEN {} ELSE {}\n", self.test(), self.tuples(), self.tuples()),
            _ => format!("THEN {}\n", self.tuples()),
        }
    }
}
