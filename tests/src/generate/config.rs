//! Blocks and directives.

use super::values::ZONES;
use super::{Generator, Modules};

/// Defines every name that a template may read.
const DECLARATIONS: &str =
    "location ~ ^/never/(?<n>.) { set $v0 1; set $v1 1; set $v2 1; auth_request_set $auth 1; }\n";

const LOCATIONS: &str = "/|/|/a|/a/|= /a|=/|^~ /b/|^~/c/x|/b|/c/|/in/|/sub|= /sub|@one|@two";

#[derive(Clone, Copy, PartialEq)]
enum Has {
    Prefix,
    NoPrefix,
}

impl Generator {
    pub(super) fn config(&mut self) -> String {
        let tables: String = (0..self.rng.usize(..4)).map(|_| self.table()).collect();
        // After `try_files`, whether nginx logs an absent query as `-` depends on uninitialised memory.
        let format =
            self.some(3, |it| format!(" ${}", it.variable().replace("query_string", "args")));
        let format = format.replace(" $args", " $is_args");
        let escape = self.one_of("|escape=json|escape=none");
        let upstream = format!("upstream pool {{ server 127.0.0.1:{}; }}", self.ports.backend);
        let users = self.maybe(70, |_| "auth_basic_user_file users;\n".to_owned());
        let head = format!(
            "{ZONES}{tables}{upstream}\nlog_format f {escape} '$uri $status{format}';\naccess_log access.log f;\nroot www;\n{users}"
        );
        let second = self.maybe(25, |it| {
            let name = it.one_of("b.test|*.test|.b.test|~^(?<n>\\w+)\\.test$|b.*");
            it.server(name)
        });
        let config =
            format!("{head}{}{}{second}", self.maybe(20, Self::add_header), self.server("a.test"));
        if self.modules == Modules::Without && config.contains("alias") {
            // That judge is older than the rule for an alias after a rewrite.
            return config
                .replace("request_filename", "document_root")
                .replace("realip_remote_addr", "remote_addr");
        }
        // A listed difference: `echo_exec` makes nginx forget the peer.
        let config = if config.contains("echo_exec @") {
            config.replace("realip_remote_addr", "remote_addr")
        } else {
            config
        };
        if ["auth_request /", "echo_location", "echo_subrequest"]
            .iter()
            .any(|it| config.contains(it))
        {
            // Listed differences: nginx lets one request see only a part of what another has changed.
            let config = config.replace("realip_remote_addr", "remote_addr");
            return config
                .replace("_input_headers -r", "_headers")
                .replace("_input_headers", "_headers");
        }
        config
    }

    fn table(&mut self) -> String {
        let name = format!("$m{}", self.tables);
        let table = match self.rng.u8(..8) {
            3 if self.chance(30) => format!(
                "geo $arg_b {name} {{ ranges; default far; 10.0.0.0-10.0.0.9 near; 10.1.0.0-10.2.0.0 1; }}\n"
            ),
            0 => format!("geo $arg_b {name} {{ default far; 10.0.0.0/8 near; 10.1.0.0/16 1; }}\n"),
            2 => format!("geo {name} {{ default far; 10.0.0.0/8 near; 127.0.0.1 1; }}\n"),
            1 => format!(
                "split_clients \"${}\" {name} {{ 30% k1; 20.5% 0; * rest; }}\n",
                self.variable()
            ),
            _ => self.map(&name),
        };
        self.tables += 1;
        table
    }

    fn map(&mut self, name: &str) -> String {
        let is_volatile = self.chance(25);
        // nginx reads a volatile map twice for one string, so it must not depend on captures.
        let value = |it: &mut Self| {
            if is_volatile { it.one_of("1|k1|$args|$uri").to_owned() } else { it.template() }
        };
        let keys = ["1", "k1", "/a", "\"\"", "get"]
            .map(|key| self.maybe(35, |it| format!(" {key} \"{}\";", value(it))))
            .concat();
        let regexes = self.some(if is_volatile { 0 } else { 2 }, |it| {
            format!(" \"{}{}\" \"{}\";", it.one_of("~|~*"), it.value_pattern(), value(it))
        });
        let default = self.maybe(70, |it| format!(" default \"{}\";", value(it)));
        let source = if is_volatile {
            self.one_of("uri|args|arg_a|v0|status").to_owned()
        } else {
            self.variable()
        };
        format!(
            "map ${source} {name} {{{}{keys}{regexes}{default} }}\n",
            if is_volatile { " volatile;" } else { "" }
        )
    }

    fn server(&mut self, name: &str) -> String {
        let script = self.some(2, |it| {
            if it.chance(25) {
                it.when(Self::statement)
            } else if it.chance(70) {
                it.set()
            } else {
                it.rewrite()
            }
        });
        let mut heads: Vec<String> = Vec::new();
        for _ in 0..self.rng.usize(2..8) {
            let head = if self.chance(25) {
                format!("{}{}\"", self.one_of("~ \"|~* \"|\"~|\"~*"), self.path_pattern())
            } else {
                self.one_of(LOCATIONS).to_owned()
            };
            heads.extend((!heads.contains(&head)).then_some(head));
        }
        let locations: String = heads.iter().map(|head| self.location(head)).collect();
        let (port, settings) =
            (self.ports.own, self.settings(10) + &self.maybe(20, Self::head_setting));
        format!(
            "server {{\nlisten 127.0.0.1:{port}; server_name {name};\n{settings}{script}\n{locations}{DECLARATIONS}}}\n"
        )
    }

    fn location(&mut self, head: &str) -> String {
        let has = if head.starts_with(['~', '"', '@']) { Has::NoPrefix } else { Has::Prefix };
        let script = self
            .some(3, |it| if it.chance(35) { it.when(Self::inside_if) } else { it.statement() });
        let nested = self.maybe(if head.starts_with(['=', '@']) { 0 } else { 15 }, |it| {
            let deeper = head.starts_with('/') && it.chance(50);
            let head =
                if deeper { format!("{head}x") } else { format!("~ \"{}\"", it.path_pattern()) };
            it.location(&head)
        });
        let internal = self.maybe(6, |_| "internal; ".to_owned());
        let content = self.content(has);
        // Under an alias, the redirect for a missing slash makes nginx read past `$request_filename`.
        let alias = self
            .maybe(if head.starts_with('@') || content.contains("_pass") { 0 } else { 10 }, |it| {
                format!("alias {}; ", it.one_of("www/a/|www/b|www/a/$1"))
            });
        let try_files = self.maybe(15, Self::try_files) + &self.maybe(10, Self::limit_except);
        format!(
            "location {head} {{ {internal}{alias}{}{script}{try_files}{content}{nested}}}\n",
            self.settings(15)
        )
    }

    fn settings(&mut self, percent: u8) -> String {
        let auth = |it: &mut Self| {
            format!(
                "auth_request {}; {}",
                it.one_of("/sub|/sub|/in/1|/a|off"),
                it.maybe(60, |it| format!(
                    "auth_request_set ${} \"{}\"; ",
                    it.one_of("auth|auth|v1"),
                    it.template()
                ))
            )
        };
        let fixed = "recursive_error_pages on|log_subrequest on|absolute_redirect off|index x.txt y.php|index /sub|default_type a/b|\
            proxy_intercept_errors on|port_in_redirect off|server_name_in_redirect on|types { t/t txt; } tcp_nopush off|access_log off|\
            proxy_redirect off|proxy_redirect /th /$arg_a|proxy_redirect ~/v/(.*) /w/$1|proxy_hide_header X-Up|proxy_method PUT|\
            keepalive_timeout 0|keepalive_timeout 1m 20s|keepalive_requests 1|proxy_read_timeout 1m30s|proxy_ignore_headers X-Accel-Redirect|\
            proxy_pass_header X-Accel-Redirect|sendfile on|gzip_proxied expired no-cache";
        [
            self.guards(percent),
            self.values(percent),
            self.maybe(percent * 2, Self::gateway_setting),
            self.maybe(percent * 2, Self::add_header),
            self.maybe(percent, |it| it.of_module(Self::output_edit)),
            self.maybe(percent, |it| it.of_module(Self::input_edit)),
            self.maybe(percent + 5, Self::error_page),
            self.maybe(percent, auth),
            self.maybe(percent, |it| format!("proxy_set_header X-P \"{}\"; ", it.template())),
            self.maybe(percent * 2, |it| format!("{}; ", it.one_of(fixed))),
            self.maybe(percent / 3, |it| {
                format!("access_log access.log f if=${}; ", it.variable())
            }),
        ]
        .concat()
    }

    fn add_header(&mut self) -> String {
        self.headers += 1;
        format!(
            "add_header X-H{} \"{}\"{}; ",
            { self.headers },
            self.template(),
            self.one_of("| always")
        )
    }

    fn error_page(&mut self) -> String {
        let target = if self.chance(60) {
            self.uri()
        } else {
            self.one_of("@one|@two|http://e.test/$arg_a").to_owned()
        };
        format!(
            "error_page {} {} {target}; ",
            self.one_of("404|403 404|401 403 413 500|302 405 404"),
            self.one_of("||=|=200|=301|=410")
        )
    }

    fn try_files(&mut self) -> String {
        let last = if self.chance(50) {
            self.uri()
        } else {
            self.one_of("=404|=410|@one|@two").to_owned()
        };
        format!(
            "try_files {} {last}; ",
            self.one_of("$uri|$uri $uri/|$uri.html $uri|/x.txt|/none $uri/|$uri.txt")
        )
    }

    fn when(&mut self, inside: fn(&mut Self) -> String) -> String {
        format!("if ({}) {{ {}}} ", self.condition(), self.some(2, inside))
    }

    fn inside_if(&mut self) -> String {
        match self.rng.u8(..10) {
            0 => self.add_header(),
            1 => self.error_page(),
            2 => self.of_module(|it| format!("echo {} \"{}\"; ", it.one_of("|-n"), it.template())),
            3 => format!("proxy_pass http://{}; ", self.one_of("pool|pool$request_uri")),
            4 => "root www/a; ".to_owned(),
            _ => self.statement(),
        }
    }

    fn statement(&mut self) -> String {
        match self.rng.u8(..20) {
            0..9 => self.set(),
            9..11 => self.of_module(Self::set_misc),
            11..17 => self.rewrite(),
            17 => "break; ".to_owned(),
            _ => self.answer(),
        }
    }

    fn set(&mut self) -> String {
        let table = (self.tables > 0 && self.chance(8)).then_some("m0");
        format!(
            "set ${} \"{}\"; ",
            table.unwrap_or_else(|| self.one_of("v0|v0|v1|v1|v2|args|arg_b")),
            self.template()
        )
    }

    fn rewrite(&mut self) -> String {
        let start = self.maybe(8, |_| "http://r.test".to_owned());
        let flag = self.one_of("|||last|last|break|break|redirect|permanent");
        let (pattern, target) = (self.path_pattern(), self.uri() + self.one_of("||||?"));
        // In the older judge a `set` after such a rewrite escapes its captures, and overflows.
        let ends_script =
            self.modules == Modules::Without && target.contains('?') && flag.is_empty();
        let flag = if ends_script { "last" } else { flag };
        format!("rewrite \"{pattern}\" \"{start}{target}\" {flag}; ")
    }

    fn answer(&mut self) -> String {
        match self.rng.u8(..10) {
            0..5 => format!(
                "return {} \"{}\"; ",
                self.one_of("200|200|200|201|403|404"),
                self.template()
            ),
            5 | 6 => format!(
                "return {} \"{}{}\"; ",
                self.one_of("301|302|307"),
                self.one_of("|https://r.test"),
                self.uri()
            ),
            _ => format!("return {}; ", self.one_of("204|204|401|403|404|404|500|418|444")),
        }
    }

    fn content(&mut self, has: Has) -> String {
        match self.rng.u8(..14) {
            12.. => self.gateway(),
            3..7 if self.modules == Modules::Without => self.maybe(50, Self::answer),
            0..3 => self.answer(),
            3..6 => self.some(2, Self::echo) + &self.last_echo(),
            6 => format!(
                "echo_exec {}; ",
                if self.chance(70) { self.uri() } else { "@one".to_owned() }
            ),
            7..10 => {
                let server = if self.chance(30) {
                    "pool".to_owned()
                } else {
                    format!("127.0.0.1:{}", self.ports.backend)
                };
                let path = if has == Has::Prefix {
                    "||/|/v/|/v|/$1|$request_uri|/p$is_args$args"
                } else {
                    "||/$1|$request_uri"
                };
                format!("proxy_pass http://{server}{}; ", self.one_of(path))
            }
            _ => String::new(),
        }
    }

    /// The `_async` forms run in order only where nothing follows them.
    fn last_echo(&mut self) -> String {
        let (command, end) = (self.echo(), self.one_of(" | |_async "));
        ["echo_location", "echo_subrequest"].iter().fold(command, |command, name| {
            command.replace(&format!("{name} "), &format!("{name}{end}"))
        })
    }

    fn echo(&mut self) -> String {
        match self.rng.u8(..5) {
            0 | 1 => format!("echo {} \"{}\"; ", self.one_of("|-n"), self.template()),
            2 | 3 => format!(
                "echo_location {} {}; ",
                self.one_of("/sub|/sub/2?a=1|/in/1|/x.txt|/c/x"),
                self.one_of("||a=k1")
            ),
            _ => format!(
                "echo_subrequest {} /sub {}; ",
                self.one_of("GET|PUT"),
                self.one_of("|-q b=$arg_a")
            ),
        }
    }
}
