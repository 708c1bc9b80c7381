//! A job that has quotes, but no volatility of its own, is fitted before it is used.

use std::ops::ControlFlow;

use crate::input::Field;
use crate::{Calibrated, Error, Source};

/// The tables of `[market]` that a volatility can be fitted to.
const VOLATILITY_QUOTES: [&str; 4] = ["swaptions", "swaption_smiles", "caps", "caplets"];
/// A volatility with no other keys than these only names the form to fit.
const KEYS_OF_A_FORM: [&str; 4] = ["kind", "kappa", "times", "to_fixing"];

impl Source {
    /// The source with the model that is fitted to its quotes.
    pub(crate) fn fitted(&self, watcher: impl Fn(u64) -> ControlFlow<()>) -> Result<Self, Error> {
        let calibrated = self.calibration()?.fit_with_progress(watcher)?;
        let mut fitted = self.clone().with_model_text(&calibrated.saved);
        fitted.fit_remarks = remarks(calibrated);
        Ok(fitted)
    }

    /// Whether the job has volatility quotes, but neither a volatility nor a saved model.
    pub(crate) fn needs_fit(&self) -> Result<bool, Error> {
        if self.model.is_some() {
            return Ok(false);
        }
        let tree = self.job.tree()?;
        let root = Field::root(&tree);
        let has_quotes = root
            .get("market")
            .is_some_and(|market| VOLATILITY_QUOTES.iter().any(|key| market.get(key).is_some()));
        let volatility = root.get("model").and_then(|model| model.get("volatility"));
        Ok(has_quotes && volatility.is_none_or(|form| form.allow(&KEYS_OF_A_FORM).is_ok()))
    }
}

/// Says that the model was fitted and how well, and then gives the fit's own warnings.
fn remarks(calibrated: Calibrated) -> Vec<String> {
    let fit = &calibrated.fit;
    let at_the_money = if fit.swaptions.is_empty() { &fit.caplets } else { &fit.swaptions };
    let mut misses: Vec<f64> =
        at_the_money.iter().map(|quote| quote.model - quote.market).collect();
    if misses.is_empty() {
        let by_strike = fit.smiles.iter().chain(&fit.caps).filter(|quote| !quote.is_negligible);
        misses.extend(by_strike.map(|quote| quote.model - quote.market));
    }
    let largest = misses.iter().map(|miss| miss.abs()).fold(0.0, f64::max);
    let mut remark = format!(
        "the job has no volatility of its own, so the model was first fitted to its quotes, and misses them by {:.1}bp at most",
        1e4 * largest
    );
    if let Some(ceiling) = fit.model.ceiling() {
        remark += &format!(", with a `ceiling` of {:.0}%", 100.0 * ceiling);
    }
    remark += "; `lmm calibrate` shows the fit, and saves it for --model";
    [remark].into_iter().chain(calibrated.warnings).collect()
}
