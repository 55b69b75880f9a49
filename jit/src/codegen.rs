//! Runs Cranelift to generate machine code, and keeps track of which op each range of it came from.

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{Function, Inst, Opcode, SourceLoc, ValueDef};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context};
use cranelift_module::{FuncId, ModuleReloc};
use lvm_vm::trace::{CompileError, JitUnavailable, SourceMap};
use rustc_hash::FxHashMap;

use crate::ir::OpSite;

/// A store to the session at this offset or above is an anchor: a dummy store that gives a value its
/// source location. See [`crate::lower`].
pub(crate) const ANCHORS: i32 = 1 << 30;

/// The stack space for the return address and the caller's frame pointer.
const LINKAGE_BYTES: usize = 16;

/// The host's processor, as Cranelift sees it with and without its optimiser.
#[derive(Clone)]
pub(crate) struct Target {
    pub optimising: OwnedTargetIsa,
    plain: OwnedTargetIsa,
}

pub(crate) struct MachineCode {
    pub function: Function,
    pub code: CompiledCode,
}

/// Machine code as it is installed.
pub(crate) struct Bytes<'a> {
    pub code: &'a [u8],
    pub alignment: u32,
    pub relocations: Vec<ModuleReloc>,
    /// The native stack space that one call of this code uses.
    pub stack_bytes: usize,
}

impl MachineCode {
    pub fn bytes(&self) -> Bytes<'_> {
        // A trace is the only function of its module.
        let relocation =
            |reloc| ModuleReloc::from_mach_reloc(reloc, &self.function, FuncId::from_u32(0));
        let frame = self.code.buffer.frame_layout().expect("compiled code has a frame");
        Bytes {
            stack_bytes: frame.frame_to_fp_offset as usize + LINKAGE_BYTES,
            code: self.code.code_buffer(),
            alignment: self.code.buffer.alignment,
            relocations: self.code.buffer.relocs().iter().map(relocation).collect(),
        }
    }

    /// The source map for this code when it is installed at `address`. Its source locations are indexes
    /// into `places`.
    pub fn map(&self, address: usize, places: Vec<OpSite>) -> SourceMap {
        let located = self
            .code
            .buffer
            .get_srclocs_sorted()
            .iter()
            .filter(|stretch| !stretch.loc.is_default());
        SourceMap {
            code: address..address + self.code.code_buffer().len(),
            stretches: located.map(|stretch| (stretch.start, stretch.loc.bits())).collect(),
            targets: self.code.bb_starts.clone(),
            places,
        }
    }
}

impl Target {
    pub fn host() -> Result<Self, JitUnavailable> {
        let isa = |level, maps| {
            let mut flags = settings::builder();
            let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
            for (name, value) in [
                ("opt_level", level),
                ("enable_verifier", verifies),
                ("machine_code_cfg_info", maps),
                // A large frame must not step over the guard page.
                ("enable_probestack", "true"),
                ("probestack_strategy", "inline"),
            ] {
                flags.set(name, value).expect("Cranelift has this setting");
            }
            let isa = cranelift_native::builder().ok();
            isa.and_then(|isa| isa.finish(settings::Flags::new(flags)).ok())
                .ok_or(JitUnavailable::Processor)
        };
        Ok(Self { optimising: isa("speed", "false")?, plain: isa("none", "true")? })
    }

    /// The processor features that compiled code may use.
    pub fn features(&self) -> Vec<String> {
        let flags =
            self.optimising.isa_flags().into_iter().filter(|flag| flag.as_bool() == Some(true));
        flags.map(|flag| flag.name.into()).collect()
    }

    /// Compiles a function. With `keeps_places`, the source locations that the optimiser drops are
    /// restored afterwards.
    pub fn compile(
        &self,
        function: Function,
        keeps_places: bool,
    ) -> Result<MachineCode, CompileError> {
        let failed = |error| CompileError::Declined(format!("Cranelift failed: {error:?}"));
        let (mut context, mut control) = (Context::for_function(function), ControlPlane::default());
        let mut isa: &dyn TargetIsa = &*self.optimising;
        if keeps_places {
            context.optimize(isa, &mut control).map_err(failed)?;
            restore_locations(&mut context.func);
            (context, isa) = (Context::for_function(context.func), &*self.plain);
        }
        context.compile(isa, &mut control).map_err(|error| failed(error.inner))?;
        let code = context.take_compiled_code().expect("the function has just been compiled");
        Ok(MachineCode { function: context.func, code })
    }
}

/// Gives each instruction without a source location the location of its first user, and removes the anchor stores.
fn restore_locations(function: &mut Function) {
    let insts: Vec<Inst> =
        function.layout.blocks().flat_map(|block| function.layout.block_insts(block)).collect();
    let mut users: FxHashMap<Inst, SourceLoc> = FxHashMap::default();
    for &inst in insts.iter().rev() {
        let location = Some(function.srcloc(inst))
            .filter(|own| !own.is_default())
            .or(users.get(&inst).copied());
        let Some(location) = location else { continue };
        function.set_srcloc(inst, location);
        for value in function.dfg.inst_values(inst) {
            if let ValueDef::Result(source, _) = function.dfg.value_def(value) {
                users.insert(source, location);
            }
        }
        let data = &function.dfg.insts[inst];
        if data.opcode() == Opcode::Store
            && data.load_store_offset().is_some_and(|offset| offset >= ANCHORS)
            && function.dfg.inst_args(inst)[1]
                == function
                    .dfg
                    .block_params(function.layout.entry_block().expect("there is an instruction"))
                    [0]
        {
            function.layout.remove_inst(inst);
        }
    }
}
