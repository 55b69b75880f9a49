//! Checks the formals of functions, and calls.

use lvm_vm::semantics::descriptor::Words;

use super::expression::Use;
use super::{Callee, Checker, Expr, FunctionId, Kind, Meaning};
use crate::diagnostic::Code;
use crate::frontend::MAX_ARGUMENTS;
use crate::simple::syntax::{self, ExprKind, Failure, Formal, Type};
use crate::source::Span;

type Argument = (Expr, Option<Words>);

impl Checker<'_> {
    pub(super) fn signature(&mut self, id: FunctionId, function: &syntax::Function) {
        if function.formals.as_ref().is_some_and(|formals| formals.len() > MAX_ARGUMENTS) {
            self.reporter.error(
                Code::Limit,
                function.name.span,
                format!("a function has at most {MAX_ARGUMENTS} formals"),
            );
        }
        let formal = |Formal { ty, default, name, .. }: &Formal| {
            if default.is_some() && *ty != Type::Scalar {
                self.reporter.error(
                    Code::BadDeclaration,
                    name.span,
                    format!("only a scalar formal can have a default, and this has the type {ty}"),
                );
            }
            (*ty, default.as_ref().map(|default| self.constant(default).unwrap_or(0)))
        };
        self.program.functions[id.index()].formals =
            function.formals.as_ref().map(|formals| formals.iter().map(formal).collect());
    }

    pub(super) fn call(
        &mut self,
        callee: &syntax::Expr,
        arguments: &[Option<syntax::Expr>],
        failure: Option<&Failure>,
        how: Use,
        span: Span,
    ) -> Expr {
        if arguments.len() > MAX_ARGUMENTS {
            return self.refuse_as(
                Code::Limit,
                span,
                format!("a call has at most {MAX_ARGUMENTS} arguments"),
            );
        }
        let named = if let ExprKind::Name(name) = &callee.kind {
            self.record_use(name, callee.span);
            self.find(name).map(|symbol| symbol.meaning)
        } else {
            None
        };
        let (callee, arguments, result) = match named {
            Some(Meaning::Function(id)) => {
                self.program.functions[id.index()].is_called = true;
                (
                    Callee::Named(id),
                    self.arguments_of(id, arguments, span),
                    self.program.functions[id.index()].result,
                )
            }
            _ => {
                let number = self.scalar(callee);
                let is_faulty = matches!(number.kind, Kind::Faulty);
                if !is_faulty && arguments.iter().any(Option::is_none) {
                    self.reporter.error(
                        Code::BadCall,
                        span,
                        "a call through a function number cannot leave an argument out",
                    );
                }
                (
                    Callee::Computed(number.into()),
                    self.unchecked_arguments(arguments),
                    if is_faulty { Type::Never } else { Type::Any },
                )
            }
        };
        let (recovery, ty) = self.recovery(failure, result, how);
        if let Some(action @ Expr { words: Some(3..), .. }) = recovery
            .as_ref()
            .and_then(|recovery| recovery.action.as_deref())
            .filter(|_| how == Use::Value)
        {
            return self.refuse_as(
                Code::TypeMismatch,
                action.span,
                "wrong type: a multi-word can stand only before $ or after @",
            );
        }
        Expr::of(Kind::Call { callee, arguments, recovery }, ty, span)
    }

    fn unchecked_arguments(&mut self, arguments: &[Option<syntax::Expr>]) -> Vec<Argument> {
        let values = arguments.iter().flatten().map(|argument| self.value(argument));
        values
            .map(|value| (Some(value.ty).filter(|&ty| ty != Type::Any).map(Type::copied), value))
            .map(|(words, value)| (value, words))
            .collect()
    }

    fn arguments_of(
        &mut self,
        id: FunctionId,
        arguments: &[Option<syntax::Expr>],
        span: Span,
    ) -> Vec<Argument> {
        let function = &self.program.functions[id.index()];
        let (name, Some(formals)) = (function.name.clone(), function.formals.clone()) else {
            return self.unchecked_arguments(arguments);
        };
        if arguments.len() > formals.len() {
            let plural = if formals.len() == 1 { "" } else { "s" };
            self.reporter.error(
                Code::BadCall,
                span,
                format!("{name} takes {} argument{plural}, not {}", formals.len(), arguments.len()),
            );
            return self.unchecked_arguments(arguments);
        }
        let argument = |(position, (ty, default)): (usize, (Type, Option<u32>))| {
            let value = match (arguments.get(position).and_then(Option::as_ref), default) {
                (Some(argument), _) => self.value(argument),
                (None, Some(default)) => Expr::of(Kind::Constant(default.into()), ty, span),
                (None, None) => self.refuse_as(
                    Code::BadCall,
                    span,
                    format!("argument {} of {name} is missing, and has no default", position + 1),
                ),
            };
            let words = self.fit(&value, ty).copied();
            (value, Some(words))
        };
        formals.into_iter().enumerate().map(argument).collect()
    }
}
