//! The table of LCC's routines.

use lvm_vm::runtime::Routine;
use lvm_vm::semantics::{Fault, real};
use lvm_vm::values::{Heap, Intrinsic, Value};

use super::collation::LATIN1;
use super::spelling::{from_typed, write_value};
use super::{Problem, numeral, places, strings};
use crate::Runtime;

/// `LINE` types at most this many blank lines in one call, so that a long run of them can be interrupted.
const LINES_AT_ONCE: f64 = 4096.0;

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables None {
            "lcc.argument_count" () -> Value = Ok(Value::whole(lib.lcc.arguments.len() as i32));
            "lcc.blank_lines" (count: f64) -> f64 = blank_lines(lib, count);
            "lcc.compare" [Intrinsic::Order(&LATIN1)] (a: Value, b: Value) -> f64 =
                Ok(strings::compare(heap, a, b));
            "lcc.differ" [Intrinsic::Differ] (a: Value, b: Value) -> bool =
                Ok(strings::compare(heap, a, b) != 0.0);
            "lcc.number" (text: Value) -> Value = Ok(strings::number(heap, text));
            "lcc.outliving" (pointer: Value, height: u64) -> Value =
                places::outliving(heap, &memory.module().cells, pointer, height);
            "lcc.power" (base: f64, exponent: f64) -> f64 = power(base, exponent);
            "lcc.translation" (a: Value, b: Value, c: Value) -> Value =
                Ok(lib.lcc.translations.find(heap, [a, b, c]).unwrap_or(Value::UNDEFINED));
            "lcc.type" (value: Value) -> () = with_line(lib, heap, value, super::Runtime::type_text);
            "lcc.write" (value: Value) -> () =
                with_line(lib, heap, value, |lcc, line| Ok(lcc.files.write(line)?));
        }
        heap Allocates, variables None {
            "lcc.argument" (number: f64) -> Value = argument(&lib.lcc.arguments, heap, number);
            "lcc.array" (lower: f64, upper: f64, row: Value) -> Value =
                places::array(heap, [lower, upper], row);
            "lcc.collate" [Intrinsic::FirstRank(&LATIN1)] (of: Value) -> Value = strings::collate(heap, of);
            "lcc.extract" [Intrinsic::Part] (from: Value, first: f64, last: f64) -> Value =
                strings::extract(heap, from, first, Some(last));
            "lcc.extract_rest" (from: Value, first: f64) -> Value =
                strings::extract(heap, from, first, None);
            "lcc.join" [Intrinsic::Join] (a: Value, b: Value) -> Value = strings::join(heap, a, b);
            "lcc.length" [Intrinsic::Length] (of: Value) -> Value = strings::length(heap, of);
            "lcc.shift_left" [Intrinsic::ShiftLeft] (value: Value, count: f64) -> Value =
                strings::shift(heap, value, count);
            "lcc.shift_right" [Intrinsic::ShiftRight] (value: Value, count: f64) -> Value =
                strings::shift(heap, value, -count);
        }
        heap Writes, variables None {
            "lcc.aim" (place: Value, pointer: Value) -> () =
                places::aim(heap, &memory.module().cells, place, pointer);
            "lcc.element" [Intrinsic::ItemPointer] (array: Value, subscript: f64) -> Value =
                heap.point_to_item(array, subscript);
            "lcc.install" (place: Value, array: Value) -> () = places::install(heap, place, array);
            "lcc.scan" (text: Value, atom: Value, rest: Value) -> Value =
                strings::scan(heap, text, [atom, rest]);
            "lcc.split" (pattern: Value, text: Value, left: Value, right: Value) -> Value =
                strings::split(heap, pattern, text, [left, right]);
        }
    };
    routines.into_iter()
}

/// Types up to `LINES_AT_ONCE` of the `count` blank lines. Returns how many are left, which is zero or less at
/// the end.
fn blank_lines(runtime: &mut Runtime, count: f64) -> Result<f64, Fault> {
    let count = (count + 0.5).floor().max(0.0);
    runtime.lcc.type_text(&"\n".repeat(count.min(LINES_AT_ONCE) as usize))?;
    Ok(count - LINES_AT_ONCE)
}

fn with_line(
    runtime: &mut Runtime,
    heap: &Heap,
    value: Value,
    write: fn(&mut super::Runtime, &str) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut line = std::mem::take(&mut runtime.lcc.scratch);
    line.clear();
    write_value(&mut line, heap, value);
    line.push('\n');
    let written = write(&mut runtime.lcc, &line);
    runtime.lcc.scratch = line;
    written
}

fn power(base: f64, exponent: f64) -> Result<f64, Fault> {
    match base.powf(exponent) {
        _ if base == 0.0 && exponent < 0.0 => Err(Fault::DivisionByZero),
        result if result.is_nan() => Err(Problem::NoPower(numeral(base), numeral(exponent)).into()),
        result => real::finite(result),
    }
}

fn argument(arguments: &[String], heap: &mut Heap, number: f64) -> Result<Value, Fault> {
    let word = ((number + 0.5) as usize).checked_sub(1).and_then(|index| arguments.get(index));
    let word =
        word.ok_or_else(|| Problem::NoArgument(numeral(number), arguments.len().to_string()))?;
    heap.admit()?;
    Ok(heap.new_text(&from_typed(word))?)
}
