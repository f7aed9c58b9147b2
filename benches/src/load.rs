//! Loading and checking large tables, beside `nginx -t`.

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use ngxvar_benches::Result;
use ngxvar_benches::workloads::{bots, tenants, zones};

use crate::nginx;

/// Runs a command under GNU time, and keeps its best seconds and peak MiB.
fn measure(command: &Command, best: &mut (f64, f64)) -> Result<()> {
    let start = Instant::now();
    let done = Command::new("/usr/bin/time")
        .args(["-f", "%M"])
        .arg(command.get_program())
        .args(command.get_args())
        .output()?;
    let (seconds, said) = (start.elapsed().as_secs_f64(), String::from_utf8(done.stderr)?);
    let kibibytes: f64 =
        said.lines().last().filter(|_| done.status.success()).ok_or(said.clone())?.parse()?;
    *best = (best.0.min(seconds), best.1.min(kibibytes / 1024.0));
    Ok(())
}

pub fn main() -> Result<()> {
    // Of five pairs of sizes that were tried, nginx built its table fastest with these.
    const HASH: &str = "map_hash_max_size 1048576; map_hash_bucket_size 256;";
    let folder = tempfile::tempdir()?;
    let (path, mut theirs, mut ours) = (
        folder.path().join("nginx.conf"),
        nginx::command(folder.path()),
        Command::new(env::current_exe()?),
    );
    theirs.arg("-t");
    ours.arg("child").arg(&path);
    println!(
        "| file | `nginx -t`, s | ngxvar, s | `nginx -t`, MiB | ngxvar, MiB |\n| --- | ---: | ---: | ---: | ---: |"
    );
    for (name, http) in [
        ("map of 100,000 keys", tenants(100_000)),
        ("map of 1,000,000 keys", tenants(1_000_000)),
        ("geo of 100,000 networks", zones(100_000)),
        ("geo of 1,000,000 networks", zones(1_000_000)),
        (
            "map of 7,000 regexes",
            bots(7000) + "server { listen unix:socket; if ($bot) { return 444; } }",
        ),
    ] {
        fs::write(&path, nginx::wrap("", &format!("{HASH}\n{http}")))?;
        let [mut nginx, mut ngxvar] = [(f64::MAX, f64::MAX); 2];
        for _ in 0..5 {
            measure(&theirs, &mut nginx)?;
            measure(&ours, &mut ngxvar)?;
        }
        println!(
            "| {name} | {:.3} | {:.3} | {:.0} | {:.0} |",
            nginx.0, ngxvar.0, nginx.1, ngxvar.1
        );
    }
    Ok(())
}
