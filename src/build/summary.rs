//! What `lvm info` shows.

use lvm_vm::bytecode::Module;

use crate::bundle::BundleContents;
use crate::{Jit, Language, Options};

/// A row lists at most this many names.
const NAMES: usize = 20;

fn listed(names: Vec<&str>) -> String {
    let more = names.len().checked_sub(NAMES + 1).map(|more| format!(", and {} more", more + 1));
    names[..names.len().min(NAMES)].join(", ") + &more.unwrap_or_default()
}

fn of_module(module: &Module) -> Vec<(&'static str, String)> {
    let supplied = Language::of_module(module).definition().library();
    let mut rows =
        vec![("language", module.language.to_string()), ("machine", module.machine.to_string())];
    rows.extend(module.sources.iter().map(|source| match source.text.lines().count() {
        0 => ("source", format!("{}, without its text", source.name)),
        lines => ("source", format!("{}, {lines} lines", source.name)),
    }));
    let mut procedures: Vec<&str> =
        module.units().filter(|unit| unit.site.line > 0).map(|unit| &*unit.name).collect();
    procedures.sort();
    procedures.dedup();
    rows.push(("procedures", listed(procedures)));
    let missing: Vec<&str> = module
        .links
        .iter()
        .filter(|link| {
            link.unit.is_none() && supplied.iter().all(|routine| routine.name != link.name)
        })
        .map(|link| &*link.name)
        .collect();
    rows.extend((!missing.is_empty()).then(|| ("needs", listed(missing))));
    rows.push((
        "instructions",
        module.units().map(|unit| unit.code.len()).sum::<usize>().to_string(),
    ));
    rows
}

fn of_bundle(
    BundleContents { options, files, trace_cache }: &BundleContents,
) -> Vec<(&'static str, String)> {
    let Options { jit, max_memory, timeout, folder } = options;
    let name = |jit: Jit| format!("{jit:?}").to_lowercase();
    let options = [
        jit.map(|jit| format!("--jit {}", name(jit))),
        max_memory.map(|bytes| format!("--max-memory {bytes}")),
        timeout.map(|timeout| format!("--timeout {}", timeout.as_secs_f64())),
        folder.as_ref().map(|folder| format!("--dir {}", folder.display())),
    ];
    let files = files
        .iter()
        .map(|(name, contents)| ("data file", format!("{name}, {} bytes", contents.len())));
    options
        .into_iter()
        .flatten()
        .map(|option| ("option", option))
        .chain(files)
        .chain([("stored traces", trace_cache.description())])
        .collect()
}

pub(super) fn summary(module: &Module, bundled: Option<&BundleContents>) -> String {
    let kind = ("kind", if bundled.is_some() { "bundle" } else { "bytecode" }.into());
    let rows =
        [kind].into_iter().chain(of_module(module)).chain(bundled.into_iter().flat_map(of_bundle));
    rows.map(|(name, value): (_, String)| {
        format!("{name}: {}\n", value.replace(char::is_control, "?"))
    })
    .collect()
}
