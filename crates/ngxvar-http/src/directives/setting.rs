//! Directives that only store a value.

use std::ops::RangeBounds;

use ngxvar::Template;
use ngxvar_conf::Directive;
use ngxvar_conf::compile::number;
pub(crate) use ngxvar_conf::compile::{once, switch};

use crate::config::{List, Loading, Outcome, Settings, Text, push};

pub(crate) fn text(directive: &Directive<'_>, slot: &mut Option<Text>) -> Outcome {
    once(directive, slot, directive.expect_args(1..=1)?[0].bytes().into())
}

pub(crate) fn names(
    directive: &Directive<'_>,
    count: impl RangeBounds<usize>,
    list: &mut Option<List<Text>>,
) -> Outcome {
    directive.expect_args(count)?.iter().for_each(|word| push(list, word.bytes().into()));
    Ok(())
}

pub(crate) fn template(
    loading: &mut Loading<'_>,
    directive: &Directive<'_>,
    slot: fn(&mut Settings) -> &mut Option<Template>,
) -> Outcome {
    let template = loading.compiler.template(&directive.expect_args(1..=1)?[0])?;
    once(directive, slot(loading.settings()), template)
}

/// A number of bytes, perhaps with `k`, `m` or `g`.
pub(crate) fn size(text: &[u8]) -> Option<u64> {
    let (digits, unit) = match text {
        [digits @ .., b'k' | b'K'] => (digits, 1 << 10),
        [digits @ .., b'm' | b'M'] => (digits, 1 << 20),
        [digits @ .., b'g' | b'G'] => (digits, 1 << 30),
        _ => (text, 1),
    };
    number::<i64>(digits)?.checked_mul(unit)?.try_into().ok()
}
