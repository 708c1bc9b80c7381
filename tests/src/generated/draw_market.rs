//! Draws today, the convention and the curves.

use super::draws::{Draws, rounded};
use super::{Convention, History, Market, Months, ZeroCurve};
use crate::reference::{Calendar, Day};

/// The last pillar lies beyond the longest swap rate of the longest trade.
const PILLARS: [f64; 13] = [
    0.1, 0.3, 0.6, 1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 30.0, 70.0,
];

/// Every frequency and every swap rate that a generated trade may have.
const PAST_TENORS: [i32; 8] = [1, 3, 6, 12, 24, 60, 120, 360];

/// A market whose tables of fixings start today. The trade decides how far back they must go.
pub fn market(draws: &mut Draws) -> Market {
    let date = valuation_date(draws);
    let curve = curve(draws);
    let history = History {
        first_day: date,
        level: rounded(curve.zero[0] + draws.between(-0.004, 0.004)),
        has_today: draws.chance(0.5),
        tenors: PAST_TENORS.map(Months).to_vec(),
    };
    let mut market = Market {
        date,
        convention: draws.pick(&Convention::ALL),
        discount_curve: draws.chance(0.35).then(|| discount_curve(draws, &curve)),
        curve,
        end_of_month: draws.chance(0.1),
        holidays: Vec::new(),
        business_days: Vec::new(),
        history,
    };
    if draws.chance(0.08) {
        for _ in 0..6 {
            market.holidays.push(date.plus_days(draws.whole(-30, 200)));
        }
        market.holidays.sort();
        market.holidays.dedup();
    }
    let christmas = Day::new(date.year(), 12, 25);
    let is_weekday =
        Calendar::joining(&market, &[super::CalendarName::Weekends]).is_open(christmas);
    if draws.chance(0.05) && is_weekday && !market.holidays.contains(&christmas) {
        market.business_days.push(christmas);
    }
    // A book is seldom valued on a holiday, but it may be.
    if draws.chance(0.9) {
        market.date = Calendar::of_index(&market).preceding(date);
    }
    market
}

fn valuation_date(draws: &mut Draws) -> Day {
    let year = draws.whole(2023, 2034);
    let any_day = Day::new(year, 1, 1).plus_days(draws.whole(0, 364));
    match draws.whole(0, 3) {
        // Up to four days before a month's end, the spot date is often the last business day.
        0 => any_day.month_end().plus_days(-draws.whole(0, 4)),
        1 => {
            let around_easter = Day::new(year, 4, 8).plus_days(draws.whole(-14, 14));
            let holidays = [
                Day::new(year, 1, 1),
                around_easter,
                Day::new(year, 5, 1),
                Day::new(year, 7, 4),
                Day::new(year, 11, 25),
                Day::new(year, 12, 25),
            ];
            draws.pick(&holidays).plus_days(draws.whole(-4, 4))
        }
        _ => any_day,
    }
}

/// A curve of Nelson and Siegel's form, which may slope either way, have a hump or be negative.
fn curve(draws: &mut Draws) -> ZeroCurve {
    let is_negative = draws.chance(0.2);
    let short_rate = if is_negative {
        draws.between(-0.009, -0.002)
    } else {
        draws.between(0.005, 0.055)
    };
    let long_rate = if is_negative {
        draws.between(-0.004, 0.012)
    } else {
        draws.between(0.01, 0.05)
    };
    let hump = if draws.chance(0.5) {
        draws.between(-0.02, 0.04)
    } else {
        0.0
    };
    let decay_years = draws.between(0.7, 3.0);

    let mut zero = Vec::new();
    for time in PILLARS {
        let decay = (-time / decay_years).exp();
        let mean_decay = (1.0 - decay) * decay_years / time;
        let slope = (short_rate - long_rate) * mean_decay;
        zero.push(rounded(long_rate + slope + hump * (mean_decay - decay)));
    }
    ZeroCurve {
        time: PILLARS.to_vec(),
        zero,
    }
}

/// A curve below `projection`, by a basis that changes with time.
fn discount_curve(draws: &mut Draws, projection: &ZeroCurve) -> ZeroCurve {
    let short_basis = draws.between(0.0, 0.006);
    let long_basis = draws.between(0.0, 0.004);
    let mut curve = projection.clone();
    for (zero, time) in curve.zero.iter_mut().zip(PILLARS) {
        let basis = long_basis + (short_basis - long_basis) / (1.0 + time);
        *zero = rounded(*zero - basis);
    }
    curve
}
