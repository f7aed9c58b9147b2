//! The example proxy, with the routing, the headers and the log line of `site.conf` written by hand.
//! Its sockets, timeouts and bodies are handled in the same way.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use http::header::{self, HeaderName};
use http::{HeaderValue, Request, Response, StatusCode, request};
use http_body_util::{BodyExt, Full, combinators::BoxBody};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;

type Error = Box<dyn std::error::Error + Send + Sync>;

const PATIENCE: Duration = Duration::from_secs(60);
static FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
static FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
static LOOK: HeaderName = HeaderName::from_static("x-look");

/// Logs when it is dropped.
struct Logged {
    head: request::Parts,
    peer: SocketAddr,
    status: StatusCode,
    sent: usize,
}

impl Drop for Logged {
    fn drop(&mut self) {
        let Self { head: request::Parts { method, uri, version, headers, .. }, peer, status, sent } =
            self;
        let text = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or("-");
        let (referer, agent) = (text(header::REFERER), text(header::USER_AGENT));
        let (now, peer, status) = (jiff::Timestamp::now(), peer.ip(), status.as_u16());
        let line = format!(
            "{peer} - - [{}] \"{method} {uri} {version:?}\" {status} {sent} \"{referer}\" \"{agent}\"\n",
            now.strftime("%d/%b/%Y:%H:%M:%S +0000")
        );
        let _ = io::stdout().write_all(line.as_bytes());
    }
}

fn timed(
    stream: TcpStream,
    read: Option<Duration>,
) -> impl hyper::rt::Read + hyper::rt::Write + Unpin {
    let mut stream = TimeoutStream::new(stream);
    stream.set_read_timeout(read);
    stream.set_write_timeout(Some(PATIENCE));
    TokioIo::new(Box::pin(stream))
}

fn upstream_request(
    head: &request::Parts,
    peer: SocketAddr,
    body: Bytes,
) -> Result<Request<Full<Bytes>>, Error> {
    let route = head.uri.path().strip_prefix("/api/v").and_then(|rest| rest.split_once("/items/"));
    let (version, item) = route.ok_or("no such route")?;
    let query = head.uri.query().unwrap_or_default();
    let mut request = Request::new(Full::new(body));
    *request.uri_mut() = format!("/items/{item}?version={version}&{query}").try_into()?;
    let headers = request.headers_mut();
    headers.clone_from(&head.headers);
    headers.remove(header::CONNECTION);
    headers.insert(&FORWARDED_FOR, peer.ip().to_string().try_into()?);
    headers.insert(&FORWARDED_PROTO, HeaderValue::from_static("http"));
    Ok(request)
}

async fn answer(
    request: Request<Incoming>,
    peer: SocketAddr,
    upstream: &str,
) -> Result<Response<BoxBody<Bytes, hyper::Error>>, Error> {
    let (head, body) = request.into_parts();
    let request =
        upstream_request(&head, peer, timeout(PATIENCE, body.collect()).await??.to_bytes())?;
    let stream = timeout(PATIENCE, TcpStream::connect(upstream)).await??;
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(timed(stream, Some(PATIENCE))).await?;
    tokio::spawn(connection);
    let mut response = sender.send_request(request).await?;

    let cookies = head.headers.get(header::COOKIE).and_then(|value| value.to_str().ok());
    let is_dark = cookies.is_some_and(|cookies| cookies.split("; ").any(|it| it == "theme=dark"));
    for hidden in [header::CONNECTION, header::DATE, header::SERVER] {
        response.headers_mut().remove(hidden);
    }
    response
        .headers_mut()
        .insert(&LOOK, HeaderValue::from_static(if is_dark { "night" } else { "day" }));
    let mut logged = Logged { head, peer, status: response.status(), sent: 0 };
    Ok(response.map(|body| {
        let counted = body.map_frame(move |frame| {
            let logged = &mut logged; // the body owns all of it
            logged.sent += frame.data_ref().map_or(0, Bytes::len);
            frame
        });
        counted.boxed()
    }))
}

async fn serve(listener: TcpListener, upstream: &'static str) {
    let mut server = http1::Builder::new();
    server.timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    while let Ok((stream, peer)) = listener.accept().await {
        let service = service_fn(move |request| answer(request, peer, upstream));
        tokio::spawn(server.serve_connection(timed(stream, None), service));
    }
}

#[tokio::main]
async fn main() -> Result<(), Error> {
    let arguments = std::env::args().collect::<Vec<_>>().leak();
    let [_, own, upstream] = &*arguments else {
        return Err("usage: proxy_by_hand ADDRESS UPSTREAM".into());
    };
    Ok(tokio::spawn(serve(TcpListener::bind(own).await?, upstream)).await?)
}
