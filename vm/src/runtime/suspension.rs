//! What an embedder can do to a stopped run: read and set cells, supply the waiting op's result,
//! and add, drop or restart frames. None of this lets the guest forge a value from a word.

use std::ops::Range;

use super::memory::{Bits, Memory, Reference};
use super::program::UnitId;
use super::state::{FrameOrigin, State, Stop};
use crate::bytecode::{CellId, Class, Flow, Op, Operand, Pc, Reg, VariableId};
use crate::semantics::Fault;
use crate::values::{Budget, Heap, Kind, Level, Value};

/// An argument of a call that the embedder makes.
#[derive(Clone, Copy, Debug)]
pub enum Argument {
    /// A reference to this variable.
    Variable(VariableId),
    Value(Value),
}

impl Argument {
    fn class_and_word(self) -> (Class, u64) {
        match self {
            Self::Variable(variable) => (Class::Reference, Reference::to(variable).bits()),
            Self::Value(value) => (Class::Value, value.word()),
        }
    }
}

impl State {
    pub fn heap(&self) -> &Heap {
        &self.managed.heap
    }

    #[inline]
    pub fn heap_mut(&mut self) -> &mut Heap {
        &mut self.managed.heap
    }

    #[inline]
    pub fn memory(&mut self) -> Memory<'_> {
        self.program.memory(&mut self.stack.words)
    }

    /// All the bits of a variable or an element.
    pub(crate) fn bits_at(&self, at: Reference) -> Bits<'_> {
        self.program.places[at.place()].read(&self.stack.words, at)
    }

    /// Element `index` of an array, counting from 1.
    pub(crate) fn element_of(&self, array: Reference, index: u64) -> Option<Reference> {
        self.program.places[array.place()].element(array, index)
    }

    /// The low 64 bits of element `index` of an array, counting from 1.
    pub(crate) fn word_of(&self, array: VariableId, index: u64) -> Option<u64> {
        self.element_of(Reference::to(array), index).map(|element| self.bits_at(element)[0])
    }

    /// The contents of a register in the frame at `depth`, counting from 0 for the outermost.
    pub fn register_at(&self, depth: usize, reg: Reg) -> u64 {
        self.stack.words[self.stack.frames[depth].base + reg.index()]
    }

    /// Whether the embedder should collect before it allocates.
    pub fn is_collection_due(&self) -> bool {
        self.heap().is_due()
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// A cell's current value, read from its box if it has one.
    pub fn cell(&self, cell: CellId) -> Value {
        let held = self.held_by(cell);
        self.heap().content(held).filter(|_| held.is(Kind::Alias)).unwrap_or(held)
    }

    /// Sets a cell's current value. A cell that is set to a procedure in this way is never freed.
    pub fn set_cell(&mut self, cell: CellId, value: Value) {
        self.program.cell_is_permanent[cell.index()] |= value.is(Kind::Procedure);
        let held = self.held_by(cell);
        if !(held.is(Kind::Alias) && self.managed.heap.set_content(held, value)) {
            self.stack.words[self.managed.cells[cell.index()] as usize] = value.word();
        }
    }

    fn held_by(&self, cell: CellId) -> Value {
        Value::from_word(self.stack.words[self.managed.cells[cell.index()] as usize])
    }

    /// The block that made a cell's newest incarnation.
    pub fn level_of(&self, cell: CellId) -> Level {
        self.managed.scopes.level_of(cell)
    }

    /// What the binding of `cell` made by the block `level` holds: a value, or an alias if it is
    /// boxed. Returns `None` if that block has not bound the cell.
    pub fn incarnation(&self, cell: CellId, level: Level) -> Option<Value> {
        let mut held = self.held_by(cell);
        for (block, hidden) in self.managed.scopes.blocks() {
            match hidden.iter().find(|saved| saved.cell == Some(cell)) {
                found if block == level => return found.map(|_| held),
                Some(saved) => held = Value::from_word(saved.value),
                None => {}
            }
        }
        None
    }

    /// What a cell would hold if the innermost `blocks` were closed.
    pub(crate) fn cell_outside(&self, cell: CellId, blocks: usize) -> Value {
        let hidden = self.managed.scopes.blocks().take(blocks).flat_map(|(_, hidden)| hidden);
        let outermost = hidden.filter(|saved| saved.cell == Some(cell)).last();
        outermost.map_or(self.held_by(cell), |saved| Value::from_word(saved.value))
    }

    /// The open blocks, innermost first, each with whether it has bound `cell`.
    pub fn blocks(&self, cell: Option<CellId>) -> impl Iterator<Item = (Level, bool)> {
        let blocks = self.managed.scopes.blocks();
        blocks.map(move |(level, hidden)| (level, hidden.iter().any(|saved| saved.cell == cell)))
    }

    pub fn open_block(&mut self) -> Result<(), Stop> {
        self.managed.scopes.reserve(1)?;
        Ok(self.managed.scopes.open()?)
    }

    pub fn close_block(&mut self) -> Result<(), Fault> {
        self.managed.scopes.close(&mut self.stack.words)
    }

    /// The unit and pc of the frame at `depth`, counting from 0 for the outermost.
    pub fn frame(&self, depth: usize) -> (UnitId, Pc) {
        let frame = self.stack.frames[depth];
        (frame.unit, frame.pc)
    }

    /// The op that the top frame is at.
    pub fn waiting_op(&self) -> Op {
        let (unit, pc) = self.position();
        self.program.unit(unit).unit.code[pc.index()]
    }

    /// What an operand of the waiting op holds, if it is a value or a real.
    pub fn operand(&self, operand: Operand) -> Option<Value> {
        let loaded = self.program.unit(self.position().0);
        match (operand, loaded.unit.class_of(operand)) {
            (Operand::Cell(cell), _) => Some(self.held_by(cell)),
            (Operand::Literal(literal), _) => Some(loaded.literals[literal.index()]),
            (Operand::Reg(reg), Class::Value) => {
                let is_live = loaded.liveness().before(self.position().1).contains(reg);
                is_live.then(|| Value::from_word(self.register(reg)))
            }
            (Operand::Reg(reg), Class::Real) => Value::number(f64::from_bits(self.register(reg))),
            (Operand::Const(bits), _) => Value::number(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The values in the waiting op's argument list.
    pub fn waiting_arguments(&self) -> Vec<Value> {
        let lists = &self.program.unit(self.position().0).unit.lists;
        let list = self.waiting_op().arguments().map_or(&[][..], |list| &lists[list.index()]);
        list.iter().filter_map(|&argument| self.operand(argument)).collect()
    }

    /// The class of the waiting op's result, if it has one and always continues at the next op.
    pub fn wanted_class(&self) -> Option<Class> {
        let (op, unit) = (self.waiting_op(), &self.program.unit(self.position().0).unit);
        op.output().filter(|_| op.info().flow == Flow::Next).map(|result| unit.class_of(result))
    }

    fn require_wanted(&self, class: Class) -> Result<(), Fault> {
        let suits = self.wanted_class().is_some_and(|wanted| wanted.agrees_with(class));
        if suits {
            Ok(())
        } else {
            Err(Fault::Control("the waiting op cannot be given that result"))
        }
    }

    /// Goes on after the waiting op, with `value` as its result.
    pub fn answer(&mut self, value: Value) -> Result<(), Fault> {
        self.require_wanted(Class::Value)?;
        self.finish_call(value.word());
        Ok(())
    }

    /// Calls a unit whose parameters are values. Its result becomes the waiting op's result.
    pub fn answer_by_calling(&mut self, unit: UnitId, arguments: &[Value]) -> Result<(), Stop> {
        self.require_wanted(self.program.unit(unit).unit.result)?;
        self.start(unit, arguments)
    }

    /// Calls a unit that never returns. The waiting op stays pending until the new frame is dropped.
    pub fn interpose(&mut self, unit: UnitId) -> Result<(), Stop> {
        self.require_endless(unit)?;
        self.start(unit, &[])
    }

    /// Calls a unit on top of whatever frames there are. When it returns, the run stops with
    /// [`super::Outcome::Returned`], and the frames below are as they were.
    pub fn begin_call(&mut self, unit: UnitId, arguments: &[Argument]) -> Result<(), Stop> {
        let (classes, words): (Vec<Class>, Vec<u64>) =
            arguments.iter().map(|argument| argument.class_and_word()).unzip();
        if self.program.unit(unit).unit.signature().parameters != classes {
            return Err(Fault::Control("the unit takes other arguments").into());
        }
        let (below, base) = (self.depth(), self.push_frame(unit)?);
        self.stack.words[base..base + words.len()].copy_from_slice(&words);
        self.interposed.push((below, FrameOrigin::Call));
        Ok(())
    }

    /// Whether a call that [`Self::begin_call`] started is in progress.
    pub fn is_in_call(&self) -> bool {
        self.interposed.iter().any(|(_, origin)| matches!(origin, FrameOrigin::Call))
    }

    fn require_endless(&self, unit: UnitId) -> Result<(), Fault> {
        let returns =
            self.program.unit(unit).unit.code.iter().any(|op| matches!(op, Op::Return { .. }));
        if returns {
            Err(Fault::Control("a frame would return to one that did not call it"))
        } else {
            Ok(())
        }
    }

    fn start(&mut self, unit: UnitId, arguments: &[Value]) -> Result<(), Stop> {
        let parameters = self.program.unit(unit).unit.signature().parameters;
        if parameters != vec![Class::Value; arguments.len()] {
            return Err(Fault::Control("the unit takes other arguments").into());
        }
        let base = self.push_frame(unit)?;
        for (word, argument) in self.stack.words[base..].iter_mut().zip(arguments) {
            *word = argument.word();
        }
        Ok(())
    }

    /// Keeps the lowest `depth` frames, which must be at least one. No block is closed.
    pub fn drop_frames(&mut self, depth: usize) {
        self.stack.frames.truncate(depth.max(1));
        self.interposed.retain(|(below, _)| *below < depth);
    }

    /// Removes frames from the middle of the stack. The frame just above them must be one that never returns.
    pub fn remove_frames(&mut self, depths: Range<usize>) -> Result<(), Fault> {
        let (first, kept) = (self.stack.frames[depths.start], self.stack.frames[depths.end]);
        self.require_endless(kept.unit)?;
        let end = self.frame_end();
        self.stack.words.copy_within(kept.base..end, first.base);
        self.stack.frames.drain(depths.clone());
        self.stack.frames[depths.start..]
            .iter_mut()
            .for_each(|frame| frame.base -= kept.base - first.base);
        self.interposed.retain(|(below, _)| *below < depths.start);
        Ok(())
    }

    /// Replaces the top frame with a frame of `unit` at `pc`, with every register zero. The two
    /// units must have the same result class.
    pub fn restart(&mut self, unit: UnitId, pc: Pc) -> Result<(), Stop> {
        let (old, new) =
            (&self.program.unit(self.position().0).unit, &self.program.unit(unit).unit);
        if old.result != new.result || pc.index() >= new.code.len() {
            return Err(Fault::Control("the frame cannot go on there").into());
        }
        if self.require_endless(self.position().0).is_ok() {
            self.require_endless(unit)?;
        }
        self.stack.reserve(self.stack.top().base + new.registers.len(), 0)?;
        self.stack.frames.pop();
        self.push_frame(unit)?;
        self.go_to(pc);
        Ok(())
    }

    /// Steps past the `Enter` or `Loop` at which an interrupt has stopped the run.
    pub fn pass_poll(&mut self) {
        if matches!(self.waiting_op(), Op::Enter {} | Op::Loop {}) {
            self.go_to(self.position().1.next());
        }
    }

    /// Frees the stack memory that a deep recursion has left unused.
    pub fn trim(&mut self) {
        self.stack.trim(self.frame_end());
        self.managed.scopes.trim();
    }
}
