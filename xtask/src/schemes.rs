//! `cargo xtask schemes`: the long-step schemes on cases that none of them was chosen on.

use std::ops::ControlFlow;

use anyhow::Result;
use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::{Estimate, Measure, Scheme, Settings, Simulation, Trial, compare};
use lmm_pricer::model::{Abcd, Correlation, Curve, Model, Tenor, Volatility};
use lmm_pricer::products::Trade;

use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::{BP, annual, long_steps, sterling, vanillas, worst};

pub fn run() -> Result<()> {
    println!("{}", one_step_errors()?);
    let job = sterling()?;
    let book = [job.trades()[0].clone().with_notional(BP)];
    let terminal = [
        Scheme::LogEuler,
        Scheme::Pc,
        Scheme::Ipc,
        Scheme::BRIDGE,
        Scheme::Capc,
        Scheme::CANI,
        Scheme::Gz,
        Scheme::GAUSS,
    ];
    let spot = [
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
    let mut charts = Vec::new();
    for (measure, schemes) in [(Measure::Spot, &spot[..]), (Measure::Terminal, &terminal)] {
        charts.push(bias_against_time(
            job.model(),
            &book,
            measure,
            schemes,
            &mut rows,
        )?);
    }
    println!("{}", markdown::table(&rows));
    Ok(Figure::new(charts).save(&in_workspace("docs/schemes.svg"))?)
}

fn cases() -> Result<Vec<(&'static str, Model)>> {
    let humped = || {
        Volatility::abcd(Abcd {
            a: -0.05,
            b: 0.35,
            c: 0.6,
            d: 0.15,
        })
    };
    let model = |period, horizon, zeros: [f64; 2], volatility| {
        let builder = Model::builder(
            Tenor::regular(period, horizon)?,
            Curve::from_zeros(&[1.0, horizon], &zeros)?,
            volatility,
        );
        anyhow::Ok(builder.correlation(Correlation::exponential(0.1)))
    };
    let sloping = |zeros: [f64; 2]| {
        let times: Vec<f64> = (0..21).map(f64::from).collect();
        let curve = Curve::from_forwards(
            &times,
            &times
                .iter()
                .map(|time| zeros[0] + (zeros[1] - zeros[0]) * time / 20.0)
                .collect::<Vec<_>>(),
        )?;
        anyhow::Ok(
            Model::builder(Tenor::regular(1.0, 21.0)?, curve, Volatility::flat(0.2))
                .correlation(Correlation::exponential(0.1))
                .build()?,
        )
    };
    Ok(vec![
        ("Joshi and Stacey's case", annual(0.2, 0.1)?),
        ("forwards from 1% to 10%", sloping([0.01, 0.1])?),
        ("forwards from 10% to 2%", sloping([0.1, 0.02])?),
        (
            "volatility humped to 35%",
            model(1.0, 21.0, [0.05; 2], humped())?.build()?,
        ),
        (
            "the same, 2 factors",
            model(1.0, 21.0, [0.05; 2], humped())?.factors(2).build()?,
        ),
        (
            "mean reversion of 10%",
            model(1.0, 21.0, [0.05; 2], Volatility::mean_reverting(0.2, 0.1))?.build()?,
        ),
        (
            "rates near 1%, shift 3%",
            model(1.0, 21.0, [-0.005, 0.01], Volatility::flat(0.2))?
                .shift(0.03)
                .build()?,
        ),
        ("one factor", annual(0.2, 0.0)?),
        (
            "30 years, half-yearly, 3 factors",
            model(0.5, 30.0, [0.04; 2], Volatility::flat(0.2))?
                .factors(3)
                .build()?,
        ),
    ])
}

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
    let mut rows = vec![row(["Case".to_owned()]
        .into_iter()
        .chain(schemes.iter().map(Scheme::to_string)))];
    for (name, model) in cases()? {
        let book = vanillas(&model)?;
        let errors = schemes
            .iter()
            .map(|scheme| {
                worst(&Simulation::new(&model, &book, long_steps(scheme, 1, 1 << 19))?.bias()?)
            })
            .collect::<Result<Vec<_>>>()?;
        let cell = |error: &Estimate| {
            if error.std_error() < 0.025 {
                format!("{:.2}", error.mean())
            } else {
                format!("{:.1} ± {:.1}", error.mean(), error.std_error())
            }
        };
        rows.push(row([name.to_owned()]
            .into_iter()
            .chain(errors.iter().map(cell))));
    }
    Ok(markdown::table(&rows))
}

fn bias_against_time(
    model: &Model,
    book: &[Trade],
    measure: Measure,
    schemes: &[Scheme],
    rows: &mut Vec<Vec<String>>,
) -> Result<Chart> {
    let comparison = compare(
        model,
        book,
        schemes,
        &Settings::default()
            .with_measure(measure)
            .with_paths(1 << 16),
        |_| ControlFlow::Continue(()),
    )?;
    let mut chart = Chart::new(
        format!("Sterling trigger swap, {measure} measure"),
        Axis::logarithmic("µs a path"),
        Axis::logarithmic("bias plus its error, bp"),
    );
    let figures = |trial: &Trial| Some((1e6 * trial.seconds_per_path, trial.biases.as_ref()?[0]));
    for trials in comparison.trials.chunk_by(|a, b| a.scheme == b.scheme) {
        let shown = trials
            .iter()
            .filter(|trial| !(32..79).contains(&trial.steps));
        let cells = shown.map(|trial| {
            figures(trial).map_or_else(String::new, |(time, bias)| {
                format!("{:.1} ± {:.1} ({time:.1})", bias.mean(), bias.std_error())
            })
        });
        rows.push(row([format!("{}, {measure}", trials[0].scheme)]
            .into_iter()
            .chain(cells)));
        chart = chart.line(
            &trials[0].scheme,
            trials
                .iter()
                .filter_map(figures)
                .map(|(time, bias)| (time, bias.mean().abs() + bias.std_error())),
        );
    }
    Ok(chart)
}
