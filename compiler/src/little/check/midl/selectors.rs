//! Components, the up arrow, qualification, and what follows a name in brackets.

use lvm_vm::bytecode::{BlockKind, FieldNumber};

use super::{Operation, Type};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::did_you_mean;
use crate::little::check::{Checker, Node, Typed, Var};
use crate::little::syntax::ast::{Constant, Expr, ExprKind, Ident};
use crate::little::syntax::midl::ast::{Bracket, MidlExpr, TypeExpr};
use crate::source::Span;

impl Typed {
    pub fn is_table_row(&self) -> bool {
        matches!(self.as_midl(), Some((Operation::Row(BlockKind::Table), _)))
    }

    /// If this is an element of an array, returns the array or array pointer, and the index.
    pub fn as_element(&self) -> Option<(&Var, &Typed)> {
        match (&self.node, self.as_midl()) {
            (Node::Element(array, index), _) => Some((array, index)),
            (
                _,
                Some((
                    Operation::Row(BlockKind::Array),
                    [Typed { node: Node::Variable(array), .. }, index],
                )),
            ) => Some((array, index)),
            _ => None,
        }
    }
}

impl Checker<'_> {
    /// An element of an array of any type, or of the one that a variable points to.
    pub fn element(&self, array: Var, index: Typed, span: Span) -> Typed {
        let row = match array.managed {
            None => return Typed::element(array, index, span),
            Some(Type::Array(of)) if !array.is_array => self.midl.types.get(of),
            Some(Type::AnyPointer) if !array.is_array => Type::Unknown,
            Some(row) => row,
        };
        Typed::midl(
            Operation::Row(BlockKind::Array),
            vec![Typed::of_variable(array, span), index],
            row,
            span,
        )
    }

    /// A variable of one of MIDL's types, with arguments in parentheses.
    pub(super) fn indexed(&mut self, var: Var, arguments: &[Expr], span: Span) -> Typed {
        let (variable, name) = (Typed::of_variable(var.clone(), span), var.name.clone());
        match (var.managed.filter(|_| !var.is_array), arguments) {
            (Some(Type::Object), _) => self.applied(Bracket::Round, variable, arguments, span),
            (Some(Type::Entry(result)), _) => {
                let (result, operands) = (
                    result.map(|result| self.midl.types.get(result)),
                    self.with_entry(variable, arguments),
                );
                match result {
                    Some(result) => self.call_through(operands, Some(result), span),
                    None => Typed::midl(Operation::UntypedCall, operands, Type::Unknown, span),
                }
            }
            (None | Some(Type::Array(_) | Type::AnyPointer), [index]) => {
                let index = self.integer(index, "a subscript");
                self.element(var, index, span)
            }
            (Some(Type::Map(_, entry)), [key]) => {
                let operands = vec![variable, self.expression(key)];
                Typed::midl(
                    Operation::Row(BlockKind::Table),
                    operands,
                    self.midl.types.get(entry),
                    span,
                )
            }
            (None | Some(Type::Array(_) | Type::AnyPointer | Type::Map(..)), _) => {
                self.refuse(span, format!("{name} takes one subscript"))
            }
            (Some(other), _) => self.refuse(
                span,
                format!("{name} is {}, which takes no subscript", self.midl.types.name(other)),
            ),
        }
    }

    /// Applies a SETL map. Several arguments form one tuple; `F[S, T]` uses every such tuple from `S` and
    /// `T`.
    pub(super) fn applied(
        &mut self,
        bracket: Bracket,
        map: Typed,
        arguments: &[Expr],
        span: Span,
    ) -> Typed {
        let check = |argument| {
            if bracket == Bracket::Square { self.object(argument) } else { self.member(argument) }
        };
        let argument = match <[Typed; 1]>::try_from(arguments.iter().map(check).collect::<Vec<_>>())
        {
            Ok([only]) => only,
            Err(several) => Typed::midl(Operation::TupleOf, several, Type::Object, span),
        };
        let argument = match (bracket, arguments.len() as u64) {
            (Bracket::Square, count @ 2..) => {
                let count = Typed::of_constant(
                    Constant::new(&[count], lvm_vm::bytecode::Size::REGISTER),
                    span,
                );
                Typed::midl(
                    Operation::Routine("midl.product"),
                    vec![argument, count],
                    Type::Object,
                    span,
                )
            }
            _ => argument,
        };
        Typed::midl(Operation::Applied(bracket), vec![map, argument], Type::Object, span)
    }

    /// Dereferences a pointer with the up arrow. It has no effect on an element of a heap array.
    pub(super) fn pointed_to(&mut self, of: &Expr, span: Span) -> Typed {
        let pointer = self.perhaps_untyped(of);
        let is_heap_element = pointer.as_element().is_some_and(|(array, _)| !array.is_array);
        let row = match pointer.type_of() {
            _ if is_heap_element && matches!(of.kind, ExprKind::Apply(..)) => return pointer,
            _ if pointer.is_whole_array() => return self.scalar(pointer),
            Type::Pointer(to) => self.midl.types.get(to),
            Type::AnyPointer => Type::Unknown,
            Type::Unknown => return self.typed(pointer),
            _ => return self.mismatch(&pointer, "a pointer to a single block"),
        };
        Typed::midl(Operation::Row(BlockKind::Single), vec![pointer], row, span)
    }

    /// The structure that `of` is or points to, if there is one.
    fn structure_in(&self, of: Typed) -> Typed {
        match (of.type_of(), of.node) {
            (Type::Structure(_), Node::Copy(inner)) => *inner,
            (Type::Pointer(to), node) if self.midl.types.get(to).is_structure() => {
                let (span, pointer) = (of.span, Typed { node, ..of });
                Typed::midl(
                    Operation::Row(BlockKind::Single),
                    vec![pointer],
                    self.midl.types.get(to),
                    span,
                )
            }
            (_, node) => Typed { node, ..of },
        }
    }

    pub(super) fn component(&mut self, ident: &Ident, repeat: Option<Typed>, of: Typed) -> Typed {
        let (Ident { name, span }, shown) = (ident.clone(), self.midl.types.name(of.type_of()));
        if of.is_invalid() || self.scope.already_reported.contains(&name) {
            return Typed::invalid(span);
        }
        let of = self.structure_in(of);
        let Some(Type::Structure(id)) = of.managed else {
            let is_open = matches!(of.managed, Some(Type::AnyPointer | Type::Object));
            let advice =
                is_open.then(|| format!("say what it points to, as in `{name} TYPE::POINTER`"));
            self.reporter.error_noted(
                Code::Undeclared,
                span,
                format!("the operand is {shown}, which has no component {name}"),
                advice,
            );
            return Typed::invalid(span);
        };
        self.record_component(ident, &self.midl.types.structure(id).name.clone());
        let (types, structure) = (&self.midl.types, self.midl.types.structure(id));
        let Some((number, component)) =
            (0..).zip(&structure.components).find(|(_, known)| known.name == name)
        else {
            if !structure.is_faulty {
                let owner = types
                    .structures()
                    .find(|other| other.components.iter().any(|known| known.name == name));
                let advice = owner.map(|owner| format!("it is a component of {}", owner.name));
                let advice = advice.or_else(|| {
                    did_you_mean(&name, structure.components.iter().map(|known| &*known.name))
                });
                self.reporter.error_noted(
                    Code::Undeclared,
                    span,
                    format!("the structure {} has no component {name}", structure.name),
                    advice,
                );
            }
            return Typed::invalid(span);
        };
        if component.repeats.is_some() != repeat.is_some() {
            let problem = if repeat.is_some() {
                "is not repeated, so it takes no index"
            } else {
                "is repeated, so it needs an index"
            };
            return self.refuse(span, format!("the component {name} {problem}"));
        }
        Typed::midl(
            Operation::Component(FieldNumber(number)),
            [of].into_iter().chain(repeat).collect(),
            component.of_type,
            span,
        )
    }

    /// `T::V`. If there are several qualifiers, only the first has an effect.
    pub(super) fn qualified(&mut self, qualifier: &TypeExpr, mut of: &Expr, span: Span) -> Typed {
        while let ExprKind::Midl(inner) = &of.kind
            && let MidlExpr::Qualified(ignored, next) = &**inner
        {
            self.written_type(ignored);
            of = next;
        }
        let (described, of) = (self.written_type(qualifier), self.perhaps_untyped(of));
        let (Some(described), of) = (described, self.scalar(of)) else {
            return Typed::invalid(span);
        };
        match (of.type_of(), of.as_midl()) {
            (Type::Unknown, _) => self.given_type(of, described),
            (found, _) if found == described || of.is_invalid() => of,
            (Type::Structure(_), Some((Operation::Row(BlockKind::Single), [pointer])))
                if described.is_structure() =>
            {
                let wanted = self.midl.types.pointer_to(described);
                let pointer = self.cast(pointer.clone(), wanted, span);
                Typed::midl(Operation::Row(BlockKind::Single), vec![pointer], described, span)
            }
            (Type::Entry(_), _) if matches!(described, Type::Entry(_)) => {
                Typed::of_type(Node::Copy(Box::new(of)), described, span)
            }
            _ => {
                let wanted = if described.is_pointer() {
                    described
                } else {
                    self.midl.types.pointer_to(described)
                };
                self.cast(of, wanted, span)
            }
        }
    }

    fn cast(&mut self, of: Typed, wanted: Type, span: Span) -> Typed {
        let (types, found) = (&self.midl.types, of.type_of());
        if found == Type::Object
            || found.managed().is_some() && types.type_path(found).meets(&types.type_path(wanted))
        {
            return Typed::midl(Operation::Qualified, vec![of], wanted, span);
        }
        self.refuse_as(
            Code::TypeMismatch,
            span,
            format!("{} can never be {}", types.name(found), types.name(wanted)),
        )
    }

    /// Gives an expression of unknown type the type that its context requires.
    pub(super) fn given_type(&mut self, typed: Typed, of_type: Type) -> Typed {
        match typed.node {
            Node::Midl(operation, operands) if *operation == Operation::UntypedCall => {
                self.call_through(operands, Some(of_type), typed.span)
            }
            node => Typed::of_type(node, of_type, typed.span),
        }
    }

    /// Returns `typed`, or reports an error if its type is still unknown.
    pub(in crate::little::check) fn typed(&mut self, typed: Typed) -> Typed {
        if typed.managed != Some(Type::Unknown) {
            return typed;
        }
        let advice = "an unqualified PTR and a plain ENTRY do not say what they give; write `TYPE::` before this";
        self.reporter.error_noted(
            Code::TypeMismatch,
            typed.span,
            "the type of this is not known",
            Some(advice.into()),
        );
        Typed::invalid(typed.span)
    }
}
