//! Components, elements and entries of maptables: fields of rows in the heap.

use lvm_vm::bytecode::{BlockKind, Class, FieldNumber, LayoutId, Op, Operand, Seek, Size};

use crate::ir::Test;
use crate::little::check::{Operation, Type, Typed};
use crate::little::lower::Lowerer;

/// A row whose block and number have been computed.
#[derive(Clone, Copy)]
pub(in crate::little::lower) struct Row {
    pub block: Operand,
    pub number: Operand,
    pub block_kind: BlockKind,
    pub layout: LayoutId,
}

/// The location of one field in a row, with its index if the field is repeated.
#[derive(Clone, Copy)]
pub(super) struct FieldLocation {
    pub row: Row,
    pub field: FieldNumber,
    pub repeat: Operand,
}

const FIRST: Operand = Operand::Const(1);

impl Lowerer<'_> {
    /// The layout of the rows of a block or array of `of_type`, or of a maptable of that type.
    pub(super) fn layout_of(&mut self, block_kind: BlockKind, of_type: Type) -> LayoutId {
        let (types, module) = (&self.check.midl.types, &mut self.check.module);
        let table = types.target(of_type, module).filter(|_| block_kind == BlockKind::Table);
        table.map_or_else(|| types.layout(of_type, module), |(_, layout)| layout)
    }

    fn single(&mut self, block: Operand, of_type: Type) -> Row {
        Row {
            block,
            number: FIRST,
            block_kind: BlockKind::Single,
            layout: self.layout_of(BlockKind::Single, of_type),
        }
    }

    /// Finds the row that `typed` denotes, reusing the statement's earlier lookup if there is one.
    pub(super) fn row(&mut self, typed: &Typed, seek: Seek) -> Row {
        let found = self
            .found_row
            .as_ref()
            .filter(|(known, _)| known.is_same_as(typed))
            .map(|&(_, row)| row);
        let Some(row) = found else { return self.look_for_row(typed, seek) };
        if seek == Seek::Make {
            let exists = self.ir.label();
            self.ir.branch(Test::nonzero(row.number), exists);
            let made = self.look_for_row(typed, seek).number;
            self.ir.emit(Op::Move { result: row.number, a: made });
            self.ir.bind(exists);
        }
        row
    }

    /// Lowers a statement. If it makes no calls, and both `reads` and writes the same entry of a maptable,
    /// that entry is looked up only once.
    pub(super) fn with_row_of(
        &mut self,
        target: &Typed,
        reads: &Typed,
        lower: impl FnOnce(&mut Self),
    ) {
        let row = match target.as_midl() {
            Some((Operation::Component(_), [of, ..])) => of,
            _ => target,
        };
        if row.is_table_row() && !target.calls && !reads.calls && reads.contains(row) {
            self.found_row = Some((row.clone(), self.look_for_row(row, Seek::Find)));
        }
        lower(self);
        self.found_row = None;
    }

    fn look_for_row(&mut self, typed: &Typed, seek: Seek) -> Row {
        let Some((&Operation::Row(block_kind), [pointer, rest @ ..])) = typed.as_midl() else {
            let block = self.object(typed);
            return self.single(block, typed.type_of());
        };
        let layout = self.layout_of(
            block_kind,
            if block_kind == BlockKind::Table { pointer.type_of() } else { typed.type_of() },
        );
        // As with LITTLE's arrays, the subscript is evaluated first.
        let (block, number) = match (rest, pointer.type_of()) {
            ([key], Type::Map(size, _)) if block_kind == BlockKind::Table => {
                let is_long = size.min(key.size) > Size::REGISTER;
                let key = if is_long { self.reference(key) } else { self.value(key).operand };
                let table = self.object(pointer);
                self.at(typed.span);
                let number = self.ir.word(|result| match is_long {
                    true => Op::LookupLong { result, table, key, seek, layout },
                    false => Op::Lookup { result, table, key, seek, layout },
                });
                (table, number)
            }
            _ => {
                let number = rest.first().map_or(FIRST, |index| self.number(index));
                (self.object(pointer), number)
            }
        };
        Row { block, number, block_kind, layout }
    }

    /// Finds the field that `typed` denotes, and sets the site to `typed`.
    pub(super) fn spot(&mut self, typed: &Typed, seek: Seek) -> FieldLocation {
        let spot = match typed.as_midl() {
            Some((&Operation::Component(field), [of, rest @ ..])) => {
                let repeat = rest.first().map_or(FIRST, |index| self.kept_number(index));
                FieldLocation { row: self.row(of, seek), field, repeat }
            }
            _ => FieldLocation { row: self.row(typed, seek), field: FieldNumber(0), repeat: FIRST },
        };
        self.at(typed.span);
        spot
    }

    /// Reads a field of `of_type`. A long one is copied to a temporary, whose reference is given.
    pub(super) fn get(&mut self, spot: FieldLocation, of_type: Type) -> Operand {
        let FieldLocation { row: Row { block, number: row, block_kind, layout }, field, repeat } =
            spot;
        match of_type {
            Type::Bits(size) if size > Size::REGISTER => {
                let to = self.temporary(size);
                self.get_long(spot, to);
                to
            }
            Type::Bits(_) => self.ir.word(|result| Op::GetWord {
                result,
                block,
                row,
                repeat,
                block_kind,
                field,
                layout,
            }),
            Type::Real => self.ir.real(|result| Op::GetWord {
                result,
                block,
                row,
                repeat,
                block_kind,
                field,
                layout,
            }),
            _ => self.ir.value(Class::Value, |result| Op::GetValue {
                result,
                block,
                row,
                repeat,
                block_kind,
                field,
                layout,
            }),
        }
    }

    pub(super) fn get_long(&mut self, spot: FieldLocation, to: Operand) {
        let FieldLocation { row: Row { block, number: row, block_kind, layout }, field, repeat } =
            spot;
        self.ir.emit(Op::GetLong { to, block, row, repeat, block_kind, field, layout });
    }

    /// Writes a field. `a` has the representation that [`Self::get`] returns.
    pub(super) fn set(&mut self, spot: FieldLocation, of_type: Type, a: Operand) {
        let FieldLocation { row: Row { block, number: row, block_kind, layout }, field, repeat } =
            spot;
        self.ir.emit(match of_type {
            Type::Bits(size) if size > Size::REGISTER => {
                Op::SetLong { block, row, repeat, a, block_kind, field, layout }
            }
            Type::Bits(_) | Type::Real => {
                Op::SetWord { block, row, repeat, a, block_kind, field, layout }
            }
            _ => Op::SetValue { block, row, repeat, a, block_kind, field, layout },
        });
    }

    /// Copies the components that `structure` has.
    pub(super) fn copy_row(&mut self, to: Row, from: Row, structure: Type) {
        for (number, component) in (0..).zip(self.check.midl.types.components(structure)) {
            let copy = |this: &mut Self, repeat| {
                let [to, from] =
                    [to, from].map(|row| FieldLocation { row, field: FieldNumber(number), repeat });
                let content = this.get(from, component.of_type);
                if component.of_type == Type::Object {
                    this.mark_shared(content);
                }
                this.set(to, component.of_type, content);
            };
            match component.repeats {
                None => copy(self, FIRST),
                Some(count) => self.count_up(Operand::Const(0), Operand::Const(count.into()), copy),
            }
        }
    }

    /// A new block with the value of a structure.
    pub(super) fn copy_of_structure(&mut self, typed: &Typed) -> Operand {
        let (from, layout) =
            (self.row(typed, Seek::Find), self.layout_of(BlockKind::Single, typed.type_of()));
        self.at(typed.span);
        let block = self.ir.value(Class::Value, |result| Op::Make { result, layout });
        let to = self.single(block, typed.type_of());
        self.copy_row(to, from, typed.type_of());
        block
    }
}
