//! The value of a trade without a formula: what is still to come by regression, what is known by its own amounts, and what
//! an exercise has delivered by formula.

use std::ops::Range;

use lmm_core::path::Path;
use lmm_core::{Model, Tenor};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::{Holding, Purpose};

use super::formulas::{Portfolio, netted};
use super::marks::Date;
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::simulation::group::Member;

pub(super) struct Regressed {
    /// For each date.
    dates: Vec<OnDate>,
    is_delivered: bool,
}

#[derive(Default)]
struct OnDate {
    /// The stage that begins then; none once everything is known.
    stage: Option<usize>,
    /// The payments that are known and may count, each with the bond that it is held in if that still moves.
    known: Vec<(usize, Option<usize>)>,
    /// The same for exercises in cash.
    exercises: Vec<usize>,
    /// For each mark: runs of exercises that have delivered the same.
    delivered: Vec<Vec<(Range<usize>, Portfolio)>>,
}

/// What each of a trade's exercises delivers; nothing if it is settled in cash, and `None` if that has no formula.
pub(super) fn deliveries(
    model: &Model,
    member: &Member,
) -> Result<Option<Vec<Vec<Holding>>>, Error> {
    let (program, all) = (
        &member.program,
        member
            .trade
            .deliveries(model)
            .map_err(Error::in_trade(&member.trade))?,
    );
    let notices: Vec<f64> = match program.choices() {
        _ if all.is_empty() => Vec::new(),
        [] => program
            .payments()
            .iter()
            .map(|payment| payment.time)
            .collect(),
        choices => choices.iter().map(|choice| choice.notice).collect(),
    };
    let holdings = |notice: f64| {
        let swap = &all
            .iter()
            .find(|own| (own.0 - notice).abs() <= Tenor::SAME_TIME)?
            .1;
        swap.program(model, Purpose::Induction)
            .ok()?
            .replication(model)
            .filter(|found| found.options.is_empty())
            .map(|found| netted(found.holdings))
    };
    Ok(notices.into_iter().map(holdings).collect())
}

impl Regressed {
    pub fn new(
        model: &Model,
        member: &Member,
        deliveries: &[Vec<Holding>],
        dates: &[Date],
    ) -> Self {
        let (program, stages) = (&*member.program, &member.stages.list);
        let events = program.timeline().dates();
        let on_date = |date: &Date| {
            let begun = stages.partition_point(|stage| {
                stage.event.is_none_or(|event| events[event].0 <= date.date)
            });
            let is_over = events.last().is_none_or(|last| last.0 <= date.date);
            let (known, passed) = if is_over {
                (begun, program.choices().len())
            } else {
                (begun - 1, stages[begun - 1].choices)
            };
            let held = |&number: &usize| {
                let payment = program.payments()[number];
                let bond = (model.tenor().position(payment.time).round() as usize)
                    .min(model.forwards().len());
                (payment.time > date.from).then_some((
                    number,
                    Some(bond).filter(|&bond| bond > payment.date.period() + 1),
                ))
            };
            let exercised = if program.choices().is_empty() {
                usize::from(is_over)
            } else {
                passed
            };
            let runs = |&(_, mark): &(usize, super::Mark)| {
                let mut runs: Vec<(Range<usize>, Portfolio)> = Vec::new();
                for (choice, holdings) in deliveries.iter().enumerate().take(exercised) {
                    let own = Portfolio::new(holdings, mark, date);
                    match runs.last_mut().filter(|run| run.1 == own) {
                        Some(run) => run.0.end += 1,
                        None => runs.push((choice..choice + 1, own)),
                    }
                }
                runs
            };
            let mut own = OnDate {
                stage: (!is_over).then(|| begun - 1),
                ..OnDate::default()
            };
            if deliveries.is_empty() {
                own.known = stages[..known]
                    .iter()
                    .flat_map(|stage| &stage.payments)
                    .filter_map(held)
                    .collect();
                own.exercises = (0..passed)
                    .filter(|&choice| program.choices()[choice].settlement > date.from)
                    .collect();
            } else {
                own.delivered = date.marks.iter().map(runs).collect();
            }
            own
        };
        Self {
            dates: dates.iter().map(on_date).collect(),
            is_delivered: !deliveries.is_empty(),
        }
    }

    /// Runs the trade along a path. An option without a choice then gets the survival of one.
    pub fn follow(&self, position: &Position, path: &Path, space: &mut Workspace) {
        position.follow(path, space);
        if self.is_delivered && position.events.choices() == 0 {
            let paid = space.evaluation.payments(&position.events.program)[0];
            space.survival.push(Lanes::ONE - paid.above(0.0));
        }
    }

    /// After that, writes its deflated values at the marks of the date with this number, which has these deflated bonds.
    #[inline(always)]
    pub fn write<S: Simd>(
        &self,
        simd: S,
        (position, replicate): (&Position, usize),
        (number, date): (usize, &Date),
        (path, bonds): (&Path, &[Lanes]),
        space: &mut Workspace,
        values: &mut [Lanes],
    ) {
        let (own, program, mut to_come) =
            (&self.dates[number], &*position.events.program, Lanes::ZERO);
        if let Some((stage, (linked, _))) = own.stage.zip(position.martingale.as_ref()) {
            let fitted = position.rule.martingale[stage].value(
                simd,
                &space.states[stage * linked.stages.variables..],
                &mut space.scratch,
            );
            let fitted = if position.rule.is_asset {
                fitted.max(0.0)
            } else {
                fitted
            };
            let with_noise = fitted
                .abs()
                .mul_add(position.rule.value_noise[stage][replicate], fitted);
            to_come = (with_noise
                * linked.deflator(stage, &position.events, path)
                * &space.survival[linked.stages.list[stage].choices])
                .to_lanes();
        }
        for (mark, &(number, _)) in date.marks.iter().enumerate() {
            let mut value = Wide::load(simd, &to_come);
            for (choices, portfolio) in own.delivered.get(mark).into_iter().flatten() {
                value = portfolio.value(simd, bonds).mul_add(
                    Wide::load(simd, &space.survival[choices.start]) - &space.survival[choices.end],
                    value,
                );
            }
            value.store(&mut values[number]);
        }
        for &(number, bond) in &own.known {
            let (payment, then) = (
                program.payments()[number],
                path.curve(position.events.dates[position.events.payment_events[number]]),
            );
            let mut value =
                space.evaluation.payments(program)[number] * space.survival[payment.after_choices];
            if let Some((bond, earlier)) = bond.and_then(|bond| Some((bond, then.bond(bond)?))) {
                value *= bonds[bond] / (earlier * *then.deflator).max(1e-300);
            }
            add_paid(date, payment.time, value, values);
        }
        for &choice in &own.exercises {
            let share = (space.survival[choice] - space.survival[choice + 1])
                * *position.events.deflator(path, choice);
            add_paid(
                date,
                program.choices()[choice].settlement,
                share * space.evaluation.variables(program, choice)[0],
                values,
            );
        }
    }
}

#[inline(always)]
fn add_paid(date: &Date, time: f64, value: Lanes, values: &mut [Lanes]) {
    for &(number, mark) in &date.marks {
        values[number] += value * mark.weight(time);
    }
}
