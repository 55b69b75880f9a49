//! The names and signatures by which compiled LITTLE reaches its library. Bytecode files hold
//! them, so a routine here never changes its name or arguments.

use lvm_vm::runtime::{Memory, Reference, Routine};
use lvm_vm::semantics::Fault;

use super::arguments::{FileNumber, Item};
use super::files::{Connection, Verb};
use super::get::Data;
use super::monitor::{Hint, Topic};
use super::put;
use super::unit::{Access, Status, Unit};
use crate::Runtime;

/// The routines that can move the column backwards, after which `PUT` may overwrite part of the line.
pub(crate) const BACKWARD_MOVES: [&str; 2] = ["little.put.column", "little.put.space"];

/// The `FILE` statement, for each access.
macro_rules! connections {
    ($($name:literal $access:ident;)*) => {
        lvm_vm::routines! {
            |lib: Runtime, memory, heap|
            heap Reads, variables Reads {$(
                $name (file: FileNumber, title: Reference, line_size: i64, has_title: bool) -> () =
                    lib.little.files.connect(memory, file, Access::$access, Connection { title, line_size, has_title });
            )*}
        }
    };
}

/// A routine for each format, which takes the file, the item and the format's three parameters.
macro_rules! formats {
    ($result:ty: $($name:literal $method:ident($($format:expr)?);)*) => {
        lvm_vm::routines! {
            |lib: Runtime, memory, heap|
            heap Reads, variables Writes {$(
                $name (file: FileNumber, at: Reference, first: i64, second: i64, third: i64) -> $result =
                    lib.little.$method(memory, file, $($format,)? Item { at, parameters: [first, second, third] });
            )*}
        }
    };
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let connections = connections! {
        "little.file.get" Get;
        "little.file.print" Print;
        "little.file.put" Put;
        "little.file.read" Read;
        "little.file.string" String;
        "little.file.write" Write;
    };
    let gets = formats! { bool:
        "little.get.a" get_string();
        "little.get.b" get_edited(Data::Bytes);
        "little.get.e" get_edited(Data::Real);
        "little.get.f" get_edited(Data::Real);
        "little.get.i" get_edited(Data::Integer);
        "little.get.r" get_edited(Data::Codes);
        "little.get.al" get_listed(Data::String);
        "little.get.bl" get_listed(Data::Bytes);
        "little.get.el" get_listed(Data::Real);
        "little.get.fl" get_listed(Data::Real);
        "little.get.il" get_listed(Data::Integer);
        "little.get.rl" get_listed(Data::Codes);
    };
    let puts = formats! { ():
        "little.put.a" put_string();
        "little.put.b" put(put::B);
        "little.put.e" put(put::E);
        "little.put.f" put(put::F);
        "little.put.i" put(put::I);
        "little.put.r" put(put::R);
        "little.put.al" put_listed_string();
        "little.put.bl" put_listed(put::BL);
        "little.put.el" put_listed(put::EL);
        "little.put.fl" put_listed(put::FL);
        "little.put.il" put_listed(put::IL);
        "little.put.rl" put_listed(put::RL);
    };
    connections
        .into_iter()
        .chain(gets)
        .chain(puts)
        .chain(transfers())
        .chain(monitor())
        .chain(services())
}

/// The routines for transfers and file status. A `STRING` file is stored in a variable, so any formatted
/// transfer may read or write variables.
fn transfers() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables None {
            "little.file.release" (file: FileNumber, _title: Reference, _size: i64, _has_title: bool) -> () =
                lib.little.files.release(file);
            "little.rewind" (file: FileNumber) -> () = lib.little.files.rewind(file);
            "little.status.access" (file: FileNumber, _own: FileNumber) -> u64 =
                status(lib, file, |unit| unit.access as usize);
            "little.status.column" (file: FileNumber, _own: FileNumber) -> u64 =
                status(lib, file, |unit| unit.position().0);
            "little.status.end" (file: FileNumber, _own: FileNumber) -> u64 =
                status(lib, file, |unit| unit.status.at_end.into());
            "little.status.error" (file: FileNumber, own: FileNumber) -> bool =
                Ok(last_statement(lib, file, own)?.bad_data);
            "little.status.stream" (file: FileNumber, own: FileNumber) -> bool =
                Ok(last_statement(lib, file, own)?.streamed);
        }
        heap Reads, variables Reads {
            "little.status.line_size" (file: FileNumber, _own: FileNumber) -> u64 = line_size(lib, memory, file);
            "little.get.begin" (file: FileNumber) -> () = lib.little.files.begin(memory, file, Verb::GET);
            "little.put.begin" (file: FileNumber) -> () = lib.little.files.begin(memory, file, Verb::PUT);
            "little.read.begin" (file: FileNumber) -> () = lib.little.files.begin(memory, file, Verb::READ);
            "little.write.begin" (file: FileNumber) -> () = lib.little.files.begin(memory, file, Verb::WRITE);
            "little.get.column" (file: FileNumber, to: i64) -> bool = lib.little.get_column(memory, file, to, false);
            "little.get.space" (file: FileNumber, by: i64) -> bool = lib.little.get_column(memory, file, by, true);
            "little.get.skip" (file: FileNumber, lines: i64) -> bool = lib.little.get_skip(memory, heap, file, lines);
            "little.get.page" (file: FileNumber, lines: i64) -> bool = lib.little.get_page(memory, heap, file, lines);
            "little.put.column" (file: FileNumber, to: i64) -> () = lib.little.put_column(memory, file, to, false);
            "little.put.advance" (file: FileNumber, by: i64) -> () = lib.little.put_column(memory, file, by, true);
            "little.put.space" (file: FileNumber, by: i64) -> () = lib.little.put_column(memory, file, by, true);
            "little.put.skip" (file: FileNumber, lines: i64) -> () = lib.little.put_skip(memory, heap, file, lines);
            "little.put.page" (file: FileNumber, _count: i64) -> () = lib.little.put_page(memory, file);
            "little.write.item" (file: FileNumber, item: Reference) -> () = lib.little.write_item(memory, file, item);
        }
        heap Reads, variables Writes {
            "little.put.name" (file: FileNumber, at: Reference, subscript: i64) -> () =
                lib.little.put(memory, file, put::NAME, Item { at, parameters: [subscript, 0, 0] });
            "little.read.item" (file: FileNumber, item: Reference) -> bool = lib.little.read_item(memory, file, item);
        }
    };
    routines.into_iter()
}

fn monitor() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables None {
            "little.monitor.show_entry" (is_on: bool) -> () = show(lib, Topic::Entry, is_on);
            "little.monitor.show_flow" (is_on: bool) -> () = show(lib, Topic::Flow, is_on);
            "little.monitor.show_stores" (is_on: bool) -> () = show(lib, Topic::Stores, is_on);
            "little.monitor.show_bytes" (is_on: bool) -> () = {
                lib.little.monitor.shows_bytes = is_on;
                Ok(())
            };
            "little.monitor.limit" (lines: i64) -> () = {
                lib.little.monitor.set_limit(lines);
                Ok(())
            };
        }
        heap Reads, variables Reads {
            "little.monitor.flow" (text: Reference) -> () =
                lib.little.monitor_line(memory, Topic::Flow, (text, &[]), None);
            "little.monitor.passage" (text: Reference) -> () =
                lib.little.monitor_line(memory, Topic::Entry, (text, &[]), None);
            "little.monitor.store" (text: Reference, value: Reference, a: i64, b: i64, c: i64) -> () =
                lib.little.monitor_line(memory, Topic::Stores, (text, &[a, b, c]), Some((value, Hint::Bits)));
            "little.monitor.real_store" (text: Reference, value: Reference, a: i64, b: i64, c: i64) -> () =
                lib.little.monitor_line(memory, Topic::Stores, (text, &[a, b, c]), Some((value, Hint::Real)));
            "little.monitor.character_store" (text: Reference, value: Reference, a: i64, b: i64, c: i64) -> () =
                lib.little.monitor_line(memory, Topic::Stores, (text, &[a, b, c]), Some((value, Hint::Character)));
            "little.monitor.result" (text: Reference, value: Reference) -> () =
                lib.little.monitor_line(memory, Topic::Entry, (text, &[]), Some((value, Hint::Bits)));
            "little.monitor.real_result" (text: Reference, value: Reference) -> () =
                lib.little.monitor_line(memory, Topic::Entry, (text, &[]), Some((value, Hint::Real)));
        }
    };
    routines.into_iter()
}

/// The subroutines that a program calls by name.
fn services() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables Reads {
            "little.stitlr" (line: Reference, text: Reference) -> () = lib.little.set_title(memory, line, text);
            "little.etitlr" (line: Reference, text: Reference, column: Reference, width: Reference) -> () =
                lib.little.edit_title(memory, [line, text, column, width]);
        }
        heap Reads, variables Writes {
            "little.getipp" (variable: Reference, request: Reference) -> () =
                lib.little.integer_parameter(memory, variable, request);
            "little.getspp" (variable: Reference, request: Reference) -> () =
                lib.little.string_parameter(memory, variable, request);
            "little.contlpr" (action: Reference, value: Reference) -> () =
                lib.little.control_listing(memory, action, value);
        }
    };
    routines.into_iter()
}

/// Answers a `FILESTAT` query. Every answer is 0 for a file that is not connected.
#[inline]
fn status(lib: &mut Runtime, file: FileNumber, answer: fn(&Unit) -> usize) -> Result<u64, Fault> {
    Ok(lib.little.files.find(file)?.map_or(0, |unit| answer(unit) as u64))
}

/// The status of the last finished statement on `file`. `own` is the file of the statement that contains the
/// `FILESTAT`, or 0. That statement has not finished, so its file reports the status from before it.
fn last_statement(lib: &mut Runtime, file: FileNumber, own: FileNumber) -> Result<Status, Fault> {
    let status = |unit: &mut Unit| if file == own { unit.status_before } else { unit.status };
    Ok(lib.little.files.find(file)?.map(status).unwrap_or_default())
}

fn line_size(lib: &mut Runtime, memory: &Memory<'_>, file: FileNumber) -> Result<u64, Fault> {
    // A `STRING` file's line size may be its variable's length. If the variable does not hold a string yet, the
    // size is 0.
    if let Some(unit) = lib.little.files.find(file)? {
        let _ = unit.refresh(memory);
    }
    status(lib, file, |unit| unit.position().1)
}

fn show(lib: &mut Runtime, topic: Topic, is_on: bool) -> Result<(), Fault> {
    lib.little.monitor.shows[topic as usize] = is_on;
    Ok(())
}
