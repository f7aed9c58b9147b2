//! The layer that only observes.

use std::net::SocketAddr;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::{Extension, Router, routing::get};
use http::{Request, request};
use http_body_util::BodyExt;
use ngxvar::Flags;
use ngxvar_request::layer::{ObserveBuilder, ObserveLayer};
use ngxvar_request::{HttpContext, RealIp};
use tower_service::Service;

use crate::Outcome;
use crate::layer::{Pieces, panics};

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone)]
struct Tag(&'static str);

/// An app under a layer, and its log lines and errors in order.
struct Watched {
    app: Router,
    layer: ObserveLayer,
    log: Receiver<String>,
}

impl Watched {
    fn new(line: &str, builder: ObserveBuilder) -> Fallible<Self> {
        let (lines, log) = mpsc::channel();
        let errors = lines.clone();
        let layer = builder
            .access_log(line, move |line| {
                drop(lines.send(String::from_utf8_lossy(line).trim_end().into()))
            })
            .on_error(move |error| drop(errors.send(format!("error: {error}"))))
            .build()?;
        let own = async || ([("x-own", "app"), ("x-gone", "app")], Extension(Tag("out")), "own");
        let app = Router::new()
            .route("/users/{id}", get(own))
            .route("/stream", get(async || Body::new(Pieces { left: 3, stalls: false })))
            .route("/never", get(std::future::pending::<()>))
            .route("/panic", get(panics))
            .fallback(async || "served");
        Ok(Self { app: app.layer(layer.clone()), layer, log })
    }

    /// The response's head and body, and what was logged.
    async fn send(
        &mut self,
        request: request::Builder,
    ) -> Fallible<(http::Response<String>, Vec<String>)> {
        let (head, body) = self.app.call(request.body(Body::empty())?).await?.into_parts();
        let body = String::from_utf8(body.collect().await?.to_bytes().into())?;
        Ok((http::Response::from_parts(head, body), self.log.try_iter().collect()))
    }
}

fn peer() -> ConnectInfo<SocketAddr> {
    ConnectInfo(([10, 0, 0, 1], 4711).into())
}

#[tokio::test]
async fn what_nginx_would_refuse_is_served_and_logged() -> Outcome {
    let mut app = Watched::new("$request $status $http_if_none_match", ObserveLayer::builder())?;
    let twice = Request::get("/").header("if-none-match", "a").header("if-none-match", "b");
    for (request, line) in [
        (Request::get("/50%off"), "GET /50%off HTTP/1.1 200 -"),
        (Request::options("*"), "OPTIONS * HTTP/1.1 200 -"),
        (Request::get("/").header("host", "a b"), "GET / HTTP/1.1 200 -"),
        (twice, "GET / HTTP/1.1 200 a, b"),
    ] {
        let (response, log) = app.send(request).await?;
        assert_eq!((&**response.body(), log), ("served", vec![line.to_owned()]));
    }
    Ok(())
}

#[tokio::test]
async fn a_value_that_fails_costs_neither_the_answer_nor_the_line() -> Outcome {
    let mut app =
        Watched::new("$uri $status", ObserveLayer::builder().set_header("x-path", "$uri"))?;
    for (target, cause) in [("/50%off", "bad escape"), ("/%0d%0aX-Evil:1", "control byte")] {
        let (response, log) = app.send(Request::get(target)).await?;
        assert_eq!((response.status().as_u16(), response.headers().get("x-path")), (200, None));
        assert!(log[0].contains(cause) && log[1].ends_with(" 200"), "{log:?}");
    }
    let layer =
        ObserveLayer::builder().access_log("$uri", |_| std::panic::resume_unwind(Box::new(())));
    assert_eq!(Watched::new("$uri", layer)?.send(Request::get("/a")).await?.1, ["/a"]);
    Ok(())
}

#[tokio::test]
async fn axum_s_peer_uri_and_route_and_any_extension_are_found() -> Outcome {
    let builder = ObserveLayer::builder()
        .request_extension("came", |tag: &Tag| tag.0)
        .response_extension("went", |tag: &Tag| tag.0);
    let mut app = Watched::new(
        "$remote_addr $uri $matched_path $came $went $sent_http_content_length",
        builder,
    )?;
    app.app = Router::new().nest("/api", app.app);
    let request = Request::get("/api/users/7").extension(peer()).extension(Tag("in"));
    assert_eq!(app.send(request).await?.1, ["10.0.0.1 /api/users/7 /api/users/{id} in out 3"]);

    let log = app.send(Request::get("/api/stream")).await?.1;
    assert!(log[0].contains("into_make_service_with_connect_info"), "{log:?}");
    assert_eq!(log[1], "- /api/stream /api/stream - - -");
    assert_eq!(app.send(Request::get("/api/stream")).await?.1.len(), 1, "it is said once");
    Ok(())
}

#[tokio::test]
async fn headers_are_replaced_added_and_removed() -> Outcome {
    let builder = ObserveLayer::builder()
        .set_header("x-own", "was $sent_http_x_own")
        .append_header("x-own", "$arg_more")
        .default_header("x-own", "never")
        .default_header("x-id", "$request_id")
        .set_header("x-gone", "");
    let (response, log) = Watched::new("$sent_http_x_own $request_id", builder)?
        .send(Request::get("/users/1?more=2"))
        .await?;
    let headers = response.headers();
    assert_eq!(Vec::from_iter(headers.get_all("x-own")), ["was app", "2"]);
    assert_eq!(
        (headers.get("x-gone"), log),
        (None, vec![format!("was app, 2 {}", headers["x-id"].to_str()?)])
    );
    Ok(())
}

#[tokio::test]
async fn underscores_and_trusted_proxies_are_options() -> Outcome {
    let request = || {
        Request::get("/")
            .header("x_key", "k")
            .header("x-forwarded-for", "192.0.2.7")
            .extension(peer())
    };
    let real_ip = RealIp::forwarded_for().trust("10.0.0.0/8".parse()?);
    let text = "set_real_ip_from 10.0.0.1; real_ip_header X-Forwarded-For;";
    for (builder, line) in [
        (ObserveLayer::builder(), "- 10.0.0.1"),
        (ObserveLayer::builder().keep_underscores(), "k 10.0.0.1"),
        (ObserveLayer::builder().real_ip(real_ip), "- 192.0.2.7"),
        (ObserveLayer::builder().config_text("a.conf", text), "- 192.0.2.7"),
    ] {
        assert_eq!(
            Watched::new("$http_x_key $remote_addr", builder)?.send(request()).await?.1,
            [line]
        );
    }
    Ok(())
}

#[tokio::test]
async fn every_ending_is_logged_once() -> Outcome {
    let line = "$status $body_bytes_sent [$request_completion]";
    let mut it = Watched::new(line, ObserveLayer::builder())?;
    let get = |target| Request::get(target).body(Body::empty());
    let mut body = it.app.call(get("/stream")?).await?.into_body();
    assert!(body.frame().await.is_some() && it.log.try_recv().is_err());
    drop(body);
    assert!(tokio::time::timeout(Duration::ZERO, it.app.call(get("/never")?)).await.is_err());
    assert!(tokio::spawn(it.app.call(get("/panic")?)).await.is_err());
    assert_eq!(
        it.send(Request::get("/stream")).await?.1,
        ["200 5 []", "499 0 []", "500 0 []", "200 15 [OK]"]
    );
    Ok(())
}

#[tokio::test]
async fn only_what_the_templates_read_is_kept() -> Outcome {
    let mut allocated = Vec::new();
    for line in ["$status $area", "$status $cookie_a"] {
        let text = "map $http_x_area $area { default none; }  map $http_cookie $unread { }";
        let mut app = Watched::new(line, ObserveLayer::builder().config_text("a.conf", text))?.app;
        let request = Request::get("/").header("cookie", "a".repeat(50_000)).body(Body::empty())?;
        let mut call = app.call(request);
        let context = &mut std::task::Context::from_waker(std::task::Waker::noop());
        let poll = || assert!(std::pin::Pin::new(&mut call).poll(context).is_ready());
        allocated.push(allocation_counter::measure(poll).bytes_total);
    }
    assert!(allocated[0] < 10_000 && allocated[1] > 50_000, "{allocated:?}");
    Ok(())
}

#[tokio::test]
async fn a_handler_of_the_host_s_sees_the_whole_head() -> Outcome {
    let mut builder = ObserveLayer::builder();
    builder.variables().field("first", Flags::NONE, |it| Some(it.header_lines().next()?.0))?;
    assert_eq!(
        Watched::new("$first", builder)?.send(Request::get("/").header("x-a", "1")).await?.1,
        ["x-a"]
    );
    Ok(())
}

#[tokio::test]
async fn a_faulty_reload_names_its_cause_and_changes_nothing() -> Outcome {
    let (mut app, new) = (Watched::new("old", ObserveLayer::builder())?, ObserveLayer::builder);
    for (builder, cause) in [
        (new().access_log("$nope", |_| {}), "unknown variable $nope"),
        (new().access_log_named("main", |_| {}), "no log format `main`"),
        (new().set_header("a b", ""), "not a header's name"),
        (new().set_header("Content-Length", "1"), "frames the body"),
        (new().config_text("a.conf", "\nset $a 1;"), "a.conf:2:1"),
    ] {
        assert!(
            app.layer.reload(builder).is_err_and(|error| error.to_string().contains(cause)),
            "{cause}"
        );
    }
    assert_eq!(app.send(Request::get("/")).await?.1, ["old"]);
    app.layer.reload(new().set_header("x-rules", "new"))?;
    assert_eq!(app.send(Request::get("/")).await?.0.headers()["x-rules"], "new");
    Ok(())
}
