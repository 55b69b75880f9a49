//! The statements on whole files.

use lvm_compiler::lcc::{Helper, ScriptReader, StepOrigin};
use lvm_stdlib::io::text;
use lvm_stdlib::lcc::{FileName, Problem, spelled};
use lvm_vm::bytecode::{FileId, SourceText};
use lvm_vm::values::Value;

use super::errors::ConversationError;
use super::frames::Loading;
use super::{Conversation, ConversationResult};

/// The maximum nesting of `LOAD`. In practice only a file that loads itself reaches it.
const MAX_LOADS: usize = 64;

impl Conversation {
    fn file_name(&self, name: Value) -> ConversationResult<FileName> {
        Ok(FileName::new(&spelled(self.state().heap(), name))
            .ok_or_else(|| Problem::FileName(self.described(name)))?)
    }

    fn read_file(&mut self, name: &FileName) -> ConversationResult<String> {
        let refused = |cause| Problem::File(name.to_string(), format!("it {cause}").to_uppercase());
        Ok(text::decode_file(&self.lcc().files.read(name)?).map_err(refused)?)
    }

    /// Finds or adds the source entry that the sites of a loaded file's steps refer to. The entry
    /// has no text: each step keeps its own, because the file may change.
    pub(super) fn source_named(&mut self, name: String) -> FileId {
        let source = SourceText { name, text: String::new() };
        let known =
            self.state().program().module().sources.iter().position(|known| *known == source);
        known.map_or_else(|| self.vm.add_source(source), FileId::at)
    }

    pub(super) fn use_file(&mut self, name: Value) -> ConversationResult {
        let name = self.file_name(name)?;
        self.lcc().files.open(Some(name));
        Ok(())
    }

    pub(super) fn load(&mut self, name: Value) -> ConversationResult {
        let name = self.file_name(name)?;
        if self.loads.len() == MAX_LOADS {
            return Err(ConversationError::Limit(Problem::LoadsTooDeep(MAX_LOADS.to_string())));
        }
        let (text, depth) = (self.read_file(&name)?, self.state().depth());
        self.require_room(self.loads.iter().map(|load| load.text.len() as u64).sum())?;
        let script = ScriptReader::new(self.source_named(name.path()));
        self.lcc().files.open(Some(name));
        let load = self.helper(Helper::Load)?;
        self.answer_by_calling(load, &[])?;
        self.loads.push(Loading { depth, text, script });
        Ok(())
    }

    pub(super) fn next_loaded_line(&mut self) -> ConversationResult {
        match self.loads.last_mut().and_then(|load| load.script.next(&load.text)) {
            Some((line, origin)) => self.take_filed_line(
                line,
                StepOrigin::outside_source(origin.file, origin.line),
                None,
            ),
            None => self.finish_call(self.state().depth() - 1, Value::UNDEFINED),
        }
    }

    pub(super) fn print_file(&mut self, name: Value) -> ConversationResult {
        let name = self.file_name(name)?;
        let text = self.read_file(&name)?;
        self.lcc().files.mention(&name);
        text.lines().try_for_each(|line| self.type_line(line))
    }

    pub(super) fn delete_file(&mut self, name: Value) -> ConversationResult {
        let name = self.file_name(name)?;
        Ok(self.lcc().files.delete(&name)?)
    }

    pub(super) fn display_files(&mut self) -> ConversationResult {
        self.lcc().files.catalogue()?.iter().try_for_each(|name| self.type_line(&name.to_string()))
    }
}
