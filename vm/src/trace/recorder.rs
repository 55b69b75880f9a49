//! Follows the plain interpreter for a while, and adds what it does to the profiles.

use super::assumptions::{Assumptions, Global};
use super::profile::{ProfileId, Profiles};
use super::region::Head;
use super::seen::Seen;
use super::tuning::{MAX_PATIENCE, MAX_RECORDED_OPS};
use crate::bytecode::{Pc, VariableId};
use crate::runtime::{Observer, Program, Ticking, UnitId};
use crate::semantics::part::Template;

/// One period of recording. It follows whatever runs, and ends once no new path or case has been seen for a while.
pub(super) struct Recording {
    pub ops: u64,
    /// The op count when something new was last seen. The recording ends after `idle_op_limit` more ops with nothing new.
    last_news: u64,
    idle_op_limit: u64,
    /// Each newly seen op adds this much to `idle_op_limit`, because a missed path costs more to recompile
    /// in a larger trace.
    idle_ops_per_new_op: u64,
    /// The depth and the profile of each frame that runs an expanded helper.
    expansions: Vec<(usize, ProfileId)>,
    /// The loops that have traces but are being interpreted for a few trips, so that those trips are recorded.
    sampled: Vec<Head>,
}

impl Recording {
    pub fn new(idle_op_limit: u64, idle_ops_per_new_op: u64) -> Self {
        Self {
            ops: 0,
            last_news: 0,
            idle_op_limit,
            idle_ops_per_new_op,
            expansions: Vec::new(),
            sampled: Vec::new(),
        }
    }

    pub fn is_over(&self) -> bool {
        self.ops - self.last_news > self.idle_op_limit.min(MAX_PATIENCE)
            || self.ops > MAX_RECORDED_OPS
    }

    /// Notes the profile of a frame that has just been pushed. `depth` is the number of frames, including it.
    pub fn see_frame(&mut self, depth: usize, profile: ProfileId, profiles: &Profiles) {
        while self.expansions.pop_if(|(other, _)| *other >= depth).is_some() {}
        self.expansions.extend((profiles[profile].depth > 0).then_some((depth, profile)));
    }

    /// Whether to interpret a few trips of a compiled loop instead of entering its trace. True at every
    /// other arrival.
    pub fn samples(&mut self, head: Head) -> bool {
        let is_new = self.sampled.extract_if(.., |other| *other == head).count() == 0;
        self.sampled.extend(is_new.then_some(head));
        is_new
    }

    /// Keeps the recording going for at least `ops` more ops.
    pub fn prolong(&mut self, ops: u64) {
        self.idle_op_limit = self.idle_op_limit.max(self.ops - self.last_news + ops);
    }
}

pub(super) struct Recorder<'a> {
    pub recording: &'a mut Recording,
    pub profiles: &'a mut Profiles,
    pub assumptions: &'a mut Assumptions,
    pub ticking: Option<Ticking<'a>>,
    /// The profile of the top frame.
    pub profile: ProfileId,
    pub depth: usize,
}

impl Recorder<'_> {
    fn note_news(&mut self) {
        self.profiles[self.profile].revision += 1;
        self.recording.last_news = self.recording.ops;
    }

    #[cold]
    fn run_early(&mut self, pc: Pc, runs: u32, program: &Program) {
        let (profile, owner) = (self.profile, self.profiles[self.profile].owner);
        if runs == 1 {
            self.profiles[profile].size += 1;
            self.profiles[owner].size += usize::from(owner != profile);
            self.recording.idle_op_limit += self.recording.idle_ops_per_new_op;
            return self.note_news();
        }
        let op = program.unit(self.profiles[profile].unit).unit.code[pc.index()];
        Global::written_by(op)
            .into_iter()
            .for_each(|global| self.assumptions.see_rewritten(global));
    }
}

impl Observer for Recorder<'_> {
    const RECORDS: bool = true;

    #[inline]
    fn resumes(&mut self, program: &Program, unit: UnitId, depth: usize, registers: &[u64]) {
        let expansions = &mut self.recording.expansions;
        while expansions.pop_if(|(other, _)| *other > depth).is_some() {}
        self.depth = depth;
        self.profile = match expansions.last() {
            Some(&(other, id))
                if other == depth
                    && self.profiles[id].unit == unit
                    && !self.profiles[id].sites.is_empty() =>
            {
                id
            }
            _ => self.profiles.provide(unit, program),
        };
        if self.profiles[self.profile].see_parameters(program, registers) {
            self.note_news();
        }
    }

    #[inline(always)]
    fn starts(&mut self, pc: Pc, seen: Seen, program: &Program) {
        self.recording.ops += 1;
        let site = &mut self.profiles[self.profile].sites[pc.index()];
        site.runs = site.runs.saturating_add(1);
        let runs = site.runs;
        self.saw(pc, seen);
        if runs <= 2 {
            self.run_early(pc, runs, program);
        }
    }

    #[inline(always)]
    fn saw(&mut self, at: Pc, seen: Seen) {
        let known = &mut self.profiles[self.profile].sites[at.index()].seen;
        if *known | seen != *known {
            *known = *known | seen;
            self.note_news();
        }
    }

    #[inline(always)]
    fn forked(&mut self, from: Pc, is_taken: bool) {
        let site = &mut self.profiles[self.profile].sites[from.index()];
        site.taken = site.taken.saturating_add(is_taken.into());
        if 1 == if is_taken { site.taken } else { site.runs.saturating_sub(site.taken) } {
            self.note_news();
        }
    }

    fn switched(&mut self, from: Pc, to: Pc) {
        let cases = &mut self.profiles[self.profile].cases;
        if let Err(index) = cases.binary_search(&(from, to)) {
            cases.insert(index, (from, to));
            self.note_news();
        }
    }

    fn used_template(&mut self, variable: VariableId, template: Template) {
        self.assumptions.templates.see(variable, template);
    }

    fn called(&mut self, at: Pc, callee: UnitId, program: &Program) {
        let (profile, is_news) = self.profiles.see_call(self.profile, at, callee, program);
        self.recording.see_frame(self.depth + 1, profile, self.profiles);
        if is_news {
            self.note_news();
        }
    }

    #[inline(always)]
    fn is_satisfied(&self) -> bool {
        self.recording.is_over()
    }

    #[inline(always)]
    fn ran(&mut self, op: Pc) -> bool {
        self.ticking.as_mut().is_none_or(|ticking| ticking.ran(op))
    }

    #[inline(always)]
    fn take_sampled(&mut self) -> Option<Pc> {
        self.ticking.as_mut()?.take_sampled()
    }
}
