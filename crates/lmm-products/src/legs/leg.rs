//! A contract's periods.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Period};
use lmm_dates::{AccrualPeriod, Convention, LegRules, Roll};

use super::{Overnight, RateIndex};
use crate::position::is_roughly_by;
use crate::{Error, Footprint, LegPeriod};

/// The periods of a contract. Made from a range of the model's periods, which [`Tenor::span`](lmm_core::Tenor::span)
/// finds, from a list of [`LegPeriod`]s in order, or [on real dates](Leg::dated).
///
/// They need not lie on the model's dates. Either the model is [laid on theirs](lmm_core::ModelBuilder::own_dates), or
/// they keep their own forwards and discount factors while their risk is interpolated.
#[derive(Clone, Debug)]
pub struct Leg {
    periods: Periods,
    market: Option<Dated>,
}

/// What a leg on real dates knows of its market and its term sheet.
#[derive(Clone, Debug)]
struct Dated {
    index: RateIndex,
    form: RateForm,
    rules: LegRules,
    /// The business days from the fixing of a swap rate to the swap's start.
    fixing_lag: i32,
    has_swap_rates_in_arrears: bool,
    /// The lookback and the lockout of a range's daily fixings.
    range_lags: Overnight,
}

/// When the swap behind a period's swap rate starts, and when its rate is fixed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SwapRateTimes {
    pub start: f64,
    pub fixing: f64,
}

#[derive(Clone, Debug)]
enum Periods {
    /// Some of the model's own periods, by their numbers. They become a list once the model is known.
    OfTheModel {
        numbers: Range<usize>,
        are_paid_at_starts: bool,
    },
    Listed(Arc<[LegPeriod]>),
}

/// When a floating coupon's rate is observed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RateForm {
    /// As the convention has it.
    #[default]
    Standard,
    /// A term rate is fixed just before the period's end, and paid at that end. So is a swap rate. An overnight rate is
    /// standard.
    InArrears,
    /// Under an overnight convention, the term rate that is fixed just before the start. A term rate is standard.
    InAdvance,
    /// Under an overnight convention, with a lookback, a lockout or a simple average.
    Overnight(Overnight),
}

/// A period with all that is known of its rate, and today's forward of that rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FloatingRate<'a> {
    pub terms: LegPeriod,
    pub forward: Scalar<'a>,
}

impl RateForm {
    /// What the form comes to for an index with this convention.
    fn under(self, convention: &Convention) -> Result<Self, Error> {
        match self {
            Self::InArrears if convention.is_compounded => Ok(Self::Standard),
            Self::InAdvance if !convention.is_compounded => Ok(Self::Standard),
            Self::Overnight(_) if !convention.is_compounded => Err(Error::InvalidSchedule(
                "a lookback, a lockout or an average needs an overnight convention",
            )),
            _ => Ok(self),
        }
    }

    /// How overnight rates are observed, if the rate is made of them.
    fn overnight(self) -> Overnight {
        if let Self::Overnight(overnight) = self {
            overnight
        } else {
            Overnight::default()
        }
    }
}

impl Dated {
    /// A coupon's period in years from today. `convention` is the trade's, which may differ from the index's.
    fn leg_period(
        &self,
        convention: &Convention,
        coupon: &AccrualPeriod,
    ) -> Result<LegPeriod, Error> {
        let index = &self.index;
        let observed = self.observation_period(convention, coupon)?;
        let mut terms = index
            .period(&observed)
            .with_accrual_times(index.time(coupon.start), index.time(coupon.end));
        terms.is_averaged = self.form.overnight().is_averaged;
        if self.form == RateForm::InAdvance {
            let fixing = convention.fixing_before(coupon.start)?;
            terms.period = Period::new(terms.start, terms.end)
                .with_fixing(index.time(fixing))
                .with_accrual(coupon.accrual);
        }
        Ok(terms)
    }

    /// The period over which a coupon's rate is observed, with the coupon's own accrual and payment date.
    fn observation_period(
        &self,
        convention: &Convention,
        coupon: &AccrualPeriod,
    ) -> Result<AccrualPeriod, Error> {
        let mut observed = *coupon;
        match self.form {
            RateForm::Standard | RateForm::InAdvance => {}
            RateForm::InArrears => {
                let next_end = convention.rolled(coupon.end, self.rules.frequency, 1)?;
                let next_end = convention.adjust(next_end)?;
                observed = convention.period(self.rules.day_count, coupon.end, next_end)?;
                observed.accrual = coupon.accrual;
                observed.payment = coupon.payment;
            }
            RateForm::Overnight(overnight) => {
                let calendar = &convention.index_calendar;
                let lookback = i32::from(overnight.lookback);
                observed.start = calendar.advance(coupon.start, -lookback)?;
                observed.end = calendar.advance(coupon.end, -lookback)?;
                if observed.start == observed.end {
                    // The whole period lies on the index's holidays, so it takes the last rate before them.
                    observed.start = calendar.advance(observed.end, -1)?;
                }
                if overnight.has_observation_shift {
                    observed.index_accrual = convention
                        .index_day_count
                        .between(observed.start, observed.end);
                }
            }
        }
        Ok(observed)
    }

    /// A period's rate, from the index's past fixings and today's curve.
    fn rate<'a>(&self, today: &'a Today, terms: LegPeriod) -> Result<FloatingRate<'a>, Error> {
        let index = &self.index;
        if terms.period.is_compounded() {
            return self.form.overnight().rate(index, terms, today);
        }
        if terms.period.fixing() > 0.0 {
            return Ok(FloatingRate::projected(terms, today));
        }
        let fixing_date = index.date(terms.period.fixing())?;
        let published = if self.form == RateForm::InAdvance {
            index.swap_fixing(fixing_date, self.rules.frequency)?
        } else {
            index.fixing(fixing_date)?
        };
        let terms = published.map_or(terms, |rate| terms.with_rate(rate));
        Ok(FloatingRate::projected(terms, today))
    }
}

impl From<Range<usize>> for Leg {
    fn from(range: Range<usize>) -> Self {
        Self {
            periods: Periods::OfTheModel {
                numbers: range,
                are_paid_at_starts: false,
            },
            market: None,
        }
    }
}

impl From<Vec<LegPeriod>> for Leg {
    fn from(list: Vec<LegPeriod>) -> Self {
        Self::listed_as(list.into())
    }
}

impl<'a> FloatingRate<'a> {
    /// The rate of a period, from what its terms already know and from today's curve.
    pub fn projected(terms: LegPeriod, today: &'a Today) -> Self {
        Self {
            terms,
            forward: terms.forward_today(today),
        }
    }
}

impl Leg {
    /// A leg on these periods, which [`Convention::leg`] gives under the trade's own convention and these rules.
    pub fn dated(
        index: &RateIndex,
        (convention, rules): (&Convention, LegRules),
        periods: &[AccrualPeriod],
        form: RateForm,
    ) -> Result<Self, Error> {
        let has_swap_rates_in_arrears = form == RateForm::InArrears;
        let form = form.under(index.convention())?;
        let market = Dated {
            index: index.clone(),
            form,
            rules,
            fixing_lag: convention.fixing_lag,
            has_swap_rates_in_arrears,
            range_lags: form.overnight(),
        };
        let list = periods
            .iter()
            .map(|coupon| market.leg_period(convention, coupon))
            .collect::<Result<_, Error>>()?;
        Ok(Self {
            periods: Periods::Listed(list),
            market: Some(market),
        })
    }

    /// For a dated leg: fixes each swap rate just before its period's end, whatever the form of the leg's own rate.
    #[must_use]
    pub fn with_swap_rates_in_arrears(mut self) -> Self {
        if let Some(market) = &mut self.market {
            market.has_swap_rates_in_arrears = true;
        }
        self
    }

    /// For a dated leg: each day of a range accrual takes the fixing of `lookback` business days before, and the
    /// period's last `lockout` business days repeat the fixing before them. By default these are the lags of the leg's
    /// overnight rate.
    #[must_use]
    pub fn with_range_lags(mut self, lookback: u8, lockout: u8) -> Self {
        if let Some(market) = &mut self.market {
            market.range_lags = Overnight::default()
                .with_lookback(lookback)
                .with_lockout(lockout);
        }
        self
    }

    /// Each period's rate, from its past fixings and today's curve; `None` where a fixing is missing.
    pub fn forwards(&self, model: &Model) -> Result<Vec<Option<f64>>, Error> {
        let today = Today::new(model);
        let periods = self.listed(model)?;
        let forward = |number: usize| {
            let rate = self.rate(&today, &periods, number).ok()?;
            Some(rate.forward.value())
        };
        Ok((0..periods.len()).map(forward).collect())
    }

    pub(crate) fn listed_as(list: Arc<[LegPeriod]>) -> Self {
        Self {
            periods: Periods::Listed(list),
            market: None,
        }
    }

    /// Checks the periods, and that each unpaid one which has begun has its fixings.
    pub(crate) fn check_past(&self, model: &Model) -> Result<(), Error> {
        let today = Today::new(model);
        let periods = self.periods(model)?;
        for (number, terms) in periods.iter().enumerate() {
            let may_have_begun = is_roughly_by(terms.period.reset(), 0.0);
            if !terms.is_paid() && may_have_begun {
                self.rate(&today, &periods, number)?;
            }
        }
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        match &self.periods {
            Periods::OfTheModel { numbers, .. } => numbers.len(),
            Periods::Listed(list) => list.len(),
        }
    }

    /// The model's numbers of its periods, if it was made from those.
    pub(crate) fn range(&self) -> Option<Range<usize>> {
        if let Periods::OfTheModel { numbers, .. } = &self.periods {
            Some(numbers.clone())
        } else {
            None
        }
    }

    /// For each of the leg's periods, the number of the period among `others` in which it starts.
    pub(crate) fn starts_in(&self, others: &[LegPeriod]) -> Result<Vec<usize>, Error> {
        let containing_period = |terms: &LegPeriod| {
            others
                .partition_point(|other| other.start <= terms.start + lmm_core::Tenor::SAME_TIME)
                .saturating_sub(1)
        };
        Ok(self
            .explicit_periods()?
            .iter()
            .map(containing_period)
            .collect())
    }

    /// The periods of a leg that has dates of its own.
    pub(crate) fn explicit_periods(&self) -> Result<&[LegPeriod], Error> {
        match &self.periods {
            Periods::Listed(list) => Ok(list),
            Periods::OfTheModel { .. } => Err(Error::InvalidSchedule(
                "two legs with different periods both need dates of their own",
            )),
        }
    }

    /// The leg with each coupon paid when its period starts. One of the model's own periods that starts today still
    /// pays.
    pub(crate) fn paid_at_starts(&self) -> Self {
        let periods = match &self.periods {
            Periods::OfTheModel { numbers, .. } => Periods::OfTheModel {
                numbers: numbers.clone(),
                are_paid_at_starts: true,
            },
            Periods::Listed(list) => Periods::Listed(
                list.iter()
                    .map(|terms| terms.paid_at(terms.start))
                    .collect(),
            ),
        };
        Self {
            periods,
            market: self.market.clone(),
        }
    }

    /// The leg without its first `count` periods.
    pub(crate) fn skip(&self, count: usize) -> Self {
        let periods = match &self.periods {
            Periods::OfTheModel {
                numbers,
                are_paid_at_starts,
            } => Periods::OfTheModel {
                numbers: numbers.start + count..numbers.end,
                are_paid_at_starts: *are_paid_at_starts,
            },
            Periods::Listed(list) => Periods::Listed(list[count..].into()),
        };
        Self {
            periods,
            market: self.market.clone(),
        }
    }

    /// A period's year fraction from its start until a time: in the leg's day count, or else in proportion.
    pub(crate) fn accrual_until(&self, terms: &LegPeriod, time: f64) -> f64 {
        if let Some(Dated { index, rules, .. }) = &self.market
            && let Ok(start) = index.date(terms.start)
            && let Ok(until) = index.date(time)
        {
            return rules.day_count.between(start, until);
        }
        terms.period.accrual() * (time - terms.start) / (terms.end - terms.start)
    }

    pub(crate) fn index(&self) -> Option<&RateIndex> {
        self.market.as_ref().map(|market| &market.index)
    }

    /// When a period's swap rate is fixed, and when its swap starts.
    pub(crate) fn swap_rate_times(&self, terms: &LegPeriod) -> Result<SwapRateTimes, Error> {
        let Some(market) = &self.market else {
            let start = terms.period.start().max(terms.start);
            return Ok(SwapRateTimes {
                start,
                fixing: terms.period.reset(),
            });
        };
        let start = if market.has_swap_rates_in_arrears {
            terms.scheduled_end
        } else {
            terms.start
        };
        let index = &market.index;
        let calendar = &index.convention().index_calendar;
        let fixing = calendar.advance(index.date(start)?, -market.fixing_lag)?;
        Ok(SwapRateTimes {
            start,
            fixing: index.time(calendar.adjust(fixing, Roll::Preceding)?),
        })
    }

    /// The time of the fixing that counts for one calendar day of a range accrual's period. Both times are in years.
    ///
    /// A day in the lockout repeats the last fixing before the lockout, a holiday takes the previous business day's
    /// fixing, and any lookback then applies. Without a convention, the rate fixes on the day itself.
    pub(crate) fn range_fixing(&self, terms: &LegPeriod, day: f64) -> Result<f64, Error> {
        let Some(Dated {
            index, range_lags, ..
        }) = &self.market
        else {
            return Ok(day);
        };
        let last_day_before_lockout = range_lags.last_free_day(index, terms)?;
        let observed_day = index.date(day)?.min(last_day_before_lockout);
        Ok(index.time(range_lags.fixing_for(index, observed_day)?))
    }

    /// A period up to a time inside it. A term rate has fixed for all of it, while an overnight rate stops there.
    pub(crate) fn period_until(&self, mut terms: LegPeriod, time: f64) -> Result<LegPeriod, Error> {
        if terms.period.is_compounded() {
            let start = terms.period.start();
            let (end, index_accrual) = match &self.market {
                Some(Dated { index, form, .. }) => {
                    form.overnight().observed_until(index, &terms, time)?
                }
                None => {
                    let share = (time - terms.start) / (terms.end - terms.start);
                    let end = start + share * (terms.period.end() - start);
                    (end, share * terms.index_accrual)
                }
            };
            terms.period = Period::new(start, end).compounded();
            terms.index_accrual = index_accrual;
        }
        terms.end = time;
        terms.payment = time;
        Ok(terms)
    }

    /// The periods as a list, without any check of their terms.
    fn listed(&self, model: &Model) -> Result<Cow<'_, [LegPeriod]>, Error> {
        let (numbers, are_paid_at_starts) = match &self.periods {
            Periods::Listed(list) => return Ok(Cow::Borrowed(list)),
            Periods::OfTheModel {
                numbers,
                are_paid_at_starts,
            } => (numbers.clone(), *are_paid_at_starts),
        };
        let periods = model
            .tenor()
            .periods()
            .get(numbers)
            .ok_or(Error::InvalidSchedule(
                "the trade runs past the model's horizon, or looks at rates that do",
            ))?;
        let leg_period = |period: &Period| {
            // A period of the model's own that has fixed did so at its forward.
            let terms = LegPeriod::from(period.with_fixing(period.fixing().max(0.0)));
            if are_paid_at_starts {
                terms.still_due_at_start()
            } else {
                terms
            }
        };
        Ok(periods.iter().map(leg_period).collect())
    }

    /// The periods, checked against the model.
    pub(crate) fn periods(&self, model: &Model) -> Result<Cow<'_, [LegPeriod]>, Error> {
        let periods = self.listed(model)?;
        for terms in periods.iter() {
            terms.check(model)?;
        }
        let is_in_order = periods.is_sorted_by(|a, b| {
            a.period.start() < b.period.start() && a.period.end() <= b.period.end()
        });
        if !is_in_order {
            return Err(Error::InvalidSchedule("a leg's periods must be in order"));
        }
        if periods.iter().all(LegPeriod::is_paid) {
            return Err(Error::InvalidSchedule("all of its payments are past"));
        }
        Ok(periods)
    }

    /// The leg's footprint. A range has none, since its numbers would mean other periods on other dates.
    pub(crate) fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        if self.range().is_some() {
            return Ok(None);
        }
        Ok(Some(Footprint::new(&self.periods(model)?)))
    }

    /// The rate of the period with this number.
    pub(crate) fn rate<'a>(
        &self,
        today: &'a Today,
        periods: &[LegPeriod],
        number: usize,
    ) -> Result<FloatingRate<'a>, Error> {
        let terms = periods[number];
        match &self.market {
            Some(market) => market.rate(today, terms),
            None if terms.lacks_fixing() => Err(Error::MissingFixing { place: number }),
            None => Ok(FloatingRate::projected(terms, today)),
        }
    }

    /// Each period's number and rate, from the first for which `is_needed` holds.
    pub(crate) fn rates<'a>(
        &self,
        today: &'a Today,
        is_needed: impl Fn(&LegPeriod) -> bool,
    ) -> Result<Vec<(usize, FloatingRate<'a>)>, Error> {
        let periods = self.periods(today.model())?;
        let first = periods.iter().position(is_needed).unwrap_or(periods.len());
        (first..periods.len())
            .map(|number| Ok((number, self.rate(today, &periods, number)?)))
            .collect()
    }

    /// Each period's number and rate, from the first period that is still to be paid.
    pub(crate) fn unpaid_rates<'a>(
        &self,
        today: &'a Today,
    ) -> Result<Vec<(usize, FloatingRate<'a>)>, Error> {
        self.rates(today, |terms| !terms.is_paid())
    }
}
