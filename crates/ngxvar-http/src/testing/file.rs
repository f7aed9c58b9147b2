//! Test files: cases of a config, some requests, and what is expected of each.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use http::StatusCode;
use ngxvar::Printable;
use ngxvar_conf::{DiskFiles, FileSource, LoadError, MemoryFiles, Parser};
use serde::Deserialize;

use super::compare::Expect;
use super::{Mismatch, Probe};
use crate::config::absolute;
use crate::{Config, Reply};

/// A test file that cannot be run. The message names the file, the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct TestFileError(String);

/// A file of `[[case]]` tables in TOML. The manual's page on testing gives the format.
///
/// ```
/// use ngxvar_http::testing::TestFile;
///
/// let text = r#"
///     [[case]]
///     name = "greets"
///     config = 'server { return 200 "hello $arg_who"; }'
///     request = [{ target = "/?who=you", expect.body = "hello you" }]
/// "#;
/// let file = TestFile::parse("greet.toml", text)?;
/// assert!(file.cases().iter().all(|case| case.run().is_empty()));
/// # Ok::<(), ngxvar_http::testing::TestFileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct TestFile(Vec<TestCase>);

/// One `[[case]]`.
#[derive(Clone, Debug)]
pub struct TestCase {
    case: Case,
    folder: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cases {
    #[serde(default)]
    case: Vec<toml::Spanned<Case>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: String,
    config: Option<String>,
    config_file: Option<PathBuf>,
    #[serde(default)]
    files: BTreeMap<PathBuf, String>,
    #[serde(default)]
    extensions: bool,
    refused: Option<String>,
    /// The directives that its requests may meet although nothing evaluates them.
    #[serde(default)]
    unevaluated: Vec<String>,
    #[serde(default)]
    request: Vec<Call>,
    #[serde(rename = "note")]
    _note: Option<String>,
    #[serde(rename = "since")]
    _since: Option<String>,
    #[serde(rename = "divergence")]
    _divergence: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Call {
    target: String,
    method: Option<String>,
    #[serde(default)]
    headers: Vec<HeaderLine>,
    body: Option<String>,
    port: Option<u16>,
    remote_addr: Option<IpAddr>,
    #[serde(default)]
    upstream_reply: UpstreamReply,
    #[serde(default)]
    expect: Expect,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct UpstreamReply {
    status: Option<Status>,
    #[serde(default)]
    headers: Vec<HeaderLine>,
    body: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "u16")]
struct Status(StatusCode);

impl TryFrom<u16> for Status {
    type Error = &'static str;

    fn try_from(code: u16) -> Result<Self, Self::Error> {
        StatusCode::from_u16(code).map(Self).map_err(|_| "a status has three digits")
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct HeaderLine(pub(super) String, pub(super) String);

impl TryFrom<String> for HeaderLine {
    type Error = &'static str;

    fn try_from(line: String) -> Result<Self, Self::Error> {
        let (name, value) = line.split_once(':').ok_or("a header is written `Name: value`")?;
        Ok(Self(name.to_owned(), value.to_owned()))
    }
}

impl TestFile {
    /// Reads a file from disk.
    ///
    /// # Errors
    /// It cannot be read, or as for [`parse`](Self::parse).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, TestFileError> {
        let path = path.as_ref();
        Self::parse(
            path,
            fs::read(path)
                .map_err(|error| fault(path, None, format_args!("cannot read it: {error}")))?,
        )
    }

    /// Parses text as if it were the file `path`, beside which a `config_file` lies.
    ///
    /// # Errors
    /// It is not TOML, has a key that is not known, or has a case that could never fail.
    pub fn parse(path: impl AsRef<Path>, text: impl AsRef<[u8]>) -> Result<Self, TestFileError> {
        let (path, bytes) = (path.as_ref(), text.as_ref());
        if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            return Err(fault(path, None, "it is UTF-16: save it as UTF-8"));
        }
        let line_at = |text: &[u8], offset: usize| {
            Some(memchr::memchr_iter(b'\n', &text[..offset.min(text.len())]).count() + 1)
        };
        let text = str::from_utf8(bytes).map_err(|error| {
            fault(
                path,
                line_at(bytes, error.valid_up_to()),
                "this is not UTF-8: save the file as UTF-8",
            )
        })?;
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let Cases { case: cases } = toml::from_str(&text).map_err(|error| {
            fault(
                path,
                error.span().and_then(|span| line_at(text.as_bytes(), span.start)),
                error.message(),
            )
        })?;
        if cases.is_empty() {
            return Err(fault(path, None, "it has no [[case]]"));
        }
        let adopt = |case: toml::Spanned<Case>| match case.get_ref().flaw() {
            Some(flaw) => Err(fault(
                path,
                line_at(text.as_bytes(), case.span().start),
                format_args!("the case \"{}\" {flaw}", case.get_ref().name),
            )),
            None => Ok(TestCase {
                case: case.into_inner(),
                folder: path.parent().unwrap_or(Path::new("")).to_owned(),
            }),
        };
        cases.into_iter().map(adopt).collect::<Result<_, _>>().map(Self)
    }

    /// Gives every case `extensions = true`.
    #[must_use]
    pub fn extensions(mut self) -> Self {
        self.0.iter_mut().for_each(|it| it.case.extensions = true);
        self
    }

    /// The cases, in order.
    pub fn cases(&self) -> &[TestCase] {
        &self.0
    }
}

fn fault(path: &Path, line: Option<usize>, cause: impl fmt::Display) -> TestFileError {
    let line = line.map(|line| format!(":{line}")).unwrap_or_default();
    TestFileError(Printable::new(&format!("{}{line}: {cause}", path.display())).to_string())
}

impl Case {
    fn flaw(&self) -> Option<&'static str> {
        match (&self.refused, &self.request[..]) {
            _ if self.config.is_some() == self.config_file.is_some() => {
                Some("needs either `config` or `config_file`")
            }
            (None, []) => Some("expects nothing: give it a [[case.request]], or `refused`"),
            (Some(_), [_, ..]) => Some("is `refused`, so its requests would never be sent"),
            (_, calls) if calls.iter().any(|call| call.expect.is_empty()) => {
                Some("has a request that expects nothing")
            }
            _ => None,
        }
    }
}

impl TestCase {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.case.name
    }

    /// Runs it, and returns how it failed; nothing if it passed.
    pub fn run(&self) -> Vec<Mismatch> {
        self.run_with(Probe::untraced)
    }

    /// Like [`run`](Self::run), with each probe put through `adjust` first, as to stop the clock.
    pub fn run_with(&self, adjust: impl Fn(Probe) -> Probe) -> Vec<Mismatch> {
        self.run_noting(adjust, &mut Vec::new())
    }

    /// Like [`run_with`](Self::run_with), and adds each request's [notes](super::Outcome::notes).
    pub fn run_noting(
        &self,
        adjust: impl Fn(Probe) -> Probe,
        notes: &mut Vec<String>,
    ) -> Vec<Mismatch> {
        let config = match (self.load(), &self.case.refused) {
            (Ok(config), None) => config,
            (Ok(_), Some(why)) => {
                return vec![Mismatch::of_config(format!("refused: {why}"), "accepted".to_owned())];
            }
            // A config that is not there is no refusal.
            (Err(error), Some(_)) if error.errors().all(|error| error.excerpt().is_some()) => {
                return Vec::new();
            }
            (Err(error), _) => {
                return vec![Mismatch::of_config("accepted".to_owned(), error.to_string())];
            }
        };
        let check = |call: &Call| {
            let request = format!("{} {}", call.method.as_deref().unwrap_or("GET"), call.target);
            let outcome = adjust(self.probe(call)).send(&config);
            notes.extend(outcome.notes());
            let met = Mismatch::of_unevaluated(&request, &outcome, &self.case.unevaluated, &config);
            let compared =
                call.expect.compare(&request, &outcome, config.site.sets_connection_header());
            met.into_iter().chain(compared)
        };
        self.case.request.iter().flat_map(check).collect()
    }

    fn load(&self) -> Result<Config, LoadError> {
        let path =
            self.folder.join(self.case.config_file.as_deref().unwrap_or(Path::new("case.conf")));
        let beside = path.parent().unwrap_or(Path::new(""));
        let files = self.case.files.iter().fold(MemoryFiles::new(), |files, (name, text)| {
            files.with(absolute(&beside.join(name)), text.as_str())
        });
        let parser =
            Parser::new().files(Overlay { files, has_disk: self.case.config_file.is_some() });
        let tree = self
            .case
            .config
            .as_ref()
            .map_or_else(|| parser.parse_file(&path), |text| parser.parse_text(&path, text))?;
        let builder = Config::builder().ignore_access_rules();
        if self.case.extensions { builder.extensions() } else { builder }.load(&tree)
    }

    fn probe(&self, call: &Call) -> Probe {
        let stub = &call.upstream_reply;
        let reply = Reply::new(stub.status.map_or(StatusCode::OK, |status| status.0));
        let reply = stub
            .headers
            .iter()
            .fold(reply, |reply, HeaderLine(name, value)| reply.header(name, value));
        let mut probe = Probe::new(call.method.as_deref().unwrap_or("GET"), &call.target)
            .upstream(reply, stub.body.as_deref().unwrap_or("upstream\n"));
        probe = call
            .headers
            .iter()
            .fold(probe, |probe, HeaderLine(name, value)| probe.header(name, value));
        probe = self
            .case
            .files
            .iter()
            .fold(probe, |probe, (name, text)| probe.file(name, text.as_str()));
        probe = call.body.iter().fold(probe, Probe::body);
        probe = call.port.into_iter().fold(probe, Probe::port);
        probe = call.remote_addr.into_iter().fold(probe, Probe::remote_addr);
        if self.case.config_file.is_some() { probe.real_files() } else { probe }
    }
}

/// A case's `files`, over the disk if its config lies there.
struct Overlay {
    files: MemoryFiles,
    has_disk: bool,
}

impl FileSource for Overlay {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + '_>> {
        self.files
            .open(&absolute(path))
            .or_else(|error| if self.has_disk { DiskFiles.open(path) } else { Err(error) })
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<std::ffi::OsString>> {
        let on_disk = self.has_disk.then(|| DiskFiles.list(folder).ok()).flatten();
        let names: std::collections::BTreeSet<_> =
            self.files.list(&absolute(folder)).into_iter().chain(on_disk).flatten().collect();
        Ok(names.into_iter().collect())
    }
}
