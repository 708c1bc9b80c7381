//! `cargo xtask soak`: the generated checks, on many more seeds than the tests take.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use lmm_tests::checks::{Fault, two_routes, zero_volatility};
use rayon::prelude::*;

/// The seeds that are run between two looks at the clock.
const SEEDS_PER_ROUND: u64 = 40;
/// A seed without volatility is far quicker than one with, so each round has this many times more of them.
const ZERO_VOLATILITY_MULTIPLE: u64 = 20;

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

/// What the checks have found so far.
#[derive(Default)]
struct Tally {
    /// How often each kind of comparison was made.
    comparisons: BTreeMap<String, u64>,
    faults: usize,
}

impl Tally {
    fn count(&mut self, comparison: String) {
        *self.comparisons.entry(comparison).or_default() += 1;
    }

    fn report(&mut self, check: &str, seed: u64, fault: Fault) {
        self.faults += 1;
        println!("{check}, seed {seed}: {fault}\n");
    }
}

/// Runs rounds of seeds until the time is up, prints each fault with its job, and fails if there was any.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let deadline = Instant::now() + Duration::try_from_secs_f64(60.0 * options.minutes)?;
    let mut tally = Tally::default();
    let mut first_seed = options.seed;
    while Instant::now() < deadline {
        let end_seed = first_seed + SEEDS_PER_ROUND;
        let quick_seeds =
            ZERO_VOLATILITY_MULTIPLE * first_seed..ZERO_VOLATILITY_MULTIPLE * end_seed;
        check_against_reference(quick_seeds, &mut tally);
        check_two_routes(first_seed..end_seed, options.years, &mut tally);
        first_seed = end_seed;
    }
    for (comparison, count) in &tally.comparisons {
        println!("{count:>8}  {comparison}");
    }
    println!("To go on, give --seed {first_seed}.");
    anyhow::ensure!(tally.faults == 0, "{} faults", tally.faults);
    Ok(())
}

fn check_against_reference(seeds: Range<u64>, tally: &mut Tally) {
    let results: Vec<_> = seeds
        .clone()
        .into_par_iter()
        .map(zero_volatility::check_and_shrink)
        .collect();
    for (seed, result) in seeds.zip(results) {
        match result {
            Ok(compared) => tally.count(format!("reference pricer: {compared:?}")),
            Err(fault) => tally.report("reference pricer", seed, fault),
        }
    }
}

fn check_two_routes(seeds: Range<u64>, max_years: f64, tally: &mut Tally) {
    let results: Vec<_> = seeds
        .clone()
        .into_par_iter()
        .map(|seed| two_routes::check(seed, max_years))
        .collect();
    for (seed, result) in seeds.zip(results) {
        match result {
            Ok(routes) => {
                for route in routes {
                    tally.count(format!("two routes: {route:?}"));
                }
            }
            Err(fault) => tally.report("two routes", seed, fault),
        }
    }
}
