//! Today's discount factors.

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
        let lead = tenor
            .dates()
            .take(1)
            .filter(|&start| start > 0.0)
            .map(|start| (start, start, forward));
        Self::compounded(
            lead.chain(
                tenor
                    .periods()
                    .iter()
                    .map(|period| (period.end(), period.accrual(), forward)),
            ),
        )
    }

    /// From discount factors at increasing times. One at time zero must be 1.
    pub fn from_discounts(times: &[f64], discounts: &[f64]) -> Result<Self, Error> {
        length("discount", discounts.len(), times.len(), "time")?;
        let logs: Result<Vec<f64>, Error> = discounts
            .iter()
            .map(|&discount| Ok(positive("discount", discount)?.ln()))
            .collect();
        Self::from_logs(times.iter().copied().zip(logs?).collect())
    }

    /// From continuously compounded rates to increasing times.
    pub fn from_zeros(times: &[f64], zeros: &[f64]) -> Result<Self, Error> {
        length("zero", zeros.len(), times.len(), "time")?;
        let knots: Result<_, Error> = times
            .iter()
            .zip(zeros)
            .map(|(&time, &zero)| Ok((time, -time * finite("zero", zero)?)))
            .collect();
        Self::from_logs(knots?)
    }

    /// From simple rates that each run from their time to the next. The first starts at zero, and
    /// the last runs as long as the one before it.
    pub fn from_forwards(times: &[f64], forwards: &[f64]) -> Result<Self, Error> {
        length("forward", forwards.len(), times.len(), "time")?;
        increasing("time", times.iter().copied())?;
        let (Some(0.0), &[.., before, last]) = (times.first(), times) else {
            return Err(inconsistent(
                "time",
                "must start at 0 and have two or more entries, in a curve of forwards",
            ));
        };
        let ends = times[1..].iter().copied().chain([last + (last - before)]);
        Self::compounded(
            ends.zip(times)
                .zip(forwards)
                .map(|((end, start), &forward)| (end, end - start, forward)),
        )
    }

    /// From the end, accrual and simple rate of each period.
    fn compounded(periods: impl Iterator<Item = (f64, f64, f64)>) -> Result<Self, Error> {
        let (mut knots, mut log) = (Vec::new(), 0.0);
        for (end, accrual, forward) in periods {
            if accrual * finite("forward", forward)? <= -1.0 {
                return Err(Error::OutOfRange {
                    name: "forward",
                    value: forward,
                    expected: "above -1 / accrual",
                });
            }
            log -= (accrual * forward).ln_1p();
            knots.push((end, log));
        }
        Self::from_logs(knots)
    }

    fn from_logs(mut knots: Vec<(f64, f64)>) -> Result<Self, Error> {
        increasing("time", knots.iter().map(|knot| knot.0))?;
        match knots.first() {
            Some(&(0.0, 0.0)) | None => {}
            Some(&(0.0, log)) => {
                return Err(Error::OutOfRange {
                    name: "discount",
                    value: log.exp(),
                    expected: "1 at time 0",
                });
            }
            Some(&(first, _)) => {
                not_negative("time", first)?;
                knots.insert(0, (0.0, 0.0));
            }
        }
        match knots[..] {
            [_, .., (end, _)] => Ok(Self {
                knots: knots.into(),
                end,
                interpolation: Interpolation::default(),
                moves: Vec::new(),
            }),
            _ => Err(inconsistent("time", "needs an entry after 0")),
        }
    }

    /// The same points, joined in another way.
    #[must_use]
    pub fn with_interpolation(self, interpolation: Interpolation) -> Self {
        Self {
            interpolation,
            ..self
        }
    }

    /// How its points are joined.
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
        self.knots[1..].iter().map(|knot| knot.0)
    }

    /// The continuously compounded forward up to each pillar, from the one before or from today.
    pub fn pillar_forwards(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.knots.windows(2).map(|ends| {
            (self.log_discount(ends[0].0) - self.log_discount(ends[1].0)) / (ends[1].0 - ends[0].0)
        })
    }

    /// With the zero rate of one pillar moved.
    pub(crate) fn with_zero_moved(&self, pillar: usize, size: f64) -> Self {
        let knots = self.knots.iter().enumerate().map(|(knot, &(time, log))| {
            (
                time,
                if knot == pillar + 1 {
                    log - size * time
                } else {
                    log
                },
            )
        });
        Self {
            knots: knots.collect(),
            ..self.clone()
        }
    }

    /// With the simple rate of each of these adjoining periods moved, evenly through the period.
    #[must_use]
    pub fn with_forwards_moved(&self, periods: &[Period], size: impl Fn(&Period) -> f64) -> Self {
        let (mut moved, mut log) = (self.clone(), 0.0);
        let (Some(first), Some(last)) = (periods.first(), periods.last()) else {
            return moved;
        };
        // A knot beyond each end keeps the forwards there as they were.
        let mut knots = vec![(first.start() - 1.0, 0.0), (first.start(), 0.0)];
        for period in periods {
            log -= (size(period) * period.accrual()
                / (1.0 + self.interest(period.start(), period.end())))
            .ln_1p();
            knots.push((period.end(), log));
        }
        knots.push((last.end() + 1.0, log));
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
        let moving = (first..self.knots.len())
            .zip(weights)
            .filter(|&(knot, weight)| knot > 0 && weight != 0.0);
        moving
            .map(|(knot, weight)| (knot - 1, -self.knots[knot].0 * weight))
            .collect()
    }

    fn log_discount(&self, time: f64) -> f64 {
        self.moves
            .iter()
            .fold(self.interpolation.value(&self.knots, time), |log, knots| {
                log + linear(knots, time)
            })
    }
}
