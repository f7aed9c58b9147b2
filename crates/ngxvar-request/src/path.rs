//! From the path that a client sent to `$uri`.

use ngxvar::encode::hex_digit;
use ngxvar::scan::{any_pair, is, is_between};

use crate::BadRequest;

/// What becomes of `//` in `$uri`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Slashes {
    /// It becomes `/`.
    #[default]
    Merge,
    /// It stays, as with `merge_slashes off`.
    Keep,
}

/// Whether the path is its own `$uri` beyond doubt, as most are.
#[inline]
pub fn is_normal(path: &[u8]) -> bool {
    let needs_a_look = |before, byte| {
        let starts_odd_segment = is(before, b'/') & is_between(byte, b'.', b'/');
        starts_odd_segment | is(byte, b'%') | is_between(byte, 0, b' ') | is(byte, 0x7f)
    };
    path.first() == Some(&b'/') && !any_pair(path, needs_a_look)
}

/// Decodes a path and resolves its dots, in place, and returns its new length.
///
/// # Errors
/// nginx would refuse the path.
pub fn normalise(path: &mut [u8], slashes: Slashes) -> Result<usize, BadRequest> {
    if path.first() != Some(&b'/') {
        return Err(BadRequest::new("the target starts with neither `/` nor a scheme"));
    }
    if path.iter().any(|&byte| byte <= b' ' || byte == 0x7f) {
        return Err(BadRequest::new("the target has a space or a control byte"));
    }
    resolve(path, slashes)
        .ok_or(BadRequest::new("the path has a bad escape or climbs above the root"))
}

fn resolve(path: &mut [u8], slashes: Slashes) -> Option<usize> {
    // The result is `path[..end]`, and its last segment starts at `segment`.
    let (mut read, mut end, mut segment) = (1, 1, 1);
    loop {
        let (byte, width) = match path[read..] {
            [b'%', high, low, ..] => (Some(hex_digit(high)? << 4 | hex_digit(low)?), 3),
            [b'%', ..] => return None,
            [byte, ..] => (Some(byte), 1),
            [] => (None, 0),
        };
        read += width;
        match (byte, &path[segment..end]) {
            (Some(0), _) => return None,
            (Some(b'/') | None, b".") => end = segment,
            (Some(b'/') | None, b"..") => end = memchr::memrchr(b'/', &path[..segment - 1])? + 1,
            (Some(b'/'), b"") if slashes == Slashes::Merge => {}
            (Some(byte), _) => (path[end], end) = (byte, end + 1),
            (None, _) => {}
        }
        match byte {
            Some(b'/') => segment = end,
            Some(_) => {}
            None => return Some(end),
        }
    }
}
