//! Profiles lvm's own Rust frames, with pprof's sampler.

use std::io;

use lvm_vm::probe::Activity;

use crate::Rate;
use crate::profile::{Profile, Step, StepId};

/// The kernel's CPU-time clock ticks no faster than this.
const MAX_HERTZ: u32 = 250;

/// Samples lvm's own frames. It takes over `SIGPROF` for the whole process, so no other sampler may run meanwhile.
pub struct HostSampler {
    guard: pprof::ProfilerGuard<'static>,
    rate: Rate,
}

impl HostSampler {
    pub fn start(rate: Rate) -> io::Result<Self> {
        let rate = Rate::new(rate.hertz().min(MAX_HERTZ)).unwrap_or(rate);
        Ok(Self {
            guard: pprof::ProfilerGuard::new(rate.hertz() as i32).map_err(io::Error::other)?,
            rate,
        })
    }

    pub fn finish(self) -> io::Result<Profile> {
        let mut profile = Profile::new(self.rate);
        for (frames, count) in self.guard.report().build().map_err(io::Error::other)?.data {
            let step = |symbol: &pprof::Symbol| Step {
                file: symbol.filename().into(),
                line: symbol.lineno(),
                ..Step::note(&symbol.name())
            };
            let mut stack: Vec<StepId> = frames
                .frames
                .iter()
                .flatten()
                .rev()
                .map(|symbol| profile.number(step(symbol)))
                .collect();
            stack.extend(stack.is_empty().then(|| profile.number(Step::note("(compiled code)"))));
            profile.add(&stack, Activity::Library, count as u64);
        }
        (profile.is_of_host, profile.caveat) =
            (true, Some("time in a trace shows in the function that entered it"));
        Ok(profile)
    }
}
