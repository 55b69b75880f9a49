//! Calls, by name and by number.

use lvm_vm::bytecode::{Class, Op, Operand, Site, Unit};
use lvm_vm::semantics::descriptor::Words;

use super::function::{Convention, FAILURE};
use super::{Lowerer, SCALAR, Shared, Use, ZERO};
use crate::ir::{Label, Test};
use crate::simple::check::{Body, Callee, Definition, Expr, Function, FunctionId, Recovery};
use crate::simple::library::FAILURES;
use crate::simple::protocol::FAILED;
use crate::simple::syntax::Type;

/// A call's result. If the call can fail, `failure` has the label that it jumps to and the failure's value.
pub(super) struct Outcome {
    pub value: Operand,
    pub failure: Option<(Label, Operand)>,
}

pub(super) fn dispatcher_name(sizes: &[Option<Words>]) -> String {
    format!(
        "a call of ({})",
        sizes
            .iter()
            .map(|words| words.map_or('?', |words| char::from(b'0' + words as u8)))
            .collect::<String>()
    )
}

fn accepts(function: &Function, sizes: &[Option<Words>]) -> bool {
    let formals = function.formals.as_deref().unwrap_or_default();
    let fits = |(&(ty, _), words): (&(Type, _), &Option<Words>)| {
        ty == Type::Any || words.is_none_or(|words| words == ty.room())
    };
    formals.len() == sizes.len() && formals.iter().zip(sizes).all(fits)
}

/// Builds the dispatcher for computed calls, which takes a function's number and arguments of these sizes.
/// It has no site, so its errors are shown at the call.
pub(super) fn dispatcher<'s>(
    shared: &mut Shared<'s>,
    no_body: &'s Body,
    sizes: &[Option<Words>],
) -> Unit {
    let program = shared.program;
    let mut this = Lowerer::new(shared, "", Site::default(), no_body, Convention::InVariable);
    let number = this.parameter();
    let arguments: Vec<Operand> = sizes.iter().map(|_| this.parameter()).collect();
    let (unknown, table) = (this.ir.label(), this.ir.switch(number));
    this.ir.bind(unknown);
    this.fail_with("{} is not the number of a function", number);
    let mut cases = vec![unknown];
    for (id, function) in (0..).map(FunctionId).zip(&program.functions) {
        cases.push(if function.is_mentioned { this.ir.label() } else { unknown });
        if function.is_mentioned {
            this.ir.bind(cases[cases.len() - 1]);
            this.forward(id, &arguments, sizes);
        }
    }
    this.ir.set_table(table, cases);
    this.ir.finish()
}

impl Lowerer<'_, '_> {
    fn forward(&mut self, id: FunctionId, arguments: &[Operand], sizes: &[Option<Words>]) {
        let function = &self.program.functions[id.index()];
        if !accepts(function, sizes) {
            return self.ir.fail(
                &format!(
                    "the number or the sizes of the arguments do not suit the function {}",
                    function.name
                ),
                &[],
            );
        }
        let cut = |((&argument, words), &(ty, _)): ((&Operand, &Option<Words>), &(Type, _))| {
            if ty == Type::Scalar && words.is_none() { self.first_word(argument) } else { argument }
        };
        let arguments: Vec<Operand> =
            arguments.iter().zip(sizes).zip(function.formals.iter().flatten()).map(cut).collect();
        let Outcome { value, failure } = self.call_named(id, &arguments);
        self.leave(value, false);
        if let Some((failed, cause)) = failure {
            self.ir.bind(failed);
            let cause = self.first_word(cause);
            self.leave(cause, true);
        }
    }

    /// Emits the test for failure after a call that returned `value`.
    pub(super) fn outcome(&mut self, value: Operand, convention: Convention) -> Outcome {
        let has_failed = match convention {
            Convention::AboveResult => Test::below(value, FAILURE).negated(),
            Convention::InVariable => Test::nonzero(Operand::Static(FAILED)),
            Convention::NeverFails | Convention::Fatal => return Outcome { value, failure: None },
        };
        let failed = self.ir.label();
        self.ir.branch(has_failed, failed);
        Outcome { value, failure: Some((failed, value)) }
    }

    fn call_link(&mut self, name: &str, arguments: &[Operand], convention: Convention) -> Outcome {
        let (result, callee, arguments) =
            (self.ir.register(Class::Word), self.shared.module.link(name), self.ir.list(arguments));
        self.ir.emit(Op::Call { result, callee, arguments });
        self.outcome(result, convention)
    }

    fn call_named(&mut self, id: FunctionId, arguments: &[Operand]) -> Outcome {
        let function = &self.program.functions[id.index()];
        match function.definition {
            Definition::Own(_) => {
                self.call_link(&function.name, arguments, Convention::of(function))
            }
            Definition::Library(body) => self.library_call(function, body, arguments),
        }
    }

    pub(super) fn call(
        &mut self,
        callee: &Callee,
        arguments: &[(Expr, Option<Words>)],
        recovery: Option<&Recovery>,
        how: Use,
        whole: &Expr,
    ) -> Operand {
        let number =
            if let Callee::Computed(number) = callee { Some((&**number, SCALAR)) } else { None };
        let operands: Vec<(&Expr, Use)> = number
            .into_iter()
            .chain(arguments.iter().map(|(argument, words)| (argument, Use::Value(*words))))
            .collect();
        let last_effect = operands.iter().rposition(|(operand, _)| operand.has_effects);
        let evaluated = operands.into_iter().enumerate().map(|(position, (operand, how))| {
            let value = self.apply(operand, how);
            self.held(value, Some(position) < last_effect)
        });
        let values: Vec<Operand> = evaluated.collect();
        self.at(whole.span);
        let (Outcome { value, failure }, words, message) = match *callee {
            Callee::Named(id) => {
                let function = &self.program.functions[id.index()];
                let legend = if let Definition::Library(_) = function.definition {
                    format!(" ({FAILURES})")
                } else {
                    String::new()
                };
                (
                    self.call_named(id, &values),
                    function.result.room(),
                    format!("{} failed with the value {{}}{legend}", function.name),
                )
            }
            Callee::Computed(_) => {
                let sizes: Vec<Option<Words>> = arguments.iter().map(|&(_, words)| words).collect();
                let name = dispatcher_name(&sizes);
                self.shared.dispatchers.insert(sizes);
                (
                    self.call_link(&name, &values, Convention::InVariable),
                    Words::Two,
                    "the function failed with the value {}".into(),
                )
            }
        };
        let value = self.sized(value, Some(words as u32), how);
        let Some((failed, cause)) = failure else { return value };
        self.merge(value, failed, how, |this| {
            let cause = this.first_word(cause);
            let Some(recovery) = recovery else {
                this.fail_with(&format!("{message}, and the call has no failure action"), cause);
                return ZERO;
            };
            recovery
                .into
                .iter()
                .for_each(|variable| _ = this.apply(variable, Use::Store(cause, Words::One)));
            this.recover(recovery, how)
        })
    }
}
