//! A named move of a market.

use lmm_core::Period;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A twist lowers the rates up to this many years by half of its size.
const TWIST_START: f64 = 2.0;
/// A twist raises the rates from this many years on by half of its size.
const TWIST_END: f64 = 10.0;
/// A move of rates beyond this has lost its unit.
const LARGEST_RATE_MOVE: f64 = 0.2;
/// The largest relative rise of the volatilities that is accepted.
const LARGEST_VOLATILITY_MOVE: f64 = 3.0;

/// A move of the market. Its moves of rates add up, and are decimals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stress {
    name: String,
    parallel: f64,
    twist: f64,
    /// Further moves of rates, each as its years and its size, in order. They are linear between their years, and flat
    /// beyond.
    points: Vec<(f64, f64)>,
    volatility: f64,
}

impl Stress {
    /// A stress that moves nothing yet.
    pub fn named(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..Self::default()
        }
    }

    /// Moves all rates by this much.
    #[must_use]
    pub fn with_parallel(self, parallel: f64) -> Self {
        Self { parallel, ..self }
    }

    /// Lowers rates up to two years by half of this, and raises those from ten years on by as much.
    #[must_use]
    pub fn with_twist(self, twist: f64) -> Self {
        Self { twist, ..self }
    }

    /// Moves the rate at this many years. Such moves are linear between their years, and flat beyond them.
    #[must_use]
    pub fn with_rate_move(mut self, years: f64, size: f64) -> Self {
        let place = self.points.partition_point(|&(earlier, _)| earlier < years);
        self.points.insert(place, (years, size));
        self
    }

    /// Multiplies every volatility by one plus this.
    #[must_use]
    pub fn with_volatility(self, volatility: f64) -> Self {
        Self { volatility, ..self }
    }

    /// Six usual moves: rates up and down, a steeper and a flatter curve, and volatilities up and down.
    pub fn usual() -> Vec<Self> {
        vec![
            Self::named("up 100bp").with_parallel(0.01),
            Self::named("down 100bp").with_parallel(-0.01),
            Self::named("steeper 50bp").with_twist(0.005),
            Self::named("flatter 50bp").with_twist(-0.005),
            Self::named("volatility up 20%").with_volatility(0.2),
            Self::named("volatility down 20%").with_volatility(-0.2),
        ]
    }

    /// Refuses a stress whose sizes cannot be meant.
    pub fn check(&self) -> Result<(), Error> {
        let times: Vec<f64> = self.points.iter().map(|&(years, _)| years).collect();
        if times.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Error::Stress("moves one tenor twice"));
        }
        if times.iter().any(|years| !years.is_finite()) {
            return Err(Error::Stress("moves a rate at a time that is not a number"));
        }
        let mut sizes = self
            .points
            .iter()
            .map(|&(_, size)| size)
            .chain([self.parallel, self.twist]);
        if !sizes.all(|size| size.abs() <= LARGEST_RATE_MOVE) {
            return Err(Error::Stress(
                "moves rates by more than 20%; give the unit, as in `25bp`",
            ));
        }
        if !(self.volatility > -1.0 && self.volatility <= LARGEST_VOLATILITY_MOVE) {
            return Err(Error::Stress(
                "`volatility` is a relative move, above -100% and up to 300%",
            ));
        }
        Ok(())
    }

    /// The stress's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The move of the rate at a time.
    pub fn rate_move(&self, time: f64) -> f64 {
        let share_of_twist = ((time - TWIST_START) / (TWIST_END - TWIST_START)).clamp(0.0, 1.0);
        self.parallel + self.twist * (share_of_twist - 0.5) + self.move_between_points(time)
    }

    /// The move of a period's forward, which is the move of the rate at the period's middle.
    pub fn forward_move(&self, period: &Period) -> f64 {
        self.rate_move(period.start().midpoint(period.end()))
    }

    /// The relative move of every volatility.
    pub fn volatility_move(&self) -> f64 {
        self.volatility
    }

    fn move_between_points(&self, time: f64) -> f64 {
        let place = self.points.partition_point(|&(years, _)| years < time);
        let (earlier, later) = self.points.split_at(place);
        match (earlier.last(), later.first()) {
            (Some(&(start, first)), Some(&(end, last))) => {
                first + (last - first) * (time - start) / (end - start)
            }
            (Some(&(_, size)), None) | (None, Some(&(_, size))) => size,
            (None, None) => 0.0,
        }
    }
}
