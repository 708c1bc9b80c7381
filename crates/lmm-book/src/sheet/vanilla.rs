//! The terms of swaps, caps and swaptions.

use lmm_dates::When;
use lmm_products::{Settlement, Side};

use super::{Exercised, IndexTerms, Levels, Notice, Strike};

/// The terms of a swap of the index against a fixed rate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SwapTerms {
    /// The fixed rate.
    pub strike: Strike,
    /// Whether the holder pays or receives the fixed rate.
    pub side: Side,
    /// What is added to the index.
    pub margin: Levels,
}

impl SwapTerms {
    /// A swap with no margin.
    pub fn new(strike: impl Into<Strike>, side: Side) -> Self {
        Self {
            strike: strike.into(),
            side,
            margin: 0.0.into(),
        }
    }
}

/// The terms of a cap or a floor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CapTerms {
    /// The strike.
    pub strike: Strike,
    /// The rate that is capped or floored.
    pub index: IndexTerms,
    /// Whether the first period has an option. By default it has one, with a warning if that period fixes today.
    pub first_caplet: Option<bool>,
}

impl CapTerms {
    /// Options on the market's index.
    pub fn new(strike: impl Into<Strike>) -> Self {
        Self {
            strike: strike.into(),
            index: IndexTerms::Forward,
            first_caplet: None,
        }
    }
}

/// The terms of a European swaption.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SwaptionTerms {
    /// The swap that the option gives the right to enter.
    pub swap: SwapTerms,
    /// When the option expires. By default that is the notice period before the swap starts.
    pub expiry: Option<When>,
    /// The notice period. By default it is the convention's spot lag.
    pub notice: Option<Notice>,
    /// How the option is settled.
    pub settlement: Settlement,
    /// Whether the option has been exercised.
    pub exercised: Exercised,
}

impl SwaptionTerms {
    /// The right to enter a swap when it starts.
    pub fn new(swap: SwapTerms) -> Self {
        Self {
            swap,
            expiry: None,
            notice: None,
            settlement: Settlement::Physical,
            exercised: Exercised::No,
        }
    }
}

/// The terms of a Bermudan swaption.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BermudanTerms {
    /// The swap whose remaining periods the option gives the right to enter.
    pub swap: SwapTerms,
    /// The exercise dates. By default they are all dates on which both legs start a period.
    pub exercise: Option<Vec<When>>,
    /// The notice period. By default it is the convention's spot lag.
    pub notice: Option<Notice>,
    /// Whether exercise pays the swap's value in cash.
    pub is_settled_in_cash: bool,
    /// Whether the option has been exercised.
    pub exercised: Exercised,
}

impl BermudanTerms {
    /// The right to enter the rest of a swap whenever both of its legs start a period.
    pub fn new(swap: SwapTerms) -> Self {
        Self {
            swap,
            exercise: None,
            notice: None,
            is_settled_in_cash: false,
            exercised: Exercised::No,
        }
    }
}
