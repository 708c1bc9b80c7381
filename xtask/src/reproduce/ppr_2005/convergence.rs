//! Figure 2: the bias of many steps, measured against each payment's own forward measure.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure, Scheme};
use lmm_pricer::mc::Simulation;
use lmm_pricer::model::{Model, Tenor, Volatility};
use lmm_pricer::products::{Cap, Trade};
use lmm_rng::{PseudoRandom, Source};

use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, flat, long_steps};

const PERIODS: usize = 5;
/// The paper's predictor-corrector is the iterative one.
const SCHEMES: [(&str, Scheme); 3] = [
    ("euler", Scheme::LogEuler),
    ("pc", Scheme::Ipc),
    ("bridge", Scheme::BRIDGE),
];
/// Each product's period and strike. A floating leg is a cap at zero.
const PRODUCTS: [(&str, f64, f64); 2] = [("cap", 1.0, 0.025), ("floating leg", 0.25, 0.0)];

pub fn figure_2(report: &mut Report) -> Result<()> {
    let (table, paths, mut checks, mut charts) = (
        Table::read("ppr2005_cap_floating_leg")?,
        report.paths(1 << 20, 10_000_000),
        Vec::new(),
        Vec::new(),
    );
    for (product, period, strike) in PRODUCTS {
        let model = flat(
            Tenor::regular(period, period * (PERIODS + 1) as f64)?,
            0.03,
            Volatility::flat(0.3),
        )?
        .build()?;
        let book = [Trade::new(product, Cap::new(1..PERIODS + 1, strike)?).with_notional(BP)];
        let row = |quantity, scheme| {
            table.find(&[
                ("product", product),
                ("quantity", quantity),
                ("scheme", scheme),
            ])
        };
        let (value, exact) = (
            row("value", "closed form")?,
            book[0].closed_form(&model).unwrap_or(f64::NAN) / BP,
        );
        checks.push(
            Check::exact(format!("{product}: value"), exact)
                .printed(value.text("printed"))
                .against(value.number("converged")?, 1e-8),
        );

        let mut chart = Chart::new(
            product,
            Axis::logarithmic("steps"),
            Axis::linear("bias, bp"),
        );
        for (name, scheme) in &SCHEMES {
            let bias = |steps| {
                anyhow::Ok(
                    Simulation::new(&model, &book, long_steps(scheme, steps, paths))?.bias()?[0],
                )
            };
            let (reference, (correlation, reduction)) = (
                row("bias, one step per period (bp)", name)?,
                correlation(&model, scheme, strike)?,
            );
            checks.push(
                Check::simulated(
                    format!("{product}, {scheme}: bias in 5 steps, bp"),
                    bias(PERIODS)?,
                )
                .against_simulated(
                    reference.number("converged")?,
                    reference.number("error")?,
                    0.0,
                ),
            );
            checks.push(
                Check::exact(format!("{product}, {scheme}: correlation"), correlation)
                    .printed("0.999")
                    .against(1.0, 0.001),
            );
            let reduction = Check::exact(
                format!("{product}, {scheme}: variance falls by"),
                reduction.round(),
            );
            checks.push(
                reduction
                    .printed(500)
                    .beside(row("variance reduction", name)?.number("converged")?),
            );
            chart = chart.line(
                scheme.name(),
                [1, 2, 5, 10, 20]
                    .map(|steps| Ok((steps as f64, bias(steps)?.mean())))
                    .into_iter()
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        charts.push(chart);
    }
    let remarks = "One factor, forwards at 3%, volatility 30%, in the terminal measure. The correlation is that of a path's value with its value \
                   in the forward measures. As the paper says, only log-Euler has a bias to speak of.";
    report.section("Figure 2: convergence", remarks, &checks);
    report.figure("figure-2", charts)
}

/// The correlation of a path's two values, and the variance of the first over that of their difference.
fn correlation(model: &Model, scheme: &Scheme, strike: f64) -> Result<(f64, f64)> {
    const BATCHES: usize = 1 << 16;
    let (forwards, accrual) = (model.forwards(), model.tenor().periods()[0].accrual());
    let times: Vec<f64> = forwards[1..]
        .iter()
        .map(|forward| forward.period().fixing())
        .collect();
    let evolution = |scheme: &Scheme| {
        Evolution::builder(model, &times)
            .scheme(scheme.clone())
            .measure(Measure::Terminal)
            .build()
    };
    let (evolutions, mut source, mut sums) = (
        [evolution(scheme)?, evolution(&Scheme::Driftless)?],
        PseudoRandom::new(PERIODS, 0, 0).normals(),
        [0.0; 5],
    );
    for _ in 0..BATCHES {
        let (mut normals, mut states, mut terminal, mut forward) = (
            [Lanes::ZERO; PERIODS],
            evolutions.each_ref().map(Evolution::start),
            Lanes::ZERO,
            Lanes::ZERO,
        );
        source.fill_batch(&mut normals)?;
        for period in 1..=PERIODS {
            evolutions
                .iter()
                .zip(&mut states)
                .try_for_each(|(evolution, state)| {
                    evolution.advance(state, &normals[period - 1..])
                })?;
            let [rates, driftless] = states
                .each_ref()
                .map(|state| &state.shifted_rates()[period..]);
            let deflator = rates[1..].iter().fold(
                Lanes::splat(forwards[PERIODS].discount()),
                |product, &rate| product * (rate * accrual + 1.0),
            );
            terminal += (rates[0] - strike).max(0.0) * deflator;
            forward += (driftless[0] - strike).max(0.0) * forwards[period].discount();
        }
        let terms = [
            terminal,
            forward,
            terminal * terminal,
            forward * forward,
            terminal * forward,
        ];
        sums.iter_mut()
            .zip(terms)
            .for_each(|(sum, term)| *sum += term.sum() / (BATCHES * LANES) as f64);
    }
    let [x, y, xx, yy, xy] = sums;
    let (first, second, cross) = (xx - x * x, yy - y * y, xy - x * y);
    Ok((
        cross / (first * second).sqrt(),
        first / (first + second - 2.0 * cross),
    ))
}
