//! Random choices from a seed.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Rates are rounded to seven decimals, so that a job is short enough to read.
const DECIMALS: f64 = 1e7;

/// A rate as a term sheet or a table would give it.
pub(super) fn rounded(rate: f64) -> f64 {
    (rate * DECIMALS).round() / DECIMALS
}

/// A stream of choices, which its seed fixes on every platform.
pub struct Draws(Xoshiro256PlusPlus);

impl Draws {
    /// The stream of `seed`.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// A rounded number from `low` to `high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        let uniform = f64::from(self.0.next_u32()) / f64::from(u32::MAX);
        rounded(low + (high - low) * uniform)
    }

    /// A whole number from `low` to `high`, both included.
    pub fn whole(&mut self, low: i32, high: i32) -> i32 {
        let choices = (high - low + 1) as u64;
        low + (self.0.next_u64() % choices) as i32
    }

    /// True with this probability.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    /// One of `choices`. A choice that is listed twice is twice as likely.
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.whole(0, choices.len() as i32 - 1) as usize].clone()
    }

    /// One of `choices` with this probability, and otherwise none.
    pub fn maybe<T: Clone>(&mut self, probability: f64, choices: &[T]) -> Option<T> {
        if self.chance(probability) {
            Some(self.pick(choices))
        } else {
            None
        }
    }
}
