//! Helpers: the slow paths that translated code calls when a value is not of the expected kind. They are
//! bytecode, so that a trace can inline them. Each is generated only when some code calls it.

use lvm_vm::bytecode::{Arithmetic, Class, Construct, Op, Operand, Relation};
use lvm_vm::values::{Kind, Kinds};

use super::mention::Evaluated;
use super::unit::Lowering;
use crate::ir::{ModuleBuilder, Test};
use crate::lcc::protocol::{Helper, Request, SPARE_ARGUMENTS, TranslationKind};

pub(super) fn result_of(helper: Helper) -> Class {
    match helper {
        Helper::Number | Helper::Order => Class::Real,
        Helper::Bits | Helper::Difference => Class::Word,
        _ => Class::Value,
    }
}

/// Defines each helper that has an empty link in `module`, and the helpers that those call. Skips any for
/// which `is_present` is true.
pub(super) fn define_called(module: &mut ModuleBuilder, is_present: impl Fn(Helper) -> bool) {
    // Defining one may add links.
    for index in 0.. {
        let Some(link) = module.module.links.get(index) else { break };
        if link.unit.is_none()
            && let Some(helper) = Helper::named(&link.name).filter(|&helper| !is_present(helper))
        {
            define(module, helper);
        }
    }
}

fn define(module: &mut ModuleBuilder, helper: Helper) {
    let parameters = match helper {
        Helper::User | Helper::Load => 0,
        Helper::Difference | Helper::Order => 2,
        _ => 1,
    };
    let construct = match helper {
        Helper::User | Helper::Load => {
            Construct::CommandLoop { reads_file: helper == Helper::Load }
        }
        _ => Construct::Generated,
    };
    let mut code = Lowering::new(module, helper.name(), construct, parameters);
    code.ir.unit.result = result_of(helper);
    let given = code.parameter(0);
    match helper {
        Helper::User => code.user_level(),
        Helper::Load => code.loading(),
        Helper::Spare => {
            code.open();
            code.bind(SPARE_ARGUMENTS, given);
            let result = code.ask(Request::CallSparing, &[given]);
            code.close();
            code.give(result);
        }
        Helper::Number | Helper::Bits => code.conversion(helper, given),
        Helper::Plain => {
            code.case(given, Kinds::PLAIN, |_| given);
            let evaluated = code.help(Helper::Evaluate, &[given]);
            code.pass_to(helper, evaluated);
        }
        Helper::Evaluate => {
            code.case(given, Kind::Procedure, |code| code.fetch_result(given));
            code.case(given, Kind::Text, |code| {
                let result = code.run_text(TranslationKind::Expression, given);
                code.fetch(Evaluated::Given(result))
            });
            code.complain(Request::NotAValue, given);
        }
        Helper::Mention => {
            code.case(given, Kinds::PLAIN, |_| given);
            code.case(given, Kind::Procedure, |code| code.apply(given, &[]));
            code.complain(Request::NotAValue, given);
        }
        Helper::Array => code.subscriptable(given),
        Helper::Place => code.place_of(given, Kinds::PLAIN_OR_UNDEFINED, Helper::Target),
        Helper::ArrayPlace => code.place_of(
            given,
            Kinds { first: Kind::Number, last: Kind::Array },
            Helper::ArrayTarget,
        ),
        Helper::Target => code.computed_target(given, helper, Helper::Place),
        Helper::ArrayTarget => code.computed_target(given, helper, Helper::ArrayPlace),
        Helper::Difference | Helper::Order => code.comparison(helper, [given, code.parameter(1)]),
    }
    code.define(helper.name());
}

impl Lowering<'_> {
    /// Emits a return of what `result` computes if `value` is of those kinds. Otherwise the code falls
    /// through.
    fn case(
        &mut self,
        value: Operand,
        kinds: impl Into<Kinds>,
        result: impl FnOnce(&mut Self) -> Operand,
    ) {
        let (is_so, otherwise) = (self.ir.label(), self.ir.label());
        self.if_kind(value, kinds, is_so);
        self.ir.jump(otherwise);
        self.ir.bind(is_so);
        let result = result(self);
        self.give(result);
        self.ir.bind(otherwise);
    }

    fn pass_to(&mut self, helper: Helper, value: Operand) {
        let result = self.help(helper, &[value]);
        self.give(result);
    }

    fn complain(&mut self, request: Request, value: Operand) {
        let supplied = self.ask(request, &[value]);
        self.give(supplied);
    }

    fn fetch_result(&mut self, procedure: Operand) -> Operand {
        let result = self.apply(procedure, &[]);
        self.fetch(Evaluated::Given(result))
    }

    pub fn user_level(&mut self) {
        let head = self.ir.loop_head();
        let line = self.ask(Request::NextLine, &[]);
        self.run_line(line);
        self.ir.jump(head);
    }

    fn loading(&mut self) {
        let head = self.ir.loop_head();
        let line = self.ask(Request::NextLoaded, &[]);
        self.case(line, Kind::Undefined, |_| line);
        self.run_line(line);
        self.ir.jump(head);
    }

    fn run_line(&mut self, line: Operand) {
        let (given, done) = (self.apply(line, &[]), self.ir.label());
        self.if_kind(given, Kind::Mark, done);
        self.ask(Request::Return, &[given]);
        self.ir.bind(done);
    }

    fn conversion(&mut self, helper: Helper, given: Operand) {
        let (is_number, is_logic) = (self.ir.label(), self.ir.label());
        let number = self.if_unboxed(given, Kind::Number, is_number);
        let bits = self.if_unboxed(given, Kind::Bits, is_logic);
        let evaluated = self.help(Helper::Evaluate, &[given]);
        self.pass_to(helper, evaluated);
        for (label, spot) in
            [(is_number, Evaluated::Number(number)), (is_logic, Evaluated::Bits(bits))]
        {
            self.ir.bind(label);
            let result =
                if helper == Helper::Number { self.as_number(spot) } else { self.as_bits(spot) };
            self.give(result);
        }
    }

    fn subscriptable(&mut self, given: Operand) {
        self.case(given, Kind::Procedure, |code| {
            let result = code.apply(given, &[]);
            code.as_array(Evaluated::Given(result))
        });
        self.case(given, Kind::Text, |code| {
            let pointer = code.run_text(TranslationKind::Variable, given);
            code.as_array(Evaluated::Given(pointer))
        });
        self.complain(Request::NotAnArray, given);
    }

    /// Returns a pointer to the place to assign, starting from the variable's content `given`. The place
    /// must hold one of the kinds `free`, or else a procedure, which is passed to the helper `target`.
    fn place_of(&mut self, given: Operand, free: Kinds, target: Helper) {
        let content = self.value(|result| Op::Follow { result, a: given });
        self.case(content, free, |code| code.value(|result| Op::Locate { result, a: given }));
        self.case(content, Kind::Procedure, |code| code.help(target, &[content]));
        self.complain(Request::NotAssignable, content);
    }

    fn computed_target(&mut self, given: Operand, own: Helper, place: Helper) {
        self.case(given, Kinds::INDIRECT, |code| code.help(place, &[given]));
        self.case(given, Kind::Text, |code| {
            let pointer = code.run_text(TranslationKind::Variable, given);
            code.help(own, &[pointer])
        });
        self.case(given, Kind::Procedure, |code| {
            let result = code.apply(given, &[]);
            code.case(result, Kinds::INDIRECT, |code| code.help(place, &[result]));
            code.ask(Request::NotAVariable, &[given])
        });
        self.complain(Request::NotAVariable, given);
    }

    /// Compares two values as numbers if either is one, else as logic values if either is one, else as
    /// strings.
    fn comparison(&mut self, helper: Helper, sides: [Operand; 2]) {
        let [numbers, logic] = [(); 2].map(|()| self.ir.label());
        for (kind, label) in [(Kind::Number, numbers), (Kind::Bits, logic)] {
            for side in sides {
                self.if_kind(side, kind, label);
            }
        }
        let result = if helper == Helper::Difference {
            let differ = self.routine("lcc.differ", Class::Word, &sides);
            self.as_bits(Evaluated::Truth(Test::nonzero(differ)))
        } else {
            self.routine("lcc.compare", Class::Real, &sides)
        };
        self.give(result);

        self.ir.bind(logic);
        let bits = sides.map(|side| self.as_bits(Evaluated::Plain(side)));
        let result = match helper {
            Helper::Difference => self.exclusive_or(bits[0], bits[1]),
            _ => {
                let [a, b] = bits.map(|bits| self.as_number(Evaluated::Bits(bits)));
                self.calculate(Arithmetic::Sub, a, b)
            }
        };
        self.give(result);

        self.ir.bind(numbers);
        let [a, b] = sides.map(|side| self.as_number(Evaluated::Plain(side)));
        let result = match helper {
            Helper::Difference => {
                self.as_bits(Evaluated::Truth(Test::Reals(a, b, Relation::Unequal)))
            }
            _ => self.sign_of_difference(a, b),
        };
        self.give(result);
    }

    /// 1, 0 or -1, as a real.
    pub fn sign_of_difference(&mut self, a: Operand, b: Operand) -> Operand {
        let [above, below] = [Relation::Greater, Relation::Less]
            .map(|relation| self.ir.truth(Test::Reals(a, b, relation)));
        let a = self.ir.word(|result| Op::Sub {
            result,
            a: above,
            b: below,
            width: lvm_vm::bytecode::Width::FULL,
        });
        self.ir.real(|result| Op::RealFromWord { result, a })
    }
}
