//! The names and signatures by which compiled MIDL reaches its library. Bytecode files hold them,
//! so a routine here never changes its name or arguments.

use std::cmp::Ordering::{Greater, Less};

use lvm_vm::bytecode::Class::{Real, Reference, Value as Object, Word};
use lvm_vm::bytecode::WideOperation::{And, Or, Xor};
use lvm_vm::runtime::typed::TypedRoutine;
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::values::{Shortcut, Tuple, Value};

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
    ($effects:ident($heap:ident): $($name:literal ($($operand:ident),*) => $body:expr;)*) => {
        lvm_vm::typed_routines! {
            $($name $effects($heap $(, $operand: Value)*) -> Value = $heap.admit().and_then(|()| $body);)*
        }
    };
}

/// Any others.
macro_rules! general {
    ($($name:literal [$($class:ident),*] $result:ident $access:ident $run:expr;)*) => {[$(Routine::<Runtime> {
        name: concat!("midl.", $name),
        parameters: &[$($class),*],
        result: $result,
        access: Access::$access,
        shortcut: None,
        run: $run,
    }),*]};
}

pub(crate) fn typed_routines() -> impl Iterator<Item = TypedRoutine> {
    let making = making! { Allocates(heap):
        "midl.subtract" (a, b) => operators::operate(heap, Subtract, a, b);
        "midl.multiply" (a, b) => operators::operate(heap, Multiply, a, b);
        "midl.divide" (a, b) => operators::operate(heap, Divide, a, b);
        "midl.negate" (a) => numbers::negate(heap, a);
        "midl.and" (a, b) => sequences::bitwise(heap, And, a, b);
        "midl.or" (a, b) => sequences::bitwise(heap, Or, a, b);
        "midl.xor" (a, b) => sequences::bitwise(heap, Xor, a, b);
        "midl.not" (a) => sequences::complement(heap, a);
        "midl.min" (a, b) => operators::extreme(heap, Less, a, b);
        "midl.max" (a, b) => operators::extreme(heap, Greater, a, b);
        "midl.least" (a) => operators::extreme_of(heap, Less, a);
        "midl.greatest" (a) => operators::extreme_of(heap, Greater, a);
        "midl.floor" (a) => numbers::rounded(heap, ".BOT.", a, f64::floor);
        "midl.ceiling" (a) => numbers::rounded(heap, ".TOP.", a, f64::ceil);
        "midl.decimal" (a) => numbers::in_radix(heap, ".DEC.", a, 10);
        "midl.octal" (a) => numbers::in_radix(heap, ".OCT.", a, 8);
        "midl.arbitrary" (set) => sets::arbitrary(heap, set);
        "midl.power_set" (set) => sets::power_set(heap, set);
        "midl.subsets" (size, set) => sets::subsets(heap, size, set);
        "midl.pair" (a, b) => heap.new_tuple(&[a, b]).map(Tuple::value).map_err(Into::into);
        "midl.image" (map, argument) => maps::image(heap, map, argument);
        "midl.images" (map, arguments) => maps::images(heap, map, arguments);
        "midl.slice" (first, count, of) => sequences::slice(heap, [first, count, of]);
        "midl.iterated" (a) => sequences::iterated(heap, a);
        "midl.copy" (pointer) => blocks::copy(heap, "COPY", pointer);
        // Bytecode of version 1 starts a `FOR` with this.
        "midl.keys" (table) => blocks::copy(heap, "FOR", table);
        "midl.triple" (a, b, c) => heap.new_tuple(&[a, b, c]).map(Tuple::value).map_err(Into::into);
        "midl.cursor" (table) => blocks::cursor(heap, table);
    };
    let updating = making! { Updates(heap):
        "midl.subtract_from" (a, b) => operators::operate_on(heap, Subtract, a, b);
        "midl.less" (from, member) => operators::less(heap, from, member);
        "midl.take" (map, argument) => maps::take(heap, map, argument);
        "midl.store" (map, argument, image) => maps::store(heap, [map, argument, image]);
        "midl.store_image" (map, argument, images) => maps::store_image(heap, [map, argument, images]);
        "midl.store_images" (map, arguments, images) => maps::store_images(heap, [map, arguments, images]);
        "midl.with_pair" (map, argument, image) => maps::with_pair(heap, [map, argument, image]);
        "midl.less_pair" (map, argument, image) => maps::less_pair(heap, [map, argument, image]);
        "midl.diminish" (map, argument) => maps::diminish(heap, map, argument);
        "midl.clear" (table) => blocks::clear(heap, table);
        "midl.splice" (first, count, of, new) => sequences::splice(heap, [first, count, of, new]);
    };
    let others = lvm_vm::typed_routines! {
        "midl.equal" [Shortcut::Equal] Reads(heap, a: Value, b: Value) -> bool = Ok(heap.equal(a, b));
        "midl.add" [Shortcut::Join] Allocates(heap, a: Value, b: Value) -> Value =
            heap.admit().and_then(|()| operators::operate(heap, Add, a, b));
        "midl.add_to" [Shortcut::Join] Updates(heap, a: Value, b: Value) -> Value =
            heap.admit().and_then(|()| operators::operate_on(heap, Add, a, b));
        "midl.with" [Shortcut::With] Updates(heap, to: Value, member: Value) -> Value =
            heap.admit().and_then(|()| operators::with(heap, to, member));
        "midl.type" Reads(_heap, of: Value) -> u64 = Ok(operators::type_code(of));
        "midl.size" Reads(heap, of: Value) -> u64 = sequences::size(heap, of).map(|size| size as u64);
        "midl.apply" [Shortcut::Image] Allocates(heap, map: Value, argument: Value) -> Value =
            heap.admit().and_then(|()| maps::apply(heap, map, argument));
        "midl.next_keys" Allocates(heap, table: Value, cursor: Value, done: u64, total: u64) -> Value =
            heap.admit().and_then(|()| blocks::next_keys(heap, table, cursor, [done, total]));
        "midl.is_member" [Shortcut::Member] Allocates(heap, member: Value, of: Value) -> bool =
            heap.admit().and_then(|()| operators::is_member(heap, member, of));
        "midl.has_pair" Allocates(heap, image: Value, map: Value, argument: Value) -> bool =
            heap.admit().and_then(|()| maps::has_pair(heap, [map, argument, image]));
        "midl.set" Allocates(heap, room: u64) -> Value =
            heap.admit().and_then(|()| Ok(heap.empty_set(room as usize)?.value()));
        "midl.tuple" Allocates(heap, room: u64) -> Value =
            heap.admit().and_then(|()| Ok(heap.empty_tuple(room as usize)?.value()));
    };
    making.into_iter().chain(updating).chain(others)
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let general = general! {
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
        "atom" [] Object None |lib, _| {
            lib.midl.atoms += 1;
            Ok(Value::mark(lib.midl.atoms).word())
        };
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
    general.into_iter()
}

#[inline]
fn admitted(
    call: &mut HostCall<'_, '_>,
    make: impl FnOnce(&mut HostCall<'_, '_>) -> super::Made,
) -> Result<u64, lvm_vm::semantics::Fault> {
    call.heap.admit()?;
    make(call).map(Value::word)
}
