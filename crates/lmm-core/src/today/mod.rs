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
    /// The model's market, which gives values without derivatives.
    pub fn new(model: &'m Model) -> Self {
        Self { model, tape: None }
    }

    /// The model's market, which also records how each value depends on the market.
    pub fn recording(model: &'m Model) -> Self {
        Self {
            model,
            tape: Some(RefCell::default()),
        }
    }

    /// The model whose curves and volatilities are read.
    pub fn model(&self) -> &'m Model {
        self.model
    }

    /// The record so far, which is empty unless this is [recording](Today::recording).
    pub fn tape(&self) -> Tape {
        match &self.tape {
            Some(tape) => tape.borrow().clone(),
            None => Tape::default(),
        }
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
        match &self.tape {
            Some(tape) => Scalar::input(tape, input),
            None => Scalar::ZERO,
        }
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
        self.interest_on(self.model.curve(), MarketValue::LogProjection, start, end)
    }

    /// What 1 earns from `start` to `end` on a curve, whose log discount factors are recorded as `value_at`.
    fn interest_on(
        &self,
        curve: &Curve,
        value_at: fn(f64) -> MarketValue,
        start: f64,
        end: f64,
    ) -> Scalar<'_> {
        let interest = curve.interest(start, end);
        let log_growth_change = self.change_in(value_at(start)) - self.change_in(value_at(end));
        log_growth_change.mapped(interest, 1.0 + interest)
    }

    /// The index's simple rate over a period.
    pub fn forward(&self, period: &Period) -> Scalar<'_> {
        self.interest(period.start(), period.end()) / period.accrual()
    }

    /// The index's simple rate over a period, less the discount curve's simple rate over that period.
    pub fn spread(&self, period: &Period) -> Scalar<'_> {
        let Some(curve) = self.model.discount_curve() else {
            return Scalar::ZERO;
        };
        let index_rate = self.forward(period);
        let interest = self.interest_on(
            curve,
            MarketValue::LogDiscount,
            period.start(),
            period.end(),
        );
        index_rate - interest / period.accrual()
    }

    /// The variance of a weighted sum of the Gaussian increments of the forwards from `first` on.
    pub fn variance(&self, first: usize, weights: &[f64], during: Range<f64>) -> Scalar<'_> {
        // A forward's share of the variance is its weight times its covariance with the sum.
        let mut shares = vec![0.0; weights.len()];
        for (i, &weight_i) in weights.iter().enumerate() {
            if weight_i == 0.0 {
                continue;
            }
            for (j, &weight_j) in weights[..=i].iter().enumerate() {
                if weight_j == 0.0 {
                    continue;
                }
                let covariance = self.model.covariance(first + i, first + j, during.clone());
                let term = weight_i * weight_j * covariance;
                shares[i] += term;
                if j != i {
                    shares[j] += term;
                }
            }
        }

        let mut variance = Scalar::ZERO;
        for (forward, share) in (first..).zip(shares) {
            if share == 0.0 {
                continue;
            }
            let log_volatility = MarketValue::LogVolatility {
                forward,
                from: during.start,
                to: during.end,
            };
            // The variance's derivative in a forward's log volatility is twice that forward's share.
            variance = variance + self.change_in(log_volatility).mapped(share, 2.0 * share);
        }
        variance
    }
}
