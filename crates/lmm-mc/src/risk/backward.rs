//! The way back along a batch of paths: from cash to the curves on each date, through the steps, and to today's market.

use lmm_core::path::{Path, PathCurve};
use lmm_core::{Dynamics, Forward, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Evolver};
use lmm_products::events::{Adjoints, CurveAdjoints, Evaluation};

use super::gradient::Gradient;
use crate::pricing::linked::Linked;

/// A price's derivatives in one date's curve.
struct DateAdjoints {
    rates: Vec<Lanes>,
    bonds: Vec<Lanes>,
    /// The weighted cash that this date deflates, which is the derivative in the deflator's logarithm.
    cash: Lanes,
    /// So many of the rates have been read.
    reach: usize,
}

/// One thread's working space.
pub(super) struct Backward<'a> {
    evolver: &'a Evolver,
    registers: Adjoints,
    dates: Vec<DateAdjoints>,
    /// Of each log rate, or of the rate itself if it is fixed today or not lognormal.
    adjoints: Vec<Lanes>,
    /// Of each growth offset, for rates that are not lognormal.
    offsets: Vec<f64>,
    /// Sums over the lanes: of what the dates added to those, and of their derivatives through discounting.
    added: Vec<[f64; 2]>,
    scratch: Vec<Lanes>,
}

impl<'a> Backward<'a> {
    pub fn new(evolver: &'a Evolver) -> Self {
        let count = evolver.evolution().forwards();
        let date = |rates: usize| DateAdjoints {
            rates: vec![Lanes::ZERO; rates],
            bonds: vec![Lanes::ZERO; rates + 1],
            cash: Lanes::ZERO,
            reach: 0,
        };
        Self {
            evolver,
            registers: Adjoints::default(),
            dates: evolver
                .timeline()
                .dates()
                .iter()
                .map(|(own, reach)| date(reach.bonds - own.period()))
                .collect(),
            adjoints: vec![Lanes::ZERO; count],
            added: vec![[0.0; 2]; count],
            offsets: vec![0.0; count],
            scratch: vec![Lanes::ZERO; 3 * count],
        }
    }

    /// Adds the derivatives of a trade's [value](Linked::value), times the paths' weights, in each date's curve. `evaluation`
    /// holds a run with these widths. `today` gains those in the steps of the program's tape.
    pub fn collect(
        &mut self,
        (trade, widths, evaluation): (&Linked, &[f64], &Evaluation),
        (path, weight): (&Path, Lanes),
        survival: &[Lanes],
        today: &mut [f64],
    ) {
        let program = &*trade.program;
        let paid = program
            .payments()
            .iter()
            .map(|payment| survival[payment.after_choices] * weight);
        let exercised = survival
            .windows(2)
            .enumerate()
            .map(|(choice, alive)| (alive[0] - alive[1]) * weight * *trade.deflator(path, choice));
        self.registers
            .seed(program, paid.clone(), exercised.clone());
        for ((&event, share), value) in trade
            .payment_events
            .iter()
            .zip(paid)
            .zip(evaluation.payments(program))
        {
            self.dates[trade.dates[event]].cash += share * *value;
        }
        for (choice, (&event, share)) in trade.choice_events.iter().zip(exercised).enumerate() {
            self.dates[trade.dates[event]].cash += share * evaluation.variables(program, choice)[0];
        }
        for (event, (&date, (own, reach))) in trade
            .dates
            .iter()
            .zip(program.timeline().dates())
            .enumerate()
            .rev()
        {
            let DateAdjoints {
                rates,
                bonds,
                reach: read,
                ..
            } = &mut self.dates[date];
            *read = (reach.bonds - own.period()).max(*read);
            program.reverse(
                event,
                &path.curve(date),
                widths,
                evaluation,
                &mut self.registers,
                &mut CurveAdjoints {
                    rates,
                    bonds,
                    today,
                },
            );
        }
    }

    /// Takes all that was collected back to today.
    pub fn propagate(&mut self, batch: &Batch, gradient: &mut Gradient) {
        let (evolution, dates) = (self.evolver.evolution(), self.evolver.timeline().dates());
        let is_needed = |date: usize| {
            self.dates[date].reach > 0 || dates[date].0.period() < evolution.numeraire()
        };
        let count = (0..dates.len())
            .rfind(|&date| is_needed(date))
            .map_or(0, |last| last + 1);
        let total = self.dates[..count]
            .iter()
            .fold(Lanes::ZERO, |sum, date| sum + date.cash);
        self.adjoints.fill(Lanes::ZERO);
        self.added.fill([0.0; 2]);
        self.offsets.fill(0.0);
        let (mut later, mut reach) = (Lanes::ZERO, 0);
        for date in (0..count).rev() {
            reach = reach.max(dates[date].0.period() + self.dates[date].reach.max(1));
            // Later cash is discounted at this fixing, and all cash is rolled up at it until the numeraire matures.
            let rolled = match dates[date].0.is_fixing() {
                true if dates[date].0.period() < evolution.numeraire() => later - total,
                true => later,
                false => Lanes::ZERO,
            };
            later += std::mem::take(&mut self.dates[date].cash);
            dispatch!(simd => self.through_curve(simd, date, &batch.path().curve(date), &rolled));
            let steps = self.evolver.steps_before();
            for step in (date.checked_sub(1).map_or(0, |before| steps[before])..steps[date]).rev() {
                let vegas = gradient.vegas_of(step);
                evolution.reverse(
                    (step, reach),
                    batch.state(),
                    &mut self.adjoints,
                    [vegas, &mut self.offsets],
                    &mut self.scratch,
                );
            }
        }
        self.add_today(gradient);
        gradient.numeraire += total.sum();
    }

    /// From one date's bonds and forwards to the log rates. `rolled` is the adjoint of the logarithm of the first period's
    /// discount factor, from outside any payoff.
    #[inline(always)]
    fn through_curve<S: Simd>(&mut self, simd: S, date: usize, curve: &PathCurve, rolled: &Lanes) {
        let (model, own) = (self.evolver.model(), &mut self.dates[date]);
        let mut log_discount = Wide::splat(simd, 0.0);
        for index in (0..std::mem::take(&mut own.reach).max(1)).rev() {
            let (period, rate) = (curve.period + index, Wide::load(simd, &curve.rates[index]));
            let (forward, accrual) = (
                &model.forwards()[period],
                model.forwards()[period].period().accrual(),
            );
            log_discount = Wide::load(simd, &std::mem::take(&mut own.bonds[index + 1]))
                .mul_add(&curve.bonds[index + 1], log_discount);
            if index == 0 {
                log_discount = log_discount + rolled;
            }
            let discounting = (log_discount * -accrual)
                .divide_in_pairs((rate - forward.spread()).mul_add(accrual, 1.0));
            let slope = discounting + &std::mem::take(&mut own.rates[index]);
            let adjoint = if is_logarithmic(model, forward) {
                slope * (rate + forward.shift())
            } else {
                slope
            };
            (adjoint + &self.adjoints[period]).store(&mut self.adjoints[period]);
            self.added[period][0] += adjoint.sum();
            self.added[period][1] += discounting.sum();
        }
        own.bonds[0] = Lanes::ZERO;
    }

    fn add_today(&self, gradient: &mut Gradient) {
        for (period, (forward, sums)) in self
            .evolver
            .model()
            .forwards()
            .iter()
            .zip(&mut gradient.forwards)
            .enumerate()
        {
            let (adjoint, [added, discounting]) = (self.adjoints[period].sum(), self.added[period]);
            sums[1] -= discounting + self.offsets[period];
            if is_logarithmic(self.evolver.model(), forward) {
                sums[0] += adjoint / forward.shifted_rate();
                // A weight depends on its rate over its growth offset alone, so what the drifts added serves for both.
                sums[1] += (adjoint - added) / forward.growth_offset();
            } else {
                sums[0] += adjoint;
            }
        }
    }
}

#[inline(always)]
fn is_logarithmic(model: &Model, forward: &Forward) -> bool {
    forward.period().fixing() > 0.0 && model.dynamics() == Dynamics::Lognormal
}
