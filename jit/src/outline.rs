//! The metadata that goes with a trace's machine code. An *image* is the two serialised together,
//! to be stored in an executable.

use std::rc::Rc;

use bincode::{Decode, Encode};
use lvm_vm::bytecode::{Fingerprint, Pc};
use lvm_vm::codec;
use lvm_vm::runtime::{Placement, Program};
use lvm_vm::trace::{CompileError, Compiled, Head, Region, Snapshot, SourceMap};

use crate::codegen::{Bytes, MachineCode, Target};
use crate::native::{Code, EntryTable};

const PAGE_BYTES: usize = 4096;

#[derive(Encode, Decode)]
pub(crate) struct TraceMetadata {
    pub snapshots: Vec<Snapshot>,
    pub is_callable: bool,
    pub osr_entries: Vec<Pc>,
}

/// The VM and the head that a trace is compiled for.
pub(crate) struct InstallTarget {
    pub entry_table: Rc<EntryTable>,
    pub head: Head,
    /// Identifies the program whose memory layout is built into the code.
    pub places: *const Placement,
}

impl InstallTarget {
    pub fn new(program: &Program, head: Head, entry_table: Rc<EntryTable>) -> Self {
        Self { entry_table, head, places: program.places().as_ptr() }
    }
}

#[derive(Encode, Decode)]
struct Image {
    /// The code has this module's layout and calls built into it, and is run with no other.
    module: Fingerprint,
    /// The processor features that the code needs.
    features: Vec<String>,
    code: Vec<u8>,
    alignment: u32,
    stack_bytes: usize,
    outline: TraceMetadata,
}

impl TraceMetadata {
    /// The outline of a region. Its snapshots are filled in once the trace has been lowered.
    pub fn of(region: &Region) -> Self {
        Self {
            snapshots: Vec::new(),
            is_callable: region.is_callable,
            osr_entries: region.osr_entries.clone(),
        }
    }

    /// Loads the code into executable memory. `map` builds the source map from the code's address.
    pub fn install(
        self,
        bytes: &Bytes<'_>,
        target: &Target,
        site: InstallTarget,
        map: impl FnOnce(usize) -> SourceMap,
    ) -> Result<Compiled, CompileError> {
        let (code, snapshots) =
            (Code::new(bytes, target, site, self.is_callable, self.osr_entries)?, self.snapshots);
        let described: usize =
            snapshots.iter().map(|it| size_of_val(it) + size_of_val(&it.slots[..])).sum();
        let bytes = bytes.code.len().next_multiple_of(PAGE_BYTES) + described;
        Ok(Compiled { map: map(code.address()), code: Box::new(code), snapshots, bytes })
    }

    /// Serialises the code and its outline. Returns `None` if the code has relocations.
    pub fn image(
        self,
        code: &MachineCode,
        target: &Target,
        module: Fingerprint,
    ) -> Option<Vec<u8>> {
        let Bytes { code, alignment, relocations, stack_bytes } = code.bytes();
        let image = Image {
            module,
            features: target.features(),
            code: code.into(),
            alignment,
            stack_bytes,
            outline: self,
        };
        relocations.is_empty().then(|| codec::encode(image))
    }

    /// Loads an image. Returns `None` unless it was made for `module` and this processor has the
    /// features that it needs. The machine code is not verified.
    pub fn restore(
        image: &[u8],
        target: &Target,
        module: Fingerprint,
        site: InstallTarget,
    ) -> Option<Compiled> {
        let (image, present): (Image, _) = (codec::decode(image).ok()?, target.features());
        if image.module != module || image.features.iter().any(|feature| !present.contains(feature))
        {
            return None;
        }
        let Image { code, alignment, stack_bytes, outline, .. } = image;
        let bytes = Bytes { code: &code, alignment, relocations: Vec::new(), stack_bytes };
        outline.install(&bytes, target, site, |_| SourceMap::default()).ok()
    }
}
