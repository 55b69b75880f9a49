//! Gives each expression its meaning, size and mode.

use lvm_vm::bytecode::{Boundary, Mode, Size, WideOperation};

use super::fold::fold;
use super::intrinsic::{FILE_QUERIES, INTRINSICS, Row};
use super::scope::SymbolId;
use super::{Checker, Node, SymbolTable, Typed};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::did_you_mean;
use crate::little::syntax::ast::{Binary, Constant, Expr, ExprKind, Extractor, Unary};
use crate::little::syntax::midl::ast::Measure;
use crate::little::text::Name;
use crate::source::Span;

impl Checker<'_> {
    /// An expression that gives one value of one of LITTLE's types.
    pub fn expression(&mut self, expr: &Expr) -> Typed {
        let typed = self.single(expr);
        if typed.managed.is_some() { self.mismatch(&typed, "a LITTLE value") } else { typed }
    }

    /// An expression that gives one value of any type.
    pub fn single(&mut self, expr: &Expr) -> Typed {
        let typed = self.argument(expr);
        self.scalar(typed)
    }

    pub(super) fn scalar(&mut self, typed: Typed) -> Typed {
        match &typed.node {
            Node::Variable(var) if var.is_array => self
                .refuse(typed.span, format!("{} is an array, so it needs a subscript", var.name)),
            _ => typed,
        }
    }

    /// An expression that must not be real.
    pub fn integer(&mut self, expr: &Expr, what: &str) -> Typed {
        let typed = self.expression(expr);
        if typed.mode == Mode::Real {
            self.reporter.error_noted(
                Code::TypeMismatch,
                expr.span,
                format!("{what} must be an integer, not a real"),
                Some("IFIX converts a real".into()),
            );
            return Typed::invalid(expr.span);
        }
        typed
    }

    /// An expression, or the name of an array.
    pub fn argument(&mut self, expr: &Expr) -> Typed {
        let typed = self.perhaps_untyped(expr);
        self.typed(typed)
    }

    /// Like [`Self::argument`], but the type may be left for the context to determine.
    pub(super) fn perhaps_untyped(&mut self, expr: &Expr) -> Typed {
        let span = expr.span;
        let typed = match &expr.kind {
            ExprKind::Constant(constant) => return Typed::of_constant((**constant).clone(), span),
            ExprKind::Name(name) => {
                if let Some(entry) = self.procedure_named(name, span) {
                    return entry;
                }
                let Some(id) = self.resolve(name, span) else { return Typed::invalid(span) };
                let symbol = self.scope.symbol_mut(id);
                symbol.is_used = true;
                return Typed::of_variable(symbol.var.clone(), span);
            }
            ExprKind::Apply(name, arguments) => self.apply(name, arguments, span),
            ExprKind::Parenthesised(inner) | ExprKind::Unary(Unary::Plus, inner) => {
                let inner = self.perhaps_untyped(inner);
                return self.scalar(inner).into_value();
            }
            ExprKind::Unary(operator, inner) => self.unary(*operator, inner, span),
            ExprKind::Binary(operator, left, right) => {
                let (left, right) = (self.single(left), self.single(right));
                self.binary(*operator, left, right, span)
            }
            ExprKind::Extract(extractor, of) => self.extract(extractor, of, span),
            ExprKind::Midl(form) => self.midl_expression(form, span),
        };
        fold(&typed, &self.machine).map_or(typed, |constant| Typed::of_constant(constant, span))
    }

    /// Something to assign: a variable or element, perhaps under one extractor.
    pub fn target(&mut self, expr: &Expr) -> Typed {
        let typed = self.expression(expr);
        self.assignable(typed)
    }

    /// `typed`, if it may be assigned.
    pub fn assignable(&mut self, typed: Typed) -> Typed {
        let whole = if let Node::Extract(_, of) = &typed.node { of } else { &typed };
        match &whole.node {
            Node::Invalid => typed,
            Node::Variable(var) | Node::Element(var, _)
                if var.is_formal() && self.scope.function.is_some() =>
            {
                self.refuse(
                    whole.span,
                    format!("a function must not assign to its argument {}", var.name),
                )
            }
            Node::Variable(_) | Node::Element(..) => typed,
            Node::Midl(..) if self.assignable_form(whole.clone()).is_invalid() => {
                Typed::invalid(typed.span)
            }
            Node::Midl(..) => typed,
            Node::Call(link, ..) => {
                let name: Name = self.module.module.links[link.index()].name.as_str().into();
                if self.scope.already_reported.insert(name.clone()) {
                    self.reporter.error_noted(
                        Code::TypeMismatch,
                        whole.span,
                        format!("{name} is not an array"),
                        Some("an array needs a DIMS statement".into()),
                    );
                }
                Typed::invalid(typed.span)
            }
            _ => self.refuse(
                whole.span,
                "only a variable or an array element, perhaps under one extractor, can be assigned"
                    .into(),
            ),
        }
    }

    pub fn refuse(&mut self, span: Span, message: String) -> Typed {
        self.refuse_as(Code::BadOperand, span, message)
    }

    pub fn refuse_as(&mut self, code: Code, span: Span, message: String) -> Typed {
        self.reporter.error(code, span, message);
        Typed::invalid(span)
    }

    /// Resolves a name. An undeclared one is reported once, with a list of its first use in each procedure.
    pub(super) fn resolve(&mut self, name: &Name, span: Span) -> Option<SymbolId> {
        let found = self.scope.look_up(name);
        self.record_use(name, span, found);
        if found.is_none()
            && !self.scope.already_reported.contains(name)
            && self.scope.undeclared.insert(name.clone())
        {
            self.reporter.error_once(
                Code::Undeclared,
                span,
                format!("{name} is not declared"),
                || advice_for(name, &self.scope, self.macro_names),
            );
        }
        found
    }

    fn apply(&mut self, name: &Name, arguments: &[Expr], span: Span) -> Typed {
        if let Some(typed) =
            self.is_midl().then(|| self.midl_apply(name, arguments, span)).flatten()
        {
            return typed;
        }
        if self.scope.look_up(name).is_none() {
            if &**name == "FILESTAT" {
                return self.file_status(arguments, span);
            }
            if let Some(row) = INTRINSICS.iter().find(|(standard, ..)| **standard == **name) {
                return self.intrinsic(row, arguments, span);
            }
        }
        let Some(id) =
            self.resolve(name, Span { length: span.length.min(name.len() as u32), ..span })
        else {
            return Typed::invalid(span);
        };
        let var = self.scope.symbol(id).var.clone();
        if var.is_array {
            let [index] = arguments else {
                return self.refuse(span, format!("the array {name} takes one subscript"));
            };
            return Typed::element(var, self.integer(index, "a subscript"), span);
        }
        if self.scope.already_reported.contains(name) {
            return Typed::invalid(span);
        }
        if var.is_formal() {
            self.scope.already_reported.insert(name.clone());
            return self.refuse(
                span,
                format!("the argument {name} needs a DIMS statement to be used as an array"),
            );
        }
        self.scope.symbol_mut(id).is_called = true;
        let arguments: Vec<Typed> =
            arguments.iter().map(|argument| self.argument(argument)).collect();
        if arguments.iter().any(Typed::is_invalid) {
            return Typed::invalid(span);
        }
        let link = self.module.link(name);
        self.function_uses.entry((link, var.mode)).or_insert(self.scope.symbol(id).span);
        Typed::new(Node::Call(link, arguments, None), var.size, var.mode, span)
    }

    fn intrinsic(
        &mut self,
        &(name, function, modes, mode): &Row,
        arguments: &[Expr],
        span: Span,
    ) -> Typed {
        if arguments.len() != modes.len() {
            let wanted = if modes.len() == 1 { "one argument" } else { "two arguments" };
            return self.refuse_as(Code::BadCall, span, format!("{name} takes {wanted}"));
        }
        let word = Size::from(self.machine.word);
        let mut typed = Vec::new();
        for (argument, &wanted) in arguments.iter().zip(modes) {
            let argument = self.expression(argument);
            typed.push(match (argument.mode, wanted) {
                _ if argument.is_invalid() => argument,
                (Mode::Bits, Mode::Real) => self.refuse_as(
                    Code::TypeMismatch,
                    argument.span,
                    format!("{name} takes a real; FLOAT converts an integer"),
                ),
                (Mode::Real, Mode::Bits) => self.refuse_as(
                    Code::TypeMismatch,
                    argument.span,
                    format!("{name} takes an integer; IFIX converts a real"),
                ),
                (Mode::Bits, _) if argument.size > word => self.refuse(
                    argument.span,
                    format!(
                        "{name} takes at most a word of {word} bits, but this has size {}",
                        argument.size
                    ),
                ),
                _ => argument,
            });
        }
        if typed.iter().any(Typed::is_invalid) {
            return Typed::invalid(span);
        }
        Typed::new(
            Node::Intrinsic(function, typed),
            if mode == Mode::Real { Size::REGISTER } else { word },
            mode,
            span,
        )
    }

    fn file_status(&mut self, arguments: &[Expr], span: Span) -> Typed {
        if let [file, Expr { kind: ExprKind::Name(code), .. }] = arguments
            && let Some(&(_, routine, is_bit)) =
                FILE_QUERIES.iter().find(|(known, ..)| **known == **code)
        {
            let size = if is_bit { Size::BIT } else { self.machine.word.into() };
            return Typed::new(
                Node::FileStatus(routine, Box::new(self.integer(file, "a file number"))),
                size,
                Mode::Bits,
                span,
            );
        }
        self.refuse_as(Code::BadCall, span, "FILESTAT takes a file number and one of ACCESS, COLUMN, END, ERR, ERROR, LINESIZE and STREAM".into())
    }

    fn unary(&mut self, operator: Unary, inner: &Expr, span: Span) -> Typed {
        let inner = if operator == Unary::StringSize {
            self.integer(inner, "the operand of .SDS.")
        } else {
            self.single(inner)
        };
        let size = match operator {
            _ if inner.is_invalid() => return inner,
            _ if inner.managed.is_some() => return self.managed_unary(operator, inner, span),
            Unary::Minus => {
                let zero = if inner.mode == Mode::Real {
                    Constant::real(0.0)
                } else {
                    Constant::integer(0)
                };
                return self.binary(
                    Binary::Operate(WideOperation::Sub),
                    Typed::of_constant(zero, span),
                    inner,
                    span,
                );
            }
            Unary::Not | Unary::Plus => inner.size,
            Unary::FirstBit | Unary::CountBits | Unary::StringSize => self.machine.pointer.into(),
        };
        Typed::new(Node::Unary(operator, Box::new(inner)), size, Mode::Bits, span)
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: Typed,
        right: Typed,
        span: Span,
    ) -> Typed {
        use WideOperation::{Add, Div, Mul, Sub};

        let is_on_strings = matches!(
            operator,
            Binary::SameText | Binary::DifferentText | Binary::Concat | Binary::Find
        );
        let [left, right] = [left, right].map(|side| {
            if is_on_strings { self.measured_as(Measure::Characters, side) } else { side }
        });
        let machine = self.machine;
        let is_mixed = left.mode != right.mode;
        let (size, mode) = match operator {
            _ if left.is_invalid() || right.is_invalid() => return Typed::invalid(span),
            _ if left.managed.or(right.managed).is_some() => {
                return self.managed_binary(operator, left, right, span);
            }
            Binary::Operate(Add | Sub | Mul | Div) if left.mode == Mode::Real && !is_mixed => {
                (Size::REGISTER, Mode::Real)
            }
            Binary::Operate(operation) => {
                if is_mixed && matches!(operation, Add | Sub | Mul | Div) {
                    self.reporter.warning(Code::MixedArithmetic, span, "a real and an integer are mixed, so this is integer arithmetic on the real's bits");
                }
                return Typed::operation(operation, left, right, span, &machine);
            }
            Binary::Compare(_) if is_mixed => {
                let advice =
                    "write a real constant with a point, or convert with FLOAT or IFIX".to_owned();
                self.reporter.error_noted(
                    Code::TypeMismatch,
                    span,
                    "a real cannot be compared with an integer",
                    Some(advice),
                );
                return Typed::invalid(span);
            }
            Binary::Compare(_) | Binary::SameText | Binary::DifferentText => {
                (Size::BIT, Mode::Bits)
            }
            Binary::Find => (machine.pointer.into(), Mode::Bits),
            Binary::Concat => {
                let characters =
                    machine.string_capacity(left.size) + machine.string_capacity(right.size);
                (Size::new(machine.string_bits(characters)).unwrap_or(Size::MAX), Mode::Bits)
            }
            Binary::Pad => {
                return match super::fold::pad(&left, &right, &machine) {
                    Ok(padded) => Typed::of_constant(padded, span),
                    Err(problem) => self.refuse(span, problem),
                };
            }
        };
        Typed::new(Node::Binary(operator, Box::new(left), Box::new(right)), size, mode, span)
    }

    fn extract(&mut self, extractor: &Extractor<Expr>, of: &Expr, span: Span) -> Typed {
        let extractor = extractor.map(|operand| self.integer(operand, "a position or length"));
        let of = self.expression(of);
        let of = if matches!(extractor, Extractor::Field { .. }) {
            of
        } else {
            self.measured_as(Measure::Characters, of)
        };
        if of.is_invalid() || extractor.operands().iter().any(|operand| operand.is_invalid()) {
            return Typed::invalid(span);
        }
        let machine = &self.machine;
        let fixed =
            |count: &Typed| count.number(machine).and_then(|count| u64::try_from(count).ok());
        let size = match &extractor {
            Extractor::Field { count, boundary, .. } => {
                let longest = if *boundary == Boundary::OneWord {
                    of.size.min(machine.word.into())
                } else {
                    of.size
                };
                fixed(count).and_then(|bits| Size::new(bits.max(1))).unwrap_or(longest)
            }
            Extractor::Substring { count, .. } => fixed(count)
                .and_then(|count| Size::new(machine.string_bits(count)))
                .unwrap_or(of.size),
            Extractor::Character(_) => machine.character.into(),
            Extractor::Length => machine.string_length.into(),
        };
        Typed::new(Node::Extract(Box::new(extractor), Box::new(of)), size, Mode::Bits, span)
    }
}

fn advice_for(name: &str, scope: &SymbolTable, macro_names: &[Name]) -> Option<String> {
    if scope.formal(name).is_some() {
        return Some(
            "a formal argument needs a SIZE or REAL declaration before its first use".into(),
        );
    }
    if let Some((_, nameset)) = scope.members_named(name).next() {
        let nameset = &scope.nameset(nameset).ident.name;
        return Some(format!("it is a member of the nameset {nameset}: add `ACCESS {nameset};`"));
    }
    let standard = INTRINSICS.iter().map(|(name, ..)| *name).chain(["FILESTAT"]);
    did_you_mean(
        name,
        scope.visible().chain(macro_names.iter().map(|name| &**name)).chain(standard),
    )
}
