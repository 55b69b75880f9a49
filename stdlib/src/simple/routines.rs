//! The table of SIMPLE's routines. A routine for a library function takes the store, which is the program's
//! memory, and then the function's arguments.

use lvm_vm::runtime::{Memory, Reference, Routine};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::descriptor::Floor;
use lvm_vm::values::{Intrinsic, Spans};

use super::storage::{self, FREE, RECORD, STRING, VECTOR};
use super::strings::StringArgument;
use super::{Done, Failure, IoError, LINE_END, Runtime, byte_of, code_of, within};

/// The store above the declared variables is divided by this number, and one part is the stack for locals whose
/// addresses are taken.
const STACK_SHARE: u32 = 9;
const MAX_WIDTH: i32 = 1 << 16;

/// Encodes the result of a function that returns a scalar. A failure is its code with bit 32 set.
fn scalar(done: Done) -> Result<u64, Fault> {
    with_failure(done, 1 << 32)
}

/// Encodes the result of a function that returns a descriptor. A failure is its code alone, so its address part is 0.
fn descriptor(done: Done) -> Result<u64, Fault> {
    with_failure(done, 0)
}

fn with_failure(done: Done, mark: u64) -> Result<u64, Fault> {
    done.or_else(|trouble| match trouble {
        IoError::Fails(failure) => Ok(mark | failure as u64),
        IoError::Stops(fault) => Err(fault),
    })
}

pub(crate) fn routines() -> impl Iterator<Item = Routine<crate::Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: crate::Runtime, memory, heap|
        heap Reads, variables None {
            "simple.overflow" () -> () = Err(Fault::Limit(
                "stack overflow: the locals whose addresses are taken have filled their memory".into(),
            ));
            "simple.cin" (store: Reference, file: u64) -> u64 = scalar(lib.simple.read_character(file));
            "simple.iin" (store: Reference, file: u64, radix: u64) -> u64 =
                scalar(lib.simple.read_number(file, radix));
            "simple.cout" (store: Reference, code: u64, file: u64) -> u64 =
                scalar(lib.simple.files.write(file, &[code as u8]));
            "simple.iout" (store: Reference, number: u64, file: u64, radix: u64, width: u64) -> u64 =
                scalar(lib.simple.write_number(number as u32, file, radix, width as i32));
            "simple.crlf" (store: Reference, file: u64) -> u64 = scalar(lib.simple.files.write(file, &[LINE_END]));
            "simple.close" (store: Reference, file: u64) -> u64 = scalar(lib.simple.files.close(file));
            "simple.nargs" (store: Reference) -> u64 = Ok(lib.simple.arguments.len() as u64);
        }
        heap Reads, variables Reads {
            "simple.sout" (store: Reference, string: u64, file: u64) -> u64 =
                scalar(codes(memory, store, string).and_then(|codes| lib.simple.files.write(file, &codes)));
            "simple.infile" (store: Reference, name: u64) -> u64 =
                scalar(file_name(memory, store, name).and_then(|name| lib.simple.files.open_input(&name)));
            "simple.outfile" (store: Reference, name: u64) -> u64 =
                scalar(file_name(memory, store, name).and_then(|name| lib.simple.files.open_output(&name)));
        }
        heap Reads, variables Writes {
            "simple.sin" (store: Reference, string: u64, file: u64) -> u64 =
                scalar(StringArgument::at(memory, store, string).and_then(|text| lib.simple.read_line(memory, text, file)));
            "simple.getarg" (store: Reference, number: u64, string: u64) -> u64 =
                scalar(StringArgument::at(memory, store, string).and_then(|text| lib.simple.argument(memory, text, number)));
        }
        heap Allocates, variables None {
            "simple.start" (store: Reference, constants: u64, declarations: u64) -> u64 =
                Ok(lib.simple.start(&mut heap.spans, memory.length(store), constants as u32, declarations as u32));
            "simple.free" [Intrinsic::Spans(FREE)] (store: Reference, descriptor: u64) -> u64 =
                scalar(storage::free(&mut heap.spans, descriptor));
        }
        heap Allocates, variables Writes {
            "simple.make" [Intrinsic::Spans(RECORD)] (store: Reference, words: u64) -> u64 =
                descriptor(storage::make(memory, &mut heap.spans, store, storage::record(&[words])));
            "simple.makev" [Intrinsic::Spans(VECTOR)] (store: Reference, count: u64, bits: u64, sign: u64, origin: u64) -> u64 =
                descriptor(storage::make(memory, &mut heap.spans, store, storage::vector(&[count, bits, sign, origin])));
            "simple.makes" [Intrinsic::Spans(STRING)] (store: Reference, length: u64) -> u64 =
                descriptor(storage::make(memory, &mut heap.spans, store, storage::string(&[length])));
        }
    };
    routines.into_iter()
}

fn codes(memory: &Memory<'_>, store: Reference, string: u64) -> Done<Vec<u8>> {
    StringArgument::at(memory, store, string)?.codes(memory)
}

fn file_name(memory: &Memory<'_>, store: Reference, string: u64) -> Done<String> {
    String::from_utf8(codes(memory, store, string)?.into_iter().map(byte_of).collect())
        .or(Err(Failure::Bad.into()))
}

impl Runtime {
    /// Divides the store into heap and stack, and returns the stack's lowest address. `constants` and
    /// `declarations` are the addresses at which constant memory and the declared variables end.
    fn start(&mut self, spans: &mut Spans, length: u32, constants: u32, declarations: u32) -> u64 {
        let first = declarations.max(constants).clamp(1, length);
        self.floor = Floor(constants);
        *spans = Spans::new(first, length - (length - first) / STACK_SHARE);
        spans.ceiling().into()
    }

    fn read_character(&mut self, file: u64) -> Done {
        Ok(self.files.reader(file)?.next_if(|_| true)?.ok_or(Failure::Ended)?.into())
    }

    fn read_line(&mut self, memory: &mut Memory<'_>, mut text: StringArgument, file: u64) -> Done {
        let reader = self.files.reader(file)?;
        text.clear(memory, self.floor)?;
        reader.peek()?.ok_or(Failure::Ended)?;
        while let Some(code) = reader.peek()?.filter(|&code| code != LINE_END) {
            text.push(memory, code, self.floor)?;
            reader.next_if(|_| true)?;
        }
        reader.next_if(|code| code == LINE_END).map(|_| text.length())
    }

    fn read_number(&mut self, file: u64, radix: u64) -> Done {
        let (radix, reader) = (within(radix, 2..=36)?, self.files.reader(file)?);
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

    fn write_number(&mut self, number: u32, file: u64, radix: u64, width: i32) -> Done {
        let radix = within(radix, 2..=36)?;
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
        self.files.write(file, &codes)
    }

    fn argument(&mut self, memory: &mut Memory<'_>, mut text: StringArgument, number: u64) -> Done {
        let argument =
            self.arguments.get((number as usize).wrapping_sub(1)).ok_or(Failure::Ended)?;
        text.clear(memory, self.floor)?;
        argument
            .bytes()
            .try_for_each(|byte| text.push(memory, code_of(byte), self.floor))
            .map(|()| 0)
    }
}
