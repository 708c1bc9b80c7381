//! The frozen drift, and its expansions of order ½ and ¾.
//!
//! Order ½ adds Γ, the derivative of the drift along each factor. Order ¾ adds Ω, the drift's own drift by Itô's
//! lemma. Both are checked here against finite differences of the exact drift.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, Lanes, Measure, Scheme};
use lmm_pricer::mc::Simulation;
use lmm_pricer::model::{Correlation, Curve, Dynamics, Model, Tenor, Volatility};
use ndarray::Array1;

use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::setups::{annual, long_steps, vanillas, worst};

/// Each scheme, with its name in the reference figures.
const SCHEMES: [(&str, Scheme); 3] = [
    ("frozen", Scheme::Frozen),
    ("1/2", Scheme::OrderHalf),
    ("3/4", Scheme::OrderThreeQuarters),
];
/// The CEV power of the model whose coefficients are checked.
const POWER: f64 = 0.6;
const RATES: usize = 6;
/// The step of the finite differences.
const BUMP: f64 = 1e-3;
const BUMP_SQUARED: f64 = 1e-6;
/// The caplets of each strike in Joshi and Stacey's case.
const EXPIRIES: usize = 20;

/// The drift of each unfixed rate over the first year, straight from its definition. `numeraire` is the index of the
/// date on which the numeraire matures.
fn drift(model: &Model, numeraire: usize, rates: &Array1<f64>) -> Array1<f64> {
    let term = |j: usize, i: usize| {
        let covariance = model.covariance(j + 1, i + 1, 0.0..1.0);
        covariance * (rates[j] * rates[i]).powf(POWER) / (1.0 + rates[i])
    };
    let sum_up_to = |j: usize, end: usize| (0..end).map(|i| term(j, i)).sum::<f64>();
    Array1::from_shape_fn(RATES, |j| {
        sum_up_to(j, j + 1) - sum_up_to(j, numeraire.saturating_sub(1))
    })
}

fn cev_model() -> Result<Model> {
    let curve = Curve::from_zeros(&[1.0, 7.0], &[0.02, 0.05])?;
    let tenor = Tenor::regular(1.0, 1.0 + RATES as f64)?;
    let volatility = Volatility::flat(vec![0.06, 0.07, 0.08, 0.07, 0.06, 0.05]);
    Ok(Model::builder(tenor, curve, volatility)
        .correlation(Correlation::exponential(0.15))
        .factors(3)
        .dynamics(Dynamics::Cev(POWER))
        .build()?)
}

/// The unfixed rates after one step, in which one factor's normal is 1 and the others are 0.
fn rates_after_shock(evolution: &Evolution, shocked_factor: usize) -> Result<Array1<f64>> {
    // Each lane shocks the factor of its own number.
    let normals = [0, 1, 2].map(|factor| Lanes::from_fn(|lane| f64::from(lane == factor)));
    let mut state = evolution.start();
    evolution.advance(&mut state, &normals)?;
    let unfixed = &state.shifted_rates()[1..];
    Ok(unfixed.iter().map(|rate| rate[shocked_factor]).collect())
}

/// Checks Γ and Ω in one measure. One step of a year differs between the orders by exactly half of Γ Z, and then by
/// half of Ω.
fn coefficient_checks(model: &Model, measure: Measure, numeraire: usize) -> Result<[Check; 2]> {
    let evolution = |scheme| {
        Evolution::builder(model, &[1.0])
            .scheme(scheme)
            .measure(measure)
            .build()
    };
    let frozen = evolution(Scheme::Frozen)?;
    let order_half = evolution(Scheme::OrderHalf)?;
    let order_three_quarters = evolution(Scheme::OrderThreeQuarters)?;

    let unfixed = &model.forwards()[1..];
    let today: Array1<f64> = unfixed.iter().map(|forward| forward.rate()).collect();
    let todays_drift = drift(model, numeraire, &today);
    let bumped_drift =
        |direction: &Array1<f64>, size: f64| drift(model, numeraire, &(&today + direction * size));
    let slope = |direction: &Array1<f64>| {
        (bumped_drift(direction, BUMP) - bumped_drift(direction, -BUMP)) / (2.0 * BUMP)
    };

    let mut factor_loadings = Vec::new();
    for root in frozen.roots() {
        factor_loadings.extend(root.columns().into_iter().map(|column| column.to_owned()));
    }
    let mut expected_omega = slope(&todays_drift);
    let mut gamma_gap = 0f64;
    for (factor, loadings) in factor_loadings.into_iter().enumerate() {
        let direction = loadings * today.powf(POWER);
        let gamma =
            2.0 * (rates_after_shock(&order_half, factor)? - rates_after_shock(&frozen, factor)?);
        gamma_gap = gamma_gap.max(relative_gap(&gamma, &slope(&direction)));

        // The Itô term is half of the second derivative along each factor.
        let second_difference =
            bumped_drift(&direction, BUMP) + bumped_drift(&direction, -BUMP) - 2.0 * &todays_drift;
        expected_omega = expected_omega + second_difference / (2.0 * BUMP_SQUARED);
    }
    let omega =
        2.0 * (rates_after_shock(&order_three_quarters, 0)? - rates_after_shock(&order_half, 0)?);
    let omega_gap = relative_gap(&omega, &expected_omega);
    Ok([
        Check::exact(format!("Γ, {measure} measure"), gamma_gap).against(0.0, 1e-5),
        Check::exact(format!("Ω, {measure} measure"), omega_gap).against(0.0, 1e-5),
    ])
}

pub fn coefficients(report: &mut Report) -> Result<()> {
    let model = cev_model()?;
    let mut checks = Vec::new();
    checks.extend(coefficient_checks(&model, Measure::Spot, 0)?);
    checks.extend(coefficient_checks(&model, Measure::Bond(4.0), 4)?);
    checks.extend(coefficient_checks(&model, Measure::Terminal, RATES + 1)?);
    let remarks = "Relative gaps between the library's coefficients and finite differences of the exact drift, on a CEV model. The lecture's \
                   (43) and (44) carry a spurious leading loading, and its Ω lacks the Itô term, which is of the same order.";
    report.section("The expansions' coefficients", remarks, &checks);
    Ok(())
}

fn relative_gap(computed: &Array1<f64>, expected: &Array1<f64>) -> f64 {
    ((computed - expected).pow2().sum() / expected.pow2().sum()).sqrt()
}

pub fn caplets(report: &mut Report) -> Result<()> {
    let model = annual(0.2, 0.1)?;
    let table = Table::read("lesniewski_caplet_errors")?;
    // The FRAs, which come first, are left out.
    let book = vanillas(&model)?.split_off(EXPIRIES);
    let mut charts = Vec::new();
    let mut checks = Vec::new();
    for measure in [Measure::Terminal, Measure::Spot] {
        let mut chart = Chart::new(
            format!("At-the-money caplets, {measure} measure"),
            Axis::linear("expiry"),
            Axis::linear("error, bp"),
        );
        for (name, scheme) in &SCHEMES {
            let settings = long_steps(scheme, 40, 1 << 19).with_measure(measure);
            let errors = Simulation::new(&model, &book, settings)?.bias()?;
            let (at_the_money, out_of_the_money) = errors.split_at(EXPIRIES);
            for (product, errors) in [
                ("atm_caplet", at_the_money),
                ("caplet_8pct", out_of_the_money),
            ] {
                let keys = [
                    ("measure", &*measure.to_string()),
                    ("deflator", "rolled fixings"),
                    ("drift_of", "rate"),
                    ("approximation", name),
                    ("product", product),
                ];
                let item = format!("{scheme}, {measure}, {product}");
                let reference = table.find(&keys)?.number("worst_signed_error_bp")?;
                checks.push(Check::simulated(item, worst(errors)?).against(reference, 0.3));
            }
            let points = (1..)
                .zip(at_the_money)
                .map(|(expiry, error)| (f64::from(expiry), error.mean()));
            chart = chart.line(scheme.name(), points);
        }
        charts.push(chart);
    }
    let remarks = "The worst caplet error in basis points, on Joshi and Stacey's base case with half-year steps. The lecture calls order ¾ \
                   excellent. It is good in the spot measure, but in the terminal one it loses to a single predictor-corrector step.";
    report.section("The expansions on caplets", remarks, &checks);
    report.figure("expansions", charts)
}
