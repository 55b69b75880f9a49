//! Makes MIDL programs from a seed. They always end, and mostly without an error: every pointer that
//! is followed has been set, and each SETL variable keeps one type and a bounded size.

mod expression;
mod statement;

use fastrand::Rng;

use super::{Generated, fold_into_cards};

const DECLARATIONS: &str = "\
    +* WORD = BITS(.WS.) ** +* INT(E) = (.CN. SETLINT, (E)) ** PROG MAIN; \
    TYPE NODE: NEXT PTR(NODE), NUM WORD, FLAGS(4) BITS(5), LONG BITS(100), BAG SETLOBJ; \
    TYPE BIG: NODE: WEIGHT REAL, ROW PTR(* WORD); TYPE ITEM: COUNT BITS(12), OWNER PTR(NODE); \
    EXPECT WALK WORD, GROW SETLOBJ, TWICE WORD, HALF WORD; \
    DCL P0 PTR(NODE), P1 PTR(NODE), B PTR(BIG), ANY PTR, REC NODE, RING PTR(NODE), V PTR(* WORD); DIMS RING(8); \
    DCL X MAP(6, WORD), Y MAP(90, ITEM), OP ENTRY WORD, W0 WORD, W1 WORD, I WORD, J WORD, K WORD; \
    DCL N0 SETLOBJ, N1 SETLOBJ, S0 SETLOBJ, S1 SETLOBJ, T SETLOBJ, F SETLOBJ, E SETLOBJ; \
    B = NEW(BIG); P0 = B; P1 = NEW(NODE); NEXT P0 = P1; NEXT P1 = P0; NEXT REC = P0; ANY = B; OP = TWICE; \
    BAG P0 = .NL.; BAG P1 = .NL.; BAG REC = .NL.; V = NEW(WORD, 8); ROW B = V; \
    DO I = 1 TO 8; RING(I) = COPY(P1); END DO; \
    N0 = INT(3); N1 = INT(-7); S0 = .NL.; S1 = SETOF(N0, N1); T = TUPLOF(N0, N1, N0); F = .NL.; \
    DO I = 1 TO 12; F(INT(I)) = .NL.; END DO;";

const REPORT: &str = "\
    PUT :W0 :W1 :NUM P0 :NUM NEXT P1 :NUM REC :V(1) TO V(8) :.NELT. X :.NELT. Y,IL ,SKIP; \
    PUT :LONG P0 :FLAGS(2) P1 :WEIGHT B,BL ,SKIP; \
    PUT :N0 :N1 :S0 :S1 :T :F :BAG P0 :BAG P1 :BAG REC,SETLFORMAT ,SKIP; \
    FOR K IN X; PUT :K :X(K),IL; END FOR; FOR E IN S0; PUT :E,SETLFORMAT; END FOR; END PROG; \
    FNCT TWICE(A); DCL TWICE WORD, A WORD; TWICE = 2 * A; END; FNCT HALF(A); DCL HALF WORD, A WORD; HALF = A / 2; END; \
    SUBR SWAP(A, C); DCL A PTR(NODE), C PTR(NODE), HELD PTR(NODE); HELD = A; A = C; C = HELD; END; \
    SUBR BUMP(A, S); DCL A WORD, S SETLOBJ; A = A + 1; S .WITH. INT(MOD(A, 20)); END;";

struct Generator {
    rng: Rng,
    /// The variables of each sort that the code being made may use.
    words: Vec<&'static str>,
    pointers: Vec<&'static str>,
    sets: Vec<&'static str>,
    /// The counters that no open loop uses, and whether a `FOR` over a set may start.
    counters: Vec<&'static str>,
    may_iterate: bool,
    /// Only the main procedure calls the recursive ones.
    is_main: bool,
}

pub fn generate(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    let machine =
        rng.choice(["w64", "w64", "w64", "s370", "cdc6600"]).and_then(|name| name.parse().ok());
    let mut generator = Generator {
        rng,
        words: vec!["W0", "W1"],
        pointers: vec!["P0", "P1"],
        sets: vec!["S0", "S1"],
        counters: vec!["J", "K"],
        may_iterate: true,
        is_main: true,
    };
    let text = generator.program();
    Generated { machine: machine.expect("the listed machines exist"), text: fold_into_cards(&text) }
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick(&mut self, items: &[&'static str]) -> &'static str {
        items[self.rng.usize(..items.len())]
    }

    fn program(&mut self) -> String {
        // A few programs run long enough to reach the JIT's default thresholds.
        let trips = if self.one_in(8) { 1000 } else { self.rng.u32(5..60) };
        let main = self.block(4..12, 2);
        // In some programs, a set starts large enough to have a hash index, and keeps growing.
        let (members, growth) =
            if self.one_in(4) { (40, "S0 .WITH. INT(20 + MOD(I * I, 101));") } else { (0, "") };

        (self.counters, self.may_iterate, self.is_main) = (Vec::new(), false, false);
        self.words.extend(["OWN", "SUM"]);
        self.pointers.push("HERE");
        self.sets.push("MINE");
        let locals = "OWN WORD, SUM WORD, HERE PTR(NODE), MINE SETLOBJ, PAST BITS(70); DIMS PAST(2); \
            OWN = D; HERE = Q; MINE = S; PAST(2) = D;";
        let [before, after, other] = [(); 3].map(|()| self.block(1..4, 1));
        format!(
            "{DECLARATIONS} DO I = 1 TO {members}; S0 .WITH. INT(3 * I); END DO; \
            DO I = 1 TO {trips}; {growth} {main} END DO; {REPORT} \
            FNCT WALK(D, Q, S) RECURSIVE; DCL WALK WORD, D WORD, Q PTR(NODE), S SETLOBJ, {locals} {before} \
            OWN = D - 1; IF (D > 0) SUM = SUM + WALK(OWN, HERE, MINE); {after} WALK = SUM + PAST(2) + NUM Q; END; \
            FNCT GROW(D, Q, S) RECURSIVE; DCL GROW SETLOBJ, D WORD, Q PTR(NODE), S SETLOBJ, {locals} {other} \
            GROW = MINE; IF (D > 0) GROW = GROW(D - 1, NEXT HERE, MINE) + SETOF(INT(D)); END;"
        )
    }
}
