//! The names and signatures by which compiled LITTLE reaches its library. Bytecode files hold
//! them, so a routine here never changes its name or arguments.

use lvm_vm::bytecode::Class::{self, Reference, Word};
use lvm_vm::runtime::{Access as Effect, HostCall, Routine};
use lvm_vm::semantics::Fault;

use super::files::Verb;
use super::get::Data;
use super::monitor::{Hint, Topic};
use super::put;
use super::unit::{Access, Status, Unit};
use crate::Runtime;

/// The routines after which `PUT` may write over what it has written.
pub(crate) const BACKWARD_MOVES: [&str; 2] = ["little.put.column", "little.put.space"];

type Run = fn(&mut Runtime, &mut HostCall<'_, '_>) -> Result<u64, Fault>;

/// Routines that take the same arguments and have the same effect.
struct Family(&'static [Class], Effect, &'static [(&'static str, Run)]);

/// A `STRING` file lives in a variable, so any formatted transfer may read or write one.
const FAMILIES: &[Family] = &[
    Family(
        &[Word, Reference, Word, Word],
        Effect::Reads,
        &[
            ("little.file.get", |lib, call| lib.little.files.connect(call, Access::Get)),
            ("little.file.print", |lib, call| lib.little.files.connect(call, Access::Print)),
            ("little.file.put", |lib, call| lib.little.files.connect(call, Access::Put)),
            ("little.file.read", |lib, call| lib.little.files.connect(call, Access::Read)),
            ("little.file.string", |lib, call| lib.little.files.connect(call, Access::String)),
            ("little.file.write", |lib, call| lib.little.files.connect(call, Access::Write)),
            ("little.file.release", |lib, call| lib.little.files.release(call.integer(0))),
        ],
    ),
    Family(
        &[Word],
        Effect::Reads,
        &[
            ("little.rewind", |lib, call| lib.little.files.rewind(call.integer(0))),
            ("little.get.begin", |lib, call| lib.little.files.begin(call, Verb::GET)),
            ("little.put.begin", |lib, call| lib.little.files.begin(call, Verb::PUT)),
            ("little.read.begin", |lib, call| lib.little.files.begin(call, Verb::READ)),
            ("little.write.begin", |lib, call| lib.little.files.begin(call, Verb::WRITE)),
        ],
    ),
    Family(
        &[Word, Word],
        Effect::Reads,
        &[
            ("little.status.access", |lib, call| status(lib, call, |unit| unit.access as usize)),
            ("little.status.column", |lib, call| status(lib, call, |unit| unit.position().0)),
            ("little.status.line_size", line_size),
            ("little.status.end", |lib, call| status(lib, call, |unit| unit.status.at_end.into())),
            ("little.status.error", |lib, call| last_statement(lib, call, |past| past.bad_data)),
            ("little.status.stream", |lib, call| last_statement(lib, call, |past| past.streamed)),
            ("little.get.column", |lib, call| lib.little.get_column(call, false)),
            ("little.get.space", |lib, call| lib.little.get_column(call, true)),
            ("little.get.skip", |lib, call| lib.little.get_skip(call)),
            ("little.get.page", |lib, call| lib.little.get_page(call)),
            ("little.put.column", |lib, call| lib.little.put_column(call, false)),
            ("little.put.advance", |lib, call| lib.little.put_column(call, true)),
            ("little.put.space", |lib, call| lib.little.put_column(call, true)),
            ("little.put.skip", |lib, call| lib.little.put_skip(call)),
            ("little.put.page", |lib, call| lib.little.put_page(call)),
        ],
    ),
    Family(
        &[Word, Reference, Word, Word, Word],
        Effect::Writes,
        &[
            ("little.get.a", |lib, call| lib.little.get_edited(call, Data::String)),
            ("little.get.b", |lib, call| lib.little.get_edited(call, Data::Bytes)),
            ("little.get.e", |lib, call| lib.little.get_edited(call, Data::Real)),
            ("little.get.f", |lib, call| lib.little.get_edited(call, Data::Real)),
            ("little.get.i", |lib, call| lib.little.get_edited(call, Data::Integer)),
            ("little.get.r", |lib, call| lib.little.get_edited(call, Data::Codes)),
            ("little.get.al", |lib, call| lib.little.get_listed(call, Data::String)),
            ("little.get.bl", |lib, call| lib.little.get_listed(call, Data::Bytes)),
            ("little.get.el", |lib, call| lib.little.get_listed(call, Data::Real)),
            ("little.get.fl", |lib, call| lib.little.get_listed(call, Data::Real)),
            ("little.get.il", |lib, call| lib.little.get_listed(call, Data::Integer)),
            ("little.get.rl", |lib, call| lib.little.get_listed(call, Data::Codes)),
            ("little.put.a", |lib, call| lib.little.put(call, put::A)),
            ("little.put.b", |lib, call| lib.little.put(call, put::B)),
            ("little.put.e", |lib, call| lib.little.put(call, put::E)),
            ("little.put.f", |lib, call| lib.little.put(call, put::F)),
            ("little.put.i", |lib, call| lib.little.put(call, put::I)),
            ("little.put.r", |lib, call| lib.little.put(call, put::R)),
            ("little.put.al", |lib, call| lib.little.put_listed_string(call)),
            ("little.put.bl", |lib, call| lib.little.put_listed(call, put::BL)),
            ("little.put.el", |lib, call| lib.little.put_listed(call, put::EL)),
            ("little.put.fl", |lib, call| lib.little.put_listed(call, put::FL)),
            ("little.put.il", |lib, call| lib.little.put_listed(call, put::IL)),
            ("little.put.rl", |lib, call| lib.little.put_listed(call, put::RL)),
        ],
    ),
    Family(
        &[Word, Reference, Word],
        Effect::Writes,
        &[("little.put.name", |lib, call| lib.little.put(call, put::NAME))],
    ),
    Family(
        &[Word, Reference],
        Effect::Writes,
        &[
            ("little.read.item", |lib, call| lib.little.read_item(call)),
            ("little.write.item", |lib, call| lib.little.write_item(call)),
        ],
    ),
    Family(
        &[Word],
        Effect::None,
        &[
            ("little.monitor.show_entry", |lib, call| {
                switch(&mut lib.little.monitor.shows[Topic::Entry as usize], call)
            }),
            ("little.monitor.show_flow", |lib, call| {
                switch(&mut lib.little.monitor.shows[Topic::Flow as usize], call)
            }),
            ("little.monitor.show_stores", |lib, call| {
                switch(&mut lib.little.monitor.shows[Topic::Stores as usize], call)
            }),
            ("little.monitor.show_bytes", |lib, call| {
                switch(&mut lib.little.monitor.shows_bytes, call)
            }),
            ("little.monitor.limit", |lib, call| {
                lib.little.monitor.set_limit(call.integer(0));
                Ok(0)
            }),
        ],
    ),
    Family(
        &[Reference],
        Effect::Reads,
        &[
            ("little.monitor.flow", |lib, call| lib.little.monitor_line(call, Topic::Flow, None)),
            ("little.monitor.passage", |lib, call| {
                lib.little.monitor_line(call, Topic::Entry, None)
            }),
        ],
    ),
    Family(
        &[Reference, Reference, Word, Word, Word],
        Effect::Reads,
        &[
            ("little.monitor.store", |lib, call| {
                lib.little.monitor_line(call, Topic::Stores, Some(Hint::Bits))
            }),
            ("little.monitor.real_store", |lib, call| {
                lib.little.monitor_line(call, Topic::Stores, Some(Hint::Real))
            }),
            ("little.monitor.character_store", |lib, call| {
                lib.little.monitor_line(call, Topic::Stores, Some(Hint::Character))
            }),
        ],
    ),
    Family(
        &[Reference, Reference],
        Effect::Writes,
        &[
            ("little.monitor.result", |lib, call| {
                lib.little.monitor_line(call, Topic::Entry, Some(Hint::Bits))
            }),
            ("little.monitor.real_result", |lib, call| {
                lib.little.monitor_line(call, Topic::Entry, Some(Hint::Real))
            }),
            ("little.getipp", |lib, call| lib.little.integer_parameter(call)),
            ("little.getspp", |lib, call| lib.little.string_parameter(call)),
            ("little.contlpr", |lib, call| lib.little.control_listing(call)),
            ("little.stitlr", |lib, call| lib.little.set_title(call)),
        ],
    ),
    Family(
        &[Reference; 4],
        Effect::Reads,
        &[("little.etitlr", |lib, call| lib.little.edit_title(call))],
    ),
];

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    FAMILIES.iter().flat_map(|&Family(parameters, access, members)| {
        members.iter().map(move |&(name, run)| Routine {
            name,
            parameters,
            result: Word,
            access,
            shortcut: None,
            run,
        })
    })
}

/// Answers a `FILESTAT`. Of a file that is not connected, every answer is 0.
fn status(
    lib: &mut Runtime,
    call: &HostCall<'_, '_>,
    answer: fn(&Unit) -> usize,
) -> Result<u64, Fault> {
    Ok(lib.little.files.find(call.integer(0))?.map_or(0, |unit| answer(unit) as u64))
}

/// The second argument is the file of the statement that the `FILESTAT` stands in, or 0. That
/// statement is not over, so for its own file the last one is the one before.
fn last_statement(
    lib: &mut Runtime,
    call: &HostCall<'_, '_>,
    answer: fn(Status) -> bool,
) -> Result<u64, Fault> {
    let is_inside = call.integer(0) == call.integer(1);
    let status = lib
        .little
        .files
        .find(call.integer(0))?
        .map(|unit| if is_inside { unit.status_before } else { unit.status });
    Ok(status.is_some_and(answer).into())
}

fn line_size(lib: &mut Runtime, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
    // A `STRING` file's size may be its variable's length. If that is no string yet, the size is 0.
    if let Some(unit) = lib.little.files.find(call.integer(0))? {
        let _ = unit.refresh(&call.memory);
    }
    status(lib, call, |unit| unit.position().1)
}

fn switch(flag: &mut bool, call: &HostCall<'_, '_>) -> Result<u64, Fault> {
    *flag = call.integer(0) != 0;
    Ok(0)
}
