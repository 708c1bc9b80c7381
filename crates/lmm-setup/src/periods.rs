//! The model's periods: in plain years, or rolled from the spot date under a convention.

use lmm_core::{Period, Tenor};
use lmm_dates::{AccrualPeriod, Convention, Date, Length, When};
use lmm_market::Clock;

use crate::error::Blame;
use crate::{Error, Subject};

/// The most periods that a model may have.
const MOST_PERIODS: f64 = 1000.0;

/// How a model's periods are laid out. Under a convention every term may be left out.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PeriodTerms {
    /// The length of each period. By default it is the period of the convention's index.
    pub period: Option<Length>,
    /// The end of the last period. Under a convention, the default is as far as the book reaches.
    pub horizon: Option<When>,
    /// The model's dates from zero on, in place of `period` and `horizon`.
    pub times: Option<Vec<When>>,
    /// Under a convention, a date through which the periods roll. By default it is the spot date.
    pub anchor: Option<When>,
    /// Whether the rates are compounded overnight rates. By default the convention says.
    pub compounded: Option<bool>,
}

/// The model's periods, and how they serve trades that have other dates.
#[derive(Clone, Debug)]
pub(crate) struct Periods {
    pub tenor: Tenor,
    /// The periods' dates. There are none without a convention.
    pub dates: Vec<AccrualPeriod>,
    /// Whether the model is laid on each trade's own dates.
    pub has_own_dates: bool,
    /// Whether the horizon follows from the book, and so must not bear on any price.
    pub is_open: bool,
    /// The periods on which the factors are found, if not the model's own.
    pub for_factors: Option<Vec<Period>>,
}

impl PeriodTerms {
    /// The periods that these terms give. Without a `horizon`, they cover the time `reach`.
    pub fn tenor(&self, clock: &Clock, reach: f64) -> Result<Tenor, Error> {
        Ok(self.lay(clock, reach)?.tenor)
    }

    pub(crate) fn lay(&self, clock: &Clock, reach: f64) -> Result<Periods, Error> {
        let by_convention = clock
            .convention()
            .map(|convention| convention.is_compounded);
        let is_compounded = self.compounded.or(by_convention).unwrap_or(false);
        if by_convention.is_some_and(|by_convention| by_convention != is_compounded) {
            return Err(
                Subject::Model.error_in("compounded", "contradicts the market's `convention`")
            );
        }
        if self.anchor.is_some() && (clock.convention().is_none() || self.times.is_some()) {
            return Err(Subject::Model.error_in("anchor", "needs a `convention`, and no `times`"));
        }
        let mut tenor = match (&self.times, clock.dated()) {
            (Some(times), _) => self.listed(times, clock)?,
            (None, None) => self.regular(clock)?,
            (None, Some((today, convention))) => {
                let roller = Roller {
                    terms: self,
                    today,
                    convention,
                };
                return roller.periods(reach);
            }
        };
        if is_compounded {
            tenor = tenor.compounded();
        }
        Ok(Periods::undated(tenor))
    }

    fn listed(&self, times: &[When], clock: &Clock) -> Result<Tenor, Error> {
        if self.period.is_some() || self.horizon.is_some() {
            return Err(
                Subject::Model.error_in("times", "takes the place of `period` and `horizon`")
            );
        }
        let times: Result<Vec<f64>, _> = times
            .iter()
            .map(|&when| clock.nominal_day(when).map(|day| day.time))
            .collect();
        match times.blame_term(Subject::Model, "times")?.as_slice() {
            times @ [0.0, _, ..] => Tenor::from_times(times).blame(Subject::Model),
            _ => {
                Err(Subject::Model
                    .error_in("times", "must start at 0, and have two or more entries"))
            }
        }
    }

    fn regular(&self, clock: &Clock) -> Result<Tenor, Error> {
        let missing = |term: &str| Subject::Model.error(format!("the key `{term}` is missing"));
        let period = self.period.ok_or_else(|| missing("period"))?;
        let horizon = self.horizon.ok_or_else(|| missing("horizon"))?;
        let horizon = clock
            .nominal_day(horizon)
            .blame_term(Subject::Model, "horizon")?;
        Tenor::regular(period.years(), horizon.time).blame(Subject::Model)
    }
}

impl Periods {
    fn undated(tenor: Tenor) -> Self {
        Self {
            tenor,
            dates: Vec::new(),
            has_own_dates: false,
            is_open: false,
            for_factors: None,
        }
    }

    /// Whole years, for a book that has no convention and needs no model. Nothing that is priced may follow them.
    pub fn annual(reach: f64) -> Result<Self, Error> {
        // There are at least two periods, so that one is unfixed.
        let horizon = reach.ceil().max(2.0);
        let tenor = Tenor::regular(1.0, horizon).blame(Subject::Whole)?;
        Ok(Self::undated(tenor))
    }

    /// Under a convention, these periods without the last.
    pub fn without_last(mut self) -> Result<Self, Error> {
        self.dates.pop();
        self.tenor =
            Tenor::new(self.tenor.periods()[..self.dates.len()].to_vec()).blame(Subject::Model)?;
        let horizon = self.tenor.horizon();
        if let Some(for_factors) = &mut self.for_factors {
            for_factors.retain(|period| period.start() < horizon - Tenor::SAME_TIME);
        }
        Ok(self)
    }

    /// These periods, which the terms gave, and as many more as it takes to cover a time.
    pub fn reaching(&self, terms: &PeriodTerms, clock: &Clock, reach: f64) -> Result<Self, Error> {
        if reach <= self.tenor.horizon() + Tenor::SAME_TIME {
            return Ok(self.clone());
        }
        if !self.dates.is_empty()
            && let Some((today, convention)) = clock.dated()
        {
            let roller = Roller {
                terms,
                today,
                convention,
            };
            let dates = roller.rolled_to(terms.anchor, roller.date_at(reach)?)?;
            return Ok(Self {
                tenor: roller.tenor(&dates)?,
                dates,
                ..self.clone()
            });
        }
        let mut periods = self.tenor.periods().to_vec();
        let last = periods[periods.len() - 1];
        let length = last.end() - last.start();
        let count = ((reach - Tenor::SAME_TIME - last.end()) / length).ceil();
        // One period beyond the limit is enough to get the error that names it.
        for number in 0..count.min(MOST_PERIODS) as u32 {
            let start = periods[periods.len() - 1].end();
            let period = Period::new(start, last.end() + f64::from(number + 1) * length);
            periods.push(if last.is_compounded() {
                period.compounded()
            } else {
                period
            });
        }
        Ok(Self {
            tenor: Tenor::new(periods).blame(Subject::Model)?,
            ..self.clone()
        })
    }
}

/// Rolls whole periods from the spot date, under a convention.
struct Roller<'a> {
    terms: &'a PeriodTerms,
    today: Date,
    convention: &'a Convention,
}

impl Roller<'_> {
    fn periods(&self, reach: f64) -> Result<Periods, Error> {
        let PeriodTerms {
            anchor, horizon, ..
        } = *self.terms;
        let dates = self.rolled_to(anchor, self.last_date(reach)?)?;
        let tenor = self.tenor(&dates)?;
        // Periods that roll from the spot date keep their shape from day to day, so factors that are found on them
        // never jump.
        let is_pinned = anchor.is_some() && matches!(horizon, Some(When::Date(_)));
        let for_factors = if is_pinned {
            None
        } else {
            let from_spot = self.rolled_to(None, self.last_date(tenor.horizon())?)?;
            // A term rate's first period has fixed, or is about to.
            let fixed_periods = usize::from(!self.convention.is_compounded);
            let unfixed = from_spot.iter().skip(fixed_periods);
            Some(unfixed.map(|dates| self.period(dates)).collect())
        };
        Ok(Periods {
            tenor,
            dates,
            has_own_dates: anchor.is_none(),
            is_open: horizon.is_none(),
            for_factors,
        })
    }

    /// The horizon that the terms give, or else the date at the time `reach`.
    fn last_date(&self, reach: f64) -> Result<Date, Error> {
        let Some(horizon) = self.terms.horizon else {
            return self.date_at(reach);
        };
        let date = horizon
            .unadjusted(self.convention, self.today)
            .and_then(|date| self.convention.adjust(date));
        date.blame_term(Subject::Model, "horizon")
    }

    fn date_at(&self, time: f64) -> Result<Date, Error> {
        self.today
            .add_days((365.0 * time).round() as i32)
            .blame(Subject::Model)
    }

    fn period(&self, dates: &AccrualPeriod) -> Period {
        let time = |date: Date| date.years_since(self.today);
        let period = Period::new(time(dates.start), time(dates.end))
            .with_fixing(time(dates.fixing))
            .with_accrual(dates.accrual);
        if self.convention.is_compounded {
            period.compounded()
        } else {
            period
        }
    }

    fn tenor(&self, dates: &[AccrualPeriod]) -> Result<Tenor, Error> {
        Tenor::new(dates.iter().map(|dates| self.period(dates)).collect()).blame(Subject::Model)
    }

    fn frequency(&self) -> Result<lmm_dates::Tenor, Error> {
        let Some(length) = self.terms.period else {
            return Ok(self.convention.index_period);
        };
        let refusal = || {
            Subject::Model.error_in(
                "period",
                format!("expected a tenor, such as \"6M\", found {length}"),
            )
        };
        length
            .tenor()
            .filter(|tenor| tenor.years() > 0.0)
            .ok_or_else(refusal)
    }

    /// Whole periods from the spot date up to the first that ends on or after the day `last`. There are at least two,
    /// so that one is unfixed.
    fn rolled_to(&self, anchor: Option<When>, last: Date) -> Result<Vec<AccrualPeriod>, Error> {
        let frequency = self.frequency()?;
        let spot = self.convention.spot(self.today).blame(Subject::Model)?;
        let anchor = match anchor {
            Some(anchor) => anchor
                .unadjusted(self.convention, self.today)
                .blame_term(Subject::Model, "anchor")?,
            None => spot,
        };
        // The count of periods from the anchor starts safely before the spot date.
        let mut count = -((anchor.years_since(spot) / frequency.years()) as i32) - 2;
        let mut dates = vec![spot];
        while dates.len() < 3 || dates[dates.len() - 1] < last {
            let date = frequency
                .after(anchor, count)
                .and_then(|date| self.convention.adjust(date));
            let date = date.blame(Subject::Model)?;
            if date > spot {
                dates.push(date);
            }
            count += 1;
        }
        let mut undelayed = self.convention.clone();
        undelayed.payment_delay = 0;
        let period =
            |ends: &[Date]| undelayed.period(self.convention.index_day_count, ends[0], ends[1]);
        dates
            .windows(2)
            .map(period)
            .collect::<Result<_, _>>()
            .blame(Subject::Model)
    }
}
