//! The flags that say how a config is loaded.

use std::path::Path;

use ngxvar_conf::LoadError;
use ngxvar_http::{Config, ConfigBuilder};

#[derive(clap::Args)]
#[command(next_help_heading = "Loading")]
pub struct LoadArgs {
    /// Take filters, `${$}` and `tracked;` in the config, which nginx would refuse
    #[arg(long)]
    pub extensions: bool,
}

impl LoadArgs {
    /// Nothing is served, so an access rule that only a host could judge is a warning.
    pub fn builder(&self) -> ConfigBuilder {
        let builder = Config::builder().ignore_access_rules();
        if self.extensions { builder.extensions() } else { builder }
    }

    pub fn load(&self, path: &Path) -> Result<Config, LoadError> {
        let config = self.builder().load_file(path)?;
        crate::report::briefly(config.warnings());
        Ok(config)
    }
}
