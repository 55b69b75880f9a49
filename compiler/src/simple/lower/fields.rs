//! The tailing operators, which select fields. A constant field of a value in a register is compiled to
//! shifts and masks. For any other field, the value is copied into the store.

use lvm_vm::bytecode::{Op, Operand, Width};
use lvm_vm::semantics::descriptor::{Referent, Selector, Shape, Words};

use super::places::Lvalue;
use super::{Lowerer, SCALAR, Use, ZERO};
use crate::simple::check::{Expr, Home, Kind, VariableId};

/// The field that `selectors` pick from a value of `words` words, if they are all constants and the field
/// can be accessed with the size `moved`.
fn known_field(
    words: Words,
    selectors: &[Operand],
    moved: Option<Words>,
) -> Option<(Referent, Words)> {
    let narrowed = |referent: Referent, selector: &Operand| match *selector {
        Operand::Const(selector) => referent.field(selector).ok(),
        _ => None,
    };
    let field = selectors
        .iter()
        .try_fold(Referent { shape: Shape::whole(words as u32), address: 0 }, narrowed)?;
    let moved = moved.unwrap_or(if field.shape.words == 2 { Words::Two } else { Words::One });
    field.shape.require(moved).ok().map(|()| (field, moved))
}

/// The bit offset of a field within a register.
fn offset(field: Referent) -> i64 {
    (32 * field.address + field.shape.shift()).into()
}

fn mask(field: Referent, moved: Words) -> u64 {
    u64::MAX >> (64 - field.shape.width * moved as u32)
}

impl Lowerer<'_, '_> {
    pub(super) fn field(
        &mut self,
        base: &Expr,
        selector: &Expr,
        how: Use,
        whole: &Expr,
    ) -> Operand {
        let size = match base.words {
            Some(1) => Some(Words::One),
            Some(2) => Some(Words::Two),
            _ => None,
        };
        let moved = match how {
            Use::Store(value, moved) if let Some(root) = self.register_under(base) => {
                return self.store_in_register(root, whole, value, moved);
            }
            Use::Value(moved)
                if size.is_some() || !base.is_place() || self.register_under(base).is_some() =>
            {
                moved
            }
            Use::Effect => {
                return self.field(
                    base,
                    selector,
                    if whole.words > Some(2)
                        && base.is_place()
                        && self.register_under(base).is_none()
                    {
                        Use::Reference
                    } else {
                        Use::Value(None)
                    },
                    whole,
                );
            }
            _ => {
                let [reference, selector] = self.operands(base, Use::Reference, selector, whole);
                return self.access(Lvalue::Field { reference, selector }, how);
            }
        };
        let ([value, selector], size) =
            (self.operands(base, Use::Value(size), selector, whole), size.unwrap_or(Words::Two));
        let Some((field, moved)) = known_field(size, &[selector], moved) else {
            let reference = self.copy_in_store(value, size, 0);
            return self.access(Lvalue::Field { reference, selector }, how);
        };
        let above = self.moved(value, -offset(field));
        if !field.shape.is_signed || field.shape.words > 0 {
            return self.and(above, mask(field, moved));
        }
        let extended = self.ir.word(|result| Op::SignExtend {
            result,
            a: above,
            width: Width::of(field.shape.width as u8),
        });
        self.first_word(extended)
    }

    /// The variable that contains a chain of fields, if it is one that has no address.
    fn register_under(&self, expr: &Expr) -> Option<VariableId> {
        match expr.kind {
            Kind::Field { ref base, .. } => self.register_under(base),
            Kind::Variable(id) => {
                matches!(self.program.variables[id.index()].home, Home::Static | Home::Register)
                    .then_some(id)
            }
            _ => None,
        }
    }

    fn store_in_register(
        &mut self,
        root: VariableId,
        target: &Expr,
        value: Operand,
        moved: Words,
    ) -> Operand {
        let chain = std::iter::successors(Some(target), |expr| {
            if let Kind::Field { base, .. } = &expr.kind { Some(base) } else { None }
        });
        let chain: Vec<&Expr> = chain
            .filter_map(|expr| {
                if let Kind::Field { selector, .. } = &expr.kind { Some(&**selector) } else { None }
            })
            .collect();
        let evaluated = chain.into_iter().rev().map(|selector| {
            let selector = self.apply(selector, SCALAR);
            self.held(selector, target.has_effects)
        });
        let (selectors, home, words): (Vec<Operand>, _, _) =
            (evaluated.collect(), self.home_of(root), self.program.variables[root.index()].words);
        self.at(target.span);
        let changed = self.with_field(home, words, &selectors, value, moved);
        self.assign(home, changed);
        ZERO
    }

    /// `old`, with `value` in the field that `selectors` lead to.
    fn with_field(
        &mut self,
        old: Operand,
        words: Words,
        selectors: &[Operand],
        value: Operand,
        moved: Words,
    ) -> Operand {
        if let Some((field, _)) = known_field(words, selectors, Some(moved)) {
            let (kept, cut) = (
                self.and(old, !(mask(field, moved) << offset(field))),
                self.and(value, mask(field, moved)),
            );
            let placed = self.moved(cut, offset(field));
            return if kept == ZERO { placed } else { self.or(kept, placed) };
        }
        let copy = self.copy_in_store(old, words, 0);
        let field = selectors.iter().fold(copy, |reference, &selector| {
            self.access(Lvalue::Field { reference, selector }, Use::Reference)
        });
        self.access(Lvalue::whole(field), Use::Store(value, moved));
        self.access(Lvalue::whole(copy), Use::Value(Some(words)))
    }

    /// `value@selector`, which ignores the displacement.
    pub(super) fn placed(&mut self, value: Operand, selector: Operand) -> Operand {
        let selector = self.and(selector, !u64::from(Selector::MAX_DISPLACEMENT));
        self.with_field(ZERO, Words::One, &[selector], value, Words::One)
    }
}
