//! The bytecode reference, made from the op table.

use super::{Effect, OPS, OpInfo, Role};

const INTRODUCTION: &str = "\
# Bytecode reference

Generated from the op table in `vm/src/bytecode/op.rs`. After changing the table, run
`LVM_BLESS=1 cargo test -p lvm-vm`. `lvm disasm` shows a program in this form.

An operand is a register (`r3`), a static scalar of up to 64 bits (`COUNT`), a constant (`12`), or a
reference to a variable or array (`&TABLE`). Words and reals are the same 64 bits read two ways.
References stand apart: no op makes one from a word, and each knows the size and bounds of its place.

Values stand apart too. One is a number, a string of bits or characters, undefined, an array, a block,
a tuple, a set, a procedure, a mark or a pointer, and is held by a register, a literal (`$'ABC'`) or a
*cell* (`$N`): a static variable that may have dynamic scope. A block has *rows* of the fields that a
*layout* of the module describes. [The architecture](architecture.md#values) says more.

Bits count from 1 at the low end, and characters and elements from 1 at the start. A field or
substring of count 0 is empty wherever it starts. An op that fails changes nothing, and calls the
module's handler if there is one. Every op on strings fails if one is not valid.

In the table, `→` marks an operand that is written, `↔` one that is read and written, `&` a
reference, and `$` a value. Immediates are in brackets.

| number | op | operands | effect | meaning |
|---|---|---|---|---|
";

/// The text of `docs/bytecode.md`.
pub fn reference_manual() -> String {
    OPS.iter().fold(INTRODUCTION.into(), |text, info| text + &row(info))
}

fn row(info: &OpInfo) -> String {
    let mark = |role| match role {
        Role::In | Role::InResult => "",
        Role::Out | Role::OutResult => "→",
        Role::InOut => "↔",
        Role::InRef => "&",
        Role::OutRef => "→&",
        Role::InValue => "$",
        Role::OutValue => "→$",
        Role::InOutValue => "↔$",
    };
    let operands = info.operands.iter().map(|&(name, role)| format!("{}{name}", mark(role)));
    let immediates = info.immediates.iter().map(|name| format!("\\[{name}\\]"));
    let operands = operands.chain(immediates).collect::<Vec<_>>().join(" ");
    let effect = match info.effect {
        Effect::Pure => "pure",
        Effect::Checked => "may fail",
        Effect::Reads => "reads",
        Effect::Writes => "writes",
        Effect::Control => "control",
    };
    format!(
        "| {} | `{}` | {operands} | {effect} | {} |\n",
        info.number,
        info.name,
        info.meaning.trim()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_reference_is_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/bytecode.md");
        if std::env::var_os("LVM_BLESS").is_some() {
            std::fs::write(path, reference_manual()).unwrap();
        }
        let published = std::fs::read_to_string(path).unwrap();
        assert!(published == reference_manual(), "run `LVM_BLESS=1 cargo test -p lvm-vm`");
    }

    #[test]
    fn op_numbers_ascend() {
        assert!(OPS.is_sorted_by(|a, b| a.number < b.number));
    }
}
