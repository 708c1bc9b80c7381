//! A model whose scale is allowed, but is far more often a slip.

use lmm_core::{Dynamics, Model};
use lmm_warnings::{Code, Warning};

/// A forward above this gets a warning.
const HIGH_RATE: f64 = 0.25;
/// A forward below this gets a warning.
const LOW_RATE: f64 = -0.1;
/// Lognormal volatilities that all lie below this were probably meant as normal volatilities.
const LOW_LOGNORMAL_VOLATILITY: f64 = 0.02;

/// Warnings of forwards or volatilities whose size suggests a wrong unit.
pub(crate) fn odd_scales(model: &Model) -> impl Iterator<Item = Warning> {
    odd_forward(model).into_iter().chain(low_volatility(model))
}

fn odd_forward(model: &Model) -> Option<Warning> {
    let rates = model.forwards().iter().map(|forward| forward.rate());
    let odd_rates = rates.filter(|rate| !(LOW_RATE..=HIGH_RATE).contains(rate));
    let oddest = odd_rates.max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
    Some(Warning::new(
        Code::SuspectForward,
        format!(
            "the curve has a forward of {:.1}%; check its units and its pillars",
            100.0 * oddest
        ),
    ))
}

fn low_volatility(model: &Model) -> Option<Warning> {
    let volatilities = model
        .tenor()
        .unfixed_at(0.0)
        .map(|period| model.caplet_volatility(period));
    let highest = volatilities.fold(0.0, f64::max);
    let is_low = highest > 0.0 && highest < LOW_LOGNORMAL_VOLATILITY;
    if !is_low || model.dynamics() != Dynamics::Lognormal {
        return None;
    }
    let per_cent = 100.0 * highest;
    let message = format!(
        "no volatility is above {per_cent:.2}%, and the model is lognormal; \
         a normal volatility needs `dynamics = \"normal\"`"
    );
    Some(Warning::new(Code::SuspectVolatility, message))
}
