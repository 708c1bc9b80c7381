//! A way to reach a tolerance, and the paths that it needs.
//!
//! A trade reaches the tolerance once its bias plus `STANDARD_ERRORS` standard errors is within it. A level's standard
//! error is taken to fall as paths^(-1 / p), where p is the level's entry in `PATHS_EXPONENTS`. Two levels share the
//! variance that is allowed, in whichever proportion takes the least work.

use lmm_paths::Steps;
use lmm_products::Trade;
use lmm_rng::Estimate;
use serde::{Deserialize, Serialize};

use crate::Settings;

/// Student's 97.5% point for 32 replicates, rounded up.
const STANDARD_ERRORS: f64 = 2.1;
/// The paths of the first pilot, and the fewest that a level takes if the budget allows.
pub(super) const PILOT_PATHS: u64 = 1 << 12;
/// The most paths that a level may take, unless the settings give their number.
const DEFAULT_BUDGET: u64 = 1 << 24;
/// For each level, the power of the gain in accuracy by which the paths must grow. Sobol points keep it under 2 for the
/// first level, but a difference of two grids gains nothing from them.
const PATHS_EXPONENTS: [f64; 2] = [1.7, 2.0];
/// A method whose bias takes more than this share of the tolerance is not worth its paths.
const MOST_BIAS: f64 = 0.7;
/// The shares of the variance that are tried for a second level.
const CORRECTION_SHARES: [f64; 9] = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8];
/// A number of paths is rounded up to a power of two if it is under this, and otherwise to a multiple of at least this.
const LEAST_PATH_UNIT: u64 = 1 << 14;

/// What is known of one level, for each trade on a notional of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Level {
    /// The standard errors that `paths` paths gave.
    pub errors: Vec<f64>,
    pub paths: u64,
    /// The work of one path, in rough multiply-adds.
    pub work: f64,
}

/// The steps of each level, and what is known of their errors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The first level's equal steps, unless it is the method as the user left it.
    pub(super) long_steps: Option<usize>,
    /// The second level corrects that to the default steps, each cut into this many.
    pub(super) refinement: u32,
    /// There are one or two levels.
    pub(super) levels: Vec<Level>,
    /// For each trade, a bound on the drift bias that is left.
    pub(super) biases: Vec<f64>,
    /// The `paths` that the training goes by.
    pub(super) trained_for: u64,
}

/// What is asked for.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub tolerance: f64,
    pub budget: u64,
}

impl Aim {
    pub fn of(settings: &Settings) -> Self {
        Self {
            tolerance: settings.tolerance.unwrap_or(f64::INFINITY),
            budget: settings.paths.unwrap_or(DEFAULT_BUDGET),
        }
    }

    /// Rounds a number of paths up to three binary digits times a power of two, within the budget. Sobol points keep
    /// most of their balance at such numbers.
    pub fn rounded(self, paths: f64) -> u64 {
        let paths = (paths.min(self.budget as f64) as u64).max(PILOT_PATHS);
        let unit = (paths.next_power_of_two() / 8).max(LEAST_PATH_UNIT);
        let rounded = if paths < unit {
            paths.next_power_of_two()
        } else {
            paths.next_multiple_of(unit)
        };
        rounded.min(self.budget)
    }
}

/// Each standard error on a notional of one.
pub(super) fn errors(estimates: &[Estimate], trades: &[Trade]) -> Vec<f64> {
    estimates
        .iter()
        .zip(trades)
        .map(|(price, trade)| per_unit(price.std_error(), trade))
        .collect()
}

/// The size of an amount of a trade, on a notional of one.
pub(super) fn per_unit(amount: f64, trade: &Trade) -> f64 {
    amount.abs() / trade.notional().abs().max(f64::MIN_POSITIVE)
}

impl Plan {
    /// The first level's settings.
    pub(super) fn settings(&self, given: &Settings) -> Settings {
        let mut settings = given.clone().with_paths(self.trained_for);
        settings.tolerance = None;
        settings.serves_a_tolerance = true;
        match self.long_steps {
            // A control's own bias would spoil it on long steps.
            Some(count) => settings.with_steps(Steps::Equal(count)).without_controls(),
            None => settings,
        }
    }

    /// The settings of one level on the finest steps, with no more work than the plan's. Derivatives are taken there.
    pub(super) fn single_level(&self, given: &Settings) -> Settings {
        let aim = Aim::of(given);
        let mut settings = self.settings(given);
        settings.upper_bound = false;
        if self.has_correction() {
            settings.drawing.steps = None;
            settings.drawing.refinement = Some(self.refinement);
            settings.controls = given.controls;
        }
        let first_level_work = self.next_paths(aim)[0] as f64 * self.levels[0].work;
        let finest_level = &self.levels[self.levels.len() - 1];
        let paths = aim.rounded(first_level_work / finest_level.work);
        settings.with_paths(paths.next_power_of_two().min(aim.budget))
    }

    /// Whether a second level corrects the first.
    pub(super) fn has_correction(&self) -> bool {
        self.levels.len() > 1
    }

    /// The paths of each level that reach the tolerance with the least work; infinite if the bias alone is too large.
    pub(super) fn paths_needed(&self, tolerance: f64) -> Vec<f64> {
        if !self.has_correction() {
            return vec![self.paths_of_level(0, 1.0, tolerance)];
        }
        let with_correction_share = |share: f64| {
            vec![
                self.paths_of_level(0, 1.0 - share, tolerance),
                self.paths_of_level(1, share, tolerance),
            ]
        };
        CORRECTION_SHARES
            .into_iter()
            .map(with_correction_share)
            .min_by(|a, b| self.work(a).total_cmp(&self.work(b)))
            .unwrap_or_default()
    }

    /// The paths with which the level with this number keeps every trade within a share of the variance that is allowed.
    fn paths_of_level(&self, number: usize, variance_share: f64, tolerance: f64) -> f64 {
        let level = &self.levels[number];
        let mut most_growth: f64 = 0.0;
        for (&bias, &error) in self.biases.iter().zip(&level.errors) {
            let growth = if bias <= MOST_BIAS * tolerance {
                let excess = STANDARD_ERRORS * error / (tolerance - bias) / variance_share.sqrt();
                excess.powf(PATHS_EXPONENTS[number])
            } else {
                f64::INFINITY
            };
            most_growth = most_growth.max(growth);
        }
        (level.paths as f64 * most_growth).max(PILOT_PATHS as f64)
    }

    /// The paths that each level needs, rounded and within the budget.
    pub(super) fn next_paths(&self, aim: Aim) -> Vec<u64> {
        self.paths_needed(aim.tolerance)
            .into_iter()
            .map(|paths| aim.rounded(paths))
            .collect()
    }

    /// The work of running each level on its number of paths.
    pub(super) fn work(&self, paths: &[f64]) -> f64 {
        self.levels
            .iter()
            .zip(paths)
            .map(|(level, paths)| level.work * paths)
            .sum()
    }

    /// The worst trade's bias plus its 95% sampling error, with this many paths on each level.
    pub(super) fn error_at(&self, paths: u64) -> f64 {
        let variance = |trade: usize| {
            let of_level = |(level, exponent): (&Level, f64)| {
                level.errors[trade].powi(2)
                    * (level.paths as f64 / paths as f64).powf(2.0 / exponent)
            };
            self.levels
                .iter()
                .zip(PATHS_EXPONENTS)
                .map(of_level)
                .sum::<f64>()
        };
        self.reached((0..self.biases.len()).map(|trade| variance(trade).sqrt()))
    }

    /// The worst trade's bias plus its 95% sampling error, given each trade's standard error.
    pub(super) fn reached(&self, errors: impl IntoIterator<Item = f64>) -> f64 {
        self.biases
            .iter()
            .zip(errors)
            .map(|(bias, error)| bias + STANDARD_ERRORS * error)
            .fold(0.0, f64::max)
    }
}
