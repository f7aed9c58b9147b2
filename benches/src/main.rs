//! Benchmarks that compare: each prints ratios from one run.

mod host_cost;
mod load;
mod nginx;
mod peers;
mod threads;
mod versus;

use std::path::PathBuf;

use clap::Parser;
use ngxvar_benches::Result;
use ngxvar_benches::round::Prepared;
use ngxvar_benches::{from_request, workloads};

#[derive(Parser)]
enum Suite {
    /// The ten workloads, in ngxvar and inside nginx
    VersusNginx {
        /// Print one JSON object for each workload
        #[arg(long)]
        json: bool,
        /// Run the workloads with varying keys and 7,000 regexes instead
        #[arg(long)]
        harder: bool,
    },
    /// The cache key against other template engines, hand-written code and a crowded engine
    Peers,
    /// Two threads on one engine against one thread
    Threads,
    /// Loading and checking tables of a million lines, against `nginx -t`
    Load,
    /// What a host pays, from an `http::Request` to the bytes
    FromRequest {
        /// Print one JSON object for each row
        #[arg(long)]
        json: bool,
    },
    /// Run one workload, or one row of `from-request`, so many times, for a profiler
    Spin { workload: String, rounds: usize },
    /// Load and check a config; `load` measures this
    #[command(hide = true)]
    Child { config: PathBuf },
}

fn main() -> Result<()> {
    match Suite::parse() {
        Suite::VersusNginx { json, harder } => {
            versus::main(&if harder { workloads::harder() } else { workloads::standard() }, json)
        }
        Suite::Peers => peers::main(),
        Suite::Threads => threads::main(),
        Suite::Load => load::main(),
        Suite::FromRequest { json } => host_cost::main(json),
        Suite::Spin { workload, rounds } => {
            if let Some(mut row) =
                from_request::rows()?.into_iter().find(|row| row.name == workload)
            {
                (0..rounds).for_each(|_| (row.round)());
                return Ok(());
            }
            let mut all = workloads::standard()
                .into_iter()
                .chain(std::iter::once_with(workloads::harder).flatten());
            let prepared =
                Prepared::new(&all.find(|it| it.name == workload).ok_or("no such workload")?)?;
            let mut runner = prepared.runner()?;
            Ok((0..rounds).try_for_each(|_| runner.round())?)
        }
        Suite::Child { config } => {
            let config = ngxvar_http::Config::builder().load_file(config)?;
            std::mem::forget((config.check(), config));
            Ok(())
        }
    }
}
