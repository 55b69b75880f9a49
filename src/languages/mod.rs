//! The source languages. Each has a [`LanguageDefinition`], and a line in the list below.

mod definition;
mod inputs;
mod l6;
mod lcc;
mod little;
mod midl;
mod options;
mod simple;
#[cfg(test)]
mod toy;

use std::path::Path;
use std::str::FromStr;

use lvm_vm::bytecode::{LanguageName, Module, Unit};
use lvm_vm::runtime::State;
use lvm_vm::semantics::Fault;

use definition::Linkage;
pub(crate) use definition::{LanguageDefinition, LinkPurpose};
pub(crate) use inputs::Inputs;
pub use l6::{Drawing, DrawingFormat};

macro_rules! languages {
    ($($(#[$attribute:meta])* $variant:ident => $folder:ident::$definition:ident,)*) => {
        /// A language that lvm compiles.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Language {
            $($(#[$attribute])* $variant,)*
        }

        impl Language {
            const ALL: &[Self] = &[$($(#[$attribute])* Self::$variant,)*];

            pub(crate) fn definition(self) -> &'static dyn LanguageDefinition {
                match self {
                    $($(#[$attribute])* Self::$variant => &$folder::$definition,)*
                }
            }
        }
    };
}

languages! {
    Little => little::Little,
    Midl => midl::Midl,
    L6 => l6::L6,
    Lcc => lcc::Lcc,
    Simple => simple::Simple,
    #[cfg(test)] Toy => toy::Toy,
}

impl Language {
    /// The default language of an interactive session. The files or the user may select another.
    const CONVERSATIONAL: Self = Self::Lcc;

    fn all() -> impl DoubleEndedIterator<Item = Self> {
        Self::ALL.iter().copied()
    }

    /// The language that a file's extension names, in any letter case.
    pub fn of_file(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::all()
            .find(|language| extension.eq_ignore_ascii_case(language.definition().extension()))
    }

    fn named(name: &LanguageName) -> Option<Self> {
        Self::all().find(|language| language.definition().name() == *name)
    }

    /// The language whose driver runs the module. A module from a file has passed [`Self::check_module`].
    pub(crate) fn of_module(module: &Module) -> Self {
        Self::named(&module.language).expect("a module's language is checked when it is read")
    }

    /// The language that a unit of `module` was written in, or else the module's own.
    pub(crate) fn of_unit(unit: &Unit, module: &Module) -> Self {
        Self::of_module(module).of_part(unit)
    }

    /// The language of `unit` within a program in this language. It differs only for a `Callable` language.
    pub(crate) fn of_part(self, unit: &Unit) -> Self {
        let own = Self::named(&unit.description.language);
        // Any other language relies on fixed variables that only its own modules have.
        let is_callable = |language: &Self| language.definition().linkage() == Linkage::Callable;
        own.filter(is_callable).unwrap_or(self)
    }

    /// Checks that this lvm has a driver for a module that has been read from a file.
    pub(crate) fn check_module(module: &Module) -> Result<(), String> {
        let name = module.language.0.escape_debug();
        match Self::named(&module.language) {
            Some(language) if language.definition().is_valid_module(module) => Ok(()),
            Some(_) => Err(format!("the bytecode is invalid: it lacks the variables of {name}")),
            None => Err(format!("the program is in the language \"{name}\", which this lvm lacks")),
        }
    }

    /// The hint to show when a file's extension matches no language.
    pub(crate) fn advice() -> String {
        let extensions =
            Vec::from_iter(Self::all().map(Self::definition).map(|definition| {
                format!(".{} for {}", definition.extension(), definition.name())
            }));
        format!("source ends in {}, and --lang overrides the extension", extensions.join(", "))
    }
}

/// The message for a fault of the top frame, in the terms of that frame's language.
pub(crate) fn fault_message(fault: &Fault, state: &State) -> String {
    let language = Language::of_unit(state.unit_at(state.depth() - 1), state.program().module());
    language.definition().describe_fault(fault, state).unwrap_or_else(|| fault.to_string())
}

impl FromStr for Language {
    type Err = String;

    /// Parses a language's name or its file extension.
    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim_start_matches('.');
        let found = Self::all().find(|language| {
            let definition = language.definition();
            [&*definition.name().0, definition.extension()]
                .iter()
                .any(|it| it.eq_ignore_ascii_case(word))
        });
        found.ok_or_else(|| {
            let names =
                Vec::from_iter(Self::all().map(|it| it.definition().name().0.to_lowercase()));
            format!("this lvm has no language `{text}`: it compiles {}", names.join(", "))
        })
    }
}
