//! What a trade's entry says beyond its payoff.

/// What a trade's entry says beyond its payoff.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TradeTerms {
    /// Its strike as a number, if it has one for all periods.
    pub strike: Option<f64>,
    /// The name of its netting set, if it gives one.
    pub netting_set: Option<String>,
    /// A term that is still to be solved for.
    pub unknown: Option<Unknown>,
}

/// A term whose level is to give a trade some price.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unknown {
    /// Its key, such as `coupon.fixed`.
    pub key: &'static str,
    /// The level at which the search starts.
    pub start: f64,
    /// The price that is wanted on a notional of one. A note's is clean, and for each unit that is outstanding.
    pub price: f64,
}
