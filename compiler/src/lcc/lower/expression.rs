//! Operands, and the other things that can be assigned.

use lvm_vm::bytecode::{Arithmetic, Class, Construct, Literal, Op, Operand, Relation, Width};
use lvm_vm::debug::Scope;
use lvm_vm::values::{Kind, Kinds};

use super::mention::{Evaluated, real};
use super::unit::{Lowering, ReturnTarget};
use crate::ir::Test;
use crate::lcc::numbering::{Grain, Group};
use crate::lcc::protocol::{ANONYMOUS, INLINE, Request, TranslationKind};
use crate::lcc::syntax::ast::{
    Body, Case, Expression, ExpressionKind, Input, Procedure, Range, Source, Statement, Suffix,
};
use crate::source::Span;

impl Lowering<'_> {
    pub fn number(&mut self, expression: &Expression) -> Operand {
        let spot = self.spot(expression);
        self.as_number(spot)
    }

    pub fn plain(&mut self, expression: &Expression) -> Operand {
        let spot = self.spot(expression);
        self.as_plain(spot)
    }

    /// Evaluates an expression, but leaves a variable or element unread. Sets the site to the expression.
    pub fn spot(&mut self, expression: &Expression) -> Evaluated {
        self.at(expression.span);
        let spot = match &expression.kind {
            ExpressionKind::Number(number) => Evaluated::Number(real(*number)),
            ExpressionKind::Bits(bits) => Evaluated::Bits(Operand::Const((*bits).into())),
            ExpressionKind::Text(text) => Evaluated::Text(self.text(text)),
            ExpressionKind::Name(name) => Evaluated::Cell(self.variable(name, Scope::Dynamic)),
            ExpressionKind::Parenthesised(inner) => {
                let spot = self.spot(inner);
                self.settled(spot)
            }
            ExpressionKind::Suffixed(operand, suffixes) => self.suffixed(operand, suffixes),
            ExpressionKind::Extracted { from, first, last } => {
                let mut arguments = vec![
                    self.plain(from),
                    first.as_ref().map_or(real(1.0), |first| self.number(first)),
                ];
                arguments.extend(last.as_ref().map(|last| self.number(last)));
                self.at(expression.span);
                let routine = if last.is_some() { "lcc.extract" } else { "lcc.extract_rest" };
                Evaluated::Plain(self.routine(routine, Class::Value, &arguments))
            }
            ExpressionKind::Unary(operator, operand) => {
                let operand = self.spot(operand);
                self.unary(*operator, operand)
            }
            ExpressionKind::Chain(first, rest) => self.chain(first, rest),
            ExpressionKind::Assign(sides) => self.assign_value(&sides[0], &sides[1]),
            ExpressionKind::If(_) | ExpressionKind::Case(_) => {
                Evaluated::Plain(self.choice(expression, Self::plain))
            }
            ExpressionKind::Call(range, prelude) => {
                Evaluated::Given(self.call_group(range, prelude.as_deref(), expression.span))
            }
            ExpressionKind::Block(statements) => self.catching(|this| this.block(statements)),
            ExpressionKind::Compound(statements) => {
                self.catching(|this| this.with_local_labels(statements))
            }
            ExpressionKind::Translated(text) => {
                let text = self.plain(text);
                self.at(expression.span);
                Evaluated::Plain(self.unless_kind(
                    text,
                    Kinds { first: Kind::Number, last: Kind::Bits },
                    |this, text| {
                        let given = this.run_text(TranslationKind::Expression, text);
                        this.as_plain(Evaluated::Given(given))
                    },
                ))
            }
            ExpressionKind::Input(input) => self.input(input),
            ExpressionKind::GroupText(range) => {
                let group = self.group(range);
                Evaluated::Plain(self.ask(Request::GroupText, &group))
            }
        };
        self.at(expression.span);
        spot
    }

    fn suffixed(&mut self, mut operand: &Expression, suffixes: &[(Suffix, Span)]) -> Evaluated {
        while let ExpressionKind::Parenthesised(inner) = &operand.kind {
            operand = inner;
        }
        let first = self.spot(operand);
        suffixes.iter().fold(first, |spot, (suffix, span)| match suffix {
            Suffix::Subscript(subscript) => {
                let (array, index) = (self.as_array(spot), self.number(subscript));
                self.at(*span);
                Evaluated::Item { array, index }
            }
            Suffix::Arguments(arguments) => {
                let callee = self.as_procedure(spot);
                let arguments: Vec<Operand> =
                    arguments.iter().map(|argument| self.passed(argument, None)).collect();
                self.at(*span);
                Evaluated::Given(self.apply(callee, &arguments))
            }
        })
    }

    /// The value of the arm that an `IF` or `CASE` expression picks, or of any other expression.
    fn choice(
        &mut self,
        expression: &Expression,
        evaluate: fn(&mut Self, &Expression) -> Operand,
    ) -> Operand {
        let result = self.ir.register(Class::Value);
        let arm = |this: &mut Self, arm: &Expression| {
            let value = this.choice(arm, evaluate);
            this.copy(result, value);
        };
        match &expression.kind {
            ExpressionKind::If(parts) => self.branches(&parts[0], &parts[1], Some(&parts[2]), arm),
            ExpressionKind::Case(case) => self.cases(case, Some(result), arm),
            _ => return evaluate(self, expression),
        }
        result
    }

    pub fn branches<T>(
        &mut self,
        condition: &Expression,
        then: &T,
        otherwise: Option<&T>,
        arm: impl Fn(&mut Self, &T),
    ) {
        let (skip, done) = (self.ir.label(), self.ir.label());
        self.require(condition, skip);
        arm(self, then);
        self.ir.jump(done);
        self.ir.bind(skip);
        otherwise.into_iter().for_each(|otherwise| arm(self, otherwise));
        self.ir.bind(done);
    }

    /// Lowers a `CASE`. If no arm matches and there is no default, `result` gets the value that `RECOVER`
    /// supplies.
    pub fn cases<T>(
        &mut self,
        case: &Case<T>,
        result: Option<Operand>,
        arm: impl Fn(&mut Self, &T),
    ) {
        let (selector, otherwise, done) =
            (self.number(&case.selector), self.ir.label(), self.ir.label());
        self.ir.branch(Test::Reals(selector, real(0.5), Relation::Less), otherwise);
        self.ir.branch(
            Test::Reals(selector, real(case.arms.len() as f64 + 0.5), Relation::AtLeast),
            otherwise,
        );
        let a = self.calculate(Arithmetic::Sub, selector, real(0.5));
        let index = self.ir.word(|result| Op::WordFromReal { result, a, width: Width::FULL });
        let (table, labels): (_, Vec<_>) =
            (self.ir.switch(index), case.arms.iter().map(|_| self.ir.label()).collect());
        self.ir.set_table(table, labels.iter().copied());
        self.ir.bind(otherwise);
        match &case.otherwise {
            Some(otherwise) => arm(self, otherwise),
            None => {
                let selector = self.fetch(Evaluated::Number(selector));
                let wants_result = self.ir.literal(Literal::Bits(result.is_some().into()));
                let supplied = self.ask(Request::NoSuchCase, &[selector, wants_result]);
                result.into_iter().for_each(|result| self.copy(result, supplied));
            }
        }
        for (label, body) in labels.into_iter().zip(&case.arms) {
            self.ir.jump(done);
            self.ir.bind(label);
            arm(self, body);
        }
        self.ir.bind(done);
    }

    fn catching(&mut self, lower: impl FnOnce(&mut Self)) -> Evaluated {
        let catcher = ReturnTarget {
            result: self.ir.register(Class::Value),
            end: self.ir.label(),
            blocks: self.blocks,
        };
        let outer = self.catcher.replace(catcher);
        lower(self);
        self.catcher = outer;
        let nothing = self.undefined();
        self.copy(catcher.result, nothing);
        self.ir.bind(catcher.end);
        Evaluated::Given(catcher.result)
    }

    /// Emits code that gets the compiled procedure for a text or a range of steps. If none is cached, it
    /// asks the interactive system, whose answer may not be a procedure.
    pub fn translation(&mut self, purpose: TranslationKind, a: Operand, b: Operand) -> Operand {
        let arguments = [self.ir.literal(Literal::Bits(purpose.number())), a, b];
        let known = self.routine("lcc.translation", Class::Value, &arguments);
        self.unless_kind(known, Kind::Procedure, |this, _| this.ask(Request::Translate, &arguments))
    }

    /// Calls `callee` if it is a procedure. Any other value is used as the result of the call.
    pub fn call_if_procedure(&mut self, callee: Operand, arguments: &[Operand]) -> Operand {
        let (call, done) = (self.ir.label(), self.ir.label());
        let result = self.if_kind(callee, Kind::Procedure, call);
        self.ir.jump(done);
        self.ir.bind(call);
        let given = self.apply(result, arguments);
        self.copy(result, given);
        self.ir.bind(done);
        result
    }

    pub fn run_text(&mut self, purpose: TranslationKind, text: Operand) -> Operand {
        let run = |this: &mut Self| {
            let nothing = this.undefined();
            let procedure = this.translation(purpose, text, nothing);
            this.call_if_procedure(procedure, &[])
        };
        if purpose != TranslationKind::Expression {
            return run(self);
        }
        let number = self.routine("lcc.number", Class::Value, &[text]);
        self.unless_kind(number, Kind::Number, |this, _| run(this))
    }

    /// Evaluates an optional number to a value, which is undefined if the number is omitted.
    pub fn optional_number(&mut self, expression: Option<&Expression>) -> Operand {
        let Some(expression) = expression else { return self.undefined() };
        let number = self.number(expression);
        self.fetch(Evaluated::Number(number))
    }

    /// The three arguments that describe a range of steps or parts in a [`Request`].
    pub fn group(&mut self, range: &Range) -> [Operand; 3] {
        let counts_parts = self.ir.literal(Literal::Bits((range.grain == Grain::Parts).into()));
        [
            counts_parts,
            self.optional_number(range.first.as_ref()),
            self.optional_number(range.last.as_ref()),
        ]
    }

    /// Calls a range of steps or parts. Its procedure is cached in a cell named after the range, until an
    /// edit.
    fn call_group(&mut self, range: &Range, prelude: Option<&[Statement]>, span: Span) -> Operand {
        let constant =
            |number: &Option<Expression>| match number.as_ref().map(|number| &number.kind) {
                Some(ExpressionKind::Number(number)) => Some(Some(*number)),
                other => other.is_none().then_some(None),
            };
        let fixed = constant(&range.first).flatten().zip(constant(&range.last));
        let fixed = fixed.and_then(|(first, last)| Group::new(range.grain, first, last).ok());
        let [_, first, last] = self.group(range);
        self.at(span);
        let look_up =
            |this: &mut Self, _| this.translation(TranslationKind::Call(range.grain), first, last);
        let procedure = match fixed.map(|group| self.cell(&group.to_string())) {
            Some(cell) => self.unless_kind(Operand::Cell(cell), Kind::Procedure, look_up),
            None => look_up(self, first),
        };
        let prelude = match prelude {
            Some(statements) => self.inner_unit(INLINE, Construct::Fragment, 0, span, |inner| {
                inner.inline_statements(statements, true)
            }),
            None => self.undefined(),
        };
        self.call_if_procedure(
            procedure,
            (range.grain == Grain::Parts).then_some(prelude).as_slice(),
        )
    }

    /// A variable as an argument of a [`Request`]: its name, or a pointer to an element.
    pub fn designator(&mut self, variable: &Expression, spot: Evaluated) -> Operand {
        match &variable.kind {
            ExpressionKind::Name(name) => self.text(name),
            _ => self.pointer_to(spot),
        }
    }

    pub fn input(&mut self, input: &Input) -> Evaluated {
        let (nothing, variable) = (self.undefined(), input.variable.as_ref());
        let target = variable.map(|variable| self.target(variable));
        let message = input.message.as_ref().map_or(nothing, |message| self.text(message));
        let named = variable
            .zip(target)
            .map_or(nothing, |(variable, target)| self.designator(variable, target.spot));
        let reply = self.ask(
            if input.is_text { Request::InputText } else { Request::Input },
            &[message, named],
        );
        let reply = self.as_plain(Evaluated::Given(reply));
        target.into_iter().for_each(|target| self.put(target, reply));
        Evaluated::Plain(reply)
    }

    /// Evaluates a whole right side, argument or result. A procedure takes `name`, the variable assigned
    /// to.
    pub fn whole(&mut self, source: &Source, name: Option<&str>) -> Evaluated {
        match source {
            Source::Expression(expression) => {
                let spot = self.spot(expression);
                match self.as_result(spot) {
                    Evaluated::Given(given) => Evaluated::Given(self.defined(given)),
                    other => other,
                }
            }
            Source::Pointer(variable) => {
                let spot = self.spot(variable);
                Evaluated::Given(self.pointer_to(spot))
            }
            Source::Procedure(procedure) => Evaluated::Plain(self.procedure(procedure, name)),
            Source::Array(bounds) => {
                let bounds = self.bounds(bounds);
                Evaluated::Plain(self.array(&bounds))
            }
        }
    }

    pub fn passed(&mut self, source: &Source, name: Option<&str>) -> Operand {
        let spot = self.whole(source, name);
        self.boxed(spot)
    }

    /// Fails if a call has returned no value.
    fn defined(&mut self, given: Operand) -> Operand {
        self.unless_kind(given, Kinds::PLAIN, |this, given| {
            let references = Kinds { first: Kind::Array, last: Kind::Alias };
            this.unless_kind(given, references, |this, given| this.fetch(Evaluated::Given(given)))
        })
    }

    fn procedure(&mut self, procedure: &Procedure, name: Option<&str>) -> Operand {
        self.inner_unit(
            name.unwrap_or(ANONYMOUS),
            name.map_or(Construct::Anonymous, |_| Construct::Procedure),
            procedure.formals.len(),
            procedure.span,
            |code| {
                code.open();
                for (position, formal) in procedure.formals.iter().enumerate() {
                    code.variable(formal, Scope::Parameter(position as u32));
                    code.bind(formal, code.parameter(position));
                }
                match &procedure.body {
                    Body::Expression(body) => code.return_value_of(body),
                    Body::Statements(statements) => {
                        code.with_bound_labels(statements);
                        code.return_nothing();
                    }
                }
            },
        )
    }

    /// Each arm of an `IF` or `CASE` has its own return, so that a trace need not merge values of different
    /// kinds.
    fn return_value_of(&mut self, body: &Expression) {
        match &body.kind {
            ExpressionKind::If(parts) => {
                self.branches(&parts[0], &parts[1], Some(&parts[2]), Self::return_value_of)
            }
            ExpressionKind::Case(case) => {
                let supplied = self.ir.register(Class::Value);
                self.cases(case, Some(supplied), Self::return_value_of);
                self.leave(Evaluated::Plain(supplied));
            }
            _ => {
                let spot = self.spot(body);
                let result = self.as_result(spot);
                return self.leave(result);
            }
        }
        self.return_nothing();
    }
}
