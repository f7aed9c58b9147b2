//! The context that the built-in variables read.

mod frame;
mod head;
mod parse;
mod reply;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

pub(crate) use frame::{Answer, Attempt, Frame, Route};
pub(crate) use head::HeaderNames;
pub use head::RequestHead;
use http::{HeaderMap, StatusCode, Version};
use ngxvar::Printable;
use ngxvar_conf::compile::number;
pub(crate) use ngxvar_request::internal::{Authority, split_port};
pub use reply::Reply;

use crate::config::{Block, ServerId, Site};
use crate::trace::Recorder;
use crate::{Connection, Headers};

/// Why nginx would refuse a request before any config applies.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("bad request: {reason}")]
pub struct BadRequest {
    pub(crate) status: StatusCode,
    pub(crate) reason: &'static str,
}

impl BadRequest {
    pub(crate) const fn new(reason: &'static str) -> Self {
        Self { status: StatusCode::BAD_REQUEST, reason }
    }

    /// The status to answer with.
    pub fn status(&self) -> StatusCode {
        self.status
    }
}

/// A checked request, its connection, and its response once there is one. It borrows nothing.
///
/// ```
/// use ngxvar_http::{Connection, Http, Request};
///
/// let mut builder = Http::builder();
/// let line = builder.template("$request_method $uri $status")?;
/// let mut scope = builder.build()?.scope();
///
/// let (parts, ()) = http::Request::get("/a/../b").body(())?.into_parts();
/// let mut request = Request::new(&parts, Connection::new())?;
/// request.set_response(http::StatusCode::OK, &http::HeaderMap::new());
/// assert_eq!(scope.render_string(&line, &request)?, "GET /b 200");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Request {
    /// `$request`. The ranges below point into it.
    pub(crate) line: Vec<u8>,
    target: Range<usize>,
    request_uri: Option<Range<usize>>,
    query: Option<Range<usize>>,
    /// The normalised path that the client asked for.
    path: Vec<u8>,
    pub(crate) has_escapes: bool,
    has_plus: bool,
    has_absolute_target: bool,
    pub(crate) version: Version,
    pub(crate) authority: Option<Authority>,
    pub(crate) headers: Headers,
    pub(crate) connection: Connection,
    pub(crate) started: SystemTime,
    pub(crate) current: Frame,
    /// The requests that wait for the current one, the main one first.
    pub(crate) parents: Vec<Frame>,
    pub(crate) progress: Progress,
    pub(crate) supplied: Vec<(Box<str>, Vec<u8>)>,
    /// A probe's body, which becomes `$request_body` once something reads it.
    pub(crate) unread_body: Option<Vec<u8>>,
    pub(crate) site: Option<(Arc<Site>, ServerId)>,
    pub(crate) recorder: Option<Recorder>,
    /// Where a rewrite builds its result, kept so that a reused request does not allocate.
    pub(crate) scratch: [Vec<u8>; 2],
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub(crate) body_was_read: bool,
    pub(crate) body_bytes_sent: u64,
    pub(crate) is_complete: bool,
    pub(crate) limit_rate: u64,
}

impl Request {
    /// Checks the head, normalises its path and validates its host.
    ///
    /// # Errors
    /// nginx would refuse the request.
    pub fn new(head: impl Into<RequestHead>, connection: Connection) -> Result<Self, BadRequest> {
        let (request, verdict) = Self::as_far_as_sound(head.into(), connection);
        verdict.map(|()| request)
    }

    pub(crate) fn as_far_as_sound(
        head: RequestHead,
        connection: Connection,
    ) -> (Self, Result<(), BadRequest>) {
        let (merge_slashes, names) = (head.merge_slashes, head.names);
        let (mut request, headers) = Self::unparsed(head, connection);
        let verdict = request.parse(headers, merge_slashes, names, |_| names);
        (request, verdict)
    }

    pub(crate) fn unparsed(head: RequestHead, connection: Connection) -> (Self, Headers) {
        let RequestHead { method, target, version, headers, .. } = head;
        let request = Self {
            line: [&method, &target, protocol(version).as_bytes()].join(&b' '),
            target: method.len() + 1..method.len() + 1 + target.len(),
            request_uri: None,
            query: None,
            path: Vec::new(),
            has_escapes: false,
            has_plus: false,
            has_absolute_target: false,
            version,
            authority: None,
            headers: Headers::new(),
            started: connection.world().now(),
            connection,
            current: Frame { method, ..Frame::default() },
            parents: Vec::new(),
            progress: Progress::default(),
            supplied: Vec::new(),
            unread_body: None,
            site: None,
            recorder: None,
            scratch: Default::default(),
        };
        (request, headers)
    }

    /// The current `$uri`.
    pub fn path(&self) -> &[u8] {
        &self.current.uri
    }

    /// The current `$args`.
    pub fn query(&self) -> &[u8] {
        &self.current.args.bytes
    }

    /// The request's headers, less those that nginx would drop.
    pub fn headers(&self) -> &Headers {
        &self.headers
    }

    /// Replaces a request header. A value that was cached from the old one stays until it is
    /// [invalidated](ngxvar::Scope::invalidate).
    ///
    /// # Errors
    /// The line is malformed, or it is a `Host` that is.
    pub fn set_header(
        &mut self,
        name: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<(), BadRequest> {
        let (name, value) = (name.as_ref(), value.as_ref());
        parse::check_text(name, value)?;
        if name.eq_ignore_ascii_case(b"host") {
            self.authority = Some(parse::host_header(value)?);
        }
        self.headers.remove(name);
        self.headers.append(name, value);
        Ok(())
    }

    /// Gives a value to a variable that only the host can know, such as `ssl_protocol`.
    ///
    /// # Errors
    /// `name` is not among the [host-supplied variables](crate::Http::host_supplied).
    pub fn supply(&mut self, name: &str, value: impl Into<Vec<u8>>) -> Result<(), NotSupplied> {
        let name = name.to_ascii_lowercase();
        if !crate::builtins::is_supplied(&name) {
            return Err(NotSupplied(name));
        }
        self.supplied.retain(|(other, _)| **other != name);
        self.supplied.push((name.into(), value.into()));
        Ok(())
    }

    /// Feeds the `$upstream_` variables.
    pub fn set_upstream(&mut self, reply: impl Into<Reply>) {
        let Reply { status, headers, address, body_length, time, .. } = reply.into();
        let headers = headers.trimmed();
        let length = body_length.or_else(|| number(headers.get("content-length")?));
        self.current.upstream.attempts.push(Attempt {
            address,
            status: status.as_u16(),
            length,
            time,
        });
        self.current.upstream.headers = headers;
    }

    /// Feeds `$status` and the `$sent_http_` variables.
    pub fn set_response(&mut self, status: StatusCode, headers: &HeaderMap) {
        self.current.answer =
            Answer { status: Some(status.as_u16()), headers: headers.into(), ..Answer::default() };
    }

    /// Adds to `$body_bytes_sent`.
    pub fn add_body_bytes_sent(&mut self, bytes: u64) {
        self.progress.body_bytes_sent = self.progress.body_bytes_sent.saturating_add(bytes);
    }

    /// Says that the whole response was sent, so that `$request_completion` is `OK`.
    pub fn complete(&mut self) {
        self.progress.is_complete = true;
    }

    /// Undoes what scripts did to `$uri` and `$args`, so that the request can be evaluated again.
    #[inline]
    pub fn reset(&mut self) {
        self.current.uri.clone_from(&self.path);
        self.current.args.set(self.query.clone().map(|query| &self.line[query]));
        let target_is_current =
            self.request_uri.as_ref().is_some_and(|uri| self.line[uri.clone()].starts_with(b"/"));
        self.current.route = Route { target_is_current, ..Route::default() };
    }

    pub(crate) fn request_uri(&self) -> Option<&[u8]> {
        let uri = &self.line[self.request_uri.clone()?];
        Some(if uri.is_empty() { b"/" } else { uri })
    }

    /// False if the request line was refused.
    #[inline]
    pub(crate) fn has_line(&self) -> bool {
        !self.current.method.is_empty()
    }

    pub(crate) fn client_method(&self) -> &[u8] {
        &self.line[..self.target.start - 1]
    }

    pub(crate) fn main(&self) -> &Frame {
        self.parents.first().unwrap_or(&self.current)
    }

    /// Whether a capture that enters a query is escaped again.
    #[inline]
    pub(crate) fn escapes_captures(&self) -> bool {
        (self.has_escapes || self.has_plus) && self.parents.is_empty()
    }

    pub(crate) fn read_body(&mut self) {
        self.progress.body_was_read = true;
        self.supplied.extend(self.unread_body.take().map(|body| ("request_body".into(), body)));
    }

    pub(crate) fn content_length(&self) -> Option<u64> {
        number(self.headers.get("content-length")?)
    }

    pub(crate) fn block(&self) -> Option<&Block> {
        self.site.as_ref()?.0.blocks.get(self.current.route.block?.0)
    }

    pub(crate) fn server_name(&self) -> &[u8] {
        self.site.as_ref().map_or(b"", |(site, server)| &site.servers[server.0].name)
    }

    #[inline]
    pub(crate) fn host(&self) -> &[u8] {
        self.authority.as_ref().map_or_else(|| self.server_name(), |authority| &authority.host)
    }
}

/// A name that [`Request::supply`] does not take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("${} is not a host-supplied variable", Printable::new(.0))]
pub struct NotSupplied(String);

pub(crate) fn protocol(version: Version) -> &'static str {
    match version {
        Version::HTTP_09 => "HTTP/0.9",
        Version::HTTP_10 => "HTTP/1.0",
        Version::HTTP_2 => "HTTP/2.0",
        Version::HTTP_3 => "HTTP/3.0",
        _ => "HTTP/1.1",
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Request(\"{}\")", Printable::new(&self.line))
    }
}
