//! A host that changes the request half-way.

use ngxvar::Host;
use ngxvar_http::{Http, Request, Variables};
use ngxvar_request::{Connection, Definitions, HttpHost, RequestRef};

use crate::Outcome;

const MAPS: &str = "map $uri $area { /new fresh; default stale; }  map $http_x_plan $tier { pro paid; default free; }";
const LINE: &str = "$uri $arg_a $area $tier $host $request_id";

fn load<H: Host + HttpHost>(
    mut builder: ngxvar::Builder<H>,
) -> Result<(ngxvar::Template, ngxvar::Scope<H>), ngxvar_conf::LoadError> {
    let line = builder.template(LINE)?;
    Ok((line, Definitions::load_text(builder, "a.conf", MAPS)?.engine().scope()))
}

fn head() -> Result<http::Request<()>, http::Error> {
    http::Request::get("/old?a=1").header("host", "a.test").header("x-plan", "pro").body(())
}

#[test]
fn one_call_drops_all_that_a_view_gave() -> Outcome {
    let ((line, mut scope), mut head, link) =
        (load(RequestRef::builder())?, head()?, Connection::new());
    let before = scope.render_string(&line, &RequestRef::new(&head, &link))?;
    let id = before.strip_prefix("/old 1 stale paid a.test ").ok_or("another line")?;

    *head.uri_mut() = "/new?a=2".parse()?;
    head.headers_mut().remove("x-plan");
    scope.invalidate_computed();
    assert_eq!(
        scope.render_string(&line, &RequestRef::new(&head, &link))?,
        format!("/new 2 fresh free a.test {id}")
    );
    Ok(())
}

#[test]
fn a_request_tells_its_facts_and_takes_changes() -> Outcome {
    let ((line, scope), peer) = (load(Http::builder())?, "192.0.2.1:1".parse()?);
    let mut it = Variables::new(scope, Request::new(&head()?, Connection::new().remote(peer))?);
    assert_eq!((it.request().method(), it.request().remote_addr()), (&b"GET"[..], Some(peer)));
    assert!(it.render(&line)?.starts_with(b"/old 1 stale paid a.test "));

    assert!(it.set_uri("/..?a=3").is_err() && it.request().query() == b"a=1");
    it.set_uri("/x/../new?a=2")?;
    assert!(it.render(&line)?.starts_with(b"/new 2 fresh paid a.test "));
    it.remove_header("X-Plan");
    assert!(it.render(&line)?.starts_with(b"/new 2 fresh free a.test "));
    it.set_header("Host", "B.test")?;
    assert!(it.render(&line)?.starts_with(b"/new 2 fresh free b.test "));
    assert_eq!(it.get("request_uri")?, Some(&b"/old?a=1"[..]));
    Ok(())
}
