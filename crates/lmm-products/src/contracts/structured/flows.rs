//! A structured trade's cash flows, period by period.
//!
//! The same code gives the flows themselves, and their estimates as of an earlier date, on which exercise rules
//! regress.

use std::borrow::Cow;
use std::cmp::Ordering;

use lmm_core::Tenor;
use lmm_core::path::PathDate;

use super::observed::{Observed, Watch, Watches};
use super::terms::{Target, TargetRule, Terms};
use crate::events::{Events, Value};
use crate::position::holdings;
use crate::rates::{Fixing, Reading, pay_floating};
use crate::{Error, LegPeriod, Real};

/// A sum of coupons that rounding leaves just short of the target has reached it.
const ROUNDING: f64 = 1e-12;

/// What a trade takes from one coupon period into the next.
#[derive(Clone, Copy)]
pub(super) struct State<'a> {
    /// The previous coupon's rate.
    pub previous: Value<'a>,
    /// The previous coupon's rate at today's forwards, where [some of a coupon is paid apart](Legs::paid_apart).
    previous_today: Value<'a>,
    /// The sum of accrual × coupon so far.
    pub total: Value<'a>,
    /// One until a target or a knock-out ends the trade, and then zero.
    pub alive: Value<'a>,
    /// Zero until a knock-in starts the trade, and then one.
    pub started: Value<'a>,
    /// In an estimate, how far the previous coupon may still move.
    deviation: f64,
}

impl State<'_> {
    /// The date on which all of the state is known, or `None` if it is known today.
    pub fn date(&self) -> Option<PathDate> {
        [self.previous, self.total, self.alive, self.started]
            .iter()
            .filter_map(|value| value.date())
            .max()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Flow<'a> {
    pub amount: Value<'a>,
    pub kind: Kind,
    pub cancelled_by: CancelledBy,
}

/// Which calls cancel a flow, by the time at which they take effect. The two kinds settle the order of a flow and a
/// call on one day.
#[derive(Clone, Copy)]
pub(super) enum CancelledBy {
    /// The flow has been earned by this time, so a call at this very time leaves it.
    CallsBefore(f64),
    /// The flow belongs to a period that starts at this time, so a call at this very time still cancels it.
    CallsUpTo(f64),
}

impl CancelledBy {
    pub fn includes(self, effective: f64) -> bool {
        match self {
            Self::CallsBefore(time) => effective < time - Tenor::SAME_TIME,
            Self::CallsUpTo(time) => effective < time + Tenor::SAME_TIME,
        }
    }

    /// Flows go in order of time. At one time, those that have been earned go first.
    pub fn order(self, other: Self) -> Ordering {
        let key = |cancelled_by: Self| match cancelled_by {
            Self::CallsBefore(time) => (time, 0),
            Self::CallsUpTo(time) => (time, 1),
        };
        key(self)
            .partial_cmp(&key(other))
            .unwrap_or(Ordering::Equal)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Coupon(usize),
    /// The amount multiplies the funding coupon with this number.
    Funding(usize),
    /// A payment at `time`, with the risk of the bond of the time `anchor`.
    Cash {
        anchor: f64,
        time: f64,
    },
    /// Years for which the principal is outstanding.
    Life,
}

/// What a trade looks at in one coupon period.
struct PeriodRates<'a> {
    /// The coupon's rates, unless it has been paid and bears on no later coupon.
    coupon: Option<Observed<'a>>,
    barriers: Watches<'a>,
}

/// A trade's terms, with every rate that they look at.
pub(super) struct Legs<'a, 't> {
    pub terms: &'t Terms,
    pub events: &'t Events<'a>,
    pub periods: Cow<'t, [LegPeriod]>,
    pub notionals: Vec<f64>,
    /// The first coupon period that matters.
    pub first: usize,
    /// The rates of each coupon period, from `first` on.
    rates: Vec<PeriodRates<'a>>,
    /// Each funding period's rate, unless it is paid.
    funding: Vec<Option<Fixing<'a>>>,
}

impl<'a, 't> Legs<'a, 't> {
    pub fn new(terms: &'t Terms, events: &'t Events<'a>) -> Result<Self, Error> {
        let today = events.today();
        let periods = terms.leg.periods(events.model())?;
        let mut first = if terms.remembers() {
            0
        } else {
            periods.partition_point(LegPeriod::is_paid)
        };
        let mut funding_rates = Vec::new();
        if let Some(funding) = &terms.funding {
            for (period, rate) in funding.leg.unpaid_rates(today)? {
                funding_rates.resize(period, None);
                funding_rates.push(Some(terms.suited(Fixing::new(today, rate)?, events)));
                first = first.min(funding.coupon_periods[period]);
            }
        }
        let notionals = terms.accreted(&periods);
        let mut rates = Vec::new();
        for period in first..periods.len() {
            let coupon = if terms.remembers() || !periods[period].is_paid() {
                Some(terms.observe(events, &periods, period)?)
            } else {
                None
            };
            let barriers = terms.watch(events, &periods, period)?;
            rates.push(PeriodRates { coupon, barriers });
        }
        Ok(Self {
            terms,
            events,
            periods,
            notionals,
            first,
            rates,
            funding: funding_rates,
        })
    }

    fn barriers(&self, period: usize) -> &Watches<'a> {
        &self.rates[period - self.first].barriers
    }

    fn is_last(&self, period: usize) -> bool {
        period + 1 == self.periods.len()
    }

    pub fn observed(&self, period: usize) -> Option<&Observed<'a>> {
        self.rates[period - self.first].coupon.as_ref()
    }

    /// The state before the first period.
    pub fn start(&self) -> State<'a> {
        let started = f64::from(self.terms.knock_in.is_none()).into();
        let previous = self.terms.coupon.initial.unwrap_or(0.0).into();
        State {
            previous,
            previous_today: previous,
            total: 0.0.into(),
            alive: 1.0.into(),
            started,
            deviation: 0.0,
        }
    }

    /// Adds a coupon period's flows, and returns the state after it.
    pub fn period(
        &self,
        period: usize,
        before: State<'a>,
        as_of: Option<PathDate>,
        flows: &mut Vec<Flow<'a>>,
    ) -> State<'a> {
        let end = self.periods[period].end;
        let mut state = self.after_barriers(self.barriers(period), before, as_of);
        self.add_funding(period, before, state, flows);
        if self.terms.knock_out.is_some() {
            self.add_knock_out_redemption(period, before.alive - state.alive, flows);
        }
        let alive_before_coupon = state.alive;
        if self.terms.principal.is_some() && end > 0.0 {
            flows.push(Flow {
                amount: self.life_until(period, before, end, as_of),
                kind: Kind::Life,
                cancelled_by: CancelledBy::CallsBefore(end),
            });
        }
        self.add_coupon(period, &mut state, as_of, flows);
        self.add_repayment(period, alive_before_coupon, state.alive, flows);
        state
    }

    /// Redeems a note on the paths where `is_knocked_out` is one.
    fn add_knock_out_redemption(
        &self,
        period: usize,
        is_knocked_out: Value<'a>,
        flows: &mut Vec<Flow<'a>>,
    ) {
        let LegPeriod {
            start,
            end,
            payment,
            ..
        } = self.periods[period];
        let notional = is_knocked_out * self.notionals[period];
        // A call at the period's start cancels the redemption. A later call cancels it only if the barrier is seen
        // later still.
        if self.is_knock_out_known_at_start(period) {
            self.redeem(notional, start, start, CancelledBy::CallsUpTo(start), flows);
        } else {
            self.redeem(
                notional,
                payment,
                payment,
                CancelledBy::CallsBefore(end),
                flows,
            );
        }
    }

    /// Adds a period's coupon, and takes the state past it.
    fn add_coupon(
        &self,
        period: usize,
        state: &mut State<'a>,
        as_of: Option<PathDate>,
        flows: &mut Vec<Flow<'a>>,
    ) {
        let Some(observed) = self.observed(period) else {
            return;
        };
        let dates = &self.periods[period];
        let accrual = dates.period.accrual();
        let paid_apart = self.paid_apart(period, observed, state) * accrual;
        let rate = self.rate(period, observed, state, as_of);
        let amount = self.toward_target(rate * accrual, state, self.is_last(period));
        // A note's call inside a period cancels the coupon, and pays the interest so far. A swap's call cancels only
        // whole periods.
        let cancelled_by = if self.terms.principal.is_some() {
            CancelledBy::CallsBefore(dates.end)
        } else {
            CancelledBy::CallsUpTo(dates.start)
        };
        let size = self.notionals[period] * self.terms.credit_factor(dates.payment);
        flows.push(Flow {
            amount: (amount - paid_apart) * size,
            kind: Kind::Coupon(period),
            cancelled_by,
        });
        flows.push(Flow {
            amount: paid_apart * size,
            kind: Kind::Cash {
                anchor: dates.end,
                time: dates.payment,
            },
            cancelled_by,
        });
    }

    /// Adds what a note repays at a period's end: the fall in its notional, or all of it where the coupon has reached
    /// the target.
    fn add_repayment(
        &self,
        period: usize,
        alive_before_coupon: Value<'a>,
        alive: Value<'a>,
        flows: &mut Vec<Flow<'a>>,
    ) {
        let dates = &self.periods[period];
        let grown =
            self.notionals[period] * (1.0 + self.terms.accretion() * dates.period.accrual());
        let kept = if self.is_last(period) {
            0.0
        } else {
            self.notionals[period + 1]
        };
        let amortised = if (grown - kept).abs() > ROUNDING {
            alive * (grown - kept)
        } else {
            0.0.into()
        };
        let at_target = if self.terms.target.is_some() {
            (alive_before_coupon - alive) * grown
        } else {
            0.0.into()
        };
        let repaid = amortised + at_target;
        let cancelled_by = CancelledBy::CallsBefore(dates.end);
        self.redeem(repaid, dates.end, dates.payment, cancelled_by, flows);
    }

    fn after_barriers(
        &self,
        watches: &Watches<'a>,
        mut state: State<'a>,
        as_of: Option<PathDate>,
    ) -> State<'a> {
        let is_hit = |watch: &Watch<'a>| watch.is_hit(self.events, as_of);
        if let Some(watch) = &watches.knock_out {
            state.alive = state.alive.min(-is_hit(watch) + 1.0);
        }
        if let Some(watch) = &watches.knock_in {
            state.started = state.started.max(is_hit(watch));
        }
        state
    }

    fn is_knock_out_known_at_start(&self, period: usize) -> bool {
        let start = self.periods[period].start;
        let knock_out = self.barriers(period).knock_out.as_ref();
        knock_out.is_some_and(|watch| watch.is_known_by(start))
    }

    /// One where a note's principal is outstanding during a period, given the state before it.
    pub fn outstanding_during(
        &self,
        period: usize,
        before: State<'a>,
        as_of: Option<PathDate>,
    ) -> Value<'a> {
        if self.is_knock_out_known_at_start(period) {
            self.after_barriers(self.barriers(period), before, as_of)
                .alive
        } else {
            before.alive
        }
    }

    /// What a period adds to a note's life up to a time. The first period's share includes the wait for its start.
    pub fn life_until(
        &self,
        period: usize,
        before: State<'a>,
        until: f64,
        as_of: Option<PathDate>,
    ) -> Value<'a> {
        let start = self.periods[period].start;
        let before_start = self.terms.life(&self.periods, period, start);
        let since_start = self.terms.life(&self.periods, period, until) - before_start;
        before.alive * before_start + self.outstanding_during(period, before, as_of) * since_start
    }

    /// The interest that a period has earned by a time inside it, on a notional of one. Overnight rates and a range
    /// count their days up to that time, and the coupon then follows the trade's barriers and its target as if the
    /// whole period had that rate.
    pub fn interest_until(
        &self,
        period: usize,
        before: State<'a>,
        until: f64,
        as_of: Option<PathDate>,
    ) -> Result<Value<'a>, Error> {
        let whole = &self.periods[period];
        let so_far = [self.terms.leg.period_until(*whole, until)?];
        let barriers = self.terms.watch(self.events, &so_far, 0)?;
        let mut state = self.after_barriers(&barriers, before, as_of);
        let observed = self.terms.observe(self.events, &so_far, 0)?;
        let rate = self.rate(period, &observed, &mut state, as_of);
        let accrual = whole.period.accrual();
        let coupon = self.toward_target(rate * accrual, &mut state, self.is_last(period));
        let accrued = self.terms.leg.accrual_until(whole, until);
        let share = if accrual > 0.0 {
            accrued / accrual
        } else {
            0.0
        };
        Ok(coupon * share)
    }

    /// Adds the funding coupons that start in a coupon period, given the states before and after that period's
    /// barriers. A funding coupon that ends before a barrier's fixing is known does not depend on that barrier.
    fn add_funding(
        &self,
        period: usize,
        before: State<'a>,
        after: State<'a>,
        flows: &mut Vec<Flow<'a>>,
    ) {
        let Some(funding) = &self.terms.funding else {
            return;
        };
        let first = funding
            .coupon_periods
            .partition_point(|&other| other < period);
        let end = funding
            .coupon_periods
            .partition_point(|&other| other <= period);
        let barriers = self.barriers(period);
        for number in first..end {
            let Some(Some(fixing)) = self.funding.get(number) else {
                continue;
            };
            let state_for = |watch: &Option<Watch>| match watch {
                Some(watch) if watch.is_known_by(fixing.terms.end) => after,
                _ => before,
            };
            let running =
                state_for(&barriers.knock_out).alive * state_for(&barriers.knock_in).started;
            flows.push(Flow {
                amount: running * -self.notionals[period],
                kind: Kind::Funding(number),
                cancelled_by: CancelledBy::CallsUpTo(fixing.terms.start),
            });
        }
    }

    /// For a note: repays some notional at `time`, with the risk of a payment at the time `anchor`.
    fn redeem(
        &self,
        notional: Value<'a>,
        anchor: f64,
        time: f64,
        cancelled_by: CancelledBy,
        flows: &mut Vec<Flow<'a>>,
    ) {
        if let Some(principal) = &self.terms.principal
            && time > 0.0
        {
            flows.push(Flow {
                amount: notional * (principal.redemption * self.terms.credit_factor(time)),
                kind: Kind::Cash { anchor, time },
                cancelled_by,
            });
        }
    }

    /// A coupon's rate, which is zero unless the trade is running. It becomes the previous coupon.
    fn rate(
        &self,
        period: usize,
        observed: &Observed<'a>,
        state: &mut State<'a>,
        as_of: Option<PathDate>,
    ) -> Value<'a> {
        let coupon = &self.terms.coupon;
        let indices = observed.values(self.events, as_of);
        // Only a floor or a cap makes an estimate depend on how far the index may still move.
        let is_bounded = coupon.floor.is_some() || coupon.cap.is_some();
        let index_deviation = match as_of {
            Some(date) if is_bounded => observed.deviation(self.events, date),
            _ => 0.0,
        };
        state.deviation = coupon.deviation(period, index_deviation, state.deviation);
        let mut rate = coupon.rate(period, &indices, state.previous, state.deviation);
        if let Some(range) = &observed.range {
            rate = rate * range.share(self.events, as_of);
        }
        if coupon.initial.is_some() {
            state.previous = rate;
        }
        rate * (state.alive * state.started)
    }

    /// For a coupon whose index [moves its payment](Fixing::moves_payments), its rate at today's forwards.
    fn paid_apart(
        &self,
        period: usize,
        observed: &Observed<'a>,
        state: &mut State<'a>,
    ) -> Value<'a> {
        let first_index = observed.indices.first();
        if !first_index.is_some_and(Reading::moves_payments) {
            return 0.0.into();
        }
        let today = Some(PathDate::at(self.events.model().tenor(), 0.0));
        let indices = observed.values(self.events, today);
        let share = observed
            .range
            .as_ref()
            .map_or(1.0.into(), |range| range.share(self.events, today));
        let previous = if state.previous.known().is_some() {
            state.previous
        } else {
            state.previous_today
        };
        state.previous_today = self.terms.coupon.rate(period, &indices, previous, 0.0) * share;
        state.previous_today * (state.alive * state.started)
    }

    /// What is paid of a coupon, under any target.
    fn toward_target(&self, amount: Value<'a>, state: &mut State<'a>, is_last: bool) -> Value<'a> {
        let Some(Target {
            total: target,
            rule,
        }) = self.terms.target
        else {
            return amount;
        };
        let shortfall = (-state.total + target).max(0.0);
        let was_alive = state.alive;
        state.total = state.total + amount;
        let is_reached = state.total.above(target - ROUNDING);
        state.alive = state.alive.min(-is_reached + 1.0);
        match rule {
            TargetRule::Full => amount,
            TargetRule::Guaranteed if is_last && self.terms.knock_out.is_none() => shortfall,
            TargetRule::Guaranteed if is_last => shortfall * was_alive,
            TargetRule::Capped | TargetRule::Guaranteed => amount.min(shortfall),
        }
    }

    /// Writes a flow as an event.
    pub fn pay(&self, flow: Flow<'a>) {
        let amount = flow.amount;
        match flow.kind {
            Kind::Cash { anchor, time } => self.events.pay_in(anchor, time, amount),
            Kind::Life => self.events.add_life(amount),
            Kind::Funding(number) => {
                if let Some((fixing, margin)) = self.funding_coupon(number) {
                    pay_floating(self.events, fixing, margin, amount);
                }
            }
            Kind::Coupon(period) => {
                let dates = &self.periods[period];
                if let Some(observed) = self.observed(period)
                    && let Some(index) = observed.indices.first()
                {
                    index.pay(self.events, dates, amount);
                } else if !dates.is_paid() {
                    self.events.pay_in(dates.end, dates.payment, amount);
                }
            }
        }
    }

    /// The rate and the margin of the funding period with this number, unless it has been paid.
    fn funding_coupon(&self, number: usize) -> Option<(&Fixing<'a>, f64)> {
        Some((
            self.funding[number].as_ref()?,
            self.terms.funding.as_ref()?.margins.at(number),
        ))
    }

    /// The value on a date of an estimated flow.
    pub fn estimate(&self, flow: Flow<'a>, date: PathDate) -> Value<'a> {
        let bond = |anchor: f64, time: f64| {
            let holdings = holdings(self.events.today(), anchor, time);
            self.events.portfolio(holdings, date)
        };
        match flow.kind {
            Kind::Cash { anchor, time } => flow.amount * bond(anchor, time),
            Kind::Life => 0.0.into(),
            Kind::Coupon(period) => {
                let dates = &self.periods[period];
                flow.amount * bond(dates.end, dates.payment)
            }
            Kind::Funding(number) => {
                let Some((fixing, margin)) = self.funding_coupon(number) else {
                    return 0.0.into();
                };
                let dates = &fixing.terms;
                let rate = fixing.value(self.events, Some(date)) + margin;
                flow.amount * rate * dates.period.accrual() * bond(dates.end, dates.payment)
            }
        }
    }
}
