//! The run-time errors. The manual gives the codes and texts of six; `docs/lcc.md` lists them all.

use lvm_vm::semantics::Fault;

macro_rules! problems {
    ($($name:ident $(($($field:ident),+))? = $code:literal $text:literal,)*) => {
        /// A run-time error, with the values that its message shows.
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub enum Problem {
            $($name $(($(problems!(@text $field)),+))?,)*
        }

        impl Problem {
            /// Every code, with its text.
            pub const ALL: &[(&str, &str)] = &[$(($code, $text)),*];

            pub fn code_and_text(&self) -> (&'static str, String) {
                match self {
                    $(Self::$name $(($($field),+))? => ($code, format!($text $($(, $field = $field)+)?)),)*
                }
            }
        }
    };
    (@text $field:ident) => { String };
}

problems! {
    Undefined(name) = "UN01" "{name} IS UNDEFINED",
    NoResult = "UN02" "A VALUE IS NEEDED, BUT NONE WAS RETURNED",
    DivisionByZero = "OR01" "DIVISION BY ZERO",
    Overflow = "OR02" "THE RESULT IS TOO LARGE",
    NoPower(base, exponent) = "OR03" "{base} TO THE POWER {exponent} IS NO REAL NUMBER",
    Extractor(first, last, length) = "OR04" "[{first}:{last}] IS NOT WITHIN [1:{length}]",
    NoSuchCase(number) = "OR05" "THERE IS NO CASE {number}",
    NotAnArray(value) = "VE01" "{value} IS NOT AN ARRAY",
    Bounds(lower, upper) = "VE02" "AN ARRAY CANNOT HAVE THE BOUNDS {lower}:{upper}",
    Subscript = "VE03" "SUBSCRIPT OUT OF RANGE",
    NotAValue(what) = "VE04" "{what} CANNOT BE USED AS A VALUE",
    NotAVariable(value) = "AS01" "{value} IS NOT A VARIABLE",
    NotAssignable(what) = "AS02" "{what} CANNOT BE ASSIGNED TO; DELETE IT OR DECLARE IT NEW",
    PointsInward(pointer, target) = "AS03" "{pointer} CANNOT POINT TO {target}, WHICH IS OF AN INNER BLOCK",
    Circle(pointer) = "AS04" "{pointer} WOULD POINT TO ITSELF",
    Dying(target) = "AS05" "A POINTER TO {target} CANNOT LEAVE THAT VARIABLE'S BLOCK",
    NotAProcedure(value) = "PC01" "{value} IS NOT A PROCEDURE",
    NoSuchPart(number) = "PC02" "PART {number} DOES NOT EXIST, YOU CANNOT CALL IT",
    NoSuchStep(steps) = "PC03" "THERE IS NOTHING TO CALL AT {steps}",
    TooFewArguments(name, count) = "PC04" "TOO FEW ARGUMENTS: {name} TAKES {count}",
    NothingToReturnFrom = "PC05" "THERE IS NO CALL TO RETURN FROM",
    Domain(name, value) = "FN01" "{name} HAS NO VALUE AT {value}",
    NeedsPointers(name) = "FN02" "{name} NEEDS A POINTER FOR EACH VARIABLE THAT IT SETS",
    NoArgument(number, count) = "FN03" "THERE IS NO ARGUMENT {number}; NARGS IS {count}",
    InactiveStep(number) = "GO03" "STEP {number} NOT IN AN ACTIVE CONTEXT",
    UnreachableLabel(name) = "GO04" "THE LABEL {name} CANNOT BE REACHED FROM HERE",
    InactivePart(number) = "GO05" "PART {number} IS NOT ACTIVE",
    StepChanged(number) = "GO10" "STEP {number} CHANGED; GO CANNOT BE USED",
    NoResultWanted = "GO11" "THE OPERATION THAT FAILED HAS NO RESULT TO SUPPLY",
    Backwards(first, last) = "ED01" "{first} TO {last} GOES BACKWARDS",
    NoStepNumber(number) = "ED02" "NO STEP CAN HAVE THE NUMBER {number}",
    Increment(number) = "ED03" "THE INCREMENT {number} IS NOT FROM .0001 TO .9999",
    SeveralParts = "ED04" "WITHOUT BY, THE STEPS MUST BE OF ONE PART",
    FileName(name) = "FL01" "{name} IS NOT A FILE NAME OF 1 TO 8 CAPITALS AND DIGITS",
    NoOpenFile = "FL02" "NO FILE IS OPEN",
    File(name, cause) = "FL03" "FILE {name}: {cause}",
    NoReply(cause) = "IN01" "THERE IS NO REPLY: {cause}",
    NoExternal(name) = "EX01" "THERE IS NO EXTERNAL FUNCTION OF REALS NAMED {name}",
    Internal = "EX02" "INTERNAL CANNOT BE CALLED",
    Foreign(cause) = "EX03" "{cause}",
    OutOfMemory = "LM01" "THE MEMORY LIMIT WAS REACHED",
    LoadsTooDeep(limit) = "LM02" "MORE THAN {limit} FILES ARE BEING LOADED AT ONCE",
    TooDeep = "LM03" "THE MEMORY LIMIT WAS REACHED BY CALLS, OR BY STRINGS THAT EVALUATE THEMSELVES",
    TooLarge = "LM04" "THE STEP IS TOO LARGE",
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self::Coded(problem.code_and_text().into())
    }
}
