//! Cash flows, and the results that are made of them.

use std::collections::BTreeMap;

use super::{Day, discount};
use crate::generated::Market;

/// A rate that is this close to a barrier may fall on either side of it in a simulation.
const BARRIER_WIDTH: f64 = 1e-6;

/// The net amount that is paid on each date that is not past.
#[derive(Clone, Debug, Default)]
pub struct Flows(pub BTreeMap<Day, f64>);

impl Flows {
    /// Adds a payment, unless it is past. A payment of today is past.
    pub fn pay(&mut self, market: &Market, day: Day, amount: f64) {
        if day > market.date {
            self.pay_on_exercise(day, amount);
        }
    }

    /// Adds a payment that follows from a choice which is still open, and so counts even today.
    pub fn pay_on_exercise(&mut self, day: Day, amount: f64) {
        *self.0.entry(day).or_default() += amount;
    }

    /// Today's value of all payments.
    pub fn value(&self, market: &Market) -> f64 {
        self.0
            .iter()
            .map(|(&day, amount)| amount * discount(market, day))
            .sum()
    }
}

/// What the reference expects of a trade.
#[derive(Clone, Debug, Default)]
pub struct Valuation {
    /// The payments under the best exercise. A note's are already reduced by its credit spread.
    pub flows: Flows,
    /// A note's accrued interest.
    pub accrued: Option<f64>,
    /// Whether another exercise with other flows is as good, so that only the price is certain.
    pub is_tied: bool,
}

impl Valuation {
    /// The valuation of a trade that has neither a choice nor accrued interest.
    pub(super) fn of(flows: Flows) -> Self {
        Self {
            flows,
            accrued: None,
            is_tied: false,
        }
    }

    /// The other side of the trade.
    pub(super) fn negated(mut self) -> Self {
        for amount in self.flows.0.values_mut() {
            *amount = -*amount;
        }
        self.accrued = self.accrued.map(|accrued| -accrued);
        self
    }
}

/// A rate lies so close to a barrier that the trade has no one right price.
#[derive(Clone, Copy, Debug)]
pub struct KnifeEdge;

/// Whether `rate` is above `level`, if that is beyond doubt.
pub(super) fn is_above(rate: f64, level: f64) -> Result<bool, KnifeEdge> {
    if (rate - level).abs() < BARRIER_WIDTH {
        Err(KnifeEdge)
    } else {
        Ok(rate > level)
    }
}
