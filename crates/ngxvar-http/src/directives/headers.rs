//! `add_header`.

use std::sync::Arc;

use ngxvar::Template;
use ngxvar_conf::Directive;

use super::setting::once;
use crate::ExchangeError;
use crate::config::{Loading, Outcome, Settings, Text, items, push};
use crate::exchange::{Run, is_redirect};

#[derive(Clone)]
pub(crate) struct AddHeader {
    name: Text,
    pub(crate) value: Template,
    always: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum HeaderInheritance {
    On,
    Off,
    Merge,
}

pub(crate) fn load(loading: &mut Loading<'_>, directive: &Directive<'_>) -> Outcome {
    let args = directive.expect_args(2..=3)?;
    if let Some(flag) = args.get(2).filter(|flag| flag.bytes() != b"always") {
        return Err(flag
            .error("only `always` can follow the value")
            .with_help("put a value with spaces in quotes"));
    }
    let value = loading.compiler.template(&args[1])?;
    push(
        &mut loading.settings().add_headers,
        AddHeader { name: args[0].bytes().into(), value, always: args.len() == 3 },
    );
    Ok(())
}

pub(crate) fn load_inherit(loading: &mut Loading<'_>, directive: &Directive<'_>) -> Outcome {
    let word = &directive.expect_args(1..=1)?[0];
    let rule = match word.bytes() {
        b"on" => HeaderInheritance::On,
        b"off" => HeaderInheritance::Off,
        b"merge" => HeaderInheritance::Merge,
        _ => return Err(word.error(format_args!("`{word}` is not `on`, `off` or `merge`"))),
    };
    once(directive, &mut loading.settings().add_header_inherit, rule)
}

/// Applies `add_header_inherit`, before the usual rule does.
pub(crate) fn merge_headers(own: &mut Settings, parent: &Settings) {
    match (own.add_header_inherit.or(parent.add_header_inherit), &mut own.add_headers) {
        (Some(HeaderInheritance::Off), headers @ None) => *headers = Some(Arc::default()),
        (Some(HeaderInheritance::Merge), Some(headers)) => {
            Arc::make_mut(headers).extend_from_slice(items(&parent.add_headers))
        }
        _ => {}
    }
}

impl Run<'_> {
    pub(crate) fn add_headers(&mut self, status: u16) -> Result<(), ExchangeError> {
        let is_success = matches!(status, 200 | 201 | 204 | 206 | 304) || is_redirect(status);
        if let Some(expires) = self.block().settings.expires.as_deref().filter(|_| is_success) {
            self.set_expiry(expires)?;
        }
        for header in items(&self.block().settings.add_headers)
            .iter()
            .filter(|header| header.always || is_success)
        {
            let value = self.render(&header.value)?;
            let headers = &mut self.request.current.answer.headers;
            if [&b"etag"[..], b"last-modified"]
                .iter()
                .any(|single| header.name.eq_ignore_ascii_case(single))
            {
                headers.remove(&header.name);
            }
            if !value.is_empty() {
                headers.append(&header.name, value);
            }
        }
        Ok(())
    }
}
