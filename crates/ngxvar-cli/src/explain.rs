//! `ngxvar explain`.

use ngxvar::Printable;
use ngxvar_http::{TraceEntry, TraceKind};
use serde_json::{Value, json};

use crate::outcome::{notes, outcome_json};
use crate::output::{self, BOLD, DIM, RED, YELLOW, paint};
use crate::{Failure, report, run};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    run: run::Args,

    /// Keep only what led to this variable
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    let outcome = args.run.send()?;
    let trace = args
        .only
        .as_ref()
        .map_or_else(|| outcome.trace().clone(), |name| outcome.trace().only(name));
    if let (Some(name), []) = (&args.only, trace.entries()) {
        if let Err(error) = outcome.var(name)
            && matches!(error.kind(), ngxvar::ErrorKind::UnknownVariable { .. })
        {
            return Err(Failure::Other(format!(
                "there is no variable ${}",
                name.trim_start_matches('$')
            )));
        }
        output::to_stderr(format_args!(
            "note: this request neither reads nor sets {}",
            Printable::new(name)
        ));
    }
    if args.run.json {
        let mut object = outcome_json(&outcome);
        object["trace"] = trace.entries().iter().map(entry_json).collect();
        return output::json(&object);
    }
    let notes = notes(&outcome).into_iter().map(|note| format!("{} {note}", paint(BOLD, "note:")));
    output::lines(&trace.entries().iter().flat_map(entry_lines).chain(notes).collect::<Vec<_>>())
}

fn entry_lines(entry: &TraceEntry) -> Vec<String> {
    let indent = "  ".repeat(entry.depth);
    let text = match entry.kind {
        TraceKind::Server
        | TraceKind::Location
        | TraceKind::Subrequest
        | TraceKind::Redirect
        | TraceKind::Response => paint(BOLD, &entry.text),
        TraceKind::Error => paint(RED, &entry.text),
        _ => entry.text.clone(),
    };
    let place = entry.position.as_ref().map(|position| {
        paint(
            DIM,
            format_args!(
                "  [{}:{}]",
                Printable::new(position.file.as_os_str().as_encoded_bytes()),
                position.line
            ),
        )
    });
    let stale =
        entry.stale.iter().map(|why| format!("{indent}  {} {why}", paint(YELLOW, "stale:")));
    std::iter::once(format!("{indent}{text}{}", place.unwrap_or_default())).chain(stale).collect()
}

fn entry_json(entry: &TraceEntry) -> Value {
    json!({
        "depth": entry.depth,
        "kind": entry.kind.to_string(),
        "text": entry.text,
        "position": entry.position.as_ref().map(report::position_json),
        "variable": entry.variable,
        "stale": entry.stale,
    })
}
