//! Input and output, as calls of the library: one to start a statement, and one for each item.

use lvm_vm::bytecode::{Op, Operand, Relation, Width};

use super::Lowerer;
use crate::diagnostic::Code;
use crate::ir::{Label, Test};
use crate::little::check::{Node, Type, Typed, Var};
use crate::little::syntax::ast::{Control, Expr, FileStatement, Format, Formatted, Item, Transfer};
use crate::little::syntax::midl::ast::Measure;
use crate::source::Span;

/// What stays the same through one statement.
#[derive(Clone, Copy)]
struct Transmission {
    transfer: Transfer,
    file: Operand,
    /// Where the statement is abandoned at the end of the input.
    end: Label,
}

/// An item whose names are resolved.
enum Checked {
    Single(Typed),
    Block { array: Var, first: Operand, last: Operand, span: Span },
}

impl Lowerer<'_> {
    fn file_number(&mut self, file: &Expr) -> Operand {
        self.kept_integer(file, "a file number")
    }

    fn kept_integer(&mut self, expr: &Expr, what: &str) -> Operand {
        let typed = self.check.integer(expr, what);
        self.kept_number(&typed)
    }

    pub(super) fn rewind(&mut self, file: &Expr, span: Span) {
        let file = self.file_number(file);
        self.at(span);
        self.call_routine("little.rewind", &[file]);
    }

    pub(super) fn file_statement(&mut self, statement: &FileStatement, span: Span) {
        let FileStatement { file, access, title, line_size } = statement;
        let file = self.file_number(file);
        let title = title.as_ref().map(|title| self.check.expression(title));
        let title_reference = match (&*access.name, &title) {
            ("STRING", Some(Typed { node: Node::Variable(var), span, .. })) => {
                if let Some(Operand::Reg(_)) = var.direct() {
                    let message = format!(
                        "{} is too short to be both stacked and a STRING file; declare it NOSTACK",
                        var.name
                    );
                    self.check.reporter.error(Code::BadIo, *span, message);
                }
                self.reference_to(var)
            }
            ("STRING", _) if !title.as_ref().is_some_and(Typed::is_invalid) => {
                let place = title.map_or(access.span, |title| title.span);
                self.check.reporter.error(
                    Code::BadIo,
                    place,
                    "a STRING file needs a TITLE that is a simple variable",
                );
                return;
            }
            (_, Some(title)) => self.copy_of(title),
            (_, None) => self.check.module.string_constant(""),
        };
        if let (Some(line_size), "READ" | "WRITE" | "RELEASE") = (line_size, &*access.name) {
            self.check.reporter.error(
                Code::BadIo,
                line_size.span,
                format!("LINESIZE does not go with ACCESS = {}", access.name),
            );
        }
        let has_title = Operand::Const(title.is_some().into());
        let line_size = line_size
            .as_ref()
            .map_or(Operand::Const(0), |size| self.kept_integer(size, "a line size"));
        self.at(span);
        self.call_routine(
            &format!("little.file.{}", access.name.to_lowercase()),
            &[file, title_reference, line_size, has_title],
        );
    }

    fn begin(
        &mut self,
        transfer: Transfer,
        routine: &str,
        file: Operand,
        span: Span,
    ) -> Transmission {
        self.at(span);
        self.call_routine(routine, &[file]);
        self.transferring = Some(file);
        Transmission { transfer, file, end: self.ir.label() }
    }

    fn finish(&mut self, transmission: Transmission) {
        self.transferring = None;
        self.ir.bind(transmission.end);
    }

    pub(super) fn unformatted(
        &mut self,
        transfer: Transfer,
        file: &Expr,
        items: &[Item],
        span: Span,
    ) {
        let file = self.file_number(file);
        let verb = if transfer == Transfer::In { "read" } else { "write" };
        let transmission = self.begin(transfer, &format!("little.{verb}.begin"), file, span);
        let routine = match transfer {
            Transfer::In if self.check.is_midl() => "midl.read_bits".into(),
            _ => format!("little.{verb}.item"),
        };
        for item in items {
            let item = self.item(item, transfer);
            self.for_each_value(item, |this, value| {
                this.transmit(transmission, &routine, value, &[], false)
            });
        }
        self.finish(transmission);
    }

    pub(super) fn formatted(
        &mut self,
        transfer: Transfer,
        file: Option<&Expr>,
        list: &[Formatted],
        span: Span,
    ) {
        let (verb, standard_file) = if transfer == Transfer::In { ("get", 1) } else { ("put", 2) };
        let file = file.map_or(Operand::Const(standard_file), |file| self.file_number(file));
        let transmission = self.begin(transfer, &format!("little.{verb}.begin"), file, span);
        for entry in list {
            match entry {
                Formatted::Control(control, amount, span) => {
                    self.control(transmission, verb, *control, amount.as_ref(), *span)
                }
                Formatted::Data(items, format) => {
                    items.iter().for_each(|item| self.data_item(transmission, verb, item, format))
                }
            }
        }
        self.finish(transmission);
    }

    fn control(
        &mut self,
        transmission: Transmission,
        verb: &str,
        control: Control,
        amount: Option<&Expr>,
        span: Span,
    ) {
        let amount = amount
            .map_or(Operand::Const(1), |amount| self.kept_integer(amount, "a count or column"));
        let goes_forward = matches!(amount, Operand::Const(amount) if amount as i64 >= 0);
        let name = match control {
            Control::Space if goes_forward && transmission.transfer != Transfer::In => "advance",
            Control::Column => "column",
            Control::Page => "page",
            Control::Skip => "skip",
            Control::Space => "space",
        };
        self.at(span);
        let ended =
            self.call_routine(&format!("little.{verb}.{name}"), &[transmission.file, amount]);
        if transmission.transfer == Transfer::In {
            self.ir.branch(Test::nonzero(ended), transmission.end);
        }
    }

    fn data_item(&mut self, transmission: Transmission, verb: &str, item: &Item, format: &Format) {
        let item = self.item(item, transmission.transfer);
        let mut item = self.suited(item, format);
        let parameters: Vec<Typed> = format
            .parameters
            .iter()
            .map(|parameter| self.check.integer(parameter, "a format's parameter"))
            .collect();
        let is_named_or_read = format.is_named || transmission.transfer == Transfer::In;
        if let Checked::Single(value) = &mut item {
            if is_named_or_read && (value.variable().is_some() || value.as_element().is_some()) {
                *value = self.hold_target(value);
            } else if parameters.iter().any(|parameter| parameter.calls) {
                *value = self.hold(value);
            }
        }
        let mut parameters: Vec<Operand> =
            parameters.iter().map(|parameter| self.kept_number(parameter)).collect();
        let digit_width = match (format.letter, format.is_list) {
            ('B', is_list) => {
                Some(usize::from(!is_list)).filter(|&position| position >= parameters.len())
            }
            _ => None,
        };
        parameters.resize(3, Operand::Const(0));
        if let Some(position) = digit_width {
            parameters[position] = Operand::Const(self.check.machine.digit_bits().into());
        }
        let routine = format!(
            "little.{verb}.{}{}",
            format.letter.to_ascii_lowercase(),
            if format.is_list { "l" } else { "" }
        );
        self.for_each_value(item, |this, value| {
            let value =
                if format.is_named { &this.put_name(transmission.file, value) } else { value };
            this.transmit(transmission, &routine, value, &parameters, format.is_list);
        });
    }

    /// Checks that the type of `item` suits its format.
    fn suited(&mut self, item: Checked, format: &Format) -> Checked {
        let value = match &item {
            Checked::Single(value) => value.clone(),
            Checked::Block { array, first, span, .. } => {
                self.check.element(array.clone(), Typed::of_number(*first, *span), *span)
            }
        };
        let refused = match (format.letter, value.managed) {
            ('A', None) if matches!(item, Checked::Single(_)) => {
                self.check.measured_as(Measure::Either, value)
            }
            ('S', Some(Type::Object | Type::Null)) => return item,
            ('S', _) => self.check.mismatch(&value, "a SETL object"),
            (_, None) => return item,
            (_, Some(Type::Object)) => {
                self.check.refuse(value.span, "a SETL object needs the format SETLFORMAT".into())
            }
            _ => self.check.mismatch(&value, "a LITTLE value"),
        };
        Checked::Single(refused)
    }

    /// Evaluates an item, prints its name, and returns its value.
    fn put_name(&mut self, file: Operand, item: &Typed) -> Typed {
        let value = self.hold(item);
        let (text, index) = match (&item.node, item.as_element()) {
            (Node::Variable(var), _) => (format!("{} = ", var.name), Operand::Const(0)),
            (_, Some((array, index))) => (format!("{}({{}}) = ", array.name), self.number(index)),
            _ => (" = ".into(), Operand::Const(0)),
        };
        let string_constant = self.check.module.string_constant(&text);
        self.call_routine("little.put.name", &[file, string_constant, index]);
        value
    }

    /// Reads or writes one value. The end of input abandons the statement, but first zeroes a list item.
    fn transmit(
        &mut self,
        transmission: Transmission,
        routine: &str,
        item: &Typed,
        parameters: &[Operand],
        is_list: bool,
    ) {
        match (item.managed, transmission.transfer) {
            _ if item.is_invalid() => return,
            (Some(_), Transfer::In) => {
                return self.receive_object(transmission.file, item, is_list, transmission.end);
            }
            (Some(_), Transfer::Out) => return self.send_object(transmission.file, item, is_list),
            (None, _) => {}
        }
        let item = &if transmission.transfer == Transfer::In {
            self.hold_target(item)
        } else {
            item.clone()
        };
        let reference = if transmission.transfer == Transfer::In {
            self.temporary(item.size)
        } else {
            self.reference(item)
        };
        self.at(item.span);
        let ended =
            self.call_routine(routine, &[&[transmission.file, reference], parameters].concat());
        if transmission.transfer == Transfer::Out {
            return;
        }
        let read = Typed::new(Node::HeldInMemory(reference), item.size, item.mode, item.span);
        if !is_list {
            self.ir.branch(Test::nonzero(ended), transmission.end);
        }
        self.assign(item, &read);
        if is_list {
            self.ir.branch(Test::nonzero(ended), transmission.end);
        }
    }

    fn item(&mut self, item: &Item, transfer: Transfer) -> Checked {
        let first = self.check.argument(&item.first);
        let first = if transfer == Transfer::In { self.check.assignable(first) } else { first };
        let span = first.span;
        let last = item.last.as_ref().map(|last| self.check.single(last));
        let ends = first.as_element().zip(last.as_ref().and_then(Typed::as_element));
        match (
            &first.node,
            ends.filter(|((array, _), (other, _))| array.storage == other.storage),
            &last,
        ) {
            (Node::Variable(array), _, None) if array.is_array => Checked::Block {
                array: array.clone(),
                first: Operand::Const(1),
                last: self.length_of(array),
                span,
            },
            (_, _, None) => Checked::Single(first),
            (_, Some(((array, low), (_, high))), _)
                if array.managed != Some(Type::AnyPointer) || array.is_array =>
            {
                Checked::Block {
                    array: array.clone(),
                    first: self.kept_number(low),
                    last: self.kept_number(high),
                    span,
                }
            }
            (.., Some(last)) => {
                if !first.is_invalid() && !last.is_invalid() {
                    self.check.reporter.error(
                        Code::BadIo,
                        span.through(last.span),
                        "a block runs from one element to another of the same array",
                    );
                }
                Checked::Single(Typed::invalid(span))
            }
        }
    }

    /// Emits `transmit` for a single value, or a loop around it for a block.
    fn for_each_value(&mut self, item: Checked, transmit: impl FnOnce(&mut Self, &Typed)) {
        let (array, first, last, span) = match item {
            Checked::Single(value) => return transmit(self, &value),
            Checked::Block { array, first, last, span } => (array, first, last, span),
        };
        let (width, one) = (Width::FULL, Operand::Const(1));
        self.at(span);
        let before = self.ir.word(|result| Op::Sub { result, a: first, b: one, width });
        let message = format!("the block {0}({{}}) TO {0}({{}}) runs backward", array.name);
        self.ir.require(Test::signed(last, Relation::AtLeast, before), &message, &[first, last]);
        self.count_up(before, last, |this, index| {
            let element = this.check.element(array, Typed::of_number(index, span), span);
            transmit(this, &element)
        });
    }

    /// How many elements an array has.
    pub(super) fn length_of(&mut self, array: &Var) -> Operand {
        let whole = self.reference_to(array);
        self.ir.word(|result| match array.managed {
            Some(_) => Op::Count { result, a: whole },
            None => Op::Length { result, array: whole },
        })
    }
}
