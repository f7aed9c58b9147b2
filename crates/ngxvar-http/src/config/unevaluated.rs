//! What becomes of the directives that are not evaluated. None is dropped in silence.

use ngxvar_conf::compile::variable_name;
use ngxvar_conf::{Code, Diagnostic, Directive, Severity, Word};

use super::builder::UnhandledAccess;
use super::{BlockKind, Loading, Outcome, table};
use crate::AccessRule;

pub(crate) const ACCESS_RULE: Code = Code::new("unevaluated-access-rule");

/// These can turn a request away. In all lists a `*` stands for any text.
const ACCESS: &str = "\
    access_by_lua* auth_* deny disable_symlinks js_access limit_except modsecurity \
    ssl_reject_handshake ssl_verify_client valid_referers";

/// These only serve the access rule that follows them.
const COMPANIONS: [(&str, &str); 3] =
    [("allow", "deny"), ("auth_basic_user_file", "auth_basic"), ("satisfy", "")];

/// These change no value and no outcome.
const HARMLESS: &str = "\
    *_buffer_size *_buffering *_buffers *_busy_buffers_size *_cache_path *_hash_bucket_size \
    *_hash_max_size *_socket_keepalive *_temp_file_size *_temp_file_write_size *_temp_path \
    *_timeout aio aio_write auth_delay chunked_transfer_encoding client_body_in_single_buffer \
    connection_pool_size daemon directio directio_alignment env error_log etag events gzip \
    gzip_comp_level gzip_disable gzip_http_version gzip_min_length gzip_proxied gzip_types http2 \
    http2_* http3 http3_* keepalive keepalive_* lingering_* load_module lock_file log_not_found \
    master_process open_file_cache* open_log_file_cache pcre_jit pid postpone_output \
    proxy_http_version quic_* read_ahead request_pool_size reset_timedout_connection rewrite_log \
    send_lowat sendfile sendfile_max_chunk server_tokens ssl_* tcp_nodelay tcp_nopush thread_pool \
    timer_resolution uninitialized_variable_warn user worker_* working_directory zone";

/// How a directive is treated.
///
/// ```
/// use ngxvar_http::Support;
///
/// assert_eq!(Support::of("rewrite"), Support::Evaluated);
/// assert_eq!(Support::of("auth_basic"), Support::AccessRule);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Support {
    /// It takes effect as in nginx.
    Evaluated,
    /// It is refused until the host says that it handles it.
    AccessRule,
    /// It is accepted quietly, because it changes no value and no outcome.
    Harmless,
    /// It is a warning.
    Ignored,
}

impl Support {
    /// How the directive `name` is treated.
    pub fn of(name: &str) -> Self {
        let is = |support: Self| support.patterns().any(|pattern| matches(pattern, name));
        match name {
            _ if is(Self::Evaluated) => Self::Evaluated,
            _ if HARMLESS.split(' ').any(|exact| exact == name) => Self::Harmless,
            _ if COMPANIONS.iter().any(|&(companion, _)| companion == name) => Self::Ignored,
            _ if is(Self::AccessRule) => Self::AccessRule,
            _ if is(Self::Harmless) && !name.contains("_by_lua") => Self::Harmless,
            _ => Self::Ignored,
        }
    }

    /// The names that are treated so; a `*` stands for any text. [`Ignored`](Self::Ignored) has
    /// none, because it is all the rest.
    #[doc(hidden)]
    pub fn patterns(self) -> impl Iterator<Item = &'static str> {
        let (rows, list) = match self {
            Self::Evaluated => (table::ROWS, "http include"),
            Self::AccessRule => (&[][..], ACCESS),
            Self::Harmless => (&[][..], HARMLESS),
            Self::Ignored => (&[][..], ""),
        };
        rows.iter().map(|row| row.name).chain(list.split_whitespace())
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    match pattern.split_once('*') {
        Some((start, end)) => name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        None => pattern == name,
    }
}

impl Loading<'_> {
    pub(crate) fn unevaluated(&mut self, directive: &Directive<'_>) -> Outcome {
        let name = directive.name().text();
        let support = Support::of(&name);
        self.note_variables(directive);
        self.site.has_foreign_code |=
            ["*_lua", "*_lua_block", "*_lua_file", "js_*", "perl*", "ssi"]
                .iter()
                .any(|it| matches(it, &name));
        if support == Support::AccessRule && self.block().kind == BlockKind::ServerIf {
            return Err(directive.error(format_args!(
                "`{}` is not allowed in an `if` in `server`",
                directive.name()
            )));
        }
        let serves =
            COMPANIONS.iter().find(|(companion, _)| *companion == name).map(|&(_, rule)| rule);
        if self
            .options
            .handled
            .iter()
            .any(|handled| *handled == name || Some(handled.as_str()) == serves)
        {
            if support == Support::AccessRule || serves.is_some() {
                self.block().access_rules.push(AccessRule::new(directive));
            }
            return Ok(());
        }
        match support {
            Support::Harmless => Ok(()),
            Support::AccessRule if matches!(directive.args(), [only] if only.bytes() == b"off") => {
                Ok(())
            }
            Support::AccessRule => self.unhandled_access_rule(directive),
            Support::Evaluated if name == "http" => {
                Err(directive.error("`http` must stand at the top level"))
            }
            _ => self.compiler.ignore(directive, "is not evaluated", &remedy(&name)),
        }
    }

    fn unhandled_access_rule(&mut self, directive: &Directive<'_>) -> Outcome {
        let name = directive.name();
        let (severity, message, help) = match self.options.unhandled_access {
            UnhandledAccess::Refuse => (
                Severity::Error,
                format!("`{name}` is an access rule that nothing would enforce"),
                format!(
                    "call `host_handles(\"{name}\")` on the builder, and answer `Step::Access`"
                ),
            ),
            UnhandledAccess::Warn => (
                Severity::Warning,
                format!("`{name}` is an access rule that is not evaluated"),
                "nginx may refuse requests that are let in here".to_owned(),
            ),
        };
        let diagnostic = Diagnostic::new(severity, ACCESS_RULE, message).with_help(help);
        self.compiler.report(diagnostic.at(&self.site.sources, directive.origin()));
        Ok(())
    }

    /// Remembers what the directive may read, and declares what it evidently defines, so that a
    /// config for a third-party module still loads.
    fn note_variables(&mut self, directive: &Directive<'_>) {
        let name = directive.name().bytes();
        if name.starts_with(b"set_") || name.ends_with(b"_set") || name.ends_with(b"_var") {
            directive.args().first().into_iter().for_each(|word| self.declare(word));
        }
        for word in directive.args() {
            let text = word.text().to_ascii_lowercase();
            let names = text.split('$').skip(1).filter_map(|rest| {
                rest.trim_start_matches('{')
                    .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                    .next()
            });
            self.site.mentioned.extend(names.map(str::to_owned));
        }
        let is_foreign = matches!(name, b"stream" | b"mail");
        for line in directive.block().filter(|_| !is_foreign).into_iter().flatten() {
            self.declare(line.name());
            self.note_variables(&line);
        }
    }

    fn declare(&mut self, word: &Word<'_>) {
        if let Ok(name) = variable_name(word) {
            // A name that is not changeable was only being read.
            let _ = self.compiler.build(word, |builder| builder.declare_word(&name));
            self.site.mentioned.insert(name.to_ascii_lowercase());
        }
    }
}

fn remedy(name: &str) -> String {
    let known = Support::Evaluated.patterns().chain(Support::AccessRule.patterns());
    let mut near = known.filter(|known| {
        known.len().abs_diff(name.len()) <= 1 && strsim::osa_distance(known, name) == 1
    });
    match near.next() {
        Some(known) => format!("did you mean `{known}`?"),
        None => "nginx may answer differently where it applies; remove it, or leave it to the host"
            .to_owned(),
    }
}
