//! How paths are drawn and stepped.

use lmm_drift::{Factorisation, Measure, Scheme};
use lmm_rng::{Construction, InverseNormal};

use crate::Error;

/// The most steps that a path may take.
pub(crate) const MAX_STEPS: usize = 10_000;
/// The most parts into which a refinement may cut each default step.
const MAX_REFINEMENT: u32 = 64;

/// Where the steps end. The dates on which the unfixed curve is read are always added.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Steps {
    /// At each fixing.
    Fixings,
    /// After this number of equal steps, up to the last fixing that the book or the numeraire needs.
    Equal(usize),
}

/// The source of uniform numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Generator {
    /// Owen-scrambled Sobol points, padded with xoshiro256++ past their last dimension.
    #[default]
    Sobol,
    /// Digitally shifted Sobol points, padded with xoshiro256++ past their last dimension.
    ShiftedSobol,
    /// The pseudo-random generator xoshiro256++.
    Xoshiro,
    /// The 64-bit Mersenne Twister.
    MersenneTwister,
}

/// How paths are drawn and stepped. The defaults leave a bias well below the sampling error of 100,000 paths.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The scheme that approximates the drift. By default, it is the predictor-corrector.
    pub scheme: Option<Scheme>,
    /// The measure in which the forwards evolve. By default, it is the scheme's default measure.
    pub measure: Option<Measure>,
    /// Where the steps end. By default they end at the fixings, and unless a scheme is named, long or volatile periods
    /// are cut further.
    pub steps: Option<Steps>,
    /// Cuts each default step into this number of parts. It applies only if neither `steps` nor `scheme` is given.
    pub refinement: Option<u32>,
    /// The source of uniform numbers.
    pub generator: Generator,
    /// Whether each pseudo-random path is followed by its mirror image.
    pub antithetic: bool,
    /// How uniform numbers become normal ones.
    pub inverse_normal: InverseNormal,
    /// How normals become Brownian paths. The default is spectral, but a bridge for one date or for over 200 steps.
    pub construction: Option<Construction>,
    /// How each step's covariance is split into factors.
    pub factorisation: Factorisation,
    /// Turns off the importance sampling that a numeraire bond otherwise gets.
    pub plain_sampling: bool,
    /// Also prepares the predictor-corrector for [batches in single precision](crate::Evolver::batch_in).
    pub has_single_precision: bool,
}

impl Settings {
    /// The scheme that is used.
    pub fn scheme_or_default(&self) -> Scheme {
        self.scheme.clone().unwrap_or_default()
    }

    /// The measure that is used.
    pub fn measure_or_default(&self) -> Measure {
        self.measure
            .unwrap_or_else(|| self.scheme_or_default().default_measure())
    }

    /// Checks what does not depend on a model.
    pub fn check(&self) -> Result<(), Error> {
        if let Some(Steps::Equal(count)) = self.steps
            && !(1..=MAX_STEPS).contains(&count)
        {
            let reason = format!("must be from 1 to {MAX_STEPS}, not {count}");
            return Err(Error::setting("steps", reason));
        }
        if let Some(parts) = self.refinement
            && !(1..=MAX_REFINEMENT).contains(&parts)
        {
            let reason = format!("must be from 1 to {MAX_REFINEMENT}");
            return Err(Error::setting("refinement", reason));
        }
        let is_sobol = matches!(self.generator, Generator::Sobol | Generator::ShiftedSobol);
        if self.antithetic && is_sobol {
            let reason = "needs a pseudo-random `generator`; Sobol points are balanced already";
            return Err(Error::setting("antithetic", reason));
        }
        Ok(())
    }
}
