//! Sobol normals in 120 dimensions: 3 factors over 40 steps.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use lmm_rng::{Brownian, Construction, Factor, LANES, Lanes, Scramble, Sobol, Source};

use super::peer::Peer;
use super::{ROUNDS, against};
use crate::markdown::{self, row};

const DIMENSIONS: usize = 120;
const POINTS: usize = 1 << 19;

/// What is timed, how, and the peer's figure that goes beside it.
type Contender = (&'static str, fn() -> Result<f64>, &'static str);

const CONTENDERS: [Contender; 7] = [
    (
        "lmm-rng, scrambled normals",
        || batches(owen()?.normals()),
        "ns_per_normal",
    ),
    (
        "the same, one point at a time",
        one_at_a_time,
        "ns_per_normal",
    ),
    (
        "the same, with the bridge",
        || paths(Construction::Bridge),
        "bridge_ns_per_normal",
    ),
    (
        "the same, with spectral paths",
        || paths(Construction::Spectral),
        "bridge_ns_per_normal",
    ),
    ("lmm-rng, scrambled uniforms", || batches(owen()?), ""),
    ("`sobol`, plain uniforms", sobol_crate, ""),
    ("`sobol_burley`, scrambled `f32` uniforms", burley_crate, ""),
];

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut best = [(f64::INFINITY, f64::INFINITY); CONTENDERS.len()];
    for _ in 0..ROUNDS {
        let figures = peer
            .map(|peer| peer.run("sobol", POINTS as u64))
            .transpose()?;
        for ((ours, theirs), (_, time, key)) in best.iter_mut().zip(CONTENDERS) {
            *ours = ours.min(time()?);
            if let Some(figures) = figures.as_ref().filter(|_| !key.is_empty()) {
                *theirs = theirs.min(figures.get(key)?);
            }
        }
    }
    let rows = CONTENDERS
        .iter()
        .zip(best)
        .map(|((name, ..), (ours, theirs))| {
            row([name.to_string()].into_iter().chain(against(ours, theirs)))
        });
    Ok(markdown::table(
        &[row([
            "Generator",
            "ns a number",
            "QuantLib, unscrambled",
            "Ratio",
        ])]
        .into_iter()
        .chain(rows)
        .collect::<Vec<_>>(),
    ))
}

/// Nanoseconds a number, for a function that draws so many points a call.
fn timed(points_per_call: usize, mut draw: impl FnMut(usize) -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    (0..POINTS / points_per_call).try_for_each(&mut draw)?;
    Ok(1e9 * start.elapsed().as_secs_f64() / (POINTS * DIMENSIONS) as f64)
}

fn owen() -> Result<Sobol> {
    Ok(Sobol::new(DIMENSIONS, Scramble::Owen { seed: 0 })?)
}

fn batches(mut source: impl Source) -> Result<f64> {
    let mut batch = [Lanes::ZERO; DIMENSIONS];
    timed(LANES, |_| {
        Ok(source.fill_batch(black_box(&mut batch)).map(drop)?)
    })
}

fn one_at_a_time() -> Result<f64> {
    let (mut points, mut point) = (owen()?.normals().points(), [0.0; DIMENSIONS]);
    timed(1, |_| Ok(points.fill(black_box(&mut point))?))
}

fn paths(construction: Construction) -> Result<f64> {
    let times: Vec<f64> = (1..=40).map(f64::from).collect();
    let motion = Brownian::builder(&times)
        .construction(construction)
        .independent([Factor::new(1.0); 3])
        .build()?;
    batches(motion.paths(owen()?.normals())?)
}

fn sobol_crate() -> Result<f64> {
    let mut points = sobol::Sobol::<f64>::new(DIMENSIONS, &sobol::params::JoeKuoD6::standard());
    timed(1, |_| {
        black_box(points.next());
        Ok(())
    })
}

/// That crate has 2^16 points, so the indices go round.
fn burley_crate() -> Result<f64> {
    timed(1, |index| {
        for set in 0..DIMENSIONS as u32 / 4 {
            black_box(sobol_burley::sample_4d(index as u32 & 0xffff, set, 0));
        }
        Ok(())
    })
}
