//! The names and signatures by which compiled MIDL reaches its library. Bytecode files hold them,
//! so a routine here never changes its name or arguments.

use std::cmp::Ordering::{Greater, Less};

use lvm_vm::bytecode::Class::{Real, Reference, Value as Object, Word};
use lvm_vm::bytecode::WideOperation::{And, Or, Xor};
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::values::{Tuple, Value};

use super::conversions::{self, Wanted};
use super::numbers::Operation::{Add, Divide, Multiply, Subtract};
use super::{blocks, maps, numbers, operators, sequences, sets};
use crate::Runtime;

#[inline]
fn values<const N: usize>(call: &HostCall<'_, '_>) -> [Value; N] {
    std::array::from_fn(|position| call.value(position))
}

/// Routines that take values alone, and give a value that they may have to allocate.
macro_rules! making {
    ($heap:ident: $($name:literal ($($operand:ident),*) => $body:expr;)*) => {[$(Routine::<Runtime> {
        name: concat!("midl.", $name),
        parameters: &[$({ stringify!($operand); Object }),*],
        result: Object,
        access: Access::None,
        run: |_, call| {
            let ([$($operand),*], $heap) = (values(call), &mut *call.heap);
            $heap.admit()?;
            $body.map(Value::word)
        },
    }),*]};
}

/// Any others.
macro_rules! general {
    ($($name:literal [$($class:ident),*] $result:ident $access:ident $run:expr;)*) => {[$(Routine::<Runtime> {
        name: concat!("midl.", $name),
        parameters: &[$($class),*],
        result: $result,
        access: Access::$access,
        run: $run,
    }),*]};
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let making = making! { heap:
        "add" (a, b) => operators::operate(heap, Add, a, b);
        "subtract" (a, b) => operators::operate(heap, Subtract, a, b);
        "multiply" (a, b) => operators::operate(heap, Multiply, a, b);
        "divide" (a, b) => operators::operate(heap, Divide, a, b);
        "add_to" (a, b) => operators::operate_on(heap, Add, a, b);
        "subtract_from" (a, b) => operators::operate_on(heap, Subtract, a, b);
        "negate" (a) => numbers::negate(heap, a);
        "and" (a, b) => sequences::bitwise(heap, And, a, b);
        "or" (a, b) => sequences::bitwise(heap, Or, a, b);
        "xor" (a, b) => sequences::bitwise(heap, Xor, a, b);
        "not" (a) => sequences::complement(heap, a);
        "min" (a, b) => operators::extreme(heap, Less, a, b);
        "max" (a, b) => operators::extreme(heap, Greater, a, b);
        "least" (a) => operators::extreme_of(heap, Less, a);
        "greatest" (a) => operators::extreme_of(heap, Greater, a);
        "floor" (a) => numbers::rounded(heap, ".BOT.", a, f64::floor);
        "ceiling" (a) => numbers::rounded(heap, ".TOP.", a, f64::ceil);
        "decimal" (a) => numbers::in_radix(heap, ".DEC.", a, 10);
        "octal" (a) => numbers::in_radix(heap, ".OCT.", a, 8);
        "arbitrary" (set) => sets::arbitrary(heap, set);
        "power_set" (set) => sets::power_set(heap, set);
        "subsets" (size, set) => sets::subsets(heap, size, set);
        "with" (to, member) => operators::with(heap, to, member);
        "less" (from, member) => operators::less(heap, from, member);
        "pair" (a, b) => heap.new_tuple(&[a, b]).map(Tuple::value).map_err(Into::into);
        "apply" (map, argument) => maps::apply(heap, map, argument);
        "take" (map, argument) => maps::take(heap, map, argument);
        "image" (map, argument) => maps::image(heap, map, argument);
        "images" (map, arguments) => maps::images(heap, map, arguments);
        "store" (map, argument, image) => maps::store(heap, [map, argument, image]);
        "store_image" (map, argument, images) => maps::store_image(heap, [map, argument, images]);
        "store_images" (map, arguments, images) => maps::store_images(heap, [map, arguments, images]);
        "with_pair" (map, argument, image) => maps::with_pair(heap, [map, argument, image]);
        "less_pair" (map, argument, image) => maps::less_pair(heap, [map, argument, image]);
        "diminish" (map, argument) => maps::diminish(heap, map, argument);
        "slice" (first, count, of) => sequences::slice(heap, [first, count, of]);
        "splice" (first, count, of, new) => sequences::splice(heap, [first, count, of, new]);
        "iterated" (a) => sequences::iterated(heap, a);
        "copy" (pointer) => blocks::copy(heap, "COPY", pointer);
        "keys" (table) => blocks::copy(heap, "FOR", table);
        "clear" (table) => blocks::clear(heap, table);
    };
    let general = general! {
        "equal" [Object, Object] Word None |_, call| Ok(call.heap.equal(call.value(0), call.value(1)).into());
        "same_contents" [Object, Object] Word None |_, call| {
            let [a, b] = values(call);
            blocks::same_contents(call.heap, a, b).map(u64::from)
        };
        "order" [Object, Object] Word None |_, call| {
            let [a, b] = values(call);
            // One bit each for less, equal and greater, as in a relation.
            let order = operators::order(call.heap, call.memory.machine(), a, b)?;
            Ok(order.map_or(0, |order| 1 << (order as i8 + 1)))
        };
        "is_member" [Object, Object] Word None |_, call| {
            let [member, of] = values(call);
            operators::is_member(call.heap, member, of).map(u64::from)
        };
        "type" [Object] Word None |_, call| Ok(operators::type_code(call.value(0)));
        "size" [Object] Word None |_, call| Ok(sequences::size(call.heap, call.value(0))? as u64);
        "atom" [] Object None |lib, _| {
            lib.midl.atoms += 1;
            Ok(Value::mark(lib.midl.atoms).word())
        };
        "set" [Word] Object None |_, call| admitted(call, |call| Ok(call.heap.empty_set(call.integer(0) as usize)?.value()));
        "tuple" [Word] Object None |_, call| admitted(call, |call| Ok(call.heap.empty_tuple(call.integer(0) as usize)?.value()));
        "product" [Object, Word] Object None |_, call| admitted(call, |call| {
            let (factors, count) = (call.value(0), call.integer(1) as usize);
            maps::product(call.heap, factors, count)
        });
        "trim" [Object, Word] Object None |_, call| {
            let (array, length) = (call.value(0), call.integer(1));
            blocks::trim(call.heap, array, length).map(Value::word)
        };

        "integer_of_word" [Word] Object None |_, call| admitted(call, |call| {
            let number = call.integer(0);
            numbers::integer(call.heap, number.into())
        });
        "integer_of_bits" [Reference] Object Reads |_, call| admitted(call, conversions::integer_of_bits);
        "string_of_bits" [Reference] Object Reads |_, call| admitted(call, conversions::string_of_bits);
        "bit_string_of_bits" [Reference] Object Reads |_, call| admitted(call, conversions::bit_string_of_bits);
        "to_bits" [Reference, Object, Word] Word Writes |_, call| conversions::to_bits(call, Wanted::Bits);
        "to_characters" [Reference, Object, Word] Word Writes |_, call| conversions::to_bits(call, Wanted::Characters);
        "to_either" [Reference, Object, Word] Word Writes |_, call| conversions::to_bits(call, Wanted::Either);
        "to_real" [Object] Real None |_, call| conversions::to_real(call);
        "to_pointer" [Object] Object None |_, call| conversions::to_pointer(call).map(Value::word);

        "put" [Word, Object] Word Writes |lib, call| lib.put_object(call);
        "get" [Word] Object Reads |lib, call| admitted(call, |call| lib.get_object(call));
        "write" [Word, Object, Reference] Word Reads |lib, call| lib.write_object(call);
        "read" [Word, Reference] Object Reads |lib, call| admitted(call, |call| lib.read_object(call));
        "read_bits" [Word, Reference] Word Writes |lib, call| lib.read_bits(call);
        "has_ended" [] Word None |lib, _| Ok(lib.midl.has_ended.into());
    };
    making.into_iter().chain(general)
}

#[inline]
fn admitted(
    call: &mut HostCall<'_, '_>,
    make: impl FnOnce(&mut HostCall<'_, '_>) -> super::Made,
) -> Result<u64, lvm_vm::semantics::Fault> {
    call.heap.admit()?;
    make(call).map(Value::word)
}
