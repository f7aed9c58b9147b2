//! The context that borrows the host's request.

use std::sync::LazyLock;

use http::{HeaderName, HeaderValue, Version};
use ngxvar::{Builder, Engine, Host, Template};
use ngxvar_http::{Connection, Http, Request};
use ngxvar_request::RequestRef;

/// All that is read from a head.
const NAMES: &str = "request request_uri request_method request_length server_protocol uri args is_args \
    arg_a host request_port http_host http_x_key http_cookie cookie_a remote_user content_length \
    proxy_add_x_forwarded_for";

type Compiled<H> = (Engine<H>, Vec<Template>);

static BORROWED: LazyLock<Compiled<RequestRef<'static>>> =
    LazyLock::new(|| compile(RequestRef::builder()));
static COPIED: LazyLock<Compiled<Http>> = LazyLock::new(|| compile(Http::builder()));

fn compile<H: Host>(mut builder: Builder<H>) -> Compiled<H> {
    let names = NAMES.split_whitespace().map(|name| builder.template(format!("${name}")));
    let templates = names.collect::<Result<_, _>>().expect("sound names");
    (builder.build().expect("known names"), templates)
}

/// `None` for a value that fails.
fn values<H: Host>(
    (engine, templates): &Compiled<H>,
    context: &H::Context<'_>,
) -> Vec<Option<Vec<u8>>> {
    let mut scope = engine.scope();
    templates.iter().map(|template| scope.render_vec(template, context).ok()).collect()
}

/// The input is a target and header lines, one on each line. A borrowed request gives what a
/// checked copy gives, and fails only where that is refused.
pub fn borrowed(input: &[u8]) {
    let mut lines = input.split(|&byte| byte == b'\n');
    let version = [Version::HTTP_10, Version::HTTP_11, Version::HTTP_2][input.len() % 3];
    let start = http::Request::get(lines.next().unwrap_or_default()).version(version);
    let Ok(mut head) = start.body(()) else { return };
    for line in lines {
        let mut parts = line.splitn(2, |&byte| byte == b':');
        let [name, value] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        if let (Ok(name), Ok(value)) =
            (HeaderName::from_bytes(name), HeaderValue::from_bytes(value))
        {
            head.headers_mut().append(name, value);
        }
    }
    let link = Connection::new().remote(([192, 0, 2, 1], 4711).into());
    let in_place = values(&BORROWED, &RequestRef::new(&head, &link));
    if let Ok(copy) = Request::new(&head, link) {
        assert!(in_place.iter().all(Option::is_some), "{head:?}");
        assert_eq!(in_place, values(&COPIED, &copy), "{head:?}");
    }
}
