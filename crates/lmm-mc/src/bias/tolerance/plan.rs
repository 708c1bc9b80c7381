//! A way to reach a tolerance, and the paths that it needs.

use lmm_paths::Steps;
use lmm_products::Trade;
use lmm_rng::Estimate;
use serde::{Deserialize, Serialize};

use crate::Settings;

/// Student's 97.5% point for 32 replicates, rounded up.
const STANDARD_ERRORS: f64 = 2.1;
pub(super) const PILOT_PATHS: u64 = 1 << 12;
const DEFAULT_BUDGET: u64 = 1 << 24;
/// Sobol errors fall at least about as fast as the paths to the power -1 / this. A difference of two grids gains nothing from them.
const PATHS_EXPONENTS: [f64; 2] = [1.7, 2.0];
/// A method whose bias takes more than this share of the tolerance is not worth its paths.
const MOST_BIAS: f64 = 0.7;

/// What is known of one level, for each trade on a notional of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Level {
    /// The standard errors with so many paths.
    pub errors: Vec<f64>,
    pub paths: u64,
    /// The work of one path, in rough multiply-adds.
    pub work: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The first level's equal steps, unless it is the method as the user left it.
    pub(super) long_steps: Option<usize>,
    /// The second level corrects that to the default steps, each cut into so many.
    pub(super) refinement: u32,
    /// One or two.
    pub(super) levels: Vec<Level>,
    /// Bounds on the drift bias that is left.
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

    /// So many paths or a few more, as three binary digits times a power of two. Sobol points keep most of their balance so.
    pub fn rounded(self, paths: f64) -> u64 {
        let paths = (paths.min(self.budget as f64) as u64).max(PILOT_PATHS);
        let unit = (paths.next_power_of_two() / 8).max(1 << 14);
        if paths < unit {
            paths.next_power_of_two()
        } else {
            paths.next_multiple_of(unit)
        }
        .min(self.budget)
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

pub(super) fn per_unit(amount: f64, trade: &Trade) -> f64 {
    amount.abs() / trade.notional().abs().max(f64::MIN_POSITIVE)
}

impl Plan {
    /// The first level's settings.
    pub(super) fn settings(&self, given: &Settings) -> Settings {
        let own = Settings {
            tolerance: None,
            ..given.clone()
        }
        .with_paths(self.trained_for);
        // A control's own bias would spoil it on long steps.
        self.long_steps.map_or(own.clone(), |count| {
            own.with_steps(Steps::Equal(count)).without_controls()
        })
    }

    /// One level on the finest steps, with no more work than the plan's. Derivatives are taken there.
    pub(crate) fn single_level(&self, given: &Settings) -> Settings {
        let (aim, mut settings) = (Aim::of(given), self.settings(given));
        let paths = self.next_paths(aim);
        if self.levels.len() > 1 {
            (settings.drawing.steps, settings.controls) = (None, given.controls);
            settings.drawing.refinement = Some(self.refinement);
        }
        let paths = paths[0] as f64 * self.levels[0].work / self.levels[self.levels.len() - 1].work;
        Settings {
            upper_bound: false,
            ..settings
        }
        .with_paths(aim.rounded(paths).next_power_of_two().min(aim.budget))
    }

    /// The paths of each level that reach the tolerance with the least work; infinite if the bias alone is too large.
    pub(super) fn paths_needed(&self, tolerance: f64) -> Vec<f64> {
        let needed = |(level, (share, exponent)): (&Level, (f64, f64))| {
            let growth = |(&bias, &error): (&f64, &f64)| match bias <= MOST_BIAS * tolerance {
                true => {
                    (STANDARD_ERRORS * error / (tolerance - bias) / f64::sqrt(share)).powf(exponent)
                }
                false => f64::INFINITY,
            };
            (level.paths as f64
                * self
                    .biases
                    .iter()
                    .zip(&level.errors)
                    .map(growth)
                    .fold(0.0, f64::max))
            .max(PILOT_PATHS as f64)
        };
        // The second level's share of the variance.
        let shares: &[f64] = if self.levels.len() > 1 {
            &[0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8]
        } else {
            &[0.0]
        };
        let with_share = |share: &f64| {
            self.levels
                .iter()
                .zip([1.0 - share, *share].into_iter().zip(PATHS_EXPONENTS))
                .map(needed)
                .collect::<Vec<f64>>()
        };
        shares
            .iter()
            .map(with_share)
            .min_by(|a, b| self.work(a).total_cmp(&self.work(b)))
            .unwrap_or_default()
    }

    /// Those, within the budget.
    pub(super) fn next_paths(&self, aim: Aim) -> Vec<u64> {
        self.paths_needed(aim.tolerance)
            .into_iter()
            .map(|paths| aim.rounded(paths))
            .collect()
    }

    pub(super) fn work(&self, paths: &[f64]) -> f64 {
        self.levels
            .iter()
            .zip(paths)
            .map(|(level, paths)| level.work * paths)
            .sum()
    }

    /// The worst trade's bias plus its 95% sampling error, with so many paths on each level.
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

    /// The same, from each trade's standard error.
    pub(super) fn reached(&self, errors: impl IntoIterator<Item = f64>) -> f64 {
        self.biases
            .iter()
            .zip(errors)
            .map(|(bias, error)| bias + STANDARD_ERRORS * error)
            .fold(0.0, f64::max)
    }
}
