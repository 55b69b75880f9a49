//! Where each variable lies in the guest's memory.
//!
//! Memory is one block of 64-bit words: the variables, quick code's register windows, cells and constants,
//! then the stack. Small variables come first so that compiled code reaches them by short offsets.

use crate::bytecode::{Size, Variable, VariableId};

/// The storage of one variable. Compiled code reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Placement {
    /// Bytes from the start of memory to the first element; a multiple of 8.
    pub offset: u64,
    /// The number of elements, which is 1 for a scalar.
    pub length: u32,
    /// Bytes from one element to the next: 1, 2, 4 or a multiple of 8.
    pub stride: u32,
    pub size: Size,
    /// The number of elements that have storage: `length` times the number of incarnations.
    pub stored: u32,
    pub is_array: bool,
    /// Whether its storage moves and grows when another incarnation is needed.
    pub is_stacked: bool,
}

impl Placement {
    /// Whether all the elements of an incarnation that starts at element `first` have storage.
    #[inline]
    pub fn has_whole_at(&self, first: u64) -> bool {
        first + u64::from(self.length) <= self.stored.into()
    }

    /// The stride, in bytes, of a variable whose elements have this size.
    pub fn stride_of(size: Size, is_array: bool) -> u32 {
        match size.bits() {
            bits @ ..=32 if is_array => bits.div_ceil(8).next_power_of_two(),
            _ => size.limbs() as u32 * 8,
        }
    }
}

/// Returns the placements and their total size in bytes. The first placement is the null one, which
/// an unset reference points to.
pub(super) fn lay_out(variables: &[Variable]) -> (Vec<Placement>, u64) {
    let null = unplaced(&Variable::scalar("", Size::BIT));
    let mut places: Vec<Placement> =
        [null].into_iter().chain(variables.iter().map(unplaced)).collect();
    let mut order: Vec<&mut Placement> = places.iter_mut().collect();
    order.sort_by_key(|place| bytes(place));
    let mut end = 0u64;
    for place in order {
        place.offset = end;
        end = end.saturating_add(bytes(place));
    }
    (places, end)
}

/// Lengthens each array by its spare elements. Pages that are never touched cost the host nothing.
pub(super) fn add_spare_elements(variables: &mut [Variable], max_memory: u64) {
    for Variable { length, spare, size, .. } in variables.iter_mut().filter(|it| it.spare > 0) {
        let Some(length) = length else { continue };
        let affordable = max_memory / u64::from(Placement::stride_of(*size, true));
        // The other half is for calls and for the allocator's records, which can be as large as the array.
        let half = affordable.saturating_sub((*length).into()) / 2;
        *length = length.saturating_add(half.min(std::mem::take(spare).into()) as u32);
    }
}

/// The index of a variable's placement.
#[inline]
pub(super) fn place_index(variable: VariableId) -> usize {
    variable.index() + 1
}

fn unplaced(variable: &Variable) -> Placement {
    let is_array = variable.length.is_some();
    let stride = Placement::stride_of(variable.size, is_array);
    let (length, is_stacked) = (variable.length.unwrap_or(1), variable.is_stacked);
    Placement {
        offset: 0,
        length,
        stride,
        size: variable.size,
        stored: length,
        is_array,
        is_stacked,
    }
}

pub(super) fn bytes(place: &Placement) -> u64 {
    (u64::from(place.stored) * u64::from(place.stride)).next_multiple_of(8)
}
