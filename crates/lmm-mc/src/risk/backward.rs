//! The way back along a batch of paths: from cash to the curves on each date, through the steps, and to today's market.
//!
//! An *adjoint* is the derivative of the weighted value in some quantity on the path. A bond is a product of discount
//! factors 1 / (1 + τ(F - s)), where F is a period's forward, s its spread and τ its accrual. So the adjoint of a
//! discount factor's logarithm is the sum of adjoint × price over all later bonds, and F takes -τ / (1 + τ(F - s))
//! times that sum.

use lmm_core::path::{Path, PathCurve};
use lmm_core::{Dynamics, Forward, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Evolver};
use lmm_products::events::{Adjoints, CurveAdjoints, Evaluation};

use super::gradient::Gradient;
use crate::pricing::linked::LinkedProgram;

/// A price's derivatives in one date's curve.
struct DateAdjoints {
    rates: Vec<Lanes>,
    bonds: Vec<Lanes>,
    /// The weighted cash that this date deflates, which is the derivative in the deflator's logarithm.
    cash: Lanes,
    /// The number of rates that have been read.
    reach: usize,
}

/// What the dates' curves have given to one period's forward, summed over the lanes.
#[derive(Clone, Copy, Default)]
struct FromCurves {
    /// All that they added to the forward's adjoint. The rest of that adjoint comes from the drifts.
    adjoint: f64,
    /// The derivative in the rate through discounting alone.
    discounting: f64,
}

/// A trade's events, just after they have run along a batch of paths.
#[derive(Clone, Copy)]
pub(crate) struct TradeRun<'a> {
    pub events: &'a LinkedProgram,
    pub path: &'a Path,
    /// The half-widths over which the run smoothed the payoff's steps.
    pub widths: &'a [f64],
    pub evaluation: &'a Evaluation,
}

/// One thread's working space.
pub(crate) struct Backward<'a> {
    evolver: &'a Evolver,
    registers: Adjoints,
    dates: Vec<DateAdjoints>,
    /// The adjoint of each log rate, or of the rate itself if it is fixed today or not lognormal.
    adjoints: Vec<Lanes>,
    /// The derivative in each growth offset, for rates that are not lognormal.
    offsets: Vec<f64>,
    /// For each period.
    from_curves: Vec<FromCurves>,
    scratch: Vec<Lanes>,
}

impl<'a> Backward<'a> {
    pub fn new(evolver: &'a Evolver) -> Self {
        let count = evolver.evolution().forwards();
        let zero_adjoints = |rates: usize| DateAdjoints {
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
                .map(|(date, reach)| zero_adjoints(reach.bonds - date.period()))
                .collect(),
            adjoints: vec![Lanes::ZERO; count],
            from_curves: vec![FromCurves::default(); count],
            offsets: vec![0.0; count],
            scratch: vec![Lanes::ZERO; 3 * count],
        }
    }

    /// Collects the derivatives of a trade's [value](LinkedProgram::value), times the paths' weights, in each date's
    /// curve. `tape_adjoints` gains the derivatives in the steps of the program's tape.
    pub fn collect(
        &mut self,
        run: TradeRun,
        weight: Lanes,
        survival: &[Lanes],
        tape_adjoints: &mut [f64],
    ) {
        let paid = run
            .events
            .program
            .payments()
            .iter()
            .map(|payment| survival[payment.after_choices] * weight);
        let exercised = survival.windows(2).enumerate().map(|(choice, alive)| {
            (alive[0] - alive[1]) * weight * *run.events.deflator(run.path, choice)
        });
        self.collect_weighted(run, paid, exercised, tape_adjoints);
    }

    /// Collects the derivatives of a weighted sum of a trade's deflated payments and its exercise values. `paid` has the weight
    /// of each payment, and `exercised` that of each exercise value, with its deflator.
    pub fn collect_weighted(
        &mut self,
        run: TradeRun,
        paid: impl Iterator<Item = Lanes> + Clone,
        exercised: impl Iterator<Item = Lanes> + Clone,
        tape_adjoints: &mut [f64],
    ) {
        let TradeRun {
            events: trade,
            path,
            widths,
            evaluation,
        } = run;
        let program = &*trade.program;
        self.registers
            .seed(program, paid.clone(), exercised.clone());

        let payment_shares = trade.payment_events.iter().zip(paid);
        for ((&event, share), value) in payment_shares.zip(evaluation.payments(program)) {
            self.dates[trade.dates[event]].cash += share * *value;
        }
        for (choice, (&event, share)) in trade.choice_events.iter().zip(exercised).enumerate() {
            self.dates[trade.dates[event]].cash += share * evaluation.variables(program, choice)[0];
        }

        let events = trade.dates.iter().zip(program.timeline().dates());
        for (event, (&place, (date, reach))) in events.enumerate().rev() {
            let adjoints = &mut self.dates[place];
            adjoints.reach = adjoints.reach.max(reach.bonds - date.period());
            let mut curve_adjoints = CurveAdjoints {
                rates: &mut adjoints.rates,
                bonds: &mut adjoints.bonds,
                today: tape_adjoints,
            };
            let curve = path.curve(place);
            program.reverse(
                event,
                &curve,
                widths,
                evaluation,
                &mut self.registers,
                &mut curve_adjoints,
            );
        }
    }

    /// Takes all that was collected back to today, and adds it to a gradient.
    pub fn propagate(&mut self, batch: &Batch, gradient: &mut Gradient) {
        let evolution = self.evolver.evolution();
        let path_dates = self.evolver.timeline().dates();
        let steps_before = self.evolver.steps_before();
        let date_count = self.needed_dates();
        let total_cash = self.dates[..date_count]
            .iter()
            .fold(Lanes::ZERO, |sum, date| sum + date.cash);
        self.adjoints.fill(Lanes::ZERO);
        self.from_curves.fill(FromCurves::default());
        self.offsets.fill(0.0);

        let mut later_cash = Lanes::ZERO;
        // The forwards from this one on have no adjoint yet.
        let mut reach = 0;
        for place in (0..date_count).rev() {
            let (date, _) = path_dates[place];
            reach = reach.max(date.period() + self.dates[place].reach.max(1));
            // Later cash is discounted at this fixing, and all cash is rolled up at it until the numeraire matures.
            let rolled = if !date.is_fixing() {
                Lanes::ZERO
            } else if date.period() < evolution.numeraire() {
                later_cash - total_cash
            } else {
                later_cash
            };
            later_cash += std::mem::take(&mut self.dates[place].cash);
            dispatch!(simd => self.through_curve(simd, place, &batch.path().curve(place), &rolled));

            let first_step = if place == 0 {
                0
            } else {
                steps_before[place - 1]
            };
            for step in (first_step..steps_before[place]).rev() {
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
        gradient.numeraire += total_cash.sum();
    }

    /// The number of the path's dates up to the last that a trade has read, or that comes before the numeraire matures.
    fn needed_dates(&self) -> usize {
        let path_dates = self.evolver.timeline().dates();
        let numeraire = self.evolver.evolution().numeraire();
        let is_needed = |&place: &usize| {
            let (date, _) = path_dates[place];
            self.dates[place].reach > 0 || date.period() < numeraire
        };
        (0..path_dates.len())
            .rfind(is_needed)
            .map_or(0, |last| last + 1)
    }

    /// Moves the adjoints of one date's bonds and forwards into those of the log rates. `rolled` is the adjoint of the
    /// logarithm of the first period's discount factor, from outside any payoff.
    #[inline(always)]
    fn through_curve<S: Simd>(&mut self, simd: S, date: usize, curve: &PathCurve, rolled: &Lanes) {
        let model = self.evolver.model();
        let collected = &mut self.dates[date];
        let rate_count = std::mem::take(&mut collected.reach).max(1);
        // This is the adjoint of the logarithm of the discount factor of the period in hand.
        let mut log_discount = Wide::splat(simd, 0.0);
        for index in (0..rate_count).rev() {
            let period = curve.period + index;
            let forward = &model.forwards()[period];
            let accrual = forward.period().accrual();
            let rate = Wide::load(simd, &curve.rates[index]);

            let bond_adjoint = Wide::load(simd, &std::mem::take(&mut collected.bonds[index + 1]));
            log_discount = bond_adjoint.mul_add(&curve.bonds[index + 1], log_discount);
            if index == 0 {
                log_discount = log_discount + rolled;
            }
            let growth = (rate - forward.spread()).mul_add(accrual, 1.0);
            let discounting = (log_discount * -accrual).divide_in_pairs(growth);
            let slope = discounting + &std::mem::take(&mut collected.rates[index]);
            let adjoint = if is_logarithmic(model, forward) {
                slope * (rate + forward.shift())
            } else {
                slope
            };
            (adjoint + &self.adjoints[period]).store(&mut self.adjoints[period]);
            self.from_curves[period].adjoint += adjoint.sum();
            self.from_curves[period].discounting += discounting.sum();
        }
        collected.bonds[0] = Lanes::ZERO;
    }

    /// Adds the adjoints that have reached today to the derivatives in each forward and its spread.
    fn add_today(&self, gradient: &mut Gradient) {
        let model = self.evolver.model();
        let forwards = model.forwards().iter().zip(&mut gradient.forwards);
        for (period, (forward, slopes)) in forwards.enumerate() {
            let adjoint = self.adjoints[period].sum();
            let from_curves = self.from_curves[period];
            slopes.spread -= from_curves.discounting + self.offsets[period];
            if is_logarithmic(model, forward) {
                slopes.rate += adjoint / forward.shifted_rate();
                // A drift's weight depends on its rate over its growth offset alone, so what the drifts added serves
                // for both.
                let from_drifts = adjoint - from_curves.adjoint;
                slopes.spread += from_drifts / forward.growth_offset();
            } else {
                slopes.rate += adjoint;
            }
        }
    }
}

/// Whether the paths move a forward's logarithm, and not the forward itself.
#[inline(always)]
fn is_logarithmic(model: &Model, forward: &Forward) -> bool {
    forward.period().fixing() > 0.0 && model.dynamics() == Dynamics::Lognormal
}
