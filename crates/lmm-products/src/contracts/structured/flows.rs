//! A structured trade's cash flows, period by period.
//!
//! The same code gives the flows themselves, and their estimates as of an earlier date, on which exercise rules regress.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::cmp::Ordering;

use lmm_core::Tenor;
use lmm_core::path::PathDate;

use super::terms::{Barrier, TargetRule, Terms};
use crate::events::{Events, Value};
use crate::position::holdings;
use crate::rates::{Fixing, RangeCount, Reading, pay_floating};
use crate::{Error, LegPeriod, Real};

/// A sum of coupons that rounding leaves just short of the target has reached it.
const ROUNDING: f64 = 1e-12;

/// What a trade takes from one coupon period into the next.
#[derive(Clone, Copy)]
pub(super) struct State<'a> {
    pub previous: Value<'a>,
    /// The same at today's forwards, where [some of a coupon is paid apart](Legs::paid_apart).
    previous_today: Value<'a>,
    /// The sum of accrual × coupon so far.
    pub total: Value<'a>,
    /// One until a target or a knock-out ends the trade, and from when a knock-in starts it.
    pub alive: Value<'a>,
    pub started: Value<'a>,
    /// In an estimate, how far the previous coupon may still move.
    deviation: f64,
}

impl State<'_> {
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

/// Which calls cancel a flow, by the time at which they take effect. The two kinds settle the order of a flow and a call on one day.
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
    /// With the time whose bond has its risk, and that of the payment.
    Cash(f64, f64),
    /// Years for which the principal is outstanding.
    Life,
}

/// What one coupon looks at.
pub(super) struct Observed<'a> {
    pub indices: Vec<Reading<'a>>,
    range: Option<RangeCount<'a>>,
    /// The variance of the first index, by its fixing.
    variance: OnceCell<f64>,
}

/// One barrier in one period.
struct Watch<'a> {
    barrier: Barrier,
    reading: Reading<'a>,
    /// When its index is known. The time may be past.
    known_at: f64,
}

/// A trade's barriers in one period.
struct Watches<'a> {
    knock_out: Option<Watch<'a>>,
    knock_in: Option<Watch<'a>>,
}

/// A trade's terms, with every rate that they look at.
pub(super) struct Legs<'a, 't> {
    pub terms: &'t Terms,
    pub events: &'t Events<'a>,
    pub periods: Cow<'t, [LegPeriod]>,
    pub notionals: Vec<f64>,
    /// The first coupon period that matters.
    pub first: usize,
    /// From that one on: each coupon's rates unless it is paid and forgotten, and the index of each barrier.
    observed: Vec<(Option<Observed<'a>>, Watches<'a>)>,
    /// Each funding period's rate, unless it is paid.
    funding: Vec<Option<Fixing<'a>>>,
}

impl<'a, 't> Legs<'a, 't> {
    pub fn new(terms: &'t Terms, events: &'t Events<'a>) -> Result<Self, Error> {
        let (today, periods) = (events.today(), terms.leg.periods(events.model())?);
        let mut first = if terms.remembers() {
            0
        } else {
            periods.partition_point(LegPeriod::is_paid)
        };
        let mut funding = Vec::new();
        if let Some(own) = &terms.funding {
            for (period, rate) in own.leg.unpaid_rates(today)? {
                funding.resize(period, None);
                funding.push(Some(terms.suited(Fixing::new(today, rate)?, events)));
                first = first.min(own.coupon_periods[period]);
            }
        }
        let mut legs = Self {
            terms,
            events,
            notionals: terms.accreted(&periods),
            periods,
            first,
            observed: Vec::new(),
            funding,
        };
        for period in first..legs.periods.len() {
            let coupon = (terms.remembers() || !legs.periods[period].is_paid())
                .then(|| legs.observe(&legs.periods, period))
                .transpose()?;
            let barriers = legs.watch(&legs.periods, period)?;
            legs.observed.push((coupon, barriers));
        }
        Ok(legs)
    }

    fn watch(&self, periods: &[LegPeriod], period: usize) -> Result<Watches<'a>, Error> {
        let indices = self.terms.indices(self.events.today());
        let watch = |barrier: Barrier| {
            Ok::<_, Error>(Watch {
                barrier,
                reading: indices.at_fixing(barrier.index, periods, period)?,
                known_at: indices.fixing_time(barrier.index, &periods[period])?,
            })
        };
        Ok(Watches {
            knock_out: self.terms.knock_out.map(watch).transpose()?,
            knock_in: self.terms.knock_in.map(watch).transpose()?,
        })
    }

    fn observe(&self, periods: &[LegPeriod], period: usize) -> Result<Observed<'a>, Error> {
        let (indices, coupon) = (self.terms.indices(self.events.today()), &self.terms.coupon);
        Ok(Observed {
            indices: coupon
                .indices()
                .into_iter()
                .map(|index| match indices.at_fixing(index, periods, period)? {
                    Reading::Rate(fixing) => Ok(Reading::Rate(
                        self.terms.suited(*fixing, self.events).into(),
                    )),
                    swaps => Ok(swaps),
                })
                .collect::<Result<_, Error>>()?,
            range: coupon
                .range
                .as_ref()
                .map(|(index, range)| RangeCount::new(indices, *index, range, &periods[period]))
                .transpose()?,
            variance: OnceCell::new(),
        })
    }

    pub fn observed(&self, period: usize) -> Option<&Observed<'a>> {
        self.observed[period - self.first].0.as_ref()
    }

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
        let own = &self.periods[period];
        let mut state = self.after_barriers(&self.observed[period - self.first].1, before, as_of);
        self.add_funding(period, [before, state], flows);
        let is_knocked_out_at_start = self.is_knock_out_known_at_start(period);
        if self.terms.knock_out.is_some() {
            // A call at the period's start cancels the redemption. A later call cancels it only if the barrier is seen later still.
            let knocked_out = (before.alive - state.alive) * self.notionals[period];
            if is_knocked_out_at_start {
                self.redeem(
                    knocked_out,
                    (own.start, own.start),
                    CancelledBy::CallsUpTo(own.start),
                    flows,
                );
            } else {
                self.redeem(
                    knocked_out,
                    (own.payment, own.payment),
                    CancelledBy::CallsBefore(own.end),
                    flows,
                );
            }
        }
        let surviving = state.alive;
        if self.terms.principal.is_some() && own.end > 0.0 {
            flows.push(Flow {
                amount: self.life_until(period, before, own.end, as_of),
                kind: Kind::Life,
                cancelled_by: CancelledBy::CallsBefore(own.end),
            });
        }
        if let Some(observed) = self.observed(period) {
            let apart = self.paid_apart(period, observed, &mut state) * own.period.accrual();
            let rate = self.rate(period, observed, &mut state, as_of);
            let amount = self.toward_target(
                rate * own.period.accrual(),
                &mut state,
                period + 1 == self.periods.len(),
            );
            let cancelled_by = if self.terms.principal.is_some() {
                CancelledBy::CallsBefore(own.end)
            } else {
                CancelledBy::CallsUpTo(own.start)
            };
            let size = self.notionals[period] * self.terms.credit_factor(own.payment);
            flows.push(Flow {
                amount: (amount - apart) * size,
                kind: Kind::Coupon(period),
                cancelled_by,
            });
            flows.push(Flow {
                amount: apart * size,
                kind: Kind::Cash(own.end, own.payment),
                cancelled_by,
            });
        }
        let grown = self.notionals[period]
            * (1.0
                + self
                    .terms
                    .principal
                    .as_ref()
                    .map_or(0.0, |principal| principal.accretion)
                    * own.period.accrual());
        let kept = if period + 1 == self.periods.len() {
            0.0
        } else {
            self.notionals[period + 1]
        };
        let amortised = if (grown - kept).abs() > ROUNDING {
            state.alive * (grown - kept)
        } else {
            0.0.into()
        };
        let at_target = if self.terms.target.is_some() {
            (surviving - state.alive) * grown
        } else {
            0.0.into()
        };
        self.redeem(
            amortised + at_target,
            (own.end, own.payment),
            CancelledBy::CallsBefore(own.end),
            flows,
        );
        state
    }

    fn after_barriers(
        &self,
        watches: &Watches<'a>,
        mut state: State<'a>,
        as_of: Option<PathDate>,
    ) -> State<'a> {
        let is_hit = |watch: &Watch<'a>| {
            watch
                .barrier
                .is_hit(watch.reading.value(self.events, as_of))
        };
        if let Some(watch) = &watches.knock_out {
            state.alive = state.alive.min(-is_hit(watch) + 1.0);
        }
        if let Some(watch) = &watches.knock_in {
            state.started = state.started.max(is_hit(watch));
        }
        state
    }

    fn is_knock_out_known_at_start(&self, period: usize) -> bool {
        let knock_out = &self.observed[period - self.first].1.knock_out;
        knock_out
            .as_ref()
            .is_some_and(|watch| watch.known_at <= self.periods[period].start + Tenor::SAME_TIME)
    }

    /// One where a note's principal is outstanding during a period, given the state before it.
    pub fn outstanding_during(
        &self,
        period: usize,
        before: State<'a>,
        as_of: Option<PathDate>,
    ) -> Value<'a> {
        if self.is_knock_out_known_at_start(period) {
            self.after_barriers(&self.observed[period - self.first].1, before, as_of)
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

    /// The interest that a period has earned by a time inside it, on a notional of one. Overnight rates and a range count their days
    /// up to that time, and the coupon then follows the trade's barriers and its target as if the whole period had that rate.
    pub fn interest_until(
        &self,
        period: usize,
        before: State<'a>,
        until: f64,
        as_of: Option<PathDate>,
    ) -> Result<Value<'a>, Error> {
        let whole = &self.periods[period];
        let so_far = [self.terms.leg.period_until(*whole, until)?];
        let mut state = self.after_barriers(&self.watch(&so_far, 0)?, before, as_of);
        let rate = self.rate(period, &self.observe(&so_far, 0)?, &mut state, as_of);
        let accrual = whole.period.accrual();
        let is_last = period + 1 == self.periods.len();
        let coupon = self.toward_target(rate * accrual, &mut state, is_last);
        let accrued = self.terms.leg.accrual_until(whole, until);
        Ok(coupon
            * if accrual > 0.0 {
                accrued / accrual
            } else {
                0.0
            })
    }

    /// A funding coupon that ends before a barrier's fixing is known does not depend on it.
    fn add_funding(
        &self,
        period: usize,
        [before, after]: [State<'a>; 2],
        flows: &mut Vec<Flow<'a>>,
    ) {
        let Some(funding) = &self.terms.funding else {
            return;
        };
        let own = funding
            .coupon_periods
            .partition_point(|&other| other < period)
            ..funding
                .coupon_periods
                .partition_point(|&other| other <= period);
        let watches = &self.observed[period - self.first].1;
        for (number, fixing) in
            own.filter_map(|number| Some((number, self.funding.get(number)?.as_ref()?)))
        {
            let state_for = |watch: &Option<Watch>| {
                let is_seen = watch
                    .as_ref()
                    .is_some_and(|watch| watch.known_at <= fixing.terms.end + Tenor::SAME_TIME);
                if is_seen { after } else { before }
            };
            let running =
                state_for(&watches.knock_out).alive * state_for(&watches.knock_in).started;
            flows.push(Flow {
                amount: running * -self.notionals[period],
                kind: Kind::Funding(number),
                cancelled_by: CancelledBy::CallsUpTo(fixing.terms.start),
            });
        }
    }

    fn redeem(
        &self,
        notional: Value<'a>,
        (anchor, time): (f64, f64),
        cancelled_by: CancelledBy,
        flows: &mut Vec<Flow<'a>>,
    ) {
        if let Some(principal) = self.terms.principal.as_ref().filter(|_| time > 0.0) {
            flows.push(Flow {
                amount: notional * (principal.redemption * self.terms.credit_factor(time)),
                kind: Kind::Cash(anchor, time),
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
        let indices: Vec<Value> = observed
            .indices
            .iter()
            .map(|index| index.value(self.events, as_of))
            .collect();
        let is_bounded = coupon.floor.is_some() || coupon.cap.is_some();
        let to_move = as_of
            .filter(|_| is_bounded)
            .map_or(0.0, |date| observed.deviation(self.events, date));
        state.deviation = coupon.deviation(period, [to_move, state.deviation]);
        let full = coupon.rate(period, &indices, state.previous, state.deviation);
        let rate = observed
            .range
            .as_ref()
            .map_or(full, |range| full * range.share(self.events, as_of));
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
        if !observed
            .indices
            .first()
            .is_some_and(Reading::moves_payments)
        {
            return 0.0.into();
        }
        let today = Some(PathDate::at(self.events.model().tenor(), 0.0));
        let indices: Vec<Value> = observed
            .indices
            .iter()
            .map(|index| index.value(self.events, today))
            .collect();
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
        let Some((target, rule)) = self.terms.target else {
            return amount;
        };
        let (left, running) = ((-state.total + target).max(0.0), state.alive);
        state.total = state.total + amount;
        state.alive = state.alive.min(-state.total.above(target - ROUNDING) + 1.0);
        match rule {
            TargetRule::Full => amount,
            TargetRule::Guaranteed if is_last && self.terms.knock_out.is_none() => left,
            TargetRule::Guaranteed if is_last => left * running,
            TargetRule::Capped | TargetRule::Guaranteed => amount.min(left),
        }
    }

    pub fn pay(&self, Flow { amount, kind, .. }: Flow<'a>) {
        match kind {
            Kind::Cash(anchor, time) => self.events.pay_in(anchor, time, amount),
            Kind::Life => self.events.add_life(amount),
            Kind::Funding(number) => self
                .funding_coupon(number)
                .into_iter()
                .for_each(|(fixing, margin)| pay_floating(self.events, fixing, margin, amount)),
            Kind::Coupon(period) => match (
                self.observed(period)
                    .and_then(|observed| observed.indices.first()),
                &self.periods[period],
            ) {
                (Some(index), own) => index.pay(self.events, own, amount),
                (_, own) if own.is_paid() => {}
                (_, own) => self.events.pay_in(own.end, own.payment, amount),
            },
        }
    }

    fn funding_coupon(&self, number: usize) -> Option<(&Fixing<'a>, f64)> {
        Some((
            self.funding[number].as_ref()?,
            self.terms.funding.as_ref()?.margins.at(number),
        ))
    }

    /// The value on a date of an estimated flow.
    pub fn estimate(&self, Flow { amount, kind, .. }: Flow<'a>, date: PathDate) -> Value<'a> {
        let (amount, anchor, time) = match kind {
            Kind::Cash(anchor, time) => (amount, anchor, time),
            Kind::Life => return 0.0.into(),
            Kind::Coupon(period) => (
                amount,
                self.periods[period].end,
                self.periods[period].payment,
            ),
            Kind::Funding(number) => {
                let Some((fixing, margin)) = self.funding_coupon(number) else {
                    return 0.0.into();
                };
                (
                    amount
                        * (fixing.value(self.events, Some(date)) + margin)
                        * fixing.terms.period.accrual(),
                    fixing.terms.end,
                    fixing.terms.payment,
                )
            }
        };
        amount
            * self
                .events
                .portfolio(holdings(self.events.today(), anchor, time), date)
    }
}

impl Terms {
    fn suited<'a>(&self, fixing: Fixing<'a>, events: &Events) -> Fixing<'a> {
        if self.is_callable() {
            fixing.by_overlap(events.model())
        } else {
            fixing
        }
    }
}

impl Observed<'_> {
    /// About how far the first index may still move after a date.
    fn deviation(&self, events: &Events, date: PathDate) -> f64 {
        let Some(index) = self
            .indices
            .first()
            .filter(|index| index.time() > date.time())
        else {
            return 0.0;
        };
        let whole = || {
            lmm_core::today::Today::new(events.model())
                .variance(0, &index.exposures(events.model()), 0.0..index.time())
                .value()
        };
        (self.variance.get_or_init(whole) * (1.0 - date.time() / index.time()))
            .max(0.0)
            .sqrt()
    }
}
