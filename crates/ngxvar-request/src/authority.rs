//! The host and port that a client names.

#![allow(missing_docs)]

use ngxvar_conf::compile::number;

#[derive(Clone, Debug)]
pub struct Authority {
    /// In lower case, without a final dot.
    pub host: Vec<u8>,
    pub port: Option<u16>,
}

impl Authority {
    pub fn parse(text: &[u8]) -> Option<Self> {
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
        (!host.is_empty()).then(|| Self { host: host.to_ascii_lowercase(), port })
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
