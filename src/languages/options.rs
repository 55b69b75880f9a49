//! The options of `--option`, which belong to LITTLE's and LCC's compilers.

use lvm_compiler::little;
use lvm_vm::bytecode::SourceText;

use crate::{Error, Machine};

#[derive(Clone, Debug, Default)]
pub(crate) struct CompilerOptions {
    /// The machine that the user has asked for.
    pub(super) machine: Option<Machine>,
    pub(super) little: little::Options,
    pub(super) has_little_options: bool,
    /// The files that `LIB` has named.
    pub(super) libraries: Vec<SourceText>,
    pub(super) saves_ten_digits: bool,
}

impl CompilerOptions {
    pub fn set_machine(&mut self, machine: Machine) {
        self.machine = Some(machine);
        self.little.machine = machine;
    }

    /// Sets an option that is written `NAME=VALUE`. `read` gives the text of a file that it names.
    pub fn set(
        &mut self,
        option: &str,
        mut read: impl FnMut(&str) -> Result<SourceText, Error>,
    ) -> Result<(), Error> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        if name.eq_ignore_ascii_case("SAVEDIGITS") {
            if value != "10" {
                return Err(Error::Input(format!("option `{option}`: the value must be 10")));
            }
            self.saves_ten_digits = true;
            return Ok(());
        }
        self.little.set(option).map_err(|error| Error::Input(error.to_string()))?;
        self.has_little_options = true;
        for path in std::mem::take(&mut self.little.library_paths) {
            self.libraries.push(read(&path)?);
        }
        Ok(())
    }

    /// Whether these options would require recompiling a program that is already compiled for `machine`.
    pub fn need_compiling(&self, machine: Machine) -> bool {
        self.has_little_options
            || self.saves_ten_digits
            || self.machine.is_some_and(|asked| asked != machine)
    }
}
