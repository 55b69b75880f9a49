//! A function's frame, and how it returns.

use lvm_vm::bytecode::{Class, Construct, Description, Op, Operand, Relation, Unit, Width};
use lvm_vm::debug::Scope;

use super::{Lowerer, MEMORY, Shared, Use, WORD, ZERO};
use crate::ir::Test;
use crate::simple::check::{Body, Definition, Function, Home};
use crate::simple::protocol::{FAILED, LANGUAGE, STACK, STACK_LIMIT};
use crate::simple::syntax::Type;

/// The flag that is added to a failure's value, where the result leaves this bit free.
pub(super) const FAILURE: u64 = 1 << 32;
/// A function lists at most this many of the globals that it uses, for error reports to show.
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
    this.ir.unit.description = Description::new(LANGUAGE, Construct::Procedure);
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
            let is_parameter = position < self.ir.unit.parameters.len();
            let scope = if is_parameter { Scope::Parameter(position as u32) } else { Scope::Local };
            let declaration = self.shared.describe_variable(id, scope, self.home_of(id));
            self.ir.unit.declarations.push(declaration);
        }
        let allotted =
            body.allotted.iter().map(|it| self.shared.describe_allotted(it, Scope::Local));
        let used = body.globals_used.iter().take(GLOBALS_SHOWN);
        self.ir
            .unit
            .declarations
            .extend(allotted.chain(used.map(|&id| self.shared.describe_global(id))));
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
