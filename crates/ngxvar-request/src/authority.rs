//! The host and port that a client names.

use ngxvar::scan::{any_pair, is, is_between};
use ngxvar_conf::compile::number;

use crate::BadRequest;

/// A checked `Host` header, or the same part of an absolute target.
#[derive(Clone, Copy, Debug)]
pub struct Authority<'a> {
    /// In the client's case, without a final dot.
    pub host: &'a [u8],
    /// Never zero.
    pub port: Option<u16>,
}

/// Whether the text is its own `$host` beyond doubt: a name in lower case, with no port.
#[inline]
pub fn is_plain_host(text: &[u8]) -> bool {
    let is_odd = |byte, next| {
        let in_label = is_between(byte, b'a', b'z') | is_between(byte, b'0', b'9') | is(byte, b'-');
        !(in_label | is(byte, b'.') & !is(next, b'.'))
    };
    matches!(text.last(), Some(b'a'..=b'z' | b'0'..=b'9')) && !any_pair(text, is_odd)
}

impl<'a> Authority<'a> {
    /// Reads a `Host` header.
    ///
    /// # Errors
    /// It is malformed.
    #[inline]
    pub fn of_header(text: &'a [u8]) -> Result<Self, BadRequest> {
        if is_plain_host(text) {
            return Ok(Self { host: text, port: None });
        }
        Self::parse(text).ok_or(BadRequest::new("the Host header is malformed"))
    }

    /// Reads what follows the scheme in a request line, where nginx allows less.
    ///
    /// # Errors
    /// It is malformed.
    pub fn of_target(text: &'a [u8]) -> Result<Self, BadRequest> {
        let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b".-:".contains(byte);
        let plain =
            if text.starts_with(b"[") { !text.contains(&b'%') } else { text.iter().all(in_name) };
        Self::parse(text).filter(|_| plain).ok_or(BadRequest::new("the target's host is malformed"))
    }

    fn parse(text: &'a [u8]) -> Option<Self> {
        let (host, port) = split_port(text)?;
        let name = match host {
            [b'[', literal @ .., b']'] => literal,
            _ => host,
        };
        let allowed =
            |byte: &u8| byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=%:".contains(byte);
        if !name.iter().all(allowed) || name.windows(2).any(|pair| pair == b"..") {
            return None;
        }
        let port = match port {
            None | Some(b"") => None,
            Some(digits) => Some(number(digits)?).filter(|&port| port != 0),
        };
        let host = host.strip_suffix(b".").unwrap_or(host);
        (!host.is_empty()).then_some(Self { host, port })
    }
}

/// Splits `name:port` or `[address]:port`. The brackets stay.
pub fn split_port(text: &[u8]) -> Option<(&[u8], Option<&[u8]>)> {
    let end = match text {
        [b'[', ..] => memchr::memchr(b']', text)? + 1,
        _ => memchr::memchr(b':', text).unwrap_or(text.len()),
    };
    match text.split_at(end) {
        (host, []) => Some((host, None)),
        (host, [b':', port @ ..]) => Some((host, Some(port))),
        _ => None,
    }
}
