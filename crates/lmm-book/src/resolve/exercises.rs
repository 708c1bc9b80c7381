//! The dates on which an option can be exercised, and the one on which it was.

use lmm_core::Tenor;
use lmm_dates::When;
use lmm_market::Day;
use lmm_products::ExerciseDate;
use lmm_warnings::Code;

use super::Resolver;
use super::accrual::Accrual;
use super::resolver::WhichLeg;
use crate::sheet::Legs;
use crate::{Error, Exercised, Notice};

/// An exercise within a week after a period's start was probably meant for that period.
const JUST_AFTER: f64 = 7.5 / 365.0;

/// A date on which an option's owner decides, and the day from which that has effect.
#[derive(Clone, Copy)]
pub(crate) struct Exercise {
    pub notice: Day,
    pub start: Day,
}

impl Exercise {
    pub(super) fn date(self) -> ExerciseDate {
        ExerciseDate::at(self.start.time).with_notice_at(self.notice.time)
    }
}

impl Resolver<'_> {
    pub(super) fn listed_exercise_days(&self, list: &[When]) -> Result<Vec<Day>, Error> {
        list.iter()
            .map(|&when| self.timing.day(when, "exercise"))
            .collect()
    }

    /// Each start of a period from this time on. With two legs, both must start a period then.
    pub(super) fn period_starts_from(&self, first: f64) -> Vec<Day> {
        let starts_fixed_period = |start: &Day| {
            let starts_then =
                |period: &Accrual| (period.start.time - start.time).abs() <= Tenor::SAME_TIME;
            self.fixed.is_empty() || self.fixed.iter().any(starts_then)
        };
        let starts = self.floating.iter().map(|period| period.start);
        starts
            .filter(|start| start.time >= first - Tenor::SAME_TIME)
            .filter(starts_fixed_period)
            .collect()
    }

    /// A choice on this day that has effect from `start`. It is made earlier if it needs more notice.
    pub(super) fn exercise(
        &self,
        day: Day,
        start: Day,
        notice: Option<Notice>,
    ) -> Result<Exercise, Error> {
        let latest = self.timing.last_notice_day(notice, start)?;
        let notice = if day.time < latest.time - Tenor::SAME_TIME {
            day
        } else {
            latest
        };
        Ok(Exercise { notice, start })
    }

    /// Notes these as the trade's exercise dates, each of which concerns the first period that starts then or later.
    /// `term` names them in errors.
    pub(super) fn exercise_on(
        &mut self,
        term: &str,
        days: &[Day],
        notice: Option<Notice>,
    ) -> Result<Vec<ExerciseDate>, Error> {
        let is_exotic_swap = self.sheet.payoff.legs() == Legs::CouponAndFunding;
        let leg = if is_exotic_swap {
            WhichLeg::Coupon
        } else {
            WhichLeg::Floating
        };
        let starts: Vec<Day> = self
            .periods_of(leg)
            .iter()
            .map(|period| period.start)
            .collect();
        let refusal = || {
            Error::invalid(format!(
                "`{term}` needs one or more dates, none of them after the start of the last period"
            ))
        };
        if days.is_empty() {
            return Err(refusal());
        }

        self.exercises.clear();
        for &day in days {
            let start = *starts
                .iter()
                .find(|start| start.time >= day.time - Tenor::SAME_TIME)
                .ok_or_else(refusal)?;
            self.exercises.push(self.exercise(day, start, notice)?);
            let is_just_missed =
                |start: &&Day| (Tenor::SAME_TIME..JUST_AFTER).contains(&(day.time - start.time));
            if let Some(missed) = starts.iter().find(is_just_missed) {
                let message = format!(
                    "exercise on {day} is too late for the period from {missed}, \
                     and concerns those from {start}"
                );
                self.warn(Code::LateExercise, message);
            }
        }
        let with_any_stub = |exercise: &Exercise| match self.stub_accrual(exercise.start) {
            Some(accrual) => exercise.date().with_stub_accrual(accrual),
            None => exercise.date(),
        };
        Ok(self.exercises.iter().map(with_any_stub).collect())
    }

    /// The accrual of what is left of the fixed period in which an exercise falls.
    fn stub_accrual(&self, start: Day) -> Option<f64> {
        let contains_start =
            |period: &&Accrual| period.start.time < start.time && start.time < period.end.time;
        let period = self.fixed.iter().find(contains_start)?;
        let day_count = self.timing.convention()?.fixed.day_count;
        Some(day_count.between(start.date?, period.end.date?))
    }

    /// The number of the exercise date that has been used, if one has.
    pub(super) fn used_exercise(&self, exercised: Exercised) -> Result<Option<usize>, Error> {
        let is_due = |exercise: &Exercise| exercise.notice.time <= 0.0;
        let used = match exercised {
            Exercised::No => return Ok(None),
            Exercised::OnLastDate => self.exercises.iter().rposition(is_due),
            Exercised::On(when) => {
                let time = self.timing.day(when, "exercised")?.time;
                let has_effect_then =
                    |exercise: &Exercise| is_due(exercise) && exercise.start.time == time;
                let is_in_notice_period = |exercise: &Exercise| {
                    is_due(exercise) && (exercise.notice.time..=exercise.start.time).contains(&time)
                };
                // With a long notice, one call's date lies in the notice period of the next.
                self.exercises
                    .iter()
                    .position(has_effect_then)
                    .or_else(|| self.exercises.iter().rposition(is_in_notice_period))
            }
        };
        let refusal = || {
            Error::invalid_term(
                "exercised",
                "must be one of the trade's exercise dates whose notice is due by today",
            )
        };
        if used.is_none() {
            return Err(refusal());
        }
        Ok(used)
    }

    /// The model's periods that the exercises concern, if the trade is on the model's periods and each exercise is
    /// decided at the start of its period.
    pub(super) fn exercised_model_periods(&self) -> Option<Vec<usize>> {
        self.model_periods()?;
        let period = |exercise: &Exercise| {
            let period = self
                .model
                .tenor()
                .date_index("", exercise.notice.time)
                .ok()?;
            (exercise.notice.time == exercise.start.time).then_some(period)
        };
        self.exercises.iter().map(period).collect()
    }
}
