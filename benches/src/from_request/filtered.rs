//! A cache key without tracking arguments, and with the rest in order.

use std::hint::black_box;

use http::header::HOST;
use minijinja::{Environment, context};
use ngxvar_request::RequestRef;

use super::{Row, connection, request, row};
use crate::Result;

const TARGET: &str = "/api/v2/items/48213?page=2&utm_source=mail&sort=price&fbclid=IwAR3xQ&lang=en";
const KEY: &[u8] = b"shop.example.com/api/v2/items/48213?lang=en&page=2&sort=price";

fn checked(mut write: impl FnMut(&http::Request<()>, &mut Vec<u8>)) -> Result<impl FnMut()> {
    let (mut head, mut out) = (request()?, Vec::new());
    *head.uri_mut() = TARGET.parse()?;
    Ok(move || {
        out.clear();
        write(black_box(&head), &mut out);
        assert_eq!(black_box(&out), KEY);
    })
}

fn name(argument: &str) -> &str {
    argument.split_once('=').map_or(argument, |(name, _)| name)
}

fn is_tracking(argument: &str) -> bool {
    argument.starts_with("utm_") || name(argument) == "fbclid"
}

/// It decodes no name, and checks neither the host nor the path.
fn by_hand(head: &http::Request<()>, out: &mut Vec<u8>) {
    out.extend(head.headers()[HOST].as_bytes().iter().map(u8::to_ascii_lowercase));
    out.extend_from_slice(head.uri().path().as_bytes());
    let query = head.uri().query().unwrap_or_default();
    let mut arguments = Vec::from_iter(query.split('&').filter(|it| !is_tracking(it)));
    arguments.sort_by_key(|argument| name(argument));
    for (index, argument) in arguments.iter().enumerate() {
        out.push(if index == 0 { b'?' } else { b'&' });
        out.extend_from_slice(argument.as_bytes());
    }
}

fn minijinja() -> Result<impl FnMut(&http::Request<()>, &mut Vec<u8>)> {
    let mut environment = Environment::new();
    environment.add_filter("drop_tracking", |query: &str| {
        Vec::from_iter(query.split('&').filter(|it| !is_tracking(it))).join("&")
    });
    environment.add_filter("sort_query", |query: &str| {
        let mut arguments = Vec::from_iter(query.split('&'));
        arguments.sort_by_key(|argument| name(argument));
        arguments.join("&")
    });
    environment
        .add_template("key", "{{ host|lower }}{{ uri }}?{{ args|drop_tracking|sort_query }}")?;
    Ok(move |head: &http::Request<()>, out: &mut Vec<u8>| {
        let host = head.headers()[HOST].to_str().expect("text");
        let values = context! { host, uri => head.uri().path(), args => head.uri().query() };
        let template = environment.get_template("key").expect("it was added");
        template.render_captured_to(values, out).expect("it renders");
    })
}

pub(super) fn rows() -> Result<Vec<Row>> {
    let mut builder = RequestRef::builder();
    let key = builder.template("${host|lower}${uri}?${args|drop:utm_*,fbclid|sort}")?;
    let (mut scope, link) = (builder.build()?.scope(), connection());
    let kept = checked(move |head, out| {
        scope.reset();
        scope.render(&key, &RequestRef::new(head, &link), out).expect("it renders");
    })?;
    Ok(vec![
        row("filters_by_hand", "filters_by_hand", checked(by_hand)?),
        row("filters_kept", "filters_by_hand", kept),
        row("filters_minijinja", "filters_by_hand", checked(minijinja()?)?),
    ])
}
