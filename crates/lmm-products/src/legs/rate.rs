//! One period's index, read off the model's nearest live forwards.

use lmm_core::{Dynamics, Marginal, Model, Period};

use super::LegPeriod;
use super::variance::{Basket, matched, periods_in};
use crate::{Error, Moment, Observation, Real};

/// The index is its own forward, plus a multiple of the move of a mean of the model's forwards. Its coupon
/// is paid in the bonds that make that mean a martingale, scaled to the true payment date.
#[derive(Clone, Debug)]
pub(crate) struct Rate {
    pub moment: Moment,
    pub marginal: Marginal,
    /// Today's value of 1 on the payment date.
    pub discount: f64,
    /// The first of the forwards that stand for it.
    pub first: usize,
    /// The bonds at the ends of the periods from `first` on, worth 1 today between them.
    bonds: Vec<f64>,
    slope: f64,
    intercept: f64,
}

impl Rate {
    /// It is observed no earlier than `earliest`.
    pub fn new(model: &Model, terms: &LegPeriod, earliest: Moment) -> Result<Self, Error> {
        let (period, (_, from), forward) = (&terms.period, terms.past(), terms.forward(model));
        let is_known = terms.is_known() || terms.is_paid();
        let moment =
            Moment::near(model, if is_known { 0.0 } else { period.fixing() }).max(earliest);
        let (spanned, count) = (periods_in(model, from, period.end()), model.forwards().len());
        let used = if is_known || period.is_compounded() {
            moment.period..moment.period + 1
        } else {
            let first = moment.period.max(model.tenor().position(from) as usize).min(count - 1);
            first..count.min(first + spanned)
        };
        let forwards = &model.forwards()[used.clone()];
        let weights: Vec<f64> = forwards
            .iter()
            .map(|forward| forward.period().accrual() * forward.discount())
            .collect();
        let annuity: f64 = weights.iter().sum();
        let mean = forwards
            .iter()
            .zip(&weights)
            .map(|(forward, weight)| forward.rate() * (weight / annuity))
            .sum();
        let mut marginal = Marginal { forward, variance: 0.0, ..model.marginal(used.start) };
        let (mut slope, whole) = (0.0, terms.model_periods(model));
        if !is_known && used.start >= model.tenor().unfixed_at(0.0).start {
            if forward + marginal.shift <= 0.0 && model.dynamics() != Dynamics::Normal {
                return Err(Error::InvalidSchedule(
                    "one of its own forwards lies below minus the model's `shift`",
                ));
            }
            let rest = if period.is_compounded() {
                Period::new(from, period.end()).compounded()
            } else {
                *period
            };
            let basket = Basket { first: used.start, weights: &weights };
            let (variance, scale) =
                matched(model, &rest, &vec![1.0; spanned], basket, moment.time(model));
            let levels = marginal.level() / Marginal { forward: mean, ..marginal }.level();
            // A longer rate compounds shorter ones, and so moves further than they do.
            let growth = 1.0 + terms.index_accrual * forward;
            let shorter = (growth.powf(1.0 / whole) - 1.0) * whole / terms.index_accrual;
            let compounding = growth.powf(1.0 - 1.0 / whole)
                * Marginal { forward: shorter, ..marginal }.level()
                / marginal.level();
            let exposure = compounding * (period.end() - from) / (period.end() - period.start());
            (slope, marginal.variance) = (scale * exposure * levels, variance * exposure.powi(2));
        } else if !is_known {
            return Err(Error::InvalidSchedule(
                "the model has no unfixed forward for it; take a longer horizon",
            ));
        } else if terms.follows_todays_curve() && moment.time(model) <= 0.0 {
            // This changes no price, but the adjoint needs it.
            slope = 1.0;
        }
        let bonds = forwards.iter().map(|forward| forward.period().accrual() / annuity).collect();
        Ok(Self {
            moment,
            marginal,
            discount: terms.discount(model),
            first: used.start,
            bonds,
            slope,
            intercept: forward - slope * mean,
        })
    }

    /// The last date that it looks at.
    pub fn end(&self) -> usize {
        self.first + self.bonds.len()
    }

    pub fn looks_ahead(&self) -> bool {
        self.end() > self.moment.period + 1
    }

    /// The index, and the value of 1 on its payment date. Before its moment, it is a forward.
    #[inline(always)]
    pub fn observe<N: Real>(&self, now: &Observation<N>) -> (N, N) {
        let bond = |place: usize| now.discount(self.first + place + 1) * self.bonds[place];
        let (mut mean, mut annuity) = (now.forward(self.first), bond(0));
        if self.bonds.len() > 1 {
            let mut floating = mean * annuity;
            for place in 1..self.bonds.len() {
                (floating, annuity) = (
                    floating + now.forward(self.first + place) * bond(place),
                    annuity + bond(place),
                );
            }
            mean = floating / annuity.max(1e-200);
        }
        (mean * self.slope + self.intercept, annuity * self.discount)
    }
}
