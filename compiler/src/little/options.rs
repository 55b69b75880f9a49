//! LITTLE's compiler options.

use lvm_vm::machine::Machine;

/// How much of the monitor is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MonitorLevel {
    Nothing,
    Assertions,
    Everything,
}

/// The tracing that `HELP` turns on before the text starts.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Help {
    pub checks: bool,
    pub entry: bool,
    pub flow: bool,
    pub stores: bool,
}

/// The machine and the `NAME=VALUE` options of one compilation.
#[derive(Clone, Debug)]
pub struct Options {
    pub machine: Machine,
    /// The files that `LIB` names. Whoever calls the compiler reads them.
    pub library_paths: Vec<String>,
    level: MonitorLevel,
    pub(super) help: Help,
    pub(super) first_members: Vec<String>,
    pub(super) conditions: Vec<String>,
    /// `GS`: the first procedure's variables form a nameset.
    pub(super) global_start: bool,
    /// `DA`: every procedure may use the first procedure's namesets.
    pub(super) default_access: bool,
}

/// Why an option was refused.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum OptionError {
    #[error(
        "unknown option `{0}`: LITTLE has MLEV, HELP, LIB, IMEM, SET, GS and DA, and LCC has SAVEDIGITS"
    )]
    Unknown(String),
    #[error("option `{option}`: the value must be {wanted}")]
    BadValue { option: String, wanted: &'static str },
}

impl Default for Options {
    fn default() -> Self {
        Self {
            machine: Machine::default(),
            library_paths: Vec::new(),
            level: MonitorLevel::Assertions,
            help: Help::default(),
            first_members: Vec::new(),
            conditions: Vec::new(),
            global_start: true,
            default_access: true,
        }
    }
}

impl Options {
    /// Applies one option, written `NAME=VALUE`.
    pub fn set(&mut self, option: &str) -> Result<(), OptionError> {
        let (name, value) =
            option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
        let bad = |wanted| OptionError::BadValue { option: option.into(), wanted };
        let given = |wanted| value.filter(|value| !value.is_empty()).ok_or_else(|| bad(wanted));
        let switch = || match value {
            Some("0") => Ok(false),
            Some("1") | None => Ok(true),
            _ => Err(bad("0 or 1")),
        };
        match name.to_ascii_uppercase().as_str() {
            "MLEV" => {
                self.level = match value {
                    Some("0") => MonitorLevel::Nothing,
                    Some("1") => MonitorLevel::Assertions,
                    Some("2") => MonitorLevel::Everything,
                    _ => return Err(bad("0, 1 or 2")),
                }
            }
            "HELP" => {
                self.help = help(value.unwrap_or("ES"))
                    .ok_or_else(|| bad("0, or letters from C, E, F and S"))?
            }
            "LIB" => self.library_paths.push(given("a file")?.into()),
            "IMEM" => self.first_members.push(given("a member's name")?.to_ascii_uppercase()),
            "SET" => {
                let names = given("names parted by commas")?.split(',');
                self.conditions.extend(names.map(|name| name.trim().to_ascii_uppercase()));
            }
            "GS" => self.global_start = switch()?,
            "DA" => self.default_access = switch()?,
            _ => return Err(OptionError::Unknown(name.into())),
        }
        Ok(())
    }

    pub(super) fn monitor_level(&self) -> MonitorLevel {
        let Help { checks, entry, flow, stores } = self.help;
        if checks || entry || flow || stores { MonitorLevel::Everything } else { self.level }
    }

    /// The name that identifies the machine in conditional directives.
    pub(super) fn machine_condition(&self) -> &'static str {
        match self.machine {
            Machine::S370 => "S37",
            Machine::CDC6600 => "S66",
            Machine::DEC10 => "S10",
            Machine::VAX => "S32",
            _ => "W64",
        }
    }
}

fn help(letters: &str) -> Option<Help> {
    let mut help = Help::default();
    for letter in letters.chars() {
        match letter.to_ascii_uppercase() {
            'C' => help.checks = true,
            'E' => help.entry = true,
            'F' => help.flow = true,
            'S' => help.stores = true,
            '0' if letters.len() == 1 => {}
            _ => return None,
        }
    }
    Some(help)
}
