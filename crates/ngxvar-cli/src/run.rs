//! `ngxvar run`.

use std::ffi::OsString;
use std::path::PathBuf;

use http::StatusCode;
use ngxvar::Printable;
use ngxvar_http::testing::{Outcome, Probe, header_lines, text};
use ngxvar_http::{Config, Gateway, Headers, Proxy, Reply};
use serde_json::{Value, json};

use crate::loading::LoadArgs;
use crate::output::{self, BOLD, RED, paint, printable_lines};
use crate::request::{Pair, RequestArgs, Url, header_line};
use crate::{Failure, report};

const HTTP_PORT: u16 = 80;

#[derive(clap::Args)]
#[group(id = "run")]
pub struct Args {
    /// A whole nginx.conf, or the inside of `http { }`
    pub config: PathBuf,

    /// A target such as `/a?b=1`, or a URL
    target: OsString,

    #[command(flatten)]
    request: RequestArgs,

    /// The request's body, which adds Content-Length
    #[arg(long, value_name = "BODY", allow_hyphen_values = true)]
    data: Option<OsString>,

    /// The port that the client reaches [default: 80]
    #[arg(long)]
    port: Option<u16>,

    /// The status with which every upstream answers
    #[arg(long, value_name = "STATUS", default_value = "200")]
    upstream_status: StatusCode,

    /// A header of that answer; may be repeated
    #[arg(long = "upstream-header", value_name = "LINE", value_parser = header_line())]
    upstream_headers: Vec<Pair>,

    /// The body of that answer [default: "upstream" and a newline]
    #[arg(long, value_name = "BODY", allow_hyphen_values = true)]
    upstream_body: Option<OsString>,

    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub loading: LoadArgs,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    let config = args.loading.load(&args.config)?;
    let outcome = args.probe(&config).untraced().send(&config);
    if args.json {
        output::json(&outcome_json(&outcome, &config))
    } else {
        output::lines(&describe(&outcome))
    }
}

impl Args {
    pub fn probe(&self, config: &Config) -> Probe {
        let (method, headers) =
            (self.request.method.as_encoded_bytes(), self.request.header_list());
        let listens_on = |port| config.listen_addresses().any(|address| address.port() == port);
        let is_plain_visit = self.port.is_none() && headers.get("host").is_none();
        // A URL is sent as written, which nginx allows, unless it names another of the config's ports.
        let mut probe = match Url::parse(self.target.as_encoded_bytes()) {
            Some(url) if is_plain_visit && url.port != HTTP_PORT && listens_on(url.port) => {
                let probe =
                    Probe::new(method, &url.target).header("Host", &url.authority).port(url.port);
                if url.is_tls { probe.tls() } else { probe }
            }
            _ => Probe::new(method, self.target.as_encoded_bytes())
                .port(self.port.unwrap_or_else(|| default_port(config))),
        };
        probe = headers.iter().fold(probe, |probe, (name, value)| probe.header(name, value));
        probe = self.data.iter().fold(probe, |probe, body| probe.body(body.as_encoded_bytes()));
        let reply =
            self.upstream_headers.iter().fold(Reply::new(self.upstream_status), |reply, line| {
                reply.header(&line.name, &line.value)
            });
        let body =
            self.upstream_body.as_ref().map_or(&b"upstream\n"[..], |body| body.as_encoded_bytes());
        probe.upstream(reply, body).remote_addr(self.request.remote_addr).real_files()
    }
}

fn default_port(config: &Config) -> u16 {
    let ports: Vec<_> = config.listen_addresses().map(|address| address.port()).collect();
    let Some(&first) = ports.first().filter(|_| !ports.contains(&HTTP_PORT)) else {
        return HTTP_PORT;
    };
    output::to_stderr(format_args!(
        "note: nothing listens on port {HTTP_PORT}, so the request goes to port {first}"
    ));
    first
}

pub fn outcome_json(outcome: &Outcome, config: &Config) -> Value {
    let proxy = |proxy: &Proxy| {
        json!({
            "method": proxy.method.as_str(),
            "target": text(&proxy.target),
            "headers": header_lines(&proxy.headers),
            "version": format!("{:?}", proxy.version),
            "address": proxy.destination.address(),
            "cache_key": proxy.cache_key.as_deref().map(text),
        })
    };
    let gateway = |gateway: &Gateway| {
        let params: Vec<_> = gateway
            .params
            .iter()
            .map(|(name, value)| format!("{}={}", text(name), text(value)))
            .collect();
        json!({ "protocol": gateway.protocol.to_string(), "address": gateway.destination.address(), "params": params })
    };
    let (body_key, body) = match str::from_utf8(outcome.body()) {
        Ok(body) => ("body", body.to_owned()),
        Err(_) => ("body_hex", outcome.body().iter().map(|byte| format!("{byte:02x}")).collect()),
    };
    json!({
        "status": outcome.status(),
        "headers": header_lines(outcome.headers()),
        body_key: body,
        "log": outcome.log_text(),
        "upstream": outcome.upstream().iter().map(proxy).collect::<Vec<_>>(),
        "gateways": outcome.gateways().iter().map(gateway).collect::<Vec<_>>(),
        "all_logs": outcome.log().iter().map(|log| json!({ "destination": text(&log.destination), "line": text(&log.line) })).collect::<Vec<_>>(),
        "errors": outcome.errors(),
        "notes": notes(outcome),
        "unevaluated": outcome.unevaluated().iter().map(|rule| &rule.name).collect::<Vec<_>>(),
        "warnings": config.warnings().iter().map(report::diagnostic_json).collect::<Vec<_>>(),
    })
}

fn describe(outcome: &Outcome) -> Vec<String> {
    let mut lines = Vec::new();
    for Proxy { destination, method, target, headers, cache_key, .. } in outcome.upstream() {
        lines.push(paint(BOLD, format_args!("proxy to {}", Printable::new(destination.address()))));
        lines.push(format!("  {method} {}", Printable::new(target)));
        lines.extend(indented(headers, ": "));
        lines.extend(cache_key.iter().map(|key| format!("  (cache key: {})", Printable::new(key))));
    }
    for Gateway { destination, protocol, params, .. } in outcome.gateways() {
        lines.push(paint(
            BOLD,
            format_args!("{protocol} to {}", Printable::new(destination.address())),
        ));
        lines.extend(indented(params, "="));
    }
    lines.push(paint(BOLD, status_line(outcome)));
    lines.extend(indented(outcome.headers(), ": "));
    if !outcome.body().is_empty() {
        lines.push(String::new());
        lines.extend(printable_lines(outcome.body()).lines().map(|line| format!("  {line}")));
    }
    for log in outcome.log() {
        lines.push(paint(BOLD, format_args!("log to {}", Printable::new(&log.destination))));
        lines.push(format!("  {}", Printable::new(&log.line)));
    }
    lines.extend(
        outcome
            .errors()
            .iter()
            .map(|error| format!("{} {}", paint(RED, "error:"), Printable::new(error))),
    );
    lines.extend(notes(outcome).iter().map(|note| format!("{} {note}", paint(BOLD, "note:"))));
    lines
}

fn notes(outcome: &Outcome) -> Vec<String> {
    let met = outcome.unevaluated().into_iter().map(|rule| {
        format!(
            "the request met `{}`, which is not evaluated; nginx may answer differently",
            Printable::new(&rule.name)
        )
    });
    met.chain(outcome.notes()).collect()
}

fn status_line(outcome: &Outcome) -> String {
    let reason =
        StatusCode::from_u16(outcome.status()).ok().and_then(|status| status.canonical_reason());
    match (outcome.status(), outcome.headers().iter().next()) {
        (444, None) => "444: the connection is closed without an answer".to_owned(),
        (status, _) => format!("{status} {}", reason.unwrap_or_default()).trim_end().to_owned(),
    }
}

fn indented(headers: &Headers, separator: &str) -> impl Iterator<Item = String> {
    headers.iter().map(move |(name, value)| {
        format!("  {}{separator}{}", Printable::new(name), Printable::new(value))
    })
}
