use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use http::StatusCode;
use ngxvar_conf::compile::path_of;

use super::Outcome;
use super::world::World;
use crate::{BodyPart, Config, Connection, Exchange, Headers, Reply, RequestHead, Step};

/// The client's port. Any would do.
const REMOTE_PORT: u16 = 49152;

/// A request to send to a config, and the world that it meets.
///
/// Unless told otherwise it is HTTP/1.1 from and to 127.0.0.1, on port 80, with `Host: localhost`.
/// Every upstream answers 200 with the body `upstream\n`, the host allows whatever it is asked,
/// any password included, no file exists, and the clock is real.
///
/// ```
/// use ngxvar_http::testing::{self, Probe};
///
/// let config = testing::config("server { root www; try_files $uri =410; }");
/// Probe::get("/a.txt").file("www/a.txt", "text").send(&config).assert_body("text");
/// Probe::get("/a.txt").send(&config).assert_status(410);
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `send`"]
pub struct Probe {
    method: Vec<u8>,
    target: Vec<u8>,
    headers: Headers,
    body: Option<Vec<u8>>,
    port: u16,
    remote: IpAddr,
    is_tls: bool,
    /// Each with the start of the targets that it answers.
    upstreams: Vec<(Vec<u8>, Reply, Vec<u8>)>,
    files: Vec<(PathBuf, Vec<u8>)>,
    world: World,
    is_traced: bool,
}

impl Probe {
    /// A `GET`.
    pub fn get(target: impl AsRef<[u8]>) -> Self {
        Self::new("GET", target)
    }

    /// A request. Neither the method nor the target need be well-formed.
    pub fn new(method: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Self {
        let probe = Self {
            method: method.as_ref().to_vec(),
            target: target.as_ref().to_vec(),
            headers: Headers::new(),
            body: None,
            port: 80,
            remote: Ipv4Addr::LOCALHOST.into(),
            is_tls: false,
            upstreams: Vec::new(),
            files: Vec::new(),
            world: World::default(),
            is_traced: true,
        };
        probe.upstream(Reply::new(StatusCode::OK), "upstream\n")
    }

    /// Adds a header line.
    pub fn header(mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Self {
        self.headers.append(name, value);
        self
    }

    /// Gives the request a body and its `Content-Length`.
    pub fn body(self, body: impl AsRef<[u8]>) -> Self {
        Self { body: Some(body.as_ref().to_vec()), ..self }
    }

    /// Sets the port that the client reaches.
    pub fn port(self, port: u16) -> Self {
        Self { port, ..self }
    }

    /// Sets the client's address.
    pub fn remote_addr(self, remote: IpAddr) -> Self {
        Self { remote, ..self }
    }

    /// Makes `$scheme` `https` even if the `listen` line has no `ssl`.
    pub fn tls(self) -> Self {
        Self { is_tls: true, ..self }
    }

    /// Sets what every upstream answers.
    pub fn upstream(self, reply: Reply, body: impl Into<Vec<u8>>) -> Self {
        self.upstream_for("", reply, body)
    }

    /// Sets the answer to the upstream requests whose target starts so. The longest start wins.
    pub fn upstream_for(
        mut self,
        start: impl AsRef<[u8]>,
        reply: Reply,
        body: impl Into<Vec<u8>>,
    ) -> Self {
        self.upstreams.push((start.as_ref().to_vec(), reply, body.into()));
        self
    }

    /// Stops the clock at `time`, in a zone that is so many seconds ahead of UTC.
    pub fn clock(mut self, time: SystemTime, utc_offset: i32) -> Self {
        self.world.clock = Some((time, utc_offset));
        self
    }

    /// Fixes `$request_id`.
    pub fn request_id(mut self, id: [u8; 16]) -> Self {
        self.world.request_id = Some(id);
        self
    }

    /// Adds a file. A relative path starts where the config's relative `root` does.
    pub fn file(mut self, path: impl Into<PathBuf>, content: impl Into<Vec<u8>>) -> Self {
        self.files.push((path.into(), content.into()));
        self
    }

    /// Lets the request see the files on disk as well.
    pub fn real_files(mut self) -> Self {
        self.world.has_disk = true;
        self
    }

    /// Keeps no trace, which is faster. The outcome's trace is then empty.
    pub fn untraced(self) -> Self {
        Self { is_traced: false, ..self }
    }

    /// The head as it is sent.
    #[doc(hidden)]
    pub fn head(&self) -> RequestHead {
        let default_host =
            self.headers.get("host").is_none().then_some((&b"Host"[..], &b"localhost"[..]));
        let length = self.body.as_ref().map(|body| body.len().to_string());
        let lines = default_host
            .into_iter()
            .chain(self.headers.iter())
            .chain(length.iter().map(|it| (&b"Content-Length"[..], it.as_bytes())));
        lines.fold(RequestHead::new(&self.method, &self.target), |head, (name, value)| {
            head.header(name, value)
        })
    }

    /// Evaluates the request to its end.
    pub fn send(&self, config: &Config) -> Outcome {
        let prefix = path_of(&config.site.prefix);
        let files = self.files.iter().fold(self.world.files.clone(), |files, (path, content)| {
            files.with(prefix.join(path), content.clone())
        });
        let world = Arc::new(World { files, ..self.world.clone() });
        let mut outcome = Outcome::new(config, self.start(config, Arc::clone(&world)));
        let mut bodies = HashMap::new();
        let response = loop {
            let (id, target) = match outcome.exchange().step() {
                Step::Proxy(proxy) => {
                    (proxy.destination.id(), outcome.upstream.push_mut(proxy).target.clone())
                }
                Step::Gateway(gateway) => {
                    (outcome.gateways.push_mut(gateway).destination.id(), Vec::new())
                }
                Step::Content(content) => (content.id, Vec::new()),
                Step::Access(rules) => {
                    outcome.allowed.extend(rules);
                    outcome.exchange().allow();
                    continue;
                }
                Step::Password(credentials) => {
                    outcome.accepted_users.push(credentials.user);
                    outcome.exchange().allow();
                    continue;
                }
                Step::Respond(response) => break Some(response),
                Step::Close => break None,
            };
            let fitting = self.upstreams.iter().filter(|(start, ..)| target.starts_with(start));
            if let Some((_, reply, body)) = fitting.max_by_key(|(start, ..)| start.len()) {
                let lacks_length = !reply.is_failure
                    && ["content-length", "transfer-encoding"]
                        .iter()
                        .all(|it| reply.headers.get(it).is_none());
                outcome.exchange().reply(if lacks_length {
                    reply.clone().header("Content-Length", body.len().to_string())
                } else {
                    reply.clone()
                });
                bodies.insert(id, body);
            }
        };
        let content = |part: &BodyPart| match part {
            BodyPart::Bytes(bytes) => bytes.clone(),
            BodyPart::File(path) => world.read(path),
            BodyPart::Upstream(id) => bodies.get(id).map(|body| body.to_vec()).unwrap_or_default(),
        };
        let body = response
            .iter()
            .flat_map(|response| &response.body)
            .map(content)
            .collect::<Vec<_>>()
            .concat();
        outcome.finish(response, body)
    }

    fn start(&self, config: &Config, world: Arc<World>) -> Exchange {
        let loopback: IpAddr = if self.remote.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        };
        let mut connection = Connection::new().local(SocketAddr::new(loopback, self.port));
        // A config that listens only on a public address is reached there.
        if config.site.listener_for(&connection).is_none()
            && let Some(address) =
                config.listen_addresses().find(|address| address.port() == self.port)
        {
            connection = connection.local(address);
        }
        connection =
            connection.remote(SocketAddr::new(self.remote, REMOTE_PORT)).environment(world);
        if self.is_tls {
            connection = connection.tls();
        }
        let mut exchange = if self.is_traced {
            config.traced_exchange(self.head(), connection)
        } else {
            config.exchange(self.head(), connection)
        };
        let first = ["connection", "connection_requests"].map(|name| (name.into(), b"1".to_vec()));
        let request = exchange.variables().request_mut();
        request.supplied.extend(first);
        request.unread_body.clone_from(&self.body);
        exchange
    }
}
