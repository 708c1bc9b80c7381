//! Finds quotes that allow a static arbitrage against their neighbours.
//!
//! Along one smile, the price of a call must fall with the strike, by no more than the annuity for each unit of strike,
//! and must be convex. At one strike, a longer cap must have at least the time value of a shorter one.

use std::cmp::Ordering;

use crate::StrikeFit;

/// Prices that break a bound by less than this may do so by rounding alone.
const ROUNDING: f64 = 1e-9;

/// What the market's quote makes a swaption or a cap worth, on a notional of one.
pub(super) struct MarketValue {
    pub time_value: f64,
    /// The price of the payer swaption or the cap.
    pub call: f64,
    pub annuity: f64,
}

/// The indices of the quotes that allow an arbitrage. An index can appear more than once.
pub(super) fn offenders(fits: &[StrikeFit], values: &[MarketValue]) -> Vec<usize> {
    let underlying = |&index: &usize| (fits[index].expiry, fits[index].tenor);
    let option = |index: &usize| (underlying(index), fits[*index].strike);
    let mut order: Vec<usize> = (0..fits.len()).collect();
    order.sort_by(|a, b| option(a).partial_cmp(&option(b)).unwrap_or(Ordering::Equal));
    order.dedup_by_key(|index| option(index));

    let mut offenders = Vec::new();
    for smile in order.chunk_by(|a, b| underlying(a) == underlying(b)) {
        offenders.extend(across_strikes(smile, fits, values));
    }
    order.retain(|&index| fits[index].tenor.is_none());
    offenders.extend(across_maturities(&order, fits, values));
    offenders
}

/// The quotes of one smile, given in order of strike, that break the bounds of a call spread or a butterfly.
fn across_strikes(smile: &[usize], fits: &[StrikeFit], values: &[MarketValue]) -> Vec<usize> {
    let strike_gap = |low: usize, high: usize| fits[high].strike - fits[low].strike;
    let mut offenders = Vec::new();
    for &[low, high] in smile.windows(2).filter_map(<[usize]>::first_chunk) {
        let call_spread = values[low].call - values[high].call;
        if call_spread < -ROUNDING {
            offenders.push(high);
        }
        if call_spread > values[low].annuity * strike_gap(low, high) + ROUNDING {
            offenders.push(low);
        }
    }
    for &[low, middle, high] in smile.windows(3).filter_map(<[usize]>::first_chunk) {
        let wings = values[low].call * strike_gap(middle, high)
            + values[high].call * strike_gap(low, middle);
        let chord = wings / strike_gap(low, high);
        if values[middle].call > chord + ROUNDING {
            offenders.push(middle);
        }
    }
    offenders
}

/// The caps, given in order of maturity, that are worth less than the next shorter cap at their strike.
fn across_maturities(caps: &[usize], fits: &[StrikeFit], values: &[MarketValue]) -> Vec<usize> {
    let mut offenders = Vec::new();
    for &cap in caps {
        let is_shorter = |&other: &usize| {
            fits[other].strike == fits[cap].strike && fits[other].expiry < fits[cap].expiry
        };
        if let Some(shorter) = caps.iter().copied().rfind(is_shorter)
            && values[cap].time_value < values[shorter].time_value - ROUNDING
        {
            offenders.push(cap);
        }
    }
    offenders
}
