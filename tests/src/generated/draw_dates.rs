//! Draws a trade's start, its end and the rules for the dates between them.

use super::{CalendarName, DayCount, Draws, Kind, Market, Months, Roll, Start, Stub};
use super::{TermSheet, When};
use crate::reference::{DateRules, Day};

const FREQUENCIES: [Months; 6] = [
    Months(1),
    Months(3),
    Months(3),
    Months(6),
    Months(6),
    Months(12),
];

const DAY_COUNTS: [DayCount; 5] = [
    DayCount::Act360,
    DayCount::Act365Fixed,
    DayCount::ActAct,
    DayCount::Thirty360,
    DayCount::ThirtyE360,
];

const CALENDARS: [CalendarName; 6] = [
    CalendarName::Target,
    CalendarName::London,
    CalendarName::Sofr,
    CalendarName::NewYork,
    CalendarName::UsGovernmentBond,
    CalendarName::Weekends,
];

const ROLLS: [Roll; 5] = [
    Roll::ModifiedFollowing,
    Roll::Following,
    Roll::Preceding,
    Roll::ModifiedPreceding,
    Roll::Unadjusted,
];

const STUBS: [Stub; 4] = [
    Stub::ShortFirst,
    Stub::LongFirst,
    Stub::ShortLast,
    Stub::LongLast,
];

/// A trade with monthly periods is no longer than this, since its model grows with their number.
const LONGEST_MONTHLY_TRADE: Months = Months(36);

/// Gives a bond its maturity.
pub fn bond(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    calendar_rules(draws, trade);
    trade.end = Some(if draws.chance(0.5) {
        When::After(Months(draws.whole(1, 360)))
    } else {
        When::On(market.date.plus_days(draws.whole(-10, 2000)))
    });
}

/// Gives any other trade its periods.
pub fn dates(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    calendar_rules(draws, trade);
    trade.payment_delay = draws.maybe(0.2, &[0, 1, 2, 5]);
    trade.frequency = draws.maybe(0.25, &FREQUENCIES);
    trade.day_count = draws.maybe(0.25, &DAY_COUNTS);
    if trade.kind.has_swap_legs() || trade.kind == Kind::ExoticSwap {
        trade.fixed_frequency = draws.maybe(0.3, &FREQUENCIES);
        trade.fixed_day_count = draws.maybe(0.25, &DAY_COUNTS);
    }

    let rules = DateRules::of_trade(market, trade);
    let period = trade.frequency.unwrap_or(market.convention.index_period());
    let mut life = length(draws, trade, period);
    let start = match draws.whole(0, 9) {
        0 | 1 => None,
        2 | 3 => Some(When::After(Months(draws.pick(&[1, 3, 6, 12, 18, 24, 60])))),
        4 => Some(When::On(market.date.plus_days(draws.whole(3, 500)))),
        // A swaption that has started is either dead or a swap, so most should lie ahead.
        _ if trade.kind == Kind::Swaption && draws.chance(0.6) => {
            Some(When::On(market.date.plus_days(draws.whole(0, 900))))
        }
        _ => {
            let start = past_start(draws, market, trade, period);
            let periods_gone = months_between(start, market.date) / period.0;
            if trade.kind != Kind::Fra && draws.chance(0.93) {
                life.0 += periods_gone * period.0;
            }
            Some(When::On(start))
        }
    };
    trade.start = start.map(Start::At);

    let first_day = start.map_or(rules.spot, |when| rules.resolve(when));
    let regular_end = first_day.plus(life);
    match draws.whole(0, 9) {
        0 | 1 if trade.kind != Kind::Fra => {
            trade.end = Some(When::On(regular_end.plus_days(draws.whole(1, 80))));
            trade.stub = draws.maybe(0.75, &STUBS);
        }
        2 => trade.end = Some(When::On(regular_end)),
        3 => trade.end = Some(When::On(rules.adjust(regular_end))),
        4 if regular_end > rules.spot.plus(Months(2)) && trade.kind != Kind::Fra => {
            let months = months_between(rules.spot, regular_end) + 1;
            trade.end = Some(When::After(Months(months)));
            trade.stub = draws.maybe(0.3, &STUBS);
        }
        _ => {
            trade.tenor = Some(life);
            trade.stub = draws.maybe(0.1, &STUBS);
        }
    }
}

fn calendar_rules(draws: &mut Draws, trade: &mut TermSheet) {
    if draws.chance(0.15) {
        let mut names = vec![draws.pick(&CALENDARS)];
        if let Some(second) = draws.maybe(0.4, &CALENDARS) {
            names.push(second);
        }
        names.dedup();
        trade.calendar = Some(names);
    }
    trade.roll = draws.maybe(0.2, &ROLLS);
    trade.end_of_month = draws.maybe(0.12, &[true, true, false]);
    trade.spot_lag = draws.maybe(0.1, &[0, 1, 2, 3]);
}

/// How long the trade still runs. Most are short, so that many can be priced.
fn length(draws: &mut Draws, trade: &TermSheet, period: Months) -> Months {
    if trade.kind == Kind::Fra && draws.chance(0.8) {
        return period;
    }
    let months = match draws.whole(0, 99) {
        0 => draws.pick(&[240, 360]),
        1..=6 => draws.pick(&[84, 120]),
        7..=19 => draws.pick(&[48, 60]),
        _ => draws.pick(&[6, 9, 12, 12, 18, 24, 24, 36]),
    };
    if period == Months(1) || trade.fixed_frequency == Some(Months(1)) {
        return Months(months).min(LONGEST_MONTHLY_TRADE);
    }
    Months(months)
}

/// The start of a trade that has begun, or whose first rate has just been fixed.
fn past_start(draws: &mut Draws, market: &Market, trade: &TermSheet, period: Months) -> Day {
    let today = market.date;
    match draws.whole(0, 5) {
        0 => today.plus_days(draws.whole(-10, 2)),
        1 => today.plus_days(-draws.whole(10, 200)),
        2 => today.plus_days(-draws.whole(200, 1500)),
        // A period ends within days of today. So today is often between a fixing and its period's
        // start, inside a lockout, or between a period's end and its delayed payment.
        _ => {
            let step = if trade.kind.has_swap_legs() {
                Months::YEAR
            } else {
                period
            };
            let boundary = today.plus_days(draws.whole(-4, 5));
            boundary.plus(Months(-step.0 * draws.whole(1, 4)))
        }
    }
}

fn months_between(start: Day, end: Day) -> i32 {
    12 * (end.year() - start.year()) + end.month() - start.month()
}
