//! The Bermudan swaption.

use crate::{Cap, Error, Observation, Product, Real, Schedule, Swap, Trade};

/// The right to enter what is left of a swap, at one of several fixings.
#[derive(Clone, Debug, PartialEq)]
pub struct Bermudan {
    swap: Swap,
    exercises: Vec<usize>,
}

impl Bermudan {
    /// Can be exercised at each of the swap's fixings.
    pub fn new(swap: Swap) -> Self {
        Self { exercises: swap.periods.clone().collect(), swap }
    }

    /// Can be exercised only at the fixings of these periods of the swap.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let exercises: Vec<usize> = exercises.into_iter().collect();
        if exercises.is_empty()
            || !exercises.iter().all(|period| self.swap.periods.contains(period))
        {
            return Err(Error::InvalidSchedule(
                "`exercise` needs one or more dates, from the swap's start to before its end",
            ));
        }
        Ok(Self { exercises, ..self })
    }
}

impl Product for Bermudan {
    fn schedule(&self) -> Schedule {
        Schedule::option(self.exercises.iter().copied())
            .with_curve_to(self.swap.periods.end)
            .with_regressors(2)
    }

    /// The swap's value gives the curve's level. The rate that fixes now and the later half of the
    /// swap add its slope and its bend.
    fn exercise_value<N: Real>(&self, now: &Observation<N>, _: &[N], regressors: &mut [N]) -> N {
        let (first, end) = (now.period(), self.swap.periods.end);
        regressors[0] = now.discount(first + 1);
        regressors[1] = self.swap.value_from(first.midpoint(end), now);
        self.swap.value_from(first, now)
    }

    fn controls(&self) -> Vec<Trade> {
        vec![Trade::new("cap", Cap::from(self.swap.clone())), Trade::new("swap", self.swap.clone())]
    }
}
