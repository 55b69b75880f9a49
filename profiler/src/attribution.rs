//! Charges the VM's samples to steps of the source.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use lvm_vm::bytecode::{FileId, Site, Unit};
use lvm_vm::probe::{Activity, Event, Listener, Position, Probe, SamplerState};
use lvm_vm::runtime::{Interrupt, Program};
use lvm_vm::trace::ExitKind;
use rustc_hash::FxHashMap;

use crate::profile::{Profile, Step, StepId, TraceNote};
use crate::timer::{SEES_INSIDE_TRACES, Timer};
use crate::{Rate, Waiter};

const MAX_TRACES: usize = 2000;
/// The most text that is kept of one step, in characters, and of all the sources, in bytes.
const MAX_TEXT: (usize, usize) = (400, 128 << 20);

/// A function that names a step as its language would, given its unit, its site
/// and its text. It also returns how many characters at the start of the text only repeat that name.
pub type Labeller = Box<dyn Fn(&Unit, Site, &[char]) -> (String, usize)>;

/// Profiles the VMs of one thread, until it is finished.
pub struct Sampler {
    sampler_state: Arc<SamplerState>,
    attribution: Rc<RefCell<Attribution>>,
    timer: Timer,
}

struct Attribution {
    profile: Profile,
    labeller: Labeller,
    /// The step at each position seen so far, or `None` for code that has no source.
    steps: FxHashMap<Position, Option<StepId>>,
    /// For each source of the program: its listing, and where its lines start.
    files: FxHashMap<FileId, (Option<usize>, Vec<usize>)>,
}

impl Sampler {
    /// Starts the timer. `interrupt` must be the interrupt that the profiled VMs poll.
    pub fn start(rate: Rate, interrupt: Interrupt, labeller: Labeller) -> io::Result<Self> {
        let (sampler_state, mut profile) =
            (Arc::new(SamplerState::new(interrupt)), Profile::new(rate));
        profile.caveat = (!SEES_INSIDE_TRACES).then_some("on this system, time in compiled code is charged to the head of its loop; --jit off tells more");
        let attribution = Attribution {
            profile,
            labeller,
            steps: FxHashMap::default(),
            files: FxHashMap::default(),
        };
        Ok(Self {
            timer: Timer::start(sampler_state.clone(), rate)?,
            sampler_state,
            attribution: Rc::new(attribution.into()),
        })
    }

    /// Makes the probe for a new VM, and forgets what was cached about the previous one.
    pub fn probe(&self) -> Probe {
        let mut attribution = self.attribution.borrow_mut();
        attribution.files.clear();
        attribution.forget_units();
        Probe { sampler_state: self.sampler_state.clone(), listener: self.attribution.clone() }
    }

    pub fn waiter(&self) -> Waiter {
        Waiter(self.sampler_state.clone())
    }

    pub fn finish(self) -> Profile {
        drop(self.timer);
        std::mem::replace(&mut self.attribution.borrow_mut().profile, Profile::new(Rate::default()))
    }
}

/// The columns of `line` that a site's step covers. That is the whole line, unless another step shares it.
fn extent(unit: &Unit, site: Site, line: &[char]) -> std::ops::Range<usize> {
    let on_line = || {
        unit.sites
            .iter()
            .filter(|other| (other.file, other.line) == (site.file, site.line) && other.length > 0)
    };
    let own = || on_line().filter(|other| other.step == site.step).chain([&site]);
    let (first, end) = match on_line().any(|other| other.step != site.step && other.step != 0) {
        true => (
            own().map(|own| own.column as usize).min().unwrap_or(1).max(1) - 1,
            own().map(|own| own.column as usize + own.length as usize).max().unwrap_or(1).max(1)
                - 1,
        ),
        false => (0, line.len()),
    };
    // Sites mark only operations, so the range is widened to the semicolons around the statement.
    let (mut first, mut end) = (first.min(line.len()), end.min(line.len()));
    if line.contains(&';') {
        let others = || {
            on_line()
                .filter(|other| other.step != site.step && other.step != 0)
                .map(|other| other.column.saturating_sub(1) as usize)
        };
        let start = line[..first].iter().rposition(|&mark| mark == ';').map_or(0, |at| at + 1);
        let stop =
            line[end..].iter().position(|&mark| mark == ';').map_or(line.len(), |at| end + at);
        if !others().any(|column| (start..first).contains(&column)) {
            first = start;
        }
        end = others().filter(|column| (end..stop).contains(column)).min().unwrap_or(stop);
    }
    let (is_mark, end) = (|at: &usize| !line[*at].is_whitespace(), end.min(line.len()));
    (first..end).find(is_mark).unwrap_or(0)..(first..end).rfind(is_mark).map_or(0, |last| last + 1)
}

/// The column at which a step starts, for when the line's text is not available.
fn first_column(unit: &Unit, site: Site) -> u32 {
    let own = unit
        .sites
        .iter()
        .filter(|other| (other.file, other.line, other.step) == (site.file, site.line, site.step));
    own.map(|own| own.column).min().unwrap_or(site.column).max(1)
}

impl Attribution {
    fn step(&mut self, program: &Program, position: Position) -> Option<StepId> {
        if let Some(&known) = self.steps.get(&position) {
            return known;
        }
        let step = self.describe(program, position).map(|step| self.profile.number(step));
        *self.steps.entry(position).or_insert(step)
    }

    fn describe(&mut self, program: &Program, (unit, pc): Position) -> Option<Step> {
        let unit = &program.unit(unit).unit;
        let site = Some(unit.sites[pc.index()]).filter(|site| site.line > 0)?;
        let (source, listings) =
            (program.module().sources.get(site.file.index())?, &mut self.profile.listings);
        let (listing, starts) = self.files.entry(site.file).or_insert_with(|| {
            let known = listings
                .iter()
                .position(|(name, text)| *name == source.name && *text == source.text);
            let has_room = !source.text.is_empty()
                && listings.iter().map(|(_, text)| text.len()).sum::<usize>() < MAX_TEXT.1;
            listings.extend(
                (known.is_none() && has_room).then(|| (source.name.clone(), source.text.clone())),
            );
            (
                known.or(has_room.then(|| listings.len() - 1)),
                [0].into_iter()
                    .chain(source.text.match_indices('\n').map(|(at, _)| at + 1))
                    .collect(),
            )
        });
        let written = starts
            .get(site.line as usize - 1)
            .and_then(|&start| source.text[start..].lines().next())
            .unwrap_or_default();
        let excerpt = unit.excerpt(site).filter(|&excerpt| excerpt != written);
        let line: Vec<char> = excerpt.unwrap_or(written).chars().collect();
        let mut columns = if excerpt.is_some() { 0..line.len() } else { extent(unit, site, &line) };
        let (label, heading) = (self.labeller)(unit, site, &line[columns.clone()]);
        columns.start += heading;
        Some(Step {
            procedure: if unit.name.is_empty() { label.clone() } else { unit.name.clone() },
            label,
            column: if columns.is_empty() {
                first_column(unit, site)
            } else {
                columns.start as u32 + 1
            },
            text: line[columns].iter().take(MAX_TEXT.0).collect(),
            file: source.name.clone(),
            line: site.line,
            listing: listing.filter(|_| excerpt.is_none()),
        })
    }
}

fn cause(kind: ExitKind) -> &'static str {
    match kind {
        ExitKind::Unrecorded => "a path or a case that the trace lacks",
        ExitKind::Guard => "a case that only the interpreter has",
        ExitKind::Hoisted => "a check that was moved out of a loop",
        ExitKind::Poll => "a poll",
        ExitKind::HostFault => "a library call that failed, or needs a collection",
        ExitKind::Call => "a call of a procedure that has no trace yet, or a deep recursion",
        ExitKind::End => "the end",
    }
}

impl Listener for Attribution {
    fn sample(
        &mut self,
        program: &Program,
        stack: &[Option<Position>],
        activity: Activity,
        ticks: u32,
    ) {
        let step = |frame: &Option<Position>| match *frame {
            Some(position) => self.step(program, position),
            None => Some(self.profile.number(Step::note(crate::profile::MORE_CALLS))),
        };
        let mut steps: Vec<StepId> = stack.iter().filter_map(step).collect();
        steps.extend(steps.is_empty().then(|| self.profile.number(Step::note("(no source)"))));
        self.profile.add(&steps, activity, ticks.into());
    }

    fn event(&mut self, program: &Program, (unit, pc): Position, event: Event<'_>) {
        // The op at a head may have no source site, so use the next op that has one.
        let mut onward = program.unit(unit).unit.pcs().skip(pc.index()).take(16);
        let step = onward
            .find_map(|pc| self.step(program, (unit, pc)))
            .unwrap_or_else(|| self.profile.number(Step::note("(no source)")));
        let (traces, exits) = (&mut self.profile.traces, Default::default());
        match event {
            Event::Left { trace, exit, kind, times } => {
                let note = traces.iter_mut().rfind(|note| note.number == Some(trace));
                note.into_iter()
                    .for_each(|note| _ = note.exits.insert(exit, (step, cause(kind), times)));
            }
            _ if traces.len() == MAX_TRACES => {}
            Event::Compiled { trace, reason, ops } => traces.push(TraceNote {
                number: Some(trace),
                step,
                reason: format!("{reason}, {ops} ops"),
                exits,
            }),
            Event::Aborted { reason } => {
                traces.push(TraceNote { number: None, step, reason: reason.into(), exits })
            }
        }
    }

    fn forget_units(&mut self) {
        self.steps.clear();
    }
}
