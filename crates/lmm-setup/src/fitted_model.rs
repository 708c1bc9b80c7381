//! Where a model comes from: its numbers are given, or were fitted.

use lmm_book::{Coverage, TermSheet};
use lmm_core::Tenor;
use lmm_market::{Clock, VolatilityQuotes};

use crate::fit::reach_of_quotes;
use crate::laid_model::{self, Layout};
use crate::periods::Periods;
use crate::{Error, FitTerms, ModelTerms};

/// What a fit is asked for.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// The model before the fit.
    pub model: ModelTerms,
    /// The quotes that are fitted, and how.
    pub fit: FitTerms,
}

impl Recipe {
    /// The periods that a fit to these quotes has, for this book.
    pub fn tenor(
        &self,
        clock: &Clock,
        quotes: &VolatilityQuotes,
        sheets: &[TermSheet],
    ) -> Result<Tenor, Error> {
        self.model
            .periods
            .tenor(clock, self.reach(clock, quotes, sheets)?)
    }

    /// The last time that the chosen quotes or the book look at.
    pub(crate) fn reach(
        &self,
        clock: &Clock,
        quotes: &VolatilityQuotes,
        sheets: &[TermSheet],
    ) -> Result<f64, Error> {
        let of_book = laid_model::reach(sheets, clock);
        if self.fit.coterminal.is_some() {
            return Ok(of_book);
        }
        Ok(of_book.max(reach_of_quotes(clock, quotes, &self.fit)?))
    }
}

/// A model whose numbers were fitted to a market. It can serve other books, and later days.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FittedModel {
    /// The model, with every number filled in.
    pub terms: ModelTerms,
    /// What the fitted quotes said about the model.
    pub coverage: Coverage,
    /// The number of forwards that were unfixed in the fit, where that is known.
    pub unfixed_forwards: Option<usize>,
    /// What the fit was asked for. Risk to the quotes, and a stress that fits again, need the recipe.
    pub recipe: Option<Recipe>,
    /// Whether the model was fitted by the method of saved models of formats 1 and 2.
    pub is_as_in_format_2: bool,
}

impl FittedModel {
    /// A model that is known to have been fitted, such as one that was read from a file.
    pub fn new(terms: ModelTerms, coverage: Coverage) -> Self {
        Self {
            terms,
            coverage,
            unfixed_forwards: None,
            recipe: None,
            is_as_in_format_2: false,
        }
    }

    /// The periods that the model was fitted on. A horizon's tenor can come to one period more on another day, which is
    /// then left out.
    pub(crate) fn periods(&self, clock: &Clock, reach: f64) -> Result<Periods, Error> {
        let periods = self.terms.periods.lay(clock, reach)?;
        let unfixed = periods.tenor.unfixed_at(0.0).len();
        let has_one_too_many = self
            .unfixed_forwards
            .is_some_and(|fitted| fitted + 1 == unfixed);
        if has_one_too_many && !periods.dates.is_empty() {
            periods.without_last()
        } else {
            Ok(periods)
        }
    }
}

/// Where the model of a [`Setup`](crate::Setup) comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ModelSource {
    /// The model is given by its numbers.
    Given(Box<ModelTerms>),
    /// The model was fitted.
    Fitted(Box<FittedModel>),
}

impl ModelSource {
    /// The periods that the model has for this book. A curve of one simple rate needs them before there is a market.
    pub fn tenor(&self, clock: &Clock, sheets: &[TermSheet]) -> Result<Tenor, Error> {
        Ok(Layout::new(self, sheets, clock)?.periods.tenor)
    }

    pub(crate) fn terms(&self) -> &ModelTerms {
        match self {
            Self::Given(terms) => terms,
            Self::Fitted(fitted) => &fitted.terms,
        }
    }

    pub(crate) fn coverage(&self) -> Coverage {
        match self {
            Self::Given(terms) => {
                let mut coverage = Coverage::default();
                coverage.has_correlation = terms.used_history().is_some();
                coverage
            }
            Self::Fitted(fitted) => fitted.coverage,
        }
    }
}

impl From<ModelTerms> for ModelSource {
    fn from(terms: ModelTerms) -> Self {
        Self::Given(Box::new(terms))
    }
}

impl From<FittedModel> for ModelSource {
    fn from(fitted: FittedModel) -> Self {
        Self::Fitted(Box::new(fitted))
    }
}
