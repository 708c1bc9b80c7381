//! Draws the coupon of a note or an exotic swap, its barriers, its target and its principal.

use super::draws::rounded;
use super::levels::{index, near, per_period};
use super::{Barrier, Coupon, Draws, Kind, Level, Market, Range, TargetRule, TermSheet};
use crate::reference::{Leg, Schedule};

/// Gives a note or an exotic swap all its terms but the calls and the observation keys.
pub fn structure(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    let leg = Schedule::new(market, trade).fixed;
    // Coupons lie near the market's rates, so that a call is neither certain nor worthless.
    let usual_coupon = near(draws, market, &leg, None) + draws.between(-0.002, 0.01);
    trade.coupon = Some(coupon(draws, market, &leg, usual_coupon));

    if draws.chance(0.2) {
        let years: f64 = leg.periods.iter().map(|period| period.accrual).sum();
        let usual_total = years * usual_coupon.max(0.005);
        trade.target = Some(rounded(usual_total * draws.between(0.3, 1.3)));
        let rules = [TargetRule::Full, TargetRule::Capped, TargetRule::Guaranteed];
        trade.target_rule = draws.maybe(0.85, &rules);
    }
    trade.knock_out = draws.chance(0.18).then(|| barrier(draws, market, &leg));
    trade.knock_in = draws.chance(0.14).then(|| barrier(draws, market, &leg));

    if trade.kind == Kind::Note {
        trade.redemption = draws.chance(0.15).then(|| draws.between(0.95, 1.05));
        trade.accretion = draws.chance(0.15).then(|| draws.between(0.002, 0.05));
        trade.spread = draws.chance(0.2).then(|| draws.between(-0.002, 0.02));
    }
}

fn coupon(draws: &mut Draws, market: &Market, leg: &Leg, usual_coupon: f64) -> Coupon {
    let count = leg.periods.len();
    let mut coupon = Coupon::default();

    let mut fixed = usual_coupon;
    if draws.chance(0.75) {
        let gearing = draws.pick(&[1.0, 1.0, 0.5, 2.0, -1.0]);
        coupon.gearing = Some(per_period(draws, count, gearing, 0.2));
        coupon.index = draws.chance(0.65).then(|| index(draws));
        fixed -= gearing * near(draws, market, leg, coupon.index);
    }
    if draws.chance(0.12) {
        let snowball = draws.pick(&[1.0, 0.5]);
        coupon.snowball = Some(per_period(draws, count, snowball, 0.05));
        fixed -= snowball * usual_coupon;
    }
    if coupon.gearing.is_none() || draws.chance(0.8) {
        coupon.fixed = Some(Level::Given(per_period(draws, count, fixed, 0.003)));
    }

    coupon.ratchet = draws
        .chance(0.1)
        .then(|| per_period(draws, count, 0.0015, 0.001));
    // A ratchet already limits the rise, so a coupon may not be sticky as well.
    if coupon.ratchet.is_none() && draws.chance(0.1) {
        coupon.sticky = Some(per_period(draws, count, 0.0012, 0.001));
    }
    if coupon.snowball.is_some() || coupon.ratchet.is_some() || coupon.sticky.is_some() {
        coupon.initial = Some(draws.between(usual_coupon - 0.005, usual_coupon + 0.005));
    }

    // The scatter of these lists is less than their distance, so no floor lies above its cap.
    let floor = usual_coupon - draws.between(0.001, 0.005);
    let cap = usual_coupon + draws.between(0.001, 0.005);
    coupon.floor = draws
        .chance(0.3)
        .then(|| per_period(draws, count, floor, 0.0009));
    coupon.cap = draws
        .chance(0.25)
        .then(|| per_period(draws, count, cap, 0.0009));
    coupon.range = draws.chance(0.2).then(|| range(draws, market, leg));
    coupon
}

fn range(draws: &mut Draws, market: &Market, leg: &Leg) -> Range {
    let index = draws.chance(0.5).then(|| index(draws));
    let level = near(draws, market, leg, index);
    let half_width = draws.between(0.001, 0.006);
    match draws.whole(0, 2) {
        0 => Range {
            low: Some(level),
            high: None,
            index,
        },
        1 => Range {
            low: None,
            high: Some(level),
            index,
        },
        _ => Range {
            low: Some(rounded(level - half_width)),
            high: Some(rounded(level + half_width)),
            index,
        },
    }
}

fn barrier(draws: &mut Draws, market: &Market, leg: &Leg) -> Barrier {
    let index = draws.chance(0.6).then(|| index(draws));
    let level = near(draws, market, leg, index);
    // The level is moved away from the index, or half of all barriers would be hit at once.
    let distance = draws.between(0.0, 0.003);
    if draws.chance(0.5) {
        Barrier {
            above: Some(rounded(level + distance)),
            below: None,
            index,
        }
    } else {
        Barrier {
            above: None,
            below: Some(rounded(level - distance)),
            index,
        }
    }
}
