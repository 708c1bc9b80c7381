//! A swap of a fixed leg for a floating one.

use super::rates::Rates;
use super::{Day, Flows, Period, Schedule, discount, year_fraction};
use crate::generated::{Index, Level, Market, PerPeriod, TermSheet};

/// The swap of a trade, on a positive notional.
pub struct Swap<'a> {
    market: &'a Market,
    trade: &'a TermSheet,
    pub schedule: Schedule<'a>,
}

impl<'a> Swap<'a> {
    pub fn new(market: &'a Market, trade: &'a TermSheet) -> Self {
        Self {
            market,
            trade,
            schedule: Schedule::new(market, trade),
        }
    }

    /// The start of the first period.
    pub fn start(&self) -> Day {
        self.schedule.floating.periods[0].start
    }

    /// The holder's flows from both whole legs.
    pub fn all_flows(&self) -> Flows {
        self.flows_from(self.start())
    }

    /// The holder's flows from the floating period that starts on `start`, and all after it.
    pub fn flows_from(&self, start: Day) -> Flows {
        let mut flows = Flows::default();
        let sign = self.trade.payer_sign();
        for (day, amount) in self.floating_leg(start).0 {
            flows.pay(self.market, day, sign * amount);
        }
        for (day, amount) in self.fixed_leg(start, &self.strike()).0 {
            flows.pay(self.market, day, -sign * amount);
        }
        flows
    }

    /// The strike, with the par rate in place of `"atm"` or `"par"`.
    pub fn strike(&self) -> PerPeriod {
        match &self.trade.strike {
            Some(Level::Given(strike)) => strike.clone(),
            _ => PerPeriod::Same(self.par_rate(self.start())),
        }
    }

    /// The one fixed rate at which the swap from `start` on is worth nothing.
    pub fn par_rate(&self, start: Day) -> f64 {
        self.floating_leg(start).value(self.market) / self.annuity(start)
    }

    /// Today's value of a fixed rate of 1 from `start` on.
    pub fn annuity(&self, start: Day) -> f64 {
        self.fixed_leg(start, &PerPeriod::Same(1.0))
            .value(self.market)
    }

    /// The floating payments, with their margins, of the periods that start on or after `start`.
    pub fn floating_leg(&self, start: Day) -> Flows {
        self.floating_periods(|period| period.start >= start)
    }

    /// The floating payments, with their margins, of the periods that `is_paid` selects.
    pub fn floating_periods(&self, is_paid: impl Fn(&Period) -> bool) -> Flows {
        let leg = &self.schedule.floating;
        let rates = Rates::new(
            self.market,
            self.trade,
            self.trade.observation,
            leg.frequency,
        );
        let mut flows = Flows::default();
        for (number, period) in leg.periods.iter().enumerate() {
            if !is_paid(period) || period.payment <= self.market.date {
                continue;
            }
            let notional = self.trade.size(self.schedule.fixed_period_at(period.start));
            let rate = rates.read(Index::Forward, period).rate + self.trade.margin_of(number);
            flows.pay(
                self.market,
                period.payment,
                notional * period.accrual * rate,
            );
        }
        flows
    }

    /// The fixed payments. A period that is under way on `start` accrues from then.
    fn fixed_leg(&self, start: Day, strike: &PerPeriod) -> Flows {
        let leg = &self.schedule.fixed;
        let mut flows = Flows::default();
        for (number, period) in leg.periods.iter().enumerate() {
            if period.end > start {
                let accrual = year_fraction(leg.day_count, period.start.max(start), period.end);
                let amount = self.trade.size(number) * accrual * strike.at(number);
                flows.pay(self.market, period.payment, amount);
            }
        }
        flows
    }

    /// What par-yield settlement pays on `start`: the annuity is discounted at the swap rate.
    pub fn par_yield_amount(&self, start: Day) -> f64 {
        let leg = &self.schedule.fixed;
        let without_margin = TermSheet {
            margin: None,
            ..self.trade.clone()
        };
        let swap_rate = Swap::new(self.market, &without_margin).par_rate(start);
        let mut yield_discount = 1.0;
        let mut cash_annuity = 0.0;
        for (number, period) in leg.periods.iter().enumerate() {
            if period.end > start {
                let accrual = year_fraction(leg.day_count, period.start.max(start), period.end);
                yield_discount /= 1.0 + accrual * swap_rate;
                cash_annuity += self.trade.size(number) * accrual * yield_discount;
            }
        }
        self.flows_from(start).value(self.market) / self.annuity(start) * cash_annuity
    }

    /// The value on `day` of the swap from `start` on.
    pub fn value_on(&self, day: Day, start: Day) -> f64 {
        self.flows_from(start).value(self.market) / discount(self.market, day)
    }
}
