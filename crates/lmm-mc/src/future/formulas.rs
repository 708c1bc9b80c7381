//! The values of bonds and of options on single rates.
//!
//! Everything is in *deflated bonds*: for each of the model's dates, the deflator times the bond that matures then. One that has
//! matured keeps its last value, so a rate that has fixed can still be read from the bonds at its period's ends.

use lmm_core::{Dynamics, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::{Holding, RateOption};

use super::marks::{Date, Mark};

/// So much of each deflated bond, from the `first` on.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Portfolio {
    pub first: usize,
    pub amounts: Vec<f64>,
}

impl Portfolio {
    /// What a mark counts of some holdings. It spans all that they might need, even where they cancel.
    pub fn new(holdings: &[Holding], mark: Mark) -> Self {
        let counted =
            || holdings.iter().map(|own| (own, mark.weight(own.time))).filter(|own| own.1 > 0.0);
        let (first, end) = counted().fold((usize::MAX, 0), |(first, end), (own, _)| {
            (first.min(own.bond), end.max(own.bond + 1))
        });
        let mut portfolio =
            Self { first: first.min(end), amounts: vec![0.0; end.saturating_sub(first)] };
        counted()
            .for_each(|(own, weight)| portfolio.amounts[own.bond - first] += weight * own.amount);
        portfolio
    }

    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, bonds: &[Lanes]) -> Wide<S> {
        let mut sum = Wide::splat(simd, 0.0);
        for (bond, &amount) in bonds[self.first..].iter().zip(&self.amounts) {
            sum = Wide::load(simd, bond).mul_add(amount, sum);
        }
        sum
    }
}

/// The holdings of many trades, with those of one bond and time added up.
pub(super) fn netted(mut holdings: Vec<Holding>) -> Vec<Holding> {
    holdings.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.bond.cmp(&b.bond)));
    holdings.dedup_by(|later, earlier| {
        let is_same = (later.time, later.bond) == (earlier.time, earlier.bond);
        earlier.amount += if is_same { later.amount } else { 0.0 };
        is_same
    });
    holdings
}

/// Whether options have a formula on each path.
pub(super) fn values_options(model: &Model) -> bool {
    model.variance().is_none() && matches!(model.dynamics(), Dynamics::Lognormal | Dynamics::Normal)
}

/// Adds the options' values at a date's marks. `deviations` are what is left of each forward's.
#[inline(always)]
pub(super) fn add_options(
    options: &[RateOption],
    (model, deviations): (&Model, &[f64]),
    date: &Date,
    bonds: &[Lanes],
    values: &mut [Lanes],
) {
    for option in options.iter().filter(|option| option.time > date.from) {
        let (forward, deviation, bond) =
            (&model.forwards()[option.period], deviations[option.period], bonds[option.period + 1]);
        let rate = (bonds[option.period] / bond.max(1e-300) - 1.0) / forward.period().accrual()
            + forward.spread();
        let (gain, sign) = (rate * option.slope + option.offset, option.slope.signum());
        let strike = forward.shift() - option.offset / option.slope;
        let mean = if deviation > 0.0 && model.dynamics() == Dynamics::Normal {
            let size = deviation * option.slope.abs();
            let (chance, density) = (gain / size).normal_cdf_and_pdf();
            if option.is_digital { chance } else { gain * chance + density * size }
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
