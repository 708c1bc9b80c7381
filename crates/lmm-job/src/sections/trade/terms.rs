//! What the kinds of trade share: legs, strikes and exercise dates, ready for a product.

use std::ops::Range;

use lmm_core::{Model, Tenor};
use lmm_dates::Date;
use lmm_products::{ExerciseDate, Leg, LegPeriod, PerPeriod, Product, Side, Swap, Trade};

use super::timing::{Exercise, Timing};
use crate::Error;
use crate::dates::{Accrual, Day, Fixings};
use crate::input::{Field, Unit};
use crate::schedule::ScheduleRow;

/// An exercise this many years after a period's start was probably meant for that period.
const JUST_AFTER: f64 = 7.5 / 365.0;

pub(super) struct Terms<'a> {
    pub id: &'a str,
    pub field: Field<'a>,
    pub model: &'a Model,
    pub timing: Timing<'a>,
    pub fixings: &'a Fixings,
    /// Each period's share of the trade's notional.
    pub shares: PerPeriod,
    pub floating: Vec<Accrual>,
    pub fixed: Vec<Accrual>,
    pub exercises: Vec<Exercise>,
    pub warnings: Vec<String>,
}

impl Terms<'_> {
    /// Checks the product against the model.
    pub fn trade(&self, product: impl Product) -> Result<Trade, Error> {
        Trade::new(self.id, product).resolve(self.model).map_err(|cause| match cause {
            lmm_products::Error::MissingFixing { place, .. } => self.field.error(match self.known(&self.floating[place]) {
                Err(date) => format!("the fixing of {date} is missing from `fixings` in `[market]`"),
                Ok(_) => format!("its period from {} has begun; past fixings need a `date` and a `convention` in `[market]`", self.floating[place].start),
            }),
            cause => self.field.error(cause),
        })
    }

    pub fn checked(
        &self,
        product: Result<impl Product, lmm_products::Error>,
    ) -> Result<Trade, Error> {
        self.trade(self.field.blame(product)?)
    }

    pub fn rate(&self, key: &str) -> Result<f64, Error> {
        self.field.require(key)?.number(Unit::Rate)
    }

    fn known(&self, period: &Accrual) -> Result<LegPeriod, Date> {
        self.timing.convention.as_ref().map_or(Ok(period.terms()), |(today, convention)| {
            self.fixings.apply(*today, convention, period)
        })
    }

    fn floating_periods(&self) -> Vec<LegPeriod> {
        self.floating.iter().map(|period| self.known(period).unwrap_or(period.terms())).collect()
    }

    /// The model's own periods, if the trade has just those.
    pub fn range(&self) -> Option<Range<usize>> {
        let tenor = self.model.tenor();
        let range =
            tenor.span(self.floating.first()?.start.time, self.floating.last()?.end.time).ok()?;
        let is_same = self
            .floating
            .iter()
            .map(Accrual::period)
            .eq(tenor.periods()[range.clone()].iter().copied());
        (is_same && self.timing.convention.is_none()).then_some(range)
    }

    pub fn leg(&self) -> Leg {
        self.range().map_or_else(|| self.floating_periods().into(), Leg::from)
    }

    pub fn swap_as(&self, side: Side) -> Result<Swap, Error> {
        let (strike, margin) = (self.field.require("strike")?, self.margin()?);
        let at = |strike: PerPeriod| {
            let swap = match self.fixed.is_empty() {
                true => Swap::new(self.leg(), strike, side),
                false => Swap::with_legs(
                    self.floating_periods(),
                    self.fixed.iter().map(Accrual::terms).collect(),
                    strike,
                    side,
                ),
            };
            self.field.blame(swap.and_then(|swap| {
                swap.with_notionals(self.shares.clone())?.with_margin(margin.clone())
            }))
        };
        if !strike.as_text().is_some_and(|text| text.eq_ignore_ascii_case("atm")) {
            return at(strike.one_or_list(Unit::Rate)?);
        }
        // A swap's value is linear in its strike, whatever its notionals.
        let value = |strike: f64| {
            Ok::<f64, Error>(
                self.trade(at(strike.into())?)?.closed_form(self.model).unwrap_or(f64::NAN),
            )
        };
        let (free, dear) = (value(0.0)?, value(1.0)?);
        at((free / (free - dear)).into())
    }

    pub fn margin(&self) -> Result<PerPeriod, Error> {
        Ok(self
            .field
            .optional("margin", |margin| margin.one_or_list(Unit::Rate))?
            .unwrap_or(0.0.into()))
    }

    pub fn swap(&self) -> Result<Swap, Error> {
        let side = self.field.optional("side", |side| {
            side.choice(&[("payer", Side::Payer), ("receiver", Side::Receiver)])
        })?;
        self.swap_as(side.unwrap_or_default())
    }

    /// Notes these as the trade's exercise dates. `key` names them in errors.
    pub fn exercise_on(&mut self, key: &str, days: Vec<Day>) -> Result<Vec<ExerciseDate>, Error> {
        let refusal = || {
            self.field.error(format!(
                "`{key}` needs one or more dates, none of them after the start of the last period"
            ))
        };
        self.exercises = days
            .iter()
            .map(|&day| self.timing.exercise(day, &self.floating)?.ok_or_else(refusal))
            .collect::<Result<_, _>>()?;
        if days.is_empty() {
            return Err(refusal());
        }
        for (day, exercise) in days.iter().zip(&self.exercises) {
            let missed = self.floating.iter().find(|period| {
                (Tenor::SAME_TIME..JUST_AFTER).contains(&(day.time - period.start.time))
            });
            let warning = |period: &Accrual| {
                format!(
                    "exercise on {day} is too late for the period from {}, and concerns those from {}",
                    period.start, exercise.period.start
                )
            };
            self.warnings.extend(missed.map(warning));
        }
        let date = |Exercise { notice, period }: &Exercise| {
            let date = ExerciseDate::at(period.start.time).with_notice_at(notice.time);
            self.timing
                .stub_accrual(period.start, &self.fixed)
                .map_or(date, |accrual| date.with_stub_accrual(accrual))
        };
        Ok(self.exercises.iter().map(date).collect())
    }

    /// The model's periods that the exercises concern, if each is decided at that period's own start.
    pub fn exercised_periods(&self) -> Option<Vec<usize>> {
        self.range().filter(|_| self.fixed.is_empty())?;
        let period = |exercise: &Exercise| {
            self.model
                .tenor()
                .date_index("", exercise.notice.time)
                .ok()
                .filter(|_| exercise.notice.time == exercise.period.start.time)
        };
        self.exercises.iter().map(period).collect()
    }

    pub fn rows(&self) -> Vec<ScheduleRow> {
        let floating = self.floating.iter().map(|period| {
            let is_known = self.timing.convention.is_some() || period.start.time >= 0.0;
            ScheduleRow::period(
                "floating",
                period,
                self.known(period).ok().filter(|_| is_known).map(|terms| terms.forward(self.model)),
            )
        });
        let fixed = self.fixed.iter().map(|period| ScheduleRow {
            fixing: None,
            ..ScheduleRow::period("fixed", period, None)
        });
        floating
            .chain(fixed)
            .chain(
                self.exercises
                    .iter()
                    .map(|exercise| ScheduleRow::exercise(exercise.notice, exercise.period.start)),
            )
            .collect()
    }
}
