//! Operations and tests.

use lvm_vm::bytecode::Relation;

use super::scanner::Element;
use super::*;
use crate::l6::{Bug, Field, Name};

const MAX_PATH: usize = 63;

const BELL_LABS: &str = "commas in a tuple are Bell Labs' dialect of L6; \
    this is Irvine's, in which blanks part the elements";
const ZERO: Item = Item::Constant(0);

pub(super) fn path(word: &str) -> Result<Path, String> {
    let mut letters = word.chars();
    let parsed = letters.next().and_then(Bug::named).zip(letters.map(Field::named).collect());
    match parsed {
        Some(_) if word.len() > MAX_PATH => {
            Err(format!("a bug-field string has at most {MAX_PATH} characters"))
        }
        Some((bug, fields)) => Ok(Path { bug, fields }),
        None => Err(format!("{word} is not a bug or bug-field string")),
    }
}

pub(in crate::l6) fn is_reserved(word: &str) -> bool {
    const RESERVED: [&str; 13] = [
        "IF",
        "IFALL",
        "IFANY",
        "IFNONE",
        "IFNALL",
        "THEN",
        "ELSE",
        "PROCEDURE",
        "PROC",
        "END",
        "LCLB",
        "LCLF",
        "EXTERNAL",
    ];
    RESERVED.contains(&word)
}

pub(super) fn name(word: &str) -> Result<Name, String> {
    match Name::parse(word) {
        _ if is_reserved(word) => Err(format!("{word} is a reserved word, and cannot be a label")),
        Some(name) => Ok(name),
        None => Err(format!(
            "{word} is not a label, which is a letter and up to nine more letters or digits"
        )),
    }
}

pub(super) fn destination(word: &str) -> Result<Destination, String> {
    match word.strip_prefix('@') {
        Some(variable) => path(variable).map(Destination::Variable),
        None if word == "*" => Ok(Destination::ThisLine),
        None => name(word).map(Destination::Label),
    }
}

/// Reads one kind of element.
type Reader<T> = fn(&Element) -> Result<T, String>;

fn word(element: &Element) -> Result<&str, String> {
    match element {
        Element::Word(word) => Ok(word),
        Element::Quoted(_) => Err("a string cannot stand here".into()),
    }
}

fn item(element: &Element) -> Result<Item, String> {
    match element {
        Element::Quoted(typed) => constant::packed(typed).map(Item::Constant),
        Element::Word(word) if word.starts_with(char::is_alphabetic) => path(word).map(Item::Path),
        Element::Word(word) => constant::number(word).map(Item::Constant),
    }
}

fn place(element: &Element) -> Result<Path, String> {
    match item(element)? {
        Item::Path(path) => Ok(path),
        Item::Constant(_) => {
            Err("a constant cannot be changed: this must be a bug or bug-field string".into())
        }
    }
}

fn field(element: &Element) -> Result<Field, String> {
    let word = word(element)?;
    let field = word.parse().ok().and_then(Field::named);
    field.ok_or_else(|| format!("{word} is not a field name, which is one letter or digit"))
}

fn text(element: &Element) -> Result<TextOperand, String> {
    match element {
        Element::Quoted(typed) => constant::characters(typed).map(TextOperand::Literal),
        Element::Word(word) => match word.strip_prefix('$') {
            Some(variable) => path(variable).map(TextOperand::Variable),
            None => Err(format!("{word} is neither a string nor a string variable, such as $T")),
        },
    }
}

fn label(element: &Element) -> Result<Destination, String> {
    destination(word(element)?)
}

fn callee(element: &Element) -> Result<Destination, String> {
    match label(element)? {
        Destination::ThisLine => Err("* cannot be called".into()),
        callee => Ok(callee),
    }
}

/// A tuple's operator, and the elements around it that have yet to be read.
struct Tuple {
    span: Span,
    operator: Marked<String>,
    rest: std::vec::IntoIter<Marked<Element>>,
}

impl Tuple {
    fn new(Marked { span, it: mut elements }: Marked<Vec<Marked<Element>>>) -> Parsed<Self> {
        if let Some(Marked { it: Element::Word(first), .. }) = elements.first()
            && first.contains(',')
        {
            return span.error(BELL_LABS);
        }
        if elements.len() < 2 {
            return span
                .error("a tuple needs an operator as its second element, with blanks around it");
        }
        let operator = match elements.remove(1) {
            Marked { span, it: Element::Word(operator) } => span.mark(operator),
            Marked { span, .. } => {
                return span.error("the second element of a tuple is its operator");
            }
        };
        Ok(Self { span, operator, rest: elements.into_iter() })
    }

    fn maybe<T>(&mut self, read: Reader<T>) -> Parsed<Option<T>> {
        let element = self.rest.next();
        element
            .map(|element| read(&element.it).or_else(|message| element.span.error(message)))
            .transpose()
    }

    fn next<T>(&mut self, read: Reader<T>) -> Parsed<T> {
        let missing =
            |this: &Self| this.span.error(format!("too few arguments for {}", this.operator.it));
        self.maybe(read)?.map_or_else(|| missing(self), Ok)
    }

    fn or_zero(&mut self) -> Parsed<Item> {
        Ok(self.maybe(item)?.unwrap_or(ZERO))
    }

    fn one_or_more<T>(&mut self, read: Reader<T>) -> Parsed<Vec<T>> {
        (0..self.rest.len().max(1)).map(|_| self.next(read)).collect()
    }

    /// Parses either a single member, or a count followed by members.
    fn group<T>(
        &mut self,
        read: Reader<T>,
        make: fn(Item, Vec<T>) -> Operation,
    ) -> Parsed<Operation> {
        let count = if self.rest.len() == 1 { Item::Constant(1) } else { self.next(item)? };
        Ok(make(count, self.one_or_more(read)?))
    }

    fn finish<T>(mut self, parsed: T) -> Parsed<Marked<T>> {
        match self.rest.next() {
            Some(extra) => extra.span.error(format!("too many arguments for {}", self.operator.it)),
            None => Ok(self.span.mark(parsed)),
        }
    }

    fn unknown<T>(&self, kind: &str) -> Parsed<T> {
        let advice = match (kind, &*self.operator.it) {
            ("an operation", "<" | "≤") => "; assignment is =, _ or ←",
            ("a test", "0") => "; the test for ones is the letter O",
            _ => "",
        };
        self.operator.span.error(format!("{} is not {kind}{advice}", self.operator.it))
    }
}

fn combination(operator: &str) -> Option<Combination> {
    Some(match operator {
        "+" | "A" => Combination::Add,
        "-" | "S" => Combination::Subtract,
        "*" | "M" => Combination::Multiply,
        "MOD" => Combination::Modulo,
        "!" | "O" | "SMP" => Combination::Or,
        "&" | "N" | "EXT" => Combination::And,
        "X" | "HAD" => Combination::ExclusiveOr,
        "L" => Combination::ShiftLeft,
        "R" => Combination::ShiftRight,
        _ => return None,
    })
}

fn survey(operator: &str) -> Option<(BitQuery, Bit)> {
    Some(match operator {
        "COL" => (BitQuery::Leftmost, Bit::One),
        "CZL" => (BitQuery::Leftmost, Bit::Zero),
        "COR" => (BitQuery::Rightmost, Bit::One),
        "CZR" => (BitQuery::Rightmost, Bit::Zero),
        "CO" => (BitQuery::Count, Bit::One),
        "CZ" => (BitQuery::Count, Bit::Zero),
        _ => return None,
    })
}

pub(super) fn operation(elements: Marked<Vec<Marked<Element>>>) -> Parsed<Marked<Operation>> {
    let mut tuple = Tuple::new(elements)?;
    let operation = match &*tuple.operator.it.clone() {
        "GT" => Operation::Get {
            pointer: tuple.next(place)?,
            size: tuple.next(item)?,
            link: tuple.maybe(place)?,
        },
        "FR" => Operation::Free { pointer: tuple.next(place)?, next: tuple.maybe(place)? },
        "←" | "_" | "=" | "E" => Operation::Assign(tuple.next(place)?, tuple.next(item)?),
        "IC" => Operation::Interchange(tuple.next(place)?, tuple.next(place)?),
        "/" | "V" => Operation::Divide {
            dividend: tuple.next(place)?,
            divisor: tuple.next(item)?,
            remainder: tuple.maybe(place)?,
        },
        "C" => Operation::Complement(tuple.next(place)?, tuple.next(item)?),
        "D" => {
            let (offset, field, first) = (tuple.next(item)?, tuple.next(field)?, tuple.next(item)?);
            let bits = match tuple.maybe(item)? {
                Some(last) => Bits::Range(first, last),
                None => Bits::Mask(first),
            };
            Operation::Define { offset, field, bits }
        }
        "IFLD" => Operation::Increment(tuple.next(field)?),
        "DO" => Operation::Do { callee: tuple.next(callee)?, fail_exit: tuple.maybe(label)? },
        "GOTO" => Operation::Goto(tuple.next(item)?, tuple.one_or_more(label)?),
        "SFC" => tuple.group(item, Operation::SaveContents)?,
        "RFC" => tuple.group(place, Operation::RestoreContents)?,
        "SFD" => tuple.group(field, Operation::SaveDefinitions)?,
        "RFD" => tuple.group(field, Operation::RestoreDefinitions)?,
        "INIT" => Operation::Init { output: tuple.next(text)?, input: tuple.next(text)? },
        operator @ ("OPENI" | "OPENO") => Operation::Open {
            direction: if operator == "OPENI" { Direction::Input } else { Direction::Output },
            channel: tuple.next(item)?,
            file: tuple.next(text)?,
            buffers: tuple.or_zero()?,
            mode: tuple.or_zero()?,
        },
        "CLOSE" => Operation::Close(tuple.next(item)?),
        operator @ ("OUTS" | "OUTF") => Operation::Put {
            output: Output::Characters { value: tuple.next(item)?, count: tuple.next(item)? },
            channel: tuple.or_zero()?,
            is_forced: operator == "OUTF",
        },
        operator @ ("TOUT" | "FOUT") => Operation::Put {
            output: Output::Text(tuple.next(text)?),
            channel: tuple.or_zero()?,
            is_forced: operator == "FOUT",
        },
        "INS" => Operation::Read {
            target: tuple.next(place)?,
            count: tuple.next(item)?,
            channel: tuple.or_zero()?,
        },
        "DUMP" => Operation::Dump {
            spacing: tuple.next(item)?,
            mask: tuple.or_zero()?,
            channel: tuple.or_zero()?,
        },
        other => match (combination(other), survey(other)) {
            (Some(how), _) => Operation::Combine(how, tuple.next(place)?, tuple.next(item)?),
            (_, Some((census, bit))) => {
                Operation::Survey(census, bit, tuple.next(place)?, tuple.next(item)?)
            }
            _ => return tuple.unknown("an operation"),
        },
    };
    tuple.finish(operation)
}

fn relation(operator: &str) -> Option<Relation> {
    Some(match operator {
        "=" | "E" => Relation::Equal,
        "#" | "NE" | "<>" | "><" => Relation::Unequal,
        ">" | "G" => Relation::Greater,
        "<=" | "=<" | "LE" => Relation::AtMost,
        "<" | "L" => Relation::Less,
        ">=" | "=>" | "GE" => Relation::AtLeast,
        _ => return None,
    })
}

pub(super) fn condition(elements: Marked<Vec<Marked<Element>>>) -> Parsed<Marked<Condition>> {
    let mut tuple = Tuple::new(elements)?;
    let condition = match &*tuple.operator.it.clone() {
        "R" => Condition::Range {
            value: tuple.next(item)?,
            low: tuple.next(item)?,
            high: tuple.next(item)?,
        },
        "O" => Condition::Subset(Bit::One, tuple.next(item)?, tuple.next(item)?),
        "Z" => Condition::Subset(Bit::Zero, tuple.next(item)?, tuple.next(item)?),
        "EOF" => Condition::EndOfFile(tuple.next(item)?),
        other => match relation(other) {
            Some(relation) => Condition::Compare(tuple.next(item)?, relation, tuple.next(item)?),
            None => return tuple.unknown("a test"),
        },
    };
    tuple.finish(condition)
}
