//! Atoms, the tokens that `ALTER`, `SCANN` and `SPLITT` match. An atom is a run of letters and digits, or any
//! other single character. Blanks only separate atoms.

use std::ops::Range;

/// The byte range of each atom of `text`.
fn atoms(text: &str) -> impl Iterator<Item = Range<usize>> + Clone {
    let mut end = 0;
    std::iter::from_fn(move || {
        let rest = text[end..].trim_start();
        let (start, first) = (text.len() - rest.len(), rest.chars().next()?);
        let run = rest.find(|next: char| !next.is_ascii_alphanumeric()).unwrap_or(rest.len());
        end = start + run.max(first.len_utf8());
        Some(start..end)
    })
}

/// The character positions of the first atom. If there is no atom, the range is empty and lies at the end.
pub(super) fn first(characters: impl Iterator<Item = char>) -> Range<usize> {
    let mut rest = characters.peekable();
    let start = std::iter::from_fn(|| rest.next_if(|next| next.is_whitespace())).count();
    let has_any = rest.peek().is_some();
    start..start + rest.take_while(char::is_ascii_alphanumeric).count().max(has_any.into())
}

/// The byte range of the leftmost match of `pattern` in `text`, from its first atom to its last. A pattern
/// without atoms never matches.
pub fn find(pattern: &str, text: &str) -> Option<Range<usize>> {
    let wanted: Vec<&str> = atoms(pattern).map(|atom| &pattern[atom]).collect();
    let (first, others) = wanted.split_first()?;
    let mut rest = atoms(text);
    loop {
        let start = rest.find(|atom| text[atom.clone()] == **first)?;
        let mut following = rest.clone();
        let last = others.iter().try_fold(start.clone(), |_, wanted| {
            following.next().filter(|atom| text[atom.clone()] == **wanted)
        });
        if let Some(last) = last {
            return Some(start.start..last.end);
        }
    }
}

/// `text` with each match replaced, from left to right; or `None` if that would be longer than `limit`.
pub fn replace(mut text: &str, pattern: &str, replacement: &str, limit: usize) -> Option<String> {
    let mut replaced = String::new();
    while let Some(found) = find(pattern, text) {
        replaced.extend([&text[..found.start], replacement]);
        text = &text[found.end..];
        if replaced.len() > limit {
            return None;
        }
    }
    Some(replaced + text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_is_of_whole_atoms_whatever_the_blanks() {
        assert_eq!(replace("AB+A +  A+AB", "A+A", "X", 99).unwrap(), "AB+X+AB");
        assert_eq!(replace("A A A", "A", "A A", 99).unwrap(), "A A A A A A");
        assert_eq!(find("GO TO", "GOTO 1"), None);
        assert_eq!(find(" ", "A B"), None);
    }
}
