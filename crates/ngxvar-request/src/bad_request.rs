use http::StatusCode;

/// Why nginx would refuse a request before any config applies. It is also the error of a
/// variable, such as `$uri` or `$host`, whose part of the request is malformed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("bad request: {reason}")]
pub struct BadRequest {
    status: StatusCode,
    reason: &'static str,
}

impl BadRequest {
    #[doc(hidden)]
    pub const fn new(reason: &'static str) -> Self {
        Self { status: StatusCode::BAD_REQUEST, reason }
    }

    #[doc(hidden)]
    pub const fn with_status(status: StatusCode, reason: &'static str) -> Self {
        Self { status, reason }
    }

    /// The status to answer with.
    pub fn status(&self) -> StatusCode {
        self.status
    }
}
