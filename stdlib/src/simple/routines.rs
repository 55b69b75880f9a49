//! The table of SIMPLE's routines. Each takes the store, and then its function's arguments.

use lvm_vm::bytecode::Class::{self, Reference, Word};
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::descriptor::{Referent, Shape, Vector, Words};
use lvm_vm::values::{NewSpan, SpanShortcut, Spans};

use super::strings::Text;
use super::{Done, Failure, LINE_END, Runtime, Trouble, byte_of, code_of};

const STRING_WORDS: u32 = 3;
/// Locals whose addresses are taken get this fraction of the store that is not declared.
const STACK_SHARE: u32 = 9;
/// The bit from which a descriptor has its address.
const ADDRESS_AT: u32 = 32;
const MAX_WIDTH: i64 = 1 << 16;

type Call<'a, 'm> = HostCall<'a, 'm>;
type Run = fn(&mut crate::Runtime, &mut Call<'_, '_>) -> Result<u64, Fault>;

/// A failure's value goes above a scalar's bits.
fn scalar(done: Done) -> Result<u64, Fault> {
    with_failure(done, 1 << 32)
}

/// A failure's value stands in the place of a descriptor, with no address.
fn descriptor(done: Done) -> Result<u64, Fault> {
    with_failure(done, 0)
}

fn with_failure(done: Done, mark: u64) -> Result<u64, Fault> {
    done.or_else(|trouble| match trouble {
        Trouble::Fails(failure) => Ok(mark | failure as u64),
        Trouble::Stops(fault) => Err(fault),
    })
}

pub(crate) fn routines() -> Vec<Routine<crate::Runtime>> {
    const PARAMETERS: [Class; 5] = [Reference, Word, Word, Word, Word];
    let routine = |name, arguments: usize, run: Run| Routine {
        name,
        parameters: &PARAMETERS[..=arguments],
        result: Word,
        access: Access::Writes,
        shortcut: None,
        run,
    };
    vec![
        routine("simple.start", 2, |runtime, call| Ok(runtime.simple.start(call))),
        Routine {
            parameters: &[],
            ..routine("simple.overflow", 0, |_, _| {
                Err(Fault::Limit(
                    "stack overflow: the locals whose addresses are taken have filled their memory"
                        .into(),
                ))
            })
        },
        routine("simple.cin", 1, |runtime, call| scalar(runtime.simple.read_character(call))),
        routine("simple.sin", 2, |runtime, call| scalar(runtime.simple.read_line(call))),
        routine("simple.iin", 2, |runtime, call| scalar(runtime.simple.read_number(call))),
        routine("simple.cout", 2, |runtime, call| {
            scalar(runtime.simple.files.write(word(call, 2), &[word(call, 1) as u8]))
        }),
        routine("simple.sout", 2, |runtime, call| {
            scalar(
                codes(call, 1).and_then(|codes| runtime.simple.files.write(word(call, 2), &codes)),
            )
        }),
        routine("simple.iout", 4, |runtime, call| scalar(runtime.simple.write_number(call))),
        routine("simple.crlf", 1, |runtime, call| {
            scalar(runtime.simple.files.write(word(call, 1), &[LINE_END]))
        }),
        routine("simple.infile", 1, |runtime, call| {
            scalar(file_name(call).and_then(|name| runtime.simple.files.open_input(&name)))
        }),
        routine("simple.outfile", 1, |runtime, call| {
            scalar(file_name(call).and_then(|name| runtime.simple.files.open_output(&name)))
        }),
        routine("simple.close", 1, |runtime, call| {
            scalar(runtime.simple.files.close(word(call, 1)))
        }),
        routine("simple.nargs", 0, |runtime, _| Ok(runtime.simple.arguments.len() as u64)),
        routine("simple.getarg", 2, |runtime, call| scalar(runtime.simple.argument(call))),
        Routine {
            shortcut: Some(SpanShortcut::Get(|arguments| record(arguments).ok())),
            ..routine("simple.make", 1, |_, call| descriptor(make(call, record)))
        },
        Routine {
            shortcut: Some(SpanShortcut::Get(|arguments| vector(arguments).ok())),
            ..routine("simple.makev", 4, |_, call| descriptor(make(call, vector)))
        },
        routine("simple.makes", 1, |runtime, call| descriptor(runtime.simple.make_string(call))),
        Routine {
            shortcut: Some(SpanShortcut::Free { shift: ADDRESS_AT, mask: u32::MAX, clears: false }),
            ..routine("simple.free", 1, |_, call| {
                let address = (word(call, 1) >> ADDRESS_AT) as u32;
                scalar(call.heap.spans.free(address).map(|_| 0).ok_or(Failure::Bad.into()))
            })
        },
    ]
}

fn word(call: &Call<'_, '_>, position: usize) -> u64 {
    call.integer(position) as u64
}

fn within(word: u64, range: std::ops::RangeInclusive<u32>) -> Done<u32> {
    Some(word as u32).filter(|number| range.contains(number)).ok_or(Failure::Bad.into())
}

/// A descriptor whose address is 0 gives the marks.
fn span(words: u32, marks: u64) -> NewSpan {
    NewSpan { length: words, cleared: words, shift: ADDRESS_AT, marks }
}

fn record(arguments: &[u64]) -> Done<NewSpan> {
    let words = within(arguments[0], 1..=Shape::MAX_WORDS)?;
    Ok(span(words, Referent { shape: Shape::whole(words), address: 0 }.encode()))
}

fn vector(arguments: &[u64]) -> Done<NewSpan> {
    let count = within(arguments[0], 1..=Vector::MAX_COUNT)?;
    let bits = within(arguments[1], 8..=32 * Shape::MAX_WORDS)?;
    if !matches!(bits, 8 | 16) && !bits.is_multiple_of(32) {
        return Err(Failure::Bad.into());
    }
    let (is_signed, origin) = (within(arguments[2], 0..=1)? == 1, within(arguments[3], 0..=1)?);
    let vector = Vector { bits, is_signed, origin, count, address: 0 };
    Ok(span(vector.words(), vector.encode()))
}

fn make(call: &mut Call<'_, '_>, span_for: fn(&[u64]) -> Done<NewSpan>) -> Done {
    let span = span_for(&call.arguments[1..])?;
    Ok(u64::from(allocate(call, span.length)?) << span.shift | span.marks)
}

/// The address of so many new words of zeros.
fn allocate(call: &mut Call<'_, '_>, words: u32) -> Done<u32> {
    let address = call.heap.spans.get(words).ok_or(Failure::NoRoom)?;
    call.memory.clear_elements(call.reference(0), address.into(), words.into())?;
    Ok(address)
}

fn codes(call: &Call<'_, '_>, position: usize) -> Done<Vec<u8>> {
    Text::at(call, position)?.codes(call)
}

fn file_name(call: &Call<'_, '_>) -> Done<String> {
    String::from_utf8(codes(call, 1)?.into_iter().map(byte_of).collect())
        .or(Err(Failure::Bad.into()))
}

impl Runtime {
    /// Takes the ends of constant memory and of the declarations, and gives the lowest address of the stack.
    fn start(&mut self, call: &mut Call<'_, '_>) -> u64 {
        let length = call.memory.length(call.reference(0));
        let first = (word(call, 2) as u32).clamp(1, length);
        self.floor.0 = word(call, 1) as u32;
        call.heap.spans = Spans::new(first, length - (length - first) / STACK_SHARE);
        call.heap.spans.ceiling().into()
    }

    fn read_character(&mut self, call: &Call<'_, '_>) -> Done {
        Ok(self.files.reader(word(call, 1))?.next_if(|_| true)?.ok_or(Failure::Ended)?.into())
    }

    fn read_line(&mut self, call: &mut Call<'_, '_>) -> Done {
        let (mut text, reader) = (Text::at(call, 1)?, self.files.reader(word(call, 2))?);
        text.clear(call, self.floor)?;
        reader.peek()?.ok_or(Failure::Ended)?;
        while let Some(code) = reader.peek()?.filter(|&code| code != LINE_END) {
            text.push(call, code, self.floor)?;
            reader.next_if(|_| true)?;
        }
        reader.next_if(|code| code == LINE_END).map(|_| text.length())
    }

    fn read_number(&mut self, call: &Call<'_, '_>) -> Done {
        let (radix, reader) = (within(word(call, 2), 2..=36)?, self.files.reader(word(call, 1))?);
        while reader.next_if(|code| b" \t\r".contains(&byte_of(code)))?.is_some() {}
        reader.peek()?.ok_or(Failure::Ended)?;
        let is_negative =
            reader.next_if(|code| b"+-".contains(&byte_of(code)))? == Some(code_of(b'-'));
        let (digit, mut number) = (|code| char::from(byte_of(code)).to_digit(radix), None::<u32>);
        while let Some(next) = reader.next_if(|code| digit(code).is_some())?.and_then(digit) {
            number = Some(number.unwrap_or(0).wrapping_mul(radix).wrapping_add(next));
        }
        let number = number.ok_or(Failure::NotANumber)?;
        Ok(if is_negative { number.wrapping_neg() } else { number }.into())
    }

    fn write_number(&mut self, call: &Call<'_, '_>) -> Done {
        let (number, radix, width) =
            (word(call, 1) as u32, within(word(call, 3), 2..=36)?, i64::from(word(call, 4) as i32));
        if width > MAX_WIDTH {
            return Err(Failure::Bad.into());
        }
        let is_negative = radix == 10 && (number as i32) < 0;
        let rests = std::iter::successors(
            Some(if is_negative { number.wrapping_neg() } else { number }),
            |rest| Some(rest / radix).filter(|&rest| rest > 0),
        );
        let digits = rests
            .filter_map(|rest| char::from_digit(rest % radix, radix))
            .map(|digit| digit.to_ascii_uppercase() as u8);
        let mut codes: Vec<u8> = digits.chain(is_negative.then_some(b'-')).map(code_of).collect();
        codes.resize(codes.len().max(width.max(0) as usize), code_of(b' '));
        codes.reverse();
        self.files.write(word(call, 2), &codes)
    }

    fn argument(&mut self, call: &mut Call<'_, '_>) -> Done {
        let mut text = Text::at(call, 2)?;
        let argument =
            self.arguments.get((word(call, 1) as usize).wrapping_sub(1)).ok_or(Failure::Ended)?;
        text.clear(call, self.floor)?;
        argument.bytes().try_for_each(|byte| text.push(call, code_of(byte), self.floor)).map(|()| 0)
    }

    fn make_string(&mut self, call: &mut Call<'_, '_>) -> Done {
        let ring = Vector {
            bits: 8,
            is_signed: false,
            origin: 0,
            count: within(word(call, 1), 0..=Vector::MAX_COUNT - 1)? + 1,
            address: 0,
        };
        let address = allocate(call, STRING_WORDS + ring.words())?;
        let (text, ring) = (
            Referent { shape: Shape::whole(2), address },
            Vector { address: address + STRING_WORDS, ..ring },
        );
        call.memory.store_referent(
            call.reference(0),
            text,
            ring.encode(),
            Words::Two,
            self.floor,
        )?;
        Ok(Referent { shape: Shape::whole(STRING_WORDS), address }.encode())
    }
}
