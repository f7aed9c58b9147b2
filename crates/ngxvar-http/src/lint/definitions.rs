//! Cycles, names that are defined twice, and variables that nothing reads.

use std::collections::HashMap;

use ngxvar::{Definition, DefinitionKind, Origin, VariableInfo};

use super::tables::is_table;
use super::{CYCLE, DUPLICATE, Findings, UNUSED};
use crate::Http;

pub(super) fn check(findings: &mut Findings<'_>) {
    for variable in findings.config.engine.variables() {
        duplicates(findings, &variable);
        unused(findings, &variable);
    }
    cycles(findings);
}

fn duplicates(findings: &mut Findings<'_>, variable: &VariableInfo<'_, Http>) {
    let mut table: Option<&Definition> = None;
    for later in
        variable.definitions().iter().filter(|definition| definition.kind != DefinitionKind::Set)
    {
        if let Some(earlier) = table.take() {
            let message = format!(
                "${} is defined again, which switches the earlier `{}` off everywhere",
                variable.name(),
                earlier.kind.name()
            );
            findings.warn(
                DUPLICATE,
                later.origin,
                message,
                &[(earlier.origin, "first defined here".to_owned())],
                "rename one, or merge the two",
            );
        }
        table = is_table(later.kind).then_some(later);
    }
}

fn unused(findings: &mut Findings<'_>, variable: &VariableInfo<'_, Http>) {
    let site = &findings.config.site;
    // A file of maps alone is read from elsewhere, and Lua or JavaScript can read anything.
    let may_be_read = site.servers.is_empty()
        || site.has_foreign_code
        || site.mentioned.contains(variable.name());
    let is_own = variable
        .definitions()
        .iter()
        .all(|it| !matches!(it.kind, DefinitionKind::Handler | DefinitionKind::Capture));
    if is_own && !may_be_read && variable.uses().next().is_none() {
        let message = format!("${} is never read", variable.name());
        findings.warn(
            UNUSED,
            first_definition(variable),
            message,
            &[],
            "if something should read it, check the spelling there",
        );
    }
}

fn first_definition(variable: &VariableInfo<'_, Http>) -> Option<Origin> {
    variable.definitions().iter().find_map(|definition| definition.origin)
}

enum Visit {
    OnPath(usize),
    Done,
}

/// A depth-first search with a stack of its own, because chains can be long.
fn cycles(findings: &mut Findings<'_>) {
    const SHOWN_NAMES: usize = 12;
    let engine = &findings.config.engine;
    let mut visits = HashMap::new();
    let mut path = vec![(
        "",
        engine.variables().map(|variable| variable.name()).collect::<Vec<_>>().into_iter(),
    )];
    while let Some((name, rest)) = path.last_mut() {
        let Some(next) = rest.next() else {
            visits.insert(*name, Visit::Done);
            path.pop();
            continue;
        };
        match visits.get(next) {
            None => {
                visits.insert(next, Visit::OnPath(path.len()));
                let inputs = findings.tables.get(next).map(|table| table.inputs.clone());
                path.push((next, inputs.unwrap_or_default().into_iter()));
            }
            Some(&Visit::OnPath(start)) => {
                let names: Vec<_> =
                    path[start..].iter().take(SHOWN_NAMES).map(|(name, _)| *name).collect();
                let gap = if path.len() - start > SHOWN_NAMES { " -> ..." } else { "" };
                let message = format!(
                    "a variable can depend on itself: ${}{gap} -> ${next}",
                    names.join(" -> $")
                );
                let origin = engine
                    .variable(next)
                    .and_then(|it| it.definitions().iter().rfind(|it| is_table(it.kind))?.origin);
                findings.warn(
                    CYCLE,
                    origin,
                    message,
                    &[],
                    "a request that goes round fails with 500; take one step out",
                );
            }
            Some(Visit::Done) => {}
        }
    }
}
