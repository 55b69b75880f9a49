//! Each rule of the verifier refuses a module that breaks just that rule.

use lvm_vm::bytecode::{
    BlockKind, Class, Content, Field, FieldNumber, Fill, Import, Layout, LayoutId, Link, LinkId,
    ListId, Module, Op, Operand, Pc, Reg, Shape, Signature, Size, TableId, Unit, Variable,
    VariableId, Width, verify,
};
use lvm_vm::runtime::{Library, LoadError, Vm};

const WORD: Operand = Operand::Reg(Reg(0));
const REFERENCE: Operand = Operand::Reg(Reg(1));
const ZERO: Operand = Operand::Const(0);

/// A module that is valid except perhaps for `op`. Variable 0 is an array, and unit 1 takes one reference.
fn around(op: Op) -> Module {
    let registers = vec![Class::Word, Class::Reference];
    let main = Unit {
        lists: vec![vec![WORD], vec![REFERENCE], vec![]],
        ..Unit::new("MAIN", registers, vec![Op::Enter {}, op, Op::Return { value: ZERO }])
    };
    let callee = Unit {
        parameters: vec![Shape::WORD],
        ..Unit::new(
            "CALLEE",
            vec![Class::Reference],
            vec![Op::Enter {}, Op::Return { value: ZERO }],
        )
    };
    Module {
        variables: vec![Variable { length: Some(4), ..Variable::scalar("A", Size::REGISTER) }],
        links: [main, callee].map(|unit| Link { name: unit.name.clone(), unit: Some(unit) }).into(),
        entry: Some(LinkId(0)),
        ..Module::default()
    }
}

fn problem(module: &Module) -> &'static str {
    verify(module).map_or_else(|error| error.problem, |()| "none")
}

fn call(result: Operand, list: u32) -> Op {
    Op::Call { result, callee: LinkId(1), arguments: ListId(list) }
}

#[test]
fn instructions_are_checked() {
    let wrong_class = "an operand has the wrong class";
    let outside = "an immediate points outside its table";
    for (op, expected) in [
        (call(WORD, 1), "none"),
        (Op::Move { result: REFERENCE, a: WORD }, wrong_class),
        (Op::Move { result: WORD, a: REFERENCE }, wrong_class),
        (Op::Load { result: WORD, from: Operand::Const(1), width: Width::FULL }, wrong_class),
        (Op::Return { value: REFERENCE }, wrong_class),
        (call(WORD, 0), wrong_class),
        (call(REFERENCE, 1), wrong_class),
        (call(WORD, 2), "wrong number of arguments"),
        (call(WORD, 3), outside),
        (Op::Jump { target: Pc(3) }, outside),
        (Op::Switch { index: WORD, table: TableId(0) }, outside),
        (Op::Jump { target: Pc(1) }, "a backward jump does not land on Loop"),
        (Op::Enter {}, "Enter is not first"),
        (Op::Move { result: ZERO, a: WORD }, "a constant or parameter is written"),
        (Op::Move { result: Operand::Reg(Reg(2)), a: WORD }, "no such register"),
        (Op::Move { result: Operand::Static(VariableId(0)), a: WORD }, "a static is too big"),
        (Op::Store { to: Operand::Ref(VariableId(1)), value: WORD }, "no such variable"),
    ] {
        assert_eq!(problem(&around(op)), expected, "{op:?}");
    }
}

#[test]
fn frames_and_tables_are_checked() {
    let changed = |change: fn(&mut Module)| {
        let mut module = around(Op::Loop {});
        change(&mut module);
        problem(&module)
    };
    fn main(module: &mut Module) -> &mut Unit {
        module.links[0].unit.as_mut().unwrap()
    }
    assert_eq!(changed(|module| main(module).code[2] = Op::Loop {}), "the code runs off its end");
    assert_eq!(
        changed(|module| main(module).code[0] = Op::Loop {}),
        "the code does not start with Enter"
    );
    assert_eq!(changed(|module| main(module).sites.clear()), "the sites do not match the code");
    assert_eq!(changed(|module| main(module).sites[1].line = 7), "a site names no source file");
    assert_eq!(
        changed(|module| main(module).tables = vec![vec![Pc(9)]]),
        "a jump table leaves the code"
    );
    assert_eq!(
        changed(|module| module.entry = Some(LinkId(1))),
        "the entry or handler has the wrong parameters"
    );
    assert_eq!(
        changed(|module| module.handler = Some(LinkId(1))),
        "the entry or handler has the wrong parameters"
    );
    assert_eq!(changed(|module| module.variables[0].length = Some(0)), "an array has no elements");
    assert_eq!(
        changed(|module| module.machine.character = Width::of(7)),
        "the machine parameters are impossible"
    );
    let overrun = |module: &mut Module| {
        module.variables[0].fills.push(Fill { first: 3, count: 2, value: vec![1] })
    };
    assert_eq!(changed(overrun), "a starting value lies outside the variable");
}

#[test]
fn layouts_and_their_uses_are_checked() {
    let field = |content, count| Field {
        name: String::new(),
        declared: String::new(),
        content,
        mode: lvm_vm::bytecode::Mode::Bits,
        count,
    };
    let (value, bits) = (field(Content::Value, 1), field(Content::Bits(Size::BIT), 1));
    let layout = |prefix: Option<u32>, is_table, fields: &[&Field]| Layout {
        name: String::new(),
        prefix: prefix.map(LayoutId),
        is_table,
        fields: fields.iter().copied().cloned().collect(),
    };
    let with = |op, second| {
        let mut module =
            Module { layouts: vec![layout(None, false, &[&value]), second], ..around(op) };
        module.links[0].unit.as_mut().unwrap().registers.push(Class::Value);
        problem(&module)
    };
    for (second, expected) in [
        (layout(Some(0), false, &[&value, &bits]), "none"),
        (layout(Some(0), false, &[&bits, &value]), "a prefix does not fit"),
        (layout(Some(1), false, &[&value]), "a prefix does not fit"),
        (layout(None, true, &[&bits, &value]), "a table's last field is no key"),
        (layout(None, false, &[]), "a layout is empty"),
        (layout(None, false, &[&field(Content::Value, u32::MAX)]), "a layout is too large"),
    ] {
        assert_eq!(with(Op::Loop {}, second), expected);
    }
    for (block_kind, layout_number, field, expected) in [
        (BlockKind::Table, 1, 1, "none"),
        (BlockKind::Table, 1, 0, "the op does not suit its field"),
        (BlockKind::Table, 1, 2, "the op does not suit its field"),
        (BlockKind::Array, 1, 1, "a layout does not suit its holder"),
        (BlockKind::Single, 2, 0, "an immediate points outside its table"),
    ] {
        let (block, field, id) =
            (Operand::Reg(Reg(2)), FieldNumber(field), LayoutId(layout_number));
        let op =
            Op::SetWord { block, row: ZERO, repeat: ZERO, a: WORD, block_kind, field, layout: id };
        assert_eq!(with(op, layout(None, true, &[&value, &bits])), expected);
    }
}

#[test]
fn loading_needs_every_unit_and_routine_and_enough_memory() {
    let load = |module: Module, memory| {
        Vm::new(module, &Library { state: (), routines: Vec::new() }, memory).err()
    };
    let module = around(Op::Loop {});
    assert_eq!(load(module.clone(), 1000), None);
    assert_eq!(load(module.clone(), 39), Some(LoadError::TooBig { needed: 40, limit: 39 }));

    let mut unlinked = module.clone();
    unlinked.links[1].unit = None;
    assert_eq!(load(unlinked, 1000), Some(LoadError::Unlinked("CALLEE".into())));

    let imports = vec![Import {
        name: "absent".into(),
        signature: Signature { parameters: Vec::new(), result: Class::Word },
    }];
    assert_eq!(
        load(Module { imports, ..module }, 1000),
        Some(LoadError::UnknownRoutine("absent".into()))
    );
}
