//! The value of a trade that has no formula. On each date that value is the sum of three parts:
//!
//! - the continuation value, which a regression on the training paths gives;
//! - the payments and cash settlements that are known but not yet made, at their own amounts;
//! - the swap that an earlier exercise has delivered, by formula.

use std::ops::Range;

use lmm_core::path::Path;
use lmm_core::{Model, Tenor};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_paths::{Batch, Evolver, Increments};
use lmm_products::events::{Purpose, Replication};

use super::formulas::{POSITIVE_FLOOR, Portfolio, netted};
use super::marks::{Mark, MarkDate};
use super::options::{FormulaOption, OptionMarket};
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::simulation::group::Member;
use crate::training::linked_stages::LinkedStages;
use crate::training::martingale::PackedValueFit;

/// The least value of a trade that can only gain. It is positive so that a residual counts on the side of the holder's gain.
const LEAST_VALUE_OF_AN_ASSET: f64 = 1e-30;

/// How a trade without a formula is valued on each date.
pub(super) struct RegressedTrade {
    dates: Vec<PartsOnDate>,
    is_physically_settled: bool,
    /// Each option in the delivered swaps, with the consecutive choices whose exercise delivers it.
    delivered_options: Vec<(Range<usize>, FormulaOption)>,
}

/// A regressed trade with its trained fits, on the dates and steps of some paths.
pub(super) struct TrainedTrade<'a> {
    pub position: Position<'a>,
    stages: LinkedStages<'a>,
    fits: Vec<PackedValueFit<'a>>,
}

/// A trade's deflated value at the start of a stage, of all that is not yet known, on the paths where the trade is still alive.
#[derive(Clone, Copy, Default)]
pub(super) struct Continuation {
    value: Lanes,
    pub residual: Lanes,
}

/// The parts of a trade's value on one date.
#[derive(Default)]
struct PartsOnDate {
    /// The stage whose regression gives the continuation value. There is none after the trade's last event.
    stage: Option<usize>,
    /// The payments that are known by the date, and that a mark may count.
    known_payments: Vec<KnownPayment>,
    /// The choices that have passed by the date, and whose cash settlement a mark may count.
    unsettled_choices: Vec<usize>,
    /// How many exercises may have delivered a swap by the date.
    passed_exercises: usize,
    /// For each of the date's marks, what earlier exercises have delivered.
    deliveries: Vec<Vec<Delivery>>,
}

/// A payment whose amount is known.
struct KnownPayment {
    /// The payment's number in the trade's program.
    number: usize,
    /// The bond in which the payment is held, if that bond's price still moves after the amount is known.
    bond: Option<usize>,
}

/// Consecutive choices whose exercise has left the same portfolio.
struct Delivery {
    choices: Range<usize>,
    portfolio: Portfolio,
}

/// One date of a batch of paths.
#[derive(Clone, Copy)]
pub(super) struct DateOnPaths<'a> {
    /// The date's number among the dates of the marks.
    pub number: usize,
    pub path: &'a Path,
    pub market: OptionMarket<'a>,
}

/// The bonds and options that each of a trade's exercises delivers. The list is empty if the trade is settled in cash, and there
/// is none if a delivered swap has no formula.
pub(super) fn delivered_swaps(
    model: &Model,
    member: &Member,
) -> Result<Option<Vec<Replication>>, Error> {
    let program = &member.program;
    let swaps = member
        .trade
        .deliveries(model)
        .map_err(Error::in_trade(&member.trade))?;
    if swaps.is_empty() {
        return Ok(Some(Vec::new()));
    }
    // A European swaption has no choice. It is exercised when it pays.
    let notices: Vec<f64> = if program.choices().is_empty() {
        let payments = program.payments().iter();
        payments.map(|payment| payment.time).collect()
    } else {
        let choices = program.choices().iter();
        choices.map(|choice| choice.notice).collect()
    };
    let swap_after = |notice: f64| {
        let (_, swap) = swaps
            .iter()
            .find(|(time, _)| (time - notice).abs() <= Tenor::SAME_TIME)?;
        let swap_program = swap.program(model, Purpose::Induction).ok()?;
        let mut replication = swap_program.decomposition(model)?;
        replication.holdings = netted(replication.holdings);
        Some(replication)
    };
    Ok(notices.into_iter().map(swap_after).collect())
}

impl<'a> TrainedTrade<'a> {
    pub fn new(position: Position<'a>, evolver: &Evolver) -> Self {
        Self {
            stages: LinkedStages::new(&position.member.stages, &position.events, evolver),
            fits: position
                .rule
                .values
                .iter()
                .map(|fit| fit.packed())
                .collect(),
            position,
        }
    }

    /// Runs the trade along a path, and makes its choices.
    #[inline(always)]
    pub fn follow<S: Simd>(&self, simd: S, path: &Path, space: &mut Workspace) {
        self.stages.run(
            simd,
            &self.position.events,
            path,
            &mut space.evaluation,
            &mut space.states,
        );
        self.position.choose(path, space);
    }

    /// After [`TrainedTrade::follow`], writes each stage's continuation value and residual, on a notional of one.
    #[inline(always)]
    pub fn write_continuations<S: Simd>(
        &self,
        simd: S,
        batch: &Batch,
        increments: &Increments,
        space: &mut Workspace,
        continuations: &mut Vec<Continuation>,
    ) {
        let events = &self.position.events;
        let program = &*events.program;
        let stages = self.stages.stages;
        let least_value = if self.position.rule.is_asset {
            LEAST_VALUE_OF_AN_ASSET
        } else {
            f64::NEG_INFINITY
        };
        continuations.resize(stages.list.len(), Continuation::default());

        // This is what the paths pay from the stage in hand on, less the martingale's moves.
        let mut realised = Lanes::ZERO;
        for (number, stage) in stages.list.iter().enumerate().rev() {
            self.stages
                .drivers(simd, number, batch, increments, &mut space.scratch.normals);
            let fitted = self.fits[number].at(
                simd,
                &space.states[number * stages.variables..],
                &mut space.scratch,
            );
            let deflator = *self.stages.deflator(number, events, batch.path());
            let alive = space.survival[stage.choices];
            let mut cash = -(fitted.martingale_move * deflator);
            for &payment in &stage.payments {
                cash += space.evaluation.payments(program)[payment];
            }
            realised += cash * alive;
            let value = fitted.value.max(least_value) * deflator * alive;
            continuations[number] = Continuation {
                value,
                residual: realised - value,
            };
            if let Some(choice) = stage.choice {
                let exercised = space.survival[choice] - alive;
                realised += exercised * deflator * space.evaluation.variables(program, choice)[0];
            }
        }
    }
}

impl RegressedTrade {
    /// `delivered` has the swap that each exercise delivers, and is empty for a trade that is settled in cash.
    pub fn new(
        model: &Model,
        member: &Member,
        delivered: &[Replication],
        dates: &[MarkDate],
    ) -> Self {
        let mut delivered_options: Vec<(Range<usize>, FormulaOption)> = Vec::new();
        for (choice, swap) in delivered.iter().enumerate() {
            for &terms in &swap.options {
                let earlier = delivered_options
                    .iter_mut()
                    .find(|(choices, option)| choices.end == choice && option.terms == terms);
                match earlier {
                    Some((choices, _)) => choices.end += 1,
                    None => delivered_options
                        .push((choice..choice + 1, FormulaOption::new(model, terms))),
                }
            }
        }
        Self {
            dates: dates
                .iter()
                .map(|date| PartsOnDate::new(model, member, delivered, date))
                .collect(),
            is_physically_settled: !delivered.is_empty(),
            delivered_options,
        }
    }

    pub fn has_options(&self) -> bool {
        !self.delivered_options.is_empty()
    }

    /// A European swaption has no exercise rule, so it counts as exercised on the paths where it pays. This adds that to its survival.
    pub fn exercise_european(&self, position: &Position, space: &mut Workspace) {
        if self.is_physically_settled && position.events.choices() == 0 {
            let payoff = space.evaluation.payments(&position.events.program)[0];
            space.survival.push(Lanes::ONE - payoff.above(0.0));
        }
    }

    /// The continuation value on the date with this number, from that of each stage.
    #[inline(always)]
    pub fn continuation(&self, date: usize, of_stages: &[Continuation]) -> Continuation {
        self.dates[date]
            .stage
            .map_or_else(Continuation::default, |stage| of_stages[stage])
    }

    /// Writes the trade's deflated values at one date's marks, on a notional of one.
    #[inline(always)]
    pub fn write_values<S: Simd>(
        &self,
        simd: S,
        position: &Position,
        continuation: &Continuation,
        on: DateOnPaths,
        space: &Workspace,
        values: &mut [Lanes],
    ) {
        let parts = &self.dates[on.number];
        let date = on.market.date;
        for (place, &(mark_number, _)) in date.marks.iter().enumerate() {
            let mut value = Wide::load(simd, &continuation.value);
            if let Some(deliveries) = parts.deliveries.get(place) {
                for Delivery { choices, portfolio } in deliveries {
                    let alive_before = Wide::load(simd, &space.survival[choices.start]);
                    let exercised = alive_before - &space.survival[choices.end];
                    let swap_value = portfolio.value(simd, on.market.deflated_bonds);
                    value = swap_value.mul_add(exercised, value);
                }
            }
            value.store(&mut values[mark_number]);
        }
        for (choices, option) in &self.delivered_options {
            if choices.start < parts.passed_exercises && option.is_outstanding(date) {
                let exercised = space.survival[choices.start]
                    - space.survival[choices.end.min(parts.passed_exercises)];
                date.add_payment(
                    option.terms.time,
                    option.value(on.market) * exercised,
                    values,
                );
            }
        }
        parts.add_known_payments(position, on, space, values);
        parts.add_cash_settlements(position, on, space, values);
    }
}

impl PartsOnDate {
    fn new(model: &Model, member: &Member, delivered: &[Replication], date: &MarkDate) -> Self {
        let program = &*member.program;
        let stages = &member.stages.list;
        let events = program.timeline().dates();
        let has_happened = |event: usize| {
            let (event_date, _) = events[event];
            event_date <= date.date
        };
        let begun_stages = stages.partition_point(|stage| stage.event.is_none_or(has_happened));
        let is_over = events.is_empty() || has_happened(events.len() - 1);

        let mut parts = Self::default();
        let mut ended_stages = begun_stages;
        let mut passed_choices = program.choices().len();
        if !is_over {
            let current_stage = begun_stages - 1;
            parts.stage = Some(current_stage);
            ended_stages = current_stage;
            passed_choices = stages[current_stage].choices;
        }

        if delivered.is_empty() {
            parts.known_payments = stages[..ended_stages]
                .iter()
                .flat_map(|stage| &stage.payments)
                .filter(|&&number| program.payments()[number].time > date.counts_after)
                .map(|&number| KnownPayment::new(model, member, number))
                .collect();
            parts.unsettled_choices = (0..passed_choices)
                .filter(|&choice| program.choices()[choice].settlement > date.counts_after)
                .collect();
        } else {
            let passed_exercises = if program.choices().is_empty() {
                usize::from(is_over)
            } else {
                passed_choices
            };
            parts.passed_exercises = passed_exercises.min(delivered.len());
            let delivered = &delivered[..parts.passed_exercises];
            parts.deliveries = date
                .marks
                .iter()
                .map(|&(_, mark)| deliveries_at_mark(delivered, mark, date))
                .collect();
        }
        parts
    }

    #[inline(always)]
    fn add_known_payments(
        &self,
        position: &Position,
        on: DateOnPaths,
        space: &Workspace,
        values: &mut [Lanes],
    ) {
        let events = &position.events;
        let program = &*events.program;
        for &KnownPayment { number, bond } in &self.known_payments {
            let payment = program.payments()[number];
            let curve_when_known = on.path.curve(events.dates[events.payment_events[number]]);
            let alive = space.survival[payment.after_choices];
            let mut value = space.evaluation.payments(program)[number] * alive;
            if let Some(bond) = bond
                && let Some(price_when_known) = curve_when_known.bond(bond)
            {
                let deflated_when_known = price_when_known * *curve_when_known.deflator;
                value *= on.market.deflated_bonds[bond] / deflated_when_known.max(POSITIVE_FLOOR);
            }
            on.market.date.add_payment(payment.time, value, values);
        }
    }

    #[inline(always)]
    fn add_cash_settlements(
        &self,
        position: &Position,
        on: DateOnPaths,
        space: &Workspace,
        values: &mut [Lanes],
    ) {
        let program = &*position.events.program;
        for &choice in &self.unsettled_choices {
            let exercised = space.survival[choice] - space.survival[choice + 1];
            let deflator = *position.events.deflator(on.path, choice);
            let exercise_value = space.evaluation.variables(program, choice)[0];
            let settlement = program.choices()[choice].settlement;
            let value = exercised * deflator * exercise_value;
            on.market.date.add_payment(settlement, value, values);
        }
    }
}

impl KnownPayment {
    fn new(model: &Model, member: &Member, number: usize) -> Self {
        let payment = member.program.payments()[number];
        let nearest_date = model.tenor().position(payment.time).round() as usize;
        let bond = nearest_date.min(model.forwards().len());
        let still_moves = bond > payment.date.period() + 1;
        Self {
            number,
            bond: still_moves.then_some(bond),
        }
    }
}

/// What a mark counts of each exercise's holdings. Consecutive exercises that have left the same portfolio are joined.
fn deliveries_at_mark(delivered: &[Replication], mark: Mark, date: &MarkDate) -> Vec<Delivery> {
    let mut deliveries: Vec<Delivery> = Vec::new();
    for (choice, swap) in delivered.iter().enumerate() {
        let portfolio = Portfolio::new(&swap.holdings, mark, date);
        match deliveries.last_mut() {
            Some(last) if last.portfolio == portfolio => last.choices.end += 1,
            _ => deliveries.push(Delivery {
                choices: choice..choice + 1,
                portfolio,
            }),
        }
    }
    deliveries
}
