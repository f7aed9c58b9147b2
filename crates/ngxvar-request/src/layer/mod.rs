//! A tower layer that observes: it writes access logs and sets response headers, and never changes
//! whether or what the app answers.
//!
//! ```
//! use axum::{Router, routing::get};
//! use ngxvar_request::{LogFormat, layer::ObserveLayer};
//!
//! let layer = ObserveLayer::builder()
//!     .access_log(LogFormat::COMBINED, |line| print!("{}", String::from_utf8_lossy(line)))
//!     .build()?;
//! let app: Router = Router::new().route("/", get(async || "hello")).layer(layer);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The request passes through untouched. Before it does, the layer copies the few pieces that its
//! templates read.

mod body;
mod builder;
mod observed;
mod reads;
pub(crate) mod rules;
pub(crate) mod sending;
mod service;
mod watch;

use std::fmt;

pub use body::ObservedBody;
pub use builder::ObserveBuilder;
use ngxvar_conf::LoadError;
pub use observed::Observed;
use rules::Rules;
pub use service::{ObserveFuture, ObserveService};
pub use {http_body, tower_layer, tower_service};

use crate::Live;

/// Logs each request and sets response headers. Clones share their rules.
#[derive(Clone)]
pub struct ObserveLayer(Live<Rules>);

impl ObserveLayer {
    /// Starts a layer that does nothing yet.
    pub fn builder() -> ObserveBuilder {
        ObserveBuilder::new()
    }

    /// Replaces the rules of this layer and of the services made from it. Requests in flight end on
    /// the old ones.
    ///
    /// # Errors
    /// As for [`ObserveBuilder::build`]. The old rules then stay.
    pub fn reload(&self, rules: ObserveBuilder) -> Result<(), LoadError> {
        self.0.reload(|| rules.into_rules())
    }
}

impl<S> tower_layer::Layer<S> for ObserveLayer {
    type Service = ObserveService<S>;

    fn layer(&self, inner: S) -> ObserveService<S> {
        ObserveService { inner, layer: self.clone() }
    }
}

impl fmt::Debug for ObserveLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ObserveLayer").finish_non_exhaustive()
    }
}
