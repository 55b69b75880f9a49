//! Parts of words that templates select.

use lvm_vm::bytecode::{Op, Operand, Relation, VariableId, Width};
use lvm_vm::semantics::part::{Addressing, Template};

use super::Builder;
use super::fields::Field;
use super::memory::Target;
use crate::ir::Unary;

impl Builder<'_> {
    /// Guards that a template which is not a constant has its recorded value, and then uses that value.
    fn assume(&mut self, variable: VariableId) {
        let Some(Template(assumed)) = self.plan.region.templates.get(variable) else { return };
        let found = self.word(Operand::Static(variable));
        if self.trace.constant(found).is_none()
            && self.trace.type_of(found) == self.static_type(variable)
        {
            let is_same = self.unsigned(found, Relation::Equal, assumed);
            self.guard_seen(is_same);
            let known = self.int(assumed);
            self.state.statics.entry(variable).and_modify(|cached| cached.value = known);
        }
    }

    fn part(
        &mut self,
        [store, pointer, template]: [Operand; 3],
        addressing: Addressing,
        least: Width,
    ) -> Option<(Target, Field)> {
        let store = self.target(store).filter(Target::is_array_of_words)?;
        let length = self.trace.constant(store.length)? as i64;
        if let Operand::Static(variable) = template {
            self.assume(variable);
        }
        let (template, bits) = (self.word(template), store.size.bits());
        let (count, above) =
            (self.and(template, 0xFFu32), self.shift_right(template, Template::SHIFT_AT));
        let (shift, above) =
            (self.and(above, 0xFFu32), self.shift_right(template, Template::OFFSET_AT));
        let offset =
            self.unary(Unary::SignExtend(Width::of(64 - Template::OFFSET_AT as u8)), above);
        let (is_wide_enough, end) =
            (self.within(count, least.bits().into(), bits.into()), self.add(shift, count));
        self.guard(is_wide_enough);
        let fits = self.within(end, 1, bits.into());
        self.guard(fits);

        let (pointer, first) = (self.word(pointer), addressing.first() as i64);
        let pointer = self.cut(pointer, addressing.width);
        let known = self.trace.constant(offset).map(|offset| offset as i64);
        let margin = known.unwrap_or(0);
        let is_valid = self.within(pointer, first - margin.min(0), length - margin.max(0));
        self.guard(is_valid);
        let word = match known {
            Some(offset) => self.element_at(store, pointer, offset),
            None => {
                let address = self.add(pointer, offset);
                let is_inside = self.within(address, first, length);
                self.guard(is_inside);
                self.element_at(store, address, 0)
            }
        };
        let spare = self.sub(64u32, count);
        let mask = self.shift_right(u64::MAX, spare);
        Some((word, Field { offset: shift, count, mask, in_one_limb: true }))
    }

    pub(super) fn part_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::LoadPart { result, store, pointer, template, addressing, least } => {
                let (word, field) = self.part([store, pointer, template], addressing, least)?;
                let value = self.read_field(&word, field);
                self.write(result, value);
            }
            Op::StorePart { store, pointer, template, value, addressing } => {
                let (word, field) =
                    self.part([store, pointer, template], addressing, Width::of(1))?;
                let value = self.word(value);
                if self.trace.constant(field.count) == Some(word.size.bits().into()) {
                    self.set_limb(&word, 0u32, value);
                } else {
                    self.write_field(&word, field, value);
                }
            }
            _ => return None,
        }
        Some(())
    }
}
