//! The keys of a trade whose value is one of a few words.

use serde::Serialize;

/// The kind of a trade.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// A zero-coupon bond.
    Bond,
    /// A fixed leg against a floating one.
    #[default]
    Swap,
    /// A forward rate agreement.
    Fra,
    /// A swap that pays at each period's start.
    InArrears,
    /// A strip of caplets.
    Cap,
    /// A strip of floorlets.
    Floor,
    /// A strip of digital caplets.
    DigitalCap,
    /// A European swaption.
    Swaption,
    /// A Bermudan swaption.
    Bermudan,
    /// A swap that starts at the first fixing above a level.
    TriggerSwap,
    /// A cap that a fixing above a level ends or starts.
    BarrierCap,
    /// A cap with a limited number of caplets.
    AutoCap,
    /// Structured coupons against a funding leg.
    ExoticSwap,
    /// Structured coupons and a principal.
    Note,
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 14] = [
        Self::Bond,
        Self::Swap,
        Self::Fra,
        Self::InArrears,
        Self::Cap,
        Self::Floor,
        Self::DigitalCap,
        Self::Swaption,
        Self::Bermudan,
        Self::TriggerSwap,
        Self::BarrierCap,
        Self::AutoCap,
        Self::ExoticSwap,
        Self::Note,
    ];

    /// Whether the trade has the two legs of the convention's swap.
    pub fn has_swap_legs(self) -> bool {
        matches!(self, Self::Swap | Self::Swaption | Self::Bermudan)
    }

    /// Whether the trade takes a `side`, and so a `margin`.
    pub fn has_side(self) -> bool {
        self.has_swap_legs() || matches!(self, Self::Fra | Self::InArrears | Self::TriggerSwap)
    }

    /// Whether the trade takes a `coupon`.
    pub fn is_structured(self) -> bool {
        matches!(self, Self::ExoticSwap | Self::Note)
    }
}

/// Who pays the fixed rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Side {
    /// The holder pays it.
    Payer,
    /// The holder receives it.
    Receiver,
}

/// What the exercise of a swaption gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Settlement {
    /// The swap.
    Physical,
    /// The swap's value.
    Cash,
    /// The swap's value with its annuity discounted at the swap rate.
    ParYield,
}

/// What a barrier cap's barrier does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Knock {
    /// It ends the cap.
    Out,
    /// It starts the cap.
    In,
}

/// Who may call.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallOwner {
    /// The side that pays the coupon.
    Issuer,
    /// The side that receives the coupon.
    Holder,
}

/// What a TARN's last coupon is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum TargetRule {
    /// The whole coupon.
    Full,
    /// The coupon, cut to the target.
    Capped,
    /// The coupon, cut to the target. Any shortfall is paid at maturity.
    Guaranteed,
}

/// A day count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum DayCount {
    /// ACT/360.
    #[serde(rename = "act/360")]
    Act360,
    /// ACT/365F.
    #[serde(rename = "act/365f")]
    Act365Fixed,
    /// ACT/ACT (ISDA).
    #[serde(rename = "act/act")]
    ActAct,
    /// 30/360, bond basis.
    #[serde(rename = "30/360")]
    Thirty360,
    /// 30E/360.
    #[serde(rename = "30e/360")]
    ThirtyE360,
}

/// A built-in calendar.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum CalendarName {
    /// The euro's payment system.
    Target,
    /// English bank holidays.
    London,
    /// The days on which SOFR is fixed.
    Sofr,
    /// New York bank holidays.
    NewYork,
    /// The market in US Treasuries.
    UsGovernmentBond,
    /// No holidays but weekends.
    Weekends,
}

/// Where a holiday moves a date.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Roll {
    /// Forward, unless that leaves the month.
    ModifiedFollowing,
    /// Forward.
    Following,
    /// Back.
    Preceding,
    /// Back, unless that leaves the month.
    ModifiedPreceding,
    /// Nowhere.
    Unadjusted,
}

/// Where an odd period goes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stub {
    /// At the start, alone.
    ShortFirst,
    /// At the start, joined to its neighbour.
    LongFirst,
    /// At the end, alone.
    ShortLast,
    /// At the end, joined to its neighbour.
    LongLast,
}

/// When a term rate or a swap rate is fixed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fixing {
    /// Just before the period's start.
    InAdvance,
    /// Just before the period's end.
    InArrears,
}

/// How overnight rates make a coupon.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Averaging {
    /// They are compounded.
    Compound,
    /// They are averaged.
    Simple,
}
