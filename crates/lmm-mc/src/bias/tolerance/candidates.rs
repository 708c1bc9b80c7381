//! The pilot runs that measure each method's bias and noise, and the choice among them.
//!
//! The *given method* is the one that the settings state. The other methods take a few long steps. Each is a candidate
//! alone, and with a second level that corrects it to the default steps or to finer ones.

use lmm_paths::{Evolver, Steps};

use super::plan::{Aim, Level, PILOT_PATHS, Plan, errors, per_unit};
use crate::bias::coupled::Decisions;
use crate::bias::study::{Prices, REFINEMENT, Study, gaps};
use crate::running::blocks::Blocks;
use crate::running::progress::{Meter, Watcher};
use crate::simulation::Simulation;
use crate::training::rule::ExerciseRule;
use crate::{Error, Settings};

/// A study takes this share of the paths that the given method would, within these bounds.
const STUDY_SHARE: f64 = 1.0 / 64.0;
const FEWEST_STUDY_PATHS: u64 = 1 << 11;
const MOST_STUDY_PATHS: u64 = 1 << 13;
/// If the given method needs fewer paths than these, longer steps cannot pay for their study.
const WORTH_LONG_STEPS: f64 = 32_768.0;
/// A run of more than this many times the paths of its pilot gets a second pilot.
const FAR_LEAP: f64 = 8.0;
/// The run has about this many times the paths of its second pilot.
const LEAP_FROM_SECOND_PILOT: f64 = 32.0;
/// The rules are trained as for a run of at least this many paths.
const LEAST_TRAINED_FOR: u64 = 1 << 17;
/// Coupling costs about this share of the fine steps' work.
const COUPLING_WORK: f64 = 0.25;
/// A second level may cut each default step into any of these numbers of parts.
const REFINEMENTS: [u32; 4] = [1, 2, 4, 8];
/// A second level does not refine the default steps beyond this many.
const MOST_STEPS: usize = 2_000;
/// The reference's own bias is taken to be at most this share of a method's.
const MOST_REFERENCE_SHARE: f64 = 0.25;
/// The noise of a measured bias is this many standard errors.
const BIAS_STANDARD_ERRORS: f64 = 2.0;
/// A coarser grid bounds a bias as if the bias fell with this power of the step, which is slower than it does in the
/// end.
const CAUTIOUS_ORDER: f64 = 1.5;
/// Past the budget, a tenth more error is not worth a finer grid.
const NEARLY_AS_GOOD: f64 = 1.1;

/// Each group's rules.
pub(crate) type Trained = Vec<Vec<ExerciseRule>>;

/// A plan that is ready to follow.
pub(crate) struct Planned<'a> {
    pub plan: Plan,
    /// The book under the settings of the plan's first level.
    pub first_level: Simulation<'a>,
    /// The rules of the first level.
    pub rules: Trained,
}

/// What a study found of one method.
struct StudiedMethod {
    /// The method's equal steps, unless it is the given method.
    long_steps: Option<usize>,
    /// The most steps that it takes in any group.
    steps: usize,
    /// The work of one path of every group.
    work: f64,
    prices: Prices,
    /// The prices less the reference's.
    gaps: Prices,
    /// For each trade.
    biases: Vec<MeasuredBias>,
}

/// One trade's bias under one method, on a notional of one.
#[derive(Clone, Copy)]
struct MeasuredBias {
    size: f64,
    noise: f64,
}

impl MeasuredBias {
    fn at_most(self) -> f64 {
        self.size + self.noise
    }

    fn at_least(self) -> f64 {
        self.size - self.noise
    }
}

impl<'a> Simulation<'a> {
    /// This book under other settings.
    fn with_settings(&self, settings: Settings) -> Result<Self, Error> {
        Self::new(self.model, &self.trades, settings)
    }

    /// This book on the first level of a plan.
    pub(crate) fn first_level(&self, plan: &Plan) -> Result<Self, Error> {
        self.with_settings(plan.settings(&self.settings))
    }

    /// This book on the finest steps of a plan, without a correction.
    pub(crate) fn single_level(&self, plan: &Plan) -> Result<Self, Error> {
        self.with_settings(plan.single_level(&self.settings))
    }

    fn trained(&self, watcher: Watcher) -> Result<Trained, Error> {
        self.rules(&Meter::new(self.training_paths_simulated(), watcher))
    }

    /// The standard errors of a pilot with this number of paths.
    fn pilot(&self, rules: &Trained, paths: u64, watcher: Watcher) -> Result<Level, Error> {
        let blocks = Blocks::pilot(self.settings.seed, paths);
        let meter = Meter::new(blocks.paths() * self.engines.len() as u64, watcher);
        let mut prices = Vec::new();
        for (engine, rules) in self.engines.iter().zip(rules) {
            let book = engine.book(&engine.group, rules, &engine.paths.evolver)?;
            let pricing = engine.pricing(&book, self.settings.first_precision());
            prices.push(pricing.means(&blocks, &meter)?.prices);
        }
        let group_work = self
            .engines
            .iter()
            .map(|engine| work(&engine.paths.evolver));
        self.level(&prices, blocks.paths(), group_work.sum())
    }

    /// A level whose values on this number of paths were `prices`, and each of whose paths takes this work.
    fn level(&self, prices: &Prices, paths: u64, work: f64) -> Result<Level, Error> {
        Ok(Level {
            errors: errors(&self.estimates(prices)?, &self.trades),
            paths,
            work,
        })
    }

    /// Finds the cheapest way to the tolerance. A named scheme or number of steps is kept.
    pub(crate) fn plan(&self, watcher: Watcher) -> Result<Planned<'a>, Error> {
        let aim = Aim::of(&self.settings);
        let mut given_plan = Plan {
            long_steps: None,
            refinement: 1,
            levels: Vec::new(),
            biases: vec![0.0; self.trades.len()],
            trained_for: PILOT_PATHS.min(aim.budget),
        };
        let pilot_run = self.with_settings(Settings {
            upper_bound: false,
            ..given_plan.settings(&self.settings)
        })?;
        let pilot_rules = pilot_run.trained(watcher)?;
        let pilot_level = pilot_run.pilot(&pilot_rules, given_plan.trained_for, watcher)?;
        given_plan.levels.push(pilot_level);
        let paths_needed = given_plan.paths_needed(aim.tolerance)[0].min(aim.budget as f64);
        // A poor rule is no part of the error that is measured, so training never stints.
        given_plan.trained_for = (paths_needed as u64)
            .next_power_of_two()
            .max(LEAST_TRAINED_FOR);

        let candidates = pilot_run.candidates(&given_plan, &pilot_rules, paths_needed, watcher)?;
        let mut plan = cheapest(&candidates, aim).unwrap_or(given_plan);
        let first_level = self.first_level(&plan)?;
        let rules = first_level.trained(watcher)?;
        let paths = plan.next_paths(aim)[0] as f64;
        // A far leap rests on a noisy pilot with poor training, and Sobol errors often fall faster than assumed.
        if paths > FAR_LEAP * plan.levels[0].paths as f64 {
            let pilot_paths = ((paths / LEAP_FROM_SECOND_PILOT) as u64)
                .next_power_of_two()
                .max(2 * PILOT_PATHS);
            plan.levels[0] = first_level.pilot(&rules, pilot_paths, watcher)?;
        }
        Ok(Planned {
            plan,
            first_level,
            rules,
        })
    }

    /// Whether the settings leave both the scheme and the steps open.
    fn is_method_open(&self) -> bool {
        self.settings.drawing.scheme.is_none() && self.settings.drawing.steps.is_none()
    }

    /// The methods that are worth a study, by their equal steps: 1, 4, 16 and so on, and last the given method.
    fn steps_to_study(&self, given_steps: usize, paths_needed: f64) -> Vec<Option<usize>> {
        // A callable trade's exercise dates take most of the steps anyway.
        let allows_long_steps = self.is_method_open()
            && paths_needed >= WORTH_LONG_STEPS
            && self.model.variance().is_none()
            && self.model.ceiling().is_none()
            && self
                .trades
                .iter()
                .all(|trade| !trade.schedule().is_callable());
        let mut counts = Vec::new();
        let mut count = 1;
        while allows_long_steps && 2 * count <= given_steps {
            counts.push(Some(count));
            count *= 4;
        }
        counts.push(None);
        counts
    }

    /// Measures the methods with these equal steps against a reference, on common paths.
    fn study_methods(
        &self,
        long_steps: &[Option<usize>],
        rules: &Trained,
        paths: u64,
        watcher: Watcher,
    ) -> Result<Vec<StudiedMethod>, Error> {
        let methods: Vec<Settings> = long_steps
            .iter()
            .map(|count| match *count {
                Some(count) => self.settings.clone().with_steps(Steps::Equal(count)),
                None => self.settings.clone(),
            })
            .collect();
        let study = Study::new(self, rules, &methods, REFINEMENT)?;
        let blocks = Blocks::pilot(self.settings.seed, paths);
        let evolvers = study.evolvers(&methods)?;
        let meter = Meter::new(self.engines.len() as u64 * paths, watcher);
        let mut method_prices = study.prices(&evolvers, Decisions::Held, &blocks, &meter)?;
        let reference_prices = method_prices.remove(0);

        let mut studied = Vec::new();
        for (number, prices) in method_prices.into_iter().enumerate() {
            let steps = self.step_count(&methods[number])?;
            let gaps = gaps(&prices, &reference_prices);
            studied.push(StudiedMethod {
                long_steps: long_steps[number],
                steps,
                work: evolvers.iter().map(|group| work(&group[number])).sum(),
                biases: self.measured_biases(&gaps, steps, study.reference_steps())?,
                prices,
                gaps,
            });
        }
        Ok(studied)
    }

    /// Each trade's bias on this number of steps, from its gap to the reference.
    fn measured_biases(
        &self,
        gaps: &Prices,
        steps: usize,
        reference_steps: usize,
    ) -> Result<Vec<MeasuredBias>, Error> {
        // The reference has a bias of its own, smaller by the square of its step. The gap shows only the rest.
        let step_ratio = steps as f64 / reference_steps.max(1) as f64;
        let visible_share = 1.0 - step_ratio.powi(2).min(MOST_REFERENCE_SHARE);
        let mut biases = Vec::new();
        for (gap, trade) in self.estimates(gaps)?.into_iter().zip(&self.trades) {
            biases.push(MeasuredBias {
                size: per_unit(gap.mean(), trade) / visible_share,
                noise: per_unit(BIAS_STANDARD_ERRORS * gap.std_error(), trade) / visible_share,
            });
        }
        Ok(biases)
    }

    /// Every plan that is worth weighing, from the given method down to the longest steps. `given_plan` is the given
    /// method alone, which would take `paths_needed` paths.
    fn candidates(
        &self,
        given_plan: &Plan,
        rules: &Trained,
        paths_needed: f64,
        watcher: Watcher,
    ) -> Result<Vec<Plan>, Error> {
        let given_steps = self.step_count(&self.settings)?;
        let long_steps = self.steps_to_study(given_steps, paths_needed);
        let paths = ((STUDY_SHARE * paths_needed) as u64)
            .next_power_of_two()
            .clamp(FEWEST_STUDY_PATHS, MOST_STUDY_PATHS);
        let methods = self.study_methods(&long_steps, rules, paths, watcher)?;
        let bias_bounds = |method: usize| -> Vec<f64> {
            (0..self.trades.len())
                .map(|trade| bias_bound(&methods, method, trade))
                .collect()
        };
        let given = methods.len() - 1;
        let given_biases = bias_bounds(given);

        let mut plans = Vec::new();
        for (number, method) in methods.iter().enumerate().rev() {
            let first_level = if number == given {
                given_plan.levels[0].clone()
            } else {
                self.level(&method.prices, paths, method.work)?
            };
            let uncorrected = Plan {
                long_steps: method.long_steps,
                levels: vec![first_level],
                biases: bias_bounds(number),
                ..given_plan.clone()
            };
            plans.push(uncorrected.clone());
            if !self.is_method_open() {
                continue;
            }
            for refinement in REFINEMENTS {
                let corrects_nothing = number == given && refinement == 1;
                let is_too_fine = refinement as usize * given_steps > MOST_STEPS.max(given_steps);
                if corrects_nothing || is_too_fine {
                    continue;
                }
                let parts = f64::from(refinement);
                let correction_work =
                    method.work + (1.0 + COUPLING_WORK) * parts * methods[given].work;
                let mut corrected = Plan {
                    refinement,
                    // The predictor-corrector's bias falls with the square of the step.
                    biases: given_biases
                        .iter()
                        .map(|bias| bias / (parts * parts))
                        .collect(),
                    ..uncorrected.clone()
                };
                corrected
                    .levels
                    .push(self.level(&method.gaps, paths, correction_work)?);
                plans.push(corrected);
            }
        }
        Ok(plans)
    }
}

/// A bound on one trade's bias under the method with this number. The methods have ever more steps.
fn bias_bound(methods: &[StudiedMethod], number: usize, trade: usize) -> f64 {
    let method = &methods[number];
    // On short steps a payoff's rare jumps swamp the measurement. The bias falls with the square of the step in the
    // end, so the two grids before bound it too.
    let bound_from = |coarser: &StudiedMethod| {
        let step_ratio = coarser.steps as f64 / method.steps as f64;
        coarser.biases[trade].at_most() * step_ratio.powf(CAUTIOUS_ORDER)
    };
    let from_coarser = if number >= 2 {
        bound_from(&methods[number - 1]).max(bound_from(&methods[number - 2]))
    } else {
        f64::INFINITY
    };
    let mut bound = method.biases[trade].at_most().min(from_coarser);
    // A bias can pass through zero by luck, so none counts as less than one with more steps.
    for finer in &methods[number..] {
        bound = bound.max(finer.biases[trade].at_least());
    }
    bound
}

/// The plan that reaches the tolerance with the least work. If none does within the budget, it is the plan with the
/// cheapest paths among those that come nearest.
fn cheapest(plans: &[Plan], aim: Aim) -> Option<Plan> {
    let allowed = || {
        plans
            .iter()
            .filter(|plan| !plan.has_correction() || aim.budget >= PILOT_PATHS)
    };
    let is_within_budget = |plan: &&Plan| {
        let paths_needed = plan.paths_needed(aim.tolerance);
        paths_needed.iter().all(|&paths| paths <= aim.budget as f64)
    };
    let total_work = |plan: &Plan| plan.work(&plan.paths_needed(aim.tolerance));
    let within_budget = allowed().filter(is_within_budget);
    if let Some(plan) = within_budget.min_by(|a, b| total_work(a).total_cmp(&total_work(b))) {
        return Some(plan.clone());
    }

    let least_error = allowed()
        .map(|plan| plan.error_at(aim.budget))
        .fold(f64::INFINITY, f64::min);
    let work_per_path = |plan: &Plan| plan.work(&[1.0; 2]);
    allowed()
        .filter(|plan| plan.error_at(aim.budget) <= NEARLY_AS_GOOD * least_error)
        .min_by(|a, b| work_per_path(a).total_cmp(&work_per_path(b)))
        .cloned()
}

/// The work of one path, in rough multiply-adds.
fn work(evolver: &Evolver) -> f64 {
    const EXPONENTIAL_WORK: usize = 35;
    const NORMAL_WORK: usize = 60;
    const PAYOFF_WORK: usize = 60;
    let evolution = evolver.evolution();
    let mut work = PAYOFF_WORK * evolution.forwards();
    for root in evolution.roots() {
        let (rates, factors) = root.dim();
        let sums_per_rate = (4 * factors).min(rates + factors);
        work += rates * (sums_per_rate + EXPONENTIAL_WORK) + NORMAL_WORK * factors;
    }
    work as f64
}
