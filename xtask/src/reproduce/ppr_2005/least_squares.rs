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

pub fn theorem_1(report: &mut Report) -> Result<()> {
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
    let schemes = [
        INTEGRATED,
        Scheme::BRIDGE,
        Scheme::Balland,
        Scheme::Ipc,
        Scheme::Pc,
        Scheme::LogEuler,
    ];
    let (fine, single) = (
        evolution(&Scheme::Ipc, &times)?,
        schemes
            .iter()
            .map(|scheme| evolution(scheme, &[EXPIRY]))
            .collect::<Result<Vec<_>, _>>()?,
    );

    // A bridge's first normal is the whole increment, which is all that a single step may know.
    let (motion, mut source) = (
        Brownian::builder(&times).build()?,
        Sobol::new(STEPS, Scramble::Owen { seed: 0 })?.normals(),
    );
    let (mut normals, mut increments, mut squares) = (
        vec![Lanes::ZERO; STEPS],
        vec![Lanes::ZERO; STEPS],
        vec![0.0; schemes.len()],
    );
    for _ in 0..BATCHES {
        source.fill_batch(&mut normals)?;
        motion.standard_increments(&normals, &mut increments)?;
        let mut truth = fine.start();
        (0..STEPS).try_for_each(|step| fine.advance(&mut truth, &increments[step..]))?;
        for (evolution, squares) in single.iter().zip(&mut squares) {
            let mut state = evolution.start();
            evolution.advance(&mut state, &normals)?;
            *squares += state
                .shifted_rates()
                .iter()
                .zip(truth.shifted_rates())
                .map(|(&end, &truth)| (end - truth).map(|gap| gap * gap).sum())
                .sum::<f64>();
        }
    }
    let errors: Vec<f64> = squares
        .iter()
        .map(|sum| BP * (sum / (BATCHES * LANES) as f64).sqrt())
        .collect();
    let mut checks: Vec<Check> = schemes
        .iter()
        .zip(&errors)
        .map(|(scheme, &error)| Check::exact(scheme, error))
        .collect();
    for (scheme, error) in schemes.iter().zip(&errors).take(2) {
        let better = errors[2..].iter().filter(|other| *other < error).count();
        checks.push(
            Check::exact(format!("other schemes that beat {scheme}"), better as f64)
                .printed(0)
                .against(0.0, 0.5),
        );
    }
    let remarks = "The root-mean-square distance, in basis points, of ten annual forwards after one step of ten years from their values after \
                   200 steps on the same path. One factor, forwards at 5%, volatility 20%.";
    report.section("Theorem 1: the least mean-square error", remarks, &checks);
    Ok(())
}
