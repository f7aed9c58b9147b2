//! Text that is taken for a variable's name, or is not, against its author's wish.

use ngxvar::{Engine, Printable, Template};

use super::{Findings, LITERAL_DOLLAR, SPLIT_NAME};
use crate::Http;

/// After these a dash is text on purpose, since no longer name is in use.
const WHOLE_HEADERS: &[&str] = &[
    "accept_encoding",
    "accept_language",
    "authorization",
    "content_type",
    "cookie",
    "host",
    "origin",
    "range",
    "referer",
    "user_agent",
    "x_forwarded_for",
    "x_forwarded_proto",
    "x_real_ip",
    "x_request_id",
];

pub(super) fn check(findings: &mut Findings<'_>) {
    let config = findings.config;
    for (origin, value) in &config.site.literal_dollars {
        if let Some(name) = spelt_variable(&config.engine, value) {
            let message = format!(
                "${name} is text here, because only a `map` expands variables in its values"
            );
            let help = "give a plain word here, and turn that into the variable with a `map`";
            findings.warn(LITERAL_DOLLAR, Some(*origin), message, &[], help);
        }
    }
    for variable in config.engine.variables() {
        for (template, range) in
            variable.mentions().filter(|(it, range)| it.source()[range.end - 1] != b'}')
        {
            split_name(variable.name(), template, range.end, findings);
        }
    }
}

fn name_length(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()
}

fn spelt_variable<'v>(engine: &Engine<Http>, value: &'v str) -> Option<&'v str> {
    let mut names = value
        .split('$')
        .skip(1)
        .map(|rest| rest.trim_start_matches('{'))
        .map(|rest| &rest[..name_length(rest.as_bytes())]);
    names.find(|name| {
        engine.variable(name).is_some()
            || engine.families().any(|(prefix, _)| name.to_ascii_lowercase().starts_with(prefix))
    })
}

fn split_name(name: &str, template: &Template, end: usize, findings: &mut Findings<'_>) {
    let rest @ [b'-', b'a'..=b'z' | b'A'..=b'Z', ..] = &template.source()[end..] else { return };
    let length =
        rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte)).count();
    let rest = Printable::new(&rest[..length]).to_string();
    let rest = rest.trim_end_matches('-');
    let family = name.trim_start_matches("upstream_").trim_start_matches("sent_").split_once('_');
    let remedy = match family {
        Some(("http", header)) if WHOLE_HEADERS.contains(&header) => return,
        Some(("http", _)) => format!("write `${name}{}`", rest.replace('-', "_")),
        Some(("cookie", _)) => {
            "take such a cookie from `$http_cookie` with a `map` and a regex".to_owned()
        }
        Some(("arg", _)) => {
            "take such an argument from `$args` with a `map` and a regex".to_owned()
        }
        _ => return,
    };
    let message = format!("this is ${name} and then the text `{rest}`, because a name ends at `-`");
    findings.warn(
        SPLIT_NAME,
        template.origin(),
        message,
        &[],
        &format!("{remedy}; if the text is meant, write `${{{name}}}{rest}`"),
    );
}
