//! Sends each statement to the code that lowers it.

use lvm_vm::bytecode::Class;

use super::Lowerer;
use super::groups::GroupKind;
use crate::diagnostic::Code;
use crate::little::check::{Type, Typed};
use crate::little::syntax::ast::{Expr, FaultyStatement, Ident, Statement, StatementKind as Kind};
use crate::source::Span;

impl Lowerer<'_> {
    pub(super) fn statement(&mut self, statement: &Statement) {
        let span = statement.span;
        match &statement.kind {
            Kind::Null => {}
            Kind::Procedure(header) => self.start_procedure(header, statement),
            Kind::Directive(on, watches) => self.directive(*on, watches, span),
            Kind::Invalid(faulty) => self.faulty(faulty, statement),
            kind => {
                if self.procedure.groups.is_empty() {
                    self.check.reporter.error(
                        Code::Misplaced,
                        span,
                        "this statement is outside any PROG, SUBR or FNCT",
                    );
                    self.start_headless(span);
                }
                self.procedure.statements += u32::from(!matches!(kind, Kind::Label(..)));
                self.at(span);
                self.in_procedure(statement);
                self.procedure.temporaries.release();
            }
        }
    }

    fn faulty(&mut self, faulty: &FaultyStatement, statement: &Statement) {
        let starts =
            |words: &[&str]| statement.head.first().is_some_and(|first| first.is_any(words));
        let is_executable = starts(&[
            "IF", "ELSEIF", "DO", "WHILE", "UNTIL", "PUT", "GET", "CALL", "GO", "DATA", "FOR",
        ]) || statement.head.iter().any(|token| token.is("="));
        let is_label = statement.head.iter().take(2).any(|token| token.is("/"));
        if is_label {
            self.procedure.labels.already_reported.extend(faulty.names.iter().cloned());
        } else if !is_executable && !self.procedure.groups.is_empty() {
            self.check.scope.already_reported.extend(faulty.names.iter().cloned());
        }
        if starts(&["PROG", "SUBR", "FNCT"]) {
            self.close_all_groups();
        }
        if self.procedure.groups.is_empty() {
            // A faulty statement outside any procedure is taken for a header, unless a real one follows.
            self.start_scope(&Ident { name: "".into(), span: statement.span }, &[], false);
            self.start_headless(statement.span);
        } else if faulty.opens_group {
            self.open(GroupKind::Faulty, statement);
        }
    }

    fn in_procedure(&mut self, statement: &Statement) {
        let span = statement.span;
        match &statement.kind {
            Kind::Size(sizes) => sizes.iter().for_each(|(name, size)| {
                let of_type = self.check.sized(size);
                self.declare(name, of_type, None)
            }),
            Kind::Real(names) => names.iter().for_each(|name| self.declare(name, Type::Real, None)),
            Kind::Dims(arrays) => {
                arrays.iter().for_each(|(name, length)| self.check.dimension(name, length))
            }
            Kind::Data(items) => items.iter().for_each(|item| self.check.data(item)),
            Kind::Access(namesets) => namesets.iter().for_each(|name| self.check.access(name)),
            Kind::Nameset(name) => {
                let is_open_to_all =
                    self.check.scope.in_first_procedure() && self.options.default_access;
                let nameset = self.check.scope.open_nameset(name, false, is_open_to_all);
                self.open(GroupKind::Nameset(nameset), statement);
            }

            Kind::If(condition) => self.open_if(condition, statement),
            Kind::ElseIf(condition) => self.next_clause(Some(condition), span),
            Kind::Else => self.next_clause(None, span),
            Kind::Do(header) => self.open_do(header, statement),
            Kind::While(condition) => self.open_while(condition, statement),
            Kind::Until(condition) => self.open_until(condition, statement),
            Kind::End(tokens) => self.end(tokens, span),
            Kind::Continue(tokens) => self.leave_trip("CONT", tokens, span),
            Kind::Quit(tokens) => self.leave_trip("QUIT", tokens, span),
            Kind::SimpleIf(condition, guarded) => self.simple_if(condition, guarded, span),

            Kind::Label(name, subscript) => self.define_label(name, subscript.as_ref()),
            Kind::GoTo(label) => self.go_to(label),
            Kind::GoToIndexed(label, index, range) => {
                self.go_to_indexed(label, index, range.as_deref(), span)
            }
            Kind::Call(name, arguments) => self.call_statement(name, arguments),
            Kind::Return => self.ir.jump(self.procedure.exit),
            Kind::Assign(target, source) => {
                let (target, source) = self.check.assignment(target, source);
                self.assign_and_trace(&target, &source, span);
            }

            Kind::File(attributes) => self.file_statement(attributes, span),
            Kind::Rewind(file) => self.rewind(file, span),
            Kind::Formatted(transfer, file, list) => {
                self.formatted(*transfer, file.as_ref(), list, span)
            }
            Kind::Unformatted(transfer, file, items) => {
                self.unformatted(*transfer, file, items, span)
            }
            Kind::Assert(condition) => self.assert(condition, span),
            Kind::Monitor(options) => self.monitor(options),
            Kind::Midl(own) => self.midl_statement(own, statement),
            Kind::Null | Kind::Procedure(..) | Kind::Directive(..) | Kind::Invalid(_) => {
                unreachable!("these need no procedure")
            }
        }
    }

    fn simple_if(&mut self, condition: &Expr, guarded: &Statement, span: Span) {
        let skip = self.if_test(condition, span);
        // Only a misspelled keyword, already reported, brings any other statement here.
        if guarded.head.is_empty()
            && !matches!(guarded.kind, Kind::End(_) | Kind::Else | Kind::ElseIf(_))
        {
            self.statement(guarded);
        }
        self.ir.bind(skip);
    }

    fn call_statement(&mut self, name: &Ident, arguments: &[Expr]) {
        if let Some(called) = self.check.midl_call(name, arguments) {
            return self.called(called, name.span);
        }
        let arguments: Vec<Typed> =
            arguments.iter().map(|argument| self.check.argument(argument)).collect();
        if !arguments.iter().any(Typed::is_invalid) {
            let callee = self.check.module.link(&name.name);
            self.call(callee, &arguments, (Class::Word, None), name.span);
        }
    }
}
