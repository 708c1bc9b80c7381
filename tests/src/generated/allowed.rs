//! The manual's rules on which observation keys a trade may have.
//!
//! A key is allowed only where it applies to a rate that the trade reads.

use super::{Fixing, Index, Kind, Market, Observation, TermSheet};

/// The rates that one leg reads.
#[derive(Clone, Copy, Default)]
struct Reads {
    /// The convention's index, once in each period.
    forward: bool,
    /// A swap rate, once in each period.
    swap_rate: bool,
    /// The convention's index on each day, for a range.
    daily_forward: bool,
}

impl Reads {
    fn add(&mut self, index: Option<Index>) {
        match index.unwrap_or(Index::Forward) {
            Index::Forward => self.forward = true,
            Index::Swap(_) => self.swap_rate = true,
        }
    }
}

/// One of the keys of an [`Observation`].
#[derive(Clone, Copy)]
enum Key {
    Fixing,
    Lookback,
    Lockout,
    ObservationShift,
    Averaging,
}

impl Key {
    const ALL: [Self; 5] = [
        Self::Fixing,
        Self::Lookback,
        Self::Lockout,
        Self::ObservationShift,
        Self::Averaging,
    ];

    fn is_given_in(self, keys: Observation) -> bool {
        match self {
            Self::Fixing => keys.fixing.is_some(),
            Self::Lookback => keys.lookback.is_some(),
            Self::Lockout => keys.lockout.is_some(),
            Self::ObservationShift => keys.observation_shift.is_some(),
            Self::Averaging => keys.averaging.is_some(),
        }
    }

    fn applies_to(self, leg: Uses) -> bool {
        match self {
            Self::Fixing => leg.fixing,
            Self::Lookback | Self::Lockout => leg.lookback,
            Self::ObservationShift => leg.observation_shift,
            Self::Averaging => leg.averaging,
        }
    }
}

/// Which keys would apply to a leg.
#[derive(Clone, Copy, Default)]
struct Uses {
    fixing: bool,
    fixing_lag: bool,
    /// This stands for `lockout` too.
    lookback: bool,
    observation_shift: bool,
    averaging: bool,
}

impl Uses {
    fn new(market: &Market, reads: Reads, keys: Observation) -> Self {
        let is_overnight = market.convention.is_overnight();
        let is_term_rate = !is_overnight || keys.fixing == Some(Fixing::InAdvance);
        let compounds = reads.forward && !is_term_rate;
        Self {
            fixing: reads.forward || reads.swap_rate,
            fixing_lag: reads.swap_rate || (reads.forward && is_term_rate),
            lookback: compounds || (reads.daily_forward && keys.fixing != Some(Fixing::InAdvance)),
            observation_shift: compounds && keys.lookback.is_some(),
            averaging: compounds,
        }
    }
}

/// Whether each observation key of `trade` and of its coupon, and its `fixing_lag`, has a use.
pub fn observation_is_allowed(market: &Market, trade: &TermSheet) -> bool {
    let trade_keys = trade.observation;
    let coupon_keys = trade
        .coupon
        .as_ref()
        .map(|coupon| coupon.observation)
        .unwrap_or_default();

    let mut floating_reads = Reads::default();
    if trade.kind != Kind::Note {
        floating_reads.add(trade.index);
    }
    let floating = Uses::new(market, floating_reads, trade_keys);
    let coupon = Uses::new(market, coupon_reads(trade), coupon_keys.or(trade_keys));

    // A payment at the period's start needs a rate that is known by then.
    let is_known_at_start = floating.fixing_lag && trade_keys.fixing != Some(Fixing::InArrears);
    if trade.kind == Kind::InArrears && !is_known_at_start {
        return false;
    }
    if trade.fixing_lag.is_some() && !floating.fixing_lag && !coupon.fixing_lag {
        return false;
    }

    for key in Key::ALL {
        let is_on_coupon = key.is_given_in(coupon_keys);
        let is_inherited = key.applies_to(coupon) && !is_on_coupon;
        if key.is_given_in(trade_keys) && !key.applies_to(floating) && !is_inherited {
            return false;
        }
        if is_on_coupon && !key.applies_to(coupon) {
            return false;
        }
    }
    true
}

fn coupon_reads(trade: &TermSheet) -> Reads {
    let mut reads = Reads::default();
    let Some(coupon) = &trade.coupon else {
        return reads;
    };
    if coupon.gearing.is_some() {
        reads.add(coupon.index);
    }
    for barrier in [trade.knock_out, trade.knock_in].into_iter().flatten() {
        reads.add(barrier.index);
    }
    if let Some(range) = coupon.range {
        reads.daily_forward = range.index.unwrap_or(Index::Forward) == Index::Forward;
    }
    reads
}
