//! What an option on dates of its own gives at each exercise.

use lmm_core::{Model, Period, Tenor};

use crate::legs::{Claim, ForwardSwap, annuity};
use crate::{Error, ExerciseDate, LegPeriod, Moment, Swap};

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub moment: Moment,
    pub time: f64,
    /// The rest of the swap, from the holder's side.
    pub value: Claim,
    /// The model's date at the end of the period in which it starts.
    pub first_date: usize,
}

impl Entry {
    /// The entries that are still to come, in order. The swap must be resolved.
    pub fn all(model: &Model, swap: &Swap, dates: &[ExerciseDate]) -> Result<Vec<Self>, Error> {
        let mut entries: Vec<Self> = Vec::new();
        for (date, place) in ExerciseDate::live(dates, swap.floating.list())? {
            entries.push(
                Self::new(model, swap, date, place, entries.last().map(|entry| entry.moment)).0,
            );
        }
        if entries.is_empty() {
            return Err(Error::InvalidSchedule("all of its exercise dates are past"));
        }
        Ok(entries)
    }

    /// Also gives the swap without its strike, and the value today of what the payer pays for it.
    pub fn new(
        model: &Model,
        swap: &Swap,
        date: ExerciseDate,
        place: usize,
        earliest: Option<Moment>,
    ) -> (Self, ForwardSwap, f64) {
        let near = Moment::near(model, date.notice);
        let (moment, start) = (
            earliest.map_or(near, |earliest| earliest.max(near)),
            swap.floating.list()[place].period.start(),
        );
        let floating: Vec<_> = swap.floating_periods().skip(place).collect();
        let fixed: Vec<_> = swap
            .fixed_periods()
            .filter(|period| period.0.period.end() > start + Tenor::SAME_TIME)
            .map(|(terms, notional, strike)| {
                (from(start, terms, date.stub_accrual), notional, strike)
            })
            .collect();
        let notionals = |periods: &[(LegPeriod, f64, f64)]| {
            periods.iter().map(|&(terms, notional, _)| (terms, notional)).collect::<Vec<_>>()
        };
        let forward =
            ForwardSwap::new(model, &notionals(&floating), &notionals(&fixed), moment, date.notice);
        let strikes = fixed.iter().map(|&(terms, notional, strike)| (terms, notional * strike));
        let margins = floating.iter().map(|&(terms, notional, margin)| (terms, -notional * margin));
        let paid = annuity(model, &strikes.chain(margins).collect::<Vec<_>>(), moment);
        let value = forward.floating.mixed(swap.kind.sign(), &paid, -swap.kind.sign());
        let first_date =
            (model.tenor().position(start) as usize + 1).clamp(moment.period + 1, value.end());
        (Self { moment, time: date.notice, value, first_date }, forward, paid.today(model))
    }
}

/// What is left of a fixed period from this time on.
fn from(time: f64, mut terms: LegPeriod, accrual: Option<f64>) -> LegPeriod {
    let (start, end) = (terms.period.start(), terms.period.end());
    if start < time - Tenor::SAME_TIME {
        terms.period = Period::new(time, end)
            .with_accrual(accrual.unwrap_or(terms.period.accrual() * (end - time) / (end - start)));
    }
    terms
}
