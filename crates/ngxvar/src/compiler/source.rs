use std::fmt;
use std::str::FromStr;

use super::syntax;
use crate::CompileError;

/// The text of a template whose syntax is sound, for a field in the host's own config.
///
/// With the `serde` feature it is checked as it is read. Names are checked when it is given to
/// [`Builder::template`](crate::Builder::template) and the engine is built.
///
/// ```
/// use ngxvar::TemplateSource;
///
/// assert!("$host$uri".parse::<TemplateSource>().is_ok());
/// assert!("costs 5$".parse::<TemplateSource>().is_err());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "String")
)]
pub struct TemplateSource(String);

impl TemplateSource {
    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for TemplateSource {
    type Error = CompileError;

    fn try_from(text: String) -> Result<Self, CompileError> {
        syntax::parse(text.as_bytes(), syntax::Dialect::Extended)?;
        Ok(Self(text))
    }
}

impl FromStr for TemplateSource {
    type Err = CompileError;

    fn from_str(text: &str) -> Result<Self, CompileError> {
        text.to_owned().try_into()
    }
}

impl AsRef<[u8]> for TemplateSource {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl fmt::Display for TemplateSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
