//! What loads each directive that is evaluated. Its place and its count are checked before.

use ngxvar_conf::Directive;
use ngxvar_conf::compile::Recipe;

use super::{Loading, Outcome};
use crate::Protocol;
use crate::directives::access::{self, address, limit_except};
use crate::directives::secure_link::Part;
use crate::directives::setting::{bytes, count, names, switch, template, text, time};
use crate::directives::{
    access_log, auth, client, echo, error_page, files, gateway, headers, listen, location,
    more_headers, proxy, proxy_redirect, real_ip, referer, relay, rewrite, root, script,
    secure_link, server, try_files, upstream,
};

pub(super) type Load = fn(&mut Loading<'_>, &Directive<'_>) -> Outcome;

#[rustfmt::skip]
static BY_NAME: &[(&str, Load)] = &[
    ("absolute_redirect", |l, d| switch(d, &mut l.settings().absolute_redirect)),
    ("access_log", access_log::load),
    ("add_header", headers::load),
    ("add_header_inherit", headers::load_inherit),
    ("alias", root::load_alias),
    ("allow", address::load),
    ("auth_basic_user_file", |l, d| template(l, d, |it| &mut it.user_file)),
    ("auth_request", auth::load),
    ("auth_request_set", auth::load_set),
    ("break", script::load_break),
    ("client_body_timeout", |l, d| time(d, &mut l.settings().body_timeout)),
    ("client_header_buffer_size", |l, d| bytes(d, &mut l.settings().first_buffer_size)),
    ("client_header_timeout", |l, d| time(d, &mut l.settings().header_timeout)),
    ("client_max_body_size", |l, d| bytes(d, &mut l.settings().client_max_body_size)),
    ("default_type", |l, d| text(d, &mut l.settings().default_type)),
    ("deny", address::load),
    ("echo", echo::load_echo),
    ("echo_exec", echo::load_exec),
    ("echo_location", echo::load_location),
    ("echo_location_async", echo::load_location),
    ("echo_subrequest", echo::load_subrequest),
    ("echo_subrequest_async", echo::load_subrequest),
    ("error_page", error_page::load),
    ("fastcgi_index", |l, d| text(d, &mut l.settings().fastcgi_index)),
    ("fastcgi_param", |l, d| gateway::load_param(l, d, Protocol::FastCgi)),
    ("fastcgi_pass", |l, d| gateway::load(l, d, Protocol::FastCgi)),
    ("fastcgi_split_path_info", gateway::load_split_path_info),
    ("geo", define),
    ("grpc_pass", |l, d| gateway::load(l, d, Protocol::Grpc)),
    ("grpc_set_header", |l, d| gateway::load_param(l, d, Protocol::Grpc)),
    ("http", |l, d| l.load_http(d)),
    ("if", script::load_if),
    ("ignore_invalid_headers", |l, d| switch(d, &mut l.settings().ignore_invalid_headers)),
    ("include", |_, _| Ok(())),
    ("index", files::load_index),
    ("internal", location::load_internal),
    ("keepalive_requests", |l, d| count(d, &mut l.settings().keepalive_requests)),
    ("keepalive_timeout", client::load_keepalive_timeout),
    ("large_client_header_buffers", client::load_large_buffers),
    ("limit_except", limit_except::load),
    ("listen", listen::load),
    ("location", location::load),
    ("log_format", access_log::load_format),
    ("log_subrequest", |l, d| switch(d, &mut l.settings().log_subrequest)),
    ("map", define),
    ("max_headers", |l, d| count(d, &mut l.settings().max_headers)),
    ("merge_slashes", |l, d| switch(d, &mut l.settings().merge_slashes)),
    ("more_clear_headers", more_headers::load),
    ("more_clear_input_headers", more_headers::load),
    ("more_set_headers", more_headers::load),
    ("more_set_input_headers", more_headers::load),
    ("port_in_redirect", |l, d| switch(d, &mut l.settings().port_in_redirect)),
    ("proxy_cache", |l, d| template(l, d, |it| &mut it.proxy_cache)),
    ("proxy_cache_convert_head", |l, d| switch(d, &mut l.settings().proxy_cache_convert_head)),
    ("proxy_cache_key", |l, d| template(l, d, |it| &mut it.proxy_cache_key)),
    ("proxy_cache_methods", proxy::load_cache_methods),
    ("proxy_http_version", proxy::load_version),
    ("proxy_method", |l, d| template(l, d, |it| &mut it.proxy_method)),
    ("proxy_pass", proxy::load),
    ("proxy_pass_request_body", |l, d| switch(d, &mut l.settings().proxy_pass_request_body)),
    ("proxy_pass_request_headers", |l, d| switch(d, &mut l.settings().proxy_pass_request_headers)),
    ("proxy_redirect", proxy_redirect::load),
    ("proxy_set_header", proxy::load_header),
    ("real_ip_header", real_ip::load),
    ("real_ip_recursive", real_ip::load),
    ("recursive_error_pages", |l, d| switch(d, &mut l.settings().recursive_error_pages)),
    ("resolver", upstream::load_resolver),
    ("return", script::load_return),
    ("rewrite", rewrite::load),
    ("root", root::load),
    ("satisfy", access::load_satisfy),
    ("scgi_param", |l, d| gateway::load_param(l, d, Protocol::Scgi)),
    ("scgi_pass", |l, d| gateway::load(l, d, Protocol::Scgi)),
    ("secure_link", |l, d| secure_link::load(l, d, Part::Signature)),
    ("secure_link_md5", |l, d| secure_link::load(l, d, Part::Signed)),
    ("secure_link_secret", |l, d| secure_link::load(l, d, Part::Secret)),
    ("send_timeout", |l, d| time(d, &mut l.settings().send_timeout)),
    ("server", server::load),
    ("server_name", server::load_name),
    ("server_name_in_redirect", |l, d| switch(d, &mut l.settings().server_name_in_redirect)),
    ("set", script::load_set),
    ("set_real_ip_from", real_ip::load),
    ("split_clients", define),
    ("try_files", try_files::load),
    ("types", files::load_types),
    ("underscores_in_headers", |l, d| switch(d, &mut l.settings().underscores_in_headers)),
    ("upstream", upstream::load),
    ("uwsgi_param", |l, d| gateway::load_param(l, d, Protocol::Uwsgi)),
    ("uwsgi_pass", |l, d| gateway::load(l, d, Protocol::Uwsgi)),
    ("valid_referers", referer::load),
];

/// What `proxy_`, `fastcgi_` and their kin have in common, by what follows that start.
#[rustfmt::skip]
static BY_ENDING: &[(&str, Load)] = &[
    ("connect_timeout", |l, d| time(d, &mut l.relay(d).connect_timeout)),
    ("hide_header", |l, d| names(d, &mut l.relay(d).hidden_headers)),
    ("ignore_headers", relay::load_ignored_headers),
    ("intercept_errors", |l, d| switch(d, &mut l.relay(d).intercept_errors)),
    ("pass_header", |l, d| names(d, &mut l.relay(d).passed_headers)),
    ("read_timeout", |l, d| time(d, &mut l.relay(d).read_timeout)),
    ("send_timeout", |l, d| time(d, &mut l.relay(d).send_timeout)),
];

pub(super) fn find(name: &str) -> Option<Load> {
    let among =
        |rows: &[(&str, Load)], name| rows.iter().find(|row| row.0 == name).map(|row| row.1);
    let by_recipe = Recipe::find(name.as_bytes()).map(|_| script::load_set as Load);
    among(BY_NAME, name).or(by_recipe).or_else(|| among(BY_ENDING, name.split_once('_')?.1))
}

fn define(loading: &mut Loading<'_>, directive: &Directive<'_>) -> Outcome {
    loading.compiler.definition(directive).unwrap_or(Ok(()))
}
