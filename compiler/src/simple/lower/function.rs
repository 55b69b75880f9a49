//! A function's frame, and how it returns.

use lvm_vm::bytecode::{Class, Mode, Named, Op, Operand, Relation, Size, Unit, Width};
use lvm_vm::semantics::descriptor::Words;

use super::{Lowerer, MEMORY, Shared, Use, WORD, ZERO};
use crate::ir::Test;
use crate::simple::check::{Body, Definition, Function, Home, VariableId};
use crate::simple::protocol::{FAILED, IN_STORE, STACK, STACK_LIMIT};
use crate::simple::syntax::Type;

/// What is added to a failure's value where there is room above it.
pub(super) const FAILURE: u64 = 1 << 32;
/// A report shows only so many of the globals that a function uses.
const GLOBALS_SHOWN: usize = 50;

/// How a unit says that it has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Convention {
    NeverFails,
    /// By adding [`FAILURE`] to its result.
    AboveResult,
    /// In [`FAILED`].
    InVariable,
    /// It is the start of the run, so failing is an error.
    Fatal,
}

impl Convention {
    pub fn of(function: &Function) -> Self {
        match &function.definition {
            Definition::Own(body) if !body.can_fail => Self::NeverFails,
            _ if function.result == Type::Scalar => Self::AboveResult,
            _ => Self::InVariable,
        }
    }
}

pub(super) fn lower<'s>(
    shared: &mut Shared<'s>,
    function: &Function,
    body: &'s Body,
    is_start: bool,
) -> Unit {
    let (site, convention) = (
        shared.sources.site(body.span, 0),
        if is_start { Convention::Fatal } else { Convention::of(function) },
    );
    let mut this = Lowerer::new(shared, &function.name, site, body, convention);
    let formals = function.formals.iter().flatten();
    let arguments: Vec<Operand> =
        formals
            .map(|(_, default)| {
                if is_start {
                    Operand::Const(default.unwrap_or(0).into())
                } else {
                    this.parameter()
                }
            })
            .collect();
    if is_start {
        this.start_run();
    }
    this.make_frame(&arguments);
    this.statements();
    this.ir.site = site;
    this.leave(ZERO, false);
    this.ir.finish()
}

impl Lowerer<'_, '_> {
    fn start_run(&mut self) {
        let limit = self.call_library(
            "start",
            &[
                MEMORY,
                Operand::Const(self.program.floor.0.into()),
                Operand::Const(self.program.end.into()),
            ],
        );
        self.assign(Operand::Static(STACK_LIMIT), limit);
        self.ir.emit(Op::Length { result: Operand::Static(STACK), array: MEMORY });
    }

    fn move_stack(&mut self, words: i64) {
        let stack = Operand::Static(STACK);
        self.ir.emit(Op::Add {
            result: stack,
            a: stack,
            b: Operand::int(words),
            width: Width::FULL,
        });
    }

    fn make_frame(&mut self, arguments: &[Operand]) {
        let (body, program) = (self.body, self.program);
        if body.frame_words > 0 {
            let fits = self.ir.label();
            self.move_stack(-i64::from(body.frame_words));
            self.ir.branch(
                Test::signed(
                    Operand::Static(STACK),
                    Relation::AtLeast,
                    Operand::Static(STACK_LIMIT),
                ),
                fits,
            );
            self.call_library("overflow", &[]);
            self.ir.bind(fits);
        }
        for (position, &id) in body.locals.iter().enumerate() {
            let (variable, argument) =
                (&program.variables[id.index()], arguments.get(position).copied());
            if matches!(variable.home, Home::Register | Home::Frame(_)) {
                let register = Operand::Reg(self.ir.variable(Class::Word));
                self.registers.insert(id, register);
                if let Home::Frame(offset) = variable.home {
                    self.ir.emit(Op::Add {
                        result: register,
                        a: Operand::Static(STACK),
                        b: Operand::Const(offset.into()),
                        width: WORD,
                    });
                    self.variable(id, Use::Store(argument.unwrap_or(ZERO), variable.words));
                } else if let Some(argument) = argument {
                    self.assign(register, argument);
                }
            }
            self.show(id, argument.is_some());
        }
        body.globals_used.iter().take(GLOBALS_SHOWN).for_each(|&id| self.show(id, false));
    }

    /// Lets a report show an argument or a scalar.
    fn show(&mut self, id: VariableId, is_argument: bool) {
        let variable = &self.program.variables[id.index()];
        let mut name = match variable.ty {
            Type::Scalar => variable.name.to_string(),
            ty if is_argument => format!("{} {}", ty.to_string().to_uppercase(), variable.name),
            _ => return,
        };
        if matches!(variable.home, Home::Fixed(_) | Home::Frame(_)) {
            name.insert(0, IN_STORE);
        }
        let size = if variable.ty.room() == Words::One { WORD.into() } else { Size::REGISTER };
        self.ir.unit.names.push(Named { name, place: self.home_of(id), size, mode: Mode::Bits });
    }

    pub(super) fn leave(&mut self, mut value: Operand, has_failed: bool) {
        match self.convention {
            Convention::Fatal if has_failed => {
                return self.fail_with("MAIN failed with the value {}", value);
            }
            Convention::AboveResult if has_failed => {
                value = self.or(value, Operand::Const(FAILURE))
            }
            Convention::InVariable => {
                self.assign(Operand::Static(FAILED), Operand::Const(has_failed.into()))
            }
            _ => {}
        }
        if self.body.frame_words > 0 {
            self.move_stack(self.body.frame_words.into());
        }
        self.ir.emit(Op::Return { value });
    }

    /// Fails with `message`, whose `{}` shows a scalar.
    pub(super) fn fail_with(&mut self, message: &str, scalar: Operand) {
        let number = self.signed(scalar);
        self.ir.fail(message, &[number]);
    }
}
