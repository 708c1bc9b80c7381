//! What an option on a swap gives at one exercise.

use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Tenor};

use crate::legs::FloatingRate;
use crate::rates::{Claim, Fixing, ForwardSwap};
use crate::{Cap, Error, ExerciseDate, LegPeriod, Swap, Trade};

/// The rest of a swap, from one exercise date on.
pub(super) struct Entry<'a> {
    pub notice: f64,
    pub start: f64,
    pub swap: ForwardSwap<'a>,
    /// Each period with its notional, and what is paid against the floating rate on it.
    floating: Vec<(FloatingRate<'a>, f64, Scalar<'a>)>,
    pub fixed: Vec<(LegPeriod, f64, f64)>,
    sign: f64,
}

impl<'a> Entry<'a> {
    /// The entries that are still to come, in order.
    pub fn all(
        today: &'a Today<'a>,
        swap: &Swap,
        dates: &[ExerciseDate],
    ) -> Result<Vec<Self>, Error> {
        let (periods, fixed) = (
            swap.floating.periods(today.model())?,
            swap.fixed_leg(today.model())?,
        );
        let live = ExerciseDate::live(dates, &periods)?;
        let earliest = live
            .iter()
            .map(|date| date.1)
            .min()
            .unwrap_or(periods.len());
        // A rate that is averaged, or paid early, counts as a plain one with its convexity as a margin.
        let floating = |period: usize| {
            let rate = swap.floating.rate(today, &periods, period)?;
            let mean = Fixing::approximate_mean(today, rate).ok_or(Error::InvalidSchedule("where a rate's variance is infinite, an option on a swap that fixes in arrears has no exercise value"))?;
            let convexity = if mean.value() == rate.forward.value() {
                Scalar::ZERO
            } else {
                mean - rate.forward
            };
            Ok((
                rate,
                swap.notional(period),
                -convexity - swap.margin(period),
            ))
        };
        let floating: Vec<_> = (earliest..periods.len())
            .map(floating)
            .collect::<Result<_, Error>>()?;
        let mut entries: Vec<Self> = Vec::new();
        for (date, first) in live {
            let (start, floating) = (periods[first].start, floating[first - earliest..].to_vec());
            let rest = |&(terms, notional, strike): &(LegPeriod, f64, f64)| {
                (terms.rest_from(start, date.stub_accrual), notional, strike)
            };
            let fixed: Vec<_> = fixed
                .iter()
                .filter(|period| period.0.end > start + Tenor::SAME_TIME)
                .map(rest)
                .collect();
            let earliest: Option<PathDate> = entries.last().map(|entry| entry.swap.date);
            let forward = ForwardSwap::new(
                today,
                &notionals(&floating),
                &notionals(&fixed),
                date.notice,
                earliest,
            );
            entries.push(Self {
                notice: date.notice,
                start,
                swap: forward,
                floating,
                fixed,
                sign: swap.kind.sign(),
            });
        }
        Ok(entries)
    }

    /// What the payer pays on the periods that start within some times.
    pub fn strikes(&self, today: &'a Today<'a>, starts: &std::ops::Range<f64>) -> Claim<'a> {
        let mut paid = Claim::new(today, self.swap.date.period());
        for (terms, notional, strike) in self
            .fixed
            .iter()
            .filter(|period| starts.contains(&period.0.start))
        {
            paid.add_fixed(terms, (notional * strike).into());
        }
        for (rate, notional, against) in self
            .floating
            .iter()
            .filter(|period| starts.contains(&period.0.terms.start) && !period.2.is(0.0))
        {
            paid.add_fixed(&rate.terms, *against * *notional);
        }
        paid
    }

    /// The holder's side of the periods that start within some times.
    pub fn value(&self, today: &'a Today<'a>, starts: std::ops::Range<f64>) -> Claim<'a> {
        let floating: Vec<_> = notionals(&self.floating)
            .into_iter()
            .filter(|period| starts.contains(&period.0.terms.start))
            .collect();
        let fixed: Vec<_> = notionals(&self.fixed)
            .into_iter()
            .filter(|period| starts.contains(&period.0.start))
            .collect();
        let [floating, annuity] = self.swap.legs(&floating, &fixed);
        self.swap.scaled([&floating, &annuity]).mixed(
            self.sign.into(),
            &self.strikes(today, &starts),
            (-self.sign).into(),
        )
    }
}

/// All times.
pub(super) const WHOLE: std::ops::Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

fn notionals<P: Copy, T>(periods: &[(P, f64, T)]) -> Vec<(P, f64)> {
    periods.iter().map(|period| (period.0, period.1)).collect()
}

/// Checks an option on a swap, without the cost of its values. `past` is the error if no date is left.
pub(super) fn check(
    model: &Model,
    swap: &Swap,
    dates: &[ExerciseDate],
    past: &'static str,
) -> Result<(), Error> {
    swap.fixed_leg(model)?;
    let (today, periods) = (Today::new(model), swap.floating.periods(model)?);
    let first = ExerciseDate::live(dates, &periods)?
        .iter()
        .map(|date| date.1)
        .min()
        .ok_or(Error::InvalidSchedule(past))?;
    (first..periods.len())
        .try_for_each(|period| swap.floating.rate(&today, &periods, period).map(drop))
}

/// Controls for an option on a swap.
pub(super) fn controls(swap: &Swap) -> Vec<Trade> {
    vec![
        Trade::new("cap", Cap::from(swap.clone())),
        Trade::new("swap", swap.clone()),
    ]
}

/// The swap that each exercise still to come leads to, with its time of notice.
pub(super) fn deliveries(
    model: &Model,
    swap: &Swap,
    dates: &[ExerciseDate],
) -> Result<Vec<(f64, Trade)>, Error> {
    let live = ExerciseDate::live(dates, &swap.floating.periods(model)?)?;
    live.into_iter()
        .map(|(date, _)| {
            Ok((
                date.notice,
                Trade::new("swap", swap.clone().entered(date, model)?),
            ))
        })
        .collect()
}
