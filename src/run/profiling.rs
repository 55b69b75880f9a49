//! Sampling a run: starting the sampler, and keeping waits out of the profile.

use std::io::{self, Read};

use lvm_profiler::{Labeller, Sampler, Waiter};
use lvm_vm::probe::Probe;

use super::{Launcher, User};
use crate::{Environment, Error, Interrupt, Keyed, Language, Profile, Rate, Terminal};

/// What to sample, and how often.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// The program's own procedures and steps.
    Guest(Rate),
    /// lvm's Rust frames, in the whole process. Only on Unix.
    Host(Rate),
}

pub(crate) enum Profiler {
    Guest(Sampler),
    #[cfg(unix)]
    Host(lvm_profiler::HostSampler),
}

fn labeller(language: Language) -> Labeller {
    Box::new(move |unit, site, text| {
        language.of_part(unit).definition().label_step(unit, site, text)
    })
}

fn unstarted(error: io::Error) -> Error {
    Error::Input(format!("cannot profile: {}", lvm_stdlib::cause_of(&error)))
}

/// Starts the profiler if the settings ask for one. Returns the user and the environment wrapped so
/// that waits for input are left out of the profile.
pub(super) fn start(
    mut launcher: Launcher,
    language: Language,
    user: User,
    environment: Environment,
) -> Result<(Launcher, User, Environment), Error> {
    let Some(sampling) = launcher.settings.sampling else {
        return Ok((launcher, user, environment));
    };
    let profiler = Profiler::start(sampling, language, launcher.interrupt())?;
    let (user, environment) = launcher.profiler.insert(profiler).watch(user, environment);
    Ok((launcher, user, environment))
}

impl Profiler {
    fn start(sampling: Sampling, language: Language, interrupt: &Interrupt) -> Result<Self, Error> {
        match sampling {
            Sampling::Guest(rate) => Sampler::start(rate, interrupt.clone(), labeller(language))
                .map(Self::Guest)
                .map_err(unstarted),
            #[cfg(unix)]
            Sampling::Host(rate) => {
                lvm_profiler::HostSampler::start(rate).map(Self::Host).map_err(unstarted)
            }
            #[cfg(not(unix))]
            Sampling::Host(_) => {
                Err(unstarted(io::Error::other("lvm's own frames can be sampled only on Unix")))
            }
        }
    }

    fn guest(&self) -> Option<&Sampler> {
        match self {
            Self::Guest(sampler) => Some(sampler),
            #[cfg(unix)]
            Self::Host(_) => None,
        }
    }

    pub fn probe(&self) -> Option<Probe> {
        self.guest().map(Sampler::probe)
    }

    /// Wraps the input and the terminal, so that the sampler knows when the program is waiting for them.
    fn watch(&self, user: User, mut environment: Environment) -> (User, Environment) {
        let Some(waiter) = self.guest().map(Sampler::waiter) else { return (user, environment) };
        environment.input = Box::new(Awaited(environment.input, waiter.clone()));
        match user {
            User::At(terminal) => (User::At(Box::new(Awaited(terminal, waiter))), environment),
            other => (other, environment),
        }
    }

    pub fn finish(self) -> Option<Profile> {
        match self {
            Self::Guest(sampler) => Some(sampler.finish()),
            #[cfg(unix)]
            Self::Host(sampler) => sampler.finish().ok(),
        }
    }
}

struct Awaited<T>(T, Waiter);

impl Read for Awaited<Box<dyn Read>> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.wait(|| self.0.read(buffer))
    }
}

impl Terminal for Awaited<Box<dyn Terminal>> {
    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed> {
        self.1.wait(|| self.0.read_line(prompt))
    }
}
