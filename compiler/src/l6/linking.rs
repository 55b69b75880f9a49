//! Makes a whole program of L6 modules that have been merged.

use lvm_vm::bytecode::{LinkId, Module, Op, Site};

use super::lower::{missing_procedure, start_link};
use crate::diagnostic::Code;
use crate::diagnostic::{Diagnostic, Mark};

/// Makes the first procedure the entry point, and makes a call of an undefined procedure an error.
pub fn complete(module: &mut Module, diagnostics: &mut Vec<Diagnostic>) {
    let mut first_calls = vec![None; module.links.len()];
    for unit in module.links.iter().filter_map(|link| link.unit.as_ref()) {
        for (op, &site) in unit.code.iter().zip(&unit.sites) {
            if let Op::Call { callee, .. } = op {
                first_calls[callee.index()].get_or_insert(site);
            }
        }
    }
    let named = |name: &str| module.links.iter().position(|link| link.name == name).map(LinkId::at);
    module.entry = module.links.first().and_then(|first| {
        named(&start_link(&first.name)).or(first.unit.as_ref().map(|_| LinkId(0)))
    });
    if module.entry.is_none() {
        let names: Vec<&str> = module.sources.iter().map(|source| &*source.name).collect();
        diagnostics.push(
            Diagnostic::error(format!(
                "there is no procedure to start from in {}",
                names.join(", ")
            ))
            .coded(Code::NoMain),
        );
    }
    for (link, site) in
        module.links.iter_mut().zip(first_calls).filter(|(link, _)| link.unit.is_none())
    {
        let mark = Mark::at(&module.sources, site.unwrap_or(Site::default()), "");
        diagnostics.push(
            Diagnostic::warning(format!("no file defines the procedure {}", link.name))
                .coded(Code::MissingProcedure)
                .marked(mark),
        );
        link.unit = Some(missing_procedure(&link.name));
    }
}
