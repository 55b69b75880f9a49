//! Profiler support: a trace records its position when it makes a call, and each instruction gets a source location.

use cranelift_codegen::ir::{
    self as clif, AliasRegionData, InstBuilder, MemFlagsData, SourceLoc, types,
};
use lvm_vm::probe::{Mark, SamplerState};
use rustc_hash::FxHashMap;

use super::Lowering;
use crate::codegen::ANCHORS;
use crate::ir::{Inst, OpSite, Trace, Value};
use crate::native::field;

pub(crate) struct Marks {
    trace: u64,
    pub places: Vec<OpSite>,
    numbers: FxHashMap<OpSite, u32>,
    current: u32,
    /// For each value, whether it is used by a terminator or by an op other than the one that computes it.
    is_passed_on: Vec<bool>,
}

impl Marks {
    pub fn new(number: u64, trace: &Trace) -> Self {
        let mut is_passed_on = vec![false; trace.insts.len()];
        for block in &trace.blocks {
            for &user in &block.body {
                trace.inst(user).operands().into_iter().for_each(|used| {
                    is_passed_on[used.index()] |=
                        trace.places[used.index()] != trace.places[user.index()]
                });
            }
            block.end.clone().for_each_operand(|used| is_passed_on[used.index()] = true);
        }
        Self {
            trace: number,
            places: Vec::new(),
            numbers: FxHashMap::default(),
            current: 0,
            is_passed_on,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn at(&mut self, place: OpSite) {
        let Some(marks) = &mut self.marks else { return };
        marks.current = *marks.numbers.entry(place).or_insert_with(|| {
            marks.places.push(place);
            marks.places.len() as u32 - 1
        });
        self.builder.set_srcloc(SourceLoc::new(marks.current));
    }

    fn own_region(&mut self) -> MemFlagsData {
        let region = self
            .builder
            .func
            .dfg
            .alias_regions
            .insert(AliasRegionData { user_id: u32::MAX - 1, description: "profiler".into() });
        MemFlagsData::trusted().with_alias_region(Some(region))
    }

    /// Emits a dummy store of the value, at the value's own source location. Whatever the optimiser rewrites the
    /// value to then gets its location from that store. The store is removed before machine code is generated.
    pub(super) fn anchor(&mut self, value: Value, lowered: clif::Value) {
        let is_computed =
            matches!(self.trace.inst(value), Inst::Binary(..) | Inst::Unary(..) | Inst::Select(..));
        if is_computed && self.marks.as_ref().is_some_and(|marks| marks.is_passed_on[value.index()])
        {
            let (flags, session) = (self.own_region(), self.session);
            self.builder.ins().store(flags, lowered, session, ANCHORS + 16 * value.0 as i32);
        }
    }

    fn sampler_state_and_mark(&mut self) -> Option<(clif::Value, clif::Value, MemFlagsData)> {
        let mark = self.marks.as_ref().map(|marks| Mark::new(marks.trace, marks.current))?;
        let sampler_state = self.in_session(field::SAMPLER_STATE);
        Some((
            sampler_state,
            self.builder.ins().iconst(types::I64, mark.0 as i64),
            self.own_region(),
        ))
    }

    pub(super) fn mark_callout(&mut self) {
        if let Some((sampler_state, mark, flags)) = self.sampler_state_and_mark() {
            self.builder.ins().store(
                flags,
                mark,
                sampler_state,
                SamplerState::CALLOUT_OFFSET as i32,
            );
        }
    }

    /// Keeps this place on the sampler's stack while the code that `call` emits runs.
    pub(super) fn marking_call(
        &mut self,
        call: impl FnOnce(&mut Self) -> clif::Value,
    ) -> clif::Value {
        let Some((sampler_state, mark, flags)) = self.sampler_state_and_mark() else {
            return call(self);
        };
        let depth = self.builder.ins().load(
            types::I64,
            flags,
            sampler_state,
            SamplerState::DEPTH_OFFSET as i32,
        );
        let (bytes, deeper) =
            (self.builder.ins().ishl_imm_u(depth, 3), self.builder.ins().iadd_imm_s(depth, 1));
        let slot = self.builder.ins().iadd(sampler_state, bytes);
        self.builder.ins().store(flags, mark, slot, SamplerState::CALLS_OFFSET as i32);
        self.builder.ins().store(flags, deeper, sampler_state, SamplerState::DEPTH_OFFSET as i32);
        let result = call(self);
        self.builder.ins().store(flags, depth, sampler_state, SamplerState::DEPTH_OFFSET as i32);
        result
    }
}
