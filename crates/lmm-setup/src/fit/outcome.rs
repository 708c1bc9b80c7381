//! What a fit gives.

use lmm_book::Coverage;
use lmm_calib::{CorrelationEstimate, Fit};
use lmm_warnings::{Code, Warning};

use crate::{Calibrator, Ceiling, FittedModel, LeftOut, ModelTerms};

/// A fitted model, and how well it matches its quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOutcome {
    /// The model on the market of the fit, and each quote's error.
    pub fit: Fit,
    /// The model as a value that any [`Setup`](crate::Setup) can take.
    pub model: FittedModel,
    /// The one shift of all forwards, if [a shift was fitted](crate::FitTerms::fit_shift).
    pub fitted_shift: Option<f64>,
    /// The quotes that took no part.
    pub left_out: Vec<LeftOut>,
    /// If caps were stripped, the most by which their caplets miss a cap's price, on a notional of one.
    pub strip_error: Option<f64>,
    /// The correlation of the market's past curves, if the fit had a history to use.
    pub history: Option<CorrelationEstimate>,
    /// What the reader should know before trusting the model.
    pub warnings: Vec<Warning>,
}

impl FitOutcome {
    pub(super) fn new(calibrator: &Calibrator, fit: Fit, strip_error: Option<f64>) -> Self {
        let history = calibrator.settled.used_history().cloned();
        let mut left_out = calibrator.selection.left_out.clone();
        if calibrator.recipe.fit.smile {
            for quote in fit.smiles.iter().chain(&fit.caps) {
                if quote.is_negligible {
                    left_out.push(LeftOut::new(&quote.name, "is worth next to nothing"));
                }
            }
        }
        let mut warnings = calibrator.warnings.clone();
        warnings.extend(fit.model.warnings().iter().map(Warning::from));
        warnings.extend(fit.warnings.iter().map(Warning::from));

        let model = FittedModel {
            unfixed_forwards: Some(fit.model.tenor().unfixed_at(0.0).len()),
            recipe: Some(calibrator.recipe.clone()),
            ..FittedModel::new(
                filled_in(&calibrator.settled, &fit),
                coverage(&fit, history.is_some()),
            )
        };
        Self {
            fit,
            model,
            fitted_shift: calibrator.fitted_shift,
            left_out,
            strip_error,
            history,
            warnings,
        }
    }

    /// For a model that is fitted on the way to a price: a warning that says so and how well, and then the fit's own
    /// warnings.
    pub fn remarks(&self) -> Vec<Warning> {
        let mut remark = format!(
            "the job has no volatility of its own, so the model was first fitted to its quotes, \
             and misses them by {:.1}bp at most",
            1e4 * self.fit.misses().largest
        );
        if let Some(ceiling) = self.fit.model.ceiling() {
            remark += &format!(", with a `ceiling` of {:.0}%", 100.0 * ceiling);
        }
        remark += "; `lmm calibrate` shows the fit, and saves it for --model";
        let mut remarks = vec![Warning::new(Code::FittedFirst, remark)];
        remarks.extend_from_slice(&self.warnings);
        remarks
    }
}

/// The model's terms with the numbers of a fit.
fn filled_in(settled: &ModelTerms, fit: &Fit) -> ModelTerms {
    let mut terms = ModelTerms {
        history: None,
        ..settled.clone()
    };
    terms.volatility = Some(fit.volatility.clone().into());
    let historical = settled.used_history().map(|history| history.form);
    if let Some(correlation) = fit.correlation.or(historical) {
        terms.correlation = Some(correlation.into());
    }
    if let (Some(shifts), Some(variance)) = (&fit.shifts, fit.model.variance()) {
        terms.shift = Some(shifts.clone().into());
        terms.variance = Some(variance);
    }
    terms.ceiling = fit.model.ceiling().map_or(Ceiling::Never, Ceiling::At);
    terms
}

/// The strikes that a fit took, and whether any data supports its correlation.
fn coverage(fit: &Fit, has_history: bool) -> Coverage {
    let mut lowest: f64 = 0.0;
    let mut highest: f64 = 0.0;
    if fit.shifts.is_some() {
        let quotes = fit.smiles.iter().chain(&fit.caps);
        for quote in quotes.filter(|quote| !quote.is_negligible) {
            lowest = lowest.min(quote.strike_offset);
            highest = highest.max(quote.strike_offset);
        }
    }
    let mut coverage = Coverage::default();
    coverage.strike_offsets = Some([lowest, highest]);
    coverage.has_correlation = if fit.correlation.is_some() {
        !fit.spreads.is_empty()
    } else {
        has_history
    };
    coverage
}
