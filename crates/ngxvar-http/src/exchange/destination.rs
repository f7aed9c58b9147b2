//! Where an upstream request may go.

use std::sync::Arc;

/// Tells the upstream requests of one exchange apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UpstreamId(usize);

impl UpstreamId {
    pub(crate) fn new(number: usize) -> Self {
        Self(number)
    }
}

/// The servers that an upstream request may go to. Resolving and balancing are up to the host.
#[derive(Clone, Debug)]
pub struct Destination {
    id: UpstreamId,
    group: Option<String>,
    /// Never empty.
    servers: Arc<[UpstreamServer]>,
    is_tls: bool,
}

impl Destination {
    pub(crate) fn new(
        id: usize,
        group: Option<String>,
        servers: Arc<[UpstreamServer]>,
        is_tls: bool,
    ) -> Self {
        Self { id: UpstreamId(id), group, servers, is_tls }
    }

    /// What [`BodyPart::Upstream`] will call this request.
    pub fn id(&self) -> UpstreamId {
        self.id
    }

    /// The address of the first server that is neither `down` nor a `backup`, if there is one.
    pub fn address(&self) -> &str {
        let lacks = |flags: &'static [&str]| {
            self.servers
                .iter()
                .find(|server| !server.parameters.iter().any(|word| flags.contains(&word.as_str())))
        };
        &lacks(&["down", "backup"]).or_else(|| lacks(&["down"])).unwrap_or(&self.servers[0]).address
    }

    /// The lower-case name of the `upstream` block, if the config named one.
    pub fn group(&self) -> Option<&str> {
        self.group.as_deref()
    }

    /// All servers, in the order written.
    pub fn servers(&self) -> &[UpstreamServer] {
        &self.servers
    }

    /// Whether the scheme asks for TLS.
    pub fn is_tls(&self) -> bool {
        self.is_tls
    }
}

/// A `server` of an `upstream` block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpstreamServer {
    /// `host:port`, or `unix:` and a path.
    pub address: String,
    /// What follows the address, such as `weight=2`.
    pub parameters: Vec<String>,
}
