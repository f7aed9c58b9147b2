use http::HeaderValue;
use ngxvar::{Host, Printable, Scope, Template};

/// Why a template gave no header value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HeaderError {
    /// The template failed.
    #[error(transparent)]
    Render(#[from] ngxvar::Error),
    /// The result has CR, LF, NUL or another control byte that is not a tab.
    #[error("\"{template}\" would put a control byte into a header")]
    #[non_exhaustive]
    ControlByte {
        /// The template's text.
        template: String,
    },
    /// The `http` crate takes no more headers.
    #[error("there are too many headers")]
    TooMany,
}

/// Renders a template as a header value, for a [`Scope`] of any host.
///
/// ```
/// use ngxvar_request::RenderHeader;
///
/// let mut builder = ngxvar::Builder::<()>::new();
/// builder.field("path", ngxvar::Flags::NONE, |()| Some("/\r\nX-Admin: 1"))?;
/// let path = builder.template("$path")?;
/// assert!(builder.build()?.scope().render_header(&path, &()).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait RenderHeader<H: Host>: sealed::Sealed {
    /// Renders `template`.
    ///
    /// # Errors
    /// The template failed, or its result cannot stand in a header.
    fn render_header(
        &mut self,
        template: &Template,
        context: &H::Context<'_>,
    ) -> Result<HeaderValue, HeaderError>;
}

impl<H: Host> RenderHeader<H> for Scope<H> {
    fn render_header(
        &mut self,
        template: &Template,
        context: &H::Context<'_>,
    ) -> Result<HeaderValue, HeaderError> {
        HeaderValue::from_bytes(self.render_bytes(template, context)?).map_err(|_| {
            HeaderError::ControlByte { template: Printable::new(template.source()).to_string() }
        })
    }
}

mod sealed {
    pub trait Sealed {}

    impl<H: ngxvar::Host> Sealed for ngxvar::Scope<H> {}
}
