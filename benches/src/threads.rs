//! Two threads on one engine, beside two threads that share nothing.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use ngxvar_benches::Result;
use ngxvar_benches::round::Prepared;
use ngxvar_benches::workloads;

use ngxvar_benches::timing::alternate;

const SPELL: Duration = Duration::from_millis(150);

/// Nanoseconds for a round, over all the threads together.
pub fn together<'e, E: Sync, R: FnMut()>(
    engines: &[&'e E],
    prepare: impl Fn(&'e E) -> Result<R> + Sync,
) -> Result<f64> {
    let start = Barrier::new(engines.len());
    let work = |engine: &'e E| -> Result<f64> {
        let (mut round, mut rounds) = (prepare(engine)?, 0.0);
        start.wait();
        let began = Instant::now();
        while began.elapsed() < SPELL {
            (0..1000).for_each(|_| round());
            rounds += 1000.0;
        }
        Ok(rounds / began.elapsed().as_secs_f64())
    };
    let rate = thread::scope(|scope| {
        let threads: Vec<_> =
            engines.iter().map(|prepared| scope.spawn(|| work(prepared))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| "a thread panicked")?)
            .sum::<Result<f64>>()
    })?;
    Ok(1e9 / rate)
}

fn workload_round(prepared: &Prepared) -> Result<impl FnMut()> {
    let mut runner = prepared.runner()?;
    Ok(move || runner.round().expect("it renders"))
}

pub fn main() -> Result<()> {
    println!(
        "| workload | two threads on one engine / one thread | two threads, an engine each / one thread |\n| --- | ---: | ---: |"
    );
    for workload in workloads::standard() {
        let (first, second) = (&Prepared::new(&workload)?, &Prepared::new(&workload)?);
        let [one, shared, apart] = alternate([
            &mut || together(&[first], workload_round),
            &mut || together(&[first, first], workload_round),
            &mut || together(&[first, second], workload_round),
        ])?;
        println!("| `{}` | {:.2} | {:.2} |", workload.name, one / shared, one / apart);
    }
    Ok(())
}
