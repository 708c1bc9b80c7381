//! `cargo xtask soak`: the generated checks, on many more seeds than the tests take.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use lmm_tests::checks::{Fault, two_routes, zero_volatility};
use rayon::prelude::*;

/// The seeds that are run between two looks at the clock.
const ROUND: u64 = 40;
/// A seed without volatility is far quicker than one with, so each round has so many times as many.
const WITHOUT_VOLATILITY: u64 = 20;

/// How long to soak, and on what.
#[derive(Debug, clap::Args)]
pub struct Options {
    /// How long to run
    #[arg(long, default_value_t = 30.0)]
    minutes: f64,
    /// The first seed
    #[arg(long, default_value_t = 10_000)]
    seed: u64,
    /// With volatility, pass over trades that run for longer
    #[arg(long, default_value_t = 31.0)]
    years: f64,
}

/// Runs rounds of seeds until the time is up, prints each fault with its job, and fails if there was any.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let deadline = Instant::now() + Duration::try_from_secs_f64(60.0 * options.minutes)?;
    let mut counts: BTreeMap<String, u64> = BTreeMap::new();
    let mut faults = 0;
    let mut report = |check: &str, seed: u64, fault: Fault| {
        faults += 1;
        println!("{check}, seed {seed}: {fault}\n");
    };
    let mut first = options.seed;
    while Instant::now() < deadline {
        let seeds = WITHOUT_VOLATILITY * first..WITHOUT_VOLATILITY * (first + ROUND);
        let results: Vec<_> = seeds
            .clone()
            .into_par_iter()
            .map(zero_volatility::check_and_shrink)
            .collect();
        for (seed, result) in seeds.zip(results) {
            match result {
                Ok(compared) => {
                    *counts
                        .entry(format!("reference pricer: {compared:?}"))
                        .or_default() += 1
                }
                Err(fault) => report("reference pricer", seed, fault),
            }
        }
        let seeds = first..first + ROUND;
        let results: Vec<_> = seeds
            .clone()
            .into_par_iter()
            .map(|seed| two_routes::check(seed, options.years))
            .collect();
        for (seed, result) in seeds.zip(results) {
            match result {
                Ok(routes) => {
                    for route in routes {
                        *counts.entry(format!("two routes: {route:?}")).or_default() += 1;
                    }
                }
                Err(fault) => report("two routes", seed, fault),
            }
        }
        first += ROUND;
    }
    for (comparison, count) in counts {
        println!("{count:>8}  {comparison}");
    }
    println!("To go on, give --seed {first}.");
    anyhow::ensure!(faults == 0, "{faults} faults");
    Ok(())
}
