//! The model: today's forwards and how they move.

mod builder;
mod caplets;
mod ceiling;
mod moves;
mod nearest_separable;
mod own_dates;
mod par_rate;
mod parameters;
mod tilt;

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;

pub use self::builder::ModelBuilder;
pub use self::moves::Input;
use crate::covariance::Covariance;
use crate::error::inconsistent;
use crate::{Curve, Dynamics, Error, Period, Separable, StochasticVariance, Tenor, Warning};

/// A forward market model. It is checked when built and never changes, so threads can share it,
/// and a clone is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    tenor: Tenor,
    forwards: Arc<[Forward]>,
    curve: Curve,
    discount_curve: Option<Curve>,
    dynamics: Dynamics,
    variance: Option<StochasticVariance>,
    ceiling: Option<f64>,
    covariance: Arc<Covariance>,
    tilt: Option<Arc<tilt::Tilt>>,
    /// The number of periods that are fixed today.
    fixed: usize,
    dates: Dates,
    /// Each unfixed forward's level of volatility, as the model was built. It is the weight of the forward's shift
    /// when shifts are interpolated between fixings.
    shift_weights: Arc<[f64]>,
    period_length: f64,
    warnings: Vec<Warning>,
}

/// What becomes of a trade whose dates are not the model's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dates {
    /// The model keeps its dates, and the trade is interpolated between them.
    Fixed,
    /// The model is to be laid on the trade's dates.
    EachTradesOwn,
    /// This model has already been laid on a trade's dates.
    Laid,
}

/// One period's forward rate as it stands today.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forward {
    period: Period,
    rate: f64,
    shift: f64,
    spread: f64,
    discount: f64,
}

impl Forward {
    fn new(
        period: Period,
        shift: f64,
        curve: &Curve,
        discount_curve: Option<&Curve>,
    ) -> Result<Self, Error> {
        let rate_on =
            |curve: &Curve| curve.interest(period.start(), period.end()) / period.accrual();
        let discount_curve = discount_curve.unwrap_or(curve);
        let rate = rate_on(curve);
        let discount = discount_curve.discount(period.end());
        let spread = rate - rate_on(discount_curve);
        if !spread.is_finite() || !discount.is_normal() {
            let reason = format!(
                "overflows by time {}; are its rates decimals?",
                period.end()
            );
            return Err(inconsistent("curve", reason));
        }
        Ok(Self {
            period,
            rate,
            shift,
            spread,
            discount,
        })
    }

    /// The period over which the rate accrues.
    pub fn period(&self) -> &Period {
        &self.period
    }

    /// The index's simple forward rate.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// What is added to the rate before the volatility multiplies it.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// The index's forward less the discount curve's forward. The spread does not change through time.
    pub fn spread(&self) -> f64 {
        self.spread
    }

    /// Today's value of 1 paid at the period's end.
    pub fn discount(&self) -> f64 {
        self.discount
    }

    /// Rate + shift: the variable that the engines evolve.
    pub fn shifted_rate(&self) -> f64 {
        self.rate + self.shift
    }

    /// Rate + shift at a rate of 3%, and no less than 0.5%.
    #[deprecated(note = "3% suits few markets; use `shifted_rate`")]
    pub fn typical_level(&self) -> f64 {
        const TYPICAL_RATE: f64 = 0.03;
        const LEAST_LEVEL: f64 = 0.005;
        (self.shift + TYPICAL_RATE).max(LEAST_LEVEL)
    }

    /// The number k for which 1 grows over the period to accrual × (shifted rate + k).
    pub fn growth_offset(&self) -> f64 {
        1.0 / self.period.accrual() - self.shift - self.spread
    }
}

impl Model {
    /// The periods.
    pub fn tenor(&self) -> &Tenor {
        &self.tenor
    }

    /// Today's forward for each period, the fixed ones included.
    pub fn forwards(&self) -> &[Forward] {
        &self.forwards
    }

    /// The curve that projects the index.
    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    /// The curve that discounts, if it differs from the curve that projects the index.
    pub fn discount_curve(&self) -> Option<&Curve> {
        self.discount_curve.as_ref()
    }

    /// Whether one of the two models is a clone of the other, which is quicker to tell than equality.
    pub fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.forwards, &other.forwards)
            && Arc::ptr_eq(&self.covariance, &other.covariance)
    }

    /// Today's value of 1 paid at `time`.
    pub fn discount(&self, time: f64) -> f64 {
        self.discount_curve
            .as_ref()
            .unwrap_or(&self.curve)
            .discount(time)
    }

    /// How the forwards' moves depend on their levels.
    pub fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    /// The process that multiplies every variance and covariance, if there is one. Its mean is one.
    pub fn variance(&self) -> Option<StochasticVariance> {
        self.variance
    }

    /// The number of factors, or an upper bound on it for a correlation that is given as a matrix.
    pub fn factors(&self) -> usize {
        self.covariance.factors
    }

    /// What was assumed or changed to build the model.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The integral of ρ σ σ for two forwards over a stretch of time, in closed form. It is zero
    /// from the earlier fixing on, and for a forward that the model lacks.
    pub fn covariance(&self, i: usize, j: usize, during: Range<f64>) -> f64 {
        if i.min(j) < self.fixed || i.max(j) >= self.forwards.len() {
            return 0.0;
        }
        let untilted = |from: f64, to: f64| {
            self.covariance
                .between(i - self.fixed, j - self.fixed, from, to)
        };
        let Some(tilt) = &self.tilt else {
            return untilted(during.start, during.end);
        };
        let fixing_i = self.forwards[i].period.fixing();
        let fixing_j = self.forwards[j].period.fixing();
        tilt.apply(fixing_i, fixing_j, during, untilted)
    }

    /// The matrix of [integrated covariances](Model::covariance) of the model's forwards in this range.
    pub fn covariance_matrix(&self, forwards: Range<usize>, during: Range<f64>) -> Array2<f64> {
        let size = (forwards.start..forwards.end.min(self.forwards.len())).len();
        let mut matrix = Array2::zeros((size, size));
        for i in 0..size {
            for j in 0..=i {
                matrix[[i, j]] =
                    self.covariance(forwards.start + i, forwards.start + j, during.clone());
                matrix[[j, i]] = matrix[[i, j]];
            }
        }
        matrix
    }

    /// The covariance of each forward from `first` on with a weighted sum of those forwards.
    pub(crate) fn covariances_with_sum(
        &self,
        first: usize,
        weights: &[f64],
        during: Range<f64>,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; weights.len()];
        for i in 0..weights.len() {
            // Only the earliest forwards fix or fade within a short time, so the rest can often be taken together.
            if first + i >= self.fixed
                && self.tilt.is_none()
                && let Some(rest) = self.covariance.with_sum_if_constant(
                    first + i - self.fixed,
                    &weights[i..],
                    &during,
                )
            {
                for (sum, covariance) in sums[i..].iter_mut().zip(rest) {
                    *sum += covariance;
                }
                break;
            }
            sums[i] += self.covariance(first + i, first + i, during.clone()) * weights[i];
            for j in i + 1..weights.len() {
                let covariance = self.covariance(first + j, first + i, during.clone());
                sums[i] += covariance * weights[j];
                sums[j] += covariance * weights[i];
            }
        }
        sums
    }

    /// The correlation of the unfixed forwards, if it is given apart from their volatility and never changes.
    pub fn constant_correlation(&self) -> Option<&Array2<f64>> {
        self.covariance.constant_correlation()
    }

    /// The separable form of these forwards' volatility, with as few factors as they need.
    ///
    /// Flat, mean-reverting and loading volatilities have one, if the correlation does not change
    /// through time. For other volatilities there is [`Model::nearest_separable`]. The separable form describes a
    /// compounded rate until its period starts.
    pub fn separable(&self, forwards: Range<usize>) -> Result<Separable, Error> {
        self.tenor.check_span(&forwards)?;
        if self.variance.is_some() {
            return Err(inconsistent(
                "variance",
                "is stochastic, which no grid or quadrature can serve; simulate it",
            ));
        }
        if self.ceiling.is_some() {
            return Err(inconsistent(
                "ceiling",
                "cannot be served by a grid or a quadrature; simulate the model",
            ));
        }
        if self.tilt.is_some() {
            return Err(inconsistent(
                "engine",
                "cannot be a grid or a quadrature for theta; simulate it",
            ));
        }
        let unfixed: Vec<Option<usize>> = forwards
            .map(|forward| forward.checked_sub(self.fixed))
            .collect();
        Separable::new(unfixed.len(), self.covariance.separated(&unfixed)?)
    }
}
