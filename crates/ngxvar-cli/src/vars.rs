//! `ngxvar vars`.

use std::path::PathBuf;

use ngxvar::{DefinitionKind, Flags, Printable};
use ngxvar_conf::Position;
use ngxvar_http::Config;
use serde_json::{Value, json};

use crate::Failure;
use crate::loading::LoadArgs;
use crate::output::{self, BOLD, DIM, paint};
use crate::report::position_json;

#[derive(clap::Args)]
pub struct Args {
    /// A whole nginx.conf, the inside of `http { }`, or a file of maps
    config: PathBuf,

    /// List also the built-in variables that the config does not mention
    #[arg(long)]
    all: bool,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: LoadArgs,
}

struct Listed<'c> {
    name: &'c str,
    flags: Flags,
    is_built_in: bool,
    definitions: Vec<(DefinitionKind, Position)>,
    uses: Vec<Position>,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    let config = args.loading.load(&args.config)?;
    crate::report::what_matters(&config);
    let mut variables = list(&config);
    variables.retain(|variable| {
        args.all || !variable.definitions.is_empty() || !variable.uses.is_empty()
    });
    variables.sort_by_key(|variable| variable.name);
    if args.json {
        return output::json(
            &json!({ "variables": variables.iter().map(Listed::json).collect::<Vec<_>>() }),
        );
    }
    output::lines(&variables.iter().flat_map(Listed::lines).collect::<Vec<_>>())
}

fn list(config: &Config) -> Vec<Listed<'_>> {
    let position = |origin| config.sources().position(origin?);
    let listed = config.engine().variables().map(|variable| {
        let mut uses: Vec<_> = variable.uses().filter_map(position).collect();
        uses.dedup();
        Listed {
            name: variable.name(),
            flags: variable.flags(),
            is_built_in: matches!(
                variable.kind(),
                DefinitionKind::Handler | DefinitionKind::Family
            ),
            definitions: variable
                .definitions()
                .iter()
                .filter_map(|it| Some((it.kind, position(it.origin)?)))
                .collect(),
            uses,
        }
    });
    listed.collect()
}

impl Listed<'_> {
    fn lines(&self) -> Vec<String> {
        let name = paint(BOLD, format_args!("${}", Printable::new(self.name)));
        let mut lines = vec![format!("{name}  {}", paint(DIM, self.flags))];
        lines.extend(self.is_built_in.then(|| "  built in".to_owned()));
        lines.extend(
            self.definitions
                .iter()
                .map(|(kind, position)| format!("  defined by {} at {position}", kind.name())),
        );
        lines.extend(self.uses.iter().map(|position| format!("  used at {position}")));
        lines
    }

    fn json(&self) -> Value {
        let definition = |(kind, position): &(DefinitionKind, Position)| json!({ "kind": kind.name(), "position": position_json(position) });
        json!({
            "name": self.name,
            "flags": self.flags.names().collect::<Vec<_>>(),
            "built_in": self.is_built_in,
            "definitions": self.definitions.iter().map(definition).collect::<Vec<_>>(),
            "uses": self.uses.iter().map(position_json).collect::<Vec<_>>(),
        })
    }
}
