//! How fast Euler's and Milstein's paths approach the true ones.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Scheme};
use lmm_pricer::model::{Correlation, Dynamics, Model, Tenor, Volatility};
use lmm_rng::{PseudoRandom, Source};

use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, flat};

const HORIZON: f64 = 2.0;
const FACTORS: usize = 3;
const FINEST: usize = 2048;
const STEPS: [usize; 5] = [8, 16, 32, 64, 128];
const BATCHES: usize = 256;

pub fn reproduce(report: &mut Report) -> Result<()> {
    let (mut chart, mut checks) = (
        Chart::new(
            "Strong error after two years",
            Axis::logarithmic("steps"),
            Axis::logarithmic("root-mean-square error, bp"),
        ),
        Vec::new(),
    );
    for (name, dynamics) in [
        ("lognormal", Dynamics::Lognormal),
        ("CEV ½", Dynamics::Cev(0.5)),
    ] {
        let volatility = Volatility::flat(0.2 * 0.05f64.powf(1.0 - dynamics.power()));
        let builder = flat(
            Tenor::from_times(&[0.0, HORIZON, 3.0, 4.0, 5.0, 6.0, 7.0])?,
            0.05,
            volatility,
        )?;
        let model = builder
            .correlation(Correlation::exponential(0.2))
            .factors(FACTORS)
            .dynamics(dynamics)
            .build()?;
        let truth = ends(&model, &Scheme::Pc, FINEST)?;
        for (scheme, order) in [(Scheme::Euler, 0.5), (Scheme::Milstein, 1.0)] {
            let gap = |steps| {
                anyhow::Ok(
                    ends(&model, &scheme, steps)?
                        .iter()
                        .zip(&truth)
                        .map(|(end, truth)| (*end - *truth).map(|gap| gap * gap).sum())
                        .sum::<f64>(),
                )
            };
            let errors: Vec<(f64, f64)> = STEPS
                .iter()
                .map(|&steps| {
                    Ok((
                        steps as f64,
                        BP * (gap(steps)? / (truth.len() * LANES) as f64).sqrt(),
                    ))
                })
                .collect::<Result<_>>()?;
            let (first, last) = (errors[0], errors[errors.len() - 1]);
            checks.push(
                Check::exact(
                    format!("{scheme}, {name}"),
                    (first.1 / last.1).ln() / (last.0 / first.0).ln(),
                )
                .printed(order)
                .against(order, 0.05),
            );
            chart = chart.line(format!("{scheme}, {name}"), errors);
        }
    }
    report.section("Strong orders", "Five forwards and three factors in the spot measure, from 8 to 128 steps, against 2,048 steps on the same paths.", &checks);
    report.figure("strong-orders", [chart])
}

/// The unfixed forwards at the horizon, on paths that are the same for any number of steps.
fn ends(model: &Model, scheme: &Scheme, steps: usize) -> Result<Vec<Lanes>> {
    let times: Vec<f64> = (1..=steps)
        .map(|step| HORIZON * step as f64 / steps as f64)
        .collect();
    let evolution = Evolution::builder(model, &times)
        .scheme(scheme.clone())
        .build()?;
    let (mut source, mut fine, mut ends) = (
        PseudoRandom::new(FINEST * FACTORS, 0, 0).normals(),
        vec![Lanes::ZERO; FINEST * FACTORS],
        Vec::new(),
    );
    for _ in 0..BATCHES {
        source.fill_batch(&mut fine)?;
        let mut state = evolution.start();
        // Volatility is flat and no forward fixes on the way, so every step has the same factors.
        for step in fine.chunks(FINEST / steps * FACTORS) {
            let sum = |factor: usize| {
                step.iter()
                    .skip(factor)
                    .step_by(FACTORS)
                    .fold(Lanes::ZERO, |sum, &normal| sum + normal)
            };
            evolution.advance(
                &mut state,
                &std::array::from_fn::<_, FACTORS, _>(|factor| {
                    sum(factor) / ((FINEST / steps) as f64).sqrt()
                }),
            )?;
        }
        ends.extend(&state.shifted_rates()[1..]);
    }
    Ok(ends)
}
