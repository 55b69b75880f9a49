//! Chooses which calls a trace inlines, from how often each was made and how much of its callee has run.

use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;

use super::profile::{Callers, ProfileId, Profiles, Target};
use super::region::Head;
use super::tuning::{MAX_INLINE_DEPTH, OPS_PER_VALUE_OP, Tuning, WRAPPER_OPS};
use crate::bytecode::{Op, Pc};
use crate::index_type;
use crate::runtime::{Program, UnitId};

index_type!(
    /// An inlined call stack within one trace.
    #[derive(Encode, Decode)]
    ContextId, "c"
);

impl ContextId {
    /// The frame in which the trace starts.
    pub const ROOT: Self = Self(0);
}

/// A frame of a trace.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Context {
    pub unit: UnitId,
    pub(super) profile: ProfileId,
    /// The calling frame and the position of the call. The root has none.
    pub caller: Option<(ContextId, Pc)>,
    /// How many inlined frames there are, up to and including this one.
    pub depth: u32,
    /// The index of this frame's first register, counted from the root frame's first.
    pub base: usize,
}

/// How a trace makes a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Inlined(ContextId),
    /// By calling the trace that starts at this unit's `Enter`.
    Traced(UnitId),
    /// By calling the trace of whichever procedure is applied.
    Varying,
}

/// The inliner's estimates for a frame, in addition to its [`Context`].
#[derive(Clone, Copy)]
struct Weight {
    /// How often the frame is entered for each entry of the root.
    frequency: f64,
    /// Whether this is the only compiled copy of the unit's code.
    is_only_copy: bool,
}

/// A call that may be inlined. The first field is its priority, as the bits of a positive `f64`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64, std::cmp::Reverse<(ContextId, Pc)>, ProfileId);

pub(super) struct Inlining<'a> {
    program: &'a Program,
    profiles: &'a Profiles,
    head: Head,
    extent: RangeInclusive<Pc>,
    pub contexts: Vec<Context>,
    pub calls: FxHashMap<(ContextId, Pc), Callee>,
    weights: Vec<Weight>,
    candidates: BinaryHeap<Candidate>,
    /// The number of ops in the frames chosen so far, and in `work` how many ops run for each entry of the root.
    size: f64,
    work: f64,
}

impl<'a> Inlining<'a> {
    pub fn choose(
        program: &'a Program,
        profiles: &'a Profiles,
        (head, profile): (Head, ProfileId),
        extent: RangeInclusive<Pc>,
        tuning: &Tuning,
    ) -> Self {
        let (contexts, calls, weights, candidates, size, work) = Default::default();
        let mut this = Self {
            program,
            profiles,
            head,
            extent,
            contexts,
            calls,
            weights,
            candidates,
            size,
            work,
        };
        this.add(profile, None, Weight { frequency: 1.0, is_only_copy: true });
        while let Some(Candidate(_, std::cmp::Reverse(call), callee)) = this.candidates.pop() {
            let weight = this.weight_of(call, callee);
            if this.is_worthwhile(call.0, callee, weight, tuning) {
                this.add(callee, Some(call), weight);
            }
        }
        this
    }

    fn entries_of(&self, context: ContextId) -> f64 {
        let start = if context == ContextId::ROOT { self.head.pc } else { Pc(0) };
        self.profiles[self.contexts[context.index()].profile].runs(start).max(1).into()
    }

    fn weight_of(&self, (context, pc): (ContextId, Pc), callee: ProfileId) -> Weight {
        let (caller, own) = (self.weights[context.index()], self.contexts[context.index()].profile);
        let is_only_caller = self.profiles[callee].depth > 0
            || self.profiles[callee].callers == Callers::One(own, pc);
        Weight {
            frequency: caller.frequency * f64::from(self.profiles[own].runs(pc))
                / self.entries_of(context),
            is_only_copy: caller.is_only_copy && is_only_caller,
        }
    }

    /// How many of a unit's ops count as one. In a unit that works on values, most ops only test kinds
    /// or copy values, and compile to little code.
    fn scale_of(&self, profile: ProfileId) -> f64 {
        if self.program.unit(self.profiles[profile].unit).works_on_values {
            OPS_PER_VALUE_OP
        } else {
            1.0
        }
    }

    /// If `wrapper` is a short unit that exists only to call one other, returns that callee. An LCC
    /// procedure wraps its part in this way, and the two are inlined as one body.
    fn wrapped_by(&self, wrapper: ProfileId) -> Option<ProfileId> {
        let profile = &self.profiles[wrapper];
        let only_callee = |(pc, target): &(Pc, Target)| {
            let Target::One(unit, _) = target else { return None };
            self.profiles.own.get(unit).copied().filter(|&id| {
                id != wrapper && self.profiles[id].callers == Callers::One(wrapper, *pc)
            })
        };
        let is_wrapper = profile.depth == 0
            && profile.size <= WRAPPER_OPS
            && self.program.unit(profile.unit).opens_blocks;
        is_wrapper.then(|| profile.calls.iter().find_map(only_callee))?
    }

    fn size_of(&self, profile: ProfileId) -> f64 {
        let ops =
            [profile].into_iter().chain(self.wrapped_by(profile)).map(|id| self.profiles[id].size);
        ops.sum::<usize>() as f64 / self.scale_of(profile)
    }

    fn has_escaped(&self, id: ProfileId) -> bool {
        [id].into_iter().chain(self.wrapped_by(id)).map(|id| &self.profiles[id]).any(|profile| {
            let code = &self.program.unit(profile.unit).unit.code;
            code.iter().zip(&profile.sites).any(|(op, site)| {
                site.runs > 0 && matches!(op, Op::Escape { .. } | Op::EscapeToLabel { .. })
            })
        })
    }

    fn is_worthwhile(
        &self,
        caller: ContextId,
        callee: ProfileId,
        weight: Weight,
        tuning: &Tuning,
    ) -> bool {
        let (unit, context) = (self.profiles[callee].unit, self.contexts[caller.index()]);
        let stack =
            std::iter::successors(Some(context), |it| Some(self.contexts[it.caller?.0.index()]));
        let (copies, size) = (stack.filter(|it| it.unit == unit).count(), self.size_of(callee));
        let total = self.size + size;
        if context.depth >= MAX_INLINE_DEPTH || copies > 2 {
            return false;
        }
        // A wrapper's callee is always inlined. So is a unit that binds a cell in its caller's block,
        // which a called trace cannot do.
        if self.wrapped_by(context.profile) == Some(callee)
            || self.program.unit(unit).binds_for_caller
        {
            return true;
        }
        // Heat is how often the call runs, relative to the average op of the trace.
        let heat = weight.frequency * self.size / self.work.max(f64::MIN_POSITIVE);
        match copies {
            0 | 1 if size <= tuning.tiny_callee => total <= 4.0 * tuning.largest_trace,
            // If the callee had a trace of its own, each escape would be a side exit.
            0 if self.has_escaped(callee) => total <= tuning.largest_trace,
            _ if total <= tuning.small_trace => heat >= 0.1,
            0 if weight.is_only_copy => total <= tuning.largest_trace,
            0 => size <= tuning.callee_per_heat * heat && total <= tuning.largest_trace,
            _ => false,
        }
    }

    fn add(&mut self, id: ProfileId, caller: Option<(ContextId, Pc)>, weight: Weight) {
        let (program, profile) = (self.program, &self.profiles[id]);
        let (depth, base) = caller.map_or((0, 0), |(caller, _)| {
            let caller = self.contexts[caller.index()];
            (caller.depth + 1, caller.base + program.unit(caller.unit).unit.registers.len())
        });
        let context = ContextId::push(
            &mut self.contexts,
            Context { unit: profile.unit, profile: id, caller, depth, base },
        );
        self.weights.push(weight);
        self.calls.extend(caller.map(|call| (call, Callee::Inlined(context))));

        let extent = if caller.is_none() {
            self.extent.clone()
        } else {
            Pc(0)..=Pc::at(profile.sites.len() - 1)
        };
        let (share, scale) = (weight.frequency / self.entries_of(context), self.scale_of(id));
        for site in &profile.sites[extent.start().index()..=extent.end().index()] {
            self.size += f64::from(site.runs.min(1)) / scale;
            self.work += share * f64::from(site.runs) / scale;
        }
        for (pc, target) in profile.calls.iter().filter(|(pc, _)| extent.contains(pc)) {
            self.see_call(context, *pc, target);
        }
    }

    /// Decides how to make a recorded call. A stored profile cannot be trusted, so the target is
    /// checked against the op.
    fn see_call(&mut self, context: ContextId, pc: Pc, target: &Target) {
        let (program, call) = (self.program, (context, pc));
        let recorded = match *target {
            Target::One(unit, _) => Some(unit),
            Target::Expanded(id) => Some(self.profiles[id].unit),
            Target::Several(_) => None,
        };
        let caller = &program.unit(self.contexts[context.index()].unit).unit;
        let unit = match (caller.code[pc.index()], recorded) {
            (Op::Call { callee, .. }, _) => program.linked(callee),
            (Op::Apply { arguments, .. }, Some(unit))
                if program.is_procedure(unit, caller.lists[arguments.index()].len()) =>
            {
                unit
            }
            (Op::Apply { .. }, _) => {
                self.calls.insert(call, Callee::Varying);
                return;
            }
            _ => return,
        };
        self.calls.insert(call, Callee::Traced(unit));
        match *target {
            Target::Expanded(id) if recorded == Some(unit) => {
                self.add(id, Some(call), self.weight_of(call, id))
            }
            _ if let Some(&id) = self.profiles.own.get(&unit) => {
                let is_wrapped =
                    self.wrapped_by(self.contexts[context.index()].profile) == Some(id);
                let gain = if is_wrapped {
                    f64::MAX
                } else {
                    self.weight_of(call, id).frequency / self.size_of(id).max(1.0)
                };
                self.candidates.push(Candidate(gain.to_bits(), std::cmp::Reverse(call), id));
            }
            _ => {}
        }
    }
}
