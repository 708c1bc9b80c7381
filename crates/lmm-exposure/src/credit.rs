//! When a party defaults, and what is then lost. Default is independent of the rates.

use crate::Error;

/// A CDS pays quarterly, and counts its days by Actual/360.
const PREMIUM_PERIOD: f64 = 0.25;
const PREMIUM_PER_YEAR: f64 = 365.0 / 360.0;
const MOST_HAZARD: f64 = 20.0;

/// A party's rate of default, constant between some times, and the share of a claim that is recovered. By default it never defaults.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Credit {
    /// Each time, with the rate up to it. The last rate goes on.
    hazards: Vec<(f64, f64)>,
    recovery: f64,
}

impl Credit {
    /// With one rate of default, per year.
    pub fn flat(hazard: f64, recovery: f64) -> Result<Self, Error> {
        Self::from_hazards(vec![(1.0, hazard)], recovery)
    }

    /// From rising times, each with the rate of default since the one before.
    pub fn from_hazards(hazards: Vec<(f64, f64)>, recovery: f64) -> Result<Self, Error> {
        let starts = [0.0].into_iter().chain(hazards.iter().map(|point| point.0));
        Err(Error::Setting(match () {
            () if !(0.0..1.0).contains(&recovery) => "`recovery` must be from 0 to under 1",
            () if hazards.is_empty()
                || !starts
                    .zip(&hazards)
                    .all(|(start, point)| point.0 > start && point.0 <= 200.0) =>
            {
                "its times must rise from today, up to 200 years"
            }
            () if !hazards
                .iter()
                .all(|point| (0.0..=MOST_HAZARD).contains(&point.1)) =>
            {
                "a rate must be from 0 to 20 a year"
            }
            () => return Ok(Self { hazards, recovery }),
        }))
    }

    /// From rising maturities, each with the par spread of its CDS. `discount` gives today's discount factors.
    pub fn from_spreads(
        spreads: &[(f64, f64)],
        recovery: f64,
        discount: impl Fn(f64) -> f64,
    ) -> Result<Self, Error> {
        let mut credit = Self::from_hazards(spreads.to_vec(), recovery)?;
        for (point, &(maturity, spread)) in spreads.iter().enumerate() {
            let excess = |hazard: f64| {
                let mut trial = credit.clone();
                trial.hazards[point].1 = hazard;
                trial.protection_less_premium(maturity, spread, &discount)
            };
            credit.hazards[point].1 = lmm_math::root_between([0.0, MOST_HAZARD], 1e-13, excess)
                .ok_or(Error::Spread(maturity))?;
        }
        Ok(credit)
    }

    /// A default falls in the middle of its period, and pays the premium up to then.
    fn protection_less_premium(
        &self,
        maturity: f64,
        spread: f64,
        discount: &impl Fn(f64) -> f64,
    ) -> f64 {
        let period = |back: u32| {
            let end = maturity - f64::from(back) * PREMIUM_PERIOD;
            let start = (end - PREMIUM_PERIOD).max(0.0);
            let (premium, default) = (
                spread * PREMIUM_PER_YEAR * (end - start),
                self.survival(start) - self.survival(end),
            );
            (1.0 - self.recovery - 0.5 * premium) * default * discount(start.midpoint(end))
                - premium * self.survival(end) * discount(end)
        };
        (0..(maturity / PREMIUM_PERIOD).ceil() as u32)
            .map(period)
            .sum()
    }

    /// The chance of no default up to a time.
    pub fn survival(&self, time: f64) -> f64 {
        let (mut start, mut exponent) = (0.0, 0.0);
        for (point, &(end, hazard)) in self.hazards.iter().enumerate() {
            let end = if point + 1 == self.hazards.len() {
                time
            } else {
                end.min(time)
            };
            (exponent, start) = (exponent + hazard * (end - start), end);
        }
        (-exponent).exp()
    }

    /// The expected loss on a claim of 1 from one time to another, shared between the two by how near to each a default falls.
    pub(crate) fn losses(&self, start: f64, end: f64) -> [f64; 2] {
        let [early, middle, late] =
            [start, start.midpoint(end), end].map(|time| self.survival(time));
        let mean = (early + 4.0 * middle + late) / 6.0;
        if early == late {
            [0.0; 2]
        } else {
            [early - mean, mean - late].map(|chance| (1.0 - self.recovery) * chance)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_spread_gives_the_credit_triangles_rate() {
        let credit = Credit::from_spreads(&[(1.0, 0.012), (5.0, 0.012)], 0.4, |_| 1.0).unwrap();
        assert!((-credit.survival(7.0).ln() / 7.0 - 0.012 * 365.0 / 360.0 / 0.6).abs() < 1e-7);
    }

    #[test]
    fn spreads_that_fall_too_fast_are_refused() {
        assert_eq!(
            Credit::from_spreads(&[(1.0, 0.05), (2.0, 0.01)], 0.4, |_| 1.0),
            Err(Error::Spread(2.0))
        );
    }
}
