//! `F(X)`, `F{X}` and `F[S]`, and stores to them. A map is a set of pairs.

use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Set, Tuple, Value};

use super::{ValueResult, refuse, require_memory, sequences, sets};

/// The heap bytes that a tuple of two components takes.
const PAIR_BYTES: usize = 48;

#[inline]
fn map_for(heap: &Heap, form: &str, map: Value, argument: Value) -> Result<Set, Fault> {
    Set::of(map)
        .filter(|_| argument != Value::UNDEFINED)
        .map_or_else(|| refuse(heap, form, &[map, argument]), Ok)
}

fn both_sets(heap: &Heap, form: &str, a: Value, b: Value) -> Result<(Set, Set), Fault> {
    Set::of(a).zip(Set::of(b)).map_or_else(|| refuse(heap, form, &[a, b]), Ok)
}

/// The pair at a position, and its second component.
#[inline]
fn pair_at(heap: &Heap, map: Set, position: u32) -> Option<(Tuple, Value)> {
    let pair = Tuple::of(heap.member(map, position as usize)?)?;
    Some((pair, heap.member(pair, 1)?))
}

#[inline]
pub(super) fn apply(heap: &mut Heap, applied: Value, argument: Value) -> ValueResult {
    if Set::of(applied).is_none() {
        return sequences::item(heap, applied, argument);
    }
    let map = map_for(heap, "F(X)", applied, argument)?;
    Ok(heap.image_for(map, argument)?)
}

/// Fetches `F(X)` so that the caller can update it and store it back. The result is marked as shared unless
/// only `F` holds it.
pub(super) fn take(heap: &mut Heap, applied: Value, argument: Value) -> ValueResult {
    if let Some(tuple) = Tuple::of(applied).filter(|&tuple| !heap.is_shared(tuple)) {
        return Ok(heap.take_member(tuple, sequences::position(heap, applied, argument)?));
    }
    if let Some(map) = Set::of(applied).filter(|&map| !heap.is_shared(map))
        && let Some((position, _)) = heap.only_pair_for(map, argument)?
        && let Some((pair, image)) = pair_at(heap, map, position)
        && !heap.is_shared(pair)
    {
        return Ok(image);
    }
    apply(heap, applied, argument).map(|image| heap.mark_shared(image))
}

pub(super) fn store(heap: &mut Heap, [applied, argument, image]: [Value; 3]) -> ValueResult {
    if Set::of(applied).is_none() {
        return sequences::store_item(heap, applied, argument, image);
    }
    if image == Value::UNDEFINED {
        return diminish(heap, applied, argument);
    }
    let map = map_for(heap, "a store to F(X)", applied, argument)?;
    Ok(heap.set_image(map, argument, image)?.value())
}

pub(super) fn diminish(heap: &mut Heap, map: Value, argument: Value) -> ValueResult {
    let map = map_for(heap, "removing pairs", map, argument)?;
    let positions = heap.pairs_for(map, argument)?;
    let map = if positions.is_empty() { map } else { heap.owned_set(map, 0)? };
    heap.remove_members(map, &positions);
    Ok(map.value())
}

pub(super) fn image(heap: &mut Heap, map: Value, argument: Value) -> ValueResult {
    let map = map_for(heap, "F{X}", map, argument)?;
    Ok(heap.images_for(map, argument)?.value())
}

pub(super) fn count_images(heap: &mut Heap, map: Value, argument: Value) -> Result<u64, Fault> {
    Ok(heap.count_images(map_for(heap, "F{X}", map, argument)?, argument)? as u64)
}

pub(super) fn images(heap: &mut Heap, map: Value, arguments: Value) -> ValueResult {
    let (map, arguments) = both_sets(heap, "F[S]", map, arguments)?;
    let mut images = heap.empty_set(2 * heap.length(arguments).clamp(1, 16))?;
    for position in 0..heap.length(arguments) {
        heap.poll()?;
        images = heap.include_images(images, map, sets::member(heap, arguments, position))?;
    }
    Ok(images.value())
}

/// `Y .ELMT. F{X}`, without gathering the images.
pub(super) fn has_pair(heap: &mut Heap, [map, argument, image]: [Value; 3]) -> Result<bool, Fault> {
    let map = map_for(heap, "F{X}", map, argument)?;
    if image == Value::UNDEFINED {
        return Ok(false);
    }
    let pair = heap.new_tuple(&[argument, image])?;
    Ok(heap.position_in(map, pair.value())?.is_some())
}

/// `F{X} .WITH. Y`, without gathering the other images.
pub(super) fn with_pair(heap: &mut Heap, [map, argument, image]: [Value; 3]) -> ValueResult {
    let map = map_for(heap, "F{X}", map, argument)?;
    let pair = heap.new_tuple(&[argument, sets::as_member(image)?])?;
    Ok(heap.add_member(map, pair.value())?.value())
}

/// `F{X} .LESS. Y`, without gathering the other images.
pub(super) fn less_pair(heap: &mut Heap, [map, argument, image]: [Value; 3]) -> ValueResult {
    let map = map_for(heap, "F{X}", map, argument)?;
    if image == Value::UNDEFINED {
        return Ok(map.value());
    }
    let pair = heap.new_tuple(&[argument, image])?;
    sets::less(heap, map, pair.value()).map(Set::value)
}

/// Replaces the images of each of `arguments` with `images`. All the new pairs are allocated first, so that a
/// retry after running out of memory gives the same order of members.
fn replace_pairs(
    heap: &mut Heap,
    map: Set,
    arguments: &[Value],
    images: Set,
) -> Result<Set, Fault> {
    require_memory(
        heap,
        arguments.len().saturating_mul(heap.length(images)).saturating_mul(PAIR_BYTES) as u64,
    )?;
    let (mut pairs, mut positions) = (Vec::new(), Vec::new());
    for &argument in arguments {
        heap.mark_shared(argument);
        for position in 0..heap.length(images) {
            heap.poll()?;
            let image = sets::lend(heap, images, position);
            pairs.push(heap.new_tuple(&[argument, image])?);
        }
        positions.extend(heap.pairs_for(map, argument)?);
    }
    positions.sort_unstable();
    let map = heap.owned_set(map, 0)?;
    heap.remove_members(map, &positions);
    heap.owned_set(map, pairs.len())?;
    pairs.into_iter().for_each(|pair| heap.add_new_member(map, pair.value()));
    Ok(map)
}

pub(super) fn store_image(heap: &mut Heap, [map, argument, images]: [Value; 3]) -> ValueResult {
    const FORM: &str = "a store to F{X}";
    map_for(heap, FORM, map, argument)?;
    let (map, images) = both_sets(heap, FORM, map, images)?;
    replace_pairs(heap, map, &[argument], images).map(Set::value)
}

pub(super) fn store_images(heap: &mut Heap, [map, arguments, images]: [Value; 3]) -> ValueResult {
    const FORM: &str = "a store to F[S]";
    let ((_, arguments), (map, images)) =
        (both_sets(heap, FORM, map, arguments)?, both_sets(heap, FORM, map, images)?);
    let arguments: Vec<Value> = heap.members(arguments).collect();
    replace_pairs(heap, map, &arguments, images).map(Set::value)
}

/// The set of the tuples that have one member from each of the `count` sets in the tuple `factors`.
pub(super) fn product(heap: &mut Heap, factors: Value, count: usize) -> ValueResult {
    let factor = |position| {
        let factor = Tuple::of(factors).and_then(|factors| heap.member(factors, position));
        let factor = factor.unwrap_or(Value::UNDEFINED);
        Set::of(factor).map_or_else(|| refuse(heap, "an argument of F[S]", &[factor]), Ok)
    };
    let factors: Vec<Set> = (0..count).map(factor).collect::<Result<_, _>>()?;
    let total =
        factors.iter().fold(1usize, |total, &factor| total.saturating_mul(heap.length(factor)));
    require_memory(heap, total.saturating_mul(8 * count) as u64)?;
    let product = heap.empty_set(total)?;
    for mut number in 0..total {
        heap.poll()?;
        let tuple = heap.empty_tuple(count)?;
        for (position, &factor) in factors.iter().enumerate() {
            let member = sets::lend(heap, factor, number % heap.length(factor));
            heap.set_member(tuple, position, member);
            number /= heap.length(factor);
        }
        heap.add_new_member(product, tuple.value());
    }
    Ok(product.value())
}
