//! Adding units to a program, at its start or while it runs, and freeing them.

use std::rc::Rc;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::host::{Host, Resolved};
use super::layout::place_index;
use super::memory::Reference;
use super::program::{LoadedUnit, Slot, UnitId};
use super::quick::Feedback;
use super::state::State;
use super::vm::LoadError;
use crate::bytecode::{
    CellId, Import, ImportId, Link, LinkId, Literal, Module, Op, Operand, Site, Target, Unit,
    VerifyError, verify_library, verify_procedures,
};
use crate::values::{Level, OutOfMemory, Value};

/// The approximate memory cost of one instruction: its stored form, its loaded form and its side tables.
const BYTES_PER_OP: usize = size_of::<Op>() + size_of::<Op<Slot>>() + size_of::<Site>() + 32;

fn bytes_of(unit: &Unit) -> u64 {
    let excerpts = unit.excerpts.iter().map(|excerpt| excerpt.text.len());
    (size_of::<LoadedUnit>() + unit.code.len() * BYTES_PER_OP + excerpts.sum::<usize>()) as u64
}

fn bytes_of_cell(name: &str) -> u64 {
    2 * (name.len() + size_of::<String>()) as u64
}

pub(super) fn resolve(host: &dyn Host, import: &Import) -> Result<Resolved, LoadError> {
    host.resolve(import).ok_or_else(|| LoadError::UnknownRoutine(import.name.clone()))
}

impl State {
    /// The cell with that name. It is created, undefined, if there is none.
    pub fn cell_named(&mut self, name: &str) -> Result<CellId, OutOfMemory> {
        self.find_cell(name).map_or_else(|| self.add_cell(name), Ok)
    }

    pub fn find_cell(&self, name: &str) -> Option<CellId> {
        self.program.cell_numbers.get(name).copied()
    }

    /// The cells that have been made since this was last called.
    pub fn take_new_cells(&mut self) -> Vec<CellId> {
        std::mem::take(&mut self.program.new_cells)
    }

    pub(super) fn add_cell(&mut self, name: &str) -> Result<CellId, OutOfMemory> {
        let program = &mut self.program;
        let cell = match program.vacant_cells.pop() {
            Some(cell) => cell,
            None => {
                let word = self.stack.fixed_word(Value::UNDEFINED.word())?;
                let cell = CellId::push(&mut program.module.cells, String::new());
                self.managed.cells.push(word);
                self.managed.scopes.add_cell(word);
                program.cell_words.push(word);
                program.cell_is_permanent.push(false);
                cell
            }
        };
        program.module.cells[cell.index()] = name.into();
        program.cell_numbers.insert(name.into(), cell);
        program.new_cells.push(cell);
        self.budget.change(0, bytes_of_cell(name));
        Ok(cell)
    }

    /// Frees each cell that is undefined and has no binding, unless it is permanent or marked in `is_needed`.
    pub(super) fn free_cells(&mut self, is_needed: &[bool]) {
        let program = &mut self.program;
        program.cell_numbers.retain(|name, &mut cell| {
            let is_kept = is_needed[cell.index()]
                || program.cell_is_permanent[cell.index()]
                || self.stack.words[program.cell_words[cell.index()] as usize]
                    != Value::UNDEFINED.word()
                || self.managed.scopes.level_of(cell) != Level::GLOBAL;
            if !is_kept {
                self.budget.change(bytes_of_cell(name), 0);
                program.module.cells[cell.index()] = String::new();
                program.vacant_cells.push(cell);
            }
            is_kept
        });
    }

    /// Loads verified units. If `are_a_piece`, their procedure literals are indices into `units`.
    /// Otherwise they are indices of the program's links.
    pub(super) fn load(
        &mut self,
        units: Vec<Option<Unit>>,
        are_a_piece: bool,
    ) -> Result<Vec<Option<Value>>, OutOfMemory> {
        let program = &mut self.program;
        let mut vacancy = |unit: &Unit| {
            let id = program.vacant.pop();
            let id = id.unwrap_or_else(|| UnitId::push(&mut program.units, LoadedUnit::vacant()));
            Value::procedure(id, unit.parameters.len())
        };
        let own: Vec<Option<Value>> =
            units.iter().map(|unit| unit.as_ref().map(&mut vacancy)).collect();
        self.countdowns.resize(program.units.len(), Vec::new());
        let linked =
            |&id: &UnitId| Some(Value::procedure(id, program.unit(id).unit.parameters.len()));
        let procedures =
            if are_a_piece { own.clone() } else { program.links.iter().map(linked).collect() };
        for (unit, procedure) in units.into_iter().zip(&own) {
            if let (Some(unit), Some((id, _))) = (unit, procedure.and_then(Value::as_procedure)) {
                self.countdowns[id.index()] = vec![0; unit.code.len()];
                self.program.units[id.index()] = self.prepare(unit, &procedures)?;
            }
        }
        Ok(own)
    }

    fn prepare(
        &mut self,
        unit: Unit,
        procedures: &[Option<Value>],
    ) -> Result<LoadedUnit, OutOfMemory> {
        let heap = &mut self.managed.heap;
        let literals = unit.literals.iter().map(|literal| match literal {
            Literal::Text(text) => heap.new_text(text),
            Literal::EmptyTuple => heap.empty_tuple(0).map(|empty| heap.mark_shared(empty.value())),
            Literal::EmptySet => heap.empty_set(0).map(|empty| heap.mark_shared(empty.value())),
            Literal::Procedure(link) => Ok(procedures[link.index()].unwrap_or(Value::UNDEFINED)),
            simple => Ok(simple.value().unwrap_or(Value::UNDEFINED)),
        });
        let literals: Vec<Value> = literals.collect::<Result<_, _>>()?;

        let (mut constants, mut outcome) = (FxHashMap::default(), Ok(()));
        let mut slot = |operand| {
            let bits = match operand {
                Operand::Reg(reg) => return Slot::of_register(reg),
                Operand::Static(variable) => {
                    return Slot::fixed(
                        (self.program.places[place_index(variable)].offset / 8) as u32,
                    );
                }
                Operand::Cell(cell) => return Slot::fixed(self.managed.cells[cell.index()]),
                Operand::Const(bits) => bits,
                Operand::Literal(literal) => literals[literal.index()].word(),
                Operand::Ref(variable) => {
                    self.program.referenced[variable.index()] = true;
                    self.program.read_once.take();
                    Reference::to(variable).bits()
                }
            };
            let word = || self.stack.fixed_word(bits).inspect_err(|&full| outcome = Err(full));
            Slot::fixed(*constants.entry(bits).or_insert_with(|| { word }().unwrap_or(0)))
        };
        let code = unit.code.iter().map(|op| op.map(|_, operand| slot(operand))).collect();
        let lists =
            unit.lists.iter().map(|list| list.iter().copied().map(&mut slot).collect()).collect();
        outcome?;
        let (constants, liveness) = (constants.into_values().collect(), OnceLock::new());
        let works_on_values = unit.works_on_values();
        let opens_blocks = unit.code.contains(&Op::Open {});
        let binds_for_caller =
            !opens_blocks && unit.code.iter().any(|op| matches!(op, Op::Bind { .. }));
        Ok(LoadedUnit {
            feedback: Feedback::for_ops(unit.code.len()),
            unit,
            literals,
            code,
            lists,
            constants,
            cells: Rc::default(),
            charge: 0,
            is_replaced: false,
            works_on_values,
            opens_blocks,
            binds_for_caller,
            back_edges: OnceLock::new(),
            liveness,
            open_blocks: OnceLock::new(),
            trips: Default::default(),
            quick: Default::default(),
        })
    }

    /// See [`super::Vm::attach`].
    pub(super) fn attach(&mut self, piece: Module, host: &dyn Host) -> Result<Value, LoadError> {
        let entry = piece.entry.ok_or(LoadError::NoEntry)?;
        if piece.units().map(bytes_of).sum::<u64>() > self.budget.remaining() {
            return Err(OutOfMemory.into());
        }
        let procedures = self.load_piece(piece, host, verify_procedures)?;
        for (id, _) in procedures.iter().flatten().filter_map(|it| it.as_procedure()) {
            let loaded = &mut self.program.units[id.index()];
            loaded.charge = bytes_of(&loaded.unit);
            self.budget.change(0, loaded.charge);
            self.managed.heap.add_pressure(loaded.charge);
        }
        procedures.get(entry.index()).copied().flatten().ok_or(LoadError::NoEntry)
    }

    /// See [`super::Vm::extend`].
    pub(super) fn extend(&mut self, library: Module, host: &dyn Host) -> Result<(), LoadError> {
        // Register the links first, since the new units may call one another.
        let (first, program) = (self.program.links.len(), &mut self.program);
        for link in library.links.iter().filter(|link| link.unit.is_some()) {
            let id = LinkId::push(&mut program.module.links, link.clone());
            program.link_numbers.insert(link.name.clone(), id);
        }
        let loaded = self.load_piece(library, host, verify_library);
        let program = &mut self.program;
        match loaded {
            Ok(units) => {
                let units = units.into_iter().flatten().filter_map(Value::as_procedure);
                program.links.extend(units.map(|(unit, _)| unit));
                Ok(())
            }
            Err(error) => {
                for link in program.module.links.drain(first..) {
                    program.link_numbers.remove(&link.name);
                }
                Err(error)
            }
        }
    }

    /// Relocates, verifies and loads a module's units. Returns a procedure value for
    /// each link that has a unit.
    fn load_piece(
        &mut self,
        piece: Module,
        host: &dyn Host,
        verify: fn(&Module, &[Link]) -> Result<(), VerifyError>,
    ) -> Result<Vec<Option<Value>>, LoadError> {
        let cells = piece.cells.iter().map(|name| self.cell_named(name));
        let cells: Rc<[CellId]> = cells.collect::<Result<_, _>>()?;
        let imports = piece.imports.iter().map(|import| self.import(import, host));
        let imports: Vec<ImportId> = imports.collect::<Result<_, _>>()?;
        let called = piece.links.iter().map(|link| self.program.link_named(&link.name));
        let called: Vec<LinkId> = called.map(|link| link.unwrap_or(LinkId(u32::MAX))).collect();

        // An index that cannot be resolved becomes `u32::MAX`, which the verifier rejects.
        let mut links = piece.links;
        for unit in links.iter_mut().filter_map(|link| link.unit.as_mut()) {
            unit.renumber_cells(|cell| {
                cells.get(cell.index()).copied().unwrap_or(CellId(u32::MAX))
            });
            for op in &mut unit.code {
                op.for_each_target(|target| match target {
                    Target::Link(link) => {
                        *link = called.get(link.index()).copied().unwrap_or(LinkId(u32::MAX))
                    }
                    Target::Import(import) => {
                        *import = imports.get(import.index()).copied().unwrap_or(ImportId(u32::MAX))
                    }
                    _ => {}
                });
            }
        }
        verify(&self.program.module, &links)?;

        let units: Vec<Option<Unit>> = links.into_iter().map(|link| link.unit).collect();
        let procedures = self.load(units, true)?;
        for (id, _) in procedures.iter().flatten().filter_map(|procedure| procedure.as_procedure())
        {
            self.program.units[id.index()].cells = cells.clone();
        }
        Ok(procedures)
    }

    fn import(&mut self, import: &Import, host: &dyn Host) -> Result<ImportId, LoadError> {
        if let Some(known) = self.program.module.imports.iter().position(|known| known == import) {
            return Ok(ImportId::at(known));
        }
        assert_eq!(self.program.host_type, Some(host.state_type()), "the library is the same");
        self.program.routines.push(resolve(host, import)?);
        Ok(ImportId::push(&mut self.program.module.imports, import.clone()))
    }

    pub(super) fn unload(&mut self, id: UnitId) {
        let loaded = std::mem::replace(&mut self.program.units[id.index()], LoadedUnit::vacant());
        self.stack.free_words.extend(loaded.constants);
        self.budget.change(loaded.charge, 0);
        self.countdowns[id.index()] = Vec::new();
        self.program.vacant.push(id);
    }
}
