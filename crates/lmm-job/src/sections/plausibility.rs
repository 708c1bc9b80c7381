//! Input that is allowed, but is far more often a slip.

use lmm_core::{Dynamics, Model};

use super::trade::Entries;
use crate::input::Field;

const HIGH_RATE: f64 = 0.25;
const LOW_RATE: f64 = -0.1;
const LOW_LOGNORMAL_VOLATILITY: f64 = 0.02;

pub(crate) fn doubts(entries: &Entries, model: &Model) -> Vec<String> {
    odd_scales(model).chain(entries.fields().filter_map(|trade| idle_coupon(&trade))).collect()
}

fn idle_coupon(trade: &Field) -> Option<String> {
    let coupon = trade.get("coupon").filter(|coupon| coupon.get("gearing").is_none())?;
    let is_zero =
        ["fixed", "snowball", "floor", "ratchet"].iter().all(|key| coupon.get(key).is_none());
    let id = trade.get("id")?.text().ok()?;
    (is_zero || coupon.get("index").is_some())
        .then(|| format!("trade `{id}`: without a `gearing`, its coupon pays nothing of the index"))
}

fn odd_scales(model: &Model) -> impl Iterator<Item = String> {
    let rates = model.forwards().iter().map(|forward| forward.rate());
    let odd = rates
        .filter(|rate| !(LOW_RATE..=HIGH_RATE).contains(rate))
        .max_by(|a, b| a.abs().total_cmp(&b.abs()));
    let volatility = model
        .tenor()
        .unfixed_at(0.0)
        .map(|period| model.caplet_volatility(period))
        .fold(0.0, f64::max);
    let is_low = model.dynamics() == Dynamics::Lognormal
        && volatility > 0.0
        && volatility < LOW_LOGNORMAL_VOLATILITY;
    let high = odd.map(|rate| {
        format!("the curve has a forward of {:.1}%; check its units and its pillars", 100.0 * rate)
    });
    let low = is_low.then(|| format!("no volatility is above {:.2}%, and the model is lognormal; a normal volatility needs `dynamics = \"normal\"`", 100.0 * volatility));
    high.into_iter().chain(low)
}
