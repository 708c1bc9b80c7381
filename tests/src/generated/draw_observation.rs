//! Draws the keys that say how rates are observed.

use super::allowed::observation_is_allowed;
use super::{Averaging, Draws, Fixing, Kind, Market, Observation, TermSheet};

/// Gives a trade whose payoff is drawn its `fixing_lag`, and it and its coupon their five keys.
///
/// The keys are drawn one at a time, and each is kept if the manual allows the result.
pub fn observation(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    if trade.kind == Kind::InArrears && market.convention.is_overnight() {
        trade.observation.fixing = Some(Fixing::InAdvance);
    }
    let mut keep_if_allowed = |change: &dyn Fn(&mut TermSheet)| {
        let mut changed = trade.clone();
        change(&mut changed);
        if observation_is_allowed(market, &changed) {
            *trade = changed;
        }
    };

    for key in keys(draws) {
        keep_if_allowed(&|trade| trade.observation = trade.observation.or(key));
    }
    for key in keys(draws) {
        keep_if_allowed(&|trade| {
            if let Some(coupon) = &mut trade.coupon {
                coupon.observation = coupon.observation.or(key);
            }
        });
    }
    let fixing_lag = draws.maybe(0.2, &[0, 1, 2, 3, 5]);
    keep_if_allowed(&|trade| trade.fixing_lag = fixing_lag);
}

/// Five sets of keys, of which each has one key at most.
fn keys(draws: &mut Draws) -> [Observation; 5] {
    let none = Observation::default();
    let averagings = [Averaging::Simple, Averaging::Simple, Averaging::Compound];
    [
        Observation {
            fixing: draws.maybe(0.25, &[Fixing::InAdvance, Fixing::InArrears]),
            ..none
        },
        Observation {
            lookback: draws.maybe(0.3, &[1, 2, 5, 10]),
            ..none
        },
        Observation {
            observation_shift: draws.maybe(0.45, &[true, true, false]),
            ..none
        },
        Observation {
            lockout: draws.maybe(0.2, &[1, 2, 4]),
            ..none
        },
        Observation {
            averaging: draws.maybe(0.2, &averagings),
            ..none
        },
    ]
}
