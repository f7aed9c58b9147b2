//! What the library would otherwise ask of the machine.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::tz::TimeZone;

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileKind {
    /// Nothing.
    Missing,
    /// It may not be looked at.
    Forbidden,
    /// A folder.
    Folder,
    /// A regular file of so many bytes.
    File(u64),
    /// A regular file of so many bytes that its owner may run.
    Executable(u64),
    /// A device, a socket or a pipe.
    Other,
}

/// The clock, the request ids and the file tests. Each method's default is the real thing.
///
/// ```
/// use std::time::SystemTime;
///
/// struct Epoch;
/// impl ngxvar_request::Environment for Epoch {
///     fn now(&self) -> SystemTime { SystemTime::UNIX_EPOCH }
/// }
/// let connection = ngxvar_request::Connection::new().environment(std::sync::Arc::new(Epoch));
/// ```
pub trait Environment: Send + Sync {
    /// The time.
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    /// The seconds by which local time is ahead of UTC at `time`.
    fn utc_offset(&self, time: SystemTime) -> i32 {
        Timestamp::try_from(time).map_or(0, |time| local_zone().to_offset(time).seconds())
    }

    /// A new `$request_id`.
    ///
    /// # Errors
    /// There is no source of randomness.
    fn request_id(&self) -> std::io::Result<[u8; 16]> {
        let mut id = [0; 16];
        getrandom::fill(&mut id).map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(id)
    }

    /// When the file at `path` was last changed, for `expires modified`.
    fn modified(&self, path: &Path) -> Option<SystemTime> {
        fs::metadata(path).and_then(|found| found.modified()).ok()
    }

    /// What `path` leads to, after symbolic links.
    fn file_kind(&self, path: &Path) -> FileKind {
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => FileKind::Folder,
            Ok(found) if !found.is_file() => FileKind::Other,
            Ok(found) if is_executable(&found) => FileKind::Executable(found.len()),
            Ok(found) => FileKind::File(found.len()),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => FileKind::Forbidden,
            Err(_) => FileKind::Missing,
        }
    }
}

#[cfg(unix)]
fn is_executable(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o100 != 0
}

#[cfg(not(unix))]
fn is_executable(_: &fs::Metadata) -> bool {
    false
}

/// The real machine.
#[derive(Debug)]
pub struct System;

impl Environment for System {}

fn local_zone() -> TimeZone {
    let from_variable = || with_usual_rules(&std::env::var("TZ").ok()?);
    TimeZone::try_system().ok().or_else(from_variable).unwrap_or(TimeZone::UTC)
}

/// A zone such as `CET-1CEST`, which names no dates. The C library takes those of the United States.
fn with_usual_rules(zone: &str) -> Option<TimeZone> {
    TimeZone::posix(&format!("{zone},M3.2.0,M11.1.0")).ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_zone_without_dates_has_summer_time() {
        let zone = super::with_usual_rules("CET-1CEST").expect("a zone");
        let hours = |time: &str| zone.to_offset(time.parse().expect("a time")).seconds() / 3600;
        assert_eq!(["2026-01-15T00:00Z", "2026-03-15T00:00Z"].map(hours), [1, 2]);
    }
}
