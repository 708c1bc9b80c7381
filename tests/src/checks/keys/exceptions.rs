//! The keys that may leave a price as it is, and those for which a change of price is not enough.

use super::probes::Probe;
use super::{Base, Payoff, Setting};
use crate::generated::Kind;

/// Why `probe` need not be noticed on `base`, if there is a reason.
pub fn reason(base: Base, probe: &Probe) -> Option<&'static str> {
    let is_option = matches!(base.kind, Kind::Swaption | Kind::Bermudan);
    match probe.key {
        "id" => Some("It only names the trade."),
        "netting_set" => Some("It matters only to exposure."),
        "kind" => Some("Each kind is a base of its own, and takes other keys."),
        "settlement" if is_option && probe.value == "cash" => {
            Some("Cash and physical settlement differ only in exposure.")
        }
        "fixing" if base.kind == Kind::Swaption && base.setting == Setting::Overnight => Some(
            "At expiry, a term rate and the compounded rate of its period have the same forward.",
        ),
        "fixing_lag" if base.kind == Kind::Fra => Some(
            "Its periods that have begun are settled, and the rest are linear in their forwards.",
        ),
        _ => None,
    }
}

/// Whether the manual says that `key` is refused on `base`, as it would apply only to a swap rate.
pub fn must_be_refused(base: Base, key: &str) -> bool {
    let overnight_keys = ["lookback", "observation_shift", "lockout", "averaging"];
    if !matches!(base.payoff, Payoff::Cms | Payoff::CmsSpread) {
        return false;
    }
    match key.strip_prefix("coupon.") {
        Some(coupon_key) => overnight_keys.contains(&coupon_key),
        // An exotic swap's own keys apply to its funding leg.
        None => overnight_keys.contains(&key) && base.kind != Kind::ExoticSwap,
    }
}
