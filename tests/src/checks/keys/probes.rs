//! A value for each key, which changes a base trade wherever the key applies.

use serde_json::{Value, json};

use super::{Base, Payoff, Setting};
use crate::generated::Kind;

/// The test of one key.
pub struct Probe {
    /// The key, with dots between its levels.
    pub key: &'static str,
    /// A value that is not the base trade's.
    pub value: Value,
    /// The keys without which this one has no meaning. It is tried both without and with them.
    pub companions: Option<Value>,
}

impl Probe {
    fn new(key: &'static str, value: Value) -> Self {
        Self {
            key,
            value,
            companions: None,
        }
    }

    fn beside(mut self, companions: Value) -> Self {
        self.companions = Some(companions);
        self
    }
}

/// The probes of all keys, with values that suit `base`.
pub fn probes(base: Base) -> Vec<Probe> {
    let groups = [
        payoff(),
        exercise(base),
        early_ends(),
        dates(),
        observation(base),
        coupon(),
    ];
    groups.into_iter().flatten().collect()
}

fn payoff() -> Vec<Probe> {
    vec![
        Probe::new("id", json!("other")),
        Probe::new("kind", json!("swap")),
        Probe::new("netting_set", json!("bank")),
        Probe::new("notional", json!(2)),
        Probe::new("strike", json!("2.5%")),
        Probe::new("side", json!("receiver")),
        Probe::new("margin", json!("25bp")),
        Probe::new("index", json!({ "cms": 3 })),
        Probe::new("first_caplet", json!(false)),
        Probe::new("trigger", json!("3.6%")),
        Probe::new("barrier", json!("3.6%")),
        Probe::new("knock", json!("in")),
        Probe::new("count", json!(1)),
        Probe::new("redemption", json!("102%")),
        Probe::new("accretion", json!("1%")),
        Probe::new("spread", json!("80bp")),
        Probe::new("market_price", json!("97%")),
    ]
}

fn exercise(base: Base) -> Vec<Probe> {
    let other_owner = if base.kind == Kind::Note {
        "holder"
    } else {
        "issuer"
    };
    let callable = json!({ "callable_from": "6M" });
    vec![
        Probe::new("expiry", json!("3M")),
        Probe::new("exercise", json!(["15M"])),
        Probe::new("exercised", json!(true)).beside(json!({
            "start": "2026-02-10",
            "callable_from": "2026-05-10",
        })),
        Probe::new("notice", json!("3M")).beside(callable.clone()),
        Probe::new("settlement", json!("cash")),
        Probe::new("settlement", json!("par-yield")),
        Probe::new("callable_from", json!("6M")),
        Probe::new("call_owner", json!(other_owner)).beside(callable.clone()),
        Probe::new("call_price", json!("98%")).beside(callable),
    ]
}

fn early_ends() -> Vec<Probe> {
    let swap_rate = json!({ "cms": 3 });
    let knock_out = json!({ "knock_out": { "above": "3.4%" } });
    let knock_in = json!({ "knock_in": { "above": "3.4%" } });
    vec![
        Probe::new("target", json!("4%")),
        Probe::new("target_rule", json!("capped")).beside(json!({ "target": "4%" })),
        Probe::new("target_rule", json!("guaranteed")).beside(json!({ "target": "9%" })),
        Probe::new("knock_out", json!({ "above": "3%" })),
        Probe::new("knock_out.above", json!("3%"))
            .beside(json!({ "knock_out": { "below": "2%" } })),
        Probe::new("knock_out.below", json!("2.8%")).beside(knock_out.clone()),
        Probe::new("knock_out.index", swap_rate.clone()).beside(knock_out),
        Probe::new("knock_in", json!({ "above": "3%" })),
        Probe::new("knock_in.above", json!("3%")).beside(json!({ "knock_in": { "below": "2%" } })),
        Probe::new("knock_in.below", json!("2.8%")).beside(knock_in.clone()),
        Probe::new("knock_in.index", swap_rate).beside(knock_in),
    ]
}

fn dates() -> Vec<Probe> {
    vec![
        Probe::new("start", json!("9M")),
        Probe::new("end", json!("18M")),
        Probe::new("tenor", json!("1Y")).beside(json!({ "end": null, "tenor": "2Y" })),
        Probe::new("frequency", json!("6M")),
        Probe::new("fixed_frequency", json!("6M")),
        Probe::new("day_count", json!("act/365f")),
        Probe::new("fixed_day_count", json!("act/365f")),
        Probe::new("calendar", json!("weekends")),
        Probe::new("roll", json!("preceding")),
        Probe::new("stub", json!("long-last")),
        Probe::new("end_of_month", json!(true)),
        Probe::new("spot_lag", json!(5)),
        Probe::new("fixing_lag", json!(5)),
        Probe::new("payment_delay", json!(5)),
    ]
}

fn observation(base: Base) -> Vec<Probe> {
    // Compounded rates are in arrears by default, and all other rates in advance.
    let is_compounded = base.setting == Setting::Overnight
        && base.kind != Kind::InArrears
        && !matches!(base.payoff, Payoff::Cms | Payoff::CmsSpread);
    let other_fixing = if is_compounded {
        "in-advance"
    } else {
        "in-arrears"
    };
    let coupon_lookback = json!({ "coupon": { "lookback": 5 } });
    vec![
        Probe::new("fixing", json!(other_fixing)),
        Probe::new("lookback", json!(5)),
        Probe::new("observation_shift", json!(true)).beside(json!({ "lookback": 3 })),
        Probe::new("lockout", json!(10)),
        Probe::new("averaging", json!("simple")),
        Probe::new("coupon.fixing", json!(other_fixing)),
        Probe::new("coupon.lookback", json!(5)),
        Probe::new("coupon.observation_shift", json!(true)).beside(coupon_lookback),
        Probe::new("coupon.lockout", json!(10)),
        Probe::new("coupon.averaging", json!("simple")),
    ]
}

fn coupon() -> Vec<Probe> {
    let initial = json!({ "coupon": { "initial": "1%" } });
    let snowball = json!({ "coupon": { "snowball": 0.5, "initial": "1%" } });
    let geared = json!({ "coupon": { "gearing": 1 } });
    let range = json!({ "coupon": { "range": { "low": "2.5%", "high": "3.5%" } } });
    vec![
        Probe::new("coupon", json!({ "fixed": "5%" })),
        Probe::new("coupon.fixed", json!("5%")),
        Probe::new("coupon.gearing", json!(0.5)),
        Probe::new("coupon.index", json!({ "cms": 3 })).beside(geared),
        Probe::new("coupon.snowball", json!(1)).beside(snowball.clone()),
        Probe::new("coupon.ratchet", json!("25bp")).beside(initial.clone()),
        Probe::new("coupon.sticky", json!("25bp")).beside(initial),
        Probe::new("coupon.initial", json!("2%")).beside(snowball),
        Probe::new("coupon.floor", json!("7%")),
        Probe::new("coupon.cap", json!("2%")),
        Probe::new("coupon.range", json!({ "low": "2.8%", "high": "3.2%" })),
        Probe::new("coupon.range.low", json!("2.8%")).beside(range.clone()),
        Probe::new("coupon.range.high", json!("3.2%")).beside(range.clone()),
        Probe::new("coupon.range.index", json!({ "cms": 3 })).beside(range),
    ]
}
