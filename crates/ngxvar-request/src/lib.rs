//! nginx's HTTP variables and log formats, for [`ngxvar`].

#![forbid(unsafe_code)]
#![deny(missing_docs, missing_debug_implementations)]

mod authority;
mod connection;
mod environment;
mod header_value;
mod live;

pub use connection::Connection;
pub use environment::{Environment, FileKind};
pub use header_value::{HeaderError, RenderHeader};
pub use live::Live;

/// What `ngxvar-http` builds on. It is not public API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::authority::{Authority, split_port};
    pub use crate::environment::System;
}
