//! The table of LCC's routines.

use lvm_vm::bytecode::Class::{self, Real, Value as Any, Word};
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::semantics::{Fault, real};
use lvm_vm::values::Value;

use super::spelling::{from_typed, write_value};
use super::{Problem, numeral, places, strings};
use crate::Runtime;

/// `LINE` types this many lines between two chances to stop it.
const LINES_AT_ONCE: f64 = 4096.0;

type Run = fn(&mut Runtime, &mut HostCall<'_, '_>) -> Result<u64, Fault>;

pub(crate) fn routines() -> Vec<Routine<Runtime>> {
    let routine = |name, parameters: &'static [Class], result, run: Run| Routine {
        name,
        parameters,
        result,
        access: Access::None,
        run,
    };
    vec![
        routine("lcc.aim", &[Any, Any], Word, |_, call| places::aim(call).map(|()| 0)),
        routine("lcc.argument", &[Real], Any, argument),
        routine("lcc.argument_count", &[], Any, |runtime, _| {
            Ok(Value::whole(runtime.lcc.arguments.len() as i32).word())
        }),
        routine("lcc.array", &[Real, Real, Any], Any, |_, call| {
            places::array(call).map(Value::word)
        }),
        routine("lcc.blank_lines", &[Real], Real, |runtime, call| {
            let count = (call.real(0) + 0.5).floor().max(0.0);
            runtime.lcc.type_text(&"\n".repeat(count.min(LINES_AT_ONCE) as usize))?;
            Ok((count - LINES_AT_ONCE).to_bits())
        }),
        routine("lcc.collate", &[Any], Any, |_, call| strings::collate(call).map(Value::word)),
        routine("lcc.compare", &[Any, Any], Real, |_, call| Ok(strings::compare(call).to_bits())),
        routine("lcc.element", &[Any, Real], Any, |_, call| {
            let (array, subscript) = (call.value(0), call.real(1));
            call.heap.point_to_item(array, subscript).map(Value::word)
        }),
        routine("lcc.extract", &[Any, Real, Real], Any, |_, call| {
            strings::extract(call, Some(call.real(2))).map(Value::word)
        }),
        routine("lcc.extract_rest", &[Any, Real], Any, |_, call| {
            strings::extract(call, None).map(Value::word)
        }),
        routine("lcc.install", &[Any, Any], Word, |_, call| places::install(call).map(|()| 0)),
        routine("lcc.join", &[Any, Any], Any, |_, call| strings::join(call).map(Value::word)),
        routine("lcc.length", &[Any], Any, |_, call| strings::length(call).map(Value::word)),
        routine("lcc.outliving", &[Any, Word], Any, |_, call| {
            places::outliving(call).map(Value::word)
        }),
        routine("lcc.power", &[Real, Real], Real, |_, call| {
            power(call.real(0), call.real(1)).map(f64::to_bits)
        }),
        routine("lcc.scan", &[Any, Any, Any], Any, |_, call| strings::scan(call).map(Value::word)),
        routine("lcc.shift_left", &[Any, Real], Any, |_, call| {
            strings::shift(call, call.real(1)).map(Value::word)
        }),
        routine("lcc.shift_right", &[Any, Real], Any, |_, call| {
            strings::shift(call, -call.real(1)).map(Value::word)
        }),
        routine("lcc.split", &[Any, Any, Any, Any], Any, |_, call| {
            strings::split(call).map(Value::word)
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
