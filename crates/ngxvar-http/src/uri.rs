//! The URIs that a config makes.

use ngxvar::encode::{Plus, Verdict, decode_leniently};
pub(crate) use ngxvar_request::internal::split_query;

pub(crate) fn append_query(uri: &mut Vec<u8>, separator: u8, query: &[u8]) {
    if !query.is_empty() {
        uri.push(separator);
        uri.extend_from_slice(query);
    }
}

/// What a redirecting `rewrite` does to its result: before the query, harmless escapes are undone.
pub(crate) fn unescape_redirect(uri: &[u8]) -> Vec<u8> {
    let judge = |byte| if (b'&'..=b'~').contains(&byte) { Verdict::Decode } else { Verdict::Keep };
    decode_leniently(uri, Plus::Itself, judge, |byte| byte == b'?')
}

/// The decoded path and the query of an internal URI that a variable or an upstream gave. `None`
/// if it is empty or could leave the root.
pub(crate) fn split_untrusted(uri: &[u8]) -> Option<(Vec<u8>, Option<&[u8]>)> {
    let (path, query) = split_query(uri);
    let path = decode_leniently(path, Plus::Itself, |_| Verdict::Decode, |_| false);
    let climbs = path.split(|&byte| byte == b'/').any(|segment| segment == b"..");
    (!path.is_empty() && !climbs && !path.contains(&0)).then_some((path, query))
}

/// The extension that picks a content type.
pub(crate) fn extension(path: &[u8]) -> Option<&[u8]> {
    let name = memchr::memrchr(b'/', path).map_or(path, |slash| &path[slash + 1..]);
    memchr::memrchr(b'.', name).filter(|&dot| dot > 0).map(|dot| &name[dot + 1..])
}
