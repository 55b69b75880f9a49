//! The predefined functions, and those that `EXTERNAL` can add.

/// What a built-in function does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Work {
    Constant(f64),
    Abs,
    Floor,
    Sign,
    Sqrt,
    /// A library routine, and the number of reals that it takes.
    OnReals(&'static str, usize),
    /// A library routine, the number of values that it takes, and the number of pointers that follow them.
    OnValues(&'static str, usize, usize),
    Argument,
    External,
    Internal,
    Help,
}

/// A function that lvm supplies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Builtin {
    pub name: &'static str,
    pub(super) work: Work,
}

const STANDARD: &[(&str, Work)] = &[
    ("ABS", Work::Abs),
    ("ARCCOS", Work::OnReals("math.acos", 1)),
    ("ARCSIN", Work::OnReals("math.asin", 1)),
    ("ARCTAN", Work::OnReals("math.atan", 1)),
    ("COLLATE", Work::OnValues("lcc.collate", 1, 0)),
    ("COS", Work::OnReals("math.cos", 1)),
    ("COTAN", Work::OnReals("math.cot", 1)),
    ("EE", Work::Constant(std::f64::consts::E)),
    ("ENTIER", Work::Floor),
    ("EXP", Work::OnReals("math.exp", 1)),
    ("EXTERNAL", Work::External),
    ("INTERNAL", Work::Internal),
    ("LENGTH", Work::OnValues("lcc.length", 1, 0)),
    ("LN", Work::OnReals("math.ln", 1)),
    ("LOG", Work::OnReals("math.log10", 1)),
    ("PI", Work::Constant(std::f64::consts::PI)),
    ("SCANN", Work::OnValues("lcc.scan", 1, 2)),
    ("SGN", Work::Sign),
    ("SIGN", Work::Sign),
    ("SIN", Work::OnReals("math.sin", 1)),
    ("SPLITT", Work::OnValues("lcc.split", 2, 2)),
    ("SQRT", Work::Sqrt),
    ("TAN", Work::OnReals("math.tan", 1)),
];

const ADDED: &[(&str, Work)] = &[
    ("ARG", Work::Argument),
    ("HELP", Work::Help),
    ("NARGS", Work::OnValues("lcc.argument_count", 0, 0)),
];

const FORTRAN: &[(&str, Work)] = &[
    ("DABS", Work::Abs),
    ("DARCOS", Work::OnReals("math.acos", 1)),
    ("DARSIN", Work::OnReals("math.asin", 1)),
    ("DATAN", Work::OnReals("math.atan", 1)),
    ("DATAN2", Work::OnReals("math.atan2", 2)),
    ("DCOS", Work::OnReals("math.cos", 1)),
    ("DCOSH", Work::OnReals("math.cosh", 1)),
    ("DCOTAN", Work::OnReals("math.cot", 1)),
    ("DEXP", Work::OnReals("math.exp", 1)),
    ("DLOG", Work::OnReals("math.ln", 1)),
    ("DLOG10", Work::OnReals("math.log10", 1)),
    ("DSIN", Work::OnReals("math.sin", 1)),
    ("DSINH", Work::OnReals("math.sinh", 1)),
    ("DSQRT", Work::Sqrt),
    ("DTAN", Work::OnReals("math.tan", 1)),
    ("DTANH", Work::OnReals("math.tanh", 1)),
];

fn find(table: &[(&'static str, Work)], name: &str) -> Option<Builtin> {
    table.iter().find(|(known, _)| *known == name).map(|&(name, work)| Builtin { name, work })
}

/// The name of the cell for the variable `name`: its significant characters.
pub fn cell_name(name: &str) -> &str {
    super::syntax::significant(name)
}

/// Converts a name to capitals if it has none. Any other name is unchanged.
pub fn folded(name: &str) -> String {
    if name.contains(|letter: char| letter.is_ascii_uppercase()) {
        name.into()
    } else {
        name.to_ascii_uppercase()
    }
}

impl Builtin {
    /// Finds a function that the LCC manual defines. Only a declaration can give its name another meaning.
    pub fn standard(name: &str) -> Option<Self> {
        find(STANDARD, name)
    }

    /// Finds a function that lvm adds to LCC. The name refers to it only while that variable is undefined.
    pub fn added(name: &str) -> Option<Self> {
        find(ADDED, &folded(name))
    }

    pub fn fortran(name: &str) -> Option<Self> {
        find(FORTRAN, &folded(name))
    }
}
