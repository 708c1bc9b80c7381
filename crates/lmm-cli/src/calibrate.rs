//! `lmm calibrate`.

use std::collections::{BTreeMap, BTreeSet};

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::model::Model;
use lmm_pricer::{CalibrationReport, HistoryReport, QuoteReport};

use crate::arguments::Calibrate;
use crate::output::{self, BASIS_POINTS, PER_CENT};
use crate::report::Section;
use crate::report::fit::heat_map;
use crate::{progress, smiles};

/// The chart of the fitted volatility has at most this many lines.
const VOLATILITY_LINES: usize = 8;
const MONTHS_PER_YEAR: f64 = 12.0;

pub fn run(arguments: &Calibrate) -> anyhow::Result<()> {
    let model_file = arguments.out.as_deref();
    let plot = arguments.plot.as_deref();
    let page = arguments.report.as_deref();
    arguments
        .run
        .refuse_to_overwrite_inputs(&[model_file, plot, page])?;

    let source = arguments.run.source()?;
    let job = source.calibration()?;
    let calibrated = job.fit_with_progress(progress::spinner())?;
    if let Some(path) = model_file {
        output::save_text(path, &calibrated.saved)?;
    }
    let report = if arguments.simulate {
        let settings = arguments.run.settings(job.settings());
        CalibrationReport::simulated(&calibrated, settings, progress::bar())?
    } else {
        CalibrationReport::new(&calibrated)
    };

    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report)
    });
    let charts = || {
        let mut charts = vec![
            error_chart(&report),
            volatility_chart(&calibrated.fit.model),
        ];
        charts.extend(smiles::charts(&report));
        charts
    };
    output::save_plot(plot, || Figure::new(charts()))?;
    crate::report::save(page, "Calibration", &report.warnings, Some(&source), || {
        Ok(vec![
            heat_map(&report),
            Section::charts("Quality of the fit", charts())?,
            Section::text("Market and model quotes", text(&report)),
        ])
    })?;
    printed
}

fn text(report: &CalibrationReport) -> String {
    let mut paragraphs = Vec::new();
    paragraphs.extend(quote_table("expiry", &report.quotes));
    paragraphs.extend(quote_table("caplet", &report.caplets));
    paragraphs.extend(smiles::tables(report));
    if let Some(history) = &report.history {
        paragraphs.push(history_table(history));
    }
    paragraphs.push(summary(report));
    paragraphs.join("\n\n")
}

fn in_bp(volatility: f64) -> String {
    format!("{:.2}", BASIS_POINTS * volatility)
}

/// A row for each at-the-money quote; `None` if there are no quotes.
fn quote_table(expiry_title: &str, quotes: &[QuoteReport]) -> Option<String> {
    let mut header = vec![expiry_title, "tenor", "market", "model", "error"];
    if quotes.first()?.simulated.is_some() {
        header.extend(["simulated", "±"]);
    }
    let row = |quote: &QuoteReport| {
        let mut cells = vec![
            format!("{:.2}", quote.expiry),
            format!("{:.2}", quote.tenor),
            in_bp(quote.market),
            in_bp(quote.model),
            in_bp(quote.model - quote.market),
        ];
        cells.extend(quote.simulated.map(in_bp));
        cells.extend(quote.std_error.map(in_bp));
        cells
    };
    Some(output::table(&header, 0, quotes.iter().map(row)))
}

/// A line for the error of each kind of quote, and one for each reason that quotes were left out.
fn summary(report: &CalibrationReport) -> String {
    let mut lines = Vec::new();
    if !report.quotes.is_empty() {
        lines.push(format!(
            "{} quotes, in bp of normal volatility: rms error {}, largest {}",
            report.quotes.len(),
            in_bp(report.rms),
            in_bp(report.max)
        ));
    }
    for (name, quotes, rms) in [
        ("swaptions", &report.smiles, report.smile_rms),
        ("caps", &report.caps, report.cap_rms),
    ] {
        if let Some(rms) = rms {
            let count = quotes.iter().filter(|quote| !quote.negligible).count();
            lines.push(format!(
                "{count} {name} by strike: rms error {}",
                in_bp(rms)
            ));
        }
    }
    if let Some(rms) = report.simulated_rms {
        lines.push(format!("by simulation: rms error {}", in_bp(rms)));
    }
    if let Some(rms) = report.caplet_rms {
        lines.push(format!(
            "{} caplets: rms error {}",
            report.caplets.len(),
            in_bp(rms)
        ));
    }
    if let Some(error) = report.strip_error {
        lines.push(format!(
            "the stripped caplets reprice their caps to {error:.0e} of notional"
        ));
    }
    if let Some(ceiling) = report.ceiling {
        lines.push(format!(
            "the model has a ceiling: a forward's absolute volatility grows no further above {:.0}%",
            PER_CENT * ceiling
        ));
    }

    let mut counts_by_reason: BTreeMap<&str, usize> = BTreeMap::new();
    for quote in &report.left_out {
        *counts_by_reason.entry(&quote.reason).or_default() += 1;
    }
    for (reason, count) in counts_by_reason {
        lines.push(format!("{count} left out: {reason}"));
    }
    lines.join("\n")
}

/// The historical correlation of each pair of forwards beside the fitted one, as a lower triangle.
fn history_table(history: &HistoryReport) -> String {
    let names: Vec<String> = history
        .tenors
        .windows(2)
        .map(|ends| format!("{}Y-{}Y", ends[0], ends[1]))
        .collect();
    let mut rows = Vec::new();
    for (row, name) in names.iter().enumerate().skip(1) {
        let mut cells = vec![name.clone()];
        for column in 0..row {
            let observed = history.observed[row][column];
            let fitted = history.fitted[row][column];
            cells.push(format!("{observed:.2} ({fitted:.2})"));
        }
        cells.resize(names.len(), String::new());
        rows.push(cells);
    }
    let mut header = vec!["forward"];
    header.extend(names[..names.len() - 1].iter().map(String::as_str));
    format!(
        "Historical correlation from {} curve changes (in brackets: fitted, with beta = {:.3} and floor = {:.2})\n{}",
        history.changes,
        history.beta,
        history.floor,
        output::table(&header, 1, rows)
    )
}

/// The calibration error by expiry. If any tenor repeats, each tenor has its own line.
fn error_chart(report: &CalibrationReport) -> Chart {
    let point = |quote: &QuoteReport| (quote.expiry, BASIS_POINTS * (quote.model - quote.market));
    let mut points_by_tenor: BTreeMap<u32, Vec<(f64, f64)>> = BTreeMap::new();
    for quote in &report.quotes {
        let months = (MONTHS_PER_YEAR * quote.tenor).round() as u32;
        points_by_tenor
            .entry(months)
            .or_default()
            .push(point(quote));
    }

    let mut chart = Chart::new(
        "Calibration error (model minus market)",
        Axis::linear("expiry, years"),
        Axis::linear("normal volatility, bp"),
    );
    if points_by_tenor.len() == report.quotes.len() {
        chart = chart.line("quotes", report.quotes.iter().map(point));
    } else {
        for (months, points) in points_by_tenor {
            let years = f64::from(months) / MONTHS_PER_YEAR;
            chart = chart.line(format!("tenor {years}Y"), points);
        }
    }
    if !report.caplets.is_empty() {
        chart = chart.line("caplets", report.caplets.iter().map(point));
    }
    chart
}

/// Each forward's volatility, with a line for each of several intervals between fixings.
fn volatility_chart(model: &Model) -> Chart {
    // Lognormal volatilities with different shifts cannot be compared, so they are shown as normal ones.
    let unfixed_forwards = &model.forwards()[model.tenor().unfixed_at(0.0)];
    let shows_normal = unfixed_forwards
        .windows(2)
        .any(|pair| pair[0].shift() != pair[1].shift());
    let scale = |forward: usize| {
        if shows_normal {
            let shifted_rate = model.forwards()[forward].shifted_rate();
            BASIS_POINTS * shifted_rate.powf(model.dynamics().power())
        } else {
            PER_CENT
        }
    };
    let label = if shows_normal {
        "normal volatility, bp"
    } else {
        "volatility, %"
    };
    let mut chart = Chart::new(
        "Fitted volatility",
        Axis::linear("years to fixing"),
        Axis::linear(label),
    );

    // The intervals are spaced quadratically, so that most of the lines are for early times.
    let periods = model.tenor().periods();
    let intervals: BTreeSet<usize> = (0..VOLATILITY_LINES)
        .map(|line| 1 + line * line * periods.len() / (VOLATILITY_LINES * VOLATILITY_LINES))
        .filter(|&interval| interval + 1 < periods.len())
        .collect();
    for interval in intervals {
        let start = periods[interval - 1].reset().max(0.0);
        let end = periods[interval].reset();
        let point = |forward: usize| {
            let years_to_fixing = periods[forward].fixing() - start.midpoint(end);
            let variance_rate = model.covariance(forward, forward, start..end) / (end - start);
            (years_to_fixing, scale(forward) * variance_rate.sqrt())
        };
        chart = chart.line(
            format!("at {start:.1} years"),
            (interval..periods.len()).map(point),
        );
    }
    chart
}
