//! The value of each index: its fixing if that is known, and today's forward if not.

use super::curve::{discount, growth};
use super::{Calendar, DateRules, Day, Period, Span, year_fraction};
use crate::generated::{Averaging, Fixing, Index, Market, Months, Observation, TermSheet};

/// The value of an index for one period.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// The rate.
    pub rate: f64,
    /// The day on which the rate is known.
    pub known_on: Day,
}

/// Reads indices in the way that one leg of a trade observes them.
pub struct Rates<'a> {
    market: &'a Market,
    /// The index's calendar, on which every fixing falls.
    calendar: Calendar<'a>,
    /// The trade's rules, by which a rate in arrears finds the period after the last.
    rules: DateRules<'a>,
    observation: Observation,
    fixing_lag: u32,
    frequency: Months,
}

impl<'a> Rates<'a> {
    /// The rates of a leg of `trade` that has these observation keys and this frequency.
    pub fn new(
        market: &'a Market,
        trade: &TermSheet,
        observation: Observation,
        frequency: Months,
    ) -> Self {
        Self {
            market,
            calendar: Calendar::of_index(market),
            rules: DateRules::of_trade(market, trade),
            observation,
            fixing_lag: trade.fixing_lag.unwrap_or(market.convention.spot_lag()),
            frequency,
        }
    }

    /// Whether the forward index is made of overnight rates, as against being a term rate.
    pub fn is_overnight(&self) -> bool {
        self.market.convention.is_overnight() && self.observation.fixing != Some(Fixing::InAdvance)
    }

    /// The index for a whole period.
    pub fn read(&self, index: Index, period: &Period) -> Reading {
        self.read_until(index, period, period.end)
    }

    /// The index for a period, of which overnight rates count only the days before `until`.
    pub fn read_until(&self, index: Index, period: &Period, until: Day) -> Reading {
        if index == Index::Forward && self.is_overnight() {
            return Reading {
                rate: self.overnight_coupon(period, until),
                known_on: period.end,
            };
        }
        let in_arrears = self.observation.fixing == Some(Fixing::InArrears);
        let start = if in_arrears { period.end } else { period.start };
        let fixing_date = self.calendar.before(start, self.fixing_lag);
        let rate = match index {
            Index::Forward if in_arrears => {
                let end = self.rules.adjust(self.rules.add(start, self.frequency));
                self.term_rate(fixing_date, Span { start, end })
            }
            Index::Forward => self.term_rate(
                fixing_date,
                Span {
                    start,
                    end: period.end,
                },
            ),
            Index::Swap(swap) => {
                let less = swap
                    .less
                    .map_or(0.0, |years| self.swap_rate(fixing_date, start, years));
                self.swap_rate(fixing_date, start, swap.cms) - less
            }
        };
        Reading {
            rate,
            known_on: fixing_date,
        }
    }

    /// The index that a range accrual sees on one calendar day of a period.
    ///
    /// It is the published index, whose tenor and spot lag do not depend on the trade.
    pub fn read_daily(&self, index: Index, period: &Period, day: Day) -> f64 {
        let fixing_date = self.observed_day(period, day);
        let convention = self.market.convention;
        let start = self.calendar.after(fixing_date, convention.spot_lag());
        match index {
            Index::Forward if convention.is_overnight() => self.overnight_rate(fixing_date),
            Index::Forward => {
                let rules = DateRules::standard(self.market);
                let end = rules.adjust(rules.add(start, convention.index_period()));
                self.term_rate(fixing_date, Span { start, end })
            }
            Index::Swap(swap) => {
                let less = swap
                    .less
                    .map_or(0.0, |years| self.swap_rate(fixing_date, start, years));
                self.swap_rate(fixing_date, start, swap.cms) - less
            }
        }
    }

    /// The business day whose fixing counts for `day`, after the lockout and the lookback.
    fn observed_day(&self, period: &Period, day: Day) -> Day {
        let lockout = self.observation.lockout.unwrap_or(0);
        let last_free_day = self.calendar.before(period.end, lockout + 1);
        let first_day = self.calendar.preceding(period.start);
        let business_day = self
            .calendar
            .preceding(day)
            .min(last_free_day.max(first_day));
        self.calendar
            .before(business_day, self.observation.lookback.unwrap_or(0))
    }

    /// The compounded or averaged rate of the period's days before `until`.
    fn overnight_coupon(&self, period: &Period, until: Day) -> f64 {
        let day_count = self.market.convention.index_day_count();
        let lookback = self.observation.lookback.unwrap_or(0);
        let is_shifted = self.observation.observation_shift == Some(true) && lookback > 0;

        let is_averaged = self.observation.averaging == Some(Averaging::Simple);
        let is_plain = lookback == 0 && self.observation.lockout.unwrap_or(0) == 0 && !is_averaged;

        let mut compounded = 1.0;
        let mut summed = 0.0;
        let mut total_weight = 0.0;
        let mut day = period.start;
        while day < until {
            let next_day = self.calendar.after(day, 1).min(until);
            let weight = if is_shifted {
                let shifted_day = self.calendar.before(day, lookback);
                year_fraction(
                    day_count,
                    shifted_day,
                    self.calendar.before(next_day, lookback),
                )
            } else {
                year_fraction(day_count, day, next_day)
            };
            let observed_day = self.observed_day(period, day);
            let rate = if is_plain && self.market.fixing(observed_day).is_none() {
                // A plain compounded rate spans its own accrual dates, even where a period ends on a holiday.
                self.forward(Span {
                    start: day,
                    end: self.calendar.after(day, 1).min(period.end),
                })
            } else {
                self.overnight_rate(observed_day)
            };
            compounded *= 1.0 + rate * weight;
            summed += rate * weight;
            total_weight += weight;
            day = next_day;
        }

        if total_weight == 0.0 {
            // No weight has accrued yet, so the first day's rate is all that is known.
            return self.overnight_rate(self.observed_day(period, period.start));
        }
        if is_averaged {
            summed / total_weight
        } else {
            (compounded - 1.0) / total_weight
        }
    }

    fn overnight_rate(&self, day: Day) -> f64 {
        match self.market.fixing(day) {
            Some(rate) => rate,
            None => self.forward(Span {
                start: day,
                end: self.calendar.after(day, 1),
            }),
        }
    }

    fn term_rate(&self, fixing_date: Day, span: Span) -> f64 {
        let fixing = if self.market.convention.is_overnight() {
            self.market.swap_fixing(fixing_date, self.frequency)
        } else {
            self.market.fixing(fixing_date)
        };
        fixing.unwrap_or_else(|| self.forward(span))
    }

    fn forward(&self, span: Span) -> f64 {
        let accrual = year_fraction(
            self.market.convention.index_day_count(),
            span.start,
            span.end,
        );
        (growth(self.market, span.start, span.end) - 1.0) / accrual
    }

    /// The par rate of the convention's standard swap, whatever the trade's own dates are.
    fn swap_rate(&self, fixing_date: Day, start: Day, years: i32) -> f64 {
        let tenor = Months(12 * years);
        if let Some(rate) = self.market.swap_fixing(fixing_date, tenor) {
            return rate;
        }
        let convention = self.market.convention;
        let rules = DateRules::standard(self.market);
        let span = Span {
            start,
            end: rules.add(start, tenor),
        };

        let frequency = convention.floating_frequency();
        let mut floating_value = 0.0;
        for period in rules
            .leg(span, frequency, convention.index_day_count())
            .periods
        {
            let interest = growth(self.market, period.start, period.end) - 1.0;
            floating_value += interest * discount(self.market, period.payment);
        }
        let mut annuity = 0.0;
        for period in rules
            .leg(span, Months::YEAR, convention.fixed_day_count())
            .periods
        {
            annuity += period.accrual * discount(self.market, period.payment);
        }
        floating_value / annuity
    }
}
