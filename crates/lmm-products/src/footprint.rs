//! The dates on which a model is laid for one trade.

use std::borrow::Cow;

use lmm_core::{Model, Period, Tenor};

use crate::position::{MAX_DATE_ADJUSTMENT, date_at, is_clearly_after, is_past_horizon, position};
use crate::{Error, LegPeriod};

/// The periods whose rates a contract reads, and how much further it looks along the curve.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Footprint {
    periods: Vec<LegPeriod>,
    pub(crate) reach: f64,
}

impl Footprint {
    /// The footprint of a contract on these periods, in order.
    pub fn new(periods: &[LegPeriod]) -> Self {
        Self {
            periods: periods.to_vec(),
            reach: periods
                .last()
                .map_or(0.0, |last| last.period.end().max(last.end)),
        }
    }

    /// Says that the contract also reads the curve up to this time, as for a swap rate.
    pub fn reaching(self, time: f64) -> Self {
        Self {
            reach: self.reach.max(time),
            ..self
        }
    }

    /// The periods on which to lay the model, or `None` if the model serves as it is.
    pub(crate) fn tenor(&self, model: &Model) -> Result<Option<Tenor>, Error> {
        let tenor = model.tenor();
        if is_past_horizon(tenor, self.reach) {
            return Err(Error::InvalidSchedule(
                "the trade runs past the model's horizon, or looks at rates that do",
            ));
        }
        let unfixed: Vec<Period> = self
            .periods
            .iter()
            .filter_map(|terms| terms.rest(tenor.is_compounded()))
            .collect();
        let periods = if !model.has_own_dates() {
            self.shortened_periods(model, 0)
        } else if let Some(first) = first_shared_date(tenor, &unfixed) {
            self.shortened_periods(model, first)
        } else {
            self.trade_periods(&unfixed, model)
        };
        if periods.is_empty() {
            return Ok(None);
        }
        Ok(Some(Tenor::new(periods)?))
    }

    /// The model's periods from the date `first` up to the reach. There are none if the model's factors do not depend
    /// on its reach, since the whole model then serves.
    fn shortened_periods(&self, model: &Model, first: usize) -> Vec<Period> {
        if !model.factors_depend_on_reach() {
            return Vec::new();
        }
        let tenor = model.tenor();
        let end = (position(tenor, self.reach).ceil() as usize).max(first + 1);
        tenor.periods()[first..end].to_vec()
    }

    /// The trade's periods, with long ones cut to the model's length, and then more of that length up to its reach.
    fn trade_periods(&self, unfixed: &[Period], model: &Model) -> Vec<Period> {
        let Some(last) = self.periods.last() else {
            return Vec::new();
        };
        let model_periods = model.tenor().periods();
        let mut layout = Layout {
            periods: Vec::new(),
            length: model.period_length(),
            typical: model_periods[model_periods.len() / 2],
            fixing_lag: (last.period.start() - last.period.fixing())
                .clamp(0.0, MAX_DATE_ADJUSTMENT),
        };
        // A period that has fixed may still hold dates on which the curve is read.
        let fixed_until = unfixed.first().map_or(last.period.end(), Period::start);
        if self.periods[0].period.reset() <= 0.0 {
            layout.fill_back_from(fixed_until);
        }
        for period in unfixed {
            layout.add_in_parts(period);
        }
        let end = layout
            .periods
            .last()
            .map_or(fixed_until.max(MAX_DATE_ADJUSTMENT), Period::end);
        layout.fill_between(end, self.reach);
        layout.periods
    }
}

/// The model laid on a contract's footprint, or the model as it is if the contract has none.
pub(crate) fn laid_model(
    footprint: Option<Footprint>,
    model: &Model,
) -> Result<Cow<'_, Model>, Error> {
    if let Some(footprint) = footprint
        && let Some(tenor) = footprint.tenor(model)?
    {
        return Ok(Cow::Owned(model.on_dates(tenor)?));
    }
    Ok(Cow::Borrowed(model))
}

/// The number of the model's date on which the first period starts, if all of the periods start, end and fix on the
/// model's dates.
fn first_shared_date(tenor: &Tenor, periods: &[Period]) -> Option<usize> {
    let is_model_date = |time: f64| date_at(tenor, time).is_some();
    let shares_dates = periods
        .iter()
        .all(|period| is_model_date(period.start()) && is_model_date(period.end()));
    if !shares_dates {
        return None;
    }
    let shares_fixing = |period: &Period| {
        let model_period = &tenor.periods()[tenor.position(period.start()) as usize];
        model_period.fixing() == period.fixing()
    };
    if !tenor.is_compounded() && !periods.iter().all(shares_fixing) {
        return None;
    }
    date_at(tenor, periods.first()?.start())
}

/// The periods of a trade's own model, while they are laid out in order.
struct Layout {
    periods: Vec<Period>,
    /// The usual length of the model's periods.
    length: f64,
    /// One of the model's periods, whose day count and kind of rate the fillers copy.
    typical: Period,
    /// The years by which a filler's term rate fixes before its start.
    fixing_lag: f64,
}

impl Layout {
    /// A period that fills a gap, or follows the trade's last. It fixes and accrues as the model's own periods do.
    fn filler(&self, start: f64, end: f64) -> Period {
        let typical = &self.typical;
        let accrual = typical.accrual() * (end - start) / (typical.end() - typical.start());
        let period = Period::new(start, end).with_accrual(accrual);
        if typical.is_compounded() {
            period.compounded()
        } else {
            period.with_fixing(start - self.fixing_lag)
        }
    }

    /// Adds as many whole periods as fit between today and `end`, the last of which ends there.
    fn fill_back_from(&mut self, end: f64) {
        let count = ((end - MAX_DATE_ADJUSTMENT) / self.length).max(0.0) as u32;
        for back in (1..=count).rev().map(f64::from) {
            let filler = self.filler(end - back * self.length, end - (back - 1.0) * self.length);
            self.periods.push(filler);
        }
    }

    /// Adds one of the trade's periods, cut into equal parts of about the model's length.
    fn add_in_parts(&mut self, whole: &Period) {
        // In arrears, holidays can leave a gap or an overlap of a few days.
        let start = self.periods.last().map_or(whole.start(), Period::end);
        let has_length = whole.end() > start + Tenor::SAME_TIME;
        if !has_length {
            return;
        }
        let parts = ((whole.end() - start) / self.length).round().max(1.0);
        let boundary = |part: f64| {
            if part == parts {
                whole.end()
            } else {
                start + (whole.end() - start) * part / parts
            }
        };
        for part in (0..parts as u32).map(f64::from) {
            let period = Period::new(boundary(part), boundary(part + 1.0))
                .with_accrual(whole.accrual() / parts);
            // In arrears, a short stub can fix before the last part of the period that it overlaps.
            let is_in_order = self
                .periods
                .last()
                .is_none_or(|last| last.fixing() < whole.fixing());
            let fixing = if part == 0.0 && is_in_order {
                whole.fixing().min(start)
            } else {
                self.filler(period.start(), period.end()).fixing()
            };
            self.periods.push(if whole.is_compounded() {
                period.compounded()
            } else {
                period.with_fixing(fixing)
            });
        }
    }

    /// Adds equal periods of about the model's length between two times.
    fn fill_between(&mut self, start: f64, end: f64) {
        let fewest_parts = f64::from(is_clearly_after(end, start));
        let parts = ((end - start) / self.length).round().max(fewest_parts);
        let boundary = |part: u32| start + (end - start) * f64::from(part) / parts;
        for part in 0..parts as u32 {
            let filler = self.filler(boundary(part), boundary(part + 1));
            self.periods.push(filler);
        }
    }
}
