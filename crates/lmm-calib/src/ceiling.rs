//! The ceiling that a fit gives a model whose rates would otherwise explode.

use lmm_core::{Dynamics, Model};

/// No quote feels a ceiling at this rate, and it leaves CMS coupons a steady price.
const USUAL_CEILING: f64 = 0.2;
/// In a market of high rates the ceiling is so many times the highest forward, rounded up to a multiple of five per cent.
const FORWARDS_BELOW: f64 = 3.0;
const STEPS_IN_ONE: f64 = 20.0;
/// A model explodes if an option struck at so many times the ceiling is still worth anything.
const FAR_OUT: f64 = 2.5;

/// The model with a ceiling, if it has none and needs one.
pub(crate) fn with_needed_ceiling(model: Model) -> Result<Model, lmm_core::Error> {
    let can_explode = model.variance().is_some() && model.dynamics() == Dynamics::Lognormal;
    if !can_explode || model.ceiling().is_some() {
        return Ok(model);
    }
    let highest = model.forwards().iter().map(|forward| forward.rate()).fold(0.0, f64::max);
    let ceiling =
        USUAL_CEILING.max((FORWARDS_BELOW * highest * STEPS_IN_ONE).ceil() / STEPS_IN_ONE);
    if model.with_ceiling(Some(FAR_OUT * ceiling))?.ceiling_matters_from().is_some() {
        model.with_ceiling(Some(ceiling))
    } else {
        Ok(model)
    }
}
