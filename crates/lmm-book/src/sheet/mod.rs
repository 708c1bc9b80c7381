//! Term sheets: what a trade's confirmation says, before any market is applied to it.

mod dates;
mod levels;
mod observation;
mod structured;
mod vanilla;

pub use dates::{Dates, End, Exercised, Notice, Start};
pub use levels::{IndexTerms, Level, Levels, Strike};
use lmm_dates::When;
use lmm_products::{Knock, PerPeriod, Trade};
pub use observation::{Averaging, FixingTime, Observation};
pub use structured::{
    BarrierTerms, CallDates, CallTerms, CouponTerms, ExoticSwapTerms, NoteSpread, NoteTerms,
    RangeTerms, Structure, Target,
};
pub use vanilla::{BermudanTerms, CapTerms, SwapTerms, SwaptionTerms};

/// The description of one trade. It depends on no market and no model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TermSheet {
    /// The trade's name in results.
    pub id: String,
    /// The notional, or a list with one for each period. A negative notional is a short position.
    pub notional: PerPeriod,
    /// The name of the trade's netting set, for exposure.
    pub netting_set: Option<String>,
    /// When the trade runs.
    pub dates: Dates,
    /// How the trade's floating rates are fixed.
    pub observation: Observation,
    /// What the trade pays.
    pub payoff: Payoff,
}

/// The kinds of trade, each with its own terms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Payoff {
    /// A zero-coupon bond, which pays its notional at the sheet's end.
    Bond,
    /// A swap of the index against a fixed rate.
    Swap(SwapTerms),
    /// A forward rate agreement for each period. An agreement on a term rate is settled when its period starts.
    Fra(SwapTerms),
    /// A swap that pays each rate at the start of its period.
    InArrears(SwapTerms),
    /// A cap.
    Cap(CapTerms),
    /// A floor.
    Floor(CapTerms),
    /// A cap whose caplets each pay their period's accrual if the rate is above the strike.
    DigitalCap(CapTerms),
    /// A European swaption.
    Swaption(SwaptionTerms),
    /// A Bermudan swaption.
    Bermudan(BermudanTerms),
    /// A swap that starts once the index fixes above a trigger.
    TriggerSwap {
        /// The swap.
        swap: SwapTerms,
        /// The rate above which a fixing starts the swap.
        trigger: f64,
    },
    /// A cap that is knocked out or in when the index fixes above a barrier.
    BarrierCap {
        /// The cap's strike.
        strike: Strike,
        /// The rate above which a fixing knocks the cap out or in.
        barrier: f64,
        /// Whether the cap is knocked out or in.
        knock: Knock,
    },
    /// Caplets on the first few fixings that lie above a trigger.
    AutoCap {
        /// The cap's strike.
        strike: Strike,
        /// The rate above which a fixing counts.
        trigger: f64,
        /// The most caplets that are paid.
        count: usize,
    },
    /// A swap of a structured coupon against the index.
    ExoticSwap(Box<ExoticSwapTerms>),
    /// A note that pays a structured coupon, and its principal.
    Note(Box<NoteTerms>),
    /// A product that is made in code, whose times are years from the market's date. See [`TermSheet::of_trade`].
    Trade(Box<Trade>),
}

/// The legs that a kind of trade has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Legs {
    None,
    /// Everything follows the index's periods.
    One,
    /// The convention's floating and fixed legs.
    Swap,
    /// The index's periods, and a coupon leg that follows them by default.
    CouponAndFunding,
}

impl TermSheet {
    /// A sheet with a notional of one, whose rates are fixed as the market's convention has it.
    pub fn new(id: impl Into<String>, dates: Dates, payoff: Payoff) -> Self {
        Self {
            id: id.into(),
            notional: 1.0.into(),
            netting_set: None,
            dates,
            observation: Observation::default(),
            payoff,
        }
    }

    /// The sheet of a trade that is made in code, such as one on a `Contract` of the user's own. `end` is the last time
    /// that the trade looks at.
    pub fn of_trade(trade: Trade, end: impl Into<When>) -> Self {
        let id = trade.id().to_owned();
        let notional = trade.notional();
        Self::new(id, Dates::until(end), Payoff::Trade(Box::new(trade))).with_notional(notional)
    }

    /// Sets the notional, or one for each period.
    #[must_use]
    pub fn with_notional(self, notional: impl Into<PerPeriod>) -> Self {
        Self {
            notional: notional.into(),
            ..self
        }
    }

    /// Whether, without a convention, the trade would take the model's periods.
    pub fn follows_the_model(&self) -> bool {
        self.dates.frequency.is_none() && !matches!(self.payoff, Payoff::Bond)
    }

    /// How the rates of the trade's coupon are fixed. Each term that the coupon leaves out is the sheet's.
    pub(crate) fn coupon_observation(&self) -> Observation {
        match self.payoff.coupon() {
            Some(coupon) => coupon
                .observation
                .or_inherited(self.observation, coupon.range.is_some()),
            None => self.observation,
        }
    }
}

impl Payoff {
    pub(crate) fn legs(&self) -> Legs {
        match self {
            Self::Bond | Self::Trade(_) => Legs::None,
            Self::Swap(_) | Self::Swaption(_) | Self::Bermudan(_) => Legs::Swap,
            Self::ExoticSwap(_) => Legs::CouponAndFunding,
            _ => Legs::One,
        }
    }

    pub(crate) fn structure(&self) -> Option<&Structure> {
        match self {
            Self::ExoticSwap(swap) => Some(&swap.structure),
            Self::Note(note) => Some(&note.structure),
            _ => None,
        }
    }

    pub(crate) fn coupon(&self) -> Option<&CouponTerms> {
        self.structure()?.coupon.as_ref()
    }

    pub(crate) fn call(&self) -> Option<&CallTerms> {
        self.structure()?.call.as_ref()
    }

    pub(crate) fn cap(&self) -> Option<&CapTerms> {
        match self {
            Self::Cap(cap) | Self::Floor(cap) | Self::DigitalCap(cap) => Some(cap),
            _ => None,
        }
    }

    pub(crate) fn strike(&self) -> Option<&Strike> {
        match self {
            Self::Swap(swap) | Self::Fra(swap) | Self::InArrears(swap) => Some(&swap.strike),
            Self::TriggerSwap { swap, .. } => Some(&swap.strike),
            Self::Swaption(option) => Some(&option.swap.strike),
            Self::Bermudan(option) => Some(&option.swap.strike),
            Self::BarrierCap { strike, .. } | Self::AutoCap { strike, .. } => Some(strike),
            _ => self.cap().map(|cap| &cap.strike),
        }
    }

    /// The barriers that knock an exotic swap or a note out or in.
    pub(crate) fn barriers(&self) -> impl Iterator<Item = BarrierTerms> {
        self.structure().into_iter().flat_map(Structure::barriers)
    }

    /// Whether the trade ends once its coupons reach a target.
    pub(crate) fn has_target(&self) -> bool {
        self.structure()
            .is_some_and(|structure| structure.target.is_some())
    }

    /// Every index that the payoff names.
    pub(crate) fn indices(&self) -> Vec<IndexTerms> {
        let mut indices = Vec::new();
        if let Some(cap) = self.cap() {
            indices.push(cap.index);
        }
        if let Some(coupon) = self.coupon() {
            indices.extend(coupon.index);
            if let Some(range) = coupon.range {
                indices.push(range.index);
            }
        }
        indices.extend(self.barriers().map(|barrier| barrier.index));
        indices
    }
}
