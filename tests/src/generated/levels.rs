//! Draws indices, and levels near to where those indices lie, so that strikes and barriers bite.

use super::draws::rounded;
use super::{Draws, Index, Market, Months, PerPeriod, SwapIndex};
use crate::reference::{Day, Leg, growth};

/// How far a level may lie from the index's value in one of the trade's periods.
const LEVEL_SPREAD: f64 = 0.003;

/// The forward, a swap rate or a spread between two.
pub fn index(draws: &mut Draws) -> Index {
    match draws.whole(0, 9) {
        0..=3 => Index::Forward,
        4..=7 => Index::Swap(SwapIndex {
            cms: draws.pick(&[1, 2, 2, 5, 5, 10]),
            less: None,
        }),
        _ => {
            let cms = draws.pick(&[5, 5, 10, 10, 10, 30]);
            Index::Swap(SwapIndex {
                cms,
                less: Some(draws.pick(&[1, 2])),
            })
        }
    }
}

/// A level near the index's value in one of the leg's periods.
pub fn near(draws: &mut Draws, market: &Market, leg: &Leg, index: Option<Index>) -> f64 {
    let day = draws.pick(&leg.periods).start;
    let value = match index.unwrap_or(Index::Forward) {
        Index::Forward => rough_rate(market, day, leg.frequency),
        Index::Swap(swap) => {
            let less = swap
                .less
                .map_or(0.0, |years| rough_rate(market, day, Months(12 * years)));
            rough_rate(market, day, Months(12 * swap.cms)) - less
        }
    };
    rounded(value + draws.between(-LEVEL_SPREAD, LEVEL_SPREAD))
}

/// The rate for `tenor` from `day`, without regard to conventions.
fn rough_rate(market: &Market, day: Day, tenor: Months) -> f64 {
    match market.swap_fixing(day, tenor) {
        Some(rate) => rate,
        None => growth(market, day, day.plus(tenor)).ln() * 12.0 / f64::from(tenor.0),
    }
}

/// Mostly `level` itself, and sometimes a list of `count` numbers within `scatter` of it.
pub fn per_period(draws: &mut Draws, count: usize, level: f64, scatter: f64) -> PerPeriod {
    if !draws.chance(0.2) {
        return PerPeriod::Same(rounded(level));
    }
    let mut list = Vec::new();
    for _ in 0..count {
        list.push(draws.between(level - scatter, level + scatter));
    }
    PerPeriod::List(list)
}
