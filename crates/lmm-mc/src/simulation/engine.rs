//! One group's paths, training and bounds.

use lmm_core::{Dynamics, Model};
use lmm_paths::{Evolver, Paths};
use lmm_products::events::Purpose;
use lmm_rng::Estimate;
use ndarray::{Array1, Array2, ArrayView1};

use crate::pricing::book::{Position, positions};
use crate::pricing::cash::Pricing;
use crate::pricing::means::{Means, Profile};
use crate::pricing::valuation::{CashFlow, Detail, Exercise, Warning};
use crate::running::blocks::Blocks;
use crate::running::progress::Meter;
use crate::simulation::group::{Group, Member};
use crate::training::exercise::{Duality, Training};
use crate::training::rule::ExerciseRule;
use crate::{Error, Precision, Settings};

/// If one path's value differs from the mean by more than this multiple of the notional, its rates have exploded.
const EXPLOSIVE_VALUE: f64 = 1.0;
/// Cash is mispriced if its value misses 1 by this many standard errors, plus an allowance for rounding.
const CASH_STANDARD_ERRORS: f64 = 4.0;
const CASH_ROUNDING: f64 = 1e-9;
/// A payment that is earlier than this is reported at a time of exactly zero.
const TODAY: f64 = 1e-300;

/// All that is needed to price one group.
pub(crate) struct Engine {
    pub group: Group,
    pub paths: Paths,
    pub blocks: Blocks,
    pub training: Training,
    pub has_likelihood_ratios: bool,
    has_controls: bool,
    has_bounds: bool,
    /// For each member, its Andersen-Broadie bound, if it gets one.
    dualities: Vec<Option<Duality>>,
}

/// A group's share of a valuation.
pub(crate) struct Priced {
    /// As `[member, replicate]`.
    pub prices: Array2<f64>,
    pub details: Vec<Detail>,
    pub warnings: Vec<Warning>,
}

impl Engine {
    /// `model` is the book's model, which the group's may have been derived from.
    pub fn new(model: &Model, group: Group, settings: &Settings) -> Result<Self, Error> {
        let paths = Paths::new(
            &group.model,
            &group.observed(),
            &group.drawing(model, settings.drawing_in_first_precision())?,
        )?;
        let mut dualities = Vec::new();
        for member in &group.members {
            dualities.push(duality(&group.model, member, settings)?);
        }
        Ok(Self {
            dualities,
            training: Training::new(&group, &group.model, settings)?,
            blocks: Blocks::pricing(settings.seed, settings.paths()),
            has_likelihood_ratios: settings.has_likelihood_ratios,
            has_controls: settings.has_controls(),
            has_bounds: settings.upper_bound,
            paths,
            group,
        })
    }

    pub fn paths_simulated(&self) -> u64 {
        self.blocks.paths() + self.training.paths_simulated() + self.bound_paths()
    }

    /// About how many paths the work of the dual bounds comes to.
    pub fn bound_paths(&self) -> u64 {
        self.dualities
            .iter()
            .flatten()
            .map(Duality::paths_simulated)
            .sum()
    }

    /// Some of the group's trades after a move of the book's model, with rules that are trained there on the same draws.
    pub fn retrained(
        &self,
        members: &Group,
        moved: &Model,
        settings: &Settings,
        meter: &Meter,
    ) -> Result<(Group, Vec<ExerciseRule>), Error> {
        let group = members.moved(moved, Purpose::Values)?;
        let rules = Training::new(&group, &self.group.model, settings)?.rules(meter)?;
        Ok((group, rules))
    }

    /// The positions of this group, or of one like it, with any controls.
    pub fn book<'a>(
        &self,
        group: &'a Group,
        rules: &'a [ExerciseRule],
        evolver: &Evolver,
    ) -> Result<Vec<Position<'a>>, Error> {
        let mut book = positions(group, rules, evolver.timeline())?;
        if self.has_controls {
            for position in &mut book {
                position.add_controls(evolver);
            }
        }
        Ok(book)
    }

    /// Prices some positions along an evolver's paths, on this engine's draws and in double precision.
    pub fn means(
        &self,
        book: &[Position],
        evolver: &Evolver,
        meter: &Meter,
    ) -> Result<Means, Error> {
        let pricing = Pricing {
            book,
            sampler: &self.paths.sampler,
            evolver,
            precision: Precision::Double,
        };
        pricing.means(&self.blocks, meter)
    }

    /// The task that prices some positions along this engine's own paths.
    pub fn pricing<'a>(&'a self, book: &'a [Position], precision: Precision) -> Pricing<'a> {
        Pricing {
            book,
            sampler: &self.paths.sampler,
            evolver: &self.paths.evolver,
            precision,
        }
    }

    /// Prices the group with these exercise rules, in double precision.
    pub fn price(&self, rules: &[ExerciseRule], meter: &Meter) -> Result<Priced, Error> {
        let book = self.book(&self.group, rules, &self.paths.evolver)?;
        let means = self.means(&book, &self.paths.evolver, meter)?;
        self.priced(&book, means, meter)
    }

    /// Adds the bounds, the details and the warnings to a pricing's means.
    pub fn priced(&self, book: &[Position], means: Means, meter: &Meter) -> Result<Priced, Error> {
        let warnings = self.warnings(book, &means);
        let mut details = Vec::new();
        for (number, position) in book.iter().enumerate() {
            let profile = &means.profiles[number];
            let exercise_gap = match &self.dualities[number] {
                Some(duality) => Some(duality.gap(position.rule, meter)?),
                None => self.quick_exercise_gap(position, profile),
            };
            details.push(Detail {
                exercise_gap,
                ..self.detail(position, profile, means.prices.row(number))
            });
        }
        Ok(Priced {
            prices: means.prices,
            details,
            warnings,
        })
    }

    /// The reasons to doubt the prices: an exercise rule that had too few training paths, a price that rests on a few
    /// paths, a failed martingale test, and a Brownian construction that drops some variance.
    fn warnings(&self, book: &[Position], means: &Means) -> Vec<Warning> {
        let mut warnings: Vec<Warning> = book.iter().filter_map(thin_training).collect();

        let model = &self.group.model;
        let can_explode = model.ceiling().is_none() && model.dynamics() != Dynamics::Normal;
        for (position, profile) in book.iter().zip(&means.profiles) {
            // This is how far the most extreme path moves the price. It is given only if a few paths dominate.
            if let Some(price_impact) = profile.largest_path {
                let path_value = price_impact * self.blocks.paths() as f64;
                warnings.push(Warning::FewPaths {
                    id: position.member.trade.id().to_owned(),
                    largest: price_impact,
                    is_explosive: can_explode && path_value > EXPLOSIVE_VALUE,
                });
            }
        }

        // This is the martingale test: a unit of cash that is held from today must be worth 1.
        if let Ok(cash) = Estimate::from_replicates(&means.cash) {
            let allowed_miss = CASH_STANDARD_ERRORS * cash.std_error() + CASH_ROUNDING;
            if (cash.mean() - 1.0).abs() > allowed_miss {
                warnings.push(Warning::CashMispriced { value: cash.mean() });
            }
        }

        let variance_kept = self.paths.sampler.variance_kept();
        if variance_kept < 1.0 {
            warnings.push(Warning::Truncated { variance_kept });
        }
        warnings
    }

    /// The gap to the dual bound that a callable trade's martingale gives, if bounds were asked for.
    fn quick_exercise_gap(&self, position: &Position, profile: &Profile) -> Option<Estimate> {
        if !self.has_bounds || !position.member.is_callable() {
            return None;
        }
        estimate(profile.hindsight.as_ref()?)
    }

    /// A trade's details, apart from its exercise gap. `price` is its price in each replicate.
    fn detail(&self, position: &Position, profile: &Profile, price: ArrayView1<f64>) -> Detail {
        let program = &position.events.program;
        let uncalled = profile.uncalled.as_ref();
        let exercises = program
            .choices()
            .iter()
            .zip(&profile.exercises)
            .map(|(choice, exercise)| Exercise {
                time: choice.notice,
                probability: exercise.probability,
            })
            .collect();
        Detail {
            exercise_gap: None,
            drift_bias: None,
            uncalled: uncalled.and_then(estimate),
            call_value: uncalled.and_then(|uncalled| estimate(&(&price - uncalled))),
            expected_life: program.has_life().then_some(profile.life),
            exercises,
            cash_flows: self.cash_flows(position, profile),
        }
    }

    /// A trade's payments and exercise values, added up for each time at which some path pays.
    fn cash_flows(&self, position: &Position, profile: &Profile) -> Vec<CashFlow> {
        let program = &position.events.program;
        let mut timed_values: Vec<(f64, f64)> = Vec::new();
        for (payment, &value) in program.payments().iter().zip(&profile.payments) {
            timed_values.push((payment.time, value));
        }
        for (choice, exercise) in program.choices().iter().zip(&profile.exercises) {
            timed_values.push((choice.settlement, exercise.value));
        }
        timed_values.retain(|&(_, value)| value != 0.0);
        timed_values.sort_by(|(time, _), (other_time, _)| time.total_cmp(other_time));

        let mut cash_flows = Vec::new();
        for same_time in timed_values.chunk_by(|(time, _), (next_time, _)| time == next_time) {
            let (time, _) = same_time[0];
            let unit_value: f64 = same_time.iter().map(|&(_, value)| value).sum();
            let value = position.member.trade.notional() * unit_value;
            cash_flows.push(CashFlow {
                time: if time < TODAY { 0.0 } else { time },
                expected: value / self.group.model.discount(time),
                value,
            });
        }
        cash_flows
    }
}

/// A member's Andersen-Broadie bound, if the settings ask for it.
fn duality(model: &Model, member: &Member, settings: &Settings) -> Result<Option<Duality>, Error> {
    let has_quick_bound = settings.is_bound_quick && member.stages.has_martingale;
    if !settings.upper_bound || !member.is_callable() || has_quick_bound {
        return Ok(None);
    }
    Ok(Some(Duality::new(model, member, settings)?))
}

/// The mean and standard error of a value in each replicate. There is none if a value overflows.
fn estimate(replicates: &Array1<f64>) -> Option<Estimate> {
    Estimate::from_replicates(&replicates.to_vec()).ok()
}

/// A warning, if a position's rule had too few training paths on some of its dates.
pub(crate) fn thin_training(position: &Position) -> Option<Warning> {
    let dates = position.rule.thin_dates;
    (dates > 0).then(|| Warning::ThinTraining {
        id: position.member.trade.id().to_owned(),
        dates,
    })
}
