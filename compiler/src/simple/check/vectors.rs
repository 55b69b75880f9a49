//! The declarations of vectors, rings and strings.

use lvm_vm::semantics::descriptor::{Shape, Vector, Words};

use super::declarations::Checked;
use super::memory::Area;
use super::{Checker, Meaning, Symbol};
use crate::diagnostic::Code;
use crate::diagnostic::Reported;
use crate::simple::syntax::{Collection, Expr, ExprKind, Name, Space, Type, VectorDeclaration};

/// An initialization list.
struct Initial {
    values: Vec<u64>,
    ty: Type,
    /// The element size that the list requires, if any. If there is none, the list may be shorter than the
    /// vector.
    bits: Option<u32>,
}

/// The declaration of a vector that has its own storage.
struct Allotment {
    vector: Vector,
    area: Area,
    element: Type,
}

impl Checker<'_> {
    pub(super) fn vector(
        &mut self,
        name: &Name,
        declaration: &VectorDeclaration,
    ) -> Checked<Symbol> {
        let &VectorDeclaration { collection, ref space, element, ref initial } = declaration;
        let is_bare = space.is_none() && initial.is_empty();
        let allotment = (!is_bare).then(|| self.allot(name, declaration)).transpose();
        let (ty, target) = (
            if collection == Collection::String { Type::Reference } else { Type::Vector },
            element.or(Some(Type::Scalar)),
        );
        let constant = |value, ty, target| Symbol {
            meaning: Meaning::Constant(value),
            ty,
            target,
            span: name.span,
        };
        // An initialized ring is full.
        let full = allotment
            .iter()
            .flatten()
            .find(|allotment| allotment.area == Area::Constant)
            .map(|allotment| u64::from(allotment.vector.count - 1));
        if collection == Collection::Ring {
            let selector = Name { text: format!("{}PTR", name.text).into(), span: name.span };
            let symbol = full.map_or_else(
                || self.variable(&selector, Type::Scalar, None),
                |full| constant(full, Type::Scalar, None),
            );
            self.declare(&selector.text, symbol);
        }
        Ok(match (collection, allotment?) {
            (Collection::String, allotment) => {
                let (area, vector) = (
                    if full.is_some() { Area::Constant } else { Area::Global },
                    allotment.map_or(0, |allotment| allotment.vector.encode()),
                );
                constant(
                    self.memory.string_descriptor(area, vector, full.unwrap_or(0)),
                    ty,
                    Some(Type::Scalar),
                )
            }
            (_, Some(Allotment { vector, element, .. })) => {
                constant(vector.encode(), ty, Some(element))
            }
            (_, None) => self.variable(name, ty, target),
        })
    }

    fn initial(&mut self, list: &[Expr], element: Option<Type>) -> Checked<Initial> {
        if let ([Expr { kind: ExprKind::Text(codes), .. }], false) =
            (list, element == Some(Type::Reference))
        {
            return Ok(Initial {
                values: codes.iter().copied().map(u64::from).collect(),
                ty: Type::Scalar,
                bits: Some(8),
            });
        }
        let values: Vec<_> = list.iter().map(|expr| self.value(expr)).collect();
        let ty = values[0].ty;
        let values: Vec<Checked<u64>> = values
            .iter()
            .map(|value| {
                if self.fit(value, ty) == Type::Never {
                    Err(Reported)
                } else {
                    self.require_constant(value)
                }
            })
            .collect();
        Ok(Initial {
            values: values.into_iter().collect::<Checked<_>>()?,
            ty,
            bits: (ty != Type::Scalar).then_some(64),
        })
    }

    fn element_bits(&mut self, (number, unit): &(Expr, u32)) -> Checked<u32> {
        match (self.constant(number)?, unit) {
            (bits @ (8 | 16), 1) => Ok(bits),
            (words @ 1..=Shape::MAX_WORDS, 32) => Ok(32 * words),
            _ => Err(self.reporter.error(
                Code::OutOfRange,
                number.span,
                "an element has 8 BIT, 16 BIT, or 1 to 127 WORD",
            )),
        }
    }

    fn allot(
        &mut self,
        name: &Name,
        VectorDeclaration { collection, space, element, initial }: &VectorDeclaration,
    ) -> Checked<Allotment> {
        let (space, spare) = (space.as_ref(), u32::from(*collection != Collection::Vector));
        let initial = (!initial.is_empty()).then(|| self.initial(initial, *element)).transpose()?;
        let counts = 1 - spare..=Vector::MAX_COUNT - spare;
        let count = space
            .map(|space| {
                self.constant_within(&space.count, counts.clone(), "the number of elements")
            })
            .transpose()?;
        let bits = space
            .and_then(|space| space.size.as_ref())
            .map(|size| self.element_bits(size))
            .transpose()?;
        let capability = space
            .and_then(|space| space.capability.as_ref())
            .map(|number| self.constant_within(number, 0..=0xFFFF, "a capability"))
            .transpose()?;

        let (given, required) = initial
            .as_ref()
            .map_or((0, None), |initial| (initial.values.len() as u32, initial.bits));
        let element =
            element.or(initial.as_ref().map(|initial| initial.ty)).unwrap_or(Type::Scalar);
        let usual = if *collection == Collection::String && element == Type::Scalar {
            8
        } else {
            32 * element.room() as u32
        };
        let (count, bits) = (count.unwrap_or(given), bits.or(required).unwrap_or(usual));
        let problem = match &initial {
            _ if element.copied() == Words::Two && bits != 64 => {
                format!("elements of the type {element} have 2 WORD")
            }
            _ if !counts.contains(&count) => format!(
                "the number of elements is from {} to {}, not {count}",
                counts.start(),
                counts.end()
            ),
            Some(_) if capability.is_some() => "an EXTERNAL vector cannot be initialized".into(),
            Some(initial) if initial.ty != element => format!(
                "the elements have the type {element}, but their values have the type {}",
                initial.ty
            ),
            Some(_) if required.map_or(bits > 32, |required| bits != required) => {
                "the element size does not suit the initial values".into()
            }
            Some(_) if count < given || (required.is_some() && count > given) => {
                format!("{} has {count} elements, but {given} initial values", name.text)
            }
            _ => {
                let area = if initial.is_some() {
                    Area::Constant
                } else {
                    capability.map_or(Area::Global, Area::External)
                };
                let flag = |flag: fn(&Space) -> bool| space.is_some_and(flag);
                let vector = Vector {
                    bits,
                    is_signed: flag(|space| space.is_signed),
                    origin: flag(|space| space.is_one_based).into(),
                    count: count + spare,
                    address: 0,
                };
                let vector = self.memory.vector(
                    area,
                    vector,
                    &initial.map_or(Vec::new(), |initial| initial.values),
                );
                return Ok(Allotment { vector, area, element });
            }
        };
        Err(self.reporter.error(Code::BadDeclaration, name.span, problem))
    }
}
