//! Directives that only store a value.

use crate::{Diagnostic, Directive};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    On,
    Off,
}

/// Stores a value that a block can have only once.
pub fn once<T>(
    directive: &Directive<'_>,
    slot: &mut Option<T>,
    value: T,
) -> Result<(), Diagnostic> {
    if slot.replace(value).is_some() {
        return Err(
            directive.error(format_args!("`{}` is already set in this block", directive.name()))
        );
    }
    Ok(())
}

pub fn switch(directive: &Directive<'_>, slot: &mut Option<Switch>) -> Result<(), Diagnostic> {
    let word = &directive.expect_args(1..=1)?[0];
    match &*word.bytes().to_ascii_lowercase() {
        b"on" => once(directive, slot, Switch::On),
        b"off" => once(directive, slot, Switch::Off),
        _ => Err(word.error(format_args!("`{word}` is neither `on` nor `off`"))),
    }
}
