//! The collateral that a minimum transfer leaves uncalled, as if calls were made daily between the simulation's dates.
//!
//! Let s be the collateral that is held, less what is required, and M the minimum transfer. Between two dates the required amount is
//! taken as a Brownian bridge.
//!
//! - If the bridge never takes |s| to M, no call is made, and s simply follows the required amount.
//! - Otherwise, while a day's move is small beside M, each call is for about M. So s is known up to a multiple of M. Of its two
//!   possible values, each has the chance 1 − |s| / M, which is the stationary law of a Brownian motion that restarts at ±M.
//! - Where a day's move σ is large beside M, the last call was most likely made, and s is zero. It keeps its value with a chance
//!   that gives s the mean size which daily calls give it.
//!
//! The draws for these chances are hashed from the path's own value, so they do not depend on the order of the paths.

use lmm_math::{LANES, Lanes};

const DAYS_PER_YEAR: f64 = 365.0;
/// With σ far above M, daily calls leave s a mean size of 0.4 M² / σ, against M / 3 for the stationary law. Their ratio is this
/// times M / σ.
const CHANCE_PER_RATIO: f64 = 1.2;
/// A barrier that is watched daily acts as a continuous one that is this many of a day's standard deviations further off (Broadie,
/// Glasserman and Kou, 1997).
const DAILY_BARRIER_SHIFT: f64 = 0.5826;

/// The state of one set's collateral on a batch of paths, at its last call. Amounts are deflated.
#[derive(Clone, Copy)]
pub(crate) struct CallState {
    pub time: f64,
    pub required: Lanes,
    /// The collateral that is held, less what is required.
    pub skipped: Lanes,
}

/// One path between two calls.
struct Bridge {
    minimum_transfer: f64,
    skipped_at_start: f64,
    /// What would be skipped at the end if no call were made.
    skipped_without_calls: f64,
    variance: f64,
    days: f64,
}

impl CallState {
    /// The state after today's call, which finds `held` in place of `required`.
    pub fn today(required: Lanes, held: Lanes, minimum_transfer: f64) -> Self {
        let excess = held - required;
        let is_below_minimum = (Lanes::splat(minimum_transfer) - excess.max(-excess)).above(0.0);
        Self {
            time: 0.0,
            required,
            skipped: excess * is_below_minimum,
        }
    }

    /// The state at a later time, given what is required then and the deflated minimum transfer.
    pub fn advanced(&self, time: f64, required: Lanes, minimum_transfer: Lanes) -> Self {
        let change = required - self.required;
        let squares = change * change;
        // One path's change says little about its variance, so the batch's other paths have half of the weight.
        let variances = (squares + squares.sum() / LANES as f64) * 0.5;
        let mut skipped = self.skipped;
        for lane in (0..LANES).filter(|&lane| change[lane] != 0.0) {
            let bridge = Bridge {
                minimum_transfer: minimum_transfer[lane],
                skipped_at_start: self.skipped[lane],
                skipped_without_calls: self.skipped[lane] - change[lane],
                variance: variances[lane],
                days: ((time - self.time) * DAYS_PER_YEAR).max(1.0),
            };
            skipped[lane] = bridge.skipped_at_end(uniforms(change[lane]));
        }
        Self {
            time,
            required,
            skipped,
        }
    }
}

impl Bridge {
    fn skipped_at_end(&self, uniforms: [f64; 3]) -> f64 {
        let [for_any_call, for_last_call, for_side] = uniforms;
        let minimum = self.minimum_transfer;
        let daily_move = (self.variance / self.days).sqrt();
        if for_last_call * daily_move > CHANCE_PER_RATIO * minimum {
            return 0.0;
        }
        if self.skipped_without_calls.abs() < minimum
            && for_any_call >= self.chance_of_a_call(daily_move)
        {
            return self.skipped_without_calls;
        }
        let remainder = self.skipped_without_calls.rem_euclid(minimum);
        if for_side * minimum < remainder {
            remainder - minimum
        } else {
            remainder
        }
    }

    /// The chance that a bridge which ends within the minimum transfer passed it on some day.
    fn chance_of_a_call(&self, daily_move: f64) -> f64 {
        let barrier = self.minimum_transfer + DAILY_BARRIER_SHIFT * daily_move;
        let of_side = |sign: f64| {
            let distances = (barrier - sign * self.skipped_at_start)
                * (barrier - sign * self.skipped_without_calls);
            (-2.0 * distances / self.variance).exp()
        };
        of_side(1.0) + of_side(-1.0)
    }
}

/// Three uniform numbers from the bits of a value, by multiplicative hashing with the golden ratio.
fn uniforms(value: f64) -> [f64; 3] {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let mut bits = value.to_bits();
    [(); 3].map(|()| {
        bits = (bits ^ (bits >> 32)).wrapping_mul(GOLDEN_RATIO);
        (bits >> 32) as f64 / (1u64 << 32) as f64
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean of |s| after a year, on a random walk with a daily move of one, with calls every so many days.
    fn mean_skipped(minimum_transfer: f64, days_between_dates: Option<usize>) -> f64 {
        const BATCHES: usize = 400;
        let mut seed = 0.0;
        let mut normal = || {
            seed += 1.0;
            let [_, radius, angle] = uniforms(seed);
            (-2.0 * (1.0 - radius).ln()).sqrt() * (std::f64::consts::TAU * angle).cos()
        };
        let mut sum = 0.0;
        for _ in 0..BATCHES {
            let mut required = Lanes::ZERO;
            let mut state = CallState::today(required, required, minimum_transfer);
            for day in 1..=360 {
                required.iter_mut().for_each(|amount| *amount += normal());
                match days_between_dates {
                    None => {
                        state = CallState::today(
                            required,
                            state.required + state.skipped,
                            minimum_transfer,
                        )
                    }
                    Some(days) if day % days == 0 => {
                        state = state.advanced(
                            day as f64 / DAYS_PER_YEAR,
                            required,
                            Lanes::splat(minimum_transfer),
                        );
                    }
                    Some(_) => {}
                }
            }
            sum += state.skipped.max(-state.skipped).sum();
        }
        sum / (BATCHES * LANES) as f64
    }

    #[test]
    fn far_apart_dates_leave_what_daily_calls_leave() {
        for minimum_transfer in [0.3, 1.0, 3.0, 10.0, 30.0, 100.0] {
            let daily = mean_skipped(minimum_transfer, None);
            for days in [10, 45, 180] {
                let found = mean_skipped(minimum_transfer, Some(days));
                assert!(
                    (found - daily).abs() < 0.05 * minimum_transfer,
                    "{minimum_transfer}, {days} days: {found} is not {daily}"
                );
            }
        }
    }
}
