//! Quotes, and the model to fit to them.

use lmm_core::{ModelBuilder, VolQuote};

use crate::corrections::Corrections;
use crate::{CapQuote, FittedCorrelation, SpreadQuote, SwaptionQuote, correlation};

/// The form of volatility to fit. An empty list of knots stands for 0, 1, 2, 4, 7, 10, 15, 20 and 30 years,
/// as far as they are needed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Form {
    /// One humped shape, scaled to match each caplet exactly.
    Abcd,
    /// A smooth [`Surface`](lmm_core::Surface).
    Piecewise {
        /// The surface's knots in time.
        times: Vec<f64>,
        /// The surface's knots in time to fixing.
        to_fixing: Vec<f64>,
    },
    /// A mean-reverting volatility, which suits the grid.
    Separable {
        /// The rate of decay with the time to fixing, which is not fitted.
        kappa: f64,
        /// The forwards that fix from one of these times to the next share a level.
        buckets: Vec<f64>,
    },
}

impl Form {
    /// A surface on the default knots.
    pub fn piecewise() -> Self {
        Self::Piecewise {
            times: Vec::new(),
            to_fixing: Vec::new(),
        }
    }
}

/// Quotes, and the model to fit to them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Calibration {
    pub(crate) template: ModelBuilder,
    pub(crate) form: Form,
    pub(crate) swaptions: Vec<SwaptionQuote>,
    pub(crate) caplets: Vec<(usize, VolQuote)>,
    pub(crate) smiles: Vec<SwaptionQuote>,
    pub(crate) caps: Vec<CapQuote>,
    pub(crate) spreads: Vec<SpreadQuote>,
    pub(crate) fits_smile: bool,
    /// Whether a model that would explode gets a ceiling.
    pub(crate) sets_ceiling: bool,
    /// Whether the fit follows the method that wrote saved models of format 2.
    pub(crate) is_as_in_format_2: bool,
    /// Where the correlation starts, unless it is held.
    pub(crate) correlation: Option<FittedCorrelation>,
    pub(crate) smoothing: f64,
    pub(crate) caplet_weight: f64,
    /// The corrections of an earlier fit, which take the place of a new simulation.
    pub(crate) earlier_corrections: Option<Corrections>,
}

impl Calibration {
    /// The template gives the periods, curves, shift, dynamics and factors. Its volatility is replaced.
    /// With swaptions and more than one factor, so is its correlation, by an exponential one with a floor.
    pub fn new(template: ModelBuilder, form: Form) -> Self {
        Self {
            template,
            form,
            swaptions: Vec::new(),
            caplets: Vec::new(),
            smiles: Vec::new(),
            caps: Vec::new(),
            spreads: Vec::new(),
            fits_smile: false,
            sets_ceiling: true,
            is_as_in_format_2: false,
            correlation: Some(correlation::START),
            smoothing: 1.0,
            caplet_weight: 0.25,
            earlier_corrections: None,
        }
    }

    /// Takes the corrections to the swaption formula from an earlier fit to the same swaptions, scaled to the new
    /// volatilities. A new simulation would add its own noise to the difference between the two fits.
    pub fn with_corrections_of(self, earlier: &crate::Fit) -> Self {
        Self {
            earlier_corrections: Some(earlier.corrections.clone()),
            ..self
        }
    }

    /// Sets the swaption quotes.
    pub fn with_swaptions(self, swaptions: Vec<SwaptionQuote>) -> Self {
        Self { swaptions, ..self }
    }

    /// Sets at-the-money caplet quotes, each with the number of its period.
    pub fn with_caplets(self, mut caplets: Vec<(usize, VolQuote)>) -> Self {
        caplets.sort_by_key(|&(period, _)| period);
        Self { caplets, ..self }
    }

    /// Sets swaption quotes away from the money. They are only reported on, unless
    /// [the smile is fitted](Calibration::fitting_smile).
    pub fn with_smiles(self, smiles: Vec<SwaptionQuote>) -> Self {
        Self { smiles, ..self }
    }

    /// Sets cap quotes at any strikes. They are only reported on, unless
    /// [the smile is fitted](Calibration::fitting_smile).
    pub fn with_caps(self, caps: Vec<CapQuote>) -> Self {
        Self { caps, ..self }
    }

    /// Sets prices of options on spreads. Where the correlation is fitted, they decide it.
    pub fn with_spreads(self, spreads: Vec<SpreadQuote>) -> Self {
        Self { spreads, ..self }
    }

    /// Also fits a shift for each forward and a stochastic variance, to all quotes at once. They replace the
    /// template's.
    pub fn fitting_smile(self) -> Self {
        Self {
            fits_smile: true,
            ..self
        }
    }

    /// Keeps the template's [ceiling](ModelBuilder::ceiling), or its lack of one. By default, a model with a stochastic
    /// variance gets a ceiling if its rates would otherwise explode.
    pub fn holding_ceiling(self) -> Self {
        Self {
            sets_ceiling: false,
            ..self
        }
    }

    /// Fits as for saved models of formats 1 and 2, which cannot be reproduced otherwise. Long swaptions then go by
    /// their formula alone, and a skew that no quote reaches follows the last one that a quote does.
    pub fn as_in_format_2(self) -> Self {
        Self {
            is_as_in_format_2: true,
            ..self
        }
    }

    /// Keeps the template's correlation.
    pub fn holding_correlation(self) -> Self {
        Self {
            correlation: None,
            ..self
        }
    }

    /// Multiplies the penalties that keep the model smooth, and steady from day to day; 1 by default.
    pub fn with_smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }

    /// Sets what a caplet's error counts for beside a swaption's; 0.25 by default, since there are so many.
    pub fn with_caplet_weight(self, caplet_weight: f64) -> Self {
        Self {
            caplet_weight,
            ..self
        }
    }

    /// Whether two calibrations have the same numbers in the quotes that are fitted.
    pub fn has_quotes_of(&self, other: &Self) -> bool {
        self.caplets == other.caplets
            && self.fitted_volatilities() == other.fitted_volatilities()
            && self.spread_prices() == other.spread_prices()
    }

    /// The volatilities of the swaptions, and those of the smiles and caps if the smile is fitted.
    fn fitted_volatilities(&self) -> Vec<VolQuote> {
        let mut volatilities: Vec<VolQuote> = self
            .swaptions
            .iter()
            .map(|quote| quote.volatility)
            .collect();
        if self.fits_smile {
            volatilities.extend(self.smiles.iter().map(|quote| quote.volatility));
            volatilities.extend(self.caps.iter().map(|quote| quote.volatility));
        }
        volatilities
    }

    fn spread_prices(&self) -> Vec<f64> {
        self.spreads.iter().map(|quote| quote.price).collect()
    }
}
