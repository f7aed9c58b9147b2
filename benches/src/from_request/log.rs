//! A line in the combined format.

use std::hint::black_box;
use std::io::Write;
use std::net::IpAddr;

use http::header::{AUTHORIZATION, REFERER, USER_AGENT};
use http::{Request, Response, Version};
use ngxvar::Escape;
use ngxvar_request::{Connection, LogFormat, RequestRef};
use rustix::time::{ClockId, clock_gettime};

use super::{Row, connection, request, row};
use crate::Result;

pub(super) const LINE_END: &[u8] = b"Safari/537.36\"\n";
const BODY_BYTES: u64 = 5120;

/// What a careful author would write: no `format!`, ngxvar's own escaping, and the time made once
/// a second from the coarse clock.
#[derive(Default)]
struct ByHand {
    second: i64,
    time: String,
}

impl ByHand {
    fn write(
        &mut self,
        head: &Request<()>,
        answer: &Response<()>,
        link: &Connection,
        out: &mut Vec<u8>,
    ) {
        let escaped = |value: Option<&[u8]>, out: &mut Vec<u8>| {
            Escape::Log.append(value.unwrap_or(b"-"), out)
        };
        let header = |name| head.headers().get(name).map(|value| value.as_bytes());
        match link.remote_addr().map(|peer| peer.ip()) {
            Some(IpAddr::V4(address)) => {
                for octet in address.octets() {
                    out.extend_from_slice(itoa::Buffer::new().format(octet).as_bytes());
                    out.push(b'.');
                }
                out.pop();
            }
            Some(address) => write!(out, "{address}").expect("it is in memory"),
            None => out.push(b'-'),
        }
        assert!(header(AUTHORIZATION).is_none());
        out.extend_from_slice(b" - - [");
        out.extend_from_slice(self.time().as_bytes());
        out.extend_from_slice(b"] \"");
        out.extend_from_slice(head.method().as_str().as_bytes());
        out.push(b' ');
        escaped(head.uri().path_and_query().map(|target| target.as_str().as_bytes()), out);
        let is_old = head.version() == Version::HTTP_10;
        out.extend_from_slice(if is_old { b" HTTP/1.0\" " } else { b" HTTP/1.1\" " });
        out.extend_from_slice(answer.status().as_str().as_bytes());
        out.push(b' ');
        out.extend_from_slice(itoa::Buffer::new().format(black_box(BODY_BYTES)).as_bytes());
        out.extend_from_slice(b" \"");
        escaped(header(REFERER), out);
        out.extend_from_slice(b"\" \"");
        escaped(header(USER_AGENT), out);
        out.extend_from_slice(b"\"\n");
    }

    fn time(&mut self) -> &str {
        let second = clock_gettime(ClockId::RealtimeCoarse).tv_sec;
        if second != self.second {
            let now = jiff::Timestamp::from_second(second).expect("a time of this era");
            let local = jiff::tz::Offset::UTC.to_datetime(now);
            *self = Self { second, time: local.strftime("%d/%b/%Y:%H:%M:%S +0000").to_string() };
        }
        &self.time
    }
}

type Writer = Box<dyn FnMut(&Request<()>, &Response<()>, &Connection, &mut Vec<u8>)>;

fn writers() -> Result<[Writer; 2]> {
    let (mut by_hand, mut builder) = (ByHand::default(), RequestRef::builder());
    let (format, mut scope) = (LogFormat::combined(&mut builder)?, builder.build()?.scope());
    Ok([
        Box::new(move |head, answer, link, out| by_hand.write(head, answer, link, out)),
        Box::new(move |head, answer, link, out| {
            let view = RequestRef::new(head, link).with_response(answer);
            scope.reset();
            let view = view.with_body_bytes_sent(black_box(BODY_BYTES));
            format.append(&mut scope, &view, out).expect("it renders");
        }),
    ])
}

pub(super) fn rows() -> Result<Vec<Row>> {
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for (name, mut write) in ["log_by_hand", "log_kept"].into_iter().zip(writers()?) {
        let (head, answer, link, mut out) =
            (request()?, Response::new(()), connection(), Vec::new());
        write(&head, &answer, &link, &mut out);
        // The two may differ in their second and their zone.
        lines.push(
            out.iter()
                .map(
                    |&byte| {
                        if byte.is_ascii_digit() || b"+-".contains(&byte) { b'0' } else { byte }
                    },
                )
                .collect::<Vec<_>>(),
        );
        rows.push(row(name, "log_by_hand", move || {
            out.clear();
            write(black_box(&head), black_box(&answer), black_box(&link), &mut out);
            assert!(black_box(&out).ends_with(LINE_END));
        }));
    }
    if lines[0] == lines[1] { Ok(rows) } else { Err("the two log lines differ".into()) }
}
