//! The trace IR as text. It holds no host address, so that dumps can be compared.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use super::{Address, Inst, SnapshotValue, Terminator, Trace, Type, Value};

impl Trace {
    fn name(&self, value: Value) -> String {
        match (self.inst(value), self.type_of(value)) {
            (&Inst::Const(bits), Type::Real) => format!("{:?}", f64::from_bits(bits)),
            (&Inst::Const(bits), _) => (bits as i64).to_string(),
            (Inst::Pointer(pointer), _) => format!("{pointer:?}"),
            _ => value.to_string(),
        }
    }

    fn names(&self, values: &[Value]) -> String {
        values.iter().map(|&value| self.name(value)).collect::<Vec<_>>().join(", ")
    }

    fn address(&self, address: Address) -> String {
        format!("[{}{:+}]", self.name(address.base), address.offset)
    }

    fn line(&self, value: Value) -> String {
        match *self.inst(value) {
            Inst::Const(_) | Inst::Pointer(_) | Inst::Param => self.name(value),
            Inst::Binary(op, a, b) => format!("{value} = {op:?} {}", self.names(&[a, b])),
            Inst::Unary(op, a) => format!("{value} = {op:?} {}", self.name(a)),
            Inst::Test(test, a, b) => format!("{value} = {test:?} {}", self.names(&[a, b])),
            Inst::Within(a, low, high) => {
                format!("{value} = Within {}, {low}..={high}", self.name(a))
            }
            Inst::Select(condition, a, b) => {
                format!("{value} = Select {}", self.names(&[condition, a, b]))
            }
            Inst::Load { from, bytes, .. } => {
                format!("{value} = Load{} {}", bytes * 8, self.address(from))
            }
            Inst::Read { from, epoch } => {
                format!("{value} = Read {} in {epoch}", self.address(from))
            }
            Inst::Store { to, bytes, value } => {
                format!("Store{} {}, {}", bytes * 8, self.address(to), self.name(value))
            }
            Inst::Guard { condition, expected, exit } => {
                format!("Guard {} is {expected}, else {exit}", self.name(condition))
            }
            Inst::Allocate { words, exit } => format!("{value} = Allocate {words}, else {exit}"),
            Inst::ItemPointer { fields, exit } => {
                format!("{value} = ItemPointer {}, else {exit}", self.names(&fields))
            }
            Inst::Probe { index, key, keys, epoch, .. } => {
                format!("{value} = Probe {} in {epoch}", self.names(&[index, key, keys]))
            }
            Inst::Poll(exit) => format!("Poll, else {exit}"),
            Inst::Scan { items, length, key, sought, epoch } => {
                format!(
                    "{value} = Scan {sought:?} {} in {epoch}",
                    self.names(&[items, length, key])
                )
            }
            Inst::Call { callee, ref arguments, exit } => {
                format!("{value} = Call {callee:?}({}), else {exit}", self.names(arguments))
            }
        }
    }
}

impl Display for Trace {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut exits = BTreeSet::new();
        for id in self.order() {
            let block = &self.blocks[id.index()];
            let bound = block.counter.map(|counter| format!(" bounded by {counter}"));
            writeln!(f, "  {id}({}):{}", self.names(&block.params), bound.unwrap_or_default())?;
            for &value in &block.body {
                exits.extend(self.inst(value).exit());
                writeln!(f, "    {}", self.line(value))?;
            }
            match &block.end {
                Terminator::Jump(target, arguments) => {
                    writeln!(f, "    Jump {target}({})", self.names(arguments))?
                }
                Terminator::Branch { condition, taken, not_taken, .. } => {
                    writeln!(f, "    Branch {}, {taken}, {not_taken}", self.name(*condition))?
                }
                Terminator::Switch(index, cases, default) => {
                    let cases: Vec<String> = cases.iter().map(ToString::to_string).collect();
                    writeln!(
                        f,
                        "    Switch {}, [{}], {default}",
                        self.name(*index),
                        cases.join(", ")
                    )?;
                }
                Terminator::Return(value) => writeln!(f, "    Return {}", self.name(*value))?,
                Terminator::Exit(exit) => {
                    exits.insert(*exit);
                    writeln!(f, "    Leave by {exit}")?;
                }
            }
        }
        for id in exits {
            let snapshot = &self.snapshots[id.index()];
            write!(
                f,
                "  {id}: {:?} at {} {}",
                snapshot.exit.kind, snapshot.exit.context, snapshot.exit.pc
            )?;
            for (slot, kept) in &snapshot.slots {
                let form = match kept {
                    SnapshotValue::Word(_) => "",
                    SnapshotValue::Whole(_) => "whole ",
                    SnapshotValue::ItemPointer(_) => "item ",
                };
                write!(f, "; {slot:?} = {form}{}", self.names(kept.values()))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
