//! The dates on which a model is laid for one trade.

use lmm_core::{Model, Period, Tenor};

use crate::position::{HOLIDAYS, date_at, position};
use crate::{Error, LegPeriod};

/// The periods whose rates a contract reads, and how much further it looks along the curve.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Footprint {
    periods: Vec<LegPeriod>,
    reach: f64,
}

impl Footprint {
    /// For a contract on these periods, in order.
    pub fn new(periods: &[LegPeriod]) -> Self {
        Self {
            periods: periods.to_vec(),
            reach: periods
                .last()
                .map_or(0.0, |last| last.period.end().max(last.end)),
        }
    }

    /// It also reads the curve up to this time, as for a swap rate.
    pub fn reaching(self, time: f64) -> Self {
        Self {
            reach: self.reach.max(time),
            ..self
        }
    }

    pub(crate) fn model(&self, model: &Model) -> Result<Model, Error> {
        self.tenor(model)?
            .map_or_else(|| Ok(model.clone()), |tenor| Ok(model.on_dates(tenor)?))
    }

    /// `None` if the model serves as it is.
    pub(crate) fn tenor(&self, model: &Model) -> Result<Option<Tenor>, Error> {
        let tenor = model.tenor();
        if self.reach > tenor.horizon() + HOLIDAYS {
            return Err(Error::InvalidSchedule(
                "the trade runs past the model's horizon, or looks at rates that do",
            ));
        }
        let live: Vec<Period> = self
            .periods
            .iter()
            .filter_map(|terms| terms.rest(tenor.is_compounded()))
            .collect();
        let dates: Option<Vec<usize>> = live
            .iter()
            .flat_map(|period| [period.start(), period.end()])
            .map(|time| date_at(tenor, time))
            .collect();
        let has_the_models_dates = dates.is_some()
            && (tenor.is_compounded()
                || live.iter().all(|period| {
                    tenor.periods()[tenor.position(period.start()) as usize].fixing()
                        == period.fixing()
                }));
        let periods = if !model.has_own_dates() || has_the_models_dates && !live.is_empty() {
            if !model.factors_depend_on_reach() {
                return Ok(None);
            }
            let first = dates
                .filter(|_| model.has_own_dates())
                .map_or(0, |dates| dates[0]);
            tenor.periods()[first..(position(tenor, self.reach).ceil() as usize).max(first + 1)]
                .to_vec()
        } else {
            self.own_periods(live, model)
        };
        Ok(if periods.is_empty() {
            None
        } else {
            Some(Tenor::new(periods)?)
        })
    }

    /// The trade's periods, with long ones cut to the model's length, and then more of that length up to its reach.
    fn own_periods(&self, live: Vec<Period>, model: &Model) -> Vec<Period> {
        let length = model.period_length();
        let Some(last) = self.periods.last() else {
            return Vec::new();
        };
        // Periods that fill a gap, or follow the last, fix and accrue as the model's own do.
        let usual = model.tenor().periods()[model.tenor().periods().len() / 2];
        let filler = |start: f64, end: f64| {
            let accrual = usual.accrual() * (end - start) / (usual.end() - usual.start());
            let period = Period::new(start, end).with_accrual(accrual);
            if usual.is_compounded() {
                period.compounded()
            } else {
                period.with_fixing(
                    start - (last.period.start() - last.period.fixing()).clamp(0.0, HOLIDAYS),
                )
            }
        };
        let mut periods: Vec<Period> = Vec::new();
        // A period that has fixed may still hold dates on which the curve is read.
        let fixed_until = live.first().map_or(last.period.end(), Period::start);
        if self.periods[0].period.reset() <= 0.0 {
            let count = ((fixed_until - HOLIDAYS) / length).max(0.0) as u32;
            periods.extend((1..=count).rev().map(f64::from).map(|back| {
                filler(
                    fixed_until - back * length,
                    fixed_until - (back - 1.0) * length,
                )
            }));
        }
        for own in live {
            // In arrears, holidays can leave a gap or an overlap of a few days.
            let start = periods.last().map_or(own.start(), Period::end);
            let parts = ((own.end() - start) / length).round().max(1.0);
            let time = |part: f64| {
                if part == parts {
                    own.end()
                } else {
                    start + (own.end() - start) * part / parts
                }
            };
            for part in (0..parts as u32)
                .map(f64::from)
                .filter(|_| own.end() > start + Tenor::SAME_TIME)
            {
                let period =
                    Period::new(time(part), time(part + 1.0)).with_accrual(own.accrual() / parts);
                // In arrears, a short stub can fix before the last part of the period that it overlaps.
                let is_in_order = periods
                    .last()
                    .is_none_or(|last| last.fixing() < own.fixing());
                let fixing = if part == 0.0 && is_in_order {
                    own.fixing().min(start)
                } else {
                    filler(period.start(), period.end()).fixing()
                };
                periods.push(if own.is_compounded() {
                    period.compounded()
                } else {
                    period.with_fixing(fixing)
                });
            }
        }
        let end = periods
            .last()
            .map_or(fixed_until.max(HOLIDAYS), Period::end);
        let parts = ((self.reach - end) / length)
            .round()
            .max(f64::from(self.reach > end + HOLIDAYS));
        let time = |part: u32| end + (self.reach - end) * f64::from(part) / parts;
        periods.extend((0..parts as u32).map(|part| filler(time(part), time(part + 1))));
        periods
    }
}
