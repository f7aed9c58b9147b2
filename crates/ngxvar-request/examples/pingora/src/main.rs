//! A caching proxy on pingora. A `map` picks the upstream, and templates make the cache key and
//! the log line.
//!
//!     cargo run -- 127.0.0.1:8080 127.0.0.1:8081

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use ngxvar::Template;
use ngxvar_http::{Config, Connection, LogFormat, Request, Variables};
use pingora::cache::{CacheKey, CacheMeta, MemCache, NoCacheReason, RespCacheable};
use pingora::http::ResponseHeader;
use pingora::prelude::*;
use pingora::{OkOrErr, OrErr};

const CONFIG: &str = r#"
map $uri $backend {
    ~^/admin/ 127.0.0.1:9090;
    default   $usual_backend;
}
log_format line '$remote_addr "$request" $status $body_bytes_sent $backend $upstream_cache_status';
"#;

static CACHE: LazyLock<MemCache> = LazyLock::new(MemCache::new);

struct Gate {
    config: Config,
    backend: Template,
    cache_key: Template,
    log_format: LogFormat,
}

fn render(context: &mut Option<Variables>, template: &Template) -> Result<Vec<u8>> {
    let variables = context.as_mut().or_err(InternalError, "no request")?;
    variables.render(template).map(<[u8]>::to_vec).or_err(InternalError, "a template failed")
}

#[async_trait]
impl ProxyHttp for Gate {
    type CTX = Option<Variables>;

    fn new_ctx(&self) -> Self::CTX {
        None
    }

    async fn request_filter(&self, session: &mut Session, context: &mut Self::CTX) -> Result<bool> {
        let peer = session.client_addr().and_then(|address| address.as_inet());
        let connection = peer.map_or_else(Connection::new, |&peer| Connection::new().remote(peer));
        let request = Request::new(session.req_header().as_ref(), connection)
            .or_err(HTTPStatus(400), "bad request")?;
        *context = Some(Variables::new(self.config.engine().scope(), request));
        Ok(false)
    }

    fn request_cache_filter(&self, session: &mut Session, _: &mut Self::CTX) -> Result<()> {
        if session.req_header().method == "GET" {
            session.cache.enable(&*CACHE, None, None, None, None);
        }
        Ok(())
    }

    fn cache_key_callback(&self, _: &Session, context: &mut Self::CTX) -> Result<CacheKey> {
        Ok(CacheKey::new(render(context, &self.cache_key)?, ""))
    }

    async fn upstream_peer(
        &self,
        _: &mut Session,
        context: &mut Self::CTX,
    ) -> Result<Box<HttpPeer>> {
        let address =
            String::from_utf8_lossy(&render(context, &self.backend)?).parse::<SocketAddr>();
        Ok(Box::new(HttpPeer::new(
            address.or_err(InternalError, "no address")?,
            false,
            String::new(),
        )))
    }

    fn response_cache_filter(
        &self,
        _: &Session,
        response: &ResponseHeader,
        _: &mut Self::CTX,
    ) -> Result<RespCacheable> {
        if response.status != 200 {
            return Ok(RespCacheable::Uncacheable(NoCacheReason::OriginNotCache));
        }
        let now = SystemTime::now();
        Ok(RespCacheable::Cacheable(CacheMeta::new(
            now + Duration::from_secs(60),
            now,
            0,
            0,
            response.clone(),
        )))
    }

    async fn logging(&self, session: &mut Session, _: Option<&Error>, context: &mut Self::CTX) {
        let Some(variables) = context else { return };
        let request = variables.request_mut();
        if let Some(response) = session.response_written() {
            request.set_response(response.status, &response.headers);
        }
        request.add_body_bytes_sent(session.body_bytes_sent() as u64);
        let _ = request.supply("upstream_cache_status", session.cache.phase().as_str());
        let mut line = Vec::new();
        variables.log(&self.log_format, &mut line).unwrap_or_else(|error| eprintln!("{error}"));
        let _ = io::stdout().write_all(&line);
    }
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [address, usual] =
        <[String; 2]>::try_from(arguments).map_err(|_| "usage: ADDRESS BACKEND")?;

    let mut builder = Config::builder();
    let variables = builder.variables();
    variables.define("usual_backend", ngxvar::Flags::NONE, move |_, out| {
        Ok(out.write_all(usual.as_bytes())?)
    })?;
    let (backend, cache_key) =
        (variables.template("$backend")?, variables.template("$host$uri?page=$arg_page")?);
    let config = builder.load_text("gate.conf", CONFIG)?;
    let log_format = config.log_format("line").ok_or("no log format")?.clone();

    let mut server = Server::new(None)?;
    server.bootstrap();
    let mut service =
        http_proxy_service(&server.configuration, Gate { config, backend, cache_key, log_format });
    service.add_tcp(&address);
    server.add_service(service);
    server.run_forever()
}
