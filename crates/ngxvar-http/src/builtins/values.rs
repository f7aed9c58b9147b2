//! The built-in values that take more than a line to make.

use std::io::Write;
use std::net::IpAddr;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use http::Version;
use ngxvar::HandlerError;

use super::{FORWARDED_FOR, Out, write_joined, write_number};
use crate::Request;
use crate::directives::{RootPart, split_script_path};
use crate::headers::{Key, skip_spaces};
use crate::request::Attempt;

pub(super) fn binary_remote_addr(request: &Request, out: Out<'_, '_>) {
    match request.connection.remote_addr().map(|address| address.ip()) {
        Some(IpAddr::V4(address)) => out.write(address.octets()),
        Some(IpAddr::V6(address)) => out.write(address.octets()),
        None => peer(request).into_iter().for_each(|text| out.write(text)),
    }
}

pub(super) fn server_addr(request: &Request, out: Out<'_, '_>) -> Result<(), HandlerError> {
    match (request.connection.local_addr(), request.connection.unix_path()) {
        (Some(address), _) => write!(out, "{}", address.ip())?,
        (None, Some(path)) => write!(out, "unix:{}", path.display())?,
        (None, None) => {}
    }
    Ok(())
}

#[inline]
pub(super) fn remote_user(request: &Request, out: Out<'_, '_>) {
    static AUTHORIZATION: Key = Key::header("authorization");
    if let Some(user) = request.headers.values(&AUTHORIZATION).next().and_then(basic_user) {
        out.write(user);
    }
}

fn basic_user(authorization: &[u8]) -> Option<Vec<u8>> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new()
            .with_decode_padding_mode(DecodePaddingMode::RequireNone)
            .with_decode_allow_trailing_bits(true),
    );
    let (scheme, credentials) = authorization.split_at_checked("basic ".len())?;
    let encoded = skip_spaces(credentials).split(|&byte| byte == b'=').next()?;
    let mut decoded =
        LENIENT.decode(encoded).ok().filter(|_| scheme.eq_ignore_ascii_case(b"basic "))?;
    decoded.truncate(memchr::memchr(b':', &decoded).filter(|&colon| colon > 0)?);
    Some(decoded)
}

#[inline]
pub(super) fn status(request: &Request, out: Out<'_, '_>) {
    let status = request.current.answer.status().unwrap_or(0);
    out.write([status / 100, status / 10 % 10, status % 10].map(|digit| b'0' + digit as u8));
}

/// The head as it would be written with one space after each colon, and the body if it was read.
pub(super) fn request_length(request: &Request, out: Out<'_, '_>) {
    let headers: usize =
        request.headers.iter().map(|(name, value)| name.len() + value.len() + 4).sum();
    let body = request.content_length().filter(|_| request.progress.body_was_read).unwrap_or(0);
    write_number(body.saturating_add((request.line.len() + headers + 4) as u64), out);
}

pub(super) fn request_id(request: &Request, out: Out<'_, '_>) -> Result<(), HandlerError> {
    Ok(write!(out, "{:032x}", u128::from_be_bytes(request.connection.world().request_id()?))?)
}

pub(super) fn sent_connection(request: &Request) -> Option<&[u8]> {
    let says = |word: &[u8]| {
        request.headers.get("connection").is_some_and(|value| value.eq_ignore_ascii_case(word))
    };
    // nginx has let go of the connection by the time that it logs.
    let stays = !request.progress.is_complete
        && !says(b"close")
        && (request.version > Version::HTTP_10 || says(b"keep-alive"));
    request.current.answer.headers.get("connection").or(Some(if stays {
        b"keep-alive"
    } else {
        b"close"
    }))
}

pub(super) fn add_forwarded_for(request: &Request, out: Out<'_, '_>) {
    let peer = peer(request);
    let peer = peer.as_deref().map(str::as_bytes);
    write_joined(request.headers.values(&FORWARDED_FOR).chain(peer), b", ", out);
}

/// One value for each upstream that the request was sent to.
pub(super) fn each_attempt(
    request: &Request,
    out: Out<'_, '_>,
    write: fn(&Attempt, Out<'_, '_>) -> Option<()>,
) {
    for (index, attempt) in request.current.upstream.attempts.iter().enumerate() {
        if index > 0 {
            out.write(" : ");
        }
        if write(attempt, out).is_none() {
            out.write("-");
        }
    }
}

pub(super) fn root(
    part: RootPart,
    request: &Request,
    out: Out<'_, '_>,
) -> Result<(), HandlerError> {
    let Some(((site, _), block)) = request.site.as_ref().zip(request.block()) else {
        return Ok(());
    };
    let root = site.root(block);
    out.render(&root.path, request)?;
    let written = out.written_mut().to_vec();
    out.clear();
    // Under an alias, a rewritten path has no file name.
    root.complete(written, part, &site.prefix, &request.current)
        .into_iter()
        .for_each(|path| out.write(path));
    Ok(())
}

pub(super) fn fastcgi_script_name(request: &Request, out: Out<'_, '_>) -> Result<(), HandlerError> {
    let (script, _) = split_script_path(request)?;
    out.write(script);
    if let Some(index) = request.block().and_then(|block| block.settings.fastcgi_index.as_ref())
        && script.ends_with(b"/")
    {
        out.write(&**index);
    }
    Ok(())
}

/// A size such as `640k`. nginx ignores a bad one.
pub(super) fn set_limit_rate(request: &mut Request, value: &[u8]) {
    if let Some(rate) =
        crate::directives::size(value).filter(|_| !matches!(value.last(), Some(b'g' | b'G')))
    {
        request.progress.limit_rate = rate;
    }
}

pub(super) fn limit_rate(request: &Request, out: Out<'_, '_>) {
    write_number(request.progress.limit_rate, out);
}

pub(super) fn peer(request: &Request) -> Option<String> {
    let unix = || request.connection.unix_path().map(|_| "unix:".to_owned());
    request.connection.remote_addr().map(|address| address.ip().to_string()).or_else(unix)
}
