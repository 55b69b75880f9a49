//! Makes LITTLE programs from a seed. They always end, and mostly without an error.

mod expression;
mod statement;

use fastrand::Rng;
use lvm::Machine;

use super::{Generated, fold_into_cards};

const MACHINES: &[&str] = &[
    "w64",
    "w64",
    "w64",
    "s370",
    "cdc6600",
    "cdc6600",
    "dec10",
    "vax",
    "ws=16,ps=16,cs=8,sl=8,so=16",
    "ws=48,ps=20,cs=6,sl=12,so=12",
    "ws=63,ps=30,cs=7,sl=14,so=14",
];
/// The length of every array, and of the strings that characters are taken from.
const LENGTH: u32 = 12;
/// The string variables whose lengths change. They have room for one, three and five results of `piece`
/// respectively, plus six more characters.
const TEXTS: [&str; 3] = ["T0", "T1", "T2"];

/// A variable that expressions may read.
#[derive(Clone)]
struct Variable {
    name: String,
    size: u32,
    is_array: bool,
    is_writable: bool,
}

/// A procedure that later ones may call. All its scalar arguments come before an array like `A0`.
#[derive(Clone)]
struct Procedure {
    name: String,
    is_function: bool,
    scalars: usize,
}

struct Generator {
    rng: Rng,
    word: u32,
    text: String,
    variables: Vec<Variable>,
    /// The procedures that the code being generated may call.
    procedures: Vec<Procedure>,
    /// Counts the names and labels made so far.
    names: u32,
    /// `loops` counts the loops that are open, and `loops_allowed` how many more may be nested in them.
    loops: u32,
    loops_allowed: u32,
}

pub fn generate(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    let machine: Machine =
        MACHINES[rng.usize(..MACHINES.len())].parse().expect("the listed machines exist");
    let mut generator = Generator {
        rng,
        word: machine.word.bits(),
        text: String::new(),
        variables: Vec::new(),
        procedures: Vec::new(),
        names: 0,
        loops: 0,
        loops_allowed: 0,
    };
    generator.program();
    Generated { machine, text: generator.text }
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn line(&mut self, statement: &str) {
        self.text += &fold_into_cards(statement);
    }

    /// A size at or near a boundary of the machine or of the host.
    fn size(&mut self) -> u32 {
        let word = self.word;
        self.pick(&[
            1,
            3,
            8,
            9,
            16,
            17,
            31,
            32,
            33,
            word - 1,
            word,
            word,
            word,
            word,
            word + 1,
            2 * word,
            63,
            64,
            65,
            128,
            130,
            200,
            320,
            449,
        ])
    }

    fn declare(&mut self, name: String, size: u32, is_array: bool, is_writable: bool) {
        self.line(&format!("SIZE {name}({size});"));
        if is_array {
            self.line(&format!("DIMS {name}({LENGTH});"));
        }
        self.variables.push(Variable { name, size, is_array, is_writable });
    }

    fn declare_scalars(&mut self, count: usize) {
        for _ in 0..count {
            let (name, size, value) = (self.fresh("V"), self.size(), self.constant());
            self.declare(name.clone(), size, false, true);
            self.line(&format!("DATA {name} = {value};"));
        }
    }

    fn program(&mut self) {
        self.line("PROG MAIN; REAL R0, R1, RA; DIMS RA(12); DATA R0 = 1.5: R1 = -0.25;");
        self.line(
            "SIZE S0(.SDS. 12), S1(.SDS. 30); DATA S0 = 'ABCDEFGHIJKL': S1 = 'THE(QUICK)BROWN';",
        );
        self.line(
            "SIZE T0(.SDS. 24), T1(.SDS. 60), T2(.SDS. 96); DATA T0 = 'AB': T1 = '': T2 = 'K';",
        );
        self.declare("W".into(), self.word, false, true);
        self.declare_scalars(6);
        let shared = self.size();
        for (name, size) in [("A0", shared), ("A1", shared), ("A2", self.size())] {
            self.declare(name.into(), size, true, true);
        }

        // The procedures are made first, so that the main one can call them, but are placed after it.
        let opening = std::mem::take(&mut self.text);
        for _ in 0..self.rng.usize(..4) {
            self.procedure(shared);
        }
        let procedures = std::mem::replace(&mut self.text, opening);
        for function in self.procedures.clone().iter().filter(|procedure| procedure.is_function) {
            let size = self.size();
            self.line(&format!("SIZE {}({size});", function.name));
        }
        self.loops_allowed = 2;
        for _ in 0..self.rng.usize(1..3) {
            // A few programs run long enough to reach the JIT's default thresholds.
            let (counter, trips) =
                (self.fresh("I"), if self.one_in(8) { 1200 } else { self.rng.u32(5..60) });
            self.declare(counter.clone(), 12, false, false);
            self.line(&format!("DO {counter} = 1 TO {trips};"));
            self.loop_body(3..9);
            self.line("END DO;");
        }
        for Variable { name, .. } in self.variables.clone() {
            self.line(&format!("PUT :{name},NBL ,SKIP;"));
        }
        self.line("PUT :R0 :R1 :RA,BL :S0 :S1 :T0 :T1 :T2,BL ,SKIP; END PROG;");
        self.text += &procedures;
    }

    fn procedure(&mut self, array_size: u32) {
        let procedure = Procedure {
            is_function: self.one_in(2),
            name: self.fresh("P"),
            scalars: self.rng.usize(1..3),
        };
        let globals = self.variables.len();
        let formals: Vec<String> = (0..=procedure.scalars).map(|_| self.fresh("F")).collect();
        self.line(&format!(
            "{} {}({});",
            if procedure.is_function { "FNCT" } else { "SUBR" },
            procedure.name,
            formals.join(", ")
        ));
        for (position, formal) in formals.into_iter().enumerate() {
            let is_array = position == procedure.scalars;
            let size = if is_array { array_size } else { self.size() };
            self.declare(formal, size, is_array, !procedure.is_function);
        }
        self.declare_scalars(2);
        if procedure.is_function {
            let size = self.size();
            self.declare(procedure.name.clone(), size, false, true);
        }
        self.loops_allowed = 1;
        self.block(1..5);
        if procedure.is_function {
            let value = self.integer(2);
            self.line(&format!("{} = {value};", procedure.name));
        }
        self.line("END;");
        self.variables.truncate(globals);
        self.procedures.push(procedure);
    }
}
