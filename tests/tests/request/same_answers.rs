//! Every built-in gives the same for a borrowed request, for a `Request`, and in the layer.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::pin::pin;
use std::sync::{Arc, LazyLock, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, SystemTime};

use http::{HeaderMap, HeaderName, HeaderValue, Response, Version};
use ngxvar::{Engine, Escape};
use ngxvar_http::{Http, Reply, Request, RequestHead};
use ngxvar_request::layer::ObserveLayer;
use ngxvar_request::{Connection, Environment, RequestRef, UpstreamAttempt};
use proptest::prelude::*;
use proptest::sample::select;
use tower_layer::Layer;
use tower_service::Service;

/// A member of each family, for names that the requests below have.
const MEMBERS: &str = "arg_a arg_b cookie_a cookie_b http_x_key http_accept http_authorization \
    sent_http_x_key upstream_http_x_key upstream_cookie_a sent_trailer_a upstream_trailer_a proxy_protocol_tlv_a";
const NAMES: &str = "host cookie x-key x_key x.key accept authorization user-agent referer via \
    connection content-type content-length x-forwarded-for location link set-cookie cache-control";
const VALUES: [&str; 19] = [
    "",
    " ",
    "a.test",
    " A.Test.:8080 ",
    "shop.example-of-a-long-name.com",
    "[::1]:1",
    "a..b",
    "a=1; b=2",
    "B = 3;a",
    "Basic dTpw",
    "basic  OnA=",
    "close",
    "Keep-Alive",
    "7",
    "\"\\\t",
    "é",
    "10.0.0.1, 10.0.0.2",
    "a.test:0",
    "b.test",
];
const PIECES: [&str; 16] = [
    "/",
    "//",
    "/.",
    "/..",
    "a",
    "/a-longer-segment",
    "%2F",
    "%2e",
    "%41",
    "%",
    "%00",
    "+",
    "?",
    "a=1",
    "&B=2",
    "é",
];

struct Still;

impl Environment for Still {
    fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(1_700_000_000_123)
    }

    fn request_id(&self) -> std::io::Result<[u8; 16]> {
        Ok([7; 16])
    }
}

fn headers() -> impl Strategy<Value = HeaderMap> {
    let line = (select(Vec::from_iter(NAMES.split_whitespace())), select(&VALUES[..]));
    prop::collection::vec(line, 0..7).prop_map(|lines| {
        let typed = |(name, value): (_, &str)| {
            (HeaderName::from_static(name), HeaderValue::from_bytes(value.as_bytes()).unwrap())
        };
        lines.into_iter().map(typed).collect()
    })
}

fn request() -> impl Strategy<Value = http::Request<()>> {
    let start = select(&["/", "/", "/", "http://a.test", "https://B.test:8443/"][..]);
    let versions = select(&[Version::HTTP_10, Version::HTTP_11, Version::HTTP_2][..]);
    let pieces = prop::collection::vec(select(&PIECES[..]), 0..6);
    (select(&["GET", "POST", "M-SEARCH"][..]), start, pieces, versions, headers()).prop_filter_map(
        "the http crate takes it",
        |(method, start, pieces, version, headers)| {
            let head =
                http::Request::builder().method(method).uri(start.to_owned() + &pieces.concat());
            let mut head = head.version(version).body(()).ok()?;
            *head.headers_mut() = headers;
            Some(head)
        },
    )
}

fn connection() -> impl Strategy<Value = Connection> {
    (0..4, any::<std::net::SocketAddr>(), any::<bool>()).prop_map(|(kind, address, is_tls)| {
        let plain = Connection::new().environment(Arc::new(Still));
        let known = match kind {
            0 => plain,
            1 => plain.unix("/run/a.sock"),
            _ => plain.remote(address).local(address),
        };
        if is_tls { known.tls() } else { known }
    })
}

fn response() -> impl Strategy<Value = Response<String>> {
    (select(&[200, 304, 404][..]), headers()).prop_map(|(status, headers)| {
        let mut response = Response::builder().status(status).body(String::new()).unwrap();
        *response.headers_mut() = headers;
        response.headers_mut().insert("content-length", 0.into());
        response
    })
}

static BORROWED: LazyLock<Engine<RequestRef<'static>>> =
    LazyLock::new(|| RequestRef::builder().build().unwrap());
static COPIED: LazyLock<Engine<Http>> = LazyLock::new(|| Http::builder().build().unwrap());

fn names() -> Vec<&'static str> {
    let members = Vec::from_iter(MEMBERS.split_whitespace());
    assert!(BORROWED.families().all(|(prefix, _)| members.iter().any(|it| it.starts_with(prefix))));
    BORROWED.variables().map(|it| it.name()).chain(members).collect()
}

fn value<H: ngxvar::Host>(
    engine: &Engine<H>,
    name: &str,
    context: &H::Context<'_>,
) -> Result<Option<Vec<u8>>, String> {
    let mut scope = engine.scope();
    let found = match engine.variable(name) {
        Some(variable) => scope.get(variable.var(), context),
        None => scope.get_by_name(name, context),
    };
    found.map(|value| value.map(<[u8]>::to_vec)).map_err(|error| error.to_string())
}

struct Answers(Response<String>);

impl Service<http::Request<()>> for Answers {
    type Response = Response<String>;
    type Error = Infallible;
    type Future = Ready<Result<Response<String>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: http::Request<()>) -> Self::Future {
        ready(Ok(self.0.clone()))
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_view_gives_what_a_request_gives(
        head in request(), link in connection(), answer in response(), reply in response(),
        (underscores, slashes, is_answered) in any::<(bool, bool, bool)>(),
    ) {
        let (mut copy, mut view) = (RequestHead::from(&head), RequestRef::new(&head, &link).started_at(Still.now()));
        if underscores {
            (copy, view) = (copy.keep_underscores(), view.keep_underscores());
        }
        if slashes {
            (copy, view) = (copy.keep_slashes(), view.keep_slashes());
        }
        let mut request = match Request::new(copy, link.clone()) {
            Ok(request) => request,
            Err(refusal) => {
                let cause = refusal.to_string();
                let fails = |name| value(&BORROWED, name, &view).is_err();
                prop_assert!(!cause.contains("path") || fails("uri"), "{cause}");
                prop_assert!(!cause.to_lowercase().contains("host") || fails("host"), "{cause}");
                return Ok(());
            }
        };
        let attempts = [UpstreamAttempt::new(reply.status().as_u16()).address("10.0.0.5:80").body_length(0)];
        let supplied = [("ssl_protocol", &b"TLSv1.3"[..]), ("sent_trailer_a", b"t")];
        if is_answered {
            request.set_response(answer.status(), answer.headers());
            request.set_upstream(Reply::from(&reply).address("10.0.0.5:80"));
            request.add_body_bytes_sent(1234);
            request.complete();
            supplied.iter().try_for_each(|&(name, value)| request.supply(name, value))?;
            view = view.with_response(&answer).with_upstream(&attempts, reply.headers());
            view = view.with_body_bytes_sent(1234).completed().with_supplied(&supplied);
        }
        for name in names() {
            prop_assert_eq!(value(&BORROWED, name, &view), value(&COPIED, name, &request), "${}", name);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, failure_persistence: None, ..Default::default() })]

    /// Each variable has a layer to itself, so that no other keeps a piece for it.
    #[test]
    fn the_layer_keeps_all_that_a_variable_reads(
        requests in prop::collection::vec((request(), connection(), response()), 20),
        underscores in any::<bool>(),
    ) {
        for name in names().into_iter().filter(|name| !ngxvar_request::host_supplied().any(|it| it == *name)) {
            let logged = Arc::new(Mutex::new(Vec::new()));
            let sink = Arc::clone(&logged);
            let layer = ObserveLayer::builder().access_log(format!("${name}"), move |line| *sink.lock().unwrap() = line.to_vec());
            let layer = if underscores { layer.keep_underscores() } else { layer }.build()?;
            for (head, link, answer) in &requests {
                let view = RequestRef::new(head, link).with_response(answer).started_at(Still.now()).completed();
                let view = if underscores { view.keep_underscores() } else { view };
                let mut expected = Vec::new();
                Escape::Log.append(value(&BORROWED, name, &view).ok().flatten().as_deref().unwrap_or(b"-"), &mut expected);
                expected.push(b'\n');

                let mut head = head.clone();
                head.extensions_mut().insert(link.clone());
                let call = pin!(layer.layer(Answers(answer.clone())).call(head));
                prop_assert!(call.poll(&mut Context::from_waker(Waker::noop())).is_ready());
                prop_assert_eq!(&*logged.lock().unwrap(), &expected, "${}", name);
            }
        }
    }
}
