//! Stand-ins for the files that come with nginx, for a config that was copied without them.

use std::ffi::OsStr;

/// A parameter's name and its value.
type Params = &'static [(&'static str, &'static str)];

const OF_EVERY_GATEWAY: Params = &[
    ("CONTENT_TYPE", "$content_type"),
    ("DOCUMENT_ROOT", "$document_root"),
    ("HTTPS", "$https if_not_empty"),
    ("QUERY_STRING", "$query_string"),
    ("REMOTE_ADDR", "$remote_addr"),
    ("REMOTE_PORT", "$remote_port"),
    ("REQUEST_METHOD", "$request_method"),
    ("REQUEST_SCHEME", "$scheme"),
    ("REQUEST_URI", "$request_uri"),
    ("SERVER_NAME", "$server_name"),
    ("SERVER_PORT", "$server_port"),
    ("SERVER_PROTOCOL", "$server_protocol"),
];
const OF_FASTCGI: Params = &[
    ("CONTENT_LENGTH", "$content_length"),
    ("DOCUMENT_URI", "$document_uri"),
    ("GATEWAY_INTERFACE", "CGI/1.1"),
    ("REDIRECT_STATUS", "200"),
    ("SCRIPT_NAME", "$fastcgi_script_name"),
    ("SERVER_ADDR", "$server_addr"),
    ("SERVER_SOFTWARE", "nginx/$nginx_version"),
];
const SCRIPT_FILE: Params = &[("SCRIPT_FILENAME", "$document_root$fastcgi_script_name")];
const OF_UWSGI: Params = &[("CONTENT_LENGTH", "$content_length"), ("PATH_INFO", "$document_uri")];
const OF_SCGI: Params = &[("DOCUMENT_URI", "$document_uri"), ("SCGI", "1")];
const OF_PROXY: Params = &[
    ("Host", "$http_host"),
    ("X-Forwarded-For", "$proxy_add_x_forwarded_for"),
    ("X-Forwarded-Proto", "$scheme"),
    ("X-Real-IP", "$remote_addr"),
];

/// The text of the stand-in for a file of that name.
pub(super) fn find(name: &OsStr) -> Option<String> {
    let (directive, lists): (_, &[Params]) = match name.to_str()? {
        "mime.types" => return Some(types()),
        "fastcgi_params" => ("fastcgi_param", &[OF_EVERY_GATEWAY, OF_FASTCGI]),
        "fastcgi.conf" => ("fastcgi_param", &[SCRIPT_FILE, OF_EVERY_GATEWAY, OF_FASTCGI]),
        "uwsgi_params" => ("uwsgi_param", &[OF_EVERY_GATEWAY, OF_UWSGI]),
        "scgi_params" => ("scgi_param", &[OF_EVERY_GATEWAY, OF_SCGI]),
        "proxy_params" => ("proxy_set_header", &[OF_PROXY]),
        _ => return None,
    };
    Some(
        lists
            .concat()
            .iter()
            .map(|(name, value)| format!("{directive} {name} {value};\n"))
            .collect(),
    )
}

fn types() -> String {
    let rows = include_str!("types.tsv").lines().filter_map(|row| row.split_once('\t'));
    let lines: String =
        rows.map(|(extension, kind)| format!("    {kind} {extension};\n")).collect();
    format!("types {{\n{lines}}}\n")
}
