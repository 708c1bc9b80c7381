//! The keys that say how a trade's rates are observed, and whether each of them has anything to act on.

use lmm_products::{Leg, Overnight, RateForm};

use super::timing::business_days;
use crate::Error;
use crate::input::Field;

/// A trade may have each of these keys, and so may its coupon.
pub(super) const KEYS: &[&str] =
    &["fixing", "lookback", "observation_shift", "lockout", "averaging"];

/// How one leg observes its rates.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Observation {
    fixing: Option<RateForm>,
    lookback: Option<u8>,
    has_observation_shift: Option<bool>,
    lockout: Option<u8>,
    is_averaged: Option<bool>,
}

/// The rates that one leg looks at.
#[derive(Clone, Copy, Default)]
struct Reads {
    /// The period's own rate, in a coupon or a barrier.
    forward: bool,
    /// A swap rate, in a coupon or a barrier.
    swap_rate: bool,
    /// An index on each day, in a range accrual.
    range: bool,
}

/// One leg of a trade, as far as its observation goes.
#[derive(Clone, Copy)]
struct Observer {
    observation: Observation,
    reads: Reads,
    has_overnight_index: bool,
}

impl Observation {
    /// The observation of a trade's floating leg.
    pub fn of_trade(trade: &Field) -> Result<Self, Error> {
        let fixings = [("in-advance", RateForm::InAdvance), ("in-arrears", RateForm::InArrears)];
        let averagings = [("compound", false), ("simple", true)];
        Ok(Self {
            fixing: trade.optional("fixing", |field| field.choice(&fixings))?,
            lookback: trade.optional("lookback", business_days)?,
            has_observation_shift: trade.optional("observation_shift", Field::flag)?,
            lockout: trade.optional("lockout", business_days)?,
            is_averaged: trade.optional("averaging", |field| field.choice(&averagings))?,
        })
    }

    /// The observation of a trade's coupon. Each key that the coupon leaves out is the trade's.
    pub fn of_coupon(trade: &Field) -> Result<Self, Error> {
        let inherited = Self::of_trade(trade)?;
        let Some(table) = trade.get("coupon") else { return Ok(inherited) };
        let given = Self::of_trade(&table)?;
        // A coupon that says how to observe overnight rates does not want the trade's term rate.
        let inherited_fixing = inherited.fixing.filter(|&fixing| {
            fixing != RateForm::InAdvance || !given.is_daily() || table.get("range").is_some()
        });
        Ok(Self {
            fixing: given.fixing.or(inherited_fixing),
            lookback: given.lookback.or(inherited.lookback),
            has_observation_shift: given.has_observation_shift.or(inherited.has_observation_shift),
            lockout: given.lockout.or(inherited.lockout),
            is_averaged: given.is_averaged.or(inherited.is_averaged),
        })
    }

    /// Whether it has a key that concerns single days.
    fn is_daily(self) -> bool {
        self != Self { fixing: self.fixing, ..Self::default() }
    }

    pub fn is_in_arrears(self) -> bool {
        self.fixing == Some(RateForm::InArrears)
    }

    /// Whether the period's own rate is a term rate, and not made of overnight rates.
    pub fn is_term_rate(self, has_overnight_index: bool) -> bool {
        !has_overnight_index || self.fixing == Some(RateForm::InAdvance)
    }

    /// The form of the period's own rate.
    pub fn form(self, has_overnight_index: bool) -> RateForm {
        if self.is_term_rate(has_overnight_index) || !self.is_daily() {
            return self.fixing.unwrap_or_default();
        }
        let mut overnight = Overnight::default()
            .with_lookback(self.lookback.unwrap_or(0))
            .with_lockout(self.lockout.unwrap_or(0));
        if self.has_observation_shift == Some(true) {
            overnight = overnight.with_observation_shift();
        }
        if self.is_averaged == Some(true) {
            overnight = overnight.averaged();
        }
        RateForm::Overnight(overnight)
    }

    /// Gives a leg what the form of its own rate cannot say.
    pub fn complete(self, leg: Leg) -> Leg {
        let leg = leg.with_range_lags(self.lookback.unwrap_or(0), self.lockout.unwrap_or(0));
        if self.is_in_arrears() { leg.with_swap_rates_in_arrears() } else { leg }
    }
}

impl Reads {
    fn add(&mut self, table: &Field) {
        if table.get("index").is_some_and(|index| index.is_table()) {
            self.swap_rate = true;
        } else {
            self.forward = true;
        }
    }

    fn of_floating_leg(trade: &Field) -> Self {
        let mut reads = Self::default();
        if !trade.get("kind").is_some_and(|kind| kind.is_word("note")) {
            reads.add(trade);
        }
        reads
    }

    fn of_coupon(trade: &Field) -> Self {
        let mut reads = Self::default();
        if let Some(coupon) = trade.get("coupon") {
            reads.range = coupon.get("range").is_some();
            if coupon.get("gearing").is_some() {
                reads.add(&coupon);
            }
        }
        for barrier in [trade.get("knock_out"), trade.get("knock_in")].iter().flatten() {
            reads.add(barrier);
        }
        reads
    }
}

impl Observer {
    /// Whether a key changes any rate that the leg looks at.
    fn uses(self, key: &str) -> bool {
        let is_term_rate = self.observation.is_term_rate(self.has_overnight_index);
        let compounds = self.reads.forward && !is_term_rate;
        match key {
            "fixing" => self.reads.forward || self.reads.swap_rate,
            "fixing_lag" => self.reads.swap_rate || self.reads.forward && is_term_rate,
            "lookback" | "lockout" => compounds || self.reads.range,
            _ => compounds,
        }
    }

    /// Refuses a key that no leg uses, if whoever wrote it must expect another price. Otherwise returns a warning.
    fn object_to(self, key: &str, field: &Field) -> Result<String, Error> {
        let Reads { forward, swap_rate, range } = self.reads;
        let reason = match key {
            "fixing_lag" if forward => "does not apply to a compounded rate",
            "fixing" | "fixing_lag" if range => {
                return Ok(format!(
                    "its `{key}` has no effect on a range, which reads the index on each day; `lookback` moves those days"
                ));
            }
            "fixing" | "fixing_lag" => return Ok(no_rate_to_observe(key)),
            _ if !self.has_overnight_index => "needs an overnight `convention`",
            _ if forward => "contradicts `fixing` = \"in-advance\", which is a term rate",
            _ if swap_rate => "does not apply to a swap rate, which is fixed once in each period",
            _ if range => "does not apply to a range, which counts each day's own fixing",
            _ => return Ok(no_rate_to_observe(key)),
        };
        Err(field.error(reason))
    }
}

fn no_rate_to_observe(key: &str) -> String {
    format!("its `{key}` has no effect, since its coupon looks at no rate")
}

/// Checks that each key of a trade and of its coupon changes some rate, and returns the warnings. `has_overnight_index` is `None`
/// without a convention.
pub(super) fn check(
    trade: &Field,
    has_overnight_index: Option<bool>,
) -> Result<Vec<String>, Error> {
    let coupon_table = trade.get("coupon");
    let on_coupon = |key: &str| coupon_table.as_ref().and_then(|table| table.get(key));
    let Some(has_overnight_index) = has_overnight_index else {
        return match KEYS.iter().find_map(|key| trade.get(key).or_else(|| on_coupon(key))) {
            Some(field) => Err(field.error("needs a `date` and a `convention` in `[market]`")),
            None => Ok(Vec::new()),
        };
    };
    let floating = Observer {
        observation: Observation::of_trade(trade)?,
        reads: Reads::of_floating_leg(trade),
        has_overnight_index,
    };
    let coupon = Observer {
        observation: Observation::of_coupon(trade)?,
        reads: Reads::of_coupon(trade),
        has_overnight_index,
    };
    let has_floating_leg = floating.reads.forward || floating.reads.swap_rate;

    let mut warnings = Vec::new();
    for &key in KEYS.iter().chain(&["fixing_lag"]) {
        if let Some(field) = on_coupon(key).filter(|_| !coupon.uses(key)) {
            warnings.push(coupon.object_to(key, &field)?);
        }
        let Some(field) = trade.get(key) else { continue };
        let is_inherited = on_coupon(key).is_none() && coupon.uses(key);
        if floating.uses(key) || is_inherited {
            continue;
        }
        warnings.push(if has_floating_leg {
            floating.object_to(key, &field)?
        } else if on_coupon(key).is_some() {
            format!("its `{key}` has no effect, since its coupon has its own")
        } else {
            coupon.object_to(key, &field)?
        });
    }

    let shifts = [trade.get("observation_shift"), on_coupon("observation_shift")];
    match shifts.into_iter().flatten().find(|shift| shift.flag() == Ok(true)) {
        Some(shift) if coupon.observation.lookback.is_none() => {
            Err(shift.error("needs `lookback`"))
        }
        _ => Ok(warnings),
    }
}
