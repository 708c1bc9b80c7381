//! The model's periods, which the market's curves may need before the rest of the model can be read.

use lmm_core::{Period, Tenor};
use lmm_dates::{Convention, Date};

use crate::Error;
use crate::dates::{Accrual, Clock, schedule_date};
use crate::input::{Field, Span};

/// The keys of `[model]`.
pub(crate) const KEYS: [&str; 14] = [
    "variance",
    "anchor",
    "reduction",
    "period",
    "horizon",
    "times",
    "compounded",
    "volatility",
    "correlation",
    "factors",
    "shift",
    "dynamics",
    "ceiling",
    "separable",
];

/// A model may have so many periods.
const MOST_PERIODS: f64 = 1000.0;

/// The model's periods, and how they serve trades whose dates are others.
#[derive(Clone)]
pub(crate) struct Periods {
    pub tenor: Tenor,
    /// Empty without a convention.
    pub dates: Vec<Accrual>,
    /// Whether the model is laid on each trade's own dates.
    pub has_own_dates: bool,
    /// Whether the horizon follows from the book, and so must not bear on any price.
    pub is_open: bool,
    /// The periods on which the factors are found, if not the model's own.
    pub for_factors: Option<Vec<Period>>,
}

impl Periods {
    /// Under a convention, these periods without the last.
    pub fn without_last(mut self) -> Result<Self, lmm_core::Error> {
        self.dates.pop();
        self.tenor = Tenor::new(self.dates.iter().map(Accrual::period).collect())?;
        let horizon = self.tenor.horizon();
        if let Some(for_factors) = &mut self.for_factors {
            for_factors.retain(|period| period.start() < horizon - Tenor::SAME_TIME);
        }
        Ok(self)
    }

    /// These periods of a `[model]`, and as many more as it takes to cover a time.
    pub fn reaching(&self, model: &Field, clock: &Clock, reach: f64) -> Result<Self, Error> {
        if reach <= self.tenor.horizon() + Tenor::SAME_TIME {
            return Ok(self.clone());
        }
        if let Some(dated) = clock.dated().filter(|_| !self.dates.is_empty()) {
            let dates = rolled_to(
                model,
                model.get("anchor").as_ref(),
                dated,
                day_at(model, dated.0, reach)?,
            )?;
            let tenor = model.blame(Tenor::new(dates.iter().map(Accrual::period).collect()))?;
            return Ok(Self { tenor, dates, ..self.clone() });
        }
        let mut periods = self.tenor.periods().to_vec();
        let last = periods[periods.len() - 1];
        let length = last.end() - last.start();
        let count = ((reach - Tenor::SAME_TIME - last.end()) / length).ceil();
        // One period beyond the limit is enough to get the error that names it.
        for number in 0..count.min(MOST_PERIODS) as u32 {
            let start = periods[periods.len() - 1].end();
            let period = Period::new(start, last.end() + f64::from(number + 1) * length);
            periods.push(if last.is_compounded() { period.compounded() } else { period });
        }
        Ok(Self { tenor: model.blame(Tenor::new(periods))?, ..self.clone() })
    }
}

/// `reach` is the time that a default horizon must cover.
pub(crate) fn read(model: &Field, clock: &Clock, reach: f64) -> Result<Periods, Error> {
    model.allow(&KEYS)?;
    let conventional = clock.convention.as_ref().map(|convention| convention.is_compounded);
    let is_compounded =
        model.optional("compounded", Field::flag)?.or(conventional).unwrap_or(false);
    if conventional.is_some_and(|conventional| conventional != is_compounded) {
        return Err(model.require("compounded")?.error("contradicts the market's `convention`"));
    }
    if let Some(anchor) =
        model.get("anchor").filter(|_| conventional.is_none() || model.get("times").is_some())
    {
        return Err(anchor.error("needs a `convention`, and no `times`"));
    }
    let time = |field: &Field| field.blame(clock.day(field.when()?)).map(|day| day.time);
    let tenor = match (model.get("times"), clock.dated()) {
        (Some(times), _) => match times.list(time)?.as_slice() {
            _ if model.get("period").or(model.get("horizon")).is_some() => {
                return Err(times.error("takes the place of `period` and `horizon`"));
            }
            dates @ [0.0, _, ..] => Tenor::from_times(dates),
            _ => return Err(times.error("must start at 0, and have two or more entries")),
        },
        (None, None) => {
            Tenor::regular(model.require("period")?.years()?, time(&model.require("horizon")?)?)
        }
        (None, Some((today, convention))) => {
            return conventional_periods(model, today, convention, reach);
        }
    };
    let tenor =
        model.blame(tenor).map(|tenor| if is_compounded { tenor.compounded() } else { tenor })?;
    Ok(Periods {
        tenor,
        dates: Vec::new(),
        has_own_dates: false,
        is_open: false,
        for_factors: None,
    })
}

/// Whole years, for a job with no convention and no model. Nothing that it prices may follow them.
pub(crate) fn annual(reach: f64) -> Result<Periods, Error> {
    let tenor = Tenor::regular(1.0, reach.ceil().max(2.0)).map_err(Error::new)?;
    Ok(Periods {
        tenor,
        dates: Vec::new(),
        has_own_dates: false,
        is_open: false,
        for_factors: None,
    })
}

fn conventional_periods(
    model: &Field,
    today: Date,
    convention: &Convention,
    reach: f64,
) -> Result<Periods, Error> {
    let (anchor, horizon) = (model.get("anchor"), model.get("horizon"));
    let dates = rolled(model, anchor.as_ref(), (today, convention), reach)?;
    let tenor = model.blame(Tenor::new(dates.iter().map(Accrual::period).collect()))?;
    // Periods that roll from the spot date keep their shape from day to day, so factors that are found on them never jump.
    // A term rate's first period has fixed, or is about to.
    let is_pinned =
        anchor.is_some() && horizon.as_ref().is_some_and(|horizon| horizon.date().is_ok());
    let from_spot = (!is_pinned)
        .then(|| rolled(model, None, (today, convention), tenor.horizon()))
        .transpose()?;
    let for_factors = from_spot.map(|dates| {
        dates.iter().skip(usize::from(!convention.is_compounded)).map(Accrual::period).collect()
    });
    Ok(Periods {
        tenor,
        dates,
        has_own_dates: anchor.is_none(),
        is_open: horizon.is_none(),
        for_factors,
    })
}

/// Whole periods from the spot date, and at least two, so that one is unfixed.
fn rolled(
    model: &Field,
    anchor: Option<&Field>,
    (today, convention): (Date, &Convention),
    reach: f64,
) -> Result<Vec<Accrual>, Error> {
    let last = match model.get("horizon") {
        Some(horizon) => horizon.blame(
            schedule_date(convention, today, horizon.when()?)
                .and_then(|date| convention.adjust(date)),
        )?,
        None => day_at(model, today, reach)?,
    };
    rolled_to(model, anchor, (today, convention), last)
}

fn day_at(model: &Field, today: Date, time: f64) -> Result<Date, Error> {
    model.blame(Span { months: 0, days: (365.0 * time).round() as i32 }.after(today, 1))
}

/// Whole periods from the spot date up to the first that ends on or after the day `last`, and at least two.
fn rolled_to(
    model: &Field,
    anchor: Option<&Field>,
    (today, convention): (Date, &Convention),
    last: Date,
) -> Result<Vec<Accrual>, Error> {
    let frequency = model.optional("period", frequency)?.unwrap_or(convention.index_period);
    let spot = model.blame(convention.spot(today))?;
    let anchor = anchor.map_or(Ok(spot), |anchor| {
        anchor.blame(schedule_date(convention, today, anchor.when()?))
    })?;
    let date = |count: i32| model.blame(frequency.after(anchor, count));
    let (mut count, mut end) = (
        -((f64::from(anchor.days_since(spot)) / 365.0 / frequency.years()) as i32) - 2,
        Vec::new(),
    );
    // The dates after the spot date, as far as they are needed.
    while end.len() < 2 || end.last().is_some_and(|&date| date < last) {
        end.extend(Some(model.blame(convention.adjust(date(count)?))?).filter(|&date| date > spot));
        count += 1;
    }
    let mut undelayed = convention.clone();
    undelayed.payment_delay = 0;
    let period = |ends: &[Date]| {
        let period = model.blame(undelayed.period(convention.index_day_count, ends[0], ends[1]))?;
        Ok(Accrual::dated(today, period, convention.is_compounded))
    };
    [&[spot], &end[..]].concat().windows(2).map(period).collect()
}

/// The length of a period under a convention.
pub(crate) fn frequency(field: &Field) -> Result<Span, Error> {
    let span = field.when()?.tenor();
    span.filter(|span| span.years() > 0.0).ok_or_else(|| field.expected("a tenor, such as \"6M\""))
}
