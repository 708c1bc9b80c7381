//! What a calibration gives.

use lmm_core::{Abcd, Correlation, Model, Surface, Volatility};
use lmm_products::Trade;

use crate::{SpreadFit, StrikeFit, Warning};

/// The correlation `floor + (1 - floor) exp(-beta |s - t|)` of the forwards that fix at `s` and `t`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FittedCorrelation {
    /// The rate of decay, per year.
    pub beta: f64,
    /// The level to which the correlation decays.
    pub floor: f64,
}

/// A fitted model, and how well it matches its quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// The parameters of the model's volatility.
    pub volatility: FittedVolatility,
    /// The parameters of the model's correlation, if they were fitted.
    pub correlation: Option<FittedCorrelation>,
    /// Each swaption quote, in the order given.
    pub swaptions: Vec<QuoteFit>,
    /// Each caplet quote, in the order of their periods.
    pub caplets: Vec<QuoteFit>,
    /// The shift of each unfixed forward, if the smile was fitted. The model has the variance.
    pub shifts: Option<Vec<f64>>,
    /// Each swaption quote at a strike, in the order given, whether or not the smile was fitted.
    pub smiles: Vec<StrikeFit>,
    /// Each cap quote, in the order given, whether or not the smile was fitted.
    pub caps: Vec<StrikeFit>,
    /// Each quote of an option on a spread.
    pub spreads: Vec<SpreadFit>,
    /// Reasons to doubt the fit.
    pub warnings: Vec<Warning>,
    /// The free number of each parameter at the minimum.
    pub(crate) free: Vec<f64>,
    pub(crate) corrections: crate::corrections::Corrections,
}

/// The parameters of a fitted volatility; see [`Volatility`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FittedVolatility {
    /// One humped shape, scaled for each unfixed forward.
    #[non_exhaustive]
    Abcd {
        /// The shape.
        shape: Abcd,
        /// The scale factors.
        scales: Vec<f64>,
    },
    /// A surface.
    Piecewise(Surface),
    /// A surface of normal volatilities, and for each unfixed forward one over forward + shift.
    #[non_exhaustive]
    ScaledPiecewise {
        /// The surface.
        surface: Surface,
        /// The scale factors.
        scales: Vec<f64>,
    },
    /// A separable volatility.
    #[non_exhaustive]
    MeanReverting {
        /// Each unfixed forward's caplet volatility.
        sigma: Vec<f64>,
        /// The rate of decay with the time to fixing, per year.
        kappa: f64,
    },
}

impl From<FittedVolatility> for Volatility {
    fn from(fitted: FittedVolatility) -> Self {
        match fitted {
            FittedVolatility::Abcd { shape, scales } => Self::scaled_abcd(shape, scales),
            FittedVolatility::Piecewise(surface) => Self::piecewise(surface),
            FittedVolatility::ScaledPiecewise { surface, scales } => {
                Self::scaled_piecewise(surface, scales)
            }
            FittedVolatility::MeanReverting { sigma, kappa } => Self::mean_reverting(sigma, kappa),
        }
    }
}

impl From<FittedCorrelation> for Correlation {
    fn from(FittedCorrelation { beta, floor }: FittedCorrelation) -> Self {
        Self::exponential_with_floor(beta, floor)
    }
}

/// One quote beside the model. Volatilities are normal ones, as decimals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QuoteFit {
    /// The years to expiry.
    pub expiry: f64,
    /// The years of its swap or period.
    pub tenor: f64,
    /// The quoted volatility.
    pub market: f64,
    /// The model's volatility, by formula.
    pub model: f64,
    /// The at-the-money option, on the notional that makes its price its normal volatility.
    pub trade: Trade,
}

/// How a fit follows a small move of its quotes, to first order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The model with its volatility moved, and its correlation, shifts and variance as they were.
    pub model: Model,
    /// The moves of the correlation's `beta` and `floor`.
    pub correlation: [f64; 2],
    /// The move along each of [`Calibration::smile_differences`](crate::Calibration::smile_differences).
    pub smile: Vec<f64>,
}

impl Fit {
    /// Whether a simulation corrected the formula of any swaptions. Their `model` volatilities then include the
    /// correction.
    pub fn has_corrected_swaptions(&self) -> bool {
        self.corrections.has_swaptions()
    }
}
