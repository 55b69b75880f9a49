//! Arrays and pointers: their names, their levels, and the rules for pointing.

use lvm_vm::bytecode::CellId;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Array, Bounds, Heap, Level, Owner, Pointee, Value};

use super::{Problem, numeral};

/// Walks from a place out to the variable that holds it, yielding each array element on the way and then the variable.
fn outward(heap: &Heap, place: Option<Pointee>) -> impl Iterator<Item = Pointee> {
    let holder = |pointee: &Pointee| match *pointee {
        Pointee::Variable(..) => None,
        Pointee::Item(array, _) => match heap.owner(array) {
            Owner::Place(pointer) => heap.pointee(pointer),
            Owner::Row(outer, subscript) => Some(Pointee::Item(outer, subscript)),
            Owner::Nothing => None,
        },
    };
    // Only forged bytecode can make an array that holds itself.
    std::iter::successors(place, holder).take(heap.capacity())
}

fn name_of_place(heap: &Heap, cells: &[String], place: Option<Pointee>) -> String {
    let (mut name, mut subscripts) = ("", Vec::new());
    for step in outward(heap, place) {
        match step {
            Pointee::Variable(cell, _) => name = &cells[cell.index()],
            Pointee::Item(_, subscript) => subscripts.push(subscript.to_string()),
        }
    }
    subscripts.reverse();
    if subscripts.is_empty() { name.into() } else { format!("{name}[{}]", subscripts.join(",")) }
}

/// The variable or element that `pointer` points to, as a program would write it.
pub fn name_of(heap: &Heap, cells: &[String], pointer: Value) -> String {
    name_of_place(heap, cells, heap.pointee(pointer))
}

pub fn name_of_item(heap: &Heap, cells: &[String], array: Array, subscript: i64) -> String {
    name_of_place(heap, cells, Some(Pointee::Item(array, subscript)))
}

/// Whether the name that [`name_of`] gives still refers to the place. It does not if the array has been deleted
/// or the variable is hidden.
pub fn has_name(heap: &Heap, pointer: Value, level_in_force: impl Fn(CellId) -> Level) -> bool {
    outward(heap, heap.pointee(pointer)).all(|step| match step {
        Pointee::Variable(cell, level) => level == level_in_force(cell),
        Pointee::Item(array, _) => {
            let held = match heap.owner(array) {
                Owner::Place(place) => heap.content(place),
                Owner::Row(outer, subscript) => heap.item(outer, subscript),
                Owner::Nothing => None,
            };
            held == Some(array.value())
        }
    })
}

/// The block level of the variable that `pointer` points to. An element has the level of the variable that
/// holds its array.
pub fn level_of(heap: &Heap, pointer: Value) -> Level {
    match outward(heap, heap.pointee(pointer)).last() {
        Some(Pointee::Variable(_, level)) => level,
        _ => Level::GLOBAL,
    }
}

/// Makes `place` point where `pointer` does.
pub(super) fn aim(
    heap: &mut Heap,
    cells: &[String],
    place: Value,
    pointer: Value,
) -> Result<(), Fault> {
    let name = |pointer| name_of(heap, cells, pointer);
    if level_of(heap, pointer) > level_of(heap, place) {
        return Err(Problem::PointsInward(name(place), name(pointer)).into());
    }
    let mut chain = std::iter::successors(Some(pointer), |&pointer| heap.content(pointer))
        .take(heap.capacity());
    if chain.any(|link| heap.place(link).is_some_and(|word| Some(word) == heap.place(place))) {
        return Err(Problem::Circle(name(place)).into());
    }
    heap.set_content(place, pointer);
    Ok(())
}

/// Checks a pointer that is being returned. It is an error if its variable belonged to a block that has just closed.
pub(super) fn outliving(
    heap: &Heap,
    cells: &[String],
    pointer: Value,
    height: u64,
) -> Result<Value, Fault> {
    match level_of(heap, pointer).is_within(height) {
        true => Ok(pointer),
        false => Err(Problem::Dying(name_of(heap, cells, pointer)).into()),
    }
}

pub(super) fn array(heap: &mut Heap, bounds: [f64; 2], row: Value) -> Result<Value, Fault> {
    let [lower, upper] = bounds.map(|bound| (bound + 0.5).floor());
    heap.admit()?;
    match Bounds::new(lower as i64, upper as i64) {
        Some(bounds) => Ok(heap.new_array(bounds, Array::of(row))?.value()),
        None if upper - lower >= Bounds::MAX as f64 => Err(Fault::OutOfMemory),
        None => Err(Problem::Bounds(numeral(lower), numeral(upper)).into()),
    }
}

pub(super) fn install(heap: &mut Heap, place: Value, array: Value) -> Result<(), Fault> {
    heap.admit()?;
    Ok(heap.install(place, Array::of(array).ok_or(Fault::WrongKind(array.kind()))?)?)
}
