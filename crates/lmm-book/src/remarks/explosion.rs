//! Trades whose payoff grows without bound on the rare paths where a model's rates explode.

use std::sync::OnceLock;

use lmm_core::Model;
use lmm_warnings::{Code, Warning};

use crate::resolve::Resolver;
use crate::{IndexTerms, Payoff};

/// The time from which a model's rates can explode. Finding it takes an option's price for each forward, so it is found
/// once, and only if a trade needs it.
#[derive(Default)]
pub(crate) struct Explosion {
    from: OnceLock<Option<f64>>,
}

impl Explosion {
    /// A warning for a trade that pays an unbounded swap rate after the model's rates can have exploded.
    pub fn warning(&self, resolver: &Resolver) -> Option<Warning> {
        let model = resolver.model;
        if !pays_unbounded_swap_rate(&resolver.sheet.payoff) || already_warns(model) {
            return None;
        }
        let from = (*self.from.get_or_init(|| model.explodes_from()))?;
        let last_start = resolver.floating.last()?.start.time;
        if last_start < from {
            return None;
        }
        let ceiling = 100.0 * model.usual_ceiling();
        let message = format!(
            "the model's rates can explode after {from:.1} years, \
             so the price of an uncapped CMS coupon rests on paths too rare to simulate; \
             `ceiling = \"{ceiling:.0}%\"` in `[model]` cures that, and a new fit sets it"
        );
        Some(Warning::new(Code::MomentsExplode, message))
    }
}

fn already_warns(model: &Model) -> bool {
    model
        .warnings()
        .iter()
        .any(|warning| matches!(warning, lmm_core::Warning::MomentsExplode { .. }))
}

fn pays_unbounded_swap_rate(payoff: &Payoff) -> bool {
    if let Payoff::Cap(cap) = payoff {
        return cap.index != IndexTerms::Forward;
    }
    let Some(coupon) = payoff.coupon() else {
        return false;
    };
    let is_on_a_swap_rate = coupon
        .index
        .is_some_and(|index| index != IndexTerms::Forward);
    let falls_as_rates_rise = coupon
        .gearing
        .as_ref()
        .and_then(|gearing| gearing.first_number())
        .is_some_and(|gearing| gearing < 0.0);
    let bound = if falls_as_rates_rise {
        &coupon.floor
    } else {
        &coupon.cap
    };
    is_on_a_swap_rate && bound.is_none() && !payoff.has_target()
}
