//! What the tests and the fuzz targets share.

pub mod generate;
pub mod invariants;
pub mod nginx;
pub mod wire;

/// Runs the Rust examples of the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    struct Readme;
    #[doc = include_str!("../../docs/caching.md")]
    struct Caching;
    #[doc = include_str!("../../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../../docs/library.md")]
    struct Library;
    #[doc = include_str!("../../docs/limits.md")]
    struct Limits;
    #[doc = include_str!("../../docs/requests.md")]
    struct Requests;
    #[doc = include_str!("../../docs/testing.md")]
    struct Testing;
}
