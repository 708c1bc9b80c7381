//! The terms of exotic swaps and notes.

use lmm_dates::When;
use lmm_products::events::Owner;
use lmm_products::{PerPeriod, TargetRule};

use super::{Exercised, IndexTerms, Level, Levels, Notice, Observation};

/// A structured coupon. Its rate is `fixed` + `gearing` × index + `snowball` × the last coupon's rate, within its
/// bounds.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CouponTerms {
    /// The constant part.
    pub fixed: Option<Levels>,
    /// The multiple of the index.
    pub gearing: Option<Levels>,
    /// The rate that is geared. By default it is the market's index.
    pub index: Option<IndexTerms>,
    /// The least rate.
    pub floor: Option<PerPeriod>,
    /// The greatest rate.
    pub cap: Option<PerPeriod>,
    /// The multiple of the last coupon's rate.
    pub snowball: Option<PerPeriod>,
    /// The rate never falls below the last coupon's, and rises by this much at most.
    pub ratchet: Option<PerPeriod>,
    /// The rate rises above the last coupon's by this much at most.
    pub sticky: Option<PerPeriod>,
    /// The rate that stands for the last coupon's in the first period.
    pub initial: Option<f64>,
    /// The coupon accrues only on the days when an index is in this range.
    pub range: Option<RangeTerms>,
    /// How the coupon's rates are fixed, where that differs from the sheet's.
    pub observation: Observation,
}

impl CouponTerms {
    /// A fixed rate.
    pub fn fixed(rate: impl Into<Levels>) -> Self {
        Self {
            fixed: Some(rate.into()),
            ..Self::default()
        }
    }

    /// A multiple of an index.
    pub fn geared(gearing: impl Into<Levels>, index: IndexTerms) -> Self {
        Self {
            gearing: Some(gearing.into()),
            index: Some(index),
            ..Self::default()
        }
    }
}

/// The range of a range accrual.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RangeTerms {
    /// The range's lower end.
    pub low: Option<f64>,
    /// The range's upper end.
    pub high: Option<f64>,
    /// The rate that must lie in the range.
    pub index: IndexTerms,
}

/// A level that knocks a trade out or in.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BarrierTerms {
    /// The level.
    pub level: f64,
    /// Whether the barrier is hit by a fixing above the level, or else by a fixing below it.
    pub is_upper: bool,
    /// The rate that is watched.
    pub index: IndexTerms,
}

impl BarrierTerms {
    /// A barrier that is hit when an index fixes above a level.
    pub fn above(level: f64, index: IndexTerms) -> Self {
        Self {
            level,
            is_upper: true,
            index,
        }
    }

    /// A barrier that is hit when an index fixes below a level.
    pub fn below(level: f64, index: IndexTerms) -> Self {
        Self {
            level,
            is_upper: false,
            index,
        }
    }
}

/// The sum of coupons at which a trade ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    /// The sum, as a share of the notional.
    pub level: f64,
    /// What the last coupon pays.
    pub rule: TargetRule,
}

/// The dates on which a trade can be called.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum CallDates {
    /// The start of each period from this time on.
    From(When),
    /// These dates.
    On(Vec<When>),
}

/// The right to end a trade early.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CallTerms {
    /// When the call can be used.
    pub dates: CallDates,
    /// The notice period. By default it is the convention's spot lag.
    pub notice: Option<Notice>,
    /// Who has the right. By default it is the issuer of a note, or the holder of a swap.
    pub owner: Option<Owner>,
    /// Whether the call has been used.
    pub exercised: Exercised,
}

impl CallTerms {
    /// A call that has not been used.
    pub fn new(dates: CallDates) -> Self {
        Self {
            dates,
            notice: None,
            owner: None,
            exercised: Exercised::No,
        }
    }

    /// The name of the term that gives the dates.
    pub(crate) fn term(&self) -> &'static str {
        match self.dates {
            CallDates::From(_) => "callable_from",
            CallDates::On(_) => "exercise",
        }
    }
}

/// What exotic swaps and notes share: a coupon, and the ways in which they can end early.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Structure {
    /// The coupon. Only a note may lack one.
    pub coupon: Option<CouponTerms>,
    /// The sum of coupons at which the trade ends.
    pub target: Option<Target>,
    /// The barrier at which the trade ends.
    pub knock_out: Option<BarrierTerms>,
    /// The barrier from which the trade pays.
    pub knock_in: Option<BarrierTerms>,
    /// The right to end the trade early.
    pub call: Option<CallTerms>,
}

impl Structure {
    /// A coupon that is paid until the trade's end.
    pub fn new(coupon: CouponTerms) -> Self {
        Self {
            coupon: Some(coupon),
            ..Self::default()
        }
    }

    /// Adds the right to end the trade early.
    #[must_use]
    pub fn with_call(self, call: CallTerms) -> Self {
        Self {
            call: Some(call),
            ..self
        }
    }

    pub(crate) fn barriers(&self) -> impl Iterator<Item = BarrierTerms> {
        self.knock_out.into_iter().chain(self.knock_in)
    }
}

/// The terms of a swap that receives a structured coupon and pays the index.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExoticSwapTerms {
    /// The coupon, and how the swap can end early.
    pub structure: Structure,
    /// What is added to the index.
    pub margin: Levels,
}

impl ExoticSwapTerms {
    /// A swap with no margin.
    pub fn new(structure: Structure) -> Self {
        Self {
            structure,
            margin: 0.0.into(),
        }
    }
}

/// The spread over the discount curve at which a note's flows are discounted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum NoteSpread {
    /// This spread.
    Given(f64),
    /// The spread that gives the note this clean price, as a share of its principal.
    FromPrice(f64),
}

/// The terms of a note.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NoteTerms {
    /// The coupon, and how the note can end early.
    pub structure: Structure,
    /// The share of the principal that is repaid at the end.
    pub redemption: f64,
    /// The rate at which the principal grows.
    pub accretion: Level,
    /// The issuer's credit spread.
    pub spread: NoteSpread,
    /// The share of the principal that a call repays, or a list with one for each call date. By default it is one.
    pub call_price: Option<PerPeriod>,
}

impl NoteTerms {
    /// A note that repays its principal, and has no credit spread.
    pub fn new(structure: Structure) -> Self {
        Self {
            structure,
            redemption: 1.0,
            accretion: 0.0.into(),
            spread: NoteSpread::Given(0.0),
            call_price: None,
        }
    }
}
