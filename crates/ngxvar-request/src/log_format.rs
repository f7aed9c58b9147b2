use std::collections::HashMap;

use ngxvar::{Builder, CompileError, Error, Escape, Host, Reference, Scope, Template};
use ngxvar_conf::compile::Compiler;
use ngxvar_conf::{Diagnostic, Directive};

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
    /// What stands for a line that is lost as a whole.
    lost_line: &'static [u8],
}

impl LogFormat {
    /// The text of nginx's built-in `combined`.
    pub const COMBINED: &str = r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent""#;

    /// A format. [`Escape::Log`] is nginx's `escape=default`.
    pub fn new(template: Template, escape: Escape) -> Self {
        Self { template, escape, lost_line: b"\n" }
    }

    /// A JSON object with these fields, in this order. Every line parses, whatever the request.
    ///
    /// A field is a string. If its template is one variable, it is `null` where that is not found
    /// or fails, and a number with the filter `number`.
    ///
    /// ```
    /// use ngxvar_request::{Connection, LogFormat, RequestRef};
    ///
    /// let mut builder = RequestRef::builder();
    /// let fields = [("line", "$request_method $uri"), ("page", "${arg_p|number}"), ("by", "$arg_by")];
    /// let format = LogFormat::json(&mut builder, fields)?;
    ///
    /// let (head, connection) = (http::Request::get("/%22?p=2").body(())?, Connection::new());
    /// let mut line = Vec::new();
    /// format.append(&mut builder.build()?.scope(), &RequestRef::new(&head, &connection), &mut line)?;
    /// assert_eq!(line.trim_ascii(), br#"{"line":"GET /\"","page":2,"by":null}"#);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Builder::template`]; also if a name is there twice.
    pub fn json<H: Host>(
        builder: &mut Builder<H>,
        fields: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    ) -> Result<Self, CompileError> {
        Ok(Self {
            template: builder.json_template(fields)?,
            escape: Escape::Json,
            lost_line: b"{}\n",
        })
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

    /// How its values are escaped.
    pub fn escape(&self) -> Escape {
        self.escape
    }

    /// A line and its newline in the scope's own buffer, and the first value that failed.
    #[doc(hidden)]
    #[inline]
    pub fn render<'s, H: Host>(
        &self,
        scope: &'s mut Scope<H>,
        request: &H::Context<'_>,
    ) -> (&'s [u8], Option<Error>) {
        match scope.render_line(&self.template, request, self.escape) {
            // With no value to fail, it was the text that did not fit.
            Ok((_, Some(error))) if self.template.references().next().is_none() => {
                (self.lost_line, Some(error))
            }
            Ok(rendered) => rendered,
            Err(error) => (self.lost_line, Some(error)),
        }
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
        let (line, error) = self.render(scope, request);
        out.extend_from_slice(line);
        error.map_or(Ok(()), Err)
    }
}

/// A config's formats, by lower-case name.
#[derive(Debug)]
pub struct LogFormats(HashMap<Vec<u8>, LogFormat>);

impl LogFormats {
    /// Only `combined`.
    pub fn new<H: Host>(builder: &mut Builder<H>) -> Result<Self, CompileError> {
        Ok(Self(HashMap::from([(b"combined".to_vec(), LogFormat::combined(builder)?)])))
    }

    /// The format of that name, in any case.
    pub fn get(&self, name: &[u8]) -> Option<&LogFormat> {
        self.0.get(&name.to_ascii_lowercase())
    }

    /// All of them, in no order.
    pub fn iter(&self) -> impl Iterator<Item = &LogFormat> {
        self.0.values()
    }

    /// Adds a `log_format`.
    pub fn load<H: Host>(
        &mut self,
        compiler: &mut Compiler<H>,
        directive: &Directive<'_>,
    ) -> Result<(), Diagnostic> {
        let args = directive.expect_args(2..)?;
        let (escape, parts) = match args[1].bytes().strip_prefix(b"escape=") {
            None => (Escape::Log, &args[1..]),
            Some(b"default") => (Escape::Log, &args[2..]),
            Some(b"json") => (Escape::Json, &args[2..]),
            Some(b"none") => (Escape::None, &args[2..]),
            Some(_) => return Err(args[1].error("the escape is not `default`, `json` or `none`")),
        };
        let template = compiler.build(&args[1], |builder| builder.template_of_parts(parts))?;
        let has_capture = template.references().any(|read| matches!(read, Reference::Capture(_)));
        match self.0.insert(args[0].bytes().to_ascii_lowercase(), LogFormat::new(template, escape))
        {
            Some(_) => {
                Err(args[0].error(format_args!("the log format `{}` is already defined", args[0])))
            }
            None if has_capture => Err(directive
                .error("a log format cannot read a numbered capture")
                .with_help("give the group a name")),
            None => Ok(()),
        }
    }
}
