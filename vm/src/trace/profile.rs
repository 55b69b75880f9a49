//! The profiles: what the recorder has seen of each instruction, summed over all callers of its unit.
//!
//! A *helper* is a short unit without source, such as those that LCC calls for unusual kinds of value.
//! A helper is *expanded*: each call site gets its own profile of it, so that the paths taken for one
//! caller are not compiled into another.

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;

use super::seen::Seen;
use super::tuning::{MAX_EXPANSION_DEPTH, MAX_HELPER_OPS, MAX_REPLACEMENTS, MAX_TARGETS};
use crate::bytecode::{Class, Op, Pc, Site, Size};
use crate::index_type;
use crate::runtime::{Program, Reference, UnitId};

index_type!(
    /// The profile of a unit, or of one expansion of a helper.
    #[derive(Encode, Decode)]
    ProfileId, "profile"
);

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub(super) struct OpProfile {
    pub runs: u32,
    /// How often the op jumped, if it is a branch.
    pub taken: u32,
    pub seen: Seen,
}

/// What one instruction has called.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) enum Target {
    /// A single callee, and how many times the callee has been replaced by a new unit.
    One(UnitId, u32),
    Expanded(ProfileId),
    /// The call has had several callees. Only the first few are listed.
    Several(Vec<UnitId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) enum Callers {
    None,
    One(ProfileId, Pc),
    Several,
}

/// What has been seen of one parameter's values. A trace guards this on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Binding {
    /// Always the reference with these bits.
    Exact(u64),
    /// Always a whole variable, or a whole incarnation of one, with this size and the same choice of array or scalar.
    Shaped {
        size: Size,
        is_array: bool,
    },
    Any,
}

impl Binding {
    fn shape_of(program: &Program, bits: u64) -> Self {
        let reference = Reference::from_bits(bits);
        let place = program.places().get(reference.place());
        match place.filter(|place| place.has_whole_at(reference.element())) {
            Some(place) => Self::Shaped { size: place.size, is_array: place.is_array },
            None => Self::Any,
        }
    }

    /// The most specific binding that covers both `self` and a parameter value of `bits`.
    fn widened(self, program: &Program, bits: u64) -> Self {
        match self {
            Self::Exact(known) if known == bits => self,
            Self::Exact(known) => Self::shape_of(program, known).widened(program, bits),
            Self::Shaped { .. } if self == Self::shape_of(program, bits) => self,
            Self::Shaped { .. } | Self::Any => Self::Any,
        }
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub(super) struct Profile {
    pub unit: UnitId,
    pub sites: Vec<OpProfile>,
    /// The switch edges that have been taken, as sorted pairs of source and target.
    pub cases: Vec<(Pc, Pc)>,
    /// The target of each call that has run, sorted by position.
    pub calls: Vec<(Pc, Target)>,
    pub callers: Callers,
    /// One entry for each parameter, once the unit has run.
    pub bindings: Vec<Binding>,
    /// How deeply this expansion is nested inside `owner`, a unit's own profile. It is 0 for that profile itself.
    pub depth: u32,
    pub owner: ProfileId,
    /// How many distinct ops have run. A unit's own profile also counts those of its expansions.
    pub size: usize,
    /// Incremented whenever a new path or case is recorded.
    pub revision: u32,
}

impl Profile {
    pub fn runs(&self, pc: Pc) -> u32 {
        self.sites[pc.index()].runs
    }

    pub fn target(&self, pc: Pc) -> Option<&Target> {
        self.calls.binary_search_by_key(&pc, |(at, _)| *at).ok().map(|index| &self.calls[index].1)
    }

    /// Records a frame's parameter values. Returns whether that widened any binding.
    pub fn see_parameters(&mut self, program: &Program, words: &[u64]) -> bool {
        let unit = &program.unit(self.unit).unit;
        let known = self.bindings.len();
        let first = |(class, &bits): (&Class, &u64)| match class {
            Class::Reference => Binding::Exact(bits),
            _ => Binding::Any,
        };
        self.bindings
            .extend(unit.registers[known..unit.parameters.len()].iter().zip(words).map(first));
        self.bindings.iter_mut().zip(words).fold(false, |is_news, (binding, &bits)| {
            let widened = binding.widened(program, bits);
            is_news | (std::mem::replace(binding, widened) != widened)
        })
    }
}

#[derive(Clone, Default)]
pub(super) struct Profiles {
    /// A profile that has been freed has no sites.
    pub all: Vec<Profile>,
    pub own: FxHashMap<UnitId, ProfileId>,
    vacant: Vec<ProfileId>,
}

impl std::ops::Index<ProfileId> for Profiles {
    type Output = Profile;

    #[inline]
    fn index(&self, id: ProfileId) -> &Profile {
        &self.all[id.index()]
    }
}

impl std::ops::IndexMut<ProfileId> for Profiles {
    #[inline]
    fn index_mut(&mut self, id: ProfileId) -> &mut Profile {
        &mut self.all[id.index()]
    }
}

pub(super) fn is_helper(program: &Program, unit: UnitId) -> bool {
    let unit = &program.unit(unit).unit;
    unit.site == Site::default()
        && unit.code.len() <= MAX_HELPER_OPS
        && !unit.code.contains(&Op::Loop {})
}

impl Profiles {
    pub fn from_list(all: Vec<Profile>) -> Self {
        let numbered = (0..).map(ProfileId).zip(&all);
        let own = numbered.filter(|(_, profile)| profile.depth == 0 && !profile.sites.is_empty());
        Self { own: own.map(|(id, profile)| (profile.unit, id)).collect(), all, vacant: Vec::new() }
    }

    pub fn of(&self, unit: UnitId) -> Option<&Profile> {
        self.own.get(&unit).map(|&id| &self[id])
    }

    /// Returns a unit's own profile, creating it if necessary.
    #[inline]
    pub fn provide(&mut self, unit: UnitId, program: &Program) -> ProfileId {
        self.own.get(&unit).copied().unwrap_or_else(|| {
            let id = self.add(unit, None, program);
            self.own.insert(unit, id);
            id
        })
    }

    fn add(&mut self, unit: UnitId, parent: Option<ProfileId>, program: &Program) -> ProfileId {
        let id = self.vacant.pop().unwrap_or(ProfileId::at(self.all.len()));
        let (depth, owner) =
            parent.map_or((0, id), |parent| (self[parent].depth + 1, self[parent].owner));
        let (cases, calls, bindings, size, revision) = Default::default();
        let (sites, callers) =
            (vec![OpProfile::default(); program.unit(unit).unit.code.len()], Callers::None);
        let profile =
            Profile { unit, sites, cases, calls, callers, bindings, depth, owner, size, revision };
        match self.all.get_mut(id.index()) {
            Some(vacant) => *vacant = profile,
            None => _ = ProfileId::push(&mut self.all, profile),
        }
        id
    }

    /// Whether `id` is a profile of `unit` or is nested in one. Recursive helpers are not expanded
    /// again, since the profiles would multiply exponentially.
    fn is_within(&self, id: ProfileId, unit: UnitId) -> bool {
        let parent = |&id: &ProfileId| match self[id].callers {
            Callers::One(parent, _) if self[parent].depth < self[id].depth => Some(parent),
            _ => None,
        };
        std::iter::successors(Some(id), parent).any(|id| self[id].unit == unit)
    }

    /// Records a call. Returns the callee's profile, and whether the target is new for this call site.
    pub fn see_call(
        &mut self,
        caller: ProfileId,
        pc: Pc,
        unit: UnitId,
        program: &Program,
    ) -> (ProfileId, bool) {
        let is_gone = |old: UnitId| !program.is_loaded(old) || program.unit(old).is_replaced;
        let news = match self[caller].target(pc) {
            Some(&Target::Expanded(id)) if self[id].unit == unit => return (id, false),
            Some(&Target::One(old, _)) if old == unit => None,
            Some(&Target::One(old, count)) if is_gone(old) && count < MAX_REPLACEMENTS => {
                Some(Target::One(unit, count + 1))
            }
            Some(&Target::One(old, _)) => Some(Target::Several(vec![old, unit])),
            Some(&Target::Expanded(id)) => Some(Target::Several(vec![self[id].unit, unit])),
            Some(Target::Several(known)) if known.contains(&unit) || known.len() >= MAX_TARGETS => {
                None
            }
            Some(Target::Several(known)) => Some(Target::Several([known, &[unit][..]].concat())),
            None if self[caller].depth < MAX_EXPANSION_DEPTH
                && is_helper(program, unit)
                && !self.is_within(caller, unit) =>
            {
                Some(Target::Expanded(self.add(unit, Some(caller), program)))
            }
            None => Some(Target::One(unit, 0)),
        };
        let is_news = news.is_some();
        if let Some(target) = news {
            let (calls, expanded) = (&mut self[caller].calls, target.clone());
            match calls.binary_search_by_key(&pc, |(at, _)| *at) {
                Ok(index) => calls[index].1 = target,
                Err(index) => calls.insert(index, (pc, target)),
            }
            if let Target::Expanded(id) = expanded {
                self[id].callers = Callers::One(caller, pc);
                return (id, true);
            }
        }
        let own = self.provide(unit, program);
        let callers = &mut self[own].callers;
        let is_only = [Callers::None, Callers::One(caller, pc)].contains(callers);
        *callers = if is_only { Callers::One(caller, pc) } else { Callers::Several };
        (own, is_news)
    }

    /// Drops everything recorded about freed units, whose numbers may be reused.
    pub fn forget(&mut self, is_freed: impl Fn(UnitId) -> bool) {
        let is_stale = |profile: &Profile| {
            !profile.sites.is_empty()
                && (is_freed(profile.unit) || is_freed(self[profile.owner].unit))
        };
        let stale = Vec::from_iter(self.all.iter().map(is_stale));
        self.own.retain(|&unit, _| !is_freed(unit));
        for (index, profile) in self.all.iter_mut().enumerate() {
            if stale[index] {
                (profile.sites, profile.calls) = Default::default();
                self.vacant.push(ProfileId::at(index));
            }
            for (_, target) in &mut profile.calls {
                match target {
                    Target::Several(units) => units.retain(|&unit| !is_freed(unit)),
                    // A call whose callee has been freed is treated as having several callees.
                    Target::Expanded(id) if stale[id.index()] => {
                        *target = Target::Several(Vec::new())
                    }
                    Target::One(unit, _) if is_freed(*unit) => {
                        *target = Target::Several(Vec::new())
                    }
                    _ => {}
                }
            }
        }
    }
}
