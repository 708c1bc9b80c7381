//! How fast Euler's and Milstein's paths approach the true ones.
//!
//! A scheme has strong order p if its root-mean-square error on a path falls as the number of steps to the power -p.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Scheme};
use lmm_pricer::model::{Correlation, Dynamics, Model, Tenor, Volatility};
use lmm_rng::{PseudoRandom, Source};

use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, flat};

const HORIZON: f64 = 2.0;
const FACTORS: usize = 3;
/// A path of this many steps stands for the true one.
const FINEST_STEPS: usize = 2048;
const STEPS: [usize; 5] = [8, 16, 32, 64, 128];
const BATCHES: usize = 256;

pub fn reproduce(report: &mut Report) -> Result<()> {
    let mut chart = Chart::new(
        "Strong error after two years",
        Axis::logarithmic("steps"),
        Axis::logarithmic("root-mean-square error, bp"),
    );
    let mut checks = Vec::new();
    for (name, dynamics) in [
        ("lognormal", Dynamics::Lognormal),
        ("CEV ½", Dynamics::Cev(0.5)),
    ] {
        let model = model_with(dynamics)?;
        let true_rates = rates_at_horizon(&model, &Scheme::Pc, FINEST_STEPS)?;
        for (scheme, expected_order) in [(Scheme::Euler, 0.5), (Scheme::Milstein, 1.0)] {
            let mut points = Vec::new();
            for steps in STEPS {
                let rates = rates_at_horizon(&model, &scheme, steps)?;
                points.push((steps as f64, BP * rms_gap(&rates, &true_rates)));
            }
            let (fewest_steps, coarse_error) = points[0];
            let (most_steps, fine_error) = points[points.len() - 1];
            let order = (coarse_error / fine_error).ln() / (most_steps / fewest_steps).ln();
            let label = format!("{scheme}, {name}");
            checks.push(
                Check::exact(&label, order)
                    .printed(expected_order)
                    .against(expected_order, 0.05),
            );
            chart = chart.line(label, points);
        }
    }
    let remarks = "Five forwards and three factors in the spot measure, from 8 to 128 steps, against 2,048 steps on \
                   the same paths.";
    report.section("Strong orders", remarks, &checks);
    report.figure("strong-orders", [chart])
}

/// Forwards at 5%, whose volatility today is 20% of their level under any dynamics.
fn model_with(dynamics: Dynamics) -> Result<Model> {
    let volatility = Volatility::flat(0.2 * 0.05f64.powf(1.0 - dynamics.power()));
    let tenor = Tenor::from_times(&[0.0, HORIZON, 3.0, 4.0, 5.0, 6.0, 7.0])?;
    Ok(flat(tenor, 0.05, volatility)?
        .correlation(Correlation::exponential(0.2))
        .factors(FACTORS)
        .dynamics(dynamics)
        .build()?)
}

fn rms_gap(rates: &[Lanes], true_rates: &[Lanes]) -> f64 {
    let sum_of_squares: f64 = rates
        .iter()
        .zip(true_rates)
        .map(|(&rate, &true_rate)| (rate - true_rate).map(|gap| gap * gap).sum())
        .sum();
    (sum_of_squares / (true_rates.len() * LANES) as f64).sqrt()
}

/// The normals of one long step, from those of the fine steps within it, which are laid out as `[step][factor]`.
fn merged_normals(fine_normals: &[Lanes]) -> [Lanes; FACTORS] {
    let mut sums = [Lanes::ZERO; FACTORS];
    for step in fine_normals.chunks(FACTORS) {
        for (sum, &normal) in sums.iter_mut().zip(step) {
            *sum += normal;
        }
    }
    let fine_steps = fine_normals.len() / FACTORS;
    sums.map(|sum| sum / (fine_steps as f64).sqrt())
}

/// The unfixed forwards at the horizon, on paths that are the same for any number of steps.
fn rates_at_horizon(model: &Model, scheme: &Scheme, steps: usize) -> Result<Vec<Lanes>> {
    let times: Vec<f64> = (1..=steps)
        .map(|step| HORIZON * step as f64 / steps as f64)
        .collect();
    let evolution = Evolution::builder(model, &times)
        .scheme(scheme.clone())
        .build()?;
    let mut source = PseudoRandom::new(FINEST_STEPS * FACTORS, 0, 0).normals();
    let mut fine_normals = vec![Lanes::ZERO; FINEST_STEPS * FACTORS];
    let mut rates = Vec::new();
    for _ in 0..BATCHES {
        source.fill_batch(&mut fine_normals)?;
        let mut state = evolution.start();
        // Volatility is flat and no forward fixes on the way, so every step has the same factors.
        for within_step in fine_normals.chunks(FINEST_STEPS / steps * FACTORS) {
            evolution.advance(&mut state, &merged_normals(within_step))?;
        }
        rates.extend(&state.shifted_rates()[1..]);
    }
    Ok(rates)
}
