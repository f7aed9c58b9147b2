//! A whole proxied request through a config.

use std::hint::black_box;

use http::StatusCode;
use ngxvar_http::{Config, Reply, Step};

use super::{Row, connection, request, row};
use crate::Result;
use crate::workloads::word;

const SITE: &str = include_str!("site.conf");

pub(super) fn rows() -> Result<Vec<Row>> {
    Ok(vec![proxied("exchange_proxy", SITE)?, proxied("exchange_proxy_crowded", &crowded())?])
}

/// The same site among 5,000 servers. It has half of their 20,000 locations.
fn crowded() -> String {
    let location = |n| format!("location /{}/{} {{ return 204; }}\n", word(n), "x".repeat(n % 30));
    let others = (1..5000).map(|n| {
        format!("server {{ server_name {}.test; {}{} }}\n", word(n), location(n), location(n + 1))
    });
    let own: String = (0..9999).map(location).collect();
    let site = SITE.replace("server {", &format!("server {{ server_name shop.example.com; {own}"));
    others.chain([site]).collect()
}

fn proxied(name: &'static str, text: &str) -> Result<Row> {
    let config = Config::builder().load_text("site.conf", text)?;
    let upstream = http::Response::builder().header("content-type", "application/json");
    let (head, link, upstream) =
        (request()?, connection(), upstream.header("content-length", "2").body(())?);
    Ok(row(name, "exchange_proxy", move || {
        let mut exchange = config.exchange(black_box(&head), link.clone());
        let Step::Proxy(proxy) = exchange.step() else { panic!("no proxy step") };
        assert_eq!(proxy.to_request(()).expect("a request").uri().path(), "/items/48213");
        exchange.reply(Reply::from(&upstream));
        let Step::Respond(response) = exchange.step() else { panic!("no answer") };
        assert_eq!(response.to_response(()).expect("a response").status(), StatusCode::OK);
        assert_eq!(exchange.finish(2).len(), 1);
    }))
}
