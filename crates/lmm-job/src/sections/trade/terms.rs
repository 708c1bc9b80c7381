//! What the kinds of trade share: legs, strikes and exercise dates, ready for a product.

use std::ops::Range;

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Tenor};
use lmm_products::events::Events;
use lmm_products::{
    Contract, ExerciseDate, Leg, LegPeriod, PerPeriod, Product, RateIndex, Side, Swap, Trade,
};

use super::observation::Observation;
use super::timing::{Exercise, Legs, Timing};
use crate::dates::{Accrual, Clock, Day};
use crate::input::{Field, Unit};
use crate::schedule::ScheduleRow;
use crate::{Error, TradeTerms, Unknown};

/// An exercise this many years after a period's start was probably meant for that period.
const JUST_AFTER: f64 = 7.5 / 365.0;

/// What every trade of a job is read against.
#[derive(Debug)]
pub(crate) struct Context {
    pub model: Model,
    pub clock: Clock,
    /// Only under a convention.
    pub index: Option<RateIndex>,
}

pub(super) struct Terms<'a> {
    pub id: &'a str,
    pub field: Field<'a>,
    pub context: &'a Context,
    pub timing: Timing<'a>,
    pub legs: Legs,
    pub notional: f64,
    /// Each period's share of that.
    pub shares: PerPeriod,
    pub floating: Vec<Accrual>,
    /// A swap's fixed periods, or an exotic swap's coupon periods; empty if they are the floating ones.
    pub fixed: Vec<Accrual>,
    pub exercises: Vec<Exercise>,
    /// The level to give an unknown, in place of its start.
    pub level: Option<f64>,
    pub stated: TradeTerms,
    pub warnings: Vec<String>,
}

/// A trade with nothing left to pay.
#[derive(Clone, Debug)]
struct Expired;

impl Contract for Expired {
    fn events(&self, _: &Events<'_>) -> Result<(), lmm_products::Error> {
        Ok(())
    }

    fn formula<'a>(&self, _: &'a Today<'a>) -> Option<Scalar<'a>> {
        Some(Scalar::ZERO)
    }
}

impl Terms<'_> {
    /// Checks the product against the model.
    pub fn trade(&self, product: impl Product) -> Result<Trade, Error> {
        use lmm_products::Error::{MissingFixing, MissingIndexFixing};
        Trade::new(self.id, product).resolve(&self.context.model).map_err(|cause| match cause {
            MissingFixing { .. } => self.field.error(format!(
                "it began at {}; past fixings need a `date` and a `convention` in `[market]`",
                self.floating[0].start
            )),
            MissingIndexFixing { tenor, .. } => self.field.error(format!(
                "{cause} from `{}` in `[market]`",
                tenor.map_or("fixings", |_| "swap_fixings")
            )),
            cause => self.field.error(cause),
        })
    }

    pub fn checked(
        &self,
        product: Result<impl Product, lmm_products::Error>,
    ) -> Result<Trade, Error> {
        self.trade(self.field.blame(product)?)
    }

    /// A trade that is worth nothing, with the reason as a warning.
    pub fn expired(&mut self, reason: String) -> Result<Trade, Error> {
        self.warnings.push(format!("{reason}, so it is worth 0"));
        self.stated.unknown = None;
        self.trade(Expired)
    }

    /// `None` for a bond that matures today, which is worth its face.
    pub fn last_payment(&self) -> Result<Option<Day>, Error> {
        let last = [self.floating.last(), self.fixed.last()]
            .into_iter()
            .flatten()
            .map(|period| period.payment)
            .max_by(|a, b| a.time.total_cmp(&b.time));
        Ok(if self.legs == Legs::None {
            Some(self.timing.maturity()?).filter(|day| day.time < 0.0)
        } else {
            last
        })
    }

    pub fn rate(&self, key: &str) -> Result<f64, Error> {
        self.field.require(key)?.number(Unit::Rate)
    }

    /// Notes a term as the one to solve for, and gives its level for now.
    pub fn unknown(&mut self, unknown: Unknown) -> Result<f64, Error> {
        match self.stated.unknown.replace(unknown).filter(|other| other.key != unknown.key) {
            Some(other) => Err(self.field.error(format!(
                "only one of `{}` and `{}` can be solved for",
                other.key, unknown.key
            ))),
            None => Ok(self.level.unwrap_or(unknown.start)),
        }
    }

    /// One number or a list for a leg with so many periods, where `"par"` stands for the unknown. A list that ends with `"par"`
    /// may be short, and the unknown then fills the rest of the leg.
    pub fn solvable(
        &mut self,
        field: &Field,
        unit: Unit,
        periods: usize,
        unknown: Unknown,
    ) -> Result<PerPeriod, Error> {
        if !field.is_list() {
            return self.number_or_unknown(field, unit, unknown).map(Into::into);
        }
        let mut ends_with_unknown = false;
        let mut levels = field.list(|entry| {
            ends_with_unknown = entry.is_word("par");
            self.number_or_unknown(entry, unit, unknown)
        })?;
        if let Some(&level) = levels.last().filter(|_| ends_with_unknown && levels.len() < periods)
        {
            levels.resize(periods, level);
        }
        Ok(levels.into())
    }

    /// A number, or the unknown's level for now if the field is `"par"`.
    pub fn number_or_unknown(
        &mut self,
        field: &Field,
        unit: Unit,
        unknown: Unknown,
    ) -> Result<f64, Error> {
        if field.is_word("par") { self.unknown(unknown) } else { field.number(unit) }
    }

    /// The number of a structured trade's coupon periods.
    pub fn coupon_periods(&self) -> usize {
        if self.fixed.is_empty() { self.floating.len() } else { self.fixed.len() }
    }

    /// The model's own periods, if the trade has just those.
    pub fn range(&self) -> Option<Range<usize>> {
        let tenor = Some(self.context.model.tenor())
            .filter(|_| self.timing.convention.is_none() && self.fixed.is_empty())?;
        let range =
            tenor.span(self.floating.first()?.start.time, self.floating.last()?.end.time).ok()?;
        self.floating
            .iter()
            .map(Accrual::period)
            .eq(tenor.periods()[range.clone()].iter().copied())
            .then_some(range)
    }

    pub fn leg(&self) -> Result<Leg, Error> {
        self.leg_in(false, Observation::of_trade(&self.field)?)
    }

    /// A leg of rates on the floating periods, or on the other leg's.
    pub fn leg_in(&self, is_other: bool, observation: Observation) -> Result<Leg, Error> {
        let periods = if is_other && !self.fixed.is_empty() { &self.fixed } else { &self.floating };
        let Some(((index, (_, convention)), rules)) = self
            .context
            .index
            .as_ref()
            .zip(self.timing.convention.as_ref())
            .zip(self.timing.rules(self.legs))
        else {
            return Ok(self.range().map_or_else(
                || periods.iter().map(Accrual::terms).collect::<Vec<LegPeriod>>().into(),
                Leg::from,
            ));
        };
        let dates: Vec<_> = periods.iter().filter_map(|period| period.dates).collect();
        let rules = rules[usize::from(is_other)];
        let form = observation.form(convention.is_compounded);
        let leg = self.field.blame(Leg::dated(index, (convention, rules), &dates, form))?;
        Ok(observation.complete(leg))
    }

    /// With `is_solved`, a strike of `"par"` is an unknown. Otherwise it is the swap's own par rate, as `"atm"` is.
    pub fn swap_as(&mut self, side: Side, is_solved: bool) -> Result<Swap, Error> {
        let (strike, margin, leg) = (self.field.require("strike")?, self.margin()?, self.leg()?);
        let at = |terms: &Self, strike: PerPeriod| {
            let swap = match terms.fixed.is_empty() {
                true => Swap::new(leg.clone(), strike, side),
                false => Swap::with_fixed_leg(
                    leg.clone(),
                    terms.fixed.iter().map(Accrual::terms).collect(),
                    strike,
                    side,
                ),
            };
            terms.field.blame(swap.and_then(|swap| {
                swap.with_notionals(terms.shares.clone())?.with_margin(margin.clone())
            }))
        };
        if strike.is_list() {
            return at(self, strike.one_or_list(Unit::Rate)?);
        }
        let mut level = if strike.is_word("atm") || strike.is_word("par") {
            // A swap's value is linear in its strike, whatever its notionals.
            let value = |strike: f64| {
                let swap = self.trade(at(self, strike.into())?)?;
                let model = &self.context.model;
                Ok::<_, Error>(swap.closed_form(model).or_else(|| swap.approximation(model)))
            };
            let values = value(0.0)?.zip(value(1.0)?);
            values
                .map_or_else(
                    || {
                        leg.forwards(&self.context.model)
                            .ok()?
                            .pop()?
                            .filter(|_| strike.is_word("par"))
                    },
                    |(free, dear)| Some(free / (free - dear)),
                )
                .ok_or_else(|| {
                    strike.error(
                        "this swap has no formula for its par rate; give a number, or \"par\"",
                    )
                })?
        } else {
            strike.number(Unit::Rate)?
        };
        let is_swap =
            self.field.get("kind").is_some_and(|kind| kind.is_word("swap") || kind.is_word("fra"));
        let has_formula = || {
            self.trade(at(self, level.into())?)
                .map(|trade| trade.closed_form(&self.context.model).is_some())
        };
        if strike.is_word("par")
            && (is_solved || self.stated.unknown.is_some() || is_swap && !has_formula()?)
        {
            level = self.unknown(Unknown::rate("strike", level, 0.0))?;
        }
        self.stated.strike = Some(level);
        at(self, level.into())
    }

    pub fn margin(&mut self) -> Result<PerPeriod, Error> {
        self.field.get("margin").map_or(Ok(0.0.into()), |margin| {
            self.solvable(
                &margin,
                Unit::Rate,
                self.floating.len(),
                Unknown::rate("margin", 0.0, 0.0),
            )
        })
    }

    pub fn side(&self) -> Result<Side, Error> {
        Ok(self
            .field
            .optional("side", |side| {
                side.choice(&[("payer", Side::Payer), ("receiver", Side::Receiver)])
            })?
            .unwrap_or_default())
    }

    pub fn swap(&mut self) -> Result<Swap, Error> {
        self.swap_as(self.side()?, false)
    }

    /// The listed dates, or else each start of a period from this time on. With two legs, both must start then.
    pub fn exercise_days(&self, first: f64) -> Result<Vec<Day>, Error> {
        let starts_fixed = |start: &Day| {
            self.fixed.is_empty()
                || self
                    .fixed
                    .iter()
                    .any(|period| (period.start.time - start.time).abs() <= Tenor::SAME_TIME)
        };
        let starts = || {
            self.floating
                .iter()
                .map(|period| period.start)
                .filter(|start| start.time >= first - Tenor::SAME_TIME)
                .filter(starts_fixed)
                .collect()
        };
        Ok(self
            .field
            .optional("exercise", |list| list.list(|day| self.timing.day(day)))?
            .unwrap_or_else(starts))
    }

    /// Notes these as the trade's exercise dates, each of which concerns the first period that starts then or later. `key`
    /// names them in errors.
    pub fn exercise_on(&mut self, key: &str, days: Vec<Day>) -> Result<Vec<ExerciseDate>, Error> {
        let periods = if self.legs == Legs::CouponAndFunding && !self.fixed.is_empty() {
            &self.fixed
        } else {
            &self.floating
        };
        let refusal = || {
            self.field.error(format!(
                "`{key}` needs one or more dates, none of them after the start of the last period"
            ))
        };
        let exercise = |&day: &Day| {
            self.timing.exercise(
                day,
                periods
                    .iter()
                    .find(|period| period.start.time >= day.time - Tenor::SAME_TIME)
                    .ok_or_else(refusal)?
                    .start,
            )
        };
        self.exercises = days.iter().map(exercise).collect::<Result<_, _>>()?;
        if days.is_empty() {
            return Err(refusal());
        }
        for (day, exercise) in days.iter().zip(&self.exercises) {
            let missed = periods.iter().find(|period| {
                (Tenor::SAME_TIME..JUST_AFTER).contains(&(day.time - period.start.time))
            });
            self.warnings.extend(missed.map(|period| format!("exercise on {day} is too late for the period from {}, and concerns those from {}", period.start, exercise.start)));
        }
        let date = |&Exercise { notice, start }: &Exercise| {
            let date = ExerciseDate::at(start.time).with_notice_at(notice.time);
            self.timing
                .stub_accrual(start, &self.fixed)
                .map_or(date, |accrual| date.with_stub_accrual(accrual))
        };
        Ok(self.exercises.iter().map(date).collect())
    }

    /// The number of the exercise that `exercised` marks: by its notice or its effective date, or as `true` the last that was due.
    pub fn exercised(&self) -> Result<Option<usize>, Error> {
        let Some(field) = self.field.get("exercised").filter(|field| field.flag() != Ok(false))
        else {
            return Ok(None);
        };
        let day = field.flag().is_err().then(|| self.timing.day(&field)).transpose()?;
        let is_due = |exercise: &Exercise| exercise.notice.time <= 0.0;
        let is_meant = |exercise: &Exercise| {
            let notice_period = exercise.notice.time..=exercise.start.time;
            is_due(exercise) && day.is_none_or(|day| notice_period.contains(&day.time))
        };
        // With a long notice, one call's date lies in the notice period of the next.
        let on_the_day = self.exercises.iter().position(|exercise| {
            is_due(exercise) && day.is_some_and(|day| day.time == exercise.start.time)
        });
        on_the_day.or_else(|| self.exercises.iter().rposition(is_meant)).map(Some).ok_or_else(
            || {
                field
                    .error("must be one of the trade's exercise dates whose notice is due by today")
            },
        )
    }

    /// The model's periods that the exercises concern, if each is decided at that period's own start.
    pub fn exercised_periods(&self) -> Option<Vec<usize>> {
        self.range()?;
        let period = |exercise: &Exercise| {
            self.context
                .model
                .tenor()
                .date_index("", exercise.notice.time)
                .ok()
                .filter(|_| exercise.notice.time == exercise.start.time)
        };
        self.exercises.iter().map(period).collect()
    }

    /// Under a convention, the day on which a floating period's rate is fixed, if it is a term rate.
    fn term_fixing(&self, period: &Accrual) -> Option<Day> {
        let (today, convention) = self.timing.convention.as_ref()?;
        let observation = if self.legs == Legs::CouponAndFunding {
            Observation::of_trade(&self.field)
        } else {
            Observation::of_coupon(&self.field)
        };
        let observation =
            observation.ok().filter(|rate| rate.is_term_rate(convention.is_compounded))?;
        let start = if observation.is_in_arrears() { period.end } else { period.start };
        Some(Day::new(*today, convention.fixing_before(start.date?).ok()?))
    }

    pub fn rows(&self) -> Vec<ScheduleRow> {
        if self.legs == Legs::None {
            return self.timing.maturity().into_iter().map(ScheduleRow::payment).collect();
        }
        let rates = self
            .leg()
            .ok()
            .and_then(|leg| leg.forwards(&self.context.model).ok())
            .unwrap_or_default();
        let floating = self.floating.iter().zip(rates).map(|(period, rate)| {
            let fixing = self.term_fixing(period).unwrap_or(period.fixing);
            ScheduleRow::period("floating", &Accrual { fixing, ..*period }, rate)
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
                    .map(|exercise| ScheduleRow::exercise(exercise.notice, exercise.start)),
            )
            .collect()
    }
}
