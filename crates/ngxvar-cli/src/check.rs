//! `ngxvar check`.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use ngxvar_conf::Severity;
use ngxvar_http::WARNING_CODES;
use serde_json::json;

use crate::loading::LoadArgs;
use crate::{Failure, output, report};

#[derive(clap::Args)]
pub struct Args {
    /// A whole nginx.conf, the inside of `http { }`, or a file of maps
    config: PathBuf,

    /// Leave out the warnings of this name; may be repeated
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(WARNING_CODES.iter().map(|code| code.as_str())))]
    allow: Vec<String>,

    /// Exit with 1 if there is a warning
    #[arg(long)]
    deny_warnings: bool,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: LoadArgs,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    let mut found = args
        .loading
        .builder()
        .load_file(&args.config)
        .map_or_else(|error| error.diagnostics().to_vec(), |config| config.check());
    found.retain(|it| {
        it.severity() == Severity::Error
            || !args.allow.iter().any(|name| it.code().is_covered_by(name))
    });
    let errors = found.iter().filter(|diagnostic| diagnostic.severity() == Severity::Error).count();
    let warnings = found.len() - errors;
    if args.json {
        let diagnostics: Vec<_> = found.iter().map(report::diagnostic_json).collect();
        output::json(
            &json!({ "errors": errors, "warnings": warnings, "diagnostics": diagnostics }),
        )?;
    } else {
        report::in_full(&found);
        output::lines(&[format!(
            "{}, {}",
            counted(errors, "error"),
            counted(warnings, "warning")
        )])?;
    }
    if errors > 0 || args.deny_warnings && warnings > 0 { Err(Failure::Reported) } else { Ok(()) }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
