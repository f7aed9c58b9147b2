//! An access log for actix-web, whose request is not the `http` crate's of version 1. One trait
//! gives it every built-in variable.
//!
//!     cargo run -- 127.0.0.1:8080

use std::io::{self, Write};
use std::sync::Arc;

use actix_web::body::{BodySize, MessageBody};
use actix_web::dev::{Service, ServiceResponse};
use actix_web::http::{self as actix_http, header::HeaderMap};
use actix_web::{App, HttpServer, web};
use ngxvar_request::ngxvar::{Engine, Flags, Host};
use ngxvar_request::{Connection, Definitions, HttpContext, LogFormat, Target, http::Version};

const CONFIG: &str = r#"
map $cookie_plan $tier { default free; pro paid; }
log_format line '$remote_addr "$request" $status $sent_http_content_length $host$uri $route $tier';
"#;

/// A request that has been answered.
struct Served<'a> {
    response: &'a ServiceResponse,
    connection: Connection,
}

impl Host for Served<'static> {
    type Context<'a> = Served<'a>;
}

fn lines(headers: &HeaderMap) -> impl Iterator<Item = (&[u8], &[u8])> {
    headers.iter().map(|(name, value)| (name.as_ref(), value.as_bytes()))
}

impl HttpContext for Served<'_> {
    fn method(&self) -> &[u8] {
        self.response.request().method().as_str().as_bytes()
    }

    fn target(&self) -> Target<'_> {
        let uri = self.response.request().uri();
        let target = Target::new(uri.path_and_query().map_or("", |rest| rest.as_str()));
        match (uri.scheme_str(), uri.authority()) {
            (Some(scheme), Some(authority)) => target.with_authority(scheme, authority.as_str()),
            _ => target,
        }
    }

    fn version(&self) -> Version {
        match self.response.request().version() {
            actix_http::Version::HTTP_10 => Version::HTTP_10,
            actix_http::Version::HTTP_2 => Version::HTTP_2,
            _ => Version::HTTP_11,
        }
    }

    fn header_lines(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        lines(self.response.request().headers())
    }

    fn connection(&self) -> &Connection {
        &self.connection
    }

    // The rest is optional.

    fn status(&self) -> Option<u16> {
        Some(self.response.status().as_u16())
    }

    fn response_lines(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        lines(self.response.headers())
    }

    fn response_length(&self) -> Option<u64> {
        match self.response.response().body().size() {
            BodySize::Sized(length) => Some(length),
            _ => None,
        }
    }
}

struct AccessLog {
    engine: Engine<Served<'static>>,
    format: LogFormat,
}

impl AccessLog {
    fn load() -> Result<Self, Box<dyn std::error::Error>> {
        let mut builder = ngxvar_request::builder::<Served<'static>>();
        builder.define("route", Flags::NONE, |served, out| {
            served.response.request().match_pattern().into_iter().for_each(|it| out.write(it));
            Ok(())
        })?;
        let config = Definitions::load_text(builder, "log.conf", CONFIG)?;
        let format = config.log_format("line").ok_or("no log format")?.clone();
        Ok(Self { engine: config.engine().clone(), format })
    }

    fn write(&self, response: &ServiceResponse) {
        let peer = response.request().peer_addr();
        let connection = peer.map_or_else(Connection::new, |peer| Connection::new().remote(peer));
        let (served, mut line) = (Served { response, connection }, Vec::new());
        let appended = self.format.append(&mut self.engine.scope(), &served, &mut line);
        appended.unwrap_or_else(|error| eprintln!("{error}"));
        let _ = io::stdout().write_all(&line);
    }
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).ok_or("usage: ADDRESS")?;
    let log = Arc::new(AccessLog::load()?);
    let app = move || {
        let log = Arc::clone(&log);
        let greet = async |name: web::Path<String>| format!("hello, {name}\n");
        App::new().route("/hello/{name}", web::get().to(greet)).wrap_fn(move |request, inner| {
            let (answer, log) = (inner.call(request), Arc::clone(&log));
            async move { answer.await.inspect(|response| log.write(response)) }
        })
    };
    Ok(HttpServer::new(app).bind(address)?.run().await?)
}
