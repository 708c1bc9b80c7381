//! Prices to a tolerance: pilot runs choose the scheme, the steps and the paths.
//!
//! Work is counted, never timed, so the choice depends on the job and the seed alone.

mod candidates;

use lmm_core::Model;
use lmm_products::Trade;

use self::candidates::{Candidate, per_unit};
use crate::progress::{Meter, Watcher};
use crate::{Error, Settings, Simulation, Valuation, Warning};

/// Student's 97.5% point for 32 replicates, rounded up.
const STANDARD_ERRORS: f64 = 2.1;
const PILOT_PATHS: u64 = 1 << 12;
const DEFAULT_BUDGET: u64 = 1 << 24;
/// Sobol errors fall at least about as fast as the paths to the power -1 / this.
const PATHS_EXPONENT: f64 = 1.7;
/// A method whose bias takes more than this share of the tolerance is not worth its paths.
const MOST_BIAS: f64 = 0.7;
/// Beyond this many times the paths that were measured, a smaller run comes first.
const LEAP: f64 = 32.0;
const TRAINING_PATHS: [u64; 2] = [1 << 15, 1 << 18];

/// Also gives the settings of the last run.
pub(crate) fn run(
    model: &Model,
    trades: &[Trade],
    settings: &Settings,
    tolerance: f64,
    watcher: Watcher,
) -> Result<(Valuation, Settings), Error> {
    let budget = settings.paths.unwrap_or(DEFAULT_BUDGET);
    let mut base = settings.clone();
    (base.tolerance, base.upper_bound) = (None, false);
    let with_paths = |settings: &Settings, paths: u64| {
        let training =
            settings.training_paths.unwrap_or(paths.clamp(TRAINING_PATHS[0], TRAINING_PATHS[1]));
        settings.clone().with_paths(paths).with_training_paths(training)
    };
    let run = |settings: Settings| {
        let simulation = Simulation::new(model, trades, settings)?;
        simulation.run_on(&Meter::new(simulation.paths_simulated(), watcher))
    };

    let pilot = run(with_paths(&base, PILOT_PATHS.min(budget)))?;
    let first = Candidate {
        settings: base.clone(),
        biases: vec![0.0; trades.len()],
        errors: errors(trades, &pilot),
        paths: pilot.method.paths,
        work: 1.0,
    };
    let all = candidates::measure(
        model,
        trades,
        &first,
        first.paths_needed(tolerance).min(budget as f64),
        watcher,
    )?;
    let cost = |candidate: &Candidate| candidate.work * candidate.paths_needed(tolerance);
    let within_budget = all
        .iter()
        .filter(|candidate| candidate.paths_needed(tolerance) <= budget as f64)
        .min_by(|a, b| cost(a).total_cmp(&cost(b)));
    // Past the budget, a tenth more error is not worth a finer grid.
    let best_error =
        all.iter().map(|candidate| candidate.error_at(budget)).fold(f64::INFINITY, f64::min);
    let nearest = || {
        all.iter()
            .filter(|candidate| candidate.error_at(budget) <= 1.1 * best_error)
            .min_by(|a, b| a.work.total_cmp(&b.work))
    };
    let mut chosen = within_budget.or_else(nearest).unwrap_or(&first).clone();

    let mut paths = 0;
    loop {
        let needed = chosen.paths_needed(tolerance).min(budget as f64);
        // A far leap rests on a noisy pilot, and Sobol errors often fall faster than assumed.
        let next = if needed > LEAP * chosen.paths as f64 { needed / 8.0 } else { needed };
        paths = (next as u64).next_power_of_two().max(2 * paths).min(budget);
        let last = with_paths(&chosen.settings, paths);
        let mut valuation = run(last.clone())?;
        (chosen.errors, chosen.paths) = (errors(trades, &valuation), valuation.method.paths);
        let reached = chosen.error_at(chosen.paths);
        if reached > tolerance
            && paths < budget
            && (next < needed || chosen.paths_needed(tolerance).is_finite())
        {
            continue;
        }
        if settings.upper_bound {
            valuation = run(last.clone().with_upper_bound())?;
        }
        for ((detail, bias), trade) in valuation.details.iter_mut().zip(&chosen.biases).zip(trades)
        {
            detail.drift_bias = Some(bias * trade.notional().abs());
        }
        // The bias is measured here, so the cruder test of it has nothing to add.
        valuation.warnings.retain(|warning| !matches!(warning, Warning::CashMispriced { .. }));
        valuation
            .warnings
            .extend((reached > tolerance).then_some(Warning::ToleranceMissed { reached, paths }));
        return Ok((valuation, last));
    }
}

/// Each trade's standard error on a notional of one.
fn errors(trades: &[Trade], valuation: &Valuation) -> Vec<f64> {
    valuation
        .prices
        .iter()
        .zip(trades)
        .map(|(price, trade)| per_unit(price.std_error(), trade))
        .collect()
}

impl Candidate {
    /// Infinite if the bias alone is too large.
    fn paths_needed(&self, tolerance: f64) -> f64 {
        let growth = |(&bias, &error): (&f64, &f64)| match bias <= MOST_BIAS * tolerance {
            true => (STANDARD_ERRORS * error / (tolerance - bias)).powf(PATHS_EXPONENT),
            false => f64::INFINITY,
        };
        (self.paths as f64 * self.biases.iter().zip(&self.errors).map(growth).fold(0.0, f64::max))
            .max(PILOT_PATHS as f64)
    }

    /// The worst trade's bias plus its 95% sampling error.
    fn error_at(&self, paths: u64) -> f64 {
        let shrink = (self.paths as f64 / paths as f64).powf(PATHS_EXPONENT.recip());
        self.biases
            .iter()
            .zip(&self.errors)
            .map(|(bias, error)| bias + STANDARD_ERRORS * shrink * error)
            .fold(0.0, f64::max)
    }
}
