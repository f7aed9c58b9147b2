use std::convert::Infallible;
use std::pin::Pin;
use std::sync::mpsc::{self, Receiver};
use std::task::{Context, Poll};

use axum::body::Body;
use axum::{Router, routing::get};
use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body::Frame;
use http_body_util::BodyExt;
use ngxvar::Escape;
use ngxvar_http::layer::{Rules, VariablesLayer};
use ngxvar_http::{Http, LogFormat};
use tower_service::Service;

use crate::Outcome;

/// A body of so many pieces, after which it ends or stalls.
pub struct Pieces {
    pub left: usize,
    pub stalls: bool,
}

impl http_body::Body for Pieces {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        match self.left.checked_sub(1) {
            Some(left) => {
                self.left = left;
                Poll::Ready(Some(Ok(Frame::data("piece".into()))))
            }
            None if self.stalls => Poll::Pending,
            None => Poll::Ready(None),
        }
    }
}

/// An app, and its log lines and errors in order.
fn app() -> Result<(Router, Receiver<String>), Box<dyn std::error::Error>> {
    let mut builder = Http::builder();
    let (role, query, first) = (
        builder.template("$arg_role")?,
        builder.template("$status$uri")?,
        builder.template("$sent_http_x_first")?,
    );
    let line = builder.template("$status $body_bytes_sent [$request_completion] $http_x_role")?;
    let (lines, receiver) = mpsc::channel();
    let errors = lines.clone();
    let rules = Rules::new(builder.build()?)
        .request_header("x-role".parse()?, role)
        .response_header("x-first".parse()?, query)
        .response_header("x-second".parse()?, first)
        .access_log(LogFormat::new(line, Escape::Log), move |line| {
            lines.send(String::from_utf8_lossy(line).into()).unwrap_or_default()
        })
        .on_error(move |error| errors.send(error.to_string()).unwrap_or_default());
    let app = Router::new()
        .route("/role", get(async |headers: HeaderMap| format!("{:?}", headers.get("x-role"))))
        .route("/stream", get(async || Body::new(Pieces { left: 3, stalls: false })))
        .route("/never", get(std::future::pending::<()>));
    Ok((app.layer(VariablesLayer::new(rules)), receiver))
}

fn request(target: &str) -> Result<Request<Body>, http::Error> {
    Request::get(target).header("x-role", "client").body(Body::empty())
}

#[tokio::test]
async fn headers_are_templated_both_ways() -> Outcome {
    let (mut app, log) = app()?;
    for (target, seen) in [("/role?role=admin", "Some(\"admin\")"), ("/role", "None")] {
        let response = app.call(request(target)?).await?;
        assert!(
            response.headers()["x-first"] == "200/role"
                && response.headers()["x-second"] == "200/role"
        );
        assert_eq!(response.into_body().collect().await?.to_bytes(), seen);
        assert_eq!(log.try_recv()?, format!("200 {} [OK] client\n", seen.len()));
    }
    Ok(())
}

#[tokio::test]
async fn a_body_streams_and_is_logged_at_its_end_or_when_dropped() -> Outcome {
    let (mut app, log) = app()?;
    let mut body = app.call(request("/stream")?).await?.into_body();
    assert!(body.frame().await.is_some() && log.try_recv().is_err());
    drop(body);
    assert_eq!(log.try_recv()?, "200 5 [] client\n");
    app.call(request("/stream")?).await?.into_body().collect().await?;
    assert_eq!(log.try_iter().collect::<Vec<_>>(), ["200 15 [OK] client\n"]);
    Ok(())
}

#[tokio::test]
async fn a_client_that_leaves_before_the_answer_is_a_499() -> Outcome {
    let (mut app, log) = app()?;
    assert!(
        tokio::time::timeout(std::time::Duration::ZERO, app.call(request("/never")?))
            .await
            .is_err()
    );
    assert_eq!(log.try_iter().collect::<Vec<_>>(), ["499 0 [] client\n"]);
    Ok(())
}

#[tokio::test]
async fn a_bad_path_is_a_400_and_a_split_header_a_500() -> Outcome {
    let (mut app, log) = app()?;
    for (target, status, cause) in
        [("/../role", 400, "climbs above the root"), ("/%0d%0aX-Evil:1", 500, "control byte")]
    {
        assert_eq!(app.call(request(target)?).await?.status(), status);
        assert!(
            log.try_recv()?.contains(cause)
                && log.try_recv()?.starts_with(&format!("{status} 0 [OK]"))
        );
    }
    Ok(())
}

/// An app under the layer, which logs `line`.
fn logged(
    line: &str,
    app: Router,
) -> Result<(Router, Receiver<String>), Box<dyn std::error::Error>> {
    let (mut builder, (lines, receiver)) = (Http::builder(), mpsc::channel());
    let format = LogFormat::new(builder.template(line)?, Escape::Log);
    let rules = Rules::new(builder.build()?).access_log(format, move |line| {
        lines.send(String::from_utf8_lossy(line).into()).unwrap_or_default()
    });
    Ok((app.layer(VariablesLayer::new(rules)), receiver))
}

#[tokio::test]
async fn a_nested_router_logs_the_whole_path_and_the_exact_length() -> Outcome {
    let users = Router::new().route("/users/{id}", get(async || "seven"));
    let (users, log) = logged("$uri $request_uri $sent_http_content_length", users)?;
    drop(Router::new().nest("/api", users).call(request("/api/users/7?a")?).await?);
    assert_eq!(log.try_recv()?, "/api/users/7 /api/users/7?a 5\n");
    Ok(())
}

pub async fn panics() -> &'static str {
    std::panic::resume_unwind(Box::new("the app's own fault"))
}

#[tokio::test]
async fn a_panic_is_a_500() -> Outcome {
    let (mut app, log) = logged("$status", Router::new().route("/", get(panics)))?;
    assert!(tokio::spawn(app.call(request("/")?)).await.is_err());
    assert_eq!(log.try_recv()?, "500\n");
    Ok(())
}
