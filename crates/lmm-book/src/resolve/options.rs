//! European and Bermudan swaptions.

use lmm_products::{Bermudan, ExerciseDate, Settlement, Swap, Swaption, Trade};
use lmm_warnings::Code;

use super::Resolver;
use super::swaps::ParStrike;
use crate::{BermudanTerms, End, Error, Start, Strike, SwapTerms, SwaptionTerms};

impl Resolver<'_> {
    /// The swap beneath an option. An option is never worth zero, so nothing of it can be solved for.
    pub(super) fn underlying(&mut self, terms: &SwapTerms) -> Result<Swap, Error> {
        let swap = self.swap(terms, ParStrike::OfSwap)?;
        match self.terms.unknown {
            None => Ok(swap),
            Some(unknown) => Err(Error::invalid(format!(
                "an option's `{}` cannot be solved for; \
                 `strike` = \"par\" takes its swap's par rate",
                unknown.key
            ))),
        }
    }

    fn expiry(&mut self, terms: &SwaptionTerms) -> Result<ExerciseDate, Error> {
        let first_start = self.floating[0].start;
        let day = match terms.expiry {
            Some(expiry) => self.timing.day(expiry, "expiry")?,
            None => first_start,
        };
        let date = self.exercise_on("expiry", &[day], terms.notice)?[0];

        let dates = &self.sheet.dates;
        let counts_from_spot = dates.start == Start::Spot && matches!(dates.end, End::Tenor(_));
        let start = self.exercises[0].start;
        if counts_from_spot && start != first_start {
            let end = self.last_period().end;
            let message = format!(
                "its `tenor` counts from the spot date, so its swap runs from {start} to {end}; \
                 with `start` = \"expiry\" it counts from the expiry"
            );
            self.warn(Code::TenorFromSpot, message);
        }
        Ok(date)
    }

    /// The option itself, whether or not it has expired.
    pub(super) fn european(&mut self, terms: &SwaptionTerms) -> Result<Swaption, Error> {
        let expiry = self.expiry(terms)?;
        self.european_at(terms, expiry)
    }

    fn european_at(
        &mut self,
        terms: &SwaptionTerms,
        expiry: ExerciseDate,
    ) -> Result<Swaption, Error> {
        let swaption =
            Swaption::new(self.underlying(&terms.swap)?).with_settlement(terms.settlement);
        let expires_at_its_start = match (self.exercised_model_periods(), self.model_periods()) {
            (Some(exercised), Some(periods)) => exercised == [periods.start],
            _ => false,
        };
        Ok(if expires_at_its_start {
            swaption
        } else {
            swaption.with_expiry(expiry)
        })
    }

    pub(super) fn swaption(&mut self, terms: &SwaptionTerms) -> Result<Trade, Error> {
        let expiry = self.expiry(terms)?;
        let swaption = self.european_at(terms, expiry)?;
        let notice = self.exercises[0].notice;
        match self.used_exercise(terms.exercised)? {
            Some(_) if terms.settlement != Settlement::Physical => self.expired(format!(
                "it was exercised on {notice} for cash, which is not counted"
            )),
            Some(_) => self.entered_swap(&terms.swap, expiry),
            None if notice.time < 0.0 => self.expired(format!(
                "it expired on {notice}, and is not marked as `exercised`"
            )),
            None => self.checked(swaption),
        }
    }

    pub(super) fn bermudan_dates(
        &mut self,
        terms: &BermudanTerms,
    ) -> Result<Vec<ExerciseDate>, Error> {
        let days = match &terms.exercise {
            Some(list) => self.listed_exercise_days(list)?,
            None => self.period_starts_from(f64::NEG_INFINITY),
        };
        self.exercise_on("exercise", &days, terms.notice)
    }

    pub(super) fn bermudan(&mut self, terms: &BermudanTerms) -> Result<Trade, Error> {
        let dates = self.bermudan_dates(terms)?;
        if let Some(exercise) = self.used_exercise(terms.exercised)? {
            return if terms.is_settled_in_cash {
                self.expired("it was exercised for cash, which is not counted")
            } else {
                self.entered_swap(&terms.swap, dates[exercise])
            };
        }
        if self
            .exercises
            .iter()
            .all(|exercise| exercise.notice.time < 0.0)
        {
            return self.expired(
                "all of its exercise dates have passed, and it is not marked as `exercised`",
            );
        }

        let mut bermudan = Bermudan::new(self.underlying(&terms.swap)?);
        if terms.is_settled_in_cash {
            bermudan = bermudan.settled_in_cash();
        }
        match self.exercised_model_periods() {
            Some(periods) => self.checked(bermudan.with_exercises(periods)?),
            None => self.checked(bermudan.with_exercise_dates(dates)),
        }
    }

    /// The swap that an option has become.
    fn entered_swap(&mut self, terms: &SwapTerms, date: ExerciseDate) -> Result<Trade, Error> {
        if !matches!(terms.strike, Strike::Given(_)) {
            return Err(Error::invalid_term(
                "strike",
                "must be a number in a trade that was `exercised`",
            ));
        }
        let swap = self.underlying(terms)?;
        self.checked(swap.entered(date, self.model)?)
    }
}
