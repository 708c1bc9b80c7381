//! Sobol normals in 120 dimensions: 3 factors over 40 steps.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use lmm_rng::{Brownian, Construction, Factor, LANES, Lanes, Scramble, Sobol, Source};

use super::peer::Peer;
use super::{BestTimes, ROUNDS};
use crate::markdown::{self, row};

const DIMENSIONS: usize = 120;
const POINTS: usize = 1 << 19;

/// A generator to time.
struct Contender {
    name: &'static str,
    /// Runs the generator, and returns its nanoseconds a number.
    time: fn() -> Result<f64>,
    /// The peer's figure for the same work, if it has one.
    peer_key: Option<&'static str>,
}

const CONTENDERS: [Contender; 7] = [
    Contender {
        name: "lmm-rng, scrambled normals",
        time: || batches(owen()?.normals()),
        peer_key: Some("ns_per_normal"),
    },
    Contender {
        name: "the same, one point at a time",
        time: one_at_a_time,
        peer_key: Some("ns_per_normal"),
    },
    Contender {
        name: "the same, with the bridge",
        time: || paths(Construction::Bridge),
        peer_key: Some("bridge_ns_per_normal"),
    },
    Contender {
        name: "the same, with spectral paths",
        time: || paths(Construction::Spectral),
        peer_key: Some("bridge_ns_per_normal"),
    },
    Contender {
        name: "lmm-rng, scrambled uniforms",
        time: || batches(owen()?),
        peer_key: None,
    },
    Contender {
        name: "`sobol`, plain uniforms",
        time: sobol_crate,
        peer_key: None,
    },
    Contender {
        name: "`sobol_burley`, scrambled `f32` uniforms",
        time: burley_crate,
        peer_key: None,
    },
];

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut best_times = [BestTimes::NONE; CONTENDERS.len()];
    for _ in 0..ROUNDS {
        let figures = match peer {
            Some(peer) => Some(peer.run("sobol", POINTS as u64)?),
            None => None,
        };
        for (contender, times) in CONTENDERS.iter().zip(&mut best_times) {
            times.record_ours((contender.time)()?);
            if let (Some(figures), Some(key)) = (&figures, contender.peer_key) {
                times.record_theirs(figures.get(key)?);
            }
        }
    }
    let mut rows = vec![row([
        "Generator",
        "ns a number",
        "QuantLib, unscrambled",
        "Ratio",
    ])];
    for (contender, times) in CONTENDERS.iter().zip(best_times) {
        rows.push(times.row(contender.name));
    }
    Ok(markdown::table(&rows))
}

/// The nanoseconds for each number that `draw` makes. Its argument counts the calls.
fn timed(points_per_call: usize, mut draw: impl FnMut(usize) -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    for call in 0..POINTS / points_per_call {
        draw(call)?;
    }
    Ok(1e9 * start.elapsed().as_secs_f64() / (POINTS * DIMENSIONS) as f64)
}

fn owen() -> Result<Sobol> {
    Ok(Sobol::new(DIMENSIONS, Scramble::Owen { seed: 0 })?)
}

fn batches(mut source: impl Source) -> Result<f64> {
    let mut batch = [Lanes::ZERO; DIMENSIONS];
    timed(LANES, |_| {
        source.fill_batch(black_box(&mut batch))?;
        Ok(())
    })
}

fn one_at_a_time() -> Result<f64> {
    let mut points = owen()?.normals().points();
    let mut point = [0.0; DIMENSIONS];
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

/// The crate `sobol_burley` has only 2^16 points, so the indices wrap round.
fn burley_crate() -> Result<f64> {
    timed(1, |index| {
        for set in 0..DIMENSIONS as u32 / 4 {
            black_box(sobol_burley::sample_4d(index as u32 & 0xffff, set, 0));
        }
        Ok(())
    })
}
