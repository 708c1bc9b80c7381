//! `lmm calibrate`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context;
use lmm_plot::{Axis, Chart, Figure, write_whole};
use lmm_pricer::model::Model;
use lmm_pricer::{CalibrationReport, HistoryReport, QuoteReport};

use crate::arguments::Calibrate;
use crate::output::{self, BASIS_POINTS};
use crate::report::Section;
use crate::report::fit::heat_map;
use crate::{progress, smiles};

/// A chart shows about this many lines.
const LINES: usize = 8;

pub fn run(arguments: &Calibrate) -> anyhow::Result<()> {
    arguments.run.spare(&[
        arguments.out.as_deref(),
        arguments.plot.as_deref(),
        arguments.report.as_deref(),
    ])?;
    let source = arguments.run.source()?;
    let job = source.calibration()?;
    let calibrated = job.fit_with_progress(progress::spinner())?;
    let save = |path: &Path| {
        write_whole(path, calibrated.saved.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))
    };
    arguments.out.as_deref().map(save).transpose()?;
    let report = match arguments.simulate {
        true => CalibrationReport::simulated(
            &calibrated,
            arguments.run.settings(job.settings()),
            progress::bar(),
        )?,
        false => CalibrationReport::new(&calibrated),
    };
    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report)
    });
    let charts = || {
        [errors(&report), surface(&calibrated.fit.model)]
            .into_iter()
            .chain(smiles::charts(&report))
    };
    output::save(arguments.plot.as_deref(), || Figure::new(charts()))?;
    crate::report::save(
        arguments.report.as_deref(),
        ("Calibration", &report.warnings),
        Some(&source),
        || {
            Ok(vec![
                heat_map(&report),
                Section::charts("The fit", charts())?,
                Section::text("Every quote", text(&report)),
            ])
        },
    )?;
    printed
}

fn text(report: &CalibrationReport) -> String {
    let in_bp = |volatility: f64| format!("{:.2}", BASIS_POINTS * volatility);
    let table = |name: &str, quotes: &[QuoteReport]| {
        let row = |quote: &QuoteReport| {
            let volatilities = [
                Some(quote.market),
                Some(quote.model),
                Some(quote.model - quote.market),
                quote.simulated,
                quote.std_error,
            ];
            [quote.expiry, quote.tenor]
                .map(|years| format!("{years:.2}"))
                .into_iter()
                .chain(volatilities.into_iter().flatten().map(in_bp))
                .collect()
        };
        let header = [name, "tenor", "market", "model", "error", "simulated", "±"];
        quotes.first().map(|first| {
            output::table(
                &header[..if first.simulated.is_some() { 7 } else { 5 }],
                0,
                quotes.iter().map(row),
            )
        })
    };
    let mut lines = Vec::from_iter(report.quotes.first().map(|_| {
        format!(
            "{} quotes, in bp of normal volatility: rms error {}, largest {}",
            report.quotes.len(),
            in_bp(report.rms),
            in_bp(report.max)
        )
    }));
    for (name, quotes, rms) in [
        ("swaptions", &report.smiles, report.smile_rms),
        ("caps", &report.caps, report.cap_rms),
    ] {
        let count = quotes.iter().filter(|quote| !quote.negligible).count();
        lines.extend(rms.map(|rms| format!("{count} {name} by strike: rms error {}", in_bp(rms))));
    }
    lines.extend(
        report
            .simulated_rms
            .map(|rms| format!("by simulation: rms error {}", in_bp(rms))),
    );
    lines.extend(
        report
            .caplet_rms
            .map(|rms| format!("{} caplets: rms error {}", report.caplets.len(), in_bp(rms))),
    );
    lines.extend(report.strip_error.map(|error| {
        format!("the stripped caplets reprice their caps to {error:.0e} of notional")
    }));
    lines.extend(report.ceiling.map(|ceiling| {
        format!("the model has a ceiling: a forward's absolute volatility grows no further above {:.0}%", 100.0 * ceiling)
    }));
    let mut reasons: BTreeMap<&str, usize> = BTreeMap::new();
    report
        .left_out
        .iter()
        .for_each(|quote| *reasons.entry(&quote.reason).or_default() += 1);
    lines.extend(
        reasons
            .into_iter()
            .map(|(reason, count)| format!("{count} left out: {reason}")),
    );
    [
        table("expiry", &report.quotes),
        table("caplet", &report.caplets),
    ]
    .into_iter()
    .flatten()
    .chain(smiles::tables(report))
    .chain(report.history.as_ref().map(history))
    .chain([lines.join("\n")])
    .collect::<Vec<_>>()
    .join("\n\n")
}

/// The correlation of each pair of forwards in the history, beside that of the fitted form.
fn history(report: &HistoryReport) -> String {
    let names: Vec<String> = report
        .tenors
        .windows(2)
        .map(|ends| format!("{}Y-{}Y", ends[0], ends[1]))
        .collect();
    let mut rows = Vec::new();
    for (row, name) in names.iter().enumerate().skip(1) {
        let mut cells = vec![String::new(); names.len()];
        cells[0].clone_from(name);
        for (column, cell) in cells[1..=row].iter_mut().enumerate() {
            *cell = format!(
                "{:.2} ({:.2})",
                report.observed[row][column], report.fitted[row][column]
            );
        }
        rows.push(cells);
    }
    let columns = names[..names.len() - 1].iter().map(String::as_str);
    let header: Vec<&str> = ["forward"].into_iter().chain(columns).collect();
    format!(
        "Correlation of {} changes in the history, and in brackets that of the form with beta = {:.3} and floor = {:.2}\n{}",
        report.changes,
        report.beta,
        report.floor,
        output::table(&header, 1, rows.into_iter())
    )
}

/// A line for each tenor, if they repeat.
fn errors(report: &CalibrationReport) -> Chart {
    let mut lines: BTreeMap<u32, Vec<(f64, f64)>> = BTreeMap::new();
    let point = |quote: &QuoteReport| (quote.expiry, BASIS_POINTS * (quote.model - quote.market));
    report.quotes.iter().for_each(|quote| {
        lines
            .entry((12.0 * quote.tenor).round() as u32)
            .or_default()
            .push(point(quote))
    });
    let chart = Chart::new(
        "Model less market",
        Axis::linear("expiry, years"),
        Axis::linear("normal volatility, bp"),
    );
    let chart = match lines.len() == report.quotes.len() {
        true => chart.line("quotes", report.quotes.iter().map(point)),
        false => lines.into_iter().fold(chart, |chart, (months, points)| {
            chart.line(format!("tenor {}Y", f64::from(months) / 12.0), points)
        }),
    };
    if report.caplets.is_empty() {
        chart
    } else {
        chart.line("caplets", report.caplets.iter().map(point))
    }
}

/// Each forward's volatility over some of the stretches between fixings.
fn surface(model: &Model) -> Chart {
    // Lognormal volatilities with different shifts cannot be compared.
    let is_normal = model.forwards()[model.tenor().unfixed_at(0.0)]
        .windows(2)
        .any(|pair| pair[0].shift() != pair[1].shift());
    let level = |forward: usize| {
        if is_normal {
            BASIS_POINTS
                * model.forwards()[forward]
                    .shifted_rate()
                    .powf(model.dynamics().power())
        } else {
            100.0
        }
    };
    let (periods, chart) = (
        model.tenor().periods(),
        Chart::new(
            "Fitted volatility",
            Axis::linear("years to fixing"),
            Axis::linear(if is_normal {
                "normal volatility, bp"
            } else {
                "volatility, %"
            }),
        ),
    );
    let stretches = (0..LINES)
        .map(|line| 1 + line * line * periods.len() / (LINES * LINES))
        .collect::<std::collections::BTreeSet<_>>();
    stretches
        .into_iter()
        .filter(|&stretch| stretch + 1 < periods.len())
        .fold(chart, |chart, stretch| {
            let (start, end) = (
                periods[stretch - 1].reset().max(0.0),
                periods[stretch].reset(),
            );
            let point = |forward: usize| {
                (
                    periods[forward].fixing() - start.midpoint(end),
                    level(forward)
                        * (model.covariance(forward, forward, start..end) / (end - start)).sqrt(),
                )
            };
            chart.line(
                format!("at {start:.1} years"),
                (stretch..periods.len()).map(point),
            )
        })
}
