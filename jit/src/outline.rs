//! All that goes with a trace's machine code, and the two together as an image for an executable.

use std::rc::Rc;

use bincode::{Decode, Encode};
use lvm_vm::bytecode::file::Fingerprint;
use lvm_vm::bytecode::{ImportId, LayoutId, Op, Operand, Pc, Seek};
use lvm_vm::container;
use lvm_vm::runtime::{Place, UnitId};
use lvm_vm::trace::{CompileError, Compiled, ContextId, Exit, ExitKind, Request, SourceMap};

use crate::codegen::{Bytes, MachineCode, Target};
use crate::ir::Callout;
use crate::native::{Code, Directory};

pub(crate) struct Outline {
    pub exits: Vec<Exit>,
    pub callouts: Vec<Callout>,
    pub ops: usize,
    pub frame_words: usize,
    pub binds: bool,
}

/// Where in one VM a trace belongs.
pub(crate) struct Site {
    pub directory: Rc<Directory>,
    pub units: usize,
    /// If other traces may call it: its unit, and how many registers that has.
    pub callable: Option<(UnitId, usize)>,
    /// Identifies the program whose layout is built into the code.
    pub places: *const Place,
}

impl Site {
    pub fn new(&Request { program, graph, .. }: &Request<'_>, directory: Rc<Directory>) -> Self {
        let unit = graph.head.unit;
        let callable =
            graph.head.is_entry().then(|| (unit, program.unit(unit).unit.registers.len()));
        Self { directory, units: program.unit_count(), callable, places: program.places().as_ptr() }
    }
}

const PLAIN_KINDS: [ExitKind; 7] = [
    ExitKind::Callee(None),
    ExitKind::Unrecorded,
    ExitKind::End,
    ExitKind::Return,
    ExitKind::Guard,
    ExitKind::Poll,
    ExitKind::HostFault,
];

/// The position among [`PLAIN_KINDS`], the callee's unit, the context, the instruction and the fork.
type StoredExit = (u8, Option<u32>, u32, Pc, Option<Pc>);
/// One of the three, and its number of arguments.
type StoredCallout = (Option<Op>, Option<ImportId>, Option<(LayoutId, Seek)>, usize);

#[derive(Encode, Decode)]
struct Image {
    /// The code has this module's layout and calls built into it, and is run with no other.
    module: Fingerprint,
    /// What it assumes of the processor.
    features: Vec<String>,
    code: Vec<u8>,
    alignment: u32,
    stack_bytes: usize,
    exits: Vec<StoredExit>,
    callouts: Vec<StoredCallout>,
    ops: usize,
    frame_words: usize,
    binds: bool,
}

impl Outline {
    /// `map` is given the code's address.
    pub fn install(
        self,
        bytes: &Bytes<'_>,
        target: &Target,
        site: Site,
        map: impl FnOnce(usize) -> SourceMap,
    ) -> Result<Compiled, CompileError> {
        let Self { exits, callouts, ops, frame_words, binds } = self;
        let code = Code::new(bytes, target, callouts, frame_words, site)?;
        Ok(Compiled {
            map: map(code.address()),
            code: Box::new(code),
            exits,
            ops,
            frame_words,
            binds,
        })
    }

    /// `None` if the code holds an address.
    pub fn image(
        &self,
        code: &MachineCode,
        target: &Target,
        module: Fingerprint,
    ) -> Option<Vec<u8>> {
        let exit = |&Exit { kind, context, pc, fork }: &Exit| {
            let callee =
                if let ExitKind::Callee(unit) = kind { unit.map(|unit| unit.0) } else { None };
            (
                PLAIN_KINDS.iter().position(|&plain| plain == kind).unwrap_or(0) as u8,
                callee,
                context.0,
                pc,
                fork,
            )
        };
        let callout = |&callout: &Callout| match callout {
            Callout::Op(op, count) => (Some(op.map(|_, ()| Operand::Const(0))), None, None, count),
            Callout::Host(import, count) => (None, Some(import), None, count),
            Callout::Lookup(layout, seek) => (None, None, Some((layout, seek)), 0),
        };
        let Bytes { code, alignment, relocations, stack_bytes } = code.bytes();
        let image = Image {
            module,
            features: target.features(),
            code: code.into(),
            alignment,
            stack_bytes,
            exits: self.exits.iter().map(exit).collect(),
            callouts: self.callouts.iter().map(callout).collect(),
            ops: self.ops,
            frame_words: self.frame_words,
            binds: self.binds,
        };
        relocations.is_empty().then(|| container::encode(image))
    }

    /// `None` unless the image was made for `module` and suits this processor. Its code is not checked.
    pub fn restore(
        image: &[u8],
        target: &Target,
        module: Fingerprint,
        site: Site,
    ) -> Option<Compiled> {
        let (image, present): (Image, _) = (container::decode(image).ok()?, target.features());
        if image.module != module || image.features.iter().any(|feature| !present.contains(feature))
        {
            return None;
        }
        let Image {
            code, alignment, stack_bytes, exits, callouts, ops, frame_words, binds, ..
        } = image;
        let exit = |(kind, callee, context, pc, fork): StoredExit| {
            let kind = callee.map_or(*PLAIN_KINDS.get(usize::from(kind))?, |unit| {
                ExitKind::Callee(Some(UnitId(unit)))
            });
            Some(Exit { kind, context: ContextId(context), pc, fork })
        };
        let callout = |stored: StoredCallout| match stored {
            (Some(op), .., count) => Some(Callout::Op(op.map(|_, _| ()), count)),
            (_, Some(import), _, count) => Some(Callout::Host(import, count)),
            (.., lookup, _) => lookup.map(|(layout, seek)| Callout::Lookup(layout, seek)),
        };
        let (exits, callouts) = (
            exits.into_iter().map(exit).collect::<Option<_>>()?,
            callouts.into_iter().map(callout).collect::<Option<_>>()?,
        );
        let bytes = Bytes { code: &code, alignment, relocations: Vec::new(), stack_bytes };
        Self { exits, callouts, ops, frame_words, binds }
            .install(&bytes, target, site, |_| SourceMap::default())
            .ok()
    }
}
