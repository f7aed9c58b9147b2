//! A bounded byte buffer that copies short values without a call.

use smallvec::SmallVec;

use crate::span::Span;

/// Values up to this length are copied inline.
const SHORT: usize = 32;
/// So many bytes need no heap.
const INLINE: usize = 384;
/// A buffer that one request grew past this is given back at the next reset.
pub(super) const RETAINED_BYTES: usize = 64 << 10;

/// The bytes would pass the buffer's bound, and were not added.
pub(crate) struct Full;

pub(crate) struct Buffer {
    /// All of it is initialised, so that room is one comparison. It is never longer than `max`.
    bytes: SmallVec<[u8; INLINE]>,
    /// Narrow, so that adding to it needs no check for overflow.
    len: u32,
    max: usize,
}

impl Buffer {
    #[inline]
    pub(super) fn new(max: usize) -> Self {
        let mut bytes = SmallVec::from_buf([0; INLINE]);
        bytes.truncate(max);
        Self { bytes, len: 0, max }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = len as u32;
    }

    #[inline]
    pub(crate) fn tail(&self, start: usize) -> &[u8] {
        &self.bytes.as_slice()[start..self.len()]
    }

    #[inline]
    pub(crate) fn tail_mut(&mut self, start: usize) -> &mut [u8] {
        &mut self.bytes.as_mut_slice()[start..self.len as usize]
    }

    #[inline]
    pub(crate) fn get(&self, span: Span) -> &[u8] {
        span.of(&self.bytes)
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, value: &[u8]) -> Result<(), Full> {
        let start = self.len();
        match self.bytes.get_mut(start..start + SHORT) {
            Some(room) if value.len() <= SHORT => copy_short(value, room),
            _ => return self.push_long(value),
        }
        self.len += value.len() as u32;
        Ok(())
    }

    /// Adds the first `length` bytes of `padded`, by copying all of it.
    #[inline(always)]
    pub(super) fn push_padded<const N: usize>(
        &mut self,
        padded: &[u8; N],
        length: usize,
    ) -> Result<(), Full> {
        let start = self.len();
        let Some(room) = self.bytes.get_mut(start..start + N) else {
            return self.push_long(&padded[..length]);
        };
        room.copy_from_slice(padded);
        self.len = (start + length) as u32;
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn store(&mut self, value: &[u8]) -> Result<Span, Full> {
        let start = self.len();
        self.push(value).map(|()| Span::new(start..self.len()))
    }

    #[inline]
    fn push_long(&mut self, value: &[u8]) -> Result<(), Full> {
        let start = self.len();
        match self.bytes.get_mut(start..start + value.len()) {
            Some(room) => room.copy_from_slice(value),
            None => return self.grow_and_push(value),
        }
        self.len += value.len() as u32;
        Ok(())
    }

    #[cold]
    fn grow_and_push(&mut self, value: &[u8]) -> Result<(), Full> {
        self.extend_by(value.len()).map(|room| room.copy_from_slice(value))
    }

    /// Adds a second copy of everything from `start` on.
    pub(crate) fn repeat_tail(&mut self, start: usize) -> Result<(), Full> {
        let end = self.len();
        self.extend_by(end - start)?;
        self.bytes.copy_within(start..end, end);
        Ok(())
    }

    #[inline]
    fn extend_by(&mut self, more: usize) -> Result<&mut [u8], Full> {
        let (start, end) = (self.len(), self.len() + more);
        if end + SHORT > self.bytes.len() {
            self.grow(end)?;
        }
        self.len = end as u32;
        Ok(&mut self.bytes.as_mut_slice()[start..end])
    }

    #[cold]
    fn grow(&mut self, needed: usize) -> Result<(), Full> {
        if needed > self.max {
            return Err(Full);
        }
        let size = (needed + SHORT).next_power_of_two().min(self.max);
        self.bytes.reserve_exact(size.saturating_sub(self.bytes.len()));
        while let missing @ 1.. = size.saturating_sub(self.bytes.len()) {
            self.bytes.extend_from_slice(&[0; INLINE][..missing.min(INLINE)]);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn is_huge(&self) -> bool {
        self.bytes.len() > RETAINED_BYTES
    }

    pub(super) fn free(&mut self) {
        *self = Self::new(self.max);
    }
}

/// Two moves of a fixed size, which overlap where the value is shorter than both together.
#[inline(always)]
fn copy_short(value: &[u8], room: &mut [u8]) {
    #[inline]
    fn both_ends<const N: usize>(value: &[u8], room: &mut [u8]) {
        let (first, last) = (value.first_chunk::<N>(), value.last_chunk::<N>());
        if let (Some(first), Some(last), Some(room)) = (first, last, room.get_mut(..value.len())) {
            room.first_chunk_mut().into_iter().for_each(|start| *start = *first);
            room.last_chunk_mut().into_iter().for_each(|end| *end = *last);
        }
    }
    match value.len() {
        16.. => both_ends::<16>(value, room),
        8.. => both_ends::<8>(value, room),
        4.. => both_ends::<4>(value, room),
        2.. => both_ends::<2>(value, room),
        _ => both_ends::<1>(value, room),
    }
}
