//! A contract's periods.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Period};
use lmm_dates::{AccrualPeriod, Convention, LegRules, Roll};

use super::{Overnight, RateIndex};
use crate::position::HOLIDAYS;
use crate::{Error, Footprint, LegPeriod};

/// The periods of a contract. Made from a range of the model's periods, which [`Tenor::span`](lmm_core::Tenor::span)
/// finds, from a list of [`LegPeriod`]s in order, or [on real dates](Leg::dated).
///
/// They need not lie on the model's dates. Either the model is [laid on theirs](lmm_core::ModelBuilder::own_dates), or they
/// keep their own forwards and discount factors while their risk is interpolated.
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
    /// A term rate is fixed just before the period's end, and paid at that end. So is a swap rate. An overnight rate is standard.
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
    /// How overnight rates are observed, if the rate is made of them.
    fn overnight(self) -> Overnight {
        if let Self::Overnight(overnight) = self {
            overnight
        } else {
            Overnight::default()
        }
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
    /// For a period that has no past.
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
        let form = match (form, index.convention().is_compounded) {
            (RateForm::InArrears, true) | (RateForm::InAdvance, false) => RateForm::Standard,
            (RateForm::Overnight(_), false) => {
                return Err(Error::InvalidSchedule(
                    "a lookback, a lockout or an average needs an overnight convention",
                ));
            }
            _ => form,
        };
        let calendar = &convention.index_calendar;
        let observed = |own: &AccrualPeriod| {
            let mut rate = *own;
            match form {
                RateForm::Standard | RateForm::InAdvance => {}
                RateForm::InArrears => {
                    let end =
                        convention.adjust(convention.rolled(own.end, rules.frequency, 1)?)?;
                    rate = convention.period(rules.day_count, own.end, end)?;
                    (rate.accrual, rate.payment) = (own.accrual, own.payment);
                }
                RateForm::Overnight(overnight) => {
                    let earlier = |date| calendar.advance(date, -i32::from(overnight.lookback));
                    (rate.start, rate.end) = (earlier(own.start)?, earlier(own.end)?);
                    if rate.start == rate.end {
                        // The whole period lies on the index's holidays, so it takes the last rate before them.
                        rate.start = calendar.advance(rate.end, -1)?;
                    }
                    if overnight.has_observation_shift {
                        rate.index_accrual =
                            convention.index_day_count.between(rate.start, rate.end);
                    }
                }
            }
            let mut terms = index
                .period(&rate)
                .with_accrual_times(index.time(own.start), index.time(own.end));
            terms.is_averaged =
                matches!(form, RateForm::Overnight(overnight) if overnight.is_averaged);
            if form == RateForm::InAdvance {
                let fixing = convention.fixing_before(own.start)?;
                terms.period = Period::new(terms.start, terms.end)
                    .with_fixing(index.time(fixing))
                    .with_accrual(own.accrual);
            }
            Ok::<_, Error>(terms)
        };
        let mut list = Vec::with_capacity(periods.len());
        periods
            .iter()
            .try_for_each(|period| observed(period).map(|terms| list.push(terms)))?;
        let market = Dated {
            index: index.clone(),
            form,
            rules,
            fixing_lag: convention.fixing_lag,
            has_swap_rates_in_arrears,
            range_lags: form.overnight(),
        };
        Ok(Self {
            periods: Periods::Listed(list.into()),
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

    /// For a dated leg: each day of a range accrual takes the fixing of `lookback` business days before, and the period's last
    /// `lockout` business days repeat the fixing before them. By default these are the lags of the leg's overnight rate.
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
        let (today, periods) = (Today::new(model), self.listed(model)?);
        Ok((0..periods.len())
            .map(|number| {
                self.rate(&today, &periods, number)
                    .ok()
                    .map(|rate| rate.forward.value())
            })
            .collect())
    }

    pub(crate) fn listed_as(list: Arc<[LegPeriod]>) -> Self {
        Self {
            periods: Periods::Listed(list),
            market: None,
        }
    }

    /// Checks the periods, and that each unpaid one which has begun has its fixings.
    pub(crate) fn check_past(&self, model: &Model) -> Result<(), Error> {
        let (today, periods) = (Today::new(model), self.periods(model)?);
        let has_begun = |number: &usize| {
            !periods[*number].is_paid() && periods[*number].period.reset() <= HOLIDAYS
        };
        (0..periods.len())
            .filter(has_begun)
            .try_for_each(|number| self.rate(&today, &periods, number).map(drop))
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

    /// For each of its periods, the one of some others in which it starts.
    pub(crate) fn starts_in(&self, others: &[LegPeriod]) -> Result<Vec<usize>, Error> {
        let holder = |own: &LegPeriod| {
            others
                .partition_point(|other| other.start <= own.start + lmm_core::Tenor::SAME_TIME)
                .saturating_sub(1)
        };
        Ok(self.own_list()?.iter().map(holder).collect())
    }

    pub(crate) fn own_list(&self) -> Result<&[LegPeriod], Error> {
        match &self.periods {
            Periods::Listed(list) => Ok(list),
            Periods::OfTheModel { .. } => Err(Error::InvalidSchedule(
                "two legs with different periods both need dates of their own",
            )),
        }
    }

    /// The same with each coupon paid when its period starts. One of the model's own periods that starts today still pays.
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

    /// Without its first so many periods.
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
        let counted = self.market.as_ref().and_then(|Dated { index, rules, .. }| {
            Some(
                rules
                    .day_count
                    .between(index.date(terms.start).ok()?, index.date(time).ok()?),
            )
        });
        counted.unwrap_or(terms.period.accrual() * (time - terms.start) / (terms.end - terms.start))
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

    /// The time of the fixing that counts for one calendar day of a range accrual's period.
    pub(crate) fn range_fixing(&self, terms: &LegPeriod, day: f64) -> Result<f64, Error> {
        let Some(Dated {
            index, range_lags, ..
        }) = &self.market
        else {
            return Ok(day);
        };
        let last_free_day = range_lags.last_free_day(index, terms)?;
        Ok(index.time(range_lags.fixing_for(index, index.date(day)?.min(last_free_day))?))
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
                    (
                        start + share * (terms.period.end() - start),
                        share * terms.index_accrual,
                    )
                }
            };
            terms.period = Period::new(start, end).compounded();
            terms.index_accrual = index_accrual;
        }
        terms.end = time;
        terms.payment = time;
        Ok(terms)
    }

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
        periods.iter().try_for_each(|terms| terms.check(model))?;
        if !periods.is_sorted_by(|a, b| {
            a.period.start() < b.period.start() && a.period.end() <= b.period.end()
        }) {
            return Err(Error::InvalidSchedule("a leg's periods must be in order"));
        }
        if periods.iter().all(LegPeriod::is_paid) {
            return Err(Error::InvalidSchedule("all of its payments are past"));
        }
        Ok(periods)
    }

    /// `None` for a range, whose numbers would mean other periods on other dates.
    pub(crate) fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.range()
            .is_none()
            .then(|| Ok(Footprint::new(&self.periods(model)?)))
            .transpose()
    }

    /// The rate of the period with this number.
    pub(crate) fn rate<'a>(
        &self,
        today: &'a Today,
        periods: &[LegPeriod],
        number: usize,
    ) -> Result<FloatingRate<'a>, Error> {
        let terms = periods[number];
        let known = match &self.market {
            None if terms.lacks_fixing() => return Err(Error::MissingFixing { place: number }),
            Some(Dated { index, form, .. }) if terms.period.is_compounded() => {
                return form
                    .overnight()
                    .rate(index, terms, today)
                    .map(|(terms, forward)| FloatingRate { terms, forward });
            }
            _ if terms.period.fixing() > 0.0 => None,
            Some(Dated {
                index,
                form: RateForm::InAdvance,
                rules,
                ..
            }) => index.swap_fixing(index.date(terms.period.fixing())?, rules.frequency)?,
            Some(Dated { index, .. }) => index.fixing(index.date(terms.period.fixing())?)?,
            None => None,
        };
        Ok(FloatingRate::projected(
            known.map_or(terms, |rate| terms.with_rate(rate)),
            today,
        ))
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

    /// The same for the periods that are still to be paid.
    pub(crate) fn unpaid_rates<'a>(
        &self,
        today: &'a Today,
    ) -> Result<Vec<(usize, FloatingRate<'a>)>, Error> {
        self.rates(today, |terms| !terms.is_paid())
    }
}
