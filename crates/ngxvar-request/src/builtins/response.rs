//! The response, and how much of it was sent.

use http::{HeaderName, Version, header};

use super::table::{Added, CACHED, LIVE, Out, Table, write_found, write_joined, write_number};
use crate::header_name::{Spelling, trim_spaces};
use crate::{HttpContext, HttpHost};

static CONNECTION: HeaderName = header::CONNECTION;

#[rustfmt::skip]
pub(super) fn define<H: HttpHost>(table: &mut Table<'_, H>) -> Added {
    table.text("status", LIVE, write_status)?;
    table.text("body_bytes_sent", CACHED, write_body_bytes_sent)?;
    table.field("request_completion", CACHED, |r| Some(if r.is_complete() { b"OK" } else { b"" }))?;
    table.field("sent_http_content_type", CACHED, |r| sent(r, "content-type").next())?;
    table.field("sent_http_location", CACHED, |r| sent(r, "location").next())?;
    table.text("sent_http_content_length", CACHED, write_content_length)?;
    table.field("sent_http_connection", CACHED, |r| Some(connection(r)))?;
    for header in ["last-modified", "keep-alive", "transfer-encoding", "cache-control", "link"] {
        let name = format!("sent_http_{}", header.replace('-', "_"));
        table.text(&name, CACHED, move |r, out| write_joined(sent(r, header), b", ", out))?;
    }
    table.family("sent_http_", CACHED, Spelling::new, |spelling, r, out| {
        let lines = r.response_lines().filter(|(name, _)| spelling.fits(name));
        write_joined(lines.map(|(_, value)| value), b", ", out);
    })
}

fn sent<'r>(
    request: &'r (impl HttpContext + ?Sized),
    name: &'static str,
) -> impl Iterator<Item = &'r [u8]> {
    let lines = request.response_lines();
    lines.filter(|(other, _)| other.eq_ignore_ascii_case(name.as_bytes())).map(|(_, value)| value)
}

#[inline]
fn write_status<H: HttpHost>(request: &H::Context<'_>, out: Out<'_, '_, H>) {
    let status = request.status().unwrap_or(0);
    out.write([status / 100 % 10, status / 10 % 10, status % 10].map(|digit| b'0' + digit as u8));
}

#[inline]
fn write_body_bytes_sent<H: HttpHost>(request: &H::Context<'_>, out: Out<'_, '_, H>) {
    // nginx's log reads this one past the cache.
    out.no_cache();
    write_number(request.body_bytes_sent(), out);
}

fn write_content_length<H: HttpHost>(request: &H::Context<'_>, out: Out<'_, '_, H>) {
    match request.response_length() {
        Some(length) => write_number(length, out),
        None => write_found(sent(request, "content-length").next(), out),
    }
}

fn connection(request: &(impl HttpContext + ?Sized)) -> &[u8] {
    let asked = request.header_values(&CONNECTION).next().map(trim_spaces).unwrap_or_default();
    // nginx has let go of the connection by the time that it logs.
    let stays = !request.is_complete()
        && !asked.eq_ignore_ascii_case(b"close")
        && (request.version() > Version::HTTP_10 || asked.eq_ignore_ascii_case(b"keep-alive"));
    sent(request, "connection").next().unwrap_or(if stays { b"keep-alive" } else { b"close" })
}
