//! The source languages.

use std::path::Path;
use std::str::FromStr;

/// A language that lvm compiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    Little,
    Midl,
    L6,
    Lcc,
    Simple,
}

/// Each with its name and its extension.
const LANGUAGES: [(Language, &str, &str); 5] = [
    (Language::Little, "little", "ltl"),
    (Language::Midl, "midl", "midl"),
    (Language::L6, "l6", "l6"),
    (Language::Lcc, "lcc", "lcc"),
    (Language::Simple, "simple", "simple"),
];

impl Language {
    /// The language that a file's extension names, in any letter case.
    pub fn of_file(path: &Path) -> Option<Self> {
        let found = LANGUAGES.iter().find(|(.., extension)| {
            path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
        });
        found.map(|&(language, ..)| language)
    }

    /// What to say of a file whose extension names none.
    pub(crate) fn advice() -> String {
        let extensions = LANGUAGES
            .map(|(_, name, extension)| format!(".{extension} for {}", name.to_uppercase()));
        format!("source ends in {}, and --lang overrides the extension", extensions.join(", "))
    }
}

impl FromStr for Language {
    type Err = String;

    /// A language's name or its extension.
    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim_start_matches('.').to_ascii_lowercase();
        let found =
            LANGUAGES.iter().find(|&&(_, name, extension)| word == name || word == extension);
        let names = LANGUAGES.map(|(_, name, _)| name).join(", ");
        found
            .map(|&(language, ..)| language)
            .ok_or_else(|| format!("this lvm has no language `{text}`: it compiles {names}"))
    }
}
