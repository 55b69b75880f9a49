//! Calls of MIDL's functions, of its standard procedures, and through entries.

use lvm_vm::bytecode::{Interface, Literal, TypePath};

use super::{Operation, Type};
use crate::analysis::SymbolKind;
use crate::diagnostic::Code;
use crate::frontend::MAX_ARGUMENTS;
use crate::link::entries;
use crate::little::check::intrinsic::INTRINSICS;
use crate::little::check::{Checker, Node, Typed};
use crate::little::syntax::ast::{Expr, Ident, ProcedureKind};
use crate::little::syntax::midl::ast::{Bracket, SetlRoutine};
use crate::little::text::Name;
use crate::source::Span;

impl Checker<'_> {
    /// Checks `NAME(ARGUMENTS)` if it has a meaning special to MIDL.
    pub(in crate::little::check) fn midl_apply(
        &mut self,
        name: &Name,
        arguments: &[Expr],
        span: Span,
    ) -> Option<Typed> {
        let is_component = self.midl.types.names.has_component(name) && !self.is_procedure(name);
        let ident = Ident { name: name.clone(), span };
        if let Some(id) = self.scope.look_up(name) {
            if !is_component {
                self.record_use(name, span, Some(id));
            }
            let (var, is_own_value) =
                (self.scope.symbol(id).var.clone(), self.scope.function.as_ref() == Some(name));
            return match (var.managed, arguments) {
                (Some(result), _) if is_own_value => {
                    Some(self.function_call(name, result, arguments, span))
                }
                (Some(Type::Pointer(_) | Type::Structure(_)) | None, [of])
                    if is_component && !var.is_array =>
                {
                    let of = self.single(of);
                    Some(self.component(&ident, None, of))
                }
                (Some(_), _) => {
                    self.scope.symbol_mut(id).is_used = true;
                    Some(self.indexed(var, arguments, span))
                }
                (None, _) => None,
            };
        }
        let is_standard =
            &**name == "FILESTAT" || INTRINSICS.iter().any(|(standard, ..)| **standard == **name);
        let defined = self.midl.defined.get(name).filter(|_| !is_standard);
        Some(match (self.midl.expected.get(name).or(defined).copied(), &**name, arguments) {
            (Some((result, _)), ..) => self.function_call(name, result, arguments, span),
            (_, _, [of]) if is_component && !is_standard => {
                let of = self.single(of);
                self.component(&ident, None, of)
            }
            (_, "SETOF" | "TUPLOF", _) => {
                let members = arguments.iter().map(|member| self.member(member)).collect();
                Typed::midl(
                    if &**name == "SETOF" { Operation::SetOf } else { Operation::TupleOf },
                    members,
                    Type::Object,
                    span,
                )
            }
            (_, "COPY", [of]) => self.copied(of, span),
            (_, "TRIM", [array, length]) => self.trimmed(array, length, span),
            (_, "COPY", _) => self.refuse_as(Code::BadCall, span, "COPY takes one argument".into()),
            (_, "TRIM", _) => {
                self.refuse_as(Code::BadCall, span, "TRIM takes two arguments".into())
            }
            _ if !is_standard
                && self.midl.procedures.get(name) == Some(&ProcedureKind::Function)
                && !self.scope.already_reported.contains(name) =>
            {
                let advice = || {
                    Some(format!(
                        "a function that is used before its definition needs `EXPECT {name} TYPE;`"
                    ))
                };
                self.reporter.error_once(
                    Code::Undeclared,
                    span,
                    format!("{name} is not declared"),
                    advice,
                );
                Typed::invalid(span)
            }
            _ => return None,
        })
    }

    fn copied(&mut self, of: &Expr, span: Span) -> Typed {
        let of = self.single(of);
        match of.type_of() {
            Type::Object | Type::Null => of.into_value(),
            pointer if pointer.is_pointer() => {
                Typed::midl(Operation::Routine("midl.copy"), vec![of], pointer, span)
            }
            _ => self.mismatch(&of, "a pointer or an object of SETL's"),
        }
    }

    fn trimmed(&mut self, array: &Expr, length: &Expr, span: Span) -> Typed {
        let (array, length) = (self.single(array), self.integer(length, "a length"));
        match array.type_of() {
            pointer @ (Type::Array(_) | Type::AnyPointer) => {
                Typed::midl(Operation::Routine("midl.trim"), vec![array, length], pointer, span)
            }
            _ => self.mismatch(&array, "a pointer to an array"),
        }
    }

    fn function_call(
        &mut self,
        name: &Name,
        result: Type,
        arguments: &[Expr],
        span: Span,
    ) -> Typed {
        self.record_global(name, span, SymbolKind::Procedure);
        let arguments: Vec<Typed> =
            arguments.iter().map(|argument| self.argument(argument)).collect();
        if arguments.iter().any(Typed::is_invalid) {
            return Typed::invalid(span);
        }
        // A function defined in this text is checked against its `EXPECT` once, and not at every call.
        let expected = (!self.midl.procedures.contains_key(name))
            .then(|| Box::new(self.midl.types.type_path(result)));
        Typed::of_type(Node::Call(self.module.link(name), arguments, expected), result, span)
    }

    fn is_procedure(&self, name: &str) -> bool {
        self.midl.procedures.contains_key(name) || self.midl.expected.contains_key(name)
    }

    /// Whether a name can mean a procedure where an entry is wanted, perhaps one of another file.
    pub(super) fn may_be_procedure(&mut self, name: &Name) -> bool {
        match self.scope.look_up(name).map(|id| &self.scope.symbol(id).var) {
            Some(var) => var.managed.is_none() && !var.is_formal() && self.is_procedure(name),
            None => !self.scope.already_reported.contains(name),
        }
    }

    /// The entry constant for a bare name, unless the name is a variable.
    pub(in crate::little::check) fn procedure_named(
        &mut self,
        name: &Name,
        span: Span,
    ) -> Option<Typed> {
        (self.is_procedure(name) && self.scope.look_up(name).is_none())
            .then(|| self.entry_constant(name, span))
    }

    pub(super) fn entry_constant(&mut self, name: &Name, span: Span) -> Typed {
        self.record_global(name, span, SymbolKind::Procedure);
        let result = self.midl.expected.get(name).or(self.midl.defined.get(name)).copied();
        let result = result.map(|(result, _)| self.midl.types.intern(result));
        let mention = (self.module.link(name), self.reporter.sources.site(span, 0));
        self.module.module.mentioned.push(mention);
        Typed::midl(
            Operation::Literal(Literal::Mark(entries::mark_of(name))),
            Vec::new(),
            Type::Entry(result),
            span,
        )
    }

    pub(super) fn with_entry(&mut self, entry: Typed, arguments: &[Expr]) -> Vec<Typed> {
        if let Some(extra) = arguments.get(MAX_ARGUMENTS) {
            self.reporter.error(
                Code::Limit,
                extra.span,
                format!("a call has at most {MAX_ARGUMENTS} arguments"),
            );
        }
        [entry.into_value()]
            .into_iter()
            .chain(arguments.iter().map(|argument| self.argument(argument)))
            .collect()
    }

    /// The types of the arguments of a call.
    pub fn interface_of(&self, arguments: &[Typed], result: Option<TypePath>) -> Interface {
        let type_path = |argument: &Typed| {
            self.midl.types.type_path_of_variable(argument.type_of(), argument.is_whole_array())
        };
        Interface { parameters: arguments.iter().map(type_path).collect(), result }
    }

    /// A call through the entry in the first operand. If it returns bits, they may have any size.
    pub(super) fn call_through(
        &mut self,
        operands: Vec<Typed>,
        result: Option<Type>,
        span: Span,
    ) -> Typed {
        if operands.iter().any(Typed::is_invalid) {
            return Typed::invalid(span);
        }
        let type_path = result.map(|result| self.midl.types.type_path(result));
        let link = self
            .module
            .link(&entries::link_name(&self.interface_of(&operands[1..], type_path.clone())));
        Typed::of_type(
            Node::Call(link, operands, type_path.map(Box::new)),
            result.unwrap_or(self.word_type()),
            span,
        )
    }

    /// Checks `CALL NAME(ARGUMENTS)` if it has a meaning special to MIDL.
    pub fn midl_call(&mut self, ident: &Ident, arguments: &[Expr]) -> Option<Called> {
        let Ident { name, span } = ident.clone();
        let symbol = self
            .scope
            .look_up(&name)
            .filter(|_| self.is_midl() && self.scope.function.as_ref() != Some(&name));
        if let Some((id, var)) = symbol.map(|id| (id, self.scope.symbol(id).var.clone()))
            && let Some(of_type) = var.managed
        {
            self.record_use(&name, span, Some(id));
            self.scope.symbol_mut(id).is_used = true;
            let entry = self.scalar(Typed::of_variable(var, span));
            let entry = if matches!(of_type, Type::Entry(_)) {
                entry
            } else {
                self.mismatch(&entry, "a subroutine or an entry")
            };
            let operands = self.with_entry(entry, arguments);
            return Some(Called::Subroutine(self.call_through(operands, None, span)));
        }
        if !self.is_midl() || self.is_procedure(&name) {
            return None;
        }
        Some(match (&*name, arguments) {
            ("TRIM", [array, length]) => Called::Function(self.trimmed(array, length, span)),
            ("DIMINISHF" | "DIMF", [arguments @ .., map]) if !arguments.is_empty() => {
                let map = self.updated(map);
                match self.applied(Bracket::Round, map, arguments, span).as_midl() {
                    Some((_, [map, argument])) => {
                        Called::Update(map.clone(), SetlRoutine("midl.diminish"), argument.clone())
                    }
                    _ => Called::Function(Typed::invalid(span)),
                }
            }
            ("DIMINISHF" | "DIMF", _) => Called::Function(self.refuse_as(
                Code::BadCall,
                span,
                format!("{name} takes one or more arguments, and then a map"),
            )),
            _ => return None,
        })
    }
}

/// A checked `CALL` statement.
pub(in crate::little) enum Called {
    Subroutine(Typed),
    /// A function call whose result is discarded.
    Function(Typed),
    /// An update of a SETL object: the object, the routine, and the routine's other argument.
    Update(Typed, SetlRoutine, Typed),
}
