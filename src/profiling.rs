//! Sampling a run: what each language calls its steps, and keeping waits out of the profile.

use std::io::{self, Read};

use lvm_compiler::l6::protocol::{ClauseKind, Step};
use lvm_compiler::lcc::StepNumber;
use lvm_profiler::{Labeller, Sampler, Waiter};
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::Class;
use lvm_vm::bytecode::{Site, Unit};
use lvm_vm::probe::Probe;

use crate::lcc::User;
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

fn labeller(input_use: InputUse) -> Labeller {
    Box::new(move |unit, site, file, text| {
        let label = label(input_use, unit, site, file);
        // A step that is renumbered is still the same step.
        let number =
            text.iter().take_while(|&&mark| mark.is_ascii_digit() || ". ".contains(mark)).count();
        let heading = match text.get(number..) {
            Some([':', rest @ ..]) if label.starts_with("step") => {
                number + 1 + rest.iter().take_while(|&&mark| mark == ' ').count()
            }
            _ => 0,
        };
        (label, heading)
    })
}

fn label(input_use: InputUse, unit: &Unit, site: Site, file: &str) -> String {
    match input_use {
        InputUse::L6 => {
            let (procedure, step) =
                (unit.name.split(';').next().unwrap_or_default(), Step::from_number(site.step));
            match step.clause {
                _ if step.direct_statement().is_some() => "a direct statement".into(),
                ClauseKind::If if step.tuple > 0 => {
                    format!("{procedure};{step} test {}", step.tuple)
                }
                _ => format!("{procedure};{step}"),
            }
        }
        // An LCC program can call LITTLE's functions.
        InputUse::Shared
            if unit.result == Class::Value
                && Language::of_file(file.as_ref())
                    .is_none_or(|language| language == Language::Lcc) =>
        {
            match site.step {
                0 => "an immediate step".into(),
                step => format!("step {}", StepNumber::from_scaled(step)),
            }
        }
        _ => format!("statement {}", site.step),
    }
}

fn unstarted(error: io::Error) -> Error {
    Error::Input(format!("cannot profile: {}", lvm_stdlib::cause_of(&error)))
}

impl Profiler {
    pub fn start(
        sampling: Sampling,
        input_use: InputUse,
        interrupt: &Interrupt,
    ) -> Result<Self, Error> {
        match sampling {
            Sampling::Guest(rate) => Sampler::start(rate, interrupt.clone(), labeller(input_use))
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

    /// Makes the waits for input known to the sampler.
    pub fn watch(&self, user: User, mut environment: Environment) -> (User, Environment) {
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
