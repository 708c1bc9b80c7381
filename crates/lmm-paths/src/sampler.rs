//! From a seed and a block's number to the normals of every step.
//!
//! A source gives one normal for each *dimension*, the most important first. A Brownian construction turns those into
//! independent normals for each step and factor. A stochastic variance has a Brownian motion of its own, whose
//! dimensions are interleaved with those of the rates.

use lmm_drift::{Evolution, Precision};
use lmm_math::simd::{Row, SingleLanes};
use lmm_rng::{
    Brownian, Construction, Factor, InverseNormal, Lanes, Normals, PseudoRandom, Scramble, Sobol,
    Source, single,
};

use crate::importance::Tilt;
use crate::variance::VarianceSteps;
use crate::{Error, Evolver, Generator, Increments};

/// Spectral paths cost steps² to draw and steps³ to set up, so they are the default only up to this number of steps.
const MAX_DEFAULT_SPECTRAL_STEPS: usize = 200;
/// Spectral paths with more steps than this are refused.
const MAX_SPECTRAL_STEPS: usize = 2_000;

/// By default, a factor with less than this share of the variance takes the bridge, which is cheaper.
const MINOR_SHARE: f64 = 0.01;

/// One thread's working space for a [`Sampler`], which holds the last batch that was drawn.
#[derive(Clone, Debug)]
pub struct Draws {
    /// One normal for each dimension of the source.
    normals: Vec<Lanes>,
    /// Under a stochastic variance, the normals of the rates and then those of the variance.
    sorted_normals: Vec<Lanes>,
    increments: Increments,
    weight: Lanes,
    /// Empty in double precision.
    single: SingleRows,
}

/// The normals and the increments of a [`Draws`], while they are built in single precision.
#[derive(Clone, Debug, Default)]
struct SingleRows {
    normals: Vec<SingleLanes>,
    sorted_normals: Vec<SingleLanes>,
    rate_increments: Vec<SingleLanes>,
    variance_increments: Vec<SingleLanes>,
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

    /// The memory that the working space takes.
    pub fn bytes(&self) -> u64 {
        let rows = self.normals.len()
            + self.sorted_normals.len()
            + self.increments.rows.len()
            + self.increments.variance_rows.len();
        (rows * size_of::<Lanes>()) as u64
    }
}

/// The Brownian motion that drives a stochastic variance.
#[derive(Debug)]
struct VarianceMotion {
    motion: Brownian,
    /// The source's dimension for each normal of the rates, and then for each normal of the variance.
    dimensions: Vec<usize>,
}

/// Draws the normals for an [`Evolver`]'s steps. A seed and a path's number fix them.
#[derive(Debug)]
pub struct Sampler {
    rate_motion: Brownian,
    variance_motion: Option<VarianceMotion>,
    variance_steps: VarianceSteps,
    sobol: Sobol,
    generator: Generator,
    antithetic: bool,
    inverse_normal: InverseNormal,
    tilt: Option<Tilt>,
    /// Increments of the right size, which each thread copies.
    blank_increments: Increments,
}

impl Sampler {
    /// Paths come in blocks of this many, each of which can be drawn on its own.
    pub const BLOCK_PATHS: u64 = 512;

    /// A sampler for an evolver's steps, as its settings ask.
    pub fn new(evolver: &Evolver) -> Result<Self, Error> {
        let settings = evolver.settings();
        let rate_motion = rate_motion(evolver)?;
        let variance_steps = evolver.variance_steps.clone();
        let cut_ends: Vec<f64> = variance_steps.cuts.iter().map(|cut| cut.end).collect();
        let variance_motion = if cut_ends.is_empty() {
            None
        } else {
            Some(VarianceMotion {
                motion: Brownian::builder(&cut_ends).build()?,
                dimensions: interleaved_dimensions(rate_motion.dimensions(), cut_ends.len()),
            })
        };
        let dimensions = rate_motion.dimensions() + cut_ends.len();
        let sobol = Sobol::new(dimensions.min(Sobol::MAX_DIMENSIONS), Scramble::None)?;
        let tilt = if settings.plain_sampling {
            None
        } else {
            first_normal_tilt(evolver, &rate_motion)?
        };
        Ok(Self {
            rate_motion,
            variance_motion,
            variance_steps,
            sobol,
            generator: settings.generator,
            antithetic: settings.antithetic,
            inverse_normal: settings.inverse_normal,
            tilt,
            blank_increments: evolver.increments(),
        })
    }

    /// Whether the first normal is drawn with importance sampling.
    pub fn has_importance_sampling(&self) -> bool {
        self.tilt.is_some()
    }

    /// The share of the paths' variance that a truncated construction leaves.
    pub fn variance_kept(&self) -> f64 {
        self.rate_motion.variance_kept()
    }

    fn dimensions(&self) -> usize {
        self.rate_motion.dimensions() + self.blank_increments.variance_rows.len()
    }

    /// Working space for one thread.
    pub fn draws(&self) -> Draws {
        let sorted_rows = match &self.variance_motion {
            Some(variance) => variance.dimensions.len(),
            None => 0,
        };
        Draws {
            normals: vec![Lanes::ZERO; self.dimensions()],
            sorted_normals: vec![Lanes::ZERO; sorted_rows],
            increments: self.blank_increments.clone(),
            weight: Lanes::ONE,
            single: SingleRows::default(),
        }
    }

    /// Working space for one thread, which [`Sampler::draw_from_uniforms`] fills in this precision.
    pub fn draws_in(&self, precision: Precision) -> Draws {
        let mut draws = self.draws();
        if precision == Precision::Single {
            let rows_like = |rows: &[Lanes]| vec![SingleLanes::ZERO; rows.len()];
            draws.increments.precision = precision;
            draws.single = SingleRows {
                normals: rows_like(&draws.normals),
                sorted_normals: rows_like(&draws.sorted_normals),
                rate_increments: rows_like(&draws.increments.rows),
                variance_increments: rows_like(&draws.increments.variance_rows),
            };
        }
        draws
    }

    /// The normals of one block's paths. Blocks count from zero.
    pub fn source(&self, seed: u64, block: u64) -> impl Source + use<> {
        Normals::new(self.uniforms(seed, block), self.inverse_normal)
    }

    /// The uniform numbers behind one block's [normals](Sampler::source).
    pub fn uniforms(&self, seed: u64, block: u64) -> impl Source + use<> {
        let dimensions = self.dimensions();
        let sobol = |scramble| {
            let mut sobol = self.sobol.scrambled(scramble);
            sobol.seek((block * Self::BLOCK_PATHS) as u32);
            // The scramble takes its keys from stream 0 of the seed, so the padding's streams count from 1.
            let padding = PseudoRandom::new(dimensions - self.sobol.dimensions(), seed, block + 1);
            Box::new(sobol.padded(padding))
        };
        let uniforms: Box<dyn Source> = match self.generator {
            Generator::Sobol => sobol(Scramble::Owen { seed }),
            Generator::ShiftedSobol => sobol(Scramble::Shift { seed }),
            Generator::Xoshiro => self.paired(PseudoRandom::new(dimensions, seed, block)),
            Generator::MersenneTwister => self.paired(PseudoRandom::<rand_mt::Mt64>::seeded(
                dimensions, seed, block,
            )),
        };
        uniforms
    }

    /// The stream, in antithetic pairs if the settings ask for those.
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
        self.build_increments(draws)
    }

    /// Draws the next batch from [uniform numbers](Sampler::uniforms), in the precision of `draws`.
    pub fn draw_from_uniforms(
        &self,
        uniforms: &mut impl Source,
        draws: &mut Draws,
    ) -> Result<(), Error> {
        uniforms.fill_batch(&mut draws.normals)?;
        if draws.increments.precision == Precision::Single {
            return self.build_single_increments(draws);
        }
        self.inverse_normal.apply(&mut draws.normals);
        self.build_increments(draws)
    }

    /// Builds the increments from the normals in `draws`.
    fn build_increments(&self, draws: &mut Draws) -> Result<(), Error> {
        if let Some(tilt) = &self.tilt {
            draws.weight = tilt.apply(&mut draws.normals[0]);
        }
        let increments = &mut draws.increments;
        let (rate_normals, variance_normals) =
            self.split_normals(&draws.normals, &mut draws.sorted_normals);
        self.rate_motion
            .standard_increments(rate_normals, &mut increments.rows)?;
        if let Some(variance) = &self.variance_motion {
            variance
                .motion
                .standard_increments(variance_normals, &mut increments.variance_rows)?;
            self.variance_steps
                .write_moves(&increments.variance_rows, &mut increments.variance_moves);
        }
        Ok(())
    }

    /// Builds the increments from the uniform numbers that `draws` holds in place of its normals.
    fn build_single_increments(&self, draws: &mut Draws) -> Result<(), Error> {
        let rows = &mut draws.single;
        single::normals(&draws.normals, &mut rows.normals);
        if let Some(tilt) = &self.tilt {
            let first_normal = &mut draws.normals[..1];
            self.inverse_normal.apply(first_normal);
            draws.weight = tilt.apply(&mut first_normal[0]);
            SingleLanes::narrow_rows(first_normal, &mut rows.normals);
        }
        let increments = &mut draws.increments;
        let (rate_normals, variance_normals) =
            self.split_normals(&rows.normals, &mut rows.sorted_normals);
        single::standard_increments(&self.rate_motion, rate_normals, &mut rows.rate_increments)?;
        SingleLanes::widen_rows(&rows.rate_increments, &mut increments.rows);
        if let Some(variance) = &self.variance_motion {
            single::standard_increments(
                &variance.motion,
                variance_normals,
                &mut rows.variance_increments,
            )?;
            SingleLanes::widen_rows(&rows.variance_increments, &mut increments.variance_rows);
            self.variance_steps
                .write_moves(&increments.variance_rows, &mut increments.variance_moves);
        }
        Ok(())
    }

    /// The normals of the rates, and those of any stochastic variance. `sorted` is room for both.
    fn split_normals<'r, R: Row>(
        &self,
        normals: &'r [R],
        sorted: &'r mut [R],
    ) -> (&'r [R], &'r [R]) {
        let Some(variance) = &self.variance_motion else {
            return (normals, &[]);
        };
        for (sorted, &dimension) in sorted.iter_mut().zip(&variance.dimensions) {
            *sorted = normals[dimension];
        }
        sorted.split_at(self.rate_motion.dimensions())
    }
}

/// The Brownian motion that drives the rates. It has a factor for each column of the square roots of the steps'
/// covariance matrices.
///
/// The default construction is spectral, that is by principal components. The Brownian bridge takes its place if there
/// are too many steps, or if only the paths' ends are observed, since the bridge draws the ends first.
fn rate_motion(evolver: &Evolver) -> Result<Brownian, Error> {
    let mut times = evolver.times();
    if times.is_empty() {
        // A book that is known today has no factors, so any grid will do.
        times.push(1.0);
    }
    let chosen_construction = evolver.settings().construction;
    let construction = match chosen_construction {
        Some(construction) => construction,
        None if evolver.is_observed_once() || times.len() > MAX_DEFAULT_SPECTRAL_STEPS => {
            Construction::Bridge
        }
        None => Construction::Spectral,
    };
    let is_spectral = matches!(
        construction,
        Construction::Spectral | Construction::TruncatedSpectral { .. }
    );
    if is_spectral && times.len() > MAX_SPECTRAL_STEPS {
        let steps = times.len();
        let reason = format!("can be spectral for {MAX_SPECTRAL_STEPS} steps at most, not {steps}");
        return Err(Error::setting("construction", reason));
    }
    // Unless the user chose a construction, factors with little variance take the bridge, which is cheaper.
    let use_bridge_for_minor_factors = chosen_construction.is_none();
    let factors = factors(evolver.evolution(), &times, use_bridge_for_minor_factors);
    let builder = Brownian::builder(&times)
        .construction(construction)
        .independent(factors);
    Ok(builder.build()?)
}

/// The importance sampling of the first normal, if the evolver's numeraire needs any.
fn first_normal_tilt(evolver: &Evolver, rate_motion: &Brownian) -> Result<Option<Tilt>, Error> {
    let mut normals = vec![Lanes::ZERO; rate_motion.dimensions()];
    let Some(first_normal) = normals.first_mut() else {
        return Ok(None);
    };
    *first_normal = Lanes::ONE;
    let mut unit_increments = evolver.increments();
    rate_motion.standard_increments(&normals, &mut unit_increments.rows)?;
    Ok(Tilt::new(evolver, &unit_increments))
}

/// The source's dimension for each normal of the rates, and then for each normal of the variance. The variance gets the
/// second dimension, and then every third.
fn interleaved_dimensions(rate_normals: usize, variance_normals: usize) -> Vec<usize> {
    // The rates' normals have the ranks 0, 2, 4 and so on, and the variance's have 1, 5, 9 and so on.
    let rank = |&normal: &usize| {
        if normal < rate_normals {
            2 * normal
        } else {
            4 * (normal - rate_normals) + 1
        }
    };
    let mut by_rank: Vec<usize> = (0..rate_normals + variance_normals).collect();
    by_rank.sort_by_key(rank);
    let mut dimensions = vec![0; by_rank.len()];
    for (dimension, normal) in by_rank.into_iter().enumerate() {
        dimensions[normal] = dimension;
    }
    dimensions
}

/// How much the steps use one factor.
#[derive(Clone, Copy, Default)]
struct FactorUse {
    /// The variance that the factor brings, summed over the forwards and the steps.
    variance: f64,
    /// The number of steps up to and including the last that uses the factor.
    steps: usize,
}

/// Each factor matters by the variance that it brings, and lasts while some step still uses it.
fn factors(
    evolution: &Evolution,
    times: &[f64],
    use_bridge_for_minor_factors: bool,
) -> Vec<Factor> {
    let mut uses: Vec<FactorUse> = Vec::new();
    for (step, root) in evolution.roots().enumerate() {
        uses.resize(uses.len().max(root.ncols()), FactorUse::default());
        for (factor_use, column) in uses.iter_mut().zip(root.columns()) {
            factor_use.variance += column.dot(&column);
            factor_use.steps = step + 1;
        }
    }
    let minor_variance = if use_bridge_for_minor_factors {
        MINOR_SHARE
            * uses
                .iter()
                .map(|factor_use| factor_use.variance)
                .sum::<f64>()
    } else {
        0.0
    };
    let mut factors = Vec::new();
    for FactorUse { variance, steps } in uses {
        let variance_per_year = variance / times[steps - 1];
        let mut factor = Factor::new(variance_per_year).for_steps(steps);
        if variance < minor_variance {
            factor = factor.with_construction(Construction::Bridge);
        }
        factors.push(factor);
    }
    factors
}
