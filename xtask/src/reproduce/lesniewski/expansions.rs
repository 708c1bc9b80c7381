//! The frozen drift, and its expansions of order ½ and ¾.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, Lanes, Measure, Scheme};
use lmm_pricer::mc::Simulation;
use lmm_pricer::model::{Correlation, Curve, Dynamics, Model, Tenor, Volatility};
use ndarray::{Array1, ArrayView1};

use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::setups::{annual, long_steps, vanillas, worst};

const SCHEMES: [(&str, Scheme); 3] = [
    ("frozen", Scheme::Frozen),
    ("1/2", Scheme::OrderHalf),
    ("3/4", Scheme::OrderThreeQuarters),
];
const POWER: f64 = 0.6;
const RATES: usize = 6;

/// The drift of each unfixed rate over the first year, straight from its definition.
fn drift(model: &Model, numeraire: usize, rates: &Array1<f64>) -> Array1<f64> {
    let term = |j: usize, i: usize| {
        model.covariance(j + 1, i + 1, 0.0..1.0) * (rates[j] * rates[i]).powf(POWER)
            / (1.0 + rates[i])
    };
    let up_to = |j: usize, end: usize| (0..end).map(|i| term(j, i)).sum::<f64>();
    Array1::from_shape_fn(RATES, |j| {
        up_to(j, j + 1) - up_to(j, numeraire.saturating_sub(1))
    })
}

/// One step of a year differs between the orders by exactly half of Γ Z, and then half of Ω.
pub fn coefficients(report: &mut Report) -> Result<()> {
    let curve = Curve::from_zeros(&[1.0, 7.0], &[0.02, 0.05])?;
    let model = Model::builder(
        Tenor::regular(1.0, 1.0 + RATES as f64)?,
        curve,
        Volatility::flat(vec![0.06, 0.07, 0.08, 0.07, 0.06, 0.05]),
    );
    let model = model
        .correlation(Correlation::exponential(0.15))
        .factors(3)
        .dynamics(Dynamics::Cev(POWER))
        .build()?;
    let today: Array1<f64> = model.forwards()[1..]
        .iter()
        .map(|forward| forward.rate())
        .collect();
    let mut checks = Vec::new();
    for (measure, numeraire) in [
        (Measure::Spot, 0),
        (Measure::Bond(4.0), 4),
        (Measure::Terminal, RATES + 1),
    ] {
        let evolution = |scheme: &Scheme| {
            Evolution::builder(&model, &[1.0])
                .scheme(scheme.clone())
                .measure(measure)
                .build()
        };
        // Lane a moves factor a alone.
        let normals = [0, 1, 2].map(|factor| Lanes::from_fn(|lane| f64::from(lane == factor)));
        let end = |order: usize, lane: usize| {
            let evolution = evolution(&SCHEMES[order].1)?;
            let mut state = evolution.start();
            evolution.advance(&mut state, &normals)?;
            anyhow::Ok::<Array1<f64>>(
                state.shifted_rates()[1..]
                    .iter()
                    .map(|rate| rate[lane])
                    .collect(),
            )
        };
        let moved = |direction: ArrayView1<f64>, size: f64| {
            drift(&model, numeraire, &(&today + &direction * size))
        };
        let slope =
            |direction: ArrayView1<f64>| (moved(direction, 1e-3) - moved(direction, -1e-3)) / 2e-3;
        let frozen = drift(&model, numeraire, &today);
        let (mut omega, mut gamma_gap) = (slope(frozen.view()), 0f64);
        for (factor, loadings) in evolution(&Scheme::Frozen)?
            .roots()
            .flat_map(|root| {
                root.t()
                    .to_owned()
                    .rows()
                    .into_iter()
                    .map(|row| row.to_owned())
                    .collect::<Vec<_>>()
            })
            .enumerate()
        {
            let direction = loadings * today.powf(POWER);
            gamma_gap = gamma_gap.max(relative_gap(
                &(2.0 * (end(1, factor)? - end(0, factor)?)),
                &slope(direction.view()),
            ));
            omega = omega
                + (moved(direction.view(), 1e-3) + moved(direction.view(), -1e-3) - 2.0 * &frozen)
                    / 2e-6;
        }
        checks.push(Check::exact(format!("Γ, {measure} measure"), gamma_gap).against(0.0, 1e-5));
        checks.push(
            Check::exact(
                format!("Ω, {measure} measure"),
                relative_gap(&(2.0 * (end(2, 0)? - end(1, 0)?)), &omega),
            )
            .against(0.0, 1e-5),
        );
    }
    let remarks = "Relative gaps between the library's coefficients and finite differences of the exact drift, on a CEV model. The lecture's \
                   (43) and (44) carry a spurious leading loading, and its Ω lacks the Itô term, which is of the same order.";
    report.section("The expansions' coefficients", remarks, &checks);
    Ok(())
}

fn relative_gap(found: &Array1<f64>, expected: &Array1<f64>) -> f64 {
    ((found - expected).pow2().sum() / expected.pow2().sum()).sqrt()
}

pub fn caplets(report: &mut Report) -> Result<()> {
    let (model, table) = (annual(0.2, 0.1)?, Table::read("lesniewski_caplet_errors")?);
    let (book, mut charts, mut checks) = (vanillas(&model)?.split_off(20), Vec::new(), Vec::new());
    for measure in [Measure::Terminal, Measure::Spot] {
        let mut chart = Chart::new(
            format!("At-the-money caplets, {measure} measure"),
            Axis::linear("expiry"),
            Axis::linear("error, bp"),
        );
        for (name, scheme) in &SCHEMES {
            let errors = Simulation::new(
                &model,
                &book,
                long_steps(scheme, 40, 1 << 19).with_measure(measure),
            )?
            .bias()?;
            for (product, errors) in ["atm_caplet", "caplet_8pct"]
                .into_iter()
                .zip(errors.chunks(20))
            {
                let keys = [
                    ("measure", &*measure.to_string()),
                    ("deflator", "rolled fixings"),
                    ("drift_of", "rate"),
                    ("approximation", name),
                    ("product", product),
                ];
                checks.push(
                    Check::simulated(format!("{scheme}, {measure}, {product}"), worst(errors)?)
                        .against(table.find(&keys)?.number("worst_signed_error_bp")?, 0.3),
                );
            }
            chart = chart.line(
                scheme.name(),
                (1..=20)
                    .zip(&errors)
                    .map(|(expiry, error)| (f64::from(expiry), error.mean())),
            );
        }
        charts.push(chart);
    }
    let remarks = "The worst caplet error in basis points, on Joshi and Stacey's base case with half-year steps. The lecture calls order ¾ \
                   excellent. It is good in the spot measure, but in the terminal one it loses to a single predictor-corrector step.";
    report.section("The expansions on caplets", remarks, &checks);
    report.figure("expansions", charts)
}
