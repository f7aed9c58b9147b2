//! Header lines in the order and the case in which they came.

mod search;
mod text;
mod typed;

use std::fmt;

use ngxvar::Printable;
use ngxvar_request::internal::trim_spaces;
use search::{Suspects, tag};
use smallvec::SmallVec;
pub(crate) use text::{
    breaks_a_line, content_length, fits, is_among, is_header_name, is_one_word, same_name,
};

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
}

impl Line {
    #[inline(always)]
    fn split(self, text: &[u8]) -> (&[u8], &[u8]) {
        text[self.start..self.end].split_at(self.name_length)
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |(name, value)| format!("{}: {}", Printable::new(name), Printable::new(value));
        f.debug_list().entries(self.iter().map(line)).finish()
    }
}
