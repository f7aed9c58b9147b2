//! Times the rows that start from an `http::Request`.

use std::convert::Infallible;
use std::process::Command;

use ngxvar_benches::Result;
use ngxvar_benches::from_request::{self, FreshKey};
use ngxvar_benches::timing::{TURNS, alternate, best};

use crate::threads::together;

pub fn main(json: bool) -> Result<()> {
    let mut rows = from_request::rows()?;
    let mut times = vec![f64::MAX; rows.len()];
    for _ in 0..TURNS {
        for (row, time) in rows.iter_mut().zip(&mut times) {
            *time = time.min(best(|| {
                (row.round)();
                Ok::<_, Infallible>(())
            })?);
        }
    }
    let counter = std::env::current_exe()?.with_file_name("count-allocations");
    let counts = String::from_utf8(Command::new(counter).output()?.stdout)?;
    let counts: Vec<u64> = counts.lines().map(str::parse).collect::<std::result::Result<_, _>>()?;
    if counts.len() != rows.len() {
        return Err("count-allocations is not of this build: run benches/from-request".into());
    }
    let index = |name| rows.iter().position(|row| row.name == name).ok_or("no such row");

    if !json {
        println!("| row | ns | allocations | against | time / its time |");
        println!("| --- | ---: | ---: | --- | ---: |");
    }
    let print = |name: &str, ns: f64, allocations: u64, (baseline, its_ns): (&str, f64)| {
        if json {
            let ns = (ns * 10.0).round() / 10.0;
            println!(
                "{}",
                serde_json::json!({ "name": name, "ns": ns, "allocations": allocations })
            );
        } else {
            println!("| `{name}` | {ns:.0} | {allocations} | `{baseline}` | {:.2} |", ns / its_ns);
        }
    };
    for ((row, &ns), &count) in rows.iter().zip(&times).zip(&counts) {
        print(row.name, ns, count, (row.baseline, times[index(row.baseline)?]));
    }

    let key = FreshKey::new()?;
    let [one, two] = alternate([&mut || together(&[&key], FreshKey::round), &mut || {
        together(&[&key, &key], FreshKey::round)
    }])?;
    let count = counts[index("key_fresh")?];
    print("key_fresh_one_thread", one, count, ("key_fresh_one_thread", one));
    print("key_fresh_two_threads", two, count, ("key_fresh_one_thread", one));
    Ok(())
}
