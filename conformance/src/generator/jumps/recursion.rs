//! Deep recursion through a cycle of procedures, each of which keeps many values live across its call.

use fastrand::Rng;
use lvm::Language;

use super::super::fold_into_cards;
use super::{join, one_in, pick};

/// SIMPLE promises room for only 10,000 nested calls.
const SIMPLE_DEPTH: u32 = 9000;

struct Plan {
    depth: u32,
    /// How many times the main program starts the recursion.
    descents: u32,
    procedures: Vec<Procedure>,
}

struct Procedure {
    number: usize,
    /// The number of the next procedure in the cycle, which this one calls. A lone procedure calls itself.
    callee: usize,
    /// How many values are made before the call and used after it.
    values: usize,
}

pub(super) fn generate(language: Language, rng: &mut Rng) -> Option<String> {
    let depth = if one_in(rng, 5) { rng.u32(5000..=20_000) } else { rng.u32(300..5000) };
    let count = pick(rng, &[1, 1, 2, 3]);
    let procedure = |number| Procedure {
        number,
        callee: (number + 1) % count,
        values: rng.usize(2..=20 / count),
    };
    let procedures = (0..count).map(procedure).collect();
    // A shallow recursion is repeated, so that later descents start in compiled code even if the first ends
    // before anything is compiled.
    let plan = Plan { depth, descents: (10_000 / depth).clamp(1, 6), procedures };
    match language {
        Language::Midl => Some(midl(&plan, rng)),
        Language::L6 => Some(l6(&plan, rng)),
        Language::Lcc => Some(lcc(&plan, rng)),
        Language::Simple => Some(simple(&plan, rng)),
        _ => None,
    }
}

/// An expression that joins `V0`, `V1` and so on with random operators, and has `call` at a random position.
/// The values before the call are live across it as temporaries, and those after it as variables.
fn expression(values: usize, call: String, operators: &[&str], rng: &mut Rng) -> String {
    let mut terms: Vec<String> = (0..values).map(|value| format!("V{value}")).collect();
    terms.insert(rng.usize(..=values), call);
    let nest = |right, left| format!("({left} {} {right})", pick(rng, operators));
    terms.into_iter().rev().reduce(nest).unwrap_or_default()
}

fn midl(plan: &Plan, rng: &mut Rng) -> String {
    let Plan { depth, descents, procedures } = plan;
    let sizes = [(); 3].map(|()| pick(rng, &[65, 130, 256, 449, 512, 1024, 2048, 4096]));
    let wide = join(0..sizes.len(), ", ", |number| format!("W{number}({})", sizes[number]));
    let results = join(procedures, ", ", |procedure| format!("F{} BITS(.WS.)", procedure.number));
    let mut text = fold_into_cards(&format!(
        "PROG MAIN; SIZE {wide}, I(.WS.), S(.WS.); EXPECT {results}; \
         W0 = 1000003; .E. 9, 50, W1 = 123456789; W2 = 77; \
         DO I = 1 TO {descents}; S = S * 31 + F0({depth}, I); END DO; \
         PUT :S ,IL :W0 :W2,BL ,SKIP; END PROG;"
    ));
    for &Procedure { number, callee, values } in procedures {
        let values = values.div_ceil(3);
        let own = pick(rng, &[64, 64, 64, 130]);
        let locals = join(0..values, ", ", |value| format!("V{value}(.WS.)"));
        let assignments = join(0..values, " ", |value| {
            let [first, second] = [(); 2].map(|()| pick(rng, &["W0", "W1", "W2"]));
            match rng.u32(..8) {
                // An operation on a whole wide value is slow to run and to compile, so only the first value of
                // the first procedure gets one.
                _ if number > 0 || value > 0 => {
                    format!("V{value} = X + (.E. {}, 40, {first});", value + 1)
                }
                0 => format!("V{value} = .NB. ({first} .EXOR. {second}) + X;"),
                1 => format!("V{value} = .FB. ({first} + {second}) + D;"),
                2 => format!("V{value} = .NB. {first} + .NB. {second};"),
                3 | 4 => format!("V{value} = .FB. {first} + D;"),
                _ => format!("V{value} = .NB. {first} + X;"),
            }
        });
        let change = pick(rng, &["", ".E. 1 + (D & 31), 9, W0 = X;", ".E. 2, 60, W2 = OWN;"]);
        let call = format!("F{callee}(D - 1, X + V0)");
        let result = expression(values, call, &["+", "-", ".EXOR."], rng);
        text += &fold_into_cards(&format!(
            "FNCT F{number}(D, X) RECURSIVE; SIZE F{number}(.WS.), D(.WS.), X(.WS.), OWN({own}), {locals}; \
             F{number} = X; IF (D = 0) RETURN; OWN = D * 77; {assignments} {change} \
             F{number} = {result} + .NB. OWN; END FNCT;"
        ));
    }
    text
}

fn lcc(plan: &Plan, rng: &mut Rng) -> String {
    let Plan { depth, descents, procedures } = plan;
    let definitions = join(procedures, "\n", |&Procedure { number, callee, values }| {
        let call = format!("F{callee}(D - 1, (X + V0) % 1009)");
        let result = expression(values, call, &["+", "-", "+ X *"], rng);
        let locals = join(0..values, ", ", |value| {
            format!("V{value} := {}", pick(rng, &["D + X", "X * 3", "D % 7", "X / 4", "D - 9"]))
        });
        format!(
            "F{number} := \\(D, X) {{ IF D = 0 THEN RETURN X; NEW {locals}; RETURN {result} % 1000003 }}\\"
        )
    });
    format!("{definitions}\nFOR I TO {descents} DO TYPE F0({depth}, I)\n")
}

fn simple(plan: &Plan, rng: &mut Rng) -> String {
    let Plan { depth, descents, procedures } = plan;
    let functions = join(procedures, "", |&Procedure { number, callee, values }| {
        let locals = join(0..values, ", ", |value| format!("V{value}"));
        let assignments = join(0..values, "\n", |value| {
            let source =
                pick(rng, &["D * X", "ROW[AND(D, 7)]", "X CYCLE D", "D REM 7", "G _ G + X"]);
            format!("V{value} _ {value} + ({source})")
        });
        let call = format!("F{callee}(D - 1, X + V0, ROW{})", pick(rng, &[":", ": D"]));
        let result = expression(values, call, &["+", "-", "+ 3 *"], rng);
        let bottom = pick(rng, &["RETURN", "FRETURN"]);
        format!(
            "FUNCTION F{number}(D, X, VECTOR ROW)\nSCALAR {locals}\nIF D = 0 THEN {bottom} X\n\
             {assignments}\nROW[AND(X, 7)] _ D\nRETURN {result}\n"
        )
    });
    format!(
        "VECTOR TABLE[8]\nSCALAR G\n{functions}FUNCTION MAIN()\n\
         FOR I _ 1 TO {descents} DO; IOUT(F0({}, I, TABLE)); CRLF(); ENDFOR\nIOUT(G); CRLF()\n",
        depth.min(&SIMPLE_DEPTH)
    )
}

fn l6(plan: &Plan, rng: &mut Rng) -> String {
    /// The bugs that may hold values. `D` is reserved for the depth, `I` for the count of descents, `P` for a
    /// block, and `S` for the checksum.
    const FREE_BUGS: &str = "ABCEFGHJKLMNOQRTUVWX";
    let Plan { depth, descents, procedures } = plan;
    let bodies = join(procedures, "", |&Procedure { number, callee, values }| {
        let bugs = || FREE_BUGS[..values].chars();
        let before = join(bugs(), " ", |bug| {
            format!("({bug} {} {})", pick(rng, &["+", "X", "-"]), pick(rng, &["D", "S", "PV", "A"]))
        });
        let after = join(bugs(), " ", |bug| format!("(S * 3) (S + {bug})"));
        let (locals, pushed) = (join(bugs(), ",", String::from), join(bugs(), " ", String::from));
        let popped = join(bugs().rev(), " ", String::from);
        let (declaration, save, restore) = match one_in(rng, 3) {
            true => (
                String::new(),
                format!("({values} SFC {pushed})"),
                format!("({values} RFC {popped})"),
            ),
            false => (format!("LCLB {locals}\n"), String::new(), String::new()),
        };
        let (fields, redefinition) = pick(rng, &[("", ""), ("LCLF V\n", "(1 D V 5 29)")]);
        format!(
            "PROCEDURE F{number}\nEXTERNAL F{callee}\n{declaration}{fields}IF (D = 0) THEN DONE\n\
             THEN {before} {redefinition}\nTHEN {save} (D - 1) (F{callee} DO) {restore}\n\
             THEN {after} (PV + S) DONE\nEND\n"
        )
    });
    format!(
        "PROCEDURE MAIN\nEXTERNAL F0\nTHEN (0 D V 0 35) (P GT 2) (PV = 77)\n\
         IF (I < {descents}) THEN (I + 1) (D = {depth}) (F0 DO) *\n\
         THEN (1 DUMP #276) HALT\nEND\n{bodies}"
    )
}
