//! Exotic swaps and notes.

use lmm_core::Tenor;
use lmm_market::Day;
use lmm_products::{Barrier, Coupon, ExoticSwap, Note, Product, Structured, Trade};

use super::Resolver;
use super::accrual::Accrual;
use super::coupon::USUAL_RATE;
use super::resolver::WhichLeg;
use crate::error::InTerm;
use crate::{
    BarrierTerms, CallDates, CallTerms, Error, Exercised, ExoticSwapTerms, NoteSpread, NoteTerms,
    Structure, Unknown,
};

/// At par a swap is worth nothing.
const PAR_OF_SWAP: f64 = 0.0;
/// At par a note is worth its principal.
const PAR_OF_NOTE: f64 = 1.0;

impl Resolver<'_> {
    pub(super) fn exotic_swap(&mut self, terms: &ExoticSwapTerms) -> Result<Trade, Error> {
        let Some(coupon) = &terms.structure.coupon else {
            return Err(Error::invalid("the key `coupon` is missing"));
        };
        let coupon = self.coupon(coupon, PAR_OF_SWAP)?;
        let observation = self.sheet.coupon_observation();
        let mut swap = ExoticSwap::new(self.leg(WhichLeg::Coupon, observation)?, coupon)?;
        if !self.fixed.is_empty() || observation != self.sheet.observation {
            swap = swap.with_funding(self.floating_leg()?)?;
        }
        let swap = swap.with_margin(self.margin(&terms.margin)?)?;
        let swap = self.with_structure(swap, &terms.structure)?;

        let Some(call) = &terms.structure.call else {
            return self.checked(swap);
        };
        let dates = self.exercise_on(call.term(), &self.call_days(call)?, call.notice)?;
        let is_callable_throughout =
            matches!(call.dates, CallDates::From(_)) && call.exercised == Exercised::No;
        match self.exercised_model_periods() {
            Some(periods) if is_callable_throughout => {
                self.checked(swap.callable_from(periods[0])?)
            }
            _ => self.after_any_call(swap.callable_on(dates), call),
        }
    }

    pub(super) fn note(&mut self, terms: &NoteTerms) -> Result<Trade, Error> {
        let coupon = match &terms.structure.coupon {
            Some(coupon) => self.coupon(coupon, PAR_OF_NOTE)?,
            None => Coupon::default(),
        };
        let spread = match terms.spread {
            NoteSpread::Given(spread) => spread,
            NoteSpread::FromPrice(price) => self.solve_for(Unknown::rate("spread", 0.0, price))?,
        };
        let accretion = self.number(
            terms.accretion,
            Unknown::rate("accretion", USUAL_RATE, PAR_OF_NOTE),
        )?;
        let leg = self.leg(WhichLeg::Floating, self.sheet.coupon_observation())?;
        let note = Note::new(leg, coupon)?
            .with_redemption(terms.redemption)?
            .with_accretion(accretion)?
            .with_credit_spread(spread)?;
        let note = self.with_structure(note, &terms.structure)?;

        let Some(call) = &terms.structure.call else {
            if terms.call_price.is_some() {
                return Err(Error::invalid_term(
                    "call_price",
                    "needs `callable_from` or `exercise`",
                ));
            }
            return self.checked(note);
        };
        self.set_calls_of_note(call)?;
        let dates = self
            .exercises
            .iter()
            .map(|exercise| exercise.date())
            .collect();
        let prices = terms.call_price.clone().unwrap_or(1.0.into());
        self.after_any_call(note.callable_on(dates, prices)?, call)
    }

    /// A note can be called on any day of its life, and not only when a period starts.
    fn set_calls_of_note(&mut self, call: &CallTerms) -> Result<(), Error> {
        let days = self.call_days(call)?;
        let start = self.floating[0].start.time;
        let end = self.last_period().end.time;
        let life = start - Tenor::SAME_TIME..end - Tenor::SAME_TIME;
        if days.is_empty() || !days.iter().all(|day| life.contains(&day.time)) {
            return Err(Error::invalid(format!(
                "`{}` needs one or more dates, from the note's `start` to before its `end`",
                call.term()
            )));
        }
        self.exercises = days
            .into_iter()
            .map(|day| self.exercise(day, day, call.notice))
            .collect::<Result<_, _>>()?;
        Ok(())
    }

    /// Adds the notionals, the target, the barriers and the call's owner.
    fn with_structure<Kind>(
        &self,
        trade: Structured<Kind>,
        structure: &Structure,
    ) -> Result<Structured<Kind>, Error> {
        let mut trade = trade.with_notionals(self.notional_shares())?;
        if let Some(target) = structure.target {
            trade = trade.with_target_rule(target.level, target.rule)?;
        }
        if let Some(terms) = structure.knock_out {
            trade = trade
                .with_knock_out(self.barrier(terms, "knock_out.index")?)
                .in_term("knock_out")?;
        }
        if let Some(terms) = structure.knock_in {
            trade = trade
                .with_knock_in(self.barrier(terms, "knock_in.index")?)
                .in_term("knock_in")?;
        }
        if let Some(owner) = structure.call.as_ref().and_then(|call| call.owner) {
            trade = trade.with_call_owner(owner);
        }
        Ok(trade)
    }

    fn barrier(&self, terms: BarrierTerms, index_term: &str) -> Result<Barrier, Error> {
        let barrier = if terms.is_upper {
            Barrier::above(terms.level)
        } else {
            Barrier::below(terms.level)
        };
        Ok(barrier.on(self.index(terms.index, index_term)?))
    }

    fn call_days(&self, call: &CallTerms) -> Result<Vec<Day>, Error> {
        match &call.dates {
            CallDates::From(first) => {
                let first = self.timing.day(*first, call.term())?;
                Ok(self.period_starts_from(first.time))
            }
            CallDates::On(list) => self.listed_exercise_days(list),
        }
    }

    /// What is left of a callable trade, which may have been called.
    fn after_any_call<Kind>(
        &mut self,
        trade: Structured<Kind>,
        call: &CallTerms,
    ) -> Result<Trade, Error>
    where
        Structured<Kind>: Product,
    {
        let Some(used) = self.used_exercise(call.exercised)? else {
            return self.checked(trade);
        };
        let called_on = self.exercises[used].start;
        let is_still_owed = |period: &Accrual| {
            period.end.time <= called_on.time + Tenor::SAME_TIME && period.payment.time > 0.0
        };
        if called_on.time <= 0.0 && !self.floating.iter().any(is_still_owed) {
            self.expired(format!("it was called on {called_on}"))
        } else {
            self.checked(trade.exercised(used)?)
        }
    }
}
