//! Which quotes a fit takes, and what it fits.

use lmm_calib::Form;

/// Which quotes a fit takes, and what it fits. The default takes every quote at the money.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FitTerms {
    /// The form of the volatility. By default it is separable with `coterminal`, abcd if there are only caps, and
    /// otherwise a surface.
    pub form: Option<Form>,
    /// Whether quotes are fitted at every strike, with a shift for each forward and a stochastic variance.
    pub smile: bool,
    /// Leaves out the quotes that expire before this many years.
    pub min_expiry: Option<f64>,
    /// Leaves out the quotes that end after this many years.
    pub max_end: Option<f64>,
    /// The id of a callable trade. Only the swaptions from each of its exercise dates to its end are then fitted.
    pub coterminal: Option<String>,
    /// Whether an exponential correlation is fitted. By default it is, unless the model has another form of correlation
    /// or a history, or the fit is `coterminal`.
    pub fit_correlation: Option<bool>,
    /// Whether one shift is first fitted to the caps near the money.
    pub fit_shift: bool,
    /// Multiplies the penalties that keep the fit smooth.
    pub smoothing: Option<f64>,
    /// The weight of a caplet's error, relative to a swaption's.
    pub caplet_weight: Option<f64>,
}

impl FitTerms {
    /// A fit to quotes at every strike.
    pub fn smile() -> Self {
        Self {
            smile: true,
            ..Self::default()
        }
    }
}
