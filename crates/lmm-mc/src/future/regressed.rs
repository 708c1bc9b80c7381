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
use lmm_products::events::{Holding, Purpose};

use super::formulas::{POSITIVE_FLOOR, Portfolio, netted};
use super::marks::{Mark, MarkDate};
use crate::Error;
use crate::pricing::book::{LinkedMartingale, Position, Workspace};
use crate::simulation::group::Member;

/// How a trade without a formula is valued on each date.
pub(super) struct RegressedTrade {
    dates: Vec<PartsOnDate>,
    is_physically_settled: bool,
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
    pub date: &'a MarkDate,
    pub path: &'a Path,
    pub deflated_bonds: &'a [Lanes],
}

/// The holdings that each of a trade's exercises delivers. The list is empty if the trade is settled in cash, and there
/// is none if a delivered swap has no formula.
pub(super) fn delivered_holdings(
    model: &Model,
    member: &Member,
) -> Result<Option<Vec<Vec<Holding>>>, Error> {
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
    let holdings_after = |notice: f64| {
        let (_, swap) = swaps
            .iter()
            .find(|(time, _)| (time - notice).abs() <= Tenor::SAME_TIME)?;
        let swap_program = swap.program(model, Purpose::Induction).ok()?;
        let replication = swap_program.replication(model)?;
        if !replication.options.is_empty() {
            return None;
        }
        Some(netted(replication.holdings))
    };
    Ok(notices.into_iter().map(holdings_after).collect())
}

impl RegressedTrade {
    /// `delivered` has the holdings that each exercise delivers, and is empty for a trade that is settled in cash.
    pub fn new(
        model: &Model,
        member: &Member,
        delivered: &[Vec<Holding>],
        dates: &[MarkDate],
    ) -> Self {
        Self {
            dates: dates
                .iter()
                .map(|date| PartsOnDate::new(model, member, delivered, date))
                .collect(),
            is_physically_settled: !delivered.is_empty(),
        }
    }

    /// Runs the trade along a path. A European swaption has no exercise rule, so it counts as exercised on the paths
    /// where it pays.
    pub fn follow(&self, position: &Position, path: &Path, space: &mut Workspace) {
        position.follow(path, space);
        if self.is_physically_settled && position.events.choices() == 0 {
            let payoff = space.evaluation.payments(&position.events.program)[0];
            space.survival.push(Lanes::ONE - payoff.above(0.0));
        }
    }

    /// After [`RegressedTrade::follow`], writes the trade's deflated values at one date's marks, on a notional of one.
    #[inline(always)]
    pub fn write_values<S: Simd>(
        &self,
        simd: S,
        position: &Position,
        replicate: usize,
        on: DateOnPaths,
        space: &mut Workspace,
        values: &mut [Lanes],
    ) {
        let parts = &self.dates[on.number];
        let continuation = match parts.stage {
            Some(stage) => continuation_value(simd, position, stage, replicate, on.path, space),
            None => Lanes::ZERO,
        };
        for (place, &(mark_number, _)) in on.date.marks.iter().enumerate() {
            let mut value = Wide::load(simd, &continuation);
            if let Some(deliveries) = parts.deliveries.get(place) {
                for Delivery { choices, portfolio } in deliveries {
                    let alive_before = Wide::load(simd, &space.survival[choices.start]);
                    let exercised = alive_before - &space.survival[choices.end];
                    let swap_value = portfolio.value(simd, on.deflated_bonds);
                    value = swap_value.mul_add(exercised, value);
                }
            }
            value.store(&mut values[mark_number]);
        }
        parts.add_known_payments(position, on, space, values);
        parts.add_cash_settlements(position, on, space, values);
    }
}

/// The deflated value of what is not yet known at the start of a stage, on the paths where the trade is still alive.
#[inline(always)]
fn continuation_value<S: Simd>(
    simd: S,
    position: &Position,
    stage: usize,
    replicate: usize,
    path: &Path,
    space: &mut Workspace,
) -> Lanes {
    let Some(LinkedMartingale { linked, .. }) = &position.martingale else {
        return Lanes::ZERO;
    };
    let rule = position.rule;
    let state = &space.states[stage * linked.stages.variables..];
    let mut fitted = rule.martingale[stage].value(simd, state, &mut space.scratch);
    if rule.is_asset {
        fitted = fitted.max(0.0);
    }
    // Each replicate takes its own draw of the regression's error, so that the standard errors include that error.
    let relative_error = rule.value_noise[stage][replicate];
    let with_noise = fitted.abs().mul_add(relative_error, fitted);
    let deflator = linked.deflator(stage, &position.events, path);
    let alive = &space.survival[linked.stages.list[stage].choices];
    (with_noise * deflator * alive).to_lanes()
}

impl PartsOnDate {
    fn new(model: &Model, member: &Member, delivered: &[Vec<Holding>], date: &MarkDate) -> Self {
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
            let delivered = &delivered[..passed_exercises.min(delivered.len())];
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
                value *= on.deflated_bonds[bond] / deflated_when_known.max(POSITIVE_FLOOR);
            }
            add_payment(on.date, payment.time, value, values);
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
            add_payment(on.date, settlement, value, values);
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
fn deliveries_at_mark(delivered: &[Vec<Holding>], mark: Mark, date: &MarkDate) -> Vec<Delivery> {
    let mut deliveries: Vec<Delivery> = Vec::new();
    for (choice, holdings) in delivered.iter().enumerate() {
        let portfolio = Portfolio::new(holdings, mark, date);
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

/// Adds a payment's deflated value to each of a date's marks, as far as the mark counts a payment at this time.
#[inline(always)]
fn add_payment(date: &MarkDate, time: f64, value: Lanes, values: &mut [Lanes]) {
    for &(number, mark) in &date.marks {
        values[number] += value * mark.weight(time);
    }
}
