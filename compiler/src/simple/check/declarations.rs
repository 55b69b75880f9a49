//! The declarations of variables, constants and fields.

use std::ops::RangeInclusive;

use lvm_vm::semantics::descriptor::{Selector, Shape, Vector, Words};

use super::memory::Area;
use super::{Allotted, Checker, Home, Meaning, Symbol, Variable, VariableId};
use crate::diagnostic::Code;
use crate::diagnostic::Reported;
use crate::simple::protocol::MAX_DECLARED_WORDS;
use crate::simple::syntax::{self, Declaration, Declared, Extent, Name, Type};

pub(super) type Checked<T> = Result<T, Reported>;

impl Checker<'_> {
    pub(super) fn declaration(&mut self, Declaration { name, declared }: &Declaration) {
        let symbol = |meaning, ty, target| Symbol { meaning, ty, target, span: name.span };
        let declared = match declared {
            &Declared::Variable { ty, target } => {
                Ok(self.variable(name, ty, target.or((ty != Type::Scalar).then_some(Type::Scalar))))
            }
            Declared::Constant(value) => self
                .constant(value)
                .map(|value| symbol(Meaning::Redeclarable(value.into()), Type::Scalar, None)),
            Declared::Vector(vector) => self.vector(name, vector),
            Declared::Field { is_signed, displacement, extent, target } => {
                let (selector, target) = (
                    self.selector(*is_signed, displacement, extent),
                    target.unwrap_or(Type::Scalar),
                );
                selector.and_then(|selector| {
                    match target.copied() == Words::Two && selector.shape.words != 2 {
                        true => Err(self.reporter.error(
                            Code::BadDeclaration,
                            name.span,
                            format!("a field of the type {target} has two words, as in (0 THRU 1)"),
                        )),
                        false => Ok(symbol(
                            Meaning::Constant(selector.encode()),
                            Type::Scalar,
                            Some(target),
                        )),
                    }
                })
            }
            Declared::Equivalence { vector, index } => self.equivalence(name, vector, index),
            Declared::Macro => Ok(symbol(Meaning::Macro, Type::Never, None)),
            Declared::Faulty if self.scope().contains_key(&name.text) => return,
            Declared::Faulty => Err(Reported),
        };
        if let Ok(Symbol { meaning: Meaning::Constant(descriptor), ty, span, .. }) = declared
            && ty != Type::Scalar
        {
            let is_local = self.locals.is_some();
            let list = if is_local { &mut self.body.allotted } else { &mut self.program.allotted };
            list.push(Allotted { name: name.text.clone(), ty, descriptor, span });
        }
        match declared {
            Err(Reported) if self.scope().contains_key(&name.text) => {}
            other => self
                .declare(&name.text, other.unwrap_or(symbol(Meaning::Faulty, Type::Never, None))),
        }
        if self.memory.is_full() && !self.reporter.is_abandoned {
            self.reporter.abandon(
                name.span,
                format!("the declarations need more than {MAX_DECLARED_WORDS} words of memory"),
            );
        }
    }

    pub(super) fn constant(&mut self, expr: &syntax::Expr) -> Checked<u32> {
        let value = self.scalar(expr);
        self.require_constant(&value).map(|value| value as u32)
    }

    /// Evaluates a constant that must be in `range`. `what` names it in the error message.
    pub(super) fn constant_within(
        &mut self,
        expr: &syntax::Expr,
        range: RangeInclusive<u32>,
        what: &str,
    ) -> Checked<u32> {
        match self.constant(expr)? {
            value if range.contains(&value) => Ok(value),
            value => Err(self.reporter.error(
                Code::OutOfRange,
                expr.span,
                format!(
                    "{what} is from {} to {}, not {}",
                    range.start(),
                    range.end(),
                    value as i32
                ),
            )),
        }
    }

    /// Creates a variable in the current block.
    pub(super) fn variable(&mut self, name: &Name, ty: Type, target: Option<Type>) -> Symbol {
        let words = ty.room();
        let home = match self.locals {
            Some(_) if self.addressed_here.contains(&name.text) => {
                self.body.frame_words += words as u32;
                Home::Frame(self.body.frame_words - words as u32)
            }
            Some(_) => Home::Register,
            None if self.addressed.contains(&name.text) => {
                Home::Fixed(self.memory.reserve(Area::Global, words as u32))
            }
            None => Home::Static,
        };
        self.housed(
            name,
            Variable { name: name.text.clone(), ty, words, home, span: name.span },
            target,
        )
    }

    fn housed(&mut self, name: &Name, variable: Variable, target: Option<Type>) -> Symbol {
        let (ty, id) = (variable.ty, VariableId::push(&mut self.program.variables, variable));
        if self.locals.is_some() { &mut self.body.locals } else { &mut self.program.globals }
            .push(id);
        Symbol { meaning: Meaning::Variable(id), ty, target, span: name.span }
    }

    fn selector(
        &mut self,
        is_signed: bool,
        displacement: &syntax::Expr,
        extent: &Extent,
    ) -> Checked<Selector> {
        let displacement =
            self.constant_within(displacement, 0..=Selector::MAX_DISPLACEMENT, "a displacement")?;
        let shape = match extent {
            Extent::Word => Shape::whole(1),
            Extent::Through(last) => {
                let last = self.constant_within(
                    last,
                    displacement..=displacement + Shape::MAX_WORDS - 1,
                    "this field's last word",
                )?;
                Shape::whole(last - displacement + 1)
            }
            Extent::Bits(left, right) => {
                let left = self.constant_within(left, 0..=31, "a bit's number")?;
                let width =
                    self.constant_within(right, left..=31, "this field's right bit")? - left + 1;
                Shape { words: width / 32, left, width, is_signed }
            }
        };
        Ok(Selector { shape: Shape { is_signed, ..shape }, displacement })
    }

    fn equivalence(&mut self, name: &Name, of: &Name, index: &syntax::Expr) -> Checked<Symbol> {
        let symbol = self.look_up(of);
        let vector = match symbol.meaning {
            Meaning::Faulty => return Err(Reported),
            Meaning::Constant(descriptor) if symbol.ty == Type::Vector => {
                Vector::decode(descriptor).ok()
            }
            _ => None,
        };
        let Some(vector) = vector.filter(|vector| {
            self.memory.is_global(vector.address) && matches!(vector.bits, 32 | 64)
        }) else {
            let message = format!(
                "{} is not a vector in global memory whose elements have one or two words",
                of.text
            );
            return Err(self.reporter.error(Code::BadDeclaration, of.span, message));
        };
        let index = self.constant_within(
            index,
            vector.origin..=vector.origin + vector.count - 1,
            "a subscript within this vector's bounds",
        )?;
        let home = Home::Fixed(vector.address + (index - vector.origin) * vector.bits / 32);
        let (ty, words) = (
            symbol.target.unwrap_or(Type::Scalar),
            if vector.bits == 64 { Words::Two } else { Words::One },
        );
        Ok(self.housed(
            name,
            Variable { name: name.text.clone(), ty, words, home, span: name.span },
            None,
        ))
    }
}
