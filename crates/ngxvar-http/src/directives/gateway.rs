//! `fastcgi_pass` and its kin: a hand-off with rendered parameters.

use ngxvar::{Case, Error, Printable};
use ngxvar_conf::Directive;

use ngxvar_request::internal::{Added, Out, Written};

use super::setting::once;
use super::upstream::load_pass;
use super::{Param, Pass};
use crate::builtins::{Rows, UNLISTED};
use crate::config::{Loading, Outcome, items, push};
use crate::exchange::{Next, Phase, Run, check_headers};
use crate::{ExchangeError, Gateway, Http, Protocol, Request, Step, TraceKind};

pub(crate) fn load(
    loading: &mut Loading<'_>,
    directive: &Directive<'_>,
    protocol: Protocol,
) -> Outcome {
    load_pass(loading, directive, Some(protocol)).map(drop)
}

pub(crate) fn load_param(
    loading: &mut Loading<'_>,
    directive: &Directive<'_>,
    protocol: Protocol,
) -> Outcome {
    let args = directive.expect_args(2..=3)?;
    if let Some(flag) = args.get(2).filter(|flag| flag.bytes() != b"if_not_empty") {
        return Err(flag.error("only `if_not_empty` can follow the value"));
    }
    let value = loading.compiler.template(&args[1])?;
    let param = Param {
        name: args[0].bytes().into(),
        value,
        skips_empty: args.len() == 3 || protocol == Protocol::Grpc,
    };
    let settings = loading.settings();
    let list = match protocol {
        Protocol::FastCgi => &mut settings.fastcgi_params,
        Protocol::Uwsgi => &mut settings.uwsgi_params,
        Protocol::Scgi => &mut settings.scgi_params,
        Protocol::Grpc => &mut settings.grpc_headers,
    };
    push(list, param);
    Ok(())
}

pub(crate) fn load_split_path_info(
    loading: &mut Loading<'_>,
    directive: &Directive<'_>,
) -> Outcome {
    let word = &directive.expect_args(1..=1)?[0];
    let regex = loading.compiler.regex(word, word.bytes(), Case::Sensitive)?;
    if regex.group_count() != 2 {
        return Err(word.error("the pattern needs two groups: the script and the rest"));
    }
    once(directive, &mut loading.settings().fastcgi_split_path_info, regex)
}

pub(crate) fn define(table: Rows<'_, '_>) -> Added {
    table.fallible("fastcgi_script_name", UNLISTED, write_script_name)?;
    table.fallible("fastcgi_path_info", UNLISTED, |request, out| {
        out.write(split_script_path(request)?.1);
        Ok(())
    })
}

fn write_script_name(request: &Request, out: Out<'_, '_, Http>) -> Written {
    let (script, _) = split_script_path(request)?;
    out.write(script);
    if let Some(index) = request.block().and_then(|block| block.settings.fastcgi_index.as_ref())
        && script.ends_with(b"/")
    {
        out.write(&**index);
    }
    Ok(())
}

/// The script's path, and what follows it.
fn split_script_path(request: &Request) -> Result<(&[u8], &[u8]), Error> {
    let path = request.path();
    let regex = request.block().and_then(|block| block.settings.fastcgi_split_path_info.as_ref());
    Ok(match regex.map(|regex| regex.find_groups(path)).transpose()?.flatten().as_deref() {
        Some([script, rest]) => (&path[script.clone()], &path[rest.clone()]),
        _ => (path, b""),
    })
}

impl crate::config::Settings {
    pub(crate) fn params(&self, protocol: Option<Protocol>) -> &[Param] {
        items(match protocol {
            None => &self.proxy_headers,
            Some(Protocol::FastCgi) => &self.fastcgi_params,
            Some(Protocol::Uwsgi) => &self.uwsgi_params,
            Some(Protocol::Scgi) => &self.scgi_params,
            Some(Protocol::Grpc) => &self.grpc_headers,
        })
    }
}

impl Run<'_> {
    pub(super) fn gateway(&mut self, pass: &Pass, protocol: Protocol) -> Next {
        let url = self.url(pass)?;
        self.request.read_body();
        let params = self.render_params(self.block().settings.params(Some(protocol)))?;
        match protocol {
            Protocol::Grpc => check_headers(&params)?,
            _ if params.iter().any(|(_, value)| value.contains(&0)) => {
                return Err(ExchangeError::unsafe_text("a NUL would enter a parameter"));
            }
            _ => {}
        }
        let Some(destination) = self.destination(&url) else { return Ok(Phase::Finish(502)) };
        self.request.note(TraceKind::Upstream, Some(pass.origin), |_| {
            format!("hand off to {} over {protocol}", Printable::new(destination.address()))
        });
        let timeouts = self.block().settings.relay(Some(protocol)).timeouts();
        Ok(self.ask(
            Step::Gateway(Gateway { destination, protocol, params, timeouts }),
            Phase::UpstreamReply,
        ))
    }
}
