//! How each par quote moves the zero rates of all curves.
//!
//! A curve's quotes move its zero rates by its Jacobian J. A curve that is built on a discount curve also follows the
//! discount curve's zero rates, by a matrix D. So the discount curve's quotes move the other curve by D J, where J is
//! then the discount curve's Jacobian.

use lmm_market::{CurveName, Market};
use ndarray::{Array1, Array2};

use crate::RiskFactor;

/// How the par quotes of one curve move the zero rates.
pub(crate) struct ParJacobian {
    pub curve: CurveName,
    /// Every zero rate of the market.
    pub zero_rates: Vec<RiskFactor>,
    /// A row for each quote, and a column for each zero rate.
    pub slopes: Array2<f64>,
    /// For each quote, its change when its rate rises by one.
    pub quotes_per_rate: Array1<f64>,
}

/// The zero rate at each pillar of each curve.
pub(crate) fn zero_rates(market: &Market) -> Vec<RiskFactor> {
    let mut factors = Vec::new();
    for (name, curve) in market.curves() {
        let pillars = 0..curve.curve().pillars().len();
        factors.extend(pillars.map(|pillar| RiskFactor::ZeroRate {
            curve: name.clone(),
            pillar,
        }));
    }
    factors
}

/// The Jacobian of each curve that comes from par quotes.
pub(crate) fn jacobians(market: &Market) -> Vec<ParJacobian> {
    let quoted: Vec<_> = market
        .curves()
        .filter_map(|(name, curve)| Some((name, curve.quoted()?, curve.quoted()?.jacobians())))
        .collect();
    let mut par_jacobians = Vec::new();
    for (name, curve, jacobians) in &quoted {
        // For each curve that these quotes move: a row for each of its pillars, and a column for each quote.
        let mut moved = vec![(name, jacobians.in_quotes.clone())];
        if *name == CurveName::Discount {
            for (other_name, other_curve, other_jacobians) in &quoted {
                if other_curve.discount_curve().is_some() {
                    let slopes = other_jacobians.in_discount_zeros.dot(&jacobians.in_quotes);
                    moved.push((other_name, slopes));
                }
            }
        }
        let zero_rates = zero_rates(market);
        let slope = |(row, column): (usize, usize)| match &zero_rates[column] {
            RiskFactor::ZeroRate { curve, pillar } => moved
                .iter()
                .find(|(name, _)| *name == curve)
                .map_or(0.0, |(_, slopes)| slopes[[*pillar, row]]),
            _ => 0.0,
        };
        par_jacobians.push(ParJacobian {
            curve: name.clone(),
            slopes: Array2::from_shape_fn((curve.pillars().len(), zero_rates.len()), slope),
            quotes_per_rate: curve
                .pillars()
                .iter()
                .map(|pillar| pillar.quote.instrument().quote_per_rate())
                .collect(),
            zero_rates,
        });
    }
    par_jacobians
}
