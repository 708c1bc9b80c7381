//! The pilot runs that measure each method's bias and noise, and the choice among them.

use lmm_paths::{Evolver, Steps};

use super::plan::{Aim, Level, PILOT_PATHS, Plan, errors, per_unit};
use crate::bias::coupled::Decisions;
use crate::bias::study::{Prices, REFINEMENT, Study, gaps};
use crate::pricing::cash::{Means, Pricing};
use crate::running::blocks::Blocks;
use crate::running::progress::{Meter, Watcher};
use crate::simulation::Simulation;
use crate::training::rule::ExerciseRule;
use crate::{Error, Settings};

/// A study takes this share of the paths that the default method would, within these bounds.
const STUDY_SHARE: f64 = 1.0 / 64.0;
const STUDY_PATHS: [u64; 2] = [1 << 11, 1 << 13];
/// With fewer default paths than these, longer steps cannot pay for their study.
const WORTH_LONG_STEPS: f64 = 32_768.0;
/// A run of more than this many times the paths that were measured is measured again first, on so small a share.
const LEAP: f64 = 32.0;
/// Coupling costs about this share of the fine steps' work.
const COUPLING_WORK: f64 = 0.25;
const MOST_STEPS: usize = 2_000;

/// Each group's rules.
pub(crate) type Trained = Vec<Vec<ExerciseRule>>;

impl Simulation<'_> {
    /// The same book under other settings.
    pub(crate) fn with_settings(&self, settings: Settings) -> Result<Self, Error> {
        Self::new(self.model, &self.trades, settings)
    }

    fn trained(&self, watcher: Watcher) -> Result<Trained, Error> {
        self.rules(&Meter::new(
            self.engines
                .iter()
                .map(|engine| engine.training.paths_simulated())
                .sum(),
            watcher,
        ))
    }

    /// The standard errors of a pilot with so many paths.
    fn pilot(&self, rules: &Trained, paths: u64, watcher: Watcher) -> Result<Level, Error> {
        let blocks = Blocks::pilot(self.settings.seed, paths);
        let (meter, mut prices) = (
            Meter::new(blocks.paths() * self.engines.len() as u64, watcher),
            Vec::new(),
        );
        for (engine, rules) in self.engines.iter().zip(rules) {
            let (evolver, sampler) = (&engine.paths.evolver, &engine.paths.sampler);
            let book = &engine.book(&engine.group, rules, evolver)?;
            let rows = blocks.means(
                &Pricing {
                    book,
                    sampler,
                    evolver,
                },
                &meter,
            )?;
            prices.push(Means::new(book, &blocks, &mut rows.into_iter()).prices);
        }
        let work = self
            .engines
            .iter()
            .map(|engine| work(&engine.paths.evolver))
            .sum();
        Ok(Level {
            errors: errors(&self.estimates(&prices)?, &self.trades),
            paths: blocks.paths(),
            work,
        })
    }

    /// The cheapest way to the tolerance, with its first level and the rules for that. A named scheme or number of steps is kept.
    pub(crate) fn plan(&self, watcher: Watcher) -> Result<(Plan, Self, Trained), Error> {
        let (aim, biases) = (Aim::of(&self.settings), vec![0.0; self.trades.len()]);
        let mut own = Plan {
            long_steps: None,
            refinement: 1,
            levels: Vec::new(),
            biases,
            trained_for: PILOT_PATHS.min(aim.budget),
        };
        let first = self.with_settings(Settings {
            upper_bound: false,
            ..own.settings(&self.settings)
        })?;
        let quick_rules = first.trained(watcher)?;
        own.levels
            .push(first.pilot(&quick_rules, own.trained_for, watcher)?);
        let needed = own.paths_needed(aim.tolerance)[0].min(aim.budget as f64);
        // A poor rule is no part of the error that is measured, so training never stints.
        own.trained_for = (needed as u64).next_power_of_two().max(1 << 17);

        let mut plan =
            cheapest(first.candidates(&own, &quick_rules, needed, watcher)?, aim).unwrap_or(own);
        let simulation = self.with_settings(plan.settings(&self.settings))?;
        let (rules, paths) = (simulation.trained(watcher)?, plan.next_paths(aim)[0] as f64);
        // A far leap rests on a noisy pilot with poor training, and Sobol errors often fall faster than assumed.
        if paths > 0.25 * LEAP * plan.levels[0].paths as f64 {
            plan.levels[0] = simulation.pilot(
                &rules,
                ((paths / LEAP) as u64)
                    .next_power_of_two()
                    .max(2 * PILOT_PATHS),
                watcher,
            )?;
        }
        Ok((plan, simulation, rules))
    }

    /// `own` is the method as the user left it, which would need so many paths.
    fn candidates(
        &self,
        own: &Plan,
        rules: &Trained,
        needed: f64,
        watcher: Watcher,
    ) -> Result<Vec<Plan>, Error> {
        let (given, own_steps) = (&self.settings, self.step_count(&self.settings)?);
        let is_free = given.drawing.scheme.is_none() && given.drawing.steps.is_none();
        // Exercise dates take most of the steps anyway.
        let is_open = is_free
            && needed >= WORTH_LONG_STEPS
            && self.model.variance().is_none()
            && self.model.ceiling().is_none()
            && self
                .trades
                .iter()
                .all(|trade| !trade.schedule().is_callable());
        let counts = (0..)
            .map(|power| 4usize.pow(power))
            .take_while(|&count| is_open && 2 * count <= own_steps);
        let counts: Vec<Option<usize>> = counts.map(Some).chain([None]).collect();
        let methods: Vec<Settings> = counts
            .iter()
            .map(|count| {
                count.map_or(given.clone(), |count| {
                    given.clone().with_steps(Steps::Equal(count))
                })
            })
            .collect();

        let paths = ((STUDY_SHARE * needed) as u64)
            .next_power_of_two()
            .clamp(STUDY_PATHS[0], STUDY_PATHS[1]);
        let (study, blocks) = (
            Study::new(self, rules, &methods, REFINEMENT)?,
            Blocks::pilot(given.seed, paths),
        );
        let (evolvers, meter) = (
            study.evolvers(&methods)?,
            Meter::new(self.engines.len() as u64 * paths, watcher),
        );
        let mut prices = study.prices(&evolvers, Decisions::Held, &blocks, &meter)?;
        let (reference, last) = (prices.remove(0), methods.len() - 1);
        let work_of = |method: usize| {
            evolvers
                .iter()
                .map(|group| work(&group[method]))
                .sum::<f64>()
        };
        let level = |prices: &Prices, work: f64| {
            Ok::<_, Error>(Level {
                errors: errors(&self.estimates(prices)?, &self.trades),
                paths,
                work,
            })
        };

        let steps: Vec<usize> = methods
            .iter()
            .map(|method| self.step_count(method))
            .collect::<Result<_, _>>()?;
        let of_method = |(own, &steps): (&Prices, &usize)| {
            // The reference has a bias of its own, smaller by the square of its step.
            let own_share = 1.0
                - (steps as f64 / study.reference_steps().max(1) as f64)
                    .powi(2)
                    .min(0.25);
            let found = self
                .estimates(&gaps(own, &reference))?
                .into_iter()
                .zip(&self.trades);
            Ok(found
                .map(|(gap, trade)| {
                    [gap.mean(), 2.0 * gap.std_error()]
                        .map(|amount| per_unit(amount, trade) / own_share)
                })
                .collect())
        };
        let measured: Vec<Vec<[f64; 2]>> = prices
            .iter()
            .zip(&steps)
            .map(of_method)
            .collect::<Result<_, Error>>()?;
        let mut plans: Vec<Plan> = Vec::new();
        for method in (0..=last).rev() {
            let biases = (0..self.trades.len())
                .map(|trade| bias_bound(method, &steps, |own| measured[own][trade]))
                .collect();
            let gap = gaps(&prices[method], &reference);
            let first = if method == last {
                own.levels[0].clone()
            } else {
                level(&prices[method], work_of(method))?
            };
            let alone = Plan {
                long_steps: counts[method],
                levels: vec![first],
                biases,
                ..own.clone()
            };
            let of_default = plans.first().unwrap_or(&alone).biases.clone();
            plans.push(alone.clone());
            let is_wanted = |refinement: &u32| {
                is_free
                    && (method < last || *refinement > 1)
                    && *refinement as usize * own_steps <= MOST_STEPS.max(own_steps)
            };
            for refinement in [1, 2, 4, 8].into_iter().filter(is_wanted) {
                // The predictor-corrector's bias falls with the square of the step.
                let (parts, mut corrected) = (
                    f64::from(refinement),
                    Plan {
                        refinement,
                        ..alone.clone()
                    },
                );
                corrected.biases = of_default
                    .iter()
                    .map(|bias| bias / (parts * parts))
                    .collect();
                corrected.levels.push(level(
                    &gap,
                    work_of(method) + (1.0 + COUPLING_WORK) * parts * work_of(last),
                )?);
                plans.push(corrected);
            }
        }
        Ok(plans)
    }
}

/// `measured` gives the size of each method's bias, and its noise. They have ever more `steps`.
fn bias_bound(method: usize, steps: &[usize], measured: impl Fn(usize) -> [f64; 2]) -> f64 {
    let most = |own: usize| measured(own)[0] + measured(own)[1];
    // On short steps a payoff's rare jumps swamp the measurement. The bias falls with the square of the step in the end, so the
    // two grids before bound it too.
    let scaled = |own: usize| most(own) * (steps[own] as f64 / steps[method] as f64).powf(1.5);
    let from_coarser = if method >= 2 {
        scaled(method - 1).max(scaled(method - 2))
    } else {
        f64::INFINITY
    };
    // A bias can pass through zero by luck, so none counts as less than one with more steps.
    (method..steps.len())
        .map(|own| measured(own)[0] - measured(own)[1])
        .fold(most(method).min(from_coarser), f64::max)
}

fn cheapest(plans: Vec<Plan>, aim: Aim) -> Option<Plan> {
    let plans = || {
        plans
            .iter()
            .filter(|plan| plan.levels.len() == 1 || aim.budget >= PILOT_PATHS)
    };
    let cost = |plan: &Plan| plan.work(&plan.paths_needed(aim.tolerance));
    let is_within = |plan: &&Plan| {
        plan.paths_needed(aim.tolerance)
            .iter()
            .all(|&paths| paths <= aim.budget as f64)
    };
    // Past the budget, a tenth more error is not worth a finer grid.
    let least_error = plans()
        .map(|plan| plan.error_at(aim.budget))
        .fold(f64::INFINITY, f64::min);
    let nearest = || {
        plans()
            .filter(|plan| plan.error_at(aim.budget) <= 1.1 * least_error)
            .min_by(|a, b| a.work(&[1.0; 2]).total_cmp(&b.work(&[1.0; 2])))
    };
    plans()
        .filter(is_within)
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
        .or_else(nearest)
        .cloned()
}

/// Sums, exponentials and normals for each step, and the payoffs for each forward.
fn work(evolver: &Evolver) -> f64 {
    let step =
        |(rates, rank): (usize, usize)| rates * ((4 * rank).min(rates + rank) + 35) + 60 * rank;
    (evolver
        .evolution()
        .roots()
        .map(|root| step(root.dim()))
        .sum::<usize>()
        + 60 * evolver.evolution().forwards()) as f64
}
