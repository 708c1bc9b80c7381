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

/// For each curve that is built from par quotes, the derivatives of all the market's zero rates in those quotes.
pub(crate) fn jacobians(market: &Market) -> Vec<ParJacobian> {
    let quoted_curves: Vec<_> = market
        .curves()
        .filter_map(|(name, curve)| Some((name, curve.quoted()?, curve.quoted()?.jacobians())))
        .collect();
    let mut par_jacobians = Vec::new();
    for (name, curve, jacobians) in &quoted_curves {
        // Each curve that these quotes move has a matrix of the derivatives of its zero rates, as `[pillar, quote]`.
        let mut moved_curves = vec![(name, jacobians.in_quotes.clone())];
        // By the chain rule, the discount curve's quotes also move every curve that is built on the discount curve.
        if *name == CurveName::Discount {
            for (other_name, other_curve, other_jacobians) in &quoted_curves {
                if other_curve.discount_curve().is_some() {
                    let slopes = other_jacobians.in_discount_zeros.dot(&jacobians.in_quotes);
                    moved_curves.push((other_name, slopes));
                }
            }
        }
        let zero_rates = zero_rates(market);
        let slope = |(quote, zero_rate): (usize, usize)| match &zero_rates[zero_rate] {
            RiskFactor::ZeroRate { curve, pillar } => moved_curves
                .iter()
                .find(|(name, _)| *name == curve)
                .map_or(0.0, |(_, slopes)| slopes[[*pillar, quote]]),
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
