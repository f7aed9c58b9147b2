use std::fmt;
use std::ops::Deref;
use std::path::Path;

use ngxvar::{Builder, CompileError};
use ngxvar_conf::compile::{Compiler, Extension};
use ngxvar_conf::{Diagnostic, Directive, LoadError, Loaded, Loader, Parser, Tree};

use crate::log_format::LogFormats;
use crate::real_ip::RealIpSettings;
use crate::{HttpHost, LogFormat};

/// Config text, loaded for any HTTP host: all that a [`Loader`] takes, `map`, `geo` and
/// `split_clients` among it, and also `log_format`, `set_real_ip_from`, `real_ip_header` and
/// `real_ip_recursive`. It dereferences to a [`Loaded`], which has the engine and the warnings.
///
/// ```
/// use ngxvar_request::{Connection, Definitions, RequestRef, http};
///
/// let text = "map $uri $area { ~^/api/ api; default web; }  log_format short '$area $status';";
/// let loaded = Definitions::load_text(RequestRef::builder(), "log.conf", text)?;
/// let format = loaded.log_format("short").ok_or("no such format")?;
///
/// let (request, response) = (http::Request::get("/api/a").body(())?, http::Response::new(()));
/// let (connection, mut line) = (Connection::new(), Vec::new());
/// let view = RequestRef::new(&request, &connection).with_response(&response);
/// format.append(&mut loaded.engine().scope(), &view, &mut line)?;
/// assert_eq!(line, b"api 200\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Definitions<H: HttpHost> {
    loaded: Loaded<H>,
    formats: LogFormats,
}

impl<H: HttpHost> Definitions<H> {
    /// Adds a tree to a [`Builder`], or to a [`Loader`] that knows the host's own directives, and
    /// builds the engine.
    ///
    /// # Errors
    /// As for [`Loader::load`].
    pub fn load(loader: impl Into<Loader<H>>, tree: &Tree) -> Result<Self, LoadError> {
        let mut loader = loader.into();
        let formats = LogFormats::new(loader.variables().at(None))?;
        let mut directives = Directives { formats, real_ip: RealIpSettings::default() };
        Ok(Self { loaded: loader.load_with(tree, &mut directives)?, formats: directives.formats })
    }

    /// Loads text as if it were the file `path`.
    ///
    /// # Errors
    /// As for [`Parser::parse_text`] and [`load`](Self::load).
    pub fn load_text(
        loader: impl Into<Loader<H>>,
        path: impl AsRef<Path>,
        text: impl AsRef<[u8]>,
    ) -> Result<Self, LoadError> {
        Self::load(loader, &Parser::new().parse_text(path, text)?)
    }

    /// The `log_format` of that name; `combined` is always there.
    pub fn log_format(&self, name: &str) -> Option<&LogFormat> {
        self.formats.get(name.as_bytes())
    }
}

impl<H: HttpHost> Deref for Definitions<H> {
    type Target = Loaded<H>;

    fn deref(&self) -> &Loaded<H> {
        &self.loaded
    }
}

impl<H: HttpHost> fmt::Debug for Definitions<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Definitions").field("sources", self.sources()).finish_non_exhaustive()
    }
}

struct Directives {
    formats: LogFormats,
    real_ip: RealIpSettings,
}

impl<H: HttpHost> Extension<H> for Directives {
    fn load(
        &mut self,
        compiler: &mut Compiler<H>,
        directive: &Directive<'_>,
    ) -> Option<Result<(), Diagnostic>> {
        match directive.name().bytes() {
            b"log_format" => Some(self.formats.load(compiler, directive)),
            _ => self.real_ip.load(directive),
        }
    }

    fn finish(&mut self, builder: &mut Builder<H>) -> Result<(), CompileError> {
        self.real_ip.rules().map_or(Ok(()), |rules| rules.apply(builder))
    }
}
