//! Comments such as `# ngxvar: allow stale-map`.

use std::collections::HashMap;

use crate::{Diagnostic, Severity, Sources};

/// For each line, from 1, the warnings that are allowed there.
pub(crate) type Allowances = HashMap<usize, Vec<String>>;

/// A line's text before its comment, and the names that the comment allows.
fn split(line: &str) -> (&str, Vec<&str>) {
    let after_mark = |(at, _)| Some((at, line[at + 1..].trim_start().strip_prefix("ngxvar:")?));
    let Some((at, rest)) = line.match_indices('#').find_map(after_mark) else {
        return (
            line.split(" #")
                .next()
                .filter(|it| !it.trim_start().starts_with('#'))
                .unwrap_or_default()
                .trim(),
            Vec::new(),
        );
    };
    let names = rest.trim_start().strip_prefix("allow").unwrap_or_default();
    (
        line[..at].trim(),
        names.split([',', ' ', '\t', '\r']).filter(|name| !name.is_empty()).collect(),
    )
}

/// A comment holds for the directive beside it, or else for the next one, over all its lines.
pub(crate) fn find(text: &[u8]) -> Allowances {
    let mut found = Allowances::new();
    if memchr::memmem::find(text, b"ngxvar:").is_none() {
        return found;
    }
    let (text, mut first_line, mut names) = (String::from_utf8_lossy(text), 1, Vec::new());
    for (line, number) in text.split('\n').zip(1..) {
        let (code, allowed) = split(line);
        names.extend(allowed.into_iter().map(str::to_owned));
        if code.ends_with([';', '{', '}']) {
            names.dedup();
            found.extend(
                (first_line..=number)
                    .filter(|_| !names.is_empty())
                    .map(|line| (line, names.clone())),
            );
            (first_line, names) = (number + 1, Vec::new());
        }
    }
    found
}

impl Sources {
    /// Whether a comment at the warning's place allows it.
    pub fn allows(&self, warning: &Diagnostic) -> bool {
        let names =
            warning.origin().and_then(|origin| self.locate(origin)).and_then(|(file, offset)| {
                file.allowances.get_or_init(|| find(&file.text)).get(&file.line_of(offset).0)
            });
        warning.severity() != Severity::Error
            && names.into_iter().flatten().any(|name| warning.code().is_covered_by(name))
    }
}
