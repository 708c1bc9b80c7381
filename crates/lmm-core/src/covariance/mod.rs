//! Volatility and correlation joined into exact integrated covariances.
//!
//! The covariance of forwards i and j over some time is scaleᵢ scaleⱼ ∫ ρᵢⱼ(t) σᵢ(t) σⱼ(t) dt, which stops at the
//! earlier of their fixings. The [`Structure`] gives the integrand, and the scales set each forward's level. Only
//! unfixed forwards take part, and they are numbered from zero.

mod integral;
mod other_periods;
mod separated;
mod structure;

use std::sync::Arc;

use ndarray::Array2;

pub(crate) use self::separated::SeparablePart;
use self::structure::{Correlated, CorrelationSource, Loadings, Shape, Structure};
use crate::error::{finite, inconsistent, not_negative};
use crate::reduction::Factors;
use crate::volatility::Form;
use crate::{Correlation, Error, PerForward, Period, Volatility, Warning};

/// The covariance of the unfixed forwards, which it numbers from zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Covariance {
    periods: Vec<Period>,
    fixings: Vec<f64>,
    /// The factor on each forward's volatility.
    scales: Vec<f64>,
    /// Whether the caplet volatilities were given, and the scales follow from them.
    pub is_set_by_caplets: bool,
    structure: Structure,
    /// The most independent Brownian motions that drive the forwards.
    pub factors: usize,
}

impl Covariance {
    /// Checks the volatility and the correlation of the forwards on these periods, and joins them.
    pub fn new(
        periods: &[Period],
        volatility: Volatility,
        correlation: Option<Correlation>,
        factors: Factors,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        if factors.count == 0 {
            return Err(Error::OutOfRange {
                name: "factors",
                value: 0.0,
                expected: "1 or more",
            });
        }
        if volatility.sets_correlation() && correlation.is_some() {
            return Err(inconsistent(
                "correlation",
                "cannot be given with loadings, which set it",
            ));
        }

        let fixings: Vec<f64> = periods.iter().map(Period::fixing).collect();
        let source = CorrelationSource {
            correlation: correlation.unwrap_or_else(Correlation::perfect),
            factors,
        };
        let mut caplet_volatilities = None;
        let Volatility(form) = volatility;
        let (structure, scales) = match form {
            Form::Stationary { shape, sigma } => {
                // A mean-reverting volatility is an abcd shape whose `c` the user knows as `kappa`.
                finite(if sigma.is_some() { "kappa" } else { "c" }, shape.c)?;
                caplet_volatilities = sigma;
                let correlated =
                    Correlated::new(Shape::Stationary(shape), source, &fixings, warnings)?;
                (Structure::Correlated(correlated), PerForward::from(1.0))
            }
            Form::Scaled { shape, scales } => {
                let correlated =
                    Correlated::new(Shape::Stationary(shape), source, &fixings, warnings)?;
                (Structure::Correlated(correlated), scales)
            }
            Form::Piecewise { surface, scales } => {
                let shape = Shape::table(surface, &[], &fixings);
                let correlated = Correlated::new(shape, source, &fixings, warnings)?;
                (Structure::Correlated(correlated), scales)
            }
            Form::Loadings { vectors, kappa } => {
                let loadings = Loadings::new(vectors, kappa, fixings.len(), &source.factors)?;
                (Structure::Loadings(loadings), PerForward::from(1.0))
            }
        };

        let mut covariance = Self {
            factors: structure.factor_count(fixings.len()),
            is_set_by_caplets: caplet_volatilities.is_some(),
            periods: periods.to_vec(),
            scales: scales.expand("scales", fixings.len(), not_negative)?,
            fixings,
            structure,
        };
        if let Some(volatilities) = caplet_volatilities {
            let volatilities = volatilities.expand("sigma", periods.len(), not_negative)?;
            covariance.scale_to_caplet_volatilities(&volatilities)?;
        }
        for forward in 0..periods.len() {
            covariance.checked_variance(forward)?;
        }
        Ok(covariance)
    }

    /// The correlation as it was given. It is `None` where loadings set the correlation.
    pub fn correlation(&self) -> Option<&Correlation> {
        match &self.structure {
            Structure::Correlated(correlated) => Some(&correlated.source.correlation),
            Structure::Loadings(_) => None,
        }
    }

    /// The correlation matrix, if it is given apart from the volatility and never changes.
    pub fn constant_correlation(&self) -> Option<&Array2<f64>> {
        match &self.structure {
            Structure::Correlated(correlated) => correlated.constant_matrix(),
            Structure::Loadings(_) => None,
        }
    }

    /// A copy with another correlation, reduced to the same number of factors. Loadings stay as they are.
    pub fn with_correlation(&self, correlation: Correlation) -> Result<Self, Error> {
        let mut moved = self.clone();
        if let Structure::Correlated(correlated) = &mut moved.structure {
            let factors = correlated.source.factors.clone();
            let pieces = correlation.resolve(&self.fixings, &factors, &mut Vec::new())?;
            correlated.pieces = pieces.into();
            correlated.source = Arc::new(CorrelationSource {
                correlation,
                factors,
            });
        }
        Ok(moved)
    }

    /// A forward's variance from today to its fixing.
    pub fn variance_to_fixing(&self, forward: usize) -> f64 {
        self.between(forward, forward, 0.0, f64::INFINITY)
    }

    /// A forward's root-mean-square volatility over its variance time.
    pub fn caplet_volatility(&self, forward: usize) -> f64 {
        (self.variance_to_fixing(forward) / self.periods[forward].variance_time()).sqrt()
    }

    /// Scales a forward's volatility as a whole, to this variance at its fixing.
    pub fn scale_to(&mut self, forward: usize, variance: f64) -> Result<(), Error> {
        let old_variance = self.checked_variance(forward)?;
        if old_variance == 0.0 && variance > 0.0 {
            let reason = format!(
                "is zero for the forward that fixes at {}, so it cannot be scaled",
                self.fixings[forward]
            );
            return Err(inconsistent("volatility", reason));
        }
        let factor = if variance == 0.0 {
            0.0
        } else {
            (variance / old_variance).sqrt()
        };
        self.scales[forward] *= factor;
        self.checked_variance(forward)?;
        Ok(())
    }

    fn scale_to_caplet_volatilities(&mut self, volatilities: &[f64]) -> Result<(), Error> {
        for (forward, volatility) in volatilities.iter().enumerate() {
            let variance = volatility * volatility * self.periods[forward].variance_time();
            self.scale_to(forward, variance)?;
        }
        Ok(())
    }

    /// A forward's variance to its fixing, or an error if that overflows.
    fn checked_variance(&self, forward: usize) -> Result<f64, Error> {
        let variance = self.variance_to_fixing(forward);
        if !variance.is_finite() {
            let fixing = self.fixings[forward];
            let reason = format!("overflows for the forward that fixes at {fixing}");
            return Err(inconsistent("volatility", reason));
        }
        Ok(variance)
    }
}
