//! Makes LCC conversations from a seed. They always end, and after an error the user recovers.
//!
//! `N0` to `N2` hold numbers, and `S0` and `S1` any strings. `V0` to `V2` and the elements of `A`
//! and `M` change type, but can always be used as numbers. `P` and `Q` are pointers.

mod expression;
mod statement;

use fastrand::Rng;

const START: &str = "\
N0 := 1; N1 := 2.5; N2 := -7; S0 := 'ALPHA'; S1 := 'B∇2'; V0 := 3; V1 := '4'; V2 := 0xF
ARRAY A[0:7], M[-1:2, 4], BIG[3000]; P := @N2; Q := @A[3]; I := 0; J := 0; K := 0; L := 0
FOR K FROM 0 TO 7 DO { A[K] := K * K; M[K % 4 - 1, K // 2 + 1] := K }
FOR K FROM -1 TO 2 DO FOR L TO 4 DO M[K, L] := K + L
ARRAY G[0:2]; G[0] := \\(X) X + 1\\; G[1] := \\(X) X // 2\\; G[2] := \\(N0) N0 - N1\\
DOWN := \\(D, X) IF D <= 0 THEN X ELSE DOWN(D - 1, X + D) - 1\\
SWAP := \\(X, Y) { NEW T := X; X := Y; Y := T }\\
PICK := \\(X) { RETURN @A[ABS(_X) % 8] }\\
QUIT := \\(X) { NEW V0 := X; IF X % 3 = 1 THEN GO TO AWAY; RETURN X }\\
DIVE := \\(D) IF D <= 0 THEN QUIT(I) ELSE DIVE(D - 1) + 1\\
7.1: IF I % 2 = 0 THEN PART 8
7.2: N0 := N0 % 100 + 1
7.3: AWAY: N0 := N0 % 100 + 2
8.1: NEW S1 := S0
8.2: BEGIN NEW N2 := I; IF N2 % 4 < 2 THEN GO TO AWAY END
8.3: N1 := N1 % 50 + 1
10.1: PART 11
10.2: N1 := N1 % 50 + 3
10.3: N2 := N2 % 1000 + 5
11.1: NEW N1 := I; IF N1 % 4 = 1 THEN GO TO 10.3; IF N1 % 5 = 0 THEN GO TO 10.2 + I % 2 / 10
11.2: IF I % 7 = 5 THEN GO TO 1.85
9.1: N1 := (N1 + 1) % 50
9.5: N2 := N2 % 1000 + 1
";

/// A procedure that later code may call.
#[derive(Clone)]
struct Procedure {
    name: String,
    formals: usize,
}

struct Generator {
    rng: Rng,
    text: String,
    procedures: Vec<Procedure>,
    /// The parts that the code being made may call.
    parts: Vec<u32>,
    labels: u32,
    /// The loop counters that are still free. Each loop declares its counter afresh.
    counters: Vec<&'static str>,
    /// How many more calls the routine being made may have, which keeps a run short.
    calls: u32,
    is_in_routine: bool,
}

pub fn generate(seed: u64) -> String {
    let (rng, text) = (Rng::with_seed(seed), START.into());
    let (procedures, parts, counters) = Default::default();
    let mut generator = Generator {
        rng,
        text,
        procedures,
        parts,
        labels: 0,
        counters,
        calls: 0,
        is_in_routine: true,
    };
    generator.conversation();
    generator.text
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    fn line(&mut self, line: String) {
        self.text += &(line + "\n");
    }

    fn conversation(&mut self) {
        for number in 2..self.rng.u32(2..7) {
            (self.counters, self.calls) = (vec!["K"], 2);
            if self.one_in(2) { self.part(number) } else { self.procedure(number) }
        }
        (self.counters, self.calls, self.is_in_routine) = (vec!["J", "L"], 4, false);
        // A few programs run long enough to reach the JIT's default thresholds.
        let trips = if self.one_in(5) { 1000 } else { self.rng.u32(5..50) };
        let body: Vec<String> = (0..self.rng.usize(2..7)).map(|_| self.statement(2)).collect();
        if self.one_in(3) {
            self.line("1.1: I := 0".into());
            self.line("1.2: TOP: I := I + 1".into());
            (3..)
                .zip(body)
                .for_each(|(step, statement)| self.line(format!("1.{step}: {statement}")));
            let back = self.pick(&["TOP", "1.2", "1 + .2 * SGN(I)"]);
            self.line("1.85: N0 := N0 % 100".into());
            self.line(format!("1.9: IF I < {trips} THEN GO TO {back}"));
        } else {
            self.line(format!("1.2: FOR I TO {trips} DO {{ {} }}", body.join("; ")));
            self.line("1.85: TYPE N0".into());
        }
        self.line("1.95: OUT: TYPE I".into());
        self.line("PART 1".into());
        for _ in 0..12 {
            let reply = self.pick(&[
                "RECOVER 2",
                "RECOVER '1+2'",
                "RECOVER TRUE",
                "V0 := 1; RECOVER",
                "GO",
                "N0 := N0 + 1; GO",
            ]);
            self.line(format!("TYPE I, N0, V0; {reply}"));
        }
        self.line(
            "DISPLAY RETURN; DISPLAY VALUES; EXIT ALL; DISPLAY VALUES; DISPLAY PART 9".into(),
        );
        self.line(
            "TYPE (FOR K FROM 0 TO 7 DO A[K]), (FOR K FROM -1 TO 2 DO (FOR L TO 4 DO M[K, L]))"
                .into(),
        );
    }

    fn part(&mut self, number: u32) {
        let declared = self.pick(&[
            "",
            "NEW N0 := N0 + 1",
            "NEW V1 := V2, S1 := S0",
            "NEW P := @V0",
            "NEW ARRAY T[2]; T[1] := N1",
        ]);
        self.line(format!("{number}.1: {declared}"));
        for step in 2..self.rng.u32(3..6) {
            let statement = self.statement(2);
            self.line(format!("{number}.{step}: {statement}"));
        }
        let result = self.any(2);
        self.line(format!("{number}.9: RETURN {result}"));
        self.parts.push(number);
    }

    fn procedure(&mut self, number: u32) {
        let (name, formals) = (format!("F{number}"), self.rng.usize(..3));
        let names = [self.pick(&["N0", "N1"]), self.pick(&["V0", "V1"])][..formals].join(", ");
        let body = match self.one_in(2) {
            true => self.any(3),
            false => format!(
                "{{ {}; {}; RETURN {} }}",
                self.statement(2),
                self.statement(1),
                self.any(2)
            ),
        };
        self.line(format!("{name} := \\({names}) {body}\\"));
        self.procedures.push(Procedure { name, formals });
    }
}
