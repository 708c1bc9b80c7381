//! The values of bonds and of options on single rates.
//!
//! Everything is in *deflated bonds*: for each of the model's dates, the deflator times the bond that matures then. A
//! bond that has matured keeps its last value, so a rate that has fixed can still be read from the bonds at its
//! period's ends. A rate that is read before its fixing has a deflated bond of its own: its period's growth as read,
//! times the bond at that period's end.
//!
//! An option is worth the deflated bond at its period's end, times its expected payoff in that bond's measure. The
//! payoff is max(slope × rate + offset, 0), or 1 where that is positive for a digital. Its expectation is Bachelier's
//! formula under normal dynamics, and Black's formula for the shifted rate under lognormal dynamics.

use lmm_core::path::PathDate;
use lmm_core::{Dynamics, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::{Holding, RateOption};

use super::marks::{BondAmount, Mark, MarkDate};

/// Exploding rates can take a bond or a shifted rate to zero. This floor keeps quotients and logarithms finite.
pub(super) const POSITIVE_FLOOR: f64 = 1e-300;

/// Amounts of some of a date's deflated bonds.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Portfolio {
    /// In the order of their slots.
    pub bonds: Vec<BondAmount>,
}

impl Portfolio {
    /// The part of some holdings that a mark counts. It lists every bond that they need, even where the amounts cancel.
    pub fn new(holdings: &[Holding], mark: Mark, date: &MarkDate) -> Self {
        let mut amounts: Vec<Option<f64>> = Vec::new();
        for holding in holdings {
            let weight = mark.weight(holding.time);
            if weight > 0.0 {
                let slot = date.slot(holding.bond, holding.read_on);
                amounts.resize(amounts.len().max(slot + 1), None);
                *amounts[slot].get_or_insert(0.0) += weight * holding.amount;
            }
        }
        let mut bonds = Vec::new();
        for (slot, amount) in amounts.into_iter().enumerate() {
            if let Some(amount) = amount {
                bonds.push(BondAmount { slot, amount });
            }
        }
        Self { bonds }
    }

    /// The portfolio's deflated value, given the deflated bonds of its date.
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, deflated_bonds: &[Lanes]) -> Wide<S> {
        let mut sum = Wide::splat(simd, 0.0);
        for &BondAmount { slot, amount } in &self.bonds {
            sum = Wide::load(simd, &deflated_bonds[slot]).mul_add(amount, sum);
        }
        sum
    }
}

/// Sorts holdings by time, and adds up those that have the same time, bond and reading.
pub(super) fn netted(mut holdings: Vec<Holding>) -> Vec<Holding> {
    let bond_of = |holding: &Holding| (holding.bond, holding.read_on);
    holdings.sort_by(|a, b| a.time.total_cmp(&b.time).then(bond_of(a).cmp(&bond_of(b))));
    holdings.dedup_by(|later, earlier| {
        let is_same = later.time == earlier.time && bond_of(later) == bond_of(earlier);
        earlier.amount += if is_same { later.amount } else { 0.0 };
        is_same
    });
    holdings
}

/// The variance that a period's forward has left after a date.
pub(super) fn variance_after(model: &Model, period: usize, date: PathDate) -> f64 {
    model.covariance(period, period, date.time()..f64::INFINITY)
}

/// Whether options on single rates have a formula on each path of this model.
pub(super) fn has_option_formula(model: &Model) -> bool {
    model.variance().is_none()
        && matches!(model.dynamics(), Dynamics::Lognormal | Dynamics::Normal)
        && model.ceiling_matters_from().is_none()
}

/// An option on a single rate, ready to be valued on any date.
pub(super) struct FormulaOption {
    terms: RateOption,
    /// The variance that the forward has left once the option has read it. The option never sees that variance.
    variance_after_reading: f64,
}

impl FormulaOption {
    pub fn new(model: &Model, terms: RateOption) -> Self {
        let variance_after_reading = match terms.read_on {
            Some(date) => variance_after(model, terms.period, date),
            None => 0.0,
        };
        Self {
            terms,
            variance_after_reading,
        }
    }
}

/// Adds the options' deflated values to those of a date's marks. `variances` has the variance that each forward has left
/// on the date, and `values` has an entry for every mark of every date.
#[inline(always)]
pub(super) fn add_options(
    options: &[FormulaOption],
    model: &Model,
    variances: &[f64],
    date: &MarkDate,
    deflated_bonds: &[Lanes],
    values: &mut [Lanes],
) {
    let outstanding = options
        .iter()
        .filter(|option| option.terms.time > date.counts_after);
    for option in outstanding {
        let terms = &option.terms;
        let forward = &model.forwards()[terms.period];
        let start_bond = deflated_bonds[date.slot(terms.period, terms.read_on)];
        let end_bond = deflated_bonds[terms.period + 1];
        let growth = start_bond / end_bond.max(POSITIVE_FLOOR);
        let rate = (growth - 1.0) / forward.period().accrual() + forward.spread();
        let variance = variances[terms.period] - option.variance_after_reading;
        let deviation = variance.max(0.0).sqrt();
        let payoff = expected_payoff(terms, model, rate, deviation);
        for &(number, mark) in &date.marks {
            values[number] += payoff * end_bond * (terms.amount * mark.weight(terms.time));
        }
    }
}

/// An option's expected payoff for an amount of one, given its forward rate and the standard deviation that is left.
#[inline(always)]
fn expected_payoff(option: &RateOption, model: &Model, rate: Lanes, deviation: f64) -> Lanes {
    let shift = model.forwards()[option.period].shift();
    let moneyness = rate * option.slope + option.offset;
    let shifted_strike = shift - option.offset / option.slope;
    if deviation > 0.0 && model.dynamics() == Dynamics::Normal {
        bachelier(option, moneyness, deviation)
    } else if deviation > 0.0 && shifted_strike > 0.0 {
        let shifted_rate = (rate + shift).max(POSITIVE_FLOOR);
        black(option, shifted_rate, shifted_strike, deviation)
    } else if option.is_digital {
        moneyness.above(0.0)
    } else {
        moneyness.max(0.0)
    }
}

/// The expected payoff for a normal rate. `moneyness` is the mean of slope × rate + offset.
#[inline(always)]
fn bachelier(option: &RateOption, moneyness: Lanes, deviation: f64) -> Lanes {
    let payoff_deviation = deviation * option.slope.abs();
    let (exercise_probability, density) = (moneyness / payoff_deviation).normal_cdf_and_pdf();
    if option.is_digital {
        return exercise_probability;
    }
    moneyness * exercise_probability + density * payoff_deviation
}

/// The expected payoff for a lognormal rate. The rate and the strike include any shift.
#[inline(always)]
fn black(option: &RateOption, rate: Lanes, strike: f64, deviation: f64) -> Lanes {
    let sign = option.slope.signum();
    let d2 = (rate / strike).ln() / deviation - 0.5 * deviation;
    let (exercise_probability, _) = (d2 * sign).normal_cdf_and_pdf();
    if option.is_digital {
        return exercise_probability;
    }
    let d1 = d2 + deviation;
    let (rate_weight, _) = (d1 * sign).normal_cdf_and_pdf();
    (rate * rate_weight - exercise_probability * strike) * option.slope
}
