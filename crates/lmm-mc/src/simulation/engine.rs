//! One group's paths, training and bounds.

use lmm_core::{Dynamics, Model};
use lmm_paths::{Evolver, Paths};
use lmm_products::events::Purpose;
use lmm_rng::Estimate;
use ndarray::{Array1, Array2, ArrayView1};

use crate::pricing::book::{Position, positions};
use crate::pricing::cash::{Means, Pricing, Profile};
use crate::pricing::valuation::{CashFlow, Detail, Exercise, Warning};
use crate::running::blocks::Blocks;
use crate::running::progress::Meter;
use crate::simulation::group::Group;
use crate::training::exercise::{Duality, Training};
use crate::training::rule::ExerciseRule;
use crate::{Error, Settings};

/// A path that is worth more than the notional beyond the rest has rates that explode, and is not merely rare.
const EXPLOSIVE_VALUE: f64 = 1.0;

pub(crate) struct Engine {
    pub group: Group,
    pub paths: Paths,
    pub blocks: Blocks,
    pub training: Training,
    pub has_likelihood_ratios: bool,
    has_controls: bool,
    has_bounds: bool,
    /// For each member that gets a dual bound.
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
    /// `model` is the book's.
    pub fn new(model: &Model, group: Group, settings: &Settings) -> Result<Self, Error> {
        let paths = Paths::new(
            &group.model,
            &group.observed(),
            &group.drawing(model, settings.drawing.clone())?,
        )?;
        let duality = |member: &crate::simulation::group::Member| {
            (settings.upper_bound
                && !member.program.choices().is_empty()
                && !(settings.is_bound_quick && member.stages.has_martingale))
                .then(|| Duality::new(&group.model, member, settings))
                .transpose()
        };
        Ok(Self {
            dualities: group
                .members
                .iter()
                .map(duality)
                .collect::<Result<_, _>>()?,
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
        book.iter_mut()
            .filter(|_| self.has_controls)
            .for_each(|position| position.add_controls(evolver));
        Ok(book)
    }

    pub fn means(
        &self,
        book: &[Position],
        evolver: &Evolver,
        meter: &Meter,
    ) -> Result<Means, Error> {
        let rows = self.blocks.means(
            &Pricing {
                book,
                sampler: &self.paths.sampler,
                evolver,
            },
            meter,
        )?;
        Ok(Means::new(book, &self.blocks, &mut rows.into_iter()))
    }

    pub fn price(&self, rules: &[ExerciseRule], meter: &Meter) -> Result<Priced, Error> {
        let book = self.book(&self.group, rules, &self.paths.evolver)?;
        self.priced(&book, self.means(&book, &self.paths.evolver, meter)?, meter)
    }

    /// Adds the bounds, the details and the warnings to a pricing's means.
    pub fn priced(&self, book: &[Position], means: Means, meter: &Meter) -> Result<Priced, Error> {
        let mut warnings: Vec<Warning> = book.iter().filter_map(thin_training).collect();
        let model = &self.group.model;
        for (position, profile) in book.iter().zip(&means.profiles) {
            warnings.extend(profile.largest_path.map(|largest| Warning::FewPaths {
                id: position.member.trade.id().to_owned(),
                largest,
                is_explosive: model.ceiling().is_none()
                    && model.dynamics() != Dynamics::Normal
                    && largest * self.blocks.paths() as f64 > EXPLOSIVE_VALUE,
            }));
        }
        let cash = Estimate::from_replicates(&means.cash)
            .ok()
            .filter(|cash| (cash.mean() - 1.0).abs() > 4.0 * cash.std_error() + 1e-9);
        warnings.extend(cash.map(|cash| Warning::CashMispriced { value: cash.mean() }));
        let variance_kept = self.paths.sampler.variance_kept();
        warnings.extend((variance_kept < 1.0).then_some(Warning::Truncated { variance_kept }));
        let detail = |(number, position): (usize, &Position)| {
            let exercise_gap = self.dualities[number]
                .as_ref()
                .map(|duality| duality.gap(position.rule, meter))
                .transpose()?;
            let detail = self.detail(position, &means.profiles[number], means.prices.row(number));
            Ok(Detail {
                exercise_gap: exercise_gap.or(detail.exercise_gap),
                ..detail
            })
        };
        let details = book
            .iter()
            .enumerate()
            .map(detail)
            .collect::<Result<_, Error>>()?;
        Ok(Priced {
            prices: means.prices,
            details,
            warnings,
        })
    }

    fn detail(&self, position: &Position, profile: &Profile, price: ArrayView1<f64>) -> Detail {
        let estimate = |values: Array1<f64>| Estimate::from_replicates(&values.to_vec()).ok();
        let (program, notional) = (&position.events.program, position.member.trade.notional());
        let chosen = || program.choices().iter().zip(&profile.exercises);
        let payments = program
            .payments()
            .iter()
            .map(|payment| payment.time)
            .zip(profile.payments.iter().copied());
        let mut paid: Vec<(f64, f64)> = payments
            .chain(chosen().map(|(choice, [value, _])| (choice.settlement, *value)))
            .filter(|flow| flow.1 != 0.0)
            .collect();
        paid.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cash_flow = |same_time: &[(f64, f64)]| {
            let (time, value) = (
                same_time[0].0,
                notional * same_time.iter().map(|flow| flow.1).sum::<f64>(),
            );
            CashFlow {
                time: if time < 1e-300 { 0.0 } else { time },
                expected: value / self.group.model.discount(time),
                value,
            }
        };
        Detail {
            exercise_gap: profile
                .hindsight
                .clone()
                .filter(|_| self.has_bounds && !program.choices().is_empty())
                .and_then(estimate),
            drift_bias: None,
            uncalled: profile.uncalled.clone().and_then(estimate),
            call_value: profile
                .uncalled
                .as_ref()
                .and_then(|uncalled| estimate(&price - uncalled)),
            expected_life: program.has_life().then_some(profile.life),
            exercises: chosen()
                .map(|(choice, &[_, probability])| Exercise {
                    time: choice.notice,
                    probability,
                })
                .collect(),
            cash_flows: paid.chunk_by(|a, b| a.0 == b.0).map(cash_flow).collect(),
        }
    }
}

pub(crate) fn thin_training(position: &Position) -> Option<Warning> {
    let dates = position.rule.thin_dates;
    (dates > 0).then(|| Warning::ThinTraining {
        id: position.member.trade.id().to_owned(),
        dates,
    })
}
