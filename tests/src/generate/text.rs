//! Templates, paths, patterns and conditions.

use super::{Generator, Modules};

const BUILT_INS: &str = "uri|uri|args|args|is_args|arg_a|arg_b|request_uri|request_method|host|http_x_k|cookie_c|status|\
    query_string|server_name|echo_request_uri|echo_request_method|upstream_status|upstream_http_x_up|proxy_host|\
    sent_http_content_type|sent_http_location|sent_http_x_h1|request_filename|content_length|scheme|remote_addr|remote_addr|http_host|\
    realip_remote_addr|remote_user|invalid_referer|invalid_referer|secure_link|secure_link|secure_link_expires|proxy_add_x_forwarded_for|\
    upstream_cache_status|limit_req_status|limit_conn_status|sent_http_cache_control|fastcgi_script_name|fastcgi_path_info";

impl Generator {
    pub(super) fn variable(&mut self) -> String {
        match self.rng.u8(..10) {
            0..3 => self.one_of("v0|v1|v2|auth").to_owned(),
            3..6 if self.tables > 0 => format!("m{}", self.rng.usize(..self.tables)),
            _ if self.modules == Modules::With => self.one_of(BUILT_INS).to_owned(),
            _ => self.one_of(BUILT_INS).replace("echo_", ""),
        }
    }

    /// Captures come last, after any map that could replace them. So does the file's name, which
    /// reads them under an `alias`.
    pub(super) fn template(&mut self) -> String {
        const FILE: &str = "${request_filename}";
        let reads = self.some(3, |it| format!("{}${{{}}}", it.one_of("|-|.|x|="), it.variable()));
        let reads = reads.replace(FILE, "") + &FILE.repeat(reads.matches(FILE).count());
        format!("{}{reads}{}", self.one_of("|t|0|A"), self.captures())
    }

    pub(super) fn captures(&mut self) -> String {
        self.maybe(40, |it| it.one_of("$1|$1|-$2|$1.$2|${n}|:${n}$1").to_owned())
    }

    pub(super) fn path(&mut self) -> String {
        self.one_of("/|/a|/a/|/a/x.txt|/a/b/|/a/b/y.php|/b|/b/|/b/x.txt|/c/|/c/x|/x.txt|/none|/in/1|/sub|/sub/2").to_owned()
    }

    /// A path inside the server, perhaps with variables and a query.
    pub(super) fn uri(&mut self) -> String {
        match self.rng.u8(..8) {
            0 => format!("{}?a=${{{}}}{}", self.path(), self.variable(), self.captures()),
            1 => format!("{}?b=2", self.path()),
            2 => format!("{}$1", self.path()),
            3 => format!("{}{}", self.path(), self.one_of("$is_args$args|$uri|$arg_a|$1?b=$2")),
            _ => self.path(),
        }
    }

    pub(super) fn path_pattern(&mut self) -> String {
        let patterns = [
            r"^/a(.*)$",
            r"^/(\w+)/(.*)$",
            r"\.(txt|php)$",
            "^/(?<n>[bc])",
            "x",
            "^",
            r"^/(a|sub)/(?<n>.+)",
            "/$",
            "^/B",
            r"^/in/(\d)",
        ];
        self.pick(&patterns).to_owned()
    }

    pub(super) fn value_pattern(&mut self) -> String {
        self.pick(&["^(.)(.*)$", "^k", r"(?<n>\d+)", "^$", "A", r"^/(\w)", "(x)|(1)"]).to_owned()
    }

    pub(super) fn condition(&mut self) -> String {
        let left = self.variable();
        match self.rng.u8(..8) {
            0 | 1 => format!("${left}"),
            2 => format!(
                "${left} {} \"{}\"",
                self.one_of("=|!="),
                self.one_of("1|k1||GET|$1|$arg_b|/a")
            ),
            3 => format!(
                "{} {}",
                self.one_of("-f|-d|-e|!-f|!-e|!-d"),
                self.one_of("$request_filename|$document_root$uri")
            ),
            4 => format!("$uri {} \"{}\"", self.one_of("~|~*|!~"), self.path_pattern()),
            _ => format!("${left} {} \"{}\"", self.one_of("~|~*|!~|!~*"), self.value_pattern()),
        }
    }
}
