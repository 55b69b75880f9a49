//! Input and output of an item of one of MIDL's types.

use lvm_vm::bytecode::{Class, Operand};

use crate::ir::{Label, Test};
use crate::little::check::{Operation, Type, Typed};
use crate::little::lower::Lowerer;

impl Lowerer<'_> {
    /// The item's type as text, which a binary record stores with the item.
    fn type_path_constant(&mut self, item: &Typed) -> Operand {
        self.check
            .module
            .string_constant(&self.check.midl.types.type_path(item.type_of()).0.join("\n"))
    }

    pub(in crate::little::lower) fn send_object(
        &mut self,
        file: Operand,
        item: &Typed,
        is_formatted: bool,
    ) {
        let mut arguments = vec![file, self.object(item)];
        arguments.extend((!is_formatted).then(|| self.type_path_constant(item)));
        self.at(item.span);
        self.call_library(
            if is_formatted { "midl.put" } else { "midl.write" },
            Class::Word,
            &arguments,
        );
    }

    /// Reads an item. At the end of input it jumps to `end`, but first sets a formatted item to `.OM.`
    pub(in crate::little::lower) fn receive_object(
        &mut self,
        file: Operand,
        item: &Typed,
        is_formatted: bool,
        end: Label,
    ) {
        let (item, span) = (self.hold_target(item), item.span);
        let mut arguments = vec![file];
        arguments.extend((!is_formatted).then(|| self.type_path_constant(&item)));
        self.at(span);
        let value = self.call_library(
            if is_formatted { "midl.get" } else { "midl.read" },
            Class::Value,
            &arguments,
        );
        let has_ended = Test::nonzero(self.call_library("midl.has_ended", Class::Word, &[]));
        if !is_formatted {
            self.ir.branch(has_ended, end);
        }
        // The record may have been written from a more general pointer type, so the pointer is checked.
        let read_type = if item.type_of().is_pointer() { Type::AnyPointer } else { item.type_of() };
        let (target, source) = self
            .check
            .matched(item, Typed::midl(Operation::Held(value), Vec::new(), read_type, span));
        self.assign(&target, &source);
        if is_formatted {
            self.ir.branch(has_ended, end);
        }
    }
}
