//! The files of one build, and which language links them.

use lvm_compiler::analysis::Analysis;
use lvm_compiler::link::Input;
use lvm_vm::bytecode::SourceText;

use super::options::CompilerOptions;
use super::{Language, LanguageDefinition};
use crate::embedding::Functions;

#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    pub options: CompilerOptions,
    pub sources: Vec<(Language, SourceText)>,
    pub modules: Vec<Input>,
    pub functions: Functions,
    /// The names of all the files, in the order in which they were added.
    pub names: Vec<String>,
}

impl Inputs {
    /// The language that links and runs these files.
    pub fn main_language(&self) -> Language {
        self.strongest_with(None)
    }

    /// The language of an interactive session on these files. `asked` is the one that the user chose, if any.
    pub fn conversation_language(&self, asked: Option<Language>) -> Language {
        let asked = asked.filter(|language| language.definition().is_interactive());
        self.strongest_with(asked.or(Some(Language::CONVERSATIONAL)))
    }

    /// Returns the language with the greatest `Linkage` among the files' languages and `also`. A
    /// tie goes to the first in `Language::ALL`.
    fn strongest_with(&self, also: Option<Language>) -> Language {
        let present = Vec::from_iter(self.files().map(|(_, language)| language).chain(also));
        Language::all()
            .filter(|language| present.contains(language))
            .rev()
            .max_by_key(|language| language.definition().linkage())
            .unwrap_or(Language::ALL[0])
    }

    /// Returns the source text after directives and macros have been expanded.
    pub fn expanded(&self) -> String {
        self.by_language()
            .map(|(definition, sources)| definition.expand(sources, &self.options))
            .collect()
    }

    pub fn analysis(&self) -> Analysis {
        self.by_language()
            .map(|(definition, sources)| definition.analyse(sources, &self.options))
            .collect()
    }

    /// The source files of each language that has any.
    fn by_language(
        &self,
    ) -> impl Iterator<Item = (&'static dyn LanguageDefinition, Vec<SourceText>)> {
        Language::all()
            .map(|language| (language.definition(), self.sources_in(language)))
            .filter(|(_, sources)| !sources.is_empty())
    }

    /// The name and language of each file.
    pub(super) fn files(&self) -> impl Iterator<Item = (&str, Language)> {
        let sources = self.sources.iter().map(|(language, source)| (&*source.name, *language));
        sources.chain(
            self.modules
                .iter()
                .map(|Input { name, module }| (&**name, Language::of_module(module))),
        )
    }

    fn sources_in(&self, language: Language) -> Vec<SourceText> {
        let own = self.sources.iter().filter(|&&(own, _)| own == language);
        own.map(|(_, source)| source.clone()).collect()
    }

    pub(super) fn take_sources(&mut self, language: Language) -> Vec<SourceText> {
        self.sources
            .extract_if(.., |&mut (own, _)| own == language)
            .map(|(_, source)| source)
            .collect()
    }
}

/// The name that messages use for a module that is compiled from all of `sources`.
pub(super) fn joined_names(sources: &[SourceText]) -> String {
    sources.iter().map(|source| source.name.as_str()).collect::<Vec<_>>().join(" + ")
}
