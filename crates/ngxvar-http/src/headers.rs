//! Header lines in the order and the case in which they came.

use std::fmt;

use http::{HeaderMap, HeaderName, HeaderValue};
use ngxvar::Printable;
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

    pub(crate) fn append_all(&mut self, other: &Self) {
        other.iter().for_each(|(name, value)| self.append(name, value));
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) {
        self.lines.retain(|line| {
            let (name, value) = line.split(&self.text);
            keep(name, value)
        });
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
    #[inline]
    pub(crate) fn values<'h>(&'h self, name: &[u8]) -> impl Iterator<Item = &'h [u8]> {
        let as_long = self.lines.iter().filter(move |line| line.name_length == name.len());
        as_long
            .map(|line| line.split(&self.text))
            .filter_map(move |(other, value)| same_name(other, name).then_some(value))
    }
}

impl Line {
    #[inline]
    fn split(self, text: &[u8]) -> (&[u8], &[u8]) {
        text[self.start..self.end].split_at(self.name_length)
    }
}

/// Compares without case, eight bytes at a time.
#[inline]
pub(crate) fn same_name(a: &[u8], b: &[u8]) -> bool {
    let same = |a: &[u8; 8], b: &[u8; 8]| {
        a == b || a.map(|byte| byte.to_ascii_lowercase()) == b.map(|byte| byte.to_ascii_lowercase())
    };
    match (a.last_chunk(), b.last_chunk()) {
        _ if a.len() != b.len() => false,
        (Some(last_a), Some(last_b)) => {
            let mut chunks = a.as_chunks().0.iter().zip(b.as_chunks().0);
            same(last_a, last_b) && chunks.all(|(a, b)| same(a, b))
        }
        _ => a.iter().zip(b).all(|(a, b)| a == b || a.eq_ignore_ascii_case(b)),
    }
}

pub(crate) fn is_header_name(name: &[u8]) -> bool {
    !name.is_empty() && is_one_word(name) && !name.contains(&b':')
}

/// Whether the text has no space and no control byte.
pub(crate) fn is_one_word(text: &[u8]) -> bool {
    // Without an early exit the loop compiles to vector instructions.
    text.iter().fold(true, |so_far, &byte| so_far & (byte > b' ') & (byte != 0x7f))
}

/// Whether the text would end a header line or cut it short.
pub(crate) fn breaks_a_line(text: &[u8]) -> bool {
    memchr::memchr3(b'\r', b'\n', 0, text).is_some()
}

impl From<&HeaderMap> for Headers {
    fn from(map: &HeaderMap) -> Self {
        let bytes = map.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
        let mut headers =
            Self { text: Vec::with_capacity(bytes), lines: Vec::with_capacity(map.len()) };
        map.iter().for_each(|(name, value)| headers.append(name, value));
        headers
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |(name, value)| format!("{}: {}", Printable::new(name), Printable::new(value));
        f.debug_list().entries(self.iter().map(line)).finish()
    }
}
