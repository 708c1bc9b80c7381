//! Theorem 1: of all single steps on the same increments, the bridge has the least mean-square error.

use anyhow::Result;
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure, Scheme};
use lmm_pricer::model::{Tenor, Volatility};
use lmm_rng::{Brownian, Scramble, Sobol, Source};

use super::INTEGRATED;
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, flat};

const EXPIRY: f64 = 10.0;
const STEPS: usize = 200;
const BATCHES: usize = 4096;

/// The number of bridges, which come first among the schemes.
const BRIDGES: usize = 2;

pub fn theorem_1(report: &mut Report) -> Result<()> {
    let schemes = [
        INTEGRATED,
        Scheme::BRIDGE,
        Scheme::Balland,
        Scheme::Ipc,
        Scheme::Pc,
        Scheme::LogEuler,
    ];
    let errors = rms_errors(&schemes)?;
    let mut checks: Vec<Check> = schemes
        .iter()
        .zip(&errors)
        .map(|(scheme, &error)| Check::exact(scheme, error))
        .collect();
    let (bridge_errors, other_errors) = errors.split_at(BRIDGES);
    for (bridge, bridge_error) in schemes.iter().zip(bridge_errors) {
        let better = other_errors
            .iter()
            .filter(|&error| error < bridge_error)
            .count();
        let item = format!("other schemes that beat {bridge}");
        checks.push(
            Check::exact(item, better as f64)
                .printed(0)
                .against(0.0, 0.5),
        );
    }
    let remarks = "The root-mean-square distance, in basis points, of ten annual forwards after one step of ten years from their values after \
                   200 steps on the same path. One factor, forwards at 5%, volatility 20%.";
    report.section("Theorem 1: the least mean-square error", remarks, &checks);
    Ok(())
}

/// The root-mean-square distance of each scheme's single step from the end of a fine path, in basis points.
fn rms_errors(schemes: &[Scheme]) -> Result<Vec<f64>> {
    let dates: Vec<f64> = [0].into_iter().chain(10..=20).map(f64::from).collect();
    let model = flat(Tenor::from_times(&dates)?, 0.05, Volatility::flat(0.2))?.build()?;
    let times: Vec<f64> = (1..=STEPS)
        .map(|step| EXPIRY * step as f64 / STEPS as f64)
        .collect();
    let evolution = |scheme: &Scheme, times: &[f64]| {
        Evolution::builder(&model, times)
            .scheme(scheme.clone())
            .measure(Measure::Terminal)
            .build()
    };
    let fine = evolution(&Scheme::Ipc, &times)?;
    let mut single_steps = Vec::new();
    for scheme in schemes {
        single_steps.push(evolution(scheme, &[EXPIRY])?);
    }

    let motion = Brownian::builder(&times).build()?;
    let mut source = Sobol::new(STEPS, Scramble::Owen { seed: 0 })?.normals();
    let mut normals = vec![Lanes::ZERO; STEPS];
    let mut increments = vec![Lanes::ZERO; STEPS];
    let mut sums_of_squares = vec![0.0; schemes.len()];
    for _ in 0..BATCHES {
        source.fill_batch(&mut normals)?;
        motion.standard_increments(&normals, &mut increments)?;
        let mut true_state = fine.start();
        for step in 0..STEPS {
            fine.advance(&mut true_state, &increments[step..])?;
        }
        for (single_step, sum) in single_steps.iter().zip(&mut sums_of_squares) {
            // A bridge's first normal is the whole increment, which is all that a single step may know.
            let mut state = single_step.start();
            single_step.advance(&mut state, &normals)?;
            *sum += squared_distance(state.shifted_rates(), true_state.shifted_rates());
        }
    }
    let paths = (BATCHES * LANES) as f64;
    Ok(sums_of_squares
        .iter()
        .map(|sum| BP * (sum / paths).sqrt())
        .collect())
}

/// The sum of the squared gaps, over every rate and lane.
fn squared_distance(rates: &[Lanes], true_rates: &[Lanes]) -> f64 {
    rates
        .iter()
        .zip(true_rates)
        .map(|(&rate, &true_rate)| (rate - true_rate).map(|gap| gap * gap).sum())
        .sum()
}
