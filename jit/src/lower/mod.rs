//! Translates the trace IR to Cranelift's.

mod calls;
mod conditions;
mod exits;
mod heap;
mod marks;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, AbiParam, AliasRegionData, BlockArg, Function, InstBuilder, JumpTableData,
    MemFlagsData, Signature, UserFuncName, types,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use lvm_vm::trace::{ExitId, ExitKind, Head, Request, Snapshot};

use crate::cfg::LoopForest;
use crate::ir::{
    self, ANYWHERE, Address, Binary, BlockId, Inst, OpSite, Pointer, Region, Terminator, Trace,
    Type, Unary, Value,
};
use crate::native::{ENTRY_PARAMETERS, EXPANSION, MAX_PARAMETERS, REGISTER_ARGUMENTS, field};
use marks::Marks;

pub(crate) struct Lowered {
    pub function: Function,
    pub snapshots: Vec<Snapshot>,
    /// If the trace is profiled, the op that each source location stands for.
    pub places: Option<Vec<OpSite>>,
}

fn clif_type(ty: Type) -> clif::Type {
    match ty {
        Type::Int => types::I64,
        Type::Real => types::F64,
        Type::Vector => types::I64X2,
    }
}

/// A signature of the platform's C convention, over 64-bit words.
pub(crate) fn signature(isa: &dyn TargetIsa, parameters: usize) -> Signature {
    let word = AbiParam::new(types::I64);
    Signature {
        params: vec![word; parameters],
        returns: vec![word],
        call_conv: isa.default_call_conv(),
    }
}

/// The parts of a request that lowering needs, in a form that can be sent to another thread.
pub(crate) struct Setting {
    head: Head,
    has_calls: bool,
    marked_as: Option<u64>,
    forces_exits: bool,
    /// For each context, the memory needed to rebuild its frames.
    frame_bytes: Vec<usize>,
}

impl Setting {
    pub fn of(&Request { program, region, marked_as, forces_exits, .. }: &Request<'_>) -> Self {
        let frame_bytes = region.contexts.iter().map(|it| it.bytes_to_rebuild(program)).collect();
        Self {
            head: region.head,
            has_calls: region.has_calls,
            marked_as,
            forces_exits,
            frame_bytes,
        }
    }
}

pub(crate) fn lower(trace: &Trace, isa: &dyn TargetIsa, setting: &Setting) -> Lowered {
    let &Setting { head, has_calls, marked_as, forces_exits, ref frame_bytes } = setting;
    let mut function = Function::with_name_signature(
        UserFuncName::testcase("trace"),
        signature(isa, ENTRY_PARAMETERS),
    );
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let blocks: Vec<clif::Block> = trace.blocks.iter().map(|_| builder.create_block()).collect();
    builder.append_block_params_for_function_params(blocks[0]);
    let [session, memory, arguments @ ..] =
        std::array::from_fn::<_, ENTRY_PARAMETERS, _>(|index| {
            builder.block_params(blocks[0])[index]
        });
    builder.switch_to_block(blocks[0]);
    let signatures = std::array::from_fn(|more| builder.import_signature(signature(isa, 1 + more)));
    let mut lowering = Lowering {
        trace,
        builder,
        blocks,
        values: vec![None; trace.insts.len()],
        exits: vec![None; trace.snapshots.len()],
        session,
        memory,
        arguments,
        signatures,
        is_cold: false,
        interrupt: None,
        forces_exits,
        marks: marked_as.map(|number| Marks::new(number, trace)),
    };
    lowering.interrupt = (!has_calls).then(|| lowering.in_session(field::INTERRUPT));
    lowering.body();
    let calls = trace.snapshots.iter().filter(|snapshot| snapshot.exit.kind == ExitKind::Call);
    let bytes_of = |call: &ir::Snapshot| {
        let slots = call.slots.iter().map(|(slot, _)| slot.bytes_to_rebuild());
        frame_bytes[call.exit.context.index()] + slots.sum::<usize>()
    };
    let snapshots = lowering.lower_exits(head, calls.map(bytes_of).max().unwrap_or(0) / EXPANSION);
    let Lowering { mut builder, marks, .. } = lowering;
    builder.seal_all_blocks();
    builder.finalize(isa.frontend_config());
    Lowered { function, snapshots, places: marks.map(|marks| marks.places) }
}

struct Lowering<'a> {
    trace: &'a Trace,
    builder: FunctionBuilder<'a>,
    blocks: Vec<clif::Block>,
    values: Vec<Option<clif::Value>>,
    exits: Vec<Option<clif::Block>>,
    session: clif::Value,
    memory: clif::Value,
    arguments: [clif::Value; REGISTER_ARGUMENTS],
    /// The signatures for calls. Entry `n` takes `n + 1` words.
    signatures: [clif::SigRef; MAX_PARAMETERS],
    /// Whether the code that is being lowered seldom runs.
    is_cold: bool,
    /// The address of the interrupt flag, loaded once. A trace that makes calls reloads it instead, to
    /// avoid spilling it.
    interrupt: Option<clif::Value>,
    forces_exits: bool,
    marks: Option<Marks>,
}

impl Lowering<'_> {
    fn body(&mut self) {
        let (trace, cfg) = (self.trace, self.trace.cfg());
        let loops = LoopForest::of(&cfg).expect("the trace has been verified");
        for &id in cfg.order() {
            for &param in &trace.blocks[id.index()].params {
                self.values[param.index()] =
                    Some(self.builder.append_block_param(
                        self.blocks[id.index()],
                        clif_type(trace.type_of(param)),
                    ));
            }
        }
        for &id in cfg.order() {
            if id.index() > 0 {
                self.builder.switch_to_block(self.blocks[id.index()]);
            }
            self.is_cold = trace.block(id).is_cold;
            if self.is_cold {
                self.builder.set_cold_block(self.blocks[id.index()]);
            }
            for &value in &trace.blocks[id.index()].body {
                self.at(trace.places[value.index()]);
                self.values[value.index()] = self.inst(value);
                self.values[value.index()]
                    .into_iter()
                    .for_each(|lowered| self.anchor(value, lowered));
            }
            self.at(trace.blocks[id.index()].end_place);
            let leaves_loop =
                |to| loops.innermost(id).is_some_and(|head| !loops.contains(head, to));
            self.terminator(&trace.blocks[id.index()].end, leaves_loop);
        }
    }

    fn value(&mut self, value: Value) -> clif::Value {
        match (self.trace.inst(value), self.trace.type_of(value)) {
            (&Inst::Const(bits), Type::Real) => {
                self.builder.ins().f64const(clif::immediates::Ieee64::with_bits(bits))
            }
            (&Inst::Const(bits), _) => self.builder.ins().iconst(types::I64, bits as i64),
            (Inst::Pointer(Pointer::Stack), _) => self.builder.ins().get_stack_pointer(types::I64),
            (Inst::Pointer(Pointer::Session), _) => self.session,
            (Inst::Pointer(Pointer::Memory), _) => self.memory,
            (Inst::Pointer(Pointer::Heap), _) => self.heap_words(),
            (&Inst::Pointer(Pointer::Argument(position)), _) => {
                self.arguments[usize::from(position)]
            }
            _ => self.values[value.index()].expect("a value is defined before it is used"),
        }
    }

    fn new_block(&mut self) -> clif::Block {
        let block = self.builder.create_block();
        if self.is_cold {
            self.builder.set_cold_block(block);
        }
        block
    }

    fn leave_if(&mut self, condition: clif::Value, exit: ExitId) {
        let (onward, exit) = (self.new_block(), self.exit_block(exit));
        self.builder.ins().brif(condition, exit, &[], onward, &[]);
        self.builder.switch_to_block(onward);
    }

    /// Takes the exit at random, one time in 32.
    fn leave_by_chance(&mut self, exit: ExitId) {
        let old = self.in_session(field::CHANCE);
        let stirred = self.builder.ins().imul_imm_s(old, 6_364_136_223_846_793_005);
        let new = self.builder.ins().iadd_imm_s(stirred, 1);
        self.builder.ins().store(MemFlagsData::trusted(), new, self.session, field::CHANCE as i32);
        let is_chosen = self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, new, 1 << 59);
        self.leave_if(is_chosen, exit);
    }

    fn displaced(&mut self, base: clif::Value, offset: i64) -> (clif::Value, i32) {
        i32::try_from(offset).map_or_else(
            |_| (self.builder.ins().iadd_imm_s(base, offset), 0),
            |offset| (base, offset),
        )
    }

    /// Every access has been checked, so none can trap. Vectors are not aligned.
    fn flags_of(&mut self, region: Region) -> MemFlagsData {
        let region = AliasRegionData { user_id: region.0, description: "guest".into() };
        MemFlagsData::new()
            .with_notrap()
            .with_alias_region(Some(self.builder.func.dfg.alias_regions.insert(region)))
    }

    fn access(&mut self, address: Address) -> (MemFlagsData, clif::Value, i32) {
        let base = self.value(address.base);
        let (base, offset) = self.displaced(base, address.offset);
        (self.flags_of(address.region), base, offset)
    }

    fn inst(&mut self, value: Value) -> Option<clif::Value> {
        let ty = clif_type(self.trace.type_of(value));
        match *self.trace.inst(value) {
            Inst::Const(_) | Inst::Pointer(_) | Inst::Param => return Some(self.value(value)),
            Inst::Binary(op, a, b) => return Some(self.binary(op, a, b)),
            Inst::Unary(op, a) => return Some(self.unary(op, a, ty)),
            Inst::Test(..) | Inst::Within(..) => {
                let truth = self.has_truth(value, true);
                return Some(self.builder.ins().uextend(types::I64, truth));
            }
            Inst::Select(condition, a, b) => {
                let (condition, a, b) =
                    (self.has_truth(condition, true), self.value(a), self.value(b));
                return Some(self.builder.ins().select(condition, a, b));
            }
            Inst::Load { from, bytes, .. } => {
                let (flags, base, offset) = self.access(from);
                // Cranelift has no alias region that overlaps all others, but treats a store without a region
                // as a fence. The stored value is unique, so that the store is not removed as redundant.
                if from.region == ANYWHERE {
                    let unique = self.builder.ins().iconst(types::I64, i64::from(value.0));
                    self.builder.ins().store(
                        MemFlagsData::trusted(),
                        unique,
                        self.session,
                        field::SINKS as i32,
                    );
                }
                let narrow = clif::Type::int_with_byte_size(bytes as u16).filter(|_| bytes < 8);
                let loaded = self.builder.ins().load(narrow.unwrap_or(ty), flags, base, offset);
                return Some(if narrow.is_some() {
                    self.builder.ins().uextend(ty, loaded)
                } else {
                    loaded
                });
            }
            Inst::Read { from, .. } => {
                let (flags, base, offset) = self.access(from);
                return Some(self.builder.ins().load(ty, flags, base, offset));
            }
            Inst::Call { callee, ref arguments, exit } => {
                return Some(self.call(callee, arguments, exit));
            }
            Inst::Allocate { words, exit } => return Some(self.allocate(words, exit)),
            Inst::ItemPointer { fields, exit } => return Some(self.item_pointer(fields, exit)),
            Inst::Probe { index, key, keys, stride, .. } => {
                return Some(self.probe([index, key, keys], stride));
            }
            Inst::Scan { items, length, key, sought, .. } => {
                return Some(self.scan([items, length, key], sought));
            }
            Inst::Store { to, bytes, value } => {
                let (mut value, (flags, base, offset)) = (self.value(value), self.access(to));
                if let Some(narrow) =
                    clif::Type::int_with_byte_size(bytes as u16).filter(|_| bytes < 8)
                {
                    value = self.builder.ins().ireduce(narrow, value);
                }
                self.builder.ins().store(flags, value, base, offset);
            }
            Inst::Guard { condition, expected, exit } => {
                if self.forces_exits && self.trace.snapshots[exit.index()].exit.starts_over() {
                    self.leave_by_chance(exit);
                }
                let (onward, exit) = (self.new_block(), self.exit_block(exit));
                self.branch(
                    condition,
                    if expected { [exit, onward] } else { [onward, exit] },
                    exit,
                );
                self.builder.switch_to_block(onward);
            }
            // The load is atomic so that Cranelift does not hoist it out of the loop. On x86-64 it is
            // an ordinary load.
            Inst::Poll(exit) => {
                if self.forces_exits {
                    self.leave_by_chance(exit);
                }
                let interrupt = self.interrupt.unwrap_or_else(|| self.in_session(field::INTERRUPT));
                let flag =
                    self.builder.ins().atomic_load(types::I32, MemFlagsData::trusted(), interrupt);
                self.leave_if(flag, exit);
            }
        }
        None
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> clif::Value {
        match (op, self.trace.constant(a), self.trace.constant(b)) {
            // Only the second operand of the instruction can be a constant in memory, so swap them.
            (Binary::RealAdd | Binary::RealMul, Some(bits), None)
                if !f64::from_bits(bits).is_nan() =>
            {
                return self.binary(op, b, a);
            }
            (Binary::RealMul, None, Some(bits)) if bits == 2f64.to_bits() => {
                return self.binary(Binary::RealAdd, a, a);
            }
            // Use a vector constant. Cranelift would rematerialise a scalar one on every trip, through
            // an integer register.
            (Binary::RealDiv | Binary::RealSub, Some(bits), None) if bits != 0 => {
                let lanes = self
                    .builder
                    .func
                    .dfg
                    .constants
                    .insert(u128::from(bits).to_le_bytes()[..].into());
                let lanes = self.builder.ins().vconst(types::F64X2, lanes);
                let (a, b) = (self.builder.ins().extractlane(lanes, 0), self.value(b));
                let ins = self.builder.ins();
                return if op == Binary::RealDiv { ins.fdiv(a, b) } else { ins.fsub(a, b) };
            }
            (Binary::And, _, Some(0xFFFF_FFFF)) => {
                let a = self.value(a);
                let low = self.builder.ins().ireduce(types::I32, a);
                return self.builder.ins().uextend(types::I64, low);
            }
            _ => {}
        }
        let (a, b) = (self.value(a), self.value(b));
        let ins = self.builder.ins();
        match op {
            Binary::Add => ins.iadd(a, b),
            Binary::Sub => ins.isub(a, b),
            Binary::Mul => ins.imul(a, b),
            Binary::MulHigh => ins.umulhi(a, b),
            Binary::Div => ins.sdiv(a, b),
            Binary::Rem => ins.srem(a, b),
            Binary::DivUnsigned => ins.udiv(a, b),
            Binary::RemUnsigned => ins.urem(a, b),
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::Xor => ins.bxor(a, b),
            Binary::ShiftLeft => ins.ishl(a, b),
            Binary::ShiftRight => ins.ushr(a, b),
            Binary::RealAdd => ins.fadd(a, b),
            Binary::RealSub => ins.fsub(a, b),
            Binary::RealMul => ins.fmul(a, b),
            Binary::RealDiv => ins.fdiv(a, b),
        }
    }

    fn unary(&mut self, op: Unary, a: Value, ty: clif::Type) -> clif::Value {
        let a = self.value(a);
        let ins = self.builder.ins();
        match op {
            Unary::SignExtend(width) => {
                match clif::Type::int(width.bits() as u16).filter(|narrow| narrow.bits() < 64) {
                    Some(narrow) => {
                        let reduced = ins.ireduce(narrow, a);
                        self.builder.ins().sextend(ty, reduced)
                    }
                    None => {
                        let raised = ins.ishl_imm_u(a, i64::from(width.spare()));
                        self.builder.ins().sshr_imm_u(raised, i64::from(width.spare()))
                    }
                }
            }
            Unary::CountOnes => ins.popcnt(a),
            Unary::LeadingZeros => ins.clz(a),
            Unary::Not => ins.bnot(a),
            Unary::Reinterpret => ins.bitcast(ty, MemFlagsData::new(), a),
            Unary::Sqrt => ins.sqrt(a),
            Unary::Abs => ins.fabs(a),
            Unary::Truncate => ins.trunc(a),
            Unary::Floor => ins.floor(a),
            Unary::Same => a,
            Unary::RealFromInt => ins.fcvt_from_sint(ty, a),
            Unary::IntFromReal => ins.fcvt_to_sint_sat(ty, a),
        }
    }

    fn terminator(&mut self, end: &Terminator, leaves_loop: impl Fn(BlockId) -> bool) {
        match end {
            Terminator::Jump(target, arguments) => {
                let arguments: Vec<BlockArg> =
                    arguments.iter().map(|&argument| self.value(argument).into()).collect();
                self.builder.ins().jump(self.blocks[target.index()], &arguments);
            }
            Terminator::Branch { condition, taken, not_taken, .. } => {
                let outward = if leaves_loop(*not_taken) { not_taken } else { taken };
                let [not_taken, taken, outward] =
                    [not_taken, taken, outward].map(|block| self.blocks[block.index()]);
                self.branch(*condition, [not_taken, taken], outward)
            }
            Terminator::Switch(index, cases, default) => {
                let mut call = |block: &BlockId| {
                    self.builder.func.dfg.block_call(self.blocks[block.index()], &[])
                };
                let table =
                    JumpTableData::new(call(default), &cases.iter().map(call).collect::<Vec<_>>());
                let (table, index) = (self.builder.create_jump_table(table), self.value(*index));
                let index = self.builder.ins().ireduce(types::I32, index);
                self.builder.ins().br_table(index, table);
            }
            Terminator::Return(value) => {
                let value = self.value(*value);
                self.builder.ins().return_(&[value]);
            }
            Terminator::Exit(exit) => {
                let exit = self.exit_block(*exit);
                self.builder.ins().jump(exit, &[]);
            }
        }
    }
}
