//! The loop that runs quick code.

use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{cast_slice, cast_slice_mut};

use super::{Fork, Quick, Word, fetched, finite, subscripted};
use crate::bytecode::{Op, Pc, Width};
use crate::probe::Activity;
use crate::runtime::block_ops::{count, nth};
use crate::runtime::interpreter::{on_blocks, on_values, on_words, through_memory};
use crate::runtime::stack::{Frame, Stack};
use crate::runtime::{Guest, Host, Reference, State, routine};
use crate::semantics::descriptor::{Ring, Vector};
use crate::semantics::part::Template;
use crate::semantics::{Fault, real, word};
use crate::values::{Kind, Kinds, Level, Value};

/// Puts a call's arguments in the new frame, and in the window.
#[inline(always)]
fn pass_arguments(words: &mut [u64], arguments: &[Word], base: usize, window: usize) {
    #[inline(always)]
    fn few<const N: usize>(words: &mut [u64], arguments: [Word; N], base: usize, window: usize) {
        let values = arguments.map(|argument| words[argument.0 as usize]);
        for (position, value) in values.into_iter().enumerate() {
            (words[base + position], words[window + position]) = (value, value);
        }
    }
    match *arguments {
        [] => {}
        [a] => few(words, [a], base, window),
        [a, b] => few(words, [a, b], base, window),
        _ => {
            for (position, argument) in arguments.iter().enumerate() {
                words[base + position] = words[argument.0 as usize];
            }
            words.copy_within(base..base + arguments.len(), window);
        }
    }
}

impl State {
    /// Runs quick code from the top frame, through calls and returns, for as long as it can. It leaves
    /// the frames as the plain interpreter would have them, at an op that has failed or has yet to run.
    pub(in crate::runtime) fn run_quickly<const IS_SAMPLED: bool>(
        &mut self,
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        let Self {
            program,
            stack: Stack { words, frames, window, .. },
            managed,
            countdowns,
            interrupt,
            interposed,
            probe,
            ..
        } = self;
        let (program, words, window, interrupt) =
            (&*program, words.as_mut_slice(), *window, interrupt.flag());
        let mut frame = frames[frames.len() - 1];
        // A frame at this depth or below cannot use the fast return, which only goes back to a calling op.
        let floor = interposed.last().map_or(0, |&(below, _)| below);

        let unit = program.unit(frame.unit);
        let Some(code) = unit.quick.get() else { return Ok(()) };
        let entry = code.entries[frame.pc.index()];
        for &register in code.live_at(entry) {
            words[window + usize::from(register)] = words[frame.base + usize::from(register)];
        }
        let mut running = (unit, code, entry.index as usize);

        'frames: loop {
            let (depth, (unit, code, mut at)) = (frames.len() - 1, running);
            let (ops, mut last) = (code.ops.as_slice(), at);
            let mask = ops.len().checked_sub(1).expect("a unit has ops");

            macro_rules! get {
                ($word:expr) => {
                    words[$word.0 as usize]
                };
            }
            macro_rules! real {
                ($word:expr) => {
                    f64::from_bits(get!($word))
                };
            }
            macro_rules! value {
                ($word:expr) => {
                    Value::from_word(get!($word))
                };
            }
            macro_rules! reference {
                ($word:expr) => {
                    Reference::from_bits(get!($word))
                };
            }
            macro_rules! copy {
                ($registers:expr, $from:expr => $to:expr) => {
                    for &register in $registers {
                        words[$to + usize::from(register)] = words[$from + usize::from(register)];
                    }
                };
            }
            macro_rules! sample {
                ($index:expr, $activity:ident) => {
                    if IS_SAMPLED
                        && let Some(probe) = probe
                        && let ticks @ 1.. = probe.sampler_state.take_ticks()
                    {
                        let below = (depth, |depth: usize| (frames[depth].unit, frames[depth].pc));
                        probe.report(
                            program,
                            below,
                            &[(frame.unit, code.sources[$index].own)],
                            Activity::$activity,
                            ticks,
                        );
                    }
                };
            }

            let (pc, outcome) = 'ops: loop {
                sample!(last, Interpreted);
                last = at;
                // Each arm continues to another op, or bails out of this block with nothing changed.
                'usual: {
                    macro_rules! go {
                        ($target:expr) => {{
                            at = $target.0 as usize;
                            continue 'ops;
                        }};
                    }
                    macro_rules! next {
                        () => {{
                            at += 1;
                            continue 'ops;
                        }};
                    }
                    macro_rules! set {
                        ($word:expr, $value:expr) => {{
                            get!($word) = $value;
                            next!()
                        }};
                    }
                    macro_rules! usually {
                        ($option:expr) => {
                            match $option {
                                Some(it) => it,
                                None => break 'usual,
                            }
                        };
                    }
                    macro_rules! fallibly {
                        ($result:expr) => {
                            match $result {
                                Ok(it) => it,
                                Err(fault) => break 'ops (code.sources[at].own, Err(fault)),
                            }
                        };
                    }
                    // The cold path keeps this a branch. A conditional move would make each dispatch wait for its test.
                    macro_rules! fork {
                        ($test:expr, $target:expr) => {{
                            if $test {
                                std::hint::cold_path();
                                go!($target)
                            }
                            next!()
                        }};
                    }
                    macro_rules! compare {
                        ($fork:expr, $test:tt, $kind:ty) => {{
                            let &Fork { a, b, width, target } = $fork;
                            fork!(((get!(a) << width.spare()) as $kind) $test ((get!(b) << width.spare()) as $kind), target)
                        }};
                    }
                    macro_rules! ordered {
                        ($a:expr, $b:expr) => {
                            usually!(real!($a).partial_cmp(&real!($b)))
                        };
                    }
                    macro_rules! finite {
                        ($number:expr) => {
                            usually!(finite($number))
                        };
                    }
                    macro_rules! put {
                        ($target:expr, $value:expr) => {{
                            usually!(value!($target).is(Kinds::PLAIN_OR_UNDEFINED).then_some(()));
                            set!($target, $value)
                        }};
                    }
                    macro_rules! may_pass {
                        ($unit:expr, $head:expr) => {{
                            let countdown = &mut countdowns[$unit.index()][$head.index()];
                            let may_pass = *countdown != 0 && interrupt.load(Relaxed) == 0;
                            if may_pass {
                                *countdown -= 1;
                            }
                            may_pass
                        }};
                    }
                    macro_rules! again {
                        ($head:expr, $target:expr) => {{
                            if may_pass!(frame.unit, $head) {
                                go!($target)
                            }
                            break 'ops ($head, Ok(()));
                        }};
                    }
                    macro_rules! load {
                        ($kind:ty, $result:expr, $index:expr, $row:expr) => {
                            set!(
                                $result,
                                cast_slice::<u64, $kind>(words)
                                    [usually!($row.position(get!($index)))]
                                .into()
                            )
                        };
                    }
                    macro_rules! store {
                        ($kind:ty, $value:expr, $index:expr, $row:expr) => {{
                            let (position, value) = (
                                usually!($row.position(get!($index))),
                                get!($value) & $row.width.mask(),
                            );
                            cast_slice_mut::<u64, $kind>(words)[position] = value as $kind;
                            next!()
                        }};
                    }
                    macro_rules! part {
                        ($store:expr, $pointer:expr, $template:expr, $least:expr) => {{
                            let template = Template(get!($template));
                            let field = usually!(template.field($least, $store.width).ok());
                            let address = usually!(
                                $store
                                    .addressing
                                    .address(get!($pointer), template.offset(), $store.length)
                                    .ok()
                            );
                            (&mut words[$store.zero as usize + address as usize], field)
                        }};
                    }
                    macro_rules! call {
                        ($id:expr, $site:expr) => {{
                            let (callee, base) = (program.unit($id), frame.base + code.registers);
                            let own = usually!(callee.quick.get());
                            // Leave the call to the plain interpreter if the callee's `Enter` must
                            // stop the run or call the tracer.
                            let countdown = &mut countdowns[$id.index()][0];
                            if *countdown == 0 || interrupt.load(Relaxed) != 0 {
                                break 'usual;
                            }
                            if !IS_SAMPLED
                                && let Some(frameless) = &own.frameless
                                && frameless.is_worth_trying()
                                && let Some(result) = frameless.call(
                                    &$site.arguments,
                                    (program, callee),
                                    words,
                                    &managed.heap,
                                )
                            {
                                *countdown -= 1;
                                set!($site.result, result)
                            }
                            if base + own.registers > words.len()
                                || frames.len() == frames.capacity()
                            {
                                break 'usual;
                            }
                            sample!(at, Interpreted);
                            *countdown -= 1;
                            frames[depth].pc = $site.pc;
                            for &(register, source) in &$site.saved {
                                words[frame.base + usize::from(register)] = get!(source);
                            }
                            pass_arguments(words, &$site.arguments, base, window);
                            own.zeroed.iter().for_each(|&it| words[window + usize::from(it)] = 0);
                            frame = Frame { unit: $id, pc: Pc(1), base };
                            frames.push(frame);
                            running = (callee, own, own.start);
                            continue 'frames;
                        }};
                    }
                    macro_rules! give {
                        ($value:expr, $closing:block) => {{
                            let waiting = frames[usually!((depth > floor).then(|| depth - 1))];
                            let (caller, result) = (program.unit(waiting.unit), get!($value));
                            let own = usually!(caller.quick.get());
                            let site =
                                &own.sites[usually!(own.entries[waiting.pc.index()].site).index()];
                            sample!(at, Interpreted);
                            $closing
                            frames.pop();
                            (frame, running) = (waiting, (caller, own, site.next));
                            copy!(&site.restored, frame.base => window);
                            get!(site.result) = result;
                            continue 'frames;
                        }};
                    }

                    match ops[at & mask] {
                        Quick::Leave => break 'ops (code.sources[at].own, Ok(())),
                        Quick::Jump { target } => go!(target),
                        Quick::Again { head, target } => again!(head, target),
                        Quick::Step { result, a, b, width, head, target } => {
                            get!(result) = get!(a).wrapping_add(get!(b)) & width.mask();
                            again!(head, target)
                        }
                        Quick::Count { compared, width, counter, limit, step, head, target } => {
                            if (get!(counter) << compared.spare()) as i64
                                >= (get!(limit) << compared.spare()) as i64
                            {
                                next!()
                            }
                            get!(counter) = get!(counter).wrapping_add(get!(step)) & width.mask();
                            again!(head, target)
                        }
                        Quick::Equal(ref fork) => compare!(fork, ==, u64),
                        Quick::Unequal(ref fork) => compare!(fork, !=, u64),
                        Quick::Less(ref fork) => compare!(fork, <, i64),
                        Quick::AtMost(ref fork) => compare!(fork, <=, i64),
                        Quick::Below(ref fork) => compare!(fork, <, u64),
                        Quick::NotAbove(ref fork) => compare!(fork, <=, u64),
                        Quick::RealLess(Fork { a, b, target, .. }) => {
                            fork!(ordered!(a, b).is_lt(), target)
                        }
                        Quick::RealAtMost(Fork { a, b, target, .. }) => {
                            fork!(ordered!(a, b).is_le(), target)
                        }
                        Quick::BranchReal { a, b, test, target } => {
                            fork!(test.holds(ordered!(a, b)), target)
                        }
                        Quick::Switch { index, table } => {
                            let case = usize::try_from(get!(index))
                                .ok()
                                .and_then(|index| unit.unit.tables[table.index()].get(index));
                            at = case
                                .map_or(at + 1, |case| code.entries[case.index()].index as usize);
                            continue 'ops;
                        }
                        Quick::Match { result, a, span, target } => {
                            let a = value!(a);
                            get!(result) = a.word();
                            fork!(span.has(a), target)
                        }
                        Quick::Unbox { result, a, kind, target } => {
                            let a = value!(a);
                            if a.is(kind) {
                                get!(result) = a.unboxed();
                                go!(target)
                            }
                            set!(result, 0)
                        }
                        Quick::Call { callee, site } => {
                            let (callee, site) =
                                (program.linked(callee), &code.sites[site.index()]);
                            call!(callee, site)
                        }
                        Quick::Apply { callee, site } => {
                            let site = &code.sites[site.index()];
                            let (callee, _) = usually!(
                                value!(callee)
                                    .as_procedure()
                                    .filter(|&(_, arity)| arity == site.arguments.len())
                            );
                            call!(callee, site)
                        }
                        Quick::Return { value } => give!(value, {}),
                        Quick::CloseAndReturn { value } => give!(value, {
                            usually!((managed.scopes.innermost() != Level::GLOBAL).then_some(()));
                            fallibly!(managed.scopes.close(words));
                        }),
                        Quick::CallHost { result, routine, arguments } => {
                            let mut values = routine::Arguments::default();
                            for (value, slot) in
                                values.iter_mut().zip(&unit.lists[arguments.index()])
                            {
                                *value = words[slot.index(window)];
                            }
                            let given =
                                Guest { program, words, managed }.call(host, routine, &values);
                            sample!(at, Library);
                            set!(result, fallibly!(given))
                        }

                        Quick::Move { result, a } => set!(result, get!(a)),
                        Quick::Add { result, a, b, mask } => {
                            set!(result, get!(a).wrapping_add(get!(b)) & mask)
                        }
                        Quick::Sub { result, a, b, mask } => {
                            set!(result, get!(a).wrapping_sub(get!(b)) & mask)
                        }
                        Quick::Mul { result, a, b, mask } => {
                            set!(result, get!(a).wrapping_mul(get!(b)) & mask)
                        }
                        Quick::Div { result, a, b, width } => {
                            set!(result, usually!(word::div(get!(a), get!(b), width).ok()))
                        }
                        Quick::Rem { result, a, b, width } => {
                            set!(result, usually!(word::rem(get!(a), get!(b), width).ok()))
                        }
                        Quick::And { result, a, b } => set!(result, get!(a) & get!(b)),
                        Quick::Or { result, a, b } => set!(result, get!(a) | get!(b)),
                        Quick::Xor { result, a, b } => set!(result, get!(a) ^ get!(b)),
                        Quick::Rotate { result, a, count, mask } => {
                            set!(result, get!(a).rotate_right(count) & mask)
                        }
                        Quick::Compare { result, a, b, test } => {
                            set!(result, word::compare(get!(a), get!(b), test).into())
                        }
                        Quick::Same { result, a, b } => set!(result, (get!(a) == get!(b)).into()),

                        Quick::RealAdd { result, a, b } => {
                            set!(result, (real!(a) + real!(b)).to_bits())
                        }
                        Quick::RealSub { result, a, b } => {
                            set!(result, (real!(a) - real!(b)).to_bits())
                        }
                        Quick::RealMul { result, a, b } => {
                            set!(result, (real!(a) * real!(b)).to_bits())
                        }
                        Quick::Finite { result, a } => set!(result, finite!(real!(a))),
                        Quick::Sum { result, a, b } => set!(result, finite!(real!(a) + real!(b))),
                        Quick::Difference { result, a, b } => {
                            set!(result, finite!(real!(a) - real!(b)))
                        }
                        Quick::Product { result, a, b } => {
                            set!(result, finite!(real!(a) * real!(b)))
                        }
                        Quick::Calculate { result, a, b, operation } => {
                            set!(result, finite!(real::unchecked(operation, real!(a), real!(b))))
                        }
                        Quick::Ratio { result, a, b } => set!(result, finite!(real!(a) / real!(b))),
                        Quick::PutSum { target, a, b } => {
                            put!(target, finite!(real!(a) + real!(b)))
                        }
                        Quick::PutDifference { target, a, b } => {
                            put!(target, finite!(real!(a) - real!(b)))
                        }
                        Quick::PutProduct { target, a, b } => {
                            put!(target, finite!(real!(a) * real!(b)))
                        }
                        Quick::Assign { target, a, b, operation } => {
                            put!(target, finite!(real::unchecked(operation, real!(a), real!(b))))
                        }
                        Quick::CompareReal { result, a, b, test } => {
                            set!(result, test.holds(ordered!(a, b)).into())
                        }

                        Quick::Load { result, from, mask } => {
                            let from = reference!(from);
                            set!(result, program.memory(words).load(from) & mask)
                        }
                        Quick::Store { to, value } => {
                            let (to, value) = (reference!(to), get!(value));
                            program.memory(words).store(to, value);
                            next!()
                        }
                        Quick::LoadElement { result, array, index } => {
                            let (array, index, memory) =
                                (reference!(array), get!(index), program.memory(words));
                            set!(result, memory.load(usually!(memory.find_element(array, index))))
                        }
                        Quick::StoreElement { array, index, value } => {
                            let (array, index, value, mut memory) = (
                                reference!(array),
                                get!(index),
                                get!(value),
                                program.memory(words),
                            );
                            memory.store(usually!(memory.find_element(array, index)), value);
                            next!()
                        }
                        Quick::Incarnation { result, of, depth } => {
                            let (of, depth) = (reference!(of), get!(depth));
                            set!(
                                result,
                                usually!(program.memory(words).incarnation(of, depth)).bits()
                            )
                        }
                        Quick::Load8 { result, index, row } => load!(u8, result, index, row),
                        Quick::Load16 { result, index, row } => load!(u16, result, index, row),
                        Quick::Load32 { result, index, row } => load!(u32, result, index, row),
                        Quick::Load64 { result, index, row } => {
                            set!(result, words[usually!(row.position(get!(index)))])
                        }
                        Quick::Store8 { value, index, row } => store!(u8, value, index, row),
                        Quick::Store16 { value, index, row } => store!(u16, value, index, row),
                        Quick::Store32 { value, index, row } => store!(u32, value, index, row),
                        Quick::Store64 { value, index, row } => store!(u64, value, index, row),
                        Quick::LoadPart { result, pointer, template, least, store } => {
                            let (word, field) = part!(store, pointer, template, least);
                            set!(result, field.extract(*word))
                        }
                        Quick::StorePart { value, pointer, template, store } => {
                            let value = get!(value);
                            let (word, field) = part!(store, pointer, template, Width::of(1));
                            *word = field.insert(*word, value);
                            next!()
                        }
                        Quick::LoadItem { result, store, vector, index, words: count } => {
                            let (store, vector, index) =
                                (reference!(store), get!(vector), get!(index));
                            set!(
                                result,
                                usually!(
                                    program
                                        .memory(words)
                                        .load_item(store, vector, index, count)
                                        .ok()
                                )
                            )
                        }
                        Quick::StoreItem { value, store, vector, index, words: count, floor } => {
                            let item = usually!(
                                Vector::decode(get!(vector))
                                    .and_then(|vector| vector.element(get!(index)))
                                    .ok()
                            );
                            let (store, value) = (reference!(store), get!(value));
                            usually!(
                                program
                                    .memory(words)
                                    .store_referent(store, item, value, count, floor)
                                    .ok()
                            );
                            next!()
                        }

                        Quick::Require { result, a, span } if span.has(value!(a)) => {
                            set!(result, get!(a))
                        }
                        Quick::Require { .. } => {}
                        Quick::Put { target, a } => put!(target, get!(a)),
                        Quick::RingHas { result, selector, end, vector } => {
                            set!(result, vector.ring_subscript(get!(selector), end).is_ok().into())
                        }
                        Quick::RingSubscript { result, selector, end, vector } => {
                            set!(result, usually!(vector.ring_subscript(get!(selector), end).ok()))
                        }
                        Quick::RingMove { result, vector, selector, end } => {
                            set!(result, Ring::moved(get!(vector), get!(selector), end))
                        }
                        Quick::FetchItem { result, array, index } => {
                            let (array, subscript) =
                                usually!(subscripted(get!(array), get!(index)));
                            let item = usually!(managed.heap.item(array, subscript));
                            set!(result, usually!(fetched(&managed.heap, item)))
                        }
                        Quick::Item { result, array, index } => {
                            let (array, subscript) =
                                usually!(subscripted(get!(array), get!(index)));
                            set!(result, usually!(managed.heap.item(array, subscript)).word())
                        }
                        Quick::PutItem { array, index, through, a } => {
                            let (array, subscript) =
                                usually!(subscripted(get!(array), get!(index)));
                            if !managed.heap.set_content(value!(through), value!(a)) {
                                usually!(managed.heap.item(array, subscript));
                                managed.heap.set_item(array, subscript, value!(a));
                            }
                            next!()
                        }
                        Quick::PutThrough { target, through, a } => {
                            if managed.heap.set_content(value!(through), value!(a)) {
                                next!()
                            }
                            usually!((!value!(target).is(Kind::Alias)).then_some(()));
                            set!(target, get!(a))
                        }
                        Quick::Fetch { result, a } => {
                            set!(result, usually!(fetched(&managed.heap, value!(a))))
                        }
                        Quick::Follow { result, a } => {
                            set!(
                                result,
                                usually!(managed.heap.chain(value!(a)).ok()).content.word()
                            )
                        }
                        Quick::GetField { result, block, row, field } => {
                            let field = &code.fields[field.index()];
                            set!(
                                result,
                                usually!(managed.heap.get_field(value!(block), get!(row), field))
                            )
                        }
                        Quick::SetField { block, row, a, field } => {
                            let field = &code.fields[field.index()];
                            usually!(managed.heap.set_field(
                                value!(block),
                                get!(row),
                                field,
                                get!(a)
                            ));
                            next!()
                        }
                        Quick::FindRow { result, table, key, field } => {
                            let keys = &code.fields[field.index()];
                            set!(
                                result,
                                usually!(managed.heap.find_row(value!(table), get!(key), keys))
                                    .into()
                            )
                        }
                        Quick::Size { result, a } => {
                            set!(result, usually!(count(&managed.heap, value!(a))) as u64)
                        }
                        Quick::Nth { result, a, index } => {
                            set!(
                                result,
                                usually!(nth(&managed.heap, value!(a), get!(index))).word()
                            )
                        }
                        Quick::OpenWith { count, ref formals } => {
                            let bindings = formals[..count.into()]
                                .iter()
                                .map(|&(cell, a)| (cell, a.0 as usize));
                            usually!(managed.scopes.open_with(words, bindings));
                            next!()
                        }
                        Quick::Open => {
                            usually!(managed.scopes.open().ok());
                            next!()
                        }
                        Quick::Bind { a, cell } => {
                            let a = value!(a);
                            usually!(managed.scopes.bind(words, cell, a).ok());
                            next!()
                        }
                        Quick::Close => {
                            fallibly!(managed.scopes.close(words));
                            next!()
                        }

                        Quick::OnWords(pc) => {
                            fallibly!(on_words(
                                &unit.code[pc.index()],
                                program.memory(words),
                                window
                            ));
                            next!()
                        }
                        Quick::OnMemory(pc) => {
                            fallibly!(through_memory(
                                program.memory(words),
                                &unit.code[pc.index()],
                                window
                            ));
                            next!()
                        }
                        Quick::OnValues(pc, result) => {
                            set!(
                                result,
                                fallibly!(on_values(
                                    &unit.code[pc.index()],
                                    managed,
                                    words,
                                    window
                                ))
                            )
                        }
                        Quick::OnBlocks(pc, result) => {
                            set!(
                                result,
                                fallibly!(on_blocks(
                                    &unit.code[pc.index()],
                                    &mut managed.heap,
                                    program.memory(words),
                                    window
                                ))
                            )
                        }
                    }
                }
                std::hint::cold_path();
                let origin = code.sources[at].origin;
                let is_test =
                    matches!(unit.code[origin.index()], Op::Match { .. } | Op::Unbox { .. });
                if at == origin.index() || is_test && unit.feedback.miss() {
                    break (origin, Ok(()));
                }
                at = origin.index();
            };
            frames[depth].pc = pc;
            copy!(&code.live_at(code.entries[pc.index()])[code.parameters..], window => frame.base);
            return outcome;
        }
    }
}
