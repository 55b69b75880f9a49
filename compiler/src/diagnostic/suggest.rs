//! Guessing which name a mistyped or misscanned word was meant to be.

use std::cmp::Reverse;

/// The name with each character replaced by one representative of the characters that look like it.
fn shape(name: &str) -> String {
    let fold = |character| match character {
        '0' => 'O',
        '1' | 'L' => 'I',
        '5' => 'S',
        '8' => 'B',
        '2' => 'Z',
        other => other,
    };
    name.chars().map(fold).collect()
}

/// Whether two names differ only in characters that look alike.
pub(crate) fn look_alike(a: &str, b: &str) -> bool {
    a.len() == b.len() && shape(a) == shape(b)
}

/// The candidate nearest to `name`, if one is near enough. Look-alike spellings rank first, and a dropped
/// letter ranks above a wrong one.
pub(crate) fn nearest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let wanted = shape(name);
    let tolerance = match name.len() {
        ..2 => 0,
        2..7 => 1,
        _ => 2,
    };
    let scored = candidates.into_iter().filter_map(|candidate| {
        if candidate == name || candidate.len().abs_diff(name.len()) > tolerance {
            return None;
        }
        let distance = strsim::osa_distance(&wanted, &shape(candidate));
        (distance <= tolerance).then(|| {
            (distance, strsim::osa_distance(name, candidate), Reverse(candidate.len()), candidate)
        })
    });
    scored.min().map(|(.., candidate)| candidate)
}

/// Advice that names the nearest candidate.
pub(crate) fn did_you_mean<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    nearest(name, candidates).map(|near| format!("did you mean {near}?"))
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn look_alikes_win_over_other_near_names() {
        assert_eq!(nearest("C0UNT", ["CAUNT", "COUNT"]), Some("COUNT"));
        assert_eq!(nearest("L1M1T", ["LIMIT", "L1M2T"]), Some("LIMIT"));
        assert_eq!(nearest("CUONT", ["COUNT"]), Some("COUNT"));
    }

    #[test]
    fn far_names_are_not_offered() {
        assert_eq!(nearest("X", ["Y"]), None);
        assert_eq!(nearest("TOTAL", ["TABLE"]), None);
    }
}
