//! PCRE2, with one match buffer and one JIT stack for each thread.

use std::cell::Cell;
use std::fmt::Write;
use std::ops::Range;
use std::sync::OnceLock;

use pcre2::bytes::{CaptureLocations, Regex, RegexBuilder};

use super::{Case, Failure};
use crate::{Limit, Limits};

/// PCRE2's default of 32 KiB fails `^(a|b)*$` on a long header. Pages are mapped only when used.
const JIT_STACK_BYTES: usize = 32 << 20;
/// Room that a thread's first match buffer has.
const USUAL_GROUPS: usize = 15;
const ERROR_MATCH_LIMIT: i32 = -47;

thread_local! {
    /// Shared by all patterns, because a stack for each of 7,000 would exhaust the address map.
    static GROUPS: Cell<Option<Box<Groups>>> = const { Cell::new(None) };
}

pub(super) struct Groups(CaptureLocations);

impl Groups {
    #[cold]
    fn with_room(count: usize) -> Result<Box<Self>, pcre2::Error> {
        let donor = options().build(&"()".repeat(count.max(USUAL_GROUPS)))?;
        Ok(Box::new(Self(donor.capture_locations())))
    }

    /// A group that took no part is empty.
    #[inline]
    pub(super) fn get(&self, number: usize) -> Range<usize> {
        self.0.get(number).map_or(0..0, |(start, end)| start.min(end)..end)
    }
}

pub(super) struct Pattern {
    source: String,
    case: Case,
    group_count: usize,
    names: Box<[(usize, String)]>,
    /// Made for the first match. Machine code takes most of the time that a pattern needs to
    /// compile, and most patterns of a long list never run.
    machine_code: OnceLock<Result<Regex, pcre2::Error>>,
}

impl Pattern {
    /// Fails with PCRE2's message and the offset that it blames.
    pub(super) fn new(text: &[u8], case: Case, limits: &Limits) -> Result<Self, (String, usize)> {
        let mut source = String::new();
        if limits.regex_effort < Limits::default().get(Limit::RegexEffort) {
            source = format!("(*LIMIT_MATCH={})", limits.regex_effort);
        }
        let added = source.len();
        spell(text, &mut source);
        let checked = RegexBuilder::new().caseless(case == Case::Insensitive).build(&source);
        let checked = checked
            .map_err(|error| (reason(&error), error.offset().unwrap_or(0).saturating_sub(added)))?;
        let names = checked.capture_names().iter().enumerate();
        let names = names.filter_map(|(number, name)| Some((number, name.clone()?))).collect();
        let group_count = checked.captures_len() - 1;
        Ok(Self { source, case, group_count, names, machine_code: OnceLock::new() })
    }

    #[inline]
    pub(super) fn group_count(&self) -> usize {
        self.group_count
    }

    pub(super) fn names(&self) -> impl Iterator<Item = (usize, &str)> {
        self.names.iter().map(|(number, name)| (*number, &**name))
    }

    #[inline]
    pub(super) fn find<T>(
        &self,
        subject: &[u8],
        read: impl FnOnce(&Groups) -> T,
    ) -> Result<Option<T>, Failure> {
        let compile = || options().caseless(self.case == Case::Insensitive).build(&self.source);
        let regex = self.machine_code.get_or_init(compile).as_ref()?;
        // Whatever runs a regex meanwhile, or as the thread ends, gets a buffer of its own.
        let mut groups = match GROUPS.try_with(Cell::take) {
            Ok(Some(groups)) if groups.0.len() > self.group_count => groups,
            _ => Groups::with_room(self.group_count).map_err(|error| Failure::from(&error))?,
        };
        let found = regex.captures_read(&mut groups.0, subject);
        let found = found.map(|found| found.map(|_| read(&groups)));
        let _ = GROUPS.try_with(|shared| shared.set(Some(groups)));
        found.map_err(|error| Failure::from(&error))
    }
}

impl From<&pcre2::Error> for Failure {
    #[cold]
    fn from(error: &pcre2::Error) -> Self {
        match error.code() {
            ERROR_MATCH_LIMIT => Self::Effort,
            _ => Self::Other(reason(error)),
        }
    }
}

fn options() -> RegexBuilder {
    let mut options = RegexBuilder::new();
    options.jit_if_available(true).max_jit_stack_size(Some(JIT_STACK_BYTES));
    options
}

/// The binding takes only UTF-8, so other bytes are written as escapes.
fn spell(text: &[u8], source: &mut String) {
    for chunk in text.utf8_chunks() {
        source.push_str(chunk.valid());
        for byte in chunk.invalid() {
            if source.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1 {
                source.pop();
            }
            let quoting = source.rfind(r"\Q") > source.rfind(r"\E");
            let (close, open) = if quoting { (r"\E", r"\Q") } else { ("", "") };
            let _ = write!(source, r"{close}\x{byte:02x}{open}");
        }
    }
}

/// PCRE2's own words, without the binding's preamble.
fn reason(error: &pcre2::Error) -> String {
    let text = error.to_string();
    text.splitn(3, ": ").last().unwrap_or_default().to_owned()
}
