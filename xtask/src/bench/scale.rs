//! How time and memory grow, up to ten times the usual size. Each job runs as a command of its own.

use std::ops::ControlFlow::Continue;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, exposure, price};

use crate::markdown::{self, row};

pub(super) struct Case {
    name: &'static str,
    forwards: usize,
    factors: usize,
    paths: u64,
    /// Plain trades, and Bermudans.
    book: (usize, usize),
}

const fn case(
    name: &'static str,
    forwards: usize,
    factors: usize,
    paths: u64,
    book: (usize, usize),
) -> Case {
    Case {
        name,
        forwards,
        factors,
        paths,
        book,
    }
}

pub(super) const CASES: [Case; 8] = [
    case("a cap", 40, 3, 1 << 20, (1, 0)),
    case("12 factors", 40, 12, 1 << 19, (1, 0)),
    case("120 forwards", 120, 3, 1 << 17, (1, 0)),
    case("400 forwards", 400, 3, 1 << 15, (1, 0)),
    case("10 million paths", 40, 3, 10_000_000, (1, 0)),
    case("1,000 trades", 40, 3, 1 << 17, (1000, 0)),
    case(
        "1,000 trades, 100 of them Bermudans",
        40,
        3,
        1 << 17,
        (900, 100),
    ),
    case("the same, on fewer paths", 40, 3, 1 << 15, (900, 100)),
];

impl Case {
    fn job(&self) -> String {
        let period = 20.5 / (self.forwards + 1) as f64;
        let kinds = [
            "'cap'",
            "'swap'",
            "'swaption'",
            "'barrier-cap', barrier = 0.08",
            "'floor'",
        ];
        let trade = |id: usize| {
            let kind = if id < self.book.0 {
                kinds[id % kinds.len()]
            } else {
                "'bermudan'"
            };
            let (start, end) = (
                period * (1 + id % 7) as f64,
                period * (self.forwards + 1 - id % 23) as f64,
            );
            format!(
                "{{ id = '{id}', kind = {kind}, start = {start}, end = {end}, strike = {} }},\n",
                0.05 + 0.001 * (id % 11) as f64
            )
        };
        format!(
            "market.curve.forward = 0.05
            model = {{ period = {period}, horizon = 20.5, factors = {}, volatility = {{ kind = 'flat', sigma = 0.2 }}, correlation = {{ kind = 'exponential', beta = 0.1 }} }}
            method = {{ engine = 'mc', paths = {} }}
            trade = [{}]",
            self.factors,
            self.paths,
            (0..self.book.0 + self.book.1).map(trade).collect::<String>()
        )
    }
}

/// The swaps of each large book for exposure. It has a Bermudan for every hundred, and a netting set for every two hundred.
pub(super) const SWAPS: [usize; 2] = [1_000, 10_000];

fn exposure_job(swaps: usize) -> String {
    let trade = |id: usize| {
        let (kind, start) = if id < swaps {
            ("swap", 0)
        } else {
            ("bermudan", 1 + id % 5)
        };
        let (end, side, set) = (
            20 - 7 * id % 13,
            ["payer", "receiver"][id % 7 % 2],
            id % (swaps / 200),
        );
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
        (0..swaps + swaps / 100).map(trade).collect::<String>()
    )
}

/// Returns the largest standard error of any price. After the cases for prices come the large books for exposure.
fn work(number: usize) -> Result<f64> {
    let Some(book) = number.checked_sub(CASES.len()) else {
        let trades = price(&Job::from_text(&CASES[number].job(), ".")?)?.trades;
        return Ok(trades
            .iter()
            .filter_map(|trade| trade.std_error)
            .fold(0.0, f64::max));
    };
    exposure(
        &Job::from_text(&exposure_job(SWAPS[book]), ".")?,
        Default::default(),
        |_| Continue(()),
    )?;
    Ok(f64::NAN)
}

/// A case's seconds, peak memory and largest error.
pub(super) fn measured(number: usize) -> Result<[f64; 3]> {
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
    figures.try_into().ok().context("no figures")
}

/// What the command of each case does: prints its seconds, its peak memory in MB where the system tells, and its largest error.
pub fn run_case(number: usize) -> Result<()> {
    let start = Instant::now();
    let error = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()?
        .install(|| work(number))?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .trim()
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()
    });
    println!(
        "{} {} {error}",
        start.elapsed().as_secs_f64(),
        peak.unwrap_or(f64::NAN) / 1024.0
    );
    Ok(())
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
        let ([seconds, peak, error], work) = (
            measured(number)?,
            (case.forwards * (case.forwards + 1) / 2) as f64 * case.paths as f64,
        );
        rows.push(row([
            case.name.to_owned(),
            case.paths.to_string(),
            format!("{seconds:.1}"),
            format!("{:.1}", 1e9 * seconds / work),
            format!("{peak:.0}"),
            format!("{:.2}", 1e4 * error),
        ]));
    }
    Ok(markdown::table(&rows))
}
