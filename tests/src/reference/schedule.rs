//! From a term sheet's dates to the periods of its legs.

use super::{Calendar, Day, year_fraction};
use crate::generated::{DayCount, Kind, Market, Months, Roll, Start, Stub, TermSheet, When};

/// One accrual period, with adjusted dates.
#[derive(Clone, Copy, Debug)]
pub struct Period {
    /// Its first day.
    pub start: Day,
    /// The day after its last.
    pub end: Day,
    /// When it is paid.
    pub payment: Day,
    /// Its day-count fraction.
    pub accrual: f64,
}

/// A leg's periods, and the terms that they were made with.
#[derive(Clone, Debug)]
pub struct Leg {
    /// The periods in order, past ones included.
    pub periods: Vec<Period>,
    /// The length of a regular period.
    pub frequency: Months,
    /// How the periods accrue.
    pub day_count: DayCount,
}

/// The rules for a trade's dates, with every default filled in.
#[derive(Clone, Debug)]
pub struct DateRules<'a> {
    /// The calendar of accrual and payment dates.
    pub calendar: Calendar<'a>,
    /// Where a holiday moves a date.
    pub roll: Roll,
    /// Where an odd period goes.
    pub stub: Stub,
    /// Whether dates keep to month ends.
    pub end_of_month: bool,
    /// Business days from today to the spot date.
    pub spot_lag: u32,
    /// Business days from a period's end to its payment.
    pub payment_delay: u32,
    /// The date from which tenors count.
    pub spot: Day,
}

impl<'a> DateRules<'a> {
    /// The rules of the convention's standard swap.
    pub fn standard(market: &'a Market) -> Self {
        Self::of_trade(market, &TermSheet::new(Kind::Swap))
    }

    /// The convention's rules, with the trade's overrides.
    pub fn of_trade(market: &'a Market, trade: &TermSheet) -> Self {
        let calendar = match &trade.calendar {
            Some(names) => Calendar::joining(market, names),
            None => Calendar::of_index(market),
        };
        let spot_lag = trade.spot_lag.unwrap_or(market.convention.spot_lag());
        Self {
            spot: calendar.after(calendar.following(market.date), spot_lag),
            calendar,
            roll: trade.roll.unwrap_or(Roll::ModifiedFollowing),
            stub: trade.stub.unwrap_or(Stub::ShortFirst),
            end_of_month: trade.end_of_month.unwrap_or(market.end_of_month),
            spot_lag,
            payment_delay: trade
                .payment_delay
                .unwrap_or(market.convention.payment_delay()),
        }
    }

    /// Where a holiday moves `day`.
    pub fn adjust(&self, day: Day) -> Day {
        self.calendar.adjust(day, self.roll)
    }

    /// The unadjusted date that lies `tenor` from `anchor`.
    pub fn add(&self, anchor: Day, tenor: Months) -> Day {
        if self.end_of_month && tenor.0 != 0 && self.calendar.ends_month(anchor) {
            anchor.plus(tenor).month_end()
        } else {
            anchor.plus(tenor)
        }
    }

    /// The unadjusted date that a term sheet means by a date or a tenor.
    pub fn resolve(&self, when: When) -> Day {
        match when {
            When::On(day) => day,
            When::After(tenor) => self.add(self.spot, tenor),
        }
    }

    /// When a period that ends on `end` is paid.
    pub fn payment(&self, end: Day) -> Day {
        self.calendar.after(end, self.payment_delay)
    }

    /// The leg between two unadjusted dates.
    pub fn leg(&self, span: Span, frequency: Months, day_count: DayCount) -> Leg {
        let mut periods = Vec::new();
        for pair in self.boundaries(span, frequency).windows(2) {
            periods.push(Period {
                start: pair[0],
                end: pair[1],
                payment: self.payment(pair[1]),
                accrual: year_fraction(day_count, pair[0], pair[1]),
            });
        }
        Leg {
            periods,
            frequency,
            day_count,
        }
    }

    /// The adjusted dates on which periods start or end.
    fn boundaries(&self, span: Span, frequency: Months) -> Vec<Day> {
        let backward = self.roll_from(span.end, span.start, Months(-frequency.0));
        let forward = self.roll_from(span.start, span.end, frequency);
        let stub_is_first = matches!(self.stub, Stub::ShortFirst | Stub::LongFirst);
        let rolls_back = if backward.is_even == forward.is_even {
            stub_is_first
        } else {
            backward.is_even
        };
        let mut rolled = if rolls_back { backward } else { forward };
        if !rolled.is_even && matches!(self.stub, Stub::LongFirst | Stub::LongLast) {
            rolled.inner_dates.pop();
        }
        let mut dates = rolled.inner_dates;
        dates.push(self.adjust(span.start));
        dates.push(self.adjust(span.end));
        dates.sort();
        dates.dedup();
        dates
    }

    fn roll_from(&self, anchor: Day, limit: Day, step: Months) -> Rolled {
        let limit = self.adjust(limit);
        let mut inner_dates = Vec::new();
        loop {
            let steps = inner_dates.len() as i32 + 1;
            let date = self.adjust(self.add(anchor, Months(steps * step.0)));
            let has_arrived = if step.0 > 0 {
                date >= limit
            } else {
                date <= limit
            };
            if has_arrived {
                return Rolled {
                    inner_dates,
                    is_even: date == limit,
                };
            }
            inner_dates.push(date);
        }
    }
}

/// The result of rolling from one end of a leg toward the other.
struct Rolled {
    /// The dates strictly between the ends, in the order in which they were reached.
    inner_dates: Vec<Day>,
    /// Whether the rolling met the other end exactly, and so left no stub.
    is_even: bool,
}

/// The unadjusted first and last dates of a trade.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The first date.
    pub start: Day,
    /// The last date.
    pub end: Day,
}

/// The periods of a trade. In a trade with one leg, both legs are that one.
#[derive(Clone, Debug)]
pub struct Schedule<'a> {
    /// The rules that made the periods.
    pub rules: DateRules<'a>,
    /// The floating leg, or an exotic swap's funding leg.
    pub floating: Leg,
    /// The fixed leg, or the structured coupons. Lists of strikes and notionals follow it.
    pub fixed: Leg,
}

impl<'a> Schedule<'a> {
    /// The periods of `trade`, which must not be a bond.
    pub fn new(market: &'a Market, trade: &TermSheet) -> Self {
        let convention = market.convention;
        let rules = DateRules::of_trade(market, trade);
        let span = span(&rules, trade);

        let has_swap_legs = trade.kind.has_swap_legs();
        let usual_frequency = if has_swap_legs {
            convention.floating_frequency()
        } else {
            convention.index_period()
        };
        let frequency = trade.frequency.unwrap_or(usual_frequency);
        let day_count = trade.day_count.unwrap_or(convention.index_day_count());

        let usual_fixed_frequency = if has_swap_legs {
            Months::YEAR
        } else {
            frequency
        };
        let usual_fixed_count = if has_swap_legs {
            convention.fixed_day_count()
        } else {
            day_count
        };
        let fixed_frequency = trade.fixed_frequency.unwrap_or(usual_fixed_frequency);
        let fixed_day_count = trade.fixed_day_count.unwrap_or(usual_fixed_count);

        let mut floating = rules.leg(span, frequency, day_count);
        let mut fixed = rules.leg(span, fixed_frequency, fixed_day_count);
        // A caplet that is left out has no entry in a list, and no part in the par rate.
        if trade.first_caplet == Some(false) {
            floating.periods.remove(0);
            fixed.periods.remove(0);
        }
        Self {
            rules,
            floating,
            fixed,
        }
    }

    /// The index of the fixed period in which `day` lies.
    pub fn fixed_period_at(&self, day: Day) -> usize {
        self.fixed
            .periods
            .iter()
            .rposition(|period| period.start <= day)
            .unwrap_or(0)
    }
}

fn span(rules: &DateRules, trade: &TermSheet) -> Span {
    let start = match trade.start {
        None => rules.spot,
        Some(Start::At(when)) => rules.resolve(when),
        Some(Start::Expiry) => match trade.expiry.unwrap() {
            When::On(day) => rules.calendar.after(rules.adjust(day), rules.spot_lag),
            tenor => rules.resolve(tenor),
        },
    };
    let end = match trade.end {
        Some(when) => rules.resolve(when),
        None => rules.add(start, trade.tenor.unwrap()),
    };
    Span { start, end }
}
