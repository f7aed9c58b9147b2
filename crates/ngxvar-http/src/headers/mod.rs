//! Header lines in the order and the case in which they came.

mod typed;

use std::fmt;

use ngxvar::scan::{Bytes, any_byte, any_of_two, is, is_between};
use ngxvar::{Peek, Printable};
use ngxvar_request::internal::{only_of, trim_spaces};
use smallvec::SmallVec;

const USUAL_LINE: usize = 48;
const INLINE_LINES: usize = 4;
const TAGGED_LINES: usize = 16;

/// A list of header lines. Unlike an [`http::HeaderMap`] it keeps their order and case, as nginx
/// does.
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
    lines: SmallVec<[Line; INLINE_LINES]>,
    /// The [`tag`] of each of the first lines, so that one comparison finds those worth a look.
    tags: [u8; TAGGED_LINES],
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

    /// No headers, and room for so many lines and bytes.
    #[inline]
    pub(crate) fn with_room(lines: usize, bytes: usize) -> Self {
        let lines =
            if lines > INLINE_LINES { Vec::with_capacity(lines).into() } else { SmallVec::new() };
        Self { text: Vec::with_capacity(bytes), lines, tags: [0; _] }
    }

    /// No headers, and room for those of `other` and for `more` usual lines.
    #[inline]
    pub(crate) fn with_room_for(other: &Self, more: usize) -> Self {
        Self::with_room(other.len() + more, other.text.len() + more * USUAL_LINE)
    }

    /// Adds a line.
    #[inline]
    pub fn append(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        if self.text.capacity() == 0 {
            self.text = Vec::with_capacity(USUAL_LINE * INLINE_LINES);
        }
        self.push(name.as_ref(), value.as_ref());
    }

    #[inline(always)]
    fn push(&mut self, name: &[u8], value: &[u8]) {
        let start = self.text.len();
        self.text.extend_from_slice(name);
        self.text.extend_from_slice(value);
        self.add(Line { start, name_length: name.len(), end: self.text.len() }, tag(name));
    }

    #[inline]
    fn add(&mut self, line: Line, tag: u8) {
        if let Some(own) = self.tags.get_mut(self.lines.len()) {
            *own = tag;
        }
        self.lines.push(line);
    }

    /// Adds a line before all others.
    pub(crate) fn prepend(&mut self, name: &[u8], value: &[u8]) {
        self.append(name, value);
        if let Some(line) = self.lines.pop() {
            self.lines.insert(0, line);
        }
        self.tags.copy_within(..TAGGED_LINES - 1, 1);
        self.tags[0] = tag(name);
    }

    /// Removes every line of that name.
    pub fn remove(&mut self, name: impl AsRef<[u8]>) {
        self.retain(|other, _| !same_name(other, name.as_ref()));
    }

    /// The value of the first line of that name.
    #[inline(always)]
    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<&[u8]> {
        self.values(name.as_ref()).next()
    }

    /// Each name and value, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.lines.iter().map(|line| line.split(&self.text))
    }

    #[inline(always)]
    pub(crate) fn line(&self, index: usize) -> Option<(&[u8], &[u8])> {
        self.lines.get(index).map(|line| line.split(&self.text))
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(crate) fn append_all(&mut self, other: &Self) {
        self.append_without(other, Suspects(0), |_| false);
    }

    /// The lines that may have one of those names.
    #[inline(always)]
    pub(crate) fn suspects<N: AsRef<[u8]>>(&self, names: impl IntoIterator<Item = N>) -> Suspects {
        let tags = Bytes::from_array(self.tags);
        let hits = names
            .into_iter()
            .fold(Bytes::splat(0), |hits, name| hits | is(tags, tag(name.as_ref())));
        Suspects(hits.to_bitmask())
    }

    /// Adds the lines of `other`, but for the suspects that are unwanted. Its text is copied at one go.
    #[inline]
    pub(crate) fn append_without(
        &mut self,
        other: &Self,
        Suspects(suspects): Suspects,
        is_unwanted: impl Fn(&[u8]) -> bool,
    ) {
        let shift = self.text.len();
        self.text.extend_from_slice(&other.text);
        for (index, line) in other.lines.iter().enumerate() {
            let tag = match other.tags.get(index) {
                Some(&tag) if suspects >> index & 1 == 0 => tag,
                _ => match line.split(&other.text).0 {
                    name if is_unwanted(name) => continue,
                    name => tag(name),
                },
            };
            self.add(Line { start: line.start + shift, end: line.end + shift, ..*line }, tag);
        }
    }

    /// `false` rules out CR, LF and NUL in all lines at once.
    pub(crate) fn may_break_a_line(&self) -> bool {
        breaks_a_line(&self.text)
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) {
        let count = self.len();
        self.lines.retain(|line| {
            let (name, value) = line.split(&self.text);
            keep(name, value)
        });
        if self.len() < count {
            for (own, line) in self.tags.iter_mut().zip(&self.lines) {
                *own = tag(line.split(&self.text).0);
            }
        }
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
    pub(crate) fn trim(&mut self) {
        if !self.iter().any(|(_, value)| matches!(value, [b' ', ..] | [.., b' '])) {
            return;
        }
        let mut trimmed = Self::new();
        self.iter().for_each(|(name, value)| trimmed.append(name, trim_spaces(value)));
        *self = trimmed;
    }

    /// The values of every line of that name.
    #[inline(always)]
    pub(crate) fn values<'h>(&'h self, name: &[u8]) -> impl Iterator<Item = &'h [u8]> {
        Values { headers: self, name, likely: self.likely(name), next_untagged: TAGGED_LINES }
    }

    /// The value of the only line of that name, or [`Peek::Ask`] if there are more.
    #[inline(always)]
    pub(crate) fn only_value(&self, name: &[u8]) -> Peek<'_> {
        let likely = self.likely(name);
        if likely & likely.wrapping_sub(1) != 0 || self.len() > TAGGED_LINES {
            return self.only_among_many(name);
        }
        match self.line(likely.trailing_zeros() as usize) {
            Some((own, value)) if same_name(own, name) => Peek::Found(value),
            _ => Peek::NotFound,
        }
    }

    #[inline(never)]
    fn only_among_many(&self, name: &[u8]) -> Peek<'_> {
        only_of(self.values(name))
    }

    /// The lines with the name's tag, as bits.
    #[inline]
    fn likely(&self, name: &[u8]) -> u32 {
        is(Bytes::from_array(self.tags), tag(name)).to_bitmask()
    }
}

/// Some of the tagged lines, as bits. The others are always suspect.
#[derive(Clone, Copy)]
pub(crate) struct Suspects(u32);

impl std::ops::BitOr for Suspects {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The same for equal names, and seldom for others.
#[inline]
fn tag(name: &[u8]) -> u8 {
    (name.len() as u8).wrapping_mul(8) ^ name.last().map_or(0, |last| last | 0x20)
}

struct Values<'h, 'n> {
    headers: &'h Headers,
    name: &'n [u8],
    likely: u32,
    next_untagged: usize,
}

impl<'h> Iterator for Values<'h, '_> {
    type Item = &'h [u8];

    /// Most names that are asked for are not there, which takes no call to find out.
    #[inline(always)]
    fn next(&mut self) -> Option<&'h [u8]> {
        let is_over = self.likely == 0 && self.next_untagged >= self.headers.len();
        if is_over { None } else { self.search() }
    }
}

impl<'h> Values<'h, '_> {
    #[inline(never)]
    fn search(&mut self) -> Option<&'h [u8]> {
        loop {
            let index = if self.likely == 0 {
                self.next_untagged += 1;
                self.next_untagged - 1
            } else {
                let first = self.likely.trailing_zeros() as usize;
                self.likely &= self.likely - 1;
                first
            };
            let (name, value) = self.headers.line(index)?;
            if same_name(name, self.name) {
                return Some(value);
            }
        }
    }
}

impl Line {
    #[inline(always)]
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

/// Compares without case.
#[inline]
pub(crate) fn is_among(names: &[&str], name: &[u8]) -> bool {
    names.iter().any(|listed| same_name(listed.as_bytes(), name))
}

/// Compares without case. The pattern may end in `*`.
pub(crate) fn fits(pattern: &[u8], name: &[u8]) -> bool {
    match pattern.strip_suffix(b"*") {
        Some(start) => name.get(..start.len()).is_some_and(|own| same_name(own, start)),
        None => same_name(pattern, name),
    }
}

/// Digits that fit nginx's signed length.
pub(crate) fn content_length(digits: &[u8]) -> Option<u64> {
    let push = |length: i64, byte: &u8| {
        let digit = byte.is_ascii_digit().then(|| i64::from(byte - b'0'))?;
        length.checked_mul(10)?.checked_add(digit)
    };
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty()).map(i64::unsigned_abs)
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

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |(name, value)| format!("{}: {}", Printable::new(name), Printable::new(value));
        f.debug_list().entries(self.iter().map(line)).finish()
    }
}
