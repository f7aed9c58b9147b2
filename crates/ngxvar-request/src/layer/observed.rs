use std::fmt;
use std::ops::Range;
use std::sync::Mutex;
use std::time::SystemTime;

use http::{Extensions, HeaderMap, HeaderName, Method, Uri, Version};
use ngxvar::Host;
use smallvec::SmallVec;

use super::reads::Reads;
use super::rules::{Rules, Side};
use crate::borrowed::lines;
use crate::{Connection, HeaderNames, HttpContext, Slashes, Target};

/// What an [`ObserveLayer`](super::ObserveLayer) has kept of a request and its response. It is the
/// host of the layer's variables, which read it as an [`HttpContext`].
#[derive(Default)]
pub struct Observed {
    /// All that the ranges point into.
    bytes: SmallVec<[u8; 320]>,
    target: [Option<Range<usize>>; 4],
    entries: SmallVec<[Entry; 4]>,
    method: Method,
    version: Version,
    connection: Connection,
    names: HeaderNames,
    slashes: Slashes,
    started: Option<SystemTime>,
    pub(super) status: Option<u16>,
    pub(super) response_length: Option<u64>,
    pub(super) body_bytes_sent: u64,
    pub(super) is_complete: bool,
    /// Where a probe notes what it is asked.
    asked: Option<Box<Mutex<Reads>>>,
}

struct Entry {
    kind: Kind,
    /// A header's name ends where its value starts.
    start: usize,
    value: Range<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Header(Side),
    Extension(u32),
}

impl Host for Observed {
    type Context<'a> = Self;
}

impl Observed {
    pub(super) fn probe(reads: Mutex<Reads>) -> Self {
        Self { asked: Some(Box::new(reads)), ..Self::default() }
    }

    pub(super) fn into_reads(self) -> Mutex<Reads> {
        self.asked.map(|reads| *reads).unwrap_or_default()
    }

    #[inline]
    fn note(&self, read: impl FnOnce(&mut Reads)) {
        if let Some(asked) = &self.asked {
            std::hint::cold_path();
            let _ = asked.lock().map(|mut reads| read(&mut reads));
        }
    }

    #[inline]
    pub(super) fn keep_request<B>(&mut self, request: &http::Request<B>, rules: &Rules) {
        let Rules { reads, options, .. } = rules;
        (self.method, self.version) = (request.method().clone(), request.version());
        (self.names, self.slashes) = (options.names, options.slashes);
        self.connection = rules.connection(request.extensions());
        self.started = reads.start_time.then(|| self.connection.world().now());
        if reads.target {
            let pieces = Target::from(original_uri(request)).pieces();
            self.target = pieces.map(|piece| piece.map(|bytes| self.store(bytes)));
        }
        self.keep_request_headers(request.headers(), reads);
        self.keep_extensions(request.extensions(), Side::Request, rules);
    }

    fn keep_request_headers(&mut self, headers: &HeaderMap, reads: &Reads) {
        if reads.request.all || self.names != HeaderNames::Plain {
            for (name, value) in lines(headers).filter(|(name, _)| reads.request.cover(name)) {
                self.keep_header(Side::Request, name, value);
            }
            return;
        }
        for (name, _) in &reads.request.named {
            for value in headers.get_all(name) {
                self.keep_header(Side::Request, name.as_ref(), value.as_bytes());
            }
        }
    }

    /// Replaces the response headers that were kept before.
    #[inline]
    pub(super) fn keep_response_headers(&mut self, headers: &HeaderMap, reads: &Reads) {
        if reads.response.all || !reads.response.named.is_empty() {
            self.entries.retain(|entry| entry.kind != Kind::Header(Side::Response));
            for (name, value) in lines(headers).filter(|(name, _)| reads.response.cover(name)) {
                self.keep_header(Side::Response, name, value);
            }
        }
    }

    #[inline]
    pub(super) fn keep_extensions(&mut self, extensions: &Extensions, side: Side, rules: &Rules) {
        for &index in &rules.reads.extensions {
            let (variable, start) = (&rules.options.extensions[index], self.bytes.len());
            if variable.side == side && (variable.extract)(extensions, &mut self.bytes).is_some() {
                let (kind, value) = (Kind::Extension(index as u32), start..self.bytes.len());
                self.entries.push(Entry { kind, start, value });
            }
        }
    }

    #[inline]
    fn keep_header(&mut self, side: Side, name: &[u8], value: &[u8]) {
        let (start, value) = (self.store(name).start, self.store(value));
        self.entries.push(Entry { kind: Kind::Header(side), start, value });
    }

    #[inline]
    fn store(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.bytes.len();
        if !bytes.is_empty() {
            self.bytes.extend_from_slice(bytes);
        }
        start..start + bytes.len()
    }

    pub(super) fn extension(&self, index: usize) -> Option<&[u8]> {
        self.kept(Kind::Extension(index as u32)).next().map(|(_, value)| value)
    }

    #[inline]
    fn kept(&self, kind: Kind) -> impl Iterator<Item = (&[u8], &[u8])> {
        let bytes = self.bytes.as_slice();
        let entries = self.entries.iter().filter(move |entry| entry.kind == kind);
        entries
            .map(|Entry { start, value, .. }| (&bytes[*start..value.start], &bytes[value.clone()]))
    }
}

/// The URI as it was before a router cut the prefix of a nested one off.
#[inline]
fn original_uri<B>(request: &http::Request<B>) -> &Uri {
    #[cfg(feature = "axum")]
    if let Some(axum::extract::OriginalUri(uri)) = request.extensions().get() {
        return uri;
    }
    request.uri()
}

impl HttpContext for Observed {
    #[inline]
    fn method(&self) -> &[u8] {
        self.method.as_str().as_bytes()
    }

    #[inline]
    fn target(&self) -> Target<'_> {
        self.note(|reads| reads.target = true);
        Target::of_pieces(self.target.clone().map(|piece| self.bytes.get(piece?)))
    }

    fn version(&self) -> Version {
        self.version
    }

    fn header_lines(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.note(|reads| reads.request.all = true);
        self.kept(Kind::Header(Side::Request))
    }

    #[inline]
    fn connection(&self) -> &Connection {
        &self.connection
    }

    #[inline]
    fn header_values<'c>(&'c self, name: &HeaderName) -> impl Iterator<Item = &'c [u8]> {
        self.note(|reads| reads.request.add(name));
        let (lines, name) = (self.kept(Kind::Header(Side::Request)), name.as_str().as_bytes());
        lines.filter_map(move |(other, value)| (other == name).then_some(value))
    }

    fn header_names(&self) -> HeaderNames {
        self.names
    }

    fn slashes(&self) -> Slashes {
        self.slashes
    }

    fn started(&self) -> Option<SystemTime> {
        self.note(|reads| reads.start_time = true);
        self.started
    }

    #[inline]
    fn status(&self) -> Option<u16> {
        self.status
    }

    fn response_lines(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.kept(Kind::Header(Side::Response))
    }

    fn response_length(&self) -> Option<u64> {
        self.response_length
    }

    #[inline]
    fn body_bytes_sent(&self) -> u64 {
        self.body_bytes_sent
    }

    fn is_complete(&self) -> bool {
        self.is_complete
    }
}

impl fmt::Debug for Observed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Observed({}, {} bytes kept)", self.method, self.bytes.len())
    }
}
