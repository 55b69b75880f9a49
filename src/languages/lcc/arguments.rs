//! Calls with more or fewer arguments than the procedure takes.
//!
//! A call with too many arguments stores a list in the cell `SPARE_ARGUMENTS`. The list holds the
//! enclosing call's list, the procedure, and the arguments. A call with too few takes the rest from
//! these lists. An argument is set to undefined in its list once it has been used.

use lvm_compiler::lcc::{Helper, SPARE_ARGUMENTS};
use lvm_stdlib::lcc::Problem;
use lvm_vm::bytecode::Op;
use lvm_vm::runtime::UnitId;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Array, Value};

use super::errors::ConversationError;
use super::{Conversation, ConversationResult};

const OUTER: i64 = 0;
const PROCEDURE: i64 = 1;

impl Conversation {
    pub(super) fn answer_by_calling(
        &mut self,
        unit: UnitId,
        arguments: &[Value],
    ) -> ConversationResult {
        self.vm.state_mut().answer_by_calling(unit, arguments).map_err(ConversationError::fatal)
    }

    /// The unused arguments in `list`, each as the list, its subscript and its value.
    fn unused(&self, list: Array) -> impl Iterator<Item = (Array, i64, Value)> {
        let items = self
            .state()
            .heap()
            .items(list)
            .filter(|&(at, item)| at > PROCEDURE && item != Value::UNDEFINED);
        items.map(move |(at, item)| (list, at, item))
    }

    fn call_using(
        &mut self,
        unit: UnitId,
        mut arguments: Vec<Value>,
        used: Vec<(Array, i64, Value)>,
    ) -> ConversationResult {
        for (list, at, argument) in used {
            self.vm.state_mut().heap_mut().set_item(list, at, Value::UNDEFINED);
            arguments.push(argument);
        }
        self.answer_by_calling(unit, &arguments)
    }

    pub(super) fn adjust_arguments(&mut self) -> ConversationResult {
        let Op::Apply { callee, .. } = self.state().waiting_op() else {
            return Err(ConversationError::fatal(Fault::ArgumentCount));
        };
        let (procedure, arguments) = (self.operand(callee), self.state().waiting_arguments());
        let (unit, arity) =
            procedure.as_procedure().ok_or(ConversationError::fatal(Fault::ArgumentCount))?;
        let outer = self
            .state()
            .find_cell(SPARE_ARGUMENTS)
            .map_or(Value::UNDEFINED, |cell| self.state().cell(cell));
        let Some(missing) = arity.checked_sub(arguments.len()) else {
            let list = self
                .allocate(|heap| heap.new_list(&[&[outer, procedure], &arguments[..]].concat()))?;
            let spare = self.helper(Helper::Spare)?;
            return self.answer_by_calling(spare, &[list.value()]);
        };
        let heap = self.state().heap();
        let lists =
            std::iter::successors(Array::of(outer), |&list| Array::of(heap.item(list, OUTER)?))
                .take(heap.capacity());
        let spares: Vec<_> = lists.flat_map(|list| self.unused(list)).take(missing).collect();
        match spares.len() == missing {
            true => self.call_using(unit, arguments, spares),
            false if self.is_finding_target() => {
                Err(Problem::NotAssignable(self.described(procedure)).into())
            }
            false => Err(Problem::TooFewArguments(
                self.procedure_name(unit).unwrap_or("THE PROCEDURE").into(),
                arity.to_string(),
            )
            .into()),
        }
    }

    pub(super) fn call_sparing(&mut self, list: Value) -> ConversationResult {
        let call = Array::of(list).and_then(|list| {
            Some((list, self.state().heap().item(list, PROCEDURE)?.as_procedure()?))
        });
        let (list, (unit, arity)) = call.ok_or(ConversationError::fatal(Fault::ArgumentCount))?;
        self.call_using(unit, Vec::new(), self.unused(list).take(arity).collect())
    }
}
