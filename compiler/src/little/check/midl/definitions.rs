//! `TYPE`, `EXPECT` and `EXTERNAL`, and the types that descriptors stand for.

use lvm_vm::bytecode::Layout;
use rustc_hash::FxHashMap;

use super::types::{Component, Structure, StructureId, Type, TypeId};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::did_you_mean;
use crate::little::check::Checker;
use crate::little::syntax::ast::{Ident, ProcedureKind, Statement, StatementKind};
use crate::little::syntax::midl::ast::{
    ComponentDeclaration, Definition, MidlStatement, TypeExpr, TypeKind,
};
use crate::little::text::Name;
use crate::source::Span;

const MAX_COMPONENTS: usize = 4000;
/// These limit the nesting of types and prefixes, including nesting through named types.
const MAX_NAME_LENGTH: usize = 2000;
const MAX_NESTING: usize = 200;

#[derive(Clone, Copy)]
enum Meaning {
    Unresolved,
    /// The type is being resolved. If its descriptor refers to itself, this is the id reserved for it.
    Resolving(Option<TypeId>),
    Resolved(Option<Type>),
}

struct Named {
    span: Span,
    /// How many `TYPE` statements come before its own.
    rank: usize,
    meaning: Meaning,
}

#[derive(Default)]
pub(super) struct TypeNames {
    named: FxHashMap<Name, Named>,
    /// How many `TYPE` statements have been checked so far.
    passed: usize,
    nesting: usize,
    /// Whether each component is repeated, and where that was first said.
    repeated: FxHashMap<Name, (bool, Span)>,
}

impl TypeNames {
    pub fn has_component(&self, name: &str) -> bool {
        self.repeated.contains_key(name)
    }
}

type Written<'a> = [(&'a Ident, &'a Definition)];

impl Checker<'_> {
    /// Collects all procedures and types in advance, since a pointer type may name a type defined later.
    pub fn survey(&mut self, statements: &[Statement]) {
        let mut written = Vec::new();
        for statement in statements {
            match &statement.kind {
                StatementKind::Procedure(header) => {
                    self.midl.procedures.insert(header.ident.name.clone(), header.kind);
                }
                StatementKind::Midl(statement) => match &**statement {
                    MidlStatement::Type(ident, definition) => written.push((ident, definition)),
                    _ => continue,
                },
                StatementKind::Invalid(faulty)
                    if statement.head.first().is_some_and(|first| first.is("TYPE")) =>
                {
                    self.scope.already_reported.extend(faulty.names.iter().skip(1).cloned())
                }
                _ => {}
            }
        }
        for (rank, &(ident, definition)) in written.iter().enumerate() {
            if !self.midl.types.names.named.contains_key(&ident.name) {
                let meaning = match definition {
                    Definition::Alias(_) => Meaning::Unresolved,
                    _ => Meaning::Resolved(Some(Type::Structure(
                        self.midl.types.add_structure(&ident.name),
                    ))),
                };
                self.midl
                    .types
                    .names
                    .named
                    .insert(ident.name.clone(), Named { span: ident.span, rank, meaning });
            }
        }
        for (rank, &(ident, definition)) in written.iter().enumerate() {
            self.midl.types.names.passed = rank;
            self.define_type(rank, ident, definition, &written);
        }
        self.midl.types.names.passed = 0;
    }

    /// Brings the next `TYPE` into scope. Until then it can be named only inside another type's descriptor.
    pub fn pass_type(&mut self) {
        self.midl.types.names.passed += 1;
    }

    /// Defines a type. An identical redefinition is allowed, as files written for separate compilation have
    /// them.
    fn define_type(
        &mut self,
        rank: usize,
        ident: &Ident,
        definition: &Definition,
        all: &Written<'_>,
    ) {
        let first = &self.midl.types.names.named[&ident.name];
        let (is_first, first_span) = (first.rank == rank, first.span);
        let agrees = match (self.meaning(&ident.name, all), definition) {
            (None, _) => true,
            (Some(known), Definition::Alias(written)) => {
                is_first || self.resolve_type(written, all).is_none_or(|again| again == known)
            }
            (Some(Type::Structure(id)), Definition::Structure { prefixes, components }) => {
                let structure = self.structure(ident, prefixes, components, all);
                if is_first {
                    self.midl.types.define_structure(id, structure.clone());
                }
                structure == *self.midl.types.structure(id)
            }
            _ => false,
        };
        if !agrees {
            let message = format!("the type {} is defined twice, in different ways", ident.name);
            self.reporter.error_between(
                Code::Redefined,
                ident.span,
                message,
                first_span,
                "first defined here",
            );
        }
    }

    fn structure(
        &mut self,
        ident: &Ident,
        prefixes: &[Ident],
        declared: &[ComponentDeclaration],
        all: &Written<'_>,
    ) -> Structure {
        let mut structure = Structure { name: ident.name.clone(), ..Structure::default() };
        for prefix in prefixes {
            let Some(id) = self.prefix(prefix, all) else {
                structure.is_faulty = true;
                continue;
            };
            structure.prefix.get_or_insert(id);
            for inherited in self.midl.types.structure(id).components.clone() {
                if !structure.components.contains(&inherited) {
                    self.add_component(&mut structure, inherited, prefix.span);
                }
            }
        }
        for declaration in declared {
            match self.component_of(declaration, all) {
                Some(component) => {
                    self.add_component(&mut structure, component, declaration.name.span)
                }
                None => structure.is_faulty = true,
            }
        }
        let bytes = |component: &Component| {
            let limbs = component.of_type.plain().map_or(1, |(size, _)| size.limbs());
            8 * limbs as u64 * u64::from(component.repeats.unwrap_or(1))
        };
        if structure.components.iter().map(bytes).sum::<u64>() > Layout::MAX_BYTES / 2 {
            let message = format!(
                "the structure {} is larger than the limit of {} MiB",
                ident.name,
                Layout::MAX_BYTES >> 21
            );
            self.reporter.error(Code::Limit, ident.span, message);
        }
        structure
    }

    fn prefix(&mut self, prefix: &Ident, all: &Written<'_>) -> Option<StructureId> {
        let problem = match self.named_type(prefix, all)? {
            Type::Structure(id) if self.midl.types.ancestry(id).count() < MAX_NESTING => {
                return Some(id);
            }
            Type::Structure(_) => {
                format!("a structure can have at most {MAX_NESTING} levels of prefixes")
            }
            _ => format!("{} is no structure, so it cannot be a prefix", prefix.name),
        };
        self.reporter.error(Code::BadDeclaration, prefix.span, problem);
        None
    }

    fn add_component(&mut self, structure: &mut Structure, component: Component, span: Span) {
        if structure.components.len() == MAX_COMPONENTS {
            structure.is_faulty = true;
            self.reporter.error_once(
                Code::Limit,
                span,
                format!("a structure has at most {MAX_COMPONENTS} components"),
                || None,
            );
        } else if structure.components.iter().any(|known| known.name == component.name) {
            self.reporter.error(
                Code::Redefined,
                span,
                format!("{} has the component {} twice", structure.name, component.name),
            );
        } else {
            structure.components.push(component);
        }
    }

    fn component_of(
        &mut self,
        declaration: &ComponentDeclaration,
        all: &Written<'_>,
    ) -> Option<Component> {
        let ComponentDeclaration { name: Ident { name, span }, repeats, of_type } = declaration;
        let (was_repeated, first) = *self
            .midl
            .types
            .names
            .repeated
            .entry(name.clone())
            .or_insert((repeats.is_some(), *span));
        if was_repeated != repeats.is_some() {
            let message =
                format!("the component {name} must be repeated in all its structures, or in none");
            self.reporter.error_between(
                Code::Redefined,
                *span,
                message,
                first,
                "first declared here",
            );
        }
        let repeats = match repeats {
            Some(count) => {
                Some(self.constant_in(count, "a repetition", 1..=i32::MAX.into())? as u32)
            }
            None => None,
        };
        let resolved = self.resolve_type(of_type, all)?;
        if resolved.is_structure() {
            let message = format!("the component {name} cannot itself be a structure");
            self.reporter.error_noted(
                Code::BadDeclaration,
                of_type.span,
                message,
                Some("a pointer to one can be a component".into()),
            );
            return None;
        }
        let analysis = &mut self.reporter.analysis;
        analysis.set_type(analysis.defined_at(name, *span), || self.midl.types.name(resolved));
        Some(Component { name: name.clone(), repeats, of_type: resolved })
    }

    /// `None` if an error has been reported.
    pub fn written_type(&mut self, written: &TypeExpr) -> Option<Type> {
        self.record_type_use(written);
        self.resolve_type(written, &[])
    }

    fn resolve_type(&mut self, written: &TypeExpr, all: &Written<'_>) -> Option<Type> {
        let resolved = match &written.kind {
            TypeKind::Named(ident) => return self.named_type(ident, all),
            TypeKind::Bits(bits) => Type::Bits(self.size_of(bits, "a size")?),
            TypeKind::Real => Type::Real,
            TypeKind::Object => Type::Object,
            TypeKind::Entry(None) => Type::Entry(None),
            TypeKind::Entry(Some(result)) => Type::Entry(Some(self.inner_type(result, all)?)),
            TypeKind::Map(key, entry) => {
                Type::Map(self.size_of(key, "the size of a key")?, self.inner_type(entry, all)?)
            }
            TypeKind::Pointer(None) => Type::AnyPointer,
            TypeKind::Pointer(Some(to)) => {
                self.inner_type(to, all).map(|to| self.midl.types.pointer(to))?
            }
            TypeKind::Array(of) => Type::Array(self.inner_type(of, all)?),
        };
        if self.midl.types.name(resolved).len() > MAX_NAME_LENGTH {
            self.reporter.error(Code::Limit, written.span, "this type is nested too deeply");
            return None;
        }
        if matches!(resolved, Type::Map(..)) && all.is_empty() {
            self.midl.types.intern(resolved);
        }
        Some(resolved)
    }

    /// A type inside a descriptor, which may be the one being defined, or a later one.
    fn inner_type(&mut self, written: &TypeExpr, all: &Written<'_>) -> Option<TypeId> {
        let names = &mut self.midl.types.names;
        if let TypeKind::Named(ident) = &written.kind
            && let Some(Meaning::Resolving(id)) =
                names.named.get(&ident.name).map(|named| named.meaning)
        {
            let id = id.unwrap_or_else(|| self.midl.types.reserve(ident.name.to_string()));
            self.set_meaning(&ident.name, Meaning::Resolving(Some(id)));
            return Some(id);
        }
        let passed = std::mem::replace(&mut names.passed, usize::MAX);
        let inner = self.resolve_type(written, all);
        self.midl.types.names.passed = passed;
        inner.map(|inner| self.midl.types.intern(inner))
    }

    fn named_type(&mut self, ident: &Ident, all: &Written<'_>) -> Option<Type> {
        let (names, name) = (&self.midl.types.names, &ident.name);
        let problem = match names.named.get(name) {
            None if self.scope.already_reported.contains(name) => return None,
            None => {
                let known = names.named.keys().chain(self.macro_names).map(|name| &**name);
                let advice = || {
                    did_you_mean(
                        name,
                        known.chain(["BITS", "REAL", "SETLOBJ", "ENTRY", "MAP", "PTR"]),
                    )
                };
                self.reporter.error_once(
                    Code::Undeclared,
                    ident.span,
                    format!("there is no type {name}"),
                    advice,
                );
                return None;
            }
            Some(named)
                if named.rank >= names.passed || matches!(named.meaning, Meaning::Resolving(_)) =>
            {
                format!("the type {name} is not defined yet, so it can only be pointed to")
            }
            Some(_) if names.nesting >= MAX_NESTING => "this type is nested too deeply".into(),
            Some(_) => return self.meaning(name, all),
        };
        self.reporter.error(Code::BadDeclaration, ident.span, problem);
        None
    }

    fn set_meaning(&mut self, name: &str, meaning: Meaning) -> Option<Meaning> {
        self.midl
            .types
            .names
            .named
            .get_mut(name)
            .map(|named| std::mem::replace(&mut named.meaning, meaning))
    }

    fn meaning(&mut self, name: &str, all: &Written<'_>) -> Option<Type> {
        let names = &mut self.midl.types.names;
        let Named { rank, meaning, .. } = names.named[name];
        let (Meaning::Unresolved, Some((_, Definition::Alias(written)))) = (meaning, all.get(rank))
        else {
            return if let Meaning::Resolved(resolved) = meaning { resolved } else { None };
        };
        let passed = std::mem::replace(&mut names.passed, rank);
        names.nesting += 1;
        self.set_meaning(name, Meaning::Resolving(None));
        let resolved = self.resolve_type(written, all);
        if let (Some(Meaning::Resolving(Some(id))), Some(resolved)) =
            (self.set_meaning(name, Meaning::Resolved(resolved)), resolved)
        {
            self.midl.types.settle(id, resolved);
        }
        self.midl.types.names.passed = passed;
        self.midl.types.names.nesting -= 1;
        resolved
    }

    /// `EXPECT` or `EXTERNAL`.
    pub fn expect(&mut self, ident: &Ident, written: &TypeExpr) {
        let Some(result) = self.written_type(written) else {
            self.scope.already_reported.insert(ident.name.clone());
            return;
        };
        if self
            .midl
            .procedures
            .get(&ident.name)
            .is_some_and(|&kind| kind != ProcedureKind::Function)
        {
            self.reporter.error(
                Code::BadDeclaration,
                ident.span,
                format!("{} is no function, so it gives no value", ident.name),
            );
            return;
        }
        let known =
            self.midl.defined.get(&ident.name).or(self.midl.expected.get(&ident.name)).copied();
        known.into_iter().for_each(|known| self.agree(&ident.name, (result, ident.span), known));
        self.midl.expected.entry(ident.name.clone()).or_insert((result, ident.span));
    }

    /// Records the declared result type of the current function.
    pub(in crate::little::check) fn define_function(&mut self, ident: &Ident, result: Type) {
        let expected = self.midl.expected.get(&ident.name).copied();
        expected
            .into_iter()
            .for_each(|expected| self.agree(&ident.name, expected, (result, ident.span)));
        self.midl.defined.insert(ident.name.clone(), (result, ident.span));
    }

    fn agree(
        &mut self,
        function: &str,
        (expected, here): (Type, Span),
        (actual, there): (Type, Span),
    ) {
        if expected != actual {
            let [expected, actual] = [expected, actual].map(|result| self.midl.types.name(result));
            let message = format!("{function} is expected to give {expected}, but gives {actual}");
            self.reporter.error_between(Code::TypeMismatch, here, message, there, "declared here");
        }
    }
}
