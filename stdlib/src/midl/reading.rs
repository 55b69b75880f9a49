//! Reads a SETL object in the format `SETLFORMAT`.

use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use super::{numbers, require_memory, sequences};
use crate::little::{Halt, Scanned, Scanner, parse_real};

/// The text of the next list field, in which brackets and quotes may hold blanks and line ends.
/// It is cut short at `limit` characters.
pub(super) fn scan(scanner: &mut Scanner, limit: usize) -> Scanned<Vec<u8>> {
    scanner.skip_separators()?;
    let (mut text, mut depth, mut is_quoted) = (Vec::new(), 0usize, false);
    while text.len() <= limit {
        match scanner.peek_in_field()? {
            _ if is_quoted => {}
            None | Some(b' ' | b',' | b'\t' | b'$') if depth == 0 => break,
            None => text.push(b' '),
            Some(_) => {}
        }
        let character = scanner.next()?;
        match character {
            b'\'' => is_quoted = !is_quoted,
            b'{' | b'<' if !is_quoted => depth += 1,
            b'}' | b'>' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        if is_quoted || character != b' ' || text.last() != Some(&b' ') {
            text.push(character);
        }
    }
    if text.is_empty() { Err(Halt::End) } else { Ok(text) }
}

/// Builds the object that `text` describes. Returns `None` if the text is malformed.
pub(super) fn parse(heap: &mut Heap, mut text: &[u8]) -> Result<Option<Value>, Fault> {
    // The closing bracket of each open collection, and where its members start.
    let (mut open, mut values): (Vec<(u8, usize)>, Vec<Value>) = (Vec::new(), Vec::new());
    loop {
        let start = text.iter().position(|character| !b" ,\t".contains(character));
        let Some(start) = start else {
            return Ok(values.pop().filter(|_| open.is_empty() && values.is_empty()));
        };
        require_memory(heap, (size_of_val(&open[..]) + size_of_val(&values[..])) as u64)?;
        heap.poll()?;
        text = &text[start..];
        let (token, rest) = text.split_at(token_length(text));
        text = rest;
        let value = match token {
            [bracket @ (b'{' | b'<')] => {
                open.push((if *bracket == b'{' { b'}' } else { b'>' }, values.len()));
                continue;
            }
            [bracket @ (b'}' | b'>')] => match open.pop_if(|(closing, _)| closing == bracket) {
                Some((b'>', first)) => Some(heap.new_tuple(&values.split_off(first))?.value()),
                Some((_, first)) => set_of(heap, &values.split_off(first))?,
                None => None,
            },
            _ => simple(heap, token)?,
        };
        let Some(value) = value else { return Ok(None) };
        values.push(value);
    }
}

fn token_length(text: &[u8]) -> usize {
    let mut is_quoted = false;
    let ends = |character: &u8| {
        is_quoted ^= *character == b'\'';
        !is_quoted && b" ,\t{}<>".contains(character)
    };
    text.iter().position(ends).unwrap_or(text.len()).max(1)
}

fn set_of(heap: &mut Heap, members: &[Value]) -> Result<Option<Value>, Fault> {
    let set = heap.empty_set(members.len())?;
    members.iter().try_for_each(|&member| heap.add_member(set, member).map(drop))?;
    Ok((!members.contains(&Value::UNDEFINED)).then_some(set.value()))
}

fn simple(heap: &mut Heap, token: &[u8]) -> Result<Option<Value>, Fault> {
    if let [b'\'', inside @ .., b'\''] = token {
        return unquoted(inside).map(|characters| Ok(heap.new_latin1(&characters, 1)?)).transpose();
    }
    Ok(Some(match &token.to_ascii_uppercase()[..] {
        b"OM" => Value::UNDEFINED,
        truth @ (b"TRUE" | b"FALSE") => heap.new_bit_string(&[(truth == b"TRUE").into()], 1)?,
        [b'1', b'B', b'\'', digits @ .., b'\'']
            if digits.iter().all(|digit| b"01".contains(digit)) =>
        {
            sequences::bit_string_of(heap, digits.len(), digits.iter().map(|digit| digit - b'0'))?
        }
        numeral => match (numbers::parse_integer(numeral, 10), parse_real(numeral)) {
            (Some(integer), _) => heap.new_integer(&integer)?,
            (None, Some(real)) => numbers::real(real)?,
            (None, None) => return Ok(None),
        },
    }))
}

/// The characters of a quoted string, in which two apostrophes stand for one. A lone apostrophe gives `None`.
fn unquoted(inside: &[u8]) -> Option<Vec<u8>> {
    let (mut characters, mut rest) = (Vec::new(), inside.iter());
    while let Some(&character) = rest.next() {
        if character == b'\'' && rest.next() != Some(&b'\'') {
            return None;
        }
        characters.push(character);
    }
    Some(characters)
}
