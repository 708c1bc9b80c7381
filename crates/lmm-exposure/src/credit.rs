//! When a party defaults, and what is then lost. Default is independent of the rates.
//!
//! The hazard rate λ is piecewise constant, and the probability of survival to t is S(t) = exp(−∫₀ᵗ λ(u) du). CDS
//! spreads are bootstrapped one maturity at a time: each hazard rate is the one at which that CDS's protection and
//! premium legs are equal.

use crate::Error;
use crate::grid::{EndWeights, Interval};

/// A CDS pays its premium quarterly.
const PREMIUM_PERIOD: f64 = 0.25;
/// A CDS accrues by Actual/360, and times are in years of 365 days.
const ACCRUAL_PER_YEAR: f64 = 365.0 / 360.0;
/// The limit on a hazard rate, which is also the top of the bootstrap's search.
const HIGHEST_HAZARD: f64 = 20.0;
/// The precision to which a hazard rate is bootstrapped.
const HAZARD_TOLERANCE: f64 = 1e-13;
/// The limit on the times of a hazard curve, in years.
pub(crate) const LATEST_TIME: f64 = 200.0;
/// The move of a spread or a hazard rate that gives the derivative in it.
const QUOTE_MOVE: f64 = 1e-7;

/// A party's piecewise constant hazard rate, and the share of a claim that is recovered. By default the party never
/// defaults.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Credit {
    /// The pieces of the hazard curve, in order. The last rate continues beyond its end.
    hazards: Vec<HazardPiece>,
    recovery: f64,
    /// The CDS spread at the end of each piece, if the hazard rates came from spreads.
    spreads: Vec<f64>,
}

/// A hazard rate that holds from the end of the previous piece.
#[derive(Clone, Copy, Debug, PartialEq)]
struct HazardPiece {
    end: f64,
    rate: f64,
}

/// A credit with one of its spreads or hazard rates moved.
pub(crate) struct MovedCredit {
    pub maturity: f64,
    pub size: f64,
    pub credit: Credit,
}

impl Credit {
    /// A credit with one hazard rate, per year.
    pub fn flat(hazard: f64, recovery: f64) -> Result<Self, Error> {
        Self::from_hazards(vec![(1.0, hazard)], recovery)
    }

    /// A credit from rising times, each with the hazard rate since the time before.
    pub fn from_hazards(hazards: Vec<(f64, f64)>, recovery: f64) -> Result<Self, Error> {
        if !(0.0..1.0).contains(&recovery) {
            return Err(Error::Setting("`recovery` must be from 0 to under 1"));
        }
        let hazards: Vec<HazardPiece> = hazards
            .into_iter()
            .map(|(end, rate)| HazardPiece { end, rate })
            .collect();
        let starts = std::iter::once(0.0).chain(hazards.iter().map(|piece| piece.end));
        let times_rise = starts
            .zip(&hazards)
            .all(|(start, piece)| piece.end > start && piece.end <= LATEST_TIME);
        if hazards.is_empty() || !times_rise {
            return Err(Error::Setting(
                "its times must rise from today, up to 200 years",
            ));
        }
        if !hazards
            .iter()
            .all(|piece| (0.0..=HIGHEST_HAZARD).contains(&piece.rate))
        {
            return Err(Error::Setting("a rate must be from 0 to 20 a year"));
        }
        Ok(Self {
            hazards,
            recovery,
            spreads: Vec::new(),
        })
    }

    /// A credit from rising maturities, each with the par spread of its CDS. `discount` gives today's discount factors.
    pub fn from_spreads(
        spreads: &[(f64, f64)],
        recovery: f64,
        discount: impl Fn(f64) -> f64,
    ) -> Result<Self, Error> {
        // The spreads stand in for the hazard rates until each is solved for, and so pass the same checks.
        let mut credit = Self::from_hazards(spreads.to_vec(), recovery)?;
        for (piece, &(maturity, spread)) in spreads.iter().enumerate() {
            let cds_value = |hazard: f64| {
                let mut trial = credit.clone();
                trial.hazards[piece].rate = hazard;
                trial.protection_less_premium(maturity, spread, &discount)
            };
            let hazard = lmm_math::root_between([0.0, HIGHEST_HAZARD], HAZARD_TOLERANCE, cds_value);
            credit.hazards[piece].rate = hazard.ok_or(Error::Spread(maturity))?;
            credit.spreads.push(spread);
        }
        Ok(credit)
    }

    pub(crate) fn is_from_spreads(&self) -> bool {
        !self.spreads.is_empty()
    }

    /// The credit after a small move of each number that it was given by.
    pub(crate) fn moved_quotes(
        &self,
        discount: impl Fn(f64) -> f64,
    ) -> Result<Vec<MovedCredit>, Error> {
        let quote = |(number, piece): (usize, &HazardPiece)| {
            (
                piece.end,
                self.spreads.get(number).copied().unwrap_or(piece.rate),
            )
        };
        let quotes: Vec<(f64, f64)> = self.hazards.iter().enumerate().map(quote).collect();
        let moved = |number: usize, size: f64| {
            let mut quotes = quotes.clone();
            let (maturity, quote) = quotes[number];
            quotes[number] = (maturity, quote + size);
            let credit = if self.is_from_spreads() {
                Self::from_spreads(&quotes, self.recovery, &discount)?
            } else {
                Self::from_hazards(quotes, self.recovery)?
            };
            Ok(MovedCredit {
                maturity,
                size,
                credit,
            })
        };
        // A quote at the edge of its range can move only one way.
        (0..quotes.len())
            .map(|number| moved(number, QUOTE_MOVE).or_else(|_: Error| moved(number, -QUOTE_MOVE)))
            .collect()
    }

    /// The value of a CDS to the buyer of protection. A default falls in the middle of its period, and pays the premium
    /// up to then.
    fn protection_less_premium(
        &self,
        maturity: f64,
        spread: f64,
        discount: &impl Fn(f64) -> f64,
    ) -> f64 {
        let value_of_period = |periods_before_maturity: u32| {
            let end = maturity - f64::from(periods_before_maturity) * PREMIUM_PERIOD;
            let start = (end - PREMIUM_PERIOD).max(0.0);
            let premium = spread * ACCRUAL_PER_YEAR * (end - start);
            let default_probability = self.survival(start) - self.survival(end);
            let paid_on_default = 1.0 - self.recovery - 0.5 * premium;
            paid_on_default * default_probability * discount(start.midpoint(end))
                - premium * self.survival(end) * discount(end)
        };
        let periods = (maturity / PREMIUM_PERIOD).ceil() as u32;
        (0..periods).map(value_of_period).sum()
    }

    /// The probability of no default up to a time.
    pub fn survival(&self, time: f64) -> f64 {
        let mut start = 0.0;
        let mut cumulative_hazard = 0.0;
        for (number, piece) in self.hazards.iter().enumerate() {
            let is_last = number + 1 == self.hazards.len();
            let end = if is_last { time } else { piece.end.min(time) };
            cumulative_hazard += piece.rate * (end - start);
            start = end;
        }
        (-cumulative_hazard).exp()
    }

    /// The expected loss on a claim of 1 from a default within an interval.
    pub(crate) fn losses(&self, interval: Interval) -> EndWeights {
        let survival_at_start = self.survival(interval.start);
        let survival_at_middle = self.survival(interval.middle());
        let survival_at_end = self.survival(interval.end);
        if survival_at_start == survival_at_end {
            return EndWeights::default();
        }
        // The mean over the interval is by Simpson's rule.
        let mean_survival = (survival_at_start + 4.0 * survival_at_middle + survival_at_end) / 6.0;
        let loss_given_default = 1.0 - self.recovery;
        EndWeights {
            at_start: loss_given_default * (survival_at_start - mean_survival),
            at_end: loss_given_default * (mean_survival - survival_at_end),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_spread_gives_the_credit_triangles_rate() {
        let credit = Credit::from_spreads(&[(1.0, 0.012), (5.0, 0.012)], 0.4, |_| 1.0).unwrap();
        let hazard = -credit.survival(7.0).ln() / 7.0;
        assert!((hazard - 0.012 * 365.0 / 360.0 / 0.6).abs() < 1e-7);
    }

    #[test]
    fn spreads_that_fall_too_fast_are_refused() {
        assert_eq!(
            Credit::from_spreads(&[(1.0, 0.05), (2.0, 0.01)], 0.4, |_| 1.0),
            Err(Error::Spread(2.0))
        );
    }
}
