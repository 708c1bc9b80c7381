//! A model with one of its inputs moved.

use std::sync::Arc;

use super::builder::check_shifts;
use super::{Forward, Model};
use crate::error::{finite, inconsistent};
use crate::{Curve, Error};

/// Something that a price can be differentiated in. All else stays as it is: the model's volatilities
/// do not follow the curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// One period's forward, on both curves, so that their spread stays.
    Forward(usize),
    /// All of the forwards at once.
    Parallel,
    /// The caplet volatility of one period's forward, with its volatility scaled as a whole.
    Volatility(usize),
    /// The continuously compounded zero rate at one of the [pillars](Curve::pillars) of the model's curve.
    Pillar(usize),
    /// The same for a discount curve of its own.
    DiscountPillar(usize),
}

impl Model {
    /// The root-mean-square volatility of a period's forward, over its [variance time](crate::Period::variance_time).
    /// It is zero for a forward that has fixed, or that the model lacks.
    pub fn caplet_volatility(&self, period: usize) -> f64 {
        let variance = self.covariance(period, period, 0.0..f64::INFINITY);
        if variance > 0.0 {
            (variance / self.forwards[period].period.variance_time()).sqrt()
        } else {
            0.0
        }
    }

    /// The model with this input higher by `size`, as a decimal. A volatility of zero has no shape to scale, and stays.
    pub fn moved(&self, input: Input, size: f64) -> Result<Self, Error> {
        finite("size", size)?;
        let (missing, periods) = (
            || inconsistent("input", format!("{input:?} is not one of the model's")),
            self.tenor.periods(),
        );
        let with_zero = |curve: Option<&Curve>, pillar: usize| {
            curve
                .filter(|curve| pillar < curve.pillars().len())
                .map(|curve| curve.with_zero_moved(pillar, size))
                .ok_or_else(missing)
        };
        let with_forwards = |periods| {
            (
                self.curve.with_forwards_moved(periods, size),
                self.discount_curve.as_ref().map(|curve| curve.with_forwards_moved(periods, size)),
            )
        };
        let (curve, discount_curve) = match input {
            Input::Forward(period) => {
                with_forwards(std::slice::from_ref(periods.get(period).ok_or_else(missing)?))
            }
            Input::Parallel => with_forwards(periods),
            Input::Pillar(pillar) => {
                (with_zero(Some(&self.curve), pillar)?, self.discount_curve.clone())
            }
            Input::DiscountPillar(pillar) => {
                (self.curve.clone(), Some(with_zero(self.discount_curve.as_ref(), pillar)?))
            }
            Input::Volatility(period) => {
                let (mut model, years) = (
                    self.clone(),
                    periods
                        .get(period)
                        .filter(|_| period >= self.fixed)
                        .ok_or_else(missing)?
                        .variance_time(),
                );
                let volatility = self.caplet_volatility(period);
                if volatility > 0.0 {
                    Arc::make_mut(&mut model.covariance).scale_to(
                        period - self.fixed,
                        (volatility + size).max(0.0).powi(2) * years,
                    )?;
                }
                return Ok(model);
            }
        };
        let forwards = self
            .forwards
            .iter()
            .map(|old| Forward::new(old.period, old.shift, &curve, discount_curve.as_ref()))
            .collect::<Result<Arc<[_]>, _>>()?;
        check_shifts(&forwards[self.fixed..], self.dynamics)?;
        Ok(Self { forwards, curve, discount_curve, ..self.clone() })
    }
}
