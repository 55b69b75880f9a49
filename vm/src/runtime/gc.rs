//! Garbage collection: marks from the roots, and frees the units that are no longer needed.

use super::program::UnitId;
use super::state::State;
use crate::bytecode::Class;
use crate::clock::Stopwatch;
use crate::values::Value;

impl State {
    /// Frees the unreachable objects, units and cells. Returns the units that it freed.
    pub(super) fn collect(&mut self, was_exhausted: bool) -> Vec<UnitId> {
        let started = Stopwatch::start();
        let (program, words) = (&self.program, &self.stack.words);
        let mut marker = self.managed.heap.marker(self.managed.cells.len(), was_exhausted);
        let cells = self.managed.cells.iter().map(|&word| Value::from_word(words[word as usize]));
        cells.chain(self.managed.scopes.hidden_values()).for_each(|value| marker.mark(value));

        // Compiled code stores only live registers, so the others may hold anything.
        for frame in &self.stack.frames {
            let loaded = program.unit(frame.unit);
            for reg in loaded.liveness().before(frame.pc).iter() {
                if loaded.unit.registers[reg.index()] == Class::Value {
                    marker.mark(Value::from_word(words[frame.base + reg.index()]));
                }
            }
        }

        let mut is_needed = vec![false; program.units.len()];
        let mut roots =
            self.stack.frames.iter().map(|frame| frame.unit).chain(program.links.iter().copied());
        while let Some(unit) = marker.units.pop().or_else(|| roots.next()) {
            if !std::mem::replace(&mut is_needed[unit.index()], true) {
                program.unit(unit).literals.iter().for_each(|&literal| marker.mark(literal));
            }
        }
        let mut is_named = std::mem::take(&mut marker.boxed_cells);
        marker.finish(self.stack.frames.len() + program.units.len());

        let units = (0..is_needed.len()).map(UnitId::at);
        let unneeded = units.filter(|&unit| !is_needed[unit.index()] && program.is_loaded(unit));
        let unneeded: Vec<UnitId> = unneeded.collect();
        unneeded.iter().for_each(|&unit| self.unload(unit));
        if !unneeded.is_empty() {
            let named = self.program.units.iter().flat_map(|unit| unit.cells.iter());
            named.for_each(|cell| is_named[cell.index()] = true);
            self.free_cells(&is_named);
        }

        let (pause, collections) = (started.elapsed(), &mut self.collections);
        collections.count += 1;
        collections.time += pause;
        collections.longest = collections.longest.max(pause);
        unneeded
    }
}
