//! Numbers that follow from today's market, with their exact derivatives.
//!
//! A formula or a payoff takes its discount factors and variances from a [`Today`]. What it computes from them is
//! recorded, and one pass backward gives the derivative in every [`MarketValue`] that it read.

mod options;
mod scalar;
mod tape;

use std::cell::RefCell;
use std::ops::Range;

pub use self::options::{Payoff, RateLaw};
pub use self::scalar::Scalar;
pub use self::tape::{MarketValue, Tape};
use crate::{Curve, Model, Period};

/// Today's curves and volatilities, as [`Scalar`]s.
///
/// ```
/// use lmm_core::today::{MarketValue, Today};
/// use lmm_core::{Curve, Model, Tenor, Volatility};
///
/// let model = Model::builder(Tenor::regular(1.0, 5.0)?, Curve::flat_zero(0.03)?, Volatility::flat(0.2)).build()?;
/// let today = Today::recording(&model);
/// let price = today.discount(2.7) * 100.0;
/// assert_eq!(today.gradient(price), [(MarketValue::LogDiscount(2.7), price.value())]);
/// # Ok::<(), lmm_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Today<'m> {
    model: &'m Model,
    tape: Option<RefCell<Tape>>,
}

impl<'m> Today<'m> {
    /// Gives values alone.
    pub fn new(model: &'m Model) -> Self {
        Self { model, tape: None }
    }

    /// Also records how each value depends on the market.
    pub fn recording(model: &'m Model) -> Self {
        Self {
            model,
            tape: Some(RefCell::default()),
        }
    }

    /// The model.
    pub fn model(&self) -> &'m Model {
        self.model
    }

    /// The record so far, which is empty unless this is [recording](Today::recording).
    pub fn tape(&self) -> Tape {
        self.tape
            .as_ref()
            .map_or_else(Tape::default, |tape| tape.borrow().clone())
    }

    /// A number's derivative in each market value that has been read. One value may come several times.
    pub fn gradient(&self, output: Scalar) -> Vec<(MarketValue, f64)> {
        let (Some(tape), Some(node)) = (&self.tape, output.node()) else {
            return Vec::new();
        };
        let tape = tape.borrow();
        let mut adjoints = vec![0.0; tape.len()];
        adjoints[node] = 1.0;
        tape.market_values()
            .zip(tape.reverse(&mut adjoints))
            .collect()
    }

    /// Zero, with a derivative of one in this market value.
    fn change_in(&self, input: MarketValue) -> Scalar<'_> {
        self.tape
            .as_ref()
            .map_or(Scalar::ZERO, |tape| Scalar::input(tape, input))
    }

    /// Today's value of 1 paid at `time`.
    pub fn discount(&self, time: f64) -> Scalar<'_> {
        let value = self.model.discount(time);
        self.change_in(MarketValue::LogDiscount(time))
            .mapped(value, value)
    }

    /// The discount factor to `time` over that to `other`.
    pub fn discount_ratio(&self, time: f64, other: f64) -> Scalar<'_> {
        if time == other {
            Scalar::ONE
        } else {
            self.discount(time) / self.discount(other)
        }
    }

    /// What 1 earns from `start` to `end` on the curve that projects the index.
    pub fn interest(&self, start: f64, end: f64) -> Scalar<'_> {
        self.interest_on(self.model.curve(), MarketValue::LogProjection, [start, end])
    }

    fn interest_on(
        &self,
        curve: &Curve,
        value_at: fn(f64) -> MarketValue,
        [start, end]: [f64; 2],
    ) -> Scalar<'_> {
        let value = curve.interest(start, end);
        (self.change_in(value_at(start)) - self.change_in(value_at(end))).mapped(value, 1.0 + value)
    }

    /// The index's simple rate over a period.
    pub fn forward(&self, period: &Period) -> Scalar<'_> {
        self.interest(period.start(), period.end()) / period.accrual()
    }

    /// That rate less the same on the discount curve.
    pub fn spread(&self, period: &Period) -> Scalar<'_> {
        let less = |curve: &Curve| {
            self.forward(period)
                - self.interest_on(
                    curve,
                    MarketValue::LogDiscount,
                    [period.start(), period.end()],
                ) / period.accrual()
        };
        self.model.discount_curve().map_or(Scalar::ZERO, less)
    }

    /// The variance of a weighted sum of the Gaussian increments of the forwards from `first` on.
    pub fn variance(&self, first: usize, weights: &[f64], during: Range<f64>) -> Scalar<'_> {
        let mut shares = vec![0.0; weights.len()];
        let weighted = || {
            weights
                .iter()
                .enumerate()
                .filter(|(_, weight)| **weight != 0.0)
        };
        for (i, own) in weighted() {
            for (j, other) in weighted().take_while(|(j, _)| *j <= i) {
                let term =
                    own * other * self.model.covariance(first + i, first + j, during.clone());
                shares[i] += term;
                shares[j] += if i == j { 0.0 } else { term };
            }
        }
        let term = |(forward, share): (usize, f64)| {
            let input = MarketValue::LogVolatility {
                forward,
                from: during.start,
                to: during.end,
            };
            self.change_in(input).mapped(share, 2.0 * share)
        };
        (first..)
            .zip(shares)
            .filter(|(_, share)| *share != 0.0)
            .map(term)
            .sum()
    }
}
