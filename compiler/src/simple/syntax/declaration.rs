//! Declarations, and the `FUNCTION` statement.

use super::parser::{Parsed, Parser};
use super::*;

const TYPES: [(&str, Type); 7] = [
    ("SCALAR", Type::Scalar),
    ("VECTOR", Type::Vector),
    ("RING", Type::Vector),
    ("REFERENCE", Type::Reference),
    ("STRING", Type::Reference),
    ("DESCRIPTOR", Type::Descriptor),
    ("ANY", Type::Any),
];

type Declarator = fn(&mut Parser<'_>) -> Parsed<Declared>;

/// Each declaration keyword, and the rule that parses what follows each declared name.
const DECLARATORS: [(&str, Declarator); 10] = [
    ("SCALAR", |parser| parser.variable(Type::Scalar)),
    ("REFERENCE", |parser| parser.variable(Type::Reference)),
    ("DESCRIPTOR", |parser| parser.variable(Type::Descriptor)),
    ("CONSTANT", |parser| {
        parser.expect("←").and_then(|()| parser.conditional()).map(Declared::Constant)
    }),
    ("VECTOR", |parser| parser.vector(Collection::Vector)),
    ("RING", |parser| parser.vector(Collection::Ring)),
    ("STRING", |parser| parser.vector(Collection::String)),
    ("FIELD", |parser| parser.field()),
    ("EQUIVALENCE", |parser| parser.equivalence()),
    ("MACRO", |_| Ok(Declared::Macro)),
];

impl Parser<'_> {
    /// Parses the name of a type, in the singular or the plural.
    fn type_word(&mut self) -> Option<Type> {
        let word = self.operator().trim_end_matches('S');
        TYPES.iter().find(|(known, _)| *known == word).map(|&(_, ty)| ty).inspect(|_| self.at += 1)
    }

    fn type_after(&mut self, word: &str) -> Parsed<Option<Type>> {
        self.after(word, |this| this.type_word().map_or_else(|| this.expected("a type"), Ok))
    }

    fn doubtful_names(&self) -> Vec<Declaration> {
        self.all_names().map(|name| Declaration { name, declared: Declared::Faulty }).collect()
    }

    /// `None` if the statement is no declaration.
    pub(super) fn declarations(&mut self) -> Option<Vec<Declaration>> {
        let declarator = self.accept_one(&DECLARATORS)?;
        let parsed =
            self.list(|this| Ok(Declaration { name: this.name()?, declared: declarator(this)? }));
        Some(
            parsed
                .and_then(|declarations| self.end().map(|()| declarations))
                .unwrap_or_else(|_| self.doubtful_names()),
        )
    }

    fn variable(&mut self, ty: Type) -> Parsed<Declared> {
        Ok(Declared::Variable { ty, target: self.type_after("TO")? })
    }

    fn space(&mut self) -> Parsed<Space> {
        let (count, is_signed, is_one_based) =
            (self.conditional()?, self.accept("SIGNED"), self.accept("ONE\\BASED"));
        let (capability, mut size) = (self.after("EXTERNAL", Self::conditional)?, None);
        if !self.ends_space() {
            let number = self.conditional()?;
            size = Some((
                number,
                self.accept_one(&[("BIT", 1), ("WORD", 32)])
                    .map_or_else(|| self.expected("BIT or WORD"), Ok)?,
            ));
        }
        Ok(Space { count, is_signed, is_one_based, capability, size })
    }

    fn ends_space(&self) -> bool {
        self.operator() == "]"
            || TYPES.iter().any(|(word, _)| *word == self.operator().trim_end_matches('S'))
    }

    fn vector(&mut self, collection: Collection) -> Parsed<Declared> {
        let (mut space, mut element) = (None, None);
        if self.accept("[") {
            (space, element) =
                ((!self.ends_space()).then(|| self.space()).transpose()?, self.type_word());
            self.expect("]")?;
        }
        let initial = self.after("←", |this| this.list(Self::conditional))?.unwrap_or_default();
        Ok(Declared::Vector(Box::new(VectorDeclaration { collection, space, element, initial })))
    }

    fn field(&mut self) -> Parsed<Declared> {
        self.expect("(")?;
        let (is_signed, displacement) = (self.accept("SIGNED"), self.conditional()?);
        let extent = match self.after(":", Self::conditional)? {
            Some(left) => Extent::Bits(left, self.expect(",").and_then(|()| self.conditional())?),
            None => self.after("THRU", Self::conditional)?.map_or(Extent::Word, Extent::Through),
        };
        let target = self.type_after("TO")?;
        self.expect(")").map(|()| Declared::Field {
            is_signed,
            displacement,
            extent: extent.into(),
            target,
        })
    }

    fn equivalence(&mut self) -> Parsed<Declared> {
        let vector = self.expect("=").and_then(|()| self.name())?;
        let index = self.expect("[").and_then(|()| self.conditional())?;
        self.expect("]").map(|()| Declared::Equivalence { vector, index })
    }

    fn formal(&mut self) -> Parsed<Formal> {
        let (ty, name, target) = (
            self.type_word().unwrap_or(Type::Scalar),
            self.name()?,
            self.type_after("TO")?.unwrap_or(Type::Scalar),
        );
        Ok(Formal { name, ty, target, default: self.after(":", Self::conditional)? })
    }

    fn heading(&mut self) -> Parsed<(Vec<Formal>, Type)> {
        self.expect("(")?;
        let formals = if self.operator() == ")" { Vec::new() } else { self.list(Self::formal)? };
        let result = self.expect(")").and_then(|()| self.type_after("RETURNING"))?;
        self.end().map(|()| (formals, result.unwrap_or(Type::Scalar)))
    }

    pub(super) fn function(&mut self) -> Function {
        let (span, name) = (self.span(), self.expect("FUNCTION").and_then(|()| self.name()));
        let (formals, result, declarations) = match name.clone().and_then(|_| self.heading()) {
            Ok((formals, result)) => (Some(formals), result, Vec::new()),
            Err(_) => (None, Type::Any, self.doubtful_names()),
        };
        Function {
            name: name.unwrap_or(Name { text: "".into(), span }),
            formals,
            result,
            declarations,
            statements: Vec::new(),
        }
    }
}
