//! How far a response's body has come.

#![allow(missing_docs)]

use bytes::Buf;
use http::header::CONTENT_LENGTH;
use http_body::{Body, Frame};
use ngxvar_conf::compile::number;

/// What nginx logs for a client that left before the answer.
const CLIENT_CLOSED: u16 = 499;

/// The status to log for a request that got no answer.
pub fn unanswered_status(was_apps_turn: bool) -> u16 {
    if was_apps_turn { http::StatusCode::INTERNAL_SERVER_ERROR.as_u16() } else { CLIENT_CLOSED }
}

/// What one poll of a body came to.
#[derive(Clone, Copy, Debug)]
pub struct Delivery {
    pub bytes: u64,
    pub is_whole: bool,
    /// It is whole, or has failed.
    pub is_over: bool,
}

impl Delivery {
    #[inline]
    pub fn of<B: Body>(next: &Option<Result<Frame<B::Data>, B::Error>>, body: &B) -> Self {
        let (bytes, is_whole) = match next {
            Some(Ok(frame)) => (
                frame.data_ref().map_or(0, Buf::remaining) as u64,
                frame.is_trailers() || body.is_end_stream(),
            ),
            Some(Err(_)) => (0, false),
            None => (0, true),
        };
        Self { bytes, is_whole, is_over: is_whole || matches!(next, Some(Err(_))) }
    }
}

fn has_no_body(status: u16) -> bool {
    matches!(status, 100..200 | 204 | 304)
}

/// The `Content-Length` that the client will see: the app's own, or else the exact size of its body.
#[inline]
pub fn implied_length<B: Body>(response: &http::Response<B>) -> Option<u64> {
    match response.headers().get(CONTENT_LENGTH) {
        Some(stated) => number(stated.as_bytes()),
        None if has_no_body(response.status().as_u16()) => None,
        None => response.body().size_hint().exact(),
    }
}

/// A server stops polling a body that it need not send, or whose stated length is reached.
#[inline]
pub fn has_sent_all(request: &impl crate::HttpContext) -> bool {
    request.status().is_some_and(|status| {
        has_no_body(status)
            || request.method() == b"HEAD"
            || request.response_length() == Some(request.body_bytes_sent())
    })
}
