//! The URIs that a config makes.

use ngxvar_request::internal::hex;
pub(crate) use ngxvar_request::internal::split_query;

pub(crate) fn append_query(uri: &mut Vec<u8>, separator: u8, query: &[u8]) {
    if !query.is_empty() {
        uri.push(separator);
        uri.extend_from_slice(query);
    }
}

/// What a lenient decoder does with a sound escape.
enum Verdict {
    Decode,
    Keep,
}

/// Decodes up to the first byte that `stops`, and copies the rest. Like nginx, it drops a `%`
/// that starts no escape, and both bytes after it if only the first is a digit.
fn decode_leniently(
    mut rest: &[u8],
    judge: impl Fn(u8) -> Verdict,
    stops: impl Fn(u8) -> bool,
) -> Vec<u8> {
    let mut out = Vec::with_capacity(rest.len());
    while let Some(&first) = rest.split_off_first() {
        let mut byte = first;
        if first == b'%' {
            let Some(&high) = rest.split_off_first() else { break };
            let Some(high_value) = hex(high) else {
                out.push(high);
                continue;
            };
            let Some((low, low_value)) =
                rest.split_off_first().and_then(|&low| Some((low, hex(low)?)))
            else {
                continue;
            };
            byte = high_value << 4 | low_value;
            if let Verdict::Keep = judge(byte) {
                out.extend([b'%', high, low]);
                continue;
            }
        }
        out.push(byte);
        if stops(byte) {
            break;
        }
    }
    out.extend_from_slice(rest);
    out
}

/// What a redirecting `rewrite` does to its result: before the query, harmless escapes are undone.
pub(crate) fn unescape_redirect(uri: &[u8]) -> Vec<u8> {
    let judge = |byte| if (b'&'..=b'~').contains(&byte) { Verdict::Decode } else { Verdict::Keep };
    decode_leniently(uri, judge, |byte| byte == b'?')
}

/// The decoded path and the query of an internal URI that a variable or an upstream gave. `None`
/// if it is empty or could leave the root.
pub(crate) fn split_untrusted(uri: &[u8]) -> Option<(Vec<u8>, Option<&[u8]>)> {
    let (path, query) = split_query(uri);
    let path = decode_leniently(path, |_| Verdict::Decode, |_| false);
    let climbs = path.split(|&byte| byte == b'/').any(|segment| segment == b"..");
    (!path.is_empty() && !climbs && !path.contains(&0)).then_some((path, query))
}

/// The extension that picks a content type.
pub(crate) fn extension(path: &[u8]) -> Option<&[u8]> {
    let name = memchr::memrchr(b'/', path).map_or(path, |slash| &path[slash + 1..]);
    memchr::memrchr(b'.', name).filter(|&dot| dot > 0).map(|dot| &name[dot + 1..])
}
