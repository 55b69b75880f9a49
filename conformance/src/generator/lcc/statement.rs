//! Statements.

use super::Generator;

/// Statements that edit a part which a hot loop calls or lies in.
const EDITS: &[&str] = &[
    "ALTER 9.1: '1' -> '2', '50' -> '60'",
    "! '9.3: V1 := ' & I % 7",
    "! '9.3: V1 := ''' & I % 7 & ''''",
    "DELETE 9.3",
    "COPY 9.1 AS 9.7",
    "! '9.4: IF I % 3 = 0 THEN RETURN'",
    "! '9.2: N0 := N0 + 1; DELETE 9.2; ! ''9.6: N1 := N1 - 1'''",
    "! '1.94: TYPE ' & I",
    "! '8.25: N1 := ' & I % 9",
];

impl Generator {
    pub(super) fn statement(&mut self, depth: u32) -> String {
        let Some(inner) = depth.checked_sub(1) else { return self.simple() };
        match self.rng.u32(..16) {
            0..3 => format!("IF {} THEN {{ {} }}", self.condition(1), self.statement(inner)),
            3 | 4 => format!(
                "IF {} THEN {{ {} }} ELSE {{ {} }}",
                self.condition(2),
                self.statement(inner),
                self.statement(inner)
            ),
            5..8 => self.repetition(inner),
            8 => {
                let declared = self.pick(&[
                    "N1 := N1 + I",
                    "V0 := V1",
                    "V2 := 0, N2 := 1",
                    "P := @N0",
                    "T := ARRAY[4]",
                ]);
                format!(
                    "BEGIN NEW {declared}; {}; {} END",
                    self.statement(inner),
                    self.statement(inner)
                )
            }
            9 => format!(
                "CASE {} OF {{ {}; {}; OTHERWISE {} }}",
                self.subscript(1, 4),
                self.simple(),
                self.simple(),
                self.simple()
            ),
            10 => {
                self.labels += 1;
                let label = format!("SKIP{}", self.labels);
                let jump = if self.one_in(3) {
                    format!("! 'GO TO {label}'")
                } else {
                    format!("GO TO {label}")
                };
                format!(
                    "{{ IF {} THEN {jump}; {}; {label}: }}",
                    self.condition(1),
                    self.statement(inner)
                )
            }
            11 => self.escape(inner),
            _ => self.simple(),
        }
    }

    /// A call whose callee may jump to the caller's label `AWAY`. A call in between may hide that label or
    /// declare it again.
    fn escape(&mut self, depth: u32) -> String {
        let call = self.pick(&[
            "PART 8",
            "PART 8",
            "V2 := QUIT(I)",
            "N1 := 1 + DIVE(I % 4)",
            "STEPS 8.1 TO .3",
            "STEPS 7.1 TO .3",
            "PART 7",
            "PART 8 { NEW N0 := I }",
            "TO 2 DO PART 8",
        ]);
        let rest = self.statement(depth);
        match self.rng.u32(..3) {
            0 => format!("TO 3 DO {{ {call}; {rest}; AWAY: N2 := N2 % 1000 + 1 }}"),
            _ => format!("BEGIN {call}; {rest}; AWAY: N2 := N2 % 1000 + 2 END"),
        }
    }

    fn repetition(&mut self, depth: u32) -> String {
        let Some(counter) = self.counters.pop() else { return self.simple() };
        let clause = self.pick(&[
            "TO 3",
            "FROM 0 TO I % 5",
            "FROM 4 BY -1 TO 1",
            "FROM 0 BY 0.5 TO 1.5",
            "FROM I % 2 / 2 BY 1 + I % 3 TO 4.5",
            "FROM 2147483645 TO 2147483649",
            "FROM 3 BY (IF I % 2 = 0 THEN 1 ELSE -1) TO 2",
        ]);
        let condition =
            if self.one_in(4) { format!(" WHILE {}", self.condition(1)) } else { String::new() };
        let body = format!("{}; {}", self.statement(depth), self.simple());
        self.counters.push(counter);
        let variable = if self.one_in(5) { String::new() } else { format!("FOR {counter} ") };
        format!("BEGIN NEW {counter} := 0; {variable}{clause}{condition} DO {{ {body} }} END")
    }

    fn simple(&mut self) -> String {
        match self.rng.u32(..40) {
            0..9 => {
                format!("{} := {} % 100003", self.pick(&["N0", "N1", "N2", "P"]), self.number(3))
            }
            9 => format!("N0 := {} * {}", self.number(2), self.number(1)),
            10..19 => format!("{} := {}", self.varying(1), self.any(2)),
            19..22 => {
                format!("{} := ({} & 'FILLER')[:6]", self.pick(&["S0", "S1"]), self.string(2))
            }
            22 => format!("SWAP(@{}, @{})", self.varying(1), self.varying(1)),
            23 => format!("PICK({}) := {}", self.number(1), self.any(1)),
            24 => format!(
                "IF {} THEN NEW {} := {}",
                self.condition(0),
                self.pick(&["V0", "V1"]),
                self.any(1)
            ),
            25 => format!("NEW N1 := {} % 100", self.number(1)),
            26 => format!("{{ DELETE Q; Q := @A[{}] }}", self.subscript(1, 8)),
            27 => format!("{{ BIG[I + 1] := {}; V2 := BIG[I + 1] }}", self.any(1)),
            28 => format!("! '{}'", self.pick(&["N0 := N0 % 7 + I", "V1 := V0", "NEW V2 := I"])),
            29 => format!("IF I % {} = 1 THEN TYPE {}", self.pick(&[7, 290]), self.any(2)),
            30..33 => self.pick(&["PART 9", "PART 9", "STEPS 9.1 TO .5"]).into(),
            33..36 => format!(
                "{{ PART 9; IF I % {} = 2 THEN {} }}",
                self.pick(&[5, 11, 450, 900]),
                self.pick(EDITS)
            ),
            36 => format!(
                "IF I = {} THEN {}",
                self.pick(&[4, 17, 900]),
                self.pick(&["PAUSE", "DELETE V0", "GO TO OUT", "N0 := 1E308"])
            ),
            38 if !self.is_in_routine => "IF I % 6 = 1 THEN PART 10".into(),
            37 if self.is_in_routine => {
                format!("IF {} THEN RETURN {}", self.condition(1), self.any(1))
            }
            _ => self.call(1).map_or_else(|| "N2 := N2 - 1".into(), |call| format!("V0 := {call}")),
        }
    }
}
