//! The source languages. Each has a [`LanguageDefinition`], and a line in the list below.

mod definition;
mod inputs;
mod l6;
mod lcc;
mod little;
mod midl;
mod options;
mod simple;

use std::path::Path;
use std::str::FromStr;

use lvm_vm::bytecode::Module;

pub(crate) use definition::{LanguageDefinition, Purpose, Run};
pub(crate) use inputs::Inputs;
pub use l6::{Drawing, DrawingFormat};

macro_rules! languages {
    ($($variant:ident => $definition:path,)*) => {
        /// A language that lvm compiles.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Language {
            $($variant,)*
        }

        impl Language {
            const ALL: &[Self] = &[$(Self::$variant,)*];

            pub(crate) fn definition(self) -> &'static dyn LanguageDefinition {
                match self {
                    $(Self::$variant => &$definition,)*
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
}

impl Language {
    /// The language of a conversation, unless its files or the user ask for another.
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

    /// The language whose driver runs the module. LITTLE and MIDL share theirs.
    pub(crate) fn of_module(module: &Module) -> Self {
        Self::all()
            .find(|language| language.definition().recognises(module))
            .unwrap_or(Self::Little)
    }

    /// What to say of a file whose extension names none.
    pub(crate) fn advice() -> String {
        let extensions =
            Vec::from_iter(Self::all().map(Self::definition).map(|definition| {
                format!(".{} for {}", definition.extension(), definition.name())
            }));
        format!("source ends in {}, and --lang overrides the extension", extensions.join(", "))
    }
}

impl FromStr for Language {
    type Err = String;

    /// A language's name or its extension.
    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim_start_matches('.');
        let found = Self::all().find(|language| {
            let definition = language.definition();
            [definition.name(), definition.extension()]
                .iter()
                .any(|it| it.eq_ignore_ascii_case(word))
        });
        found.ok_or_else(|| {
            let names = Vec::from_iter(Self::all().map(|it| it.definition().name().to_lowercase()));
            format!("this lvm has no language `{text}`: it compiles {}", names.join(", "))
        })
    }
}
