//! Text libraries: files of members that `INCLUDE` can name.

use std::ops::Range;

use lvm_vm::bytecode::FileId;
use rustc_hash::FxHashMap;

use super::cards::{Directive, columns_of};
use crate::source::SourceMap;

/// The lines of one member.
#[derive(Clone)]
pub(super) struct Member {
    pub file: FileId,
    pub lines: Range<u32>,
}

/// The members of all libraries by name. The first of each name wins.
pub(super) fn index(libraries: &[FileId], sources: &SourceMap) -> FxHashMap<String, Member> {
    let mut members = FxHashMap::default();
    for &file in libraries {
        let end = sources.line_count(file) + 1;
        let heading = |line| match Directive::parse(&columns_of(sources.line(file, line))) {
            Some(Directive::Member(name)) => Some((line, name)),
            _ => None,
        };
        let headings: Vec<(u32, String)> = (1..end).filter_map(heading).collect();
        let ends = headings.iter().skip(1).map(|(line, _)| *line).chain([end]);
        for ((line, name), end) in headings.iter().zip(ends) {
            members.entry(name.clone()).or_insert(Member { file, lines: line + 1..end });
        }
    }
    members
}

/// The name in a member specification, which may be wrapped in apostrophes and parentheses.
pub(super) fn member_name(specification: &str) -> &str {
    let name = specification.strip_prefix('\'').unwrap_or(specification);
    let name = name.strip_prefix('(').unwrap_or(name);
    let name = name.strip_suffix('\'').unwrap_or(name);
    name.strip_suffix(')').unwrap_or(name)
}
