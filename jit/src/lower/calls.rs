//! Calls out of a trace. Every address comes from the session.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use lvm_vm::runtime::Resolved;
use lvm_vm::trace::ExitId;
use lvm_vm::values::Heap;

use super::Lowering;
use crate::ir::{Callee, Value};
use crate::native::{Direct, field};

impl Lowering<'_> {
    pub(super) fn load_at(&mut self, base: clif::Value, offset: usize) -> clif::Value {
        self.builder.ins().load(types::I64, MemFlagsData::trusted(), base, offset as i32)
    }

    pub(super) fn in_session(&mut self, offset: usize) -> clif::Value {
        self.load_at(self.session, offset)
    }

    /// Emits an indirect call. The C calling convention allows leaving out trailing arguments that the
    /// callee ignores.
    pub(super) fn call_at(
        &mut self,
        address: clif::Value,
        arguments: &[clif::Value],
    ) -> clif::Value {
        let call = self.builder.ins().call_indirect(
            self.signatures[arguments.len() - 1],
            address,
            arguments,
        );
        self.builder.inst_results(call)[0]
    }

    pub(super) fn call(
        &mut self,
        callee: Callee,
        arguments: &[Value],
        exit: ExitId,
    ) -> clif::Value {
        let arguments = Vec::from_iter(arguments.iter().map(|&argument| self.value(argument)));
        match callee {
            Callee::Trace => {
                let all = [&[self.session, self.memory], &arguments[1..]].concat();
                let result = self.marking_call(|this| this.call_at(arguments[0], &all));
                self.follow_callee(exit);
                result
            }
            Callee::Direct(direct) => self.call_directly(direct, &arguments, exit),
            Callee::Routine(import, _) => {
                self.mark_callout();
                let [routines, library] =
                    [field::ROUTINES, field::LIBRARY].map(|offset| self.in_session(offset));
                let address = self.load_at(
                    routines,
                    import.index() * size_of::<Resolved>() + offset_of!(Resolved, address),
                );
                let guest = self.builder.ins().iadd_imm_s(self.session, field::GUEST as i64);
                let result = self.call_at(address, &[&[library, guest], &arguments[..]].concat());
                let heap = self.in_session(field::HEAP);
                let failure = self.load_at(heap, Heap::FAILURE_OFFSET);
                self.leave_if(failure, exit);
                result
            }
        }
    }

    pub(super) fn call_directly(
        &mut self,
        direct: Direct,
        arguments: &[clif::Value],
        exit: ExitId,
    ) -> clif::Value {
        self.mark_callout();
        let table = self.in_session(field::DIRECT);
        let address = self.load_at(table, 8 * direct as usize);
        let result = self.call_at(address, &[&[self.session], arguments].concat());
        self.follow_callee(exit);
        result
    }

    fn follow_callee(&mut self, exit: ExitId) {
        let is_leaving = self.in_session(field::IS_LEAVING);
        self.leave_if(is_leaving, exit);
    }
}
