//! Today's discount factors.
//!
//! A curve holds knots of ln P(t), from (0, 0) on, and an [`Interpolation`] between them. A move of its forwards is
//! kept apart, as a piecewise linear function that is added to ln P(t). So the move leaves the pillars as they are.

use std::sync::Arc;

use crate::error::{finite, inconsistent, increasing, length, not_negative, positive};
use crate::interpolation::{Knot, linear};
use crate::{Error, Interpolation, Period, Tenor};

/// Discount factors, by default log-linear between their times. Past the last time, the last continuous
/// forward goes on.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Times and the logarithms of their discount factors, from (0, 0).
    knots: Arc<[Knot]>,
    end: f64,
    interpolation: Interpolation,
    /// What each move of its forwards has added to those logarithms, linearly between its own knots.
    moves: Vec<Arc<[Knot]>>,
}

/// A simple rate that runs from the end of the one before, or from today.
struct SimpleRate {
    end: f64,
    accrual: f64,
    forward: f64,
}

impl Curve {
    /// One continuously compounded rate for all times.
    pub fn flat_zero(zero: f64) -> Result<Self, Error> {
        Ok(Self {
            end: f64::INFINITY,
            ..Self::from_zeros(&[1.0], &[zero])?
        })
    }

    /// One simple rate on every period of a tenor, and on the time before the first.
    pub fn flat_forward(forward: f64, tenor: &Tenor) -> Result<Self, Error> {
        let mut rates = Vec::new();
        let first_start = tenor.periods()[0].start();
        if first_start > 0.0 {
            rates.push(SimpleRate {
                end: first_start,
                accrual: first_start,
                forward,
            });
        }
        for period in tenor.periods() {
            rates.push(SimpleRate {
                end: period.end(),
                accrual: period.accrual(),
                forward,
            });
        }
        Self::from_simple_rates(rates)
    }

    /// From discount factors at increasing times. A discount factor at time zero must be 1.
    pub fn from_discounts(times: &[f64], discounts: &[f64]) -> Result<Self, Error> {
        length("discount", discounts.len(), times.len(), "time")?;
        let mut knots = Vec::with_capacity(times.len());
        for (&time, &discount) in times.iter().zip(discounts) {
            knots.push(Knot::new(time, positive("discount", discount)?.ln()));
        }
        Self::from_log_discounts(knots)
    }

    /// From continuously compounded rates to increasing times.
    pub fn from_zeros(times: &[f64], zeros: &[f64]) -> Result<Self, Error> {
        length("zero", zeros.len(), times.len(), "time")?;
        let mut knots = Vec::with_capacity(times.len());
        for (&time, &zero) in times.iter().zip(zeros) {
            knots.push(Knot::new(time, -time * finite("zero", zero)?));
        }
        Self::from_log_discounts(knots)
    }

    /// From simple rates that each run from their time to the next. The first starts at zero, and
    /// the last runs as long as the one before it.
    pub fn from_forwards(times: &[f64], forwards: &[f64]) -> Result<Self, Error> {
        length("forward", forwards.len(), times.len(), "time")?;
        increasing("time", times.iter().copied())?;
        let last_end = match *times {
            [.., before, last] if times[0] == 0.0 => last + (last - before),
            _ => {
                return Err(inconsistent(
                    "time",
                    "must start at 0 and have two or more entries, in a curve of forwards",
                ));
            }
        };
        let mut rates = Vec::with_capacity(times.len());
        for (index, &forward) in forwards.iter().enumerate() {
            let end = times.get(index + 1).copied().unwrap_or(last_end);
            rates.push(SimpleRate {
                end,
                accrual: end - times[index],
                forward,
            });
        }
        Self::from_simple_rates(rates)
    }

    fn from_simple_rates(rates: Vec<SimpleRate>) -> Result<Self, Error> {
        let mut knots = Vec::with_capacity(rates.len());
        let mut log_discount = 0.0;
        for rate in rates {
            let interest = rate.accrual * finite("forward", rate.forward)?;
            if interest <= -1.0 {
                return Err(Error::OutOfRange {
                    name: "forward",
                    value: rate.forward,
                    expected: "above -1 / accrual",
                });
            }
            log_discount -= interest.ln_1p();
            knots.push(Knot::new(rate.end, log_discount));
        }
        Self::from_log_discounts(knots)
    }

    /// From the logarithms of discount factors. Today's knot is added if it is missing.
    fn from_log_discounts(mut knots: Vec<Knot>) -> Result<Self, Error> {
        increasing("time", knots.iter().map(|knot| knot.time))?;
        if let Some(&first) = knots.first() {
            if first.time != 0.0 {
                not_negative("time", first.time)?;
                knots.insert(0, Knot::new(0.0, 0.0));
            } else if first.value != 0.0 {
                return Err(Error::OutOfRange {
                    name: "discount",
                    value: first.value.exp(),
                    expected: "1 at time 0",
                });
            }
        }
        let [_, .., last] = knots[..] else {
            return Err(inconsistent("time", "needs an entry after 0"));
        };
        Ok(Self {
            knots: knots.into(),
            end: last.time,
            interpolation: Interpolation::default(),
            moves: Vec::new(),
        })
    }

    /// The curve with its points joined by another interpolation.
    #[must_use]
    pub fn with_interpolation(self, interpolation: Interpolation) -> Self {
        Self {
            interpolation,
            ..self
        }
    }

    /// How the curve's points are joined.
    pub fn interpolation(&self) -> Interpolation {
        self.interpolation
    }

    /// Today's value of 1 paid at `time`.
    pub fn discount(&self, time: f64) -> f64 {
        self.log_discount(time).exp()
    }

    /// The continuously compounded zero rate to a time after today.
    pub fn zero_rate(&self, time: f64) -> f64 {
        -self.discount(time).ln() / time
    }

    /// The last time that the curve's data covers; infinite for a flat zero rate.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// The times of its points. A flat zero rate has one, at a year.
    pub fn pillars(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.knots[1..].iter().map(|knot| knot.time)
    }

    /// The continuously compounded forward up to each pillar, from the pillar before or from today.
    pub fn pillar_forwards(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.knots.windows(2).map(|pair| {
            let start = pair[0].time;
            let end = pair[1].time;
            (self.log_discount(start) - self.log_discount(end)) / (end - start)
        })
    }

    /// The curve with the zero rate of one pillar higher by `size`.
    pub(crate) fn with_zero_moved(&self, pillar: usize, size: f64) -> Self {
        let mut knots = self.knots.to_vec();
        // The first knot is today, which is no pillar.
        if let Some(knot) = knots.get_mut(pillar + 1) {
            knot.value -= size * knot.time;
        }
        Self {
            knots: knots.into(),
            ..self.clone()
        }
    }

    /// The curve with the simple rate of each of these adjoining periods moved, evenly through the period.
    #[must_use]
    pub fn with_forwards_moved(&self, periods: &[Period], size: impl Fn(&Period) -> f64) -> Self {
        let mut moved = self.clone();
        let (Some(first), Some(last)) = (periods.first(), periods.last()) else {
            return moved;
        };
        // A knot beyond each end keeps the forwards there as they were.
        let mut knots = vec![
            Knot::new(first.start() - 1.0, 0.0),
            Knot::new(first.start(), 0.0),
        ];
        let mut log_change = 0.0;
        for period in periods {
            let extra_interest = size(period) * period.accrual();
            let growth = 1.0 + self.interest(period.start(), period.end());
            log_change -= (extra_interest / growth).ln_1p();
            knots.push(Knot::new(period.end(), log_change));
        }
        knots.push(Knot::new(last.end() + 1.0, log_change));
        moved.moves.push(knots.into());
        moved
    }

    /// What 1 invested at `start` earns by `end`.
    pub fn interest(&self, start: f64, end: f64) -> f64 {
        (self.log_discount(start) - self.log_discount(end)).exp_m1()
    }

    /// The derivative of a log discount factor in the zero rate of each [pillar](Curve::pillars) that moves it.
    pub fn pillar_slopes(&self, time: f64) -> Vec<(usize, f64)> {
        let (first, weights) = self.interpolation.weights(&self.knots, time);
        let mut slopes = Vec::new();
        for (knot, weight) in (first..self.knots.len()).zip(weights) {
            // The first knot is today, which is no pillar.
            if knot > 0 && weight != 0.0 {
                slopes.push((knot - 1, -self.knots[knot].time * weight));
            }
        }
        slopes
    }

    fn log_discount(&self, time: f64) -> f64 {
        let mut log_discount = self.interpolation.value(&self.knots, time);
        for knots in &self.moves {
            log_discount += linear(knots, time);
        }
        log_discount
    }
}
