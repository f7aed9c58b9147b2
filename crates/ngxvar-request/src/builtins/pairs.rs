//! Finds an argument in a query and a cookie in a header. Names compare without case.

use ngxvar::scan::find;

use crate::header_name::skip_spaces;

/// What follows `name`, which is in lower case, at the start of `text`.
#[inline]
fn after_name<'t>(text: &'t [u8], name: &[u8]) -> Option<&'t [u8]> {
    let (start, rest) = text.split_at_checked(name.len())?;
    for (&have, &want) in start.iter().zip(name) {
        if have != want && have.to_ascii_lowercase() != want {
            return None;
        }
    }
    Some(rest)
}

#[inline]
fn until(separator: u8, text: &[u8]) -> &[u8] {
    find(separator, text).map_or(text, |end| &text[..end])
}

#[inline]
pub(crate) fn argument<'q>(mut query: &'q [u8], name: &[u8]) -> Option<&'q [u8]> {
    if name.is_empty() {
        return None;
    }
    loop {
        if let Some([b'=', value @ ..]) = query.get(name.len()..)
            && after_name(query, name).is_some()
        {
            return Some(until(b'&', value));
        }
        query = query.get(find(b'&', query)? + 1..)?;
    }
}

#[inline]
pub(super) fn cookie<'l>(mut line: &'l [u8], name: &[u8]) -> Option<&'l [u8]> {
    loop {
        match after_name(line, name).map(skip_spaces) {
            Some([b'=', value @ ..]) => return Some(until(b';', skip_spaces(value))),
            // nginx consumes the byte after a bare name, and so misses a `;` there.
            Some([_, rest @ ..]) => line = rest,
            _ => {}
        }
        line = skip_spaces(line.get(find(b';', line)? + 1..)?);
    }
}

/// The value of a `Set-Cookie` line, if it is the cookie `name`.
pub(super) fn set_cookie<'l>(line: &'l [u8], name: &[u8]) -> Option<&'l [u8]> {
    let value = skip_spaces(after_name(line, name)?).strip_prefix(b"=")?;
    Some(until(b';', skip_spaces(value)))
}
