//! The JIT's profiles and compiled code, saved so that a later run of the same module can start from them.
//!
//! Profiles are not trusted. They only choose which guarded cases get compiled, so it is enough to
//! check that they match the shape of their units. They are installed when the run first reaches
//! one of their heads, by which time the units that a program adds at start-up have been loaded.

use std::collections::{BTreeMap, BTreeSet};

use bincode::{Decode, Encode};

use super::assumptions::{Global, Visibility};
use super::backend::{Detail, Request};
use super::profile::{Binding, Profile, Profiles, Target};
use super::region::{Head, Region};
use super::tracer::{Status, Tracer};
use super::traces::TraceInfo;
use super::tuning::MAX_EXPANSION_DEPTH;
use crate::bytecode::{CellId, Class, Pc, VariableId};
use crate::codec::{self, Malformed};
use crate::runtime::{Program, Reference, State, UnitId};
use crate::semantics::part::Template;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StoredTraces {
    /// The encoded profiles and assumptions.
    pub paths: Vec<u8>,
    /// For each trace, its native code, or an empty vector. Only a back end that trusts images reads them.
    pub images: Vec<Vec<u8>>,
}

impl StoredTraces {
    /// Increment this whenever the encoding or the meaning of `paths` changes. A bundle's paths of
    /// any other revision are dropped.
    pub const REVISION: u32 = 1;

    pub fn count(&self) -> usize {
        self.images.len()
    }

    pub fn without_native_code(&self) -> Self {
        Self { paths: self.paths.clone(), images: vec![Vec::new(); self.count()] }
    }
}

#[derive(Encode, Decode)]
struct Paths {
    heads: Vec<Head>,
    /// The fingerprint of each unit that has a profile.
    units: BTreeMap<UnitId, u64>,
    profiles: Vec<Profile>,
    variables: BTreeSet<Global>,
    visibility: BTreeMap<CellId, Visibility>,
    templates: Vec<(VariableId, u64, u32)>,
}

/// The stored profiles and traces that this run has not used yet.
#[derive(Default)]
pub(super) struct Stored {
    paths: Option<Paths>,
    images: BTreeMap<Head, Vec<u8>>,
    heads: BTreeSet<Head>,
}

impl Stored {
    pub fn has(&self, head: Head) -> bool {
        self.heads.contains(&head)
    }

    pub fn awaits(&self, head: Head) -> bool {
        self.images.contains_key(&head)
    }

    /// Drops each stored trace that depends on a freed unit.
    pub fn forget(&mut self, is_freed: impl Fn(UnitId) -> bool) {
        let is_stale = |image: &[u8]| {
            codec::decode::<(TraceInfo, Vec<u8>)>(image)
                .is_ok_and(|(info, _)| info.units().any(&is_freed))
        };
        self.images.retain(|head, image| !is_freed(head.unit) && !is_stale(image));
    }
}

impl Profile {
    fn fits(&self, program: &Program, all: &[Profile]) -> bool {
        let unit = &program.unit(self.unit).unit;
        let fits = |(binding, class): (&Binding, &Class)| match *binding {
            Binding::Any => true,
            Binding::Shaped { .. } => *class == Class::Reference,
            Binding::Exact(bits) => {
                *class == Class::Reference
                    && Reference::from_bits(bits).place() < program.places().len()
            }
        };
        let is_call = |(pc, target): &(Pc, Target)| {
            pc.index() < unit.code.len()
                && match target {
                    Target::Expanded(id) => all
                        .get(id.index())
                        .is_some_and(|it| it.depth == self.depth + 1 && !it.sites.is_empty()),
                    Target::One(..) | Target::Several(_) => true,
                }
        };
        self.sites.len() == unit.code.len()
            && self.depth <= MAX_EXPANSION_DEPTH
            && u32::try_from(self.size).is_ok()
            && self.revision < 1 << 31
            && self.bindings.len() <= unit.parameters.len()
            && self.bindings.iter().zip(&unit.registers).all(fits)
            && self.calls.iter().all(is_call)
    }
}

impl Paths {
    /// Drops the profiles of the direct and indirect callers of units that this run has not loaded,
    /// since their traces could not inline those units.
    fn forget_callers(&mut self, all: &[Profile]) {
        let mut callers: BTreeMap<UnitId, Vec<UnitId>> = BTreeMap::new();
        for profile in all {
            let callees = profile.calls.iter().filter_map(|(_, target)| {
                if let Target::One(unit, _) = target { Some(*unit) } else { None }
            });
            callees.for_each(|callee| {
                callers.entry(callee).or_default().push(all[profile.owner.index()].unit)
            });
        }
        let mut lost =
            Vec::from_iter(callers.keys().copied().filter(|unit| !self.units.contains_key(unit)));
        while let Some(unit) = lost.pop() {
            lost.extend(
                callers
                    .remove(&unit)
                    .into_iter()
                    .flatten()
                    .filter(|caller| self.units.remove(caller).is_some()),
            );
        }
    }

    /// The profiles of the units that are unchanged, or `None` if any of those profiles is malformed.
    fn profiles(&mut self, program: &Program) -> Option<Profiles> {
        let all = std::mem::take(&mut self.profiles);
        let mut expansions = all.iter().flat_map(|it| &it.calls).filter_map(|(_, target)| {
            if let Target::Expanded(id) = target { Some(*id) } else { None }
        });
        // Each expansion must belong to one call. A shared one could make a trace grow without bound.
        let mut used = vec![false; all.len()];
        let is_tree = expansions
            .all(|id| used.get_mut(id.index()).is_some_and(|it| !std::mem::replace(it, true)));
        let mut profiles = Profiles::from_list(
            Some(all).filter(|all| is_tree && all.iter().all(|it| it.owner.index() < all.len()))?,
        );
        self.units.retain(|&unit, fingerprint| program.fingerprint(unit) == Some(*fingerprint));
        self.forget_callers(&profiles.all);
        profiles.forget(|unit| !self.units.contains_key(&unit));
        profiles
            .all
            .iter()
            .all(|profile| profile.sites.is_empty() || profile.fits(program, &profiles.all))
            .then_some(profiles)
    }
}

impl Tracer {
    /// Saves the profiles and traces. Each trace is compiled again for this, from the latest profiles.
    pub(crate) fn stored_traces(&mut self, program: &Program) -> StoredTraces {
        let heads = BTreeSet::from_iter(self.traces.iter().map(|(head, _)| head));
        let form = |&head: &Head| Region::form(head, &[], program, &self.profiles, &self.tuning);
        let mut regions = Vec::from_iter(heads.iter().filter_map(form));
        // With the latest profiles a trace may call what it used to inline, so add regions for those callees.
        let (mut reached, mut next) = (heads.clone(), 0);
        while let Some(region) = regions.get(next) {
            let callees = region
                .callees
                .iter()
                .map(|&unit| Head::entry_of(unit))
                .filter(|&head| reached.insert(head));
            regions.extend(Vec::from_iter(callees.filter_map(|head| form(&head))));
            next += 1;
        }
        if regions.is_empty() {
            return StoredTraces::default();
        }
        let called =
            BTreeSet::from_iter(regions.iter().flat_map(|region| region.callees.iter().copied()));
        for region in regions.iter_mut().filter(|region| !called.contains(&region.head.unit)) {
            region.is_callable &= self.traces.can_call(region.head);
        }
        self.complete(&mut regions, program, None);
        let image = |region: &Region| {
            let request = Request {
                program,
                region,
                detail: Detail::None,
                marked_as: None,
                forces_exits: false,
            };
            let code = self.backend.image(&request);
            code.map(|code| codec::encode((TraceInfo::of(region, 0, &self.profiles), code)))
                .unwrap_or_default()
        };
        let images = regions.iter().map(image).collect();
        let units = self
            .profiles
            .all
            .iter()
            .filter_map(|profile| Some((profile.unit, program.fingerprint(profile.unit)?)));
        let templates = self.assumptions.templates.0.iter();
        let paths = Paths {
            heads: regions.iter().map(|region| region.head).collect(),
            units: units.collect(),
            profiles: self.profiles.all.clone(),
            variables: self.assumptions.variables.iter().copied().collect(),
            visibility: self
                .assumptions
                .visibility
                .iter()
                .map(|(&cell, &visibility)| (cell, visibility))
                .collect(),
            templates: templates
                .map(|(&variable, &(template, changes))| (variable, template.0, changes))
                .collect(),
        };
        StoredTraces { paths: codec::encode(paths), images }
    }

    /// Loads stored traces. Call this before the first op runs.
    pub(crate) fn load_traces(&mut self, stored: &StoredTraces) -> Result<(), Malformed> {
        if stored.count() > 0 {
            let paths: Paths = codec::decode(&stored.paths)?;
            let images = paths.heads.iter().copied().zip(stored.images.iter().cloned()).collect();
            self.stored =
                Stored { heads: paths.heads.iter().copied().collect(), images, paths: Some(paths) };
        }
        Ok(())
    }

    fn take_up_paths(&mut self, mut paths: Paths, program: &Program) {
        // A trace that has already been compiled depends on this run's profiles, so those cannot be replaced.
        let is_first = self.traces.iter().next().is_none();
        let Some(profiles) = paths.profiles(program).filter(|_| is_first) else {
            return self.stored.images.clear();
        };
        self.stop_recording();
        self.profiles = profiles;
        self.stored.forget(|unit| !paths.units.contains_key(&unit));
        self.assumptions.variables.extend(paths.variables);
        self.assumptions.visibility.extend(paths.visibility);
        let templates = paths
            .templates
            .into_iter()
            .map(|(variable, bits, changes)| (variable, (Template(bits), changes)));
        self.assumptions.templates.0.extend(templates);
    }

    /// Installs the stored trace for `head`, and those of its callees, when the run first reaches it.
    pub(super) fn start_stored(&mut self, head: Head, state: &mut State) {
        if let Some(paths) = self.stored.paths.take() {
            self.take_up_paths(paths, state.program());
        }
        let mut pending = vec![head];
        while let Some(next) = pending.pop() {
            let Some(image) = self
                .stored
                .images
                .get(&next)
                .filter(|_| state.probe().is_none() && !self.traces.covers(next))
            else {
                continue;
            };
            let Ok((info, code)) = codec::decode::<(TraceInfo, Vec<u8>)>(image) else { continue };
            let restored = self.backend.restore(state.program(), next, &code);
            if let Some(compiled) =
                restored.filter(|_| self.assumptions.adopt(&info.assumed, state))
            {
                pending.extend(info.callees.iter().map(|&unit| Head::entry_of(unit)));
                self.stored.images.remove(&next);
                self.install(next, compiled, info, state);
            }
        }
        let Some(image) = self.stored.images.get(&head) else { return };
        // The stored code's assumptions may not hold yet, so try it again once the head is hot.
        if !image.is_empty()
            && state.probe().is_none()
            && self.status.insert(head, Status::Warming(self.budget.now())).is_none()
        {
            return;
        }
        self.stored.images.remove(&head);
        self.compile(head, state);
    }
}
