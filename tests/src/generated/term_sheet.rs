//! A term sheet. Each field is the job key of the same name, and `None` leaves the key out.

use serde::Serialize;

use super::choices::{
    Averaging, CalendarName, CallOwner, DayCount, Fixing, Kind, Knock, Roll, Settlement, Side,
    Stub, TargetRule,
};
use super::values::{Exercised, Index, Level, Months, Notice, PerPeriod, Start, When};

/// The keys of `[[trade]]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct TermSheet {
    /// The kind of trade.
    pub kind: Kind,
    /// Negative for a short position.
    pub notional: Option<PerPeriod>,
    /// The start of the first period.
    pub start: Option<Start>,
    /// The end of the last period.
    pub end: Option<When>,
    /// The trade's length, in place of `end`.
    pub tenor: Option<Months>,
    /// The fixed rate.
    pub strike: Option<Level>,
    /// Whether the holder pays or receives the fixed rate.
    pub side: Option<Side>,
    /// Added to the floating rate.
    pub margin: Option<Level>,
    /// A cap's rate.
    pub index: Option<Index>,
    /// Whether a cap has its first period.
    pub first_caplet: Option<bool>,
    /// A swaption's expiry.
    pub expiry: Option<When>,
    /// The dates of exercise or call.
    pub exercise: Option<Vec<When>>,
    /// Whether, or when, an option was exercised.
    pub exercised: Option<Exercised>,
    /// How long before its date an exercise is decided.
    pub notice: Option<Notice>,
    /// What exercise gives.
    pub settlement: Option<Settlement>,
    /// The level of a trigger swap or an auto-cap.
    pub trigger: Option<f64>,
    /// The level of a barrier cap.
    pub barrier: Option<f64>,
    /// What a barrier cap's barrier does.
    pub knock: Option<Knock>,
    /// How many caplets an auto-cap pays.
    pub count: Option<u32>,
    /// A structured coupon.
    pub coupon: Option<Coupon>,
    /// The first call date.
    pub callable_from: Option<When>,
    /// Who may call.
    pub call_owner: Option<CallOwner>,
    /// A note's price at each call date.
    pub call_price: Option<PerPeriod>,
    /// The sum of coupons that ends a TARN.
    pub target: Option<f64>,
    /// What a TARN's last coupon is.
    pub target_rule: Option<TargetRule>,
    /// The barrier that ends the trade.
    pub knock_out: Option<Barrier>,
    /// The barrier that starts the coupons.
    pub knock_in: Option<Barrier>,
    /// What a note repays for each unit of notional.
    pub redemption: Option<f64>,
    /// The yield at which a note's notional grows.
    pub accretion: Option<f64>,
    /// The issuer's credit spread.
    pub spread: Option<f64>,
    /// A note's clean price, from which the spread is solved.
    pub market_price: Option<f64>,
    /// The period of the floating leg, or of a note's coupons.
    pub frequency: Option<Months>,
    /// The period of the fixed leg, or of an exotic swap's coupons.
    pub fixed_frequency: Option<Months>,
    /// The day count of the floating leg, or of a note's coupons.
    pub day_count: Option<DayCount>,
    /// The day count of the fixed leg, or of an exotic swap's coupons.
    pub fixed_day_count: Option<DayCount>,
    /// The calendars to join.
    pub calendar: Option<Vec<CalendarName>>,
    /// Where a holiday moves a date.
    pub roll: Option<Roll>,
    /// Where an odd period goes.
    pub stub: Option<Stub>,
    /// Whether dates keep to month ends.
    pub end_of_month: Option<bool>,
    /// Business days from today to the spot date.
    pub spot_lag: Option<u32>,
    /// Business days from a fixing to its period.
    pub fixing_lag: Option<u32>,
    /// Business days from a period's end to its payment.
    pub payment_delay: Option<u32>,
    /// How floating rates are observed.
    #[serde(flatten)]
    pub observation: Observation,
}

impl TermSheet {
    /// A term sheet with no key but its kind.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }

    /// Whether the position is short.
    pub fn is_short(&self) -> bool {
        self.notional
            .as_ref()
            .is_some_and(|notional| notional.at(0) < 0.0)
    }

    /// The notional of a fixed period, without its sign.
    pub fn size(&self, period: usize) -> f64 {
        self.notional
            .as_ref()
            .map_or(1.0, |notional| notional.at(period).abs())
    }

    /// The largest notional of any period, without its sign.
    pub fn largest_size(&self) -> f64 {
        match &self.notional {
            Some(PerPeriod::List(list)) => list.iter().map(|size| size.abs()).fold(0.0, f64::max),
            _ => self.size(0),
        }
    }

    /// 1 for the payer of the fixed rate, and −1 for its receiver.
    pub fn payer_sign(&self) -> f64 {
        if self.side == Some(Side::Receiver) {
            -1.0
        } else {
            1.0
        }
    }

    /// The margin of a floating period.
    pub fn margin_of(&self, period: usize) -> f64 {
        match &self.margin {
            Some(Level::Given(margin)) => margin.at(period),
            _ => 0.0,
        }
    }
}

/// The five keys that a trade and its coupon both have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Observation {
    /// When a term rate or a swap rate is fixed.
    pub fixing: Option<Fixing>,
    /// Business days by which daily rates are taken early.
    pub lookback: Option<u32>,
    /// Whether the weights of the daily rates are taken early too.
    pub observation_shift: Option<bool>,
    /// The last business days, which repeat the rate before them.
    pub lockout: Option<u32>,
    /// How overnight rates make a coupon.
    pub averaging: Option<Averaging>,
}

impl Observation {
    /// These keys, with each one that is left out taken from `defaults`.
    pub fn or(self, defaults: Self) -> Self {
        Self {
            fixing: self.fixing.or(defaults.fixing),
            lookback: self.lookback.or(defaults.lookback),
            observation_shift: self.observation_shift.or(defaults.observation_shift),
            lockout: self.lockout.or(defaults.lockout),
            averaging: self.averaging.or(defaults.averaging),
        }
    }
}

/// The keys of `[trade.coupon]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Coupon {
    /// The constant part.
    pub fixed: Option<Level>,
    /// The multiple of the index.
    pub gearing: Option<PerPeriod>,
    /// The rate that the gearing multiplies.
    pub index: Option<Index>,
    /// The multiple of the previous coupon that is added.
    pub snowball: Option<PerPeriod>,
    /// The most that the coupon may rise, where it may not fall.
    pub ratchet: Option<PerPeriod>,
    /// The most that the coupon may rise.
    pub sticky: Option<PerPeriod>,
    /// The coupon before the first.
    pub initial: Option<f64>,
    /// The least coupon.
    pub floor: Option<PerPeriod>,
    /// The greatest coupon.
    pub cap: Option<PerPeriod>,
    /// The range in which the coupon accrues.
    pub range: Option<Range>,
    /// How the coupon's rates are observed, where that differs from the trade.
    #[serde(flatten)]
    pub observation: Observation,
}

/// The range of a range accrual.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Range {
    /// The lower end.
    pub low: Option<f64>,
    /// The upper end.
    pub high: Option<f64>,
    /// The rate that is observed each day.
    pub index: Option<Index>,
}

/// A knock-out or a knock-in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Barrier {
    /// A fixing above this level hits the barrier.
    pub above: Option<f64>,
    /// A fixing below this level hits the barrier.
    pub below: Option<f64>,
    /// The rate that is observed.
    pub index: Option<Index>,
}
