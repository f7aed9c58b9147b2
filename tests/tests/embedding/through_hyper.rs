//! A key and a log line from a request that came over a socket.

use std::sync::mpsc;

use http::{Request, Response};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use ngxvar::Flags;
use ngxvar_request::{Connection, Definitions, RequestRef};
use ngxvar_tests::wire;

use crate::Outcome;

const CONFIG: &str = r#"
    set_real_ip_from 127.0.0.1;
    geo $zone { default outside; 192.0.2.0/24 office; }
    log_format line '$remote_addr $zone $tenant "$request" $status $body_bytes_sent "$http_user_agent"';
"#;

#[tokio::test]
async fn a_borrowed_request_gives_a_key_and_a_log_line() -> Outcome {
    let mut builder = RequestRef::<str>::builder();
    builder.field("tenant", Flags::NONE, |request| Some(request.data()))?;
    let key = builder.template("$tenant:$scheme://$host$uri$is_args$args")?;
    let config = Definitions::load_text(builder, "a.conf", CONFIG)?;
    let (format, (lines, log)) = (config.log_format("line").ok_or("no format")?, mpsc::channel());

    let listener = tokio::net::TcpListener::bind(wire::loopback(0)).await?;
    let port = listener.local_addr()?.port();
    for (target, status, body) in
        [("/a/../b%20c?p=2", 200, "t1:http://shop.test/b c?p=2"), ("/50%off", 400, "")]
    {
        let head = format!(
            "GET {target} HTTP/1.1\r\nHost: Shop.test:80\r\nX-Real-IP: 192.0.2.7\r\n\
             User-Agent: a \"b\"\r\nConnection: close\r\n\r\n"
        );
        let client = tokio::task::spawn_blocking(move || wire::ask(port, &head));
        let (stream, peer) = listener.accept().await?;
        let connection = Connection::new().remote(peer);
        let service = service_fn(|request: Request<Incoming>| {
            let view = RequestRef::new(&request, &connection).with_data("t1");
            let (mut scope, mut line) = (config.engine().scope(), Vec::new());
            let response = match scope.render_string(&key, &view) {
                Ok(key) => Response::builder().body(key),
                Err(_) => Response::builder().status(400).body(String::new()),
            };
            if let Ok(response) = &response {
                let view =
                    view.with_response(response).with_body_bytes_sent(response.body().len() as u64);
                format.append(&mut scope, &view, &mut line).expect("no value fails");
            }
            lines.send(line).expect("the test listens");
            std::future::ready(response)
        });
        http1::Builder::new().serve_connection(TokioIo::new(stream), service).await?;

        let answer = client.await??.ok_or("no answer")?;
        assert_eq!((answer.status(), &answer.body[..]), (status, body.as_bytes()));
        let line = format!(
            "192.0.2.7 office t1 \"GET {target} HTTP/1.1\" {status} {} \"a \\x22b\\x22\"\n",
            body.len()
        );
        assert_eq!(String::from_utf8(log.try_recv()?)?, line);
    }
    Ok(())
}
