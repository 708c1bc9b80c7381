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
/// Each scheme, with its name in the reference figures. The paper's predictor-corrector is the iterative one.
const SCHEMES: [(&str, Scheme); 3] = [
    ("euler", Scheme::LogEuler),
    ("pc", Scheme::Ipc),
    ("bridge", Scheme::BRIDGE),
];

struct Product {
    name: &'static str,
    period: f64,
    strike: f64,
}

/// Both products are caps, since a floating leg is a cap struck at zero.
const PRODUCTS: [Product; 2] = [
    Product {
        name: "cap",
        period: 1.0,
        strike: 0.025,
    },
    Product {
        name: "floating leg",
        period: 0.25,
        strike: 0.0,
    },
];

pub fn figure_2(report: &mut Report) -> Result<()> {
    let table = Table::read("ppr2005_cap_floating_leg")?;
    let paths = report.paths(1 << 20, 10_000_000);
    let mut checks = Vec::new();
    let mut charts = Vec::new();
    for Product {
        name: product,
        period,
        strike,
    } in PRODUCTS
    {
        let tenor = Tenor::regular(period, period * (PERIODS + 1) as f64)?;
        let model = flat(tenor, 0.03, Volatility::flat(0.3))?.build()?;
        let book = [Trade::new(product, Cap::new(1..PERIODS + 1, strike)?).with_notional(BP)];
        let row = |quantity, scheme| {
            table.find(&[
                ("product", product),
                ("quantity", quantity),
                ("scheme", scheme),
            ])
        };
        let value = row("value", "closed form")?;
        let exact = book[0].closed_form(&model).unwrap_or(f64::NAN) / BP;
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
                let simulation = Simulation::new(&model, &book, long_steps(scheme, steps, paths))?;
                anyhow::Ok(simulation.bias()?[0])
            };
            let label = format!("{product}, {scheme}");
            let reference = row("bias, one step per period (bp)", name)?;
            let reference_bias = reference.number("converged")?;
            let reference_reduction = row("variance reduction", name)?.number("converged")?;
            let control = control_quality(&model, scheme, strike)?;
            checks.extend([
                Check::simulated(format!("{label}: bias in 5 steps, bp"), bias(PERIODS)?)
                    .against_simulated(reference_bias, reference.number("error")?, 0.0),
                Check::exact(format!("{label}: correlation"), control.correlation)
                    .printed("0.999")
                    .against(1.0, 0.001),
                Check::exact(
                    format!("{label}: variance falls by"),
                    control.variance_reduction.round(),
                )
                .printed(500)
                .beside(reference_reduction),
            ]);

            let mut points = Vec::new();
            for steps in [1, 2, 5, 10, 20] {
                points.push((steps as f64, bias(steps)?.mean()));
            }
            chart = chart.line(scheme.name(), points);
        }
        charts.push(chart);
    }
    let remarks = "One factor, forwards at 3%, volatility 30%, in the terminal measure. The correlation is that of a path's value with its value \
                   in the forward measures. As the paper says, only log-Euler has a bias to speak of.";
    report.section("Figure 2: convergence", remarks, &checks);
    report.figure("figure-2", charts)
}

/// How well a path's value in the forward measures serves as a control variate for its value in the terminal measure.
struct ControlQuality {
    correlation: f64,
    /// The variance of the terminal value, over the variance of the difference of the two values.
    variance_reduction: f64,
}

fn control_quality(model: &Model, scheme: &Scheme, strike: f64) -> Result<ControlQuality> {
    const BATCHES: usize = 1 << 16;
    let forwards = model.forwards();
    let accrual = model.tenor().periods()[0].accrual();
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
    let terminal_evolution = evolution(scheme)?;
    // Each rate is driftless in its own forward measure.
    let forward_evolution = evolution(&Scheme::Driftless)?;
    let mut source = PseudoRandom::new(PERIODS, 0, 0).normals();

    let share_of_mean = |values: Lanes| values.sum() / (BATCHES * LANES) as f64;
    let mut terminal_mean = 0.0;
    let mut forward_mean = 0.0;
    let mut terminal_mean_square = 0.0;
    let mut forward_mean_square = 0.0;
    let mut mean_product = 0.0;
    for _ in 0..BATCHES {
        let mut normals = [Lanes::ZERO; PERIODS];
        source.fill_batch(&mut normals)?;
        let mut terminal_state = terminal_evolution.start();
        let mut forward_state = forward_evolution.start();
        let mut terminal_value = Lanes::ZERO;
        let mut forward_value = Lanes::ZERO;
        for period in 1..=PERIODS {
            terminal_evolution.advance(&mut terminal_state, &normals[period - 1..])?;
            forward_evolution.advance(&mut forward_state, &normals[period - 1..])?;

            let rates = terminal_state.shifted_rates();
            let mut deflator = Lanes::splat(forwards[PERIODS].discount());
            for &later_rate in &rates[period + 1..] {
                deflator *= later_rate * accrual + 1.0;
            }
            terminal_value += (rates[period] - strike).max(0.0) * deflator;

            let driftless_rate = forward_state.shifted_rates()[period];
            forward_value += (driftless_rate - strike).max(0.0) * forwards[period].discount();
        }
        terminal_mean += share_of_mean(terminal_value);
        forward_mean += share_of_mean(forward_value);
        terminal_mean_square += share_of_mean(terminal_value * terminal_value);
        forward_mean_square += share_of_mean(forward_value * forward_value);
        mean_product += share_of_mean(terminal_value * forward_value);
    }
    let terminal_variance = terminal_mean_square - terminal_mean * terminal_mean;
    let forward_variance = forward_mean_square - forward_mean * forward_mean;
    let covariance = mean_product - terminal_mean * forward_mean;
    let variance_of_difference = terminal_variance + forward_variance - 2.0 * covariance;
    Ok(ControlQuality {
        correlation: covariance / (terminal_variance * forward_variance).sqrt(),
        variance_reduction: terminal_variance / variance_of_difference,
    })
}
