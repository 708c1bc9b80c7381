//! The forms that volatility can take.

use ndarray::Array2;

use crate::{Abcd, PerForward, Surface};

/// Each forward's volatility through time. It stops at the forward's fixing, or fades through the
/// period of a [compounded](crate::Period::compounded) rate.
///
/// It multiplies forward + shift to the power that the [`Dynamics`](crate::Dynamics) give, so by
/// default it is a lognormal volatility. It is checked when the model is built.
#[derive(Clone, Debug, PartialEq)]
pub struct Volatility(pub(crate) Form);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Form {
    /// A function of the time to fixing, scaled to each forward's root-mean-square `sigma` if given.
    Stationary {
        shape: Abcd,
        sigma: Option<PerForward>,
    },
    /// A function of the time to fixing, times a factor for each forward.
    Scaled { shape: Abcd, scales: PerForward },
    /// A surface in time and time to fixing, times a factor for each forward.
    Piecewise {
        surface: Surface,
        scales: PerForward,
    },
    /// Each forward's loadings as `[forward, factor]`, and the rate at which each factor's loadings grow.
    Loadings {
        vectors: Array2<f64>,
        kappa: Vec<f64>,
    },
}

impl Volatility {
    /// Whether the volatility is given by loadings, which set the correlation too.
    pub fn sets_correlation(&self) -> bool {
        matches!(self.0, Form::Loadings { .. })
    }

    /// A volatility that is constant in time.
    pub fn flat(sigma: impl Into<PerForward>) -> Self {
        Self(Form::Stationary {
            shape: Abcd {
                a: 0.0,
                b: 0.0,
                c: 0.0,
                d: 1.0,
            },
            sigma: Some(sigma.into()),
        })
    }

    /// One humped function of the time to fixing.
    /// [`ModelBuilder::scaled_to_caplets`](crate::ModelBuilder::scaled_to_caplets) fits its level.
    pub fn abcd(shape: Abcd) -> Self {
        Self(Form::Stationary { shape, sigma: None })
    }

    /// One humped function of the time to fixing, times a factor for each forward.
    pub fn scaled_abcd(shape: Abcd, scales: impl Into<PerForward>) -> Self {
        Self(Form::Scaled {
            shape,
            scales: scales.into(),
        })
    }

    /// A surface in time and time to fixing.
    pub fn piecewise(surface: Surface) -> Self {
        Self::scaled_piecewise(surface, 1.0)
    }

    /// A surface in time and time to fixing, times a factor for each forward.
    pub fn scaled_piecewise(surface: Surface, scales: impl Into<PerForward>) -> Self {
        Self(Form::Piecewise {
            surface,
            scales: scales.into(),
        })
    }

    /// Proportional to exp(-`kappa` s), where s is the time to fixing, with the caplet volatility `sigma`.
    pub fn mean_reverting(sigma: impl Into<PerForward>, kappa: f64) -> Self {
        Self(Form::Stationary {
            shape: Abcd {
                a: 1.0,
                b: 0.0,
                c: kappa,
                d: 0.0,
            },
            sigma: Some(sigma.into()),
        })
    }

    /// `vectors[[forward, factor]]` times exp(`kappa[factor]` t) at time t, with a row for each
    /// unfixed forward. A single `kappa` serves all factors. This sets the correlation too.
    pub fn loadings(vectors: Array2<f64>, kappa: &[f64]) -> Self {
        Self(Form::Loadings {
            vectors,
            kappa: kappa.to_vec(),
        })
    }
}
