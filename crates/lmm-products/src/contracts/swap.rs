//! Swaps and forward rate agreements.

use std::ops::Range;
use std::sync::Arc;

use lmm_core::{Marginal, Model, OptionKind, Tenor};

use crate::legs::{History, Holding};
use crate::moment::places_at;
use crate::{
    Cap, Cash, Error, Leg, LegPeriod, Moment, Observation, PerPeriod, Product, Real, Schedule,
    Trade,
};

/// Which side of a swap the holder takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// Pays the fixed rate.
    #[default]
    Payer,
    /// Receives the fixed rate.
    Receiver,
}

/// Exchanges each period's fixing for the strike, at the period's end. On one period, it is a
/// forward rate agreement.
#[derive(Clone, Debug)]
pub struct Swap {
    pub(super) floating: Leg,
    /// Empty if it follows the floating leg.
    fixed: Arc<[LegPeriod]>,
    /// For each fixed period.
    strikes: PerPeriod,
    notionals: PerPeriod,
    /// For each floating period.
    margins: PerPeriod,
    /// The option that pays where this side of the swap does.
    pub(super) kind: OptionKind,
    /// Once a list of periods is resolved: all of the swap by the model's periods, with each payment's place.
    holdings: Arc<[(usize, Holding)]>,
}

impl Swap {
    /// The swap whose two legs both follow these periods.
    pub fn new(
        periods: impl Into<Leg>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        Self::from_parts(periods.into(), Vec::new(), strike.into(), side)
    }

    /// The swap whose fixed leg has periods of its own. Lists of strikes and notionals follow those.
    pub fn with_legs(
        floating: Vec<LegPeriod>,
        fixed: Vec<LegPeriod>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        if fixed.is_empty() {
            return Err(Error::InvalidSchedule("the fixed leg has no periods"));
        }
        Self::from_parts(floating.into(), fixed, strike.into(), side)
    }

    fn from_parts(
        floating: Leg,
        fixed: Vec<LegPeriod>,
        strikes: PerPeriod,
        side: Side,
    ) -> Result<Self, Error> {
        if floating.len() == 0 {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        let kind = if side == Side::Payer { OptionKind::Call } else { OptionKind::Put };
        let swap = Self {
            floating,
            fixed: fixed.into(),
            strikes: 0.0.into(),
            notionals: 1.0.into(),
            margins: 0.0.into(),
            kind,
            holdings: Arc::default(),
        };
        Ok(Self { strikes: strikes.checked("strike", swap.fixed_len())?, ..swap })
    }

    /// Scales each period, for a swap that amortises or accretes. The trade's notional multiplies all.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { notionals: notionals.into().checked("notional", self.fixed_len())?, ..self })
    }

    /// Adds a margin to each floating rate. It is not compounded.
    pub fn with_margin(self, margin: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { margins: margin.into().checked("margin", self.floating.len())?, ..self })
    }

    fn fixed_len(&self) -> usize {
        if self.fixed.is_empty() { self.floating.len() } else { self.fixed.len() }
    }

    /// The fixed period in which a floating one starts.
    #[inline(always)]
    fn fixed_place(&self, place: usize) -> usize {
        if self.fixed.is_empty() {
            return place;
        }
        let start = self.floating.list()[place].period.start() + Tenor::SAME_TIME;
        self.fixed.partition_point(|terms| terms.period.start() <= start).saturating_sub(1)
    }

    /// The fixing at which a floating period pays nothing net.
    #[inline(always)]
    pub(super) fn strike(&self, place: usize) -> f64 {
        self.strikes.at(self.fixed_place(place)) - self.margins.at(place)
    }

    #[inline(always)]
    pub(super) fn notional(&self, place: usize) -> f64 {
        self.notionals.at(self.fixed_place(place))
    }

    /// The strike and the notional, if neither changes.
    pub(super) fn plain_terms(&self) -> Option<(f64, f64)> {
        Some((self.strikes.constant()? - self.margins.constant()?, self.notionals.constant()?))
    }

    /// The same periods and notionals, paying a fixed rate.
    pub(super) fn payer_at(&self, strike: f64) -> Self {
        Self { strikes: strike.into(), margins: 0.0.into(), kind: OptionKind::Call, ..self.clone() }
    }

    /// Controls for an option on this swap.
    pub(super) fn option_controls(&self) -> Vec<Trade> {
        vec![Trade::new("cap", Cap::from(self.clone())), Trade::new("swap", self.clone())]
    }

    /// The same with the strike paid on the floating periods.
    pub(super) fn on_floating_periods(self) -> Self {
        if self.fixed.is_empty() {
            return self;
        }
        let each = |term: &PerPeriod| {
            (0..self.floating.len())
                .map(|place| term.at(self.fixed_place(place)))
                .collect::<Vec<f64>>()
                .into()
        };
        Self {
            strikes: each(&self.strikes),
            notionals: each(&self.notionals),
            fixed: Arc::default(),
            ..self
        }
    }

    /// Pays each period that fixes now. `rate` turns its fixing, and what the holder gains on that, into a rate.
    #[inline(always)]
    pub(super) fn pay<N: Real>(
        &self,
        now: &Observation<N>,
        mut rate: impl FnMut(N, N) -> N,
    ) -> Cash<N> {
        self.floating.pay(
            now,
            #[inline(always)]
            |place, fixing| {
                rate(fixing, (fixing - self.strike(place)) * self.kind.sign())
                    * self.notional(place)
            },
        )
    }

    /// For a swap on the model's periods: the value of those from `first` on.
    #[inline(always)]
    pub(super) fn value_from<N: Real>(
        &self,
        periods: &Range<usize>,
        first: usize,
        now: &Observation<N>,
    ) -> N {
        if let Some((strike, notional)) = self.plain_terms() {
            return self.value_on(first..periods.end, strike, notional, now);
        }
        let mut sum = N::from(0.0);
        for place in first - periods.start..periods.len() {
            sum = sum
                + self.value_on(
                    periods.start + place..periods.start + place + 1,
                    self.strike(place),
                    self.notional(place),
                    now,
                );
        }
        sum
    }

    #[inline(always)]
    fn value_on<N: Real>(
        &self,
        periods: Range<usize>,
        strike: f64,
        notional: f64,
        now: &Observation<N>,
    ) -> N {
        (now.floating_leg(periods.clone()) - now.annuity(periods) * strike)
            * (notional * self.kind.sign())
    }

    /// The value of a rate on each floating period, from its mean given the law of the fixing.
    pub(super) fn sum(
        &self,
        model: &Model,
        mean: &dyn Fn(usize, Marginal) -> Option<f64>,
    ) -> Option<f64> {
        if self.floating.list().len() > self.floating.rates().len() {
            return self.resolved(model, History::Unpaid).ok()?.sum(model, mean);
        }
        let value = |place: usize| {
            let quote = self.floating.quote(model, place)?;
            Some(self.notional(place) * quote.annuity * mean(place, quote.rate)?)
        };
        (0..self.floating.len()).map(value).sum()
    }

    /// Whether each floating rate's law is known exactly.
    pub(super) fn is_exact(&self, model: &Model) -> bool {
        self.floating.list().iter().all(|terms| terms.has_exact_law(model))
    }

    /// Each floating period with its notional and its margin. Needs a list of periods.
    pub(super) fn floating_periods(&self) -> impl Iterator<Item = (LegPeriod, f64, f64)> {
        self.floating
            .list()
            .iter()
            .enumerate()
            .map(|(place, &terms)| (terms, self.notional(place), self.margins.at(place)))
    }

    /// Each fixed period with its notional and its strike.
    pub(super) fn fixed_periods(&self) -> impl Iterator<Item = (LegPeriod, f64, f64)> {
        let periods = if self.fixed.is_empty() { self.floating.list() } else { &self.fixed };
        periods
            .iter()
            .enumerate()
            .map(|(place, &terms)| (terms, self.notionals.at(place), self.strikes.at(place)))
    }

    fn payment_times(&self) -> Vec<f64> {
        self.floating.list().iter().chain(&*self.fixed).map(|terms| terms.payment).collect()
    }

    pub(super) fn resolved(&self, model: &Model, history: History) -> Result<Self, Error> {
        if !self.fixed.is_empty() {
            Leg::from(self.fixed.to_vec()).periods(model)?;
        }
        Ok(Self {
            floating: self.floating.resolve(model, history)?,
            holdings: Arc::default(),
            ..self.clone()
        })
    }

    /// [`Product::resolve`], for a product that is made from this swap.
    pub(super) fn resolve_into<P>(
        &self,
        model: &Model,
        history: History,
        product: impl FnOnce(Self) -> P,
    ) -> Result<Option<P>, Error> {
        self.floating
            .needs_resolving(model)
            .then(|| self.resolved(model, history).map(product))
            .transpose()
    }

    fn with_holdings(self, model: &Model) -> Self {
        let times = self.payment_times();
        let place =
            |terms: &LegPeriod| times.iter().position(|&time| time == terms.payment).unwrap_or(0);
        let fixed = |terms: &LegPeriod, rate: f64| {
            Holding::bond(
                model,
                terms.period.end(),
                rate * terms.period.accrual() * terms.discount(model),
            )
        };
        let mut holdings = Vec::new();
        for (terms, notional, margin) in
            self.floating_periods().filter(|period| !period.0.is_paid())
        {
            let parts = Holding::floating(model, &terms).into_iter().chain([fixed(&terms, margin)]);
            holdings
                .extend(parts.map(|part| (place(&terms), part.times(notional * self.kind.sign()))));
        }
        for (terms, notional, strike) in self.fixed_periods().filter(|period| !period.0.is_paid()) {
            holdings.push((place(&terms), fixed(&terms, -strike * notional * self.kind.sign())));
        }
        holdings.sort_by_key(|(place, holding)| (holding.period, *place));
        holdings.dedup_by(|later, earlier| {
            let is_same = (later.0, later.1.period) == (earlier.0, earlier.1.period);
            is_same.then(|| earlier.1.add(later.1)).is_some()
        });
        Self { holdings: holdings.into(), ..self }
    }
}

impl Product for Swap {
    fn schedule(&self) -> Schedule {
        match self.floating.range() {
            Some(periods) => Schedule::paying(periods),
            None => Schedule::dated(
                self.holdings.iter().map(|(_, holding)| Moment::fixing(holding.period)),
                self.payment_times(),
            ),
        }
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        if self.floating.range().is_some() {
            return self.pay(
                now,
                #[inline(always)]
                |_, gain| gain,
            );
        }
        let mut cash = Cash::by_payment();
        for (place, holding) in &self.holdings
            [places_at(&self.holdings, now.moment(), |(_, holding)| Moment::fixing(holding.period))]
        {
            cash.add_value(*place, holding.value(now));
        }
        cash
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        match self.floating.range() {
            Some(_) => self.sum(model, &|place, rate| {
                Some(self.kind.sign() * (rate.forward - self.strike(place)))
            }),
            None => Some(
                self.resolve(model)
                    .ok()??
                    .holdings
                    .iter()
                    .map(|(_, holding)| holding.today(model))
                    .sum(),
            ),
        }
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.resolve_into(model, History::Unpaid, |swap| swap.with_holdings(model))
    }
}
