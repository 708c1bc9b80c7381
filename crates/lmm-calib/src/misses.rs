//! How far a model is from a set of quotes.

use crate::{Fit, QuoteFit, StrikeFit};

/// How far a model is from a set of quotes, in normal volatility.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Misses {
    /// The root mean square of the errors.
    pub root_mean_square: f64,
    /// The largest error, in size.
    pub largest: f64,
}

impl Misses {
    /// The summary of some errors, unless there are none.
    pub fn of(errors: impl IntoIterator<Item = f64>) -> Option<Self> {
        let errors: Vec<f64> = errors.into_iter().collect();
        if errors.is_empty() {
            return None;
        }
        let squares: f64 = errors.iter().map(|error| error * error).sum();
        Some(Self {
            root_mean_square: (squares / errors.len() as f64).sqrt(),
            largest: errors.iter().map(|error| error.abs()).fold(0.0, f64::max),
        })
    }

    /// The summary of some quotes at the money.
    pub fn at_the_money(quotes: &[QuoteFit]) -> Option<Self> {
        Self::of(quotes.iter().map(|quote| quote.model - quote.market))
    }

    /// The summary of some quotes at other strikes, without those that are worth next to nothing.
    pub fn at_strikes<'a>(quotes: impl IntoIterator<Item = &'a StrikeFit>) -> Option<Self> {
        let counted = quotes.into_iter().filter(|quote| !quote.is_negligible);
        Self::of(counted.map(|quote| quote.model - quote.market))
    }
}

impl Fit {
    /// How far the model is from its swaptions at the money. A fit without swaptions is judged by its caplets, and a
    /// fit without either by its quotes at other strikes.
    pub fn misses(&self) -> Misses {
        Misses::at_the_money(&self.swaptions)
            .or_else(|| Misses::at_the_money(&self.caplets))
            .or_else(|| Misses::at_strikes(self.smiles.iter().chain(&self.caps)))
            .unwrap_or_default()
    }
}
