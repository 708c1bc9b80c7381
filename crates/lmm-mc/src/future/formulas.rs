//! The values of bonds and of options on single rates.
//!
//! Everything is in *deflated bonds*: for each of the model's dates, the deflator times the bond that matures then. One that has
//! matured keeps its last value, so a rate that has fixed can still be read from the bonds at its period's ends.
//! A rate that is read before its fixing has one more: its period's growth as read, times the bond at that period's end.

use lmm_core::path::PathDate;
use lmm_core::{Dynamics, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::{Holding, RateOption};

use super::marks::{Date, Mark};

/// So much of some of a date's deflated bonds, in the order of their [slots](Date::slot).
#[derive(Clone, Default, PartialEq)]
pub(super) struct Portfolio(pub Vec<(usize, f64)>);

impl Portfolio {
    /// What a mark on a date counts of some holdings. It has all the bonds that they need, even where they cancel.
    pub fn new(holdings: &[Holding], mark: Mark, date: &Date) -> Self {
        let mut amounts: Vec<Option<f64>> = Vec::new();
        for (own, weight) in holdings
            .iter()
            .map(|own| (own, mark.weight(own.time)))
            .filter(|own| own.1 > 0.0)
        {
            let slot = date.slot(own.bond, own.read_on);
            amounts.resize(amounts.len().max(slot + 1), None);
            *amounts[slot].get_or_insert(0.0) += weight * own.amount;
        }
        Self(
            amounts
                .into_iter()
                .enumerate()
                .filter_map(|(slot, amount)| Some((slot, amount?)))
                .collect(),
        )
    }

    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, bonds: &[Lanes]) -> Wide<S> {
        let mut sum = Wide::splat(simd, 0.0);
        for &(slot, amount) in &self.0 {
            sum = Wide::load(simd, &bonds[slot]).mul_add(amount, sum);
        }
        sum
    }
}

/// The holdings of many trades, with those of one bond and time added up.
pub(super) fn netted(mut holdings: Vec<Holding>) -> Vec<Holding> {
    holdings.sort_by(|a, b| {
        a.time
            .total_cmp(&b.time)
            .then((a.bond, a.read_on).cmp(&(b.bond, b.read_on)))
    });
    holdings.dedup_by(|later, earlier| {
        let is_same = (later.time, later.bond, later.read_on)
            == (earlier.time, earlier.bond, earlier.read_on);
        earlier.amount += if is_same { later.amount } else { 0.0 };
        is_same
    });
    holdings
}

/// The variance that a forward has left after a date.
pub(super) fn variance_after(model: &Model, period: usize, date: PathDate) -> f64 {
    model.covariance(period, period, date.time()..f64::INFINITY)
}

/// Whether options have a formula on each path.
pub(super) fn values_options(model: &Model) -> bool {
    model.variance().is_none()
        && matches!(model.dynamics(), Dynamics::Lognormal | Dynamics::Normal)
        && model.ceiling_matters_from().is_none()
}

/// Adds the options' values at a date's marks. Each option comes with the variance that its forward has left once it is read,
/// and `variances` are what each forward has left on the date.
#[inline(always)]
pub(super) fn add_options(
    options: &[(RateOption, f64)],
    (model, variances): (&Model, &[f64]),
    date: &Date,
    bonds: &[Lanes],
    values: &mut [Lanes],
) {
    for (option, unread) in options.iter().filter(|option| option.0.time > date.from) {
        let (forward, bond) = (&model.forwards()[option.period], bonds[option.period + 1]);
        let deviation = (variances[option.period] - unread).max(0.0).sqrt();
        let growth = bonds[date.slot(option.period, option.read_on)] / bond.max(1e-300);
        let rate = (growth - 1.0) / forward.period().accrual() + forward.spread();
        let (gain, sign) = (rate * option.slope + option.offset, option.slope.signum());
        let strike = forward.shift() - option.offset / option.slope;
        let mean = if deviation > 0.0 && model.dynamics() == Dynamics::Normal {
            let size = deviation * option.slope.abs();
            let (chance, density) = (gain / size).normal_cdf_and_pdf();
            if option.is_digital {
                chance
            } else {
                gain * chance + density * size
            }
        } else if deviation > 0.0 && strike > 0.0 {
            let shifted = (rate + forward.shift()).max(1e-300);
            let lower = (shifted / strike).ln() / deviation - 0.5 * deviation;
            let chance = (lower * sign).normal_cdf_and_pdf().0;
            if option.is_digital {
                chance
            } else {
                (shifted * ((lower + deviation) * sign).normal_cdf_and_pdf().0 - chance * strike)
                    * option.slope
            }
        } else if option.is_digital {
            gain.above(0.0)
        } else {
            gain.max(0.0)
        };
        for &(number, mark) in &date.marks {
            values[number] += mean * bond * (option.amount * mark.weight(option.time));
        }
    }
}
