//! A whole proxied request through a config.

use std::hint::black_box;

use http::StatusCode;
use ngxvar_http::{Config, Reply, Step};

use super::{Row, connection, request, row};
use crate::Result;

pub(super) fn rows() -> Result<Vec<Row>> {
    let config = Config::builder().load_text("site.conf", include_str!("site.conf"))?;
    let upstream = http::Response::builder().header("content-type", "application/json");
    let (head, link, upstream) =
        (request()?, connection(), upstream.header("content-length", "2").body(())?);
    Ok(vec![row("exchange_proxy", "exchange_proxy", move || {
        let mut exchange = config.exchange(black_box(&head), link.clone());
        let Step::Proxy(proxy) = exchange.step() else { panic!("no proxy step") };
        assert_eq!(proxy.to_request(()).expect("a request").uri().path(), "/items/48213");
        exchange.reply(Reply::from(&upstream));
        let Step::Respond(response) = exchange.step() else { panic!("no answer") };
        assert_eq!(response.to_response(()).expect("a response").status(), StatusCode::OK);
        assert_eq!(exchange.finish(2).len(), 1);
    })])
}
