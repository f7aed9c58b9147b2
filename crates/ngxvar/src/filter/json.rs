//! Filters whose result is JSON, whatever the bytes.

use std::io::Write;

use super::{Filter, Made};
use crate::Escape;
use crate::scan::{any_byte, is_between};

const NULL: &[u8] = b"null";

pub(super) fn string(argument: Option<&[u8]>) -> Made {
    let (filter, for_missing) = match argument {
        None => (Filter::new(write_string), NULL),
        Some(b"bare") => (Filter::new(write_inside_quotes), &b""[..]),
        Some(_) => return Err("it takes no argument other than `bare`".to_owned()),
    };
    Ok(Filter { for_missing: Some(for_missing.into()), is_final: true, ..filter })
}

fn write_string(value: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    write_inside_quotes(value, out);
    out.push(b'"');
}

/// Bytes that are not UTF-8 become U+FFFD. What a terminal or a reader of lines would obey is
/// escaped, although JSON allows it.
pub(crate) fn write_inside_quotes(value: &[u8], out: &mut Vec<u8>) {
    if !any_byte(value, |bytes| is_between(bytes, 0x7f, 0xff)) {
        return Escape::Json.append(value, out);
    }
    for chunk in value.utf8_chunks() {
        let replacement = (!chunk.invalid().is_empty()).then_some(char::REPLACEMENT_CHARACTER);
        for character in chunk.valid().chars().chain(replacement) {
            match character {
                '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    let _ = write!(out, "\\u{:04X}", u32::from(character));
                }
                _ => Escape::Json.append(character.encode_utf8(&mut [0; 4]).as_bytes(), out),
            }
        }
    }
}

pub(super) fn number(argument: Option<&[u8]>) -> Made {
    let filter = Filter::new(|value, out| out.extend(if is_number(value) { value } else { NULL }));
    Filter { for_missing: Some(NULL.into()), is_final: true, ..filter }.without_argument(argument)
}

/// JSON's grammar, within the range that its readers take.
fn is_number(text: &[u8]) -> bool {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let mut after_dots = unsigned.split(|&byte| byte == b'.').skip(1);
    matches!(unsigned, [b'0'..=b'9', ..])
        && !matches!(unsigned, [b'0', b'0'..=b'9', ..])
        && after_dots.all(|fraction| matches!(fraction, [b'0'..=b'9', ..]))
        && str::from_utf8(text).is_ok_and(|text| text.parse().is_ok_and(|it: f64| it.abs() < 1e308))
}
