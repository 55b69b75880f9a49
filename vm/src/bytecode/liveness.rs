//! Which registers hold a value that may still be read.

use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::{Operand, Pc, Reg, Unit};

/// Registers are analysed in groups of this size, one bit of a word for each.
const GROUP: usize = u64::BITS as usize;

/// A subset of one group of registers, as a bit mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Group {
    number: u32,
    members: u64,
}

/// A set of registers.
#[derive(Clone, Debug, Default)]
pub struct Registers(SmallVec<[Group; 1]>);

impl Registers {
    pub fn contains(&self, reg: Reg) -> bool {
        let (number, bit) = place_of(reg);
        let found = self.0.binary_search_by_key(&number, |group| group.number);
        found.is_ok_and(|at| self.0[at].members & bit != 0)
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = Reg> + Clone {
        self.0.iter().flat_map(|&group| group.registers())
    }

    /// The registers that are in this set but not in `other`, in ascending order.
    pub fn without(&self, other: &Self) -> impl Iterator<Item = Reg> {
        let mut others = other.0.iter().peekable();
        self.0.iter().flat_map(move |&Group { number, members }| {
            while others.next_if(|other| other.number < number).is_some() {}
            let shared = others.next_if(|other| other.number == number);
            Group { number, members: members & !shared.map_or(0, |it| it.members) }.registers()
        })
    }

    /// Adds registers, and returns those that are new. Their group must not precede the set's last group.
    fn add(&mut self, Group { number, members }: Group) -> u64 {
        match self.0.last_mut() {
            Some(last) if last.number == number => {
                let new = members & !last.members;
                last.members |= new;
                new
            }
            _ => {
                self.0.push(Group { number, members });
                members
            }
        }
    }
}

impl Group {
    fn registers(self) -> impl Iterator<Item = Reg> + Clone {
        let some = |members: u64| Some(members).filter(|&members| members != 0);
        std::iter::successors(some(self.members), move |rest| some(rest & (rest - 1)))
            .map(move |rest| Reg::at(self.number as usize * GROUP + rest.trailing_zeros() as usize))
    }
}

/// The number of a register's group, and its bit there.
fn place_of(reg: Reg) -> (u32, u64) {
    ((reg.index() / GROUP) as u32, 1 << (reg.index() % GROUP))
}

/// The live registers before each instruction of a unit.
#[derive(Debug)]
pub struct Liveness(Vec<Registers>);

impl Liveness {
    /// Walks back from each use, so the cost is the total length of the groups' live ranges.
    pub fn of(unit: &Unit) -> Self {
        let groups = unit.registers.len().div_ceil(GROUP);
        let mut predecessors = vec![SmallVec::<[Pc; 2]>::new(); unit.code.len()];
        let (mut uses, mut always) = (vec![Vec::new(); groups], vec![0; groups]);
        let mut outputs = Vec::with_capacity(unit.code.len());
        for pc in unit.pcs() {
            for successor in unit.successors(pc) {
                predecessors[successor.index()].push(pc);
            }
            unit.for_each_operand(pc, |role, operand| {
                if let (true, Operand::Reg(reg)) = (role.reads(), operand) {
                    let (number, bit) = place_of(reg);
                    uses[number as usize].push((pc, bit));
                }
            });
            outputs.push(match unit.code[pc.index()].output() {
                Some(Operand::Reg(reg)) => place_of(reg),
                _ => (0, 0),
            });
        }
        // Parameters and named registers stay live throughout, so that they can be read at any op.
        for reg in (0..unit.parameters.len()).map(Reg::at).chain(unit.named_registers()) {
            let (number, bit) = place_of(reg);
            always[number as usize] |= bit;
        }

        let mut live = vec![Registers::default(); unit.code.len()];
        for ((number, uses), always) in (0..).zip(uses).zip(always) {
            if always != 0 {
                live.iter_mut().for_each(|live| _ = live.add(Group { number, members: always }));
            }
            // Each sweep runs backwards through the code. Liveness that crosses a back edge waits
            // for the next sweep.
            let (mut sweep, mut next) = (BinaryHeap::from(uses), BinaryHeap::new());
            while let Some((pc, mut members)) = sweep.pop() {
                while let Some(&(_, more)) = sweep.peek().filter(|(other, _)| *other == pc) {
                    members |= more;
                    sweep.pop();
                }
                let new = live[pc.index()].add(Group { number, members });
                for &before in &predecessors[pc.index()] {
                    let (group, written) = outputs[before.index()];
                    let passing = if group == number { new & !written } else { new };
                    if passing != 0 {
                        if before < pc { &mut sweep } else { &mut next }.push((before, passing));
                    }
                }
                if sweep.is_empty() {
                    std::mem::swap(&mut sweep, &mut next);
                }
            }
        }
        Self(live)
    }

    /// The registers that are live just before the instruction at `pc` runs.
    pub fn before(&self, pc: Pc) -> &Registers {
        &self.0[pc.index()]
    }
}
