//! The source languages.

use std::path::Path;
use std::str::FromStr;

/// A language that lvm compiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    Little,
    Midl,
    Lcc,
}

impl Language {
    /// The language that a file's extension names, in any letter case.
    pub fn of_file(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "ltl" => Some(Self::Little),
            "midl" => Some(Self::Midl),
            "lcc" => Some(Self::Lcc),
            _ => None,
        }
    }
}

impl FromStr for Language {
    type Err = String;

    /// A language's name or its extension.
    fn from_str(name: &str) -> Result<Self, String> {
        match name.trim_start_matches('.').to_ascii_lowercase().as_str() {
            "little" | "ltl" => Ok(Self::Little),
            "midl" => Ok(Self::Midl),
            "lcc" => Ok(Self::Lcc),
            _ => Err(format!(
                "this lvm has no language `{name}`: it compiles `little`, `midl` and `lcc`"
            )),
        }
    }
}
