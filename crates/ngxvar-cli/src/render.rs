//! `ngxvar render`.

use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use ngxvar::{Builder, CompileError, ErrorKind, Escape, Var};
use ngxvar_conf::LoadError;
use ngxvar_http::testing::Probe;
use ngxvar_http::{Config, Connection, Http, Request, RequestHead};

use crate::loading::LoadArgs;
use crate::request::{Pair, RequestArgs, Url, pair};
use crate::{Failure, output, report};

#[derive(clap::Args)]
pub struct Args {
    /// Text with `$name`, `${name}`, `${name|filter}` and `$1`..`$9`
    template: OsString,

    /// A URL, or a target such as `/a?b=1`
    #[arg(default_value = "/")]
    target: OsString,

    #[command(flatten)]
    request: RequestArgs,

    /// A config whose `map`, `geo` and `split_clients` the template can read
    #[arg(short, long)]
    config: Option<PathBuf>,

    /// Give a variable a value; may be repeated
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = pair(b'=', "write it as `name=value`"))]
    vars: Vec<Pair>,

    /// How values are escaped
    #[arg(long, value_enum, default_value_t = Escaping::None)]
    escape: Escaping,

    /// List the compiled ops instead of rendering
    #[arg(long)]
    code: bool,
    #[command(flatten)]
    loading: LoadArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Escaping {
    /// Not at all
    None,
    /// As in an access log: `\xNN`, and `-` for a missing value
    #[value(alias = "log")]
    Default,
    /// For the inside of a JSON string
    Json,
    /// As a URI component
    #[value(alias = "uri-component")]
    Uri,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    let mut builder = args.loading.builder();
    let template =
        builder.variables().template(args.template.as_encoded_bytes()).map_err(LoadError::from)?;
    let vars = args
        .vars
        .iter()
        .map(|var| stub(builder.variables(), var))
        .collect::<Result<Vec<_>, _>>()
        .map_err(LoadError::from)?;
    let config = match &args.config {
        Some(path) => builder.load_file(path),
        None => builder.load_text("", ""),
    }?;
    report::briefly(config.warnings());
    if args.code {
        return output::lines(&template.listing().lines().map(str::to_owned).collect::<Vec<_>>());
    }

    let (mut scope, mut request) = (config.engine().scope(), request(args, &config)?);
    for (var, Pair { value, .. }) in vars.into_iter().zip(&args.vars) {
        match scope.set(var, value, &mut request) {
            Err(error) if matches!(error.kind(), ErrorKind::NotChangeable { .. }) => {
                scope.prime(var, value)
            }
            result => result,
        }
        .map_err(Failure::other)?;
    }
    let escape = match args.escape {
        Escaping::None => Escape::None,
        Escaping::Default => Escape::Log,
        Escaping::Json => Escape::Json,
        Escaping::Uri => Escape::UriComponent,
    };
    let mut result = Vec::new();
    scope.render_escaped(&template, &request, escape, &mut result).map_err(Failure::other)?;
    output::value(&result)
}

/// A built-in that is not changeable is stubbed all the same.
fn stub(builder: &mut Builder<Http>, var: &Pair) -> Result<Var, CompileError> {
    let name = String::from_utf8_lossy(var.name.strip_prefix(b"$").unwrap_or(&var.name));
    builder
        .declare(&name)
        .or_else(|error| if name.is_empty() { Err(error) } else { Ok(builder.var(&name)) })
}

fn request(args: &Args, config: &Config) -> Result<Request, Failure> {
    let (head, connection) = head_and_connection(args);
    // Where the config has a server for the request, that server's rules for headers apply.
    let mut exchange = config.exchange(head.clone(), connection.clone());
    if exchange.errors().is_empty() {
        return Ok(exchange.variables().request().clone());
    }
    Request::new(head, connection).map_err(Failure::other)
}

fn head_and_connection(args: &Args) -> (RequestHead, Connection) {
    let (headers, url) = (args.request.header_list(), Url::parse(args.target.as_encoded_bytes()));
    let target = url.as_ref().map_or(args.target.as_encoded_bytes(), |url| &url.target);
    let mut probe = Probe::new(args.request.method.as_encoded_bytes(), target);
    if let Some(url) = url.as_ref().filter(|_| headers.get("host").is_none()) {
        probe = probe.header("Host", &url.authority);
    }
    let connection = Connection::new()
        .remote(SocketAddr::new(args.request.remote_addr, 49152))
        .local((Ipv4Addr::LOCALHOST, url.as_ref().map_or(80, |url| url.port)).into());
    let head = headers.iter().fold(probe, |probe, (name, value)| probe.header(name, value)).head();
    (head, if url.is_some_and(|url| url.is_tls) { connection.tls() } else { connection })
}
