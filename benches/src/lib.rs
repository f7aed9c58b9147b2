//! The workloads, and ngxvar's side of them.

pub mod from_request;
pub mod round;
pub mod timing;
pub mod workloads;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
