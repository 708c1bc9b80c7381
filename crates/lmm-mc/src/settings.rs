//! How to simulate.

use lmm_core::Model;
use lmm_drift::{Factorisation, Measure, Precision, Scheme};
use lmm_paths::{Generator, Steps};
use lmm_rng::{Construction, InverseNormal};

use crate::{Error, Regressors};

/// Each replicate must stay within one Sobol sequence.
const MAX_PATHS: u64 = 1 << 36;
/// The most outer paths of an upper bound, and the most inner paths.
const MAX_NESTED_PATHS: u64 = 1 << 20;
const DEFAULT_PATHS: u64 = 1 << 17;
const DEFAULT_OUTER_PATHS: u64 = 512;
const DEFAULT_INNER_PATHS: u64 = 1024;
/// The default training never takes fewer paths than these.
pub(crate) const LEAST_TRAINING_PATHS: u64 = 1 << 12;
/// The default training never takes more paths than these.
const MOST_TRAINING_PATHS: u64 = 1 << 17;
/// With martingales and no stochastic variance, the default training takes no more paths than these.
const MOST_TRAINING_PATHS_WITH_MARTINGALES: u64 = 1 << 15;
/// With martingales and a stochastic variance, the default training takes no fewer paths than these.
const LEAST_TRAINING_PATHS_WITH_VARIANCE: u64 = 1 << 14;

/// With fewer paths than these, single precision would not pay for the comparison with double precision.
const LEAST_PATHS_FOR_SINGLE_PRECISION: u64 = 1 << 14;

/// How to simulate. The defaults give the model's true price, to within the error shown.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    /// How the paths are drawn and stepped.
    pub(crate) drawing: lmm_paths::Settings,
    pub(crate) paths: Option<u64>,
    pub(crate) training_paths: Option<u64>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) controls: Option<bool>,
    pub(crate) upper_bound: bool,
    /// Whether the bound comes from the martingale, without inner paths.
    pub(crate) is_bound_quick: bool,
    pub(crate) outer_paths: Option<u64>,
    pub(crate) inner_paths: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) bumps_greeks: bool,
    pub(crate) has_likelihood_ratios: bool,
    pub(crate) regressors: Regressors,
    /// `None` leaves the choice to a comparison of the two precisions.
    pub(crate) precision: Option<Precision>,
    /// Whether these are the settings of a pilot or a level of a run to a tolerance, whose own paths say little of its work.
    pub(crate) serves_a_tolerance: bool,
}

impl Settings {
    /// Names the scheme. Its steps then default to the fixings, so that its bias shows.
    pub fn with_scheme(mut self, scheme: Scheme) -> Self {
        self.drawing.scheme = Some(scheme);
        self
    }

    /// Chooses a measure other than the scheme's default.
    pub fn with_measure(mut self, measure: Measure) -> Self {
        self.drawing.measure = Some(measure);
        self
    }

    /// Sets the steps. The default is the fixings, with long or volatile periods cut further.
    pub fn with_steps(mut self, steps: Steps) -> Self {
        self.drawing.steps = Some(steps);
        self
    }

    /// Sets the paths, over all replicates; 131,072 by default. The number is rounded up to whole
    /// batches, and a power of two gives Sobol points their best.
    pub fn with_paths(self, paths: u64) -> Self {
        Self {
            paths: Some(paths),
            ..self
        }
    }

    /// Sets the separate paths on which exercise rules are trained. The default is the number of
    /// pricing paths, but from 4,096 to 131,072.
    pub fn with_training_paths(self, paths: u64) -> Self {
        Self {
            training_paths: Some(paths),
            ..self
        }
    }

    /// Asks for each price to within this error, on a notional of one, with 95% confidence. Pilot runs
    /// then choose the paths and, unless either is named, the scheme and the steps.
    /// [`Settings::with_paths`] becomes the budget, which is otherwise 2^24.
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// Uses control variates even though a scheme is named. They then hide part of its bias.
    pub fn with_controls(self) -> Self {
        Self {
            controls: Some(true),
            ..self
        }
    }

    /// Turns the control variates off.
    pub fn without_controls(self) -> Self {
        Self {
            controls: Some(false),
            ..self
        }
    }

    /// Adds the gap to the Andersen-Broadie upper bound, for each callable trade.
    pub fn with_upper_bound(self) -> Self {
        Self {
            upper_bound: true,
            ..self
        }
    }

    /// Adds a looser dual bound that needs no inner paths, from the martingale that serves as a control. A trade
    /// without one gets the Andersen-Broadie bound.
    pub fn with_quick_upper_bound(self) -> Self {
        Self {
            upper_bound: true,
            is_bound_quick: true,
            ..self
        }
    }

    /// Sets the upper bound's outer paths, which lower its error; 512 by default.
    pub fn with_outer_paths(self, paths: u64) -> Self {
        Self {
            outer_paths: Some(paths),
            ..self
        }
    }

    /// Sets the paths that branch off each outer path at each date, which lower the bound itself;
    /// 1,024 by default.
    pub fn with_inner_paths(self, paths: u64) -> Self {
        Self {
            inner_paths: Some(paths),
            ..self
        }
    }

    /// Sets the seed; zero by default.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Chooses the precision of the paths behind prices. Sums, regressions, Greeks, bounds and exposure are always in double precision.
    ///
    /// By default a long run of the predictor-corrector takes single precision, and a few batches are run in both. If the rounding is a
    /// tenth of a standard error or more, the run is repeated in double precision.
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            precision: Some(precision),
            ..self
        }
    }

    /// The precision, if one was chosen.
    pub fn precision(&self) -> Option<Precision> {
        self.precision
    }

    /// Chooses the source of uniform numbers.
    pub fn with_generator(mut self, generator: Generator) -> Self {
        self.drawing.generator = generator;
        self
    }

    /// Follows each pseudo-random path by its mirror image.
    pub fn with_antithetics(mut self) -> Self {
        self.drawing.antithetic = true;
        self
    }

    /// Chooses how uniform numbers become normal ones.
    pub fn with_inverse_normal(mut self, inverse_normal: InverseNormal) -> Self {
        self.drawing.inverse_normal = inverse_normal;
        self
    }

    /// Chooses how normals become Brownian paths. The default is spectral, but a bridge for a book
    /// that is decided on one date, or for more than 200 steps.
    pub fn with_construction(mut self, construction: Construction) -> Self {
        self.drawing.construction = Some(construction);
        self
    }

    /// Chooses how each step's covariance is split into factors.
    pub fn with_factorisation(mut self, factorisation: Factorisation) -> Self {
        self.drawing.factorisation = factorisation;
        self
    }

    /// Turns off the importance sampling that a numeraire bond otherwise gets. On long or volatile
    /// deals both the prices and their errors can then be wrong.
    pub fn without_importance_sampling(mut self) -> Self {
        self.drawing.plain_sampling = true;
        self
    }

    /// Finds all Greeks by bumping and repricing, even where there is an adjoint.
    pub fn with_bumped_greeks(self) -> Self {
        Self {
            bumps_greeks: true,
            ..self
        }
    }

    /// For prices that are to be compared on common paths: by default in double precision, without an upper bound, and with the default paths in place
    /// of a tolerance.
    pub fn for_repricing(self) -> Self {
        // Under a tolerance, the paths are a budget.
        let paths = if self.tolerance.is_some() {
            None
        } else {
            self.paths
        };
        Self {
            paths,
            tolerance: None,
            upper_bound: false,
            precision: self.precision.or(Some(Precision::Double)),
            ..self
        }
    }

    /// The scheme, if one was named.
    pub fn scheme(&self) -> Option<&Scheme> {
        self.drawing.scheme.as_ref()
    }

    /// Whether a scheme, a measure or the steps were named.
    pub fn names_a_method(&self) -> bool {
        self.drawing.scheme.is_some()
            || self.drawing.measure.is_some()
            || self.drawing.steps.is_some()
    }

    /// The tolerance, if one was asked for.
    pub fn tolerance(&self) -> Option<f64> {
        self.tolerance
    }

    /// Whether control variates are on. By default they are, unless a scheme is named.
    pub fn has_controls(&self) -> bool {
        self.controls.unwrap_or(self.drawing.scheme.is_none())
    }

    /// Whether upper bounds were asked for.
    pub fn has_upper_bound(&self) -> bool {
        self.upper_bound
    }

    /// Whether a number of training paths was given.
    pub fn has_training_paths(&self) -> bool {
        self.training_paths.is_some()
    }

    /// Finds Greeks by likelihood ratios, which need no smooth payoff. They need a density instead: one `log-euler`
    /// step, in a model with a factor for each forward.
    pub fn with_likelihood_ratio_greeks(self) -> Self {
        Self {
            has_likelihood_ratios: true,
            ..self
        }
    }

    /// Chooses what exercise rules are regressed on.
    pub fn with_regressors(self, regressors: Regressors) -> Self {
        Self { regressors, ..self }
    }

    /// What exercise rules are regressed on.
    pub fn regressors(&self) -> Regressors {
        self.regressors
    }

    /// Checks the settings that do not depend on a model.
    pub fn check(&self) -> Result<(), Error> {
        check_path_count("paths", self.paths(), MAX_PATHS)?;
        if let Some(training_paths) = self.training_paths {
            check_path_count("training_paths", training_paths, MAX_PATHS)?;
        }
        check_path_count("outer_paths", self.outer_paths(), MAX_NESTED_PATHS)?;
        check_path_count("inner_paths", self.inner_paths(), MAX_NESTED_PATHS)?;
        if self
            .tolerance
            .is_some_and(|tolerance| !(1e-12..=1.0).contains(&tolerance))
        {
            return Err(Error::setting("tolerance", "must be from 1e-12 to 1"));
        }
        if matches!(self.drawing.scheme, Some(Scheme::Driftless)) {
            return Err(Error::setting(
                "scheme",
                "cannot be driftless, which is only a control",
            ));
        }
        if self.precision == Some(Precision::Single) && !self.suits_single_precision() {
            return Err(Error::setting(
                "precision",
                "can be single only with the `pc` scheme and the default `inverse_normal`",
            ));
        }
        Ok(self.drawing.check()?)
    }

    fn suits_single_precision(&self) -> bool {
        matches!(self.drawing.scheme_or_default(), Scheme::Pc)
            && self.drawing.inverse_normal == InverseNormal::default()
    }

    /// The precision in which a run starts.
    pub(crate) fn first_precision(&self) -> Precision {
        let is_long = self.serves_a_tolerance || self.paths() >= LEAST_PATHS_FOR_SINGLE_PRECISION;
        let by_default = if is_long && self.suits_single_precision() {
            Precision::Single
        } else {
            Precision::Double
        };
        self.precision.unwrap_or(by_default)
    }

    /// How the paths are drawn and stepped, with the tables for the precision in which a run starts.
    pub(crate) fn drawing_in_first_precision(&self) -> lmm_paths::Settings {
        let mut drawing = self.drawing.clone();
        drawing.has_single_precision = self.first_precision() == Precision::Single;
        drawing
    }

    pub(crate) fn paths(&self) -> u64 {
        self.paths.unwrap_or(DEFAULT_PATHS)
    }

    /// A martingale takes most of the noise out of training, which then needs far fewer paths. It takes out less under a
    /// stochastic variance, where the rules also have more terms.
    pub(crate) fn training_paths(&self, has_martingales: bool, model: &Model) -> u64 {
        if let Some(training_paths) = self.training_paths {
            return training_paths;
        }
        let paths = self.paths();
        if !has_martingales {
            paths.clamp(LEAST_TRAINING_PATHS, MOST_TRAINING_PATHS)
        } else if model.variance().is_some() {
            (paths / 2).clamp(LEAST_TRAINING_PATHS_WITH_VARIANCE, MOST_TRAINING_PATHS)
        } else {
            (paths / 8).clamp(LEAST_TRAINING_PATHS, MOST_TRAINING_PATHS_WITH_MARTINGALES)
        }
    }

    /// Martingales are fitted in the spot measure, on the default steps.
    pub(crate) fn has_martingales(&self) -> bool {
        self.has_controls()
            && self.drawing.steps.is_none()
            && self.drawing.measure_or_default() == Measure::Spot
    }

    pub(crate) fn outer_paths(&self) -> u64 {
        self.outer_paths.unwrap_or(DEFAULT_OUTER_PATHS)
    }

    pub(crate) fn inner_paths(&self) -> u64 {
        self.inner_paths.unwrap_or(DEFAULT_INNER_PATHS)
    }

    /// The converged method of the spot measure, where deflated cash has the lightest tails.
    pub(crate) fn spot_drawing(&self) -> lmm_paths::Settings {
        let mut drawing = self.drawing_in_first_precision();
        drawing.scheme = Some(Scheme::Pc);
        drawing.measure = Some(Measure::Spot);
        drawing
    }
}

/// Checks that a number of paths is from one to `most`, which is a power of two.
fn check_path_count(name: &'static str, paths: u64, most: u64) -> Result<(), Error> {
    if (1..=most).contains(&paths) {
        return Ok(());
    }
    let reason = format!("must be from 1 to 2^{}, not {paths}", most.ilog2());
    Err(Error::setting(name, reason))
}
