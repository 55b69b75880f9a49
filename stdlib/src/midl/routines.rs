//! The names and signatures by which compiled MIDL reaches its library. Bytecode files hold them,
//! so a routine here never changes its name or arguments.

use std::cmp::Ordering::{Greater, Less};

use lvm_vm::bytecode::WideOperation::{And, Or, Xor};
use lvm_vm::runtime::{Reference, Routine};
use lvm_vm::values::{Intrinsic, Tuple, Value};

use super::conversions::{self, Wanted};
use super::numbers::Operation::{Add, Divide, Multiply, Subtract};
use super::{blocks, maps, numbers, operators, sequences, sets};
use crate::Runtime;
use crate::little::FileNumber;

/// Declares routines whose arguments and result are all values, and which may allocate.
macro_rules! making {
    ($access:ident($heap:ident): $($name:literal $([$intrinsic:expr])? ($($operand:ident),*) => $body:expr;)*) => {
        lvm_vm::routines! {
            |lib: Runtime, memory, $heap|
            heap $access, variables None {
                $($name $([$intrinsic])? ($($operand: Value),*) -> Value = $heap.admit().and_then(|()| $body);)*
            }
        }
    };
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let making = making! { Allocates(heap):
        "midl.add" [Intrinsic::Join] (a, b) => operators::operate(heap, Add, a, b);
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
        "midl.apply" [Intrinsic::Image] (map, argument) => maps::apply(heap, map, argument);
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
        "midl.add_to" [Intrinsic::Join] (a, b) => operators::operate_on(heap, Add, a, b);
        "midl.with" [Intrinsic::With] (to, member) => operators::with(heap, to, member);
        "midl.subtract_from" (a, b) => operators::operate_on(heap, Subtract, a, b);
        "midl.less" (from, member) => operators::less(heap, from, member);
        "midl.take" (map, argument) => maps::take(heap, map, argument);
        "midl.store" [Intrinsic::Store] (map, argument, image) => maps::store(heap, [map, argument, image]);
        "midl.store_image" (map, argument, images) => maps::store_image(heap, [map, argument, images]);
        "midl.store_images" (map, arguments, images) => maps::store_images(heap, [map, arguments, images]);
        "midl.with_pair" (map, argument, image) => maps::with_pair(heap, [map, argument, image]);
        "midl.less_pair" (map, argument, image) => maps::less_pair(heap, [map, argument, image]);
        "midl.diminish" (map, argument) => maps::diminish(heap, map, argument);
        "midl.clear" (table) => blocks::clear(heap, table);
        "midl.splice" (first, count, of, new) => sequences::splice(heap, [first, count, of, new]);
    };
    let others = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables None {
            "midl.equal" [Intrinsic::Equal] (a: Value, b: Value) -> bool = Ok(heap.equal(a, b));
            "midl.type" (of: Value) -> u64 = Ok(operators::type_code(of));
            "midl.size" (of: Value) -> u64 = sequences::size(heap, of).map(|size| size as u64);
            "midl.atom" () -> Value = {
                lib.midl.atoms += 1;
                Ok(Value::mark(lib.midl.atoms))
            };
            "midl.to_real" (value: Value) -> f64 = conversions::to_real(heap, value);
            "midl.to_pointer" (value: Value) -> Value = conversions::to_pointer(heap, value);
            "midl.has_ended" () -> bool = Ok(lib.midl.has_ended);
        }
        heap Allocates, variables None {
            "midl.next_keys" (table: Value, cursor: Value, done: u64, total: u64) -> Value =
                heap.admit().and_then(|()| blocks::next_keys(heap, table, cursor, [done, total]));
            "midl.is_member" [Intrinsic::Member] (member: Value, of: Value) -> bool =
                heap.admit().and_then(|()| operators::is_member(heap, member, of));
            "midl.has_pair" (image: Value, map: Value, argument: Value) -> bool =
                heap.admit().and_then(|()| maps::has_pair(heap, [map, argument, image]));
            "midl.count_common" (a: Value, b: Value) -> u64 =
                heap.admit().and_then(|()| sets::count_common(heap, a, b));
            "midl.count_images" (map: Value, argument: Value) -> u64 =
                heap.admit().and_then(|()| maps::count_images(heap, map, argument));
            "midl.set" (room: u64) -> Value =
                heap.admit().and_then(|()| Ok(heap.empty_set(room as usize)?.value()));
            "midl.tuple" (room: u64) -> Value =
                heap.admit().and_then(|()| Ok(heap.empty_tuple(room as usize)?.value()));
            "midl.same_contents" (a: Value, b: Value) -> bool = blocks::same_contents(heap, a, b);
            // Returns 1 for less, 2 for equal and 4 for greater, the same bits as a relation uses. Unordered
            // sets give 0.
            "midl.order" (a: Value, b: Value) -> u64 =
                Ok(operators::order(heap, memory.machine(), a, b)?.map_or(0, |order| 1 << (order as i8 + 1)));
            "midl.product" (factors: Value, count: u64) -> Value =
                heap.admit().and_then(|()| maps::product(heap, factors, count as usize));
            "midl.integer_of_word" (number: i64) -> Value =
                heap.admit().and_then(|()| numbers::integer(heap, number.into()));
        }
        heap Writes, variables None {
            "midl.trim" (array: Value, length: i64) -> Value = blocks::trim(heap, array, length);
        }
        heap Reads, variables Reads {
            "midl.write" (file: FileNumber, value: Value, declared: Reference) -> () =
                lib.write_object(memory, heap, file, value, declared);
        }
        heap Allocates, variables Reads {
            "midl.integer_of_bits" (from: Reference) -> Value =
                heap.admit().and_then(|()| conversions::integer_of_bits(memory, heap, from));
            "midl.string_of_bits" (from: Reference) -> Value =
                heap.admit().and_then(|()| conversions::string_of_bits(memory, heap, from));
            "midl.bit_string_of_bits" (from: Reference) -> Value =
                heap.admit().and_then(|()| conversions::bit_string_of_bits(memory, heap, from));
            "midl.get" (file: FileNumber) -> Value = lib.get_object(memory, heap, file);
            "midl.read" (file: FileNumber, declared: Reference) -> Value = lib.read_object(memory, heap, file, declared);
        }
        heap Reads, variables Writes {
            "midl.to_bits" (to: Reference, value: Value, count: u64) -> () =
                conversions::to_bits(memory, heap, to, value, count, Wanted::Bits);
            "midl.to_characters" (to: Reference, value: Value, count: u64) -> () =
                conversions::to_bits(memory, heap, to, value, count, Wanted::Characters);
            "midl.to_either" (to: Reference, value: Value, count: u64) -> () =
                conversions::to_bits(memory, heap, to, value, count, Wanted::Either);
            "midl.put" (file: FileNumber, value: Value) -> () = lib.put_object(memory, heap, file, value);
            "midl.read_bits" (file: FileNumber, item: Reference) -> bool = lib.read_bits(memory, file, item);
        }
    };
    making.into_iter().chain(updating).chain(others)
}
