//! A tower service with an access log. Each round clones the request, which the service consumes.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::hint::black_box;
use std::pin::pin;
use std::sync::Once;
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use std::{io, net};

use http::header::{REFERER, USER_AGENT};
use http::{Request, Response};
use ngxvar_http::Http;
use ngxvar_http::layer::{Rules, VariablesLayer};
use ngxvar_request::LogFormat;
use ngxvar_request::layer::ObserveLayer;
use tower_http::trace::TraceLayer;
use tower_layer::Layer;
use tower_service::Service;

use super::log::LINE_END;
use super::{Row, connection, request, row};
use crate::Result;

struct Hello;

impl<B> Service<Request<B>> for Hello {
    type Response = Response<String>;
    type Error = Infallible;
    type Future = Ready<std::result::Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<std::result::Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        black_box(&request);
        ready(Ok(Response::new(String::new())))
    }
}

fn through(
    name: &'static str,
    mut service: impl Service<Request<String>> + 'static,
) -> Result<Row> {
    let head = request()?.map(|()| String::new());
    Ok(row(name, "service_bare", move || {
        let answer = pin!(service.call(head.clone()));
        assert!(matches!(answer.poll(&mut Context::from_waker(Waker::noop())), Poll::Ready(Ok(_))));
    }))
}

fn sink(line: &[u8]) {
    assert!(black_box(line).ends_with(LINE_END));
}

struct TraceSink;

impl io::Write for TraceSink {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        assert!(black_box(line).ends_with(b"status=200 bytes=0\n"));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The same fields in one line of `tracing-subscriber`, which adds the time.
fn traced() -> Result<Row> {
    // A process has one subscriber, however often it asks for the rows.
    static SUBSCRIBER: Once = Once::new();
    SUBSCRIBER.call_once(|| {
        let subscriber = tracing_subscriber::fmt().with_writer(|| TraceSink);
        subscriber.with_ansi(false).with_level(false).with_target(false).init();
    });
    let span = |request: &Request<String>| {
        let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
        tracing::info_span!(
            "request",
            peer = %net::Ipv4Addr::new(192, 0, 2, 1),
            method = %request.method(),
            uri = %request.uri(),
            version = ?request.version(),
            referer = header(REFERER),
            agent = header(USER_AGENT),
        )
    };
    let line = |response: &Response<String>, _: Duration, _: &tracing::Span| {
        tracing::info!(status = response.status().as_u16(), bytes = response.body().len());
    };
    let layer = TraceLayer::new_for_http().make_span_with(span).on_request(()).on_response(line);
    through("layer_trace", layer.on_eos(()).layer(Hello))
}

pub(super) fn rows() -> Result<Vec<Row>> {
    let [link, same_link] = [connection(), connection()];
    let observe = ObserveLayer::builder().connection(move |_| Some(link.clone()));
    let observe = observe.access_log(LogFormat::COMBINED, sink).build()?;

    let mut builder = Http::builder();
    let combined = LogFormat::combined(&mut builder)?;
    let variables = VariablesLayer::new(Rules::new(builder.build()?).access_log(combined, sink));
    let variables = variables.connection(move |_| Some(same_link.clone()));
    Ok(vec![
        through("service_bare", Hello)?,
        through("layer_log", observe.layer(Hello))?,
        traced()?,
        through("service_logged", variables.layer(Hello))?,
    ])
}
