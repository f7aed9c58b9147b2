use ngxvar::{Builder, CompileError, Error, Escape, Host, Scope, Template};

/// A `log_format`: a template, and how its values are escaped.
///
/// ```
/// use ngxvar::Escape;
/// use ngxvar_request::{Connection, LogFormat, RequestRef};
///
/// let mut builder = RequestRef::builder();
/// let format = LogFormat::new(builder.template(r#"{"path":"$uri"}"#)?, Escape::Json);
/// let (head, connection) = (http::Request::get("/%22").body(())?, Connection::new());
/// let request = RequestRef::new(&head, &connection);
///
/// let mut lines = Vec::new();
/// format.append(&mut builder.build()?.scope(), &request, &mut lines)?;
/// assert_eq!(lines, b"{\"path\":\"/\\\"\"}\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct LogFormat {
    template: Template,
    escape: Escape,
}

impl LogFormat {
    /// The text of nginx's built-in `combined`.
    pub const COMBINED: &str = r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent""#;

    /// A format. [`Escape::Log`] is nginx's `escape=default`.
    pub fn new(template: Template, escape: Escape) -> Self {
        Self { template, escape }
    }

    /// nginx's built-in `combined`.
    ///
    /// # Errors
    /// As for [`Builder::template`].
    pub fn combined<H: Host>(builder: &mut Builder<H>) -> Result<Self, CompileError> {
        Ok(Self::new(builder.template(Self::COMBINED)?, Escape::Log))
    }

    /// The template.
    pub fn template(&self) -> &Template {
        &self.template
    }

    /// Appends a line and its newline to `out`.
    ///
    /// # Errors
    /// A value failed. The line is appended all the same, with that value as not found.
    #[inline]
    pub fn append<H: Host>(
        &self,
        scope: &mut Scope<H>,
        request: &H::Context<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let result = scope.render_despite_errors(&self.template, request, self.escape, out);
        out.push(b'\n');
        result
    }
}
