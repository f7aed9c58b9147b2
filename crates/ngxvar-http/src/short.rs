use std::ops::{Deref, DerefMut};

use smallvec::SmallVec;

/// Bytes that need no allocation while there are at most `N`.
#[derive(Clone, Default)]
pub(crate) struct Short<const N: usize>(SmallVec<[u8; N]>);

impl<const N: usize> Short<N> {
    #[inline]
    pub(crate) fn set(&mut self, bytes: &[u8]) {
        if self.0.spilled() {
            self.0.clear();
            self.0.extend_from_slice(bytes);
        } else {
            *self = bytes.into();
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        match bytes {
            [byte] => self.0.push(*byte),
            _ => self.0.extend_from_slice(bytes),
        }
    }

    pub(crate) fn truncate(&mut self, length: usize) {
        self.0.truncate(length);
    }
}

impl<const N: usize> From<&[u8]> for Short<N> {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }
}

impl<const N: usize> Deref for Short<N> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl<const N: usize> DerefMut for Short<N> {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl<const N: usize, const M: usize> PartialEq<&[u8; M]> for Short<N> {
    fn eq(&self, other: &&[u8; M]) -> bool {
        **self == other[..]
    }
}
