//! Makes SIMPLE programs from a seed. They always end, and mostly without an error, since an operation that can
//! fail usually has a failure action.

use fastrand::Rng;

const DECLARATIONS: &str = "\
FIELD LOW(0:20,31), MID(SIGNED 0:5,13), TOP(0:0,0), SECOND(1), LAST(SIGNED 2:24,31), PAIR(0 THRU 1 TO VECTOR), PLACE(1)
VECTOR B[9 8 BIT], S[9 SIGNED ONE\\BASED 8 BIT], H[9 SIGNED 16 BIT], W[9], RECORDS[4 3 WORD], ANY1, ANY2
VECTOR ALL _ B, S, H, W
VECTOR FIELDS _ LOW, MID, TOP
VECTOR CALLEES _ HALVE, MIX
RING Q[5], C[6 SIGNED 8 BIT]
STRING TEXT[7]
SCALAR G, SEEN, WHY
REFERENCE P, R
EQUIVALENCE THIRD = W[3]
FUNCTION HALVE(N)
IF N THEN FRETURN N + 1
RETURN N / 2
FUNCTION MIX(N)
RETURN SEEN _ SEEN * 31 + N
FUNCTION PICK(N) RETURNING VECTOR
RETURN ALL[N: FRETURN 3]
FUNCTION SHOW(VECTOR V)
FOR I _ 0 TO 9 DO; IOUT(V[I: -1]); COUT(' '); ENDFOR
";
const VECTORS: [&str; 8] =
    ["B", "S", "H", "W", "ANY1", "ANY2", "ALL[AND(I, 3)]", "PICK(I REM 5: W)"];

struct Generator {
    rng: Rng,
    /// The counters that no open loop uses.
    counters: Vec<&'static str>,
    labels: u32,
    is_main: bool,
}

pub fn generate(seed: u64) -> String {
    let mut generator =
        Generator { rng: Rng::with_seed(seed), counters: vec!["J", "K"], labels: 0, is_main: true };
    // A few programs run long enough to reach the JIT's default thresholds.
    let trips = if generator.one_in(6) { 1500 } else { generator.rng.u32(5..80) };
    let main = generator.statements(4..12);
    generator.is_main = false;
    let [before, after] = [(); 2].map(|()| generator.statements(1..4));
    format!(
        "{DECLARATIONS}FUNCTION WALK(I, X, VECTOR V)\nSCALAR Y, Z\nREFERENCE OWN\nOWN _ @Z\nIF I <= 0 THEN FRETURN X\n{before}\
         $OWN _ WALK(I - 1, Y, V: [WHY] WHY + V[2])\n{after}RETURN Z + X\n\
         FUNCTION MAIN()\nSCALAR X, Y, Z\nX _ -7; Y _ 100003; ANY1 _ B; ANY2 _ MAKEV(9, 16, 1, 1); P _ @SEEN; R _ MAKE(3)\n\
         FOR I _ 1 TO {trips} DO\n{main}ENDFOR\n\
         SHOW(B); SHOW(S); SHOW(H); SHOW(W); SHOW(ANY2); SHOW(Q); SHOW(C); IOUT(R.LAST + RECORDS[1]$SECOND + LENGTH(TEXT)); BREAK\n\
         IOUT(G); IOUT(SEEN); IOUT(WHY); IOUT(QPTR); IOUT(CPTR)\n"
    )
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick(&mut self, items: &[&'static str]) -> &'static str {
        items[self.rng.usize(..items.len())]
    }

    fn action(&mut self, depth: u32) -> String {
        match self.rng.u32(..40) {
            0 if self.one_in(3) => String::new(),
            0..12 => ":".into(),
            12..20 => ": Y".into(),
            // If an assignment's target fails, the value is stored in the failure action instead. `0 +` keeps
            // that from overwriting a loop counter.
            _ => format!(": 0 + {}", self.value(depth.min(1))),
        }
    }

    fn field(&mut self) -> &'static str {
        self.pick(&["LOW", "MID", "TOP", "FIELDS[I REM 3]"])
    }

    fn place(&mut self, depth: u32) -> String {
        let inner = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 4 } else { 12 }) {
            0..4 => self.pick(&["X", "Y", "Z", "G", "THIRD"]).into(),
            4 => format!(
                "{}${}",
                self.pick(&["X", "G", "Z", "W[I REM 9]", "R.SECOND"]),
                self.field()
            ),
            5 => format!(
                "{}{}",
                self.pick(&["R.", "RECORDS[AND(I, 3)]$"]),
                self.pick(&["LOW", "MID", "SECOND", "LAST"])
            ),
            6 => "($P)".into(),
            7 => format!(
                "{}({}{})",
                self.pick(&["FRONT", "REAR"]),
                self.pick(&["Q", "C"]),
                self.action(inner)
            ),
            _ => format!(
                "{}[{} REM 11{}]",
                self.pick(&VECTORS),
                self.value(inner),
                self.action(inner)
            ),
        }
    }

    fn value(&mut self, depth: u32) -> String {
        const OPERATORS: [&str; 13] =
            ["+", "+", "-", "*", "SHIFT", "CYCLE", "<", ">=", "=", "#", "AND", "OR", "&"];
        let inner = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 4 } else { 16 }) {
            0 => self
                .pick(&[
                    "0",
                    "1",
                    "(-1)",
                    "31",
                    "32",
                    "(-33)",
                    "2B10",
                    "17777777777B",
                    "255",
                    "'AB'",
                ])
                .into(),
            1 => "I".into(),
            2..6 => self.place(depth),
            6 => format!(
                "({} {} OR({}, 1))",
                self.value(inner),
                self.pick(&["/", "REM"]),
                self.value(inner)
            ),
            7 => format!(
                "{}({}, {})",
                self.pick(&["AND", "OR", "EOR"]),
                self.value(inner),
                self.value(inner)
            ),
            8 => format!(
                "(IF {} THEN {} ELSE ABS({}))",
                self.value(inner),
                self.value(inner),
                self.value(inner)
            ),
            9 => format!(
                "{}({}{})",
                self.pick(&["GETF", "GETR"]),
                self.pick(&["Q", "C"]),
                self.action(inner)
            ),
            10 => format!(
                "{}({}{})",
                self.pick(&["HALVE", "MIX", "CALLEES[AND(I, 1)]"]),
                self.value(inner),
                self.action(inner)
            ),
            11 => format!("(({}){}{})", self.value(inner), self.pick(&["$", "@"]), self.field()),
            12 => format!("({} _ {})", self.place(inner), self.value(inner)),
            13 if self.one_in(2) => {
                format!("({}[(I REM 8) + 1]${})", self.pick(&VECTORS), self.field())
            }
            _ => format!("({} {} {})", self.value(inner), self.pick(&OPERATORS), self.value(inner)),
        }
    }

    fn statements(&mut self, count: std::ops::Range<u32>) -> String {
        (0..self.rng.u32(count)).map(|_| self.statement() + "\n").collect()
    }

    fn statement(&mut self) -> String {
        match self.rng.u32(..20) {
            0 | 1 if let Some(counter) = self.counters.pop() => {
                let (order, body) = (
                    self.pick(&["", "", "TUB", "BTU", "BUT", "UTB", "UBT"]),
                    self.statements(1..3),
                );
                self.counters.push(counter);
                format!(
                    "FOR {order} {counter} _ 1 TO {} DO\n{body}X _ X + GETF(Q: IF I REM 7 = 0 THEN EXIT ELSE {counter})\nENDFOR",
                    self.rng.u32(..7)
                )
            }
            2 => format!(
                "IF {} THEN\n{} _ 1\nELSEIF NOT {} THEN\nMIX(I)\nELSE\nG _ -G\nENDIF",
                self.value(2),
                self.place(1),
                self.value(1)
            ),
            3..6 => format!(
                "{}({}{}) _ {}",
                self.pick(&["PUTF", "PUTR"]),
                self.pick(&["Q", "C"]),
                self.action(1),
                self.value(2)
            ),
            6 => format!(
                "IF I REM {} = 0 THEN ANY1 _ {}",
                self.pick(&["1", "3", "40", "1100"]),
                self.pick(&VECTORS)
            ),
            7 => format!(
                "P _ @{}",
                self.pick(&[
                    "SEEN",
                    "B[I REM 9]",
                    "H[I REM 9]",
                    "R.MID",
                    "W[2]$LOW",
                    "THIRD",
                    "S[I REM 12: WHY]"
                ])
            ),
            8 if self.is_main => format!("Y _ WALK(I REM 4, X, {}: 5)", self.pick(&VECTORS)),
            9 => format!("WCI({}, TEXT: MIX(GCI(TEXT)))", self.value(1)),
            10 => {
                self.labels += 1;
                let label = self.labels;
                format!("IF {} THEN GOTO L{label}\n{} _ I\nL{label}:", self.value(1), self.place(1))
            }
            11 if self.one_in(4) => {
                let forgery = self.pick(&[
                    "P$PLACE _ -1",
                    "ANY1$PLACE _ 1",
                    "ANY2$LOW _ 4000",
                    "FREE(R:)",
                    "QPTR _ 77B5",
                    "P$MID _ I",
                    "R _ @X",
                    "X _ 1 / (I - I)",
                ]);
                format!("IF I = {} THEN {forgery}", self.rng.u32(3..60))
            }
            _ => format!("{} _ {}", self.place(2), self.value(3)),
        }
    }
}
