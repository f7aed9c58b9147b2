//! nginx's built-in variables, one row each, with nginx's flags.

mod pairs;
mod supplied;
mod table;
mod time;
mod values;

use std::sync::LazyLock;

use ngxvar::{Builder, CompileError, Flags, Output};
pub(crate) use supplied::{is_supplied, names as supplied_names};
use table::Table;
use time::Style;

use crate::directives::{RootPart, split_script_path};
use crate::headers::Key;
use crate::request::protocol;
use crate::{Http, Request};

type Out<'o, 'a> = &'o mut Output<'a, Http>;

/// The version of nginx whose answers are given.
const NGINX_VERSION: &str = "1.31.5";
const CACHED: Flags = Flags::NONE;
const LIVE: Flags = Flags::NO_CACHEABLE;
const SETTABLE: Flags = Flags::CHANGEABLE.union(LIVE);

static COOKIE: Key = Key::header("cookie");
static SET_COOKIE: Key = Key::header("set_cookie");
static FORWARDED_FOR: Key = Key::header("x_forwarded_for");
pub(crate) static HOSTNAME: LazyLock<Vec<u8>> =
    LazyLock::new(|| gethostname::gethostname().as_encoded_bytes().to_ascii_lowercase());

pub(crate) fn define_all(builder: &mut Builder<Http>) -> Result<(), CompileError> {
    let table = &mut Table(builder);
    [target, request_headers, connection, response, upstream, process, modules, host_supplied]
        .iter()
        .try_for_each(|rows| rows(table))
}

#[rustfmt::skip]
fn target(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.field("request", CACHED, |r| Some(&r.line))?;
    table.field("request_uri", CACHED, Request::request_uri)?;
    table.field("request_method", LIVE, |r| Some(&*r.main().method).filter(|method| !method.is_empty()))?;
    table.field("server_protocol", CACHED, |r| r.has_line().then(|| protocol(r.version).as_bytes()))?;
    table.field("uri", LIVE, |r| r.has_line().then(|| r.path()))?;
    table.field("document_uri", LIVE, |r| r.has_line().then(|| r.path()))?;
    table.field("args", SETTABLE, |r| r.current.args.get())?;
    table.field("query_string", LIVE, |r| r.current.args.get())?;
    table.field("is_args", LIVE, |r| Some(if r.query().is_empty() { b"" } else { b"?" }))?;
    table.lookup("arg_", LIVE, |name, r| pairs::argument(r.query(), name))?;
    table.field("host", CACHED, |r| Some(r.host()))?;
    table.text("request_port", CACHED, |r, out| write_port(request_port(r), out))?;
    table.field("is_request_port", CACHED, |r| Some(if request_port(r).is_some() { b":" } else { b"" }))?;
    table.field("server_name", CACHED, |r| Some(r.server_name()))?;
    table.fallible("document_root", LIVE, |r, out| values::root(RootPart::Root, r, out))?;
    table.fallible("realpath_root", LIVE, |r, out| values::root(RootPart::Root, r, out))?;
    table.fallible("request_filename", LIVE, |r, out| values::root(RootPart::File, r, out))?;
    table.text("request_length", LIVE, values::request_length)?;
    table.setter("args", |r, value| {
        r.current.args.set(Some(value));
        r.current.route.target_is_current = false;
    })
}

#[rustfmt::skip]
fn request_headers(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.header("http_host", "host", b", ", |r| &r.headers)?;
    table.header("http_user_agent", "user_agent", b", ", |r| &r.headers)?;
    table.header("http_referer", "referer", b", ", |r| &r.headers)?;
    table.header("http_via", "via", b", ", |r| &r.headers)?;
    table.header("http_x_forwarded_for", "x_forwarded_for", b", ", |r| &r.headers)?;
    table.header("http_cookie", "cookie", b"; ", |r| &r.headers)?;
    table.header("content_type", "content_type", b", ", |r| &r.headers)?;
    table.header("content_length", "content_length", b", ", |r| &r.headers)?;
    table.headers("http_", CACHED, |r| &r.headers)?;
    table.lookup("cookie_", CACHED, |name, r| r.headers.values(&COOKIE).find_map(|line| pairs::cookie(line, name)))?;
    table.text("remote_user", CACHED, values::remote_user)
}

#[rustfmt::skip]
fn connection(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.text("remote_addr", CACHED, |r, out| values::peer(r).into_iter().for_each(|peer| out.write(peer)))?;
    table.text("binary_remote_addr", CACHED, values::binary_remote_addr)?;
    table.text("remote_port", CACHED, |r, out| write_port(r.connection.remote_addr().map(|address| address.port()), out))?;
    table.fallible("server_addr", CACHED, values::server_addr)?;
    table.text("server_port", CACHED, |r, out| write_port(r.connection.local_addr().map(|address| address.port()), out))?;
    table.field("scheme", CACHED, |r| Some(r.connection.scheme().as_bytes()))?;
    table.field("https", CACHED, |r| Some(if r.connection.is_tls() { b"on" } else { b"" }))?;
    table.field("pipe", CACHED, |_| Some(b"."))
}

#[rustfmt::skip]
fn response(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.text("status", LIVE, values::status)?;
    // nginx's log reads this one past the cache.
    table.text("body_bytes_sent", CACHED, |r, out| { out.no_cache(); write_number(r.progress.body_bytes_sent, out) })?;
    table.field("request_completion", CACHED, |r| Some(if r.progress.is_complete { b"OK" } else { b"" }))?;
    table.field("sent_http_content_type", CACHED, |r| r.current.answer.content_type.as_deref().or_else(|| sent(r, "content-type")))?;
    table.field("sent_http_location", CACHED, |r| r.current.answer.location.as_deref().or_else(|| sent(r, "location")))?;
    table.text("sent_http_content_length", CACHED, |r, out| match r.current.answer.content_length {
        Some(length) => write_number(length, out),
        None => write_joined(sent(r, "content-length").into_iter(), b"", out),
    })?;
    table.field("sent_http_connection", CACHED, values::sent_connection)?;
    table.header("sent_http_last_modified", "last_modified", b", ", |r| &r.current.answer.headers)?;
    table.header("sent_http_keep_alive", "keep_alive", b", ", |r| &r.current.answer.headers)?;
    table.header("sent_http_transfer_encoding", "transfer_encoding", b", ", |r| &r.current.answer.headers)?;
    table.header("sent_http_cache_control", "cache_control", b", ", |r| &r.current.answer.headers)?;
    table.header("sent_http_link", "link", b", ", |r| &r.current.answer.headers)?;
    table.headers("sent_http_", CACHED, |r| &r.current.answer.headers)?;
    table.text("limit_rate", SETTABLE, values::limit_rate)?;
    table.setter("limit_rate", values::set_limit_rate)
}

#[rustfmt::skip]
fn upstream(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.attempts("upstream_addr", |it, out| it.address.as_ref().map(|address| out.write(address)))?;
    table.attempts("upstream_status", |it, out| { write_number(it.status.into(), out); Some(()) })?;
    table.attempts("upstream_response_length", |it, out| it.length.map(|length| write_number(length, out)))?;
    table.attempts("upstream_response_time", |it, out| it.time.map(|time| time::write_seconds(time, out)))?;
    table.headers("upstream_http_", LIVE, |r| &r.current.upstream.headers)?;
    table.lookup("upstream_cookie_", LIVE, |name, r| {
        r.current.upstream.headers.values(&SET_COOKIE).find_map(|line| pairs::set_cookie(line, name))
    })?;
    table.field("proxy_host", SETTABLE | Flags::NO_HASH, |r| Some(&r.current.upstream.proxy.as_ref()?.0))?;
    table.text("proxy_port", SETTABLE | Flags::NO_HASH, |r, out| r.current.upstream.proxy.iter().for_each(|&(_, port)| write_port(Some(port), out)))?;
    table.text("proxy_add_x_forwarded_for", Flags::NO_HASH, values::add_forwarded_for)
}

#[rustfmt::skip]
fn process(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.fallible("time_local", LIVE, |r, out| time::write_local(Style::CommonLog, r, out))?;
    table.fallible("time_iso8601", LIVE, |r, out| time::write_local(Style::Iso8601, r, out))?;
    table.text("msec", LIVE, |r, out| time::write_seconds(time::since_epoch(r.connection.world().now()), out))?;
    table.text("request_time", LIVE, |r, out| time::write_seconds(r.connection.world().now().duration_since(r.started).unwrap_or_default(), out))?;
    table.fallible("request_id", CACHED, values::request_id)?;
    table.field("hostname", CACHED, |_| Some(&HOSTNAME))?;
    table.text("pid", CACHED, |_, out| write_number(std::process::id().into(), out))?;
    table.field("nginx_version", CACHED, |_| Some(NGINX_VERSION.as_bytes()))
}

#[rustfmt::skip]
fn modules(table: &mut Table<'_>) -> Result<(), CompileError> {
    table.field("echo_client_request_method", SETTABLE, |r| Some(r.client_method()))?;
    table.field("echo_request_method", SETTABLE, |r| Some(&r.current.method))?;
    table.field("echo_request_uri", SETTABLE, |r| Some(r.path()).filter(|path| !path.is_empty()))?;
    table.fallible("fastcgi_script_name", LIVE | Flags::NO_HASH, values::fastcgi_script_name)?;
    table.fallible("fastcgi_path_info", LIVE | Flags::NO_HASH, |r, out| split_script_path(r).map(|(_, rest)| out.write(rest)).map_err(Into::into))
}

fn host_supplied(table: &mut Table<'_>) -> Result<(), CompileError> {
    supplied::CORE.split(' ').try_for_each(|name| table.supplied(name, LIVE))?;
    supplied::MODULES.split(' ').try_for_each(|name| table.supplied(name, SETTABLE))?;
    supplied::FAMILIES.into_iter().try_for_each(|prefix| table.supplied_family(prefix, LIVE))
}

fn request_port(request: &Request) -> Option<u16> {
    request.authority.as_ref()?.port
}

fn sent<'r>(request: &'r Request, name: &str) -> Option<&'r [u8]> {
    request.current.answer.headers.get(name)
}

#[inline]
fn write_number(number: u64, out: Out<'_, '_>) {
    out.write(itoa::Buffer::new().format(number));
}

fn write_port(port: Option<u16>, out: Out<'_, '_>) {
    match port {
        Some(port) => write_number(port.into(), out),
        None => out.write(""),
    }
}

#[inline(always)]
fn write_joined<'v>(
    mut values: impl Iterator<Item = &'v [u8]>,
    separator: &[u8],
    out: Out<'_, '_>,
) {
    let Some(first) = values.next() else { return };
    out.write(first);
    for value in values {
        write_another(separator, value, out);
    }
}

#[cold]
fn write_another(separator: &[u8], value: &[u8], out: Out<'_, '_>) {
    out.write(separator);
    out.write(value);
}
