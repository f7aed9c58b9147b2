//! Header lines in the order and the case in which they came.

use std::fmt;

use http::{HeaderMap, HeaderName, HeaderValue};
use ngxvar::Printable;
use ngxvar::scan::{Bytes, any_byte, any_of_two, is, is_between};
use ngxvar_request::internal::trim_spaces;

/// A list of header lines. Unlike a [`HeaderMap`] it keeps their order and case, as nginx does.
///
/// ```
/// let mut headers = ngxvar_http::Headers::new();
/// headers.append("X-Tag", "a");
/// assert_eq!(headers.get("x-tag"), Some(&b"a"[..]));
/// assert_eq!(headers.to_header_map()?["x-tag"], "a");
/// # Ok::<(), http::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Headers {
    /// For each line its name, and then its value.
    text: Vec<u8>,
    lines: Vec<Line>,
}

#[derive(Clone, Copy)]
struct Line {
    start: usize,
    name_length: usize,
    end: usize,
}

impl Headers {
    /// No headers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a line.
    #[inline]
    pub fn append(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        let (name, start) = (name.as_ref(), self.text.len());
        self.text.extend_from_slice(name);
        self.text.extend_from_slice(value.as_ref());
        self.lines.push(Line { start, name_length: name.len(), end: self.text.len() });
    }

    /// Removes every line of that name.
    pub fn remove(&mut self, name: impl AsRef<[u8]>) {
        self.retain(|other, _| !same_name(other, name.as_ref()));
    }

    /// The value of the first line of that name.
    #[inline]
    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<&[u8]> {
        self.values(name.as_ref()).next()
    }

    /// Each name and value, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.lines.iter().map(|line| line.split(&self.text))
    }

    /// The lines for the `http` crate.
    ///
    /// # Errors
    /// That crate refuses a name, a value, or so many lines.
    pub fn to_header_map(&self) -> Result<HeaderMap, http::Error> {
        let mut map = HeaderMap::new();
        for (name, value) in self.iter() {
            map.try_append(HeaderName::from_bytes(name)?, HeaderValue::from_bytes(value)?)?;
        }
        Ok(map)
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(crate) fn append_all(&mut self, other: &Self) {
        other.iter().for_each(|(name, value)| self.append(name, value));
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) {
        self.lines.retain(|line| {
            let (name, value) = line.split(&self.text);
            keep(name, value)
        });
    }

    /// Gives the first line that [`fits`] this value, and drops the others. An empty value drops all.
    pub(crate) fn replace(&mut self, pattern: &[u8], value: &[u8]) {
        let (mut edited, mut value) = (Self::new(), Some(value).filter(|it| !it.is_empty()));
        for (name, old) in self.iter() {
            let new = if fits(pattern, name) { value.take() } else { Some(old) };
            new.into_iter().for_each(|new| edited.append(name, new));
        }
        value.into_iter().for_each(|value| edited.append(pattern, value));
        *self = edited;
    }

    /// Drops the spaces around each value. Tabs stay, as in nginx.
    #[inline]
    pub(crate) fn trimmed(self) -> Self {
        if !self.iter().any(|(_, value)| matches!(value, [b' ', ..] | [.., b' '])) {
            return self;
        }
        let mut trimmed = Self::new();
        self.iter().for_each(|(name, value)| trimmed.append(name, trim_spaces(value)));
        trimmed
    }

    /// The values of every line of that name.
    #[inline(always)]
    pub(crate) fn values<'h>(&'h self, name: &[u8]) -> impl Iterator<Item = &'h [u8]> {
        Values { text: &self.text, lines: self.lines.iter(), name }
    }
}

struct Values<'h, 'n> {
    text: &'h [u8],
    lines: std::slice::Iter<'h, Line>,
    name: &'n [u8],
}

impl<'h> Iterator for Values<'h, '_> {
    type Item = &'h [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'h [u8]> {
        loop {
            let line = self.lines.find(|line| line.name_length == self.name.len())?;
            let (name, value) = line.split(self.text);
            if same_name(name, self.name) {
                return Some(value);
            }
        }
    }
}

impl Line {
    #[inline]
    fn split(self, text: &[u8]) -> (&[u8], &[u8]) {
        text[self.start..self.end].split_at(self.name_length)
    }
}

/// Compares without case.
#[inline(always)]
pub(crate) fn same_name(a: &[u8], b: &[u8]) -> bool {
    let lower = |bytes| bytes | is_between(bytes, b'A', b'Z') & Bytes::splat(0x20);
    a.len() == b.len() && !any_of_two(a, b, |a, b| !lower(a).simd_eq(lower(b)))
}

/// Compares without case. The pattern may end in `*`.
pub(crate) fn fits(pattern: &[u8], name: &[u8]) -> bool {
    match pattern.strip_suffix(b"*") {
        Some(start) => name.get(..start.len()).is_some_and(|own| same_name(own, start)),
        None => same_name(pattern, name),
    }
}

pub(crate) fn is_header_name(name: &[u8]) -> bool {
    !name.is_empty() && is_one_word(name) && !name.contains(&b':')
}

/// Whether the text has no space and no control byte.
pub(crate) fn is_one_word(text: &[u8]) -> bool {
    !any_byte(text, |bytes| is_between(bytes, 0, b' ') | is(bytes, 0x7f))
}

/// Whether the text would end a header line or cut it short.
pub(crate) fn breaks_a_line(text: &[u8]) -> bool {
    any_byte(text, |bytes| is(bytes, b'\r') | is(bytes, b'\n') | is(bytes, 0))
}

impl From<&HeaderMap> for Headers {
    fn from(map: &HeaderMap) -> Self {
        /// Counting the names too would take longer than now and then growing the text.
        const USUAL_NAME: usize = 20;
        let bytes = map.values().map(|value| USUAL_NAME + value.len()).sum();
        let mut headers =
            Self { text: Vec::with_capacity(bytes), lines: Vec::with_capacity(map.len()) };
        for (name, value) in map {
            headers.append(name, value);
        }
        headers
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |(name, value)| format!("{}: {}", Printable::new(name), Printable::new(value));
        f.debug_list().entries(self.iter().map(line)).finish()
    }
}
