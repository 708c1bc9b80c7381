//! From a seed and a block's number to the normals of every step.

use lmm_drift::Evolution;
use lmm_rng::{
    Brownian, Construction, Factor, InverseNormal, Lanes, Normals, PseudoRandom, Scramble, Sobol,
    Source,
};

use crate::blocks::{BLOCK_PATHS, Block};
use crate::importance::Tilt;
use crate::route::Route;
use crate::timeline::Timeline;
use crate::{Error, Generator, Settings};

/// Spectral paths cost steps² to draw and steps³ to set up. Past the first figure they are not the
/// default, and past the second they are refused.
const SPECTRAL_STEPS: usize = 200;
const MAX_SPECTRAL_STEPS: usize = 2_000;

/// By default, a factor with less than this share of the variance takes the bridge, which is cheaper.
const MINOR_SHARE: f64 = 0.01;

/// Independent standard normals for each step of a batch, as `[step][factor]`.
pub(crate) struct Increments {
    rows: Vec<Lanes>,
    factors: usize,
}

impl Increments {
    pub fn new(evolution: &Evolution) -> Self {
        let factors = evolution.roots().map(|root| root.ncols()).max().unwrap_or(0);
        Self { rows: vec![Lanes::ZERO; evolution.times().len() * factors], factors }
    }

    pub fn step_mut(&mut self, step: usize) -> &mut [Lanes] {
        &mut self.rows[step * self.factors..][..self.factors]
    }

    pub fn step(&self, step: usize) -> &[Lanes] {
        &self.rows[step * self.factors..][..self.factors]
    }
}

/// One thread's working space for a [`Sampler`].
pub(crate) struct Draws {
    normals: Vec<Lanes>,
    pub increments: Increments,
    /// Each path's likelihood ratio; one without importance sampling.
    pub weight: Lanes,
}

impl Draws {
    pub fn bytes(&self) -> u64 {
        ((self.normals.len() + self.increments.rows.len()) * size_of::<Lanes>()) as u64
    }
}

pub(crate) struct Sampler {
    motion: Brownian,
    sobol: Sobol,
    generator: Generator,
    antithetic: bool,
    inverse_normal: InverseNormal,
    tilt: Option<Tilt>,
}

impl Sampler {
    pub fn new(route: &Route, timeline: &Timeline, settings: &Settings) -> Result<Self, Error> {
        let evolution = &route.evolution;
        let mut times: Vec<f64> = evolution.times().collect();
        if times.is_empty() {
            // A book that is known today has no factors, so any grid will do.
            times.push(1.0);
        }
        let bridged = timeline.is_european() || times.len() > SPECTRAL_STEPS;
        let construction = settings.construction.unwrap_or(if bridged {
            Construction::Bridge
        } else {
            Construction::Spectral
        });
        if matches!(construction, Construction::Spectral | Construction::TruncatedSpectral { .. })
            && times.len() > MAX_SPECTRAL_STEPS
        {
            return Err(Error::setting(
                "construction",
                format!(
                    "can be spectral for {MAX_SPECTRAL_STEPS} steps at most, not {}",
                    times.len()
                ),
            ));
        }
        let motion = Brownian::builder(&times)
            .construction(construction)
            .independent(factors(evolution, &times, settings.construction.is_none()))
            .build()?;
        let sobol = Sobol::new(motion.dimensions().min(Sobol::MAX_DIMENSIONS), Scramble::None)?;
        let Settings { generator, antithetic, inverse_normal, .. } = *settings;
        let mut sampler = Self { motion, sobol, generator, antithetic, inverse_normal, tilt: None };
        let mut unit = sampler.draws(evolution);
        if let Some(first) = unit.normals.first_mut().filter(|_| !settings.plain_sampling) {
            *first = Lanes::ONE;
            sampler.motion.standard_increments(&unit.normals, &mut unit.increments.rows)?;
            sampler.tilt = Tilt::new(route, &unit.increments);
        }
        Ok(sampler)
    }

    pub fn is_tilted(&self) -> bool {
        self.tilt.is_some()
    }

    pub fn variance_kept(&self) -> f64 {
        self.motion.variance_kept()
    }

    pub fn draws(&self, evolution: &Evolution) -> Draws {
        Draws {
            normals: vec![Lanes::ZERO; self.motion.dimensions()],
            increments: Increments::new(evolution),
            weight: Lanes::ONE,
        }
    }

    /// The normals of a block's paths.
    pub fn source(&self, block: Block) -> impl Source + use<> {
        let (dimensions, seed) = (self.motion.dimensions(), block.seed);
        let sobol = |scramble| {
            let mut sobol = self.sobol.scrambled(scramble);
            sobol.seek((block.number * BLOCK_PATHS) as u32);
            Box::new(sobol.padded(PseudoRandom::new(
                dimensions - self.sobol.dimensions(),
                seed,
                block.number + 1,
            )))
        };
        let uniforms: Box<dyn Source> = match self.generator {
            Generator::Sobol => sobol(Scramble::Owen { seed }),
            Generator::ShiftedSobol => sobol(Scramble::Shift { seed }),
            Generator::Xoshiro => self.paired(PseudoRandom::new(dimensions, seed, block.number)),
            Generator::MersenneTwister => {
                self.paired(PseudoRandom::<rand_mt::Mt64>::seeded(dimensions, seed, block.number))
            }
        };
        Normals::new(uniforms, self.inverse_normal)
    }

    fn paired<R: lmm_rng::rand_core::Rng + 'static>(
        &self,
        stream: PseudoRandom<R>,
    ) -> Box<dyn Source> {
        Box::new(if self.antithetic { stream.antithetic() } else { stream })
    }

    /// Draws the next batch.
    pub fn draw(&self, source: &mut impl Source, draws: &mut Draws) -> Result<(), Error> {
        source.fill_batch(&mut draws.normals)?;
        if let Some(tilt) = &self.tilt {
            draws.weight = tilt.apply(&mut draws.normals[0]);
        }
        Ok(self.motion.standard_increments(&draws.normals, &mut draws.increments.rows)?)
    }
}

/// Each factor matters by the variance that it brings, and lasts while some step still uses it.
fn factors(evolution: &Evolution, times: &[f64], spares_minor: bool) -> Vec<Factor> {
    let mut totals: Vec<(f64, usize)> = Vec::new();
    for (step, root) in evolution.roots().enumerate() {
        totals.resize(totals.len().max(root.ncols()), (0.0, 0));
        for (total, column) in totals.iter_mut().zip(root.columns()) {
            *total = (total.0 + column.dot(&column), step + 1);
        }
    }
    let least = if spares_minor {
        MINOR_SHARE * totals.iter().map(|total| total.0).sum::<f64>()
    } else {
        0.0
    };
    let factor = |(variance, steps): (f64, usize)| {
        let factor = Factor::new(variance / times[steps - 1]).for_steps(steps);
        if variance < least { factor.with_construction(Construction::Bridge) } else { factor }
    };
    totals.into_iter().map(factor).collect()
}
