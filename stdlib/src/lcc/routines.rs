//! The table of LCC's routines.

use lvm_vm::bytecode::Class::{self, Real, Value as Any, Word};
use lvm_vm::runtime::typed::TypedRoutine;
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::semantics::{Fault, real};
use lvm_vm::values::{Shortcut, Value};

use super::collation::LATIN1;
use super::spelling::{from_typed, write_value};
use super::{Problem, numeral, places, strings};
use crate::Runtime;

/// `LINE` types this many lines between two chances to stop it.
const LINES_AT_ONCE: f64 = 4096.0;

type Run = fn(&mut Runtime, &mut HostCall<'_, '_>) -> Result<u64, Fault>;

pub(crate) fn typed_routines() -> impl Iterator<Item = TypedRoutine> {
    let routines = lvm_vm::typed_routines! {
        "lcc.array" Allocates(heap, lower: f64, upper: f64, row: Value) -> Value =
            places::array(heap, [lower, upper], row);
        "lcc.collate" [Shortcut::FirstRank(&LATIN1)] Allocates(heap, of: Value) -> Value =
            strings::collate(heap, of);
        "lcc.compare" [Shortcut::Order(&LATIN1)] Reads(heap, a: Value, b: Value) -> f64 =
            Ok(strings::compare(heap, a, b));
        "lcc.differ" [Shortcut::Differ] Reads(heap, a: Value, b: Value) -> bool =
            Ok(strings::compare(heap, a, b) != 0.0);
        "lcc.element" [Shortcut::ItemPointer] Writes(heap, array: Value, subscript: f64) -> Value =
            heap.point_to_item(array, subscript);
        "lcc.extract" [Shortcut::Part] Allocates(heap, from: Value, first: f64, last: f64) -> Value =
            strings::extract(heap, from, first, Some(last));
        "lcc.extract_rest" Allocates(heap, from: Value, first: f64) -> Value =
            strings::extract(heap, from, first, None);
        "lcc.install" Writes(heap, place: Value, array: Value) -> u64 =
            places::install(heap, place, array).map(|()| 0);
        "lcc.join" [Shortcut::Join] Allocates(heap, a: Value, b: Value) -> Value = strings::join(heap, a, b);
        "lcc.length" [Shortcut::Length] Allocates(heap, of: Value) -> Value = strings::length(heap, of);
        "lcc.number" Reads(heap, text: Value) -> Value = Ok(strings::number(heap, text));
        "lcc.power" Reads(_heap, base: f64, exponent: f64) -> f64 = power(base, exponent);
        "lcc.scan" Writes(heap, text: Value, atom: Value, rest: Value) -> Value =
            strings::scan(heap, text, [atom, rest]);
        "lcc.shift_left" [Shortcut::ShiftLeft] Allocates(heap, value: Value, count: f64) -> Value = strings::shift(heap, value, count);
        "lcc.shift_right" [Shortcut::ShiftRight] Allocates(heap, value: Value, count: f64) -> Value = strings::shift(heap, value, -count);
        "lcc.split" Writes(heap, pattern: Value, text: Value, left: Value, right: Value) -> Value =
            strings::split(heap, pattern, text, [left, right]);
    };
    routines.into_iter()
}

pub(crate) fn routines() -> Vec<Routine<Runtime>> {
    let routine = |name, parameters: &'static [Class], result, run: Run| Routine {
        name,
        parameters,
        result,
        access: Access::None,
        shortcut: None,
        run,
    };
    vec![
        routine("lcc.aim", &[Any, Any], Word, |_, call| places::aim(call).map(|()| 0)),
        routine("lcc.argument", &[Real], Any, argument),
        routine("lcc.argument_count", &[], Any, |runtime, _| {
            Ok(Value::whole(runtime.lcc.arguments.len() as i32).word())
        }),
        routine("lcc.blank_lines", &[Real], Real, |runtime, call| {
            let count = (call.real(0) + 0.5).floor().max(0.0);
            runtime.lcc.type_text(&"\n".repeat(count.min(LINES_AT_ONCE) as usize))?;
            Ok((count - LINES_AT_ONCE).to_bits())
        }),
        routine("lcc.outliving", &[Any, Word], Any, |_, call| {
            places::outliving(call).map(Value::word)
        }),
        routine("lcc.translation", &[Any, Any, Any], Any, |runtime, call| {
            let found = runtime
                .lcc
                .translations
                .find(call.heap, [0, 1, 2].map(|position| call.value(position)));
            Ok(found.unwrap_or(Value::UNDEFINED).word())
        }),
        routine("lcc.type", &[Any], Word, |runtime, call| {
            with_line(runtime, call, super::Runtime::type_text)
        }),
        routine("lcc.write", &[Any], Word, |runtime, call| {
            with_line(runtime, call, |lcc, line| Ok(lcc.files.write(line)?))
        }),
    ]
}

fn with_line(
    runtime: &mut Runtime,
    call: &HostCall<'_, '_>,
    write: fn(&mut super::Runtime, &str) -> Result<(), Fault>,
) -> Result<u64, Fault> {
    let mut line = std::mem::take(&mut runtime.lcc.scratch);
    line.clear();
    write_value(&mut line, call.heap, call.value(0));
    line.push('\n');
    let written = write(&mut runtime.lcc, &line);
    runtime.lcc.scratch = line;
    written.map(|()| 0)
}

fn power(base: f64, exponent: f64) -> Result<f64, Fault> {
    match base.powf(exponent) {
        _ if base == 0.0 && exponent < 0.0 => Err(Fault::DivisionByZero),
        result if result.is_nan() => Err(Problem::NoPower(numeral(base), numeral(exponent)).into()),
        result => real::finite(result),
    }
}

fn argument(runtime: &mut Runtime, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
    let word = ((call.real(0) + 0.5) as usize)
        .checked_sub(1)
        .and_then(|index| runtime.lcc.arguments.get(index));
    let word = word.ok_or_else(|| {
        Problem::NoArgument(numeral(call.real(0)), runtime.lcc.arguments.len().to_string())
    })?;
    call.heap.admit()?;
    Ok(call.heap.new_text(&from_typed(word))?.word())
}
