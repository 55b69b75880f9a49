//! Translates the trace IR to Cranelift's.

mod conditions;
mod marks;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, AbiParam, AliasRegionData, BlockArg, Function, InstBuilder, JumpTableData,
    MemFlagsData, Signature, StackSlotData, StackSlotKind, UserFuncName, types,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use lvm_vm::trace::Request;

use lvm_vm::trace::{ExitId, ExitKind};
use marks::Marks;

use crate::cfg::LoopForest;
use crate::ir::{
    Address, Binary, BlockId, Callout, CalloutId, Inst, Place, Pointer, Terminator, Trace, Type,
    Unary, Value,
};
use crate::native::CHANCE_OFFSET;
use crate::native::{
    CALLEE_LEFT, CALLOUTS_OFFSET, ENTRY_PARAMETERS, FIND_OFFSET, FREE_END_OFFSET, FREE_OFFSET,
    INTERRUPT_OFFSET, REFILL_OFFSET, RETURNED, TAKE_CALL_OFFSET,
};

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

/// For a profiler, it also gives the places that the source locations number.
pub(crate) fn lower(
    trace: &Trace,
    isa: &dyn TargetIsa,
    &Request { marked_as, forces_exits, .. }: &Request<'_>,
) -> (Function, Vec<Place>) {
    let mut function = Function::with_name_signature(
        UserFuncName::testcase("trace"),
        signature(isa, ENTRY_PARAMETERS),
    );
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let blocks: Vec<clif::Block> = trace.blocks.iter().map(|_| builder.create_block()).collect();
    builder.append_block_params_for_function_params(blocks[0]);
    let [session, memory, frame, trail, callouts] =
        std::array::from_fn::<_, ENTRY_PARAMETERS, _>(|index| {
            builder.block_params(blocks[0])[index]
        });
    builder.switch_to_block(blocks[0]);
    let interrupt =
        builder.ins().load(types::I64, MemFlagsData::trusted(), session, INTERRUPT_OFFSET as i32);
    let signatures = std::array::from_fn(|more| builder.import_signature(signature(isa, 1 + more)));
    let argument_count = |inst: &Inst| {
        if let Inst::Call { arguments, .. } = inst { arguments.len().max(1) } else { 0 }
    };
    let buffer_bytes = 8 * trace.insts.iter().map(argument_count).max().unwrap_or(0) as u32;
    let buffer = builder.create_sized_stack_slot(StackSlotData::new(
        StackSlotKind::ExplicitSlot,
        buffer_bytes,
        3,
    ));
    let mut lowering = Lowering {
        trace,
        builder,
        blocks,
        values: vec![None; trace.insts.len()],
        exits: vec![None; trace.snapshots.len()],
        pointers: [memory, frame, trail, session],
        callouts,
        interrupt,
        signatures,
        buffer,
        forces_exits,
        marks: marked_as.map(|number| Marks::new(number, trace)),
    };
    lowering.body();
    let Lowering { mut builder, marks, .. } = lowering;
    builder.seal_all_blocks();
    builder.finalize(isa.frontend_config());
    (function, marks.map(|marks| marks.places).unwrap_or_default())
}

struct Lowering<'a> {
    trace: &'a Trace,
    builder: FunctionBuilder<'a>,
    blocks: Vec<clif::Block>,
    values: Vec<Option<clif::Value>>,
    exits: Vec<Option<clif::Block>>,
    /// Indexed by [`Pointer`]. The stack pointer is read where it is used.
    pointers: [clif::Value; 4],
    callouts: clif::Value,
    interrupt: clif::Value,
    /// Of the functions that take the session and so many more words.
    signatures: [clif::SigRef; ENTRY_PARAMETERS],
    /// Holds the arguments of a callout, and then its result.
    buffer: clif::StackSlot,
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
        for (index, block) in std::mem::take(&mut self.exits).into_iter().enumerate() {
            let Some(block) = block else { continue };
            self.builder.switch_to_block(block);
            self.at((trace.snapshots[index].exit.context, trace.snapshots[index].exit.pc));
            for &(to, value) in &trace.snapshots[index].stores {
                // Without its region, Cranelift would drop a store that puts back what was loaded.
                let (value, (flags, base, offset)) = (self.value(value), self.access(to));
                self.builder.ins().store(flags, value, base, offset);
            }
            let flag = match trace.snapshots[index].exit.kind {
                ExitKind::Return => RETURNED,
                ExitKind::Callee(_) => CALLEE_LEFT,
                _ => 0,
            };
            let number = self.builder.ins().iconst(types::I64, (flag | index as u64) as i64);
            self.builder.ins().return_(&[number]);
        }
    }

    fn value(&mut self, value: Value) -> clif::Value {
        match (self.trace.inst(value), self.trace.type_of(value)) {
            (&Inst::Const(bits), Type::Real) => {
                self.builder.ins().f64const(clif::immediates::Ieee64::with_bits(bits))
            }
            (&Inst::Const(bits), _) => self.builder.ins().iconst(types::I64, bits as i64),
            (Inst::Pointer(Pointer::Stack), _) => self.builder.ins().get_stack_pointer(types::I64),
            (&Inst::Pointer(pointer), _) => self.pointers[pointer as usize],
            _ => self.values[value.index()].expect("a value is defined before it is used"),
        }
    }

    fn exit_block(&mut self, exit: ExitId) -> clif::Block {
        *self.exits[exit.index()].get_or_insert_with(|| {
            let block = self.builder.create_block();
            self.builder.set_cold_block(block);
            block
        })
    }

    fn leave_if(&mut self, condition: clif::Value, exit: ExitId) {
        let (onward, exit) = (self.builder.create_block(), self.exit_block(exit));
        self.builder.ins().brif(condition, exit, &[], onward, &[]);
        self.builder.switch_to_block(onward);
    }

    /// One time in 32.
    fn leave_by_chance(&mut self, exit: ExitId) {
        let ([.., session], flags) = (self.pointers, MemFlagsData::trusted());
        let old = self.builder.ins().load(types::I64, flags, session, CHANCE_OFFSET as i32);
        let stirred = self.builder.ins().imul_imm_s(old, 6_364_136_223_846_793_005);
        let new = self.builder.ins().iadd_imm_s(stirred, 1);
        self.builder.ins().store(flags, new, session, CHANCE_OFFSET as i32);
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
    fn access(&mut self, address: Address) -> (MemFlagsData, clif::Value, i32) {
        let region = AliasRegionData { user_id: address.region.0, description: "guest".into() };
        let region = self.builder.func.dfg.alias_regions.insert(region);
        let base = self.value(address.base);
        let (base, offset) = self.displaced(base, address.offset);
        (MemFlagsData::new().with_notrap().with_alias_region(Some(region)), base, offset)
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
            Inst::Call { callout, ref arguments, exit } => {
                return Some(self.call(callout, arguments, exit));
            }
            Inst::Allocate { words, exit } => return Some(self.allocate(words, exit)),
            Inst::Find { table, key, stride, .. } => return Some(self.find(table, key, stride)),
            Inst::CallTrace { row, frame } => {
                return Some(self.marking_call(|this| this.call_trace(row, frame)));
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
                let (onward, exit) = (self.builder.create_block(), self.exit_block(exit));
                self.branch(
                    condition,
                    if expected { [exit, onward] } else { [onward, exit] },
                    exit,
                );
                self.builder.switch_to_block(onward);
            }
            // Cranelift would hoist a plain load out of the loop. On the hardware this one is plain.
            Inst::Poll(exit) => {
                if self.forces_exits {
                    self.leave_by_chance(exit);
                }
                let flag = self.builder.ins().atomic_load(
                    types::I32,
                    MemFlagsData::trusted(),
                    self.interrupt,
                );
                self.leave_if(flag, exit);
            }
        }
        None
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> clif::Value {
        match (op, self.trace.constant(a), self.trace.constant(b)) {
            // Only the second operand can be a constant in memory.
            (Binary::RealAdd | Binary::RealMul, Some(bits), None)
                if !f64::from_bits(bits).is_nan() =>
            {
                return self.binary(op, b, a);
            }
            (Binary::RealMul, None, Some(bits)) if bits == 2f64.to_bits() => {
                return self.binary(Binary::RealAdd, a, a);
            }
            // Cranelift would make a scalar constant again on every trip, by way of an integer register.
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

    fn call(&mut self, callout: CalloutId, arguments: &[Value], exit: ExitId) -> clif::Value {
        let (flags, buffer) =
            (MemFlagsData::trusted(), self.builder.ins().stack_addr(types::I64, self.buffer, 0));
        for (position, &argument) in (0..).zip(arguments) {
            let argument = self.value(argument);
            self.builder.ins().store(flags, argument, buffer, 8 * position);
        }
        let callout = self
            .builder
            .ins()
            .iadd_imm_s(self.callouts, (callout.index() * size_of::<Callout>()) as i64);
        let succeeded = self.call_session(TAKE_CALL_OFFSET, &[callout, buffer]);
        let has_failed = self.builder.ins().icmp_imm_s(IntCC::Equal, succeeded, 0);
        self.leave_if(has_failed, exit);
        self.builder.ins().load(types::I64, flags, buffer, 0)
    }

    fn find(&mut self, table: Value, key: Value, stride: u32) -> clif::Value {
        let arguments = [
            self.value(table),
            self.value(key),
            self.builder.ins().iconst(types::I64, i64::from(stride)),
        ];
        self.call_session(FIND_OFFSET, &arguments)
    }

    /// Calls a function whose address is in the session, so the code holds no address of the host's.
    fn call_session(&mut self, offset: usize, arguments: &[clif::Value]) -> clif::Value {
        self.mark_callout();
        let ([.., session], signature) = (self.pointers, self.signatures[arguments.len()]);
        let callee =
            self.builder.ins().load(types::I64, MemFlagsData::trusted(), session, offset as i32);
        let call =
            self.builder.ins().call_indirect(signature, callee, &[&[session], arguments].concat());
        self.builder.inst_results(call)[0]
    }

    fn allocate(&mut self, words: u32, exit: ExitId) -> clif::Value {
        let ([.., session], flags) = (self.pointers, MemFlagsData::trusted());
        let [bump, refill, done] = std::array::from_fn(|_| self.builder.create_block());
        let [start, limit] = [FREE_OFFSET, FREE_END_OFFSET]
            .map(|offset| self.builder.ins().load(types::I64, flags, session, offset as i32));
        let end = self.builder.ins().iadd_imm_s(start, 8 * i64::from(words));
        let fits = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.builder.ins().brif(fits, bump, &[], refill, &[]);

        self.builder.switch_to_block(bump);
        self.builder.ins().store(flags, end, session, FREE_OFFSET as i32);
        self.builder.ins().jump(done, &[start.into()]);

        self.builder.switch_to_block(refill);
        self.builder.set_cold_block(refill);
        let words = self.builder.ins().iconst(types::I64, i64::from(words));
        let (start, exit) = (self.call_session(REFILL_OFFSET, &[words]), self.exit_block(exit));
        let has_failed = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, start, 0);
        self.builder.ins().brif(has_failed, exit, &[], done, &[start.into()]);

        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, types::I64)
    }

    fn call_trace(&mut self, row: Value, frame: Value) -> clif::Value {
        let ([memory, _, trail, session], row, frame) =
            (self.pointers, self.value(row), self.value(frame));
        let [code, callouts] = [0, CALLOUTS_OFFSET as i32].map(|offset| {
            self.builder.ins().load(types::I64, MemFlagsData::trusted(), row, offset)
        });
        let trail = self.builder.ins().iadd_imm_s(trail, 8);
        let call = self.builder.ins().call_indirect(
            self.signatures[ENTRY_PARAMETERS - 1],
            code,
            &[session, memory, frame, trail, callouts],
        );
        self.builder.inst_results(call)[0]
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
            Terminator::Exit(exit) => {
                let exit = self.exit_block(*exit);
                self.builder.ins().jump(exit, &[]);
            }
        }
    }
}
