//! The data of a MIDL program. Slot 0 has two parts: the SETL object `X0`, whose kind is its type, and the
//! pointer `P0`, whose kind is the structure that it points to. Slot 1 uses `X1` and `P1`.

use fastrand::Rng;

use super::little::Data;
use super::program::{Operand, Variable};

pub(super) const DATA: Data = Data {
    declarations: "+* INT(E) = (.CN. SETLINT, (E)) ** \
        TYPE NODE: NUM BITS(.WS.), FLAGS BITS(5); TYPE BIG: NODE: LONG BITS(100); \
        TYPE HOLDER: NODE: BAG SETLOBJ, WEIGHT REAL; \
        DCL X0 SETLOBJ, X1 SETLOBJ, OBJECTS SETLOBJ, P0 PTR(NODE), P1 PTR(NODE); \
        DCL H BITS(.WS.), BLOCKS PTR(NODE), LINKS PTR(NODE); DIMS OBJECTS(4), BLOCKS(4), LINKS(2);",
    setup: "X0 = INT(5); X1 = INT(2000000011); \
        OBJECTS(1) = X0; OBJECTS(2) = X1 * X1 * X1; OBJECTS(3) = SETOF(X0, X1); OBJECTS(4) = TUPLOF(X1); \
        BLOCKS(1) = NEW(NODE); BLOCKS(2) = NEW(NODE); BLOCKS(3) = NEW(BIG); BLOCKS(4) = NEW(HOLDER); \
        NUM BLOCKS(2) = 1009; NUM BLOCKS(3) = -77; NUM BLOCKS(4) = 4; FLAGS BLOCKS(3) = 19; \
        P0 = BLOCKS(1); P1 = BLOCKS(3); LINKS(2) = P1;",
    report: "PUT :X0 :X1 :OBJECTS(3) :OBJECTS(4),SETLFORMAT ,SKIP; PUT :NUM P0 :NUM P1,IL; \
        DO H = 1 TO 4; PUT :NUM BLOCKS(H) :FLAGS BLOCKS(H),IL; END DO; PUT ,SKIP;",
    procedures: "",
    link: "NUM LINKS(K + 1)",
    change,
    read,
    write,
};

fn change(rng: &mut Rng, slot: usize, kind: Operand) -> String {
    let object = match kind {
        // An object that is made here has a type that the compiler can see.
        Operand::Constant(0) => "INT(T)".into(),
        Operand::Constant(3) if rng.bool() => "TUPLOF(INT(T))".into(),
        _ => format!("OBJECTS({kind} + 1)"),
    };
    match rng.u32(..4) {
        0 => format!("X{slot} = {object};"),
        1 => format!("P{slot} = BLOCKS({kind} + 1);"),
        _ => format!("X{slot} = {object}; P{slot} = BLOCKS({kind} + 1);"),
    }
}

fn read(rng: &mut Rng, slot: usize, into: Variable) -> String {
    let (object, pointer) = (format!("X{slot}"), format!("P{slot}"));
    match rng.u32(..9) {
        0 => format!("{into} = {into} + .TYPE. {object};"),
        1 | 2 => format!("{into} = {into} + ({object} = INT(5));"),
        3 | 4 => format!(
            "IF .TYPE. {object} = .INT. THEN {into} = {into} + ({object} + INT(1) > INT(40)); \
             ELSE {into} = .NELT. {object}; END IF;"
        ),
        5 => format!("IF ({pointer} = BLOCKS(3)) {into} = .NB. LONG BIG::{pointer};"),
        6 => format!("{into} = {into} + FLAGS {pointer};"),
        _ => format!("{into} = NUM {pointer};"),
    }
}

/// Writes to a slot. Only a few distinct members are ever added to a set, so an endless program does not fill memory.
fn write(rng: &mut Rng, slot: usize, from: Variable) -> String {
    match rng.u32(..6) {
        0 => format!("X{slot} = INT({from});"),
        1 => format!("IF (.TYPE. X{slot} = .SET.) X{slot} .WITH. INT({from} & 7);"),
        2 => format!("IF (.TYPE. X{slot} = .INT.) X{slot} = X{slot} + INT({from});"),
        3 => format!("IF (P{slot} = BLOCKS(3)) LONG BIG::P{slot} = {from};"),
        4 => format!("FLAGS P{slot} = {from};"),
        _ => format!("NUM P{slot} = {from};"),
    }
}
