//! `cargo xtask schemes`: the long-step schemes on cases that none of them was chosen on.

use std::ops::{ControlFlow, Range};

use anyhow::Result;
use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::{Estimate, Measure, Scheme, Settings, Simulation, compare};
use lmm_pricer::model::{Abcd, Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_pricer::products::Trade;

use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::{BP, annual, long_steps, sterling, vanillas, worst};

/// A bias whose standard error is below this many basis points is shown without that error.
const NEGLIGIBLE_ERROR_BP: f64 = 0.025;
/// Trials with these numbers of steps are charted, but have no column in the table.
const UNTABULATED_STEPS: Range<usize> = 32..79;

pub fn run() -> Result<()> {
    println!("{}", one_step_errors()?);
    let job = sterling()?;
    let book = [job.trades()[0].clone().with_notional(BP)];
    let terminal_schemes = [
        Scheme::LogEuler,
        Scheme::Pc,
        Scheme::Ipc,
        Scheme::BRIDGE,
        Scheme::Capc,
        Scheme::CANI,
        Scheme::Gz,
        Scheme::GAUSS,
    ];
    let spot_schemes = [
        Scheme::LogEuler,
        Scheme::Pc,
        Scheme::Ipc,
        Scheme::Milstein,
        Scheme::OrderThreeQuarters,
    ];
    let mut rows = vec![row([
        "Bias in bp (µs a path)",
        "1 step",
        "2",
        "4",
        "8",
        "16",
        "79",
    ])];
    let charts = [
        bias_against_time(job.model(), &book, Measure::Spot, &spot_schemes, &mut rows)?,
        bias_against_time(
            job.model(),
            &book,
            Measure::Terminal,
            &terminal_schemes,
            &mut rows,
        )?,
    ];
    println!("{}", markdown::table(&rows));
    Ok(Figure::new(charts).save(&in_workspace("docs/schemes.svg"))?)
}

/// A model whose zero rates run from `short_zero` at one year to `long_zero` at the horizon.
fn on_zero_curve(
    period: f64,
    horizon: f64,
    short_zero: f64,
    long_zero: f64,
    volatility: Volatility,
) -> Result<ModelBuilder> {
    let tenor = Tenor::regular(period, horizon)?;
    let curve = Curve::from_zeros(&[1.0, horizon], &[short_zero, long_zero])?;
    Ok(Model::builder(tenor, curve, volatility).correlation(Correlation::exponential(0.1)))
}

/// A model whose annual forwards lie on a straight line, from `first` today to `last` in twenty years.
fn on_sloping_forwards(first: f64, last: f64) -> Result<Model> {
    let times: Vec<f64> = (0..21).map(f64::from).collect();
    let forwards: Vec<f64> = times
        .iter()
        .map(|time| first + (last - first) * time / 20.0)
        .collect();
    let curve = Curve::from_forwards(&times, &forwards)?;
    let builder = Model::builder(Tenor::regular(1.0, 21.0)?, curve, Volatility::flat(0.2));
    Ok(builder.correlation(Correlation::exponential(0.1)).build()?)
}

/// Each model of the table of one-step errors, with its name.
fn cases() -> Result<Vec<(&'static str, Model)>> {
    let at_five_per_cent = |volatility| on_zero_curve(1.0, 21.0, 0.05, 0.05, volatility);
    let hump = Abcd {
        a: -0.05,
        b: 0.35,
        c: 0.6,
        d: 0.15,
    };
    let humped = || at_five_per_cent(Volatility::abcd(hump));
    let mean_reverting = at_five_per_cent(Volatility::mean_reverting(0.2, 0.1))?;
    let low_rates = on_zero_curve(1.0, 21.0, -0.005, 0.01, Volatility::flat(0.2))?;
    let half_yearly = on_zero_curve(0.5, 30.0, 0.04, 0.04, Volatility::flat(0.2))?;
    Ok(vec![
        ("Joshi and Stacey's case", annual(0.2, 0.1)?),
        ("forwards from 1% to 10%", on_sloping_forwards(0.01, 0.1)?),
        ("forwards from 10% to 2%", on_sloping_forwards(0.1, 0.02)?),
        ("volatility humped to 35%", humped()?.build()?),
        ("the same, 2 factors", humped()?.factors(2).build()?),
        ("mean reversion of 10%", mean_reverting.build()?),
        ("rates near 1%, shift 3%", low_rates.shift(0.03).build()?),
        ("one factor", annual(0.2, 0.0)?),
        (
            "30 years, half-yearly, 3 factors",
            half_yearly.factors(3).build()?,
        ),
    ])
}

/// The table of each scheme's worst bias on the vanillas, in a single step.
fn one_step_errors() -> Result<String> {
    let schemes = [
        Scheme::Ipc,
        Scheme::Capc,
        Scheme::CANI,
        Scheme::Cani { stride: 4 },
        Scheme::Gauss { points: 2 },
        Scheme::GAUSS,
        Scheme::Gauss { points: 5 },
    ];
    let mut header = row(["Case"]);
    header.extend(row(&schemes));
    let mut rows = vec![header];
    for (name, model) in cases()? {
        let book = vanillas(&model)?;
        let mut cells = row([name]);
        for scheme in &schemes {
            let simulation = Simulation::new(&model, &book, long_steps(scheme, 1, 1 << 19))?;
            cells.push(bias_cell(worst(&simulation.bias()?)?));
        }
        rows.push(cells);
    }
    Ok(markdown::table(&rows))
}

fn bias_cell(bias: Estimate) -> String {
    if bias.std_error() < NEGLIGIBLE_ERROR_BP {
        format!("{:.2}", bias.mean())
    } else {
        format!("{:.1} ± {:.1}", bias.mean(), bias.std_error())
    }
}

/// Charts the bias of the book's first trade against the time of a path, and adds a row for each scheme to `rows`.
fn bias_against_time(
    model: &Model,
    book: &[Trade],
    measure: Measure,
    schemes: &[Scheme],
    rows: &mut Vec<Vec<String>>,
) -> Result<Chart> {
    let settings = Settings::default()
        .with_measure(measure)
        .with_paths(1 << 16);
    let comparison = compare(model, book, schemes, &settings, |_| {
        ControlFlow::Continue(())
    })?;
    let mut chart = Chart::new(
        format!("Sterling trigger swap, {measure} measure"),
        Axis::logarithmic("µs a path"),
        Axis::logarithmic("bias plus its error, bp"),
    );
    for trials in comparison.trials.chunk_by(|a, b| a.scheme == b.scheme) {
        let scheme = &trials[0].scheme;
        let mut cells = vec![format!("{scheme}, {measure}")];
        let mut points = Vec::new();
        for trial in trials {
            let mut cell = String::new();
            if let Some(biases) = &trial.biases {
                let bias = biases[0].mean();
                let std_error = biases[0].std_error();
                let microseconds = 1e6 * trial.seconds_per_path;
                cell = format!("{bias:.1} ± {std_error:.1} ({microseconds:.1})");
                points.push((microseconds, bias.abs() + std_error));
            }
            if !UNTABULATED_STEPS.contains(&trial.steps) {
                cells.push(cell);
            }
        }
        rows.push(cells);
        chart = chart.line(scheme, points);
    }
    Ok(chart)
}
