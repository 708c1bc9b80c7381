//! A model's description, laid on a market as far as a book reaches.

use lmm_book::TermSheet;
use lmm_core::Model;
use lmm_market::{Clock, Market};
use lmm_warnings::{Code, Warning};
use rayon::prelude::*;

use crate::error::Blame;
use crate::periods::Periods;
use crate::{Error, ModelSource, PeriodTerms, Subject};

/// The last time that a book looks at. A faulty sheet counts for nothing here, and fails when it is resolved.
pub(crate) fn reach(sheets: &[TermSheet], clock: &Clock) -> f64 {
    sheets
        .par_iter()
        .filter_map(|sheet| sheet.reach(clock).ok())
        .reduce(|| 0.0, f64::max)
}

/// The periods of a model, and the periods of its fit, which may end sooner.
pub(crate) struct Layout {
    pub periods: Periods,
    pub of_fit: Periods,
}

impl Layout {
    pub fn new(source: &ModelSource, sheets: &[TermSheet], clock: &Clock) -> Result<Self, Error> {
        let reach = reach(sheets, clock);
        let terms = source.terms();
        let periods = match source {
            ModelSource::Fitted(fitted) => {
                let of_fit = fitted.periods(clock, reach)?;
                return Ok(Self {
                    periods: of_fit.reaching(&terms.periods, clock, reach)?,
                    of_fit,
                });
            }
            _ if needs_no_periods(source, sheets, clock) => Periods::annual(reach)?,
            _ => terms.periods.lay(clock, reach)?,
        };
        Ok(Self {
            of_fit: periods.clone(),
            periods,
        })
    }

    /// The model, if it has a volatility. A fitted model is built on the periods of its fit, and then extended.
    pub fn model(
        &self,
        source: &ModelSource,
        market: &Market,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Model>, Error> {
        let terms = source.terms();
        let Some(volatility) = &terms.volatility else {
            return Ok(None);
        };
        let model = terms.model(volatility, &self.of_fit, market, warnings)?;
        warnings.extend(terms.unused_history());
        if self.periods.tenor == self.of_fit.tenor {
            return Ok(Some(model));
        }
        let reach = self.periods.tenor.horizon();
        let fitted_reach = self.of_fit.tenor.horizon();
        let message = format!(
            "the book reaches {reach:.1} years, and the model was fitted as far as {fitted_reach:.1}; \
             later forwards take the volatility, the shift and the correlations of its last one; \
             calibrate with these trades to fit them"
        );
        warnings.push(Warning::new(Code::ModelExtended, message));
        model
            .extended(self.periods.tenor.clone())
            .map(Some)
            .blame(Subject::Model)
    }
}

/// Without a convention, trades that state their own periods and need no volatility can do without the model's.
fn needs_no_periods(source: &ModelSource, sheets: &[TermSheet], clock: &Clock) -> bool {
    let terms = source.terms();
    clock.convention().is_none()
        && terms.periods == PeriodTerms::default()
        && terms.volatility.is_none()
        && !sheets.iter().any(TermSheet::follows_the_model)
}
