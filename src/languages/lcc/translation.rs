//! Translates LCC to bytecode at run time, and caches the result until its steps are edited.

use std::collections::HashMap;

use lvm_compiler::lcc::{
    Builtin, Grain, Group, Helper, Role, Step, StepNumber, StepOrigin, TranslationKind,
    external_link, pieces,
};
use lvm_stdlib::lcc::{Problem, numeral, spelled};
use lvm_vm::bytecode::{CellId, Module};
use lvm_vm::runtime::LoadError;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, OutOfMemory, Pointee, Value};

use super::editing::group_of;
use super::errors::ConversationError;
use super::frames::USER_MEMORY_RESERVE;
use super::steps::{ScriptLine, cost};
use super::{Conversation, ConversationResult};

/// At most this many ranges of steps are cached. When the cache is full, they are all retired.
const MAX_RANGES: usize = 256;

/// The cache of translated code. Every procedure in it is pinned, so that the collector keeps it.
#[derive(Default)]
pub(super) struct Translated {
    groups: HashMap<Group, Value>,
    /// The keys of `groups` that are ranges of steps, not parts.
    ranges: Vec<Group>,
    builtins: HashMap<&'static str, Value>,
    /// New cells that still have to be initialised if they name a built-in function.
    new_cells: Vec<CellId>,
}

impl Conversation {
    /// Allocates an object, collecting garbage first if that is due or needed. The waiting op's
    /// operands survive the collection.
    pub(super) fn allocate<T>(
        &mut self,
        make: impl Fn(&mut Heap) -> Result<T, OutOfMemory>,
    ) -> ConversationResult<T> {
        let heap = self.vm.state_mut().heap_mut();
        if let Some(made) = heap.admit().ok().and_then(|()| make(heap).ok()) {
            return Ok(made);
        }
        self.vm.collect();
        Ok(make(self.vm.state_mut().heap_mut())?)
    }

    /// Loads those of the `wanted` helpers that the program does not have yet.
    pub(super) fn provide_helpers(&mut self, wanted: &[Helper]) -> ConversationResult {
        let program = self.vm.state().program();
        let is_present = |helper: Helper| program.link_named(helper.name()).is_some();
        if wanted.iter().all(|&helper| is_present(helper)) {
            return Ok(());
        }
        let (helpers, budget) =
            (pieces::helpers(wanted, is_present), self.state().budget().clone());
        Ok(budget.with_overdraft(USER_MEMORY_RESERVE, || self.vm.extend(helpers, &self.library))?)
    }

    fn provide_helpers_of(&mut self, piece: &Module) -> ConversationResult {
        let called = piece.links.iter().filter_map(|link| Helper::named(&link.name));
        self.provide_helpers(&Vec::from_iter(called))
    }

    /// Loads `piece` and returns its entry as a procedure. Use or pin that before the next
    /// allocation, or it may be collected.
    pub(super) fn attach(&mut self, piece: Module) -> ConversationResult<Value> {
        self.provide_helpers_of(&piece)?;
        // A retry after a collection needs a copy of the piece, which is worth making only when
        // memory is short.
        let is_tight = self.state().budget().remaining() < self.state().budget().limit() / 2;
        let spare = is_tight.then(|| piece.clone());
        let procedure = match (self.vm.attach(piece, &self.library), spare) {
            (Err(LoadError::OutOfMemory), Some(piece)) => {
                self.library.state.lcc.translations.forget_texts(self.vm.state_mut().heap_mut());
                self.vm.collect();
                self.vm.attach(piece, &self.library)?
            }
            (attached, _) => attached?,
        };
        self.vm.state_mut().heap_mut().pin(procedure);
        let defined = self.define_builtins();
        self.vm.state_mut().heap_mut().unpin(procedure);
        defined.map(|()| procedure)
    }

    pub(super) fn builtin(&mut self, builtin: Builtin) -> ConversationResult<Value> {
        if let Some(&procedure) = self.translated.builtins.get(builtin.name) {
            return Ok(procedure);
        }
        let piece = pieces::builtin(builtin);
        self.provide_helpers_of(&piece)?;
        let procedure = self.vm.attach(piece, &self.library)?;
        self.vm.state_mut().heap_mut().pin(procedure);
        self.translated.builtins.insert(builtin.name, procedure);
        Ok(procedure)
    }

    /// Binds each new cell that names a standard function. So a function is translated only once a
    /// step mentions it.
    pub(super) fn define_builtins(&mut self) -> ConversationResult {
        self.translated.new_cells.extend(self.vm.state_mut().take_new_cells());
        while let Some(&cell) = self.translated.new_cells.last() {
            if let Some(builtin) =
                Builtin::standard(&self.state().program().module().cells[cell.index()])
            {
                let procedure = self.builtin(builtin)?;
                self.vm.state_mut().set_cell(cell, procedure);
            }
            self.translated.new_cells.pop();
        }
        Ok(())
    }

    /// Resets every name to undefined, or to its built-in function if it has one.
    pub(super) fn forget_values(&mut self) -> ConversationResult {
        for cell in (0..self.state().program().module().cells.len()).map(CellId::at) {
            self.vm.state_mut().set_cell(cell, Value::UNDEFINED);
            self.translated.new_cells.push(cell);
        }
        self.define_builtins()
    }

    /// The module's precompiled procedure for a line of a script, if it has one with the given `role`.
    pub(super) fn compiled_at(&self, at: ScriptLine, role: Role<'_>) -> Option<Value> {
        let program = self.state().program();
        let link = program.module().conversation.scripts.get(at.script)?.compiled_at(at.line)?;
        program.procedure(link).filter(|_| Role::of(&self.unit(program.linked(link)).unit) == role)
    }

    pub(super) fn external(&mut self, pointer: Value) -> ConversationResult {
        let Some(Pointee::Variable(..)) = self.state().heap().pointee(pointer) else {
            return Err(Problem::NeedsPointers("EXTERNAL".into()).into());
        };
        let name = self.name_of(pointer);
        let program = self.state().program();
        let link = program.link_named(&external_link(&name));
        let procedure = match link.and_then(|link| program.procedure(link)) {
            Some(procedure) => procedure,
            None => self.builtin(Builtin::fortran(&name).ok_or(Problem::NoExternal(name))?)?,
        };
        self.vm.state_mut().heap_mut().set_content(pointer, procedure);
        Ok(())
    }

    /// Returns the procedure for a group's current steps, translating them if needed. `None` if it
    /// has no steps.
    pub(super) fn group_procedure(&mut self, group: Group) -> ConversationResult<Option<Value>> {
        if let Some(&procedure) = self.translated.groups.get(&group) {
            return Ok(Some(procedure));
        }
        let steps: Vec<&Step> = self.steps.of(group).map(|(_, step)| step).collect();
        let read_at = self.steps.last_read_at(group.range().start().part());
        let procedure = match read_at.and_then(|at| self.compiled_at(at, Role::Group(group))) {
            _ if steps.is_empty() => return Ok(None),
            Some(procedure) => procedure,
            None => self.attach(pieces::group(group, &steps))?,
        };
        if group.grain == Grain::Steps {
            if self.translated.ranges.len() == MAX_RANGES {
                std::mem::take(&mut self.translated.ranges)
                    .into_iter()
                    .for_each(|range| self.retire(range));
            }
            self.translated.ranges.push(group);
        }
        self.vm.state_mut().heap_mut().pin(procedure);
        self.translated.groups.insert(group, procedure);
        Ok(Some(procedure))
    }

    pub(super) fn retire_groups_with(&mut self, step: StepNumber) {
        let ranges: Vec<Group> =
            self.translated.ranges.extract_if(.., |range| range.range().contains(&step)).collect();
        ranges.into_iter().chain([Group::part_of(step)]).for_each(|group| self.retire(group));
    }

    fn retire(&mut self, group: Group) {
        let Some(procedure) = self.translated.groups.remove(&group) else { return };
        self.keep_in_cell(group, Value::UNDEFINED);
        self.lcc().translations.forget_group(procedure);
        self.vm.state_mut().heap_mut().unpin(procedure);
        procedure.as_procedure().into_iter().for_each(|(unit, _)| self.vm.retire(unit));
    }

    /// Caches `procedure` in the cell named after the group, where calls with constant numbers look first.
    fn keep_in_cell(&mut self, group: Group, procedure: Value) {
        if let Some(cell) = self.state().find_cell(&group.to_string()) {
            self.vm.state_mut().set_cell(cell, procedure);
        }
    }

    /// The origin for a step that the program creates: that of the innermost frame that has a source line.
    pub(super) fn origin_here(&self) -> StepOrigin {
        let site = self
            .state()
            .backtrace()
            .map(|frame| frame.site)
            .find(|site| site.line > 0)
            .unwrap_or_default();
        StepOrigin::outside_source(site.file, site.line)
    }

    pub(super) fn translate(
        &mut self,
        key @ [purpose, first, last]: [Value; 3],
    ) -> ConversationResult {
        let text = spelled(self.state().heap(), first);
        self.require_room(cost(text.len()))?;
        let piece = match purpose.as_bits().and_then(TranslationKind::numbered) {
            Some(TranslationKind::Call(grain)) => {
                return self.translate_call(key, group_of(grain, first, last)?);
            }
            Some(TranslationKind::Expression) => pieces::expression(&text),
            Some(TranslationKind::Variable) => pieces::variable(&text),
            Some(TranslationKind::Statements) => {
                match Step::parse(text.clone(), self.origin_here(), None) {
                    Ok(step @ Step { number: Some(number), .. }) => {
                        self.set_step(number, Some(step), None);
                        return self.answer(Value::mark(0));
                    }
                    // The translation is cached and may be run from many places, so it gets no source line.
                    Ok(mut step) => {
                        step.origin.line = 0;
                        Ok(pieces::inline(&step))
                    }
                    Err(error) => Err(error),
                }
            }
            None => return Err(ConversationError::fatal(Fault::Control("the purpose is unknown"))),
        };
        let procedure = self
            .attach(piece.map_err(|error| ConversationError::Syntax(text.clone(), error, None))?)?;
        self.library.state.lcc.translations.keep_text(
            self.vm.state_mut().heap_mut(),
            purpose,
            text,
            procedure,
        );
        self.answer(procedure)
    }

    fn translate_call(&mut self, key: [Value; 3], group: Group) -> ConversationResult {
        let Some(procedure) = self.group_procedure(group)? else {
            let [_, first, last] = key.map(|number| number.as_number().map(f64::abs));
            let first = first.unwrap_or(0.0);
            return Err(match (group.grain, last) {
                (Grain::Parts, _) => Problem::NoSuchPart(numeral(first.trunc())),
                (Grain::Steps, None) => Problem::NoSuchStep(format!("STEP {}", numeral(first))),
                (Grain::Steps, Some(last)) => {
                    Problem::NoSuchStep(format!("STEPS {} TO {}", numeral(first), numeral(last)))
                }
            }
            .into());
        };
        // Back up the typed line's edits to the reload file first, because the call may never return.
        if self.running_step().is_none() {
            self.update_reload()?;
        }
        if group.grain == Grain::Parts {
            self.vm.state_mut().cell_named(&group.to_string())?;
        }
        self.keep_in_cell(group, procedure);
        self.lcc().translations.keep_group(key, procedure);
        self.answer(procedure)
    }
}
