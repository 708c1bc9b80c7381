//! From a seed and a block's number to the normals of every step.

use lmm_drift::Evolution;
use lmm_rng::{
    Brownian, Construction, Factor, InverseNormal, Lanes, Normals, PseudoRandom, Scramble, Sobol,
    Source,
};

use crate::importance::Tilt;
use crate::variance::VarianceSteps;
use crate::{Error, Evolver, Generator, Increments, Settings};

/// Spectral paths cost steps² to draw and steps³ to set up. Past the first figure they are not the
/// default, and past the second they are refused.
const SPECTRAL_STEPS: usize = 200;
const MAX_SPECTRAL_STEPS: usize = 2_000;

/// By default, a factor with less than this share of the variance takes the bridge, which is cheaper.
const MINOR_SHARE: f64 = 0.01;

/// One thread's working space for a [`Sampler`], which holds the last batch that was drawn.
#[derive(Clone, Debug)]
pub struct Draws {
    normals: Vec<Lanes>,
    /// The same, with those of a stochastic variance last.
    sorted: Vec<Lanes>,
    increments: Increments,
    weight: Lanes,
}

impl Draws {
    /// The normals of each step.
    pub fn increments(&self) -> &Increments {
        &self.increments
    }

    /// Each path's likelihood ratio, which is one without importance sampling.
    pub fn weight(&self) -> Lanes {
        self.weight
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> u64 {
        ((self.normals.len()
            + self.sorted.len()
            + self.increments.rows.len()
            + self.increments.of_variance.len())
            * size_of::<Lanes>()) as u64
    }
}

/// Draws the normals for an [`Evolver`]'s steps. A seed and a path's number fix them.
#[derive(Debug)]
pub struct Sampler {
    motion: Brownian,
    /// A stochastic variance's own motion, and the dimension of each normal of the two motions in turn.
    of_variance: Option<(Brownian, Vec<usize>)>,
    variance_steps: VarianceSteps,
    sobol: Sobol,
    generator: Generator,
    antithetic: bool,
    inverse_normal: InverseNormal,
    tilt: Option<Tilt>,
    blank: Increments,
}

impl Sampler {
    /// Paths come in blocks of this many, each of which can be drawn on its own.
    pub const BLOCK_PATHS: u64 = 512;

    /// For these steps, as the evolver's settings ask.
    pub fn new(evolver: &Evolver) -> Result<Self, Error> {
        let (evolution, settings) = (evolver.evolution(), evolver.settings());
        let mut times: Vec<f64> = evolution.times().collect();
        if times.is_empty() {
            // A book that is known today has no factors, so any grid will do.
            times.push(1.0);
        }
        let bridged = evolver.is_observed_once() || times.len() > SPECTRAL_STEPS;
        let construction = settings.construction.unwrap_or(if bridged {
            Construction::Bridge
        } else {
            Construction::Spectral
        });
        if matches!(
            construction,
            Construction::Spectral | Construction::TruncatedSpectral { .. }
        ) && times.len() > MAX_SPECTRAL_STEPS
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
        let cuts: Vec<f64> = evolver
            .variance_steps
            .cuts
            .iter()
            .map(|cut| cut.end)
            .collect();
        let of_variance = (!cuts.is_empty())
            .then(|| Brownian::builder(&cuts).build())
            .transpose()?;
        let of_variance =
            of_variance.map(|own| (own, interleaved(motion.dimensions(), cuts.len())));
        let sobol = Sobol::new(
            (motion.dimensions() + cuts.len()).min(Sobol::MAX_DIMENSIONS),
            Scramble::None,
        )?;
        let Settings {
            generator,
            antithetic,
            inverse_normal,
            ..
        } = *settings;
        let mut sampler = Self {
            motion,
            of_variance,
            variance_steps: evolver.variance_steps.clone(),
            sobol,
            generator,
            antithetic,
            inverse_normal,
            tilt: None,
            blank: evolver.increments(),
        };
        let mut unit = sampler.draws();
        unit.normals.truncate(sampler.motion.dimensions());
        if let Some(first) = unit
            .normals
            .first_mut()
            .filter(|_| !settings.plain_sampling)
        {
            *first = Lanes::ONE;
            sampler
                .motion
                .standard_increments(&unit.normals, &mut unit.increments.rows)?;
            sampler.tilt = Tilt::new(evolver, &unit.increments);
        }
        Ok(sampler)
    }

    /// Whether the first normal is drawn with importance sampling.
    pub fn has_importance_sampling(&self) -> bool {
        self.tilt.is_some()
    }

    /// The share of the paths' variance that a truncated construction leaves.
    pub fn variance_kept(&self) -> f64 {
        self.motion.variance_kept()
    }

    fn dimensions(&self) -> usize {
        self.motion.dimensions() + self.blank.of_variance.len()
    }

    /// Working space.
    pub fn draws(&self) -> Draws {
        Draws {
            normals: vec![Lanes::ZERO; self.dimensions()],
            sorted: vec![Lanes::ZERO; self.of_variance.as_ref().map_or(0, |own| own.1.len())],
            increments: self.blank.clone(),
            weight: Lanes::ONE,
        }
    }

    /// The normals of one block's paths. Blocks count from zero.
    pub fn source(&self, seed: u64, block: u64) -> impl Source + use<> {
        let dimensions = self.dimensions();
        let sobol = |scramble| {
            let mut sobol = self.sobol.scrambled(scramble);
            sobol.seek((block * Self::BLOCK_PATHS) as u32);
            Box::new(sobol.padded(PseudoRandom::new(
                dimensions - self.sobol.dimensions(),
                seed,
                block + 1,
            )))
        };
        let uniforms: Box<dyn Source> = match self.generator {
            Generator::Sobol => sobol(Scramble::Owen { seed }),
            Generator::ShiftedSobol => sobol(Scramble::Shift { seed }),
            Generator::Xoshiro => self.paired(PseudoRandom::new(dimensions, seed, block)),
            Generator::MersenneTwister => self.paired(PseudoRandom::<rand_mt::Mt64>::seeded(
                dimensions, seed, block,
            )),
        };
        Normals::new(uniforms, self.inverse_normal)
    }

    fn paired<R: lmm_rng::rand_core::Rng + 'static>(
        &self,
        stream: PseudoRandom<R>,
    ) -> Box<dyn Source> {
        Box::new(if self.antithetic {
            stream.antithetic()
        } else {
            stream
        })
    }

    /// Draws the next batch.
    pub fn draw(&self, source: &mut impl Source, draws: &mut Draws) -> Result<(), Error> {
        source.fill_batch(&mut draws.normals)?;
        if let Some(tilt) = &self.tilt {
            draws.weight = tilt.apply(&mut draws.normals[0]);
        }
        let Some((motion, dimensions)) = &self.of_variance else {
            return Ok(self
                .motion
                .standard_increments(&draws.normals, &mut draws.increments.rows)?);
        };
        draws
            .sorted
            .iter_mut()
            .zip(dimensions)
            .for_each(|(own, &dimension)| *own = draws.normals[dimension]);
        let (of_rates, of_variance) = draws.sorted.split_at(self.motion.dimensions());
        motion.standard_increments(of_variance, &mut draws.increments.of_variance)?;
        self.variance_steps.write_moves(
            &draws.increments.of_variance,
            &mut draws.increments.variance_moves,
        );
        Ok(self
            .motion
            .standard_increments(of_rates, &mut draws.increments.rows)?)
    }
}

/// The dimensions of so many normals of the rates, and then of the variance. It gets the second, and then every third.
fn interleaved(of_rates: usize, of_variance: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..of_rates + of_variance).collect();
    order.sort_by_key(|&own| {
        own.checked_sub(of_rates)
            .map_or(2 * own, |later| 4 * later + 1)
    });
    let mut dimensions = order.clone();
    order
        .into_iter()
        .enumerate()
        .for_each(|(dimension, own)| dimensions[own] = dimension);
    dimensions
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
        if variance < least {
            factor.with_construction(Construction::Bridge)
        } else {
            factor
        }
    };
    totals.into_iter().map(factor).collect()
}
