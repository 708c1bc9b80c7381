//! A model with one of its inputs moved.

use std::sync::Arc;

use super::builder::check_shifts;
use super::{Forward, Model};
use crate::error::{finite, inconsistent};
use crate::{Curve, Error, Period};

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
    /// The continuously compounded zero rate at one of the pillars of the model's separate discount curve.
    DiscountPillar(usize),
    /// The forwards of the periods from the first index up to the second, which is excluded.
    Forwards(usize, usize),
}

impl Model {
    /// The root-mean-square volatility of a period's forward, over its [variance time](crate::Period::variance_time).
    /// It is zero for a forward that has fixed, or that the model lacks.
    pub fn caplet_volatility(&self, period: usize) -> f64 {
        let is_unfixed = (self.fixed..self.forwards.len()).contains(&period);
        if is_unfixed {
            self.covariance.caplet_volatility(period - self.fixed)
        } else {
            0.0
        }
    }

    /// Checks that the model has the period or the pillar that an input names.
    pub(crate) fn check_input(&self, input: Input) -> Result<(), Error> {
        let is_known = match input {
            Input::Forward(period) => period < self.forwards.len(),
            Input::Forwards(first, end) => first < end && end <= self.forwards.len(),
            Input::Parallel => true,
            Input::Volatility(period) => (self.fixed..self.forwards.len()).contains(&period),
            Input::Pillar(pillar) => pillar < self.curve.pillars().len(),
            Input::DiscountPillar(pillar) => self
                .discount_curve
                .as_ref()
                .is_some_and(|curve| pillar < curve.pillars().len()),
        };
        if is_known {
            Ok(())
        } else {
            Err(inconsistent(
                "input",
                format!("{input:?} is not one of the model's"),
            ))
        }
    }

    /// The model with this input higher by `size`, as a decimal. A volatility of zero has no shape to scale, and stays.
    pub fn moved(&self, input: Input, size: f64) -> Result<Self, Error> {
        finite("size", size)?;
        self.check_input(input)?;
        let periods = self.tenor.periods();
        match input {
            Input::Forward(period) => self.with_forwards_moved(&periods[period..=period], size),
            Input::Forwards(first, end) => self.with_forwards_moved(&periods[first..end], size),
            Input::Parallel => self.with_forwards_moved(periods, size),
            Input::Pillar(pillar) => {
                let curve = self.curve.with_zero_moved(pillar, size);
                self.on_curves(curve, self.discount_curve.clone())
            }
            Input::DiscountPillar(pillar) => {
                let discount_curve = self
                    .discount_curve()
                    .map(|curve| curve.with_zero_moved(pillar, size));
                self.on_curves(self.curve.clone(), discount_curve)
            }
            Input::Volatility(period) => self.with_volatility_moved(period, size),
        }
    }

    /// The model with the forwards of these periods higher by `size`, on both curves.
    fn with_forwards_moved(&self, periods: &[Period], size: f64) -> Result<Self, Error> {
        let moved = |curve: &Curve| curve.with_forwards_moved(periods, |_| size);
        self.on_curves(moved(&self.curve), self.discount_curve().map(moved))
    }

    /// The model with the caplet volatility of one period higher by `size`.
    fn with_volatility_moved(&self, period: usize, size: f64) -> Result<Self, Error> {
        let mut model = self.clone();
        let volatility = self.caplet_volatility(period);
        if volatility > 0.0 {
            let moved_volatility = (volatility + size).max(0.0);
            let variance = moved_volatility.powi(2) * self.tenor.periods()[period].variance_time();
            Arc::make_mut(&mut model.covariance).scale_to(period - self.fixed, variance)?;
        }
        Ok(model)
    }

    /// The model with the same volatilities, on other curves.
    pub fn on_curves(&self, curve: Curve, discount_curve: Option<Curve>) -> Result<Self, Error> {
        let forwards = self
            .forwards
            .iter()
            .map(|old| Forward::new(old.period, old.shift, &curve, discount_curve.as_ref()))
            .collect::<Result<Arc<[_]>, _>>()?;
        check_shifts(&forwards[self.fixed..], self.dynamics)?;
        Ok(Self {
            forwards,
            curve,
            discount_curve,
            ..self.clone()
        })
    }
}
