//! From the bytes of a file as it was saved to the text that is parsed.

use std::collections::BTreeMap;

pub(super) fn is_utf16(text: &[u8]) -> bool {
    matches!(
        text,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [1..=127, 0, 1..=127, 0, ..]
            | [0, 1..=127, 0, 1..=127, ..]
    )
}

pub(super) fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

pub(super) fn has_lone_cr(text: &[u8]) -> bool {
    memchr::memchr_iter(b'\r', text).any(|at| text.get(at + 1) != Some(&b'\n'))
}

/// In the space between two tokens, where a comment starts that hides directives behind a lone CR.
pub(super) fn swallowing_comment(gap: &[u8]) -> Option<usize> {
    let mut line_start = 0;
    gap.split(|&byte| byte == b'\n').find_map(|line| {
        let start = line_start;
        line_start = start + line.len() + 1;
        let mark = memchr::memchr(b'#', line)?;
        let mut hidden = line[mark..].split(|&byte| byte == b'\r').skip(1).map(<[u8]>::trim_ascii);
        let is_directive =
            |line: &[u8]| !line.starts_with(b"#") && line.iter().any(|it| b";{}".contains(it));
        hidden.any(is_directive).then_some(start + mark)
    })
}

/// Replaces `$NAME` and `${NAME}` for the given names, as `envsubst` does. It stops once the result
/// is longer than `max`.
pub(super) fn substitute(
    mut text: &[u8],
    values: &BTreeMap<String, Vec<u8>>,
    max: usize,
) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    while let Some(dollar) = memchr::memchr(b'$', text).filter(|_| out.len() <= max) {
        out.extend_from_slice(&text[..dollar]);
        let after = &text[dollar + 1..];
        let inside = after.strip_prefix(b"{");
        let start = inside.unwrap_or(after);
        let length =
            start.iter().take_while(|it| it.is_ascii_alphanumeric() || **it == b'_').count();
        let (name, rest) = start.split_at(length);
        let rest = if inside.is_some() { rest.strip_prefix(b"}") } else { Some(rest) };
        let value = str::from_utf8(name).ok().and_then(|name| values.get(name));
        let (written, rest) =
            value.zip(rest).map_or((&b"$"[..], after), |(value, rest)| (value, rest));
        out.extend_from_slice(written);
        text = rest;
    }
    out.extend_from_slice(text);
    out
}
