//! Chooses the quick form of one op.

use super::translate::Translator;
use super::{FieldId, Fork, Label, Quick, Row, Store, Word};
use crate::bytecode::{
    Arithmetic, Comparison, Effect, Op, Operand, Pc, Relation, Seek, Size, Width,
};
use crate::runtime::Placement;
use crate::semantics;
use crate::semantics::descriptor::{Floor, Vector, Words};
use crate::semantics::part::Addressing;
use crate::semantics::word::Field;
use crate::values::Accessor;

pub(super) fn calculation(operation: Arithmetic, result: Word, a: Word, b: Word) -> Quick {
    match operation {
        Arithmetic::Add => Quick::Sum { result, a, b },
        Arithmetic::Sub => Quick::Difference { result, a, b },
        Arithmetic::Mul => Quick::Product { result, a, b },
        Arithmetic::Div => Quick::Ratio { result, a, b },
        _ => Quick::Calculate { result, a, b, operation },
    }
}

pub(super) fn assignment(operation: Arithmetic, target: Word, a: Word, b: Word) -> Quick {
    match operation {
        Arithmetic::Add => Quick::PutSum { target, a, b },
        Arithmetic::Sub => Quick::PutDifference { target, a, b },
        Arithmetic::Mul => Quick::PutProduct { target, a, b },
        _ => Quick::Assign { target, a, b, operation },
    }
}

pub(super) fn real_branch(a: Word, b: Word, test: Relation, target: Pc) -> Quick {
    let fork = Fork { a, b, width: Width::FULL, target: Label(target.0) };
    match test {
        Relation::Less => Quick::RealLess(fork),
        Relation::AtMost => Quick::RealAtMost(fork),
        Relation::Greater | Relation::AtLeast => real_branch(b, a, test.mirrored(), target),
        Relation::Equal | Relation::Unequal => {
            Quick::BranchReal { a, b, test, target: fork.target }
        }
    }
}

fn branch(a: Word, b: Word, test: Comparison, target: Pc) -> Quick {
    let fork = Fork { a, b, width: test.width, target: Label(target.0) };
    match (test.relation, test.signed) {
        (Relation::Equal, _) => Quick::Equal(fork),
        (Relation::Unequal, _) => Quick::Unequal(fork),
        (Relation::Less, true) => Quick::Less(fork),
        (Relation::AtMost, true) => Quick::AtMost(fork),
        (Relation::Less, false) => Quick::Below(fork),
        (Relation::AtMost, false) => Quick::NotAbove(fork),
        (relation, _) => branch(b, a, Comparison { relation: relation.mirrored(), ..test }, target),
    }
}

/// An array, and the size of its elements in bytes.
type SizedRow = (Row, u32);

fn load((row, bytes): SizedRow, result: Word, index: Word) -> Quick {
    match bytes {
        1 => Quick::Load8 { result, index, row },
        2 => Quick::Load16 { result, index, row },
        4 => Quick::Load32 { result, index, row },
        _ => Quick::Load64 { result, index, row },
    }
}

fn store((row, bytes): SizedRow, value: Word, index: Word) -> Quick {
    match bytes {
        1 => Quick::Store8 { value, index, row },
        2 => Quick::Store16 { value, index, row },
        4 => Quick::Store32 { value, index, row },
        _ => Quick::Store64 { value, index, row },
    }
}

impl Translator<'_> {
    pub(super) fn select(&mut self, pc: Pc) -> Quick {
        let (op, next) = (self.op(pc), Label(pc.next().0));
        let site = self.code.entries[pc.index()].site;
        let stored = self.unit.unit.code[pc.index()];
        if let Some(special) = self.with_constants(stored, op).or_else(|| self.on_field(stored, op))
        {
            return special;
        }
        match op {
            Op::Enter {} | Op::Loop {} => Quick::Again { head: pc, target: next },
            Op::Jump { target } => Quick::Jump { target: Label(target.0) },
            Op::BranchReplaced { target } if self.unit.is_replaced => {
                Quick::Jump { target: Label(target.0) }
            }
            Op::BranchReplaced { .. } | Op::Counting { .. } => Quick::Jump { target: next },
            Op::Branch { a, b, test, target } => branch(a, b, test, target),
            Op::BranchReal { a, b, test, target } => real_branch(a, b, test, target),
            Op::Switch { index, table } => Quick::Switch { index, table },
            Op::Match { result, a, kinds, target } => {
                Quick::Match { result, a, span: kinds.into(), target: Label(target.0) }
            }
            Op::Unbox { result, a, kind, target } => {
                Quick::Unbox { result, a, kind, target: Label(target.0) }
            }
            Op::Call { callee, .. } if let Some(site) = site => Quick::Call { callee, site },
            Op::Apply { callee, .. } if let Some(site) = site => Quick::Apply { callee, site },
            Op::CallHost { result, routine, arguments } => {
                Quick::CallHost { result, routine, arguments }
            }
            Op::Return { value } => Quick::Return { value },
            Op::Move { result, a } | Op::Copy { result, a } => Quick::Move { result, a },
            Op::Add { result, a, b, width } => Quick::Add { result, a, b, mask: width.mask() },
            Op::Sub { result, a, b, width } => Quick::Sub { result, a, b, mask: width.mask() },
            Op::Mul { result, a, b, width } => Quick::Mul { result, a, b, mask: width.mask() },
            Op::Div { result, a, b, width } => Quick::Div { result, a, b, width },
            Op::Rem { result, a, b, width } => Quick::Rem { result, a, b, width },
            Op::And { result, a, b } => Quick::And { result, a, b },
            Op::Or { result, a, b } => Quick::Or { result, a, b },
            Op::Xor { result, a, b } => Quick::Xor { result, a, b },
            Op::Compare { result, a, b, test } => Quick::Compare { result, a, b, test },
            Op::Same { result, a, b } => Quick::Same { result, a, b },
            Op::RealAdd { result, a, b } => Quick::RealAdd { result, a, b },
            Op::RealSub { result, a, b } => Quick::RealSub { result, a, b },
            Op::RealMul { result, a, b } => Quick::RealMul { result, a, b },
            Op::Calculate { result, a, b, operation } => calculation(operation, result, a, b),
            Op::Finite { result, a } | Op::BoxReal { result, a } => Quick::Finite { result, a },
            Op::CompareReal { result, a, b, test } => Quick::CompareReal { result, a, b, test },
            Op::Load { result, from, width } => Quick::Load { result, from, mask: width.mask() },
            Op::Store { to, value } => Quick::Store { to, value },
            Op::LoadElement { result, array, index } => Quick::LoadElement { result, array, index },
            Op::StoreElement { array, index, value } => Quick::StoreElement { array, index, value },
            Op::Incarnation { result, of, depth } => Quick::Incarnation { result, of, depth },
            Op::LoadItem { result, store, vector, index, words, .. } => {
                Quick::LoadItem { result, store, vector, index, words }
            }
            Op::StoreItem { store, vector, index, value, words, floor, .. } => {
                Quick::StoreItem { value, store, vector, index, words, floor }
            }
            Op::Fetch { result, a } => Quick::Fetch { result, a },
            Op::Follow { result, a } => Quick::Follow { result, a },
            Op::FetchItem { result, array, index } => Quick::FetchItem { result, array, index },
            Op::RingMove { result, vector, selector, end } => {
                Quick::RingMove { result, vector, selector, end }
            }
            Op::Open {} => Quick::Open,
            Op::Bind { a, cell } => Quick::Bind { a, cell },
            Op::Close {} => Quick::Close,
            Op::Item { result, array, index } => Quick::Item { result, array, index },
            Op::PutItem { array, index, through, a } => Quick::PutItem { array, index, through, a },
            Op::Put { target, through, a } => Quick::PutThrough { target, through, a },
            Op::Locate { .. } | Op::Share { .. } | Op::Height { .. } => {
                Quick::OnValues(pc, op.output().unwrap_or(self.scratch()))
            }
            Op::Count { result, a } => Quick::Size { result, a },
            Op::Nth { result, a, index } => Quick::Nth { result, a, index },
            Op::Enclose { .. }
            | Op::Make { .. }
            | Op::MakeArray { .. }
            | Op::Expect { .. }
            | Op::GetWord { .. }
            | Op::GetValue { .. }
            | Op::GetLong { .. }
            | Op::SetWord { .. }
            | Op::SetValue { .. }
            | Op::SetLong { .. }
            | Op::Lookup { .. }
            | Op::LookupLong { .. }
            | Op::MarkShared { .. } => Quick::OnBlocks(pc, op.output().unwrap_or(self.scratch())),
            _ if op.info().effect == Effect::Control => Quick::Leave,
            _ if semantics::evaluate(&op, &self.program.module.machine, |_| 0).is_some() => {
                Quick::OnWords(pc)
            }
            _ => Quick::OnMemory(pc),
        }
    }

    /// A quick op specialised on constant operands. `stored` is the op as the module has it, which
    /// shows the constants.
    fn with_constants(&self, stored: Op, op: Op<Word>) -> Option<Quick> {
        use Operand::Const;
        Some(match (stored, op) {
            (
                Op::Extract { first: Const(first), count: Const(count), width, boundary, .. },
                Op::Extract { result, a, .. },
            ) => {
                let field = Field::checked(
                    first,
                    count,
                    width.into(),
                    boundary,
                    &self.program.module.machine,
                )
                .ok()?;
                Quick::Rotate { result, a, count: field.offset, mask: field.mask() }
            }
            (Op::Shift { count: Const(count), width, .. }, Op::Shift { result, a, .. }) => {
                let mask = semantics::word::shift(u64::MAX, count, width);
                Quick::Rotate { result, a, count: count.wrapping_neg() as u32 % 64, mask }
            }
            (Op::LoadElement { array, .. }, Op::LoadElement { result, index, .. }) => {
                load(self.elements(array)?, result, index)
            }
            (Op::StoreElement { array, .. }, Op::StoreElement { index, value, .. }) => {
                store(self.elements(array)?, value, index)
            }
            (
                Op::LoadItem { store, vector: Const(vector), words, .. },
                Op::LoadItem { result, index, .. },
            ) => load(self.items(store, vector, words, Floor(0))?, result, index),
            (
                Op::StoreItem { store: array, vector: Const(vector), words, floor, .. },
                Op::StoreItem { index, value, .. },
            ) => store(self.items(array, vector, words, floor)?, value, index),
            (
                Op::RingHas { vector: Const(vector), .. },
                Op::RingHas { result, selector, end, .. },
            ) => Quick::RingHas { result, selector, end, vector: Vector::decode(vector).ok()? },
            (
                Op::RingSubscript { vector: Const(vector), .. },
                Op::RingSubscript { result, selector, end, .. },
            ) => {
                Quick::RingSubscript { result, selector, end, vector: Vector::decode(vector).ok()? }
            }
            (
                Op::LoadPart { store, .. },
                Op::LoadPart { result, pointer, template, addressing, least, .. },
            ) => Quick::LoadPart {
                result,
                pointer,
                template,
                least,
                store: self.parts(store, addressing)?,
            },
            (
                Op::StorePart { store, .. },
                Op::StorePart { pointer, template, value, addressing, .. },
            ) => {
                Quick::StorePart { value, pointer, template, store: self.parts(store, addressing)? }
            }
            _ => return None,
        })
    }

    /// A quick op for a field that fits a word and has a constant offset in its row.
    fn on_field(&mut self, stored: Op, op: Op<Word>) -> Option<Quick> {
        let accessor = match stored {
            Op::GetWord { repeat: Operand::Const(repeat), block_kind, field, layout, .. }
            | Op::GetValue { repeat: Operand::Const(repeat), block_kind, field, layout, .. }
            | Op::SetWord { repeat: Operand::Const(repeat), block_kind, field, layout, .. }
            | Op::SetValue { repeat: Operand::Const(repeat), block_kind, field, layout, .. } => {
                Accessor::of_field(
                    self.program.resolved_layout(layout),
                    block_kind,
                    field.index(),
                    repeat,
                )
            }
            Op::Lookup { seek: Seek::Find, layout, .. } => {
                Accessor::of_key(self.program.resolved_layout(layout))
            }
            _ => return None,
        };
        let field = FieldId::push(&mut self.code.fields, accessor?);
        match op {
            Op::GetWord { result, block, row, .. } | Op::GetValue { result, block, row, .. } => {
                Some(Quick::GetField { result, block, row, field })
            }
            Op::SetWord { block, row, a, .. } | Op::SetValue { block, row, a, .. } => {
                Some(Quick::SetField { block, row, a, field })
            }
            Op::Lookup { result, table, key, .. } => {
                Some(Quick::FindRow { result, table, key, field })
            }
            _ => None,
        }
    }

    /// The placement of an array that never moves, and whose elements fit a word.
    fn fixed_array(&self, array: Operand) -> Option<&Placement> {
        let Operand::Ref(variable) = array else { return None };
        Some(self.program.place(variable))
            .filter(|place| place.is_array && !place.is_stacked && place.size <= Size::REGISTER)
    }

    fn elements(&self, array: Operand) -> Option<SizedRow> {
        let place = self.fixed_array(array)?;
        let first = u32::try_from(place.offset / u64::from(place.stride)).ok()?;
        Some((
            Row { first, count: place.length, origin: 1, swap: 0, width: place.size.low_width() },
            place.stride,
        ))
    }

    /// The elements of a constant vector descriptor, if no access within its bounds can fail or
    /// needs sign extension.
    fn items(&self, store: Operand, vector: u64, words: Words, floor: Floor) -> Option<SizedRow> {
        let place = self.fixed_array(store).filter(|place| place.size.bits() == 32)?;
        let vector = Vector::decode(vector)
            .ok()
            .filter(|vector| vector.bits == 32 || (vector.bits < 32 && !vector.is_signed))?;
        let last = u64::from(vector.address) + u64::from(vector.words()) - 1;
        if words != Words::One || vector.address < floor.0.max(1) || last > place.length.into() {
            return None;
        }
        let bytes = vector.bits / 8;
        let first =
            u32::try_from((place.offset + 4 * u64::from(vector.address - 1)) / u64::from(bytes))
                .ok()?;
        let (origin, swap) = (vector.origin as u8, (4 / bytes - 1) as u8);
        Some((
            Row { first, count: vector.count, origin, swap, width: Width::new(vector.bits)? },
            bytes,
        ))
    }

    fn parts(&self, store: Operand, addressing: Addressing) -> Option<Store> {
        let place = self.fixed_array(store).filter(|place| place.stride == 8)?;
        let zero = u32::try_from(place.offset / 8).ok()?.checked_sub(1)?;
        Some(Store { zero, length: place.length, width: place.size.low_width(), addressing })
    }
}
