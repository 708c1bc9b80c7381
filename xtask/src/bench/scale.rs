//! How time and memory grow, up to ten times the usual size. Each job runs as a command of its own.

use std::ops::ControlFlow::Continue;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use lmm_pricer::{Job, exposure, price};

use crate::markdown::{self, row};
use crate::setups::BP;

/// The size of a job to price.
struct Case {
    name: &'static str,
    forwards: usize,
    factors: usize,
    paths: u64,
    /// The number of trades without early exercise.
    plain_trades: usize,
    bermudans: usize,
}

/// The usual size, from which the other cases depart.
const CAP: Case = Case {
    name: "a cap",
    forwards: 40,
    factors: 3,
    paths: 1 << 20,
    plain_trades: 1,
    bermudans: 0,
};

const CASES: [Case; 8] = [
    CAP,
    Case {
        name: "12 factors",
        factors: 12,
        paths: 1 << 19,
        ..CAP
    },
    Case {
        name: "120 forwards",
        forwards: 120,
        paths: 1 << 17,
        ..CAP
    },
    Case {
        name: "400 forwards",
        forwards: 400,
        paths: 1 << 15,
        ..CAP
    },
    Case {
        name: "10 million paths",
        paths: 10_000_000,
        ..CAP
    },
    Case {
        name: "1,000 trades",
        paths: 1 << 17,
        plain_trades: 1000,
        ..CAP
    },
    Case {
        name: "1,000 trades, 100 of them Bermudans",
        paths: 1 << 17,
        plain_trades: 900,
        bermudans: 100,
        ..CAP
    },
    Case {
        name: "the same, on fewer paths",
        paths: 1 << 15,
        plain_trades: 900,
        bermudans: 100,
        ..CAP
    },
];

const PLAIN_KINDS: [&str; 5] = [
    "'cap'",
    "'swap'",
    "'swaption'",
    "'barrier-cap', barrier = 0.08",
    "'floor'",
];

impl Case {
    fn job_text(&self) -> String {
        let period = 20.5 / (self.forwards + 1) as f64;
        let trade = |id: usize| {
            let kind = if id < self.plain_trades {
                PLAIN_KINDS[id % PLAIN_KINDS.len()]
            } else {
                "'bermudan'"
            };
            // Remainders by different primes scatter the terms, so that few trades are alike.
            let start = period * (1 + id % 7) as f64;
            let end = period * (self.forwards + 1 - id % 23) as f64;
            let strike = 0.05 + 0.001 * (id % 11) as f64;
            format!(
                "{{ id = '{id}', kind = {kind}, start = {start}, end = {end}, strike = {strike} }},\n"
            )
        };
        let trades: String = (0..self.plain_trades + self.bermudans).map(trade).collect();
        format!(
            "market.curve.forward = 0.05
            model = {{ period = {period}, horizon = 20.5, factors = {}, volatility = {{ kind = 'flat', sigma = 0.2 }}, correlation = {{ kind = 'exponential', beta = 0.1 }} }}
            method = {{ engine = 'mc', paths = {} }}
            trade = [{trades}]",
            self.factors,
            self.paths,
        )
    }
}

/// The number of swaps in each large book for exposure.
pub(super) const EXPOSURE_SWAPS: [usize; 2] = [1_000, 10_000];
pub(super) const SWAPS_PER_BERMUDAN: usize = 100;
pub(super) const SWAPS_PER_NETTING_SET: usize = 200;

fn exposure_job_text(swaps: usize) -> String {
    let trade = |id: usize| {
        let (kind, start) = if id < swaps {
            ("swap", 0)
        } else {
            ("bermudan", 1 + id % 5)
        };
        let end = 20 - 7 * id % 13;
        let side = ["payer", "receiver"][id % 7 % 2];
        let set = id % (swaps / SWAPS_PER_NETTING_SET);
        let strike = 0.025 + 0.001 * (id % 11) as f64;
        format!(
            "{{ id = '{id}', kind = '{kind}', start = {start}, end = {end}, strike = {strike}, side = '{side}', frequency = 0.5, fixed_frequency = 1, netting_set = '{set}' }},\n"
        )
    };
    format!(
        "market.curve.zero = 0.03
        model = {{ period = 0.25, horizon = 20, factors = 3, shift = 0.03, volatility = {{ kind = 'flat', sigma = 0.12 }}, correlation = {{ kind = 'exponential', beta = 0.05 }} }}
        method = {{ paths = 4096, training_paths = 4096 }}
        exposure.hazard = 0.02
        trade = [{}]",
        (0..swaps + swaps / SWAPS_PER_BERMUDAN).map(trade).collect::<String>()
    )
}

/// Runs the job with this number, and returns the largest standard error of any price.
///
/// The cases for prices are numbered first. The books for exposure follow them, and return NaN.
fn run_job(number: usize) -> Result<f64> {
    if let Some(case) = CASES.get(number) {
        let report = price(&Job::from_text(&case.job_text(), ".")?)?;
        let std_errors = report.trades.iter().filter_map(|trade| trade.std_error);
        return Ok(std_errors.fold(0.0, f64::max));
    }
    let swaps = EXPOSURE_SWAPS[number - CASES.len()];
    let job = Job::from_text(&exposure_job_text(swaps), ".")?;
    exposure(&job, Default::default(), |_| Continue(()))?;
    Ok(f64::NAN)
}

pub(super) struct Measurement {
    pub seconds: f64,
    pub peak_megabytes: f64,
    pub largest_error: f64,
}

/// Measures the book at this index of [`EXPOSURE_SWAPS`].
pub(super) fn measure_exposure(index: usize) -> Result<Measurement> {
    measure(CASES.len() + index)
}

/// Runs a job in a process of its own, so that the peak memory is that job's alone.
fn measure(number: usize) -> Result<Measurement> {
    let output = Command::new(std::env::current_exe()?)
        .args(["scale-case", &number.to_string()])
        .output()?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let figures = String::from_utf8(output.stdout)?
        .split_whitespace()
        .map(str::parse)
        .collect::<Result<Vec<f64>, _>>()?;
    let [seconds, peak_megabytes, largest_error] = figures[..] else {
        bail!("no figures");
    };
    Ok(Measurement {
        seconds,
        peak_megabytes,
        largest_error,
    })
}

/// The command that [`measure`] starts. It prints a job's seconds, its peak memory in MB, and its largest error.
pub fn run_case(number: usize) -> Result<()> {
    let start = Instant::now();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let largest_error = pool.install(|| run_job(number))?;
    let peak_megabytes = peak_kilobytes().unwrap_or(f64::NAN) / 1024.0;
    let seconds = start.elapsed().as_secs_f64();
    println!("{seconds} {peak_megabytes} {largest_error}");
    Ok(())
}

/// The peak resident memory of this process, on systems that report it as Linux does.
fn peak_kilobytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    peak.trim().strip_suffix(" kB")?.parse().ok()
}

pub fn table() -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "Paths",
        "Seconds",
        "ns for each live forward, step and path",
        "Peak MB",
        "Largest error, bp",
    ])];
    for (number, case) in CASES.iter().enumerate() {
        let measurement = measure(number)?;
        // Each step has one live forward fewer than the step before.
        let forward_steps = case.forwards * (case.forwards + 1) / 2;
        let work = forward_steps as f64 * case.paths as f64;
        rows.push(vec![
            case.name.to_owned(),
            case.paths.to_string(),
            format!("{:.1}", measurement.seconds),
            format!("{:.1}", 1e9 * measurement.seconds / work),
            format!("{:.0}", measurement.peak_megabytes),
            format!("{:.2}", BP * measurement.largest_error),
        ]);
    }
    Ok(markdown::table(&rows))
}
